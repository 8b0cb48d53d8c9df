//! The catalogue. For each kind of job: its request, its result, and that result's exports and plots.

mod analysis;
mod beam_set;
pub mod catalog;
mod codebook;
mod costs;
mod derived;
mod design;
mod examples;
mod export;
mod fewest;
pub mod file_references;
mod finished;
pub mod job_references;
mod layout;
mod open;
mod plot;
pub mod registry;
mod rendering;
mod scene;
mod stored;
mod summary;
pub mod timing;
mod tracking;
pub mod work;

pub use catalog::{Catalog, Kind, parse, time_limit};
pub use costs::{parsing_bytes, preparing_bytes};
pub use examples::examples;
pub use export::{Download, Export};
pub use file_references::NamedFile;
pub use finished::Finished;
pub use plot::{Plot, PlotFormat};
pub use registry::catalog;
pub use rendering::Rendering;
pub use summary::Summary;
