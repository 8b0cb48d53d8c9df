//! What a search finds, and what is reported of it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::holes;
use crate::numerics::{Complex64, NEPER};
use crate::pattern::Proof;
use crate::synthesis::StopReason;
use crate::synthesis::mask::problem::constraint::Constraint;
use crate::synthesis::mask::problem::incumbent::Incumbent;
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::proofs::bounds::Proofs;

/// `optimal`: every numbered goal is met, and the first goals without a number are proved to be within 0.03 dB of the
/// best. `feasible`: every numbered goal is met. `infeasible`: it is proved that no excitations meet them all, short of far more superdirective ones. `unknown`: a
/// goal is missed, and other excitations might meet it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = MaskStatus)]
pub enum Status {
    Optimal,
    Feasible,
    Infeasible,
    #[default]
    Unknown,
}

impl Status {
    pub fn word(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Feasible => "feasible",
            Self::Infeasible => "infeasible",
            Self::Unknown => "unknown",
        }
    }

    /// What stands of the solver's status once the measurement has said whether every goal is met.
    pub fn given(self, is_met: bool) -> Self {
        match (is_met, self) {
            (true, Self::Optimal) | (false, Self::Infeasible) => self,
            (true, _) => Self::Feasible,
            (false, _) => Self::Unknown,
        }
    }
}

/// Where either method ended.
pub struct Search {
    pub incumbent: Incumbent,
    /// How far the main lobes were taken to reach.
    pub extent: f64,
    pub starts: usize,
    /// The best weights before they were put on the ports' steps. Without steps there are none.
    pub unrounded: Vec<Complex64>,
}

pub struct Solution {
    pub weights: Vec<Complex64>,
    pub stopped: StopReason,
    pub starts: usize,
    /// The worst violation after each round.
    pub history_db: Vec<f64>,
    /// Whether the numbered goals hold at every operating point that was solved for.
    pub is_met: bool,
    pub is_convex: bool,
    /// The goals that hold the others back, in case one is missed.
    pub binding: Vec<BindingGoal>,
    /// Whether the guard against superdirective excitations binds.
    pub is_guarded: bool,
    /// A warning for each goal without a number that ended in a null.
    pub holes: Vec<String>,
    /// `Optimal` or `Infeasible`, if that was proved.
    pub status: Status,
    pub proofs: Vec<Proof>,
}

/// A goal that holds a compromise where it is.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct BindingGoal {
    /// Its name.
    pub goal: String,
    /// Its share of the solver's multipliers, from 0 to 1. The higher it is, the more relaxing this goal helps.
    pub share: f64,
}

/// The five strongest, the strongest first.
fn binding(constraints: &[Constraint], multipliers: &[f64]) -> Vec<BindingGoal> {
    let (total, mut binding) = (multipliers.iter().sum::<f64>(), Vec::<BindingGoal>::new());
    for (constraint, part) in constraints.iter().zip(multipliers) {
        match binding.iter_mut().find(|earlier| earlier.goal == constraint.name) {
            Some(earlier) => earlier.share += part / total,
            None => binding.push(BindingGoal { goal: constraint.name.clone(), share: part / total }),
        }
    }
    binding.retain(|goal| goal.share > 0.02);
    binding.sort_by(|a, b| b.share.total_cmp(&a.share));
    binding.truncate(5);
    binding
}

impl Solution {
    /// The warning for a missed goal.
    pub fn compromise(&self) -> String {
        let named = |BindingGoal { goal, share }: &BindingGoal| format!("/{goal} ({:.0}%)", 100.0 * share);
        let names: Vec<String> = self.binding.iter().map(named).collect();
        let advice = (!names.is_empty()).then(|| {
            format!(" What binds, with its share: {}. Relaxing the first helps most.", names.join(", "))
        });
        format!(
            "The goals could not all be met, so this is the best compromise found.{}",
            advice.unwrap_or_default()
        )
    }

    pub fn new(problem: &Problem, Search { incumbent, starts, .. }: Search, proofs: Proofs) -> Self {
        let (best, is_met) = (&incumbent.best, problem.meets_numbers(&incumbent.best));
        Self {
            stopped: match incumbent.is_cut_short {
                _ if problem.progress.out_of_time() => StopReason::TimeLimit,
                true => StopReason::MaxIterations,
                false => StopReason::Converged,
            },
            starts,
            history_db: incumbent.history.iter().map(|slack| slack / NEPER).collect(),
            is_met,
            is_convex: problem.is_convex(),
            binding: binding(problem.constraints, if is_met { &[] } else { &incumbent.multipliers }),
            is_guarded: problem.guard_binds(best)
                && !problem.allows_superdirective
                && !problem.states.is_discrete(),
            holes: holes::warnings(problem, best),
            status: match proofs {
                Proofs { is_infeasible: true, .. } => Status::Infeasible,
                Proofs { is_optimal: true, .. } => Status::Optimal,
                _ => Status::Unknown,
            },
            proofs: proofs.bounds,
            weights: incumbent.best.weights,
        }
    }
}
