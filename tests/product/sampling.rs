//! Sampled patterns against the plain sum.

use serde_json::{Value, json};

use crate::support::*;

fn request(patterns: Value) -> Value {
    let array = json!({"kind": "rings", "rings": [{"radius": 1.5, "count": 9}, {"radius": 0.8, "count": 5, "z": 0.6}]});
    json!({"array": array, "steer": toward(35.0, 200.0), "patterns": patterns})
}

#[test]
fn every_sampling_gives_the_plain_sum_below_the_true_peak() {
    let level = json!({"kind": "sunflower", "count": 14, "spacing": 0.7});
    assert_samples_are_plain(json!({}));
    assert_samples_are_plain(json!({"array": level}));
    assert_samples_are_plain(json!({"array": panel(7, 2, 0.4)}));
}

fn assert_samples_are_plain(changes: Value) {
    let result = run(
        "patterns",
        &with(
            &request(json!([
                {"kind": "cut", "phi_deg": 30, "step_deg": 7},
                {"kind": "cross_cut", "step_deg": 5},
                {"kind": "azimuth_cut", "elevation_deg": -10, "step_deg": 5},
                {"kind": "elevation_cut", "step_deg": 5},
                {"kind": "conical_cut", "theta_deg": 50, "step_deg": 5},
                {"kind": "uv", "step": 0.25},
                {"kind": "points", "directions": [{"u": 0.3, "v": -0.2}, {"azimuth_deg": 170}]},
                {"kind": "sphere", "step_deg": 15},
                {"kind": "sphere", "step_deg": 20},
                {"kind": "sphere", "step_deg": 50},
            ])),
            changes.clone(),
        ),
    );
    let (plain, peak) = (Plain::of(&result), 20.0 * 14f64.log10());
    let mut counts = Vec::new();
    for pattern in list(&result["patterns"]) {
        let coordinate = |name: &str, n: usize| number(pattern[name].get(n).unwrap_or(&pattern[name]));
        let levels = list(&pattern["level_db"]).iter().enumerate();
        let samples: Vec<(usize, usize, &Value)> = match pattern["kind"] == "sphere" {
            true => levels
                .flat_map(|(t, row)| list(row).iter().enumerate().map(move |(p, level)| (t, p, level)))
                .collect(),
            false => levels.map(|(n, level)| (n, n, level)).collect(),
        };
        for (t, p, level) in &samples {
            assert_near(level, plain.db(coordinate("theta_deg", *t), coordinate("phi_deg", *p)) - peak, 1e-5);
        }
        counts.push(samples.len());
    }
    assert_eq!(counts, [53, 73, 73, 73, 73, 49, 2, 13 * 25, 10 * 19, 5 * 9]);
    assert_eq!(result["metrics"], run("patterns", &with(&request(json!([])), changes))["metrics"]);
}

#[test]
fn the_default_cuts_pass_through_the_peak() {
    let result = run("patterns", &request(Value::Null));
    let [cut, cross] = list(&result["patterns"]) else { panic!("two cuts") };
    assert_eq!(
        (&cut["kind"], &cut["phi_deg"], &cross["kind"]),
        (&json!("cut"), &json!(20.0), &json!("cross_cut"))
    );
    for (pattern, width) in [(cut, "theta_deg"), (cross, "cross_deg")] {
        assert_eq!(highest(numbers(&pattern["level_db"])), 0.0);
        assert_near(&pattern["beamwidth_deg"], number(&result["metrics"]["beamwidths"][width]), 1e-6);
    }
}

#[test]
fn a_cuts_figures_do_not_depend_on_its_step_and_its_nulls_are_finite() {
    let result =
        run("patterns", &json!({"array": linear(8, 0.5), "patterns": [{"kind": "cut", "step_deg": 30}]}));
    assert_near(&result["patterns"][0]["beamwidth_deg"], 12.8025, 1e-4);
    assert_near(&result["patterns"][0]["sidelobe_db"], -12.7973, 1e-4);
    assert_near(&result["patterns"][0]["level_db"][7], -290.0, 10.0);
}
