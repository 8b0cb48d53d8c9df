//! What all jobs that end in excitations share: solving, and the measured report.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use super::scene::{Scene, SceneSpec};
use crate::analysis::Subject;
use crate::antenna::element::Shape;
use crate::antenna::excitation::{self, Excitation, ExcitationSpec};
use crate::antenna::geometry::Geometry;
use crate::antenna::library::Library;
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, Vec3, db};
use crate::pattern::Pattern;
use crate::pattern::coupling::CouplingReport;
use crate::pattern::cross::PolarizationReport;
use crate::pattern::goal::Goal;
use crate::pattern::metrics::{Lobes, Metrics};
use crate::pattern::sampling::SampledPattern;
use crate::pattern::scan::Scan;
use crate::pattern::survey::directions_to_search;
use crate::progress::{Failure, Progress};
use crate::synthesis::{Method, Verdict};

#[derive(Serialize, ToSchema)]
pub struct Placement {
    /// `[x, y, z]` in wavelengths.
    positions: Vec<[f64; 3]>,
    /// The way each element faces. Left out when all face +z.
    #[serde(skip_serializing_if = "Option::is_none")]
    normals: Option<Vec<[f64; 3]>>,
    /// Each element's turn about its normal. Left out when none is turned.
    #[serde(skip_serializing_if = "Option::is_none")]
    slants_deg: Option<Vec<f64>>,
}

impl Placement {
    pub fn of(Geometry { positions, normals, slants_deg }: &Geometry) -> Self {
        let triples =
            |vectors: &[Vec3]| vectors.iter().map(|vector| vector.map(|x| x + 0.0).into()).collect();
        Self {
            positions: triples(positions),
            normals: normals.iter().any(|normal| *normal != Vec3::z()).then(|| triples(normals)),
            slants_deg: (!slants_deg.is_empty()).then(|| slants_deg.clone()),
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
    /// Only with a polarisation, slanted elements or embedded patterns.
    #[serde(skip_serializing_if = "Option::is_none")]
    polarization: Option<PolarizationReport>,
    /// Only with S-parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    coupling: Option<CouplingReport>,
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
    Recipe { describe: describe::<M>, prepare: prepare::<M>, recall: Some(recall::<M>) }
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

fn checked<M: Method>(request: &Value, library: &Library) -> Result<(M, Scene), Invalid> {
    let scene = fields::<SceneSpec>(request)?.resolve(M::MOST_ELEMENTS, library)?;
    let is_embedded = matches!(scene.antenna.element.shape, Shape::Embedded(_));
    match M::new(fields(request)?, &scene.antenna, scene.steer) {
        // Elements that differ break the symmetry that the method looked for in the array.
        Err(invalid) if is_embedded && invalid.0.iter().any(|error| error.pointer == "/array") => {
            Err(invalid.and(
                "/element",
                "has embedded patterns, which only patterns, phase-only, mask and codebook take",
            ))
        }
        method => Ok((method?, scene)),
    }
}

fn prepare<M: Method>(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (method, scene) = checked::<M>(request, library)?;
    let cost = method.cost(&scene.antenna) + scene.cost();
    let work = work(move |progress| {
        Ok(Placed {
            design: design(&method, &scene, progress)?,
            placement: Placement::of(&scene.antenna.geometry),
        })
    });
    Ok(Work { cost, ..work })
}

/// Gives a design back for study.
pub type Recall = Box<dyn FnOnce(&Progress) -> Result<Subject, Failure> + Send>;

fn recall<M: Method>(
    request: &Value,
    library: &Library,
    beam: Option<usize>,
    known: Option<&[ExcitationSpec]>,
) -> Result<Recall, Invalid> {
    let (method, scene) = checked::<M>(request, library).within("/design/request")?;
    require(beam.is_none_or(|beam| beam == 0), "/beam", "must be 0, since the design has one beam")?;
    recall_with(method, scene, known)
}

/// A design whose excitations are not `known` is solved first.
pub fn recall_with<M: Method>(
    method: M,
    scene: Scene,
    known: Option<&[ExcitationSpec]>,
) -> Result<Recall, Invalid> {
    let Scene { antenna, steer, .. } = scene;
    let known = known
        .map(|known| excitation::resolve(known, antenna.count()))
        .transpose()
        .within("/design/excitations")?;
    Ok(Box::new(move |progress| {
        let (excitations, (intent, details)) = match known {
            Some(known) => (known, method.recall(&antenna, progress)?),
            None => {
                let outcome = method.solve(&antenna, progress)?;
                (outcome.normalised()?, (outcome.intent, outcome.details))
            }
        };
        Ok(Subject { antenna, steer, excitations, intent, judge: Box::new((method, details)) })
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
    let pattern = Pattern::new(antenna, &excitations, progress);

    let planned = pattern.plan(directions_to_search(antenna) + scene.sampling.samples());
    let pattern = pattern.through(&planned);

    let [length, width] = antenna.extents();
    let surveyed = 40.0 * (length + 4.0) * (width + 2.0);
    progress.stage("measuring", surveyed / (surveyed + scene.sampling.samples()));
    let lobes = Lobes::find(&pattern, &outcome.intent)?;
    if lobes.survey.mean_power == 0.0 && antenna.element.polarization.is_some() {
        return Err(Failure::NoSolution(
            "The antenna radiates nothing in the co-polar sense: change `polarization`.".into(),
        ));
    }
    let (mut metrics, crossed) = (Metrics::measure(&pattern, &lobes)?, antenna.crossed());
    let Verdict { goals, mut warnings } = outcome.verdict(method, &pattern, &lobes)?;
    let polarization = crossed
        .as_ref()
        .map(|crossed| PolarizationReport::measure(&pattern, &lobes, crossed))
        .transpose()?
        .flatten();
    let cross_share = polarization.as_ref().map_or(0.0, |report| report.cross_share);
    metrics.directivity_dbi += db(1.0 - cross_share);
    warnings.extend(metrics.warnings(&pattern));
    warnings.extend(
        (cross_share > 0.6).then(|| "Most of the power is cross-polar: check `polarization`.".to_owned()),
    );
    let pointing = scene.steer.unwrap_or(lobes.beam.direction);
    let coupling =
        scene.coupling.as_ref().map(|coupling| coupling.measure(&pattern, &pointing)).transpose()?;
    warnings.extend(coupling.as_ref().and_then(CouplingReport::warning));

    let scan = scene
        .scan
        .as_ref()
        .map(|scan| scan.measure(&Pattern { progress: &progress.part(), ..pattern }, scene.steer))
        .transpose()?;

    progress.stage("sampling", 1.0);
    let patterns = scene.sampling.sample(&pattern, &lobes, crossed.as_ref())?;
    let beam = Beam {
        metrics,
        goals,
        warnings,
        excitations: excitations.iter().map(Excitation::from).collect(),
        patterns,
        scan,
        polarization,
        coupling,
    };
    Ok(Design { beam, details: outcome.details, excitations })
}
