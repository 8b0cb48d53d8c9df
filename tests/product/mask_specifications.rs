//! The goals of real specifications: both polarisations, sloped limits, densities, and a beam's own figures.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

fn goal<'a>(result: &'a Value, name: &str) -> &'a Value {
    list(&result["goals"]).iter().find(|goal| goal["name"] == name).unwrap()
}

fn two_slants(columns: usize) -> Value {
    json!({"kind": "panels", "rows": 1, "columns": columns, "spacing_x": 0.5, "spacing_y": 0.7, "polarizations": 2})
}

/// The array factors of the +45 and the -45 degree elements.
fn slants(result: &Value) -> [Plain; 2] {
    let Plain { positions, excitations } = Plain::of(result);
    let half = positions.len() / 2;
    [0..half, half..2 * half]
        .map(|own| Plain { positions: positions[own.clone()].into(), excitations: excitations[own].into() })
}

#[test]
fn a_golay_pair_has_the_same_total_power_everywhere() {
    let signs = [1, 1, 1, -1, 1, 1, -1, 1];
    let excitations = Vec::from_iter(signs.map(|sign| json!({"amplitude": 1, "phase_deg": 90 - 90 * sign})));
    let request = json!({"array": two_slants(4), "excitations": excitations, "patterns": []});
    let total = run("patterns", &with(&request, json!({"polarization": {"component": "total"}})));
    assert_near(&total["metrics"]["gain_dbi"], 0.0, 1e-6);
    assert_near(&total["metrics"]["directivity_dbi"], 0.0, 0.005);
    assert_warns(&run("patterns", &request), "cross-polar");
}

#[test]
fn a_limit_on_the_total_holds_both_slants_and_one_on_the_co_polar_part_says_that_it_does_not() {
    let request = |limit: Value| {
        json!({
            "array": two_slants(6),
            "polarization": {"slant_deg": 45},
            "power": {"per_port_dbm": 30},
            "control": "phase_only",
            "beams": [{"direction": toward(0.0, 0.0)}],
            "upper_limits": [with(&json!({"region": arc([30.0, 0.0], [34.0, 0.0]), "max_eirp_dbm": 15}), limit)],
            "patterns": [],
        })
    };
    let total_dbm = |result: &Value| {
        let power = |theta| slants(result).iter().map(|own| own.field(theta, 0.0).norm_sqr()).sum::<f64>();
        30.0 + 10.0 * highest(span(30.0, 34.0, 201).map(power)).log10()
    };
    let both = run("mask", &request(json!({"component": "total"})));
    assert_goals_met(&both);
    assert_near(&goal(&both, "upper_limits/0/max_eirp_dbm")["achieved"], total_dbm(&both), 0.002);
    let one = run("mask", &request(json!({})));
    assert_warns(&one, &format!("with the cross-polar power the figure is {:.2}", total_dbm(&one)));
}

#[test]
fn a_convex_mask_with_a_limit_on_the_total_keeps_its_proof() {
    let sides =
        [0.0, 180.0].map(|phi| json!({"region": arc([20.0, phi], [90.0, phi]), "component": "total"}));
    let request = json!({
        "array": two_slants(8),
        "polarization": {"slant_deg": 45},
        "beams": [{"direction": toward(0.0, 0.0)}],
        "upper_limits": sides,
        "patterns": [],
    });
    let result = run("mask", &request);
    // The other slant can only add to the total, so the best is Dolph's design of one.
    let dolph_db = -20.0 * (7.0 * (0.5 * PI * 20f64.to_radians().sin()).cos().recip().acosh()).cosh().log10();
    assert_eq!(result["details"]["status"], "optimal");
    assert_near(&result["goals"][1]["achieved"], dolph_db, 0.03);
}

#[test]
fn an_envelope_is_29_less_25_log_theta_and_a_density_counts_its_share_of_the_power() {
    let envelope = json!({"angles_deg": [1, 100], "levels_db": [0, -50], "interpolation": "log"});
    let region = json!({"kind": "annulus", "center": toward(0.0, 0.0), "from_deg": 25, "to_deg": 80});
    let request = json!({
        "array": panel(8, 6, 0.5),
        "power": {"total_dbm": 40, "bandwidth_hz": 4e6},
        "beams": [{"direction": toward(0.0, 0.0)}],
        "upper_limits": [{"region": region, "envelope": envelope, "max_gain_dbi": 29, "max_eirp_dbm": 60, "per_hz": 4e4}],
        "patterns": [],
    });
    let result = run("mask", &request);
    let plain = Plain::of(&result);
    let fed_db = 10.0 * plain.excitations.iter().map(Complex64::norm_sqr).sum::<f64>().log10();
    let on_ring = |theta: f64| {
        highest(span(0.0, 360.0, 361).map(|phi| plain.db(theta, phi))) - fed_db + 25.0 * theta.log10()
    };
    let worst = highest(span(25.0, 80.0, 166).map(on_ring));
    assert_goals_met(&result);
    assert_near(&goal(&result, "upper_limits/0/max_gain_dbi")["achieved"], worst, 0.01);
    assert_near(&goal(&result, "upper_limits/0/max_eirp_dbm")["achieved"], worst + 40.0 - 20.0, 0.01);
}

#[test]
fn a_half_wave_line_reaches_the_directivity_of_its_count_and_is_proved_to_reach_no_more() {
    let request = |min_dbi: f64| json!({"array": linear(10, 0.5), "beams": [{"direction": toward(20.0, 0.0), "min_directivity_dbi": min_dbi}], "patterns": []});
    assert_goals_met(&run("mask", &request(9.95)));
    let beyond = run("mask", &request(10.5));
    assert_eq!(beyond["details"]["status"], "infeasible");
    assert_near(&beyond["goals"][1]["achieved"], 10.0, 0.01);
    assert_near(&beyond["goals"][1]["bound"], 10.0, 0.03);
}

#[test]
fn an_axial_ratio_is_held_against_the_pull_of_the_loss() {
    // Slants that are 60 degrees apart, so that equal amplitudes in quadrature give an ellipse.
    let array = json!({"kind": "custom", "positions": [[0, 0, 0], [0, 0, 0]], "slants_deg": [30, -30]});
    let beams = json!([{"direction": toward(0.0, 0.0), "max_axial_ratio_db": 1}]);
    let result = run(
        "mask",
        &json!({"array": array, "polarization": {"circular": "right"}, "beams": beams, "patterns": []}),
    );
    let a = Plain::of(&result).excitations;
    let (upright, level) = ((a[0] + a[1]) * 0.75f64.sqrt(), (a[0] - a[1]) * 0.5);
    let [one, other] = [1.0, -1.0].map(|hand| (upright + Complex64::I * level * hand).norm());
    assert_near(&result["goals"][1]["achieved"], 20.0 * ((one + other) / (one - other).abs()).log10(), 1e-4);
    assert_near(&result["goals"][1]["achieved"], 0.99, 0.011);
}

#[test]
fn a_limit_that_cannot_be_honoured_is_refused_with_its_pointer() {
    let base = json!({"array": linear(8, 0.5), "beams": [{"direction": toward(0.0, 0.0)}]});
    let limit = |own: Value| json!({"upper_limits": [with(&json!({"region": cone(60.0, 0.0, 5.0)}), own)], "power": {"total_dbm": 0}});
    let envelope = json!({"angles_deg": [0, 5], "levels_db": [0, -3], "interpolation": "log"});
    for (change, pointer) in [
        (limit(json!({"component": "cross"})), "/upper_limits/0/component"),
        (limit(json!({"max_db": -20, "per_hz": 1e6})), "/upper_limits/0/per_hz"),
        (limit(json!({"max_eirp_dbm": -20, "per_hz": 1e6})), "/upper_limits/0/per_hz"),
        (limit(json!({"envelope": envelope})), "/upper_limits/0/envelope/angles_deg/0"),
        (
            json!({"beams": [{"direction": toward(0.0, 0.0), "max_axial_ratio_db": 3}]}),
            "/beams/0/max_axial_ratio_db",
        ),
    ] {
        assert_eq!(refused_at("mask", &with(&base, change))[0], pointer);
    }
}

#[test]
fn the_monopole_the_gaussian_taper_and_the_first_nulls_have_their_closed_forms() {
    assert_near(&run("patterns", &example("patterns/monopole"))["metrics"]["directivity_dbi"], 5.161, 0.005);

    let tapered = Plain::of(&run("taper", &example("taper/gaussian-line")));
    let window = |x: f64| (-2.0 * x * x).exp();
    for (excitation, x) in tapered.excitations.iter().zip(span(-1.0, 1.0, 24)) {
        assert!((excitation.norm() - window(x) / window(1.0 / 23.0)).abs() < 1e-9);
    }

    let uniform = run("patterns", &json!({"array": linear(10, 0.5), "patterns": []}));
    assert_near(
        &uniform["metrics"]["first_null_beamwidths"]["theta_deg"],
        2.0 * 0.2f64.asin().to_degrees(),
        1e-3,
    );
}

/// One isotropic element has 0 dBi everywhere, so its worst point is the envelope's lowest, wherever that lies.
#[test]
fn an_envelope_is_searched_round_a_lines_axis_too() {
    let envelope = json!({"angles_deg": [0, 30], "levels_db": [-9, 0]});
    let corners = [(60.0, 60.0), (60.0, 120.0), (20.0, 100.0)].map(|(theta, phi)| toward(theta, phi));
    for region in [cone(40.0, 70.0, 100.0), json!({"kind": "polygon", "vertices": corners})] {
        let limit = json!({"region": region, "max_gain_dbi": 10, "envelope": envelope});
        let beams = json!([{"direction": toward(0.0, 0.0)}]);
        let result = run("mask", &json!({"array": linear(1, 0.5), "beams": beams, "upper_limits": [limit]}));
        assert_near(&result["goals"][1]["achieved"], 9.0, 0.01);
    }
}

/// As the frequency rises a dip enters the arc, and then grows shallower, so the worst lies just past a steep rise.
#[test]
fn a_lopsided_worst_between_a_bands_samples_is_found() {
    let down = |degrees: f64| json!({"elevation_deg": -degrees});
    let between = |from, to| json!({"kind": "arc", "from": down(from), "to": down(to)});
    let request = json!({"array": panel(1, 12, 0.7), "element": {"kind": "3gpp"}, "patterns": [],
        "beams": [{"direction": down(7.0), "max_loss_db": 0.86}],
        "lower_limits": [{"region": between(22.0, 7.0), "min_db": -20.65}],
        "upper_limits": [{"region": between(-3.9, -15.0), "max_db": -25.53}],
        "band": {"fractional_bandwidth": 0.41, "steering": "true_time_delay"},
        "scan": {"directions": ([2.0, 4.0, 9.0, 12.0].map(down))}});
    let result = run("mask", &request);
    let (plain, v_of) = (Plain::of(&result), |degrees: f64| -degrees.to_radians().sin());
    let loss_db = |aim: f64, ratio: f64, offset: f64| {
        let term = |(p, a): (&Vec<f64>, &num_complex::Complex64)| {
            a * num_complex::Complex64::cis(std::f64::consts::TAU * p[1] * (ratio * offset + v_of(7.0)))
        };
        let field: num_complex::Complex64 = plain.positions.iter().zip(&plain.excitations).map(term).sum();
        12.0 * ((aim + offset).asin().to_degrees() / 65.0).powi(2) - 20.0 * field.norm().log10()
    };
    let deepest = |(aim, ratio)| {
        let losses = span(v_of(22.0) - v_of(7.0), 0.0, 401).map(|offset| loss_db(aim, ratio, offset));
        highest(losses) - loss_db(aim, ratio, 0.0)
    };
    let points = span(0.795, 1.205, 201).flat_map(|ratio| [2.0, 7.0, 12.0].map(|tilt| (v_of(tilt), ratio)));
    assert_near(&result["goals"][1]["achieved"], -highest(points.map(deepest)), 0.01);
}
