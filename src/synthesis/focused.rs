//! Focusing at a finite range: a method's excitations, with the phases that bring its beam's waves into step at a point.

use super::{Method, Outcome, RequestContext};
use crate::antenna::{Antenna, focusing_phasors};
use crate::invalid::{Invalid, require};
use crate::numerics::Vec3;
use crate::pattern::{Compliance, Lobes, Pattern};
use crate::progress::{Cost, Failure, Progress, Stopped};

/// For a method that steers by phase alone. Without a range it is that method unchanged.
pub struct Focused<M> {
    method: M,
    steer: Option<Vec3>,
    /// From the origin, in wavelengths.
    range: Option<f64>,
}

impl<M: Method> Method for Focused<M> {
    type Spec = M::Spec;
    type Details = M::Details;
    const MAX_ELEMENTS: usize = M::MAX_ELEMENTS;

    fn new(spec: M::Spec, antenna: &Antenna, steer: Option<Vec3>) -> Result<Self, Invalid> {
        Ok(Self { method: M::new(spec, antenna, steer)?, steer, range: None })
    }

    fn complete(&mut self, antenna: &Antenna, context: &RequestContext) -> Result<(), Invalid> {
        self.range = context.focus_range;
        let is_sound = self.range.is_none_or(|range| (1e-3..=1e15).contains(&range));
        require(is_sound, "/focus_range", "must be from 0.001 to 1e15 wavelengths")?;
        self.method.complete(antenna, context)
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<M::Details>, Failure> {
        let outcome = self.method.solve(antenna, progress)?;
        let Some(range) = self.range else { return Ok(outcome) };
        // The focusing phases steer too, so the method's own steering comes out first.
        let unsteered = super::steered(antenna, outcome.excitations, self.steer.map(|steer| -steer));
        let focus = range * self.steer.unwrap_or(antenna.mounting.boresight());
        let excitations =
            unsteered.iter().zip(focusing_phasors(antenna.positions(), &focus)).map(|(a, phasor)| a * phasor);
        Ok(Outcome { excitations: excitations.collect(), ..outcome })
    }

    fn cost(&self, antenna: &Antenna) -> Cost {
        self.method.cost(antenna)
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, details: &M::Details) -> Result<Compliance, Stopped> {
        if self.range.is_none() {
            return self.method.judge(pattern, lobes, details);
        }
        let warning = "The array is focused at a finite range, but `metrics` describes its far field, and no goal is judged. A `near_field` entry of `patterns` shows the focus.";
        Ok(Compliance { warnings: vec![warning.into()], ..Compliance::default() })
    }
}
