//! Ports with few states, against a plain trial of every design.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

const AIM: f64 = 17.0;
const ROOM: f64 = 22.0;

/// The lowest sidelobes beyond `ROOM` that any of these states give a line at half a wavelength.
fn least_sidelobes_db(count: u32, states: &[Complex64]) -> f64 {
    let row = |theta: f64| {
        Vec::from_iter((0..count).map(|n| Complex64::cis(PI * f64::from(n) * theta.to_radians().sin())))
    };
    let beyond = span(-90.0, AIM - ROOM, 400).chain(span(AIM + ROOM, 90.0, 200));
    let (beam, rows, mut least) = (row(AIM), Vec::from_iter(beyond.map(row)), f64::INFINITY);
    for design in 0..states.len().pow(count) {
        let weights = Vec::from_iter((0..count).map(|n| states[design / states.len().pow(n) % states.len()]));
        let power =
            |row: &Vec<Complex64>| row.iter().zip(&weights).map(|(f, w)| f * w).sum::<Complex64>().norm_sqr();
        let beam = power(&beam);
        if rows.iter().step_by(7).all(|row| power(row) < least * beam) {
            least = least.min(highest(rows.iter().map(power)) / beam);
        }
    }
    10.0 * least.log10()
}

fn request(count: u32, hardware: &Value, max_db: Option<f64>) -> Value {
    let sidelobes = json!({"outside": arc([AIM - ROOM, 0.0], [AIM + ROOM, 0.0]), "max_db": max_db});
    let beams = json!([{"direction": toward(AIM, 0.0)}]);
    with(
        hardware,
        json!({"array": linear(count as usize, 0.5), "beams": beams, "sidelobes": sidelobes, "patterns": []}),
    )
}

#[test]
fn few_states_are_solved_exactly_and_a_level_past_the_best_is_infeasible() {
    let phases =
        |count: u32| (0..count).map(move |step| Complex64::cis(TAU * f64::from(step) / f64::from(count)));
    let attenuated = phases(4).flat_map(|phasor| [phasor, phasor * 10f64.powf(-0.2)]);
    for (count, hardware, states) in [
        (8, json!({"control": "phase_only", "phase_bits": 2}), Vec::from_iter(phases(4))),
        (5, json!({"control": "phase_only", "phase_bits": 3}), Vec::from_iter(phases(8))),
        (5, json!({"phase_bits": 2, "attenuator": {"step_db": 4, "max_db": 4}}), Vec::from_iter(attenuated)),
    ] {
        let (best, result) =
            (least_sidelobes_db(count, &states), run("mask", &request(count, &hardware, None)));
        assert_near(&result["goals"][1]["achieved"], best, 0.01);
        assert_near(&result["goals"][1]["bound"], best - 0.01, 0.015);
        assert_eq!(result["details"]["status"], "optimal");
        assert_eq!(
            run("mask", &request(count, &hardware, Some(best - 0.05)))["details"]["status"],
            "infeasible"
        );
        assert_goals_met(&run("mask", &request(count, &hardware, Some(best + 0.02))));
    }
}

/// Four bits make every design that two do. Those are few enough to be proved, and these are not.
#[test]
fn a_search_among_many_states_does_as_well_as_the_proved_best_of_fewer() {
    let [few, many] = [2, 4]
        .map(|bits| run("mask", &request(11, &json!({"control": "phase_only", "phase_bits": bits}), None)));
    assert_eq!([&few["details"]["status"], &many["details"]["status"]], ["optimal", "feasible"]);
    assert!(number(&many["goals"][1]["achieved"]) <= number(&few["goals"][1]["achieved"]));
}
