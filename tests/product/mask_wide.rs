//! Beams that are many lobes wide, and the verdicts on them.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

fn solve(request: Value) -> Value {
    run("mask", &with(&request, json!({"patterns": []})))
}

/// The levels of a panel of cosine elements over a cone about boresight, by a plain sum.
fn levels_db(result: &Value, radius: f64) -> Vec<f64> {
    let plain = Plain::of(result);
    let level = |theta: f64, phi: f64| plain.db(theta, phi) + 10.0 * theta.to_radians().cos().log10();
    span(0.0, radius, 60)
        .flat_map(|theta| span(0.0, 360.0, 241).map(move |phi| (theta, phi)))
        .map(|(t, p)| level(t, p))
        .collect()
}

fn lowest(levels: &[f64]) -> f64 {
    -highest(levels.iter().map(|level| -level))
}

/// No pattern has more gain all over a cone than one that puts all its power there evenly.
fn ideal_gain_dbi(radius: f64) -> f64 {
    10.0 * (2.0 / (1.0 - radius.to_radians().cos())).log10()
}

#[test]
fn a_wide_cone_is_lit_without_a_hole_by_any_hardware() {
    for hardware in [json!({}), json!({"max_dynamic_range_db": 20}), json!({"control": "phase_only"})] {
        let request = json!({"array": panel(16, 13, 0.5), "element": {"kind": "cosine"}, "coverage": [{"region": cone(0.0, 0.0, 40.0)}]});
        let result = solve(with(&request, hardware));
        // A cosine element has a gain of 4.
        let fed: f64 = Plain::of(&result).excitations.iter().map(Complex64::norm_sqr).sum();
        assert_near(
            &result["goals"][0]["achieved"],
            lowest(&levels_db(&result, 40.0)) + 10.0 * (4.0 / fed).log10(),
            0.05,
        );
        assert!(number(&result["goals"][0]["achieved"]) > ideal_gain_dbi(40.0) - 1.5, "{}", result["goals"]);
    }
}

#[test]
fn a_wide_flat_top_keeps_its_ripple_within_a_range_of_amplitudes() {
    let result = solve(json!({
        "array": panel(12, 12, 0.5),
        "element": {"kind": "cosine"},
        "shaped": [{"region": cone(0.0, 0.0, 42.0), "ripple_db": 0.6}],
        "sidelobes": {"max_db": -18, "outside": cone(0.0, 0.0, 65.0)},
        "max_dynamic_range_db": 20,
    }));
    assert_goals_met(&result);
    let levels = levels_db(&result, 42.0);
    assert!(highest(levels.iter().copied()) - lowest(&levels) <= 0.6);
}

/// With every amplitude 1 the gain is fixed by the cone, and the loss is the pencil beam's gain over that.
#[test]
fn a_floor_round_a_beam_is_not_met_by_sinking_the_beam() {
    let result = solve(json!({
        "array": panel(14, 14, 0.5),
        "element": {"kind": "cosine"},
        "control": "phase_only",
        "beams": [{"direction": toward(0.0, 0.0)}],
        "lower_limits": [{"region": cone(0.0, 0.0, 28.0), "min_db": -3}],
    }));
    assert_goals_met(&result);
    let pencil_dbi = 10.0 * (std::f64::consts::PI * 196.0).log10();
    assert!(Plain::of(&result).loss_db(0.0, 0.0) < pencil_dbi - ideal_gain_dbi(28.0));
}

#[test]
fn a_shaped_beam_spends_what_is_left_over_on_its_eirp() {
    let result = solve(json!({
        "array": panel(10, 12, 0.5),
        "element": {"kind": "cosine"},
        "power": {"per_port_dbm": 30},
        "shaped": [{"region": cone(0.0, 0.0, 25.0), "ripple_db": 2}],
    }));
    assert_goals_met(&result);
    let ideal_dbm = 30.0 + 10.0 * 120f64.log10() + ideal_gain_dbi(25.0);
    assert!(number(&result["metrics"]["eirp_dbm"]) > ideal_dbm - 1.0, "{}", result["metrics"]);
}

#[test]
fn a_goal_without_a_number_that_ends_in_a_null_says_why() {
    let behind = json!({"array": panel(6, 6, 0.5), "element": {"kind": "cosine"}, "coverage": [{"region": cone(60.0, 0.0, 29.99)}]});
    assert_warns(&solve(behind), "The elements radiate almost nothing that way");
    let crowded = json!({
        "array": linear(12, 0.5),
        "coverage": [{"region": arc([-30.0, 0.0], [30.0, 0.0])}],
        "nulls": [{"region": arc([30.5, 0.0], [60.0, 0.0]), "max_db": -60}],
    });
    assert_warns(&solve(crowded), "It is held down by /nulls/0/max_db");
}

/// At half a wavelength, the most gain with a null is N less the part of the beam that lies along the null's vector.
#[test]
fn the_gain_toward_a_point_is_proved_to_the_same_accuracy_as_a_level() {
    let nulls = json!([{"region": point(10.0, 0.0), "max_db": -90}]);
    let result =
        solve(json!({"array": linear(8, 0.5), "coverage": [{"region": point(0.0, 0.0)}], "nulls": nulls}));
    let half = std::f64::consts::FRAC_PI_2 * 10f64.to_radians().sin();
    let best = 10.0 * (8.0 - ((8.0 * half).sin() / half.sin()).powi(2) / 8.0).log10();
    assert_eq!(result["details"]["status"], "optimal");
    assert_near(&result["goals"][0]["achieved"], best - 0.015, 0.016);
    assert_near(&result["goals"][0]["bound"], best + 0.015, 0.015);
}

#[test]
fn lifting_the_guard_changes_nothing_where_it_does_not_bind() {
    let request = json!({
        "array": panel(7, 7, 0.5),
        "beams": [{"direction": toward(13.0, -30.0)}],
        "nulls": [{"region": cone(33.0, 135.0, 4.0), "max_db": -60}],
        "sidelobes": {"outside": cone(13.0, -30.0, 31.0)},
    });
    let [guarded, lifted] =
        [false, true].map(|allowed| solve(with(&request, json!({"allow_superdirective": allowed}))));
    assert_eq!(guarded["goals"], lifted["goals"]);
}

/// Sixteen elements an eighth of a wavelength apart can make these sidelobes, but only by nearly cancelling.
#[test]
fn a_goal_that_only_the_guard_forbids_is_not_infeasible() {
    let sidelobes = json!({"outside": cone(0.0, 0.0, 24.0), "max_db": -22});
    let request = json!({"array": linear(16, 0.125), "beams": [{"direction": toward(0.0, 0.0)}], "sidelobes": sidelobes});
    let lifted = solve(with(&request, json!({"allow_superdirective": true})));
    assert_goals_met(&lifted);
    let guarded = solve(request);
    assert_eq!(guarded["details"]["status"], "unknown");
    assert_warns(&guarded, "The guard against superdirective excitations binds");
}

#[test]
fn a_sidelobe_within_the_room_for_the_main_lobe_is_warned_of() {
    let sidelobes = json!({"outside": cone(0.0, 0.0, 30.0), "max_db": -22});
    let result = solve(
        json!({"array": linear(32, 0.5), "control": "phase_only", "beams": [{"direction": toward(0.0, 0.0)}], "sidelobes": sidelobes}),
    );
    assert_goals_met(&result);
    assert_warns(&result, "lies within `outside`");
}

/// Round a deep, wide aperture's beam the first lobe is narrower than the mesh.
#[test]
fn the_goal_on_the_sidelobes_sees_a_narrow_first_lobe() {
    let sidelobes = json!({"outside": cone(0.0, 0.0, 15.0), "max_db": -62});
    let result = solve(
        json!({"array": panel(22, 22, 0.5), "beams": [{"direction": toward(0.0, 0.0)}], "sidelobes": sidelobes}),
    );
    let plain = Plain::of(&result);
    let found = highest(span(0.0, 90.0, 181).map(|phi| plain.highest_on([15.0, phi], [19.0, phi])))
        - plain.db(0.0, 0.0);
    assert!(number(&result["goals"][1]["achieved"]) >= found - 0.002, "{found} {}", result["goals"][1]);
}

#[test]
fn peaks_on_the_horizons_of_a_curved_arrays_elements_are_found() {
    let normal = |n: usize| {
        let (z, phi) = (1.0 - 0.7 * (n as f64 + 0.5) / 40.0, 2.39996 * n as f64);
        [(1.0 - z * z).sqrt() * phi.cos(), (1.0 - z * z).sqrt() * phi.sin(), z]
    };
    let normals = Vec::from_iter((0..40).map(normal));
    let positions = Vec::from_iter(normals.iter().map(|normal| normal.map(|x| 1.55 * x)));
    let result = solve(json!({
        "array": {"kind": "custom", "positions": positions, "normals": normals},
        "element": {"kind": "cosine"},
        "beams": [{"direction": toward(0.0, 0.0)}],
        "sidelobes": {"outside": cone(0.0, 0.0, 32.0)},
    }));
    let plain = Plain::of(&result);
    let power = |r: [f64; 3]| {
        let dot = |v: &[f64; 3]| v[0] * r[0] + v[1] * r[1] + v[2] * r[2];
        let field = |n: usize| {
            plain.excitations[n]
                * Complex64::from_polar(dot(&normals[n]).max(0.0).sqrt(), TAU * dot(&positions[n]))
        };
        (0..40).map(field).sum::<Complex64>().norm_sqr()
    };
    let horizon = |&[x, y, z]: &[f64; 3]| {
        let across = x.hypot(y);
        let on_it = move |(sin, cos): (f64, f64)| {
            [(x * z * sin - y * cos) / across, (y * z * sin + x * cos) / across, -across * sin]
        };
        span(0.0, TAU, 4000).map(f64::sin_cos).map(on_it)
    };
    let beyond = normals.iter().flat_map(horizon).filter(|r| r[2] < 32f64.to_radians().cos());
    let found = 10.0 * (highest(beyond.map(power)) / power([0.0, 0.0, 1.0])).log10();
    assert!(number(&result["goals"][1]["achieved"]) >= found - 0.01, "{found} {}", result["goals"][1]);
}

fn codebook(changes: Value) -> Value {
    let sector = json!({"azimuth_deg": [-60, 60], "elevation_deg": [-24, 0]});
    let request = json!({"array": panel(8, 7, 0.5), "element": {"kind": "3gpp"}, "sector": sector, "count": 4, "patterns": []});
    run("codebook", &with(&request, changes))
}

fn cell_gains(result: &Value) -> Vec<f64> {
    list(&result["beams"]).iter().map(|beam| number(&beam["goals"][0]["achieved"])).collect()
}

#[test]
fn mirror_image_cells_get_beams_that_are_alike_even_beside_a_failed_element() {
    for (changes, within_db) in
        [(json!({"rows": 1}), 0.005), (json!({"rows": 1, "failed_elements": [9]}), 0.5)]
    {
        let gains = cell_gains(&codebook(changes));
        assert!(
            (gains[0] - gains[3]).abs() <= within_db && (gains[1] - gains[2]).abs() <= within_db,
            "{gains:?}"
        );
    }
}

#[test]
fn a_codebook_without_rows_does_as_well_as_with_any() {
    let chosen = codebook(json!({}));
    for rows in [1, 2, 4] {
        let given = codebook(json!({"rows": rows}));
        assert!(lowest(&cell_gains(&chosen)) >= lowest(&cell_gains(&given)) - 0.1);
        assert_eq!(chosen["rows"] == rows, chosen["beams"][0]["cell"] == given["beams"][0]["cell"]);
    }
}
