//! The directions to which the feed may steer a design, and at each of which its goals must hold.

use std::f64::consts::TAU;

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::Antenna;
use crate::direction::{DirectionSpec, Symmetry, separation, theta_phi};
use crate::invalid::{Invalid, each};
use crate::numerics::{Vec3, min_of, sin_cos_deg};

/// The most aims that stand for a scan while a design is sought.
const FIRST_AIMS: usize = 16;
/// The fewest and the most steps round the rim of a cone at which it is judged.
const RIM_STEPS: [usize; 2] = [64, 192];

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ScanGoal {
    /// Every aim within this angle of the antenna's boresight. A linear array scans in the plane of its axis. Give this or
    /// `directions`.
    #[schema(exclusive_minimum = 0, maximum = 89)]
    max_deg: Option<f64>,
    /// These aims alone, such as the tilts of a remote-tilt antenna.
    #[schema(min_items = 1, max_items = 64)]
    directions: Option<Vec<DirectionSpec>>,
}

#[derive(Clone)]
pub enum Scan {
    Cone(ScanCone),
    Listed(Vec<Vec3>),
}

/// The aims within an angle of boresight.
#[derive(Clone, Copy)]
pub struct ScanCone {
    /// From the antenna's own frame to the site's.
    rotation: Matrix3<f64>,
    max_deg: f64,
    /// For a line, the phi of its axis as a share of a turn.
    pub plane: Option<f64>,
    /// Of the aperture, in wavelengths.
    length: f64,
}

impl ScanGoal {
    pub fn resolve(&self, antenna: &Antenna) -> Result<Scan, Invalid> {
        match (self.max_deg, &self.directions) {
            (Some(max_deg), None) => {
                let aperture = &antenna.unmounted().aperture;
                let axis = aperture.axis();
                let plane = (aperture.symmetry == Symmetry::Cone).then(|| axis.y.atan2(axis.x) / TAU);
                Ok(Scan::Cone(ScanCone {
                    rotation: antenna.mounting.rotation,
                    max_deg,
                    plane,
                    length: aperture.length,
                }))
            }
            (None, Some(listed)) => each("/directions", listed, DirectionSpec::resolve).map(Scan::Listed),
            (Some(_), Some(_)) => {
                Err(Invalid::at("/directions", "cannot stand beside max_deg: keep one of them"))
            }
            (None, None) => Err(Invalid::at("/max_deg", "is required, or else directions")),
        }
    }
}

impl ScanCone {
    /// The aim at a share of the way out to the rim, from -1 to 1, and at a share of a turn round it.
    pub fn aim(&self, out: f64, round: f64) -> Vec3 {
        self.rotation * theta_phi(out * self.max_deg, 360.0 * round)
    }

    /// The share of a turn at which an aim lies.
    pub fn round(&self, aim: &Vec3) -> f64 {
        let own = self.rotation.tr_mul(aim);
        own.y.atan2(own.x) / TAU
    }

    /// The beamwidths from boresight to the rim.
    fn reach(&self) -> f64 {
        self.length * sin_cos_deg(self.max_deg).0
    }

    /// Four for each beamwidth. They include the first aims.
    pub fn steps_round(&self) -> usize {
        ((4.0 * TAU * self.reach()) as usize).next_multiple_of(FIRST_AIMS).clamp(RIM_STEPS[0], RIM_STEPS[1])
    }

    /// From rim to rim, through boresight.
    pub fn steps_across(&self) -> usize {
        ((8.0 * self.reach()) as usize).next_multiple_of(4).clamp(16, RIM_STEPS[0])
    }
}

impl Scan {
    /// A few aims at which a design is likely to be worst, if its own is `aim`.
    pub fn first_aims(&self, aim: &Vec3) -> Vec<Vec3> {
        match self {
            Self::Cone(cone @ ScanCone { plane: Some(plane), .. }) => {
                [-1.0, 1.0, -0.5, 0.5].map(|out| cone.aim(out, *plane)).into()
            }
            Self::Cone(cone) => {
                (0..FIRST_AIMS).map(|step| cone.aim(1.0, step as f64 / FIRST_AIMS as f64)).collect()
            }
            Self::Listed(aims) => {
                // Each next one is the furthest from those before it.
                let mut taken = vec![*aim];
                while taken.len() <= FIRST_AIMS {
                    let distance = |aim: &Vec3| min_of(taken.iter().map(|other| separation(aim, other)));
                    let furthest = aims.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)));
                    let Some(next) = furthest.filter(|aim| distance(aim) > 0.0) else { break };
                    taken.push(*next);
                }
                taken.split_off(1)
            }
        }
    }

    /// The aims that bound it, each with its pointer within the scan.
    pub fn outline(&self) -> Vec<(Vec3, String)> {
        match self {
            Self::Listed(aims) => {
                aims.iter().enumerate().map(|(n, aim)| (*aim, format!("/directions/{n}"))).collect()
            }
            Self::Cone(cone) => {
                let rim = (0..RIM_STEPS[1]).map(|step| cone.aim(1.0, step as f64 / RIM_STEPS[1] as f64));
                let aims = cone.plane.map_or_else(
                    || rim.collect(),
                    |plane| [-1.0, 1.0].map(|out| cone.aim(out, plane)).to_vec(),
                );
                aims.into_iter().map(|aim| (aim, "/max_deg".into())).collect()
            }
        }
    }
}
