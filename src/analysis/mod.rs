//! What becomes of a finished design in real hardware: under random errors, and across a band.

pub mod band;
pub mod tolerance;

use crate::antenna::Antenna;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Intent, Lobes};
use crate::progress::{Progress, Stopped};

/// Measures any pattern against a design's goals.
pub type Judge = Box<dyn Fn(&Pattern, &Lobes) -> Result<Vec<Goal>, Stopped> + Send + Sync>;

/// A design, with what was asked of it.
pub struct Subject {
    pub antenna: Antenna,
    pub steer: Option<Vec3>,
    /// The largest amplitude is 1.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    pub judge: Judge,
}

impl Subject {
    fn pattern<'a>(&'a self, progress: &'a Progress) -> Pattern<'a> {
        Pattern { antenna: &self.antenna, excitations: &self.excitations, progress }
    }
}
