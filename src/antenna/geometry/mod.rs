//! Where the elements are, in which unit, and how the array hangs on its mast.

pub mod mounting;
pub mod planar;
pub mod positions;
pub mod spec;
pub mod unit;
