//! What no excitations can do.

pub mod bounds;
pub mod certificate;
