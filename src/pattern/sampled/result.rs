//! A sampled pattern, as a result has it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::near_field::NearField;

/// One number for all the samples, or a list.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Coordinate {
    Fixed(f64),
    Listed(Vec<f64>),
}

/// One level for each sample, or on a sphere one list for each theta, and in `azel` one for each elevation.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Levels {
    List(Vec<f64>),
    Grid(Vec<Vec<f64>>),
}

impl Levels {
    /// A list, or a grid with rows of so many `columns`.
    pub fn new(values: Vec<f64>, columns: Option<usize>) -> Self {
        match columns {
            None => Self::List(values),
            Some(columns) => Self::Grid(values.chunks(columns).map(<[f64]>::to_vec).collect()),
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct SampledPattern {
    /// As in the request.
    pub kind: String,
    pub theta_deg: Coordinate,
    pub phi_deg: Coordinate,
    /// For azimuth and elevation cuts, and `azel`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub azimuth_deg: Option<Coordinate>,
    /// For azimuth and elevation cuts, and `azel`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_deg: Option<Coordinate>,
    /// For a cross cut: the angle along it from the direction that it was laid through.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset_deg: Option<Vec<f64>>,
    /// For `uv`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub u: Option<Vec<f64>>,
    /// For `uv`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub v: Option<Vec<f64>>,
    /// For `near_field`, whose `theta_deg` and `phi_deg` are the points' directions from the origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub near_field: Option<NearField>,
    /// For `ground`: each column's distance from the mast. Its directions and levels are listed row by row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub east_m: Option<Vec<f64>>,
    /// For `ground`: each row's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub north_m: Option<Vec<f64>>,
    /// For `ground`: `[north][east]`, of both polarisations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pfd_dbw_m2: Option<Vec<Vec<f64>>>,
    /// Below the true peak, or in a `near_field` below its highest sample; to six decimals and no lower than -300.
    pub level_db: Levels,
    /// Only with `phase`: from -180 to 180, about the array's origin. With a polarisation it is that of the co-polar field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase_deg: Option<Levels>,
    /// With a polarisation: the cross-polar levels, on the same scale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_level_db: Option<Levels>,
    /// With a polarisation, in the far field: 0 where it is circular, and 100 where it is linear.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub axial_ratio_db: Option<Levels>,
    /// Beside that: the angle of the ellipse's long axis, counted as a slant is, from -90 to 90.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tilt_deg: Option<Levels>,
    /// For cuts: the half-power width of the cut's highest lobe.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<f64>)]
    pub beamwidth_deg: Option<Option<f64>>,
    /// For cuts: the highest sidelobe on the cut, relative to the cut's highest point.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<f64>)]
    pub sidelobe_db: Option<Option<f64>>,
}

impl SampledPattern {
    /// Visits each sample's theta and phi, and its level.
    pub fn for_each(&self, mut visit: impl FnMut([f64; 2], f64)) {
        let at = |coordinate: &Coordinate, n: usize| match coordinate {
            Coordinate::Fixed(angle) => *angle,
            Coordinate::Listed(angles) => angles.get(n).copied().unwrap_or_default(),
        };
        let mut visit = |n, m, level: &f64| visit([at(&self.theta_deg, n), at(&self.phi_deg, m)], *level);
        match &self.level_db {
            Levels::List(levels) => levels.iter().zip(0..).for_each(|(level, n)| visit(n, n, level)),
            // A grid in azimuth and elevation lists the theta and phi of each sample.
            Levels::Grid(rows) if self.azimuth_deg.is_some() => {
                rows.iter().flatten().zip(0..).for_each(|(level, n)| visit(n, n, level))
            }
            Levels::Grid(rows) => rows
                .iter()
                .zip(0..)
                .for_each(|(row, n)| row.iter().zip(0..).for_each(|(level, m)| visit(n, m, level))),
        }
    }

    pub fn new(kind: &str, theta_deg: Coordinate, phi_deg: Coordinate, level_db: Levels) -> Self {
        let (azimuth_deg, elevation_deg, offset_deg, u, v, beamwidth_deg, sidelobe_db) = Default::default();
        Self {
            kind: kind.into(),
            theta_deg,
            phi_deg,
            azimuth_deg,
            elevation_deg,
            offset_deg,
            u,
            v,
            level_db,
            phase_deg: None,
            cross_level_db: None,
            axial_ratio_db: None,
            tilt_deg: None,
            near_field: None,
            east_m: None,
            north_m: None,
            pfd_dbw_m2: None,
            beamwidth_deg,
            sidelobe_db,
        }
    }
}
