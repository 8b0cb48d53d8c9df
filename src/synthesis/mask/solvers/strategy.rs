//! Chooses between the two methods, by the rule that the manual states.

use super::convex::{Basis, InteriorPoint, UniformLine};
use super::solution::{Search, Solution};
use super::{discrete, first_order, starts};
use crate::antenna::PortStates;
use crate::numerics::{Complex64, Vec3, field_ratio};
use crate::progress::{Failure, Stopped};
use crate::synthesis::mask::goals::Goals;
use crate::synthesis::mask::problem::constraint::{Constraint, Tier};
use crate::synthesis::mask::problem::statement::{Candidate, Problem, Statement};
use crate::synthesis::mask::proofs::bounds::Proofs;
use crate::synthesis::mask::settings::SETTINGS;

/// The most beams for which a relaxation is solved, since each takes a programme of its own.
const MAX_RELAXED_BEAMS: usize = 4;

/// How the search begins.
enum Strategy {
    /// The optimum of a convex problem, with its proof.
    InteriorPoint,
    /// The global optimum of a uniform line with floors.
    Autocorrelation(UniformLine),
    /// A local optimum of anything else.
    FirstOrder,
}

struct Solver<'a> {
    goals: &'a Goals,
    statement: Statement<'a>,
    problem: &'a Problem<'a>,
}

impl Solver<'_> {
    /// Whether a numbered goal is missed, or there is a level to minimise.
    fn is_open(&self, found: &Search) -> bool {
        let minimises = self.problem.tiers().any(|tier| tier == Tier::LevelObjective);
        (minimises || !self.problem.meets_numbers(&found.incumbent.best))
            && !self.problem.progress.out_of_time()
    }

    /// Of several beams or contours the solver holds the levels, where the goals may leave them free.
    fn holds_free_levels(&self) -> bool {
        self.goals.beams.len() + self.goals.contours.len() > 1
    }

    /// Whether the constraints ask no more than the goals do. A margin for errors asks more, and so does a guess at how far
    /// the main lobes reach.
    fn states_the_goals_exactly(&self) -> bool {
        let guesses = self.problem.constraints.iter().any(Constraint::is_on_sidelobes);
        !(self.holds_free_levels() || self.problem.has_errors() || guesses)
    }

    /// The interior-point method from a design. It is the optimum of a convex problem, and otherwise a local one.
    fn interior_point(&self, start: &[Complex64], extent: f64) -> Result<(Search, Proofs), Stopped> {
        let mut method = InteriorPoint::new(self.problem, start, extent)?;
        let mut basis = Basis::of(self.problem);
        method.run(&mut basis, Tier::Leftover)?;
        Ok((method.found(), method.proofs(&mut basis)?))
    }

    /// A uniform line's global optimum. The autocorrelation knows nothing of the largest amplitude, and loses digits at deep
    /// levels, so convex steps follow unless it is proved.
    fn through_autocorrelation(
        &self,
        mut line: UniformLine,
        start: &[Complex64],
    ) -> Result<(Search, Proofs), Stopped> {
        let (problem, goals) = (self.problem, self.goals);
        let mut method = InteriorPoint::new(problem, start, 1.0)?;
        method.run(&mut line, if goals.beams.is_empty() { Tier::Leftover } else { Tier::LevelObjective })?;
        if !goals.beams.is_empty() || method.found().incumbent.is_cut_short {
            method.run(&mut Basis::of(problem), Tier::Leftover)?;
        }
        Ok((
            method.found(),
            if self.holds_free_levels() { Proofs::default() } else { method.proofs(&mut line)? },
        ))
    }

    /// What is proved of the convex part alone, with free weights at the design's own frequency and aim, if `beam` is the strongest.
    fn relaxed_about(&self, beam: Vec3) -> Result<Proofs, Failure> {
        let scenarios = &self.statement.scenarios[..1];
        let mut constraints = self.goals.constraints(&scenarios[0].response, Some(beam));
        constraints.retain(|constraint| constraint.is_convex_about(beam) && constraint.component.is_none());

        let limits_a_level = |constraint: &Constraint| !constraint.is_floor() && !constraint.is_on_beam();
        if !constraints.iter().any(limits_a_level) || !scenarios[0].response.is_scalar() {
            return Ok(Proofs::default());
        }
        let relaxed = Statement {
            scenarios,
            are_samples: false,
            constraints: &constraints,
            states: PortStates::default(),
            reference_beam: Some(beam),
            errors: None,
            ..self.statement
        };
        let problem = &mut Problem::new(relaxed)?;
        problem.max_norm = self.problem.max_norm;
        let mut basis = Basis::of(problem);
        if basis.unknowns() > SETTINGS.max_unknowns {
            return Ok(Proofs::default());
        }
        let mut method = InteriorPoint::new(problem, &starts::start(problem, 0, 0), 1.0)?;
        method.run(&mut basis, Tier::LevelObjective)?;
        Ok(Proofs { is_optimal: false, ..method.proofs(&mut basis)? })
    }

    fn relaxation(&self) -> Result<Proofs, Failure> {
        let beams = self.goals.beams.iter().filter(|_| self.goals.beams.len() <= MAX_RELAXED_BEAMS);
        let cases: Vec<Proofs> =
            beams.map(|beam| self.relaxed_about(beam.direction)).collect::<Result<_, _>>()?;
        Ok(cases.into_iter().reduce(Proofs::either).unwrap_or_default())
    }

    /// The real unknowns of a cone programme, if the weights are free enough for one.
    fn unknowns(&self) -> Option<usize> {
        self.problem.states.is_free().then(|| Basis::of(self.problem).unknowns())
    }

    /// A mean needs its rows, whatever the array, and so does every further scenario. The work grows with the number of those,
    /// and with the cube of the unknowns.
    fn max_convex_unknowns(&self) -> usize {
        let scenarios = self.problem.scenarios.len();
        let needs_rows = scenarios > 1 || self.problem.constraints.iter().any(Constraint::is_on_mean);
        if self.problem.response().has_structure() && !needs_rows {
            SETTINGS.max_planar_unknowns
        } else {
            (SETTINGS.max_unknowns as f64 / (scenarios as f64).cbrt()) as usize
        }
    }

    fn strategy(&self, has_start: bool) -> Strategy {
        let problem = self.problem;
        if !problem.is_convex() {
            let line = UniformLine::of(problem).filter(|_| !has_start && self.goals.has_floors());
            return line.map_or(Strategy::FirstOrder, Strategy::Autocorrelation);
        }
        let minimises = problem.tiers().any(|tier| tier == Tier::LevelObjective);
        match self.unknowns() {
            Some(unknowns) if minimises && unknowns <= self.max_convex_unknowns() => Strategy::InteriorPoint,
            Some(unknowns) if !has_start && unknowns <= SETTINGS.max_quick_unknowns => {
                Strategy::InteriorPoint
            }
            _ => Strategy::FirstOrder,
        }
    }

    /// The first-order method, and then convex steps if they are worth their time.
    fn first_order(&self, start: Option<&[Complex64]>, seed: u64) -> Result<(Search, Proofs), Stopped> {
        let (problem, found) = (self.problem, first_order::search(self.problem, start, seed)?);
        let affordable = match problem.meets_numbers(&found.incumbent.best) {
            _ if problem.is_convex() => self.max_convex_unknowns(),
            false => (SETTINGS.max_unknowns / 2).min(self.max_convex_unknowns()),
            true => SETTINGS.max_quick_unknowns,
        };
        if !self.is_open(&found) || self.unknowns().is_none_or(|unknowns| unknowns > affordable) {
            return Ok((found, Proofs::default()));
        }
        let (mut stepped, proofs) = self.interior_point(&found.incumbent.best.weights, found.extent)?;
        stepped.incumbent.history.splice(0..0, found.incumbent.history);
        Ok((Search { starts: found.starts, ..stepped }, proofs))
    }

    fn solve(&self, start: Option<&[Complex64]>, seed: u64) -> Result<(Search, Proofs), Failure> {
        let (problem, plain) = (self.problem, || starts::start(self.problem, 0, seed));
        Ok(match self.strategy(start.is_some()) {
            Strategy::InteriorPoint => self.interior_point(&plain(), 1.0)?,
            Strategy::Autocorrelation(line) => {
                let (global, proofs) = self.through_autocorrelation(line, &plain())?;
                // The autocorrelation cannot make the amplitudes even, as the most EIRP needs.
                let is_done = problem.meets_numbers(&global.incumbent.best) && !problem.spreads_full_power();
                if proofs.is_infeasible || is_done {
                    return Ok((global, proofs));
                }
                let (local, _) = self.first_order(None, seed)?;
                (
                    if problem.prefers(&global.incumbent.best, &local.incumbent.best) {
                        global
                    } else {
                        local
                    },
                    proofs,
                )
            }
            Strategy::FirstOrder => {
                let (mut found, mut proofs) = self.first_order(start, seed)?;
                let tried_all = discrete::improve(problem, &mut found, seed)?;
                if !problem.is_convex() && self.is_open(&found) {
                    proofs = self.relaxation()?;
                }
                if tried_all && self.states_the_goals_exactly() {
                    proofs = proofs.after_trying_all(problem, &found.incumbent.best);
                }
                (found, proofs)
            }
        })
    }
}

/// `start` has port weights to begin from.
pub fn solve(
    goals: &Goals,
    statement: Statement,
    start: Option<&[Complex64]>,
    seed: u64,
) -> Result<Solution, Failure> {
    let mut problem = Problem::new(statement)?;
    // A programme that begins far from its optimum loses its digits under a loose guard, so the guard is lifted by steps.
    let mut best: Option<(Candidate, Solution)> = None;
    for guard_db in SETTINGS.guards_db(statement.allows_superdirective) {
        problem.max_norm = problem.illumination.plain_norm() * field_ratio(*guard_db);
        let from = best.as_ref().map(|(design, _)| &design.weights[..]).or(start);
        let (found, mut proofs) = Solver { goals, statement, problem: &problem }.solve(from, seed)?;
        let design = found.incumbent.best.clone();
        if best.as_ref().is_some_and(|(earlier, _)| !problem.prefers(&design, earlier)) {
            break;
        }
        let binds = problem.guard_binds(&design);
        if binds && statement.allows_superdirective {
            proofs = Proofs::default();
        }
        let goes_on = binds && problem.unfinished(&design).is_some() && !problem.progress.out_of_time();
        best = Some((design, Solution::new(&problem, found, proofs)));
        if !goes_on {
            break;
        }
    }
    best.map(|(_, solution)| solution).ok_or_else(|| Failure::NoSolution("No design was found.".into()))
}
