//! The service over HTTP.

use serde_json::{Value, json};

use crate::server::{Server, start};
use crate::support::*;

const PHASE_ONLY: &str = "/v1/synthesis/phase-only";

pub fn small() -> Value {
    json!({"array": linear(4, 0.5), "patterns": []})
}

/// Submits a job that would take many minutes, and returns its location once it has made progress.
pub fn start_endless_job(server: &Server) -> String {
    let changes = json!({"array": panel(32, 32, 0.5), "max_iterations": 1_000_000, "tolerance_deg": 0});
    let location = server
        .post(PHASE_ONLY, &with(&example("phase-only/1-square"), changes))
        .header("location")
        .to_owned();
    assert!(server.events(&location).any(|job| job["stage"] == "sweeping" && number(&job["progress"]) > 0.0));
    location
}

#[test]
fn a_job_is_accepted_followed_fetched_and_deleted() {
    let (server, _folder) = start(&[]);
    let request = example("phase-only/1-square");
    let accepted = server.post(PHASE_ONLY, &request);
    assert_eq!((accepted.status, &accepted.json()["state"]), (202, &json!("queued")));
    let location = accepted.header("location");
    assert_eq!(server.events(location).last().unwrap()["state"], "succeeded");

    let job = server.get(location).json();
    assert_eq!(job["result"], run("phase-only", &request));
    let times = ["created_at", "started_at", "finished_at"].map(|field| job[field].as_str().unwrap());
    assert!(
        times.is_sorted() && job["progress"] == 1.0 && job["kind"] == "phase-only" && job["error"].is_null()
    );
    server.send("POST", &format!("{location}/cancel"), &[], &[]).assert_problem(409, "job_finished");
    // The worker counts a job just after the store has it.
    let counted = |_| {
        server
            .get("/metrics")
            .text
            .contains("beamsmith_jobs_run_total{kind=\"phase-only\",state=\"succeeded\"} 1")
    };
    assert!((0..1000).any(counted));

    assert_eq!(server.send("DELETE", location, &[], &[]).status, 204);
    server.get(location).assert_problem(404, "job_not_found");
}

#[test]
fn a_caller_can_wait_and_send_any_content_type_or_utf16() {
    let (server, _folder) = start(&[]);
    let utf16: Vec<u8> = format!("\u{feff}{}", small()).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let headers =
        [("Prefer", "respond-async, wait=60"), ("Content-Type", "application/x-www-form-urlencoded")];
    let reply = server.send("POST", "/v1/patterns", &headers, &utf16);
    assert_eq!((reply.status, &reply.json()["result"]), (200, &run("patterns", &small())));
    assert_eq!(server.post("/v1/patterns?wait=60", &small()).status, 200);
    assert!(!reply.header("x-request-id").is_empty());
}

#[test]
fn jobs_are_listed_by_page_and_filter_without_results() {
    let (server, _folder) = start(&[]);
    let mut ids: Vec<Value> =
        (0..5).map(|_| server.post("/v1/patterns?wait=60", &small()).json()["id"].take()).collect();
    ids.reverse();
    let first = server.get("/v1/jobs?limit=3&state=succeeded&kind=patterns").json();
    let second =
        server.get(&format!("/v1/jobs?limit=3&cursor={}", first["next_cursor"].as_str().unwrap())).json();
    let listed: Vec<&Value> = list(&first["jobs"]).iter().chain(list(&second["jobs"])).collect();
    assert_eq!(listed.iter().map(|job| job["id"].clone()).collect::<Vec<_>>(), ids);
    assert!(second["next_cursor"].is_null() && listed.iter().all(|job| job["result"].is_null()));
    assert_eq!(server.get("/v1/jobs?kind=phase-only").json()["jobs"], json!([]));
}

#[test]
fn every_error_is_a_problem_document_and_makes_no_job() {
    let (server, _folder) = start(&[]);
    server.post("/v1/patterns", &json!({"array": linear(4, 0.0)})).assert_problem(422, "invalid_request");
    server.send("POST", "/v1/patterns", &[], b"{\"array\": ").assert_problem(400, "malformed_json");
    server
        .send("POST", "/v1/patterns", &[], &vec![b' '; (32 << 20) + 1])
        .assert_problem(413, "body_too_large");
    for query in ["wait=-1", "wait=NaN", "wait=1e300", "wiat=3"] {
        server.post(&format!("/v1/patterns?{query}"), &small()).assert_problem(400, "invalid_parameter");
    }
    for query in ["state=done", "kind=other", "limit=0", "cursor=x"] {
        server.get(&format!("/v1/jobs?{query}")).assert_problem(400, "invalid_parameter");
    }
    server.get("/v1/pattern").assert_problem(404, "route_not_found");
    server.get("/v1/patterns").assert_problem(405, "method_not_allowed");
    let body = small().to_string();
    server
        .send("POST", "/v1/patterns", &[("Origin", "https://other.example")], body.as_bytes())
        .assert_problem(403, "cross_origin");
    assert_eq!(server.send("GET", "/v1/jobs", &[("Origin", &server.url)], &[]).json()["jobs"], json!([]));
}

#[test]
fn a_busy_service_queues_refuses_past_its_bound_and_cancels() {
    let (server, _folder) = start(&["--workers", "1", "--short-workers", "0", "--max-queued", "1"]);
    let endless = start_endless_job(&server);
    let keyed = || {
        server.send(
            "POST",
            "/v1/patterns?wait=0.01",
            &[("Idempotency-Key", "k")],
            small().to_string().as_bytes(),
        )
    };
    let queued = keyed();
    assert_eq!((queued.status, keyed().header("location")), (202, queued.header("location")));
    let refused = server.post("/v1/patterns", &small());
    refused.assert_problem(429, "queue_full");
    assert_eq!(refused.header("retry-after"), "2");
    assert_eq!((server.get("/healthz").status, server.get("/readyz").status), (200, 200));

    assert_eq!(server.send("POST", &format!("{endless}/cancel"), &[], &[]).json()["state"], "cancelled");
    assert_eq!(server.get(&format!("{}?wait=60", queued.header("location"))).json()["state"], "succeeded");
}

#[test]
fn accepted_jobs_survive_a_kill_and_run_after_the_restart() {
    let (server, folder) = start(&["--workers", "1", "--short-workers", "0"]);
    let running = start_endless_job(&server);
    let queued = server.post("/v1/patterns", &small()).header("location").to_owned();
    drop(server);

    let server = Server::start(folder.path(), &[]);
    assert_eq!(server.get(&format!("{queued}?wait=60")).json()["result"], run("patterns", &small()));
    assert!(server.events(&running).any(|job| job["stage"] == "sweeping"));
}

#[cfg(unix)]
#[test]
fn sigterm_stops_cleanly_and_keeps_the_running_job() {
    let (mut server, folder) = start(&[]);
    let running = start_endless_job(&server);
    let watcher = server.events(&running);
    let signal = format!("kill -TERM {}", server.process.id());
    assert!(std::process::Command::new("sh").args(["-c", &signal]).status().unwrap().success());
    assert!(watcher.count() > 0 && server.process.wait().unwrap().success());
    assert!(Server::start(folder.path(), &[]).events(&running).any(|job| job["stage"] == "sweeping"));
}

#[test]
fn the_docs_page_needs_nothing_from_outside() {
    let (server, _folder) = start(&[]);
    let (page, script) = (server.get("/docs"), server.get("/docs/swagger-initializer.js").text);
    assert!(page.status == 200 && !page.text.contains("://"));
    assert!(script.contains("\"validatorUrl\": \"none\"") && script.contains("\"/openapi.json\""));
    assert_eq!(server.get("/docs/swagger-ui-bundle.js").status, 200);
    assert_eq!(server.get("/openapi.json").json()["openapi"], "3.1.0");
}

#[test]
fn an_earlier_jobs_positions_can_be_named_as_an_array() {
    let (server, _folder) = start(&[]);
    let earlier = server
        .post("/v1/patterns?wait=60", &with(&example("patterns/cylinder"), json!({"patterns": []})))
        .json();
    let named = |id: &Value| {
        server.post("/v1/patterns?wait=60", &json!({"array": {"kind": "job", "id": id}, "patterns": []}))
    };
    let result = &named(&earlier["id"]).json()["result"];
    assert_eq!(result["positions"], earlier["result"]["positions"]);
    assert_near(&result["normals"][3][0], number(&earlier["result"]["normals"][3][0]), 1e-12);
    let unknown = named(&json!("other"));
    unknown.assert_problem(422, "invalid_request");
    assert_eq!(unknown.json()["errors"][0]["pointer"], "/array/id");
}
