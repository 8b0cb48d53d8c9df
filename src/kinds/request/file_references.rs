//! The files that a request names: finding the names, and putting lists of elements in their place.

use std::sync::Arc;

use serde_json::{Value, json};

use super::fields;
use crate::kinds::request::nested;

pub use crate::antenna::Library;
use crate::antenna::{ArraySpec, Content, FileName};
use crate::formats::read::read_until;
pub use crate::formats::read::summary::Summary;
pub use crate::formats::read::{Document, reading_bytes};
use crate::invalid::{Invalid, Within, require};
use crate::limits;
use crate::problem::{Code, Problem};
use crate::progress::Progress;

/// The most different warnings of files that a result repeats.
const MAX_WARNINGS: usize = 50;

/// The fields that can name a file of excitations. A separable design has one of its own for each axis.
const EXCITATIONS: [&str; 7] =
    ["/excitations", "/element_gains", "/start", "/x/excitations", "/x/start", "/y/excitations", "/y/start"];

/// Those fields, and the one in each beam of a beam set.
pub fn excitation_fields(request: &Value) -> impl Iterator<Item = String> + use<> {
    let beams = request["beams"].as_array().map_or(0, Vec::len).min(limits::BEAMS);
    EXCITATIONS
        .map(str::to_owned)
        .into_iter()
        .chain((0..beams).map(|beam| format!("/beams/{beam}/excitations")))
}

/// The fields that can name a GeoJSON file: those of the regions in a request's lists.
fn geojson_fields(request: &Value) -> Vec<String> {
    const MOST_IN_A_LIST: usize = 256;
    let lists = ["/shaped", "/coverage", "/lower_limits", "/nulls", "/upper_limits", "/mean_limits"]
        .map(|list| (list, "/region"));
    let listed =
        lists.into_iter().chain([("/cells", ""), ("/sidelobes/outside", "")]).flat_map(|(list, field)| {
            let count =
                request.pointer(list).and_then(Value::as_array).map_or(0, Vec::len).min(MOST_IN_A_LIST);
            (0..count).map(move |index| format!("{list}/{index}{field}/geojson"))
        });
    listed
        .chain(["/sidelobes/outside/geojson".into()])
        .filter(|pointer| request.pointer(pointer).is_some_and(is_name))
        .collect()
}

/// Whether an object names a file, and is not what such a file would hold.
fn is_name(value: &Value) -> bool {
    value.as_object().is_some_and(|object| object.keys().all(|key| key == "id" || key == "path"))
}

/// A file that a request names.
pub struct Name {
    pub pointer: String,
    pub name: String,
    /// Otherwise it is an id.
    pub is_path: bool,
}

/// A file that has been read.
pub struct NamedFile {
    /// As the request has it: an id or a path.
    pub key: String,
    pub name: String,
    /// Of its bytes.
    pub size: usize,
    pub document: Arc<Document>,
}

/// The pointers of the objects that can name files.
fn places(request: &Value) -> impl Iterator<Item = String> {
    nested(request).flat_map(|(root, request)| {
        let fields = ["/array", "/element", "/element/element", "/coupling", "/covariance", "/snapshots"]
            .map(str::to_owned)
            .into_iter();
        let fields = fields.chain(excitation_fields(request)).chain(geojson_fields(request));
        fields.map(move |field| format!("{root}{field}"))
    })
}

/// Puts each file's id in the place of its path. `ids` has them by their paths.
pub fn name_by_ids(request: &mut Value, ids: &serde_json::Map<String, Value>) {
    let id_of = |path: Value| path.as_str().and_then(|path| ids.get(path)).cloned().unwrap_or(path);
    for place in Vec::from_iter(places(request)) {
        let Some(object) = request.pointer_mut(&place).and_then(Value::as_object_mut) else { continue };
        for (from, to) in [("path", "id"), ("paths", "ids")] {
            match if object.contains_key(to) { None } else { object.shift_remove(from) } {
                Some(Value::Array(paths)) => {
                    _ = object.insert(to.into(), paths.into_iter().map(id_of).collect())
                }
                Some(path) => _ = object.insert(to.into(), id_of(path)),
                None => {}
            }
        }
    }
}

/// Each file once. What is not well formed is left for the schema to refuse.
pub fn names(request: &Value) -> Vec<Name> {
    let (mut names, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for place in places(request) {
        let Some(object) = request.pointer(&place).filter(|object| object["kind"] != "job") else { continue };
        for (field, is_path) in [("id", false), ("path", true)] {
            let listed = object[format!("{field}s")]
                .as_array()
                .into_iter()
                .flatten()
                .take(limits::ELEMENTS_TO_OPTIMISE);
            let listed = listed.enumerate().map(|(index, name)| (format!("{place}/{field}s/{index}"), name));
            for (pointer, name) in listed.chain([(format!("{place}/{field}"), &object[field])]) {
                let name = name.as_str().filter(|name| seen.insert((*name, is_path)));
                names.extend(name.map(|name| Name { pointer, name: name.to_owned(), is_path }));
            }
        }
    }
    names
}

pub fn read_file(name: &str, bytes: &[u8], progress: &Progress) -> Result<Document, Problem> {
    crate::problem::contained(|| {
        let document = read_until(name, bytes, progress);
        progress.check()?;
        document.map_err(|why| Problem::new(Code::InvalidFile, format!("{name:.200}: {why}")))
    })
}

/// The files with their warnings, for work that reports to `progress`. A warning that several files share is given once.
pub fn library(mut files: Vec<NamedFile>, progress: &Progress) -> Library {
    let (mut library, mut warned) = (Library::new(progress.part()), Vec::<(&String, &str, usize)>::new());
    // The store gives a job's files in no particular order.
    files.sort_by(|a, b| (&a.name, &a.key).cmp(&(&b.name, &b.key)));
    for file in &files {
        library.insert(file.key.clone(), file.document.content.clone(), file.size);
        for warning in &file.document.notes.warnings {
            match warned.iter().position(|(earlier, ..)| *earlier == warning) {
                Some(place) => warned[place].2 += 1,
                None if warned.len() < MAX_WARNINGS => warned.push((warning, &file.name, 0)),
                None => library
                    .warn("The files have more warnings than are given here: see each one's summary.".into()),
            }
        }
    }
    for (warning, name, others) in warned {
        let others = if others == 0 { String::new() } else { format!(" and {others} more") };
        library.warn(format!("{name:.200}{others}: {warning}"));
    }
    library
}

/// Refuses files that come to more than one request may name.
pub fn require_room(bytes: usize, pointer: &str) -> Result<(), Invalid> {
    let limit = limits::NAMED_FILE_BYTES;
    require(bytes <= limit, pointer, format_args!("brings the files to over {} MiB", limit >> 20))
}

/// Refuses more excitations than may be copied into one request.
pub fn require_room_for_excitations(count: usize, pointer: &str) -> Result<(), Invalid> {
    let detail = format_args!("brings the excitations to over {}", limits::BEAM_SET_EXCITATIONS);
    require(count <= limits::BEAM_SET_EXCITATIONS, pointer, detail)
}

fn positions(array: &Value, library: &Library) -> Result<Option<Value>, Invalid> {
    let ArraySpec::File { id, path, unit } = fields(array)? else { return Ok(None) };
    let list = match library.open(&FileName { id, path })? {
        Content::Elements(list) if !list.positions.is_empty() => list,
        other => return Err(other.mismatch("positions")),
    };
    let agree = unit.zip(list.unit).is_none_or(|(asked, stated)| asked == stated);
    require(agree, "/unit", "is not the unit that the file's header names: remove it")?;
    Ok(Some(json!({
        "kind": "custom",
        "positions": list.positions,
        "normals": (!list.normals.is_empty()).then_some(&list.normals),
        "slants_deg": (!list.slants_deg.is_empty()).then_some(&list.slants_deg),
        "unit": unit.or(list.unit).unwrap_or_default(),
    })))
}

fn excitations(file: &Value, library: &Library) -> Result<Value, Invalid> {
    match library.open(&fields(file)?)? {
        Content::Elements(list) if !list.excitations.is_empty() => {
            Ok(list.excitations.iter().map(|a| json!({"re": a.re, "im": a.im})).collect())
        }
        other => Err(other.mismatch("excitations")),
    }
}

/// Replaces the names of files of positions, excitations and GeoJSON with what they hold, in a request that fits its schema.
pub fn inline(request: &mut Value, library: &Library) -> Result<(), Invalid> {
    if request["array"]["kind"] == "file"
        && let Some(array) = positions(&request["array"], library).within("/array")?
    {
        request["array"] = array;
    }
    for pointer in geojson_fields(request) {
        let Some(value) = request.pointer_mut(&pointer) else { continue };
        *value = match library.open(&fields(value).within(&pointer)?).within(&pointer)? {
            Content::Shapes(shapes) => shapes.to_json(),
            other => return Err(other.mismatch("GeoJSON")).within(&pointer),
        };
    }
    let mut copied = 0;
    for pointer in &Vec::from_iter(excitation_fields(request)) {
        // Tracking has an object of its own under the first name.
        let names_job = request.pointer(pointer).is_some_and(|value| value.get("job").is_some());
        require(
            !names_job,
            &format!("{pointer}/job"),
            "can only be looked up by the service: give the list, or use --server",
        )?;
        if let Some(value) = request.pointer_mut(pointer).filter(|value| is_name(value)) {
            *value = excitations(value, library).within(pointer)?;
            copied += value.as_array().map_or(0, Vec::len);
            require_room_for_excitations(copied, pointer)?;
        }
    }
    Ok(())
}
