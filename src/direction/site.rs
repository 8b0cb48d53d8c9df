//! Where an antenna stands, and the way from it to places on the earth. There is no terrain and no refraction.
//!
//! A way is in metres, in the site's frame: x to the left, y up, and z along the compass bearing.

use std::f64::consts::PI;

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, db, sin_cos_deg};

/// WGS-84's equatorial radius in metres, and the square of its eccentricity.
const ELLIPSOID: (f64, f64) = (6_378_137.0, 6.694_379_990_14e-3);
/// The earth's mean radius, in metres.
pub const EARTH_RADIUS: f64 = 6_371_009.0;
/// Of a handset above the ground, in metres.
pub const USUAL_HEIGHT: f64 = 1.5;

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Site {
    /// Of the array's origin, above the ground.
    #[schema(minimum = 0, maximum = 100000)]
    pub height_m: f64,
    /// The true bearing of azimuth 0, clockwise from north. A `mounting` turns the array from there.
    #[serde(default)]
    #[schema(minimum = -360, maximum = 360, default = 0)]
    pub compass_deg: f64,
    /// On WGS-84. This and the longitude are needed for places that are given that way, and for a `geojson` export.
    #[schema(minimum = -90, maximum = 90)]
    latitude_deg: Option<f64>,
    #[schema(minimum = -180, maximum = 360)]
    longitude_deg: Option<f64>,
}

/// Metres from the mast's foot on a level plane, or else a latitude and a longitude on WGS-84.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[schema(as = Place)]
pub struct PlaceSpec {
    #[schema(minimum = -1e7, maximum = 1e7)]
    east_m: Option<f64>,
    #[schema(minimum = -1e7, maximum = 1e7)]
    north_m: Option<f64>,
    #[schema(minimum = -90, maximum = 90)]
    latitude_deg: Option<f64>,
    #[schema(minimum = -180, maximum = 360)]
    longitude_deg: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// East and north.
    Local([f64; 2]),
    /// Latitude and longitude.
    Geodetic([f64; 2]),
}

impl PlaceSpec {
    pub fn resolve(&self) -> Result<Place, Invalid> {
        match [self.east_m, self.north_m, self.latitude_deg, self.longitude_deg] {
            [Some(east), Some(north), None, None] => Ok(Place::Local([east, north])),
            [None, None, Some(latitude), Some(longitude)] => Ok(Place::Geodetic([latitude, longitude])),
            _ => Err(Invalid::at("", "must have east_m and north_m, or else latitude_deg and longitude_deg")),
        }
    }

    pub fn words(&self) -> String {
        match self.resolve() {
            Ok(Place::Local([east, north])) => format!("{east} m east, {north} m north"),
            Ok(Place::Geodetic([latitude, longitude])) => {
                format!("latitude {latitude}°, longitude {longitude}°")
            }
            Err(_) => String::new(),
        }
        .replace('-', "−")
    }
}

/// The radius of curvature across the meridian.
fn normal_radius(sin_latitude: f64) -> f64 {
    ELLIPSOID.0 / (1.0 - ELLIPSOID.1 * sin_latitude * sin_latitude).sqrt()
}

fn earth_centred([latitude, longitude]: [f64; 2], height: f64) -> Vec3 {
    let ((sin, cos), (sin_longitude, cos_longitude)) = (sin_cos_deg(latitude), sin_cos_deg(longitude));
    let (radius, across) = (normal_radius(sin), (normal_radius(sin) + height) * cos);
    Vec3::new(across * cos_longitude, across * sin_longitude, (radius * (1.0 - ELLIPSOID.1) + height) * sin)
}

/// Its rows are east, north and up.
fn local_frame([latitude, longitude]: [f64; 2]) -> Matrix3<f64> {
    let ((sin, cos), (sin_longitude, cos_longitude)) = (sin_cos_deg(latitude), sin_cos_deg(longitude));
    let east = Vec3::new(-sin_longitude, cos_longitude, 0.0);
    let up = Vec3::new(cos * cos_longitude, cos * sin_longitude, sin);
    Matrix3::from_columns(&[east, up.cross(&east), up]).transpose()
}

/// What turns an EIRP in dBm into the power flux density in dBW/m² at a distance in metres, in free space.
pub fn spreading_db(distance: f64) -> f64 {
    -30.0 - db(4.0 * PI * distance * distance)
}

impl Site {
    pub fn check(&self) -> Result<(), Invalid> {
        let detail = "is required beside the other of latitude_deg and longitude_deg";
        require(self.latitude_deg.is_some() || self.longitude_deg.is_none(), "/latitude_deg", detail)?;
        require(self.latitude_deg.is_none() || self.longitude_deg.is_some(), "/longitude_deg", detail)
    }

    /// Its latitude and longitude, if they are known.
    fn origin(&self) -> Option<[f64; 2]> {
        Some([self.latitude_deg?, self.longitude_deg?])
    }

    /// To a point that is so far east, north and up from the antenna.
    pub fn way(&self, [east, north]: [f64; 2], up: f64) -> Vec3 {
        let (sin, cos) = sin_cos_deg(self.compass_deg);
        Vec3::new(north * sin - east * cos, up, east * sin + north * cos)
    }

    /// How far east and north a way goes.
    pub fn on_map(&self, way: &Vec3) -> [f64; 2] {
        let (sin, cos) = sin_cos_deg(self.compass_deg);
        [way.z * sin - way.x * cos, way.z * cos + way.x * sin]
    }

    /// To a place, at a height above the ground.
    pub fn way_to(&self, place: Place, height: f64) -> Result<Vec3, Invalid> {
        let angles = match place {
            Place::Local(at) => return Ok(self.way(at, height - self.height_m)),
            Place::Geodetic(angles) => angles,
        };
        let detail = "is given by latitude and longitude, so the request's `site` needs its own";
        let origin = self.origin().ok_or_else(|| Invalid::at("", detail))?;
        let local =
            local_frame(origin) * (earth_centred(angles, height) - earth_centred(origin, self.height_m));
        Ok(self.way([local.x, local.y], local.z))
    }

    /// Whether a place is far away, and would be ten times nearer with its latitude and longitude exchanged.
    pub fn looks_swapped(&self, place: Place) -> bool {
        let (Place::Geodetic([latitude, longitude]), Some(origin)) = (place, self.origin()) else {
            return false;
        };
        let distance = |angles| (earth_centred(angles, 0.0) - earth_centred(origin, 0.0)).norm();
        let (given, swapped) = (distance([latitude, longitude]), distance([longitude, latitude]));
        given > (10.0 * swapped).max(1e5)
    }

    /// The latitude and the longitude under a point of the level plane, if the site has its own.
    pub fn geodetic(&self, [east, north]: [f64; 2]) -> Option<[f64; 2]> {
        let origin = self.origin()?;
        let point = earth_centred(origin, 0.0) + local_frame(origin).tr_mul(&Vec3::new(east, north, 0.0));
        // Each step gains two digits.
        let step = |latitude: f64, _| {
            (point.z + ELLIPSOID.1 * normal_radius(latitude.sin()) * latitude.sin()).atan2(point.xy().norm())
        };
        Some([(0..6).fold(origin[0].to_radians(), step), point.y.atan2(point.x)].map(f64::to_degrees))
    }

    /// How far away a surface at this height above the ground curves out of sight. It must be below the antenna.
    pub fn horizon(&self, height: f64) -> Result<f64, Invalid> {
        let detail = format_args!("must be below the antenna, which is {} m above the ground", self.height_m);
        require(self.height_m - height >= 0.01, "/height_m", detail)?;
        Ok((2.0 * EARTH_RADIUS * (self.height_m - height)).sqrt())
    }
}
