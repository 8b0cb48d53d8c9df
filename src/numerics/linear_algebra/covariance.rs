//! Dense Hermitian matrices that are positive definite, and their Cholesky factors.
//!
//! An entry a + jb is the real square [[a, -b], [b, a]], and a vector's entry its two parts. The factor of that real matrix
//! is the complex factor in the same form, so the one real factorisation serves.

use nalgebra::DMatrix;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::cholesky::{BAND, Symmetric};
use crate::numerics::scalar::{Complex64, max_of};

/// A pivot below this share of its diagonal entry is rounding noise.
const LOST_PIVOT: f64 = 1e-13;
/// The samples that are added up between two checks.
const SAMPLES_AT_ONCE: usize = 6 * BAND;

/// A Hermitian matrix.
pub struct Covariance {
    /// Each as far as the diagonal.
    rows: Vec<Vec<Complex64>>,
    is_real: bool,
}

/// The factor L of a matrix L L^H.
pub struct CovarianceFactor {
    lower: Symmetric,
    is_real: bool,
    /// The matrix's largest diagonal entry.
    scale: f64,
}

impl Covariance {
    /// `entry` takes a row and a column, and is asked only for the lower triangle.
    pub fn from_fn(size: usize, is_real: bool, entry: impl Fn(usize, usize) -> Complex64 + Sync) -> Self {
        let row = |row: usize| (0..=row).map(|column| entry(row, column)).collect();
        Self { rows: (0..size).into_par_iter().with_min_len(BAND).map(row).collect(), is_real }
    }

    /// The mean of x x^H over `count` vectors. `entry` takes a vector's number and a place in it.
    pub fn of_samples<E>(
        [count, size]: [usize; 2],
        entry: impl Fn(usize, usize) -> Complex64,
        check: impl Fn() -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut products = Symmetric::default();
        products.reset(2 * size);
        for first in (0..count).step_by(SAMPLES_AT_ONCE) {
            check()?;
            let places = (first..count.min(first + SAMPLES_AT_ONCE))
                .flat_map(|sample| (0..size).map(move |place| (sample, place)));
            let samples = Vec::from_iter(places.map(|(sample, place)| entry(sample, place)));
            products.add_square_of(cast_slice(&samples), 2 * size);
        }
        Ok(Self::from_fn(size, false, |row, column| {
            let mean =
                |own: usize, other: usize| products.at(2 * row + own, 2 * column + other) / count as f64;
            Complex64::new(mean(0, 0) + mean(1, 1), mean(1, 0) - mean(0, 1))
        }))
    }

    /// The matrix that gives the same form for a vector whose entries have been multiplied by these `gains`, if there are any.
    pub fn over_gains(mut self, gains: &[Complex64]) -> Self {
        for (row, own) in self.rows.iter_mut().zip(gains) {
            row.iter_mut().zip(gains).for_each(|(entry, other)| *entry /= own.conj() * other);
        }
        Self { is_real: self.is_real && gains.is_empty(), ..self }
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    pub fn diagonal(&self) -> Vec<f64> {
        self.rows.iter().enumerate().map(|(n, row)| row[n].re).collect()
    }

    /// x^H M x.
    pub fn form(&self, x: &[Complex64]) -> f64 {
        let of_row = |(n, row): (usize, &Vec<Complex64>)| {
            let left: Complex64 = row[..n].iter().zip(x).map(|(entry, x)| entry * x).sum();
            row[n].re * x[n].norm_sqr() + 2.0 * (x[n].conj() * left).re
        };
        self.rows.iter().enumerate().map(of_row).sum()
    }

    /// The eigenvalues of the first `size` rows and columns, the largest first.
    pub fn leading_eigenvalues(&self, size: usize) -> Vec<f64> {
        let block = DMatrix::from_fn(size, size, |row, column| {
            self.rows[row].get(column).copied().unwrap_or_default()
        });
        let mut values: Vec<f64> = block.symmetric_eigenvalues().iter().copied().collect();
        values.sort_by(|a, b| b.total_cmp(a));
        values
    }

    /// The matrix in its real form, with `loading` added to its diagonal.
    fn real_form(&self, loading: f64) -> Symmetric {
        let (parts, mut matrix) = (if self.is_real { 1 } else { 2 }, Symmetric::default());
        matrix.reset(parts * self.size());
        matrix.for_each_band(parts * self.size(), |top, band| {
            for (row, entries) in (0..BAND).step_by(parts).zip(&self.rows[top / parts..]) {
                for (columns, entry) in band.chunks_mut(parts).zip(entries) {
                    columns[0][row] = entry.re;
                    if let [first, second] = columns {
                        (first[row + 1], second[row], second[row + 1]) = (entry.im, -entry.im, entry.re);
                    }
                }
                // The diagonal is real, whatever rounding has left there.
                band[top + row][row + 1..row + parts].fill(0.0);
                (row..row + parts).for_each(|row| band[top + row][row] += loading);
            }
        });
        matrix
    }

    /// The factor of this matrix with `loading` added to its diagonal, unless that is not positive definite.
    pub fn factorise<E>(
        &self,
        loading: f64,
        check: impl Fn() -> Result<(), E>,
    ) -> Result<Option<CovarianceFactor>, E> {
        let (mut lower, scale) = (self.real_form(loading), max_of(self.diagonal()) + loading);
        let is_definite = lower.factorise(check)? > LOST_PIVOT;
        Ok(is_definite.then_some(CovarianceFactor { lower, is_real: self.is_real, scale }))
    }
}

impl CovarianceFactor {
    /// A lower bound on the condition number, by one step of inverse iteration from x. It also says how much x changes, as a
    /// share of itself, when the diagonal does.
    pub fn condition_along(&self, x: &[Complex64]) -> f64 {
        let length = |x: &[Complex64]| x.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let factor = self.scale / length(x);
        let mut step = Vec::from_iter(x.iter().map(|x| x * factor));
        self.solve_lower(&mut step);
        self.solve_upper(&mut step);
        length(&step)
    }

    /// A real matrix acts on the real and the imaginary parts apart.
    fn in_real_form(&self, x: &mut [Complex64], solve: fn(&Symmetric, &mut [f64])) {
        if !self.is_real {
            return solve(&self.lower, cast_slice_mut(x));
        }
        let (mut re, mut im): (Vec<f64>, Vec<f64>) = x.iter().map(|x| (x.re, x.im)).unzip();
        solve(&self.lower, &mut re);
        solve(&self.lower, &mut im);
        x.iter_mut().zip(re.into_iter().zip(im)).for_each(|(x, (re, im))| *x = Complex64::new(re, im));
    }

    /// Replaces x by L^-1 x.
    pub fn solve_lower(&self, x: &mut [Complex64]) {
        self.in_real_form(x, Symmetric::solve_lower);
    }

    /// Replaces x by L^-H x.
    pub fn solve_upper(&self, x: &mut [Complex64]) {
        self.in_real_form(x, Symmetric::solve_upper);
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;
    use crate::numerics::scalar::seeded;
    use crate::testing::random_weights;

    #[test]
    fn products_and_solutions_match_the_whole_matrix_over_several_panels() {
        let (mut random, go_on) = (seeded(3), || Ok::<_, ()>(()));
        for (size, is_real) in [(1, false), (7, true), (33, false), (70, false), (131, true)] {
            let samples = DMatrix::from_vec(size, 2 * size, random_weights(&mut random, 2 * size * size));
            let samples = samples.map(|entry| if is_real { entry.re.into() } else { entry });
            let whole = (&samples * samples.adjoint()).unscale(2.0 * size as f64);
            let x = DVector::from_vec(random_weights(&mut random, size));
            for matrix in [
                Covariance::from_fn(size, is_real, |row, column| whole[(row, column)]),
                Covariance::of_samples([2 * size, size], |n, row| samples[(row, n)], go_on).unwrap(),
            ] {
                assert!((matrix.form(x.as_slice()) - x.dotc(&(&whole * &x)).re).abs() < 1e-10);
                assert!(
                    (matrix.leading_eigenvalues(size).iter().sum::<f64>() - whole.trace().re).abs() < 1e-10
                );
                let (factor, mut found) =
                    (matrix.factorise(0.1, go_on).unwrap().unwrap(), &whole * &x + x.scale(0.1));
                factor.solve_lower(found.as_mut_slice());
                factor.solve_upper(found.as_mut_slice());
                assert!((found - &x).camax() < 1e-10, "{size}");
            }
        }
        assert!(
            Covariance::from_fn(40, false, |_, _| Complex64::ONE).factorise(0.0, go_on).unwrap().is_none()
        );
    }
}
