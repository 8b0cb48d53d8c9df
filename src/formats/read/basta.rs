//! NGMN BASTA 3-D radiation patterns.

use serde_json::Value;

use super::lines::hertz_in;
use super::notes::{DIPOLE_DBI, Notes};
use crate::antenna::{Basis, FileSample, Hand, Sense};
use crate::numerics::{Complex64, db, field_ratio};

/// A field of an object, in any letter case.
fn get<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut fields = object.as_object().into_iter().flatten();
    fields.find(|(key, _)| key.eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}

fn word(object: &Value, name: &str) -> String {
    get(object, name).as_str().unwrap_or_default().to_lowercase()
}

fn quantity(file: &Value, name: &str) -> Option<(f64, String)> {
    Some((get(get(file, name), "value").as_f64()?, word(get(file, name), "unit")))
}

/// The start, step and count of a uniform axis.
fn axis(file: &Value, name: &str) -> Result<(f64, f64, f64), String> {
    let [start, step, stop]: [f64; 3] = serde_json::from_value(get(file, name).clone())
        .map_err(|_| format!("{name} must be [start, step, stop], unless each row has its Theta and Phi"))?;
    Ok((start, step, ((stop - start) / step + 1e-6).floor() + 1.0))
}

fn nominal_sense(name: &str) -> Option<Sense> {
    let slant = |sign: f64| {
        name[1..].parse().ok().map(|angle: u16| Sense::Linear { slant_deg: sign * f64::from(angle) })
    };
    match name {
        "v" => Some(Sense::UPRIGHT),
        "h" => Some(Sense::UPRIGHT.orthogonal()),
        "rhc" => Some(Sense::Circular(Hand::Right)),
        "lhc" => Some(Sense::Circular(Hand::Left)),
        _ if name.starts_with('p') => slant(1.0),
        _ => slant(-1.0).filter(|_| name.starts_with('m')),
    }
}

fn gain_dbi(file: &Value) -> Result<f64, String> {
    let dbm = |name: &str| match quantity(file, name)? {
        (value, unit) if unit == "dbm" || unit == "dbw" => {
            Some(value + if unit == "dbw" { 30.0 } else { 0.0 })
        }
        (value, unit) => {
            ["mw", "w"].contains(&unit.as_str()).then(|| db(value) + if unit == "w" { 30.0 } else { 0.0 })
        }
    };
    match quantity(file, "Gain") {
        Some((gain, unit)) if unit == "dbi" => Ok(gain),
        Some((gain, unit)) if unit == "dbd" => Ok(gain + DIPOLE_DBI),
        _ => dbm("EIRP").zip(dbm("Configured_Output_Power")).map(|(eirp, power)| eirp - power).ok_or_else(
            || "the file needs a Gain in dBi or dBd, or both EIRP and Configured_Output_Power".into(),
        ),
    }
}

pub fn read(text: &str, notes: &mut Notes) -> Result<(), String> {
    let file = &crate::formats::json::parse(text.as_bytes()).map_err(|unreadable| unreadable.why)?;
    let rows =
        get(file, "Data_Set").as_array().ok_or("the JSON has no Data_Set, so it is no BASTA pattern")?;
    let names = get(file, "Data_Set_Row_Structure").as_array().ok_or("Data_Set_Row_Structure is missing")?;
    let [theta, phi, total, co, cross, co_phase, cross_phase] =
        ["Theta", "Phi", "MagAttenuationTP", "MagAttenuationCo", "MagAttenuationCr", "PhaseCo", "PhaseCr"]
            .map(|name| {
                names
                    .iter()
                    .position(|given| given.as_str().is_some_and(|given| given.eq_ignore_ascii_case(name)))
            });
    total.or(co).ok_or("the rows need MagAttenuationTP or MagAttenuationCo")?;
    // How the file's theta becomes the angle down from the zenith, and its phi our azimuth.
    let (zenith, down, round) = match word(file, "Coordinate_System").as_str() {
        "spcs_polar" => (0.0, 1.0, 1.0),
        "spcs_cw" => (90.0, 1.0, -1.0),
        "spcs_ccw" => (90.0, 1.0, 1.0),
        "spcs_geo" => (180.0, -1.0, -1.0),
        _ => return Err("Coordinate_System must be SPCS_Polar, SPCS_CW, SPCS_CCW or SPCS_Geo".into()),
    };
    let mut axes = [(0.0, 0.0, 1.0); 2];
    if theta.zip(phi).is_none() {
        axes = [axis(file, "Theta_Sampling")?, axis(file, "Phi_Sampling")?];
        if axes[1].2 < 1.0 || axes[0].2 * axes[1].2 != rows.len() as f64 {
            return Err(format!(
                "the samplings make {:e} by {:e} rows, but Data_Set has {}",
                axes[0].2,
                axes[1].2,
                rows.len()
            ));
        }
    }
    let polarization = word(file, "Nominal_Polarization");
    let sense = co.and(cross).filter(|_| polarization.is_ascii() && !polarization.is_empty());
    let sense = sense.and_then(|_| nominal_sense(&polarization));
    let gain = gain_dbi(file)?;

    let sample = |(index, row): (usize, &Value)| {
        let numbers =
            row.as_array().and_then(|row| row.iter().map(Value::as_f64).collect::<Option<Vec<_>>>());
        let row = numbers.filter(|row| row.len() == names.len());
        let row = row.ok_or_else(|| format!("row {index} of Data_Set is not {} numbers", names.len()))?;
        let across = axes[1].2 as usize;
        let angle = |column: Option<usize>, (start, step, _): (f64, f64, f64), steps: usize| {
            column.map_or(start + step * steps as f64, |column| row[column])
        };
        let part = |loss: Option<usize>, phase: Option<usize>| {
            let size = loss.map_or(0.0, |loss| field_ratio(gain - row[loss]));
            Complex64::from_polar(size, phase.map_or(0.0, |phase| row[phase].to_radians()))
        };
        let (co, cross) = (part(co, co_phase), part(cross, cross_phase));
        let field = match sense {
            Some(sense) => [0, 1].map(|n| co * sense.jones()[n] + cross * sense.orthogonal().jones()[n]),
            None if total.is_some() => [part(total, co_phase), Complex64::ZERO],
            None => [Complex64::from_polar(co.norm().hypot(cross.norm()), co.arg()), Complex64::ZERO],
        };
        let ring_deg = zenith + down * angle(theta, axes[0], index / across);
        if !(-1e-6..=180.0 + 1e-6).contains(&ring_deg) {
            return Err(format!(
                "row {index} of Data_Set has a theta outside the range of its Coordinate_System"
            ));
        }
        Ok(FileSample { ring_deg, spoke_deg: round * angle(phi, axes[1], index % across), field })
    };
    let samples = rows.iter().enumerate().map(sample).collect::<Result<_, String>>()?;
    notes.name(get(file, "Antenna_Model").as_str().unwrap_or_default());
    let frequency = quantity(file, "Frequency").and_then(|(value, unit)| Some(value * hertz_in(&unit)?));
    let grid = notes.grid(Basis::Upright, samples, sense.is_some())?;
    notes.add_grid(Some(frequency.ok_or("Frequency needs a value, and a unit from Hz to THz")?), grid)
}
