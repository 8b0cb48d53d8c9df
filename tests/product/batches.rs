//! Batches and labels, through the service.

use std::io::Cursor;

use serde_json::{Value, json};

use crate::server::{Server, start};
use crate::support::*;

/// The directivity of each of its rows is the count.
fn lines(counts: impl IntoIterator<Item = usize>) -> Value {
    let base = json!({"array": linear(2, 0.5), "patterns": [], "frequency_hz": 1e9});
    json!({"kind": "patterns", "base": base, "vary": {"/array/count": Vec::from_iter(counts)}})
}

/// Jobs that use all their time.
fn lasting(rows: usize) -> Value {
    let endless = json!({"max_iterations": 1_000_000, "tolerance_deg": 0, "patterns": []});
    let base = with(&example("phase-only/2-rings-two-beams"), endless);
    json!({"kind": "phase-only", "base": base, "vary": {"/time_limit_s": Vec::from_iter(100..100 + rows)}})
}

fn address(batch: &Value) -> String {
    format!("/v1/batches/{}", batch["id"].as_str().unwrap())
}

#[track_caller]
fn assert_counts(batch: &Value, counts: impl IntoIterator<Item = usize>) {
    let counts = Vec::from_iter(counts);
    assert_eq!((batch["state"].as_str(), list(&batch["rows"]).len()), (Some("succeeded"), counts.len()));
    for (row, count) in list(&batch["rows"]).iter().zip(counts) {
        assert_near(&row["metrics"]["directivity_dbi"], 10.0 * (count as f64).log10(), 1e-3);
    }
}

#[test]
fn the_last_pointer_varies_fastest_and_identical_rows_share_a_job() {
    let (server, _folder) = start(&[]);
    let vary = json!({"/array/count": [4, 9, 4], "/steer/theta_deg": [0, 20]});
    let batch = server.job("/v1/batches", &with(&lines([]), json!({"vary": vary})));
    assert_counts(&batch, [4, 4, 9, 9, 4, 4]);
    let rows = list(&batch["rows"]);
    assert_eq!(rows[3]["values"], json!({"/array/count": 9, "/steer/theta_deg": 20}));
    assert!(rows[1]["job"] == rows[5]["job"] && batch["jobs"]["succeeded"] == 4);
    let job = server.get(&format!("/v1/jobs/{}", rows[3]["job"].as_str().unwrap())).json();
    assert_eq!(job["result"]["metrics"], rows[3]["metrics"]);
}

#[test]
fn rows_say_whether_their_goals_were_met() {
    let (server, _folder) = start(&[]);
    // With its first null at 14.5 degrees, a uniform line of 8 has sidelobes of -12.8 dB. None has -60 dB from there.
    let base = json!({"array": linear(8, 0.5), "beams": [{"direction": toward(0.0, 0.0)}], "patterns": []});
    let mask =
        |level: f64| with(&base, json!({"sidelobes": {"outside": cone(0.0, 0.0, 15.0), "max_db": level}}));
    let batch = server.job("/v1/batches", &json!({"kind": "mask", "requests": [mask(-12.0), mask(-60.0)]}));
    assert_eq!([&batch["rows"][0]["goals_met"], &batch["rows"][1]["goals_met"]], [true, false]);
}

#[test]
fn a_wrong_row_refuses_the_whole_batch() {
    let (server, _folder) = start(&[]);
    let requests = json!([{"array": linear(4, 0.5)}, {"array": linear(4, -1.0)}]);
    for (batch, pointer) in [
        (lines([4, 8, 0]), "/vary/~1array~1count/2"),
        (json!({"kind": "patterns", "requests": requests}), "/requests/1/array/spacing"),
        (with(&lines([4]), json!({"kind": "pattern"})), "/kind"),
        (with(&lines([]), json!({"vary": {"count": [4]}})), "/vary/count"),
        (with(&lines([]), json!({"vary": {"/array/count/0": [4]}})), "/vary/~1array~1count~10"),
        (lines(1..=10_001), "/vary"),
    ] {
        let reply = server.post("/v1/batches", &batch);
        reply.assert_problem(422, "invalid_request");
        assert_eq!(reply.json()["errors"][0]["pointer"], pointer);
    }
    assert_eq!(server.get("/v1/jobs").json()["jobs"], json!([]));
}

#[test]
fn a_batch_passes_the_cap_lets_others_by_and_survives_a_kill() {
    let (first, folder) = start(&["--workers", "1", "--short-workers", "0", "--max-queued", "5"]);
    let blocking = first.post("/v1/batches", &lasting(1)).json();
    first.events(&address(&blocking)).find(|batch| batch["state"] == "running").unwrap();
    let counts = || (0..400).map(|row| 2 + row % 20);
    let request =
        |(row, count)| json!({"array": linear(count, 0.5), "patterns": [], "label": format!("{row}")});
    let requests = Vec::from_iter(counts().enumerate().map(request));
    let batch = first.post("/v1/batches", &json!({"kind": "patterns", "requests": requests})).json();
    let lone = first.post("/v1/patterns", &json!({"array": linear(3, 0.5), "patterns": []}));
    assert_eq!((lone.status, &batch["jobs"]["queued"]), (202, &json!(400)));
    first.send("DELETE", &address(&blocking), &[], &[]);
    drop(first);

    let server = Server::start(folder.path(), &[]);
    assert_eq!(server.events(&address(&batch)).last().unwrap()["state"], "succeeded");
    let batch = server.get(&address(&batch)).json();
    assert_counts(&batch, counts());
    let started = |job: &Value| {
        let job = server.get(&format!("/v1/jobs/{}?wait=60", job.as_str().unwrap())).json();
        job["started_at"].as_str().unwrap().to_owned()
    };
    assert!(started(&lone.json()["id"]) <= started(&batch["rows"][399]["job"]));
}

#[test]
fn a_batch_is_listed_cancelled_and_deleted_as_one() {
    let (server, _folder) = start(&["--workers", "1"]);
    let send = || {
        let body = with(&lasting(3), json!({"label": "slow"})).to_string();
        server.send("POST", "/v1/batches", &[("Idempotency-Key", "once")], body.as_bytes()).json()
    };
    let batch = send();
    assert_eq!(send()["id"], batch["id"]);
    server.job("/v1/batches", &lines([4]));
    assert_eq!(list(&server.get("/v1/batches").json()["batches"]).len(), 2);
    assert_eq!(list(&server.get("/v1/batches?label=slow").json()["batches"]).len(), 1);
    assert_eq!(list(&server.get("/v1/jobs?label=slow").json()["jobs"]).len(), 3);

    let cancelled = server.send("POST", &format!("{}/cancel", address(&batch)), &[], &[]).json();
    assert_eq!((&cancelled["state"], &cancelled["jobs"]["cancelled"]), (&json!("cancelled"), &json!(3)));
    assert_eq!(server.send("DELETE", &address(&batch), &[], &[]).status, 204);
    server.get(&address(&batch)).assert_problem(404, "batch_not_found");
    assert_eq!(list(&server.get("/v1/jobs").json()["jobs"]).len(), 1);
}

#[test]
fn a_batch_gives_a_table_its_files_and_a_plot() {
    let (server, _folder) = start(&[]);
    let batch = server.job("/v1/batches", &with(&lines([10, 100]), json!({"label": "=1+1 <b>"})));
    let table = server.get(&format!("{}/export?format=csv", address(&batch))).text;
    let cells = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    let column = |name: &str| cells[0].iter().position(|own| *own == name).unwrap();
    assert!((cells[2][column("directivity_dbi")].parse::<f64>().unwrap() - 20.0).abs() < 1e-3);
    assert!(cells[2][column("/array/count")] == "100" && !cells[2][column("label")].starts_with('='));

    let files = server.open("GET", &format!("{}/export?format=msi", address(&batch)), &[], &[]);
    let archive = zip::ZipArchive::new(Cursor::new(files.into_body().read_to_vec().unwrap())).unwrap();
    assert_eq!(archive.file_names().flatten().filter(|name| name.ends_with(".msi")).count(), 2);

    let plot = server.get(&format!("{}/plot?figure=directivity_dbi", address(&batch))).text;
    assert!(plot.contains("array/count") && plot.contains("&lt;b&gt;") && !plot.contains("<b>"));
    server.get(&format!("{}/plot?figure=beauty", address(&batch))).assert_problem(400, "invalid_parameter");
}

#[test]
fn a_label_follows_its_job_and_stays_text() {
    let (server, _folder) = start(&[]);
    let request = |label: &str| json!({"array": linear(4, 0.5), "label": label});
    let job = server.job("/v1/patterns", &request("Mühle <i>'7'"));
    server.job("/v1/patterns", &request("another"));
    let found = server.get("/v1/jobs?label=M%C3%BChle%20%3Ci%3E%277%27").json();
    assert_eq!(Vec::from_iter(list(&found["jobs"]).iter().map(|job| &job["id"])), [&job["id"]]);
    let view = |route: &str| server.get(&format!("/v1/jobs/{}/{route}", job["id"].as_str().unwrap())).text;
    assert!(job["label"] == "Mühle <i>'7'" && view("summary").contains("Mühle <i>'7'"));
    assert!(view("plot").contains("Mühle &lt;i&gt;"));
    assert_eq!(refused_at("patterns", &request(&"é".repeat(201))), ["/label"]);
}

#[test]
fn the_manuals_batch_runs() {
    let (server, folder) = start(&[]);
    server.follow_manual("docs/batches.md", folder.path());
    assert_eq!(std::fs::read_to_string(folder.path().join("table.csv")).unwrap().lines().count(), 13);
}
