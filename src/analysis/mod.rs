//! What becomes of a finished design in real hardware: under random errors, rounded to its steps, across a band, as a monopulse
//! antenna's sum beam, and as one of a set of beams.

pub mod band;
pub mod beam_set;
pub mod monopulse;
pub mod rounding;
pub mod tolerance;
mod type_i;

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use crate::antenna::Antenna;
use crate::invalid::Invalid;
use crate::numerics::Complex64;
use crate::pattern::{Compliance, Coupling, Intent, Lobes, Pattern};
use crate::progress::{Cost, Failure, Progress, Stopped};

/// Holds any pattern against a design's goals.
pub type Judge = Box<dyn Fn(&Pattern, &Lobes) -> Result<Compliance, Stopped> + Send + Sync>;

/// A design, with what was asked of it.
pub struct DesignUnderAnalysis {
    pub antenna: Antenna,
    pub coupling: Option<Coupling>,
    /// The largest amplitude is 1.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    pub judge: Judge,
}

/// A design that is still to be solved, or whose goals are still to be worked out from its request.
pub struct StoredDesign {
    pub restore: Restore,
    pub cost: Cost,
}

type Restore = Box<dyn FnOnce(&Progress) -> Result<DesignUnderAnalysis, Failure> + Send>;

/// New excitations for a design's antenna, which are then measured like any others.
pub struct Derived<D> {
    /// The largest amplitude is 1.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    /// Whether the design's goals are asked of them too.
    pub keeps_goals: bool,
    pub details: D,
    pub warnings: Vec<String>,
}

/// A way to make new excitations from a design.
pub trait Derivation: Sized + Send + 'static {
    /// The fields of the request that are its own.
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema;

    /// Checks the request against the design's antenna.
    fn new(spec: Self::Spec, antenna: &Antenna) -> Result<Self, Invalid>;

    fn derive(
        &self,
        design: &DesignUnderAnalysis,
        progress: &Progress,
    ) -> Result<Derived<Self::Details>, Failure>;
}

impl DesignUnderAnalysis {
    fn pattern<'a>(&'a self, progress: &'a Progress) -> Pattern<'a> {
        Pattern::new(&self.antenna, &self.excitations, progress)
    }
}

/// Of finding one pattern's lobes and judging its goals.
pub fn judging_cost(antenna: &Antenna) -> Cost {
    let grid = crate::pattern::grid_cost(antenna);
    Cost { seconds: 5e-4 + grid.seconds, bytes: 4.0 * grid.bytes }
}
