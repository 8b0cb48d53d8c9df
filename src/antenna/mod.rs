//! The antenna: what a request describes of it, checked and put into wavelengths, and the field that it gives.

mod element;
mod feed;
mod geometry;
mod lattice;
mod measured;
pub mod polarization;
mod response;
mod system;

pub use self::element::shape::CutPattern;
pub use self::feed::ports::numbered;
pub use self::feed::random_errors::BuiltArray;
pub use self::feed::random_errors::ErrorsPer;
pub use self::feed::spec::Attenuator;
pub use self::feed::spec::FeedSpec;
pub use self::feed::spec::Subarrays;
pub use self::feed::states::OFF;
pub use self::feed::states::PortStates;
pub use self::geometry::unit::LIGHT_M_PER_S;
pub use self::geometry::unit::LengthUnit;
pub use self::geometry::unit::Unit;
pub use self::measured::coupling::Coupling;
pub use self::measured::coupling::CouplingSpec;
pub use self::response::far_field::steering_phasors;
pub use self::response::precise::{Directions, PreciseResponse, Radiator};
pub use self::response::transform::Nufft;
pub use self::response::transform::Taps;
pub use self::system::System;
pub use self::system::SystemSpec;
pub use element::shape::{Element, Shape};
pub use feed::excitation::{Excitation, ExcitationSpec};
pub use feed::ports::Feed;
pub use feed::power::Power;
pub use feed::random_errors::RandomErrors;
pub use feed::{excitation, power};
pub use geometry::mounting::{Mounting, MountingSpec};
pub use geometry::planar::Planar;
pub use geometry::positions::{Geometry, on_spiral};
pub use geometry::spec::{ArraySpec, Vector};
pub use lattice::{Collapse, Lattice, Rotation};
pub use measured::cuts::{Cuts, HorizontalSense, VerticalSense};
pub use measured::grid::{FileSample, Grid};
pub use measured::library::{
    ComplexMatrix, Content, ElementList, FACES_AWAY, FileName, FilePattern, Library, Table, Tabulated,
};
pub use measured::loss_cut::{LossCut, signed};
pub use measured::network::Network;
pub use polarization::{Basis, Component, Ellipse, Hand, Polarization, Sense};
pub use response::model::{Antenna, FoldedGains};
pub use response::near_field::{NEAREST, focusing_phasors};
pub use response::operator::{Response, Row, Rows};
