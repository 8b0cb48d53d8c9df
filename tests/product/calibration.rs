//! Elements with gains of their own, which the excitations make up for.

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

/// The array factor of what reaches the elements.
fn delivered(request: &Value, result: &Value) -> Plain {
    let gains = Plain::of(&json!({"positions": [], "excitations": request["element_gains"]})).excitations;
    let Plain { positions, excitations } = Plain::of(result);
    Plain { positions, excitations: excitations.iter().zip(gains).map(|(a, gain)| a * gain).collect() }
}

#[test]
fn a_taper_on_a_calibrated_board_has_the_sidelobes_of_its_window() {
    let gains = &example("mask/eight-channel-board")["element_gains"];
    let window = json!({"kind": "chebyshev", "sidelobe_db": -30});
    let request = json!({"array": linear(8, 0.5), "element_gains": gains, "window": window, "steer": toward(10.0, 0.0)});
    let result = run("taper", &request);
    let plain = delivered(&request, &result);
    assert!((plain.highest_on([-12.0, 0.0], [-60.0, 0.0]) - plain.db(10.0, 0.0) + 30.0).abs() < 0.01);
    assert_near(&result["metrics"]["sidelobe_db"], -30.0, 0.01);
}

#[test]
fn a_one_bit_surface_loads_two_phases_and_has_the_gain_of_what_reaches_it() {
    let request = example("mask/one-bit-surface");
    let result = run("mask", &request);
    assert_goals_met(&result);
    assert!(Plain::of(&result).excitations.iter().all(|a| (a * a - 1.0).norm() < 1e-9));
    let (plain, peak) = (delivered(&request, &result), &result["metrics"]["peak"]);
    let (theta, phi) = (number(&peak["theta_deg"]), number(&peak["phi_deg"]));
    let element =
        4.0 * theta.to_radians().cos() / plain.excitations.iter().map(Complex64::norm_sqr).sum::<f64>();
    assert_near(&result["metrics"]["gain_dbi"], plain.db(theta, phi) + 10.0 * element.log10(), 1e-6);
    assert!((theta - 25.0).abs() < 3.0);
}

#[test]
fn gains_of_another_count_are_refused() {
    let request = json!({"array": linear(4, 0.5), "element_gains": [{"amplitude": 1, "phase_deg": 0}]});
    assert_eq!(refused_at("patterns", &request), ["/element_gains"]);
}
