//! Evaluating and measuring a pattern, and judging it against goals.

pub mod coupling;
pub mod cross;
mod cut;
pub mod goal;
pub mod gram;
mod lobes;
pub mod mesh;
pub mod metrics;
pub mod probe;
pub mod sampling;
pub mod scan;
pub mod survey;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use crate::antenna::Antenna;
use crate::numerics::{Complex64, Vec3};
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
}

/// Maps `directions` in parallel pieces, each direction costing `cost` complex multiply-adds.
pub fn in_pieces<T: Send + Copy + Default>(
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

impl Pattern<'_> {
    pub fn fields(&self, directions: &[Vec3]) -> Result<Vec<Complex64>, Stopped> {
        let field = |piece: &[Vec3]| self.antenna.field(self.excitations, piece);
        in_pieces(directions, self.antenna.cost(), self.progress, field)
    }

    /// |F|^2 in each direction.
    pub fn powers(&self, directions: &[Vec3]) -> Result<Vec<f64>, Stopped> {
        Ok(self.fields(directions)?.iter().map(Complex64::norm_sqr).collect())
    }

    /// The sum of the squared amplitudes.
    pub fn input_power(&self) -> f64 {
        self.excitations.iter().map(Complex64::norm_sqr).sum()
    }

    pub fn power(&self, direction: &Vec3) -> f64 {
        self.antenna.field(self.excitations, &[*direction])[0].norm_sqr()
    }
}

/// A direction, with the power or the score found there.
#[derive(Clone, Copy, Debug)]
pub struct Spot {
    pub direction: Vec3,
    pub value: f64,
}

/// The spot of the highest value; the first of equals.
pub fn highest(spots: impl IntoIterator<Item = Spot>) -> Option<Spot> {
    spots.into_iter().reduce(|best, spot| if spot.value > best.value { spot } else { best })
}
