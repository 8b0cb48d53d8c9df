//! The shape that a pattern should follow within a region.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::angles::{separation, theta_phi, turned};
use super::motion::Motion;
use super::reach::OnEarth;
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, max_of, min_of};

/// A level that depends on one angle, asin(u cos phi + v sin phi) with the contour's `phi_deg`. At phi = 0 that is
/// the angle toward +x, and at 90 it is the elevation.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Contour)]
pub enum ContourSpec {
    /// 0 dB everywhere.
    Flat,
    /// A plane in decibels, 0 dB on boresight.
    Ramp {
        #[schema(minimum = -20, maximum = 20)]
        slope_db_per_deg: f64,
        #[serde(default)]
        #[schema(minimum = -720, maximum = 720, default = 0)]
        phi_deg: f64,
    },
    /// Power as the squared cosecant of the angle from the horizon, 0 dB where the region is nearest to it.
    CosecantSquared {
        /// The angle at which the cosecant is infinite. The region must lie to one side of it.
        #[serde(default)]
        #[schema(minimum = -90, maximum = 90, default = 0)]
        horizon_deg: f64,
        /// If left out, 0 for a linear array along x and 90 for any other.
        #[schema(minimum = -720, maximum = 720)]
        phi_deg: Option<f64>,
    },
    /// Straight lines in decibels between given points, and level beyond the ends.
    Table {
        /// Rising.
        #[schema(min_items = 2, max_items = 10000)]
        angles_deg: Vec<f64>,
        /// One for each angle.
        levels_db: Vec<f64>,
        #[serde(default)]
        #[schema(minimum = -720, maximum = 720, default = 0)]
        phi_deg: f64,
        /// Takes the angles from boresight, whatever the phi.
        #[serde(default)]
        #[schema(default = false)]
        radial: bool,
    },
}

/// What is added to a limit's number, by the angle from its region's centre. It is level beyond its ends.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = LimitEnvelope)]
pub struct EnvelopeSpec {
    /// Rising.
    #[schema(min_items = 2, max_items = 1000)]
    angles_deg: Vec<f64>,
    /// One for each angle.
    levels_db: Vec<f64>,
    #[serde(default)]
    interpolation: Interpolation,
}

/// Straight lines in decibels against the angle, or against its logarithm, as in 29 - 25 log(theta).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "linear")]
pub enum Interpolation {
    #[default]
    Linear,
    Log,
}

impl Interpolation {
    fn axis(self, angle_deg: f64) -> f64 {
        if self == Self::Log { angle_deg.max(f64::MIN_POSITIVE).ln() } else { angle_deg }
    }
}

impl EnvelopeSpec {
    /// Its angles count from `pole`.
    pub fn resolve(&self, pole: Vec3) -> Result<Contour, Invalid> {
        let (mut table, interpolation) =
            (LevelTable::new(&self.angles_deg, &self.levels_db)?, self.interpolation);
        require(self.angles_deg[0] >= 0.0, "/angles_deg/0", "must be at least 0")?;
        let is_finite = interpolation == Interpolation::Linear || self.angles_deg[0] > 0.0;
        require(is_finite, "/angles_deg/0", "must be more than 0, for the logarithm to be finite")?;
        table.angles.iter_mut().for_each(|angle| *angle = interpolation.axis(*angle));
        Ok(Contour { profile: Profile::Envelope { pole, table, interpolation }, ..Contour::FLAT })
    }

    /// The angles of its corners, unless it has so many that it is as good as smooth.
    pub fn corners_deg(&self) -> impl Iterator<Item = f64> {
        const MAX_CORNERS: usize = 16;
        self.angles_deg.iter().copied().filter(|_| self.angles_deg.len() <= MAX_CORNERS)
    }
}

/// Levels at rising angles.
#[derive(Clone, Debug)]
pub struct LevelTable {
    angles: Vec<f64>,
    levels: Vec<f64>,
}

impl LevelTable {
    pub fn new(angles: &[f64], levels: &[f64]) -> Result<Self, Invalid> {
        let rising =
            angles.is_sorted_by(|a, b| a + 1e-9 < *b) && angles.iter().all(|angle| angle.abs() <= 180.0);
        require(rising, "/angles_deg", "must rise from each entry to the next, within -180 to 180")?;
        let detail =
            format_args!("must have one entry for each of the {} angles, not {}", angles.len(), levels.len());
        require(levels.len() == angles.len(), "/levels_db", detail)?;
        let detail = "must lie within -300 to 100";
        require(levels.iter().all(|level| (-300.0..=100.0).contains(level)), "/levels_db", detail)?;
        Ok(Self { angles: angles.to_vec(), levels: levels.to_vec() })
    }

    pub fn level_db(&self, angle: f64) -> f64 {
        let after = self.angles.partition_point(|&known| known <= angle).clamp(1, self.angles.len() - 1);
        let share = ((angle - self.angles[after - 1]) / (self.angles[after] - self.angles[after - 1]))
            .clamp(0.0, 1.0);
        self.levels[after - 1] + share * (self.levels[after] - self.levels[after - 1])
    }
}

#[derive(Clone, Debug)]
enum Profile {
    Ramp(f64),
    /// `nearest` is the signed angle from the horizon at which the level is 0 dB.
    Cosecant {
        horizon: f64,
        nearest: f64,
    },
    Table(LevelTable),
    /// The table's angles are on the interpolation's axis.
    Envelope {
        pole: Vec3,
        table: LevelTable,
        interpolation: Interpolation,
    },
    /// A contour, and the motion that leads back to it.
    Moved(Box<(Contour, Motion)>),
    /// A contour, and the square of the distance to a region on the earth, over that of this many metres.
    Spreading(Box<Contour>, Arc<OnEarth>, f64),
}

#[derive(Clone, Debug)]
pub struct Contour {
    /// The way that the angle runs; from boresight if there is none.
    axis: Option<Vec3>,
    /// Where the contour has been steered to, in direction cosines.
    shift: Vec3,
    profile: Profile,
}

impl ContourSpec {
    /// `outline` is that of the region, and `along_x` says whether the array is a line along x.
    pub fn resolve(&self, outline: &[Vec3], along_x: bool) -> Result<Contour, Invalid> {
        self.build(outline, if along_x { 0.0 } else { 90.0 }, |phi| theta_phi(90.0, phi))
    }

    /// The contour along a linear array's `axis`. A `phi_deg` that points against the axis reverses it.
    pub fn resolve_along(&self, outline: &[Vec3], axis: Vec3) -> Result<Contour, Invalid> {
        let own_phi = axis.y.atan2(axis.x).to_degrees();
        self.build(outline, own_phi, |phi| if theta_phi(90.0, phi).dot(&axis) < -1e-9 { -axis } else { axis })
    }

    fn build(
        &self,
        outline: &[Vec3],
        cosecant_phi: f64,
        axis: impl Fn(f64) -> Vec3,
    ) -> Result<Contour, Invalid> {
        let along = |phi: f64, profile| Contour { axis: Some(axis(phi)), shift: Vec3::zeros(), profile };
        Ok(match *self {
            Self::Flat => Contour::FLAT,
            Self::Ramp { slope_db_per_deg, phi_deg } => along(phi_deg, Profile::Ramp(slope_db_per_deg)),
            Self::CosecantSquared { horizon_deg: horizon, phi_deg } => {
                let level = along(phi_deg.unwrap_or(cosecant_phi), Profile::Ramp(0.0));
                let angles = || outline.iter().map(|point| level.angle(point) - horizon);
                let (low, high) = (min_of(angles()), max_of(angles()));
                let detail = "lies within the region, where the cosecant would be infinite: keep the region to one side";
                require(low > 0.01 || high < -0.01, "/horizon_deg", detail)?;
                Contour {
                    profile: Profile::Cosecant { horizon, nearest: if low > 0.0 { low } else { high } },
                    ..level
                }
            }
            Self::Table { ref angles_deg, ref levels_db, phi_deg, radial } => {
                let contour = along(phi_deg, Profile::Table(LevelTable::new(angles_deg, levels_db)?));
                Contour { axis: contour.axis.filter(|_| !radial), ..contour }
            }
        })
    }
}

impl Contour {
    pub const FLAT: Self = Self { axis: None, shift: Vec3::new(0.0, 0.0, 0.0), profile: Profile::Ramp(0.0) };

    /// The contour turned about boresight.
    pub fn turned(&self, angle_deg: f64) -> Self {
        Self { axis: self.axis.map(|axis| turned(&axis, angle_deg)), ..self.clone() }
    }

    /// The contour as phase steering moves it, by `shift` in the direction cosines.
    pub fn shifted(&self, shift: Vec3) -> Self {
        Self { shift, ..self.clone() }
    }

    /// The contour that an EIRP must follow for a flux density to follow this one. The two agree at the distance `usual`.
    pub fn with_spreading(self, earth: Arc<OnEarth>, usual: f64) -> Self {
        Self { profile: Profile::Spreading(self.into(), earth, usual), ..Self::FLAT }
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.profile, Profile::Ramp(0.0))
    }

    /// The contour over a region that has had this motion.
    pub fn moved(&self, motion: Motion) -> Self {
        let back =
            || Self { profile: Profile::Moved(Box::new((self.clone(), motion.inverse()))), ..Self::FLAT };
        if self.is_flat() { Self::FLAT } else { back() }
    }

    fn angle(&self, r: &Vec3) -> f64 {
        let r = r - self.shift;
        self.axis.map_or_else(|| r.xy().norm(), |axis| axis.dot(&r)).clamp(-1.0, 1.0).asin().to_degrees()
    }

    /// Finite in every direction, inside the region or not.
    pub fn level_db(&self, direction: &Vec3) -> f64 {
        match &self.profile {
            Profile::Ramp(0.0) => 0.0,
            Profile::Ramp(slope) => (slope * self.angle(direction)).clamp(-300.0, 300.0),
            Profile::Table(table) => table.level_db(self.angle(direction)),
            Profile::Envelope { pole, table, interpolation } => {
                table.level_db(interpolation.axis(separation(pole, direction).to_degrees()))
            }
            Profile::Spreading(own, earth, usual) => {
                own.level_db(direction) + 20.0 * (earth.reach.distance(direction) / usual).log10()
            }
            Profile::Moved(moved) => moved.0.level_db(&moved.1.apply(direction)),
            Profile::Cosecant { horizon, nearest } => {
                let ratio = (self.angle(direction) - horizon).to_radians().sin() / nearest.to_radians().sin();
                -20.0 * ratio.max(0.1).log10()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::direction::angles::azimuth_elevation;
    use crate::testing::{assert_near, spec};

    #[test]
    fn contours_follow_their_formulas() {
        let outline = [-5.0, -40.0].map(|elevation| azimuth_elevation(10.0, elevation));
        let level =
            |contour, at: Vec3| spec::<ContourSpec>(contour).resolve(&outline, false).unwrap().level_db(&at);
        let below = azimuth_elevation(25.0, -30.0);
        assert_near(
            level(json!({"kind": "ramp", "slope_db_per_deg": -0.25, "phi_deg": 90}), below),
            7.5,
            1e-9,
        );
        assert_near(
            level(json!({"kind": "cosecant_squared"}), below),
            20.0 * (0.087_155_743f64 / 0.5).log10(),
            1e-6,
        );
        let table =
            json!({"kind": "table", "angles_deg": [0, 10, 30], "levels_db": [0, 2, -4], "radial": true});
        assert_near(level(table.clone(), theta_phi(20.0, 77.0)), -1.0, 1e-9);
        assert_near(level(table, theta_phi(50.0, 0.0)), -4.0, 1e-9);
    }
}
