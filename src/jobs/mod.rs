//! The store, the queue and the workers. Here a job is a kind's name, the bytes of a request, and a cost.

mod attempt;
pub mod batch;
mod batch_intake;
mod batch_queue;
mod cache;
mod files;
mod finishing;
mod intake;
pub mod job;
mod loading;
pub mod memory;
pub mod queue;
mod quota;
mod rendering;
pub mod store;
mod telemetry;
#[cfg(test)]
mod tests;
mod timeout;
mod upkeep;
mod worker;
