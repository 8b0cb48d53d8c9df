//! The one measurement of a final design. Every figure in a result comes from here, and none from a solver's own cost.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::cross_polar::PolarizationReport;
use super::data_sheet::DataSheetRow;
use super::field::Pattern;
use super::goals::goal::{Compliance, Goal};
use super::lobes::intent::Intent;
use super::lobes::main_lobe::Lobes;
use super::lobes::sphere_grid::{cell_count, directions_to_search};
use super::metrics::Metrics;
use super::sampled::near_field::WAVE_COST;
use super::sampled::result::SampledPattern;
use super::sampled::spec::Sampling;
use super::scan::reflections::CouplingReport;
use super::scan::report::{Scan, ScanPlan};
use super::scan::steerable::Steerable;
use super::warnings::Review;
use crate::antenna::{Antenna, Coupling, Excitation};
use crate::numerics::Vec3;
use crate::progress::{Cost, Failure};
use crate::words::{Topic, Warning};

/// One set of excitations, and what they do.
#[derive(Deserialize, Serialize, ToSchema)]
#[schema(as = MeasuredBeam)]
pub struct Measurement {
    pub metrics: Metrics,
    pub goals: Vec<Goal>,
    /// What the caller should know, as sentences.
    #[schema(value_type = Vec<String>)]
    pub warnings: Vec<Warning>,
    /// In the order of `positions`.
    pub excitations: Vec<Excitation>,
    // Not read back from a stored result, of which they are by far the largest part.
    #[serde(deserialize_with = "pass_over")]
    pub patterns: Vec<SampledPattern>,
    /// Only for a design that lists its frequencies or its aims: the figures at each pair.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub data_sheet: Vec<DataSheetRow>,
    /// Only with `max_scan_deg`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan: Option<Scan>,
    /// Only with a polarisation, slanted elements or embedded patterns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub polarization: Option<PolarizationReport>,
    /// Only with S-parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coupling: Option<CouplingReport>,
}

fn pass_over<'de, D: Deserializer<'de>>(reader: D) -> Result<Vec<SampledPattern>, D::Error> {
    serde::de::IgnoredAny::deserialize(reader).map(|_| Vec::new())
}

/// What to report beyond the metrics and the goals.
#[derive(Clone)]
pub struct MeasurementPlan {
    pub sampling: Sampling,
    pub scan: Option<ScanPlan>,
    pub coupling: Option<std::sync::Arc<Coupling>>,
    /// The request's `steer`, if the far field is meant to peak there.
    pub steer: Option<Vec3>,
    /// Whether the request gives its directions in azimuth and elevation, so that the warnings should too.
    pub in_azimuth: bool,
}

/// The time to find and write the level in one direction.
fn direction_seconds(antenna: &Antenna) -> f64 {
    let work =
        antenna.planar.as_ref().map_or(usize::MAX, |planar| planar.costs().1 + 400).min(antenna.sum.cost());
    2e-7 + 3e-10 * work as f64
}

/// Of finding an antenna's lobes.
pub fn grid_cost(antenna: &Antenna) -> Cost {
    let cells = cell_count(antenna);
    Cost {
        seconds: cells * direction_seconds(antenna),
        bytes: 16.0 * cells
            + antenna.planar.as_ref().map_or(0.0, |planar| 0.15 * planar.costs().0)
            + 1e3 * antenna.count() as f64,
    }
}

impl MeasurementPlan {
    /// The numbers in one beam's sampled patterns and maps.
    pub fn samples(&self, antenna: &Antenna) -> f64 {
        let sampled = self.sampling.samples()
            * if antenna.element.polarization.is_some() { 2.0 } else { 1.0 }
            + self.sampling.phases();
        let reflections = self.coupling.as_deref().map_or(0, Coupling::samples) as f64;
        sampled + reflections + if self.scan.is_some() { ScanPlan::MAX_SAMPLES } else { 0.0 }
    }

    /// Of measuring and sampling one beam.
    pub fn cost(&self, antenna: &Antenna) -> Cost {
        let (grid, samples) = (grid_cost(antenna), self.samples(antenna));
        let scan = self
            .scan
            .as_ref()
            .map(|scan| Cost { seconds: scan.searches * grid.seconds, bytes: 8.0 * grid.bytes });
        let waves = self.sampling.near_field_points() * (WAVE_COST * antenna.count()) as f64;
        let sampling =
            Cost { seconds: samples * direction_seconds(antenna) + 3e-10 * waves, bytes: 160.0 * samples };
        grid + scan.unwrap_or_default() + sampling
    }

    /// `judge` holds the pattern against the design's goals.
    pub fn measure(
        &self,
        pattern: &Pattern,
        intent: &Intent,
        judge: &dyn Fn(&Pattern, &Lobes) -> Result<Compliance, Failure>,
    ) -> Result<Measurement, Failure> {
        let Pattern { antenna, excitations, progress, .. } = *pattern;
        let planned = pattern.plan(directions_to_search(antenna) + self.sampling.samples());
        let (pattern, [length, width]) = (pattern.through(&planned), antenna.extents());
        let cells = 40.0 * (length + 4.0) * (width + 2.0);
        progress.stage("measuring", cells / (cells + self.sampling.samples()));
        let lobes = Lobes::find(&pattern, intent)?;
        if lobes.grid.mean_power == 0.0 && antenna.element.polarization.is_some() {
            let why = "The antenna radiates nothing in the co-polar sense: change `polarization`.";
            return Err(Failure::NoSolution(why.into()));
        }
        let mut metrics = Metrics::measure(&pattern, &lobes)?;
        let Compliance { goals, mut warnings, .. } = judge(&pattern, &lobes)?;

        let polarization = PolarizationReport::measure(&pattern, &lobes)?;
        metrics.count_cross_polar(polarization.as_ref().map_or(0.0, PolarizationReport::uncounted_share));
        let Self { steer, in_azimuth, .. } = *self;
        warnings.extend(
            Review { pattern: &pattern, lobes: &lobes, metrics: &metrics, intent, steer, in_azimuth }
                .warnings()?,
        );
        warnings.extend(polarization.as_ref().and_then(PolarizationReport::warning).map(Warning::from));

        let part = progress.part();
        // Scan angles are from the antenna's own boresight.
        let own_lobes = lobes.unmounted(&antenna.mounting);
        let design = std::cell::LazyCell::new(|| {
            Steerable::new(Pattern::new(antenna.unmounted(), excitations, &part), intent, &own_lobes)
        });
        let coupling = self.coupling.as_ref().map(|ports| ports.measure(&design)).transpose()?;
        warnings.extend(
            coupling.iter().filter_map(|report| Some(Topic::Reflection.warning(report.warning(in_azimuth)?))),
        );
        let scan = self.scan.as_ref().map(|scan| scan.measure(&design)).transpose()?;

        progress.stage("sampling", 1.0);
        let patterns = self.sampling.sample(&pattern, &lobes)?;
        warnings.extend(
            patterns
                .iter()
                .find_map(|sampled| sampled.near_field.as_ref()?.warning(antenna))
                .map(Warning::from),
        );

        let excitations = excitations.iter().map(Excitation::from).collect();
        Ok(Measurement {
            metrics,
            goals,
            warnings,
            excitations,
            patterns,
            data_sheet: Vec::new(),
            scan,
            polarization,
            coupling,
        })
    }
}
