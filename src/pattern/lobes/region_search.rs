//! Finds the highest points of a score within a region: along its edges and over its inside, sampled as finely as
//! the aperture needs and then refined exactly.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rayon::prelude::*;

use super::horizons::{BESIDE_A_PEAK, Horizons};
use super::mesh::{ALL_ROUND, FRONT_HALF, Mesh, angles_of};
use crate::antenna::{Antenna, Response};
use crate::direction::Region;
use crate::numerics::{Complex64, Point, Start, Vec3, linspace, max_of, min_of, refine_maxima};
use crate::pattern::field::{Pattern, Sample, highest};
use crate::progress::{Progress, Stopped};

/// How finely a region is sampled.
#[derive(Clone, Copy)]
pub struct SampleDensity {
    /// Samples across a lobe. Edges get twice as many.
    pub density: f64,
    /// Samples across the region, however small it is: lobes between close nulls are very narrow.
    pub min_across: f64,
    /// Whether the score is the pattern times a factor that depends on the direction, and so lacks the antenna's symmetry.
    pub is_weighted: bool,
}

impl SampleDensity {
    pub const MEASUREMENT: Self = Self { density: 4.0, min_across: 24.0, is_weighted: false };

    pub fn weighted(self, is_weighted: bool) -> Self {
        Self { is_weighted, ..self }
    }
}

/// The cells of mesh beyond the region, so that a maximum just inside it shows as one.
const MARGIN: f64 = 2.5;

/// A deep taper squeezes the first sidelobe narrower than the mesh. So rays run in from the edges: so many lobes apart, with
/// so many steps to a lobe, and so many steps long.
const RAYS: (f64, f64, usize) = (0.25, 12.0, 12);
/// A ray is followed only where the score a lobe outside the edge is this many times what counts within.
const STEEP: f64 = 300.0;

/// How many lobes apart two directions can be, the element's pattern counted.
pub fn lobes_between(antenna: &Antenna, a: &Vec3, b: &Vec3) -> f64 {
    antenna.aperture.beamwidths_between(a, b) + antenna.element.extent() * (a - b).norm()
}

pub struct RegionSearch<'a> {
    region: &'a Region,
    /// The mesh's cells first, then each edge's samples.
    pub points: Vec<Vec3>,
    /// Whether each point belongs to the region.
    pub inside: Vec<bool>,
    pub mesh: Option<Mesh>,
    edges: Vec<Range<usize>>,
    /// Each has a point of an edge, and a step into the region.
    rays: Vec<[Vec3; 2]>,
    horizons: Horizons,
}

/// The rays from the samples of one edge.
fn rays_from(antenna: &Antenna, region: &Region, edge: &[Vec3]) -> Vec<[Vec3; 2]> {
    let (mut rays, mut gone) = (Vec::new(), f64::INFINITY);
    for [from, to] in edge.array_windows() {
        gone += lobes_between(antenna, from, to);
        let Some(across) = from.cross(to).try_normalize(1e-12).filter(|_| gone >= RAYS.0) else { continue };
        let beside = |sign: f64| (from + across * (1e-5 * sign)).normalize();
        if let Some(sign) = [1.0, -1.0].into_iter().find(|sign| region.contains(&beside(*sign))) {
            let lobes_per_radian = lobes_between(antenna, from, &beside(sign)) / 1e-5;
            rays.push([*from, across * (sign / (RAYS.1 * lobes_per_radian.max(2.0)))]);
            gone = 0.0;
        }
    }
    rays
}

/// A mesh over the range of angles that holds a region.
pub fn mesh_over(
    antenna: &Antenna,
    region: &Region,
    SampleDensity { density, min_across, is_weighted }: SampleDensity,
) -> Mesh {
    let (frame, [length, width]) = (antenna.aperture.frame, antenna.extents());
    let middle = angles_of(&(frame * region.centre)).y;
    let outline: Vec<_> = region.outline(129).iter().map(|point| angles_of(&(frame * point))).collect();
    let turns = || outline.iter().map(|at| (at.y - middle + PI).rem_euclid(TAU) - PI);
    let [ahead, behind] =
        [1.0, -1.0].map(|sign| region.is_complement() || region.contains(&(sign * antenna.aperture.axis())));

    let first = if ahead { 0.0 } else { min_of(outline.iter().map(|at| at.x)) };
    let last = if behind { PI } else { max_of(outline.iter().map(|at| at.x)) };
    // A linear array's samples are few, and its lobes can be squeezed the most.
    let density = if antenna.aperture.width == 0.0 { 2.0 * density } else { density };
    let step = (1.0 / (density * (length + 1.0))).min((last - first).max(1e-9) / min_across);
    let (first, last) =
        ((first - MARGIN * step).max(0.5 * step), (last + MARGIN * step).min(PI - 0.5 * step));
    let rings: Vec<f64> = linspace(first, last, ((last - first) / step).ceil() as usize + 1).collect();

    let (from, to) = (min_of(turns()), max_of(turns()));
    let step = (1.0 / (density * (width + 1.0))).min((to - from).max(1e-9) / min_across);
    let all_round = ahead || behind || to - from + 2.0 * MARGIN * step > 1.5 * PI;
    let around = if region.is_complement() && antenna.front_is_stronger() {
        FRONT_HALF
    } else if all_round {
        ALL_ROUND
    } else {
        middle + from - MARGIN * step..middle + to + MARGIN * step
    };
    let span = around.end - around.start;
    // Round a linear array's axis its pattern does not change, and the edges cross every cone that the mesh misses.
    let cells_on = |ring: usize| match width {
        0.0 if !is_weighted && region.earth.is_none() => 1,
        _ => (span * density * (width * rings[ring].sin() + 1.0)).max(min_across + 2.0 * MARGIN) as usize,
    };
    Mesh::new(frame, rings.clone(), around, cells_on)
}

impl<'a> RegionSearch<'a> {
    pub fn new(antenna: &Antenna, region: &'a Region, density: SampleDensity) -> Self {
        let mesh = region.has_area().then(|| mesh_over(antenna, region, density));
        let mut points = mesh.as_ref().map_or_else(Vec::new, Mesh::directions);
        let mut inside: Vec<bool> =
            points.par_iter().with_min_len(4096).map(|point| region.contains(point)).collect();
        let mut edges = Vec::new();
        for edge in &region.edges {
            let steps = 2.0 * density.density * edge.steps(|a, b| lobes_between(antenna, a, b));
            let first = points.len();
            points.extend(edge.points(steps.max(2.0 * density.min_across) as usize + 1));
            edges.push(first..points.len());
        }
        points.extend(region.is_point().then_some(region.centre));
        inside.extend(points[inside.len()..].iter().map(|point| region.borders(point)));
        let of_edge = |span: &Range<usize>| rays_from(antenna, region, &points[span.clone()]);
        let rays = edges.iter().filter(|_| region.has_area()).flat_map(of_edge).collect();
        Self { region, points, inside, mesh, edges, rays, horizons: Horizons::of(antenna) }
    }

    /// Starts on the lobes that lie close inside an edge with a steep skirt beyond it.
    fn first_lobes(
        &self,
        mesh: &Mesh,
        bar: f64,
        score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>,
    ) -> Result<Vec<Start>, Stopped> {
        let along = |[from, step]: &[Vec3; 2], steps: f64| (from + step * steps).normalize();
        let beyond = score(&Vec::from_iter(self.rays.iter().map(|ray| along(ray, -RAYS.1))))?;
        let steep = self.rays.iter().zip(beyond).filter(|(_, value)| *value > STEEP * bar);
        let points = Vec::from_iter(
            steep.flat_map(|(ray, _)| (0..RAYS.2).map(move |step| along(ray, step as f64 - 1.0))),
        );
        let values = score(&points)?;
        let on_ray = |(points, values): (&[Vec3], &[f64])| {
            let top = points[values.windows(3).position(|v| v[1] >= bar && v[1] > v[0] && v[1] > v[2])? + 1];
            let step = mesh.start(mesh.nearest(&top)).step / 3.0;
            Some(Start { at: angles_of(&(mesh.frame * top)), step })
        };
        Ok(points.chunks(RAYS.2).zip(values.chunks(RAYS.2)).filter_map(on_ray).collect())
    }

    /// The local maxima of a score within the region, from its `values` at [`Self::points`]. Only those whose
    /// sample reaches `bar` are refined, each to the relative `tolerance`.
    pub fn local_maxima(
        &self,
        values: &[f64],
        bar: f64,
        tolerance: f64,
        score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>,
    ) -> Result<Vec<Sample>, Stopped> {
        let (mut starts, mut edge_of) = (Vec::new(), Vec::new());
        if let Some(mesh) = &self.mesh {
            let near = |&cell: &usize| {
                self.inside[cell] || mesh.neighbours(cell).iter().any(|&next| self.inside[next])
            };
            let peaks =
                mesh.local_maxima(values).into_iter().filter(|&cell| values[cell] >= bar).filter(near);
            starts.extend(peaks.map(|cell| mesh.start(cell)));
            starts.extend(self.first_lobes(mesh, bar, &score)?);
            edge_of.resize(starts.len(), None);
        }
        for (edge, span) in self.region.edges.iter().zip(&self.edges) {
            let values: Vec<f64> =
                span.clone().map(|n| if self.inside[n] { values[n] } else { -1.0 }).collect();
            let step = 1.0 / (values.len() - 1) as f64;
            // Of a level stretch only the first sample is taken.
            let rises = |n: usize| n == 0 || values[n] > values[n - 1] * (1.0 + 1e-12);
            let is_peak =
                |&n: &usize| values[n] >= bar && rises(n) && !(n + 1 < values.len() && rises(n + 1));
            starts.extend(
                (0..values.len()).filter(is_peak).map(|n| Start::on_line(n as f64 * step, 0.3 * step)),
            );
            edge_of.resize(starts.len(), Some(edge));
        }
        let direction = |index: usize, at: &Point| match (edge_of[index], &self.mesh) {
            (Some(edge), _) => edge.at(at.x.clamp(0.0, 1.0)),
            (None, Some(mesh)) => mesh.direction(at),
            (None, None) => self.region.centre,
        };
        let peaks = refine_maxima(&starts, tolerance, |points| {
            let directions: Vec<Vec3> =
                points.par_iter().with_min_len(2048).map(|(index, at)| direction(*index, at)).collect();
            let mut scores = score(&directions)?;
            for ((score, direction), (index, _)) in scores.iter_mut().zip(&directions).zip(points) {
                if edge_of[*index].is_some() && !self.region.borders(direction) {
                    *score = f64::NEG_INFINITY;
                }
            }
            Ok(scores)
        })?;
        let samples = peaks
            .iter()
            .enumerate()
            .map(|(index, top)| (index, Sample { direction: direction(index, &top.at), value: top.value }));
        let within = samples
            .filter(|(index, sample)| edge_of[*index].is_some() || self.region.contains(&sample.direction));
        let lone = (self.region.is_point() && values[0] >= bar)
            .then(|| Sample { direction: self.points[0], value: values[0] });
        let mut peaks = Vec::from_iter(within.map(|(_, sample)| sample).chain(lone));
        if let Some(mesh) = self.mesh.as_ref().filter(|_| !self.horizons.are_none() && !peaks.is_empty()) {
            let top = max_of(peaks.iter().map(|peak| peak.value));
            let high =
                (0..mesh.len()).filter(|&cell| self.inside[cell] && values[cell] >= BESIDE_A_PEAK * top);
            let samples = (high.map(|cell| self.points[cell]), mesh.ring_spacing());
            let on_creases = self.horizons.peaks(samples, (top, tolerance), score)?;
            peaks.extend(on_creases.into_iter().filter(|peak| self.region.contains(&peak.direction)));
        }
        Ok(peaks)
    }

    /// The highest point of a positive score within the region.
    pub fn highest(&self, score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>) -> Result<Sample, Stopped> {
        let values = score(&self.points)?;
        let samples = (0..values.len())
            .filter(|&n| self.inside[n])
            .map(|n| Sample { direction: self.points[n], value: values[n] });
        let sampled = highest(samples).unwrap_or(Sample { direction: self.region.centre, value: 0.0 });
        let climbed = self.local_maxima(&values, 0.5 * sampled.value, 1e-8, score)?;
        Ok(highest([sampled].into_iter().chain(climbed)).unwrap_or(sampled))
    }
}

/// What a solver needs in order to search the continuous pattern of a response.
impl<'a> Response<'a> {
    pub fn pattern(&self, excitations: &'a [Complex64], progress: &'a Progress) -> Pattern<'a> {
        Pattern::new(self.antenna, excitations, progress)
    }

    pub fn search<'r>(&self, region: &'r Region, density: SampleDensity) -> RegionSearch<'r> {
        RegionSearch::new(self.antenna, region, density)
    }

    pub fn lobes_between(&self, a: &Vec3, b: &Vec3) -> f64 {
        lobes_between(self.antenna, a, b)
    }
}
