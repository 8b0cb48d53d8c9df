//! What becomes of a finished design in real hardware: under random errors, rounded to its steps, across a band, as a monopulse
//! antenna's sum beam, and as one of a set of beams.

pub mod band;
pub mod beam_set;
pub mod exposure;
pub mod monopulse;
pub mod rounding;
pub mod tolerance;
mod type_i;

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use crate::antenna::{Antenna, System};
use crate::design::Design;
use crate::invalid::Invalid;
use crate::progress::{Cost, Failure, Progress};
use crate::words::Warning;

/// A new design for another's antenna, which is then measured like any other.
pub struct Derived<D> {
    pub design: Design,
    pub details: D,
    pub warnings: Vec<Warning>,
}

/// A way to make new excitations from a design.
pub trait Derivation: Sized + Send + Sync + 'static {
    /// The fields of the request that are its own.
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema;

    /// Whether the design's goals and conditions are asked of the new excitations too.
    const KEEPS_GOALS: bool;

    /// Checks the request against the design's system.
    fn new(spec: Self::Spec, system: &System) -> Result<Self, Invalid>;

    /// That system, behind the feed that makes the new excitations.
    fn system(&self) -> &System;

    fn derive(&self, design: &Design, progress: &Progress) -> Result<Derived<Self::Details>, Failure>;
}

/// Of finding one pattern's lobes and judging its goals.
pub fn judging_cost(antenna: &Antenna) -> Cost {
    let grid = crate::pattern::grid_cost(antenna);
    Cost { seconds: 5e-4 + grid.seconds, bytes: 4.0 * grid.bytes }
}
