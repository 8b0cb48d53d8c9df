//! Many masks of one antenna, which together cover a sector.

pub mod cell;
pub mod cells;
pub mod expected_eirp;
mod free_beams;
