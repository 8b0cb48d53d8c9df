//! How the stored result of each kind that gives excitations is read into its own types.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::scene::{AntennaSpec, SettingSpec, ViewSpec};
use super::stored::{Placement, StoredBeam, StoredResult, read};
use super::work::fields;
use crate::antenna::{DirectionSpec, Excitation, LengthUnit, excitation};
use crate::invalid::{Invalid, require};
use crate::layout::sidelobes::SidelobeSpec;
use crate::pattern::{Goal, Measurement, SamplingSpec};
use crate::plot::records;
use crate::synthesis::collapsed::ShapeSpec;
use crate::synthesis::linear::schelkunoff::SchelkunoffSpec;
use crate::synthesis::mask::spec::MaskSpec;
use crate::synthesis::phase_only::PhaseOnlySpec;

pub type Opened<'a> = Result<StoredResult<'a>, Invalid>;

pub fn details<D: serde::de::DeserializeOwned>(result: &str) -> Result<D, Invalid> {
    #[derive(Deserialize)]
    struct Part<D> {
        details: D,
    }
    read(result).map(|Part { details }| details)
}

fn of_beams<'a>(request: &Value, texts: Vec<&'a str>) -> Opened<'a> {
    let beam = |text| {
        let measurement: Measurement = read(text)?;
        let excitations =
            excitation::normalised(&Vec::from_iter(measurement.excitations.iter().map(Excitation::value)));
        let excitations = excitations.ok_or_else(|| Invalid::at("", "a beam radiates nothing"))?;
        Ok(StoredBeam { name: None, measurement, excitations, text })
    };
    require(!texts.is_empty(), "", "it has no beams")?;
    let copied =
        ["array", "element", "frequency_hz", "polarization", "mounting", "power", "steer"].into_iter();
    let antenna = copied.filter_map(|field| Some((field, request.get(field)?.clone()))).collect();
    let (setting, view): (SettingSpec, ViewSpec) = (fields(request)?, fields(request)?);
    let in_azimuth = setting.mounting.is_some()
        || setting.steer.iter().any(DirectionSpec::in_azimuth)
        || view.patterns.iter().flatten().any(SamplingSpec::in_azimuth);
    let beams = texts.into_iter().map(beam).collect::<Result<_, _>>()?;
    Ok(StoredResult { beams, antenna, in_azimuth, ..StoredResult::default() })
}

/// A result that is one measured beam.
pub fn design<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let stored = of_beams(request, vec![result])?;
    let Measurement { metrics, goals, .. } = &stored.beams[0].measurement;
    Ok(StoredResult { subtitle: records::subtitle(Some(metrics), goals), ..stored })
}

/// A result with several beams, and goals of its own.
pub fn beams<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    #[derive(Deserialize)]
    struct Part<'a> {
        goals: Vec<Goal>,
        #[serde(borrow)]
        beams: Vec<&'a RawValue>,
    }
    let Part { goals, beams } = read(result)?;
    let stored = of_beams(request, beams.into_iter().map(RawValue::get).collect())?;
    Ok(StoredResult { subtitle: records::subtitle(None, &goals), ..stored })
}

/// A result whose beams cover a sector together.
pub fn beam_set<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let coverage = read(result)?;
    let (envelope, view) = (records::envelope(&coverage), records::expected_eirp(&coverage));
    Ok(StoredResult { envelope, view, in_azimuth: true, ..beams(request, result)? })
}

pub fn mask<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let (stored, view) = (design(request, result)?, records::mask(&details(result)?));
    let in_azimuth = stored.in_azimuth || fields::<MaskSpec>(request)?.in_azimuth();
    Ok(StoredResult { view, in_azimuth, hardware: fields(request)?, ..stored })
}

pub fn phase_only<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let (stored, view) = (design(request, result)?, records::phase_only(&details(result)?));
    Ok(StoredResult {
        view,
        in_azimuth: stored.in_azimuth || fields::<PhaseOnlySpec>(request)?.in_azimuth(),
        ..stored
    })
}

/// Whether a request of any kind gives a direction in its `beams` as an azimuth and an elevation.
pub fn has_beams_in_azimuth(request: &Value) -> bool {
    let beams = request["beams"].as_array().into_iter().flatten();
    beams
        .filter_map(|beam| fields::<DirectionSpec>(&beam["direction"]).ok())
        .any(|direction| direction.in_azimuth())
}

pub fn adaptive<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let stored = design(request, result)?;
    Ok(StoredResult { in_azimuth: stored.in_azimuth || has_beams_in_azimuth(request), ..stored })
}

pub fn schelkunoff<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let (stored, SchelkunoffSpec { nulls, .. }) = (design(request, result)?, fields(request)?);
    Ok(StoredResult {
        in_azimuth: stored.in_azimuth || nulls.iter().any(DirectionSpec::in_azimuth),
        ..stored
    })
}

pub fn orchard<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    Ok(StoredResult { view: records::roots(&details(result)?), ..design(request, result)? })
}

pub fn tracking_beams<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    #[derive(Deserialize)]
    struct Named {
        name: String,
    }
    let mut stored = beams(request, result)?;
    for beam in &mut stored.beams {
        beam.name = Some(read::<Named>(beam.text)?.name);
    }
    // The beams are stored unsteered.
    stored.antenna.as_object_mut().map(|fields| fields.shift_remove("steer"));
    Ok(StoredResult { sidelobe_db: Some(fields::<ShapeSpec>(request)?.sidelobe_db()?), ..stored })
}

/// The array is the result's, not the request's. It is put in `unit`, which is that of the element's lengths.
fn placed<'a>(mut stored: StoredResult<'a>, result: &str, unit: LengthUnit) -> Opened<'a> {
    stored.antenna["array"] = read::<Placement>(result)?.into_array(unit);
    Ok(stored)
}

pub fn layout<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    placed(design(request, result)?, result, LengthUnit::WAVELENGTHS)
}

pub fn fewest<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    placed(mask(request, result)?, result, fields::<AntennaSpec>(request)?.length_unit()?)
}

pub fn genetic<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    Ok(StoredResult { view: records::genetic(&details(result)?), ..layout(request, result)? })
}

pub fn search<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let (view, sidelobe_db) =
        (records::search(&details(result)?), fields::<SidelobeSpec>(request)?.wanted_db());
    Ok(StoredResult { view, sidelobe_db, ..layout(request, result)? })
}
