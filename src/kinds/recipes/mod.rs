//! For each kind of job: how its request is prepared, and how its result is opened again.

pub mod analysis;
pub mod beam_set;
pub mod codebook;
pub mod derived;
pub mod design;
pub mod fewest;
pub mod layout;
pub mod open;
pub mod registry;
pub mod tracking;
