//! The two cuts that a planning file holds of a pattern.

use serde::Deserialize;
use utoipa::ToSchema;

use super::radiation::Radiation;
use crate::antenna::{HorizontalSense, LossCut, Shape, Table, Tabulated, signed};
use crate::direction::azimuth_elevation;
use crate::numerics::{Vec3, round_to};
use crate::progress::Stopped;

/// A vertical cut stays this far from the poles, where an element's gain may depend on the azimuth that leads there.
const OFF_POLE_DEG: f64 = 1e-6;

/// A beam is taken to serve the directions in which it is no further under its peak than this.
pub const SERVED_DB: f64 = 10.0;

/// Where the cuts lie: through the `beam`, or in the `principal` planes, which are the horizon and the upright through
/// boresight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Planes {
    Beam,
    Principal,
}

pub struct TwoCuts {
    pub gain_dbi: f64,
    /// At each whole degree: round in the sense that was asked for, and down from the horizon in front.
    pub losses: [Vec<f64>; 2],
    pub planes: Planes,
    /// Of a file's own cuts: as the horizontal one shows it.
    pub front_to_back_db: Option<f64>,
    /// The most by which the gain less both losses is under the true pattern, where that is within [`SERVED_DB`] of its peak.
    pub shortfall_db: f64,
}

fn degrees() -> impl Iterator<Item = f64> {
    (0..360).map(f64::from)
}

fn rounded(losses: impl IntoIterator<Item = f64>) -> Vec<f64> {
    losses.into_iter().map(|loss| round_to(loss, 3) + 0.0).collect()
}

fn peak_deg(losses: &[f64]) -> f64 {
    LossCut::new(degrees().zip(losses).map(|(angle, loss)| [angle, *loss])).peak_deg()
}

impl TwoCuts {
    /// Without `planes`, they are a file's own or else the beam's.
    pub fn of(
        radiation: &Radiation,
        sense: HorizontalSense,
        planes: Option<Planes>,
    ) -> Result<Self, Stopped> {
        match Self::as_read(radiation, sense).filter(|_| planes.is_none()) {
            Some(cuts) => Ok(cuts),
            None => Self::sampled(radiation, sense, planes.unwrap_or(Planes::Beam)),
        }
    }

    /// The cuts of a file that is the whole antenna. Measured cuts differ where they cross, so no one pattern has both.
    fn as_read(radiation: &Radiation, sense: HorizontalSense) -> Option<Self> {
        let [beam] = &radiation.beams[..] else { return None };
        let (element, geometry) = (&beam.antenna.element, &beam.antenna.geometry);
        let Shape::File(Tabulated { table: Table::Cuts(cuts), frame, blend: None, .. }) = &element.shape
        else {
            return None;
        };
        let is_alone =
            geometry.normals == [Vec3::z()] && element.subarray.is_none() && element.polarization.is_none();
        (is_alone && !radiation.mounting.turns()).then(|| Self {
            gain_dbi: round_to(cuts.gain_dbi + radiation.offsets_db[0], 3),
            losses: [(&cuts.horizontal, -sense.sign() * frame.m11), (&cuts.vertical, frame.m22)]
                .map(|(cut, sign)| rounded(degrees().map(|angle| cut.at(sign * angle)))),
            planes: if cuts.are_principal() { Planes::Principal } else { Planes::Beam },
            front_to_back_db: Some(round_to(
                cuts.horizontal.at(cuts.horizontal.peak_deg() + 180.0) - cuts.horizontal.min_loss(),
                2,
            )),
            shortfall_db: 0.0,
        })
    }

    /// The beam's cuts pass through the whole-degree direction nearest to its peak.
    fn sampled(radiation: &Radiation, sense: HorizontalSense, planes: Planes) -> Result<Self, Stopped> {
        let (sign, is_principal) = (sense.sign(), planes == Planes::Principal);
        let elevation = if is_principal { 0.0 } else { radiation.mounted_peak().elevation_deg.round() };
        let horizontal =
            rounded(radiation.losses(degrees().map(|angle| azimuth_elevation(sign * angle, elevation)))?);
        let azimuth = if is_principal { 0.0 } else { sign * peak_deg(&horizontal) };
        let off_pole = |down: f64| if down.abs() == 90.0 { down - OFF_POLE_DEG.copysign(down) } else { down };
        let vertical =
            radiation.losses(degrees().map(|down| azimuth_elevation(azimuth, -off_pole(signed(down)))))?;
        // Whole degrees in the half that the vertical cut runs through in front.
        let grid = Vec::from_iter(
            (-90..=90).step_by(2).flat_map(|across| (-89..=89).map(move |up| (azimuth as i32 + across, up))),
        );
        let truth =
            radiation.losses(grid.iter().map(|&(across, up)| azimuth_elevation(across.into(), up.into())))?;
        let rebuilt = |(across, up): (i32, i32)| {
            horizontal[(sign as i32 * across).rem_euclid(360) as usize]
                + vertical[(-up).rem_euclid(360) as usize]
        };
        let served = grid.into_iter().zip(truth).filter(|(_, loss)| *loss <= SERVED_DB);
        Ok(Self {
            shortfall_db: served.map(|(at, loss)| rebuilt(at) - loss).fold(0.0, f64::max),
            gain_dbi: radiation.written_gain(),
            losses: [horizontal, rounded(vertical)],
            planes,
            front_to_back_db: None,
        })
    }
}
