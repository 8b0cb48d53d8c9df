//! Tapers, against scipy's windows and the properties that define them.

use serde_json::{Value, json};

use crate::support::*;

fn taper(array: Value, window: Value) -> Value {
    run("taper", &json!({"array": array, "window": window, "patterns": []}))
}

#[test]
fn windows_match_scipy() {
    // The first halves of scipy.signal.windows, scaled to a largest value of 1.
    for (window, count, half) in [
        (json!({"kind": "chebyshev", "sidelobe_db": -10}), 6, &[1.0, 0.6071201674, 0.680839147][..]),
        (
            json!({"kind": "chebyshev", "sidelobe_db": 45}),
            9,
            &[0.0986749783, 0.3090061699, 0.6114030347, 0.8875384097, 1.0][..],
        ),
        (
            json!({"kind": "taylor", "nbar": 5, "sidelobe_db": 35}),
            9,
            &[0.1951609252, 0.4083926654, 0.6861693829, 0.912334556, 1.0][..],
        ),
        (
            json!({"kind": "taylor", "nbar": 4, "sidelobe_db": -30}),
            8,
            &[0.286329675, 0.5278333752, 0.8172332605, 1.0][..],
        ),
        (json!({"kind": "kaiser", "beta": 6.5}), 8, &[0.0100024365, 0.1825767323, 0.5988976184, 1.0][..]),
        (json!({"kind": "hamming"}), 8, &[0.083818285, 0.2652793099, 0.6730185317, 1.0][..]),
        (json!({"kind": "hann"}), 7, &[0.0, 0.25, 0.75, 1.0][..]),
        (json!({"kind": "binomial"}), 6, &[0.1, 0.5, 1.0][..]),
    ] {
        let result = taper(linear(count, 0.5), window);
        for (element, expected) in
            half.iter().enumerate().flat_map(|(n, value)| [(n, value), (count - 1 - n, value)])
        {
            assert_near(&result["excitations"][element]["amplitude"], *expected, 1e-9);
        }
    }
}

#[test]
fn chebyshev_sidelobes_are_exact_and_riblets_beam_is_narrower() {
    let chebyshev = |count, spacing, riblet| {
        taper(linear(count, spacing), json!({"kind": "chebyshev", "sidelobe_db": 28, "riblet": riblet}))
    };
    let [dolph, riblet] = [false, true].map(|riblet| chebyshev(9, 0.3, riblet));
    for result in [&dolph, &riblet, &chebyshev(1000, 0.5, true), &chebyshev(14, 0.3, true)] {
        assert_near(&result["metrics"]["sidelobe_db"], -28.0, 1e-5);
        assert_goals_met(result);
    }
    // Half power is where T4(a cos(psi) + b) has fallen to R / sqrt(2).
    let (ratio, edge) = (10f64.powf(1.4), (0.6 * std::f64::consts::PI).cos());
    let [x0, half] = [ratio, ratio / 2f64.sqrt()].map(|value| (value.acosh() / 4.0).cosh());
    let psi = (1.0 - (x0 - half) * (1.0 - edge) / (x0 + 1.0)).acos();
    let width = 2.0 * (psi / (0.6 * std::f64::consts::PI)).asin().to_degrees();
    assert_near(&riblet["metrics"]["beamwidths"]["theta_deg"], width, 1e-5);
    assert!(number(&dolph["metrics"]["beamwidths"]["theta_deg"]) > 1.2 * width);
    assert_warns(&chebyshev(61, 0.1, true), "this is Dolph's");
}

#[test]
fn a_rectangular_array_gets_the_product() {
    let request = example("taper/chebyshev-panel");
    let (grid, x, y) = (
        run("taper", &request),
        taper(linear(16, 0.5), request["window"].clone()),
        taper(linear(12, 0.5), request["window_y"].clone()),
    );
    let amplitude = |result: &Value, element: usize| number(&result["excitations"][element]["amplitude"]);
    (0..192).for_each(|n| {
        assert_near(
            &grid["excitations"][n]["amplitude"],
            amplitude(&x, n % 16) * amplitude(&y, n / 16),
            1e-12,
        )
    });
    assert_near(&grid["metrics"]["peak"]["azimuth_deg"], 20.0, 1e-9);
    assert_goals_met(&grid);
}

#[test]
fn finely_sampled_sources_reach_their_design_levels() {
    let bayliss = taper(linear(200, 0.5), json!({"kind": "bayliss", "nbar": 10, "sidelobe_db": -30}));
    assert!(Plain::of(&bayliss).field(0.0, 0.0).norm() < 1e-9);

    let circular = taper(
        json!({"kind": "sunflower", "count": 3000, "spacing": 0.4}),
        json!({"kind": "circular_taylor", "nbar": 6, "sidelobe_db": -30}),
    );
    for result in [bayliss, circular] {
        assert_near(&result["metrics"]["sidelobe_db"], -30.3, 0.4);
    }
}

#[test]
fn inner_sidelobes_take_their_own_levels() {
    let plain = Plain::of(&taper(
        linear(400, 0.5),
        json!({"kind": "taylor", "nbar": 6, "sidelobe_db": -25, "inner_sidelobes_db": [-40, -33]}),
    ));
    let levels: Vec<f64> =
        span(0.0, 1.8, 4000).map(|theta| plain.db(theta, 0.0) - plain.db(0.0, 0.0)).collect();
    let tops: Vec<f64> =
        levels.windows(3).filter(|three| three[1] > three[0].max(three[2])).map(|three| three[1]).collect();
    for (lobe, wanted) in [-40.0, -33.0, -25.0, -25.0, -25.0].into_iter().enumerate() {
        assert_near(&tops[lobe].into(), wanted, 0.01);
    }
}

#[test]
fn too_low_an_nbar_is_an_unmet_goal_and_the_one_named_meets_it() {
    let taylor = |nbar| taper(linear(64, 0.5), json!({"kind": "taylor", "nbar": nbar, "sidelobe_db": -40}));
    assert_eq!(taylor(2)["goals"][0]["met"], false);
    assert_warns(&taylor(2), "An nbar of 7 does");
    assert_goals_met(&taylor(7));
}

#[test]
fn an_array_that_a_window_cannot_serve_is_sent_elsewhere() {
    let request =
        json!({"array": {"kind": "hexagonal", "rings": 2, "spacing": 0.5}, "window": {"kind": "hann"}});
    assert_eq!(refused_at("taper", &request), ["/array"]);
    assert!(problem("taper", &request)["detail"].as_str().unwrap().contains("/v1/synthesis/mask"));
}
