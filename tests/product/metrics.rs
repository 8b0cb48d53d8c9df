//! Metrics against closed forms, on the patterns that trip tools up.

use serde_json::{Value, json};

use crate::support::*;

/// The first sidelobe of 8 and of 32 equal elements: the maximum of sin(N x) / (N sin x) after its first null.
const SIDELOBE_8: f64 = -12.7973;
const SIDELOBE_32: f64 = -13.2329;

fn metrics(request: Value) -> Value {
    run("patterns", &with(&request, json!({"patterns": []})))["metrics"].take()
}

fn tapered(amplitudes: impl IntoIterator<Item = f64>) -> Vec<Value> {
    amplitudes.into_iter().map(|re| json!({"re": re})).collect()
}

#[test]
fn a_large_panels_directivity_is_the_closed_form() {
    // N^2 over the sum, for each displacement, of how often it occurs times sin(kd) / (kd).
    let pairs = (-63..=63).flat_map(|m| (-63..=63).map(move |n| (f64::from(m), f64::from(n))));
    let term = |(m, n): (f64, f64)| {
        let kd = std::f64::consts::PI * m.hypot(n);
        (64.0 - m.abs()) * (64.0 - n.abs()) * if kd == 0.0 { 1.0 } else { kd.sin() / kd }
    };
    let exact = 10.0 * (4096f64.powi(2) / pairs.map(term).sum::<f64>()).log10();
    assert_near(&metrics(json!({"array": panel(64, 64, 0.5)}))["directivity_dbi"], exact, 1e-8);
}

#[test]
fn single_elements_have_their_known_directivity_and_no_sidelobes() {
    for (element, directivity, gain) in [
        (json!({"kind": "isotropic"}), 0.0, 0.0),
        (json!({"kind": "dipole"}), 2.1509, 2.1509),
        (json!({"kind": "cosine", "exponent": 0}), 3.0103, 3.0103),
        (json!({"kind": "cosine", "exponent": 0.5}), 4.7712, 4.7712),
        (json!({"kind": "cosine", "exponent": 100, "applies_to": "field"}), 26.0423, 26.0423),
        (json!({"kind": "3gpp"}), 9.8257, 8.0),
    ] {
        let metrics = metrics(json!({"array": linear(1, 0.5), "element": element}));
        assert_near(&metrics["directivity_dbi"], directivity, 0.002);
        assert_near(&metrics["gain_dbi"], gain, 0.002);
        assert_eq!(
            (&metrics["sidelobe_db"], &metrics["peak"]["theta_deg"]),
            (&Value::Null, &json!(0.0)),
            "{element}"
        );
    }
}

#[test]
fn a_lobe_across_360_degrees_is_one_lobe() {
    let cut = json!([{"kind": "conical_cut", "theta_deg": 40}]);
    let [at_0, at_180, at_90] = [0.0, 180.0, 90.0].map(|phi| {
        run("patterns", &json!({"array": panel(8, 8, 0.5), "steer": toward(40.0, phi), "patterns": cut}))
    });
    for result in [&at_0, &at_180] {
        assert_near(&result["metrics"]["sidelobe_db"], SIDELOBE_8, 1e-3);
        for figure in ["beamwidth_deg", "sidelobe_db"] {
            assert_near(&result["patterns"][0][figure], number(&at_90["patterns"][0][figure]), 1e-6);
        }
    }
}

#[test]
fn a_peak_at_either_pole_or_at_endfire_is_found_exactly() {
    let along = |axis: usize| {
        let positions: Vec<_> =
            (0..8).map(|n| [0, 1, 2].map(|k| if k == axis { 0.25 * f64::from(n) } else { 0.0 })).collect();
        json!({"kind": "custom", "positions": positions})
    };
    for (axis, step, theta, phi) in
        [(0, -90, 90.0, 0.0), (1, 90, 90.0, 270.0), (2, -90, 0.0, 0.0), (2, 90, 180.0, 0.0)]
    {
        let excitations: Vec<_> = (0..8).map(|n| json!({"phase_deg": n * step})).collect();
        let metrics = metrics(json!({"array": along(axis), "excitations": excitations}));
        assert_eq!(
            (number(&metrics["peak"]["theta_deg"]), number(&metrics["peak"]["phi_deg"])),
            (theta, phi)
        );
        assert_near(&metrics["directivity_dbi"], 10.0 * 8f64.log10(), 1e-9);
        assert_near(&metrics["sidelobe_db"], SIDELOBE_8, 1e-3);
        // Half power lies 0.111491 x 2 from the peak in the direction cosine.
        assert_near(
            &metrics["beamwidths"]["theta_deg"],
            2.0 * (1.0f64 - 0.222_982).acos().to_degrees(),
            1e-3,
        );
    }
}

#[test]
fn a_skirt_is_no_sidelobe_and_a_narrow_first_sidelobe_is_not_missed() {
    // A Kaiser taper's first sidelobe is its highest, and under half as wide as the others.
    let bessel = |x: f64| {
        (1..60)
            .scan(1.0, |term, k| Some(std::mem::replace(term, *term * (x / f64::from(2 * k)).powi(2))))
            .sum::<f64>()
    };
    let kaiser: Vec<f64> =
        span(-1.0, 1.0, 48).map(|x| bessel(10.0 * (1.0 - x * x).max(0.0).sqrt())).collect();
    let product = kaiser.iter().flat_map(|y| kaiser.iter().map(move |x| x * y));
    let result = run(
        "patterns",
        &json!({"array": panel(48, 48, 0.5), "excitations": tapered(product), "patterns": []}),
    );
    let plain = Plain::of(&result);
    let levels: Vec<f64> = span(0.0, 15.0, 3001).map(|theta| plain.db(theta, 0.0)).collect();
    let first_null = levels.windows(2).position(|pair| pair[1] > pair[0]).unwrap();
    assert_near(&result["metrics"]["sidelobe_db"], highest(levels[first_null..].to_vec()) - levels[0], 0.005);
}

#[test]
fn patterns_without_sidelobes_say_so() {
    let binomial = [1.0, 8.0, 28.0, 56.0, 70.0, 56.0, 28.0, 8.0, 1.0];
    for request in [
        json!({"array": linear(9, 0.5), "excitations": tapered(binomial)}),
        json!({"array": linear(2, 0.5)}),
        json!({"array": linear(2, 0.5), "element": {"kind": "3gpp"}}),
        json!({"array": panel(2, 2, 0.5)}),
        json!({"array": panel(2, 2, 0.4), "element": {"kind": "patch"}}),
    ] {
        let result = run("patterns", &request);
        assert_eq!(result["metrics"]["sidelobe_db"], Value::Null, "{request}");
        assert!(list(&result["patterns"]).iter().all(|cut| cut["sidelobe_db"].is_null()), "{request}");
    }
}

#[test]
fn a_mirror_image_and_a_cone_are_the_beam_itself() {
    let tilted: Vec<_> = (0..32 * 32)
        .map(|n| (f64::from(n % 32), f64::from(n / 32)))
        .map(|(x, y)| [0.3 * x, 0.5 * y, 0.4 * x])
        .collect();
    for array in [linear(32, 0.5), panel(32, 32, 0.5), json!({"kind": "custom", "positions": tilted})] {
        let result = run("patterns", &json!({"array": array, "steer": toward(20.0, 180.0)}));
        assert_near(&result["metrics"]["sidelobe_db"], SIDELOBE_32, 1e-3);
        assert_near(&result["patterns"][0]["sidelobe_db"], SIDELOBE_32, 1e-3);
        assert_eq!(result["metrics"]["grating_lobes"], json!([]));
    }
}

#[test]
fn grating_lobes_are_sidelobes_and_the_steered_beam_stays_the_peak() {
    let result = run("patterns", &json!({"array": panel(8, 8, 0.9), "steer": toward(30.0, 0.0)}));
    let metrics = &result["metrics"];
    assert_near(&metrics["peak"]["theta_deg"], 30.0, 1e-9);
    assert_near(&metrics["sidelobe_db"], 0.0, 1e-6);
    assert_eq!(list(&metrics["grating_lobes"]).len(), 1);
    assert_near(
        &metrics["grating_lobes"][0]["direction"]["azimuth_deg"],
        (0.5f64 - 1.0 / 0.9).asin().to_degrees(),
        1e-3,
    );
    assert_warns(&result, "grating lobe");
}

#[test]
fn a_grating_lobe_that_the_element_weakens_is_still_named() {
    let element = json!({"kind": "cosine", "exponent": 6, "applies_to": "field"});
    let metrics = metrics(json!({"array": linear(64, 1.25), "element": element}));
    assert_eq!(list(&metrics["grating_lobes"]).len(), 2);
    assert_near(&metrics["grating_lobes"][0]["level_db"], 120.0 * 0.6f64.log10(), 0.1);
}

#[test]
fn the_3gpp_panel_has_the_gain_of_m2101() {
    let request =
        with(&example("patterns/steered-panel"), json!({"element": {"kind": "3gpp", "gain_dbi": 5}}));
    let at_beam = json!({"patterns": [{"kind": "points", "directions": [request["steer"]]}]});
    let result = run("patterns", &with(&request, at_beam));
    let expected = 5.0 + 10.0 * 64f64.log10() - 12.0 * (30f64.powi(2) + 10f64.powi(2)) / 65f64.powi(2);
    assert_near(
        &result["metrics"]["gain_dbi"],
        expected - number(&result["patterns"][0]["level_db"][0]),
        1e-5,
    );
}

#[test]
fn each_element_faces_along_its_own_normal() {
    let array =
        json!({"kind": "custom", "positions": [[0, 0, 0], [0, 0, 3]], "normals": [[2, 0, 0], [-1, 0, 0]]});
    let metrics = metrics(
        json!({"array": array, "element": {"kind": "cosine", "exponent": 2}, "excitations": tapered([0.5, 1.0])}),
    );
    assert_near(&metrics["peak"]["azimuth_deg"], -90.0, 1e-6);
    assert_near(&metrics["sidelobe_db"], 20.0 * 0.5f64.log10(), 1e-6);
    assert_near(&metrics["directivity_dbi"], 10.0 * (6.0f64 / 1.25).log10(), 0.005);
    assert_near(&metrics["dynamic_range_db"], 6.0206, 1e-4);
    assert_near(&metrics["taper_efficiency"], 0.9, 1e-12);
}
