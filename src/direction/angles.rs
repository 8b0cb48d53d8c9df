//! Directions in their three forms. Boresight is +z and +y is up.

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, round_to, sin_cos_deg};
use crate::words::Quantity;

/// A direction: `theta_deg` with `phi_deg`, `azimuth_deg` with `elevation_deg`, or `u` with `v`. Several forms
/// may stand together if they agree, so a direction from a result can be sent back as it is.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[schema(as = Direction, example = json!({"theta_deg": 30, "phi_deg": 0}))]
pub struct DirectionSpec {
    /// Degrees from +z. A negative angle is the far side of the cut.
    #[schema(minimum = -360, maximum = 360)]
    theta_deg: Option<f64>,
    /// Degrees from +x toward +y.
    #[schema(minimum = -720, maximum = 720, default = 0)]
    phi_deg: Option<f64>,
    /// Degrees from +z toward +x.
    #[schema(minimum = -720, maximum = 720, default = 0)]
    azimuth_deg: Option<f64>,
    /// Degrees toward +y. Downtilt is negative.
    #[schema(minimum = -180, maximum = 180, default = 0)]
    elevation_deg: Option<f64>,
    /// The x component of a direction in the front half.
    #[schema(minimum = -1, maximum = 1, default = 0)]
    u: Option<f64>,
    /// The y component of a direction in the front half.
    #[schema(minimum = -1, maximum = 1, default = 0)]
    v: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    ThetaPhi,
    AzimuthElevation,
    Uv,
}

impl Coordinates {
    fn names(self) -> [&'static str; 2] {
        match self {
            Self::ThetaPhi => ["theta", "phi"],
            Self::AzimuthElevation => ["azimuth", "elevation"],
            Self::Uv => ["u", "v"],
        }
    }

    pub fn unit(self, [first, second]: [f64; 2]) -> Vec3 {
        match self {
            Self::ThetaPhi => theta_phi(first, second),
            Self::AzimuthElevation => azimuth_elevation(first, second),
            Self::Uv => Vec3::new(first, second, (1.0 - first * first - second * second).max(0.0).sqrt()),
        }
    }
}

impl DirectionSpec {
    /// The forms of which a coordinate is given.
    fn forms(&self) -> impl Iterator<Item = (Coordinates, [Option<f64>; 2])> + use<> {
        let forms = [
            (Coordinates::ThetaPhi, [self.theta_deg, self.phi_deg]),
            (Coordinates::AzimuthElevation, [self.azimuth_deg, self.elevation_deg]),
            (Coordinates::Uv, [self.u, self.v]),
        ];
        forms.into_iter().filter(|(_, pair)| pair.iter().any(Option::is_some))
    }

    /// The coordinates that are given, in words.
    pub fn words(&self) -> String {
        self.words_to(self)
    }

    /// The same for the way from this direction to an `end` in the same form.
    pub fn words_to(&self, end: &Self) -> String {
        let Some(((form, from), (_, to))) = self.forms().next().zip(end.forms().next()) else {
            return String::new();
        };
        let quantity = if form == Coordinates::Uv { Quantity::Number } else { Quantity::Angle };
        let axes = form.names().into_iter().zip(from.into_iter().zip(to));
        let given = axes.filter(|(_, ends)| *ends != (None, None));
        let worded = given.map(|(name, (from, to))| {
            format!("{name} {}", quantity.range([from.unwrap_or(0.0), to.unwrap_or(0.0)]))
        });
        Vec::from_iter(worded).join(", ")
    }

    /// The first form given, with its two numbers.
    pub fn coordinates(&self) -> Result<(Coordinates, [f64; 2]), Invalid> {
        let lone_phi = self.phi_deg.is_some() && self.theta_deg.is_none();
        require(!lone_phi, "/theta_deg", "phi_deg needs theta_deg beside it")?;
        let mut given = self.forms().map(|(form, pair)| (form, pair.map(|value| value.unwrap_or(0.0))));
        let Some((form, pair)) = given.next() else {
            let detail = "give theta_deg and phi_deg, azimuth_deg and elevation_deg, or u and v";
            return Err(Invalid::at("", detail));
        };
        let radius = self.u.unwrap_or(0.0).hypot(self.v.unwrap_or(0.0));
        require(radius <= 1.0 + 1e-9, "", "u and v lie outside visible space: u^2 + v^2 can be at most 1")?;
        let agree = given.all(|(other, values)| (other.unit(values) - form.unit(pair)).norm() < 1e-5);
        require(agree, "", "the forms given name different directions: keep one of them")?;
        Ok((form, pair))
    }

    pub fn in_azimuth(&self) -> bool {
        self.azimuth_deg.or(self.elevation_deg).is_some()
    }

    pub fn resolve(&self) -> Result<Vec3, Invalid> {
        self.coordinates().map(|(form, pair)| form.unit(pair))
    }
}

/// A direction in a result, in both angular forms.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Angles {
    /// Degrees from +z, 0 to 180.
    pub theta_deg: f64,
    /// Degrees from +x toward +y, 0 up to 360.
    pub phi_deg: f64,
    /// Degrees from +z toward +x, -180 to 180.
    pub azimuth_deg: f64,
    /// Degrees toward +y, -90 to 90.
    pub elevation_deg: f64,
}

impl From<Vec3> for Angles {
    fn from(r: Vec3) -> Self {
        // At a pole the angle round it means nothing, and is given as 0.
        let angle = |y: f64, x: f64| {
            if y.hypot(x) < 1e-14 { 0.0 } else { round_to((y + 0.0).atan2(x).to_degrees(), 10) }
        };
        Self {
            theta_deg: angle(r.x.hypot(r.y), r.z),
            phi_deg: round_to(angle(r.y, r.x).rem_euclid(360.0), 10),
            azimuth_deg: angle(r.x, r.z),
            elevation_deg: angle(r.y, r.x.hypot(r.z)),
        }
    }
}

impl Angles {
    /// Its two angles in one form, each with its name and to two decimals.
    pub fn named(&self, in_azimuth: bool) -> [(&'static str, f64); 2] {
        let (form, angles) = match in_azimuth {
            true => (Coordinates::AzimuthElevation, [self.azimuth_deg, self.elevation_deg]),
            false => (Coordinates::ThetaPhi, [self.theta_deg, self.phi_deg]),
        };
        [0, 1].map(|axis| (form.names()[axis], round_to(angles[axis], 2)))
    }

    /// As a summary gives it.
    pub fn figures(&self, in_azimuth: bool) -> String {
        self.named(in_azimuth).map(|(name, angle)| format!("{name} {}", Quantity::Angle.of(angle))).join(", ")
    }

    /// As a warning names it.
    pub fn words(&self, in_azimuth: bool) -> String {
        self.named(in_azimuth).map(|(name, angle)| format!("{name} {angle}")).join(", ")
    }

    /// The same direction in another frame.
    pub fn rotated(self, rotation: &Matrix3<f64>) -> Self {
        (rotation * Vec3::from(self)).into()
    }
}

impl From<Angles> for Vec3 {
    fn from(angles: Angles) -> Self {
        theta_phi(angles.theta_deg, angles.phi_deg)
    }
}

pub fn theta_phi(theta_deg: f64, phi_deg: f64) -> Vec3 {
    let ((sin_theta, cos_theta), (sin_phi, cos_phi)) = (sin_cos_deg(theta_deg), sin_cos_deg(phi_deg));
    Vec3::new(sin_theta * cos_phi, sin_theta * sin_phi, cos_theta)
}

pub fn azimuth_elevation(azimuth_deg: f64, elevation_deg: f64) -> Vec3 {
    let ((sin_az, cos_az), (sin_el, cos_el)) = (sin_cos_deg(azimuth_deg), sin_cos_deg(elevation_deg));
    Vec3::new(cos_el * sin_az, sin_el, cos_el * cos_az)
}

/// A vector turned about +z, from +x toward +y.
pub fn turned(vector: &Vec3, angle_deg: f64) -> Vec3 {
    let (sin, cos) = sin_cos_deg(angle_deg);
    Vec3::new(cos * vector.x - sin * vector.y, sin * vector.x + cos * vector.y, vector.z)
}

/// The direction in the front half with the u and v of `vector`, or the nearest on the horizon.
pub fn in_front(vector: &Vec3) -> Vec3 {
    Coordinates::Uv.unit((vector.xy() / vector.xy().norm().max(1.0)).into())
}

/// The angle between two unit vectors in radians, accurate when it is small.
pub fn separation(a: &Vec3, b: &Vec3) -> f64 {
    a.cross(b).norm().atan2(a.dot(b))
}

/// The rotation into the frame that has `normal` as its +z and keeps its +y as near to up as it can.
pub fn facing(normal: &Vec3) -> Matrix3<f64> {
    let x = Vec3::y().cross(normal).try_normalize(1e-9).unwrap_or(Vec3::x());
    Matrix3::from_rows(&[x.transpose(), normal.cross(&x).transpose(), normal.transpose()])
}

/// A circle on the sphere, as a function of an angle in degrees.
#[derive(Clone, Copy, Debug)]
pub struct Circle {
    pub centre: Vec3,
    /// From the centre to the points at 0 and at 90 degrees.
    pub spokes: [Vec3; 2],
}

impl Circle {
    /// The circle that `point` traces as its argument runs round.
    pub fn traced_by(point: impl Fn(f64) -> Vec3) -> Self {
        let centre = 0.5 * (point(0.0) + point(180.0));
        Self { centre, spokes: [point(0.0) - centre, point(90.0) - centre] }
    }

    /// The great circle that leaves `through` at right angles to the cut of constant phi there.
    pub fn across(through: Vec3) -> Self {
        let sideways = theta_phi(90.0, Angles::from(through).phi_deg + 90.0);
        Self { centre: Vec3::zeros(), spokes: [through, sideways] }
    }

    pub fn at(&self, angle_deg: f64) -> Vec3 {
        let (sin, cos) = sin_cos_deg(angle_deg);
        self.centre + cos * self.spokes[0] + sin * self.spokes[1]
    }

    /// The angle of the circle's nearest point to `direction`.
    pub fn angle_of(&self, direction: &Vec3) -> f64 {
        direction.dot(&self.spokes[1]).atan2(direction.dot(&self.spokes[0])).to_degrees()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::spec;

    fn resolve(value: serde_json::Value) -> Result<Vec3, Invalid> {
        spec::<DirectionSpec>(value).resolve()
    }

    #[test]
    fn the_three_forms_name_the_same_direction() {
        let down = Vec3::new(0.0, -0.5, 0.75f64.sqrt());
        for form in [
            json!({"theta_deg": 30, "phi_deg": 270}),
            json!({"theta_deg": -30, "phi_deg": 90}),
            json!({"azimuth_deg": 0, "elevation_deg": -30}),
            json!({"u": 0, "v": -0.5}),
            json!(Angles::from(down)),
        ] {
            assert!((resolve(form).unwrap() - down).norm() < 1e-12);
        }
    }

    #[test]
    fn incomplete_invisible_and_contradictory_directions_are_refused() {
        let contradictory = json!({"theta_deg": 10, "azimuth_deg": 20});
        for form in [json!({}), json!({"phi_deg": 3}), json!({"u": 0.8, "v": 0.8}), contradictory] {
            assert!(resolve(form).is_err());
        }
    }
}
