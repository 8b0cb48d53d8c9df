//! An array's extent and symmetry, in the frame where its pattern is cheapest to search.

use nalgebra::Matrix3;

use super::angles::facing;
use crate::numerics::{Vec3, max_of, min_of};

/// The directions that the array factor cannot tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    /// A linear array: all those on a cone about the frame's x axis.
    Cone,
    /// A planar array: mirror images in the frame's x-y plane.
    Mirror,
    None,
}

#[derive(Clone, Copy, Debug)]
pub struct Aperture {
    /// Rotates into the frame whose x axis runs along the array.
    pub frame: Matrix3<f64>,
    pub centre: Vec3,
    /// The diameter of a sphere that holds the elements, in wavelengths.
    pub length: f64,
    /// The diameter of a cylinder along the frame's x axis that holds them.
    pub width: f64,
    pub symmetry: Symmetry,
    /// Of the positions, in the common frame.
    pub covariance: Matrix3<f64>,
}

/// `axis` as a coordinate axis if it nearly is one, and otherwise turned toward the positive side.
fn tidy(axis: Vec3) -> Vec3 {
    let main = axis.iamax();
    if axis.amax() > 1.0 - 1e-14 { Vec3::ith(main, 1.0) } else { axis * axis[main].signum() }
}

impl Aperture {
    /// With `alike` false the elements differ in pattern, which breaks any symmetry of their positions.
    pub fn of(positions: &[Vec3], alike: bool) -> Self {
        let centre = Vec3::from_fn(|axis, _| {
            0.5 * (min_of(positions.iter().map(|p| p[axis])) + max_of(positions.iter().map(|p| p[axis])))
        });
        let mean = positions.iter().sum::<Vec3>() / positions.len() as f64;
        let scatter: Matrix3<f64> = positions.iter().map(|p| (p - mean) * (p - mean).transpose()).sum();
        let eigen = scatter.symmetric_eigen();
        let principal = |index: usize| tidy(eigen.eigenvectors.column(index).into());
        let (longest, thinnest) = (principal(eigen.eigenvalues.imax()), principal(eigen.eigenvalues.imin()));

        let length = 2.0 * max_of(positions.iter().map(|p| (p - centre).norm()));
        let width_about =
            |axis: &Vec3| 2.0 * max_of(positions.iter().map(|p| (p - centre).cross(axis).norm()));
        // Positions typed to five or six digits still count as on their line or plane.
        let tolerance = 1e-4 * length.min(1.0);
        let (symmetry, normal) = if positions.len() == 1 {
            (Symmetry::Mirror, Some(Vec3::z()))
        } else if alike && positions.iter().all(|p| (p - mean).cross(&longest).norm() <= tolerance) {
            (Symmetry::Cone, None)
        } else if alike && positions.iter().all(|p| (p - mean).dot(&thinnest).abs() <= tolerance) {
            (Symmetry::Mirror, Some(thinnest))
        } else {
            (Symmetry::None, None)
        };

        // Lattices lie along the coordinate axes, so those win unless another axis is much narrower.
        let mut axis = longest;
        if symmetry != Symmetry::Cone {
            let mut narrowest = 1.5 * width_about(&longest) + 1e-9;
            for candidate in [Vec3::x(), Vec3::y(), Vec3::z()] {
                let in_plane = normal.is_none_or(|normal| normal.dot(&candidate) == 0.0);
                if in_plane && width_about(&candidate) < narrowest {
                    (axis, narrowest) = (candidate, 0.95 * width_about(&candidate));
                }
            }
        }
        let toward_boresight = (Vec3::z() - axis * axis.z).try_normalize(1e-6);
        let up = normal.or(toward_boresight).unwrap_or_else(|| facing(&axis).row(0).transpose());
        let frame = Matrix3::from_rows(&[axis.transpose(), up.cross(&axis).transpose(), up.transpose()]);
        let width = if symmetry == Symmetry::Cone { 0.0 } else { width_about(&axis) };
        Self { frame, centre, length, width, symmetry, covariance: scatter / positions.len() as f64 }
    }

    pub fn rotated(&self, rotation: &Matrix3<f64>) -> Self {
        Self {
            frame: self.frame * rotation.transpose(),
            centre: rotation * self.centre,
            covariance: rotation * self.covariance * rotation.transpose(),
            ..*self
        }
    }

    /// The part of a direction that the array factor depends on, in the aperture's frame.
    pub fn seen(&self, direction: &Vec3) -> Vec3 {
        self.flattened(self.frame * direction)
    }

    /// A vector of the aperture's frame, put exactly on the array's line or plane.
    pub fn flattened(&self, local: Vec3) -> Vec3 {
        match self.symmetry {
            Symmetry::Cone => Vec3::new(local.x, 0.0, 0.0),
            Symmetry::Mirror => Vec3::new(local.x, local.y, 0.0),
            Symmetry::None => local,
        }
    }

    /// A direction's mirror image in a planar array; for any other array, the direction itself.
    pub fn mirrored(&self, direction: &Vec3) -> Vec3 {
        let normal = self.normal();
        if self.symmetry == Symmetry::Mirror {
            direction - 2.0 * direction.dot(&normal) * normal
        } else {
            *direction
        }
    }

    /// The unit vector along the array.
    pub fn axis(&self) -> Vec3 {
        self.frame.row(0).transpose()
    }

    /// The unit vector across a planar array.
    pub fn normal(&self) -> Vec3 {
        self.frame.row(2).transpose()
    }

    pub fn is_line_along_x(&self) -> bool {
        self.symmetry == Symmetry::Cone && self.axis() == Vec3::x()
    }

    /// How many beamwidths apart the array sees two directions.
    pub fn beamwidths_between(&self, a: &Vec3, b: &Vec3) -> f64 {
        let gap = self.seen(a) - self.seen(b);
        (gap.x * self.length).hypot(gap.yz().norm() * self.width)
    }
}
