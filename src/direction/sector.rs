//! The directions that a set of beams serves.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::angles::azimuth_elevation;
use super::region::Region;
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Vec3, max_of, min_of};

/// A range of azimuth by a range of elevation, each from lowest to highest.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Sector {
    #[schema(min_items = 2, max_items = 2)]
    pub azimuth_deg: [f64; 2],
    #[schema(min_items = 2, max_items = 2)]
    pub elevation_deg: [f64; 2],
}

/// A beam toward each pair of these angles, with azimuth running fastest.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = BeamGrid)]
pub struct GridSpec {
    #[schema(min_items = 1, max_items = 1024)]
    pub azimuth_deg: Vec<f64>,
    #[schema(min_items = 1, max_items = 1024)]
    elevation_deg: Vec<f64>,
}

impl GridSpec {
    pub fn count(&self) -> usize {
        self.azimuth_deg.len() * self.elevation_deg.len()
    }

    /// Each beam's azimuth and elevation.
    pub fn angles(&self) -> Result<Vec<[f64; 2]>, Invalid> {
        for (pointer, angles, most) in
            [("/azimuth_deg", &self.azimuth_deg, 720.0), ("/elevation_deg", &self.elevation_deg, 90.0)]
        {
            each(pointer, angles, |angle| {
                require(angle.abs() <= most, "", format_args!("must be from -{most} to {most}"))
            })?;
        }
        Ok(self
            .elevation_deg
            .iter()
            .flat_map(|&up| self.azimuth_deg.iter().map(move |&across| [across, up]))
            .collect())
    }
}

impl Sector {
    /// The least sector that holds these pairs of azimuth and elevation.
    pub fn spanned_by(angles: &[[f64; 2]]) -> Self {
        let [azimuth_deg, elevation_deg] = [0, 1].map(|axis| {
            let along = || angles.iter().map(|pair| pair[axis]);
            [min_of(along()), max_of(along())]
        });
        Self { azimuth_deg, elevation_deg }
    }

    pub fn check(&self) -> Result<(), Invalid> {
        let [left, right] = self.azimuth_deg;
        let detail = "must be [lowest, highest], at most 360 apart";
        require(left <= right && right - left <= 360.0, "/azimuth_deg", detail)?;
        Region::spanning(self.azimuth_deg, self.elevation_deg).map(drop)
    }

    pub fn region(&self) -> Region {
        if self.at(0.0, 0.0) == self.at(1.0, 1.0) {
            return Region::point(self.direction(0.0, 0.0));
        }
        Region::of_box(self.azimuth_deg, self.elevation_deg)
    }

    /// The azimuth and elevation at these shares of the way across and up.
    pub fn at(&self, across: f64, up: f64) -> [f64; 2] {
        [(self.azimuth_deg, across), (self.elevation_deg, up)]
            .map(|([from, to], share)| from + share * (to - from))
    }

    pub fn direction(&self, across: f64, up: f64) -> Vec3 {
        let [azimuth, elevation] = self.at(across, up);
        azimuth_elevation(azimuth, elevation)
    }

    /// In steradians, for a sector that passes over no pole.
    pub fn solid_angle(&self) -> f64 {
        let ([left, right], [low, high]) =
            (self.azimuth_deg, self.elevation_deg.map(|up| up.to_radians().sin()));
        (right - left).to_radians() * (high - low)
    }
}
