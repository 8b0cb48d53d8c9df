//! What a design becomes in a real feed network: shared delays, rounded weights, and difference beams.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::server::start;
use crate::support::*;

fn design(kind: &str, request: Value) -> Value {
    json!({"design": {"kind": kind, "request": request}})
}

#[test]
fn delays_for_subarrays_leave_the_squint_that_the_plain_sum_has() {
    let request = example("band/delays-for-subarrays");
    let squint = |ratio: f64| {
        let place = |n: usize| 0.5 * (n as f64 - 15.5);
        let path = |n: usize| place(n) + (ratio - 1.0) * (place(n / 8 * 8) + 1.75);
        let excitations = (0..32).map(|n| Complex64::cis(-TAU * path(n) * 0.5f64.sqrt())).collect();
        let row =
            Plain { positions: (0..32).map(|n| vec![ratio * place(n), 0.0, 0.0]).collect(), excitations };
        span(44.0, 46.0, 20_001).max_by(|a, b| row.db(*a, 0.0).total_cmp(&row.db(*b, 0.0))).unwrap() - 45.0
    };
    let result = run("band", &request);
    assert_near(&result["points"][0]["squint_deg"], squint(0.9), 2e-4);
    assert_near(&result["points"][10]["squint_deg"], -squint(1.1), 2e-4);
    assert_near(&result["worst_squint_deg"], 0.4105, 1e-4);

    // One element to a delay is true time delay, and one delay for all is none.
    let by_phase = (0.5f64.sqrt() / 0.9).asin().to_degrees() - 45.0;
    for (side, squint_deg) in [(1, 0.0), (32, by_phase)] {
        let tiled = with(&request, json!({"subarrays": {"columns": side, "rows": side}, "points": 2}));
        assert_near(&run("band", &tiled)["worst_squint_deg"], squint_deg, 2e-4);
    }
    // A difference pair moves with its null, and neither lobe is taken for the other.
    let pair = json!({"array": linear(32, 0.5), "steer": toward(45.0, 0.0), "window": {"kind": "bayliss", "sidelobe_db": 30}});
    let result = run(
        "band",
        &with(&request, with(&design("taper", pair), json!({"subarrays": {"columns": 4, "rows": 1}}))),
    );
    assert!(number(&result["worst_squint_deg"]) < 1.0, "{}", result["worst_squint_deg"]);

    // Under the beam of a sub-array this long, the highest lobe is no longer the one on the target.
    let long = design("patterns", json!({"array": linear(128, 0.5), "steer": toward(50.0, 0.0)}));
    let tiles = json!({"fractional_bandwidth": 0.2, "points": 2, "subarrays": {"columns": 64, "rows": 1}});
    let place = |n: usize| 0.5 * (n as f64 - 63.5);
    let path = |n: usize| place(n) + 0.1 * (place(n / 64 * 64) + 15.75);
    let excitations = (0..128).map(|n| Complex64::cis(-TAU * path(n) * 50f64.to_radians().sin())).collect();
    let row = Plain { positions: (0..128).map(|n| vec![1.1 * place(n), 0.0, 0.0]).collect(), excitations };
    let top = span(40.0, 52.0, 12_001).max_by(|a, b| row.db(*a, 0.0).total_cmp(&row.db(*b, 0.0))).unwrap();
    assert_near(&run("band", &with(&long, tiles))["points"][1]["squint_deg"], 50.0 - top, 1e-3);
    assert_eq!(refused_at("band", &with(&request, json!({"steering": "phase_shifters"}))), ["/subarrays"]);
}

#[test]
fn two_bits_cost_what_the_plain_sum_says() {
    let result = run("rounding", &example("rounding/two-bits"));
    let (plain, u) = (Plain::of(&result), 10f64.to_radians().sin());
    for (p, a) in plain.positions.iter().zip(&plain.excitations) {
        assert!((a - Complex64::cis(FRAC_PI_2 * (-4.0 * p[0] * u).round())).norm() < 1e-12);
    }
    assert_near(&result["details"]["gain_loss_db"], plain.loss_db(10.0, 0.0), 1e-6);
    assert_near(&result["details"]["gain_loss_db"], 0.9, 0.05);
    let lobe = plain.highest_on([-34.0, 0.0], [-29.0, 0.0]) - plain.highest_on([9.5, 0.0], [10.5, 0.0]);
    assert_near(&result["metrics"]["sidelobe_db"], lobe, 1e-3);
    assert_near(&result["metrics"]["sidelobe_db"], -9.3, 0.1);
    assert_near(&result["details"]["sidelobe_before_db"], -13.26, 0.01);
}

#[test]
fn a_rounded_job_keeps_its_goals_and_its_dead_elements_and_exports_its_codes() {
    let (server, _folder) = start(&[]);
    let mask = json!({"array": linear(20, 0.5), "frequency_hz": 2e9, "steer": toward(25.0, 0.0), "sidelobes": {"max_db": -32}, "failed_elements": [0]});
    let source = server.job("/v1/synthesis/mask", &mask);
    let job = server.job(
        "/v1/analysis/rounding",
        &json!({"job": source["id"], "phase_bits": 3, "attenuator": {"step_db": 2, "max_db": 6}}),
    );
    let (result, get) = (&job["result"], |rest: &str| {
        server.get(&format!("/v1/jobs/{}/{rest}", job["id"].as_str().unwrap()))
    });
    assert_eq!(
        (&result["goals"][1]["name"], &result["goals"][1]["met"]),
        (&json!("sidelobes/max_db"), &json!(false))
    );
    assert_warns(result, "Rounding loses 1 of the goals");
    assert_warns(result, "range is too small");
    let levels = Vec::from_iter(Plain::of(result).excitations.iter().map(|a| -20.0 * a.norm().log10()));
    assert!(
        levels[0].is_infinite()
            && levels[1..]
                .iter()
                .all(|level| [0.0, 2.0, 4.0, 6.0].iter().any(|step| (level - step).abs() < 1e-9))
    );
    assert!(get("export?format=excitations_csv").text.contains("phase_code,attenuator_code"));
    assert!(get("export?format=msi").text.contains("FREQUENCY 2000") && get("plot").status == 200);
}

#[test]
fn a_uniform_lines_difference_beams_have_their_closed_form_slopes() {
    // At the aim the slope is 2 pi sum(x d) / (sum(a) sqrt(sum(d^2) / sum(a^2))) in u, for the difference weights d.
    for (count, theta) in [(16, 0.0), (15, 35.0f64)] {
        let (request, n) = (
            design("patterns", json!({"array": linear(count, 0.5), "steer": toward(theta, 0.0)})),
            count as f64,
        );
        let (live, moment) = if count % 2 == 0 { (n, n * n / 8.0) } else { (n - 1.0, (n * n - 1.0) / 8.0) };
        for (weighting, in_u) in
            [("halves", TAU * moment / (n * live).sqrt()), ("linear", PI * ((n * n - 1.0) / 12.0).sqrt())]
        {
            let result = run("monopulse", &with(&request, json!({"weighting": weighting})));
            assert_near(
                &result["details"]["slope_per_deg"],
                (in_u * theta.to_radians().cos()).to_radians(),
                1e-6,
            );
            let plain = Plain::of(&result);
            assert!(number(&result["details"]["null_depth_db"]) < -200.0 && plain.db(theta, 0.0) < -200.0);
            let levels = Vec::from_iter(span(-90.1, 90.1, 18_021).map(|theta| plain.db(theta, 0.0)));
            let mut lobes =
                Vec::from_iter(levels.windows(3).filter(|w| w[1] > w[0] && w[1] >= w[2]).map(|w| w[1]));
            lobes.sort_by(|a, b| b.total_cmp(a));
            assert_near(&result["metrics"]["sidelobe_db"], lobes[2] - lobes[0], 0.01);
        }
    }
}

#[test]
fn a_lopsided_sum_has_a_shallow_null_until_it_is_balanced() {
    let array = json!({"kind": "custom", "positions": [[0, 0], [0, 0.5], [0, 1], [0, 1.5]]});
    let excitations = [1.0, 0.9, 0.7, 0.6].map(|amplitude| json!({"amplitude": amplitude}));
    let request = design(
        "patterns",
        json!({"array": array, "excitations": excitations, "mounting": {"downtilt_deg": 8}}),
    );
    let result = run("monopulse", &request);
    let plain = Plain::of(&result);
    assert_near(
        &result["details"]["null_depth_db"],
        plain.db(0.0, 0.0) - plain.highest_on([-40.0, 90.0], [40.0, 90.0]),
        1e-3,
    );
    assert_near(&result["details"]["null_at"]["elevation_deg"], -8.0, 1e-6);
    assert_warns(&result, "balance");
    assert!(Plain::of(&run("monopulse", &with(&request, json!({"balance": true})))).db(0.0, 0.0) < -200.0);
    assert_eq!(problem("monopulse", &with(&request, json!({"axis": "x"})))["code"], "no_solution");
}

#[test]
fn the_circular_bayliss_taper_has_its_null_and_its_design_level() {
    let sites = (0..41 * 41).map(|n| [n % 41, n / 41].map(|place| 0.5 * (f64::from(place) - 20.0)));
    let array =
        json!({"kind": "custom", "positions": Vec::from_iter(sites.filter(|[x, y]| x.hypot(*y) < 10.1))});
    for (level, phi) in [(-25.0, 0.0), (-30.0, 60.0)] {
        let window = json!({"kind": "circular_bayliss", "sidelobe_db": level, "nbar": 9, "phi_deg": phi});
        let result = run("taper", &json!({"array": array, "window": window, "patterns": []}));
        let plain = Plain::of(&result);
        let peak = plain.highest_on([0.0, phi], [5.0, phi]);
        assert!(plain.highest_on([-90.0, phi + 90.0], [90.0, phi + 90.0]) < peak - 35.0);
        assert_near(&json!(plain.highest_on([6.8, phi], [20.0, phi]) - peak), level, 1.0);
        assert_near(&result["metrics"]["sidelobe_db"], level, 1.0);
    }
}
