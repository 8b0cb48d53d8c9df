//! What is made of a finished job: exports, plots and summaries.

pub mod export;
pub mod plot;
pub mod rendering;
pub mod summary;
pub mod sweep;
