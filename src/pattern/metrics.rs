//! The figures that describe a pattern. None depends on what the caller samples.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::{Pattern, Sample};
use super::lobes::cut::Cut;
use super::lobes::main_lobe::Lobes;
use crate::direction::{Angles, Circle, azimuth_elevation, theta_phi};
use crate::numerics::{db, max_of, min_of};
use crate::progress::Stopped;

/// Figures measured from the final excitations. A figure that does not exist is `null`.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Metrics {
    pub peak: Angles,
    /// The peak over the mean power of the whole sphere, in both polarisations.
    pub directivity_dbi: f64,
    /// The peak of element gain x |sum|^2 / sum |a|^2, as in ITU-R M.2101.
    pub gain_dbi: f64,
    /// Only with `power`: the equivalent isotropically radiated power at the peak, which is the power fed plus the gain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eirp_dbm: Option<f64>,
    /// Only with `power`: the total radiated power, which is the mean EIRP over the sphere in both polarisations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trp_dbm: Option<f64>,
    /// The highest local maximum outside the main beams, relative to the peak. A grating lobe counts; a planar
    /// array's mirror image and a linear array's cone do not.
    #[schema(required)]
    pub sidelobe_db: Option<f64>,
    /// Where that sidelobe is.
    #[schema(required)]
    pub sidelobe_at: Option<Angles>,
    /// Between the half-power points.
    pub beamwidths: Beamwidths,
    /// Between the first minima beyond those points. Results that were stored before it existed have none.
    #[serde(default)]
    #[schema(value_type = Beamwidths)]
    pub first_null_beamwidths: Option<Beamwidths>,
    /// The largest amplitude that is loaded, over the least that is not zero.
    pub dynamic_range_db: f64,
    /// (sum |a|)^2 / (N sum |a|^2): 1 for equal amplitudes.
    pub taper_efficiency: f64,
    /// Repeats of the main beam, the strongest first, at most 64.
    pub grating_lobes: Vec<Lobe>,
}

/// Widths along four cuts through the peak; `null` where the power never falls to half.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Beamwidths {
    /// In the cut of constant phi.
    #[schema(required)]
    pub theta_deg: Option<f64>,
    /// On the great circle at right angles to that cut.
    #[schema(required)]
    pub cross_deg: Option<f64>,
    /// In azimuth, at the peak's elevation.
    #[schema(required)]
    pub azimuth_deg: Option<f64>,
    /// In elevation, at the peak's azimuth.
    #[schema(required)]
    pub elevation_deg: Option<f64>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Lobe {
    pub direction: Angles,
    /// Relative to the peak.
    pub level_db: f64,
}

impl Metrics {
    pub fn measure(pattern: &Pattern, lobes: &Lobes) -> Result<Self, Stopped> {
        let Sample { direction, value: power } = lobes.peak;
        let peak = Angles::from(direction);
        let widths = |circle: Circle| {
            let cut = Cut::new(pattern, circle);
            let Some(span @ [from, to]) = cut.half_power_span(circle.angle_of(&direction), power)? else {
                return Ok([None; 2]);
            };
            Ok([Some(to - from), cut.null_width(span)?])
        };
        let theta = widths(Circle::traced_by(|theta| theta_phi(theta, peak.phi_deg)))?;
        let cross = widths(Circle::across(direction))?;
        let azimuth = widths(Circle::traced_by(|azimuth| azimuth_elevation(azimuth, peak.elevation_deg)))?;
        let elevation =
            widths(Circle::traced_by(|elevation| azimuth_elevation(peak.azimuth_deg, elevation)))?;
        let [beamwidths, between_nulls] = [0, 1].map(|kind| Beamwidths {
            theta_deg: theta[kind],
            cross_deg: cross[kind],
            azimuth_deg: azimuth[kind],
            elevation_deg: elevation[kind],
        });
        let lobe = |sample: &Sample| Lobe {
            direction: sample.direction.into(),
            level_db: db(sample.value / power).min(0.0),
        };
        let amplitudes = pattern.delivered().iter().map(|a| a.norm()).sum::<f64>();
        let input_power = pattern.input_power();
        let directivity_dbi = db(power / lobes.grid.mean_power.max(f64::MIN_POSITIVE));
        let gain_dbi = db(power / input_power);
        let eirp_dbm = pattern.antenna.power.map(|power| power.fed_dbm(input_power) + gain_dbi);
        Ok(Self {
            peak,
            directivity_dbi,
            gain_dbi,
            eirp_dbm,
            trp_dbm: eirp_dbm.map(|eirp_dbm| eirp_dbm - directivity_dbi),
            sidelobe_db: lobes.sidelobe_db(),
            sidelobe_at: lobes.sidelobe.map(|sample| sample.direction.into()),
            beamwidths,
            first_null_beamwidths: Some(between_nulls),
            dynamic_range_db: dynamic_range_db(pattern.excitations),
            taper_efficiency: amplitudes.powi(2) / (pattern.excitations.len() as f64 * input_power),
            grating_lobes: lobes.grating.iter().map(lobe).collect(),
        })
    }

    /// Adds the cross-polar power, which is this share of all that is radiated.
    pub fn count_cross_polar(&mut self, share: f64) {
        self.directivity_dbi += db(1.0 - share);
        self.trp_dbm = self.trp_dbm.map(|trp_dbm| trp_dbm - db(1.0 - share));
    }
}

/// The largest amplitude over the least that is not zero. What rounding leaves of a zero, 240 dB down, counts as one.
pub fn dynamic_range_db(excitations: &[crate::numerics::Complex64]) -> f64 {
    let zero = 1e-12 * max_of(excitations.iter().map(|a| a.norm()));
    let levels = || excitations.iter().map(|a| a.norm()).filter(|&a| a > zero).map(|a| 20.0 * a.log10());
    crate::numerics::round_to(max_of(levels()) - min_of(levels()), 10)
}
