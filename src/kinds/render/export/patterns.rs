//! The exports that work a pattern out afresh. A planning tool mounts an antenna itself, so they leave out the job's mounting.

use super::download::{CSV, Download, TEXT};
use super::options::ExportFormat;
use super::selection::Selection;
use crate::antenna::Mounting;
use crate::formats::write::planning::{ATOLL_HEADER, Sheet};
use crate::formats::write::radiation::Radiation;
use crate::formats::write::{Label, basta, pafx, tables};
use crate::kinds::stored::StoredBeam;
use crate::pattern::Pattern;
use crate::problem::{Problem, wrong_parameter};
use crate::progress::{Progress, Stopped};

/// The most directions in all the files of one export.
pub const MAX_SAMPLES: usize = 5_000_000;

/// One pattern of the export: a beam, or the envelope.
struct Item<'a> {
    radiation: Radiation<'a>,
    label: Label,
    /// The beam's, among several.
    number: Option<usize>,
}

/// `half_turn` steps make 180 degrees.
pub fn write<'a>(
    selection: &Selection<'a>,
    (mounting, half_turn): (Mounting, u32),
    progress: &Progress,
) -> Result<Download, Problem> {
    let Selection { export, design, beams, .. } = selection;
    let (antenna, on_site) = (selection.antenna.unmounted(), selection.antenna.mounting);
    let sense = export.cutting().sense;
    let mut label = selection.label.clone();
    if on_site.turns() && !mounting.turns() {
        label.comment = format!("Mount at {}. {}", on_site.angles, label.comment).trim_end().to_owned();
    }
    let item = |number: Option<usize>, beams: &'a [StoredBeam<'a>]| {
        let gain_dbi = |beam| export.gain_dbi(beam);
        let top = beams
            .iter()
            .fold(&beams[0], |best, next| if gain_dbi(next) > gain_dbi(best) { next } else { best });
        let metrics = &top.measurement.metrics;
        let radiation = Radiation {
            beams: beams.iter().map(|beam| Pattern::new(antenna, &beam.excitations, progress)).collect(),
            mounting,
            offsets_db: beams.iter().map(|beam| gain_dbi(beam) - beam.measurement.metrics.gain_dbi).collect(),
            peak: on_site.own(&metrics.peak.into()),
            gain_dbi: gain_dbi(top),
            fed_dbm: metrics.eirp_dbm.map(|eirp_dbm| eirp_dbm - metrics.gain_dbi),
        };
        let label = Label { name: selection.name_of(number), ..label.clone() };
        Item { radiation, label, number: number.filter(|_| design.beams.len() > 1) }
    };
    let singles = beams.iter().map(|(number, beam)| item(Some(*number), std::slice::from_ref(*beam)));
    let items = Vec::from_iter(singles.chain(selection.with_envelope.then(|| item(None, &design.beams))));

    let sheet = |item: &Item| Sheet::new(&item.radiation, item.label.clone(), export.cutting());
    let sheets = || items.iter().map(sheet).collect::<Result<Vec<_>, _>>();
    let one_each = |ending: &str, media_type, text: &dyn Fn(&Item) -> Result<String, Stopped>| {
        let file =
            |item: &Item| text(item).map(|text| Download::new(&item.label.name, ending, media_type, text));
        Download::bundle(&label.name, items.iter().map(file).collect::<Result<_, _>>()?)
    };
    match export.format {
        ExportFormat::Basta | ExportFormat::PatternCsv
            if 2 * beams.len() * half_turn.pow(2) as usize > MAX_SAMPLES =>
        {
            Err(wrong_parameter(
                "all the beams at this step are too large together: choose a beam, or widen step_deg",
            ))
        }
        ExportFormat::Basta => selection.frequency_hz().and_then(|_| {
            one_each("_3drp.json", "application/json", &|item| {
                basta::write(&item.radiation, &item.label, (sense, half_turn), item.number)
            })
        }),
        ExportFormat::PatternCsv => {
            one_each("_pattern.csv", CSV, &|item| tables::pattern(&item.radiation, half_turn))
        }
        ExportFormat::Adf => {
            let frequency_hz = selection.frequency_hz()?;
            one_each(".adf", TEXT, &|item| Ok(sheet(item)?.adf(frequency_hz)))
        }
        ExportFormat::Atoll => {
            let rows = String::from_iter(sheets()?.iter().map(Sheet::atoll));
            Ok(Download::new(&label.name, "_atoll.txt", TEXT, ATOLL_HEADER.to_owned() + &rows))
        }
        ExportFormat::Pafx => {
            let (frequency_hz, sheets) = (selection.frequency_hz()?, sheets()?);
            let (beams, envelope) = (&sheets[..beams.len()], sheets.get(beams.len()));
            let model = pafx::Model { label: &label, antenna, frequency_hz, sense, beams, envelope };
            Download::archive(&label.name, ".pafx", model.entries())
        }
        _ => one_each(".msi", TEXT, &|item| Ok(sheet(item)?.msi())),
    }
}
