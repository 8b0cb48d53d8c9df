//! Dense real normal equations, by blocks, so that nearly all the work is in matrix products.

use nalgebra::{DMatrix, DMatrixView, DVector, Dyn};
use rayon::prelude::*;

use super::dense::add_strided_rows;

/// The columns in a block.
const BLOCK: usize = 48;
/// The multiply-adds that repay handing work to another thread.
const WORK_PER_TASK: usize = 3_000_000;
/// A pivot below this share of its diagonal entry is rounding noise.
const LOST_PIVOT: f64 = 1e-15;

/// The transpose of `count` rows from `first`, over the first `columns` columns, without a copy.
fn transposed(
    entries: &[f64],
    height: usize,
    first: usize,
    count: usize,
    columns: usize,
) -> DMatrixView<'_, f64, Dyn, Dyn> {
    DMatrixView::from_slice_with_strides(&entries[first..], columns, count, height, 1)
}

/// A^T A, for rows of this size one after another. Only its lower triangle is complete.
pub fn outer_square(rows: &[f64], size: usize) -> DMatrix<f64> {
    let (mut square, factor) =
        (DMatrix::zeros(size, size), DMatrixView::from_slice(rows, size, rows.len() / size));
    let blocks_per_task = WORK_PER_TASK.div_ceil((BLOCK * rows.len()).max(1));
    square.as_mut_slice().par_chunks_mut(BLOCK * size).with_min_len(blocks_per_task).enumerate().for_each(
        |(block, entries)| {
            let (first, count) = (block * BLOCK, entries.len() / size);
            let mut columns = nalgebra::DMatrixViewMut::from_slice(entries, size, count);
            let right = transposed(rows, size, first, count, factor.ncols());
            columns.rows_range_mut(first..).gemm(1.0, &factor.rows_range(first..), &right, 0.0);
        },
    );
    square
}

/// The factor L of a positive semidefinite matrix L L^T.
pub struct Cholesky {
    factor: DMatrix<f64>,
    /// The least pivot, as a share of its diagonal entry.
    pub min_pivot: f64,
}

impl Cholesky {
    /// Reads the lower triangle. An unknown whose pivot is lost to rounding is held at zero, as interior-point methods
    /// need (Wright, SIAM Journal on Optimization 9(4), 1999).
    pub fn new(mut matrix: DMatrix<f64>) -> Self {
        let (size, diagonal, mut min_pivot) = (matrix.nrows(), matrix.diagonal(), 1f64);
        for first in (0..size).step_by(BLOCK) {
            let count = BLOCK.min(size - first);
            let mut panel = matrix.view((first, first), (size - first, count)).into_owned();
            if first > 0 {
                panel.gemm(
                    -1.0,
                    &matrix.view((first, 0), (size - first, first)),
                    &transposed(matrix.as_slice(), size, first, count, first),
                    1.0,
                );
            }
            for column in 0..count {
                let (done, rest) = panel.as_mut_slice().split_at_mut(column * (size - first));
                let current = &mut rest[column..size - first];
                let factors = Vec::from_iter(done.chunks(size - first).map(|earlier| -earlier[column]));
                add_strided_rows(done.get(column..).unwrap_or_default(), size - first, &factors, current);
                min_pivot = min_pivot.min(current[0] / diagonal[first + column]);
                let pivot = if current[0] > LOST_PIVOT * diagonal[first + column] {
                    current[0].sqrt()
                } else {
                    1e100
                };
                let inverse = pivot.recip();
                current.iter_mut().for_each(|entry| *entry *= inverse);
                current[0] = pivot;
            }
            matrix.view_mut((first, first), (size - first, count)).copy_from(&panel);
        }
        Self { factor: matrix, min_pivot }
    }

    pub fn solve(&self, mut side: DVector<f64>) -> DVector<f64> {
        self.factor.solve_lower_triangular_unchecked_mut(&mut side);
        self.factor.tr_solve_lower_triangular_unchecked_mut(&mut side);
        side
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numerics::scalar::seeded;

    #[test]
    fn normal_equations_of_several_blocks_are_solved() {
        let mut random = seeded(1);
        for size in [1, 7, BLOCK + 1, 2 * BLOCK + 9] {
            let factor = DMatrix::from_fn(size, 2 * size, |_, _| random.random_range(-1.0..1.0));
            let wanted = DVector::from_fn(size, |n, _| n as f64 - 3.0);
            let found =
                Cholesky::new(outer_square(factor.as_slice(), size)).solve(&factor * factor.tr_mul(&wanted));
            assert!((found - wanted).amax() < 1e-9, "{size}");
        }
    }
}
