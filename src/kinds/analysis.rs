//! The jobs that study a finished design.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Catalog, DesignRole, Recipe, describe};
use super::costs::embedded_bytes;
use super::scene::{AntennaSpec, SettingSpec};
use super::stored::{StoredResult, read};
use super::work::{Work, fields, work};
use crate::analysis::band::{BandReport, BandSpec};
use crate::analysis::tolerance::{ToleranceReport, ToleranceSpec};
use crate::analysis::{DesignUnderAnalysis, StoredDesign, judging_cost};
use crate::antenna::{ExcitationSpec, Library};
use crate::invalid::{Invalid, Within};
use crate::numerics::{max_of, min_of};
use crate::plot::records;
use crate::progress::{Cost, Failure, Progress};

#[derive(Deserialize, ToSchema)]
pub struct DesignSource {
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

/// The design's request, and what gives the design.
pub fn stored_design(
    catalog: &Catalog,
    request: &Value,
    library: &Library,
) -> Result<(Value, StoredDesign), Invalid> {
    let DesignSource { job, beam, design } = fields(request)?;
    let Some(DesignSpec { kind, mut request, excitations }) = design else {
        let why = job.map_or(
            "is required, or else `design`",
            |_| "can only be looked up by the service: give `design`",
        );
        return Err(Invalid::at("/job", why));
    };
    let able = || catalog.kinds.iter().filter_map(|kind| Some((kind, kind.restore()?)));
    let (kind, restore) = able().find(|(able, _)| able.name == kind).ok_or_else(|| {
        let names: Vec<_> = able().map(|(kind, _)| kind.name).collect();
        Invalid::at("/design/kind", format!("must be one of: {}", names.join(", ")))
    })?;
    catalog.conform(kind, &mut request, library).within("/design/request")?;
    let stored = restore(&request, library, beam.map(|beam| beam as usize), excitations.as_deref())?;
    Ok((request, stored))
}

pub fn solved(stored: StoredDesign, progress: &Progress) -> Result<DesignUnderAnalysis, Failure> {
    progress.stage("designing", 0.05);
    (stored.restore)(&progress.part())
}

pub fn tolerance() -> Recipe {
    Recipe {
        describe: describe!(DesignSource, ToleranceSpec => ToleranceReport),
        prepare: prepare_tolerance,
        open: open_tolerance,
        design: DesignRole::Studies,
    }
}

fn open_tolerance<'a>(_: &Value, result: &'a str) -> Result<StoredResult<'a>, Invalid> {
    let report = read(result)?;
    Ok(StoredResult {
        subtitle: records::yields(&report),
        ..StoredResult::of_view(records::tolerance(&report))
    })
}

fn prepare_tolerance(catalog: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (spec, (design, stored)): (ToleranceSpec, _) =
        (fields(request)?, stored_design(catalog, request, library)?);
    spec.check()?;
    let (antenna, _) = fields::<AntennaSpec>(&design)?.resolve(crate::limits::ELEMENTS, library)?;
    Ok(work(stored.cost + spec.cost(&antenna), move |progress| {
        spec.run(&solved(stored, progress)?, progress)
    }))
}

pub fn band() -> Recipe {
    Recipe {
        describe: describe!(DesignSource, BandSpec => BandReport),
        prepare: prepare_band,
        open: |_, result| Ok(StoredResult::of_view(records::band(&read(result)?))),
        design: DesignRole::Studies,
    }
}

fn prepare_band(catalog: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (spec, (design, stored)): (BandSpec, _) =
        (fields(request)?, stored_design(catalog, request, library)?);
    let (detuned, design_hz) =
        (fields::<AntennaSpec>(&design)?.detuner(library), fields::<SettingSpec>(&design)?.frequency_hz);
    let ratios = spec.ratios(design_hz)?;
    let at_end = |ratio: f64| {
        detuned(ratio).map_err(|why| Invalid::at("", format!("at {ratio} times the design frequency, {why}")))
    };
    at_end(min_of(ratios.iter().copied()))?;
    let widest = at_end(max_of(ratios.iter().copied()))?;
    let centres = spec.delay_centres(&at_end(1.0)?)?;
    // Each frequency sets its antenna up again.
    let tables = embedded_bytes(&design, library);
    let cost = stored.cost
        + (judging_cost(&widest) + Cost { seconds: 2e-8 * tables, bytes: tables }).times(ratios.len() + 1);
    let run = move |progress: &Progress| {
        spec.run(&solved(stored, progress)?, (&ratios, design_hz), centres.as_deref(), &*detuned, progress)
    };
    Ok(work(cost, run))
}
