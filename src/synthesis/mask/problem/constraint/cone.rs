//! A constraint as the cones of a convex programme, and as the terms of a proof.

use super::Constraint;
use super::scale::Base;
use crate::numerics::Vec3;

/// Samples whose fields are bounded together.
pub enum Cone<'s, S> {
    /// The norm of their fields is at most the limit: a second-order cone.
    Within(&'s [S]),
    /// The size of its field is at least the limit. That is not convex, so a programme takes a tangent to it.
    Beyond(&'s S),
}

impl<'s, S> Cone<'s, S> {
    pub fn samples(&self) -> &'s [S] {
        match *self {
            Self::Within(samples) => samples,
            Self::Beyond(sample) => std::slice::from_ref(sample),
        }
    }
}

impl Constraint {
    pub fn cones<'s, S>(&self, samples: &'s [S]) -> impl Iterator<Item = Cone<'s, S>> + use<'s, S> {
        let (size, is_floor) = (if self.is_on_mean() { samples.len() } else { 1 }, self.is_floor());
        samples
            .chunks(size)
            .map(move |samples| if is_floor { Cone::Beyond(&samples[0]) } else { Cone::Within(samples) })
    }

    /// Whether it is convex, where 0 dB is the field toward `beam`.
    pub fn is_convex_about(&self, beam: Vec3) -> bool {
        match self.base {
            Base::Reference(own) => own == Some(beam) && !self.is_floor() && !self.is_on_sidelobes(),
            // A floor toward the beam is a limit on the norm or on the largest amplitude.
            _ => self.scenario == 0 && self.holds_up(beam),
        }
    }

    /// The dual norm of multipliers on its fields, from that of some of them and the size of one more. A mean bounds its
    /// fields together, by the Cauchy-Schwarz inequality.
    pub fn dual_norm(&self, so_far: f64, next: f64) -> f64 {
        if self.is_on_mean() { so_far.hypot(next) } else { so_far + next }
    }

    /// The same for multipliers on its powers. The samples of a mean share one.
    pub fn dual_norm_of_powers(&self, so_far: f64, next: f64) -> f64 {
        if self.is_on_mean() { next } else { next + so_far }
    }
}
