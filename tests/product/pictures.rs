//! Plots, checked through the values that they show.

use serde_json::{Value, json};

use crate::server::{Reply, Server, beamsmith, start};
use crate::support::*;

fn plot(server: &Server, job: &Value, query: &str) -> Reply {
    server.get(&format!("/v1/jobs/{}/plot?{query}", job["id"].as_str().unwrap()))
}

/// The finite points of a panel's series of this name.
fn points(panel: &Value, name: &str) -> Vec<[f64; 2]> {
    let series = list(&panel["series"]).iter().filter(|series| series["name"] == name);
    series
        .flat_map(|series| list(&series["points"]))
        .filter_map(|point| Some([point[0].as_f64()?, point[1].as_f64()?]))
        .collect()
}

#[test]
fn a_cut_shows_the_pattern_its_mask_and_where_that_is_broken() {
    let (server, _folder) = start(&[]);
    // With one weight for all, nothing can lower the first sidelobe of -12.8 dB at 21 degrees.
    let limits = [[15.0, 40.0], [-90.0, -45.0]]
        .map(|[from, to]| json!({"region": arc([from, 0.0], [to, 0.0]), "max_db": -15}));
    let request = json!({"array": linear(8, 0.5), "subarrays": {"columns": 8, "rows": 1}, "beams": [{"direction": toward(0.0, 0.0)}], "upper_limits": limits});
    let job = server.job("/v1/synthesis/mask", &request);
    let cut = &plot(&server, &job, "format=json&view=cut").json()["panels"][0];
    let (plain, curve, mask) = (Plain::of(&job["result"]), points(cut, "Pattern"), points(cut, "Mask"));
    assert!(
        curve.len() > 1000
            && curve
                .iter()
                .all(|[theta, level]| *level < -60.0 || (plain.loss_db(*theta, 0.0) + level).abs() < 0.002)
    );
    assert!(
        mask.len() > 600
            && mask
                .iter()
                .all(|[theta, level]| *level == -15.0 && (*theta < -45.0 || (15.0..40.0).contains(theta)))
    );
    let [[theta, level]] = points(cut, "Violation")[..] else { panic!("one limit is broken") };
    assert!((theta - 21.07).abs() < 0.1 && (level + 12.8).abs() < 0.01, "{theta}, {level}");

    let other = server.job("/v1/patterns", &json!({"array": linear(4, 0.5)}));
    let both =
        &plot(&server, &job, &format!("format=json&view=cut&compare={}", other["id"].as_str().unwrap()))
            .json()["panels"][0];
    let tops: Vec<f64> = list(&both["series"])
        .iter()
        .filter_map(|series| series["name"].as_str().filter(|name| name.to_lowercase().contains("job")))
        .map(|name| highest(points(both, name).iter().map(|point| point[1])))
        .collect();
    assert_eq!((tops, &both["y"]["unit"]), (vec![9.031, 6.021], &json!("dBi")));
}

#[test]
fn a_map_has_its_beam_where_it_was_steered() {
    let (server, _folder) = start(&[]);
    let job = server.job(
        "/v1/patterns",
        &json!({"array": panel(16, 16, 0.5), "steer": {"u": 0.5, "v": -0.25}, "patterns": []}),
    );
    let image = &plot(&server, &job, "format=json&view=uv").json()["panels"][0]["image"];
    let (side, values) = (number(&image["columns"]) as usize, numbers(&image["values"]));
    let at = |u: f64, v: f64| {
        values[((0.5 + 0.5 * v) * (side - 1) as f64) as usize * side
            + ((0.5 + 0.5 * u) * (side - 1) as f64) as usize]
    };
    assert!(at(0.5, -0.25) == 0.0 && at(0.5, 0.25) < -25.0 && at(-0.25, 0.5) < -25.0);
}

#[test]
fn each_kind_has_the_views_that_suit_it_and_all_of_them_draw() {
    let (server, _folder) = start(&[]);
    for (path, name, first, own) in [
        ("synthesis/orchard-elliott", "orchard-elliott/cosecant", "overview", "roots"),
        ("synthesis/phase-only", "phase-only/1-square", "overview", "convergence"),
        ("synthesis/woodward-lawson", "woodward-lawson/cosecant-16", "overview", "cut"),
        ("tracking/beams", "tracking-beams/hexagon", "beams", "phase"),
        ("tracking/estimate", "tracking-estimate/three-readings", "track", "track"),
        ("analysis/band", "band/steered-null", "band", "band"),
        ("analysis/tolerance", "tolerance/chebyshev-line", "tolerance", "tolerance"),
    ] {
        let job = server.job(&format!("/v1/{path}"), &example(name));
        let suited = plot(&server, &job, "format=json").json();
        assert!(
            suited["view"] == first && list(&suited["views"]).contains(&own.into()),
            "{name}: {}",
            suited["views"]
        );
        for view in list(&suited["views"]) {
            let svg = plot(&server, &job, &format!("view={}&width=320", view.as_str().unwrap())).text;
            assert!(
                resvg::usvg::roxmltree::Document::parse(&svg).is_ok()
                    && !svg.contains(" NaN")
                    && svg.contains("<path"),
                "{name} {view}: {svg:.300}"
            );
        }
        plot(&server, &job, "view=reflection").assert_problem(409, "not_applicable");
    }
}

#[test]
fn a_users_title_stays_text_and_is_drawn_in_the_built_in_font() {
    let (server, folder) = start(&[]);
    let job = server.job("/v1/patterns", &json!({"array": linear(1, 1.0)}));
    let svg = plot(&server, &job, "title=%3C/title%3E%3Cscript%3E%26%00%EF%BF%BF").text;
    let document = resvg::usvg::roxmltree::Document::parse(&svg).unwrap();
    assert_eq!(
        document.descendants().find(|node| node.has_tag_name("text")).unwrap().text(),
        Some("</title><script>&")
    );

    let ink = |title: &str| {
        let (path, request) = (folder.path().join("a.png"), project_path("examples/taper/monopulse.json"));
        let mut command = beamsmith();
        command
            .args(["plot", "taper", "--view", "phase", "--width", "320", "--title", title, "-o"])
            .args([&path, &request]);
        assert!(command.status().unwrap().success());
        let picture = resvg::tiny_skia::Pixmap::load_png(path).unwrap();
        picture.pixels()[..70 * picture.width() as usize].iter().filter(|pixel| pixel.red() < 128).count()
    };
    assert!(ink("WWWW") > 3 * ink("W") && ink("W") > 0);
}
