//! The field that an antenna gives for its excitations.

pub mod facet;
pub mod far_field;
pub mod model;
pub mod near_field;
pub mod operator;
pub mod precise;
pub mod region_mean;
pub mod sum;
pub mod transform;
