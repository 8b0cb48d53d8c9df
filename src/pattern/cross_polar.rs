//! The cross-polar field, measured against the co-polar one.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::Pattern;
use super::lobes::main_lobe::Lobes;
use crate::antenna::{Basis, Component, Ellipse, Hand, Polarization, Sense};
use crate::direction::Angles;
use crate::numerics::{Complex64, FLOOR_DB, LEAST_POWER, Vec3, db};
use crate::progress::Stopped;

/// With more than this share of the power cross-polar, the co-polar figures are over a decibel short of the whole.
const MUCH_CROSS: f64 = 0.25;
/// With more than this, the wrong polarisation was surely named.
const MOSTLY_CROSS: f64 = 0.6;

/// What counts as co-polar, and how much else there is.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct PolarizationReport {
    basis: Basis,
    #[schema(required)]
    slant_deg: Option<f64>,
    #[schema(required)]
    circular: Option<Hand>,
    /// What the metrics and the goals count: `co` or `total`.
    #[serde(default)]
    component: Component,
    /// The highest cross-polar level anywhere, relative to the peak.
    cross_peak_db: f64,
    /// `null` if there is no cross-polar field.
    #[schema(required)]
    cross_peak_at: Option<Angles>,
    /// Co-polar over cross-polar, at the peak.
    discrimination_db: f64,
    /// The share of the radiated power that is cross-polar.
    pub cross_share: f64,
    /// At the peak: 0 for a circular polarisation, and 100 for a linear one.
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
    /// Co-polar and cross-polar.
    pub parts: [Complex64; 2],
    pub ellipse: Ellipse,
}

/// The field toward each direction, with its phase about the origin. There is none without a polarisation.
pub fn polarised_fields(pattern: &Pattern, directions: &[Vec3]) -> Result<Vec<PolarisedField>, Stopped> {
    let Some(polarization) = pattern.antenna.element.polarization else { return Ok(Vec::new()) };
    // Both parts are summed in the same way, so that they share their rounding in a deep null.
    let [co, cross] = [Component::Co, Component::Cross].map(|part| pattern.exact().counting(part));
    let fields = [(co.antenna, co.fields(directions)?), (cross.antenna, cross.fields(directions)?)];
    let field = |(n, r): (usize, &Vec3)| {
        let parts = fields.each_ref().map(|(antenna, fields)| fields[n] * antenna.common_phase(r));
        PolarisedField { parts, ellipse: polarization.ellipse(&pattern.antenna.mounting.own(r), parts) }
    };
    Ok(directions.par_iter().enumerate().with_min_len(1024).map(field).collect())
}

impl PolarizationReport {
    pub fn measure(pattern: &Pattern, lobes: &Lobes) -> Result<Option<Self>, Stopped> {
        let Some(Polarization { basis, sense, component, .. }) = pattern.antenna.element.polarization else {
            return Ok(None);
        };
        let part = pattern.progress.part();
        let (top, mean_power) =
            Lobes::peak_and_mean(&Pattern { progress: &part, ..pattern.counting(Component::Cross) })?;
        let PolarisedField { parts: [co, cross], ellipse } =
            polarised_fields(pattern, &[lobes.peak.direction])?[0];
        let radiated = lobes.grid.mean_power + if component == Component::Total { 0.0 } else { mean_power };
        Ok(Some(Self {
            axial_ratio_db: Some(ellipse.axial_ratio_db),
            tilt_deg: Some(ellipse.tilt_deg),
            hand: ellipse.hand,
            basis,
            component,
            slant_deg: if let Sense::Linear { slant_deg } = sense { Some(slant_deg) } else { None },
            circular: if let Sense::Circular(hand) = sense { Some(hand) } else { None },
            cross_peak_db: db(top.value / lobes.peak.value),
            cross_peak_at: (mean_power > 0.0).then(|| top.direction.into()),
            discrimination_db: -db(cross.norm_sqr() / co.norm_sqr().max(LEAST_POWER)).min(-FLOOR_DB),
            cross_share: (mean_power / radiated.max(f64::MIN_POSITIVE)).min(1.0),
        }))
    }

    /// The share of the radiated power that the metrics and the goals leave out.
    pub fn uncounted_share(&self) -> f64 {
        if self.component == Component::Total { 0.0 } else { self.cross_share }
    }

    pub fn warning(&self) -> Option<String> {
        match self.uncounted_share() {
            share if share > MOSTLY_CROSS => {
                Some("Most of the power is cross-polar: check `polarization`.".into())
            }
            share if share > MUCH_CROSS => Some(format!(
                "{:.0}% of the power is cross-polar, and the gain and the goals leave it out. `\"polarization\": {{\"component\": \"total\"}}` counts it.",
                100.0 * share
            )),
            _ => None,
        }
    }
}
