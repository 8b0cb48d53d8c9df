//! Cuts through a pattern, with the goals' mask over them and its violations marked.

use serde::Deserialize;
use utoipa::ToSchema;

use super::BeamPlot;
use super::figure::{Axis, Chart, Colour, Frame, Panel, Projection, Series, Style, Xy};
use crate::antenna::Component;
use crate::direction::{Angles, Circle, Region, Symmetry, azimuth_elevation, theta_phi};
use crate::numerics::{Vec3, db, linspace, max_of, nearest_on_segment, round_to};
use crate::pattern::{Limit, Pattern, Role};
use crate::progress::Stopped;

/// A line or a point is on a cut within this many radians of it.
const NEAR: f64 = 0.003;
/// A level is marked as a violation this far past its limit.
const SLACK_DB: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Along {
    Theta,
    Azimuth,
    Elevation,
}

/// A cut: the angle that runs, and the other one.
#[derive(Clone, Copy)]
pub struct CutPath {
    pub along: Along,
    pub at_deg: f64,
}

impl CutPath {
    pub fn through(along: Along, direction: Vec3) -> Self {
        let Angles { phi_deg, azimuth_deg, elevation_deg, .. } = direction.into();
        let at_deg = match along {
            Along::Theta => round_to(phi_deg, 2) % 180.0,
            Along::Azimuth => elevation_deg,
            Along::Elevation => azimuth_deg,
        };
        Self { along, at_deg }
    }

    fn circle(self) -> Circle {
        Circle::traced_by(|angle| match self.along {
            Along::Theta => theta_phi(angle, self.at_deg),
            Along::Azimuth => azimuth_elevation(angle, self.at_deg),
            Along::Elevation => azimuth_elevation(self.at_deg, angle),
        })
    }

    /// The name of the angle that runs, and the cut's title.
    fn words(self) -> (&'static str, String) {
        let (runs, stays) =
            [("Theta", "phi"), ("Azimuth", "elevation"), ("Elevation", "azimuth")][self.along as usize];
        (runs, format!("{runs} cut at {stays} {}°", round_to(self.at_deg, 1)).replace('-', "−"))
    }
}

/// Another pattern to draw on the same axes.
pub struct Overlay<'a> {
    pub name: String,
    pub pattern: Pattern<'a>,
}

impl BeamPlot<'_> {
    /// The direction that the beam is meant for.
    pub fn centre(&self) -> Vec3 {
        self.lines.beams.first().map_or(self.lobes.peak.direction, |beam| beam.centre)
    }

    /// The cuts that say the most: along a line's own axis, or else through the beams and the nulls.
    pub fn default_cuts(&self, in_azimuth: bool, most: usize) -> Vec<CutPath> {
        let (aperture, centre) = (&self.pattern.antenna.aperture, self.centre());
        let through = |along| CutPath::through(along, centre);
        // A mounted line need not lie in either cut, so it gets both.
        let is_line = aperture.symmetry == Symmetry::Cone && !self.pattern.antenna.mounting.turns();
        match (is_line, aperture.axis()) {
            (true, axis) if axis == Vec3::y() => {
                return vec![CutPath {
                    along: Along::Elevation,
                    at_deg: if centre.z > 0.5 { through(Along::Elevation).at_deg } else { 0.0 },
                }];
            }
            (true, axis) if !in_azimuth || axis != Vec3::x() => {
                return vec![CutPath::through(Along::Theta, axis)];
            }
            (true, _) => return vec![through(Along::Azimuth)],
            _ if in_azimuth => return vec![through(Along::Azimuth), through(Along::Elevation)],
            _ => {}
        }
        let nulls =
            self.lines.limits.iter().filter(|limit| limit.role == Role::Null).flat_map(|limit| &limit.region);
        let others =
            self.lines.beams.iter().chain(nulls).map(|region| CutPath::through(Along::Theta, region.centre));
        let mut paths = vec![through(Along::Theta)];
        for path in others {
            if paths.len() < most && paths.iter().all(|earlier| (earlier.at_deg - path.at_deg).abs() > 0.1) {
                paths.push(path);
            }
        }
        if paths.len() == 1 {
            let across = CutPath { at_deg: (paths[0].at_deg + 90.0) % 180.0, ..paths[0] };
            paths.push(if centre.z > 0.9999 {
                across
            } else {
                through(if centre.x.abs() > centre.y.abs() { Along::Elevation } else { Along::Azimuth })
            });
        }
        paths
    }

    /// Which samples of a cut lie in a region; with none, outside the main lobes down to their first nulls.
    fn covered(&self, region: Option<&Region>, directions: &[Vec3], levels: &[f64]) -> Vec<bool> {
        let Some(region) = region else {
            let mut main: Vec<bool> = directions.iter().map(|r| self.lobes.in_main_beam(r)).collect();
            let steps = (1..main.len()).map(|n| (n - 1, n)).chain((1..main.len()).rev().map(|n| (n, n - 1)));
            // A cut that only grazes a main lobe shows it as a hump, whose top is no sidelobe.
            let bar = self.lobes.sidelobe.map_or(f64::NEG_INFINITY, |lobe| db(lobe.value) + SLACK_DB);
            main.iter_mut().zip(levels).for_each(|(main, level)| *main |= *level > bar);
            steps.for_each(|(from, to)| main[to] |= main[from] && levels[to] <= levels[from]);
            return main.into_iter().map(|main| !main).collect();
        };
        let line = if region.has_area() { Vec::new() } else { region.outline(65) };
        let is_near = |r: &Vec3| {
            line.iter()
                .zip(line.iter().skip(1))
                .any(|(from, to)| (r - nearest_on_segment(r, from, to)).norm() < NEAR)
        };
        let mut covered: Vec<bool> = directions.iter().map(|r| region.contains(r) || is_near(r)).collect();
        // The nearness that finds a line also lengthens it, which would show violations just past its ends.
        for end in line.first().into_iter().chain(line.last()) {
            covered.iter_mut().zip(directions).for_each(|(covered, r)| *covered &= (r - end).norm() > NEAR);
        }
        covered
    }

    /// A limit's line and the area that it forbids, and the stretches where the pattern is in that area.
    fn mask(&self, limit: &Limit, cut: &CutSamples, y: &Axis) -> Result<Vec<Series>, Stopped> {
        let (role, region, pattern) =
            (limit.role, limit.region.as_ref(), self.pattern.counting(limit.component));
        let is_past = |level: f64, bound: f64| match role {
            Role::Target => false,
            Role::Floor => level < bound - SLACK_DB,
            _ => level > bound + SLACK_DB && bound.is_finite(),
        };
        if let Some(at) = region.filter(|region| region.is_point()).map(|region| region.centre) {
            let (angle, bound) = (cut.circle.angle_of(&at), (limit.level_db)(&at));
            let point = ((cut.circle.at(angle) - at).norm() < NEAR)
                .then_some([angle, (bound - cut.zero_db).max(y.range[0])]);
            let missed = point.filter(|_| is_past(db(pattern.power(&at)), bound));
            return Ok(vec![
                Series::new("Goal", Style::Crosses, Colour::INK, point),
                Series::new("Violation", Style::Rings, Colour::RED, missed),
            ]);
        }
        let levels = match limit.component {
            Some(_) => pattern.powers(&cut.directions)?.into_iter().map(db).collect(),
            None => cut.levels.clone(),
        };
        let covered = self.covered(region, &cut.directions, &levels);
        let bounds: Vec<f64> = cut
            .directions
            .iter()
            .zip(covered)
            .map(|(r, covered)| if covered { (limit.level_db)(r) } else { f64::NAN })
            .collect();
        let shown = |n: usize, level: f64| {
            let drawn = round_to(level - cut.zero_db, 3).max(y.range[0]);
            [cut.angles[n], if level.is_nan() { level } else { drawn }]
        };
        let line: Vec<Xy> = bounds.iter().enumerate().map(|(n, bound)| shown(n, *bound)).collect();
        if role == Role::Target {
            let above_floor =
                line.into_iter().map(|[x, level]| [x, if level > y.range[0] { level } else { f64::NAN }]);
            return Ok(vec![Series::new("Wanted", Style::Dashed, Colour::INK, above_floor)]);
        }
        let far = y.range[usize::from(role != Role::Floor)];
        let runs = line.split(|point| point[1].is_nan()).filter(|run| run.len() > 1);
        let area = runs.flat_map(|run| {
            run.iter().copied().chain(run.iter().rev().map(|[x, _]| [*x, far])).chain([[f64::NAN; 2]])
        });
        let past = |n: usize| is_past(levels[n], bounds[n]);
        let violations = (0..line.len()).map(|n| shown(n, if past(n) { levels[n] } else { f64::NAN }));
        let excess = |n: &usize| (levels[*n] - bounds[*n]).abs();
        let worst = (0..line.len()).filter(|&n| past(n)).max_by(|a, b| excess(a).total_cmp(&excess(b)));
        Ok(vec![
            Series::new("", Style::Area, Colour::GREY, area.collect::<Vec<_>>()),
            Series::new("Violation", Style::Rings, Colour::RED, worst.map(|n| shown(n, levels[n]))),
            Series::new("", Style::Line, Colour::RED, violations),
            Series::new("Mask", Style::Line, Colour::INK, line),
        ])
    }

    /// With `overlays` the levels are gains, so that they compare.
    pub fn cut(
        &self,
        path: CutPath,
        is_polar: bool,
        name: &str,
        overlays: &[Overlay],
    ) -> Result<Panel, Stopped> {
        let (antenna, circle) = (self.pattern.antenna, path.circle());
        let reach =
            if !is_polar && (self.is_ahead() || path.along == Along::Elevation) { 90.0 } else { 180.0 };
        let count = ((0.5 * reach * antenna.extents()[0]) as usize).clamp(900, 4000) * 2 + 1;
        let angles: Vec<f64> = linspace(-reach, reach, count).map(|angle| round_to(angle, 4)).collect();
        let directions: Vec<Vec3> = angles.iter().map(|&angle| circle.at(angle)).collect();
        let levels =
            |pattern: &Pattern| Ok(pattern.powers(&directions)?.into_iter().map(db).collect::<Vec<f64>>());
        let gain_db = |pattern: &Pattern| db(pattern.input_power());
        let zero_db = if overlays.is_empty() { self.peak_db() } else { gain_db(&self.pattern) };
        let line = |name: &str, style, colour, levels: &[f64], zero_db: f64| {
            let points =
                angles.iter().zip(levels).map(|(angle, level)| [*angle, round_to(level - zero_db, 3)]);
            Series::new(name, style, colour, points)
        };

        let own = levels(&self.pattern)?;
        let mut curves = Vec::new();
        for (index, Overlay { name, pattern }) in overlays.iter().enumerate() {
            curves.push(line(name, Style::Line, Colour::nth(index + 1), &levels(pattern)?, gain_db(pattern)));
        }
        if let Some(antenna) = antenna.cross_polar().filter(|_| overlays.is_empty()) {
            let cross = levels(&self.pattern.of(antenna))?;
            curves.push(line("Cross-polar", Style::Dashed, Colour::PURPLE, &cross, zero_db));
        }
        for (component, name) in [(Component::Co, "Co-polar"), (Component::Total, "Total")] {
            if self.lines.limits.iter().any(|limit| limit.component == Some(component)) {
                let other = levels(&self.pattern.counting(component))?;
                curves.push(line(name, Style::Dashed, Colour::nth(overlays.len() + 2), &other, zero_db));
            }
        }
        curves.insert(0, line(name, Style::Line, Colour::BLUE, &own, zero_db));
        let top = max_of(curves.iter().flat_map(|curve| &curve.points).map(|point| point[1]))
            .max(self.peak_db() - zero_db);
        let (label, unit) = if overlays.is_empty() { ("Level", "dB") } else { ("Gain", "dBi") };
        let ceiling = if is_polar { 5.0 * (top / 5.0 - 1e-3).ceil() } else { top + 3.0 };
        let floor = 10.0 * ((self.peak_db() - zero_db + self.floor_db) / 10.0 + 1e-3).floor();
        let y = Axis::new(label, unit, [floor, ceiling]);

        let samples = CutSamples {
            circle,
            angles: angles.clone(),
            directions: directions.clone(),
            levels: own,
            zero_db,
        };
        let marks = self.lines.limits.iter().map(|limit| self.mask(limit, &samples, &y));
        let mut series = [curves, marks.collect::<Result<Vec<_>, _>>()?.concat()].concat();
        series.sort_by_key(|series| {
            let is_mask = series.style == Style::Line && series.colour == Colour::INK;
            (series.style != Style::Area, !is_mask, series.colour == Colour::RED)
        });
        let frame = match (is_polar, path.along) {
            (false, _) => Frame::Wide,
            (_, Along::Elevation) => Frame::PolarUpright,
            _ => Frame::Polar,
        };
        let (runs, title) = path.words();
        let chart = Chart {
            projection: [Projection::Theta, Projection::Azimuth, Projection::Elevation][path.along as usize],
            at_deg: path.at_deg,
            reference: db(self.lines.reference.unwrap_or(self.lobes.beam.value)) - zero_db,
            floor_db: self.floor_db,
        };
        Ok(Panel {
            chart: Some(chart),
            ..Panel::new(title, frame, [Axis::new(runs, "°", [-reach, reach]), y], series)
        })
    }
}

struct CutSamples {
    circle: Circle,
    angles: Vec<f64>,
    directions: Vec<Vec3>,
    /// Of |F|^2.
    levels: Vec<f64>,
    /// The level that is drawn as 0.
    zero_db: f64,
}
