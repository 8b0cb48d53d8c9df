//! The pattern that each element has.

pub mod embedded;
pub mod kernels;
pub mod phase_reference;
pub mod shape;
pub mod spec;
pub mod subarray;
