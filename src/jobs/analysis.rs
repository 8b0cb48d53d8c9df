//! The jobs that study a finished design.

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, catalog, fields, work};
use super::design::Recall;
use super::finished::Finished;
use super::problem::Problem;
use super::scene::AntennaSpec;
use crate::analysis::Subject;
use crate::analysis::band::{BandReport, BandSpec};
use crate::analysis::tolerance::{ToleranceReport, ToleranceSpec};
use crate::antenna::excitation::ExcitationSpec;
use crate::antenna::library::Library;
use crate::invalid::{Invalid, Within};
use crate::numerics::{largest, least};
use crate::progress::{Failure, Progress};

#[derive(Deserialize, ToSchema)]
struct SubjectSpec {
    /// The id of a job that has succeeded, on the service. Its design is copied when the request arrives.
    job: Option<String>,
    /// Which of its beams, from 0, if it has several.
    beam: Option<u32>,
    design: Option<DesignSpec>,
}

/// A design by value, in place of `job`.
#[derive(Deserialize, ToSchema)]
#[schema(as = DesignInput)]
struct DesignSpec {
    /// `patterns`, or a kind of synthesis.
    kind: String,
    /// A request of that kind.
    #[schema(value_type = Object)]
    request: Value,
    /// Its result's. If left out, the request is solved first.
    excitations: Option<Vec<ExcitationSpec>>,
}

/// The `design` that stands for an earlier job. One whose goals are not about its pattern is studied without them.
pub fn design_of(job: &Finished, beam: Option<u64>) -> Result<Value, Problem> {
    let design = job.design().map_err(|problem| Invalid::at("/job", problem.detail))?;
    let beam = beam.or((design.beams.len() == 1).then_some(0)).map_or(usize::MAX, |beam| beam as usize);
    let excitations = &design.beam(beam).map_err(|why| Invalid::at("/beam", why))?.listed;
    if job.kind.recipe.recall.is_some() {
        return Ok(json!({"kind": job.kind.name, "request": job.request, "excitations": excitations}));
    }
    let mut scene = design.scene.clone();
    // Tracking's beams are stored unsteered.
    scene.as_object_mut().filter(|_| !job.kind.is_layout()).map(|fields| fields.shift_remove("steer"));
    Ok(json!({"kind": "patterns", "request": scene, "excitations": excitations}))
}

/// The design's request, and what gives the design.
fn subject(request: &Value, library: &Library) -> Result<(Value, Recall), Invalid> {
    let SubjectSpec { job, beam, design } = fields(request)?;
    let Some(DesignSpec { kind, mut request, excitations }) = design else {
        let why = if job.is_some() {
            "can only be looked up by the service: give `design`"
        } else {
            "is required, or else `design`"
        };
        return Err(Invalid::at("/job", why));
    };
    let able = || catalog().kinds.iter().filter_map(|kind| Some((kind, kind.recipe.recall?)));
    let (kind, recall) = able().find(|(able, _)| able.name == kind).ok_or_else(|| {
        Invalid::at(
            "/design/kind",
            format!("must be one of: {}", able().map(|(kind, _)| kind.name).collect::<Vec<_>>().join(", ")),
        )
    })?;
    catalog().conform(kind, &mut request, library).within("/design/request")?;
    let recall = recall(&request, library, beam.map(|beam| beam as usize), excitations.as_deref())?;
    Ok((request, recall))
}

fn recalled(recall: Recall, progress: &Progress) -> Result<Subject, Failure> {
    progress.stage("designing", 0.05);
    recall(&progress.part())
}

pub fn tolerance() -> Recipe {
    let describe = |schemas: &mut crate::formats::schema::Schemas| Parts {
        request: vec![schemas.add::<SubjectSpec>(), schemas.add::<ToleranceSpec>()],
        result: vec![schemas.add::<ToleranceReport>()],
    };
    Recipe { describe, prepare: prepare_tolerance, recall: None }
}

fn prepare_tolerance(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (spec, (design, recall)): (ToleranceSpec, _) = (fields(request)?, subject(request, library)?);
    spec.check()?;
    let (antenna, _) = fields::<AntennaSpec>(&design)?.resolve(crate::limits::ELEMENTS, library)?;
    Ok(work(move |progress| spec.run(&recalled(recall, progress)?, progress)).surveying(&antenna))
}

pub fn band() -> Recipe {
    let describe = |schemas: &mut crate::formats::schema::Schemas| Parts {
        request: vec![schemas.add::<SubjectSpec>(), schemas.add::<BandSpec>()],
        result: vec![schemas.add::<BandReport>()],
    };
    Recipe { describe, prepare: prepare_band, recall: None }
}

fn prepare_band(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (spec, (design, recall)): (BandSpec, _) = (fields(request)?, subject(request, library)?);
    let (antenna, library, design_hz) =
        (fields::<AntennaSpec>(&design)?, library.clone(), design["frequency_hz"].as_f64());
    let ratios = spec.ratios(design_hz)?;
    let detuned = move |ratio: f64| {
        antenna.detuned(crate::limits::ELEMENTS, &library, ratio).map(|(antenna, _)| antenna)
    };
    let at_end = |ratio: f64| {
        detuned(ratio).map_err(|why| Invalid::at("", format!("at {ratio} times the design frequency, {why}")))
    };
    at_end(least(ratios.iter().copied()))?;
    let widest = at_end(largest(ratios.iter().copied()))?;
    let run = move |progress: &Progress| {
        spec.run(&recalled(recall, progress)?, (&ratios, design_hz), detuned, progress)
    };
    Ok(work(run).surveying(&widest))
}
