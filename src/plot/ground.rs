//! A footprint as a map with north up, with the mast and the goals' outlines.

use super::figure::{Axis, Colour, Frame, Image, Panel, Series, Style, Xy};
use crate::direction::{Region, Site};
use crate::numerics::{Vec3, max_of};
use crate::pattern::{Footprint, LimitLines, Role};

/// The lowest level shown, under the highest, unless another is asked for.
const FLOOR_DB: f64 = -40.0;
const GAP: Xy = [f64::NAN; 2];

/// What draws a region that is on the earth. One that lies off the map gets a line from the mast toward it.
fn outline(name: &str, colour: Colour, region: &Region, (site, radius): (&Site, f64)) -> Option<Series> {
    let earth = region.earth.as_ref()?;
    let place = |direction: Vec3| site.on_map(&(direction * earth.reach.distance(&direction)));
    let traced = region.edges.iter().flat_map(|edge| edge.points(2).map(place).chain([GAP]));
    let points = Vec::from_iter(traced.chain(region.is_point().then(|| place(region.centre))));
    let beyond = |[east, north]: Xy| east.abs().max(north.abs()) / radius;
    if points.iter().all(|point| point[0].is_nan() || beyond(*point) > 1.0) && !region.has_area() {
        let far = place(region.centre);
        let name = format!("Toward {}", name.to_lowercase());
        return Some(Series::new(
            name,
            Style::Dashed,
            colour,
            [[0.0; 2], far.map(|metres| metres / beyond(far).max(1.0))],
        ));
    }
    Some(Series::new(name, if region.is_point() { Style::Crosses } else { Style::Line }, colour, points))
}

/// The levels, and for a set which beam has them. `lines` are the goals of the beams that it shows.
pub fn panels(footprint: &Footprint, site: &Site, lines: &[LimitLines], floor_db: Option<f64>) -> Vec<Panel> {
    let Footprint { east_m, pfd_dbw_m2, beam, .. } = footprint;
    let (radius, values) = (east_m.last().copied().unwrap_or(1.0), pfd_dbw_m2.concat());
    let lit =
        lines.iter().flat_map(|lines| &lines.beams).map(|region| ("Area to cover", Colour::WHITE, region));
    let limits = lines
        .iter()
        .take(1)
        .flat_map(|lines| &lines.limits)
        .filter(|limit| matches!(limit.role, Role::Null | Role::Ceiling));
    let limits = limits.filter_map(|limit| Some(("A limit", Colour::RED, limit.region.as_ref()?)));
    let mut series = Vec::from_iter(
        lit.chain(limits).filter_map(|(name, colour, region)| outline(name, colour, region, (site, radius))),
    );
    series.push(Series::new("Mast", Style::Rings, Colour::ORANGE, [[0.0; 2]]));
    let panel = |title: &str, bar: Axis, values: Vec<f64>| {
        let axes =
            ["East of the mast", "North of the mast"].map(|name| Axis::new(name, "m", [-radius, radius]));
        Panel {
            image: Some(Image { columns: east_m.len(), values }),
            bar: Some(bar),
            has_paths: true,
            ..Panel::new(title, Frame::Square, axes, series.clone())
        }
    };
    let top = 5.0 * (max_of(values.iter().copied()) / 5.0).ceil();
    let mut panels = vec![panel(
        "In free space, with north up",
        Axis::new("Flux density", "dBW/m²", [top + floor_db.unwrap_or(FLOOR_DB), top]),
        values,
    )];
    if lines.len() > 1 {
        let beams = beam.iter().flatten().map(|beam| *beam as f64).collect();
        panels.push(panel("The best beam", Axis::new("Beam", "", [0.0, (lines.len() - 1) as f64]), beams));
    }
    panels
}
