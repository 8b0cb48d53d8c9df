//! Pictures. `cuts`, `maps`, `ground`, `layout`, `near_field` and `records` describe a [`figure::Figure`]; `svg` draws it, and `png`
//! rasterises that same drawing.

mod colour;
pub mod cuts;
pub mod figure;
pub mod ground;
pub mod layout;
pub mod maps;
pub mod near_field;
pub mod png;
pub mod records;
pub mod svg;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::direction::Symmetry;
use crate::numerics::db;
use crate::pattern::{LimitLines, Lobes, Pattern};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum View {
    Beams,
    Overview,
    Cut,
    Polar,
    Uv,
    Azel,
    Amplitude,
    Phase,
    Convergence,
    Roots,
    Scan,
    Reflection,
    Track,
    Tolerance,
    Band,
    ExpectedEirp,
    NearField,
    Ground,
    Exposure,
}

/// A view with its panels.
pub type Drawn = (View, Vec<figure::Panel>);

/// A beam with what was asked of it.
pub struct BeamPlot<'a> {
    pub pattern: Pattern<'a>,
    pub lobes: Lobes,
    pub lines: LimitLines,
    /// The lowest level to show, below the peak.
    pub floor_db: f64,
}

impl BeamPlot<'_> {
    /// Whether the front half shows all that matters, so that a plot need not go round the back.
    fn is_ahead(&self) -> bool {
        let antenna = self.pattern.antenna;
        antenna.aperture.symmetry != Symmetry::None
            && self.lobes.peak.direction.z >= 0.0
            && antenna.mounting.angles.bearing_deg == 0.0
    }

    fn peak_db(&self) -> f64 {
        db(self.lobes.peak.value)
    }
}
