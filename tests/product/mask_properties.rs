//! What must hold between the answers to related masks, narrow and wide. None of it needs an oracle.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

/// How much worse an easier request may end, since the optima are local.
const TOLERANCE_DB: f64 = 0.3;

/// The most gain over a cone, under a limit on the sidelobes and beside a null, with a limited range of amplitudes.
#[derive(Clone, Copy, Debug)]
struct Drawn {
    shape: [usize; 2],
    aim: [f64; 2],
    radius: f64,
    sidelobes_db: f64,
    range_db: f64,
}

fn drawn() -> impl Iterator<Item = Drawn> {
    let mut random = ChaCha8Rng::seed_from_u64(28);
    [2.0..6.0, 12.0..20.0, 25.0..35.0].into_iter().cycle().take(6).map(move |radii| Drawn {
        shape: [random.random_range(7..12), random.random_range(7..12)],
        aim: [random.random_range(3.0..15.0), random.random_range(-60.0..60.0)],
        radius: random.random_range(radii),
        sidelobes_db: random.random_range(-17.0..-12.0),
        range_db: random.random_range(10.0..20.0),
    })
}

impl Drawn {
    fn request(self) -> Value {
        let Self { shape: [columns, rows], aim: [theta, phi], radius, .. } = self;
        json!({
            "array": panel(columns, rows, 0.5),
            "element": {"kind": "cosine"},
            "coverage": [{"region": cone(theta, phi, radius)}],
            "nulls": [{"region": cone(60.0, phi + 180.0, 3.0), "max_db": -30}],
            "sidelobes": {"max_db": self.sidelobes_db, "outside": cone(theta, phi, radius + 24.0)},
            "max_dynamic_range_db": self.range_db,
            "patterns": [],
        })
    }
}

fn gain_dbi(request: &Value) -> f64 {
    let result = run("mask", request);
    assert_goals_met(&result);
    number(&result["goals"][0]["achieved"])
}

#[test]
fn dropping_a_goal_or_a_limit_on_the_hardware_is_never_worse() {
    for mask in drawn() {
        let whole = gain_dbi(&mask.request());
        for easier in
            [json!({"nulls": []}), json!({"sidelobes": null}), json!({"max_dynamic_range_db": null})]
        {
            let gain = gain_dbi(&with(&mask.request(), easier.clone()));
            assert!(gain > whole - TOLERANCE_DB, "{mask:?} with {easier}: {gain} against {whole}");
        }
    }
}

#[test]
fn a_mirrored_request_does_as_well() {
    for mask in drawn() {
        let [own, image] = [mask, Drawn { aim: [mask.aim[0], 180.0 - mask.aim[1]], ..mask }]
            .map(|mask| gain_dbi(&mask.request()));
        assert!((own - image).abs() < TOLERANCE_DB, "{mask:?}: {own} against {image}");
    }
}

#[test]
fn no_number_that_is_met_beats_the_goal_without_one() {
    for mask in drawn() {
        let (mut request, open) = (mask.request(), gain_dbi(&mask.request()));
        for (beyond_db, is_met) in [(-TOLERANCE_DB, true), (TOLERANCE_DB, false)] {
            request["coverage"][0]["min_gain_dbi"] = json!(open + beyond_db);
            let result = run("mask", &request);
            assert_eq!(
                list(&result["goals"]).iter().all(|goal| goal["met"] == true),
                is_met,
                "{mask:?} {beyond_db}"
            );
        }
    }
}

/// A few driven elements in the middle of a line make a beam that is many of the line's own lobes wide.
#[test]
fn a_mask_that_a_known_design_meets_is_never_infeasible() {
    let mut random = ChaCha8Rng::seed_from_u64(28);
    for driven in [1, 2, 3, 5].into_iter().cycle().take(8) {
        let (count, half) =
            (random.random_range(16..48), random.random_range(0.4..0.9) * 70.0 / f64::from(driven));
        // Binomial amplitudes give cos^(n - 1), which falls all the way.
        let level_db = |theta: f64| {
            20.0 * f64::from(driven - 1)
                * (std::f64::consts::FRAC_PI_2 * theta.to_radians().sin()).cos().log10()
        };
        let request = json!({
            "array": linear(count, 0.5),
            "beams": [{"direction": toward(0.0, 0.0)}],
            "lower_limits": [{"region": arc([-half, 0.0], [half, 0.0]), "min_db": level_db(half) - 0.05}],
            "upper_limits": [{"region": arc([70.0, 0.0], [90.0, 0.0]), "max_db": (level_db(70.0) + 0.05).clamp(-50.0, 0.0)}],
            "patterns": [],
        });
        assert_goals_met(&run("mask", &request));
    }
}
