//! A constraint's part in a smooth cost, and that part's derivative by the level of each sample.

use super::Constraint;
use crate::numerics::LEAST_FIELD;

impl Constraint {
    /// For a sum of terms, one for each violation that it has. `term` gives the sum's derivative by a violation, of which
    /// these `levels` have some share, and `slopes` get that by the logarithm of each level. Samples that are within the slack
    /// `negligible` are left out. `worst` is the level that counts, among these samples and all its others.
    pub fn add_violations(
        &self,
        (levels, worst): (&[f64], f64),
        scale: f64,
        negligible: f64,
        slopes: &mut [f64],
        mut term: impl FnMut(f64, f64) -> f64,
    ) {
        let mut slope_at = |level: f64, share: f64| {
            let violation = self.violation(level / scale);
            self.sign() * term(violation, share) / self.rate(violation)
        };
        if self.is_on_mean() {
            let own = self.worst_level(levels);
            let by_own = slope_at(worst, (own / worst).powi(2));
            slopes.iter_mut().zip(levels).for_each(|(slope, level)| *slope = by_own * (level / own).powi(2));
        } else {
            let bar = self.scored(scale * self.limit(negligible));
            let counting = slopes.iter_mut().zip(levels).filter(|(_, level)| self.scored(**level) > bar);
            counting.for_each(|(slope, level)| *slope = slope_at(*level, 1.0));
        }
    }

    /// For a sum of terms, one for each share by which it passes its limit. `ratios` are the levels over that limit, and `term`
    /// gives the sum's derivative by an excess, which is negative within the limit. It returns that by each ratio.
    pub fn add_excesses(&self, ratios: &[f64], weight: f64, mut term: impl FnMut(f64) -> f64) -> Vec<f64> {
        let weight = self.sign() * weight / self.rate(0.0);
        let mut slope_at = |ratio: f64| weight * term(weight * (ratio - 1.0));
        if self.is_on_mean() {
            let mean = self.worst_level(ratios);
            let by_mean = slope_at(mean) / mean.max(LEAST_FIELD);
            ratios.iter().map(|ratio| by_mean * ratio).collect()
        } else {
            ratios.iter().map(|ratio| slope_at(*ratio)).collect()
        }
    }
}
