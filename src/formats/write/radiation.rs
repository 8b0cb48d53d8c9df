//! A beam, or the envelope of several, as it is mounted: in absolute gain, and in the planner's directions.

use crate::antenna::{Antenna, Component, Mounting, signed};
use crate::direction::{Angles, azimuth_elevation};
use crate::numerics::{Complex64, Vec3, db, field_ratio, round_to};
use crate::pattern::Pattern;
use crate::progress::Stopped;

/// Losses are written down to this, which is far below what any tool plots.
pub const DEEPEST_DB: f64 = 100.0;

pub struct Radiation<'a> {
    /// In the antenna's own frame. With several, each direction has the strongest.
    pub beams: Vec<Pattern<'a>>,
    /// What is added to each beam's gain.
    pub offsets_db: Vec<f64>,
    pub mounting: Mounting,
    /// In the antenna's own frame.
    pub peak: Vec3,
    pub gain_dbi: f64,
    /// What the strongest beam is fed, if the job has a power.
    pub fed_dbm: Option<f64>,
}

/// The figures in a file's header.
pub struct Figures {
    /// Horizontal and vertical, between the half-power points; 360 where there are none.
    pub widths_deg: [f64; 2],
    /// The loss at the beam's elevation in the opposite azimuth.
    pub front_to_back_db: f64,
    /// Before any mounting. Down is positive.
    pub tilt_deg: f64,
    /// Before any mounting, as an azimuth.
    pub pan_deg: f64,
}

impl Radiation<'_> {
    pub fn antenna(&self) -> &Antenna {
        self.beams[0].antenna
    }

    pub fn is_polarised(&self) -> bool {
        self.antenna().element.polarization.is_some()
    }

    /// The co-polar and cross-polar fields, whose squares are gains.
    pub fn fields(&self, directions: &[Vec3]) -> Result<Vec<[Complex64; 2]>, Stopped> {
        let own: Vec<Vec3> = directions.iter().map(|r| self.mounting.own(r)).collect();
        let (mut best, counted) = (vec![[Complex64::ZERO; 2]; own.len()], self.antenna().component());
        for (beam, offset_db) in self.beams.iter().zip(&self.offsets_db) {
            let scale = beam.input_power().sqrt().recip() * field_ratio(*offset_db);
            let cross =
                beam.antenna.cross_polar().map(|antenna| beam.of(antenna).fields(&own)).transpose()?;
            for (n, (best, co)) in best.iter_mut().zip(beam.counting(Component::Co).fields(&own)?).enumerate()
            {
                let parts = [co * scale, cross.as_ref().map_or(Complex64::ZERO, |cross| cross[n] * scale)];
                if counted.power(parts) >= counted.power(*best) {
                    *best = parts;
                }
            }
        }
        Ok(best)
    }

    /// Below the gain as it is written, so that the two roundings do not add up.
    pub(super) fn losses(&self, directions: impl Iterator<Item = Vec3>) -> Result<Vec<f64>, Stopped> {
        let loss = |parts: &[Complex64; 2]| {
            (self.written_gain() - db(self.antenna().component().power(*parts))).clamp(0.0, DEEPEST_DB)
        };
        Ok(self.fields(&directions.collect::<Vec<_>>())?.iter().map(loss).collect())
    }

    pub fn written_gain(&self) -> f64 {
        round_to(self.gain_dbi, 3)
    }

    pub(super) fn mounted_peak(&self) -> Angles {
        self.mounting.on_site(&self.peak).into()
    }

    /// How far from the peak, going along `path`, the loss first passes half power.
    fn reach(&self, path: impl Fn(f64) -> Vec3) -> Result<Option<f64>, Stopped> {
        let [length, _] = self.antenna().extents();
        let (mut inside, mut step, mut found) = (0.0, (6.0 / length.max(1.0)).min(1.0), false);
        while inside < 360.0 && step > 1e-5 {
            let losses = self.losses((1..=48).map(|n| path(inside + f64::from(n) * step)))?;
            let beyond = losses.iter().position(|loss| *loss > db(2.0)).or(found.then_some(47));
            (inside, found) = (inside + beyond.unwrap_or(48) as f64 * step, beyond.is_some());
            step /= if found { 48.0 } else { 1.0 };
        }
        Ok(found.then_some(inside))
    }

    pub fn figures(&self) -> Result<Figures, Stopped> {
        let (Angles { azimuth_deg, elevation_deg, .. }, own) = (self.mounted_peak(), Angles::from(self.peak));
        let width = |across: f64, up: f64| {
            let side = |sign: f64| {
                self.reach(|by| {
                    azimuth_elevation(azimuth_deg + sign * across * by, elevation_deg + sign * up * by)
                })
            };
            Ok(side(1.0)?.zip(side(-1.0)?).map_or(360.0, |(a, b)| round_to(a + b, 2)))
        };
        let back = self.losses([azimuth_elevation(azimuth_deg + 180.0, elevation_deg)].into_iter())?[0];
        Ok(Figures {
            widths_deg: [width(1.0, 0.0)?, width(0.0, 1.0)?],
            front_to_back_db: round_to(back, 2),
            tilt_deg: round_to(-own.elevation_deg, 2),
            pan_deg: round_to(signed(own.azimuth_deg), 2),
        })
    }

    /// As BASTA names it, if there is one.
    pub fn polarization(&self) -> Option<String> {
        use crate::antenna::polarization::{Hand, Sense};
        Some(match self.antenna().element.polarization?.sense {
            Sense::Circular(hand) => if hand == Hand::Right { "RHC" } else { "LHC" }.into(),
            Sense::Linear { slant_deg } => {
                match 0.5 * signed(2.0 * (slant_deg + self.mounting.angles.slant_deg).round()) {
                    0.0 => "V".into(),
                    90.0 => "H".into(),
                    slant => format!("{}{}", if slant > 0.0 { 'P' } else { 'M' }, slant.abs()),
                }
            }
        })
    }
}
