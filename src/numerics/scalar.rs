//! Decibels, phasors and other small helpers.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;
pub use num_complex::Complex64;
use rand::SeedableRng;

pub type Vec3 = nalgebra::Vector3<f64>;

/// The lowest level reported, so that an exact null is still a finite number.
pub const FLOOR_DB: f64 = -300.0;

/// What stands for a field of zero, and for its power, where one is divided by. Any ratio to them is still finite.
pub const LEAST_FIELD: f64 = 1e-100;
pub const LEAST_POWER: f64 = 1e-200;

/// Nepers in a decibel.
pub const NEPER: f64 = std::f64::consts::LN_10 / 20.0;

/// A power ratio in decibels.
pub fn db(ratio: f64) -> f64 {
    (10.0 * ratio.log10()).max(FLOOR_DB)
}

/// The field ratio of a level in decibels.
pub fn field_ratio(level_db: f64) -> f64 {
    10f64.powf(level_db / 20.0)
}

/// exp(j 2 pi turns).
pub fn phasor(turns: f64) -> Complex64 {
    Complex64::cis(TAU * (turns - turns.round()))
}

/// The phasor of an angle in degrees, exact at the multiples of 90.
pub fn phasor_deg(angle: f64) -> Complex64 {
    let (sin, cos) = sin_cos_deg(angle);
    Complex64::new(cos, sin)
}

pub fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

pub fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// `value` scaled to magnitude 1, unless it has no phase.
pub fn unit_phasor(value: Complex64) -> Option<Complex64> {
    let size = value.norm_sqr().sqrt();
    (size > 1e-150).then(|| value / size)
}

/// sin(pi x) / (pi x).
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// Sine and cosine of an angle in degrees, exact at the multiples of 90.
pub fn sin_cos_deg(angle: f64) -> (f64, f64) {
    let quarters = (angle / 90.0).round();
    let (sin, cos) = (angle - 90.0 * quarters).to_radians().sin_cos();
    match quarters.rem_euclid(4.0) as u8 {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

/// `count` evenly spaced values with both ends among them; the middle if there is only one.
pub fn linspace(from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |index| {
        let along = if count == 1 { 0.5 } else { index as f64 / (count - 1) as f64 };
        from + along * (to - from)
    })
}

/// The point of a segment that is nearest to `point`.
pub fn nearest_on_segment(point: &Vec3, from: &Vec3, to: &Vec3) -> Vec3 {
    let along = to - from;
    from + along * ((point - from).dot(&along) / along.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
}

/// The largest of `values`; minus infinity if there are none.
pub fn max_of(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The least of `values`; infinity if there are none.
pub fn min_of(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// Each of `values` once, rising.
pub fn distinct(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    // Long runs of one value are common, and need no sorting.
    values.dedup();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

pub fn round_to(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// A generator whose stream for a seed is the same on every platform.
pub fn seeded(seed: u64) -> rand_chacha::ChaCha8Rng {
    rand_chacha::ChaCha8Rng::seed_from_u64(seed)
}
