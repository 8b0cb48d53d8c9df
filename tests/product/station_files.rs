//! The files that a base station's planner loads, and the manual's way to them.

use serde_json::{Value, json};

use crate::server::{Server, start};
use crate::station::*;
use crate::support::*;

fn lines(bytes: Vec<u8>) -> Vec<String> {
    String::from_utf8(bytes).unwrap().lines().map(str::to_owned).collect()
}

fn upload(server: &Server, bytes: &[u8]) -> Value {
    server.send("POST", "/v1/files?name=panel.pafx", &[], bytes).json()
}

#[test]
fn a_pafx_holds_every_beam_and_the_envelope_tilted_at_most_once() {
    let (server, _folder) = start(&[]);
    let request = with(
        &small_station(),
        json!({
            "frequency_hz": 3.5e9,
            "mounting": {"downtilt_deg": 5},
            "grid": {"azimuth_deg": [0, 30], "elevation_deg": [-9]},
        }),
    );
    let job = server.job("/v1/analysis/beam-set", &request);
    let beams = Station::all_of(&request, &job["result"]);
    for (query, tilt_deg) in [("", 4.0), ("&downtilt_deg=5", 9.0)] {
        let file = upload(&server, &server.export(&job, &format!("format=pafx&name=A%26B%3C{query}")));
        let patterns = list(&file["summary"]["patterns"]);
        assert_eq!(
            Vec::from_iter(patterns.iter().map(|pattern| &pattern["name"])),
            ["A&B< beam 0", "A&B< beam 1", "A&B< envelope"]
        );
        assert_near(&patterns[0]["vertical"]["peak_deg"], tilt_deg, 0.0);
        assert_near(&patterns[1]["peak"]["azimuth_deg"], 29.0, 1.0);
    }

    // With the mounting in it, the envelope as an element gives the site's gains in its horizontal cut.
    let file = upload(&server, &server.export(&job, "format=pafx&downtilt_deg=5"));
    for azimuth in [-25.0, 0.0, 14.0, 33.0] {
        let element = json!({"kind": "subarray", "element": {"kind": "file", "id": file["id"], "index": 2}});
        let patterns = json!([{"kind": "points", "directions": [direction(azimuth, -9.0)]}]);
        let result = &server
            .job("/v1/patterns", &json!({"array": linear(1, 1.0), "element": element, "patterns": patterns}))
            ["result"];
        let gain = number(&result["metrics"]["gain_dbi"]) + number(&result["patterns"][0]["level_db"][0]);
        assert_near(&gain.into(), highest(beams.iter().map(|beam| db(beam.gain(azimuth, -9.0)))), 0.005);
    }
}

#[test]
fn weights_are_written_as_each_program_takes_them() {
    let (server, _folder) = start(&[]);
    let job = server.job(
        "/v1/patterns",
        &json!({
            "array": {"kind": "linear", "count": 2, "spacing": 40, "unit": "mm"},
            "frequency_hz": 3.5e9,
            "mounting": {"bearing_deg": 90},
            "power": {"per_port_dbm": 33, "polarizations": 2, "loss_db": 3},
            "excitations": [{"amplitude": 1}, {"amplitude": 0.5, "phase_deg": -90}],
        }),
    );
    let file = |format: &str| lines(server.export(&job, &format!("format={format}")));
    assert_eq!(file("oai")[1], "0,1.000000+0.000000i,0.000000-0.500000i");
    assert_eq!(file("hfss"), ["Source,Magnitude,Phase", "Port1:1,1W,0deg", "Port2:1,0.25W,-90deg"]);
    assert_eq!(file("cst")[1], "# design frequency: 3500000000 Hz");
    assert_eq!(file("cst")[3..], ["1\t-0.02\t0\t0\t1\t0\t0\t0\t0", "2\t0.02\t0\t0\t0.5\t-90\t0\t0\t0"]);

    // Elements that share a weight share a transceiver.
    let tiled = json!({"array": panel(2, 4, 0.5), "subarrays": {"columns": 1, "rows": 2}, "count": 2, "sector": sector([-30.0, 30.0], [0.0, 0.0]), "patterns": []});
    let table = lines(server.export(&server.job("/v1/synthesis/codebook", &tiled), "format=oai"));
    assert_eq!(Vec::from_iter(table.iter().map(|row| row.split(',').count())), [5; 3]);
}

#[test]
fn a_beam_set_takes_beams_from_jobs_and_files() {
    let (server, _folder) = start(&[]);
    let antenna = json!({"array": linear(4, 0.5), "patterns": []});
    let set = |beams: Value| with(&antenna, json!({"beams": beams}));
    let pair =
        server.job("/v1/analysis/beam-set", &set(json!([{"steer": {"u": -0.5}}, {"steer": {"u": 0.25}}])));
    let file = server.upload("ramp.csv", "amplitude,phase_deg\n1,0\n1,-90\n1,-180\n1,-270\n");
    let beams = json!([{"job": pair["id"], "beam": 1, "weight": 5}, {"job": pair["id"]}, {"excitations": {"id": file}}]);
    let result = &server.job("/v1/analysis/beam-set", &set(beams))["result"];
    assert_eq!(list(&result["beams"]).len(), 4);
    for (beam, (u, weight)) in
        list(&result["beams"]).iter().zip([(0.25, 0.625), (-0.5, 0.125), (0.25, 0.125), (0.5, 0.125)])
    {
        assert_near(&unit_of(&beam["metrics"]["peak"]).x.into(), u, 1e-6);
        assert_near(&beam["weight"], weight, 1e-12);
    }
    for (beam, pointer) in
        [(json!({"job": pair["id"], "beam": 2}), "/beams/0/beam"), (json!({"job": "none"}), "/beams/0/job")]
    {
        assert_eq!(
            server.post("/v1/analysis/beam-set", &set(json!([beam]))).json()["errors"][0]["pointer"],
            pointer
        );
    }
}

#[test]
fn the_manuals_walk_from_the_standard_panel_to_a_pafx_works() {
    let (server, folder) = start(&[]);
    server.follow_manual("docs/base-stations.md", folder.path());
    let saved = |name: &str| std::fs::read(folder.path().join(name)).unwrap();
    let result = serde_json::from_slice::<Value>(&saved("broadcast.json")).unwrap()["result"].take();
    assert_goals_met(&result);
    assert_eq!(list(&result["expected_eirp"]).len(), 7);
    assert_eq!(list(&upload(&server, &saved("broadcast.pafx"))["summary"]["patterns"]).len(), 9);
}
