//! What users' files hold: measured or simulated patterns, S-parameters and lists.

pub mod coupling;
pub mod cuts;
pub mod grid;
pub mod library;
pub mod loss_cut;
pub mod network;
