//! The earlier jobs that a request names. What it needs of them is copied into it, so that it outlives them.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::{Value, json};

use super::request::file_references::{excitation_fields, require_room_for_excitations};
use super::request::units::UnitSpec;
use super::request::{fields, nested};
use crate::antenna::excitation::JobExcitations;
use crate::antenna::{Excitation, LengthUnit, Unit};
use crate::invalid::{Invalid, each, require};
use crate::kinds::catalog::Kind;
use crate::kinds::finished::Finished;
use crate::kinds::stored::{Placement, read};
use crate::limits;

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
enum NamedArray {
    Job { id: String, unit: Option<Unit> },
}

/// The id of the job that a request names as its array. What is not well formed is left for the schema to refuse.
pub fn array_job(request: &Value) -> Option<String> {
    NamedArray::deserialize(&request["array"]).ok().map(|NamedArray::Job { id, .. }| id)
}

/// Puts that job's positions in the name's place. They keep their physical size, if both requests have a frequency and the job's
/// lengths were physical.
pub fn inline_array(request: &mut Value, job: &Finished) -> Result<(), Invalid> {
    let placement: Placement = read(&job.result)
        .map_err(|_| Invalid::at("/array/id", "names a job whose result has no positions"))?;
    let (NamedArray::Job { unit, .. }, of_job) = (fields(&request["array"])?, UnitSpec::of(&job.request)?);
    let unit = unit.unwrap_or(if request["frequency_hz"].is_null() {
        Unit::Wavelength
    } else {
        of_job.of_antenna()
    });
    let detail = "can be physical only if the job has a frequency_hz, and this one has none: remove it";
    request["array"] = placement.into_array(
        LengthUnit::new(unit, of_job.frequency_hz).map_err(|_| Invalid::at("/array/unit", detail))?,
    );
    Ok(())
}

/// The id of the job whose design an analysis studies.
pub fn design_job(kind: &Kind, request: &Value) -> Result<Option<String>, Invalid> {
    let id = request["job"].as_str().filter(|_| kind.recipe.studies);
    let detail = "cannot stand beside `job`: keep one of them";
    require(id.is_none() || request["design"].is_null(), "/design", detail)?;
    Ok(id.map(str::to_owned))
}

/// Adds that job's design.
pub fn inline_design(request: &mut Value, job: &Finished) -> Result<(), Invalid> {
    let stored = job.design().map_err(|problem| Invalid::at("/job", problem.detail))?;
    let beam = request["beam"].as_f64().map(|beam| beam as usize).or((stored.beams.len() == 1).then_some(0));
    request["design"] = json!({"kind": job.kind.name, "request": stored.settled(&job.request)});
    match beam.map(|beam| stored.beam(beam)).transpose().map_err(|why| Invalid::at("/beam", why))? {
        Some(beam) => request["design"]["excitations"] = json!(beam.measurement.excitations),
        None => {
            require_room_for_excitations(
                stored.beams.iter().map(|beam| beam.excitations.len()).sum(),
                "/job",
            )?;
            request["design"]["beams"] =
                stored.beams.iter().map(|beam| json!(beam.measurement.excitations)).collect();
        }
    }
    stored.layout.iter().for_each(|layout| request["design"]["layout"] = json!(layout));
    Ok(())
}

/// The pointers of the excitations that a request gives as `{"job", "beam"}`.
fn named_excitations(request: &Value) -> Vec<String> {
    let fields = nested(request)
        .flat_map(|(root, inner)| excitation_fields(inner).map(move |field| format!("{root}{field}")));
    fields.filter(|pointer| request.pointer(pointer).is_some_and(|value| value["job"].is_string())).collect()
}

/// The jobs that a request names for its excitations or among its `beams`, each once, with the pointer of its first mention.
pub fn beam_jobs(request: &Value) -> Vec<(String, String)> {
    let (beams, mut seen) =
        (request["beams"].as_array().map_or(0, Vec::len).min(limits::BEAMS), HashSet::new());
    let places = (0..beams).map(|index| format!("/beams/{index}")).chain(named_excitations(request));
    let named =
        places.filter_map(|place| Some((format!("{place}/job"), request.pointer(&place)?["job"].as_str()?)));
    named.filter(|(_, id)| seen.insert(*id)).map(|(pointer, id)| (pointer, id.to_owned())).collect()
}

/// The excitations of the jobs that a request names, by the jobs' ids.
#[derive(Default)]
pub struct JobBeams(HashMap<String, Vec<Vec<Excitation>>>);

impl JobBeams {
    /// `pointer` is where the request names the job.
    pub fn add(&mut self, id: String, job: &Finished, pointer: &str) -> Result<(), Invalid> {
        let stored = job.design().map_err(|problem| Invalid::at(pointer, problem.detail))?;
        self.0.insert(id, stored.beams.into_iter().map(|beam| beam.measurement.excitations).collect());
        require_room_for_excitations(self.0.values().flatten().map(Vec::len).sum(), pointer)
    }

    /// Puts the excitations in the place of each name.
    pub fn inline(&self, request: &mut Value) -> Result<(), Invalid> {
        let mut copied = 0;
        for pointer in named_excitations(request) {
            let Some(value) = request.pointer_mut(&pointer) else { continue };
            let wrong = |_| Invalid::at(&pointer, "can have only a whole number `beam` beside `job`");
            let JobExcitations { job, beam } = JobExcitations::deserialize(&*value).map_err(wrong)?;
            let Some(beams) = self.0.get(&job) else { continue };
            let own = beam.or((beams.len() == 1).then_some(0)).and_then(|beam| beams.get(beam as usize));
            let own = own.ok_or_else(|| {
                Invalid::at(format!("{pointer}/beam"), format!("must be from 0 to {}", beams.len() - 1))
            })?;
            copied += own.len();
            require_room_for_excitations(copied, &pointer)?;
            *value = json!(own);
        }
        self.inline_beams(request)
    }

    /// Puts an entry with excitations in the place of each beam that is named.
    fn inline_beams(&self, request: &mut Value) -> Result<(), Invalid> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Named {
            #[serde(rename = "job")]
            _job: serde::de::IgnoredAny,
            beam: Option<usize>,
            weight: Option<f64>,
        }
        let Some(entries) = request.get_mut("beams").and_then(Value::as_array_mut) else { return Ok(()) };
        let mut copied = 0;
        let expanded = each("/beams", entries, |entry| {
            let Some(beams) = entry["job"].as_str().and_then(|id| self.0.get(id)) else {
                return Ok(vec![entry.clone()]);
            };
            let Named { beam, weight, .. } = Named::deserialize(entry).map_err(|_| {
                Invalid::at("", "can have only a whole number `beam` and a number `weight` beside `job`")
            })?;
            let chosen = beam.map_or(Some(&beams[..]), |beam| beams.get(beam).map(std::slice::from_ref));
            let chosen = chosen
                .ok_or_else(|| Invalid::at("/beam", format!("must be from 0 to {}", beams.len() - 1)))?;
            copied += chosen.iter().map(Vec::len).sum::<usize>();
            require_room_for_excitations(copied, "/job")?;
            Ok(chosen
                .iter()
                .map(|excitations| json!({"excitations": excitations, "weight": weight}))
                .collect())
        })?;
        *entries = expanded.concat();
        Ok(())
    }
}

/// A stored request as it could be sent again: without the copy of the job that it names.
pub fn as_sent(stored: &str) -> serde_json::Result<String> {
    let mut request: serde_json::Map<_, _> = serde_json::from_str(stored)?;
    if request.get("job").is_some_and(Value::is_string) {
        request.shift_remove("design");
    }
    serde_json::to_string(&request)
}
