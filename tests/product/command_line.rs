//! The commands other than a running server.

use serde_json::{Value, json};

use crate::server::beamsmith;
use crate::support::*;

#[test]
fn the_committed_openapi_document_is_current() {
    let printed = beamsmith().arg("openapi").output().unwrap().stdout;
    let committed = std::fs::read(project_path("openapi/openapi.json")).unwrap();
    assert!(printed == committed, "run `cargo run -- openapi > openapi/openapi.json`");
}

#[test]
fn run_prints_the_result() {
    let output = beamsmith()
        .args(["run", "patterns"])
        .arg(project_path("examples/patterns/steered-panel.json"))
        .output()
        .unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&output.stdout).unwrap(),
        run("patterns", &example("patterns/steered-panel"))
    );
}

#[test]
fn failures_exit_with_their_cause() {
    let wrong_kind = project_path("examples/phase-only/1-square.json");
    for (arguments, cause) in [
        (vec!["run", "patterns", wrong_kind.to_str().unwrap()], "/beams: is not a field here"),
        (vec!["run", "patterns", "no-such.json"], "cannot read no-such.json"),
        (vec!["example", "thin", "half"], "use one of half-a-panel"),
        (vec!["serve", "--listen", "127.0.0.1:0", "--database", "jobs.db"], "--database must be sqlite://"),
    ] {
        let output = beamsmith().args(arguments).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && output.stdout.is_empty() && said.contains(cause),
            "{said}"
        );
    }
}

/// What a command prints, which must succeed and say nothing on standard error.
#[track_caller]
fn printed(arguments: &[&str], folder: &std::path::Path) -> String {
    let output = beamsmith().args(arguments).current_dir(folder).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_listed_example_prints_outside_the_checkout() {
    let folder = tempfile::tempdir().unwrap();
    let listing = printed(&["example"], folder.path());
    let commands = Vec::from_iter(
        listing.lines().filter_map(|line| line.strip_prefix("  beamsmith example ")?.split_once(' ')),
    );
    let kinds = std::fs::read_dir(project_path("examples")).unwrap();
    assert_eq!(
        commands.len(),
        kinds.map(|kind| std::fs::read_dir(kind.unwrap().path()).unwrap().count()).sum::<usize>()
    );
    for (kind, name) in commands.into_iter().step_by(7) {
        let request: Value = serde_json::from_str(&printed(&["example", kind, name], folder.path())).unwrap();
        assert_eq!(request, example(&format!("{kind}/{name}")));
    }
    assert!(!printed(&["example", "thin"], folder.path()).contains("mask"));
    assert!(printed(&["completions", "bash"], folder.path()).contains("orchard-elliott"));
}

#[test]
fn a_summary_says_in_words_what_was_missed_and_what_to_relax() {
    let folder = tempfile::tempdir().unwrap();
    let request = json!({
        "array": linear(16, 0.5),
        "beams": [{"direction": toward(0.0, 0.0)}],
        "nulls": [{"region": arc([12.0, 0.0], [20.0, 0.0]), "max_db": -50}],
        "sidelobes": {"max_db": -30, "outside": cone(0.0, 0.0, 9.0)},
    });
    std::fs::write(folder.path().join("request.json"), request.to_string()).unwrap();
    let report = printed(&["run", "mask", "request.json", "--summary", "-o", "result.json"], folder.path());
    assert_eq!(report, printed(&["run", "mask", "request.json", "--summary"], folder.path()));
    let result: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("result.json")).unwrap()).unwrap();
    let words = Vec::from_iter(report.split_whitespace()).join(" ").replace('−', "-");
    for expected in [
        "It is proved that no design meets them all, short of".to_owned(),
        "MISSED Null over theta 12° to 20°, phi 0° Wanted at most -50 dB".into(),
        format!("proven bound {} dB", number(&result["goals"][2]["bound"])),
        "Relax it, or “null over theta 12° to 20°, phi 0°”".into(),
    ] {
        assert!(words.contains(&expected), "no {expected:?} in {report}");
    }
    // The worst sidelobe is a cone about the line, and is named where it crosses the cut.
    assert!(!report.contains("max_db") && !report.contains("theta 90°"), "{report}");
}

#[test]
fn the_summary_of_a_set_gives_its_goals_however_many_beams_it_has() {
    let folder = tempfile::tempdir().unwrap();
    for azimuths in [vec![0], vec![0, 20]] {
        // 128 ports of 22 dBm in 100 MHz radiate 23 dBm/MHz for each polarisation, before any gain.
        let mut request = example("beam-set/expected-eirp");
        request["grid"] = json!({"azimuth_deg": azimuths, "elevation_deg": [-2]});
        request["expected_eirp"] = json!({"elevations_deg": [0, 5], "max_dbm_per_mhz": [0]});
        std::fs::write(folder.path().join("request.json"), request.to_string()).unwrap();
        let report = printed(&["run", "beam-set", "request.json", "--summary"], folder.path());
        assert!(report.starts_with("Beam set. 2 of 3 goals met."), "{report}");
        assert!(report.contains("MISSED  Expected EIRP over elevation 0° to 5°"), "{report}");
    }
}
