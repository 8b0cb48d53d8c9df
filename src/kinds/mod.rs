//! The catalogue. For each kind of job: its request, its result, and that result's exports and plots.

pub mod catalog;
mod designs;
mod examples;
mod finished;
pub mod job_references;
mod outline;
mod recipes;
mod render;
mod request;
mod stored;
mod sweep;
pub mod timing;
pub mod work;

pub use catalog::{Catalog, Kind, label, parse, time_limit};
pub use examples::examples;
pub use finished::Finished;
pub use outline::Outline;
pub use recipes::registry::catalog;
pub use render::export::{Archive, Download, Export};
pub use render::plot::Plot;
pub use render::rendering::Rendering;
pub use render::summary::Summary;
pub use render::sweep::{SweepPlot, SweepRow, SweepTable};
pub use request::costs::{parsing_bytes, preparing_bytes};
pub use request::file_references;
pub use request::file_references::NamedFile;
pub use sweep::{Sweep, SweepSpec};
