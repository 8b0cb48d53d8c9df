//! What every kind of goal in a mask can do. A new kind is one file that implements [`MaskGoal`].

use crate::antenna::Response;
use crate::numerics::Vec3;
use crate::pattern::{Compliance, Lobes, Pattern, Requirement, Ripple};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Constraint, Tier};

/// In a compromise, the decibels of loss or gain that count as much as one of sidelobe.
pub const LOSS_RATE: f64 = 0.25;
/// How closely a level that is asked for is held.
pub const LEVEL_TOLERANCE_DB: f64 = 0.25;

pub trait MaskGoal {
    /// Every name that its goals or its constraints can have.
    fn requirements(&self) -> Vec<Requirement>;

    fn constraints(&self, basis: &Formulation) -> Vec<Constraint>;

    /// Adds its goals, and the lines that draw them.
    fn judge(&self, measured: &MeasuredPattern, compliance: &mut Compliance) -> Result<(), Stopped>;
}

/// What a goal's constraints depend on beyond the goal.
pub struct Formulation<'a> {
    pub response: &'a Response<'a>,
    /// The direction whose field is 0 dB. With none, that is the middle of the first contour's ripple.
    pub reference: Option<Vec3>,
    /// Whether some goal holds a level up against 0 dB.
    pub has_relative_floors: bool,
}

pub struct MeasuredPattern<'a> {
    pub pattern: &'a Pattern<'a>,
    pub lobes: &'a Lobes,
    /// The power that is 0 dB.
    pub reference: f64,
    /// The ripple of the contour that sets it, if one does.
    pub reference_ripple: Option<Ripple>,
}

/// The tier of a goal that has a number, or else the `open` one.
pub fn tier(wanted: Option<f64>, open: Tier) -> Tier {
    if wanted.is_some() { Tier::Numbered } else { open }
}
