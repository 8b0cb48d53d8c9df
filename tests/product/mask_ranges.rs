//! Masks that hold over a scan, and across a band with delay lines.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

/// The level of cosine elements toward (u, v), at `ratio` times the frequency, with the ports steered by a step in u and v.
fn level_db(plain: &Plain, (u, v): (f64, f64), ratio: f64, step: (f64, f64)) -> f64 {
    let term = |(p, a): (&Vec<f64>, &Complex64)| {
        a * Complex64::cis(TAU * (p[0] * (ratio * u - step.0) + p[1] * (ratio * v - step.1)))
    };
    let factor = plain.positions.iter().zip(&plain.excitations).map(term).sum::<Complex64>();
    10.0 * (factor.norm_sqr() * (1.0 - u * u - v * v).max(0.0).sqrt()).log10()
}

fn scanned_line() -> Value {
    json!({
        "array": linear(16, 0.5),
        "element": {"kind": "cosine"},
        "beams": [{"direction": toward(0.0, 0.0)}],
        "upper_limits": [{"region": arc([11.0, 0.0], [90.0, 0.0])}, {"region": arc([11.0, 180.0], [90.0, 180.0])}],
        "patterns": [],
    })
}

#[test]
fn a_scanned_panel_has_the_sidelobes_that_a_plain_sum_finds_over_the_cone() {
    let request = json!({
        "array": panel(7, 5, 0.5),
        "element": {"kind": "cosine"},
        "beams": [{"direction": toward(0.0, 0.0)}],
        "sidelobes": {"outside": cone(0.0, 0.0, 30.0)},
        "scan": {"max_deg": 40},
        "patterns": [],
    });
    let result = run("mask", &request);
    let plain = Plain::of(&result);
    let worst_at = |aim: (f64, f64)| {
        let grid = span(-1.0, 1.0, 121).flat_map(|u| span(-1.0, 1.0, 121).map(move |v| (u, v)));
        let rim = span(0.0, TAU, 181).map(|turn| (aim.0 + 0.5 * turn.cos(), aim.1 + 0.5 * turn.sin()));
        let outside = grid.filter(|(u, v)| (u - aim.0).hypot(v - aim.1) > 0.5).chain(rim);
        highest(outside.map(|at| level_db(&plain, at, 1.0, aim))) - level_db(&plain, aim, 1.0, aim)
    };
    let aims =
        span(0.0, 177.0, 60).map(|phi| cosines(40.0, phi)).chain([cosines(20.0, 0.0), cosines(20.0, 90.0)]);
    let goal = &result["goals"][1];
    assert_near(&goal["achieved"], highest(aims.map(worst_at)), 0.03);
    assert_near(&goal["worst_aim"]["theta_deg"], 40.0, 1e-6);
    assert_near(&goal["bound"], number(&goal["achieved"]), 0.06);
    assert_eq!(result["details"]["convex"], true);
}

#[test]
fn a_design_for_a_scan_beats_one_for_broadside_at_the_end_of_it() {
    let worst = |result: &Value| {
        let (plain, aim) = (Plain::of(result), cosines(50.0, 0.0));
        let outside =
            span(-1.0, -11f64.to_radians().sin(), 2001).chain(span(11f64.to_radians().sin(), 1.0, 2001));
        highest(outside.map(|u| level_db(&plain, (u + aim.0, 0.0), 1.0, aim)))
            - level_db(&plain, aim, 1.0, aim)
    };
    let scanned = run("mask", &with(&scanned_line(), json!({"scan": {"max_deg": 50}})));
    let reported = highest(list(&scanned["goals"])[1..].iter().map(|goal| number(&goal["achieved"])));
    assert!((worst(&scanned) - reported).abs() < 0.01);
    assert!(worst(&scanned) < worst(&run("mask", &scanned_line())) - 0.3);
}

#[test]
fn delay_lines_keep_a_beam_on_its_aim_where_phase_shifters_let_it_squint() {
    let request = |band: Value| json!({"array": linear(24, 0.5), "beams": [{"direction": toward(30.0, 0.0)}], "band": band, "patterns": []});
    let shifters = request(json!({"fractional_bandwidth": 0.3}));
    assert_warns(&run("mask", &shifters), "squint by about 6.0 degrees");

    let beams = json!({"beams": [{"direction": toward(30.0, 0.0), "max_pointing_error_deg": 0.2}]});
    let delayed = with(&request(json!({"fractional_bandwidth": 0.3, "steering": "true_time_delay"})), beams);
    let result = run("mask", &delayed);
    assert_goals_met(&result);
    assert_near(&result["goals"][0]["achieved"], 0.0, 0.01);
    let design = json!({"kind": "mask", "request": delayed, "excitations": result["excitations"]});
    assert!(number(&run("band", &json!({"design": design}))["worst_squint_deg"]) < 0.2);
}

#[test]
fn a_codebook_reports_its_least_gain_where_the_band_is_worst() {
    let request = json!({
        "array": linear(12, 0.5),
        "grid": {"azimuth_deg": [-40, 40], "elevation_deg": [0]},
        "band": {"fractional_bandwidth": 0.2},
        "errors": {"phase_rms_deg": 3},
        "min_gain_dbi": 8,
        "patterns": [],
    });
    let result = run("codebook", &request);
    let plain = Plain::of(&with(&result["beams"][1], json!({"positions": result["positions"]})));
    let fed_db = 10.0 * plain.excitations.iter().map(Complex64::norm_sqr).sum::<f64>().log10();
    let loss = |ratio: f64| fed_db - plain.db((ratio * 40f64.to_radians().sin()).asin().to_degrees(), 0.0);
    assert_near(&result["goals"][0]["achieved"], -highest(span(0.9, 1.1, 41).map(loss)), 0.01);
    assert_eq!(result["goals"][1]["name"], "errors/yield");
    assert_goals_met(&result);
}

#[test]
fn a_range_that_cannot_be_honoured_is_refused_with_its_pointer() {
    let two_beams = json!([{"direction": toward(0.0, 0.0)}, {"direction": toward(50.0, 0.0)}]);
    for (change, pointer) in [
        (json!({"scan": {}}), "/scan/max_deg"),
        (json!({"scan": {"max_deg": 10, "directions": [toward(5.0, 0.0)]}}), "/scan/directions"),
        (json!({"scan": {"directions": [toward(5.0, 0.0), toward(120.0, 0.0)]}}), "/scan/directions/1"),
        (json!({"scan": {"max_deg": 40}, "beams": two_beams, "upper_limits": []}), "/scan/max_deg"),
        (json!({"band": {"steering": "true_time_delay"}}), "/band/fractional_bandwidth"),
        (json!({"band": {"frequencies_hz": [1e9]}}), "/band/frequencies_hz"),
        (json!({"band": {"frequencies_hz": [1e9, 1e12]}, "frequency_hz": 1e9}), "/band/frequencies_hz/1"),
    ] {
        assert_eq!(refused_at("mask", &with(&scanned_line(), change)), [pointer]);
    }
}
