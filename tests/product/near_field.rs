//! Focusing, the field at a finite range, and the polarisation ellipse.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde_json::{Value, json};

use crate::server::start;
use crate::support::*;

/// The sum of the spherical waves of cosine elements, whose gain is 4 cos(theta), at a point in wavelengths.
fn waves(plain: &Plain, point: &[f64]) -> Complex64 {
    let wave = |(p, a): (&Vec<f64>, &Complex64)| {
        let distance = (0..3).map(|axis| (point[axis] - p[axis]).powi(2)).sum::<f64>().sqrt();
        a * (4.0 * point[2] / distance).sqrt() * Complex64::cis(-TAU * distance) / distance
    };
    plain.positions.iter().zip(&plain.excitations).map(wave).sum()
}

#[test]
fn a_focused_array_is_in_step_at_its_focus_and_its_samples_are_the_sum_of_spherical_waves() {
    let wavelength = 299.792458 / 28.0;
    let array =
        json!({"kind": "rectangular", "columns": 9, "rows": 6, "spacing_x": 6, "spacing_y": 7, "unit": "mm"});
    let plane = json!({"kind": "near_field", "center": [0, 5, 70], "along": [80, 0, 0], "across": [0, 30, 40], "points": 9});
    let request = json!({"array": array, "element": {"kind": "cosine"}, "frequency_hz": 28e9, "steer": toward(30.0, 0.0), "focus_range": 60, "patterns": [plane]});
    let tapered = with(&request, json!({"window": {"kind": "hamming"}}));
    for result in [run("patterns", &request), run("taper", &tapered)] {
        let (plain, sampled) = (Plain::of(&result), &result["patterns"][0]);
        let focus = [30.0, 0.0, 30.0 * 3f64.sqrt()].map(|x| x / wavelength);
        let alone = |(p, a): (&Vec<f64>, &Complex64)| {
            waves(&Plain { positions: vec![p.clone()], excitations: vec![*a] }, &focus).norm()
        };
        let in_step: f64 = plain.positions.iter().zip(&plain.excitations).map(alone).sum();
        assert!((waves(&plain, &focus).norm() / in_step - 1.0).abs() < 1e-12);
        assert_warns(&result, "focused at a finite range");

        let (near, input) =
            (&sampled["near_field"], plain.excitations.iter().map(|a| a.norm_sqr()).sum::<f64>());
        assert_eq!(
            (numbers(&near["points"][0]), numbers(&near["points"][80])),
            (vec![-40.0, -10.0, 50.0], vec![40.0, 20.0, 90.0])
        );
        for (n, point) in list(&near["points"]).iter().enumerate() {
            let field = waves(&plain, &Vec::from_iter(numbers(point).iter().map(|x| x / wavelength)));
            let path_gain_db = 10.0 * (field.norm_sqr() / input / (4.0 * PI).powi(2)).log10();
            assert_near(&sampled["level_db"][n], path_gain_db - number(&near["peak_path_gain_db"]), 1e-5);
            assert_near(&near["phase_deg"][n], field.arg().to_degrees(), 1e-3);
        }
    }
}

#[test]
fn far_away_the_near_field_is_the_gain_less_the_loss_of_free_space() {
    let cylinder =
        json!({"kind": "cylinder", "columns": 7, "rows": 3, "radius": 1.5, "spacing_y": 0.6, "arc_deg": 100});
    let slanted = json!({"kind": "panels", "rows": 3, "columns": 2, "polarizations": 2, "spacing_x": 0.5, "spacing_y": 0.8});
    let column =
        json!({"kind": "subarray", "rows": 3, "spacing_y": 0.7, "tilt_deg": 4, "element": {"kind": "patch"}});
    for (array, element) in
        [(&cylinder, json!({"kind": "3gpp"})), (&slanted, json!({"kind": "3gpp"})), (&slanted, column)]
    {
        let (far, direction) = (
            json!({"kind": "near_field", "center": [6e5, 0, 8e5], "along": [0, 0.001, 0], "points": 2}),
            json!({"u": 0.6}),
        );
        let request = json!({"array": array, "element": element, "mounting": {"bearing_deg": 25, "downtilt_deg": 5}, "steer": direction});
        let result = run(
            "patterns",
            &with(&request, json!({"patterns": [far, {"kind": "points", "directions": [direction]}]})),
        );
        let gain_dbi = number(&result["metrics"]["gain_dbi"]) + number(&result["patterns"][1]["level_db"][0]);
        assert_near(
            &result["patterns"][0]["near_field"]["peak_path_gain_db"],
            gain_dbi - 20.0 * (4e6 * PI).log10(),
            1e-3,
        );
    }
}

#[test]
fn a_near_field_is_plotted_and_exported_where_it_was_sampled() {
    let (server, _folder) = start(&[]);
    let line = json!({"kind": "near_field", "center": [0, 0, 6], "along": [-8, 0, 0], "points": 81});
    let request = json!({"array": panel(16, 16, 0.5), "steer": {"u": 0.28}, "focus_range": 6.25, "patterns": [line, {"kind": "cut", "step_deg": 90}]});
    let id = server.job("/v1/patterns", &request)["id"].take();
    let get = |rest: &str| server.get(&format!("/v1/jobs/{}/{rest}", id.as_str().unwrap()));
    let plot = get("plot?format=json").json();
    let top = list(&plot["panels"][0]["series"][0]["points"]).iter().find(|point| point[1] == 0.0).unwrap();
    assert_near(&top[0], 0.28 * 6.25, 0.06);
    let csv = get("export?format=samples_csv").text;
    let lines: Vec<&str> = csv.lines().collect();
    assert!(
        lines[0].ends_with("gain_dbi,x,y,z") && lines[1].ends_with(",,4,0,6") && lines[82].ends_with(",,,"),
        "{csv}"
    );

    let touching = json!({"array": linear(3, 1.0), "patterns": [{"kind": "near_field", "center": [0, 0], "along": [2, 0], "points": 3}]});
    assert_warns(&run("patterns", &touching), "only an estimate");
}

fn ellipse_at(request: &Value, theta: f64, phi: f64) -> [Value; 2] {
    let result = run(
        "patterns",
        &with(request, json!({"patterns": [{"kind": "points", "directions": [toward(theta, phi)]}]})),
    );
    ["axial_ratio_db", "tilt_deg"].map(|figure| result["patterns"][0][figure][0].clone())
}

#[test]
fn crossed_dipoles_have_the_axial_ratio_of_their_two_patterns_whatever_counts_as_co_polar() {
    let crossed = example("patterns/crossed-dipoles");
    let in_its_plane = (0.5 * PI * 0.5f64.sqrt()).cos() / 0.5f64.sqrt();
    for polarization in [json!({"circular": "right"}), json!({"circular": "left"}), json!({"slant_deg": 20})]
    {
        let request = with(&crossed, json!({"polarization": polarization}));
        for (phi, tilt_deg) in [(0.0, 0.0), (90.0, 90.0)] {
            let [ratio, tilt] = ellipse_at(&request, 45.0, phi);
            assert_near(&ratio, -20.0 * in_its_plane.log10(), 1e-5);
            assert_near(&ratio, 4.04, 0.005);
            assert_near(&tilt, tilt_deg, 1e-5);
        }
    }
    let peak = run("patterns", &crossed)["polarization"].take();
    assert!(peak["axial_ratio_db"] == 0.0 && peak["hand"] == "right", "{peak}");
}

#[test]
fn a_slanted_dipole_is_linear_at_its_slant_though_its_elements_share_one_pattern() {
    let array = json!({"kind": "custom", "positions": [[0, 0], [0.6, 0.1]], "slants_deg": [-30, -30]});
    for polarization in [json!({"slant_deg": 0}), json!({"circular": "left"})] {
        let request = json!({"array": array, "element": {"kind": "dipole", "height": 0.2}, "polarization": polarization, "patterns": [{"kind": "sphere", "step_deg": 30}]});
        let sphere = &run("patterns", &request)["patterns"][0];
        assert!(list(&sphere["axial_ratio_db"]).iter().flat_map(numbers).all(|ratio| ratio == 100.0));
        assert_near(&sphere["tilt_deg"][0][0], -30.0, 1e-5);
    }
}
