//! The error model of Mailloux, Phased Array Antenna Handbook, chapter 7. Errors are normal and independent.

use std::f64::consts::TAU;

use rand::{Rng, RngExt};
use serde::Deserialize;
use utoipa::ToSchema;

use super::ports::Feed;
use crate::numerics::{Complex64, Vec3, field_ratio, seeded};

/// Standard deviations, and the chance that an element radiates nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct RandomErrors {
    pub amplitude_rms_db: f64,
    pub phase_rms_deg: f64,
    pub position_rms: f64,
    pub failure_rate: f64,
    pub per: ErrorsPer,
}

/// What has an error of its own: each element, or each port, whose elements then share it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "element")]
pub enum ErrorsPer {
    #[default]
    Element,
    Port,
}

/// One array as it was built.
pub struct BuiltArray {
    pub excitations: Vec<Complex64>,
    /// How far each element is from its place, in wavelengths at the design frequency. Empty without errors of position.
    pub shifts: Vec<Vec3>,
}

/// A standard normal number, by Box and Muller.
fn normal(random: &mut impl Rng) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (TAU * random.random::<f64>()).cos()
}

impl RandomErrors {
    pub fn are_none(&self) -> bool {
        self.amplitude_rms_db + self.phase_rms_deg + self.position_rms + self.failure_rate == 0.0
    }

    /// The array of one trial, where `feed` should give these `excitations`.
    pub fn build(self, feed: &Feed, excitations: &[Complex64], seed: u64, trial: u32) -> BuiltArray {
        let drawn = Vec::from_iter(self.draw(seed, trial).take(excitations.len()));
        let of_element = |n: usize| drawn[if self.per == ErrorsPer::Port { feed.transceivers[n] } else { n }];
        let moved = if self.position_rms > 0.0 { excitations.len() } else { 0 };
        BuiltArray {
            excitations: excitations.iter().enumerate().map(|(n, a)| a * of_element(n).0).collect(),
            shifts: (0..moved).map(|n| of_element(n).1).collect(),
        }
    }

    /// For each element or port in turn, the factor on its excitation and the shift of its position. Each trial has a stream of
    /// its own, and draws the same numbers whichever errors are asked for.
    fn draw(self, seed: u64, trial: u32) -> impl Iterator<Item = (Complex64, Vec3)> {
        let mut random = seeded(seed);
        random.set_stream(trial.into());
        std::iter::repeat_with(move || {
            let [level, phase, x, y, z] = [(); 5].map(|()| normal(&mut random));
            let size = if random.random_bool(self.failure_rate) {
                0.0
            } else {
                field_ratio(self.amplitude_rms_db * level)
            };
            (
                Complex64::from_polar(size, (self.phase_rms_deg * phase).to_radians()),
                self.position_rms * Vec3::new(x, y, z),
            )
        })
    }
}
