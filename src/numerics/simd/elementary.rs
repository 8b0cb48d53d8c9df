//! Elementary functions without branches or calls, so that a loop over them runs on the vector unit. Each reduces its
//! argument and sums a Taylor series, and is right to a few units in the last place.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use pulp::{Arch, Simd, WithSimd};

/// Adding 1.5 x 2^52 rounds to an integer, and leaves that in the lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// The series with these coefficients, the constant first. Horner's rule runs on every fourth, so that four chains of
/// dependent instructions overlap.
#[inline(always)]
fn series<const QUARTER: usize>(coefficients: &[[f64; 4]; QUARTER], x: f64) -> f64 {
    let (square, mut sums) = (x * x, coefficients[QUARTER - 1]);
    let fourth = square * square;
    for four in coefficients[..QUARTER - 1].iter().rev() {
        for chain in 0..4 {
            sums[chain] = sums[chain].mul_add(fourth, four[chain]);
        }
    }
    sums[3].mul_add(x, sums[2]).mul_add(square, sums[1].mul_add(x, sums[0]))
}

/// For each k from 0, 1 / k! or else 1 / (2k + 1).
const fn reciprocals<const QUARTER: usize>(of_factorials: bool) -> [[f64; 4]; QUARTER] {
    let (mut all, mut k, mut factorial) = ([[1.0; 4]; QUARTER], 1, 1.0);
    while k < 4 * QUARTER {
        factorial *= k as f64;
        all[k / 4][k % 4] = 1.0 / if of_factorials { factorial } else { (2 * k + 1) as f64 };
        k += 1;
    }
    all
}

const ARC_TANGENT: [[f64; 4]; 5] = reciprocals(false);
const LOGARITHM: [[f64; 4]; 3] = reciprocals(false);
const EXPONENTIAL: [[f64; 4]; 4] = reciprocals(true);

#[inline(always)]
pub fn atan2(y: f64, x: f64) -> f64 {
    let is_steep = y.abs() > x.abs();
    let (less, more) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let is_far = less > (SQRT_2 - 1.0) * more;
    let tangent = if is_far { less - more } else { less }
        / (if is_far { less + more } else { more } + f64::MIN_POSITIVE);
    let angle = tangent * series(&ARC_TANGENT, -tangent * tangent) + if is_far { FRAC_PI_4 } else { 0.0 };
    let angle = if is_steep { FRAC_PI_2 - angle } else { angle };
    (if x < 0.0 { PI - angle } else { angle }).copysign(y)
}

/// For x up to 700. Below -700 it gives the value there.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = if x < -700.0 { -700.0 } else { x };
    let shifted = x * LOG2_E + ROUNDER;
    series(&EXPONENTIAL, x - (shifted - ROUNDER) * LN_2)
        * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// For positive x.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let biased = (x * SQRT_2).to_bits() >> 52;
    let power = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + 1023.0);
    let near_one = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1023 << 52));
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    power * LN_2 + 2.0 * ratio * series(&LOGARITHM, ratio * ratio)
}

/// A function of a point that is worth vectorising. Points are given as their x, their y and their z.
pub trait Pointwise: Sized {
    /// Writes its value at each point. It must be inlined always, to take on the caller's instruction set.
    fn fill(&self, points: [&[f64]; 3], values: &mut [f64]);

    fn over(&self, points: &[Vec<f64>; 3]) -> Vec<f64> {
        Arch::new().dispatch(Over(self, points))
    }
}

struct Over<'a, F>(&'a F, &'a [Vec<f64>; 3]);

impl<F: Pointwise> WithSimd for Over<'_, F> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<f64> {
        let Self(function, [x, y, z]) = self;
        let mut values = vec![0.0; x.len()];
        function.fill([x, y, z], &mut values);
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::linspace;

    #[test]
    fn they_agree_with_the_standard_library() {
        for angle in linspace(1e-3 - PI, PI - 1e-3, 1001) {
            assert!((atan2(3.0 * angle.sin(), 3.0 * angle.cos()) - angle).abs() < 2e-15, "{angle}");
            assert!((exp(10.0 * angle) / (10.0 * angle).exp() - 1.0).abs() < 1e-14, "{angle}");
            assert!((ln((10.0 * angle).exp()) - 10.0 * angle).abs() < 1e-14, "{angle}");
        }
        assert!(atan2(0.0, 0.0) == 0.0 && atan2(0.0, -1.0) == PI && exp(0.0) == 1.0 && ln(1.0) == 0.0);
    }
}
