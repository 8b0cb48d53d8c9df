//! The methods that solve a problem, and the choice among them.

pub mod convex;
pub mod discrete;
pub mod first_order;
mod holes;
pub mod misfit;
pub mod solution;
pub mod starts;
pub mod strategy;
