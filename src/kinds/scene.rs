//! What a request says of the antenna, and of what to report about it.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::work::fields;
use crate::antenna::{
    Antenna, ArraySpec, Detuner, DirectionSpec, Element, ElementContext, ElementSpec, Geometry, LengthUnit,
    Library, Mounting, MountingSpec, PolarizationSpec, Power, PowerSpec,
};
use crate::invalid::{Invalid, Within, require};
use crate::limits::SAMPLES;
use crate::numerics::Vec3;
use crate::pattern::{CouplingSpec, MeasurementPlan, Sampling, SamplingSpec, ScanPlan};

#[derive(Deserialize, ToSchema)]
pub struct AntennaSpec {
    array: ArraySpec,
    #[serde(flatten)]
    setting: SettingSpec,
}

#[derive(Deserialize, ToSchema)]
pub struct SettingSpec {
    /// Needed when the array's lengths are in metres or millimetres.
    #[schema(minimum = 1, maximum = 1e18)]
    pub frequency_hz: Option<f64>,
    /// Isotropic if left out.
    #[serde(default)]
    element: ElementSpec,
    polarization: Option<PolarizationSpec>,
    pub mounting: Option<MountingSpec>,
    power: Option<PowerSpec>,
    /// Where to point the beam.
    pub steer: Option<DirectionSpec>,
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

#[derive(Deserialize, ToSchema)]
pub struct FocusSpec {
    /// Focuses at this distance from the origin, in the array's unit, along `steer` or else on boresight.
    #[schema(exclusive_minimum = 0)]
    pub focus_range: Option<f64>,
}

/// The unit of a layout's lengths: its own `unit`, or else its array's.
pub fn layout_unit(request: &Value) -> Result<LengthUnit, Invalid> {
    let given = [&request["unit"], &request["array"]["unit"]].into_iter().find(|unit| !unit.is_null());
    LengthUnit::new(given.map(fields).transpose()?.unwrap_or_default(), request["frequency_hz"].as_f64())
}

pub struct Scene {
    pub antenna: Antenna,
    pub steer: Option<Vec3>,
    pub plan: MeasurementPlan,
}

/// All of an antenna but its positions, and where to steer it.
pub struct Setting {
    pub element: Element,
    pub mounting: Mounting,
    pub power: Option<Power>,
    pub steer: Option<Vec3>,
}

impl SettingSpec {
    /// For positions that are still to be chosen.
    pub fn resolve(&self, library: &Library) -> Result<Setting, Invalid> {
        self.resolve_at(None, library, [1.0; 2])
    }

    fn resolve_at(
        &self,
        geometry: Option<&Geometry>,
        library: &Library,
        [wavelength, detuning]: [f64; 2],
    ) -> Result<Setting, Invalid> {
        let steer = self.steer.map(|steer| steer.resolve()).transpose().within("/steer")?;
        let Self { frequency_hz, polarization, .. } = *self;
        let around = ElementContext { wavelength, frequency_hz, detuning, geometry, polarization, library };
        Ok(Setting {
            element: self.element.resolve(&around)?,
            mounting: self.mounting.unwrap_or_default().into(),
            power: self.power.map(|power| power.resolve(geometry)).transpose().within("/power")?,
            steer,
        })
    }
}

impl AntennaSpec {
    /// The antenna, and where to steer it.
    pub fn resolve(
        &self,
        max_elements: usize,
        library: &Library,
    ) -> Result<(Antenna, Option<Vec3>), Invalid> {
        self.detuned(max_elements, library, 1.0)
    }

    /// In the array's unit.
    pub fn wavelength(&self) -> Result<f64, Invalid> {
        self.array.wavelength(self.setting.frequency_hz)
    }

    pub fn length_unit(&self) -> Result<LengthUnit, Invalid> {
        LengthUnit::new(self.array.unit(), self.setting.frequency_hz)
    }

    pub fn detuner(self, library: &Library) -> Detuner {
        let library = library.clone();
        std::sync::Arc::new(move |ratio| Ok(self.detuned(crate::limits::ELEMENTS, &library, ratio)?.0))
    }

    /// The antenna at `ratio` times the design frequency.
    fn detuned(
        &self,
        max_elements: usize,
        library: &Library,
        ratio: f64,
    ) -> Result<(Antenna, Option<Vec3>), Invalid> {
        let wavelength = self.wavelength()?;
        let geometry = self.array.resolve(wavelength / ratio, max_elements).within("/array")?;
        let Setting { element, mounting, power, steer } =
            self.setting.resolve_at(Some(&geometry), library, [wavelength, ratio])?;
        Ok((Antenna::new(geometry, element).within("/array")?.installed(mounting, power), steer))
    }
}

impl Scene {
    pub fn new(
        antenna: Antenna,
        steer: Option<Vec3>,
        view: &ViewSpec,
        unit: LengthUnit,
    ) -> Result<Self, Invalid> {
        let sampling =
            Sampling::resolve(view.patterns.as_deref(), antenna.aperture.length, unit).within("/patterns")?;
        let scan = view.max_scan_deg.map(|angle| ScanPlan::new(&antenna, angle)).transpose();
        let scan = scan.map_err(|why| {
            Invalid::at("/max_scan_deg", format!("shows as many lobes as an array that {why}"))
        })?;
        Ok(Self { antenna, steer, plan: MeasurementPlan { sampling, scan, coupling: None } })
    }

    /// Refuses more samples than a result can hold, when each of several beams has them.
    pub fn require_room_for(&self, beams: usize) -> Result<(), Invalid> {
        let samples = self.plan.samples(&self.antenna) * beams as f64;
        let detail = format_args!(
            "come to {samples:.3e} samples over all the beams, and the limit is {SAMPLES}: use a larger step"
        );
        require(samples <= SAMPLES as f64, "/patterns", detail)
    }
}

impl SceneSpec {
    /// In the array's unit.
    pub fn wavelength(&self) -> Result<f64, Invalid> {
        self.antenna.wavelength()
    }

    pub fn resolve(&self, max_elements: usize, library: &Library) -> Result<Scene, Invalid> {
        let (antenna, steer) = self.antenna.resolve(max_elements, library)?;
        let (count, hz) = (antenna.count(), self.antenna.setting.frequency_hz);
        let coupling =
            self.coupling.as_ref().map(|coupling| coupling.resolve(count, hz, library)).transpose()?;
        let mut scene = Scene::new(antenna, steer, &self.view, self.antenna.length_unit()?)?;
        scene.plan.coupling = coupling;
        Ok(scene)
    }
}
