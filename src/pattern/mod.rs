//! Evaluating and measuring a pattern, and judging it against goals.

mod beam_set;
mod cross_polar;
mod data_sheet;
mod field;
mod goals;
mod lobes;
mod measurement;
pub mod metrics;
mod sampled;
mod scan;
#[cfg(test)]
mod tests;
mod warnings;

pub use self::goals::regions::Ripple;
pub use self::goals::requirement::Requirement;
pub use self::goals::requirement::of_beam;
pub use self::lobes::intent::are_real;
pub use beam_set::basta::{BastaFigures, BastaSpec};
pub use beam_set::beams::BeamSet;
pub use beam_set::coverage::{Coverage, CoveragePlan, CoverageSpec, ServingBeam, weakest};
pub use beam_set::expected_eirp::{ExpectedEirp, ExpectedEirpBin};
pub use beam_set::footprint::Footprint;
pub use cross_polar::polarised_fields;
pub use data_sheet::DataSheetRow;
pub use field::{Pattern, Sample, highest, par_map_chunks};
pub use goals::goal::{Compliance, Goal, Proof, TradeOff};
pub use goals::limit_lines::{Limit, LimitLines, RippleBand, Role};
pub use lobes::gram::gram;
pub use lobes::main_lobe::Lobes;
pub use measurement::{Measurement, MeasurementPlan, grid_cost};
pub use scan::reflections::{CouplingReport, Reflections, ScannedReflections};

pub use goals::beamwidth;
pub use lobes::cut::Cut;
pub use lobes::intent::{Intent, PAIR_NULL};
pub use lobes::region_search::{RegionSearch, SampleDensity, mesh_over};
pub use lobes::sphere_grid::{cell_count, directions_to_search};
pub use metrics::{Metrics, dynamic_range_db};
pub use sampled::result::{Levels, SampledPattern};
pub use sampled::spec::{Sampling, SamplingSpec};
pub use scan::report::{Scan, ScanAngle, ScanPlan, scan_angles};
pub use scan::steerable::{ScannedLobe, Steerable};
pub use scan::uv_disc::{UvDisc, scan_radius};
pub use scan::worst_phi::worst_over_phi;
