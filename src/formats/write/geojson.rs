//! A footprint's contours as GeoJSON (RFC 7946): for each level, the area that has at least that flux density.

use contour::ContourBuilder;
use serde_json::{Value, json};

use super::plain;
use crate::direction::Site;
use crate::numerics::{max_of, round_to};
use crate::pattern::Footprint;

/// How far under the highest level the contours go, in decibels.
const RANGE_DB: f64 = 50.0;

/// A closed ring of columns and rows, as longitudes and latitudes. It runs counterclockwise unless it is a hole.
fn ring(
    points: Vec<[f64; 2]>,
    is_hole: bool,
    place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
) -> Option<Vec<[f64; 2]>> {
    let area: f64 = points.array_windows().map(|[a, b]| a[0] * b[1] - a[1] * b[0]).sum();
    let mut ring: Vec<_> = points.into_iter().map(place).collect::<Option<_>>()?;
    ring.dedup();
    if (area < 0.0) != is_hole {
        ring.reverse();
    }
    (ring.len() >= 4).then_some(ring)
}

/// From the lowest level up, so that a map draws the higher ones on top.
fn features(footprint: &Footprint, site: &Site, step_db: f64) -> Result<Vec<(f64, Value)>, contour::Error> {
    let (axis, values) = (&footprint.east_m, footprint.pfd_dbw_m2.concat());
    let top = max_of(values.iter().copied());
    let levels = ((top - RANGE_DB) / step_db).ceil() as i64..=(top / step_db).floor() as i64;
    // A level that is a hair off the samples' own decimals passes through none of them.
    let levels = Vec::from_iter(levels.map(|step| step as f64 * step_db - 5e-6));
    let [first, last] = [axis.first(), axis.last()].map(|end| end.copied().unwrap_or_default());
    let meridian = site.geodetic([0.0; 2]).map_or(0.0, |[_, longitude]| longitude);
    let place = |at: [f64; 2]| {
        // The samples lie at the middles of the cells.
        let [latitude, longitude] =
            site.geodetic(at.map(|cells| first + (cells - 0.5) * (last - first) / (axis.len() - 1) as f64))?;
        Some(
            [meridian + crate::antenna::signed(longitude - meridian), latitude]
                .map(|angle| round_to(angle, 9)),
        )
    };
    let contours =
        ContourBuilder::new(axis.len(), footprint.north_m.len(), true).contours(&values, &levels)?;
    let of_level = |contour: &contour::Contour| {
        let polygons = Vec::from_iter(contour.geometry().iter().filter_map(|polygon| {
            let mut rings = [polygon.exterior()]
                .into_iter()
                .chain(polygon.interiors())
                .map(|own| own.coords().map(|at| [at.x, at.y]).collect());
            let outer = ring(rings.next()?, false, place)?;
            Some(Vec::from_iter([outer].into_iter().chain(rings.filter_map(|hole| ring(hole, true, place)))))
        }));
        (!polygons.is_empty()).then(|| {
            (round_to(contour.threshold(), 4), json!({"type": "MultiPolygon", "coordinates": polygons}))
        })
    };
    Ok(contours.iter().filter_map(of_level).collect())
}

/// The levels are multiples of `step_db`. The site must have its latitude and longitude.
pub fn write(
    name: &str,
    footprints: &[Footprint],
    site: &Site,
    step_db: f64,
) -> Result<String, contour::Error> {
    let mut all = Vec::new();
    for (map, footprint) in footprints.iter().enumerate() {
        all.extend(features(footprint, site, step_db)?.into_iter().map(|(level, geometry)| {
            json!({"type": "Feature", "properties": {"map": map, "pfd_dbw_m2": level}, "geometry": geometry})
        }));
    }
    Ok(json!({"type": "FeatureCollection", "name": plain(name, 100), "features": all}).to_string())
}
