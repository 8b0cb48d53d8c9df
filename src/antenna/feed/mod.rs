//! What drives the elements: the ports and their states, the power, and the errors of real hardware.

pub mod excitation;
pub mod ports;
pub mod power;
pub mod random_errors;
pub mod spec;
pub mod states;
