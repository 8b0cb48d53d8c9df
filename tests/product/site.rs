//! Goals on the earth, in power flux density, and footprints.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::server::start;
use crate::support::*;

fn local(corners: &[[f64; 2]]) -> Value {
    corners.iter().map(|[east, north]| json!({"east_m": east, "north_m": north})).collect()
}

/// One isotropic watt, 30 m over a handset.
fn lone_watt(site: Value) -> Value {
    json!({"array": linear(1, 0.5), "power": {"total_dbm": 30}, "site": with(&json!({"height_m": 31.5}), site), "patterns": []})
}

fn watt_at_db(distance: f64) -> f64 {
    -10.0 * (4.0 * PI * distance * distance).log10()
}

/// The least and the most flux density of that watt in a region.
fn extremes(site: Value, region: &Value) -> Value {
    let goals =
        json!({"coverage": [{"region": region}], "upper_limits": [{"region": region, "max_pfd_dbw_m2": 0}]});
    run("mask", &with(&lone_watt(site), goals))
}

#[test]
fn an_isotropic_watt_is_weakest_at_the_furthest_corner_and_strongest_at_the_nearest_point() {
    let square = local(&[[-100.0, -50.0], [300.0, -50.0], [300.0, 400.0], [-100.0, 400.0]]);
    let bent = local(&[[40.0, -90.0], [400.0, -90.0], [400.0, 300.0], [350.0, -50.0], [40.0, 10.0]]);
    let line = local(&[[-800.0, 40.0], [500.0, 40.0], [500.0, 900.0]]);
    for (region, [furthest, nearest]) in [
        (json!({"kind": "ground", "vertices": square}), [500.0, 0.0]),
        (json!({"kind": "ground", "vertices": bent}), [500.0, 40.0]),
        (json!({"kind": "border", "vertices": line}), [500f64.hypot(900.0), 40.0]),
        (json!({"kind": "place", "at": {"east_m": -300, "north_m": 400}}), [500.0; 2]),
    ] {
        let result = extremes(json!({"compass_deg": 77}), &region);
        assert_eq!(result["goals"][0]["name"], "coverage/0/min_pfd_dbw_m2");
        assert_near(&result["goals"][0]["achieved"], watt_at_db(furthest.hypot(30.0)), 0.002);
        assert_near(&result["goals"][1]["achieved"], watt_at_db(nearest.hypot(30.0)), 0.002);
    }
}

/// At 45 degrees north a degree of latitude is 111,131.7 m, and the meridian's radius is 6,367,382 m.
#[test]
fn a_place_by_latitude_is_where_the_ellipsoid_puts_it() {
    let site = json!({"latitude_deg": 44.95, "longitude_deg": 7, "compass_deg": 30});
    let place = json!({"kind": "place", "at": {"latitude_deg": 45.05, "longitude_deg": 7}});
    let goal = &extremes(site, &place)["goals"][1];
    let distance = 11_113.17;
    assert_near(&goal["achieved"], watt_at_db(distance), 1e-3);
    assert_near(&goal["worst_at"]["azimuth_deg"], 30.0, 1e-3);
    assert_near(
        &goal["worst_at"]["elevation_deg"],
        -(30.0 / distance + 0.5 * distance / 6_367_382.0).to_degrees(),
        1e-3,
    );
}

#[test]
fn geojson_keeps_its_hole_by_value_and_as_a_file() {
    let ring =
        |half: f64| json!([[-half, -half], [half, -half], [half, half], [-half, half], [-half, -half]]);
    let feature = json!({"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring(0.01), ring(0.001)]}});
    let site = json!({"latitude_deg": 0, "longitude_deg": 0});
    let by_value = extremes(site.clone(), &json!({"kind": "ground", "geojson": feature}));
    // On the equator a degree is 110,574 m north and 111,319 m east.
    assert_near(&by_value["goals"][0]["achieved"], watt_at_db(1105.74f64.hypot(1113.19).hypot(30.2)), 0.003);
    assert_near(&by_value["goals"][1]["achieved"], watt_at_db(110.574f64.hypot(30.0)), 0.003);

    let (server, _folder) = start(&[]);
    let region =
        json!({"kind": "ground", "geojson": {"id": server.upload("area.json", &feature.to_string())}});
    let job =
        server.job("/v1/synthesis/mask", &with(&lone_watt(site), json!({"coverage": [{"region": region}]})));
    assert_eq!(job["result"]["goals"][0], by_value["goals"][0]);
}

#[test]
fn a_design_for_a_town_has_the_flux_densities_of_a_plain_sum_and_a_place_stays_put_in_a_scan() {
    let corners = [[-60.0, 100.0], [-150.0, 400.0], [150.0, 400.0], [60.0, 100.0]];
    let station = json!({"kind": "place", "at": {"east_m": 900, "north_m": 1200}, "height_m": 31.5});
    let request = json!({
        "array": panel(6, 8, 0.5),
        "power": {"per_port_dbm": 30, "bandwidth_hz": 1e7},
        "site": {"height_m": 31.5},
        "coverage": [{"region": {"kind": "ground", "vertices": local(&corners)}}],
        "upper_limits": [{"region": station, "max_pfd_dbw_m2": -90, "per_hz": 1e6}],
        "patterns": [],
    });
    let flux = |plain: &Plain, [east, north, up]: [f64; 3]| {
        let distance = east.hypot(north).hypot(up);
        let (theta, phi) = angles(-east / distance, up / distance);
        plain.db(theta, phi) + watt_at_db(distance)
    };
    let result = run("mask", &request);
    let plain = Plain::of(&result);
    let town = span(100.0, 400.0, 151)
        .flat_map(|north| span(-1.0, 1.0, 81).map(move |share| [share * (30.0 + 0.3 * north), north, -30.0]));
    assert_goals_met(&result);
    assert_near(&result["goals"][0]["achieved"], -highest(town.map(|way| -flux(&plain, way))), 0.01);
    assert_near(&result["goals"][1]["achieved"], flux(&plain, [900.0, 1200.0, 0.0]) - 10.0, 0.01);

    let scanned = run(
        "mask",
        &with(
            &request,
            json!({"coverage": [], "beams": [{"direction": toward(0.0, 0.0)}], "scan": {"directions": [toward(12.0, 0.0)]}}),
        ),
    );
    assert_goals_met(&scanned);
    assert_near(&scanned["goals"][1]["worst_at"]["azimuth_deg"], -0.75f64.atan().to_degrees(), 1e-3);
}

#[test]
fn coverage_by_flux_density_uses_both_slants_whichever_is_co_polar() {
    let request = json!({
        "array": {"kind": "panels", "rows": 2, "columns": 2, "spacing_x": 0.5, "spacing_y": 0.5, "polarizations": 2},
        "polarization": {"slant_deg": 45},
        "power": {"per_port_dbm": 30},
        "site": {"height_m": 31.5},
        "coverage": [{"region": {"kind": "place", "at": {"east_m": 0, "north_m": 40}}}],
        "patterns": [],
    });
    assert_near(
        &run("mask", &request)["goals"][0]["achieved"],
        10.0 * 32f64.log10() + watt_at_db(50.0),
        0.05,
    );
}

#[test]
fn a_set_gives_the_best_level_the_best_beam_and_percentiles_with_north_in_the_last_row() {
    let beams = json!([{"steer": {"azimuth_deg": 30, "elevation_deg": -4}}, {"steer": {"azimuth_deg": -30, "elevation_deg": -4}}]);
    let changes = json!({"array": linear(8, 0.5), "beams": beams, "patterns": [{"kind": "ground", "radius_m": 400, "step_m": 100}]});
    let result = run("beam-set", &with(&lone_watt(json!({"compass_deg": 0})), changes));
    let footprint = &result["footprints"][0];
    assert_eq!([&footprint["beam"][8][2], &footprint["beam"][8][6]], [0, 1]);
    assert_eq!(footprint["pfd_dbw_m2"][8][6], result["beams"][1]["patterns"][0]["pfd_dbw_m2"][8][6]);
    // Within 30 degrees of north and 400 m are four points straight ahead, and two to each side.
    let served = [[5, 4], [6, 4], [7, 4], [8, 4], [6, 3], [6, 5], [7, 3], [7, 5]];
    let levels = served.map(|[row, column]| number(&footprint["pfd_dbw_m2"][row][column]));
    assert_near(&footprint["percentiles"][0]["pfd_dbw_m2"], -highest(levels.map(|level| -level)), 1e-9);
    assert_near(&footprint["percentiles"][4]["pfd_dbw_m2"], highest(levels), 1e-9);
}

#[test]
fn what_cannot_be_seen_from_the_site_is_refused_with_its_pointer() {
    let site = json!({"latitude_deg": 48.1, "longitude_deg": 11.6});
    let ground = |corners: &[[f64; 2]]| json!({"kind": "ground", "vertices": local(corners)});
    let polygon =
        |ring: Value| json!({"kind": "ground", "geojson": {"type": "Polygon", "coordinates": [ring]}});
    for (region, field, words) in [
        (ground(&[[0.0, 100.0], [100.0, 200.0], [100.0, 100.0], [0.0, 200.0]]), "vertices", "cross"),
        (ground(&[[0.0, 100.0], [0.0, 200.0], [0.0, 300.0]]), "vertices", "no area"),
        (ground(&[[0.0, 100.0], [100.0, 100.0], [0.0, 25_000.0]]), "vertices", "horizon is 19.6 km"),
        (
            with(&ground(&[[0.0, 9.0], [9.0, 9.0], [0.0, 20.0]]), json!({"height_m": 40})),
            "height_m",
            "below the antenna",
        ),
        (polygon(json!([[48.1, 11.6], [48.101, 11.6], [48.1, 11.601]])), "geojson", "exchanged"),
        (
            polygon(json!([[693_000, 5_330_000], [693_100, 5_330_000], [693_000, 5_330_100]])),
            "geojson",
            "EPSG:4326",
        ),
        (json!({"kind": "place", "at": {"east_m": 1, "latitude_deg": 2}}), "at", "or else"),
    ] {
        let error = &problem(
            "mask",
            &with(&lone_watt(site.clone()), json!({"coverage": [{"region": region}]})),
        )["errors"][0];
        assert_eq!(error["pointer"], format!("/coverage/0/region/{field}"));
        assert!(error["detail"].as_str().unwrap().contains(words), "{error}");
    }
    let swapped = json!({"kind": "place", "at": {"latitude_deg": 11.61, "longitude_deg": 48.11}});
    assert_warns(&extremes(site.clone(), &swapped), "exchanged");
    let in_the_sky = json!({"coverage": [{"region": point(0.0, 0.0), "min_pfd_dbw_m2": -50}]});
    assert_eq!(refused_at("mask", &with(&lone_watt(site), in_the_sky)), ["/coverage/0/min_pfd_dbw_m2"]);
}
