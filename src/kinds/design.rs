//! What all jobs that end in excitations share: solving, and the measured report.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Catalog, DesignRole, Recipe, SchemaParts};
use super::open;
use super::scene::{AntennaSpec, FocusSpec, Scene, SceneSpec};
use super::stored::Placement;
use super::work::{Work, fields, work};
use crate::analysis::{DesignUnderAnalysis, StoredDesign};
use crate::antenna::{ExcitationSpec, Library, Shape, excitation};
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within, require};
use crate::numerics::Complex64;
use crate::pattern::{Measurement, Pattern};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::focused::Focused;
use crate::synthesis::{Method, Outcome, RequestContext};

#[derive(Serialize)]
pub struct Design<D> {
    #[serde(flatten)]
    pub beam: Measurement,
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
    Recipe {
        describe: describe::<M>,
        prepare: prepare::<M>,
        open: open::design,
        design: DesignRole::Provides(restore::<M>),
    }
}

/// The same for a method that takes `focus_range` too.
pub fn focusing<M: Method>() -> Recipe {
    let describe = |schemas: &mut Schemas| {
        let mut parts = describe::<Focused<M>>(schemas);
        parts.request.push(schemas.add::<FocusSpec>());
        parts
    };
    Recipe { describe, ..recipe::<Focused<M>>() }
}

/// The schemas of a [`Placed`] with these details.
pub fn result_parts<D: ToSchema>(schemas: &mut Schemas) -> Vec<Value> {
    let details = json!({"required": ["details"], "properties": {"details": schemas.add::<D>()}});
    vec![schemas.add::<Measurement>(), details, schemas.add::<Placement>()]
}

fn describe<M: Method>(schemas: &mut Schemas) -> SchemaParts {
    SchemaParts {
        request: vec![schemas.add::<SceneSpec>(), schemas.add::<M::Spec>()],
        result: result_parts::<M::Details>(schemas),
    }
}

fn checked<M: Method>(request: &Value, library: &Library) -> Result<(M, Scene), Invalid> {
    let spec: SceneSpec = fields(request)?;
    let (scene, wavelength) = (spec.resolve(M::MAX_ELEMENTS, library)?, spec.wavelength()?);
    let is_embedded = matches!(scene.antenna.element.shape, Shape::Embedded(_));
    match M::new(fields(request)?, &scene.antenna, scene.steer) {
        // Elements that differ break the symmetry that the method looked for in the array.
        Err(invalid) if is_embedded && invalid.0.iter().any(|error| error.pointer == "/array") => {
            Err(invalid.and(
                "/element",
                "has embedded patterns, which only patterns, phase-only, mask, codebook and adaptive take",
            ))
        }
        method => {
            let mut method = method?;
            method.detune_with(fields::<AntennaSpec>(request)?.detuner(library))?;
            let focus_range = fields::<FocusSpec>(request)?.focus_range.map(|range| range / wavelength);
            method.complete(&scene.antenna, &RequestContext { library, focus_range })?;
            Ok((method, scene))
        }
    }
}

fn prepare<M: Method>(_: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (method, scene) = checked::<M>(request, library)?;
    let cost = method.cost(&scene.antenna) + scene.plan.cost(&scene.antenna);
    Ok(work(cost, move |progress| {
        Ok(Placed { design: design(&method, &scene, progress)?, placement: Placement::of(&scene.antenna) })
    }))
}

fn restore<M: Method>(
    request: &Value,
    library: &Library,
    beam: Option<usize>,
    known: Option<&[ExcitationSpec]>,
) -> Result<StoredDesign, Invalid> {
    let (method, scene) = checked::<M>(request, library).within("/design/request")?;
    require(beam.is_none_or(|beam| beam == 0), "/beam", "must be 0, since the design has one beam")?;
    restore_with(method, scene, known)
}

/// One of the `methods` of a kind that has several beams. `beam` may be left out if there is only one.
pub fn restore_one_of<M: Method>(
    mut methods: Vec<M>,
    beam: Option<usize>,
    scene: Scene,
    known: Option<&[ExcitationSpec]>,
) -> Result<StoredDesign, Invalid> {
    let beam = beam.or((methods.len() == 1).then_some(0)).filter(|beam| *beam < methods.len());
    let beam =
        beam.ok_or_else(|| Invalid::at("/beam", format!("must be from 0 to {}", methods.len() - 1)))?;
    restore_with(methods.swap_remove(beam), scene, known)
}

/// A design whose excitations are not `known` is solved first.
fn restore_with<M: Method>(
    method: M,
    scene: Scene,
    known: Option<&[ExcitationSpec]>,
) -> Result<StoredDesign, Invalid> {
    let Scene { antenna, plan, .. } = scene;
    let known = known
        .map(|known| excitation::resolve(known, antenna.count()))
        .transpose()
        .within("/design/excitations")?;
    let cost = if known.is_some() { Cost::default() } else { method.cost(&antenna) };
    let restore = Box::new(move |progress: &Progress| {
        let (excitations, (intent, details)) = match known {
            Some(known) => (known, method.restore(&antenna, progress)?),
            None => {
                let outcome = method.solve(&antenna, progress)?;
                (outcome.normalised()?, (outcome.intent, outcome.details))
            }
        };
        Ok(DesignUnderAnalysis {
            antenna,
            coupling: plan.coupling,
            excitations,
            intent,
            judge: Box::new(move |pattern, lobes| method.judge(pattern, lobes, &details)),
        })
    });
    Ok(StoredDesign { restore, cost })
}

/// The warnings of several beams, each under its beam's number.
pub fn beam_warnings<'a>(beams: impl Iterator<Item = &'a Measurement>) -> Vec<String> {
    let of_one = |(index, beam): (usize, &'a Measurement)| {
        beam.warnings.iter().map(move |warning| format!("Beam {index}: {warning}"))
    };
    beams.enumerate().flat_map(of_one).collect()
}

/// Solves, and measures the result.
pub fn design<M: Method>(
    method: &M,
    scene: &Scene,
    progress: &Progress,
) -> Result<Design<M::Details>, Failure> {
    measured(method, method.solve(&scene.antenna, progress)?, scene, progress)
}

pub fn measured<M: Method>(
    method: &M,
    mut outcome: Outcome<M::Details>,
    scene: &Scene,
    progress: &Progress,
) -> Result<Design<M::Details>, Failure> {
    let (antenna, excitations) = (&scene.antenna, outcome.normalised()?);
    let judge = |pattern: &Pattern, lobes: &_| outcome.compliance(method, pattern, lobes);
    let beam = scene.plan.measure(&Pattern::new(antenna, &excitations, progress), &outcome.intent, &judge)?;
    method.conclude(&mut outcome.details, &beam.goals);
    Ok(Design { beam, details: outcome.details, excitations })
}
