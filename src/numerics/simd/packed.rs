//! Complex vectors laid out for the vector unit, for an optimiser that multiplies by the same rows many times.
//!
//! Such products wait on memory, so rows are kept in single precision, an error at -140 dB. The arithmetic is in
//! double precision, which keeps the result a smooth function of the other vector.

use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

use super::vector::{ComplexLanes, Lanes, MAX_REGISTER};
use crate::numerics::scalar::Complex64;

const BLOCK: usize = MAX_REGISTER;
static ARCH: LazyLock<Arch> = LazyLock::new(Arch::new);

/// Real parts, then imaginary parts.
type Block<T> = [[T; BLOCK]; 2];

fn pack<T: Copy + Default>(values: &[Complex64], narrow: impl Fn(f64) -> T) -> Box<[Block<T>]> {
    let block = |values: &[Complex64]| {
        let mut block = [[T::default(); BLOCK]; 2];
        for (lane, value) in values.iter().enumerate() {
            (block[0][lane], block[1][lane]) = (narrow(value.re), narrow(value.im));
        }
        block
    };
    values.chunks(BLOCK).map(block).collect()
}

#[derive(Clone)]
pub struct Packed(Box<[Block<f64>]>);

#[derive(Clone)]
pub struct PackedRow(Box<[Block<f32>]>);

impl Packed {
    pub fn new(values: &[Complex64]) -> Self {
        Self(pack(values, |part| part))
    }

    pub fn zeros(count: usize) -> Self {
        Self(vec![Block::default(); count.div_ceil(BLOCK)].into())
    }

    pub fn get(&self, index: usize) -> Complex64 {
        let [re, im] = &self.0[index / BLOCK];
        Complex64::new(re[index % BLOCK], im[index % BLOCK])
    }

    /// Adds `factor` times the conjugate of `row`.
    pub fn add_conjugate(&mut self, row: &PackedRow, factor: Complex64) {
        ARCH.dispatch(AddConjugate { sum: self, row, factor });
    }
}

impl PackedRow {
    pub fn new(values: &[Complex64]) -> Self {
        Self(pack(values, |part| part as f32))
    }

    pub fn dot(&self, vector: &Packed) -> Complex64 {
        ARCH.dispatch(Dot { row: self, vector })
    }
}

#[inline(always)]
fn widened([re, im]: &Block<f32>) -> Block<f64> {
    let mut wide = Block::default();
    for lane in 0..BLOCK {
        (wide[0][lane], wide[1][lane]) = (re[lane].into(), im[lane].into());
    }
    wide
}

struct Dot<'a> {
    row: &'a PackedRow,
    vector: &'a Packed,
}

impl WithSimd for Dot<'_> {
    type Output = Complex64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex64 {
        let (mut by_re, mut by_im) = (ComplexLanes::<S, 1>::zero(simd), ComplexLanes::zero(simd));
        for (row, [re, im]) in self.row.0.iter().zip(&self.vector.0) {
            let [row_re, row_im] = widened(row);
            for at in (0..BLOCK).step_by(S::F64_LANES) {
                let value = ComplexLanes::load(simd, &re[at..], &im[at..]);
                by_re = value.scale_add(Lanes::load(simd, &row_re[at..]), by_re);
                by_im = value.scale_add(Lanes::load(simd, &row_im[at..]), by_im);
            }
        }
        ComplexLanes { re: by_re.re - by_im.im, im: by_re.im + by_im.re }.sum()
    }
}

struct AddConjugate<'a> {
    sum: &'a mut Packed,
    row: &'a PackedRow,
    factor: Complex64,
}

impl WithSimd for AddConjugate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (factor, zero) = (ComplexLanes::<S, 1>::splat(simd, self.factor), Lanes::splat(simd, 0.0));
        for (row, [re, im]) in self.row.0.iter().zip(&mut self.sum.0) {
            let [row_re, row_im] = widened(row);
            for at in (0..BLOCK).step_by(S::F64_LANES) {
                let entry = ComplexLanes {
                    re: Lanes::load(simd, &row_re[at..]),
                    im: zero - Lanes::load(simd, &row_im[at..]),
                };
                let sum = entry.mul_add(factor, ComplexLanes::load(simd, &re[at..], &im[at..]));
                sum.re.store(&mut re[at..]);
                sum.im.store(&mut im[at..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::scalar::seeded;
    use crate::testing::random_weights;

    #[test]
    fn products_match_the_plain_sums_of_the_rounded_row() {
        for count in [1, 8, 29] {
            let [row, vector] = [1, 2].map(|seed| random_weights(&mut seeded(seed), count));
            let rounded: Vec<_> = row
                .iter()
                .map(|entry| Complex64::new((entry.re as f32).into(), (entry.im as f32).into()))
                .collect();
            let (row, mut packed) = (PackedRow::new(&row), Packed::new(&vector));
            let plain: Complex64 = rounded.iter().zip(&vector).map(|(a, b)| a * b).sum();
            assert!((row.dot(&packed) - plain).norm() < 1e-13);
            packed.add_conjugate(&row, plain);
            assert!(
                (0..count).all(|n| (packed.get(n) - vector[n] - plain * rounded[n].conj()).norm() < 1e-13)
            );
        }
    }
}
