//! What all jobs that end in excitations share: the antenna on the way in, and the measured report on the way out.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use crate::antenna::Antenna;
use crate::antenna::direction::DirectionSpec;
use crate::antenna::element::ElementSpec;
use crate::antenna::excitation::{Excitation, normalised};
use crate::antenna::geometry::{ArraySpec, Geometry};
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Lobes, Metrics};
use crate::pattern::sampling::{SampledPattern, Sampling, SamplingSpec};
use crate::progress::{Failure, Progress};
use crate::synthesis::{Method, Outcome, Verdict};

#[derive(Deserialize, ToSchema)]
pub struct SceneSpec {
    array: ArraySpec,
    /// Needed when the array's lengths are in metres or millimetres.
    #[schema(minimum = 1, maximum = 1e18)]
    frequency_hz: Option<f64>,
    /// Isotropic if left out.
    #[serde(default)]
    element: ElementSpec,
    /// Where to point the beam.
    steer: Option<DirectionSpec>,
    /// The patterns to sample. If left out, the two principal cuts through the peak.
    #[schema(max_items = 400)]
    patterns: Option<Vec<SamplingSpec>>,
}

pub struct Scene {
    pub antenna: Antenna,
    pub steer: Option<Vec3>,
    pub sampling: Sampling,
}

impl SceneSpec {
    pub fn resolve(&self, most_elements: usize) -> Result<Scene, Invalid> {
        let wavelength = self.array.wavelength(self.frequency_hz).ok_or_else(|| {
            Invalid::at(
                "/frequency_hz",
                "is required, since the array's lengths are in metres or millimetres",
            )
        })?;
        let geometry = self.array.resolve(wavelength, most_elements).within("/array")?;
        let element = self.element.resolve(wavelength).within("/element")?;
        let antenna = Antenna::new(geometry, element).within("/array")?;
        Ok(Scene {
            steer: self.steer.map(|steer| steer.resolve()).transpose().within("/steer")?,
            sampling: Sampling::resolve(self.patterns.as_deref(), antenna.aperture.length)
                .within("/patterns")?,
            antenna,
        })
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
    excitations: Vec<Excitation>,
    patterns: Vec<SampledPattern>,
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
struct Placed<D> {
    #[serde(flatten)]
    design: Design<D>,
    #[serde(flatten)]
    placement: Placement,
}

pub fn recipe<M: Method>() -> Recipe {
    Recipe { describe: describe::<M>, prepare: prepare::<M> }
}

fn describe<M: Method>(schemas: &mut Schemas) -> Parts {
    let details = json!({"required": ["details"], "properties": {"details": schemas.add::<M::Details>()}});
    Parts {
        request: vec![schemas.add::<SceneSpec>(), schemas.add::<M::Spec>()],
        result: vec![schemas.add::<Beam>(), details, schemas.add::<Placement>()],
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
    let Outcome { excitations, intent, details, mut warnings, if_unmet } = method.solve(antenna, progress)?;
    let excitations = normalised(&excitations).ok_or_else(|| {
        Failure::NoSolution(
            "The method's excitations radiate nothing: the wanted pattern is out of this array's reach."
                .into(),
        )
    })?;
    let pattern = Pattern { antenna, excitations: &excitations, progress };

    let [length, width] = antenna.extents();
    let surveyed = 40.0 * (length + 4.0) * (width + 2.0);
    progress.stage("measuring", surveyed / (surveyed + scene.sampling.samples()));
    let lobes = Lobes::find(&pattern, &intent)?;
    let metrics = Metrics::measure(&pattern, &lobes)?;
    let Verdict { goals, warnings: judged } = method.judge(&pattern, &lobes)?;
    warnings.extend(if_unmet.filter(|_| goals.iter().any(|goal| !goal.met)));
    warnings.extend(judged.into_iter().chain(metrics.warnings(&pattern)));

    progress.stage("sampling", 1.0);
    let patterns = scene.sampling.sample(&pattern, &lobes)?;
    let beam = Beam {
        metrics,
        goals,
        warnings,
        excitations: excitations.iter().map(Excitation::from).collect(),
        patterns,
    };
    Ok(Design { beam, details, excitations })
}
