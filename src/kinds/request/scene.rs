//! What a request says of the antenna, and of what to report about it.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{
    ArraySpec, CouplingSpec, ExcitationSpec, LengthUnit, Library, System, SystemSpec, excitation,
};
use crate::direction::{DirectionSpec, Site};
use crate::invalid::{Invalid, Within, require};
use crate::limits::SAMPLES;
use crate::numerics::Vec3;
use crate::pattern::{MeasurementPlan, Sampling, SamplingSpec, ScanPlan};

#[derive(Deserialize, ToSchema)]
pub struct AntennaSpec {
    array: ArraySpec,
    /// Each element's own complex gain, which multiplies the excitation that is loaded. `steer` and the solvers make up for it.
    #[schema(value_type = Option<excitation::ExcitationsSpec>)]
    element_gains: Option<Vec<ExcitationSpec>>,
    #[serde(flatten)]
    pub setting: SettingSpec,
}

/// All of an antenna but its positions and its feed, and where to steer it.
#[derive(Deserialize, ToSchema)]
pub struct SettingSpec {
    #[serde(flatten)]
    pub system: SystemSpec,
    /// Where to point the beam.
    steer: Option<DirectionSpec>,
}

#[derive(Deserialize, ToSchema)]
pub struct SceneSpec {
    #[serde(flatten)]
    antenna: AntennaSpec,
    #[serde(flatten)]
    view: ViewSpec,
    coupling: Option<CouplingSpec>,
}

/// What to report beyond the metrics.
#[derive(Deserialize, ToSchema)]
pub struct ViewSpec {
    /// The patterns to sample. If left out, the two principal cuts through the peak.
    #[schema(max_items = 400)]
    pub patterns: Option<Vec<SamplingSpec>>,
    /// Adds `scan` to the result: what steering out to this angle from boresight does. The layout searches lower
    /// the sidelobes over that whole range.
    #[schema(minimum = 0, maximum = 85)]
    pub max_scan_deg: Option<f64>,
}

/// What to report of a design, whichever system it turns out to have.
pub struct Reporting {
    pub view: ViewSpec,
    /// Of the points of a near field.
    pub unit: LengthUnit,
    /// Only if the ground can be mapped.
    pub site: Option<Site>,
    pub steer: Option<Vec3>,
    /// Whether the request gives its directions in azimuth and elevation.
    pub in_azimuth: bool,
}

impl SettingSpec {
    pub fn steer(&self) -> Result<Option<Vec3>, Invalid> {
        self.steer.map(|steer| steer.resolve()).transpose().within("/steer")
    }

    pub fn reporting(&self, view: ViewSpec, unit: LengthUnit) -> Result<Reporting, Invalid> {
        let in_azimuth = self.system.mounting.is_some()
            || self.system.site_to_map().is_some()
            || self.steer.iter().any(DirectionSpec::in_azimuth)
            || view.in_azimuth();
        Ok(Reporting { view, unit, site: self.system.site_to_map(), steer: self.steer()?, in_azimuth })
    }
}

impl ViewSpec {
    pub fn in_azimuth(&self) -> bool {
        self.patterns.iter().flatten().any(SamplingSpec::in_azimuth)
    }
}

impl AntennaSpec {
    pub fn resolve(&self, max_elements: usize, library: &Library) -> Result<System, Invalid> {
        let unit = LengthUnit::new(self.array.unit(), self.setting.system.frequency_hz)?;
        let at_frequency =
            |why: Invalid| unit.frequency_slip().map_or(why, |slip| Invalid::at("/frequency_hz", slip));
        let mut geometry =
            self.array.resolve(unit.wavelength, max_elements).within("/array").map_err(at_frequency)?;
        let (first, rest) = (geometry.positions[0], &geometry.positions[1..]);
        let spacing = rest
            .iter()
            .map(|other| (other - first).norm())
            .filter(|distance| *distance > 0.0)
            .reduce(f64::min);
        let slip = spacing.and_then(|spacing| unit.spacing_slip(spacing));
        if let Some(gains) = &self.element_gains {
            geometry.gains = excitation::gains(gains, geometry.positions.len()).within("/element_gains")?;
        }
        let with_slip = |why: Invalid| match &slip {
            Some(slip) if why.0.iter().any(|error| error.pointer == "/array") => why.and("/array/unit", slip),
            _ => why,
        };
        let system = System::new(self.setting.system.clone(), geometry, unit, library).map_err(with_slip)?;
        slip.into_iter().for_each(|slip| library.warn(format!("Check the array: {slip}.")));
        unit.frequency_slip().into_iter().for_each(|slip| library.warn(format!("/frequency_hz {slip}.")));
        Ok(system)
    }
}

impl SceneSpec {
    pub fn resolve(self, max_elements: usize, library: &Library) -> Result<(System, Reporting), Invalid> {
        let mut system = self.antenna.resolve(max_elements, library)?;
        let coupling = self
            .coupling
            .map(|coupling| coupling.resolve(system.antenna.count(), system.frequency_hz, library));
        system.coupling = coupling.transpose()?.map(Arc::new);
        let reporting = self.antenna.setting.reporting(self.view, system.unit)?;
        Ok((system, reporting))
    }
}

impl Reporting {
    pub fn plan(&self, System { antenna, coupling, .. }: &System) -> Result<MeasurementPlan, Invalid> {
        let sampling =
            Sampling::resolve(self.view.patterns.as_deref(), antenna.aperture.length, self.unit, self.site)
                .within("/patterns")?;
        let scan = self.view.max_scan_deg.map(|angle| ScanPlan::new(antenna, angle)).transpose();
        let scan = scan.map_err(|why| {
            Invalid::at("/max_scan_deg", format!("shows as many lobes as an array that {why}"))
        })?;
        Ok(MeasurementPlan {
            sampling,
            scan,
            coupling: coupling.clone(),
            steer: self.steer,
            in_azimuth: self.in_azimuth,
        })
    }

    /// The plan for each of several beams. It refuses more samples than a result can hold.
    pub fn plan_for(&self, beams: usize, system: &System) -> Result<MeasurementPlan, Invalid> {
        let plan = self.plan(system)?;
        let samples = plan.samples(&system.antenna) * beams as f64;
        let detail = format_args!(
            "come to {samples:.3e} samples over all the beams, and the limit is {SAMPLES}: use a larger step"
        );
        require(samples <= SAMPLES as f64, "/patterns", detail).map(|()| plan)
    }
}
