//! The far field of an antenna with its excitations.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::antenna::{Antenna, Component};
use crate::numerics::{Complex64, PRECISE, Spectrum, Vec3, sin_cos_deg, sphere};
use crate::progress::{Progress, Stopped};

/// The complex multiply-adds in one piece of parallel work: enough to pay for the hand-over, and few enough
/// that a cancelled job stops promptly.
const WORK_PER_TASK: usize = 400_000;

/// An antenna with its excitations.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub antenna: &'a Antenna,
    pub excitations: &'a [Complex64],
    pub progress: &'a Progress,
    /// Of these excitations in each of its parts, if they were worth making.
    pub spectra: &'a [Spectrum<PRECISE>],
}

/// Maps `directions` in parallel pieces, each direction costing `cost` complex multiply-adds.
pub fn par_map_chunks<T: Send + Copy + Default>(
    directions: &[Vec3],
    cost: usize,
    progress: &Progress,
    map: impl Fn(&[Vec3]) -> Vec<T> + Sync,
) -> Result<Vec<T>, Stopped> {
    let piece = (WORK_PER_TASK / cost.max(1)).clamp(48, 4096).next_multiple_of(24);
    if directions.len() <= piece {
        return progress.check().map(|()| map(directions));
    }
    let mut out = vec![T::default(); directions.len()];
    out.par_chunks_mut(piece)
        .zip(directions.par_chunks(piece))
        .try_for_each(|(out, directions)| progress.check().map(|()| out.copy_from_slice(&map(directions))))?;
    Ok(out)
}

impl<'a> Pattern<'a> {
    pub fn new(antenna: &'a Antenna, excitations: &'a [Complex64], progress: &'a Progress) -> Self {
        Self { antenna, excitations, progress, spectra: &[] }
    }

    /// The same excitations on another antenna.
    pub fn of(&self, antenna: &'a Antenna) -> Self {
        Self::new(antenna, self.excitations, self.progress)
    }

    /// The same pattern in the antenna's own frame.
    pub fn unmounted(&self) -> Self {
        Self { antenna: self.antenna.unmounted(), ..*self }
    }

    /// The pattern of another component, or with none of its own.
    pub fn counting(&self, component: impl Into<Option<Component>>) -> Self {
        match component.into().map(|component| self.antenna.counting(component)) {
            Some(other) if other.component() != self.antenna.component() => self.of(other),
            _ => *self,
        }
    }

    /// The patterns, each with one complex field, whose powers add up to this one's.
    pub fn parts(&self) -> impl Iterator<Item = Self> + use<'a> {
        let whole = *self;
        let part = move |(n, antenna)| Self {
            antenna,
            spectra: whole.spectra.get(n..=n).unwrap_or_default(),
            ..whole
        };
        self.antenna.parts().enumerate().map(part)
    }

    /// The same antenna with other excitations.
    pub fn driven_by(&self, excitations: &'a [Complex64]) -> Self {
        Self::new(self.antenna, excitations, self.progress)
    }

    /// The same pattern without its spectrum, which is right only to 1e-10.
    pub fn exact(&self) -> Self {
        Self { spectra: &[], ..*self }
    }

    /// NUFFT spectra, if there are none yet and about so many directions make them worth while. That depends on nothing else,
    /// so neither does any result.
    pub fn plan(&self, directions: f64) -> Vec<Spectrum<PRECISE>> {
        let is_worth_it = self.spectra.is_empty() && self.antenna.saving(directions) > 0.0;
        let spectrum =
            |part: &Antenna| Some(part.planar.as_ref()?.spectrum(&part.sum.projected(self.excitations)));
        self.antenna.parts().filter(|_| is_worth_it).filter_map(spectrum).collect()
    }

    /// The same pattern, read through what [`Self::plan`] gave.
    pub fn through(&self, planned: &'a [Spectrum<PRECISE>]) -> Self {
        Self { spectra: if planned.is_empty() { self.spectra } else { planned }, ..*self }
    }

    /// Maps the array factors of `directions` in parallel pieces.
    fn map_factors<T: Send + Copy + Default>(
        &self,
        directions: &[Vec3],
        map: impl Fn(Vec<Complex64>, &[Vec3]) -> Vec<T> + Sync,
    ) -> Result<Vec<T>, Stopped> {
        let planned = self.plan(directions.len() as f64);
        match self.antenna.planar.as_ref().zip(self.through(&planned).spectra.first()) {
            Some((planar, spectrum)) => {
                par_map_chunks(directions, planar.costs().1, self.progress, |piece| {
                    map(planar.factors(spectrum, piece), piece)
                })
            }
            None => par_map_chunks(directions, self.antenna.sum.cost(), self.progress, |piece| {
                map(self.antenna.array_factor(self.excitations, piece), piece)
            }),
        }
    }

    /// F without the antenna's common field. This and [`Self::fields`] are for a pattern of one part.
    pub fn factors(&self, directions: &[Vec3]) -> Result<Vec<Complex64>, Stopped> {
        self.map_factors(directions, |factors, _| factors)
    }

    pub fn fields(&self, directions: &[Vec3]) -> Result<Vec<Complex64>, Stopped> {
        self.map_factors(directions, |mut factors, piece| {
            self.antenna.apply_element(&mut factors, piece);
            factors
        })
    }

    /// The array factor in rows of theta from 0 to 180 degrees, each with phi from 0 up to 360. `half_turn` steps make
    /// 180 degrees.
    pub fn sphere_factors(&self, half_turn: usize) -> Result<Vec<Complex64>, Stopped> {
        let Self { antenna, excitations, progress, .. } = *self;
        // A planar array's lower half mirrors its upper half.
        let is_planar = antenna.is_in_xy_plane() && antenna.positions()[0].z == 0.0;
        let (columns, rows) = (2 * half_turn, if is_planar { half_turn / 2 + 1 } else { half_turn + 1 });
        let directions = (columns * rows) as f64;
        let by_directions = directions * antenna.sum.cost() as f64 - antenna.saving(directions).max(0.0);
        let by_grid = (columns * (half_turn + 1) * antenna.count()) as f64 * sphere::cost(is_planar);
        if antenna.is_uniform() && by_grid < by_directions {
            return sphere::on_sphere(
                pulp::Arch::new(),
                (antenna.positions(), &antenna.sum.projected(excitations)),
                half_turn,
                || progress.check(),
            );
        }
        let angle = |steps: usize| sin_cos_deg(180.0 * steps as f64 / half_turn as f64);
        let round: Vec<(f64, f64)> = (0..columns).map(angle).collect();
        let ring = |(radius, z): (f64, f64)| {
            round.iter().map(move |(sin, cos)| Vec3::new(radius * cos, radius * sin, z))
        };
        let mut factors = self.factors(&(0..rows).map(angle).flat_map(ring).collect::<Vec<_>>())?;
        for row in (0..half_turn + 1 - rows).rev() {
            factors.extend_from_within(row * columns..(row + 1) * columns);
        }
        Ok(factors)
    }

    /// |F|^2 in each direction.
    pub fn powers(&self, directions: &[Vec3]) -> Result<Vec<f64>, Stopped> {
        let mut powers = vec![0.0; directions.len()];
        for part in self.parts() {
            powers
                .iter_mut()
                .zip(part.fields(directions)?)
                .for_each(|(power, field)| *power += field.norm_sqr());
        }
        Ok(powers)
    }

    /// What reaches the elements, through their own gains.
    pub fn delivered(&self) -> Cow<'a, [Complex64]> {
        self.antenna.geometry.delivered(self.excitations)
    }

    /// The sum of the squared amplitudes of that.
    pub fn input_power(&self) -> f64 {
        self.delivered().iter().map(Complex64::norm_sqr).sum()
    }

    pub fn power(&self, direction: &Vec3) -> f64 {
        self.antenna.parts().map(|part| part.field(self.excitations, &[*direction])[0].norm_sqr()).sum()
    }

    /// The same without the antenna's common field.
    pub fn factor_power(&self, direction: &Vec3) -> f64 {
        self.antenna
            .parts()
            .map(|part| part.array_factor(self.excitations, &[*direction])[0].norm_sqr())
            .sum()
    }
}

/// A direction, with the power or the score found there.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub direction: Vec3,
    pub value: f64,
}

/// The sample of the highest value; the first of equals.
pub fn highest(samples: impl IntoIterator<Item = Sample>) -> Option<Sample> {
    samples.into_iter().reduce(|best, sample| if sample.value > best.value { sample } else { best })
}
