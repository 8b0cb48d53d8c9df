//! The exports that work a pattern out afresh. A planning tool mounts an antenna itself, so they leave out the job's mounting.

use rayon::prelude::*;

use super::download::{CSV, Download, TEXT};
use super::options::{Export, ExportFormat};
use super::selection::Selection;
use super::settings::{Setting, Settings};
use crate::antenna::Mounting;
use crate::formats::write::far_field::{FarField, TAKEN_UPRIGHT};
use crate::formats::write::planning::{ATOLL_HEADER, Sheet};
use crate::formats::write::radiation::Radiation;
use crate::formats::write::{Label, basta, pafx, tables};
use crate::kinds::stored::StoredBeam;
use crate::pattern::Pattern;
use crate::problem::{Problem, wrong_parameter};
use crate::progress::Progress;

/// The most directions in all the files of one export.
pub const MAX_SAMPLES: usize = 5_000_000;

/// One pattern of the export: a beam, the envelope, or one setting of the antenna.
struct Item<'a> {
    radiation: Radiation<'a>,
    label: Label,
    /// The beam's, among several.
    number: Option<usize>,
}

/// The selected beams, and their envelope if that is wanted.
fn of_beams<'a>(selection: &Selection<'a>, mounting: Mounting, progress: &'a Progress) -> Vec<Item<'a>> {
    let Selection { export, design, beams, label, system, .. } = selection;
    let (antenna, on_site) = (system.antenna.unmounted(), system.antenna.mounting);
    let item = |number: Option<usize>, beams: &'a [StoredBeam<'a>]| {
        let gain_dbi = |beam| export.gain_of(beam);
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
    singles.chain(selection.with_envelope.then(|| item(None, &design.beams))).collect()
}

fn of_settings<'a>(
    settings: &'a Settings,
    export: &Export,
    mounting: Mounting,
    progress: &'a Progress,
) -> Vec<Item<'a>> {
    let item = |Setting { excitations, row, label }: &'a Setting| {
        let pattern = Pattern::new(settings.antenna(row.ratio).unmounted(), excitations, progress);
        let gain_dbi = export.gain_dbi(row.gain_dbi, row.directivity_dbi);
        let radiation = Radiation {
            beams: vec![pattern],
            mounting,
            offsets_db: vec![gain_dbi - row.gain_dbi],
            peak: row.peak.into(),
            gain_dbi,
            fed_dbm: pattern.antenna.power.map(|power| power.fed_dbm(pattern.input_power())),
        };
        Item { radiation, label: label.clone(), number: None }
    };
    settings.each.iter().map(item).collect()
}

/// Of the selected beams, or else of an antenna's `settings`. `half_turn` steps make 180 degrees.
pub fn write(
    selection: &Selection,
    settings: Option<&Settings>,
    (mounting, half_turn): (Mounting, u32),
    progress: &Progress,
) -> Result<Download, Problem> {
    let Selection { export, label, system, .. } = selection;
    let items = settings.map_or_else(
        || of_beams(selection, mounting, progress),
        |settings| of_settings(settings, export, mounting, progress),
    );
    let singles = settings.map_or(selection.beams.len(), |settings| settings.each.len());
    let sense = export.cutting().sense;
    if matches!(
        export.format,
        ExportFormat::Basta | ExportFormat::Adf | ExportFormat::Pafx | ExportFormat::Ffs
    ) {
        selection.frequency_hz()?;
    }
    if !export.format.has_two_cuts() {
        if 2 * singles * half_turn.pow(2) as usize > MAX_SAMPLES {
            return Err(wrong_parameter(
                "all the patterns at this step are too large together: choose a beam or a frequency, or widen step_deg",
            ));
        }
        let file = |Item { radiation, label, number }: &Item| {
            let far_field = || FarField::of(radiation, half_turn);
            Ok(match export.format {
                ExportFormat::Npz => Download {
                    media_type: "application/octet-stream",
                    ..Download::archive(&label.name, ".npz", far_field()?.arrays(radiation))?
                },
                ExportFormat::Ffd => {
                    Download::new(&label.name, ".ffd", TEXT, far_field()?.ffd(label.frequency_hz))
                }
                ExportFormat::Ffs => Download::new(
                    &label.name,
                    ".ffs",
                    TEXT,
                    far_field()?.ffs(label.frequency_hz.unwrap_or_default()),
                ),
                ExportFormat::Basta => Download::new(
                    &label.name,
                    "_3drp.json",
                    "application/json",
                    basta::write(radiation, label, (sense, half_turn), *number)?,
                ),
                _ => Download::new(&label.name, "_pattern.csv", CSV, tables::pattern(radiation, half_turn)?),
            })
        };
        let bundle = Download::bundle(&label.name, items.iter().map(file).collect::<Result<_, Problem>>()?)?;
        let is_guessed = matches!(export.format, ExportFormat::Ffd | ExportFormat::Ffs)
            && system.antenna.element.polarization.is_none();
        return Ok(Download { warnings: Vec::from_iter(is_guessed.then(|| TAKEN_UPRIGHT.into())), ..bundle });
    }

    let sheet = |item: &Item| Sheet::new(&item.radiation, item.label.clone(), export.cutting());
    let sheets: Vec<Sheet> = items.par_iter().map(sheet).collect::<Result<_, _>>()?;
    let one_each = |ending: &str, text: &dyn Fn(&Sheet, &Label) -> String| {
        let file = |(sheet, Item { label, .. }): (&Sheet, &Item)| {
            Download::new(&label.name, ending, TEXT, text(sheet, label))
        };
        Download::bundle(&label.name, sheets.iter().zip(&items).map(file).collect())
    };
    let file = match export.format {
        ExportFormat::Adf => {
            one_each(".adf", &|sheet, label| sheet.adf(label.frequency_hz.unwrap_or_default()))?
        }
        ExportFormat::Atoll => {
            let rows = String::from_iter(sheets.iter().map(Sheet::atoll));
            Download::new(&label.name, "_atoll.txt", TEXT, ATOLL_HEADER.to_owned() + &rows)
        }
        ExportFormat::Pafx => {
            let (antenna, frequency_hz) = (system.antenna.unmounted(), selection.frequency_hz()?);
            let model = pafx::Model {
                label,
                antenna,
                frequency_hz,
                sense,
                beams: &sheets[..singles],
                envelope: sheets.get(singles),
            };
            Download::archive(&label.name, ".pafx", model.entries())?
        }
        _ => one_each(".msi", &|sheet, _| sheet.msi())?,
    };
    Ok(Download { warnings: Vec::from_iter(Sheet::loss_warning(&sheets)), ..file })
}
