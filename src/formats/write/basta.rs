//! NGMN BASTA 3-D radiation patterns, version 3.0.

use serde_json::json;

use super::Label;
use super::radiation::{DEEPEST_DB, Radiation};
use crate::antenna::HorizontalSense;
use crate::direction::azimuth_elevation;
use crate::numerics::{db, max_of, round_to};
use crate::progress::Stopped;

/// `beam` is the pattern's number among several. `half_turn` steps make 180 degrees.
pub fn write(
    radiation: &Radiation,
    label: &Label,
    (sense, half_turn): (HorizontalSense, u32),
    beam: Option<usize>,
) -> Result<String, Stopped> {
    let (system, sign) =
        (if sense == HorizontalSense::Clockwise { "SPCS_CW" } else { "SPCS_CCW" }, sense.sign());
    let in_dbm = |dbm: f64| json!({"value": round_to(dbm, 3), "unit": "dBm"});
    let step = 180.0 / f64::from(half_turn);
    let angles = |count: u32| (0..count).map(move |n| f64::from(n) * step);
    let grid = angles(half_turn + 1)
        .flat_map(|down| angles(2 * half_turn).map(move |phi| azimuth_elevation(sign * phi, 90.0 - down)));
    let fields = radiation.fields(&grid.collect::<Vec<_>>())?;
    let total = max_of(fields.iter().map(|[co, cross]| co.norm_sqr() + cross.norm_sqr()));
    let gain = radiation.written_gain().max(round_to(db(total), 3));

    let (is_polarised, is_envelope) = (radiation.is_polarised(), radiation.beams.len() > 1);
    let columns = ["MagAttenuationTP", "MagAttenuationCo", "MagAttenuationCr", "PhaseCo", "PhaseCr"];
    let width = if !is_polarised {
        1
    } else if is_envelope {
        3
    } else {
        5
    };
    let loss = |power: f64| round_to((gain - db(power)).clamp(0.0, DEEPEST_DB), 3);
    let rows = fields.iter().map(|[co, cross]| {
        let [co_phase, cross_phase] = [co, cross].map(|field| round_to(field.arg().to_degrees(), 2));
        let (co, cross) = (co.norm_sqr(), cross.norm_sqr());
        let row = [loss(co + cross), loss(co), loss(cross), co_phase, cross_phase];
        format!("[{}]", row[..width].iter().map(f64::to_string).collect::<Vec<_>>().join(","))
    });
    let figures = radiation.figures()?;
    let header = json!({
        "BASTA_AA_WP_version": "3.0",
        "Supplier": label.make,
        "Antenna_Model": label.name,
        "Antenna_Type": "Array",
        "Revision_Version": "1",
        "Released_Date": label.date.to_string(),
        "Coordinate_System": system,
        "Pattern_Name": label.name,
        "Beam_ID": beam.map(|beam| beam.to_string()),
        "Pattern_Type": match (is_envelope, beam) {
            (true, _) => "Broadcast Configuration Envelope",
            (_, Some(_)) => "Broadcast Beam",
            _ => "Generic",
        },
        "Frequency": {"value": label.frequency_hz.map(|hz| hz / 1e6), "unit": "MHz"},
        "Frequency_Range": null,
        "EIRP": radiation.fed_dbm.map(|fed_dbm| in_dbm(fed_dbm + gain)),
        "Configured_Output_Power": radiation.fed_dbm.map(in_dbm),
        "Gain": {"value": gain, "unit": "dBi"},
        "Configuration": null,
        "RF_Port": null,
        "Array_ID": null,
        "Array_Position": null,
        // The schema wants these above zero, even of an omni.
        "Phi_HPBW": figures.widths_deg[0].max(0.01),
        "Theta_HPBW": figures.widths_deg[1].max(0.01),
        "Front_to_Back": figures.front_to_back_db.max(0.01),
        "Phi_Electrical_Pan": sign * figures.pan_deg + 0.0,
        "Theta_Electrical_Tilt": figures.tilt_deg,
        "Nominal_Polarization": radiation.polarization().unwrap_or("Total".into()),
        "Optional_Comments": label.comment,
        "Theta_Sampling": [-90.0, step, 90.0],
        "Phi_Sampling": [0.0, step, 360.0 - step],
        "Data_Set_Row_Structure": columns[..width],
    });
    let header = format!("{header:#}");
    let rows: Vec<String> = rows.collect();
    Ok(format!("{},\n  \"Data_Set\": [\n{}\n]\n}}\n", header.trim_end_matches(['}', '\n']), rows.join(",\n")))
}
