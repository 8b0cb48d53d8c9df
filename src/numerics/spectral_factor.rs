//! From an autocorrelation r_k = sum of w_(n+k) conj(w_n), for k from 0, back to the sequences w that have it.
//!
//! Its spectrum R(psi) = r_0 + 2 Re sum r_k exp(j k psi) is |W|^2. The roots of R pair up as z and 1 / conj(z), and W takes
//! either of each pair (the Fejer-Riesz theorem).

use std::f64::consts::TAU;

use rustfft::FftPlanner;

use super::optimise::maxima::{Start, refine_maxima};
use super::scalar::Complex64;

/// Samples across a lobe in the search for minima. Those between deep nulls are narrow.
const DENSITY: usize = 32;
/// Aberth's iteration takes 15 to 50 of these.
const MAX_SWEEPS: usize = 200;
/// A root this near to the unit circle is a null, and its twin gives the same sequence.
const ON_CIRCLE: f64 = 2e-3;

/// A polynomial's value and derivative, from its coefficients with the highest power first.
fn horner<'a>(coefficients: impl Iterator<Item = &'a Complex64>, z: Complex64) -> (Complex64, Complex64) {
    coefficients.fold((Complex64::ZERO, Complex64::ZERO), |(value, slope), next| {
        (value * z + next, slope * z + value)
    })
}

/// The local minima of the spectrum, as (psi, R).
pub fn spectrum_minima(lags: &[Complex64]) -> Vec<(f64, f64)> {
    let spectrum = |psi: f64| 2.0 * horner(lags.iter().rev(), Complex64::cis(psi)).0.re - lags[0].re;
    let (count, step) = (DENSITY * lags.len(), TAU / (DENSITY * lags.len()) as f64);
    let samples: Vec<f64> = (0..count).map(|n| spectrum(step * n as f64)).collect();
    let is_minimum =
        |&n: &usize| samples[n] <= samples[(n + 1) % count].min(samples[(n + count - 1) % count]);
    let starts: Vec<Start> =
        (0..count).filter(is_minimum).map(|n| Start::on_line(step * n as f64, 0.3 * step)).collect();
    let Ok(minima) = refine_maxima(&starts, 1e-6, |points| {
        Ok::<_, std::convert::Infallible>(points.iter().map(|(_, at)| -spectrum(at.x)).collect())
    });
    minima.iter().map(|minimum| (minimum.at.x, -minimum.value)).collect()
}

/// Every root of a polynomial, lowest power first (Aberth, Mathematics of Computation 27, 1973).
fn roots(coefficients: &[Complex64]) -> Vec<Complex64> {
    let degree = coefficients.len() - 1;
    let first = |n: usize| Complex64::from_polar([0.9, 1.1][n % 2], TAU * (n as f64 + 0.3) / degree as f64);
    let mut roots: Vec<Complex64> = (0..degree).map(first).collect();
    let mut moving: Vec<usize> = (0..degree).collect();
    for _ in 0..MAX_SWEEPS {
        moving.retain(|&n| {
            // Outside the unit circle the polynomial is evaluated in 1 / z, which cannot overflow.
            let z = roots[n];
            let logarithmic_slope = if z.norm_sqr() <= 1.0 {
                let (value, slope) = horner(coefficients.iter().rev(), z);
                slope / value
            } else {
                let (value, slope) = horner(coefficients.iter(), z.inv());
                (degree as f64 - slope / (value * z)) / z
            };
            let others = roots.iter().enumerate().filter(|(other, _)| *other != n);
            let step =
                (logarithmic_slope - others.map(|(_, other)| (z - other).inv()).sum::<Complex64>()).inv();
            roots[n] -= if step.is_finite() { step } else { Complex64::ZERO };
            step.norm() > 1e-12 * z.norm()
        });
    }
    roots
}

/// The sequences that share an autocorrelation whose spectrum is positive.
pub struct SpectralFactors {
    /// W round the unit circle, with all its roots inside.
    minimum_phase: Vec<Complex64>,
    /// For each root off the circle, the all-pass factor that exchanges it for its twin.
    pub exchanges: Vec<Vec<Complex64>>,
    transform: std::sync::Arc<dyn rustfft::Fft<f64>>,
}

impl SpectralFactors {
    pub fn new(lags: &[Complex64]) -> Self {
        let both_sides: Vec<Complex64> =
            lags[1..].iter().rev().map(Complex64::conj).chain(lags.iter().copied()).collect();
        let mut inner = roots(&both_sides);
        inner.sort_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
        inner.truncate(lags.len() - 1);
        let circle = || (0..lags.len()).map(|n| Complex64::cis(TAU * n as f64 / lags.len() as f64));
        let exchange = |root: &Complex64| circle().map(|z| (1.0 - root.conj() * z) / (z - root)).collect();
        Self {
            minimum_phase: circle().map(|z| inner.iter().map(|root| z - root).product()).collect(),
            exchanges: inner.iter().filter(|root| root.norm() < 1.0 - ON_CIRCLE).map(exchange).collect(),
            transform: FftPlanner::new().plan_fft_forward(lags.len()),
        }
    }

    /// The sequence in which the `chosen` exchanges are made. All of them are on one scale.
    pub fn sequence(&self, chosen: &[bool]) -> Vec<Complex64> {
        let mut samples = self.minimum_phase.clone();
        for (exchange, _) in self.exchanges.iter().zip(chosen).filter(|(_, is_chosen)| **is_chosen) {
            samples.iter_mut().zip(exchange).for_each(|(sample, factor)| *sample *= factor);
        }
        self.transform.process(&mut samples);
        samples
    }
}

/// The autocorrelation of a sequence.
pub fn autocorrelation(sequence: &[Complex64]) -> Vec<Complex64> {
    let lag =
        |k: usize| sequence[k..].iter().zip(sequence).map(|(later, earlier)| later * earlier.conj()).sum();
    (0..sequence.len()).map(lag).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::scalar::seeded;
    use crate::testing::random_weights;

    #[test]
    fn every_factor_has_the_autocorrelation() {
        for count in [2, 7, 90] {
            let lags = autocorrelation(&random_weights(&mut seeded(3), count));
            let factors = SpectralFactors::new(&lags);
            for stride in [1, 2, 3] {
                let chosen = Vec::from_iter((0..factors.exchanges.len()).map(|n| n % stride == 1));
                let found = autocorrelation(&factors.sequence(&chosen));
                assert!(
                    found.iter().zip(&lags).all(|(a, b)| (a / found[0] - b / lags[0]).norm() < 1e-8),
                    "{count}"
                );
            }
        }
    }
}
