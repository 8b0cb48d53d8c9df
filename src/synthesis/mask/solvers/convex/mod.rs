//! The interior-point method. Each round solves a cone programme on the working set and exchanges the worst points of the
//! continuous pattern into it, until the multipliers rule out anything better or the rounds stop gaining.

mod autocorrelation;
mod basis;
mod fast_rows;
mod programme;
mod step;

pub use self::autocorrelation::UniformLine;
pub use self::basis::Basis;
pub use self::step::Task;
use self::step::{Limit, Step, Stepped};
use super::solution::Search;
use crate::numerics::Complex64;
use crate::numerics::{NEPER, Tolerance};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Constraint, Tier};
use crate::synthesis::mask::problem::incumbent::Incumbent;
use crate::synthesis::mask::problem::incumbent::Part;
use crate::synthesis::mask::problem::statement::{Candidate, Problem};
use crate::synthesis::mask::problem::working_set::{ExactRow, WorkingSet, field};
use crate::synthesis::mask::proofs::bounds::Proofs;
use crate::synthesis::mask::proofs::certificate::Certificate;
use crate::synthesis::mask::settings::SETTINGS;

/// The finest and the coarsest relative gap to which a programme is solved.
const TOLERANCES: [f64; 2] = [5e-5, 0.02];
/// The share of a tier's accuracy that its programmes may use up.
const NEEDED_SHARE: f64 = 0.35;
/// The rounds that a later tier gets, however few the earlier ones took.
const MIN_POLISH_ROUNDS: usize = 6;

pub struct InteriorPoint<'a> {
    problem: &'a Problem<'a>,
    working_set: WorkingSet<ExactRow>,
    incumbent: Incumbent,
    /// The programmes that have been solved.
    rounds: usize,
    max_norm: f64,
    /// The last of each tier.
    certificates: Vec<Certificate<'a>>,
}

impl<'a> InteriorPoint<'a> {
    pub fn new(problem: &'a Problem<'a>, start: &[Complex64], extent: f64) -> Result<Self, Stopped> {
        let mut working_set = WorkingSet::new(problem, extent)?;
        // Where no rows are stored, members are cheap and rounds are dear.
        working_set.is_generous =
            problem.response().has_structure() && problem.scenarios.len() == 1 && problem.is_convex();
        let mut inspected = working_set.inspect(problem, start)?;
        // A convex step from a good design needs that design's peaks, or it would leap between the members. But
        // a start says nothing of how far the main lobes may reach.
        if !problem.is_convex() {
            inspected.forget_inner_sidelobes();
            working_set.exchange(problem, &inspected, |_| true, 0.02);
        }
        Ok(Self {
            problem,
            working_set,
            incumbent: Incumbent::new(problem, inspected.design),
            rounds: 0,
            max_norm: problem.max_norm,
            certificates: Vec::new(),
        })
    }

    /// The slack of each constraint in play, with the current tier at `slack`.
    fn slacks(&self, slack: f64) -> impl Iterator<Item = (&'a Constraint, Option<(f64, bool)>)> {
        self.problem.constraints.iter().map(move |constraint| {
            (
                constraint,
                self.incumbent.part(constraint).map(|part| {
                    if let Part::Constraint(allowed) = part { (allowed, false) } else { (slack, true) }
                }),
            )
        })
    }

    /// For a round after one that ended this far from settled. The tighter a programme is solved, the more lobes it pushes against
    /// their members, and the more of them rise between. So where rounds are dear, it is solved no tighter than the tier needs.
    fn tolerance(&self, gap: f64) -> Tolerance {
        let share = (SETTINGS.tolerance_share * gap).clamp(TOLERANCES[0], TOLERANCES[1]);
        if !self.working_set.is_generous {
            return share.into();
        }
        let needed = NEEDED_SHARE * self.incumbent.accuracy(self.problem);
        Tolerance {
            gap: share.max(needed),
            violation: share.max(0.3 * self.incumbent.margin),
            stays_central: true,
        }
    }

    /// The designs of successive rounds pass their bounds in different places, and the problem is convex, so a mean of two passes
    /// them by less. This offers that mean, and returns the least excessive of the three. The members reached `slack`.
    fn blend(&mut self, designs: [Candidate; 2], slack: f64) -> Result<Candidate, Stopped> {
        let (problem, incumbent) = (self.problem, &self.incumbent);
        let excess = |design: &Candidate| {
            let held = incumbent.overshoot(problem, &design.violations) + incumbent.margin;
            (problem.worst(&design.violations, incumbent.tier) - slack).max(held).max(1e-6)
        };
        let beam = problem.response().port_fields(&problem.references[0].beam.unwrap_or_default());
        let [first, second] =
            designs.each_ref().map(|design| (excess(design) * field(&beam, &design.weights)).inv());
        let weights = designs[0].weights.iter().zip(&designs[1].weights).map(|(a, b)| a * first + b * second);
        let mean = self.working_set.inspect(problem, &Vec::from_iter(weights))?.design;
        let least = designs
            .into_iter()
            .fold(mean.clone(), |least, other| if excess(&other) < excess(&least) { other } else { least });
        self.incumbent.offer(problem, &mean);
        Ok(least)
    }

    /// Minimises the current tier's slack. It returns the last certificate.
    fn minimise(&mut self, step: &mut impl Step<'a>) -> Result<Option<Certificate<'a>>, Stopped> {
        let (problem, tier, close) =
            (self.problem, self.incumbent.tier, self.incumbent.accuracy(self.problem));
        let lowest = problem.enough(tier) - SETTINGS.spare_db * NEPER;
        let (mut from, mut slack) =
            (self.incumbent.best.clone(), step.first_slack(self.incumbent.slack(problem)));
        // A tier that comes after an optimum starts near its own, and one round may prove that.
        let (mut gap, mut last) =
            (if self.incumbent.follows_an_optimum(problem) { close } else { f64::INFINITY }, None);
        let mut steadiest = None;
        // A later tier only polishes, so where rounds are dear it gets no more than the earlier ones took.
        let is_polish = self.working_set.is_generous && self.incumbent.follows_an_optimum(problem);
        let rounds = if is_polish { self.rounds.max(MIN_POLISH_ROUNDS) } else { SETTINGS.max_rounds };
        for round in 0..rounds {
            if self.incumbent.is_satisfied(problem) || problem.progress.out_of_time() {
                return Ok(last);
            }
            // Solve on the working set.
            self.rounds += 1;
            let limit = |(constraint, slack): (&Constraint, Option<(f64, bool)>)| {
                slack.map(|(slack, is_objective)| Limit {
                    level: constraint.limit(slack),
                    rate: f64::from(is_objective) * constraint.rate(slack),
                })
            };
            let tolerance = self.tolerance(gap);
            let (limits, min_t) = (self.slacks(slack).map(limit).collect(), (lowest - slack).exp());
            let task = Task {
                working_set: &self.working_set,
                limits,
                from: &from,
                min_t,
                max_norm: self.max_norm,
                tolerance,
                distance: (round > 0 && self.working_set.is_generous).then_some(gap),
            };
            let Stepped { weights, slack: moved, multipliers, certificate } = step.take(problem, &task)?;
            if !weights.iter().all(|weight| weight.is_finite()) {
                break;
            }

            // Measure on the continuous pattern.
            let mut inspected = self.working_set.inspect(problem, &weights)?;
            self.incumbent.offer(problem, &inspected.design);
            if tier == Tier::Numbered {
                self.incumbent.multipliers = multipliers;
            }
            if self.working_set.is_generous {
                let (design, reached) = (inspected.design.clone(), problem.worst(&inspected.sampled, tier));
                steadiest = Some(match steadiest {
                    Some(earlier) => self.blend([earlier, design], reached)?,
                    None => design,
                });
            }

            // Stop when the multipliers rule out anything much better, or when nothing moves any more.
            let rules_out_better = |margin: f64| {
                let better = self.slacks(self.incumbent.slack(problem) - close);
                let better = better.map(|(_, own)| {
                    own.map(|(slack, is_objective)| slack + f64::from(!is_objective) * margin)
                });
                certificate.as_ref().is_some_and(|certificate| certificate.rules_out(&Vec::from_iter(better)))
            };
            let is_proved = rules_out_better(self.incumbent.margin);
            // Where a decibel of the earlier goals buys many of this one, their margin is all that is left to gain.
            let fine_margin = SETTINGS.fine_margin_db * NEPER;
            let wants_margin = !is_proved && self.incumbent.margin > fine_margin && rules_out_better(0.0);
            let next =
                moved.map_or(problem.worst(&inspected.sampled, tier), |moved| slack + moved).max(lowest);
            let overshoot = self.incumbent.overshoot(problem, &inspected.design.violations);
            let between =
                problem.worst(&inspected.design.violations, tier) - problem.worst(&inspected.sampled, tier);
            let still = if certificate.is_some() { 0.1 * close } else { close };
            (gap, last) = (between.max(overshoot).max((next - slack).abs()), certificate.or(last));
            if wants_margin {
                self.incumbent.margin = fine_margin;
            } else if is_proved || gap < still && overshoot <= 0.0 {
                return Ok(last);
            }

            // Exchange. A design that is still far from settled says nothing of how far the main lobes may reach.
            let unsettled = (next - slack).abs().max((next - problem.worst(&inspected.sampled, tier)).abs());
            if unsettled > SETTINGS.peak_depth_db * NEPER {
                inspected.forget_inner_sidelobes();
            }
            self.working_set.exchange(
                problem,
                &inspected,
                |constraint| self.incumbent.part(&problem.constraints[constraint]).is_some(),
                0.0,
            );
            (from, slack) = (inspected.design, next);
        }
        self.incumbent.is_cut_short |= tier != Tier::Leftover && !self.incumbent.is_satisfied(problem);
        Ok(last)
    }

    /// Serves the tiers in order, up to `last`, from the best design so far.
    pub fn run(&mut self, step: &mut impl Step<'a>, last: Tier) -> Result<(), Stopped> {
        self.incumbent.restart(self.problem);
        while self.incumbent.tier <= last {
            let certificate = self.minimise(step)?;
            self.certificates.extend(certificate);
            if !self.incumbent.advance(self.problem) {
                break;
            }
            self.working_set.reopen_for(self.problem, self.incumbent.tier);
        }
        Ok(())
    }

    /// What its certificates prove. Where they rule the goals out only within the guard, it solves once more beyond it.
    pub fn proofs(&self, step: &mut impl Step<'a>) -> Result<Proofs, Stopped> {
        let (problem, best) = (self.problem, &self.incumbent.best);
        let mut proofs = Proofs::new(problem, &self.certificates, best);
        if proofs.may_be_the_guard {
            let (working_set, incumbent) = (self.working_set.clone(), Incumbent::new(problem, best.clone()));
            let mut wider = Self {
                problem,
                working_set,
                incumbent,
                rounds: 0,
                max_norm: problem.widest_norm(),
                certificates: Vec::new(),
            };
            wider.run(step, Tier::Numbered)?;
            proofs.is_infeasible = Proofs::new(problem, &wider.certificates, best).is_infeasible;
        }
        Ok(proofs)
    }

    pub fn found(&self) -> Search {
        Search {
            incumbent: self.incumbent.clone(),
            extent: self.working_set.extent,
            starts: 1,
            unrounded: Vec::new(),
        }
    }
}
