//! Lines, real apertures and the fewest elements, against published levels, closed forms and the plain sum.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::support::*;

const LIGHT_M_PER_S: f64 = 299_792_458.0;

/// A line's field at `u`, by the plain sum.
fn field(plain: &Plain, u: f64) -> f64 {
    let terms = plain.positions.iter().zip(&plain.excitations);
    terms.map(|(p, a)| a * Complex64::cis(TAU * u * p[0])).sum::<Complex64>().norm()
}

fn highest_db(plain: &Plain, from: f64, to: f64, beam: f64) -> f64 {
    20.0 * (highest(span(from, to, 8001).map(|u| field(plain, u))) / field(plain, beam)).log10()
}

/// An unsteered line's highest level beyond its first minimum, out to `reach`.
fn sidelobe_db(plain: &Plain, reach: f64) -> f64 {
    let valley = span(0.0, 1.0, 8001).find(|u| field(plain, u + 1e-6) > field(plain, *u)).unwrap();
    highest_db(plain, valley, reach, 0.0)
}

fn beamwidth_deg(plain: &Plain) -> f64 {
    2.0 * span(0.0, 0.2, 20_001)
        .find(|u| field(plain, *u) < field(plain, 0.0) / 2f64.sqrt())
        .unwrap()
        .asin()
        .to_degrees()
}

fn least_gap(plain: &Plain) -> f64 {
    let places = &plain.positions;
    let gap = |a: usize, b: usize| (places[a][0] - places[b][0]).hypot(places[a][1] - places[b][1]);
    -highest((0..places.len()).flat_map(|a| (0..a).map(move |b| -gap(a, b))))
}

fn all_met(result: &Value) -> bool {
    list(&result["goals"]).iter().all(|goal| goal["met"] == true)
}

#[test]
fn lines_beat_the_published_levels() {
    let free =
        |count: usize, length: f64| json!({"count": count, "min_spacing": 0.5, "aperture_length": length});
    for (kind, request, published_db, length) in [
        ("thin", json!({"array": linear(200, 0.5), "count": 154, "starts": 4}), -23.0, 99.5),
        ("optimize", free(17, 9.744), -19.9, 9.744),
        ("optimize", free(37, 21.996), -21.1, 21.996),
    ] {
        let result = run(kind, &with(&request, json!({"patterns": []})));
        let (plain, details) = (Plain::of(&result), &result["details"]);
        assert!(request["count"] == plain.positions.len() && least_gap(&plain) >= 0.5);
        assert!(plain.positions.iter().all(|p| p[0].abs() <= 0.5 * length && p[1] == 0.0));
        assert!(sidelobe_db(&plain, 1.0) < published_db, "{request}: {}", details["sidelobe_db"]);
        assert_near(&details["sidelobe_db"], sidelobe_db(&plain, 1.0), 0.01);
        assert_near(&details["beamwidth_deg"], beamwidth_deg(&plain), 0.002);
    }
}

#[test]
fn a_lines_scan_and_its_main_lobe_radius_are_taken_along_the_line() {
    let request =
        json!({"count": 15, "min_spacing": 0.7, "aperture_length": 16, "max_scan_deg": 30, "starts": 2});
    let result = run("optimize", &request);
    assert_near(&result["details"]["sidelobe_db"], sidelobe_db(&Plain::of(&result), 1.5), 0.01);
    let result = run("optimize", &with(&request, json!({"main_lobe_radius": 0.08})));
    assert_near(&result["details"]["sidelobe_db"], highest_db(&Plain::of(&result), 0.08, 1.5, 0.0), 0.01);
    // A column is a line too.
    let [row, column] = [panel(40, 1, 0.5), panel(1, 40, 0.5)]
        .map(|array| run("thin", &json!({"array": array, "count": 28, "starts": 1}))["details"].take());
    assert_eq!(row["kept"], column["kept"]);
    assert_near(&column["sidelobe_db"], number(&row["sidelobe_db"]), 1e-6);
}

#[test]
fn the_beamwidth_is_held_at_a_cost_in_sidelobes_or_is_said_to_be_out_of_reach() {
    for (kind, request, most) in [
        ("optimize", json!({"count": 17, "min_spacing": 0.5, "aperture_length": 9.744, "starts": 2}), 5.0),
        ("thin", json!({"array": linear(100, 0.5), "count": 60, "starts": 2}), 1.1),
    ] {
        let [free, held, missed] = [Value::Null, most.into(), (0.5 * most).into()]
            .map(|width| run(kind, &with(&request, json!({"max_beamwidth_deg": width}))));
        assert!(beamwidth_deg(&Plain::of(&free)) > most && all_met(&held));
        assert!((0.97 * most..most + 0.002).contains(&beamwidth_deg(&Plain::of(&held))));
        assert!(number(&held["details"]["sidelobe_db"]) > number(&free["details"]["sidelobe_db"]));
        assert!(!all_met(&missed) && least_gap(&Plain::of(&missed)) >= 0.5);
        assert_warns(&missed, "as narrow as max_beamwidth_deg");
    }
    let area = json!({"count": 30, "min_spacing": 0.5, "aperture_size": [6, 4], "max_beamwidth_deg": 13, "starts": 2});
    assert!(
        (12.0..=13.0).contains(&number(&run("optimize", &area)["metrics"]["beamwidths"]["elevation_deg"]))
    );
}

#[test]
fn a_search_stops_when_it_stalls_unless_it_is_given_time() {
    let request = json!({"count": 5, "min_spacing": 0.5, "aperture_length": 3, "patterns": []});
    assert_eq!(run("optimize", &request)["details"]["stopped"], "converged");
    assert_eq!(
        run("optimize", &with(&request, json!({"time_limit_s": 1})))["details"]["stopped"],
        "time_limit"
    );
    let counted = run("optimize", &with(&request, json!({"time_limit_s": 600, "starts": 3})));
    assert_eq!(list(&counted["details"]["starts_db"]).len(), 3);
}

#[test]
fn a_density_on_a_line_has_its_closed_form_and_taylors_level() {
    // A density of |x| holds the share x^2 of each half's current.
    let ramp = json!({"count": 10, "aperture_length": 8, "window": {"kind": "table", "values": [0, 1]}});
    for (n, position) in Plain::of(&run("density-taper", &ramp)).positions.iter().enumerate() {
        let share = (2.0 * n as f64 - 9.0) / 10.0;
        assert!((position[0] - 4.0 * share.abs().sqrt().copysign(share)).abs() < 1e-6 && position[1] == 0.0);
    }
    let taylor = json!({"count": 120, "aperture_length": 30, "window": {"kind": "taylor", "sidelobe_db": 25, "nbar": 5}});
    let result = run("density-taper", &taylor);
    assert_near(&result["details"]["continuous"]["sidelobe_db"], -25.3, 0.3);
    assert_near(&result["details"]["continuous"]["sidelobe_db"], sidelobe_db(&Plain::of(&result), 1.0), 0.2);
    assert_eq!(
        refused_at("density-taper", &with(&taylor, json!({"aperture_radius": 3}))),
        ["/aperture_length"]
    );
}

#[test]
fn free_elements_keep_to_a_polygon_its_holes_and_the_fixed_positions_in_metres() {
    let request = with(&example("optimize/panel-with-a-camera"), json!({"starts": 2}));
    let result = run("optimize", &request);
    let wavelength = LIGHT_M_PER_S / number(&request["frequency_hz"]);
    let plain = Plain::of(&result);
    let places = Vec::from_iter(plain.positions.iter().map(|p| [p[0] * wavelength, p[1] * wavelength]));
    assert!(places.len() == 30 && all_met(&result) && least_gap(&plain) * wavelength >= 0.025 - 1e-12);
    assert_near(&result["goals"][1]["achieved"], least_gap(&plain) * wavelength, 1e-12);
    assert!((places[0][0] - 0.01).abs() < 1e-12 && (places[1][1] - 0.11).abs() < 1e-12);
    for [x, y] in places {
        let is_within = |width: f64, height: f64| (0.0..=width).contains(&x) && (0.0..=height).contains(&y);
        assert!(
            (is_within(0.3, 0.12) || is_within(0.15, 0.25)) && (x - 0.08).hypot(y - 0.08) >= 0.03,
            "{x} {y}"
        );
    }
    for (change, pointer) in [
        (json!({"fixed_positions": [[0.08, 0.08]]}), "/fixed_positions/0"),
        (json!({"fixed_positions": [[0.01, 0.01], [0.02, 0.01]]}), "/fixed_positions/1"),
        (json!({"aperture_polygon": [[0, 0], [0.3, 0.3], [0.3, 0], [0, 0.2]]}), "/aperture_polygon"),
        (json!({"aperture_polygon": [[0, 0], [0, 0], [0, 0]]}), "/aperture_polygon"),
        (json!({"aperture_radius": 0.2}), "/aperture_radius"),
        (json!({"frequency_hz": null}), "/frequency_hz"),
        (json!({"count": 300}), "/count"),
    ] {
        assert_eq!(refused_at("optimize", &with(&request, change)), [pointer]);
    }

    let gap = json!([{"kind": "rectangle", "center": [1, 0], "size": [2, 1]}]);
    let line = json!({"count": 12, "min_spacing": 0.5, "aperture_length": 9, "keep_out": gap, "fixed_positions": [[-4.5, 0]], "starts": 2});
    let plain = Plain::of(&run("optimize", &line));
    assert!(plain.positions[0][0] == -4.5 && least_gap(&plain) >= 0.5 - 1e-12);
    assert!(plain.positions.iter().all(|p| (p[0] - 1.0).abs() >= 1.0 && p[0].abs() <= 4.5));
}

#[test]
fn thinning_keeps_to_an_outline_and_its_fixed_sites() {
    let array = json!({"kind": "rectangular", "columns": 10, "rows": 10, "spacing_x": 50, "spacing_y": 50, "unit": "mm"});
    let request = json!({
        "array": array, "frequency_hz": LIGHT_M_PER_S / 0.1, "count": 40, "starts": 1, "fixed_elements": [0, 9],
        "aperture_polygon": [[-230, -230], [230, -230], [230, 0], [0, 230], [-230, 230]],
        "keep_out": [{"kind": "circle", "center": [0, 0], "radius": 60}],
    });
    let result = run("thin", &request);
    let (kept, plain) = (numbers(&result["details"]["kept"]), Plain::of(&result));
    assert!(kept.len() == 40 && kept[0] == 0.0 && kept.contains(&9.0));
    for (site, p) in kept.iter().zip(&plain.positions) {
        assert!(
            (p[0] - 0.5 * (site % 10.0 - 4.5)).abs() < 1e-9 && p[0] + p[1] <= 2.3 && p[0].hypot(p[1]) >= 0.6
        );
    }
    assert_eq!(refused_at("thin", &with(&request, json!({"fixed_elements": [99]}))), ["/fixed_elements/0"]);
    assert_warns(&run("thin", &with(&request, json!({"min_spacing": 0.4}))), "taken in wavelengths");
}

fn pencil(array: Value, max_db: f64, beam_deg: f64, radius_deg: f64) -> Value {
    let beam = toward(beam_deg, 0.0);
    let outside = json!({"kind": "cone", "center": beam, "radius_deg": radius_deg});
    json!({"array": array, "beams": [{"direction": beam}], "sidelobes": {"max_db": max_db, "outside": outside}, "patterns": []})
}

#[test]
fn the_fewest_are_no_more_than_the_best_dolph_chebyshev_line_on_the_same_sites() {
    for (count, pitch, max_db, radius_deg) in [(191, 0.05, -30.0, 8.3f64), (101, 0.1, -50.0, 13.0)] {
        let edge = radius_deg.to_radians().sin();
        let spacings =
            (1..count).map(|stride| stride as f64 * pitch).filter(|spacing| *spacing <= 1.0 / (1.0 + edge));
        let order =
            |spacing: f64| 10f64.powf(-max_db / 20.0).acosh() / (PI * spacing * edge).cos().recip().acosh();
        let chebyshev = 1.0 - highest(spacings.map(|spacing| -order(spacing).ceil()));

        let result = run("fewest", &pencil(linear(count, pitch), max_db, 0.0, radius_deg));
        let plain = Plain::of(&result);
        assert!(plain.positions.len() as f64 <= chebyshev, "{} for {chebyshev}", plain.positions.len());
        let level = highest_db(&plain, edge, 1.0, 0.0).max(highest_db(&plain, -1.0, -edge, 0.0));
        assert!(all_met(&result) && level <= max_db + 0.001);
        assert_near(&result["goals"][1]["achieved"], level, 0.01);
        for (site, position) in numbers(&result["details"]["kept"]).iter().zip(&plain.positions) {
            assert!((position[0] - pitch * (site - 0.5 * (count - 1) as f64)).abs() < 1e-9);
        }
    }
}

#[test]
fn the_fewest_keep_their_spacing_their_fixed_sites_and_their_hardware() {
    let more = json!({"min_spacing": 0.6, "fixed_elements": [3], "failed_elements": [20, 21, 22], "max_dynamic_range_db": 8});
    let result = run("fewest", &with(&pencil(linear(41, 0.2), -17.0, 15.0, 10.0), more));
    let (plain, kept) = (Plain::of(&result), numbers(&result["details"]["kept"]));
    assert!(all_met(&result) && least_gap(&plain) >= 0.6 - 1e-9 && result["details"]["candidates"] == 38);
    assert!(kept.contains(&3.0) && !kept.iter().any(|site| (20.0..=22.0).contains(site)));
    assert!(plain.excitations.iter().all(|a| 20.0 * a.norm().log10() >= -8.001));
    let [low, beam, high] = [5f64, 15.0, 25.0].map(|angle| angle.to_radians().sin());
    assert!(highest_db(&plain, -1.0, low, beam).max(highest_db(&plain, high, 1.0, beam)) <= -16.999);
}

#[test]
fn a_mask_that_the_whole_array_cannot_meet_is_said_to_be_so() {
    let request = pencil(linear(9, 0.5), -40.0, 0.0, 5.0);
    let result = run("fewest", &request);
    assert!(
        result["details"]["candidates_status"] == "infeasible" && result["details"]["status"] == "infeasible"
    );
    assert!(!all_met(&result) && list(&result["positions"]).len() == 9);
    assert_warns(&result, "Even all 9 sites cannot meet the mask");

    let crowded = run("fewest", &with(&pencil(linear(9, 0.5), -15.0, 0.0, 20.0), json!({"min_spacing": 1})));
    assert!(!all_met(&crowded) && least_gap(&Plain::of(&crowded)) >= 1.0);
    assert_warns(&crowded, "no choice that keeps min_spacing");
    assert_eq!(refused_at("fewest", &json!({"array": linear(9, 0.5), "steer": toward(0.0, 0.0)})), [""]);
    assert_eq!(refused_at("fewest", &with(&request, json!({"subarrays": [[0, 1]]}))), ["/subarrays"]);
}

#[test]
fn the_fewest_sites_in_millimetres_keep_their_elements_size_when_they_are_opened_again() {
    let (server, _folder) = crate::server::start(&[]);
    let array = json!({"kind": "linear", "count": 12, "spacing": 50, "unit": "mm"});
    let antenna = json!({"array": array, "frequency_hz": 3e9, "element": {"kind": "dipole", "length": 50, "height": 25}});
    let goals =
        json!({"steer": toward(0.0, 0.0), "sidelobes": {"max_db": -15, "outside": cone(0.0, 0.0, 20.0)}});
    let job = server.job("/v1/layouts/fewest", &with(&antenna, goals));
    let band =
        server.job("/v1/analysis/band", &json!({"job": job["id"], "fractional_bandwidth": 0, "points": 2}));
    assert_near(
        &band["result"]["points"][0]["gain_dbi"],
        number(&job["result"]["metrics"]["gain_dbi"]),
        1e-6,
    );
}
