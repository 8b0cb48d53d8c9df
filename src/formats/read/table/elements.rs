//! A table with a row for each element: its position, its excitation, or both.

use std::f64::consts::TAU;

use super::forms::Forms;
use super::labels::{Labelled, order, require_like_labels};
use super::names::Heading::*;
use super::rows::Rows;
use super::units::Unit;
use crate::antenna::{self, ElementList};
use crate::formats::read::notes::Notes;
use crate::limits;
use crate::numerics::{Complex64, max_of, phasor_deg};

/// The unit of the positions, and what brings each of x, y and z into it.
fn lengths(rows: &Rows, places: [Option<usize>; 3]) -> Result<(Option<antenna::Unit>, [f64; 3]), String> {
    let own = |place: usize| rows.column(place).unit.filter(|unit| *unit != Unit::Ratio);
    // A unit after the last name is for all of them, as in `x y z (m)`.
    let last = places.into_iter().flatten().max().and_then(own);
    let units = places.map(|place| place.and_then(own).or(last));
    let metres = units.map(|unit| if let Some(Unit::Length(size)) = unit { Some(size) } else { None });
    match (units, metres) {
        ([None, None, None], _) => Ok((None, [1.0; 3])),
        _ if units == [Some(Unit::Wavelength); 3] => Ok((Some(antenna::Unit::Wavelength), [1.0; 3])),
        _ if metres == [Some(1e-3); 3] => Ok((Some(antenna::Unit::Mm), [1.0; 3])),
        (_, [Some(x), Some(y), Some(z)]) => Ok((Some(antenna::Unit::M), [x, y, z])),
        _ => {
            Err(rows.header.line.fault("x, y and z must all have a unit of length, or all be in wavelengths"))
        }
    }
}

struct Entry {
    position: [f64; 3],
    normal: [f64; 3],
    slant_deg: f64,
    phase_deg: f64,
    excitations: Vec<Complex64>,
}

impl Entry {
    fn has_nan(&self) -> bool {
        let reals = self.position.iter().chain(&self.normal).chain([&self.slant_deg]);
        reals.copied().any(f64::is_nan) || self.excitations.iter().any(|value| value.is_nan())
    }
}

/// Without a header, one column may be amplitudes too, and two may be amplitudes up to 1 with phases in degrees.
fn guess_excitations(list: &mut ElementList, width: usize, notes: &mut Notes) {
    let reach = |axis: usize| max_of(list.positions.iter().map(|p| p[axis].abs()));
    let is_polar = width == 2 && reach(0) <= 1.0 && (TAU..=360.0).contains(&reach(1));
    let mut other = "";
    if list.positions.iter().all(|p| p[0] >= 0.0) && (width == 1 || is_polar) {
        list.excitations = list.positions.iter().map(|p| p[0] * phasor_deg(p[1])).collect();
        other = [", or for excitations as amplitudes", ", or for excitations as amplitudes and degrees"]
            [width - 1];
    }
    notes.warn(&format!(
        "The file has no header, so its numbers are read as {}{other}.",
        ["x", "x and y", "x, y and z"][width - 1]
    ));
}

pub fn read(rows: &mut Rows, notes: &mut Notes) -> Result<ElementList, String> {
    let header = rows.header.line;
    if rows.has(Latitude) && !(rows.has(X) && rows.has(Y)) {
        return Err(header.fault("latitude and longitude cannot be used: give east, north and up, in metres from a point of the site"));
    }
    let (position, normal) = (rows.take_all([X, Y, Z])?, rows.take_all([NormalX, NormalY, NormalZ])?);
    let (slant, forms, (unit, scales)) =
        (rows.take(Slant)?, Forms::take(rows, notes)?, lengths(rows, position)?);
    let (mut labels, beams) = (rows.places(Label), rows.places(Beam));
    labels.truncate(4);
    rows.take_as_text(&[&labels[..], &beams].concat());
    let has_positions = position != [None; 3];
    if !has_positions && forms.is_empty() {
        return Err(header.is_not(
            "theta and phi, azimuth and elevation, x, y and z, amplitude and phase_deg, or re and im",
        ));
    }

    let (mut entries, mut beam) = (Vec::new(), None);
    rows.each(notes, |row| {
        if beams
            .first()
            .is_some_and(|&place| beam.get_or_insert_with(|| row.text(place).to_owned()) != row.text(place))
        {
            return Err("another beam starts here: keep the rows of one".into());
        }
        let content = Entry {
            position: std::array::from_fn(|axis| row.value(position[axis]) * scales[axis]),
            normal: normal.map(|place| row.value(place)),
            slant_deg: row.value(slant),
            phase_deg: row.value(forms.phase),
            excitations: forms.of(&row),
        };
        if content.has_nan() {
            return Err("a cell is empty: fill it in".into());
        }
        let labels = labels.iter().map(|&place| format!("{:.60}", row.text(place))).collect();
        entries.push(Labelled { line: row.line, labels, content });
        (entries.len() <= limits::ELEMENTS).then_some(()).ok_or_else(|| {
            format!(
                "an array has at most {} elements, and a pattern needs a header with its angles",
                limits::ELEMENTS
            )
        })
    })?;
    require_like_labels(&entries)?;
    match order(
        &mut entries,
        &Vec::from_iter(labels.iter().map(|&place| rows.column(place).title.as_str())),
        notes,
    ) {
        Err(why) if has_positions => {
            notes.warn(&format!("The {why}. The elements are in the order of the rows."))
        }
        other => other.map_err(|why| {
            header.fault(format_args!("the {why}: give each element one row, in the array's order"))
        })?,
    }

    let entries = Vec::from_iter(entries.into_iter().map(|entry| entry.content));
    forms.check(rows, &Vec::from_iter(entries.iter().map(|entry| &entry.excitations[..])), notes)?;
    let looks_like_radians = entries.iter().all(|entry| entry.phase_deg.abs() <= TAU + 0.01)
        && entries.iter().any(|entry| entry.phase_deg.fract() != 0.0);
    if looks_like_radians && forms.phase.is_some_and(|place| rows.column(place).unit.is_none()) {
        notes.warn("The phases are read as degrees, but are small enough to be radians: name the column phase_deg or phase_rad.");
    }

    let kept = |is_given: bool| entries.iter().filter(move |_| is_given);
    let mut list = ElementList {
        positions: kept(has_positions).map(|entry| entry.position).collect(),
        unit,
        normals: kept(normal != [None; 3]).map(|entry| entry.normal).collect(),
        slants_deg: kept(slant.is_some()).map(|entry| entry.slant_deg).collect(),
        excitations: entries.iter().filter_map(|entry| entry.excitations.first().copied()).collect(),
        has_no_header: rows.header.is_guessed,
    };
    if list.has_no_header {
        guess_excitations(&mut list, position.iter().flatten().count(), notes);
    }
    Ok(list)
}
