//! What a result comes to, in words: its verdict, figures, goals and warnings.

use serde::Serialize;

use super::wording::{GoalLine, Wording};
use crate::kinds::finished::Finished;
use crate::pattern::{DataSheetRow, Measurement};
use crate::problem::{Problem, wrong_parameter};
use crate::words::{Labelled, Quantity, numbered_figures};

#[derive(Serialize)]
pub struct Report {
    pub title: &'static str,
    pub label: Option<String>,
    /// Whether the goals were met, and what was proved.
    pub verdict: String,
    /// Each is a label and a value.
    pub figures: Vec<Labelled>,
    pub goals: Vec<GoalLine>,
    pub warnings: Vec<String>,
}

fn metrics(Measurement { metrics, polarization, .. }: &Measurement, in_azimuth: bool) -> Vec<Labelled> {
    let widths = metrics.beamwidths;
    let widths = match in_azimuth {
        true => {
            [("Beamwidth in azimuth", widths.azimuth_deg), ("Beamwidth in elevation", widths.elevation_deg)]
        }
        false => [("Beamwidth in theta", widths.theta_deg), ("Beamwidth across", widths.cross_deg)],
    };
    let levels = [
        ("Gain", Quantity::Gain, Some(metrics.gain_dbi)),
        ("Directivity", Quantity::Gain, Some(metrics.directivity_dbi)),
        ("EIRP", Quantity::Eirp, metrics.eirp_dbm),
        ("Highest sidelobe", Quantity::Level, metrics.sidelobe_db),
        ("Axial ratio", Quantity::Level, polarization.as_ref().and_then(|report| report.axial_ratio_db)),
    ];
    let range = ("Dynamic range", Quantity::DynamicRange, Some(metrics.dynamic_range_db));
    let all =
        levels.into_iter().chain(widths.map(|(label, width)| (label, Quantity::Angle, width))).chain([range]);
    let peak = Labelled("Peak".into(), metrics.peak.figures(in_azimuth));
    [peak]
        .into_iter()
        .chain(all.filter_map(|(label, quantity, value)| Some(quantity.figure(label, value?))))
        .collect()
}

impl Report {
    /// Of the whole job, or of one of its several beams.
    pub fn of(job: &Finished, beam: Option<usize>) -> Result<Self, Problem> {
        let stored = job.open()?;
        let wording = Wording::new(&stored, job.any_designs(&stored)?);
        let index = beam.or((stored.beams.len() == 1).then_some(0)).filter(|_| !stored.beams.is_empty());
        let shown = index
            .map(|index| stored.beam(index))
            .transpose()
            .map_err(|why| wrong_parameter(format!("beam {why}")))?;
        // A set's goals and figures are its own, even if it has only one beam.
        let (goals, own_figures) = match shown.filter(|_| beam.is_some() && stored.is_set) {
            Some(member) => (&member.measurement.goals, &member.figures),
            None => (&stored.goals, &stored.figures),
        };
        let goals = goals.iter().map(|goal| wording.goal(goal));
        let goals = Vec::from_iter(goals.chain(stored.yields.iter().map(|goal| wording.goal_yield(goal))));

        let mut figures = shown.map_or_else(Vec::new, |beam| metrics(&beam.measurement, wording.in_azimuth));
        figures.extend(
            stored
                .beams
                .first()
                .map(|beam| Quantity::Number.figure("Elements", beam.excitations.len() as f64)),
        );
        figures.extend_from_slice(own_figures);
        figures.extend(shown.iter().flat_map(|beam| &beam.measurement.data_sheet).map(DataSheetRow::line));
        if shown.is_none() {
            let peaks = stored.beams.iter().map(|beam| &beam.measurement.metrics);
            let peaks = peaks.map(|metrics| {
                format!(
                    "{} at {}",
                    Quantity::Gain.of(metrics.gain_dbi),
                    metrics.peak.figures(wording.in_azimuth)
                )
            });
            figures.extend(numbered_figures("Beam", peaks));
        }
        let warnings = wording.warnings(job.warnings(), &goals);
        Ok(Self {
            title: job.kind.title,
            label: job.label(),
            verdict: wording.verdict(&goals),
            figures,
            goals,
            warnings,
        })
    }
}
