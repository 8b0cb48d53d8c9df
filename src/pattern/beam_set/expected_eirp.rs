//! The expected EIRP above the horizon, which WRC-23 Resolution 220 limits in the upper 6 GHz band. For the bin from
//! elevation L to H, and beams b with shares w_b of the time,
//!
//! ```text
//! E = sum of w_b (integral of EIRP_b cos(el) d(az) d(el)) / (2 pi (sin H - sin L)),
//! ```
//!
//! over all azimuths and in both polarisations.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::beams::{BeamSet, weighted_sum};
use crate::antenna::{Antenna, Power, power};
use crate::direction::Sector;
use crate::invalid::{Invalid, each, require};
use crate::limits::LENGTH_FOR_MEANS;
use crate::numerics::{db, max_of};
use crate::pattern::goals::goal::Goal;
use crate::pattern::goals::requirement::Requirement;
use crate::progress::Stopped;
use crate::words::Quantity;

/// The mean EIRP over all azimuths and all beams, in bins of elevation. It needs `power` with its `bandwidth_hz`.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = ExpectedEirp)]
pub struct ExpectedEirpSpec {
    /// The bins' edges, rising.
    #[schema(min_items = 2, max_items = 181)]
    elevations_deg: Vec<f64>,
    /// A limit for each bin. Meeting them is no proof of compliance with any regulation.
    max_dbm_per_mhz: Option<Vec<f64>>,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct ExpectedEirpBin {
    /// `[lowest, highest]`.
    pub elevation_deg: [f64; 2],
    pub dbm_per_mhz: f64,
    /// As in the request.
    #[schema(required)]
    pub max_dbm_per_mhz: Option<f64>,
}

pub struct ExpectedEirp {
    pub power: Power,
    megahertz: f64,
    /// Each with its limit.
    pub bins: Vec<(Sector, Option<f64>)>,
}

impl ExpectedEirpSpec {
    /// A refusal's pointer is within the request.
    pub fn resolve(&self, antenna: &Antenna) -> Result<ExpectedEirp, Invalid> {
        let power = power::required(antenna.power, "/expected_eirp")?;
        let megahertz = power.bandwidth_hz.map(|hz| hz / 1e6).ok_or_else(|| {
            Invalid::at("/power/bandwidth_hz", "is required, since expected_eirp is given for each megahertz")
        })?;
        let (edges, length) = (&self.elevations_deg, antenna.extents()[0]);
        let is_rising =
            edges.is_sorted_by(|a, b| a + 1e-6 < *b) && edges.iter().all(|edge| edge.abs() <= 90.0);
        let detail = "must rise from each entry to the next, within -90 to 90";
        require(is_rising, "/expected_eirp/elevations_deg", detail)?;
        let detail = format_args!(
            "takes an aperture of at most {LENGTH_FOR_MEANS} wavelengths, and this one is {length:.0} long"
        );
        require(length <= LENGTH_FOR_MEANS, "/expected_eirp", detail)?;

        let (pointer, limits) = ("/expected_eirp/max_dbm_per_mhz", self.max_dbm_per_mhz.as_deref());
        let detail = format_args!(
            "must have one entry for each of the {} bins, which is one fewer than their edges",
            edges.len() - 1
        );
        require(limits.is_none_or(|limits| limits.len() + 1 == edges.len()), pointer, detail)?;
        each(pointer, limits.unwrap_or_default(), |limit| {
            require(limit.abs() <= 300.0, "", "must be from -300 to 300")
        })?;
        let bearing = antenna.mounting.angles.bearing_deg;
        let bin = |(index, &elevation_deg): (usize, &[f64; 2])| {
            let sector = Sector { azimuth_deg: [bearing - 180.0, bearing + 180.0], elevation_deg };
            (sector, limits.map(|limits| limits[index]))
        };
        let bins = edges.array_windows().enumerate().map(bin).collect();
        Ok(ExpectedEirp { power, megahertz, bins })
    }
}

impl ExpectedEirp {
    /// For each bin, each beam's mean EIRP in milliwatts.
    pub fn of_each(&self, beams: &BeamSet) -> Result<Vec<Vec<f64>>, Stopped> {
        let beams = beams.in_eirp(self.power).in_both_polarizations();
        self.bins.iter().map(|(sector, _)| beams.means(sector)).collect()
    }

    /// From [`Self::of_each`], and each beam's share of the time.
    pub fn bins_from(&self, means: &[Vec<f64>], shares: &[f64]) -> Vec<ExpectedEirpBin> {
        let bin = |((sector, limit), means): (&(Sector, Option<f64>), &Vec<f64>)| ExpectedEirpBin {
            elevation_deg: sector.elevation_deg,
            dbm_per_mhz: db(weighted_sum(means, shares) / self.megahertz),
            max_dbm_per_mhz: *limit,
        };
        self.bins.iter().zip(means).map(bin).collect()
    }
}

impl ExpectedEirpBin {
    /// How far it is over its limit, in decibels.
    pub fn excess_db(&self) -> f64 {
        self.max_dbm_per_mhz.map_or(f64::NEG_INFINITY, |limit| self.dbm_per_mhz - limit)
    }

    /// `index` is its place among the bins.
    pub fn requirement(&self, index: usize) -> Requirement {
        let words = format!("expected EIRP over elevation {}", Quantity::Angle.range(self.elevation_deg));
        Requirement::at_most(
            format!("expected_eirp/max_dbm_per_mhz/{index}"),
            words,
            Quantity::EirpDensity,
            self.max_dbm_per_mhz,
        )
    }

    /// If it has a limit.
    pub fn goal(&self, index: usize) -> Option<Goal> {
        self.max_dbm_per_mhz.map(|_| self.requirement(index).judged(Some(self.dbm_per_mhz), None))
    }

    /// A goal for each bin that has a limit, and a warning if one is missed.
    pub fn goals(bins: &[Self]) -> (Vec<Goal>, Option<String>) {
        let goals = Vec::from_iter(bins.iter().enumerate().filter_map(|(index, bin)| bin.goal(index)));
        let (missed, excess_db) =
            (goals.iter().filter(|goal| !goal.met).count(), max_of(bins.iter().map(Self::excess_db)));
        let warning = (missed > 0).then(|| format!(
            "The expected EIRP is over its limit in {missed} of the {} bins. Lowering the power by {:.2} dB meets them all.",
            bins.len(), (100.0 * excess_db).ceil() / 100.0
        ));
        (goals, warning)
    }
}
