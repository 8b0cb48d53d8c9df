//! The methods that choose positions, in wavelengths. All but `fewest` are for equally driven elements in the x-y plane.
//!
//! Density tapering and the genetic search follow a thesis on sparse sunflower arrays for passively cooled base
//! stations; equation numbers are its own.

mod annulus;
mod area;
mod boundary;
mod context;
mod cost;
mod current;
pub mod density;
mod factor;
pub mod fewest;
pub mod genetic;
pub mod goals;
mod line;
mod neighbours;
pub mod optimize;
mod outline;
mod scan_region;
mod shape;
mod sidelobe_samples;
pub mod sidelobes;
mod sites;
mod spacing;
mod spread;
mod starts;
pub mod thin;
mod unsteered;

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

pub use self::context::{LayoutContext, LayoutOutcome};
use self::goals::LayoutGoals;

use crate::invalid::Invalid;

use crate::progress::{Cost, Failure, Progress};

/// A way to choose positions. Registering one in `kinds::recipes::registry` gives it all that a synthesis method gets.
pub trait Layout: Sized + Send + 'static {
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema;

    /// Checks the request. It runs before a job exists, so it must be quick.
    fn new(spec: Self::Spec, setting: &LayoutContext) -> Result<Self, Invalid>;

    /// Of finding the positions, and then their lobes.
    fn cost(&self) -> Cost;

    fn goals(&self) -> LayoutGoals;

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<Self::Details>, Failure>;
}
