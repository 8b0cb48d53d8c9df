//! Files in and out of the service.

use serde_json::{Value, json};

use crate::server::{Server, beamsmith, start};
use crate::station::{direction, gains, points};
use crate::support::*;

/// A panel whose beam is to one side and down.
fn steered_panel() -> Value {
    json!({"array": panel(6, 10, 0.5), "element": {"kind": "3gpp"}, "frequency_hz": 3.5e9, "steer": direction(25.0, -8.0), "patterns": []})
}

fn export(server: &Server, job: &Value, query: &str) -> String {
    let reply = server.get(&format!("/v1/jobs/{}/export?{query}", job["id"].as_str().unwrap()));
    assert_eq!(reply.status, 200, "{}", reply.text);
    reply.text
}

/// The number after a key of an MSI file.
fn header(msi: &str, key: &str) -> f64 {
    msi.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok()).unwrap()
}

/// The angles of least loss in an MSI file's two cuts.
fn peaks(msi: &str) -> [usize; 2] {
    ["HORIZONTAL 360", "VERTICAL 360"].map(|key| {
        let rows = msi.lines().skip_while(|line| *line != key).skip(1).take(360);
        let losses: Vec<f64> = rows.map(|row| row.split_once(' ').unwrap().1.parse().unwrap()).collect();
        (0..360).min_by(|&a, &b| losses[a].total_cmp(&losses[b])).unwrap()
    })
}

#[test]
fn every_exported_pattern_reads_back_to_a_hundredth_of_a_decibel() {
    let (server, _folder) = start(&[]);
    // The element pulls the beam in to azimuth 23, and both cuts pass through that.
    let around = (-179..=180).map(f64::from);
    let cuts: Vec<[f64; 2]> =
        around.clone().map(|az| [az, -8.0]).chain(around.map(|el| [23.0, el])).collect();
    let job = server.job("/v1/patterns", &with(&steered_panel(), json!({"patterns": points(&cuts)})));
    for (format, sense) in [
        ("msi", "clockwise"),
        ("msi", "counterclockwise"),
        ("adf", "clockwise"),
        ("atoll", "clockwise"),
        ("basta", "clockwise"),
        ("basta", "counterclockwise"),
        ("pattern_csv", "clockwise"),
    ] {
        let id = server
            .upload("exported", &export(&server, &job, &format!("format={format}&horizontal_sense={sense}")));
        let element = json!({"kind": "file", "id": id, "horizontal_sense": if format == "msi" { sense } else { "clockwise" }});
        let back = server.job(
            "/v1/patterns",
            &json!({"array": linear(1, 1.0), "element": element, "patterns": points(&cuts)}),
        );
        for ((at, original), back) in cuts.iter().zip(gains(&job["result"])).zip(gains(&back["result"])) {
            // At a pole the azimuth, and with it the element's gain, is not defined.
            assert!(
                original < -70.0 || at[1].abs() == 90.0 || (original - back).abs() < 0.01,
                "{format} at {at:?}: {back} for {original}"
            );
        }
    }
}

#[test]
fn an_msi_file_has_the_right_gain_tilt_widths_sense_and_mounting() {
    let (server, _folder) = start(&[]);
    let job = server.job("/v1/patterns", &steered_panel());
    let (msi, metrics) = (export(&server, &job, "format=msi"), &job["result"]["metrics"]);
    assert_near(&metrics["gain_dbi"], header(&msi, "GAIN"), 0.001);
    assert_near(&metrics["peak"]["azimuth_deg"], 23.0, 0.5);
    assert_near(&metrics["peak"]["elevation_deg"], -header(&msi, "ELECTRICAL_TILT"), 0.01);
    assert_near(&metrics["beamwidths"]["azimuth_deg"], header(&msi, "H_WIDTH"), 0.01);
    assert_near(&metrics["beamwidths"]["elevation_deg"], header(&msi, "V_WIDTH"), 0.01);
    assert_eq!((peaks(&msi), header(&msi, "FREQUENCY")), ([337, 8], 3500.0));
    assert_eq!(peaks(&export(&server, &job, "format=msi&horizontal_sense=counterclockwise")), [23, 8]);

    let ahead = server.job("/v1/patterns", &with(&steered_panel(), json!({"steer": null})));
    let (upright, mounted) = (
        export(&server, &ahead, "format=msi"),
        export(&server, &ahead, "format=msi&bearing_deg=40&downtilt_deg=6"),
    );
    assert_eq!((peaks(&mounted), header(&mounted, "ELECTRICAL_TILT")), ([320, 6], 0.0));
    assert_eq!(
        header(&export(&server, &ahead, "format=msi&slant_deg=90"), "H_WIDTH"),
        header(&upright, "V_WIDTH")
    );
}

#[test]
fn a_users_text_cannot_break_a_line_a_header_or_a_cell() {
    let (server, _folder) = start(&[]);
    let job = server.job("/v1/patterns", &steered_panel());
    let nasty = "%3Dcmd()%0D%0AGAIN%2099%09%22x%22,%3D1;%E2%80%A8";
    for format in ["msi", "adf", "atoll"] {
        let query = format!("format={format}&name={nasty}&make={nasty}&comment={nasty}");
        let (plain, text) =
            (export(&server, &job, &format!("format={format}&comment=a")), export(&server, &job, &query));
        let shape = |text: &str| {
            text.lines().map(|line| line.split(['\t', ',', ';', '"']).count()).collect::<Vec<_>>()
        };
        assert_eq!(shape(&text), shape(&plain));
        assert!(
            text.split(['\n', '\t', ',']).all(|cell| !cell.starts_with('=')) && !text.contains('\u{2028}')
        );
    }
    let reply =
        server.get(&format!("/v1/jobs/{}/export?format=msi&name={nasty}", job["id"].as_str().unwrap()));
    assert_eq!(reply.header("content-disposition"), "attachment; filename=\"cmd____GAIN_99__x___1.msi\"");
}

#[test]
fn a_codebook_gives_each_beam_and_the_envelope_with_its_codes() {
    let (server, _folder) = start(&[]);
    let sector = json!({"azimuth_deg": [-40, 40], "elevation_deg": [-4, 0]});
    let request = json!({"array": panel(4, 2, 0.5), "element": {"kind": "cosine"}, "sector": sector, "count": 2, "rows": 1, "phase_bits": 3, "attenuator": {"step_db": 0.5}, "patterns": []});
    let job = server.job("/v1/synthesis/codebook", &request);
    let names: Vec<String> = export(&server, &job, "format=atoll&name=B")
        .lines()
        .map(|row| row.split('\t').next().unwrap().into())
        .collect();
    assert_eq!(names, ["Name", "B beam 0", "B beam 1", "B envelope"]);
    let archive = export(&server, &job, "format=msi&name=B");
    assert!(
        archive.starts_with("PK") && archive.contains("B_beam_1.msi") && archive.contains("B_envelope.msi")
    );

    let [first, second, envelope] = ["0", "1", "envelope"].map(|beam| {
        let text = export(&server, &job, &format!("format=pattern_csv&step_deg=10&beam={beam}"));
        text.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect::<Vec<f64>>()
    });
    assert!((0..envelope.len()).all(|n| envelope[n] < -60.0 || envelope[n] == first[n].max(second[n])));
    let table = export(&server, &job, "format=excitations_csv&beam=1");
    assert!(
        table.starts_with("element,amplitude,amplitude_db,phase_deg,phase_code,attenuator_code\r\n")
            && table.lines().count() == 9
    );
    for row in table
        .lines()
        .skip(1)
        .map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>())
    {
        assert!(
            ((45.0 * row[4] - row[3] + 180.0).rem_euclid(360.0) - 180.0).abs() < 1e-9
                && (0.5 * row[5] + row[2]).abs() < 1e-5
        );
    }
}

#[test]
fn positions_and_excitations_go_out_and_come_back_as_csv() {
    let (server, _folder) = start(&[]);
    let job = server.job(
        "/v1/patterns",
        &with(&example("patterns/cylinder"), json!({"patterns": points(&[[10.0, 5.0]])})),
    );
    let [positions, excitations] = ["positions_csv", "excitations_csv"]
        .map(|format| server.upload("list.csv", &export(&server, &job, &format!("format={format}"))));
    let element = &example("patterns/cylinder")["element"];
    let request = json!({"array": {"kind": "file", "id": positions}, "excitations": {"id": excitations}, "element": element, "patterns": points(&[[10.0, 5.0]])});
    let gain = gains(&job["result"])[0];
    assert_near(&gains(&server.job("/v1/patterns", &request)["result"])[0].into(), gain, 1e-5);
    let sampled: f64 =
        export(&server, &job, "format=samples_csv").trim().rsplit(',').next().unwrap().parse().unwrap();
    assert_near(&sampled.into(), gain, 1e-5);
    let pair =
        json!({"kind": "given", "excitations": {"id": server.upload("pair.csv", "re,im\n1,0\n0,1\n")}});
    let product =
        server.job("/v1/synthesis/separable", &json!({"array": panel(2, 2, 0.5), "x": pair, "y": pair}));
    assert!((Plain::of(&product["result"]).excitations[3] + 1.0).norm() < 1e-12);
    let swapped =
        server.post("/v1/patterns", &with(&request, json!({"array": {"kind": "file", "id": excitations}})));
    assert_eq!(
        swapped.json()["errors"][0]["detail"],
        "names a file that holds excitations alone, not positions"
    );
}

#[test]
fn files_are_stored_by_content_listed_and_deleted_without_harm_to_jobs() {
    let (server, _folder) = start(&[]);
    let msi = vendor_msi();
    let form = format!(
        "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"v.msi\"\r\n\r\n{msi}\r\n--b--\r\n"
    );
    let reply = server.send(
        "POST",
        "/v1/files",
        &[("Content-Type", "multipart/form-data; boundary=b")],
        form.as_bytes(),
    );
    let (id, summary) = (server.upload("again.msi", &msi), &reply.json()["summary"]);
    assert_eq!(
        (reply.status, &reply.json()["id"], &summary["format"], &summary["patterns"][0]["gain_dbi"]),
        (201, &json!(id), &json!("msi"), &json!(7.15))
    );
    let other = server.upload("x.csv", "x\n0\n");
    let first = server.get("/v1/files?limit=1").json();
    let second = server.get(&format!("/v1/files?cursor={}", first["next_cursor"].as_str().unwrap())).json();
    assert_eq!(
        (&first["files"][0]["id"], &second["files"][0]["name"], &second["next_cursor"]),
        (&json!(other), &json!("again.msi"), &Value::Null)
    );

    let request = json!({"array": linear(2, 0.5), "element": {"kind": "file", "id": id}, "patterns": []});
    let job = server.job("/v1/patterns", &request);
    assert_eq!(server.send("DELETE", reply.header("location"), &[], &[]).status, 204);
    server.get(reply.header("location")).assert_problem(404, "file_not_found");
    server.post("/v1/patterns", &request).assert_problem(422, "invalid_request");
    assert_near(&header(&export(&server, &job, "format=msi"), "GAIN").into(), 7.15 + 3.0103, 0.001);
    server.job("/v1/analysis/band", &json!({"job": job["id"], "fractional_bandwidth": 0.1, "points": 2}));
    server.send("POST", "/v1/files?name=a.msi", &[], b"GAIN 3\n").assert_problem(422, "invalid_file");
}

#[test]
fn a_path_works_on_the_command_line_and_nowhere_else() {
    let (server, folder) = start(&[]);
    let path = folder.path().join("v.msi");
    std::fs::write(&path, vendor_msi()).unwrap();
    let request = |path: &str| json!({"array": linear(1, 1.0), "element": {"kind": "file", "path": path}});
    assert_eq!(
        server.post("/v1/patterns", &request(path.to_str().unwrap())).json()["errors"][0]["pointer"],
        "/element/path"
    );
    assert_eq!(refused_at("patterns", &request(path.to_str().unwrap())), ["/element"]);
    std::fs::write(folder.path().join("r.json"), request("v.msi").to_string()).unwrap();
    let output = beamsmith()
        .args(["export", "patterns", "--format", "msi"])
        .arg(folder.path().join("r.json"))
        .output()
        .unwrap();
    assert_eq!(header(&String::from_utf8(output.stdout).unwrap(), "GAIN"), 7.15);
}

#[cfg(unix)]
#[test]
fn the_tutorial_works_with_a_vendors_own_file() {
    let (server, folder) = start(&[]);
    std::fs::write(folder.path().join("vendor.msi"), vendor_msi()).unwrap();
    server.follow_manual("docs/tutorial.md", folder.path());
    let msi = std::fs::read_to_string(folder.path().join("column.msi")).unwrap();
    // Ten elements add at most 10 dB to the vendor's 7.15 dBi.
    assert!(peaks(&msi) == [0, 6] && (16.0..17.15).contains(&header(&msi, "GAIN")), "{msi:.400}");
}
