//! What scanning does to a pattern: its sidelobes and its loss against the scan angle, and a map of its array factor.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::steerable::Steerable;
use super::uv_disc::{UvDisc, scan_radius};
use super::worst_phi::{measured_phis, worst_over_phi};
use crate::antenna::Antenna;
use crate::direction::{Angles, theta_phi};
use crate::invalid::Invalid;
use crate::numerics::{Start, Vec3, db, linspace, max_of, refine_maxima, round_to};
use crate::pattern::field::Pattern;
use crate::progress::Stopped;

/// The most samples of the map from its centre to its edge.
const MAP_STEPS: usize = 150;
const MAX_SCAN_STEPS: f64 = 9.0;

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Scan {
    /// The array factor over the disc that scanning brings into view; `null` unless the elements lie in the x-y
    /// plane, face one way, and can each be given any phase.
    #[schema(required)]
    pub array_factor: Option<ScanMap>,
    /// With the element's pattern, from boresight out to `max_scan_deg`.
    pub angles: Vec<ScanAngle>,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct ScanMap {
    /// 1 + sin(max_scan_deg).
    pub radius: f64,
    /// The highest sidelobe within that radius, found exactly.
    #[schema(required)]
    pub sidelobe_db: Option<f64>,
    /// Its `[u, v]`.
    #[schema(required)]
    pub sidelobe_at: Option<[f64; 2]>,
    /// The values of u, and of v, on a square round the disc.
    pub axis: Vec<f64>,
    /// `[v][u]`, below the peak and to two decimals.
    pub level_db: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct ScanAngle {
    pub theta_deg: f64,
    /// The phi of scan at which the sidelobes are highest.
    pub phi_deg: f64,
    /// Relative to the steered beam, so it can be positive.
    #[schema(required)]
    pub sidelobe_db: Option<f64>,
    /// The gain toward boresight, less that toward the scan direction at the phi where it is lowest.
    pub scan_loss_db: f64,
}

#[derive(Clone)]
pub struct ScanPlan {
    max_scan_deg: f64,
    disc: Option<UvDisc>,
    /// About how many searches of the sphere it takes.
    pub searches: f64,
}

impl ScanPlan {
    pub const MAX_SAMPLES: f64 = ((2 * MAP_STEPS + 1) * (2 * MAP_STEPS + 1)) as f64;

    pub fn new(antenna: &Antenna, max_scan_deg: f64) -> Result<Self, Invalid> {
        let antenna = antenna.unmounted();
        let disc = antenna
            .scans_as_a_map()
            .then(|| UvDisc::new(antenna.positions(), scan_radius(max_scan_deg)))
            .transpose()?;
        let searches = if disc.is_some() {
            40.0
        } else {
            (scan_angles(max_scan_deg).len() * measured_phis(antenna)) as f64
        };
        Ok(Self { max_scan_deg, disc, searches })
    }

    pub fn measure(&self, design: &Steerable) -> Result<Scan, Stopped> {
        let at_angle = |theta_deg: f64| {
            let worst = worst_over_phi(design, theta_deg)?;
            Ok(ScanAngle {
                theta_deg,
                phi_deg: round_to(Angles::from(worst.aim).phi_deg, 2),
                sidelobe_db: worst.sidelobe.map(|lobe| db(lobe.value)),
                scan_loss_db: round_to(scan_loss_db(design, theta_deg)?, 10),
            })
        };
        Ok(Scan {
            array_factor: self.disc.as_ref().map(|disc| map(disc, design)).transpose()?,
            angles: scan_angles(self.max_scan_deg).into_par_iter().map(at_angle).collect::<Result<_, _>>()?,
        })
    }
}

/// The angles from boresight at which a scan is measured, about 5 degrees apart.
pub fn scan_angles(max_scan_deg: f64) -> Vec<f64> {
    let steps = (max_scan_deg / 5.0).ceil().min(MAX_SCAN_STEPS) as usize;
    linspace(0.0, max_scan_deg, steps + 1).map(|theta| round_to(theta, 10)).collect()
}

/// The loss against boresight, at the phi where it is greatest.
fn scan_loss_db(design: &Steerable, theta_deg: f64) -> Result<f64, Stopped> {
    let weakness = |phi_deg: f64| design.beam_gain(&theta_phi(theta_deg, phi_deg)).max(1e-60).recip();
    // Rounded phases make the gain jump from one phi to the next.
    let step = if design.pattern.antenna.feed.states.phase_bits.is_some() { 1 } else { 15 };
    let sampled = (0..360).step_by(step).map(f64::from).map(|phi_deg| (phi_deg, weakness(phi_deg)));
    let start = sampled.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(phi_deg, _)| Start::on_line(phi_deg, 5.0));
    let weakest = refine_maxima(start.as_slice(), 1e-9, |points| {
        design.pattern.progress.check().map(|()| points.iter().map(|(_, at)| weakness(at.x)).collect())
    })?;
    Ok(db(design.beam_gain(&Vec3::z())) - db(max_of(weakest.iter().map(|top| top.value)).recip()))
}

fn map(disc: &UvDisc, design: &Steerable) -> Result<ScanMap, Stopped> {
    let (lobes, excitations) = (disc.lobes(design)?, design.pattern.antenna.sum.projected(&design.unsteered));
    let steps = ((3.0 * disc.antenna.aperture.length) as usize).clamp(20, MAP_STEPS);
    let axis: Vec<f64> = linspace(-1.0, 1.0, 2 * steps + 1).collect();
    let points: Vec<Vec3> =
        axis.iter().flat_map(|&v| axis.iter().map(move |&u| Vec3::new(u, v, 0.0))).collect();
    let factors = Pattern::new(&disc.antenna, &excitations, design.pattern.progress).factors(&points)?;
    let levels: Vec<f64> =
        factors.iter().map(|factor| round_to(db(factor.norm_sqr() / lobes.peak.value), 2)).collect();
    Ok(ScanMap {
        radius: disc.radius,
        sidelobe_db: lobes.sidelobe.map(|lobe| db(lobe.value / lobes.peak.value)),
        sidelobe_at: lobes.sidelobe.map(|lobe| disc.place(&lobe.direction).xy().into()),
        level_db: levels.chunks(axis.len()).map(<[f64]>::to_vec).collect(),
        axis: axis.iter().map(|u| round_to(u * disc.radius, 10)).collect(),
    })
}
