//! Where a feature of a pattern goes when the array is steered or detuned.
//!
//! The array factor depends on a direction r only through the phases p_n . r. Steering adds a vector to r, and another
//! frequency scales it, so a feature moves to the direction that gives the phases of `scale * r + shift`.

use nalgebra::Matrix3;

use super::angles::facing;
use super::aperture::{Aperture, Symmetry};
use crate::numerics::{Vec3, max_of, min_of};

/// Heights within this many wavelengths are the same.
const LEVEL: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub struct Motion {
    aperture: Aperture,
    scale: f64,
    shift: Vec3,
}

impl Motion {
    /// The motion that moves nothing. It depends on the positions alone, whatever the elements are.
    pub fn of(positions: &[Vec3]) -> Self {
        Self { aperture: Aperture::of(positions, true), scale: 1.0, shift: Vec3::zeros() }
    }

    /// The motion that moves nothing, and whose shifts are steps in the u and v of the antenna's own frame, into which `frame`
    /// rotates. A line or a plane that stands across that frame's x-y plane is shifted in its own cosines.
    pub fn in_uv(positions: &[Vec3], frame: Matrix3<f64>) -> Self {
        let own = Self::of(positions);
        let heights = || positions.iter().map(|p| (frame * p).z);
        if own.aperture.symmetry != Symmetry::None && max_of(heights()) - min_of(heights()) > LEVEL {
            return own;
        }
        Self { aperture: Aperture { frame, symmetry: Symmetry::Mirror, ..own.aperture }, ..own }
    }

    /// This motion, and then a shift of the direction cosines.
    pub fn shifted(self, by: Vec3) -> Self {
        Self { shift: self.shift + by, ..self }
    }

    /// This motion, and then a scaling of the direction cosines.
    pub fn scaled(self, by: f64) -> Self {
        Self { scale: self.scale * by, shift: self.shift * by, ..self }
    }

    pub fn inverse(self) -> Self {
        Self { scale: self.scale.recip(), shift: -self.shift / self.scale, ..self }
    }

    /// Whether a lobe's peak ends within a beamwidth of visible space, so that some of the lobe still shows.
    pub fn keeps_in_view(&self, direction: &Vec3) -> bool {
        let overshoot = self.aperture.seen(&(self.scale * direction + self.shift)).norm() - 1.0;
        self.aperture.symmetry == Symmetry::None || overshoot * self.aperture.length <= 1.0
    }

    /// Whether a direction itself ends in visible space.
    pub fn keeps_visible(&self, direction: &Vec3) -> bool {
        let cosines = self.aperture.seen(&(self.scale * direction + self.shift));
        self.aperture.symmetry == Symmetry::None || cosines.norm_squared() <= 1.0 + 1e-12
    }

    /// The factor by which a small solid angle about a direction grows.
    pub fn spreading(&self, direction: &Vec3) -> f64 {
        const STEP: f64 = 1e-6;
        let (frame, centre) = (facing(direction), self.apply(direction));
        let side =
            |axis: usize| self.apply(&(direction + STEP * frame.row(axis).transpose()).normalize()) - centre;
        side(0).cross(&side(1)).norm() / (STEP * STEP)
    }

    /// A direction that leaves visible space stops on the horizon.
    pub fn apply(&self, direction: &Vec3) -> Vec3 {
        let (aperture, target) = (&self.aperture, self.scale * direction + self.shift);
        if aperture.symmetry == Symmetry::None {
            return self.nearest_in_phase(&target).unwrap_or(*direction);
        }
        let along = aperture.seen(&target).cap_magnitude(1.0);
        let side = (aperture.frame * direction - aperture.seen(direction)).try_normalize(1e-12);
        let across = side.unwrap_or(Vec3::z()) * (1.0 - along.norm_squared()).max(0.0).sqrt();
        aperture.frame.tr_mul(&(along + across))
    }

    /// The direction whose phases are nearest to those of `target` in least squares, by Gauss-Newton steps.
    fn nearest_in_phase(&self, target: &Vec3) -> Option<Vec3> {
        let step = |direction: Vec3, _| {
            let tangent = facing(&direction).fixed_rows::<2>(0).into_owned();
            let weighted = tangent * self.aperture.covariance;
            let step = (weighted * tangent.transpose()).try_inverse()? * weighted * (target - direction);
            (direction + tangent.tr_mul(&step).cap_magnitude(0.3)).try_normalize(0.0)
        };
        (0..6).try_fold(target.try_normalize(1e-9)?, step)
    }
}
