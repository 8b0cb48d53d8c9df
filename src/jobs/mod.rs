//! The kinds of job, the store, the queue and the worker pool.

pub mod catalog;
mod codebook;
mod design;
pub mod job;
mod kinds;
mod layout;
mod meters;
pub mod problem;
pub mod queue;
pub mod sqlite;
pub mod store;
#[cfg(test)]
mod tests;
mod tracking;
mod worker;
