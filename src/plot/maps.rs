//! A pattern as a map in u and v, or in azimuth and elevation, with its beams, nulls and scan circle.

use super::BeamPlot;
use super::figure::{Axis, Chart, Colour, Frame, Image, Panel, Projection, Series, Style, Xy};
use crate::direction::{Angles, Region, azimuth_elevation, in_front, theta_phi};
use crate::numerics::{Vec3, db, linspace, round_to};
use crate::pattern::Role;
use crate::progress::Stopped;

const GAP: Xy = [f64::NAN; 2];

impl BeamPlot<'_> {
    /// `missed` are the places where goals are not met.
    pub fn map(&self, in_uv: bool, max_scan_deg: Option<f64>, missed: &[Vec3]) -> Result<Panel, Stopped> {
        let antenna = self.pattern.antenna;
        let reach = if self.is_ahead() { 90.0 } else { 180.0 };
        let axes = match in_uv {
            true => ["u", "v"].map(|name| Axis::new(name, "", [-1.0, 1.0])),
            false => [Axis::new("Azimuth", "°", [-reach, reach]), Axis::new("Elevation", "°", [-90.0, 90.0])],
        };
        let side = ((5.0 * antenna.extents()[0]) as usize).clamp(120, 300) * 2 + 1;
        let [across, up] = axes.each_ref().map(|axis| linspace(axis.range[0], axis.range[1], side));
        let direction =
            |x: f64, y: f64| if in_uv { in_front(&Vec3::new(x, y, 0.0)) } else { azimuth_elevation(x, y) };
        let directions: Vec<Vec3> = up.flat_map(|y| across.clone().map(move |x| direction(x, y))).collect();
        let values = self
            .pattern
            .powers(&directions)?
            .into_iter()
            .map(|power| round_to(db(power) - self.peak_db(), 1))
            .collect();

        let place = |r: &Vec3| match (in_uv, Angles::from(*r)) {
            (true, _) if r.z < -1e-9 => GAP,
            (true, _) => [r.x, r.y],
            (false, Angles { azimuth_deg, elevation_deg, .. }) => [azimuth_deg, elevation_deg],
        };
        let trace = |directions: &mut dyn Iterator<Item = Vec3>| {
            let mut points: Vec<Xy> = Vec::new();
            for point in directions.map(|r| place(&r)) {
                // A line that goes round the back must not cross the map.
                let leaps = points.last().is_some_and(|last| (last[0] - point[0]).abs() > 90.0);
                points.extend(leaps.then_some(GAP).into_iter().chain([point]));
            }
            points
        };
        let drawn = |name: &str, region: &Region, mark, line| match region.is_point() {
            true => Series::new(name, mark, Colour::WHITE, [place(&region.centre)]),
            false => Series::new(
                name,
                line,
                Colour::WHITE,
                region.edges.iter().flat_map(|edge| [trace(&mut edge.points(91)), vec![GAP]].concat()),
            ),
        };
        let mut series: Vec<Series> =
            self.lines.beams.iter().map(|beam| drawn("Beam", beam, Style::Rings, Style::Line)).collect();
        if series.is_empty() {
            series.push(drawn("Peak", &Region::point(self.lobes.peak.direction), Style::Rings, Style::Line));
        }
        for limit in self.lines.limits.iter().filter(|limit| limit.role == Role::Null) {
            series.extend(limit.region.iter().map(|region| Series {
                colour: Colour::PURPLE,
                ..drawn("Null", region, Style::Crosses, Style::Line)
            }));
        }
        let circle = max_scan_deg.map(|theta| {
            trace(&mut linspace(0.0, 360.0, 181).map(|phi| antenna.mounting.on_site(&theta_phi(theta, phi))))
        });
        series.push(Series::new("Scan limit", Style::Dashed, Colour::WHITE, circle.unwrap_or_default()));
        series.push(Series::new("Goal missed", Style::Rings, Colour::RED, missed.iter().map(place)));
        let (title, frame) = match in_uv {
            true => ("The front half in u and v", Frame::Disc),
            false => ("Azimuth and elevation", if reach == 90.0 { Frame::Square } else { Frame::Wide }),
        };
        let bar = Some(Axis::new("Level", "dB", [self.floor_db, 0.0]));
        let projection = if in_uv { Projection::Uv } else { Projection::Azel };
        Ok(Panel {
            chart: Some(Chart { projection, at_deg: 0.0, reference: 0.0, floor_db: self.floor_db }),
            image: Some(Image { columns: side, values }),
            bar,
            ..Panel::new(title, frame, axes, series)
        })
    }
}
