//! How the constraints are weighted against each other in the smooth maximum.
//!
//! A null far below the sidelobes is a narrow valley with steep walls, along which L-BFGS only creeps. But depth in such a
//! null is usually cheap. So it enters by least squares, with a weight that is adjusted until it holds, for as long as the
//! little that this wastes is less than the smoothing's own error.

use crate::numerics::{NEPER, min_of};
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::settings::SETTINGS;

#[derive(Clone)]
pub struct Balance {
    /// What is taken off each served constraint's violations.
    pub offsets: Vec<f64>,
    /// The weight of each constraint that enters by least squares, on its mean square over its limit's.
    pub penalties: Vec<Option<f64>>,
    /// What a neper of overshoot in an earlier tier costs.
    pub overshoot_cost: f64,
}

impl Balance {
    pub fn even(problem: &Problem) -> Self {
        Self {
            offsets: vec![0.0; problem.constraints.len()],
            penalties: vec![None; problem.constraints.len()],
            overshoot_cost: SETTINGS.overshoot_cost[0],
        }
    }

    /// A null's multiplier is about as small as its level, so that is its first weight.
    pub fn with_soft_nulls(problem: &Problem) -> Self {
        let (limit, all) = (|index: usize| problem.relative_limit(index), 0..problem.constraints.len());
        let is_ceiling = |&index: &usize| {
            let constraint = &problem.constraints[index];
            !constraint.is_floor() && !constraint.is_on_beam() && limit(index) < 1.0
        };
        let highest = all.clone().filter(is_ceiling).map(limit).fold(0.0, f64::max);
        // Where only nulls are asked for, the sidelobes lie at about -30 dB.
        let deep = highest.max(0.03) * (-SETTINGS.deep_null_db * NEPER).exp();
        let is_soft = |index: usize| {
            let constraint = &problem.constraints[index];
            let is_everywhere = constraint.states_its_goal() && !constraint.is_on_mean();
            is_ceiling(&index) && constraint.tier == Tier::Numbered && is_everywhere && limit(index) < deep
        };
        Self {
            penalties: all.map(|index| is_soft(index).then(|| limit(index))).collect(),
            ..Self::even(problem)
        }
    }

    /// Whether every constraint that enters by least squares is within this slack.
    pub fn holds(&self, violations: &[f64], slack: f64) -> bool {
        self.penalties
            .iter()
            .zip(violations)
            .all(|(penalty, violation)| penalty.is_none() || *violation <= slack)
    }

    /// A null's level falls about as its weight rises. Each aims a decibel under `slack`. `shares` has each constraint's part in
    /// the cost.
    pub fn reweigh(&mut self, violations: &[f64], shares: &[f64], slack: f64, sharpness: f64) {
        for ((penalty, violation), share) in self.penalties.iter_mut().zip(violations).zip(shares) {
            let factor = (1.5 * (violation - slack + NEPER)).clamp(-0.5, 3.0).exp();
            *penalty = penalty.map(|weight| weight * factor).filter(|_| share * sharpness < 2.0);
        }
    }

    /// The penalty is exact only while it exceeds the earlier tiers' multiplier. A descent that ends beyond their bounds shows
    /// that it does not.
    pub fn stiffen(&mut self) {
        self.overshoot_cost = (3.0 * self.overshoot_cost).min(SETTINGS.overshoot_cost[1]);
    }

    /// A constraint of many members takes more than its share of a smooth maximum, which shows when a design is rounded. This shifts
    /// the weight toward the constraints of a tier that are worst in one.
    pub fn shift(&mut self, problem: &Problem, violations: &[f64], tier: Tier, sharpness: f64) {
        let worst = problem.worst(violations, tier);
        let served =
            || (0..violations.len()).filter(|&constraint| problem.constraints[constraint].tier == tier);
        served().for_each(|constraint| self.offsets[constraint] += 0.5 * (worst - violations[constraint]));
        let least = min_of(served().map(|constraint| self.offsets[constraint]));
        // No constraint has so many members that it needs more.
        served().for_each(|constraint| {
            self.offsets[constraint] = (self.offsets[constraint] - least).min(6.0 / sharpness)
        });
    }
}
