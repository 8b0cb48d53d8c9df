//! A mask request's fields, and the goals that they state.

pub mod conflicts;
pub mod resolve;
pub mod spec;
