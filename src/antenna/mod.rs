//! Directions, regions, geometries, elements and excitations: what a request describes, checked and put into
//! wavelengths and unit vectors.

pub mod aperture;
pub mod array_spec;
pub mod contour;
pub mod cuts;
pub mod direction;
pub mod element;
pub mod element_spec;
mod embedded;
pub mod excitation;
pub mod geometry;
pub mod grid;
pub mod lattice;
pub mod library;
mod model;
pub mod network;
pub mod polarization;
pub mod region;
pub mod transform;

pub use model::Antenna;
