//! What one pattern of a layout costs.

use crate::progress::Cost;

/// Of one pattern of so many elements, sampled this finely over the lobes of an aperture of that diameter, out to a radius in u and v.
pub fn pattern_cost(count: usize, diameter: f64, radius: f64, samples_per_lobe: f64) -> Cost {
    let samples = 2.0 * (samples_per_lobe * diameter.max(2.0) * radius).powi(2);
    Cost { seconds: 2e-5 + 2e-7 * count as f64 + 5e-8 * samples, bytes: 1e3 * count as f64 + 200.0 * samples }
}

/// The same for a line, whose samples lie three times as close.
pub fn line_pattern_cost(count: usize, length: f64, radius: f64, samples_per_lobe: f64) -> Cost {
    let samples = 3.0 * samples_per_lobe * length.max(2.0) * radius;
    Cost { seconds: 3e-6 + 2e-7 * count as f64 + 1e-7 * samples, bytes: 1e3 * count as f64 + 400.0 * samples }
}
