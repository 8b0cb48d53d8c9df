//! Evaluating and measuring a pattern, and judging it against goals.

mod basta;
mod beam_set;
pub mod beamwidth;
mod coupling;
mod coverage;
mod cross_polar;
mod cut;
mod expected_eirp;
mod field;
mod goal;
mod gram;
mod intent;
mod limit_lines;
mod lobe_search;
mod lobes;
mod measurement;
mod mesh;
pub mod metrics;
mod near_field;
pub mod region_sampler;
mod ridge;
mod sampled;
mod sampler;
mod sampling;
mod scan;
mod sphere_grid;
mod steerable;
#[cfg(test)]
mod tests;
mod uv_disc;
mod worst_phi;

pub use basta::{BastaFigures, BastaSpec};
pub use beam_set::BeamSet;
pub use coupling::{Coupling, CouplingReport, CouplingSpec, Reflections, ScannedReflections};
pub use coverage::{Coverage, CoveragePlan, CoverageSpec, ServingBeam, weakest};
pub use expected_eirp::{ExpectedEirp, ExpectedEirpBin};
pub use field::{Pattern, Sample, highest, par_map_chunks};
pub use goal::{Compliance, Goal, Proof, Ripple, TradeOff};
pub use gram::gram;
pub use limit_lines::{Limit, LimitLines, RippleBand, Role};
pub use lobes::Lobes;
pub use measurement::{Measurement, MeasurementPlan, grid_cost};

pub use cut::Cut;
pub use intent::{Intent, PAIR_NULL};
pub use metrics::{Metrics, dynamic_range_db};
pub use region_sampler::{RegionSampler, SampleDensity, lobes_between, mesh_over};
pub use sampled::{Levels, SampledPattern};
pub use sampling::{Sampling, SamplingSpec};
pub use scan::{Scan, ScanAngle, ScanPlan, scan_angles};
pub use sphere_grid::{cell_count, directions_to_search};
pub use steerable::{ScannedLobe, Steerable};
pub use uv_disc::{UvDisc, scan_radius};
pub use worst_phi::worst_over_phi;
