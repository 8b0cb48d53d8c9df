//! An array factor by the non-uniform FFT, for elements that share one pattern and lie on a line or a plane.

use nalgebra::Matrix3;

use super::aperture::{Aperture, Symmetry};
use crate::numerics::fourier::phasors;
use crate::numerics::nufft::{PRECISE, Plan, Spectrum, point_cost, spectrum_cost};
use crate::numerics::{Complex64, Vec3, largest};

/// How far off its line or plane an element may be, in wavelengths. It is what rounding leaves.
const FLATNESS: f64 = 1e-11;

/// Positions within their line or plane.
#[derive(Clone)]
pub struct Flat {
    /// Rotates into the frame in which they have no z.
    frame: Matrix3<f64>,
    centre: Vec3,
    pub nodes: Vec<[f64; 2]>,
    /// The largest |x| and |y|.
    pub reach: [f64; 2],
}

impl Flat {
    pub fn of(positions: &[Vec3], aperture: &Aperture) -> Option<Self> {
        let Aperture { frame, centre, symmetry, .. } = *aperture;
        // The middle of a box round a slanted plane need not lie in it.
        let offset = frame * (positions[0] - centre);
        let centre = centre + frame.tr_mul(&(offset - aperture.flattened(offset)));
        let node = |position: &Vec3| {
            let (local, flat) = (frame * (position - centre), aperture.seen(&(position - centre)));
            (symmetry != Symmetry::None && (local - flat).amax() <= FLATNESS).then_some([flat.x, flat.y])
        };
        let nodes: Vec<[f64; 2]> = positions.iter().map(node).collect::<Option<_>>()?;
        let reach = [0, 1].map(|axis| largest(nodes.iter().map(|node| node[axis].abs())));
        Some(Self { frame, centre, nodes, reach })
    }

    /// The part of a direction that lies along the line or the plane.
    pub fn point(&self, direction: &Vec3) -> [f64; 2] {
        (self.frame * direction).xy().into()
    }

    /// The work of making a transform, and then that of each direction, in complex multiply-adds.
    pub fn costs(&self) -> (f64, usize) {
        (
            spectrum_cost(self.nodes.len(), self.reach.map(|reach| 4.0 * reach)),
            point_cost(self.reach[1] == 0.0),
        )
    }

    pub fn transform(&self, weights: &[Complex64]) -> Transform<'_> {
        Transform { flat: self, spectrum: Plan::new(self.reach, [1.0; 2]).spectrum_of(&self.nodes, weights) }
    }
}

pub struct Transform<'a> {
    flat: &'a Flat,
    /// In the aperture's frame, with phases about its centre.
    pub spectrum: Spectrum<PRECISE>,
}

impl Transform<'_> {
    pub fn cost(&self) -> usize {
        self.flat.costs().1
    }

    /// The array factor, on the calling thread.
    pub fn at(&self, directions: &[Vec3]) -> Vec<Complex64> {
        let mut factors =
            self.spectrum.at(&directions.iter().map(|r| self.flat.point(r)).collect::<Vec<_>>());
        if self.flat.centre != Vec3::zeros() {
            let delays = phasors(&directions.iter().map(|r| self.flat.centre.dot(r)).collect::<Vec<_>>());
            factors.iter_mut().zip(delays).for_each(|(factor, delay)| *factor *= delay);
        }
        factors
    }
}
