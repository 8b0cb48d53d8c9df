//! The highest point of a layout's array factor over a ring of the u-v plane.

use super::shape::bounds;
use super::unsteered::Unsteered;
use crate::direction::Region;
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, FourierSum, Vec3, linspace, max_of};
use crate::pattern::{
    Pattern, RegionSearch, Sample, SampleDensity, UvDisc, are_real, directions_to_search, highest,
    par_map_chunks,
};
use crate::progress::{Failure, Progress, Stopped};

/// The most samples along one axis of a search's grid, times the elements: the size of its matrices.
const MAX_ENTRIES: f64 = 3e6;
const MAX_LOBES_ACROSS: f64 = 200.0;
/// The longest line that is searched, in wavelengths.
pub const MAX_LENGTH: f64 = 4000.0;

#[derive(Clone, Copy)]
pub struct Annulus {
    pub inner: f64,
    pub outer: f64,
}

impl Annulus {
    /// To within rounding, so that the rims belong.
    pub fn contains(&self, point: &Vec3) -> bool {
        (self.inner * (1.0 - 1e-12)..=self.outer * (1.0 + 1e-12)).contains(&point.xy().norm())
    }

    /// The highest point, with its u and v and its power over the beam's, when each point's power is multiplied by `weight`.
    pub fn highest(
        &self,
        layout: &Unsteered,
        weight: &dyn Fn(&Vec3) -> f64,
        progress: &Progress,
    ) -> Result<Sample, Failure> {
        let disc = UvDisc::new(layout.antenna.positions(), self.outer)
            .map_err(|why| Failure::NoSolution(format!("The layout {why}")))?;
        let excitations = layout.over_beam();
        let pattern = Pattern::new(&disc.antenna, &excitations, progress);
        let planned = pattern.plan(2.0 * directions_to_search(&disc.antenna));
        let pattern = pattern.through(&planned);
        let beam = Region::cone(Vec3::z(), (self.inner / self.outer).asin().to_degrees());
        let region = Region::outside(vec![beam], &disc.antenna.aperture);
        let sample =
            RegionSearch::new(&disc.antenna, &region, SampleDensity::MEASUREMENT).highest(|directions| {
                Ok(pattern
                    .powers(directions)?
                    .iter()
                    .zip(directions)
                    .map(|(power, r)| power * weight(&disc.place(r)))
                    .collect())
            })?;
        Ok(Sample { direction: disc.place(&sample.direction), ..sample })
    }

    /// The same for a line along `axis`, over the distances from the beam along it. `weight` gets such a distance.
    pub fn highest_along(
        &self,
        axis: &Vec3,
        layout: &Unsteered,
        weight: &dyn Fn(f64) -> f64,
        progress: &Progress,
    ) -> Result<Sample, Stopped> {
        let (positions, excitations) = (layout.antenna.positions(), layout.over_beam());
        let ahead = self.highest_on_one_side(axis, (positions, &excitations), weight, progress)?;
        // Real excitations have the same pattern on both sides.
        if are_real(&excitations) {
            return Ok(ahead);
        }
        Ok(highest([ahead, self.highest_on_one_side(&-axis, (positions, &excitations), weight, progress)?])
            .unwrap_or(ahead))
    }

    fn highest_on_one_side(
        &self,
        axis: &Vec3,
        (positions, excitations): (&[Vec3], &[Complex64]),
        weight: &dyn Fn(f64) -> f64,
        progress: &Progress,
    ) -> Result<Sample, Stopped> {
        let (sum, length) =
            (FourierSum::new(positions.iter().copied().enumerate()), 2.0 * bounds(positions).1.norm());
        let samples = |from: f64, to: f64, count: usize| {
            let points = Vec::from_iter(linspace(from, to, count).map(|u| u * axis));
            let fields = par_map_chunks(&points, sum.cost(), progress, |piece| sum.at(excitations, piece))?;
            let sample = |(direction, field): (Vec3, Complex64)| Sample {
                direction,
                value: field.norm_sqr() * weight(direction.dot(axis)),
            };
            Ok(Vec::from_iter(points.into_iter().zip(fields).map(sample)))
        };
        // With sixteen samples across a lobe, its best has 99% of its power. Each that could be the highest is then looked at closely.
        let count = (16.0 * length.max(2.0) * (self.outer - self.inner)) as usize + 2;
        let (coarse, step) =
            (samples(self.inner, self.outer, count)?, (self.outer - self.inner) / (count - 1) as f64);
        let (top, mut best) = (max_of(coarse.iter().map(|sample| sample.value)), coarse[0]);
        for (n, sample) in coarse.iter().enumerate().filter(|(_, sample)| sample.value > 0.8 * top) {
            if coarse[n.saturating_sub(1)..count.min(n + 2)].iter().all(|other| other.value <= sample.value) {
                let u = sample.direction.dot(axis);
                let near = samples((u - step).max(self.inner), (u + step).min(self.outer), 65)?;
                best = highest(near.into_iter().chain([best])).unwrap_or(best);
            }
        }
        Ok(best)
    }
}

/// Refuses a search whose grid would be too large.
pub fn require_room(count: usize, diameter: f64, outer: f64, pointer: &str) -> Result<(), Invalid> {
    let lobes = diameter * outer;
    let detail = format_args!(
        "is too large to search: diameter x u-v radius is {lobes:.0}, where the limit is {MAX_LOBES_ACROSS}, and {} over the count of elements",
        MAX_ENTRIES / 10.0
    );
    require(lobes <= MAX_LOBES_ACROSS && 10.0 * lobes * count as f64 <= MAX_ENTRIES, pointer, detail)
}
