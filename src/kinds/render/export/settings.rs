//! The patterns of an antenna that has several: one for each frequency and tilt of a mask, or each frequency of a band analysis.

use std::collections::HashSet;

use rayon::prelude::*;

use super::selection::Selection;
use crate::antenna::Antenna;
use crate::design::{Design, OperatingPoint};
use crate::formats::write::{Label, file_stem};
use crate::kinds::finished::Finished;
use crate::kinds::request::fields;
use crate::kinds::stored::StoredResult;
use crate::numerics::{Complex64, distinct, round_to};
use crate::pattern::{DataSheetRow, Lobes, Pattern};
use crate::problem::{Problem, wrong_parameter};
use crate::progress::{Failure, Progress};

/// The antenna at each of its frequencies, and how it is driven for each pattern.
pub struct Settings {
    /// Each with its frequency over the design's.
    antennas: Vec<(f64, Antenna)>,
    pub each: Vec<Setting>,
}

pub struct Setting {
    pub excitations: Vec<Complex64>,
    pub row: DataSheetRow,
    pub label: Label,
}

/// The operating points of a job that has several patterns, and otherwise none.
pub fn points(job: &Finished, stored: &StoredResult) -> Result<Vec<OperatingPoint>, Problem> {
    if stored.is_band_sweep {
        let ratios = job.studied()?.band_sweep(fields(&job.request)?)?.ratios;
        return Ok(distinct(ratios.into_iter())
            .into_iter()
            .map(|ratio| OperatingPoint { ratio, aim: None })
            .collect());
    }
    let designs = job.any_designs(stored)?.filter(|_| stored.beams.len() == 1 && !stored.is_set);
    Ok(designs
        .and_then(|designs| designs.conditions.range.as_ref())
        .map_or(Vec::new(), |range| range.listed()))
}

/// As makers name their files, such as `NAME_1845_04T` for 1,845 MHz and a downtilt of 4 degrees.
fn name_of(name: &str, row: &DataSheetRow) -> String {
    let frequency = row
        .frequency_hz
        .map_or(format!("{:.0}pc", 100.0 * row.ratio), |hz| format!("{:04}", round_to(1e-6 * hz, 1)));
    let angle = |degrees: f64, letter: char| format!("_{:02}{letter}", round_to(degrees, 1) + 0.0);
    let tilt = row.aim.map(|aim| angle(-aim.elevation_deg, 'T'));
    let pan = row.aim.filter(|aim| aim.azimuth_deg.abs() >= 0.05).map(|aim| angle(aim.azimuth_deg, 'A'));
    format!("{name:.18}_{frequency}{}{}", tilt.unwrap_or_default(), pan.unwrap_or_default())
}

impl Settings {
    /// At those of these points that the export's frequency picks.
    pub fn new(
        job: &Finished,
        selection: &Selection,
        mut points: Vec<OperatingPoint>,
        progress: &Progress,
    ) -> Result<Self, Problem> {
        let Selection { export, design: stored, system, label, .. } = selection;
        if let Some((asked, own)) = export.frequency_hz.zip(system.frequency_hz) {
            let listed = distinct(points.iter().map(|point| round_to(point.ratio * own, 3)));
            points.retain(|point| (point.ratio * own / asked - 1.0).abs() < 1e-9);
            if points.is_empty() {
                return Err(wrong_parameter(format!(
                    "frequency_hz must be one of the job's, or be left out for all: {listed:?}"
                )));
            }
        }
        let (design, sweep): (Design, _) = if stored.is_band_sweep {
            let studied = job.studied()?;
            (studied.design(progress)?, Some(studied.band_sweep(fields(&job.request)?)?))
        } else {
            ((job.designs(stored)?.restore)(0, Some(stored.beams[0].excitations.clone()), progress)?, None)
        };
        let (intent, range) = (&design.specification.intent, design.specification.conditions.range.as_ref());
        let nominal = Lobes::find(&design.pattern(progress), intent)?;
        let at = |ratio: f64| Ok((ratio, design.system.at(ratio).map_err(Failure::NoSolution)?));
        let antennas = distinct(points.iter().map(|point| point.ratio))
            .into_iter()
            .map(at)
            .collect::<Result<_, Failure>>()?;
        let mut settings = Self { antennas, each: Vec::new() };

        let design_hz = system.frequency_hz.or(label.frequency_hz);
        let setting = |point: OperatingPoint| {
            let excitations = match (&sweep, range) {
                (Some(sweep), _) => {
                    sweep.delayed(&design, &design.excitations, &sweep.delayed_toward(&nominal), point.ratio)
                }
                (None, Some(range)) => range.steered(&design.system.antenna, &design.excitations, point),
                (None, None) => design.excitations.clone(),
            };
            let pattern = Pattern::new(settings.antenna(point.ratio), &excitations, progress);
            let moved = range.map(|range| range.intent(&design.system.antenna, intent, point));
            let lobes = Lobes::find(&pattern, moved.as_ref().unwrap_or(intent))?;
            let row = DataSheetRow::measure(&pattern, &lobes, (point.ratio, design_hz), point.aim)?;
            let (name, tilt_deg) =
                (name_of(&label.name, &row), row.aim.map(|aim| round_to(0.0 - aim.elevation_deg, 2)));
            Ok(Setting {
                label: Label { name, frequency_hz: row.frequency_hz, tilt_deg, ..label.clone() },
                excitations,
                row,
            })
        };
        settings.each = points.into_par_iter().map(setting).collect::<Result<_, Failure>>()?;
        // Settings that round to one name still need files of their own.
        let mut taken = HashSet::new();
        for (number, Setting { label, .. }) in settings.each.iter_mut().enumerate() {
            if !taken.insert(file_stem(&label.name)) {
                label.name += &format!("_{number}");
            }
        }
        Ok(settings)
    }

    /// At one of its frequencies.
    pub fn antenna(&self, ratio: f64) -> &Antenna {
        &self.antennas[self.antennas.partition_point(|(own, _)| *own < ratio)].1
    }
}
