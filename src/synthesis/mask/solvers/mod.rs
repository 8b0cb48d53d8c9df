//! The methods that solve a problem, and the choice among them.

pub mod convex;
pub mod first_order;
pub mod misfit;
pub mod solution;
pub mod starts;
pub mod strategy;
