//! What all jobs that end in excitations share: the antenna on the way in, and the measured report on the way out.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use crate::antenna::Antenna;
use crate::antenna::direction::DirectionSpec;
use crate::antenna::element::ElementSpec;
use crate::antenna::excitation::{Excitation, normalised};
use crate::antenna::geometry::ArraySpec;
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within};
use crate::numerics::Vec3;
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Lobes, Metrics};
use crate::pattern::sampling::{SampledPattern, Sampling, SamplingSpec};
use crate::progress::{Failure, Progress};
use crate::synthesis::{Method, Outcome, Verdict};

#[derive(Deserialize, ToSchema)]
struct SceneSpec {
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

struct Scene {
    antenna: Antenna,
    steer: Option<Vec3>,
    sampling: Sampling,
}

impl SceneSpec {
    fn resolve(&self, most_elements: usize) -> Result<Scene, Invalid> {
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
struct Report {
    metrics: Metrics,
    goals: Vec<Goal>,
    /// What the caller should know, as sentences.
    warnings: Vec<String>,
    /// `[x, y, z]` in wavelengths.
    positions: Vec<[f64; 3]>,
    /// The way each element faces. Left out when all face +z.
    #[serde(skip_serializing_if = "Option::is_none")]
    normals: Option<Vec<[f64; 3]>>,
    /// In the order of `positions`.
    excitations: Vec<Excitation>,
    patterns: Vec<SampledPattern>,
}

#[derive(Serialize)]
struct Design<D> {
    #[serde(flatten)]
    report: Report,
    details: D,
}

pub fn recipe<M: Method>() -> Recipe {
    Recipe { describe: describe::<M>, prepare: prepare::<M> }
}

fn describe<M: Method>(schemas: &mut Schemas) -> Parts {
    let details = json!({"required": ["details"], "properties": {"details": schemas.add::<M::Details>()}});
    Parts {
        request: vec![schemas.add::<SceneSpec>(), schemas.add::<M::Spec>()],
        result: vec![schemas.add::<Report>(), details],
    }
}

fn prepare<M: Method>(request: &Value) -> Result<Work, Invalid> {
    let scene = fields::<SceneSpec>(request)?.resolve(M::MOST_ELEMENTS)?;
    let method = M::new(fields(request)?, &scene.antenna, scene.steer)?;
    Ok(work(move |progress| design(&method, &scene, progress)))
}

fn design<M: Method>(method: &M, scene: &Scene, progress: &Progress) -> Result<Design<M::Details>, Failure> {
    let antenna = &scene.antenna;
    let Outcome { excitations, intent, details, mut warnings } = method.solve(antenna, progress)?;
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
    warnings.extend(judged.into_iter().chain(metrics.warnings(&pattern)));

    progress.stage("sampling", 1.0);
    let triples = |vectors: &[Vec3]| vectors.iter().map(|vector| vector.map(|x| x + 0.0).into()).collect();
    let normals = &antenna.geometry.normals;
    let report = Report {
        patterns: scene.sampling.sample(&pattern, &lobes)?,
        positions: triples(antenna.positions()),
        normals: normals.iter().any(|normal| *normal != Vec3::z()).then(|| triples(normals)),
        excitations: excitations.iter().map(Excitation::from).collect(),
        metrics,
        goals,
        warnings,
    };
    Ok(Design { report, details })
}
