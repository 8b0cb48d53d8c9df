//! What all jobs that end in excitations share: the antenna on the way in, and the measured report on the way out.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use crate::antenna::Antenna;
use crate::antenna::direction::DirectionSpec;
use crate::antenna::element::{Element, ElementSpec};
use crate::antenna::excitation::Excitation;
use crate::antenna::geometry::{ArraySpec, Geometry};
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within, require};
use crate::limits::SAMPLES;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Lobes, Metrics};
use crate::pattern::sampling::{SampledPattern, Sampling, SamplingSpec};
use crate::pattern::scan::{Scan, ScanPlan};
use crate::progress::{Failure, Progress};
use crate::synthesis::{Method, Verdict};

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
    /// Where to point the beam.
    steer: Option<DirectionSpec>,
}

#[derive(Deserialize, ToSchema)]
pub struct SceneSpec {
    #[serde(flatten)]
    antenna: AntennaSpec,
    #[serde(flatten)]
    view: ViewSpec,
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

pub struct Scene {
    pub antenna: Antenna,
    pub steer: Option<Vec3>,
    sampling: Sampling,
    scan: Option<ScanPlan>,
}

impl SettingSpec {
    /// The element, and where to steer.
    pub fn resolve(&self, wavelength: f64) -> Result<(Element, Option<Vec3>), Invalid> {
        let steer = self.steer.map(|steer| steer.resolve()).transpose().within("/steer")?;
        Ok((self.element.resolve(wavelength).within("/element")?, steer))
    }
}

impl AntennaSpec {
    /// The antenna, and where to steer it.
    pub fn resolve(&self, most_elements: usize) -> Result<(Antenna, Option<Vec3>), Invalid> {
        let wavelength = self.array.wavelength(self.setting.frequency_hz)?;
        let geometry = self.array.resolve(wavelength, most_elements).within("/array")?;
        let (element, steer) = self.setting.resolve(wavelength)?;
        Ok((Antenna::new(geometry, element).within("/array")?, steer))
    }
}

impl Scene {
    pub fn new(antenna: Antenna, steer: Option<Vec3>, view: &ViewSpec) -> Result<Self, Invalid> {
        let sampling =
            Sampling::resolve(view.patterns.as_deref(), antenna.aperture.length).within("/patterns")?;
        let scan = view.max_scan_deg.map(|angle| ScanPlan::new(&antenna, angle)).transpose();
        let scan = scan.map_err(|why| {
            Invalid::at("/max_scan_deg", format!("shows as many lobes as an array that {why}"))
        })?;
        Ok(Self { antenna, steer, sampling, scan })
    }

    /// Refuses more samples than a result can hold, when each of several beams has them.
    pub fn require_room_for(&self, beams: usize) -> Result<(), Invalid> {
        let samples = (self.sampling.samples()
            + if self.scan.is_some() { ScanPlan::MOST_SAMPLES } else { 0.0 })
            * beams as f64;
        let detail = format_args!(
            "come to {samples:.3e} samples over all the beams, and the limit is {SAMPLES}: use a larger step"
        );
        require(samples <= SAMPLES as f64, "/patterns", detail)
    }
}

impl SceneSpec {
    pub fn resolve(&self, most_elements: usize) -> Result<Scene, Invalid> {
        let (antenna, steer) = self.antenna.resolve(most_elements)?;
        Scene::new(antenna, steer, &self.view)
    }
}

#[derive(Serialize, ToSchema)]
pub struct Placement {
    /// `[x, y, z]` in wavelengths.
    positions: Vec<[f64; 3]>,
    /// The way each element faces. Left out when all face +z.
    #[serde(skip_serializing_if = "Option::is_none")]
    normals: Option<Vec<[f64; 3]>>,
}

impl Placement {
    pub fn of(Geometry { positions, normals }: &Geometry) -> Self {
        let triples =
            |vectors: &[Vec3]| vectors.iter().map(|vector| vector.map(|x| x + 0.0).into()).collect();
        Self {
            positions: triples(positions),
            normals: normals.iter().any(|normal| *normal != Vec3::z()).then(|| triples(normals)),
        }
    }
}

/// One set of excitations, and what they do.
#[derive(Serialize, ToSchema)]
#[schema(as = MeasuredBeam)]
pub struct Beam {
    pub metrics: Metrics,
    pub goals: Vec<Goal>,
    /// What the caller should know, as sentences.
    pub warnings: Vec<String>,
    /// In the order of `positions`.
    pub excitations: Vec<Excitation>,
    patterns: Vec<SampledPattern>,
    /// Only with `max_scan_deg`.
    #[serde(skip_serializing_if = "Option::is_none")]
    scan: Option<Scan>,
}

#[derive(Serialize)]
pub struct Design<D> {
    #[serde(flatten)]
    pub beam: Beam,
    pub details: D,
    #[serde(skip)]
    pub excitations: Vec<Complex64>,
}

#[derive(Serialize)]
pub struct Placed<D> {
    #[serde(flatten)]
    pub design: Design<D>,
    #[serde(flatten)]
    pub placement: Placement,
}

pub fn recipe<M: Method>() -> Recipe {
    Recipe { describe: describe::<M>, prepare: prepare::<M> }
}

/// The schemas of a [`Placed`] with these details.
pub fn result_parts<D: ToSchema>(schemas: &mut Schemas) -> Vec<Value> {
    let details = json!({"required": ["details"], "properties": {"details": schemas.add::<D>()}});
    vec![schemas.add::<Beam>(), details, schemas.add::<Placement>()]
}

fn describe<M: Method>(schemas: &mut Schemas) -> Parts {
    Parts {
        request: vec![schemas.add::<SceneSpec>(), schemas.add::<M::Spec>()],
        result: result_parts::<M::Details>(schemas),
    }
}

fn prepare<M: Method>(request: &Value) -> Result<Work, Invalid> {
    let scene = fields::<SceneSpec>(request)?.resolve(M::MOST_ELEMENTS)?;
    let method = M::new(fields(request)?, &scene.antenna, scene.steer)?;
    Ok(work(move |progress| {
        Ok(Placed {
            design: design(&method, &scene, progress)?,
            placement: Placement::of(&scene.antenna.geometry),
        })
    }))
}

/// Solves, and measures the result.
pub fn design<M: Method>(
    method: &M,
    scene: &Scene,
    progress: &Progress,
) -> Result<Design<M::Details>, Failure> {
    let antenna = &scene.antenna;
    let outcome = method.solve(antenna, progress)?;
    let excitations = outcome.normalised()?;
    let pattern = Pattern { antenna, excitations: &excitations, progress };

    let [length, width] = antenna.extents();
    let surveyed = 40.0 * (length + 4.0) * (width + 2.0);
    progress.stage("measuring", surveyed / (surveyed + scene.sampling.samples()));
    let lobes = Lobes::find(&pattern, &outcome.intent)?;
    let metrics = Metrics::measure(&pattern, &lobes)?;
    let Verdict { goals, mut warnings } = outcome.verdict(method, &pattern, &lobes)?;
    warnings.extend(metrics.warnings(&pattern));

    let scan = scene
        .scan
        .as_ref()
        .map(|scan| scan.measure(&Pattern { progress: &progress.part(), ..pattern }, scene.steer))
        .transpose()?;

    progress.stage("sampling", 1.0);
    let patterns = scene.sampling.sample(&pattern, &lobes)?;
    let beam = Beam {
        metrics,
        goals,
        warnings,
        excitations: excitations.iter().map(Excitation::from).collect(),
        patterns,
        scan,
    };
    Ok(Design { beam, details: outcome.details, excitations })
}
