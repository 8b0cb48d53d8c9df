//! The sampled patterns: what a caller asks for, their evaluation, and their form in a result.

pub mod evaluation;
pub mod ground;
pub mod near_field;
pub mod result;
pub mod spec;
