//! Products of a real matrix, held row after row, with vectors.

use pulp::{Arch, Simd, WithSimd};

use crate::numerics::simd::vector::Lanes;

/// Each row's product with `vector`.
pub fn row_products(rows: &[f64], vector: &[f64]) -> Vec<f64> {
    Arch::new().dispatch(RowProducts { rows, vector })
}

/// Adds each row times its factor to `sum`.
pub fn add_rows(rows: &[f64], factors: &[f64], sum: &mut [f64]) {
    Arch::new().dispatch(AddRows { rows, factors, sum });
}

struct RowProducts<'a> {
    rows: &'a [f64],
    vector: &'a [f64],
}

impl WithSimd for RowProducts<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (size, step) = (self.vector.len(), Lanes::<S, 2>::COUNT);
        let mut products = Vec::with_capacity(self.rows.len() / size);
        for row in self.rows.chunks(size) {
            let mut sum = Lanes::<S, 2>::splat(simd, 0.0);
            for (a, b) in row.chunks_exact(step).zip(self.vector.chunks_exact(step)) {
                sum = Lanes::load(simd, a).mul_add(Lanes::load(simd, b), sum);
            }
            let mut total = sum.sum();
            for (a, b) in row.iter().zip(self.vector).skip(size - size % step) {
                total += a * b;
            }
            products.push(total);
        }
        products
    }
}

struct AddRows<'a> {
    rows: &'a [f64],
    factors: &'a [f64],
    sum: &'a mut [f64],
}

impl WithSimd for AddRows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (stride, Self { rows, factors, sum }) = (self.sum.len(), self);
        let (row, (fours, rest)) = (|number: usize| &rows[number * stride..], factors.as_chunks());
        // Four rows at a time spare most of the sum's loads and stores.
        for (first, [p, q, r, s]) in (0..).step_by(4).zip(fours) {
            let entries =
                sum.iter_mut().zip(row(first)).zip(row(first + 1)).zip(row(first + 2)).zip(row(first + 3));
            for ((((sum, a), b), c), d) in entries {
                *sum += (p * a + q * b) + (r * c + s * d);
            }
        }
        for (number, factor) in (4 * fours.len()..).zip(rest) {
            for (sum, entry) in sum.iter_mut().zip(row(number)) {
                *sum += factor * entry;
            }
        }
    }
}
