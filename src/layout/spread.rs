//! How far an aperture reaches, which sets the size of its lobes.

use nalgebra::Matrix2;

use super::shape::bounds;
use crate::direction::{Aperture, Symmetry};
use crate::numerics::Vec3;

#[derive(Clone, Copy, Debug)]
pub struct Spread {
    centre: Vec3,
    /// The unit vector along a line. An area has none.
    pub axis: Option<Vec3>,
    /// The largest |x| and |y| of a point in [`Self::local`] coordinates.
    pub reach: [f64; 2],
    /// Of the evenly filled aperture, in those coordinates.
    covariance: Matrix2<f64>,
}

impl Spread {
    pub fn of_line(centre: Vec3, axis: Vec3, length: f64, variance: f64) -> Self {
        let covariance = Matrix2::identity() * variance;
        Self { centre, axis: Some(axis), reach: [0.5 * length, 0.0], covariance }
    }

    pub fn of_area(centre: Vec3, half_sides: Vec3, covariance: Matrix2<f64>) -> Self {
        Self { centre, axis: None, reach: half_sides.xy().into(), covariance }
    }

    /// Of sites in a plane of constant z.
    pub fn of_sites(sites: &[Vec3]) -> Self {
        let (aperture, (centre, half_sides)) = (Aperture::of(sites, true), bounds(sites));
        match aperture.symmetry {
            Symmetry::Cone => {
                Self::of_line(centre, aperture.axis(), aperture.length, aperture.covariance.trace())
            }
            _ => Self::of_area(centre, half_sides, aperture.covariance.fixed_view::<2, 2>(0, 0).into()),
        }
    }

    /// The longer extent along the local axes.
    pub fn extent(&self) -> f64 {
        2.0 * self.reach[0].max(self.reach[1])
    }

    /// The part of a vector that the array factor depends on, with a line along x.
    pub fn seen(&self, vector: &Vec3) -> Vec3 {
        self.axis.map_or(vector.xy().push(0.0), |axis| Vec3::x() * vector.dot(&axis))
    }

    /// Positions from the aperture's centre, with a line along x.
    pub fn local(&self, positions: &[Vec3]) -> Vec<Vec3> {
        positions.iter().map(|position| self.seen(&(position - self.centre))).collect()
    }

    /// The matrix that makes the unit circle into the evenly filled aperture's first null in the u-v plane.
    pub fn first_null(&self) -> Matrix2<f64> {
        // A line of variance s^2 is sqrt(12) s long, and has its first null at the reciprocal of that.
        let mut axes = self.covariance.symmetric_eigen();
        axes.eigenvalues.apply(|variance| *variance = (12.0 * *variance).max(1e-4).sqrt().recip());
        axes.recompose()
    }
}
