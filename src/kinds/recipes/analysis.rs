//! The jobs that study a finished design.

use crate::analysis::band::{BandReport, BandSpec};
use crate::analysis::exposure::{ExposureReport, ExposureSpec};
use crate::analysis::tolerance::ToleranceSpec;
use crate::analysis::tolerance::report::{Spread, ToleranceReport};
use crate::invalid::Invalid;
use crate::kinds::catalog::{Recipe, describe};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::costs::embedded_bytes;
use crate::kinds::request::studied::DesignSource;
use crate::kinds::stored::{Opened, StoredResult, read};
use crate::kinds::work::Work;
use crate::pattern::DataSheetRow;
use crate::plot::records;
use crate::progress::Cost;
use crate::words::Quantity;

pub fn tolerance() -> Recipe {
    Recipe {
        studies: true,
        ..Recipe::new(
            describe!(DesignSource, ToleranceSpec => ToleranceReport),
            prepare_tolerance,
            open_tolerance,
        )
    }
}

fn prepare_tolerance(request: &Request) -> Result<Work, Invalid> {
    let (spec, studied) = (request.fields::<ToleranceSpec>()?, request.studied()?);
    spec.check()?;
    let cost = studied.cost() + spec.cost(&studied.designs.system.antenna, &studied.designs.conditions);
    Ok(request.work(
        cost,
        |report: &mut ToleranceReport| &mut report.warnings,
        move |progress| spec.run(&studied.design(progress)?, progress),
    ))
}

fn open_tolerance(result: &str) -> Opened<'_> {
    let report: ToleranceReport = read(result)?;
    let mean = |label, spread: &Option<Spread>, quantity: Quantity| {
        Some(quantity.figure(label, spread.as_ref()?.mean))
    };
    let figures = [
        mean("Mean gain", &report.gain_dbi, Quantity::Gain),
        mean("Mean peak change", &report.peak_change_db, Quantity::Level),
        mean("Mean pointing error", &report.pointing_error_deg, Quantity::Angle),
        report.share_meeting_all.map(|share| Quantity::Share.figure("Share meeting all", share)),
        mean("Mean sidelobe", &report.sidelobe_db, Quantity::Level),
        Some(Quantity::Number.figure("Trials", report.trials as f64)),
    ];
    Ok(StoredResult {
        subtitle: records::yields(&report),
        view: records::tolerance(&report),
        figures: figures.into_iter().flatten().collect(),
        requirements: ToleranceSpec::default().requirements().into(),
        yields: report.goals,
        ..StoredResult::default()
    })
}

pub fn band() -> Recipe {
    Recipe {
        studies: true,
        ..Recipe::new(describe!(DesignSource, BandSpec => BandReport), prepare_band, open_band)
    }
}

fn prepare_band(request: &Request) -> Result<Work, Invalid> {
    let studied = request.studied()?;
    let sweep = studied.band_sweep(request.fields()?)?;
    // Each frequency sets its antenna up again.
    let tables = embedded_bytes(request.json, request.library);
    let cost = studied.cost()
        + (sweep.cost + Cost { seconds: 2e-8 * tables, bytes: tables }).times(sweep.ratios.len() + 1);
    Ok(request.work(
        cost,
        |report: &mut BandReport| &mut report.warnings,
        move |progress| sweep.run(&studied.design(progress)?, progress),
    ))
}

fn open_band(result: &str) -> Opened<'_> {
    let report: BandReport = read(result)?;
    let figures = [
        Quantity::Level.figure("Worst gain loss", report.worst_gain_loss_db),
        Quantity::Angle.figure("Worst squint", report.worst_squint_deg),
    ];
    let figures = figures.into_iter().chain(report.data_sheet.iter().map(DataSheetRow::line)).collect();
    Ok(StoredResult {
        view: records::band(&report),
        is_band_sweep: true,
        figures,
        goals: report.goals,
        ..StoredResult::default()
    })
}

pub fn exposure() -> Recipe {
    Recipe {
        studies: true,
        ..Recipe::new(
            describe!(DesignSource, ExposureSpec => ExposureReport),
            prepare_exposure,
            open_exposure,
        )
    }
}

fn prepare_exposure(request: &Request) -> Result<Work, Invalid> {
    let (spec, studied) = (request.fields::<ExposureSpec>()?, request.studied_set()?);
    let Designs { system, conditions, .. } = &studied.designs;
    let pointer =
        if request.fields::<DesignSource>()?.job.is_some() { "/job" } else { "/design/request/power" };
    let power = system.antenna.power.ok_or_else(|| {
        Invalid::at(
            pointer,
            "must have a power for there to be a flux density: give the design's request its `power`",
        )
    })?;
    let cost = studied.cost() + ExposureSpec::cost(&system.antenna, conditions, studied.beams());
    Ok(request.work(
        cost,
        |report: &mut ExposureReport| &mut report.warnings,
        move |progress| spec.run(&studied.all_designs(progress)?, power, progress),
    ))
}

fn open_exposure(result: &str) -> Opened<'_> {
    let report: ExposureReport = read(result)?;
    Ok(StoredResult {
        view: records::exposure(&report),
        figures: report.figures(),
        ..StoredResult::default()
    })
}
