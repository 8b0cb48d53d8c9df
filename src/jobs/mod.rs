//! The store, the queue and the workers. Here a job is a kind's name, the bytes of a request, and a cost.

mod attempt;
mod cache;
mod files;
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
