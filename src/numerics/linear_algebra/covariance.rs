//! Dense Hermitian matrices that are positive definite, and their Cholesky factors. They are held in panels of real columns,
//! so that nearly all the work is in real matrix products.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dense::add_strided_rows;
use crate::numerics::scalar::{Complex64, max_of};

/// The real columns in a panel.
const WIDTH: usize = 64;
/// A pivot below this share of its diagonal entry is rounding noise.
const LOST_PIVOT: f64 = 1e-13;

/// Some columns of a matrix, from row `first` down.
#[derive(Clone)]
struct Panel {
    first: usize,
    /// The real columns for each of the matrix's: its real part, and then its imaginary part unless the matrix is real.
    parts: usize,
    values: DMatrix<f64>,
}

impl Panel {
    /// `entry` takes a row of the matrix and a column of the panel.
    fn from_fn(
        [first, size]: [usize; 2],
        [columns, parts]: [usize; 2],
        entry: impl Fn(usize, usize) -> Complex64,
    ) -> Self {
        let mut values = DMatrix::zeros(size - first, columns * parts);
        for row in first..size {
            for column in 0..columns {
                let value = entry(row, column);
                values[(row - first, parts * column)] = value.re;
                if parts == 2 {
                    values[(row - first, 2 * column + 1)] = value.im;
                }
            }
        }
        Self { first, parts, values }
    }

    fn columns(&self) -> usize {
        self.values.ncols() / self.parts
    }

    /// To sum the columns, each times the conjugate of its entry in `row`: the factor of one real column, in the sum's real `part` 0
    /// or its imaginary part 1.
    fn conjugate_factor(&self, row: usize, real_column: usize, part: usize) -> f64 {
        let entry = self.values[(row - self.first, real_column ^ part)];
        if part == 1 && real_column.is_multiple_of(2) { -entry } else { entry }
    }

    /// Adds this panel's share of `scale` X X^H, where X is `other`.
    fn add_outer(&mut self, scale: f64, other: &Self) {
        let mut factors = DMatrix::zeros(other.values.ncols(), self.values.ncols());
        for (own, factors) in factors.as_mut_slice().chunks_mut(other.values.ncols()).enumerate() {
            let (row, part) = (self.first + own / self.parts, own % self.parts);
            factors
                .iter_mut()
                .enumerate()
                .for_each(|(k, factor)| *factor = other.conjugate_factor(row, k, part));
        }
        self.values.gemm(scale, &other.values.rows_range(self.first - other.first..), &factors, 1.0);
    }

    /// Turns a panel that has had all earlier ones taken out into its columns of L. It fails if a pivot is lost against
    /// its entry in `diagonal`.
    fn factorise(&mut self, diagonal: &[f64]) -> Option<()> {
        let height = self.values.nrows();
        for column in 0..self.columns() {
            let (row, earlier, mut factors) = (self.first + column, column * self.parts, [0.0; WIDTH]);
            for part in 0..self.parts {
                (0..earlier).for_each(|k| factors[k] = -self.conjugate_factor(row, k, part));
                let (done, rest) = self.values.as_mut_slice().split_at_mut(earlier * height);
                let sum = &mut rest[part * height..][column..height];
                add_strided_rows(done.get(column..).unwrap_or_default(), height, &factors[..earlier], sum);
            }
            let current = &mut self.values.as_mut_slice()[earlier * height..][..self.parts * height];
            let pivot = Some(current[column]).filter(|pivot| *pivot > LOST_PIVOT * diagonal[row].abs())?;
            let inverse = pivot.sqrt().recip();
            current.iter_mut().for_each(|entry| *entry *= inverse);
        }
        Some(())
    }
}

/// A Hermitian matrix. Only its lower triangle is read.
#[derive(Clone)]
pub struct Covariance {
    panels: Vec<Panel>,
}

/// The factor L of a matrix L L^H.
pub struct CovarianceFactor {
    lower: Covariance,
    /// The matrix's largest diagonal entry.
    scale: f64,
}

impl Covariance {
    /// `entry` takes a row and a column, and is asked only for the lower triangle.
    pub fn from_fn(size: usize, is_real: bool, entry: impl Fn(usize, usize) -> Complex64 + Sync) -> Self {
        let parts = if is_real { 1 } else { 2 };
        let panel = |first: usize| {
            let lower =
                |row, column| if row < first + column { Complex64::ZERO } else { entry(row, first + column) };
            Panel::from_fn([first, size], [(WIDTH / parts).min(size - first), parts], lower)
        };
        Self { panels: (0..size).into_par_iter().step_by(WIDTH / parts).with_max_len(1).map(panel).collect() }
    }

    /// The mean of x x^H over `count` vectors. `entry` takes a vector's number and a place in it.
    pub fn of_samples<E>(
        [count, size]: [usize; 2],
        entry: impl Fn(usize, usize) -> Complex64,
        check: impl Fn() -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut sum = Self::from_fn(size, false, |_, _| Complex64::ZERO);
        for first in (0..count).step_by(WIDTH) {
            check()?;
            let samples =
                Panel::from_fn([0, size], [WIDTH.min(count - first), 2], |row, n| entry(first + n, row));
            sum.panels.par_iter_mut().for_each(|panel| panel.add_outer((count as f64).recip(), &samples));
        }
        Ok(sum)
    }

    pub fn size(&self) -> usize {
        self.panels[0].values.nrows()
    }

    /// The entries of a column, from the diagonal down.
    fn column(&self, column: usize) -> impl Iterator<Item = Complex64> {
        let panel = &self.panels[column / self.panels[0].columns()];
        let (height, own) = (panel.values.nrows(), column - panel.first);
        let part = |part: usize| &panel.values.as_slice()[(panel.parts * own + part) * height..][own..height];
        let (last, weight) = (panel.parts - 1, (panel.parts - 1) as f64);
        part(0).iter().zip(part(last)).map(move |(re, im)| Complex64::new(*re, weight * im))
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.size()).filter_map(|n| Some(self.column(n).next()?.re)).collect()
    }

    /// x^H M x.
    pub fn form(&self, x: &[Complex64]) -> f64 {
        let of_column = |(n, diagonal): (usize, f64)| {
            let below: Complex64 =
                self.column(n).zip(&x[n..]).skip(1).map(|(entry, x)| x.conj() * entry).sum();
            diagonal * x[n].norm_sqr() + 2.0 * (below * x[n]).re
        };
        self.diagonal().into_iter().enumerate().map(of_column).sum()
    }

    /// The eigenvalues of the first `size` rows and columns, the largest first.
    pub fn leading_eigenvalues(&self, size: usize) -> Vec<f64> {
        let mut block = DMatrix::zeros(size, size);
        for n in 0..size {
            self.column(n).zip(n..size).for_each(|(entry, row)| block[(row, n)] = entry);
        }
        let mut values: Vec<f64> = block.symmetric_eigenvalues().iter().copied().collect();
        values.sort_by(|a, b| b.total_cmp(a));
        values
    }

    /// The factor of this matrix with `loading` added to its diagonal, unless that is not positive definite.
    pub fn factorise<E>(
        &self,
        loading: f64,
        check: impl Fn() -> Result<(), E>,
    ) -> Result<Option<CovarianceFactor>, E> {
        let diagonal = Vec::from_iter(self.diagonal().iter().map(|entry| entry + loading));
        let mut panels: Vec<Panel> = self.panels.par_iter().cloned().collect();
        for panel in &mut panels {
            (0..panel.columns()).for_each(|n| panel.values[(n, panel.parts * n)] += loading);
        }
        let mut rest = &mut panels[..];
        while let [panel, later @ ..] = rest {
            check()?;
            let Some(()) = panel.factorise(&diagonal) else { return Ok(None) };
            later.par_iter_mut().with_max_len(1).for_each(|later| later.add_outer(-1.0, panel));
            rest = later;
        }
        Ok(Some(CovarianceFactor { lower: Self { panels }, scale: max_of(diagonal) }))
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

    /// Replaces x by L^-1 x.
    pub fn solve_lower(&self, x: &mut [Complex64]) {
        for (n, pivot) in self.lower.diagonal().into_iter().enumerate() {
            let known = x[n] / pivot;
            x[n..].iter_mut().zip(self.lower.column(n)).for_each(|(x, entry)| *x -= entry * known);
            x[n] = known;
        }
    }

    /// Replaces x by L^-H x.
    pub fn solve_upper(&self, x: &mut [Complex64]) {
        for (n, pivot) in self.lower.diagonal().into_iter().enumerate().rev() {
            let known: Complex64 =
                self.lower.column(n).zip(&x[n..]).skip(1).map(|(entry, x)| entry.conj() * x).sum();
            x[n] = (x[n] - known) / pivot;
        }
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
