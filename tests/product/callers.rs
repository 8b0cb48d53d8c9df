//! What other programs and people meet: weights as they have them, the complex far field, slips, and the command line.

use std::path::Path;
use std::process::Output;

use serde_json::{Value, json};

use crate::server::{beamsmith, start};
use crate::support::*;

#[test]
fn excitations_are_numbers_pairs_or_an_earlier_jobs() {
    let given =
        |excitations: Value| json!({"array": linear(3, 0.5), "excitations": excitations, "patterns": []});
    // Three elements at half a wavelength: the directivity is the squared sum over the sum of squares.
    assert_near(
        &run("patterns", &given(json!([1, 2, 1])))["metrics"]["directivity_dbi"],
        10.0 * (16.0f64 / 6.0).log10(),
        1e-3,
    );
    let quarter_turns = given(json!([[1, 0], [0, -1], [-1, 0]]));
    assert_near(&run("patterns", &quarter_turns)["metrics"]["peak"]["theta_deg"], 30.0, 1e-3);
    assert_eq!(refused_at("patterns", &given(json!([1, [1, 2, 3], 1]))), ["/excitations/1"]);

    let (server, _folder) = start(&[]);
    let first = server.job("/v1/patterns", &quarter_turns);
    let again = server.job("/v1/patterns", &given(json!({"job": first["id"]})));
    assert_near(&again["result"]["metrics"]["peak"]["theta_deg"], 30.0, 1e-3);
    let refusal = server.post("/v1/patterns", &given(json!({"job": first["id"], "beam": 1}))).json();
    assert_eq!(refusal["errors"][0]["pointer"], "/excitations/beam");
}

#[test]
fn a_grid_in_azimuth_and_elevation_is_the_plain_sum() {
    let grid = json!({"kind": "azel", "azimuth_deg": [-30, 60], "elevation_deg": [-20, 10], "step_deg": 10});
    let result =
        run("patterns", &json!({"array": panel(5, 3, 0.6), "steer": toward(20.0, 30.0), "patterns": [grid]}));
    let (plain, pattern) = (Plain::of(&result), &result["patterns"][0]);
    assert_eq!((numbers(&pattern["azimuth_deg"]).len(), numbers(&pattern["elevation_deg"]).len()), (10, 4));
    for (row, elevation) in numbers(&pattern["elevation_deg"]).into_iter().map(f64::to_radians).enumerate() {
        for (column, azimuth) in numbers(&pattern["azimuth_deg"]).into_iter().map(f64::to_radians).enumerate()
        {
            let (theta, phi) = angles(elevation.cos() * azimuth.sin(), elevation.sin());
            assert_near(&pattern["level_db"][row][column], -plain.loss_db(theta, phi), 1e-3);
        }
    }
}

#[test]
fn a_far_field_source_reads_back_as_the_same_antenna() {
    let (server, _folder) = start(&[]);
    let shared = json!({"frequency_hz": 2e9, "polarization": {"slant_deg": 30}, "patterns": []});
    let antenna =
        json!({"array": panel(3, 2, 0.6), "element": {"kind": "cosine"}, "steer": toward(20.0, 40.0)});
    let job = server.job("/v1/patterns", &with(&shared, antenna));
    for format in ["ffd", "ffs"] {
        let text = String::from_utf8(server.export(&job, &format!("format={format}"))).unwrap();
        let element = json!({"kind": "file", "id": server.upload(&format!("panel.{format}"), &text)});
        let back =
            server.job("/v1/patterns", &with(&shared, json!({"array": linear(1, 0.5), "element": element})));
        let (then, now) = (&job["result"]["metrics"], &back["result"]["metrics"]);
        assert_near(&now["gain_dbi"], number(&then["gain_dbi"]), 0.02);
        assert_near(&now["peak"]["theta_deg"], number(&then["peak"]["theta_deg"]), 1.0);
    }
}

#[test]
fn the_commonest_slips_are_named() {
    let in_mm = json!({"kind": "linear", "count": 4, "spacing": 43, "unit": "mm"});
    let refusal = problem("patterns", &json!({"array": in_mm, "frequency_hz": 3.5}));
    assert!(refusal["errors"][0]["pointer"] == "/frequency_hz" && refusal.to_string().contains("3.5e9"));
    assert_warns(&run("patterns", &json!({"array": linear(4, 43.0)})), "\"unit\": \"mm\"");
    assert_warns(&run("patterns", &json!({"array": linear(4, 0.043)})), "\"unit\": \"m\"");
    assert!(
        problem("patterns", &json!({"array": linear(4, 0.5), "steer": 20})).to_string().contains("theta_deg")
    );

    let (server, _folder) = start(&[]);
    for (path, hint) in [
        ("/v1/mask", "/v1/synthesis/mask"),
        ("/v1/jobs?limit=many", "whole number"),
        ("/v1/jobs?stat=failed", "state"),
    ] {
        assert!(server.get(path).text.contains(hint), "{}", server.get(path).text);
    }
}

fn command(arguments: &str, folder: &Path) -> Output {
    let mut command = beamsmith();
    command.args(arguments.split(' ')).envs([("BEAMSMITH_API_KEY", KEY), ("no_proxy", "*")]);
    command.current_dir(folder).output().unwrap()
}

const KEY: &str = "0123456789abcdef";

#[test]
fn the_command_line_gives_the_same_here_and_on_a_service() {
    let (server, folder) = start(&["--api-keys", KEY]);
    let request = json!({"array": linear(8, 0.5), "element": {"kind": "file", "path": "vendor.msi"},
        "beams": [{"direction": toward(0.0, 0.0)}], "sidelobes": {"outside": cone(0.0, 0.0, 15.0), "max_db": -60}});
    std::fs::write(folder.path().join("vendor.msi"), vendor_msi()).unwrap();
    std::fs::write(folder.path().join("mask.json"), request.to_string()).unwrap();
    let both = |arguments: &str| {
        [String::new(), format!(" --server {}", server.url)]
            .map(|place| command(&format!("{arguments}{place}"), folder.path()))
    };

    let [here, there] = both("run mask mask.json --require-goals");
    assert_eq!(
        [here.status.code(), there.status.code()],
        [Some(3); 2],
        "{}",
        String::from_utf8_lossy(&there.stderr)
    );
    let goals = |output: &Output| serde_json::from_slice::<Value>(&output.stdout).unwrap()["goals"].take();
    assert_eq!(goals(&here), goals(&there));

    assert!(both("plot mask mask.json -o a.png").iter().all(|output| output.status.success()));
    assert!(std::fs::read(folder.path().join("a.png")).unwrap().starts_with(b"\x89PNG"));
    assert!(both("plot mask mask.json -o a.pdf").iter().all(|output| output.status.code() == Some(1)));
    assert!(!folder.path().join("a.pdf").exists());
}
