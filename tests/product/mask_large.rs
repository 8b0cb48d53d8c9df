//! Planar arrays whose Newton matrix comes from transforms, and arrays past the limit for other shapes.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::support::*;

fn solve(request: &Value) -> Value {
    run("mask", &with(request, json!({"patterns": []})))
}

/// Tseng and Cheng's pattern T(w cos(pi d u) cos(pi d v)) has a main lobe that is widest on the diagonals. Fitted there, it is a
/// design that keeps to its level beyond the cone. Fitted on the axes, it is Dolph's optimum, which nothing passes.
#[test]
fn a_square_lattice_reaches_the_level_of_tseng_and_cheng() {
    for (side, radius) in [(13, 16.0), (20, 14.0f64)] {
        let level = |x: f64| -20.0 * ((side - 1) as f64 * x.recip().acosh()).cosh().log10();
        let rim = 0.5 * PI * radius.to_radians().sin();
        let (dolph, design) = (level(rim.cos()), level((rim / 2f64.sqrt()).cos().powi(2)));
        let beams = json!([{"direction": toward(0.0, 0.0)}]);
        let result = solve(
            &json!({"array": panel(side, side, 0.5), "beams": beams, "sidelobes": {"outside": cone(0.0, 0.0, radius)}}),
        );
        assert_eq!(result["details"]["status"], "optimal");
        let [achieved, bound] = ["achieved", "bound"].map(|field| number(&result["goals"][1][field]));
        assert!(
            (dolph..design + 0.03).contains(&achieved) && (achieved - 0.04..design).contains(&bound),
            "{achieved} {bound}"
        );
    }
}

/// An element that is lifted a hair out of the plane takes the structure away, so that the same mask is solved from its rows.
#[test]
fn transforms_and_rows_prove_the_same_optimum() {
    let lattice = Vec::from_iter((0..150).map(|n| [0.5 * f64::from(n % 15), 0.55 * f64::from(n / 15), 0.0]));
    let spiral = |n: f64| [0.31 * n.sqrt() * (2.39996 * n).cos(), 0.31 * n.sqrt() * (2.39996 * n).sin(), 0.0];
    let spiral = Vec::from_iter((0..141).map(|n| spiral(f64::from(n) + 0.5)));
    let nulls = json!([{"region": cone(50.0, 200.0, 4.0), "max_db": -55}]);
    for (mut positions, changes) in [
        (lattice.clone(), json!({"nulls": nulls})),
        (
            lattice,
            json!({"failed_elements": [17, 88], "beams": [{"direction": toward(20.0, 30.0), "max_loss_db": 4}]}),
        ),
        (spiral, json!({})),
    ] {
        let [flat, lifted] = [0.0, 1e-9].map(|height| {
            positions[5][2] = height;
            let request = json!({
                "array": {"kind": "custom", "positions": positions},
                "element": {"kind": "cosine"},
                "beams": [{"direction": toward(20.0, 30.0)}],
                "sidelobes": {"outside": cone(20.0, 30.0, 15.0)},
            });
            let result = solve(&with(&request, changes.clone()));
            assert_eq!(result["details"]["status"], "optimal", "{changes}");
            list(&result["goals"]).last().unwrap().clone()
        });
        assert_near(&flat["achieved"], number(&lifted["achieved"]), 0.03);
        assert!(number(&flat["bound"]) <= number(&lifted["achieved"]), "{flat} {lifted}");
    }
}

#[test]
fn only_a_planar_array_may_have_more_than_4096_elements() {
    let goals = json!({"beams": [{"direction": toward(10.0, 0.0), "max_loss_db": 1}], "nulls": [{"region": point(30.0, 0.0), "max_db": -70}]});
    let result = solve(&with(&goals, json!({"array": panel(80, 61, 0.5), "control": "phase_only"})));
    let plain = Plain::of(&result);
    assert!(plain.loss_db(10.0, 0.0) <= 1.0 && plain.db(30.0, 0.0) - plain.db(10.0, 0.0) <= -70.0);
    let cylinder = json!({"kind": "cylinder", "columns": 80, "rows": 61, "radius": 7, "spacing_y": 0.5});
    assert_eq!(refused_at("mask", &with(&goals, json!({"array": cylinder}))), ["/array"]);
}
