//! Directions, regions, geometries, elements and excitations: what a request describes, checked and put into
//! wavelengths and unit vectors.

pub mod aperture;
pub mod contour;
pub mod direction;
pub mod element;
pub mod excitation;
pub mod geometry;
pub mod lattice;
mod model;
pub mod region;

pub use model::Antenna;
