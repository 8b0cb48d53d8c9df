//! Several beams of one antenna, measured together.

pub mod basta;
pub mod beams;
pub mod coverage;
pub mod expected_eirp;
pub mod footprint;
