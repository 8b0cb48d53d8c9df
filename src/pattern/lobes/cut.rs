//! The beamwidth and sidelobe level along one circle of the sphere, whatever the caller samples of it.

use super::main_lobe::Lobes;
use super::search::{NOISE, TIE};
use crate::antenna::Antenna;
use crate::direction::Circle;
use crate::numerics::{Start, Vec3, db, linspace, max_of, nearest_on_segment, refine_maxima};
use crate::pattern::field::Pattern;
use crate::progress::Stopped;

/// Samples across the narrowest lobe.
const DENSITY: f64 = 8.0;
/// The samples that a search along the circle takes at once.
const BATCH: usize = 24;
/// A null is found to this share of the step between samples.
const NULL_RESOLUTION: f64 = 1e-5;

/// The power toward each of some directions.
type Powers<'a> = Box<dyn Fn(&[Vec3]) -> Result<Vec<f64>, Stopped> + 'a>;

pub struct Cut<'a> {
    antenna: &'a Antenna,
    powers: Powers<'a>,
    circle: Circle,
    /// Samples that go once round.
    count: usize,
}

#[derive(Default)]
pub struct CutFigures {
    pub beamwidth_deg: Option<f64>,
    pub sidelobe_db: Option<f64>,
}

/// Whether the middle sample is a local maximum. A plateau's rounding noise makes none.
fn is_top(&[before, here, after]: &[f64; 3]) -> bool {
    here >= before.max(after) && here > before.min(after) * (1.0 + 1e-12)
}

impl<'a> Cut<'a> {
    pub fn new(pattern: &'a Pattern<'a>, circle: Circle) -> Self {
        Self::of(pattern.antenna, circle, |directions| pattern.powers(directions))
    }

    /// Through any power pattern of an antenna, such as an envelope.
    pub fn of(
        antenna: &'a Antenna,
        circle: Circle,
        powers: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped> + 'a,
    ) -> Self {
        // The pattern changes only as fast as the part of the circle's motion that the array can see.
        let ([length, width], aperture) = (antenna.extents(), &antenna.aperture);
        let along_array = (aperture.frame * circle.spokes[0]).x.hypot((aperture.frame * circle.spokes[1]).x);
        let lobes = std::f64::consts::TAU * length.min(length * along_array + width);
        Self {
            antenna,
            powers: Box::new(powers),
            circle,
            count: ((DENSITY * lobes) as usize).max(720).next_multiple_of(4),
        }
    }

    fn step(&self) -> f64 {
        360.0 / self.count as f64
    }

    fn powers(&self, angles: impl Iterator<Item = f64>) -> Result<Vec<f64>, Stopped> {
        (self.powers)(&angles.map(|angle| self.circle.at(angle)).collect::<Vec<_>>())
    }

    /// How far from `from`, going the way of `sign`, the power first falls below `level`.
    fn reach(&self, from: f64, sign: f64, level: f64) -> Result<Option<f64>, Stopped> {
        let (mut inside, mut step, mut bracketed) = (0.0, self.step(), false);
        while inside < 360.0 && step > 1e-7 * self.step() {
            let powers = self.powers((1..=BATCH).map(|n| from + sign * (inside + n as f64 * step)))?;
            match powers.iter().position(|&power| power < level).or(bracketed.then_some(BATCH - 1)) {
                Some(above) => {
                    (inside, step, bracketed) = (inside + above as f64 * step, step / BATCH as f64, true)
                }
                None => inside += BATCH as f64 * step,
            }
        }
        Ok(bracketed.then_some(inside))
    }

    /// The angles either side of `top` at which the power falls to half of `power`.
    pub fn half_power_span(&self, top: f64, power: f64) -> Result<Option<[f64; 2]>, Stopped> {
        let Some(before) = self.reach(top, -1.0, 0.5 * power)? else { return Ok(None) };
        Ok(self.reach(top, 1.0, 0.5 * power)?.map(|after| [top - before, top + after]))
    }

    /// The half-power width of the lobe whose top is `peak`, a direction on the circle.
    pub fn beamwidth_at(&self, peak: &Vec3, power: f64) -> Result<Option<f64>, Stopped> {
        Ok(self.half_power_span(self.circle.angle_of(peak), power)?.map(|[from, to]| to - from))
    }

    /// The first local minimum of the power beyond `from`, going the way of `sign`. A level stretch counts from its start.
    fn first_null(&self, from: f64, sign: f64) -> Result<Option<f64>, Stopped> {
        let (mut start, mut step, mut bracketed) = (0.0, self.step(), false);
        while start < 360.0 && step > NULL_RESOLUTION * self.step() {
            let powers = self.powers((0..=BATCH).map(|n| from + sign * (start + n as f64 * step)))?;
            match powers
                .array_windows()
                .position(|[here, next]| next >= here)
                .or(bracketed.then_some(BATCH - 1))
            {
                Some(lowest) => {
                    (start, bracketed) = ((start + (lowest as f64 - 1.0) * step).max(0.0), true);
                    step *= 2.0 / BATCH as f64;
                }
                None => start += (BATCH - 1) as f64 * step,
            }
        }
        Ok(bracketed.then_some(from + sign * (start + 0.5 * BATCH as f64 * step)))
    }

    /// The angle between the first nulls beyond a lobe's half-power span.
    pub fn null_width(&self, [from, to]: [f64; 2]) -> Result<Option<f64>, Stopped> {
        let nulls = self.first_null(from, -1.0)?.zip(self.first_null(to, 1.0)?);
        Ok(nulls.map(|(before, after)| (after - before).min(360.0)))
    }

    /// Refines each sample that is a local maximum and near the highest that `counts`.
    fn peaks(&self, powers: &[f64], counts: impl Fn(f64) -> bool) -> Result<Vec<(f64, f64)>, Stopped> {
        let is_peak = |&n: &usize| {
            let (before, after) = (powers[(n + self.count - 1) % self.count], powers[(n + 1) % self.count]);
            is_top(&[before, powers[n], after])
        };
        let mut samples: Vec<usize> = (0..self.count).filter(is_peak).collect();
        samples.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        let mut counted = samples.into_iter().filter(|&n| counts(n as f64 * self.step())).peekable();
        let bar = counted.peek().map_or(0.0, |&n| 0.6 * powers[n]);
        self.refined(counted.take_while(|&n| powers[n] >= bar).map(|n| n as f64 * self.step()))
    }

    /// The angle and the power of each local maximum between two angles, in order.
    pub fn lobes_between(&self, from: f64, to: f64) -> Result<Vec<(f64, f64)>, Stopped> {
        let angle = |n: usize| from + (n as f64 - 1.0) * self.step();
        let powers = self.powers((0..((to - from) / self.step()) as usize + 4).map(angle))?;
        let tops = powers.array_windows().enumerate().filter(|(_, three)| is_top(three));
        let mut lobes = self.refined(tops.map(|(n, _)| angle(n + 1)))?;
        lobes.retain(|(at, _)| (from..=to).contains(at));
        Ok(lobes)
    }

    /// The highest power between two angles.
    pub fn highest_between(&self, from: f64, to: f64) -> Result<f64, Stopped> {
        let lobes = self.lobes_between(from, to)?.into_iter().map(|(_, power)| power);
        Ok(max_of(lobes.chain(self.powers([from, to].into_iter())?)))
    }

    /// The angle and the power of the local maximum at each of these samples.
    fn refined(&self, angles: impl Iterator<Item = f64>) -> Result<Vec<(f64, f64)>, Stopped> {
        let starts = Vec::from_iter(angles.map(|angle| Start::on_line(angle, 0.3 * self.step())));
        let peaks = refine_maxima(&starts, 1e-10, |points| self.powers(points.iter().map(|(_, at)| at.x)))?;
        Ok(peaks.iter().map(|top| (top.at.x, top.value)).collect())
    }

    /// Both figures are relative to the cut's own highest point.
    pub fn figures(&self, lobes: &Lobes) -> Result<CutFigures, Stopped> {
        let powers = self.powers((0..self.count).map(|n| n as f64 * self.step()))?;
        let peaks = self.peaks(&powers, |_| true)?;
        let power = max_of(peaks.iter().map(|top| top.1));
        let nearness = |top: &(f64, f64)| self.circle.at(top.0).dot(&lobes.beam.direction);
        let main = peaks
            .iter()
            .filter(|top| top.1 >= power * (1.0 - TIE))
            .max_by(|a, b| nearness(a).total_cmp(&nearness(b)));
        let floor = NOISE * lobes.peak.value;
        let Some(&(top, _)) = main.filter(|_| power > floor) else { return Ok(CutFigures::default()) };
        let Some([from, to]) = self.half_power_span(top, power)? else { return Ok(CutFigures::default()) };

        // A lobe that the array factor cannot tell from some point of the beam is the beam's image.
        let aperture = &self.antenna.aperture;
        let pieces = ((to - from) / self.step()).ceil().max(1.0) as usize;
        let beam: Vec<Vec3> =
            linspace(from, to, pieces + 1).map(|angle| aperture.seen(&self.circle.at(angle))).collect();
        let is_sidelobe = |angle: f64| {
            let direction = self.circle.at(angle);
            let seen = aperture.seen(&direction);
            let near = self.step().to_radians().powi(2);
            let is_image = beam
                .windows(2)
                .any(|piece| (seen - nearest_on_segment(&seen, &piece[0], &piece[1])).norm() <= near);
            !is_image && !lobes.in_main_beam(&direction)
        };
        let sidelobe = max_of(self.peaks(&powers, is_sidelobe)?.iter().map(|top| top.1));
        Ok(CutFigures {
            beamwidth_deg: Some(to - from),
            sidelobe_db: (sidelobe > floor).then(|| db(sidelobe / power).min(0.0)),
        })
    }
}
