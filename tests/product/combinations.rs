//! Every kind of job with every feature of the antenna, and then through every analysis and export. Each pair agrees with a
//! plain sum or is refused with a pointer, as the table in the manual says.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::server::beamsmith;
use crate::support::*;

const FEATURES: [&str; 18] = [
    "Element",
    "Mounting",
    "Power",
    "Polarisation",
    "Sub-arrays",
    "Failures",
    "Bits",
    "Units",
    "Band",
    "Coupling",
    "Gains",
    "Total",
    "Delays",
    "Scan",
    "Envelope",
    "Pointing",
    "Phase",
    "Site",
];

/// Each pair writes two of these, so that every kind and every feature meets them all. All write the gain and the excitations.
const FORMATS: [&str; 10] =
    ["msi", "basta", "adf", "atoll", "positions_csv", "samples_csv", "pafx", "oai", "hfss", "cst"];

/// At this frequency a wavelength is 100 mm.
const FREQUENCY_HZ: f64 = 2_997_924_580.0;

/// A small request of each kind, in which a wavelength is `scale` long.
fn requests(scale: f64, steer: &Value) -> Vec<(&'static str, Value)> {
    let (line, square, large) = (linear(10, 0.5 * scale), panel(4, 4, 0.5 * scale), panel(8, 8, 0.5 * scale));
    let window = json!({"kind": "chebyshev", "sidelobe_db": -22});
    let nulls = json!([{"region": point(50.0, 180.0), "max_db": -25}]);
    let fit = json!({"array": line, "steer": steer, "desired": window});
    let shaped = json!({"array": large, "steer": steer, "radius_deg": 12, "refine": false});
    let waypoints = json!([{"direction": toward(0.0, 0.0)}, {"direction": toward(8.0, 30.0)}]);
    let ring = json!([{"from": 0.6, "to": 1, "max_db": -8}]);
    vec![
        ("patterns", json!({"array": square, "steer": steer})),
        ("mask", json!({"array": line, "steer": steer, "nulls": nulls})),
        (
            "codebook",
            json!({"array": line, "grid": {"azimuth_deg": [-12, 12], "elevation_deg": [0]}, "nulls": nulls}),
        ),
        ("beam-set", json!({"array": square, "beams": [{"steer": steer}, {"steer": toward(0.0, 0.0)}]})),
        ("phase-only", json!({"array": square, "steer": steer, "max_iterations": 20})),
        (
            "adaptive",
            json!({"array": line, "steer": steer, "interferers": [{"direction": toward(40.0, 180.0), "level_db": 20}]}),
        ),
        ("taper", json!({"array": square, "steer": steer, "window": window})),
        ("orchard-elliott", json!({"array": line, "steer": steer, "filled_nulls": 2, "sidelobe_db": 20})),
        ("orthogonal", fit.clone()),
        ("woodward-lawson", fit.clone()),
        ("fourier-series", fit),
        ("schelkunoff", json!({"array": line, "steer": steer, "nulls": [toward(40.0, 180.0)]})),
        (
            "separable",
            json!({"array": square, "steer": steer, "x": {"kind": "taper", "window": window}, "y": {"kind": "given"}}),
        ),
        ("collapsed", shaped.clone()),
        ("tracking-beams", shaped.clone()),
        (
            "tracking-estimate",
            with(&shaped, json!({"readings": [{"flat_db": 0, "ramp_x_db": 0, "ramp_y_db": 0}]})),
        ),
        (
            "tracking-simulate",
            json!({"array": large, "radius_deg": 12, "refine": false, "trajectory": waypoints, "steps": 8}),
        ),
        (
            "density-taper",
            json!({"count": 12, "steer": steer, "window": {"kind": "uniform"}, "min_spacing": 0.6 * scale}),
        ),
        (
            "genetic",
            json!({"count": 12, "steer": steer, "aperture_radius": 1.2 * scale, "mask": ring, "generations": 2}),
        ),
        (
            "optimize",
            json!({"count": 6, "steer": steer, "aperture_radius": scale, "min_spacing": 0.5 * scale, "starts": 1, "sidelobe_db": -3}),
        ),
        (
            "thin",
            json!({"array": line, "steer": steer, "count": 8, "starts": 1, "max_iterations": 10, "sidelobe_db": -6}),
        ),
        (
            "fewest",
            json!({"array": line, "steer": steer, "nulls": nulls, "sidelobes": {"max_db": -10}, "time_limit_s": 0.3}),
        ),
    ]
}

/// What the plain sum knows of the antenna beyond its positions.
#[derive(Default)]
struct Model {
    /// Of the cosine in the element's power.
    exponent: Option<f64>,
    downtilt_deg: f64,
    /// Between the two rows of an element that is a sub-array, in wavelengths.
    row_spacing: Option<f64>,
    /// Whether each element has its [`own_gain`].
    has_gains: bool,
    /// Whether it is a half-wave dipole along x.
    is_dipole: bool,
}

/// The gain of the element at a place, in wavelengths.
fn own_gain(x: f64, y: f64) -> Complex64 {
    Complex64::from_polar(1.0 + 0.05 * x - 0.03 * y, 0.7 * x * x + 1.3 * x * y + y)
}

fn achieved<'a>(beam: &'a Value, name: &str) -> &'a Value {
    &list(&beam["goals"]).iter().find(|goal| goal["name"] == name).unwrap()["achieved"]
}

fn unit_vector(at: &Value) -> [f64; 3] {
    let (theta, phi) = (number(&at["theta_deg"]), number(&at["phi_deg"]));
    let (u, v) = cosines(theta, phi);
    [u, v, theta.to_radians().cos()]
}

impl Model {
    /// The gain toward a direction of the antenna's own frame, at `ratio` times the design frequency.
    fn own_gain_dbi(&self, plain: &Plain, [u, v, w]: [f64; 3], ratio: f64) -> f64 {
        let gain = |p: &Vec<f64>| if self.has_gains { own_gain(p[0], p[1]) } else { Complex64::ONE };
        let delivered = || plain.positions.iter().zip(&plain.excitations).map(|(p, a)| (p, a * gain(p)));
        let term = |(p, a): (&Vec<f64>, Complex64)| a * Complex64::cis(TAU * ratio * (p[0] * u + p[1] * v));
        let factor = delivered().map(term).sum::<Complex64>().norm_sqr();
        let element = self.exponent.map_or(1.0, |n| 2.0 * (n + 1.0) * w.max(0.0).powf(n));
        let rows = self.row_spacing.map_or(1.0, |spacing| 2.0 * (PI * ratio * spacing * v).cos().powi(2));
        let half = 0.5 * PI * ratio;
        let wire = |u: f64| ((half * u).cos() - half.cos()).powi(2) / (1.0 - u * u);
        let mean_wire = || span(-0.9999, 0.9999, 10_000).map(wire).sum::<f64>() / 1e4;
        let dipole = if self.is_dipole { wire(u) / mean_wire() } else { 1.0 };
        10.0 * (element * rows * dipole * factor / delivered().map(|(_, a)| a.norm_sqr()).sum::<f64>())
            .log10()
    }

    /// The same toward a direction of the site.
    fn gain_dbi(&self, plain: &Plain, at: &Value, ratio: f64) -> f64 {
        let ([u, v, w], (sin, cos)) = (unit_vector(at), self.downtilt_deg.to_radians().sin_cos());
        self.own_gain_dbi(plain, [u, cos * v + sin * w, cos * w - sin * v], ratio)
    }
}

struct Pair {
    kind: &'static str,
    feature: &'static str,
    request: Value,
    /// The field of the request that brings the feature.
    field: String,
    model: Model,
    formats: [&'static str; 2],
    folder: TempDir,
}

impl Pair {
    fn new(row: usize, column: usize) -> Self {
        let (feature, mut random) =
            (FEATURES[column], ChaCha8Rng::seed_from_u64((row * FEATURES.len() + column) as u64));
        let (steer, size) = (toward(random.random_range(3.0..15.0), 0.0), random.random_range(1.0..4.0));
        let (kind, mut request) =
            requests(if feature == "Units" { 100.0 } else { 1.0 }, &steer).swap_remove(row);
        let (mut model, folder) = (Model::default(), TempDir::new().unwrap());
        let (field, value) = match feature {
            "Element" => ("element", json!({"kind": "cosine", "exponent": model.exponent.insert(size)})),
            "Mounting" => {
                model.downtilt_deg = size;
                ("mounting", json!({"downtilt_deg": size}))
            }
            "Power" => ("power", json!({"total_dbm": 40})),
            "Polarisation" => ("polarization", json!({})),
            "Sub-arrays" => ("subarrays", json!({"columns": 2, "rows": 1})),
            "Failures" => ("failed_elements", json!([1])),
            "Bits" => ("phase_bits", json!(5)),
            "Units" => {
                let lengths = if request["array"].is_null() { &mut request } else { &mut request["array"] };
                lengths["unit"] = "mm".into();
                (
                    "element",
                    json!({"kind": "subarray", "rows": 2, "spacing_y": 100.0 * *model.row_spacing.insert(0.1 * size)}),
                )
            }
            "Band" => ("band", json!({"fractional_bandwidth": 0.02 * size})),
            "Gains" => {
                let side = |name: &str| request["array"][name].as_u64();
                let (columns, rows) =
                    (side("count").or(side("columns")).unwrap_or(1), side("rows").unwrap_or(1));
                let place = |n: u64, count: u64| 0.5 * n as f64 - 0.25 * (count - 1) as f64;
                let gains = (0..columns * rows)
                    .map(|n| own_gain(place(n % columns, columns), place(n / columns, rows)));
                model.has_gains = true;
                (
                    "element_gains",
                    gains
                        .map(|g| json!({"amplitude": g.norm(), "phase_deg": g.arg().to_degrees()}))
                        .collect(),
                )
            }
            // Half of a dipole's power is of each hand.
            "Total" => {
                (request["element"], model.is_dipole) = (json!({"kind": "dipole", "axis": "x"}), true);
                ("polarization", json!({"circular": "left", "component": "total"}))
            }
            "Delays" => (
                "band",
                json!({"frequencies_hz": [0.95 * FREQUENCY_HZ, 1.02 * FREQUENCY_HZ], "steering": "true_time_delay"}),
            ),
            "Scan" => {
                request["element"] = json!({"kind": "cosine", "exponent": model.exponent.insert(size)});
                ("scan", json!({"directions": [toward(25.0, 0.0)]}))
            }
            "Envelope" => {
                let envelope = json!({"angles_deg": [0, 15], "levels_db": [0, -3]});
                (
                    "upper_limits",
                    json!([{"region": arc([40.0, 0.0], [70.0, 0.0]), "max_gain_dbi": -2, "envelope": envelope}]),
                )
            }
            "Pointing" => {
                request.as_object_mut().unwrap().remove("steer");
                request["element"] = json!({"kind": "cosine", "exponent": model.exponent.insert(4.0 * size)});
                (
                    "beams",
                    json!([{"direction": steer, "max_pointing_error_deg": 0.1, "min_directivity_dbi": 10}]),
                )
            }
            "Site" => {
                (request["site"], request["power"]) =
                    (json!({"height_m": 31.5, "compass_deg": 90}), json!({"total_dbm": 40}));
                ("patterns", json!([{"kind": "ground", "radius_m": 400, "step_m": 400}]))
            }
            "Phase" => {
                ("patterns", json!([{"kind": "points", "directions": [toward(4.0, 30.0)], "phase": true}]))
            }
            _ => {
                let side = |name: &str| request["array"][name].as_u64();
                let ports = side("count").or(side("columns").map(|columns| columns * columns)).unwrap_or(4);
                // Each port reflects a tenth of its own wave, and nothing else.
                let row = |m| String::from_iter((0..ports).map(|n| if m == n { "0.1 0\n" } else { "0 0\n" }));
                let name = format!("ports.s{ports}p");
                std::fs::write(
                    folder.path().join(&name),
                    format!("# Hz S RI R 50\n{FREQUENCY_HZ} {}", String::from_iter((0..ports).map(row))),
                )
                .unwrap();
                ("coupling", json!({"path": name, "max_scan_deg": 5}))
            }
        };
        request[field] = value;
        request["frequency_hz"] = FREQUENCY_HZ.into();
        let formats = [0, 5].map(|offset| FORMATS[(row + column + offset) % FORMATS.len()]);
        Self { kind, feature, request, field: field.into(), model, formats, folder }
    }

    /// What a command prints for a request, or else why it refuses that.
    fn command(&self, arguments: &[&str], request: &Value) -> Result<Vec<u8>, String> {
        std::fs::write(self.folder.path().join("request.json"), request.to_string()).unwrap();
        let output = beamsmith()
            .args(arguments)
            .args(["request.json", "--threads", "1"])
            .current_dir(self.folder.path())
            .output()
            .unwrap();
        if output.status.success() {
            Ok(output.stdout)
        } else {
            Err(String::from_utf8_lossy(&output.stderr).into())
        }
    }

    fn run(&self, kind: &str, request: &Value) -> Result<Value, String> {
        self.command(&["run", kind], request).map(|text| serde_json::from_slice(&text).unwrap())
    }

    /// That of the first beam.
    fn aim_u(&self) -> f64 {
        self.request.get("steer").map_or(-12f64.to_radians().sin(), |steer| unit_vector(steer)[0])
    }

    /// The level of the null under the beam, where the ports are steered by one step in u, and the goals have moved by another.
    fn null_db(&self, plain: &Plain, ratio: f64, (steered, states): (f64, Option<f64>), moved: f64) -> f64 {
        let on_step = |turns: f64| states.map_or(turns, |states| (turns * states).round() / states);
        let turned = plain
            .positions
            .iter()
            .zip(&plain.excitations)
            .map(|(p, a)| a * Complex64::cis(-TAU * on_step(p[0] * steered)));
        let plain = Plain { positions: plain.positions.clone(), excitations: turned.collect() };
        let gain = |u: f64| self.model.own_gain_dbi(&plain, [u, 0.0, (1.0 - u * u).sqrt()], ratio);
        gain(moved - 50f64.to_radians().sin()) - gain(moved + self.aim_u())
    }

    /// Holds a measured beam to the plain sum, and sees that it has the feature.
    fn check_beam(&self, beam: &Value, result: &Value, is_fed: bool) -> Plain {
        let (plain, metrics) =
            (Plain::of(&with(beam, json!({"positions": result["positions"]}))), &beam["metrics"]);
        assert_near(&metrics["gain_dbi"], self.model.gain_dbi(&plain, &metrics["peak"], 1.0), 1e-4);
        let is_on_step = |a: &Complex64| (a.arg() * 16.0 / PI - (a.arg() * 16.0 / PI).round()).abs() < 1e-9;
        match self.feature {
            "Power" => assert_near(&metrics["eirp_dbm"], 40.0 + number(&metrics["gain_dbi"]), 1e-9),
            "Polarisation" => assert!(beam["polarization"].is_object()),
            "Sub-arrays" => {
                assert!(plain.excitations.chunks(2).all(|tile| (tile[0] - tile[1]).norm() < 1e-9))
            }
            "Failures" => {
                let is_failed =
                    |(p, _): &(&Vec<f64>, _)| **p == [-1.75, 0.0, 0.0] || **p == [-0.25, -0.75, 0.0];
                assert!(
                    plain
                        .positions
                        .iter()
                        .zip(&plain.excitations)
                        .filter(is_failed)
                        .all(|(_, a)| a.norm() == 0.0)
                );
            }
            "Bits" => assert!(!is_fed || plain.excitations.iter().all(is_on_step)),
            "Band" if is_fed => {
                let half = 0.5 * number(&self.request["band"]["fractional_bandwidth"]);
                let levels = span(1.0 - half, 1.0 + half, 101)
                    .map(|ratio| self.null_db(&plain, ratio, (0.0, None), 0.0));
                assert_near(achieved(beam, "nulls/0/max_db"), highest(levels), 0.01);
            }
            "Delays" if is_fed => {
                let levels = [0.95, 1.0, 1.02]
                    .map(|ratio| self.null_db(&plain, ratio, ((ratio - 1.0) * self.aim_u(), None), 0.0));
                assert_near(achieved(beam, "nulls/0/max_db"), highest(levels), 0.01);
            }
            "Scan" if is_fed && !self.request["nulls"].is_null() => {
                // A design that has been rounded is steered by the same phase shifters.
                let states = beam["details"].get("phase_error_rms_deg").map(|_| 32.0);
                let steps = [0.0, 25f64.to_radians().sin() - self.aim_u()];
                assert_near(
                    achieved(beam, "nulls/0/max_db"),
                    highest(steps.map(|step| self.null_db(&plain, 1.0, (step, states), step))),
                    0.01,
                );
            }
            "Envelope" if is_fed => {
                let over = |theta: f64| {
                    self.model.gain_dbi(&plain, &toward(theta, 0.0), 1.0) + 0.2 * (theta - 55.0).abs()
                };
                assert_near(
                    achieved(beam, "upper_limits/0/max_gain_dbi"),
                    highest(span(40.0, 70.0, 601).map(over)),
                    0.01,
                );
            }
            "Pointing" if is_fed => {
                let aim = number(&self.request["beams"][0]["direction"]["theta_deg"]);
                let gain = |offset: &f64| self.model.gain_dbi(&plain, &toward(aim + offset, 0.0), 1.0);
                let offset = span(-1.0, 1.0, 2001).max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap();
                assert_near(achieved(beam, "beams/0/max_pointing_error_deg"), offset.abs(), 0.002);
            }
            "Site" if !list(&beam["patterns"]).is_empty() => {
                let ahead = toward(30f64.atan2(400.0).to_degrees(), 270.0);
                let expected =
                    10.0 + self.model.gain_dbi(&plain, &ahead, 1.0) - 10.0 * (4.0 * PI * 160_900.0).log10();
                assert_near(&beam["patterns"][0]["pfd_dbw_m2"][1][2], expected, 1e-3);
            }
            "Phase" if !list(&beam["patterns"]).is_empty() => {
                let given = Complex64::cis(number(&beam["patterns"][0]["phase_deg"][0]).to_radians());
                assert!((plain.field(4.0, 30.0) / given).arg().abs() < 1e-6);
            }
            "Coupling" => assert_near(&beam["coupling"]["worst_db"], -20.0, 1e-4),
            _ => {}
        }
        plain
    }

    fn check_analyses(&self, beam: &Value, result: &Value, plain: &Plain) {
        let mut design =
            json!({"kind": self.kind, "request": self.request, "excitations": beam["excitations"]});
        if ["density-taper", "genetic", "optimize", "thin", "fewest"].contains(&self.kind) {
            design["layout"] = json!({"positions": result["positions"], "kept": result["details"]["kept"]});
        }
        let study = |kind, own| self.run(kind, &with(&json!({"design": design, "beam": 0}), own)).unwrap();
        let names = |of: &Value| Vec::from_iter(list(&of["goals"]).iter().map(|goal| goal["name"].clone()));

        let tolerance = study("tolerance", json!({"phase_rms_deg": 1e-6, "trials": 1}));
        assert_near(&tolerance["gain_dbi"]["mean"], number(&beam["metrics"]["gain_dbi"]), 1e-4);
        assert_eq!(names(&tolerance), names(beam));
        for (tried, goal) in list(&tolerance["goals"]).iter().zip(list(&beam["goals"])) {
            if let Some(achieved) = goal["achieved"].as_f64().filter(|achieved| *achieved > -80.0) {
                assert_near(&tried["achieved"]["mean"], achieved, 0.02);
            }
        }

        let band =
            study("band", json!({"fractional_bandwidth": 0.1, "points": 2, "steering": "phase_shifters"}));
        assert_eq!(names(&band), names(beam));
        for point in list(&band["points"]) {
            assert_near(
                &point["gain_dbi"],
                self.model.gain_dbi(plain, &point["peak"], number(&point["ratio"])),
                1e-4,
            );
        }

        let rounded = study("rounding", json!({"phase_bits": 5, "patterns": []}));
        assert_eq!(names(&rounded), names(beam));
        self.check_beam(&rounded, &rounded, true);
        if self.request.get("power").is_some() {
            // No side of the box is further than the peak reaches, and the front is as far as that reaches ahead.
            let peak_m = (10f64.powf(0.1 * number(&beam["metrics"]["eirp_dbm"]) - 3.0) / (4.0 * PI)).sqrt();
            let ahead_m = peak_m * unit_vector(&beam["metrics"]["peak"])[2];
            assert!(
                (ahead_m - 1e-3..peak_m + 1e-3)
                    .contains(&number(&study("exposure", json!({"limit_w_m2": 1}))["front_m"]))
            );
        }
        let difference = study("monopulse", json!({"patterns": []}));
        self.check_beam(&difference, &difference, false);
    }

    fn check_exports(&self, result: &Value, plain: &Plain) {
        std::fs::write(self.folder.path().join("result.json"), result.to_string()).unwrap();
        // A design with listed frequencies or aims has a pattern for each: the first is taken.
        let (ratio, steered) = match self.feature {
            "Delays" if self.kind != "codebook" => (0.95, -0.05 * self.aim_u()),
            "Scan" => (1.0, 25f64.to_radians().sin() - self.aim_u()),
            _ => (1.0, 0.0),
        };
        let turned = plain
            .positions
            .iter()
            .zip(&plain.excitations)
            .map(|(p, a)| a * Complex64::cis(-TAU * p[0] * steered));
        let listed = Plain { positions: plain.positions.clone(), excitations: turned.collect() };
        let export = |format| {
            let hz = (FREQUENCY_HZ * if format == "pattern_csv" { ratio } else { 1.0 }).to_string();
            let mut options =
                vec!["--result", "result.json", "--beam", "0", "--step-deg", "30", "--format", format];
            options.extend(["--frequency-hz", &hz].into_iter().filter(|_| format == "pattern_csv"));
            self.command(&[&["export", self.kind], &options[..]].concat(), &self.request).unwrap()
        };
        let rows = |format| {
            let text = String::from_utf8(export(format)).unwrap();
            Vec::from_iter(
                text.lines()
                    .skip(1)
                    .map(|row| Vec::from_iter(row.split(',').map(|cell| cell.parse::<f64>().unwrap()))),
            )
        };
        for row in rows("pattern_csv")
            .iter()
            .filter(|row| row[2] > -20.0 && row[0].abs() < 90.0 && row[1].abs() < 90.0)
        {
            let (azimuth, elevation) = (row[0].to_radians(), row[1].to_radians());
            let own = [elevation.cos() * azimuth.sin(), elevation.sin(), elevation.cos() * azimuth.cos()];
            assert_near(&row[2].into(), self.model.own_gain_dbi(&listed, own, ratio), 1e-3);
        }
        let written = rows("excitations_csv");
        assert_eq!(written.len(), plain.excitations.len());
        for (row, a) in written.iter().zip(&plain.excitations) {
            assert!((Complex64::from_polar(row[1], row[3].to_radians()) - a).norm() < 1e-9);
            assert_eq!(row.len(), if self.feature == "Bits" { 5 } else { 4 });
        }
        self.formats.iter().for_each(|format| assert!(export(format).len() > 20));
    }

    /// Whether the kind takes the feature.
    fn check(&self) -> bool {
        let result = match self.run(self.kind, &self.request) {
            Ok(result) => result,
            Err(why) => {
                assert!(
                    [": ", "/"].iter().any(|next| why.contains(&format!("\n/{}{next}", self.field))),
                    "{why}"
                );
                return false;
            }
        };
        match self.kind {
            // Equal powers come from near the middle of the beams.
            "tracking-estimate" => assert_near(
                &result["estimates"][0]["by_slope"]["azimuth_deg"],
                number(&self.request["steer"]["theta_deg"]),
                12.0,
            ),
            "tracking-simulate" => assert_near(&result["max_error_deg"], 0.0, 1e-3),
            _ => {
                let beam = result["beams"].get(0).unwrap_or(&result);
                let plain = self.check_beam(beam, &result, true);
                self.check_analyses(beam, &result, &plain);
                self.check_exports(&result, &plain);
            }
        }
        true
    }
}

#[test]
fn every_pair_agrees_with_the_plain_sum_or_is_refused_as_the_manual_says() {
    let kinds = Vec::from_iter(requests(1.0, &Value::Null).into_iter().map(|(kind, _)| kind));
    assert_eq!(
        kinds.len() + 5,
        std::fs::read_dir(project_path("examples")).unwrap().count(),
        "all but the five analyses"
    );
    let cell = |row: usize, column: usize| {
        let pair = Pair::new(row, column);
        match std::panic::catch_unwind(|| pair.check()) {
            Ok(is_taken) => {
                if is_taken {
                    " yes |"
                } else {
                    " no |"
                }
            }
            Err(_) => {
                eprintln!("that was {} with {}", pair.kind, pair.request);
                " WRONG |"
            }
        }
    };
    let row = |(row, kind)| {
        format!("| `{kind}` |{}\n", String::from_iter((0..FEATURES.len()).map(|column| cell(row, column))))
    };
    let rows: String = kinds.par_iter().enumerate().with_max_len(1).map(row).collect();
    let table =
        format!("| Kind | {} |\n|{}\n{rows}", FEATURES.join(" | "), "---|".repeat(1 + FEATURES.len()));
    assert!(
        std::fs::read_to_string(project_path("docs/features.md")).unwrap().contains(&table),
        "the table is:\n{table}"
    );
}
