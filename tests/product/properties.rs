//! What must be true of any request, on seeded random ones of every kind that gives excitations.

use std::sync::LazyLock;

use nalgebra::{Rotation3, Vector3};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::brute_force::{Searched, power, steered};
use crate::support::*;

const LAYOUTS: [&str; 4] = ["density-taper", "genetic", "optimize", "thin"];

struct Case {
    kind: &'static str,
    request: Value,
    /// Of the cosine element, or 0 for an isotropic one.
    exponent: f64,
    result: Value,
}

impl Case {
    /// The first beam, with the positions beside it.
    fn beam(&self) -> Value {
        with(
            self.result.pointer("/beams/0").unwrap_or(&self.result),
            json!({"positions": self.result["positions"]}),
        )
    }
}

fn requests(random: &mut ChaCha8Rng, steer: &Value) -> Vec<(&'static str, Value)> {
    let (spacing, level) = (random.random_range(0.45..0.62), random.random_range(-40.0..-22.0));
    let line = linear(random.random_range(11..24), spacing);
    let grid = json!({"kind": "rectangular", "columns": random.random_range(6..10), "rows": random.random_range(3..6), "spacing_x": spacing, "spacing_y": 0.55});
    let (chebyshev, notch) = (
        json!({"kind": "chebyshev", "sidelobe_db": level}),
        cone(random.random_range(55.0..70.0), 200.0, 3.0),
    );
    let gaussian =
        json!({"kind": "gaussian", "center_deg": random.random_range(-10.0..10.0), "beamwidth_deg": 14});
    let shaped = json!({"filled_nulls": 2, "ripple_db": 0.5, "sidelobe_db": level});
    let hexagon = json!({"array": {"kind": "hexagonal", "rings": 3, "spacing": 0.5}, "radius_deg": random.random_range(8.0..14.0), "refine": false});
    let beams = if steer.is_null() { json!([{"direction": toward(0.0, 0.0)}]) } else { json!([]) };
    let steerable = [
        ("patterns", json!({"array": grid})),
        ("taper", json!({"array": grid, "window": chebyshev})),
        (
            "phase-only",
            json!({"array": grid, "beams": beams, "nulls": [{"region": notch}], "max_iterations": 100}),
        ),
        (
            "mask",
            json!({"array": grid, "beams": beams, "nulls": [{"region": notch, "max_db": -40}], "sidelobes": {"max_db": -18}}),
        ),
        (
            "adaptive",
            json!({"array": grid, "beams": beams, "interferers": [{"direction": notch["center"], "level_db": 25}]}),
        ),
        ("orchard-elliott", with(&shaped, json!({"array": line}))),
        ("orthogonal", json!({"array": line, "desired": chebyshev})),
        ("woodward-lawson", json!({"array": line, "desired": gaussian})),
        ("fourier-series", json!({"array": line, "desired": {"kind": "taylor", "sidelobe_db": level}})),
        ("schelkunoff", json!({"array": line, "nulls": [toward(55.0, 0.0), toward(-62.0, 0.0)]})),
        ("collapsed", hexagon.clone()),
        (
            "separable",
            json!({"array": grid, "x": with(&shaped, json!({"kind": "orchard_elliott"})), "y": {"kind": "taper", "window": chebyshev}}),
        ),
        ("density-taper", json!({"count": 24, "window": {"kind": "uniform"}, "min_spacing": spacing})),
        (
            "genetic",
            json!({"count": 24, "aperture_radius": 1.8, "generations": 5, "mask": [{"from": 0.5, "to": 1, "max_db": -15}]}),
        ),
        (
            "optimize",
            json!({"count": 14, "min_spacing": 0.5, "aperture_size": [random.random_range(3.0..4.0), 1.5], "starts": 1}),
        ),
        ("thin", json!({"array": grid, "count": 13, "max_iterations": 50, "starts": 1})),
    ];
    let sector =
        json!({"array": grid, "count": 1, "sector": {"azimuth_deg": [5, 15], "elevation_deg": [-8, 0]}});
    let count = (number(&grid["columns"]) * number(&grid["rows"])) as usize;
    let listed =
        json!({"array": grid, "beams": [{"steer": steer, "excitations": vec![json!({"re": 1}); count]}]});
    let steerable =
        steerable.into_iter().map(|(kind, request)| (kind, with(&request, json!({"steer": steer}))));
    steerable.chain([("codebook", sector), ("tracking-beams", hexagon), ("beam-set", listed)]).collect()
}

/// Every kind on boresight and steered, with isotropic elements and with directive ones.
static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let (mut random, mut cases) = (ChaCha8Rng::seed_from_u64(15), Vec::new());
    for (is_steered, exponent) in [(false, 0.0), (false, 3.0), (true, 0.0), (true, 1.5)] {
        let steer = if is_steered {
            toward(random.random_range(10.0..30.0), random.random_range(-60.0..60.0))
        } else {
            Value::Null
        };
        let element = if exponent == 0.0 {
            json!({"kind": "isotropic"})
        } else {
            json!({"kind": "cosine", "exponent": exponent})
        };
        for (kind, request) in requests(&mut random, &steer) {
            let request = with(
                &request,
                json!({"element": element, "patterns": [], "max_scan_deg": (!LAYOUTS.contains(&kind) || !is_steered).then_some(0)}),
            );
            cases.push(Case { result: run(kind, &request), kind, request, exponent });
        }
    }
    cases
});

fn place(angles: &Value) -> (f64, f64) {
    cosines(number(&angles["theta_deg"]), number(&angles["phi_deg"]))
}

#[track_caller]
fn assert_same_level(actual: &Value, expected: Option<f64>, tolerance: f64, what: impl std::fmt::Display) {
    let agree = actual
        .as_f64()
        .zip(expected)
        .map_or(actual.is_null() && expected.is_none(), |(a, b)| (a - b).abs() <= tolerance);
    assert!(agree, "{actual} against {expected:?}: {what}");
}

#[test]
fn metrics_and_goals_agree_with_a_brute_force_search() {
    for case @ Case { kind, request, exponent, .. } in &*CASES {
        let (beam, what) = (case.beam(), format!("{kind} {request}"));
        let (plain, metrics) = (Plain::of(&beam), &beam["metrics"]);
        let searched = Searched::new(&plain, *exponent);
        let element = if *exponent == 0.0 { 1.0 } else { 2.0 * (exponent + 1.0) };
        let input: f64 = plain.excitations.iter().map(|a| a.norm_sqr()).sum();
        assert_same_level(
            &metrics["gain_dbi"],
            Some(10.0 * (element * searched.peak() / input).log10()),
            0.03,
            &what,
        );
        let sidelobe = searched.sidelobe_db(place(&metrics["peak"]));
        assert_same_level(&metrics["sidelobe_db"], sidelobe, 0.1, &what);

        let level = |(u, v): (f64, f64)| {
            10.0 * power(&plain, *exponent, [u, v, (1.0 - u * u - v * v).sqrt()]).log10()
        };
        for goal in list(&beam["goals"]) {
            let expected = match (*kind, goal["name"].as_str().unwrap()) {
                ("optimize" | "thin", "sidelobe_db") | (_, "window/sidelobe_db" | "desired/sidelobe_db") => {
                    sidelobe
                }
                ("mask" | "phase-only", "nulls/0/max_db") => {
                    let (null, aim) = (
                        number(&request["nulls"][0]["region"]["center"]["theta_deg"]).to_radians(),
                        &beam["goals"][0]["worst_at"],
                    );
                    let tipped = Rotation3::from_euler_angles(0.0, null, 200f64.to_radians());
                    let cap = span(0.0, 3.0, 13)
                        .flat_map(|theta| span(0.0, 360.0, 145).map(move |phi| (theta, phi)));
                    let inside = cap.map(|(theta, phi)| {
                        tipped
                            * Vector3::from([
                                cosines(theta, phi).0,
                                cosines(theta, phi).1,
                                theta.to_radians().cos(),
                            ])
                    });
                    Some(highest(inside.map(|r| level((r.x, r.y)))) - level(place(aim)))
                }
                _ => continue,
            };
            assert_same_level(&goal["achieved"], expected, 0.1, format_args!("{goal} of {what}"));
        }
    }
}

#[test]
fn no_errors_no_bandwidth_and_no_scan_repeat_the_designs_own_figures() {
    for case @ Case { kind, request, .. } in &*CASES {
        let (beam, what) = (case.beam(), format!("{kind} {request}"));
        let (metrics, goals) = (&beam["metrics"], list(&beam["goals"]));
        let points_ahead =
            request["steer"].is_null() && !["codebook", "beam-set", "woodward-lawson"].contains(kind);
        if points_ahead {
            assert_same_level(
                &beam["scan"]["angles"][0]["sidelobe_db"],
                metrics["sidelobe_db"].as_f64(),
                1e-5,
                &what,
            );
        }
        if LAYOUTS.contains(kind) || *kind == "tracking-beams" {
            continue;
        }
        let design =
            json!({"design": {"kind": kind, "request": request, "excitations": beam["excitations"]}});
        let band = run("band", &with(&design, json!({"fractional_bandwidth": 0, "points": 2})));
        let (tolerance, point) = (run("tolerance", &with(&design, json!({"trials": 2}))), &band["points"][0]);
        for figure in ["gain_dbi", "sidelobe_db"] {
            assert_same_level(&point[figure], metrics[figure].as_f64(), 1e-5, &what);
            assert_same_level(&tolerance[figure]["max"], metrics[figure].as_f64(), 1e-5, &what);
        }
        assert_same_level(&band["worst_squint_deg"], Some(0.0), 1e-3, &what);
        assert_same_level(&tolerance["pointing_error_deg"]["max"], Some(0.0), 1e-3, &what);
        // An exact null is rounding noise.
        for (index, goal) in
            goals.iter().enumerate().filter(|(_, goal)| goal["achieved"].as_f64() > Some(-150.0))
        {
            assert_same_level(&point["goals"][index]["achieved"], goal["achieved"].as_f64(), 1e-4, &what);
            assert_same_level(
                &tolerance["goals"][index]["achieved"]["max"],
                goal["achieved"].as_f64(),
                1e-4,
                &what,
            );
        }
    }
}

#[test]
fn figures_do_not_change_when_the_array_is_turned_with_its_goals_renumbered_and_shifted() {
    let mut random = ChaCha8Rng::seed_from_u64(16);
    for case @ Case { kind, request, .. } in &*CASES {
        let beam = case.beam();
        let (positions, mut order) =
            (Plain::of(&beam).positions, Vec::from_iter(0..list(&beam["excitations"]).len()));
        let peak = &beam["metrics"]["peak"];
        // The same design, held to a mask about its peak, as it stands and then moved.
        let mut measured = [0.0, 1.0].map(|amount| {
            let [roll, pitch, yaw, shift] = [(); 4].map(|()| amount * random.random_range(-3.0..3.0));
            let turn = Rotation3::from_euler_angles(roll, pitch, yaw);
            order.shuffle(&mut random);
            let direction = |theta: f64, phi: f64| {
                let r = turn * Vector3::new(cosines(theta, phi).0, cosines(theta, phi).1, theta.to_radians().cos());
                toward(r.z.acos().to_degrees(), r.y.atan2(r.x).to_degrees())
            };
            let moved = |&n: &usize| <[f64; 3]>::from((turn * Vector3::from_row_slice(&positions[n])).add_scalar(shift));
            let array = json!({"kind": "custom", "positions": Vec::from_iter(order.iter().map(moved)), "normals": vec![<[f64; 3]>::from(turn * Vector3::z()); order.len()]});
            let excitations = Vec::from_iter(order.iter().map(|&n| &beam["excitations"][n]));
            let antenna = json!({"array": array, "element": request["element"], "patterns": []});
            let goals = json!({
                "beams": [{"direction": direction(number(&peak["theta_deg"]), number(&peak["phi_deg"]))}],
                "nulls": [{"region": {"kind": "cone", "center": direction(65.0, 170.0), "radius_deg": 8}}],
                "sidelobes": {},
            });
            let design = json!({"kind": "mask", "request": with(&antenna, goals), "excitations": excitations});
            let mut judged = run("band", &json!({"design": design, "fractional_bandwidth": 0, "points": 2}));
            let metrics = run("patterns", &with(&antenna, json!({"excitations": excitations})))["metrics"].take();
            with(&metrics, json!({"goals": judged["points"][0]["goals"].take()}))
        });
        measured.reverse();
        for figure in [
            "/gain_dbi",
            "/directivity_dbi",
            "/sidelobe_db",
            "/goals/0/achieved",
            "/goals/1/achieved",
            "/goals/2/achieved",
        ] {
            let [moved, still] = measured.each_ref().map(|figures| figures.pointer(figure).unwrap());
            assert_same_level(moved, still.as_f64(), 0.005, format_args!("{figure} of {kind} {request}"));
        }
    }
}

#[test]
fn a_scan_finds_the_worst_phi() {
    let mut random = ChaCha8Rng::seed_from_u64(17);
    for exponent in [0.0, 0.0, 1.0, 2.0, 4.0] {
        let (spacings, theta) =
            ([(); 2].map(|()| random.random_range(0.5..0.75)), random.random_range(25.0..50.0));
        let array = json!({"kind": "triangular", "columns": random.random_range(3..6), "rows": 4, "spacing": spacings[0], "spacing_y": spacings[1]});
        let element = if exponent == 0.0 {
            json!({"kind": "isotropic"})
        } else {
            json!({"kind": "cosine", "exponent": exponent})
        };
        let request = json!({"array": array, "element": element, "max_scan_deg": theta, "patterns": []});
        let result = run("patterns", &request);
        let (plain, widest) = (Plain::of(&result), list(&result["scan"]["angles"]).last().unwrap());
        let level = |phi: f64| {
            Searched::new(&steered(&plain, cosines(theta, phi)), exponent).sidelobe_db(cosines(theta, phi))
        };
        assert_same_level(&widest["sidelobe_db"], level(number(&widest["phi_deg"])), 0.05, &request);
        let sampled = highest(span(0.0, 350.0, 36).filter_map(level));
        assert!(sampled <= number(&widest["sidelobe_db"]) + 0.05, "{sampled} against {widest}: {request}");
    }
}
