//! Hermitian forms that are a dense part plus a few rank-one terms, and coordinate descent on them.

use pulp::{Arch, Simd, WithSimd};

use super::strips::{HEIGHT, Hermitian, SplitVector};
use crate::numerics::scalar::{Complex64, unit_phasor};

/// The form x^H T x = scale x^H D x + the sum over terms of weight |v . x|^2, with D Hermitian.
pub struct HermitianForm {
    size: usize,
    dense: Option<(f64, Hermitian)>,
    terms: usize,
    entries: Vec<Entry>,
    arch: Arch,
}

/// What the rank-one terms have for one entry of x.
struct Entry {
    /// This entry of each term's v.
    vector: SplitVector,
    /// Each term's weight times the conjugate of that.
    weighted: SplitVector,
    /// Their part of T's diagonal.
    diagonal: f64,
}

/// A vector of unit phasors on its way to a minimum of a [`HermitianForm`].
pub struct Descent<'a> {
    form: &'a HermitianForm,
    phasors: SplitVector,
    /// v . x for every term.
    projections: SplitVector,
    /// The conjugate of what lies right of D's corners, times x. Each sweep gathers it anew for the next.
    ahead: SplitVector,
    cost: f64,
}

impl HermitianForm {
    /// A form that has no rank-one terms yet.
    pub fn new(size: usize, dense: Option<(f64, Hermitian)>) -> Self {
        let mut form = Self { size, dense, terms: 0, entries: Vec::new(), arch: Arch::new() };
        form.set_terms(&[]);
        form
    }

    /// Replaces the rank-one terms, each a weight and its v.
    pub fn set_terms(&mut self, terms: &[(f64, Vec<Complex64>)]) {
        let entry = |n: usize| {
            let (vector, weighted): (Vec<_>, Vec<_>) =
                terms.iter().map(|(weight, v)| (v[n], weight * v[n].conj())).unzip();
            let diagonal = terms.iter().map(|(weight, v)| weight * v[n].norm_sqr()).sum();
            Entry { vector: SplitVector::new(&vector), weighted: SplitVector::new(&weighted), diagonal }
        };
        self.terms = terms.len();
        self.entries.clear();
        self.entries.extend((0..self.size).map(entry));
    }

    pub fn descend_from(&self, start: &[Complex64]) -> Descent<'_> {
        let (simd, phasors) = (pulp::Scalar::new(), SplitVector::new(start));
        let (mut projections, mut ahead, mut cost) =
            (SplitVector::zeros(self.terms), SplitVector::zeros(self.size), 0.0);
        self.entries.iter().zip(start).for_each(|(entry, x)| entry.vector.add_to(simd, *x, &mut projections));
        for (entry, x) in self.entries.iter().zip(start) {
            cost += (x.conj() * entry.weighted.times(simd, &projections)).re;
        }
        if let Some((scale, Hermitian(strips))) = &self.dense {
            for (strip, own) in strips.iter().zip(start.chunks(HEIGHT)) {
                for ((x, left), corner) in own.iter().zip(strip.times(simd, &phasors)).zip(&strip.corner) {
                    let within: Complex64 = corner.iter().zip(own).map(|(entry, x)| entry * x).sum();
                    cost += scale * (x.conj() * (2.0 * left + within)).re;
                }
                strip.mirror_into(simd, own, &mut ahead);
            }
        }
        Descent { form: self, phasors, projections, ahead, cost }
    }
}

impl Descent<'_> {
    /// Gives each entry in turn the phase that minimises the form with the others held fixed, and returns the
    /// largest distance that one moved. Entry 0 is the phase reference.
    pub fn sweep(&mut self) -> f64 {
        self.form.arch.dispatch(Sweep(self))
    }

    pub fn cost(&self) -> f64 {
        self.cost
    }

    pub fn phasors(&self) -> Vec<Complex64> {
        (0..self.form.size).map(|n| self.phasors.get(n)).collect()
    }
}

struct Sweep<'a, 'b>(&'a mut Descent<'b>);

impl WithSimd for Sweep<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (Descent { form, phasors, projections, ahead, cost }, mut furthest) = (self.0, 0.0f64);
        for (index, entries) in form.entries.chunks(HEIGHT).enumerate() {
            let (first, mut dense_parts) = (index * HEIGHT, [Complex64::ZERO; HEIGHT]);
            let dense = form.dense.as_ref().map(|(scale, Hermitian(strips))| (*scale, &strips[index]));
            let mut own: [Complex64; HEIGHT] = std::array::from_fn(|row| phasors.get(first + row));
            if let Some((_, strip)) = dense {
                dense_parts = strip.times(simd, phasors);
            }
            for (row, entry) in entries.iter().enumerate().skip(usize::from(index == 0)) {
                let mut pull = entry.weighted.times(simd, projections) - entry.diagonal * own[row];
                if let Some((scale, strip)) = dense {
                    let others = (0..HEIGHT).filter(|&other| other != row);
                    let within: Complex64 = others.map(|other| strip.corner[row][other] * own[other]).sum();
                    pull += scale * (dense_parts[row] + within + ahead.take(first + row).conj());
                }
                // With no pull every phase costs the same.
                if let Some(new) = unit_phasor(-pull) {
                    let change = new - std::mem::replace(&mut own[row], new);
                    phasors.set(first + row, new);
                    entry.vector.add_to(simd, change, projections);
                    *cost += 2.0 * (change.conj() * pull).re.min(0.0);
                    furthest = furthest.max(change.norm_sqr());
                }
            }
            if let Some((_, strip)) = dense {
                strip.mirror_into(simd, &own, ahead);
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
    use crate::numerics::scalar::seeded;
    use crate::testing::{cases, random_weights};

    proptest! {
        #![proptest_config(cases(24))]

        /// The reference is the trigonometric update of Comisso et al. 2019, eq. 13 and 14, on the whole matrix.
        #[test]
        fn sweeps_match_the_trigonometric_update(size in 2..40usize, rank in 0..20usize, real: bool, seed: u64) {
            let mut random = seeded(seed);
            let half = DMatrix::from_vec(size, size, random_weights(&mut random, size * size));
            let hermitian = (&half + half.adjoint()).map(|entry| if real { entry.re.into() } else { entry });
            let dense = Hermitian::from_rows(size, 0.0, |m| Ok::<_, ()>((0..=m).map(|n| hermitian[(m, n)]).collect())).unwrap();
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
            for arch in crate::numerics::simd::vector::available() {
                form.arch = arch;
                let mut descent = form.descend_from(&vec![Complex64::ONE; size]);
                (0..3).for_each(|_| _ = descent.sweep());
                prop_assert!((DVector::from_vec(descent.phasors()) - &expected).camax() < 1e-9);
                prop_assert!((descent.cost() - expected.dotc(&(&whole * &expected)).re).abs() < 1e-9 * whole.norm());
            }
        }
    }
}
