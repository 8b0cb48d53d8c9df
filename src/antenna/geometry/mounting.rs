//! How an antenna hangs on its mast: the rotation from its own frame to the site's (3GPP TR 38.901, section 7.1.3).

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::numerics::{Vec3, sin_cos_deg};

/// How the array is turned on its mast: first by the slant, then by the downtilt, and then by the bearing. Directions in
/// the request and the result are then in the site's frame. Positions stay in the array's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(default)]
#[schema(as = Mounting)]
pub struct MountingSpec {
    /// The azimuth that the array faces. It runs counterclockwise seen from above, so it is no compass bearing.
    #[schema(minimum = -360, maximum = 360, default = 0)]
    pub bearing_deg: f64,
    /// The mechanical tilt. Down is positive.
    #[schema(minimum = -360, maximum = 360, default = 0)]
    pub downtilt_deg: f64,
    /// The turn about boresight, right-handed.
    #[schema(minimum = -360, maximum = 360, default = 0)]
    pub slant_deg: f64,
}

impl std::fmt::Display for MountingSpec {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "bearing {:.1} downtilt {:.1} slant {:.1}",
            self.bearing_deg, self.downtilt_deg, self.slant_deg
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Mounting {
    pub angles: MountingSpec,
    /// From the antenna's own frame to the site's.
    pub rotation: Matrix3<f64>,
}

/// A right-handed rotation about a coordinate axis. It is exact at right angles.
fn about(axis: Vec3, angle_deg: f64) -> Matrix3<f64> {
    let (sin, cos) = sin_cos_deg(angle_deg);
    let along = axis * axis.transpose();
    along + cos * (Matrix3::identity() - along) + sin * axis.cross_matrix()
}

impl From<MountingSpec> for Mounting {
    /// The standard's x, y and z are our z, x and y.
    fn from(angles @ MountingSpec { bearing_deg, downtilt_deg, slant_deg }: MountingSpec) -> Self {
        let rotation =
            about(Vec3::y(), bearing_deg) * about(Vec3::x(), downtilt_deg) * about(Vec3::z(), slant_deg);
        Self { angles, rotation }
    }
}

impl Default for Mounting {
    fn default() -> Self {
        MountingSpec::default().into()
    }
}

impl Mounting {
    /// Whether the site's frame differs from the antenna's own.
    pub fn turns(&self) -> bool {
        self.angles != MountingSpec::default()
    }

    /// A vector of the antenna's own frame, in the site's.
    pub fn on_site(&self, own: &Vec3) -> Vec3 {
        if self.turns() { self.rotation * own } else { *own }
    }

    /// A vector of the site's frame, in the antenna's own.
    pub fn own(&self, on_site: &Vec3) -> Vec3 {
        if self.turns() { self.rotation.tr_mul(on_site) } else { *on_site }
    }

    /// Where the antenna's own +z points.
    pub fn boresight(&self) -> Vec3 {
        self.on_site(&Vec3::z())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::direction::{Angles, azimuth_elevation};
    use crate::testing::assert_near;

    /// The expected angles are from the standard's closed forms, eq. 7.1-7 and 7.1-8.
    #[test]
    fn a_mounting_turns_directions_as_the_standard_does() {
        let mounting =
            Mounting::from(MountingSpec { bearing_deg: 30.0, downtilt_deg: 10.0, slant_deg: 20.0 });
        let own = Angles::from(mounting.own(&azimuth_elevation(70.0, -10.0)));
        assert_near(90.0 - own.elevation_deg, 104.7204, 1e-4);
        assert_near(own.azimuth_deg, 36.9333, 1e-4);
    }
}
