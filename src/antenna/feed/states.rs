//! The weights that a port's phase shifter and attenuator can make.

use std::f64::consts::TAU;

use crate::numerics::{Complex64, field_ratio, max_of, unit_phasor};

/// A port this far below the strongest is switched off, and stays so.
pub const OFF: f64 = 1e-12;

/// The default is a port that can take any weight.
#[derive(Clone, Copy, Debug, Default)]
pub struct PortStates {
    pub phase_only: bool,
    pub phase_bits: Option<u32>,
    pub attenuator_step_db: Option<f64>,
    /// The least amplitude when the largest is 1.
    pub floor: f64,
}

impl PortStates {
    /// Any phase, and amplitudes within a range.
    pub fn within_range(range_db: f64) -> Self {
        Self { phase_only: range_db == 0.0, floor: field_ratio(-range_db), ..Self::default() }
    }

    /// The states that hold every product of one of these and one of the `other`.
    pub fn times(self, other: Self) -> Self {
        let floor = |states: Self| if states.phase_only { 1.0 } else { states.floor };
        let attenuator_step_db = match (self.phase_only, other.phase_only) {
            (true, _) => other.attenuator_step_db,
            (_, true) => self.attenuator_step_db,
            _ => self.attenuator_step_db.filter(|step| Some(*step) == other.attenuator_step_db),
        };
        Self {
            phase_only: self.phase_only && other.phase_only,
            phase_bits: self.phase_bits.zip(other.phase_bits).map(|(own, other)| own.max(other)),
            attenuator_step_db,
            floor: floor(self) * floor(other),
        }
    }

    /// In radians.
    pub fn phase_step(&self) -> Option<f64> {
        self.phase_bits.map(|bits| TAU / f64::from(1 << bits))
    }

    /// In nepers.
    pub fn amplitude_step(&self) -> Option<f64> {
        self.attenuator_step_db.filter(|_| !self.phase_only).map(|step_db| field_ratio(step_db).ln())
    }

    /// Whether every weight can take any value.
    pub fn is_free(&self) -> bool {
        !self.phase_only && !self.is_discrete() && self.floor == 0.0
    }

    pub fn is_discrete(&self) -> bool {
        self.phase_bits.is_some() || self.amplitude_step().is_some()
    }

    /// How many phases and how many amplitudes a port has, if both are finite.
    pub fn counts(&self) -> Option<[usize; 2]> {
        let attenuations = match self.amplitude_step() {
            _ if self.phase_only => 0.0,
            Some(step) if self.floor > 0.0 => -self.floor.ln() / step,
            _ => return None,
        };
        Some([1 << self.phase_bits?, (attenuations + 1e-9) as usize + 1])
    }

    /// The weight after so many steps of phase and of attenuation.
    pub fn weight(&self, [phase, attenuation]: [usize; 2]) -> Complex64 {
        let amplitude = (-self.amplitude_step().unwrap_or(0.0) * attenuation as f64).exp();
        Complex64::from_polar(amplitude, self.phase_step().unwrap_or(0.0) * phase as f64)
    }

    /// The nearest weights whose largest amplitude is 1 and whose least is in range.
    pub fn in_range(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let strongest = max_of(weights.iter().map(|weight| weight.norm())).max(f64::MIN_POSITIVE);
        let floor = if self.phase_only { 1.0 } else { self.floor };
        let lift = |weight: &Complex64| {
            unit_phasor(*weight).unwrap_or(Complex64::ONE) * (weight.norm() / strongest).max(floor)
        };
        weights.iter().map(lift).collect()
    }

    /// The nearest weight that the phase shifter and the attenuator can make.
    pub fn rounded(&self, weight: Complex64) -> Complex64 {
        let round = |value: f64, step: Option<f64>| step.map_or(value, |step| step * (value / step).round());
        let amplitude = if self.phase_only {
            1.0
        } else {
            round(weight.norm().clamp(self.floor, 1.0).ln(), self.amplitude_step()).exp()
        };
        Complex64::from_polar(amplitude, round(weight.arg(), self.phase_step()))
    }

    /// The nearest weights that the ports can take together. A port that is switched off stays off.
    pub fn nearest(&self, weights: Vec<Complex64>) -> Vec<Complex64> {
        if self.is_free() {
            return weights;
        }
        let strongest = max_of(weights.iter().map(|weight| weight.norm())).max(f64::MIN_POSITIVE);
        let scaled = weights.iter().map(|weight| weight / strongest);
        scaled
            .map(|weight| if weight.norm() > OFF { self.rounded(weight) } else { Complex64::ZERO })
            .collect()
    }
}
