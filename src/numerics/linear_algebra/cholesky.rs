//! Dense real symmetric matrices and their Cholesky factors. The matrix is held in bands of rows, in the order in which the vector kernel reads them, so
//! nothing is packed between the steps (Goto and van de Geijn, ACM Transactions on Mathematical Software 34(3), 2008). Each
//! entry is summed in one order, whatever the threads.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// The rows in a band: three of the widest registers.
pub const BAND: usize = 24;

/// The bands whose columns are eliminated together. One band's part of them stays in the first cache.
const PANEL: usize = 6;
/// The multiply-adds that repay handing work to another thread.
const WORK_PER_TASK: usize = 1_000_000;
/// A pivot below this share of its diagonal entry is rounding noise.
const LOST_PIVOT: f64 = 1e-15;

/// A band's part of one column.
pub type Piece = [f64; BAND];

/// Adds `sign` times the sum over k of left[k] right[k][j] to each column j of a square.
struct Update<'a> {
    tile: &'a mut [Piece],
    left: &'a [Piece],
    right: &'a [Piece],
    sign: f64,
}

impl Update<'_> {
    /// So many registers of rows by so many columns stay in registers.
    #[inline(always)]
    fn in_blocks<S: Simd, const REGISTERS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { tile, left, right, sign } = self;
        for (block, columns) in tile.as_chunks_mut::<COLUMNS>().0.iter_mut().enumerate() {
            let first = (block * COLUMNS).min(BAND - COLUMNS);
            for register in (0..BAND / S::F64_LANES).step_by(REGISTERS) {
                let mut sums = [[simd.splat_f64s(0.0); REGISTERS]; COLUMNS];
                for (left, right) in left.iter().zip(right) {
                    let left = &S::as_simd_f64s(left).0[register..register + REGISTERS];
                    for column in 0..COLUMNS {
                        let factor = simd.splat_f64s(right[first + column]);
                        for part in 0..REGISTERS {
                            sums[column][part] = simd.mul_add_e_f64s(left[part], factor, sums[column][part]);
                        }
                    }
                }
                for column in 0..COLUMNS {
                    let out =
                        &mut S::as_mut_simd_f64s(&mut columns[column]).0[register..register + REGISTERS];
                    for part in 0..REGISTERS {
                        out[part] = simd.mul_add_e_f64s(sums[column][part], simd.splat_f64s(sign), out[part]);
                    }
                }
            }
        }
    }
}

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // AVX-512 has 32 registers. Of AVX2's 16 one must stay free, or the compiler spills a sum and loses a third of the rate.
        if S::F64_LANES == 8 { self.in_blocks::<S, 3, 8>(simd) } else { self.in_blocks::<S, 2, 6>(simd) }
    }
}

fn update(square: &mut [Piece], left: &[Piece], right: &[Piece], sign: f64) {
    Arch::new().dispatch(Update { tile: square, left, right, sign });
}

/// Takes from a square's columns what its earlier ones explain, and divides by the pivot. `pivots` is the factor's square on the
/// diagonal above it.
struct Substitute<'a> {
    square: &'a mut [Piece],
    pivots: &'a [Piece],
}

impl WithSimd for Substitute<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for column in 0..BAND {
            let mut own = self.square[column];
            for (earlier, pivots) in self.square[..column].iter().zip(self.pivots) {
                for row in 0..BAND {
                    own[row] -= earlier[row] * pivots[column];
                }
            }
            let inverse = self.pivots[column][column].recip();
            self.square[column] = own.map(|entry| entry * inverse);
        }
    }
}

/// Finishes a band's columns from `first` on, for each of these finished bands in turn.
fn eliminate(band: &mut [Piece], first: usize, finished: &[Vec<Piece>]) {
    for above in finished {
        let at = above.len() - BAND;
        let (done, rest) = band.split_at_mut(at);
        update(&mut rest[..BAND], &done[first..], &above[first..at], -1.0);
        Arch::new().dispatch(Substitute { square: &mut rest[..BAND], pivots: &above[at..] });
    }
}

/// The lower triangle of a symmetric matrix. Each band runs to the end of its square on the diagonal.
#[derive(Default)]
pub struct Symmetric {
    size: usize,
    bands: Vec<Vec<Piece>>,
}

impl Symmetric {
    /// Makes it a matrix of zeros, in the memory that it has.
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.bands.resize(size.div_ceil(BAND), Vec::new());
        self.for_each_band(size, |first, band| {
            band.clear();
            band.resize(first + BAND, [0.0; BAND]);
        });
    }

    /// Visits each band with the number of its first row. `work` is about what one row takes.
    pub fn for_each_band(&mut self, work: usize, visit: impl Fn(usize, &mut Vec<Piece>) + Sync) {
        let bands = self.bands.par_iter_mut().enumerate();
        let per_task = WORK_PER_TASK.div_ceil(BAND * work.max(1));
        bands
            .with_min_len(per_task)
            .with_max_len(per_task)
            .for_each(|(number, band)| visit(number * BAND, band));
    }

    /// The row must be at least the column.
    pub fn entry(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.bands[row / BAND][column][row % BAND]
    }

    /// The same entry's value.
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.bands[row / BAND][column][row % BAND]
    }

    /// Adds A^T A, for rows of this `length` one after another.
    pub fn add_square_of(&mut self, rows: &[f64], length: usize) {
        for rows in rows.chunks(PANEL * BAND * length) {
            let piece = |row: &[f64], first: usize| {
                std::array::from_fn(|n| row.get(first + n).copied().unwrap_or(0.0))
            };
            let packed = (0..length)
                .step_by(BAND)
                .map(|first| Vec::from_iter(rows.chunks(length).map(|row| piece(row, first))));
            let packed = Vec::from_iter(packed);
            self.for_each_band(rows.len() / 2, |first, band| {
                for (square, right) in band.chunks_mut(BAND).zip(&packed).filter(|_| first < length) {
                    update(square, &packed[first / BAND], right, 1.0);
                }
            });
        }
    }

    /// Turns it into its factor L. An unknown whose pivot is lost to rounding is held at zero, as interior-point methods
    /// need (Wright, SIAM Journal on Optimization 9(4), 1999). It returns the least pivot as a share of its diagonal entry,
    /// which is 0 if one was lost. `check` can stop it between two panels.
    pub fn factorise<E>(&mut self, check: impl Fn() -> Result<(), E>) -> Result<f64, E> {
        let (size, count, mut min_pivot) = (self.size, self.bands.len(), 1f64);
        (size..count * BAND).for_each(|padding| *self.entry(padding, padding) = 1.0);
        let diagonal = Vec::from_iter((0..count * BAND).map(|row| *self.entry(row, row)));
        for leading in (0..count).step_by(PANEL) {
            check()?;
            let (first, (panel, below)) =
                (leading * BAND, self.bands[leading..].split_at_mut(PANEL.min(count - leading)));
            for number in 0..panel.len() {
                let ((finished, rest), at) = (panel.split_at_mut(number), first + number * BAND);
                eliminate(&mut rest[0], first, finished);
                let (done, square) = rest[0].split_at_mut(at);
                update(square, &done[first..], &done[first..], -1.0);
                min_pivot = min_pivot.min(factorise_square(square, &diagonal[at..]));
            }
            let (end, panel) = (first + panel.len() * BAND, &*panel);
            below.par_iter_mut().with_min_len(4).for_each(|band| eliminate(band, first, panel));
            let (lefts, mut rests): (Vec<&[Piece]>, Vec<_>) = below
                .iter_mut()
                .map(|band| band.split_at_mut(end))
                .map(|(done, rest)| (&done[first..], rest))
                .unzip();
            // The longest bands come first, and two at a time, so that what they read is fetched once for both.
            rests.par_rchunks_mut(2).zip(lefts.par_rchunks(2)).with_max_len(1).for_each(|(rests, own)| {
                for (number, right) in lefts.iter().enumerate() {
                    for (rest, left) in rests.iter_mut().zip(own) {
                        if let Some(square) = rest.get_mut(number * BAND..(number + 1) * BAND) {
                            update(square, left, right, -1.0);
                        }
                    }
                }
            });
        }
        Ok(min_pivot)
    }

    /// Replaces x by L^-1 x, once it has become its factor L.
    pub fn solve_lower(&self, x: &mut [f64]) {
        self.padded(x, |x| Arch::new().dispatch(SolveLower { bands: &self.bands, x }));
    }

    /// Replaces x by L^-T x, once it has become its factor L.
    pub fn solve_upper(&self, x: &mut [f64]) {
        self.padded(x, |x| Arch::new().dispatch(SolveUpper { bands: &self.bands, x }));
    }

    fn padded(&self, x: &mut [f64], change: impl FnOnce(&mut [f64])) {
        let mut whole = x.to_vec();
        whole.resize(self.bands.len() * BAND, 0.0);
        change(&mut whole);
        x.copy_from_slice(&whole[..self.size]);
    }
}

/// Factorises a square on the diagonal, and clears what lies above that. It returns the least pivot over its entry of `diagonal`.
fn factorise_square(square: &mut [Piece], diagonal: &[f64]) -> f64 {
    let mut min_pivot = 1f64;
    for column in 0..BAND {
        let mut own = square[column];
        for earlier in &square[..column] {
            own.iter_mut().zip(earlier).for_each(|(own, entry)| *own -= entry * earlier[column]);
        }
        let is_lost = own[column].is_nan() || own[column] <= LOST_PIVOT * diagonal[column].abs();
        min_pivot = if is_lost { 0.0 } else { min_pivot.min(own[column] / diagonal[column]) };
        let pivot = if is_lost { 1e100 } else { own[column].sqrt() };
        square[column] = std::array::from_fn(|row| if row > column { own[row] / pivot } else { 0.0 });
        square[column][column] = pivot;
    }
    min_pivot
}

struct SolveLower<'a> {
    bands: &'a [Vec<Piece>],
    x: &'a mut [f64],
}

impl WithSimd for SolveLower<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { bands, x } = self;
        for band in bands {
            let (first, mut own) = (band.len() - BAND, [0.0; BAND]);
            own.copy_from_slice(&x[first..][..BAND]);
            for (piece, known) in band.iter().zip(&x[..first]) {
                for row in 0..BAND {
                    own[row] -= piece[row] * known;
                }
            }
            for (column, piece) in band[first..].iter().enumerate() {
                x[first + column] = own[column] / piece[column];
                (column + 1..BAND).for_each(|row| own[row] -= piece[row] * x[first + column]);
            }
        }
    }
}

struct SolveUpper<'a> {
    bands: &'a [Vec<Piece>],
    x: &'a mut [f64],
}

impl WithSimd for SolveUpper<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { bands, x } = self;
        for band in bands.iter().rev() {
            let (first, mut own) = (band.len() - BAND, [0.0; BAND]);
            for (column, piece) in band[first..].iter().enumerate().rev() {
                let later: f64 = (column + 1..BAND).map(|row| piece[row] * own[row]).sum();
                own[column] = (x[first + column] - later) / piece[column];
            }
            x[first..][..BAND].copy_from_slice(&own);
            for (piece, unknown) in band.iter().zip(&mut x[..first]) {
                let mut sum = simd.splat_f64s(0.0);
                for (entry, known) in S::as_simd_f64s(piece).0.iter().zip(S::as_simd_f64s(&own).0) {
                    sum = simd.mul_add_e_f64s(*entry, *known, sum);
                }
                *unknown -= simd.reduce_sum_f64s(sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand::RngExt;

    use super::*;
    use crate::numerics::scalar::seeded;

    #[test]
    fn normal_equations_of_several_panels_are_solved() {
        let (mut random, mut matrix) = (seeded(1), Symmetric::default());
        for size in [1, 7, BAND + 1, 2 * PANEL * BAND + 33, PANEL * BAND] {
            let factor = DMatrix::from_fn(size, 2 * size, |_, _| random.random_range(-1.0..1.0));
            let wanted = DVector::from_fn(size, |n, _| n as f64 - 3.0);
            matrix.reset(size);
            matrix.add_square_of(factor.as_slice(), size);
            matrix.factorise(|| Ok::<_, ()>(())).unwrap();
            let mut found = &factor * factor.tr_mul(&wanted);
            matrix.solve_lower(found.as_mut_slice());
            matrix.solve_upper(found.as_mut_slice());
            assert!((found - wanted).amax() < 1e-9, "{size}");
        }
    }

    #[test]
    fn every_instruction_set_gives_the_plain_product() {
        let piece = |k: usize| std::array::from_fn(|row| ((7 * k + 3 * row) % 11) as f64 - 5.0);
        let (left, right): (Vec<Piece>, Vec<Piece>) = (0..9).map(|k| (piece(k), piece(k + 20))).unzip();
        for arch in crate::numerics::simd::vector::available() {
            let mut square = [[1.0; BAND]; BAND];
            arch.dispatch(Update { tile: &mut square, left: &left, right: &right, sign: -1.0 });
            for (column, row) in (0..BAND).flat_map(|column| (0..BAND).map(move |row| (column, row))) {
                assert_eq!(
                    square[column][row],
                    1.0 - (0..9).map(|k| left[k][row] * right[k][column]).sum::<f64>()
                );
            }
        }
    }
}
