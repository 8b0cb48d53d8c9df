//! One cut of a planning file.

use super::grid::bracket_on_circle;
use crate::numerics::{field_ratio, max_of, min_of, round_to};

/// Losses in decibels at angles round a circle.
#[derive(Clone, Debug)]
pub struct LossCut {
    /// Degrees, rising within 0 up to 360.
    angles: Vec<f64>,
    losses: Vec<f64>,
}

/// An angle brought within -180 to 180 degrees.
pub fn signed(angle: f64) -> f64 {
    180.0 - (180.0 - angle).rem_euclid(360.0)
}

impl LossCut {
    /// From at least one pair of angle and loss. Of two at one angle, the first stands.
    pub fn new(rows: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let mut rows: Vec<_> = rows
            .into_iter()
            .map(|[angle, loss]| (round_to(angle.rem_euclid(360.0), 6) % 360.0, loss))
            .collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        rows.dedup_by_key(|row| row.0);
        let (angles, losses) = rows.into_iter().unzip();
        Self { angles, losses }
    }

    pub fn len(&self) -> usize {
        self.angles.len()
    }

    /// Pairs of angle and loss.
    pub fn rows(&self) -> impl Iterator<Item = [f64; 2]> {
        self.angles.iter().zip(&self.losses).map(|(angle, loss)| [*angle, *loss])
    }

    pub fn at(&self, angle: f64) -> f64 {
        let ([before, after], along) = bracket_on_circle(&self.angles, angle);
        self.losses[before] + along * (self.losses[after] - self.losses[before])
    }

    pub fn min_loss(&self) -> f64 {
        min_of(self.losses.iter().copied())
    }

    /// The angle of least loss: the middle of the run of equal samples that is nearest to 0.
    pub fn peak_deg(&self) -> f64 {
        let (count, min_loss) = (self.len(), self.min_loss());
        let is_peak = |n: &usize| self.losses[n % count] <= min_loss;
        let off = |n: &usize| signed(self.angles[*n]).abs();
        let nearest = (0..count).filter(is_peak).min_by(|a, b| off(a).total_cmp(&off(b))).unwrap_or(0);
        let after = (nearest + 1..nearest + count).take_while(is_peak).count();
        let before = (nearest + 1..nearest + count).rev().take_while(is_peak).count();
        let middle =
            if after + 1 == count { nearest } else { nearest + count - before + (before + after) / 2 };
        self.angles[middle % count]
    }

    /// The fastest change of amplitude, per radian.
    pub fn steepness(&self) -> f64 {
        let slope = |n: usize| {
            (field_ratio(-self.losses[n]) - field_ratio(-self.losses[n - 1])).abs()
                / (self.angles[n] - self.angles[n - 1]).max(1.0)
        };
        max_of((1..self.len()).map(slope)).max(0.0).to_degrees() * field_ratio(self.min_loss())
    }
}
