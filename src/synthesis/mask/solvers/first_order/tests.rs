//! The cost's analytic gradient against finite differences, with every kind of term in play.

use rand::RngExt;
use serde_json::{Value, json};

use super::*;
use crate::numerics::seeded;
use crate::progress::Progress;

use crate::synthesis::driver::Synthesis;
use crate::synthesis::mask::problem::incumbent::Incumbent;
use crate::synthesis::mask::problem::statement::Statement;
use crate::testing::{mask, random_weights};

fn assert_gradient_matches_differences(mut request: Value) {
    request["array"] =
        json!({"kind": "cylinder", "columns": 4, "rows": 4, "radius": 1.5, "spacing_y": 0.6, "arc_deg": 70});
    request["element"] = json!({"kind": "3gpp"});
    let Synthesis { method, system, .. } = mask(request);
    method.stated_at(&method.main_points(&system.antenna).unwrap(), &Progress::default(), assert_gradient_of);
}

fn assert_gradient_of(statement: Statement) {
    let (mut problem, mut random) = (Problem::new(statement).unwrap(), seeded(5));
    problem.max_norm = 0.01;

    let (rows, start) = (beam_rows(&problem), random_weights(&mut random, problem.feed.ports()));
    let mut descent =
        Descent::new(&problem, (WorkingSet::new(&problem, 1.0).unwrap(), &rows), &start).unwrap();
    descent.is_on_step[1] = problem.states.is_discrete();
    for tier in problem.tiers() {
        descent.incumbent = Incumbent::at(&problem, descent.incumbent.best.clone(), tier);
        // So blunt a maximum leaves no term out.
        let (cost, mut gradient) = (descent.cost(0.3), descent.origin());
        let x = descent.origin().map(|_| random.random_range(-0.1..0.1));
        cost(&x, &mut gradient);
        for index in 0..x.len() {
            let value = |step: f64| {
                let mut moved = x.clone();
                moved[index] += step;
                cost(&moved, &mut descent.origin()).0.value
            };
            let difference = (value(1e-6) - value(-1e-6)) / 2e-6;
            let error = (difference - gradient[index]).abs();
            assert!(
                error <= 1e-6 * gradient.amax(),
                "{tier:?} {index}: {difference} against {}",
                gradient[index]
            );
        }
    }
}

fn cone(azimuth: i32, radius: i32) -> Value {
    json!({"kind": "cone", "center": {"azimuth_deg": azimuth}, "radius_deg": radius})
}

#[test]
fn the_gradient_is_right_with_a_beam_for_reference() {
    assert_gradient_matches_differences(json!({
        "beams": [{"direction": {"u": 0}, "max_loss_db": 2, "max_beamwidth_deg": 30}, {"direction": {"v": 0.5}, "level_db": -3}],
        "nulls": [{"region": cone(60, 5), "max_db": -30}],
        "mean_limits": [{"region": cone(-60, 15), "max_db": -25}],
        "lower_limits": [{"region": cone(-10, 5), "min_db": -3}],
        "coverage": [{"region": cone(5, 5), "min_gain_dbi": 15}],
        "sidelobes": {},
        "subarrays": [[0, 5], [2, 3, 9]],
        "failed_elements": [7],
        "max_dynamic_range_db": 6,
        "phase_bits": 4,
    }));
}

#[test]
fn the_gradient_is_right_with_a_deep_null_and_a_margin_for_errors() {
    assert_gradient_matches_differences(json!({
        "beams": [{"direction": {"u": 0.1}}],
        "nulls": [{"region": cone(60, 5), "max_db": -50}],
        "sidelobes": {"max_db": -15, "outside": cone(0, 50)},
        "errors": {"phase_rms_deg": 2},
    }));
}

#[test]
fn the_gradient_is_right_with_a_free_reference() {
    assert_gradient_matches_differences(json!({
        "shaped": [{"region": cone(0, 20), "ripple_db": 1, "contour": {"kind": "ramp", "slope_db_per_deg": 0.2}}],
        "sidelobes": {"max_db": -15, "outside": cone(0, 50)},
    }));
}

#[test]
fn the_gradient_is_right_with_goals_on_the_eirp() {
    for power in [json!({"per_port_dbm": 20}), json!({"total_dbm": 30})] {
        assert_gradient_matches_differences(json!({
            "power": power,
            "coverage": [{"region": cone(5, 5)}],
            "nulls": [{"region": cone(60, 5), "max_eirp_dbm": -5}],
            "upper_limits": [{"region": cone(-40, 10), "max_eirp_dbm": 30}],
            "mean_limits": [{"region": cone(-60, 15), "max_eirp_dbm": 25}],
        }));
    }
}
