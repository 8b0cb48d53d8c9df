//! Directions, and the regions, sectors and contours that are made of them. Nothing here knows of elements or excitations.

mod angles;
mod aperture;
mod contour;
mod earth;
mod geojson;
mod motion;
mod reach;
pub mod region;
mod region_spec;
mod sector;
mod site;

pub use angles::{
    Angles, Circle, Coordinates, DirectionSpec, azimuth_elevation, facing, in_front, separation, theta_phi,
    turned,
};
pub use aperture::{Aperture, Symmetry};
pub use contour::{Contour, ContourSpec, EnvelopeSpec, LevelTable};
pub use geojson::Shapes;
pub use motion::Motion;
pub use region::Region;
pub use region_spec::RegionSpec;
pub use sector::{GridSpec, Sector};
pub use site::{Site, USUAL_HEIGHT, spreading_db};
