//! What becomes of a finished design in real hardware: under random errors, and across a band.

pub mod band;
pub mod tolerance;

use crate::antenna::Antenna;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Intent, Lobes};
use crate::pattern::outline::Outline;
use crate::progress::{Progress, Stopped};
use crate::synthesis::Method;

/// A design's goals, which can be held against any pattern.
pub trait Judge: Send + Sync {
    fn goals(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Vec<Goal>, Stopped>;

    fn outline(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Outline, Stopped>;
}

impl<M: Method> Judge for (M, M::Details) {
    fn goals(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Vec<Goal>, Stopped> {
        Ok(self.0.judge(pattern, lobes, &self.1)?.goals)
    }

    fn outline(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Outline, Stopped> {
        self.0.outline(pattern, lobes, &self.1)
    }
}

/// A design, with what was asked of it.
pub struct Subject {
    pub antenna: Antenna,
    pub steer: Option<Vec3>,
    /// The largest amplitude is 1.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    pub judge: Box<dyn Judge>,
}

impl Subject {
    fn pattern<'a>(&'a self, progress: &'a Progress) -> Pattern<'a> {
        Pattern::new(&self.antenna, &self.excitations, progress)
    }
}
