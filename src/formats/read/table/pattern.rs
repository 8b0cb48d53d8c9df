//! A table of a pattern, as a grid for each frequency.

use std::collections::BTreeMap;

use super::names::Heading::*;
use super::rows::{Row, Rows};
use super::trace::{SWEPT, Scale, traces};
use crate::antenna::{Basis, FileSample};
use crate::formats::read::far_field::{ONE_WATT, volts_to_gain};
use crate::formats::read::notes::{NO_GAIN, Notes};
use crate::limits;

/// The values that the first design has, of an HFSS report that sweeps several: each variable's place and its cell. `swept` are the
/// places of the angles and the frequency.
fn first_design(
    rows: &Rows,
    swept: [Option<usize>; 3],
    notes: &mut Notes,
) -> Result<Vec<(usize, String)>, String> {
    // HFSS puts the variables before the angles, each with its unit.
    let is_variable = |place: &usize| !rows.is_used(*place) && rows.column(*place).title.ends_with(']');
    let places = Vec::from_iter((0..swept.into_iter().flatten().max().unwrap_or(0)).filter(is_variable));
    let (mut first, mut varied) = (None, Vec::new());
    if !places.is_empty() {
        rows.each(&mut Notes::default(), |row| {
            let at = swept.map(|place| row.value(place));
            let (start, design) = first.get_or_insert_with(|| {
                (at, Vec::from_iter(places.iter().map(|&place| (place, row.text(place).to_owned()))))
            });
            // A column such as the time also changes, but no direction then comes twice.
            varied.extend(design.extract_if(.., |(place, cell)| at == *start && row.text(*place) != cell));
            Ok(())
        })?;
    }
    for (place, cell) in &varied {
        notes.warn(&format!(
            "The rows are for several designs. Only those where `{}` is {cell:.40} are used.",
            rows.column(*place).title
        ));
    }
    Ok(varied)
}

pub fn read(rows: &mut Rows, notes: &mut Notes) -> Result<(), String> {
    let (basis, traces) = traces(rows, notes)?;
    let needs = || rows.header.line.fault("a pattern needs gain_dbi, level_db, or re_theta to im_phi");
    let first = traces.first().ok_or_else(needs)?;
    let swept =
        if basis == Basis::Ludwig3 { [Theta, Phi, Frequency] } else { [Elevation, Azimuth, Frequency] };
    let places = rows.take_all(swept)?;
    let design = first_design(rows, places, notes)?;
    let is_used = |row: &Row| design.iter().all(|(place, cell)| row.text(*place) == cell);

    let (mut blocks, mut count) = (BTreeMap::<Option<u64>, Vec<FileSample>>::new(), 0);
    rows.each(notes, |row| {
        for trace in if is_used(&row) { &traces[..] } else { &[] } {
            let [ring, spoke, hz] = std::array::from_fn(|n| {
                let fixed = SWEPT
                    .iter()
                    .zip(trace.fixed)
                    .find_map(|(quantity, value)| value.filter(|_| *quantity == swept[n]));
                fixed.or(places[n].map(|place| row.value(Some(place))))
            });
            let (ring, spoke) = (ring.unwrap_or(0.0), spoke.unwrap_or(0.0));
            let ring = if basis == Basis::Ludwig3 { ring } else { 90.0 - ring };
            if let Some(sample) = trace.sample(&row, [ring, spoke]).filter(|_| (ring + spoke).is_finite()) {
                blocks.entry(hz.map(f64::to_bits)).or_default().push(sample);
                count += 1;
            }
        }
        let fits = count <= limits::SAMPLES && blocks.len() <= limits::PATTERNS_IN_A_FILE;
        fits.then_some(()).ok_or_else(|| "the file has too many samples or frequencies".into())
    })?;

    first.note_assumptions(rows, notes);
    let scale = first.scale(rows);
    for (hz, mut samples) in blocks {
        if scale == Scale::Volts {
            notes.warn(ONE_WATT);
            samples
                .iter_mut()
                .flat_map(|sample| &mut sample.field)
                .for_each(|part| *part *= volts_to_gain(1.0));
        }
        let mut grid = notes.grid(basis, samples, first.is_polarised())?;
        if scale == Scale::Unknown {
            notes.warn(NO_GAIN);
            grid.make_lossless();
        }
        notes.add_grid(hz.map(f64::from_bits), grid)?;
    }
    Ok(())
}
