//! CSV files. Every cell is a number or a fixed word, and each file reads back.

use std::fmt::Write;

use super::radiation::{DEEPEST_DB, Radiation};
use crate::antenna::{Excitation, Geometry};
use crate::direction::azimuth_elevation;
use crate::numerics::{Complex64, Vec3, db, round_to};
use crate::progress::Stopped;

/// A cell that is no number is left empty.
pub fn row(out: &mut String, cells: impl IntoIterator<Item = f64>) {
    for (place, cell) in cells.into_iter().enumerate() {
        out.push_str(if place > 0 { "," } else { "" });
        if !cell.is_nan() {
            // Writing to a String cannot fail.
            _ = write!(out, "{}", cell + 0.0);
        }
    }
    out.push_str("\r\n");
}

fn header(columns: &[(bool, &str)]) -> String {
    columns.iter().filter(|(wanted, _)| *wanted).map(|(_, names)| *names).collect::<Vec<_>>().join(",")
        + "\r\n"
}

pub fn positions(Geometry { positions, normals, slants_deg, .. }: &Geometry) -> String {
    let has_normals = normals.iter().any(|normal| *normal != Vec3::z());
    let mut out = header(&[
        (true, "element,x_wavelengths,y_wavelengths,z_wavelengths"),
        (has_normals, "nx,ny,nz"),
        (!slants_deg.is_empty(), "slant_deg"),
    ]);
    for (n, (position, normal)) in positions.iter().zip(normals).enumerate() {
        let rest = position.iter().chain(normal.iter().filter(|_| has_normals)).chain(slants_deg.get(n));
        row(&mut out, [n as f64].into_iter().chain(rest.copied()));
    }
    out
}

/// The steps of the feed network, if it has any.
#[derive(Clone, Copy, Default)]
pub struct Steps {
    pub phase_bits: Option<u32>,
    pub attenuator_db: Option<f64>,
}

/// `beams` have their numbers, which get a column if there are several. A dead element's attenuator code is -1.
pub fn excitations(beams: &[(usize, &[Complex64])], Steps { phase_bits, attenuator_db }: Steps) -> String {
    let mut out = header(&[
        (beams.len() > 1, "beam"),
        (true, "element,amplitude,amplitude_db,phase_deg"),
        (phase_bits.is_some(), "phase_code"),
        (attenuator_db.is_some(), "attenuator_code"),
    ]);
    for (beam, excitations) in beams {
        for (n, Excitation { amplitude, phase_deg }) in excitations.iter().map(Excitation::from).enumerate() {
            let level = db(amplitude * amplitude);
            let phase_code = phase_bits
                .map(|bits| f64::from(1 << bits))
                .map(|codes| (phase_deg / 360.0 * codes).round().rem_euclid(codes));
            let attenuator_code =
                attenuator_db.map(|step| if amplitude > 0.0 { (-level / step).round() } else { -1.0 });
            let numbers = [n as f64, amplitude, round_to(level, 6), phase_deg].map(Some);
            let cells = [(beams.len() > 1).then_some(*beam as f64)].into_iter().chain(numbers);
            row(&mut out, cells.chain([phase_code, attenuator_code]).flatten());
        }
    }
    out
}

/// The gain over the whole sphere. `half_turn` steps make 180 degrees.
pub fn pattern(radiation: &Radiation, half_turn: u32) -> Result<String, Stopped> {
    let angles = |from: f64, count: u32| {
        (0..count).map(move |n| round_to(from + 180.0 * f64::from(n) / f64::from(half_turn), 6))
    };
    let grid: Vec<[f64; 2]> = angles(-90.0, half_turn + 1)
        .flat_map(|up| angles(-180.0, 2 * half_turn).map(move |across| [across, up]))
        .collect();
    let fields = radiation
        .fields(&grid.iter().map(|&[across, up]| azimuth_elevation(across, up)).collect::<Vec<_>>())?;
    let (is_polarised, counted) = (radiation.is_polarised(), radiation.antenna().component());
    let mut out = header(&[(true, "azimuth_deg,elevation_deg,gain_dbi"), (is_polarised, "cross_polar_dbi")]);
    for (angles, fields) in grid.iter().zip(fields) {
        let gains = [counted.power(fields), fields[1].norm_sqr()]
            .map(|power| round_to(db(power).max(radiation.gain_dbi - DEEPEST_DB), 4));
        row(&mut out, angles.iter().chain(&gains[..1 + usize::from(is_polarised)]).copied());
    }
    Ok(out)
}
