//! The figures of a base station's data sheet, after the NGMN's BASTA recommendations. They are of the total power in both
//! polarisations, and in the antenna's own frame.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::beams::BeamSet;
use crate::direction::{Angles, Circle, Sector, azimuth_elevation};
use crate::numerics::{Vec3, db};
use crate::pattern::lobes::cut::Cut;
use crate::pattern::lobes::search::NOISE;
use crate::progress::Stopped;

/// The elevation below which power counts as `lower`: 165 degrees from the zenith.
const LOWER_DEG: f64 = -75.0;
/// The vertical beamwidths for which the regions of type A are defined.
const BEAMWIDTHS_DEG: std::ops::RangeInclusive<f64> = 0.5..=25.0;
/// How far above the peak the upper sidelobes count.
const UPPER_SPAN_DEG: f64 = 20.0;
/// How far to either side of straight back the rear reaches.
const REAR_DEG: f64 = 30.0;

/// The sector for the power shares, in the antenna's own frame.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[schema(as = BastaSector)]
pub struct BastaSpec {
    #[schema(minimum = 1, maximum = 360, default = 120)]
    sector_width_deg: Option<f64>,
    /// The azimuth of its middle.
    #[schema(minimum = -180, maximum = 180, default = 0)]
    pan_deg: Option<f64>,
}

/// Where the radiated power goes, by the regions of BASTA's type A. The four shares add up to 1.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct PowerShares {
    /// Within the sector, from 75 degrees down to half a beamwidth above the peak.
    service: f64,
    /// All that is in none of the other regions.
    interference: f64,
    /// Above the horizon, and more than a beamwidth above the peak.
    upper: f64,
    /// More than 75 degrees down.
    lower: f64,
}

/// In the antenna's own frame, as on a data sheet, and of the total power in both polarisations.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct BastaFigures {
    /// `null` unless the vertical beamwidth is from 0.5 to 25 degrees, for which the regions are defined.
    #[schema(required)]
    power_shares: Option<PowerShares>,
    /// The peak over the first sidelobe above it in the vertical cut; `null` if there is none up to the zenith.
    #[schema(required)]
    first_upper_sidelobe_suppression_db: Option<f64>,
    /// The peak over the highest sidelobe within 20 degrees above it; `null` if there is none.
    #[schema(required)]
    pub upper_sidelobe_suppression_db: Option<f64>,
    /// The peak over the highest power within 30 degrees of straight back, at the peak's elevation; `null` if nothing
    /// is radiated there.
    #[schema(required)]
    pub front_to_back_db: Option<f64>,
}

impl BastaSpec {
    fn power_shares(
        &self,
        beams: &BeamSet,
        peak_deg: f64,
        beamwidth_deg: f64,
    ) -> Result<PowerShares, Stopped> {
        let (pan, half) = (self.pan_deg.unwrap_or(0.0), 0.5 * self.sector_width_deg.unwrap_or(120.0));
        let top = (peak_deg + 0.5 * beamwidth_deg).clamp(LOWER_DEG, 90.0);
        let sky = (peak_deg + beamwidth_deg).clamp(0.0, 90.0);
        let power = |azimuth_deg, elevation_deg| {
            let sector = Sector { azimuth_deg, elevation_deg };
            Ok(sector.solid_angle() * beams.envelope_mean(&sector)?)
        };
        let all_round = [-180.0, 180.0];
        let service = power([pan - half, pan + half], [LOWER_DEG, top])?;
        let interference =
            power([pan + half, pan - half + 360.0], [LOWER_DEG, top])? + power(all_round, [top, sky])?;
        let parts =
            [service, interference, power(all_round, [sky, 90.0])?, power(all_round, [-90.0, LOWER_DEG])?];
        let [service, interference, upper, lower] = parts.map(|part| part / parts.iter().sum::<f64>());
        Ok(PowerShares { service, interference, upper, lower })
    }

    /// The figures of the envelope of `beams`, each of which has its peak in `peaks`.
    pub fn measure(&self, beams: &BeamSet, peaks: &[Vec3]) -> Result<BastaFigures, Stopped> {
        let (figures, beam) = BastaFigures::of_cuts(beams, peaks)?;
        let shares = beam.map(|[elevation_deg, width_deg]| {
            self.power_shares(&beams.unmounted(), elevation_deg, width_deg)
        });
        Ok(BastaFigures { power_shares: shares.transpose()?, ..figures })
    }
}

impl BastaFigures {
    /// All but the power shares. With them come the beam's elevation and width, if those are such that it has shares.
    pub fn of_cuts(beams: &BeamSet, peaks: &[Vec3]) -> Result<(Self, Option<[f64; 2]>), Stopped> {
        let peaks = Vec::from_iter(peaks.iter().map(|peak| beams.antenna.mounting.own(peak)));
        let beams = &beams.unmounted();
        let tops = beams.envelope(&peaks)?.into_iter().zip(&peaks);
        let (power, peak) =
            tops.fold((0.0, &peaks[0]), |best, next| if next.0 > best.0 { next } else { best });
        let Angles { azimuth_deg, elevation_deg, .. } = (*peak).into();
        let cut = |circle| Cut::of(beams.antenna, circle, |directions| beams.envelope(directions));
        let below_peak = |level: f64| (level > NOISE * power).then(|| db(power / level));

        let upright = Circle::traced_by(|up| azimuth_elevation(azimuth_deg, up));
        let vertical = cut(upright);
        let (span, mut above) = (vertical.half_power_span(elevation_deg, power)?, Vec::new());
        for (up, level) in
            span.map(|[_, edge]| vertical.lobes_between(edge, 90.0)).transpose()?.unwrap_or_default()
        {
            // A higher beam's main lobe is no sidelobe: it stays above half its power as far as that beam's elevation.
            let beam = beams.best(&[upright.at(up)])?[0].1;
            let (alone, beam_deg) = (beams.only(&[beam]), Angles::from(peaks[beam]).elevation_deg);
            let own = Cut::of(beams.antenna, upright, |directions| alone.envelope(directions));
            let is_main = peaks.len() > 1
                && own.half_power_span(up, level)?.is_some_and(|[from, to]| (from..=to).contains(&beam_deg));
            above.extend((!is_main).then_some((up, level)));
            if up > elevation_deg + UPPER_SPAN_DEG && !above.is_empty() {
                break;
            }
        }
        let near = above.iter().filter(|(up, _)| *up <= elevation_deg + UPPER_SPAN_DEG);
        let beamwidth_deg = span.map(|[from, to]| to - from).filter(|width| BEAMWIDTHS_DEG.contains(width));
        let horizontal = cut(Circle::traced_by(|across| azimuth_elevation(across, elevation_deg)));
        let figures = Self {
            power_shares: None,
            first_upper_sidelobe_suppression_db: above.first().and_then(|(_, level)| below_peak(*level)),
            upper_sidelobe_suppression_db: near
                .map(|(_, level)| *level)
                .reduce(f64::max)
                .and_then(below_peak),
            front_to_back_db: below_peak(horizontal.highest_between(180.0 - REAR_DEG, 180.0 + REAR_DEG)?),
        };
        Ok((figures, beamwidth_deg.map(|width| [elevation_deg, width])))
    }
}
