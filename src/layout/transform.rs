//! The samples of [`super::factor`] by the non-uniform FFT, which beats its matrix product for many elements.

use crate::numerics::fourier::phasors;
use crate::numerics::nufft::{Plan, ROUGH, Tap};
use crate::numerics::{Complex64, Vec3, largest};

pub struct Transform {
    /// The samples lie in v >= 0. Moved down by this they are centred, which halves the FFT.
    shift: f64,
    points: Vec<[f64; 2]>,
    taps: Vec<Tap<ROUGH>>,
    /// The largest |x| and |y| that an element may have.
    reach: f64,
    forward: Plan<ROUGH>,
    back: Plan<ROUGH>,
}

impl Transform {
    pub fn new(points: &[Vec3], reach: f64) -> Self {
        let radius = largest(points.iter().map(|point| point.amax()));
        let (shift, sides) = (0.5 * radius, [radius, 0.5 * radius]);
        let points: Vec<[f64; 2]> = points.iter().map(|point| [point.x, point.y - shift]).collect();
        let forward = Plan::new([reach; 2], sides);
        Self {
            shift,
            taps: forward.point_taps(&points),
            points,
            reach,
            forward,
            back: Plan::new(sides, [reach; 2]),
        }
    }

    pub fn holds(&self, positions: &[Vec3]) -> bool {
        positions.iter().all(|position| position.amax() <= self.reach)
    }

    /// The elements' places, and the phases that make up for the shift.
    fn nodes(&self, positions: &[Vec3]) -> (Vec<[f64; 2]>, Vec<Complex64>) {
        let turns: Vec<f64> = positions.iter().map(|p| p.y * self.shift).collect();
        (positions.iter().map(|p| [p.x, p.y]).collect(), phasors(&turns))
    }

    /// The array factor at each sample.
    pub fn values(&self, positions: &[Vec3], amplitudes: &[f64]) -> Vec<Complex64> {
        let (nodes, shifts) = self.nodes(positions);
        let weights: Vec<Complex64> =
            shifts.iter().zip(amplitudes).map(|(shift, amplitude)| shift * amplitude).collect();
        self.forward.spectrum_of(&nodes, &weights).at_taps(self.taps.iter())
    }

    /// For each list of weights on the `chosen` samples, the sum of weight x exp(j 2 pi p . r) at each element.
    pub fn adjoint(
        &self,
        chosen: &[usize],
        lists: &[Vec<Complex64>],
        positions: &[Vec3],
    ) -> Vec<Vec<Complex64>> {
        let (nodes, shifts) = self.nodes(positions);
        let (from, to) = (
            self.back.node_taps(&chosen.iter().map(|&n| self.points[n]).collect::<Vec<_>>()),
            self.back.point_taps(&nodes),
        );
        let sums = |weights: &Vec<Complex64>| {
            self.back.spectrum(from.iter().zip(weights.iter().copied())).at_taps(to.iter())
        };
        lists
            .iter()
            .map(|weights| sums(weights).iter().zip(&shifts).map(|(sum, shift)| sum * shift).collect())
            .collect()
    }
}
