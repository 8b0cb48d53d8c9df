//! The kinds of job, the store, the queue and the worker pool.

mod analysis;
pub mod catalog;
mod codebook;
mod design;
pub mod export;
mod files;
pub mod finished;
mod intake;
pub mod job;
mod kinds;
mod layout;
mod meters;
pub mod named;
pub mod plot;
pub mod problem;
pub mod queue;
mod scene;
pub mod store;
#[cfg(test)]
mod tests;
mod tracking;
mod upkeep;
mod worker;
