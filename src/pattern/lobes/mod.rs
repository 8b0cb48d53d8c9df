//! The searches of the continuous pattern: over the sphere, along a cut, and within a region.

pub mod cut;
pub mod gram;
mod horizons;
pub mod intent;
pub mod main_lobe;
pub mod mesh;
pub mod region_search;
pub mod ridge;
pub mod search;
pub mod sphere_grid;
