//! Hermitian matrices that are a dense part plus a few rank-one terms, and coordinate descent on their forms.

use pulp::{Arch, Simd, WithSimd};

use super::simd::{self, LARGEST_REGISTER};
use super::{Complex64, unit_phasor};

type Lanes<S> = simd::Lanes<S, 2>;
type ComplexLanes<S> = simd::ComplexLanes<S, 2>;
const PADDING: usize = 2 * LARGEST_REGISTER;

/// A square or tall complex matrix by rows, its real and imaginary parts apart and each row padded with zeros.
#[derive(Clone)]
pub struct Rows {
    stride: usize,
    re: Vec<f64>,
    /// Empty for a real matrix.
    im: Vec<f64>,
}

impl Rows {
    pub fn real(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(PADDING).max(PADDING);
        Self { stride, re: vec![0.0; rows * stride], im: Vec::new() }
    }

    pub fn complex(rows: usize, columns: usize) -> Self {
        let real = Self::real(rows, columns);
        Self { im: real.re.clone(), ..real }
    }

    /// A real matrix drops the imaginary part.
    pub fn set(&mut self, row: usize, column: usize, value: Complex64) {
        self.re[row * self.stride + column] = value.re;
        if let Some(im) = self.im.get_mut(row * self.stride + column) {
            *im = value.im;
        }
    }

    pub fn get(&self, row: usize, column: usize) -> Complex64 {
        let index = row * self.stride + column;
        Complex64::new(self.re[index], self.im.get(index).copied().unwrap_or(0.0))
    }

    fn from_vector(values: &[Complex64]) -> Self {
        let mut vector = Self::complex(1, values.len());
        values.iter().enumerate().for_each(|(column, value)| vector.set(0, column, *value));
        vector
    }

    /// The product of one row with the complex one-row matrix `vector`.
    #[inline(always)]
    fn row_times<S: Simd>(&self, simd: S, row: usize, vector: &Self) -> Complex64 {
        let (lanes, span) = (Lanes::<S>::COUNT, row * self.stride..(row + 1) * self.stride);
        let real_parts = self.re[span.clone()].chunks_exact(lanes);
        let vector = vector.re.chunks_exact(lanes).zip(vector.im.chunks_exact(lanes));
        let mut total = ComplexLanes::zero(simd);
        if self.im.is_empty() {
            for (entry, (re, im)) in real_parts.zip(vector) {
                let entry = Lanes::load(simd, entry);
                total = ComplexLanes::load(simd, re, im).scale_add(entry, total);
            }
        } else {
            for ((entry_re, entry_im), (re, im)) in
                real_parts.zip(self.im[span].chunks_exact(lanes)).zip(vector)
            {
                let entry = ComplexLanes::load(simd, entry_re, entry_im);
                total = entry.mul_add(ComplexLanes::load(simd, re, im), total);
            }
        }
        total.sum()
    }

    /// Adds `factor` times one row of the complex matrix `source` to this one-row matrix.
    #[inline(always)]
    fn add_row<S: Simd>(&mut self, simd: S, source: &Self, row: usize, factor: Complex64) {
        let factor = ComplexLanes::splat(simd, factor);
        for at in (0..self.stride).step_by(Lanes::<S>::COUNT) {
            let from = row * self.stride + at;
            let entry = ComplexLanes::load(simd, &source.re[from..], &source.im[from..]);
            let sum = entry.mul_add(factor, ComplexLanes::load(simd, &self.re[at..], &self.im[at..]));
            sum.re.store(&mut self.re[at..]);
            sum.im.store(&mut self.im[at..]);
        }
    }
}

/// The form x^H T x = scale x^H D x + the sum over terms of weight |v . x|^2, with D Hermitian.
pub struct HermitianForm {
    dense: Option<(f64, Rows)>,
    /// Row n holds entry n of every term's v.
    vectors: Rows,
    /// Row n holds weight x conj(entry n of v) for every term.
    weighted: Rows,
    diagonal: Vec<f64>,
    arch: Arch,
}

/// A vector of unit phasors on its way to a minimum of a [`HermitianForm`].
pub struct Descent<'a> {
    form: &'a HermitianForm,
    phasors: Rows,
    /// v . x for every term.
    projections: Rows,
    cost: f64,
}

impl HermitianForm {
    /// A form that has no rank-one terms yet.
    pub fn new(size: usize, dense: Option<(f64, Rows)>) -> Self {
        let empty = Rows::complex(0, 0);
        let (vectors, weighted) = (empty.clone(), empty);
        let mut form = Self { dense, vectors, weighted, diagonal: vec![0.0; size], arch: Arch::new() };
        form.set_terms(&[]);
        form
    }

    /// Replaces the rank-one terms, each a weight and its v.
    pub fn set_terms(&mut self, terms: &[(f64, Vec<Complex64>)]) {
        self.vectors = Rows::complex(self.diagonal.len(), terms.len());
        self.weighted = self.vectors.clone();
        for (n, diagonal) in self.diagonal.iter_mut().enumerate() {
            *diagonal = self.dense.as_ref().map_or(0.0, |(scale, dense)| scale * dense.get(n, n).re);
            for (term, (weight, vector)) in terms.iter().enumerate() {
                self.vectors.set(n, term, vector[n]);
                self.weighted.set(n, term, weight * vector[n].conj());
                *diagonal += weight * vector[n].norm_sqr();
            }
        }
    }

    pub fn descend_from(&self, start: &[Complex64]) -> Descent<'_> {
        let (simd, phasors) = (pulp::Scalar::new(), Rows::from_vector(start));
        let mut projections = Rows::complex(1, self.vectors.stride);
        start.iter().enumerate().for_each(|(n, x)| projections.add_row(simd, &self.vectors, n, *x));
        let mut descent = Descent { form: self, phasors, projections, cost: 0.0 };
        descent.cost = start.iter().enumerate().map(|(n, x)| (x.conj() * descent.product(simd, n)).re).sum();
        descent
    }
}

impl Descent<'_> {
    /// Entry `n` of T x.
    #[inline(always)]
    fn product<S: Simd>(&self, simd: S, n: usize) -> Complex64 {
        let low_rank = self.form.weighted.row_times(simd, n, &self.projections);
        match &self.form.dense {
            Some((scale, dense)) => low_rank + scale * dense.row_times(simd, n, &self.phasors),
            None => low_rank,
        }
    }

    /// Gives each entry in turn the phase that minimises the form with the others held fixed, and returns the
    /// largest distance that one moved. Entry 0 is the phase reference.
    pub fn sweep(&mut self) -> f64 {
        self.form.arch.dispatch(Sweep(self))
    }

    pub fn cost(&self) -> f64 {
        self.cost
    }

    pub fn phasors(&self) -> Vec<Complex64> {
        (0..self.form.diagonal.len()).map(|n| self.phasors.get(0, n)).collect()
    }
}

struct Sweep<'a, 'b>(&'a mut Descent<'b>);

impl WithSimd for Sweep<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (descent, mut furthest) = (self.0, 0.0f64);
        let form = descent.form;
        for n in 1..form.diagonal.len() {
            let old = descent.phasors.get(0, n);
            let pull = descent.product(simd, n) - form.diagonal[n] * old;
            // With no pull every phase costs the same.
            if let Some(toward) = unit_phasor(pull) {
                let change = -toward - old;
                descent.phasors.set(0, n, -toward);
                descent.projections.add_row(simd, &form.vectors, n, change);
                descent.cost += 2.0 * (change.conj() * pull).re.min(0.0);
                furthest = furthest.max(change.norm_sqr());
            }
        }
        furthest.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::{seeded, simd};
    use crate::testing::{cases, random_weights};

    proptest! {
        #![proptest_config(cases(24))]

        /// The reference is the trigonometric update of Comisso et al. 2019, eq. 13 and 14, on the whole matrix.
        #[test]
        fn sweeps_match_the_trigonometric_update(size in 2..40usize, rank in 0..20usize, real: bool, seed: u64) {
            let mut random = seeded(seed);
            let half = DMatrix::from_vec(size, size, random_weights(&mut random, size * size));
            let hermitian = (&half + half.adjoint()).map(|entry| if real { entry.re.into() } else { entry });
            let mut dense = if real { Rows::real(size, size) } else { Rows::complex(size, size) };
            (0..size * size).for_each(|n| dense.set(n / size, n % size, hermitian[(n / size, n % size)]));
            let terms: Vec<_> = (0..rank).map(|k| (k as f64 - 2.5, random_weights(&mut random, size))).collect();
            let whole = DMatrix::from_fn(size, size, |m, n| {
                3.0 * hermitian[(m, n)] + terms.iter().map(|(w, v)| w * v[m].conj() * v[n]).sum::<Complex64>()
            });

            let mut phases = vec![0.0; size];
            for k in (1..size).cycle().take(3 * (size - 1)) {
                let pull = |m: usize| Complex64::from_polar(whole[(m, k)].norm(), whole[(m, k)].arg() - phases[m]);
                phases[k] = std::f64::consts::PI - (0..size).filter(|&m| m != k).map(pull).sum::<Complex64>().arg();
            }
            let expected = DVector::from_iterator(size, phases.into_iter().map(Complex64::cis));

            let mut form = HermitianForm::new(size, Some((3.0, dense)));
            form.set_terms(&terms);
            for arch in simd::available() {
                form.arch = arch;
                let mut descent = form.descend_from(&vec![Complex64::ONE; size]);
                (0..3).for_each(|_| _ = descent.sweep());
                prop_assert!((DVector::from_vec(descent.phasors()) - &expected).camax() < 1e-9);
                prop_assert!((descent.cost() - expected.dotc(&(&whole * &expected)).re).abs() < 1e-9 * whole.norm());
            }
        }
    }
}
