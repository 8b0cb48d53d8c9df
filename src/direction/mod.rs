//! Directions, and the regions, sectors and contours that are made of them. Nothing here knows of elements or excitations.

mod angles;
mod aperture;
mod contour;
mod motion;
pub mod region;
mod sector;

pub use angles::{
    Angles, Circle, Coordinates, DirectionSpec, azimuth_elevation, facing, in_front, separation, theta_phi,
    turned,
};
pub use aperture::{Aperture, Symmetry};
pub use contour::{Contour, ContourSpec, EnvelopeSpec, LevelTable};
pub use motion::Motion;
pub use region::{Region, RegionSpec};
pub use sector::{GridSpec, Sector};
