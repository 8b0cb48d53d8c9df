//! What can be asked of a pattern, and how it is judged and drawn.

pub mod beamwidth;
pub mod goal;
pub mod limit_lines;
pub mod regions;
pub mod requirement;
