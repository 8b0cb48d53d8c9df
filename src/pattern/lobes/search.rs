//! Finds lobes on the sphere grid, and refines those that could matter on the exact pattern.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::horizons::{BESIDE_A_PEAK, Horizons};
use super::mesh::angles_of;
use super::sphere_grid::SphereGrid;
use crate::direction::Region;
use crate::numerics::{Complex64, FourierSum, Point, Start, Vec3, refine_maxima};
use crate::pattern::field::{Pattern, Sample, highest, par_map_chunks};
use crate::progress::Stopped;

/// Lobes this far below the peak in power are rounding noise.
pub const NOISE: f64 = 1e-20;
/// The relative accuracy of a lobe's power.
pub const TOLERANCE: f64 = 1e-8;
const ROUGH_TOLERANCE: f64 = 0.03;
/// Lobes closer than this in relative power are equally high.
pub const TIE: f64 = 1e-6;
const MAX_GRATING_LOBES: usize = 64;
/// How many cells are refined before the best so far is used to rule out the rest.
const BATCH: usize = 256;

pub struct LobeSearch<'a> {
    pub pattern: &'a Pattern<'a>,
    pub grid: &'a SphereGrid,
    /// The sphere grid's local maxima, highest first.
    pub cells: &'a [usize],
}

impl LobeSearch<'_> {
    fn level(&self, cell: usize) -> f64 {
        self.grid.levels[cell].into()
    }

    fn start(&self, cell: usize) -> Start {
        self.grid.images.unfold(self.pattern.antenna, self.grid.mesh.start(cell))
    }

    fn powers(&self, points: impl Iterator<Item = Point>) -> Result<Vec<f64>, Stopped> {
        self.pattern.powers(&points.map(|at| self.grid.mesh.direction(&at)).collect::<Vec<_>>())
    }

    fn refine_maxima(&self, starts: &[Start], tolerance: f64) -> Result<Vec<Sample>, Stopped> {
        let local_maxima =
            refine_maxima(starts, tolerance, |points| self.powers(points.iter().map(|(_, at)| *at)))?;
        Ok(local_maxima
            .iter()
            .map(|top| Sample { direction: self.grid.mesh.direction(&top.at), value: top.value })
            .collect())
    }

    /// Refines the maxima from the highest of `cells` down, until none that is left could beat the best that `counts`.
    fn candidates(
        &self,
        mut cells: &[usize],
        counts: impl Fn(&Sample) -> bool,
    ) -> Result<Vec<Sample>, Stopped> {
        let (mut samples, mut best) = (Vec::new(), 0.0f64);
        while let Some(&first) =
            cells.first().filter(|&&first| self.level(first) >= best * self.grid.scalloping())
        {
            let bar = best.max(self.level(first)) * self.grid.scalloping();
            let batch;
            (batch, cells) = cells.split_at(
                cells
                    .partition_point(|&cell| self.level(cell) >= bar)
                    .clamp(1, if samples.is_empty() { BATCH / 8 } else { BATCH }),
            );
            let mut starts: Vec<_> = batch.iter().map(|&cell| self.start(cell)).collect();
            // Among many lobes of like height, a rough refinement shows most to be well below the best so far.
            if best > 0.0 && starts.len() > 16 {
                let mut rough = self.refine_maxima(&starts, ROUGH_TOLERANCE)?.into_iter();
                starts.retain(|_| rough.next().is_some_and(|top| top.value > 0.75 * best));
            }
            for sample in self.refine_maxima(&starts, TOLERANCE)?.into_iter().filter(&counts) {
                best = best.max(sample.value);
                samples.push(sample);
            }
        }
        samples.retain(|sample| sample.value >= best * (1.0 - TIE));
        Ok(samples)
    }

    /// The peak of the lobe that a direction lies on, to the relative `tolerance`.
    pub fn peak_from(&self, direction: &Vec3, tolerance: f64) -> Result<Sample, Stopped> {
        Ok(self.refine_maxima(&[self.grid.start_at(self.pattern.antenna, direction)], tolerance)?[0])
    }

    /// The highest direction. Of equally high lobes it is on the one nearest to `aim`.
    pub fn peak(&self, aim: &Vec3) -> Result<Vec3, Stopped> {
        let mut samples = self.candidates(self.cells, |_| true)?;
        samples.push(self.peak_from(aim, TOLERANCE)?);
        let top = highest(samples.iter().copied()).map_or(0.0, |sample| sample.value);
        let tied = samples.iter().filter(|sample| sample.value >= top * (1.0 - TIE));
        // The array tells two rings apart only by their cosines, wherever on them the samples lie.
        let aperture = &self.pattern.antenna.aperture;
        let distance = |r: &Vec3| (aperture.seen(r) - aperture.seen(aim)).norm() + 1e-3 * (r - aim).norm();
        let nearest = highest(tied.map(|sample| Sample { value: -distance(&sample.direction), ..*sample }));
        Ok(nearest.map_or(*aim, |sample| sample.direction))
    }

    /// The peaks of the lobes that the regions' outlines lie on.
    pub fn peaks_of(&self, regions: &[Region]) -> Result<Vec<Sample>, Stopped> {
        let antenna = self.pattern.antenna;
        let points = regions.iter().flat_map(|region| &region.edges).flat_map(|edge| {
            edge.points((3.0 * edge.steps(|a, b| antenna.aperture.beamwidths_between(a, b))) as usize + 8)
        });
        let lone = regions.iter().filter(|region| region.is_point()).map(|region| region.centre);
        let starts: Vec<_> = lone.chain(points).map(|point| self.grid.start_at(antenna, &point)).collect();
        self.refine_maxima(&starts, TOLERANCE)
    }

    /// The cells that are joined to a beam at half the strongest beam's power or more, and that beam's peak. `tops` are
    /// [`Self::peaks_of`] the regions.
    pub fn main_cells(&self, tops: &[Sample], regions: &[Region]) -> (Vec<bool>, Sample) {
        let mesh = &self.grid.mesh;
        let sample = |&cell: &usize| Sample {
            direction: mesh.direction(&self.start(cell).at),
            value: self.level(cell),
        };
        let maxima = self.cells.iter().filter(|_| regions.iter().any(Region::has_area)).map(sample);
        let covered = maxima.filter(|top| regions.iter().any(|region| region.contains(&top.direction)));
        let peaks: Vec<Sample> = tops.iter().copied().chain(covered).collect();
        let strongest = highest(peaks.iter().copied()).unwrap_or(peaks[0]);
        let cells = peaks.iter().map(|peak| mesh.nearest(&peak.direction));
        let seeds = cells.flat_map(|top| mesh.neighbours(top).into_iter().chain([top]));
        (mesh.flood(seeds, |_, next| self.level(next) >= 0.5 * strongest.value), strongest)
    }

    pub fn sidelobe(&self, main: &[bool], beams: &[Sample]) -> Result<Option<Sample>, Stopped> {
        let outside = |sample: &Sample| !main[self.grid.mesh.nearest(&sample.direction)];
        let floor = self.cells.first().map_or(0.0, |&top| 0.1 * NOISE * self.level(top));
        let cells: Vec<usize> =
            self.cells.iter().copied().filter(|&cell| !main[cell] && self.level(cell) > floor).collect();
        let found = highest(self.candidates(&cells, outside)?);
        let bar = found.map_or(floor, |lobe| 0.5 * lobe.value);
        let close = match highest(beams.iter().copied()) {
            Some(beam) => self.refine_maxima(&self.first_lobes(&beam, bar)?, TOLERANCE)?,
            None => Vec::new(),
        };
        let found = highest(found.into_iter().chain(close.into_iter().filter(outside)));
        let creased = found.map_or(Ok(Vec::new()), |lobe| self.on_creases(main, lobe.value))?;
        Ok(highest(found.into_iter().chain(creased.into_iter().filter(outside))))
    }

    /// The peaks above `level` on the elements' horizons, from the cells that are not `main`.
    fn on_creases(&self, main: &[bool], level: f64) -> Result<Vec<Sample>, Stopped> {
        let (mesh, horizons) = (&self.grid.mesh, Horizons::of(self.pattern.antenna));
        if horizons.are_none() {
            return Ok(Vec::new());
        }
        let near = BESIDE_A_PEAK * level..level / BESIDE_A_PEAK;
        let cells = (0..mesh.len()).filter(|&cell| !main[cell] && near.contains(&self.level(cell)));
        let samples = (cells.map(|cell| mesh.direction(&self.start(cell).at)), mesh.ring_spacing());
        let tops =
            horizons.peaks(samples, (level, TOLERANCE), |directions| self.pattern.powers(directions))?;
        // A crease that crosses a skirt has a top too. From there a search in two dimensions goes on up to the beam.
        let start = |top: &Sample| {
            let start = self.grid.start_at(self.pattern.antenna, &top.direction);
            Start { at: angles_of(&(mesh.frame * top.direction)), ..start }
        };
        self.refine_maxima(&Vec::from_iter(tops.iter().filter(|top| top.value > level).map(start)), TOLERANCE)
    }

    /// Starts on the first lobe along each of several rays from a beam, where that is above `bar`. A deep taper
    /// squeezes the first sidelobe so narrow that the sphere grid can step over it.
    fn first_lobes(&self, beam: &Sample, bar: f64) -> Result<Vec<Start>, Stopped> {
        const STEPS: usize = 96;
        const STEPS_PER_LOBE: f64 = 12.0;
        let from = self.grid.start_at(self.pattern.antenna, &beam.direction);
        let step = from.step * 4.0 * self.grid.density / STEPS_PER_LOBE;
        let rays = if self.pattern.antenna.aperture.width == 0.0 { 2 } else { 24 };
        let along = |ray: usize, index: usize| {
            let (sin, cos) = (TAU * ray as f64 / rays as f64).sin_cos();
            from.at + step.component_mul(&Point::new(cos, sin)) * index as f64
        };
        let powers = self.powers((0..rays * STEPS).map(|n| along(n / STEPS, n % STEPS)))?;
        let on_ray = |(ray, powers): (usize, &[f64])| {
            let index = powers.windows(3).position(|p| p[1] > p[0] * (1.0 + TIE) && p[1] > p[2])? + 1;
            (powers[index] >= bar).then(|| Start { at: along(ray, index), step: 0.3 * step })
        };
        Ok(powers.chunks(STEPS).enumerate().filter_map(on_ray).collect())
    }

    /// The lobes where the elements' phases, at least half a turn on, add up again to half the power or more that
    /// they would have if they stood exactly as in the beam.
    pub fn grating_lobes(&self, main: &[bool], beam: &Sample) -> Result<Vec<Sample>, Stopped> {
        let (Pattern { antenna, progress, .. }, excitations) = (*self.pattern, self.pattern.delivered());
        let beam_gain = antenna.common_field(&beam.direction).powi(2);
        let strong = |cell: usize| {
            let start = self.start(cell);
            let direction = self.grid.mesh.direction(&start.at);
            let gain = antenna.common_field(&direction).powi(2);
            (self.level(cell) * beam_gain > 0.1 * beam.value * gain).then_some((start, direction))
        };
        // Lobes that the element pattern puts 60 dB down are of no concern.
        let significant = self.cells.iter().take_while(|&&cell| self.level(cell) > 1e-6 * beam.value);
        let (starts, directions): (Vec<Start>, Vec<Vec3>) =
            significant.filter(|&&cell| !main[cell]).filter_map(|&cell| strong(cell)).unzip();
        if starts.is_empty() {
            return Ok(Vec::new());
        }

        let total: f64 = excitations.iter().map(|a| a.norm()).sum();
        let shares: Vec<Complex64> = excitations.iter().map(|a| (a.norm() / total).into()).collect();
        let weights = antenna.steered(&shares, &beam.direction);
        let sum = FourierSum::new(antenna.positions().iter().copied().enumerate());
        let planar = antenna.planar.as_ref().filter(|_| antenna.saving(directions.len() as f64) > 0.0);
        let nufft = planar.map(|planar| (planar, planar.spectrum(&weights)));
        let coherence = |directions: &[Vec3]| {
            let at = |piece: &[Vec3]| {
                nufft.as_ref().map_or_else(
                    || sum.at(&weights, piece),
                    |(planar, spectrum)| planar.factors(spectrum, piece),
                )
            };
            par_map_chunks(directions, sum.cost(), progress, at)
        };
        let likely = starts.into_iter().zip(coherence(&directions)?).filter(|(_, sum)| sum.norm() > 0.4);
        let starts: Vec<Start> = likely.map(|(start, _)| start).take(8 * MAX_GRATING_LOBES).collect();

        let mut lobes: Vec<Sample> = Vec::new();
        let mut samples = self.refine_maxima(&starts, TOLERANCE)?;
        samples.sort_by(|a, b| b.value.total_cmp(&a.value));
        let directions: Vec<Vec3> = samples.iter().map(|sample| sample.direction).collect();
        for (sample, sum) in samples.into_iter().zip(coherence(&directions)?) {
            let turns = || {
                antenna.positions().iter().map(|p| p.dot(&(sample.direction - beam.direction))).zip(&shares)
            };
            let mean: f64 = turns().map(|(turn, share)| turn * share.re).sum();
            let variance: f64 = turns().map(|(turn, share)| (turn - mean).powi(2) * share.re).sum();
            let is_new = lobes
                .iter()
                .all(|lobe| antenna.aperture.beamwidths_between(&lobe.direction, &sample.direction) > 0.5);
            let outside = !main[self.grid.mesh.nearest(&sample.direction)];
            if sum.norm() >= FRAC_1_SQRT_2
                && variance.sqrt() >= 0.25
                && is_new
                && outside
                && lobes.len() < MAX_GRATING_LOBES
            {
                lobes.push(sample);
            }
        }
        Ok(lobes)
    }
}
