//! Free variables for weights that the hardware bounds, so that the descent needs no constraints on them.

use crate::antenna::PortStates;
use crate::numerics::{Complex64, LEAST_FIELD, unit_phasor};

/// A sine has no slope at 1, so a weight starts this near to its bound at most.
const NEAR_ONE: f64 = 1.0 - 1e-7;
/// A phase is scaled by its amplitude, so that every step moves a weight about as far, but by no less than this.
const MIN_LEVER: f64 = 0.2;

/// How one weight follows its two variables, each an offset from where it starts.
#[derive(Clone, Copy)]
pub enum Port {
    /// w = z.
    Plane(Complex64),
    /// w = z sin|z| / |z|, which keeps |w| within 1.
    Disc(Complex64),
    /// An amplitude of `middle` + `swing` sin(`angle`), with a phase that turns at `rate`.
    Ring { middle: f64, swing: f64, angle: f64, phasor: Complex64, rate: f64 },
}

impl Port {
    /// `counts_loss` says whether the largest amplitude matters. A port that `is_on_step` keeps whatever has steps.
    pub fn new(states: &PortStates, weight: Complex64, counts_loss: bool, is_on_step: bool) -> Self {
        let (size, phasor) = (weight.norm(), unit_phasor(weight).unwrap_or(Complex64::ONE));
        let is_round = states.floor == 0.0 && !states.phase_only && !is_on_step;
        if is_round && (counts_loss || states.is_discrete()) {
            return Self::Disc(phasor * size.min(NEAR_ONE).asin());
        } else if is_round {
            return Self::Plane(weight);
        }
        let rate =
            if is_on_step && states.phase_step().is_some() { 0.0 } else { size.max(MIN_LEVER).recip() };
        if states.phase_only || is_on_step && states.amplitude_step().is_some() {
            return Self::Ring { middle: size, swing: 0.0, angle: 0.0, phasor, rate };
        }
        let (middle, swing) = (0.5 * (1.0 + states.floor), 0.5 * (1.0 - states.floor));
        Self::Ring {
            middle,
            swing,
            angle: ((size - middle) / swing).clamp(-NEAR_ONE, NEAR_ONE).asin(),
            phasor,
            rate,
        }
    }

    /// The weight, and its derivative by each variable.
    pub fn at(&self, first: f64, second: f64) -> (Complex64, [Complex64; 2]) {
        match *self {
            Self::Plane(origin) => (origin + Complex64::new(first, second), [Complex64::ONE, Complex64::I]),
            Self::Disc(origin) => {
                let z = origin + Complex64::new(first, second);
                let radius = z.norm_sqr().sqrt().max(LEAST_FIELD);
                let ((sin, cos), outward) = (radius.sin_cos(), z / radius);
                let (shrink, radial) = (sin / radius, outward * (cos - sin / radius));
                (z * shrink, [shrink + radial * outward.re, Complex64::I * shrink + radial * outward.im])
            }
            Self::Ring { middle, swing, angle, phasor, rate } => {
                let (sin, cos) = if swing == 0.0 { (0.0, 0.0) } else { (angle + 2.0 * second).sin_cos() };
                let phasor = phasor * Complex64::cis(rate * first);
                let weight = phasor * (middle + swing * sin);
                (weight, [Complex64::I * weight * rate, phasor * (2.0 * swing * cos)])
            }
        }
    }
}
