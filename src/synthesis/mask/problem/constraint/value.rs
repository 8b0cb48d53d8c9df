//! A constraint's value: how far a level is from its bound, and what that is in the goal's own figure.

use super::scale::Base;
use super::{Bound, Constraint, Scope, Side};
use crate::numerics::{NEPER, Vec3, field_ratio, max_of};
use crate::synthesis::mask::settings::SETTINGS;

/// No gain or EIRP is this many times its scale, so one without a number is always worth raising.
const UNREACHABLE: f64 = 1e10;

impl Constraint {
    /// What turns |F| toward a direction into a level, but for the scale.
    pub fn factor(&self, direction: &Vec3) -> f64 {
        let shape = self.contour.level_db(direction) + self.offset_db;
        let coherent = if let Base::Coherent(field) = self.base { field } else { 1.0 };
        (if shape == 0.0 { self.gain } else { self.gain * field_ratio(-shape) }) / coherent
    }

    /// A level's score, which is higher where the level is worse; or a score's level.
    pub fn scored(&self, value: f64) -> f64 {
        if self.is_floor() { value.recip() } else { value }
    }

    /// The level that counts, from those of its samples. A mean's samples each have the root of their weight in them.
    pub fn worst_level(&self, levels: &[f64]) -> f64 {
        match self.scope {
            Scope::Mean => levels.iter().map(|level| level * level).sum::<f64>().sqrt(),
            _ => self.sign() * max_of(levels.iter().map(|level| self.sign() * level)),
        }
    }

    /// The same for scores.
    pub fn worst_score(&self, scores: &[f64]) -> f64 {
        if self.is_on_mean() { self.worst_level(scores) } else { max_of(scores.iter().copied()).max(0.0) }
    }

    /// The bound on the level at a slack.
    pub fn limit(&self, slack: f64) -> f64 {
        match self.bound {
            Bound::Level { level, rate } => (level + self.sign() * rate * slack).exp(),
            Bound::Ripple(half) => (self.sign() * (half * slack.exp()).min(50.0)).exp(),
        }
    }

    /// How fast the limit's logarithm loosens with the slack.
    pub fn rate(&self, slack: f64) -> f64 {
        match self.bound {
            Bound::Level { rate, .. } => rate,
            Bound::Ripple(half) => half * slack.exp(),
        }
    }

    /// The least slack at which a level is within the bound.
    pub fn violation(&self, level: f64) -> f64 {
        let logarithm = level.clamp(1e-30, 1e30).ln();
        match self.bound {
            Bound::Level { level, rate } => self.sign() * (logarithm - level) / rate,
            Bound::Ripple(half) => ((self.sign() * logarithm).max(1e-9) / half).ln(),
        }
    }

    /// The goal's own figure at a slack, in decibels.
    pub fn figure_db(&self, slack: f64) -> f64 {
        let limit_db = self.limit(slack).ln() / NEPER;
        match self.bound {
            Bound::Ripple(_) => 2.0 * limit_db.abs(),
            _ if self.is_inverted => -limit_db,
            _ => limit_db + self.base.unit_db(),
        }
    }

    /// Whether the goal's figure is better when it is higher.
    pub fn raises_its_figure(&self) -> bool {
        self.is_least_level() != self.is_inverted
    }

    /// The slack at which the goal's figure is better by so many nepers than at `slack`.
    pub fn better_by(&self, nepers: f64, slack: f64) -> f64 {
        match self.bound {
            Bound::Level { rate, .. } => slack - nepers / rate,
            Bound::Ripple(half) => (slack.exp() - 0.5 * nepers / half).max(0.0).ln(),
        }
    }

    /// Whether the figure is a loss or a ripple, which cannot be below 0, and is within `tolerance_db` of that at a slack.
    pub fn is_ideal(&self, slack: f64, tolerance_db: f64) -> bool {
        (self.is_loss() || matches!(self.bound, Bound::Ripple(_))) && self.figure_db(slack) <= tolerance_db
    }

    /// The slack at which a goal without a number is as good as anyone could use.
    pub fn useful_slack(&self) -> f64 {
        self.violation(match (self.bound, self.base, self.side) {
            (_, Base::Gain | Base::Eirp(_), Side::Lower) => UNREACHABLE,
            (Bound::Level { .. }, _, Side::Upper) => (SETTINGS.floor_db * NEPER).exp(),
            _ => (self.sign() * SETTINGS.margin_db * NEPER).exp(),
        })
    }
}
