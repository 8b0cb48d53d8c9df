//! What steering a design does to its pattern and to its ports.

pub mod reflections;
pub mod report;
pub mod steerable;
pub mod uv_disc;
pub mod worst_phi;
