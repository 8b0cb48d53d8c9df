//! Adaptive weights, against the textbook's formula solved by a dense LU factorisation.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::server::start;
use crate::support::*;

type Matrix = DMatrix<Complex64>;

/// What the elements receive from a direction, each with the field `element(cos theta)`.
fn received(positions: &[Vec<f64>], [theta, phi]: [f64; 2], element: fn(f64) -> f64) -> DVector<Complex64> {
    let ((u, v), w) = (cosines(theta, phi), theta.to_radians().cos());
    DVector::from_iterator(
        positions.len(),
        positions.iter().map(|p| element(w) * Complex64::cis(TAU * (p[0] * u + p[1] * v + p[2] * w))),
    )
}

/// w = R^-1 C (C^H R^-1 C)^-1 g.
fn lcmv(covariance: &Matrix, beams: &[DVector<Complex64>], levels: &[f64]) -> DVector<Complex64> {
    let constraints = Matrix::from_columns(beams);
    let solved = covariance.clone().lu().solve(&constraints).unwrap();
    let levels =
        DVector::from_iterator(levels.len(), levels.iter().map(|level| 10f64.powf(level / 20.0).into()));
    &solved * constraints.ad_mul(&solved).lu().solve(&levels).unwrap()
}

#[track_caller]
fn assert_weights(result: &Value, weights: &DVector<Complex64>) {
    let wanted = weights.conjugate().unscale(highest(weights.iter().map(|w| w.norm())));
    let apart = (DVector::from_vec(Plain::of(result).excitations) - wanted).camax();
    assert!(apart < 1e-7, "{apart}");
}

fn rows(matrix: &Matrix) -> Value {
    matrix
        .row_iter()
        .map(|row| row.iter().map(|entry| json!([entry.re, entry.im])).collect::<Value>())
        .collect()
}

#[test]
fn weights_and_sinr_are_the_textbooks_for_either_noise_and_any_element() {
    let (beams, sources) = ([[12.0, 30.0], [40.0, 110.0]], [([35.0, 20.0], 30.0), ([50.0, 200.0], 55.0)]);
    let isotropic: (_, fn(f64) -> f64) = (json!({"kind": "isotropic"}), |_| 1.0);
    let cosine: (_, fn(f64) -> f64) = (json!({"kind": "cosine", "exponent": 2}), |w| 6f64.sqrt() * w);
    for (noise, (element, field), count) in
        [("white", &isotropic, 1), ("white", &cosine, 2), ("isotropic", &isotropic, 2)]
    {
        let levels = &[0.0, -6.0][..count];
        let request = json!({
            "array": {"kind": "triangular", "columns": 9, "rows": 8, "spacing": 0.65},
            "element": element,
            "noise": noise,
            "beams": Vec::from_iter(beams.iter().zip(levels).map(|([theta, phi], level)| json!({"direction": toward(*theta, *phi), "level_db": level}))),
            "interferers": sources.map(|([theta, phi], level)| json!({"direction": toward(theta, phi), "level_db": level})),
        });
        let result = run("adaptive", &request);
        let positions = Plain::of(&result).positions;
        let apart = |m: usize, n: usize| {
            TAU * (positions[m][0] - positions[n][0]).hypot(positions[m][1] - positions[n][1])
        };
        let mut covariance = Matrix::from_fn(72, 72, |m, n| {
            match noise {
                _ if m == n => 1.0,
                "white" => 0.0,
                _ => apart(m, n).sin() / apart(m, n),
            }
            .into()
        });
        for (direction, level) in sources {
            let x = received(&positions, direction, *field);
            covariance += (&x * x.adjoint()).scale(10f64.powf(level / 10.0));
        }
        let weights =
            lcmv(&covariance, &beams.map(|beam| received(&positions, beam, *field))[..count], levels);
        assert_weights(&result, &weights);
        assert_near(
            &result["details"]["sinr_gain_db"],
            -10.0 * weights.dotc(&(&covariance * &weights)).re.log10(),
            1e-6,
        );
        assert_near(&result["details"]["white_noise_gain_db"], -20.0 * weights.norm().log10(), 1e-6);
        assert_goals_met(&result);
    }
}

#[test]
fn isotropic_noise_gives_the_greatest_directivity_and_a_floor_keeps_it_buildable() {
    // Uzkov's limit for an endfire line whose spacing shrinks to nothing is the square of its count.
    let endfire = json!({"array": linear(3, 0.02), "steer": toward(90.0, 0.0), "noise": "isotropic"});
    let free = run("adaptive", &endfire);
    assert_near(&free["metrics"]["directivity_dbi"], 10.0 * 9f64.log10(), 0.01);
    assert_warns(&free, "superdirective");

    let held = run("adaptive", &example("adaptive/endfire-directivity"));
    let plain = Plain::of(&held);
    let gain_db =
        plain.db(90.0, 0.0) - 10.0 * plain.excitations.iter().map(|a| a.norm_sqr()).sum::<f64>().log10();
    assert!((0.0..0.003).contains(&gain_db), "{gain_db}");
    assert_near(&held["details"]["sinr_gain_db"], number(&held["metrics"]["directivity_dbi"]), 1e-3);
    assert_near(&held["goals"][0]["bound"], 10.0 * 5f64.log10(), 0.015);

    let beyond = run("adaptive", &with(&endfire, json!({"min_white_noise_gain_db": 6})));
    assert_eq!(beyond["goals"][0]["met"], false);
    assert_near(&beyond["goals"][0]["achieved"], 10.0 * 3f64.log10(), 1e-4);

    let dense = run(
        "adaptive",
        &json!({"array": panel(12, 12, 0.3), "steer": toward(20.0, 0.0), "noise": "isotropic"}),
    );
    assert_warns(&dense, "ill-conditioned");

    // The directivity counts both polarisations, and so must the noise.
    let crossed = json!({"array": panel(3, 2, 0.45), "element": {"kind": "dipole", "height": 0.25}, "polarization": {"slant_deg": 30}});
    let result = run("adaptive", &with(&crossed, json!({"steer": toward(0.0, 0.0), "noise": "isotropic"})));
    assert_near(&result["details"]["sinr_gain_db"], number(&result["metrics"]["directivity_dbi"]), 0.01);
}

#[test]
fn a_covariance_and_its_snapshots_give_the_same_weights_by_value_or_as_a_file() {
    let (mut random, request) =
        (ChaCha8Rng::seed_from_u64(4), json!({"array": linear(40, 0.5), "steer": toward(10.0, 0.0)}));
    let positions = Plain::of(&run("patterns", &request)).positions;
    let mut normal = || {
        Complex64::from_polar((-random.random_range(1e-12..1.0f64).ln()).sqrt(), random.random_range(-PI..PI))
    };
    let source = received(&positions, [-25.0, 0.0], |_| 1.0);
    let snapshots = Vec::from_iter(
        (0..150).map(|_| (&source * (30.0 * normal()) + DVector::from_fn(40, |_, _| normal())).scale(1e-3)),
    );
    let snapshots = Matrix::from_columns(&snapshots);
    let covariance = (&snapshots * snapshots.adjoint()).unscale(150.0);
    let beam = [received(&positions, [10.0, 0.0], |_| 1.0)];
    let weights = lcmv(&covariance, &beam, &[0.0]);
    // Without the snapshots' count, the median eigenvalue stands as it is: that of Marchenko and Pastur's law at 40 / 150.
    for data in [
        json!({"covariance": rows(&covariance)}),
        json!({"snapshots": rows(&snapshots.transpose())}),
        json!({"snapshots": rows(&snapshots)}),
    ] {
        let (median, result) =
            (if data["covariance"].is_null() { 1.0 } else { 0.91 }, run("adaptive", &with(&request, data)));
        assert_weights(&result, &weights);
        assert_near(&result["details"]["noise_power"], median * 1e-6, 1e-7);
        assert_warns(&result, "estimated");
    }

    let (server, _folder) = start(&[]);
    let line = |row: Vec<String>| row.join(",") + "\n";
    let text: String = snapshots
        .column_iter()
        .map(|x| line(x.iter().map(|x| format!("{:e}{:+e}i", x.re, x.im)).collect()))
        .collect();
    let loaded = json!({"snapshots": {"id": server.upload("x.csv", &text)}, "noise_power": 1e-6, "diagonal_loading_db": 10});
    let job = server.job("/v1/synthesis/adaptive", &with(&request, loaded));
    assert_weights(
        &job["result"],
        &lcmv(&(covariance + Matrix::identity(40, 40).scale(1e-5)), &beam, &[0.0]),
    );
    assert_eq!(server.get(&format!("/v1/jobs/{}/plot", job["id"].as_str().unwrap())).status, 200);
}

#[test]
fn data_that_cannot_fix_the_weights_is_refused_with_the_cause() {
    let request = json!({"array": linear(3, 0.5), "beams": [{"direction": toward(0.0, 0.0)}]});
    let beams = |angles: &[f64]| json!({"beams": Vec::from_iter(angles.iter().map(|theta| json!({"direction": toward(*theta, 0.0)})))});
    for (changes, pointer, cause) in [
        (json!({"covariance": [[1, 1, 1], [1, 1, 1], [1, 1, 1]]}), "/covariance", "is singular"),
        (json!({"covariance": [[2, [0, 1], 0], [[0, 1], 2, 0], [0, 0, 2]]}), "/covariance", "not Hermitian"),
        (json!({"covariance": [[1, 0], [0, 1]]}), "/covariance", "each of the 3 elements"),
        (json!({"snapshots": [[1, 0, 0], [0, 1, 0]]}), "/snapshots", "too few"),
        (json!({"snapshots": [[1, 0, 0], [0, 1]]}), "/snapshots/1", "the first row has 3"),
        (json!({"snapshots": [[1, 0, 0]], "noise": "white"}), "/noise", "cannot stand beside"),
        (beams(&[0.0, 20.0, 40.0, 60.0]), "/beams", "4 constraints"),
        (beams(&[20.0, 160.0]), "/beams/1/direction", "cannot tell"),
    ] {
        let error = problem("adaptive", &with(&request, changes))["errors"][0].take();
        assert!(error["pointer"] == pointer && error["detail"].as_str().unwrap().contains(cause), "{error}");
    }
    let repeated = with(&request, json!({"snapshots": vec![[1, 2, 3]; 5], "noise_power": 1}));
    assert!(problem("adaptive", &repeated)["detail"].as_str().unwrap().contains("is singular"));
    assert_warns(&run("adaptive", &with(&repeated, json!({"diagonal_loading_db": 0}))), "only 5 snapshots");
}
