//! What a planner takes away: beams for cells of their own, a remote-tilt antenna's files, and an exposure box.

use std::f64::consts::PI;
use std::io::{Cursor, Read};

use serde_json::{Value, json};

use crate::server::start;
use crate::support::*;

/// The name and the text of each file in an archive.
fn unpacked(bytes: &[u8]) -> Vec<(String, String)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let file = |number| {
        let (mut file, mut text) = (archive.by_index(number).unwrap(), String::new());
        file.read_to_string(&mut text).unwrap();
        (file.name().unwrap().to_string(), text)
    };
    (0..zip::ZipArchive::new(Cursor::new(bytes)).unwrap().len()).map(file).collect()
}

/// The angle of the least loss in an MSI file's vertical cut.
fn tilt_of(msi: &str) -> usize {
    let rows = msi.split("VERTICAL 360").nth(1).unwrap().split_whitespace().skip(1).step_by(2);
    let losses = Vec::from_iter(rows.map(|loss| loss.parse::<f64>().unwrap()));
    (0..90).min_by(|a, b| losses[*a].total_cmp(&losses[*b])).unwrap()
}

#[test]
fn a_remote_tilt_mask_gives_a_file_and_a_line_for_each_frequency_and_tilt() {
    let (server, _folder) = start(&[]);
    let job = server.job("/v1/synthesis/mask", &example("mask/remote-tilt"));
    let get = |what: &str| server.get(&format!("/v1/jobs/{}/{what}", job["id"].as_str().unwrap()));
    let files = unpacked(&server.export(&job, "format=msi&name=Rod"));
    let expected = [1710, 1880, 2400].into_iter().flat_map(|mhz| [2, 10].map(|tilt| (mhz, tilt)));
    assert_eq!(files.len(), 6);
    for (((name, text), (mhz, tilt)), row) in
        files.iter().zip(expected).zip(list(&job["result"]["data_sheet"]))
    {
        assert_eq!((&name[..], tilt_of(text)), (&format!("Rod_{mhz}_{tilt:02}T.msi")[..], tilt));
        assert!(
            text.contains(&format!("FREQUENCY {mhz}\r\n"))
                && text.contains(&format!("GAIN {:.3} dBi", number(&row["gain_dbi"])))
        );
        // A nearly uniform line is 0.886 wavelengths over its length wide.
        let width_deg = (0.886 * 299.79 / (f64::from(mhz) * 1.1)).to_degrees();
        assert_near(&row["elevation_beamwidth_deg"], 1.04 * width_deg, 0.05 * width_deg);
    }
    assert_eq!(unpacked(&server.export(&job, "format=adf&frequency_hz=1.88e9")).len(), 2);
    assert_eq!(get("export?format=adf&frequency_hz=2e9").status, 400);

    let archive = unpacked(&server.export(&job, "format=pafx"));
    assert!(archive[0].1.contains("<SupportsElectricalTilt>true<") && archive.len() == 7);
    assert_eq!(archive[0].1.matches("<ElectricalTiltDegrees>10<").count(), 3);
    assert!(get("summary").text.contains("2400 MHz, tilt 10°"));
}

#[test]
fn a_band_analysis_exports_each_frequency_with_its_squint() {
    let (server, _folder) = start(&[]);
    let column = json!({"kind": "rectangular", "columns": 1, "rows": 16, "spacing_x": 0.5, "spacing_y": 0.5});
    let request = json!({"array": column, "frequency_hz": 2e9, "steer": {"azimuth_deg": 0, "elevation_deg": -12}, "element": {"kind": "cosine"}});
    let job = server.job(
        "/v1/analysis/band",
        &json!({"design": {"kind": "patterns", "request": request}, "frequencies_hz": [1.5e9, 2.4e9]}),
    );
    let files = unpacked(&server.export(&job, "format=msi"));
    // The sine of the tilt goes as the wavelength.
    assert_eq!(Vec::from_iter(files.iter().map(|(_, text)| tilt_of(text))), [16, 10]);
}

#[test]
fn two_cuts_of_a_beam_that_they_cannot_hold_come_with_a_warning() {
    let (server, _folder) = start(&[]);
    let warning = |request: Value| {
        let job = server.job(
            "/v1/synthesis/mask",
            &with(&request, json!({"array": panel(8, 8, 0.5), "element": {"kind": "3gpp"}})),
        );
        server
            .get(&format!("/v1/jobs/{}/export?format=msi", job["id"].as_str().unwrap()))
            .headers
            .get("beamsmith-warning")
            .map_or(String::new(), |text| text.to_str().unwrap().to_owned())
    };
    assert_eq!(warning(json!({"beams": [{"direction": toward(0.0, 0.0)}]})), "");
    let diagonal = warning(json!({"coverage": [{"region": arc([-25.0, 45.0], [25.0, 45.0])}]}));
    assert!(diagonal.contains("dB under it") && diagonal.contains("basta"), "{diagonal}");
}

#[test]
fn listed_cells_each_get_a_beam_and_say_what_hinders_them() {
    let request = with(&example("codebook/six-plus-two"), json!({"patterns": []}));
    let cells = json!([
        {"azimuth_deg": [-20, 0], "elevation_deg": [-7, -2]},
        {"azimuth_deg": [0, 20], "elevation_deg": [-7, -2]},
        {"azimuth_deg": [-5, 5], "elevation_deg": [18, 26]},
        {"azimuth_deg": [140, 150], "elevation_deg": [0, 2]},
    ]);
    let result = run("codebook", &with(&request, json!({"cells": cells})));
    assert_eq!((&result["rows"], list(&result["crossovers"]).len()), (&Value::Null, 1));
    assert_near(&result["crossovers"][0]["direction"]["azimuth_deg"], 0.0, 0.01);
    assert_warns(&result, "The cell of beam 2 reaches into a null of the sub-array");
    assert_warns(&result, "The cell of beam 3 reaches behind the panel");
}

#[test]
fn cells_on_the_earth_are_judged_by_flux_density() {
    let cells = [40, 400].map(|north| json!({"kind": "place", "at": {"east_m": 0, "north_m": north}}));
    let request = json!({"array": panel(2, 2, 0.5), "power": {"per_port_dbm": 30}, "site": {"height_m": 31.5}, "cells": cells, "patterns": []});
    let flux = &run("codebook", &request)["goals"][2];
    assert_eq!(flux["name"], "min_pfd_dbw_m2");
    assert_near(&flux["achieved"], 10.0 * (16.0 / (4.0 * PI * 160_900.0)).log10(), 0.01);
}

#[test]
fn an_exposure_box_has_the_closed_form_of_a_cosine_element_and_holds_every_beam_of_a_set() {
    let one = json!({"array": linear(1, 0.5), "element": {"kind": "cosine", "exponent": 2}, "power": {"total_dbm": 60}, "mounting": {"bearing_deg": 40}});
    let report = run(
        "exposure",
        &json!({"design": {"kind": "patterns", "request": one}, "limit_w_m2": 10, "power_factor": 0.25}),
    );
    // The surface d = D cos(theta) is a sphere of diameter D.
    let diameter = (0.25 * 1000.0 * 6.0 / (40.0 * PI)).sqrt();
    for (side, share) in [
        ("front_m", 1.0),
        ("behind_m", 0.0),
        ("left_m", 0.5),
        ("right_m", 0.5),
        ("above_m", 0.5),
        ("below_m", 0.5),
    ] {
        assert_near(&report[side], share * diameter, 1e-4);
    }
    assert_warns(&report, "no proof of compliance");

    let (server, _folder) = start(&[]);
    let beams = json!([{"steer": toward(0.0, 0.0)}, {"steer": toward(60.0, 0.0)}]);
    let set = json!({"array": linear(32, 0.5), "frequency_hz": 1e9, "power": {"total_dbm": 50}, "beams": beams, "patterns": []});
    let id = &server.job("/v1/analysis/beam-set", &set)["id"];
    let report = &server.job("/v1/analysis/exposure", &json!({"job": id, "limit_w_m2": 10}))["result"];
    let reach = (100.0 * 32.0 / (40.0 * PI)).sqrt();
    assert_near(&report["front_m"], reach, 1e-3);
    assert_near(&report["left_m"], reach * 0.75f64.sqrt(), 0.01);
    assert_warns(report, "near field");
}
