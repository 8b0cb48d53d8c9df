//! Wrong requests, and what they are told.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn each_refusal_points_to_the_value_and_says_what_would_be_right() {
    let base = json!({"array": linear(4, 0.5)});
    let beam = json!([{"direction": toward(0.0, 0.0)}]);
    let patterns = [
        json!({"stear": toward(10.0, 0.0), "a/b~": 1}),
        json!({"array": {"kind": "linear", "count": 4, "spcing": 0.5}}),
        json!({"array": {"kind": "Linear"}, "element": {}, "patterns": [{"kind": 3}]}),
        json!({"array": linear(4, 0.0), "frequency_hz": "28 GHz"}),
        json!({"array": {"kind": "linear", "count": 2.5, "spacing": 1, "unit": "cm"}}),
        json!({"array": {"kind": "linear", "count": 1e12, "spacing": 1}}),
        json!({"array": {"kind": "linear", "count": 4, "spacing": 5, "unit": "mm"}}),
        json!({"array": {"kind": "custom", "positions": [[0, 0], [1, 0], [0, 0, 0]]}}),
        json!({"array": {"kind": "custom", "positions": [[0, 0], [1]]}}),
        json!({"array": {"kind": "custom", "positions": [[0, 0]], "normals": [[0, 0, 0]]}}),
        json!({"array": {"kind": "rings", "rings": [{"radius": 0, "count": 3}]}}),
        json!({"array": panel(100_000, 100_000, 0.5)}),
        json!({"array": panel(4, 4, 1000.0)}),
        json!({"array": linear(4, 1e300)}),
        json!({"element": {"kind": "dipole", "length": 50}}),
        json!({"excitations": [{"amplitude": 1}]}),
        json!({"excitations": vec![json!({"amplitude": 0}); 4]}),
        json!({"excitations": vec![json!({"amplitude": 1, "im": 1}); 4]}),
        json!({"steer": {"u": 0.9, "v": 0.9}}),
        json!({"patterns": [{"kind": "sphere", "step_deg": 0.01}]}),
        json!({"patterns": [{"kind": "cut", "step_deg": 1e-320}]}),
    ];
    let phase_only = [
        json!({}),
        json!({"array": panel(65, 64, 0.5), "beams": beam}),
        json!({"beams": beam, "steer": toward(0.0, 0.0)}),
        json!({"element": {"kind": "cosine"}, "beams": [{"direction": toward(120.0, 0.0)}]}),
        json!({"beams": beam, "nulls": [{"region": {"kind": "arc", "from": {"theta_deg": 1}, "to": {"thetadeg": 9}}}]}),
        json!({"beams": beam, "nulls": [{"region": {"kind": "arc", "from": {"theta_deg": 1}, "to": {"u": 0.5}}}]}),
        json!({"beams": beam, "nulls": [{"region": {"kind": "box", "azimuth_deg": [1], "elevation_deg": [0, 1]}}]}),
        json!({"array": panel(64, 64, 0.5), "beams": beam, "nulls": [{"region": cone(60.0, 0.0, 50.0)}]}),
    ];
    let requests = patterns
        .map(|changes| ("patterns", changes))
        .into_iter()
        .chain(phase_only.map(|changes| ("phase-only", changes)));
    let told = |(kind, changes): (&str, Value)| {
        format!(
            "{kind} {changes}\n{}\n",
            problem(kind, &with(&base, changes.clone()))["detail"].as_str().unwrap()
        )
    };
    insta::assert_snapshot!(requests.map(told).collect::<Vec<_>>().join("\n"));
}

#[test]
fn a_problem_document_has_a_stable_shape() {
    insta::assert_snapshot!(format!("{:#}", problem("patterns", &json!({"array": linear(8, 0.0)}))));
    assert_eq!(refused_at("patterns", &json!([])), [""]);
}

#[test]
fn a_count_may_be_written_as_a_float() {
    let result = run("patterns", &json!({"array": {"kind": "linear", "count": 8.0, "spacing": 0.5}}));
    assert_eq!(list(&result["positions"]).len(), 8);
}
