//! Chooses between the two methods, by the rule that the manual states.

use super::convex::{Basis, InteriorPoint, UniformLine};
use super::solution::{Search, Solution};
use super::{first_order, starts};
use crate::antenna::PortStates;
use crate::numerics::{Complex64, Vec3, field_ratio};
use crate::progress::{Failure, Stopped};
use crate::synthesis::mask::goals::Goals;
use crate::synthesis::mask::problem::constraint::{Constraint, Tier};
use crate::synthesis::mask::problem::statement::{Problem, Statement};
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
    /// The limit on the norm for a cone programme, which needs one.
    max_norm: f64,
}

impl Solver<'_> {
    /// Whether a numbered goal is missed, or there is a level to minimise.
    fn is_open(&self, found: &Search) -> bool {
        let minimises = self.problem.tiers().any(|tier| tier == Tier::LevelObjective);
        (minimises || !self.problem.meets_numbers(&found.incumbent.best))
            && !self.problem.progress.out_of_time()
    }

    /// The interior-point method from a design. It is the optimum of a convex problem, and otherwise a local one.
    fn interior_point(&self, start: &[Complex64], extent: f64) -> Result<(Search, Proofs), Stopped> {
        let mut method = InteriorPoint::new(self.problem, start, extent, self.max_norm)?;
        method.run(&mut Basis::of(self.problem), Tier::GainObjective)?;
        let found = method.found();
        let proofs = Proofs::new(self.problem, &method.certificates, &found.incumbent.best);
        Ok((found, proofs))
    }

    /// A uniform line's global optimum. The autocorrelation knows nothing of the largest amplitude, and loses digits at deep
    /// levels, so convex steps follow unless it is proved.
    fn through_autocorrelation(
        &self,
        mut line: UniformLine,
        start: &[Complex64],
    ) -> Result<(Search, Proofs), Stopped> {
        let (problem, goals) = (self.problem, self.goals);
        let mut method = InteriorPoint::new(problem, start, 1.0, self.max_norm)?;
        method.run(
            &mut line,
            if goals.beams.is_empty() { Tier::GainObjective } else { Tier::LevelObjective },
        )?;
        if !goals.beams.is_empty() || method.found().incumbent.is_cut_short {
            method.run(&mut Basis::of(problem), Tier::GainObjective)?;
        }
        // Of several beams or contours the solver holds the levels, where the goals may leave them free.
        let certificates =
            if goals.beams.len() + goals.contours.len() <= 1 { &method.certificates[..] } else { &[] };
        let found = method.found();
        let proofs = Proofs::new(problem, certificates, &found.incumbent.best);
        Ok((found, proofs))
    }

    /// What is proved of the convex part alone, with free weights at the design frequency, if `beam` is the strongest.
    fn relaxed_about(&self, beam: Vec3) -> Result<Proofs, Failure> {
        let responses = &self.statement.responses[..1];
        let mut constraints = self.goals.constraints(&responses[0].1, Some(beam));
        constraints.retain(|constraint| constraint.is_convex_about(beam));

        let limits_a_level = |constraint: &Constraint| !constraint.is_loss() && !constraint.is_on_beam();
        if !constraints.iter().any(limits_a_level) {
            return Ok(Proofs::default());
        }
        let problem = &Problem::new(Statement {
            responses,
            constraints: &constraints,
            states: PortStates::default(),
            reference_beam: Some(beam),
            errors: None,
            ..self.statement
        })?;
        let mut basis = Basis::of(problem);
        if basis.unknowns() > SETTINGS.max_unknowns {
            return Ok(Proofs::default());
        }
        let mut method = InteriorPoint::new(problem, &starts::start(problem, 0, 0), 1.0, self.max_norm)?;
        method.run(&mut basis, Tier::LevelObjective)?;
        Ok(Proofs {
            is_optimal: false,
            ..Proofs::new(problem, &method.certificates, &method.found().incumbent.best)
        })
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

    fn strategy(&self, has_start: bool) -> Strategy {
        let problem = self.problem;
        if !problem.is_convex() {
            let line = UniformLine::of(problem).filter(|_| !has_start && self.goals.has_floors());
            return line.map_or(Strategy::FirstOrder, Strategy::Autocorrelation);
        }
        let minimises = problem.tiers().any(|tier| tier == Tier::LevelObjective);
        match self.unknowns() {
            Some(unknowns) if minimises && unknowns <= SETTINGS.max_unknowns => Strategy::InteriorPoint,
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
            _ if problem.is_convex() => SETTINGS.max_unknowns,
            false => SETTINGS.max_unknowns / 2,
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
                if proofs.is_infeasible || problem.meets_numbers(&global.incumbent.best) {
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
            Strategy::FirstOrder => match self.first_order(start, seed)? {
                (found, _) if !problem.is_convex() && self.is_open(&found) => (found, self.relaxation()?),
                solved => solved,
            },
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
    // Fixed amplitudes cannot take more power.
    let is_guarded = !(statement.allows_superdirective || statement.states.phase_only);
    let max_norm =
        starts::plain_norm(&problem) * field_ratio(SETTINGS.superdirective_db[usize::from(!is_guarded)]);
    problem.max_norm = if is_guarded { max_norm } else { f64::INFINITY };
    let (found, proofs) = Solver { goals, statement, problem: &problem, max_norm }.solve(start, seed)?;
    Ok(Solution::new(&problem, found, proofs))
}
