//! The cross-polar field, measured against the co-polar one.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::Pattern;
use super::lobes::main_lobe::Lobes;
use crate::antenna::{Antenna, Basis, Ellipse, Hand, Polarization, Sense};
use crate::direction::Angles;
use crate::numerics::{Complex64, Vec3, db};
use crate::progress::Stopped;

/// What counts as co-polar, and how much else there is.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct PolarizationReport {
    basis: Basis,
    #[schema(required)]
    slant_deg: Option<f64>,
    #[schema(required)]
    circular: Option<Hand>,
    /// The highest cross-polar level anywhere, relative to the co-polar peak.
    cross_peak_db: f64,
    /// `null` if there is no cross-polar field.
    #[schema(required)]
    cross_peak_at: Option<Angles>,
    /// Co-polar over cross-polar, at the co-polar peak.
    discrimination_db: f64,
    /// The share of the radiated power that is cross-polar.
    pub cross_share: f64,
    /// At the co-polar peak: 0 for a circular polarisation, and 100 for a linear one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub axial_ratio_db: Option<f64>,
    /// Of the ellipse's long axis there, counted as a slant is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tilt_deg: Option<f64>,
    /// The way that the field turns there. Left out if it is linear.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hand: Option<Hand>,
}

/// The field toward one direction, in both polarisations.
pub struct PolarisedField {
    pub co: Complex64,
    pub cross: Complex64,
    pub ellipse: Ellipse,
}

/// The field toward each direction. `cross_polar` is [`Antenna::cross_polar`] of the pattern's antenna.
pub fn polarised_fields(
    pattern: &Pattern,
    cross_polar: &Antenna,
    directions: &[Vec3],
) -> Result<Vec<PolarisedField>, Stopped> {
    let antenna = pattern.antenna;
    let Some(polarization) = antenna.element.polarization else { return Ok(Vec::new()) };
    // Both parts are summed in the same way, so that they share their rounding in a deep null.
    let (co, cross) = (pattern.exact().fields(directions)?, pattern.of(cross_polar).fields(directions)?);
    let field = |(n, r): (usize, &Vec3)| {
        let parts = [co[n] * antenna.common_phase(r), cross[n] * cross_polar.common_phase(r)];
        PolarisedField {
            co: co[n],
            cross: cross[n],
            ellipse: polarization.ellipse(&antenna.mounting.own(r), parts),
        }
    };
    Ok(directions.par_iter().enumerate().with_min_len(1024).map(field).collect())
}

impl PolarizationReport {
    /// `cross_polar` is [`Antenna::cross_polar`] of the pattern's antenna.
    pub fn measure(pattern: &Pattern, lobes: &Lobes, cross_polar: &Antenna) -> Result<Option<Self>, Stopped> {
        let Some(Polarization { basis, sense, .. }) = pattern.antenna.element.polarization else {
            return Ok(None);
        };
        let part = pattern.progress.part();
        let cross = Pattern::new(cross_polar, pattern.excitations, &part);
        let (top, mean_power) = Lobes::peak_and_mean(&cross)?;
        let ellipse = polarised_fields(pattern, cross_polar, &[lobes.peak.direction])?[0].ellipse;
        Ok(Some(Self {
            axial_ratio_db: Some(ellipse.axial_ratio_db),
            tilt_deg: Some(ellipse.tilt_deg),
            hand: ellipse.hand,
            basis,
            slant_deg: if let Sense::Linear { slant_deg } = sense { Some(slant_deg) } else { None },
            circular: if let Sense::Circular(hand) = sense { Some(hand) } else { None },
            cross_peak_db: db(top.value / lobes.peak.value),
            cross_peak_at: (mean_power > 0.0).then(|| top.direction.into()),
            discrimination_db: -db(cross.power(&lobes.peak.direction) / lobes.peak.value),
            cross_share: mean_power / (mean_power + lobes.grid.mean_power).max(f64::MIN_POSITIVE),
        }))
    }
}
