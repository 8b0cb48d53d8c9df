//! Directions, regions, geometries, elements and excitations: what a request describes, checked and put into
//! wavelengths and unit vectors.

mod aperture;
mod array_spec;
mod contour;
mod cuts;
pub mod direction;
mod element;
mod element_kernels;
mod element_spec;
mod embedded;
pub mod excitation;
mod facet;
mod feed;
mod geometry;
mod grid;
mod lattice;
mod library;
mod loss_cut;
mod model;
mod motion;
mod mounting;
mod near_field;
mod network;
mod phase_reference;
mod planar;
pub mod polarization;
pub mod power;
mod random_errors;
pub mod region;
mod region_mean;
mod response;
mod sector;
mod subarray;
pub use random_errors::RandomErrors;

pub use aperture::{Aperture, Symmetry};
pub use array_spec::{ArraySpec, LIGHT_M_PER_S, LengthUnit, Unit, Vector};
pub use contour::{Contour, ContourSpec, LevelTable};
pub use cuts::{Cuts, HorizontalSense, VerticalSense};
pub use direction::{
    Angles, Circle, Coordinates, DirectionSpec, azimuth_elevation, facing, in_front, separation, theta_phi,
    turned,
};
pub use element::{Element, Shape};
pub use element_spec::{ElementContext, ElementSpec};
pub use excitation::{Excitation, ExcitationSpec, require_one_each};
pub use feed::Feed;
pub use geometry::{Geometry, on_spiral};
pub use grid::{FileSample, Grid};
pub use lattice::{Collapse, Lattice, Rotation};
pub use library::{
    ComplexMatrix, Content, ElementList, FACES_AWAY, FileName, FilePattern, Library, Table, Tabulated,
};
pub use loss_cut::{LossCut, signed};
pub use model::{Antenna, ConeGains, Detuner};
pub use motion::Motion;
pub use mounting::{Mounting, MountingSpec};
pub use near_field::{NEAREST, focusing_phasors};
pub use network::Network;
pub use planar::Planar;
pub use polarization::{Basis, Ellipse, Hand, Polarization, PolarizationSpec, Sense};
pub use power::{Power, PowerSpec};
pub use region::{Region, RegionSpec};
pub use response::{Nufft, Response, Row, Taps};
pub use sector::{GridSpec, Sector};
