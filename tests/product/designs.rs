//! A design keeps its feed, its unit, its goals, its band and its errors through scans, analyses and exports.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::brute_force::Searched;
use crate::server::start;
use crate::support::*;

fn by_value(kind: &str, request: &Value, result: &Value) -> Value {
    json!({"kind": kind, "request": request, "excitations": result["excitations"]})
}

fn goal<'a>(result: &'a Value, name: &str) -> &'a Value {
    list(&result["goals"])
        .iter()
        .find(|goal| goal["name"] == name)
        .unwrap_or_else(|| panic!("no goal {name}"))
}

/// The same excitations at `ratio` times the frequency.
fn detuned(plain: &Plain, ratio: f64) -> Plain {
    let positions = plain.positions.iter().map(|p| p.iter().map(|x| x * ratio).collect()).collect();
    Plain { positions, excitations: plain.excitations.clone() }
}

/// The share of 2000 arrays whose null at 40 degrees holds across the band, where so many `neighbours` share an error of phase.
fn share_meeting(plain: &Plain, max_db: f64, width: f64, phase_rms_deg: f64, neighbours: usize) -> f64 {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut normal =
        || (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (TAU * random.random::<f64>()).cos();
    let meets = |_: &usize| {
        let mut excitations = plain.excitations.clone();
        for group in excitations.chunks_mut(neighbours) {
            let error = Complex64::cis(phase_rms_deg.to_radians() * normal());
            group.iter_mut().for_each(|a| *a *= error);
        }
        let built = Plain { positions: plain.positions.clone(), excitations };
        let mut band = span(1.0 - 0.5 * width, 1.0 + 0.5 * width, 21).map(|ratio| detuned(&built, ratio));
        band.all(|at| at.db(40.0, 0.0) - at.db(0.0, 0.0) <= max_db)
    };
    (0..2000).filter(meets).count() as f64 / 2000.0
}

fn nulled_line(count: usize, max_db: f64) -> Value {
    json!({"array": linear(count, 0.5), "steer": toward(0.0, 0.0), "nulls": [{"region": point(40.0, 0.0), "max_db": max_db}], "patterns": []})
}

#[test]
fn a_scan_steers_whole_tiles() {
    let request = json!({"array": panel(8, 8, 0.5), "subarrays": {"columns": 4, "rows": 4}, "max_scan_deg": 10, "patterns": []});
    let scan = &run("patterns", &request)["scan"];
    // A tile's own pattern, toward the scan along its side.
    let psi = PI * 10f64.to_radians().sin();
    let loss_db = -20.0 * ((2.0 * psi).sin() / (4.0 * (0.5 * psi).sin())).log10();
    assert_near(&list(&scan["angles"]).last().unwrap()["scan_loss_db"], loss_db, 1e-3);
    assert!(scan["array_factor"].is_null());
}

#[test]
fn a_scan_rounds_to_the_phase_steps() {
    let request = json!({"array": panel(6, 6, 0.5), "element": {"kind": "cosine"}, "phase_bits": 2, "max_scan_deg": 35, "patterns": []});
    let result = run("patterns", &request);
    let (at, mut plain) = (list(&result["scan"]["angles"]).last().unwrap(), Plain::of(&result));
    let (u, v) = cosines(35.0, number(&at["phi_deg"]));
    let rounded = |p: &Vec<f64>| Complex64::cis(-0.5 * PI * (4.0 * (p[0] * u + p[1] * v)).round());
    plain.excitations = plain.positions.iter().map(rounded).collect();
    assert_near(&at["sidelobe_db"], Searched::new(&plain, 1.0).sidelobe_db((u, v)).unwrap(), 0.05);
}

#[test]
fn a_yield_counts_the_whole_band_and_the_errors_of_ports() {
    let over_band = with(
        &nulled_line(24, -33.0),
        json!({"band": {"fractional_bandwidth": 0.2}, "errors": {"phase_rms_deg": 4}}),
    );
    let of_ports = with(
        &nulled_line(24, -36.0),
        json!({"subarrays": {"columns": 2, "rows": 1}, "errors": {"phase_rms_deg": 6, "per": "port"}}),
    );
    for (request, max_db, width, phase_rms_deg, neighbours) in
        [(over_band, -33.0, 0.2, 4.0, 1), (of_ports, -36.0, 0.0, 6.0, 2)]
    {
        let result = run("mask", &request);
        let share = share_meeting(&Plain::of(&result), max_db, width, phase_rms_deg, neighbours);
        assert_near(&goal(&result, "errors/yield")["achieved"], share, 0.1);
        // A study that names no errors tries the design's own.
        let study = run("tolerance", &json!({"design": by_value("mask", &request, &result), "trials": 600}));
        assert_near(&study["share_meeting_all"], share, 0.06);
    }
}

#[test]
fn a_study_without_a_goal_to_miss_has_no_share() {
    let design = json!({"kind": "patterns", "request": {"array": linear(8, 0.5)}});
    let study = run("tolerance", &json!({"design": design, "phase_rms_deg": 30, "trials": 5}));
    assert!(study["share_meeting_all"].is_null());
    assert_warns(&study, "no share_meeting_all");
}

#[test]
fn goals_units_and_frequencies_pass_from_job_to_job() {
    let (server, _folder) = start(&[]);
    let array = with(&linear(16, 50.0), json!({"unit": "mm"}));
    let request = json!({"array": array, "frequency_hz": 3e9, "steer": toward(0.0, 0.0), "sidelobes": {"max_db": -22}, "time_limit_s": 1});
    let fewest = server.job("/v1/layouts/fewest", &request);
    let rounded = server.job("/v1/analysis/rounding", &json!({"job": fewest["id"], "phase_bits": 6}));
    let again =
        server.job("/v1/analysis/rounding", &json!({"job": rounded["id"], "attenuator": {"step_db": 0.25}}));
    for job in [&fewest, &rounded, &again] {
        let study = server
            .job("/v1/analysis/tolerance", &json!({"job": job["id"], "phase_rms_deg": 30, "trials": 20}));
        assert_eq!(goal(&study["result"], "sidelobes/max_db")["share_met"], 0.0);

        let doubled = server
            .job("/v1/patterns", &json!({"array": {"kind": "job", "id": job["id"]}, "frequency_hz": 6e9}));
        assert_near(
            &doubled["result"]["positions"][0][0],
            2.0 * number(&job["result"]["positions"][0][0]),
            1e-9,
        );

        let export = |hz: f64| {
            server
                .get(&format!("/v1/jobs/{}/export?format=msi&frequency_hz={hz}", job["id"].as_str().unwrap()))
        };
        assert_eq!(export(3e9).status, 200);
        export(2e9).assert_problem(400, "invalid_parameter");
    }
}

#[test]
fn a_band_is_judged_between_the_frequencies_of_an_element_file() {
    let (server, _folder) = start(&[]);
    let sphere = |mhz| {
        (0..=12)
            .flat_map(move |theta| (0..12).map(move |phi| format!("{mhz},{},{},0\n", 15 * theta, 30 * phi)))
    };
    let file = "frequency_mhz,theta,phi,gain_dbi\n".to_owned()
        + &String::from_iter([500, 1000, 1500].into_iter().flat_map(sphere));
    let element = json!({"kind": "file", "id": server.upload("element.csv", &file)});
    let request = with(
        &nulled_line(10, -25.0),
        json!({"element": element, "frequency_hz": 1e9, "band": {"fractional_bandwidth": 0.9}}),
    );
    let result = &server.job("/v1/synthesis/mask", &request)["result"];
    let band = span(0.55, 1.45, 451).map(|ratio| detuned(&Plain::of(result), ratio));
    assert_near(
        &goal(result, "nulls/0/max_db")["achieved"],
        highest(band.map(|at| at.db(40.0, 0.0) - at.db(0.0, 0.0))),
        0.02,
    );
    assert_warns(result, "from the nearest frequency of the element's file");
}

#[test]
fn a_band_gives_the_directivity_and_names_its_missed_goals() {
    let request = nulled_line(12, -50.0);
    let result = run("mask", &request);
    let band = run(
        "band",
        &json!({"design": by_value("mask", &request, &result), "fractional_bandwidth": 0.4, "points": 2}),
    );
    for point in list(&band["points"]) {
        // The mean power of isotropic elements is a sum of sinc functions of their distances.
        let at = detuned(&Plain::of(&result), number(&point["ratio"]));
        let elements = || at.positions.iter().map(|p| TAU * p[0]).zip(&at.excitations);
        let mutual = |(x, a): (f64, &Complex64), (y, b): (f64, &Complex64)| {
            (a * b.conj()).re * if x == y { 1.0 } else { (x - y).sin() / (x - y) }
        };
        let mean: f64 =
            elements().flat_map(|first| elements().map(move |second| mutual(first, second))).sum();
        assert_near(
            &point["directivity_dbi"],
            at.db(number(&point["peak"]["theta_deg"]), number(&point["peak"]["phi_deg"]))
                - 10.0 * mean.log10(),
            1e-4,
        );
    }
    assert_eq!(goal(&band, "nulls/0/max_db")["met"], false);
    assert_warns(&band, "/nulls/0/max_db is missed at 2 of the 2");
}

#[test]
fn a_tile_is_of_one_slant() {
    let array = json!({"kind": "panels", "rows": 4, "columns": 2, "spacing_x": 0.5, "spacing_y": 0.7, "polarizations": 2});
    let result = run(
        "mask",
        &json!({"array": array, "steer": toward(0.0, 0.0), "subarrays": {"columns": 1, "rows": 2}, "patterns": []}),
    );
    assert_eq!(result["details"]["ports"], 8);
}

#[test]
fn slips_get_one_warning_in_the_requests_own_angles() {
    let tall = json!({"kind": "subarray", "rows": 3, "spacing_y": 0.7});
    assert_warns(&run("patterns", &json!({"array": panel(4, 4, 0.5), "element": tall})), "overlap");

    let tilted = json!({"array": linear(8, 0.5), "element": {"kind": "3gpp"}, "steer": {"azimuth_deg": 0, "elevation_deg": -6}});
    assert_warns(&run("patterns", &tilted), "cannot follow `steer` to azimuth 0, elevation -6");

    let wide = json!({"array": linear(8, 1.2), "grid": {"azimuth_deg": [-10, 0, 10], "elevation_deg": [0]}, "patterns": []});
    let set = run("beam-set", &wide);
    let grating = Vec::from_iter(
        list(&set["warnings"]).iter().filter_map(Value::as_str).filter(|text| text.contains("grating lobe")),
    );
    assert!(
        matches!(grating[..], [only] if only.contains("azimuth") && only.contains("2 more of the beams")),
        "{grating:?}"
    );

    // The element holds this grating lobe 40 dB down.
    let narrow =
        run("patterns", &json!({"array": linear(8, 1.25), "element": {"kind": "cosine", "exponent": 18}}));
    assert_eq!(list(&narrow["metrics"]["grating_lobes"]).len(), 2);
    assert!(!narrow["warnings"].to_string().contains("grating lobe"), "{}", narrow["warnings"]);
}
