//! On a curved array whose elements end at their horizon, the pattern has a crease along each element's horizon. Peaks lie on
//! these creases, where a search in two dimensions stalls, since every step off a crease loses more than it gains along it.

use std::collections::BTreeMap;

use crate::antenna::Antenna;
use crate::numerics::{Start, Vec3, max_of, refine_maxima};
use crate::pattern::field::Sample;
use crate::progress::Stopped;

/// The most horizons that are followed from one peak, and how near to it they must pass, in lobes.
const NEAREST: (usize, f64) = (6, 0.3);
const MAX_TURNS: usize = 4;
/// A crease adds less than this share to a peak's power.
const MAX_GAIN: f64 = 0.25;
/// An element's field may jump at its horizon, so a crease is followed this far to one side, in radians.
const BESIDE: f64 = 1e-12;

pub struct Horizons {
    normals: Vec<Vec3>,
    /// The narrowest lobe, in radians.
    lobe: f64,
}

impl Horizons {
    /// Elements that all face one way share one horizon, behind which there is nothing.
    pub fn of(antenna: &Antenna) -> Self {
        let has_creases = !antenna.is_uniform() && antenna.element.ends_at_horizon();
        let normals = antenna.geometry.normals.iter().filter(|_| has_creases);
        let distinct =
            BTreeMap::from_iter(normals.map(|normal| (<[u64; 3]>::from(normal.map(f64::to_bits)), *normal)));
        Self { normals: distinct.into_values().collect(), lobe: (antenna.extents()[0] + 1.0).recip() }
    }

    /// Moves each of the highest `peaks` of a score to the top of a crease nearby, where that is higher and `counts`.
    pub fn climb(
        &self,
        peaks: &mut [Sample],
        tolerance: f64,
        score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>,
        counts: impl Fn(&Vec3) -> bool,
    ) -> Result<(), Stopped> {
        let bar = max_of(peaks.iter().map(|peak| peak.value)) / (1.0 + MAX_GAIN);
        let mut moving = Vec::from_iter((0..peaks.len()).filter(|&peak| peaks[peak].value >= bar));
        // One crease may lead to another.
        for _ in 0..MAX_TURNS {
            if moving.is_empty() || self.normals.is_empty() {
                break;
            }
            let before = peaks.to_vec();
            self.follow_creases(peaks, &moving, tolerance, &score, &counts)?;
            moving.retain(|&peak| peaks[peak].value > before[peak].value * (1.0 + 1e-4));
        }
        Ok(())
    }

    fn follow_creases(
        &self,
        peaks: &mut [Sample],
        moving: &[usize],
        tolerance: f64,
        score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>,
        counts: impl Fn(&Vec3) -> bool,
    ) -> Result<(), Stopped> {
        // Each crease has its peak's number, its point nearest to that peak, and its normal.
        let mut creases = Vec::new();
        for (number, direction) in moving.iter().map(|&number| (number, &peaks[number].direction)) {
            let distance = |normal: &Vec3| normal.dot(direction).abs();
            let mut near =
                Vec::from_iter(self.normals.iter().filter(|normal| distance(normal) < NEAREST.1 * self.lobe));
            near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            let crease =
                |normal: &Vec3| (number, (direction - normal * normal.dot(direction)).normalize(), *normal);
            creases.extend(near.into_iter().take(NEAREST.0).map(crease));
        }
        let sides =
            creases.iter().flat_map(|(_, foot, normal)| [foot + normal * BESIDE, foot - normal * BESIDE]);
        let sides = score(&Vec::from_iter(sides))?;
        for ((.., normal), sides) in creases.iter_mut().zip(sides.chunks(2)) {
            *normal *= if sides[0] > sides[1] { 1.0 } else { -1.0 };
        }
        let along = |index: usize, angle: f64| {
            let (_, foot, normal) = &creases[index];
            foot * angle.cos() + normal.cross(foot) * angle.sin() + normal * BESIDE
        };
        let starts = vec![Start::on_line(0.0, self.lobe / 16.0); creases.len()];
        let tops = refine_maxima(&starts, tolerance, |points| {
            score(&Vec::from_iter(points.iter().map(|(index, at)| along(*index, at.x))))
        })?;
        for (index, top) in tops.iter().enumerate() {
            let (peak, direction) = (&mut peaks[creases[index].0], along(index, top.at.x));
            if top.value > peak.value && counts(&direction) {
                *peak = Sample { direction, value: top.value };
            }
        }
        Ok(())
    }
}
