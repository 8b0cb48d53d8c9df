//! The figures that a base station's data sheet gives for each frequency and tilt.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::beam_set::basta::BastaFigures;
use super::beam_set::beams::BeamSet;
use super::field::Pattern;
use super::lobes::cut::Cut;
use super::lobes::main_lobe::Lobes;
use crate::direction::{Angles, Circle, azimuth_elevation};
use crate::numerics::{LEAST_POWER, Vec3, db, round_to};
use crate::progress::Stopped;
use crate::words::{Labelled, Quantity};

/// Its angles are in the antenna's own frame, without any mounting.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct DataSheetRow {
    /// Over the design frequency.
    pub ratio: f64,
    #[schema(required)]
    pub frequency_hz: Option<f64>,
    /// Where the design is steered to; `null` for its own aim.
    #[schema(required)]
    pub aim: Option<Angles>,
    pub peak: Angles,
    pub gain_dbi: f64,
    pub directivity_dbi: f64,
    #[schema(required)]
    pub azimuth_beamwidth_deg: Option<f64>,
    #[schema(required)]
    pub elevation_beamwidth_deg: Option<f64>,
    /// The peak over the highest sidelobe within 20 degrees above it.
    #[schema(required)]
    pub upper_sidelobe_suppression_db: Option<f64>,
    /// The peak over the highest power within 30 degrees of straight back.
    #[schema(required)]
    pub front_to_back_db: Option<f64>,
}

impl DataSheetRow {
    /// Of a pattern at `ratio` times the frequency `design_hz`, which has been steered to `aim` on its site.
    pub fn measure(
        pattern: &Pattern,
        lobes: &Lobes,
        (ratio, design_hz): (f64, Option<f64>),
        aim: Option<Vec3>,
    ) -> Result<Self, Stopped> {
        let (top, mounting, own) = (lobes.peak, &pattern.antenna.mounting, pattern.unmounted());
        let direction = mounting.own(&top.direction);
        let peak = Angles::from(direction);
        let width = |circle| Cut::new(&own, circle).beamwidth_at(&direction, top.value);
        let cross =
            pattern.antenna.uncounted().map(|cross| Lobes::peak_and_mean(&pattern.of(cross))).transpose()?;
        let mean = lobes.grid.mean_power + cross.map_or(0.0, |(_, mean)| mean);
        let gains = BeamSet::of_gains(pattern.antenna, [pattern.excitations], pattern.progress);
        let (figures, _) = BastaFigures::of_cuts(&gains.in_both_polarizations(), &[top.direction])?;
        Ok(Self {
            ratio,
            frequency_hz: design_hz.map(|hz| round_to(hz * ratio, 3)),
            aim: aim.map(|aim| mounting.own(&aim).into()),
            peak,
            gain_dbi: db(top.value / pattern.input_power()),
            directivity_dbi: db(top.value / mean.max(LEAST_POWER)),
            azimuth_beamwidth_deg: width(Circle::traced_by(|across| {
                azimuth_elevation(across, peak.elevation_deg)
            }))?,
            elevation_beamwidth_deg: width(Circle::traced_by(|up| azimuth_elevation(peak.azimuth_deg, up)))?,
            upper_sidelobe_suppression_db: figures.upper_sidelobe_suppression_db,
            front_to_back_db: figures.front_to_back_db,
        })
    }

    /// As a line of a summary.
    pub fn line(&self) -> Labelled {
        let frequency = self.frequency_hz.map_or(format!("{} f₀", round_to(self.ratio, 4)), |hz| {
            format!("{} MHz", round_to(1e-6 * hz, 3))
        });
        let pan = self
            .aim
            .filter(|aim| aim.azimuth_deg.abs() >= 0.005)
            .map(|aim| format!(", azimuth {}", Quantity::Angle.of(aim.azimuth_deg)));
        let tilt = self.aim.map(|aim| format!(", tilt {}", Quantity::Angle.of(0.0 - aim.elevation_deg)));
        let of = |quantity: Quantity, value: Option<f64>| {
            value.map_or("none".into(), |value| quantity.of(round_to(value, 1)))
        };
        Labelled(
            frequency + &tilt.unwrap_or_default() + &pan.unwrap_or_default(),
            format!(
                "{}, {} by {}, upper sidelobes {}, front-to-back {}",
                of(Quantity::Gain, Some(self.gain_dbi)),
                of(Quantity::Angle, self.azimuth_beamwidth_deg),
                of(Quantity::Angle, self.elevation_beamwidth_deg),
                of(Quantity::Level, self.upper_sidelobe_suppression_db.map(|down| 0.0 - down)),
                of(Quantity::Level, self.front_to_back_db),
            ),
        )
    }
}
