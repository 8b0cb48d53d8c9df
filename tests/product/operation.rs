//! Keys, other sites, slow clients, expiry, and who goes first.

use std::io::{Read, Write};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::server::{Server, start};
use crate::service::{small, start_endless_job};
use crate::support::*;

#[test]
fn a_key_sees_only_its_own_jobs_and_files_and_has_its_own_cap() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("keys"), "\u{feff}# The lab\r\nlab:0123456789abcdef\r\n").unwrap();
    let flags = [
        "--api-keys-file",
        "keys",
        "--api-keys",
        "fedcba9876543210",
        "--workers",
        "1",
        "--short-workers",
        "0",
        "--max-queued-per-key",
        "1",
    ];
    let mut server = Server::start(folder.path(), &flags);
    for key in [None, Some("0123456789abcdeg"), Some("lab")] {
        server.key = key;
        server.get("/v1/jobs").assert_problem(401, "unauthorized");
        assert_eq!(
            (server.get("/metrics").header("www-authenticate"), server.get("/readyz").status),
            ("Bearer", 200)
        );
    }
    let keyed = |server: &Server| {
        server.send("POST", "/v1/patterns", &[("Idempotency-Key", "k")], small().to_string().as_bytes())
    };

    server.key = Some("0123456789abcdef");
    let (job, file) = (server.job("/v1/patterns", &small()), server.upload("v.msi", &vendor_msi()));
    start_endless_job(&server);
    let queued = keyed(&server);
    server.post("/v1/patterns", &small()).assert_problem(429, "queue_full");

    server.key = Some("fedcba9876543210");
    assert_eq!(
        (&server.get("/v1/jobs").json()["jobs"], &server.get("/v1/files").json()["files"]),
        (&json!([]), &json!([]))
    );
    for (method, rest) in
        [("GET", ""), ("GET", "/events"), ("GET", "/export?format=msi"), ("POST", "/cancel"), ("DELETE", "")]
    {
        server
            .send(method, &format!("/v1/jobs/{}{rest}", job["id"].as_str().unwrap()), &[], &[])
            .assert_problem(404, "job_not_found");
    }
    for method in ["GET", "DELETE"] {
        server.send(method, &format!("/v1/files/{file}"), &[], &[]).assert_problem(404, "file_not_found");
    }
    for (path, request) in [
        ("/v1/patterns", with(&small(), json!({"element": {"kind": "file", "id": file}}))),
        ("/v1/patterns", json!({"array": {"kind": "job", "id": job["id"]}})),
        ("/v1/analysis/band", json!({"job": job["id"], "fractional_bandwidth": 0.1})),
    ] {
        server.post(path, &request).assert_problem(422, "invalid_request");
    }
    assert_ne!(keyed(&server).header("location"), queued.header("location"));
}

#[test]
fn pages_of_other_sites_are_kept_out_unless_named() {
    let (server, _folder) = start(&["--cors-origin", "https://planner.example"]);
    let list = |headers: &[(&str, &str)]| server.send("GET", "/v1/jobs", headers, &[]);
    list(&[("Origin", "https://other.example")]).assert_problem(403, "cross_origin");
    list(&[("Sec-Fetch-Site", "cross-site"), ("Sec-Fetch-Dest", "script")])
        .assert_problem(403, "cross_origin");
    list(&[("Host", "rebound.example"), ("Accept-Language", "en")]).assert_problem(403, "cross_origin");
    assert_eq!(list(&[("Host", "proxy.example")]).status, 200);
    let named = list(&[("Origin", "https://planner.example")]);
    assert_eq!((named.status, named.header("access-control-allow-origin")), (200, "https://planner.example"));
    let (closed, _folder) = start(&[]);
    assert!(
        !closed
            .send("OPTIONS", "/v1/jobs", &[("Origin", "https://planner.example")], &[])
            .headers
            .contains_key("access-control-allow-origin")
    );
}

#[test]
fn slow_clients_are_cut_off_and_large_replies_compressed() {
    let (server, _folder) = start(&["--client-timeout-s", "1"]);
    let answer = |start: &str| {
        let (mut stream, mut reply) =
            (std::net::TcpStream::connect(&server.url["http://".len()..]).unwrap(), String::new());
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.write_all(start.as_bytes()).and_then(|()| stream.read_to_string(&mut reply)).unwrap();
        reply
    };
    assert_eq!(answer("GET /healthz HT"), "");
    // A caller who waits for a job is not slow.
    assert_eq!(server.get(&format!("{}?wait=2", start_endless_job(&server))).json()["state"], "running");
    assert!(
        answer("POST /v1/patterns HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
            .starts_with("HTTP/1.1 408")
    );
    assert_eq!(
        server.send("GET", "/openapi.json", &[("Accept-Encoding", "gzip")], &[]).header("content-encoding"),
        "gzip"
    );
}

#[test]
fn old_jobs_and_files_expire_but_a_running_job_stays() {
    let (server, _folder) = start(&["--keep-days", "0.00002"]);
    let (running, _, _) =
        (start_endless_job(&server), server.job("/v1/patterns", &small()), server.upload("x.csv", "x\n0\n"));
    let count = |what: &str| list(&server.get(&format!("/v1/{what}")).json()[what]).len();
    let emptied = (0..600).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        count("jobs") == 1 && count("files") == 0
    });
    assert!(emptied && server.get(&running).json()["state"] == "running");
}

#[test]
fn a_short_job_passes_long_ones_and_big_ones_take_turns_at_the_memory() {
    let (server, _folder) = start(&["--workers", "2", "--memory-mib", "200"]);
    let big = with(
        &example("phase-only/1-square"),
        json!({"array": panel(40, 40, 0.5), "max_iterations": 1_000_000, "tolerance_deg": 0}),
    );
    let submit = |stage: &str| {
        let location = server.post("/v1/synthesis/phase-only", &big).header("location").to_owned();
        assert!(server.events(&location).any(|job: Value| job["stage"] == stage));
        location
    };
    let (first, second) = (submit("sweeping"), submit("waiting for memory"));
    server.job("/v1/patterns", &small());
    server.send("DELETE", &first, &[], &[]);
    assert!(server.events(&second).any(|job| job["stage"] == "sweeping"));
}
