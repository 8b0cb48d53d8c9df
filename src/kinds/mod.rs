//! The catalogue. For each kind of job: its request, its result, and that result's exports and plots.

pub mod catalog;
mod designs;
mod examples;
mod finished;
pub mod job_references;
mod recipes;
mod render;
mod request;
mod stored;
pub mod timing;
pub mod work;

pub use catalog::{Catalog, Kind, parse, time_limit};
pub use examples::examples;
pub use finished::Finished;
pub use recipes::registry::catalog;
pub use render::export::{Download, Export};
pub use render::plot::{Plot, PlotFormat};
pub use render::rendering::Rendering;
pub use render::summary::Summary;
pub use request::costs::{parsing_bytes, preparing_bytes};
pub use request::file_references;
pub use request::file_references::NamedFile;
