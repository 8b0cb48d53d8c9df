//! Pictures. `cuts`, `maps`, `layout` and `records` describe a [`figure::Figure`]; `svg` draws it, and `png`
//! rasterises that same drawing.

mod colour;
pub mod cuts;
pub mod figure;
pub mod layout;
pub mod maps;
pub mod png;
pub mod records;
pub mod svg;

use crate::antenna::Antenna;
use crate::numerics::db;
use crate::pattern::Pattern;
use crate::pattern::metrics::Lobes;
use crate::pattern::outline::Outline;

/// A beam with what was asked of it.
pub struct Shown<'a> {
    pub pattern: Pattern<'a>,
    pub crossed: Option<&'a Antenna>,
    pub lobes: Lobes,
    pub outline: Outline,
    /// The lowest level to show, below the peak.
    pub floor_db: f64,
}

impl Shown<'_> {
    fn peak_db(&self) -> f64 {
        db(self.lobes.peak.value)
    }
}
