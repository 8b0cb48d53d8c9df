//! The commands other than a running server.

use serde_json::Value;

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
