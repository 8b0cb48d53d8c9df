//! An array whose elements share one pattern and lie on a line or a plane, so that its factor is a non-uniform FFT.

use nalgebra::Matrix3;

use crate::direction::{Aperture, Symmetry};
use crate::numerics::{Complex64, PRECISE, Plan, Spectrum, Vec3, max_of, phasors, point_cost, spectrum_cost};

/// How far off its line or plane an element may be, in wavelengths. It is what rounding leaves.
const FLATNESS: f64 = 1e-11;

/// Positions within their line or plane.
#[derive(Clone)]
pub struct Planar {
    /// Rotates into the frame in which they have no z.
    frame: Matrix3<f64>,
    centre: Vec3,
    pub nodes: Vec<[f64; 2]>,
    /// The largest |x| and |y|.
    pub reach: [f64; 2],
}

impl Planar {
    pub fn of(positions: &[Vec3], aperture: &Aperture) -> Option<Self> {
        let Aperture { frame, centre, symmetry, .. } = *aperture;
        // The middle of a box round a slanted plane need not lie in it.
        let offset = frame * (positions[0] - centre);
        let centre = centre + frame.tr_mul(&(offset - aperture.flattened(offset)));
        let node = |position: &Vec3| {
            let (local, planar) = (frame * (position - centre), aperture.seen(&(position - centre)));
            (symmetry != Symmetry::None && (local - planar).amax() <= FLATNESS)
                .then_some([planar.x, planar.y])
        };
        let nodes: Vec<[f64; 2]> = positions.iter().map(node).collect::<Option<_>>()?;
        let reach = [0, 1].map(|axis| max_of(nodes.iter().map(|node| node[axis].abs())));
        Some(Self { frame, centre, nodes, reach })
    }

    pub fn rotated(&self, rotation: &Matrix3<f64>) -> Self {
        Self { frame: self.frame * rotation.transpose(), centre: rotation * self.centre, ..self.clone() }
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

    /// In the aperture's frame, with phases about its centre.
    pub fn spectrum(&self, weights: &[Complex64]) -> Spectrum<PRECISE> {
        Plan::new(self.reach, [1.0; 2]).spectrum_of(&self.nodes, weights)
    }

    /// The array factor from [`Self::spectrum`], on the calling thread.
    pub fn factors(&self, spectrum: &Spectrum<PRECISE>, directions: &[Vec3]) -> Vec<Complex64> {
        let mut factors = spectrum.at(&directions.iter().map(|r| self.point(r)).collect::<Vec<_>>());
        if self.centre != Vec3::zeros() {
            let phases = phasors(&directions.iter().map(|r| self.centre.dot(r)).collect::<Vec<_>>());
            factors.iter_mut().zip(phases).for_each(|(factor, phase)| *factor *= phase);
        }
        factors
    }
}
