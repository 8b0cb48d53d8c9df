//! The vectors and the dense matrix of [`super::hermitian`], laid out for the vector kernels.

use pulp::Simd;
use rayon::prelude::*;

use crate::numerics::scalar::Complex64;
use crate::numerics::simd::vector::{ComplexLanes, Lanes, MAX_REGISTER};

const PADDING: usize = 2 * MAX_REGISTER;
/// The rows of a strip. Each value of a vector is loaded once for all of them.
pub const HEIGHT: usize = 4;

/// Complex values with their real and imaginary parts apart, padded with zeros to whole registers.
pub struct SplitVector {
    re: Vec<f64>,
    im: Vec<f64>,
}

impl SplitVector {
    pub fn zeros(count: usize) -> Self {
        let parts = vec![0.0; count.next_multiple_of(PADDING)];
        Self { re: parts.clone(), im: parts }
    }

    pub fn new(values: &[Complex64]) -> Self {
        let mut row = Self::zeros(values.len());
        values.iter().enumerate().for_each(|(index, value)| row.set(index, *value));
        row
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Complex64 {
        Complex64::new(self.re[index], self.im[index])
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: Complex64) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }

    /// Leaves zero in its place.
    #[inline(always)]
    pub fn take(&mut self, index: usize) -> Complex64 {
        Complex64::new(std::mem::take(&mut self.re[index]), std::mem::take(&mut self.im[index]))
    }

    #[inline(always)]
    fn pieces(&self, length: usize) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.re.chunks_exact(length).zip(self.im.chunks_exact(length))
    }

    #[inline(always)]
    fn pieces_mut(&mut self, length: usize) -> impl Iterator<Item = (&mut [f64], &mut [f64])> {
        self.re.chunks_exact_mut(length).zip(self.im.chunks_exact_mut(length))
    }

    /// The sum of each value times the same one of `other`.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, other: &Self) -> Complex64 {
        let (lanes, mut total) = (Lanes::<S, 2>::COUNT, ComplexLanes::<S, 2>::zero(simd));
        for (a, b) in self.pieces(lanes).zip(other.pieces(lanes)) {
            total = ComplexLanes::load(simd, a.0, a.1).mul_add(ComplexLanes::load(simd, b.0, b.1), total);
        }
        total.sum()
    }

    /// Adds `factor` times each value to the same one of `sums`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&self, simd: S, factor: Complex64, sums: &mut Self) {
        let (lanes, factor) = (Lanes::<S, 2>::COUNT, ComplexLanes::<S, 2>::splat(simd, factor));
        for (value, (re, im)) in self.pieces(lanes).zip(sums.pieces_mut(lanes)) {
            let sum =
                ComplexLanes::load(simd, value.0, value.1).mul_add(factor, ComplexLanes::load(simd, re, im));
            sum.re.store(re);
            sum.im.store(im);
        }
    }
}

/// The real or the imaginary parts of some of a strip's columns.
type StripTile = [[f64; MAX_REGISTER]; HEIGHT];

/// Some rows of a Hermitian matrix, as far as its diagonal.
pub struct Strip {
    /// The square on the diagonal.
    pub corner: [[Complex64; HEIGHT]; HEIGHT],
    /// What lies left of the corner: the real parts, and the imaginary ones unless there are none.
    parts: Vec<(Complex64, Vec<StripTile>)>,
}

impl Strip {
    fn new(first: usize, rows: &[Vec<Complex64>], rounding: f64) -> Self {
        let is_real = rows.iter().flatten().all(|entry| entry.im.abs() <= rounding);
        let mut corner = [[Complex64::ZERO; HEIGHT]; HEIGHT];
        for (row, entries) in rows.iter().enumerate() {
            for (column, entry) in entries[first..].iter().enumerate() {
                corner[row][column] = if is_real || row == column { entry.re.into() } else { *entry };
                corner[column][row] = corner[row][column].conj();
            }
        }
        let part = |unit: Complex64| {
            let mut tiles = vec![StripTile::default(); first.div_ceil(MAX_REGISTER)];
            for (row, entries) in rows.iter().enumerate() {
                for (tile, entries) in tiles.iter_mut().zip(entries[..first].chunks(MAX_REGISTER)) {
                    tile[row]
                        .iter_mut()
                        .zip(entries)
                        .for_each(|(slot, entry)| *slot = (entry * unit.conj()).re);
                }
            }
            (unit, tiles)
        };
        Self {
            corner,
            parts: [Complex64::ONE, Complex64::I]
                .into_iter()
                .take(if is_real { 1 } else { 2 })
                .map(part)
                .collect(),
        }
    }

    /// What lies left of the corner, times `vector`.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, vector: &SplitVector) -> [Complex64; HEIGHT] {
        let mut products = [Complex64::ZERO; HEIGHT];
        for (unit, tiles) in &self.parts {
            let mut totals = [ComplexLanes::<S, 1>::zero(simd); HEIGHT];
            for (tile, (re, im)) in tiles.iter().zip(vector.pieces(MAX_REGISTER)) {
                for register in 0..MAX_REGISTER / S::F64_LANES {
                    let lane = register * S::F64_LANES;
                    let values = ComplexLanes::load(simd, &re[lane..], &im[lane..]);
                    for row in 0..HEIGHT {
                        totals[row] = values.scale_add(Lanes::load(simd, &tile[row][lane..]), totals[row]);
                    }
                }
            }
            for row in 0..HEIGHT {
                products[row] += unit * totals[row].sum();
            }
        }
        products
    }

    /// Adds to `sums` the conjugate of the mirror image of what lies left of the corner, times the strip's `own` values.
    #[inline(always)]
    pub fn mirror_into<S: Simd>(&self, simd: S, own: &[Complex64], sums: &mut SplitVector) {
        for (unit, tiles) in &self.parts {
            let mut factors = [ComplexLanes::<S, 1>::zero(simd); HEIGHT];
            for (factor, value) in factors.iter_mut().zip(own) {
                *factor = ComplexLanes::splat(simd, unit * value.conj());
            }
            for (tile, (re, im)) in tiles.iter().zip(sums.pieces_mut(MAX_REGISTER)) {
                for register in 0..MAX_REGISTER / S::F64_LANES {
                    let lane = register * S::F64_LANES;
                    let mut sum = ComplexLanes::load(simd, &re[lane..], &im[lane..]);
                    for row in 0..HEIGHT {
                        sum = factors[row].scale_add(Lanes::load(simd, &tile[row][lane..]), sum);
                    }
                    sum.re.store(&mut re[lane..]);
                    sum.im.store(&mut im[lane..]);
                }
            }
        }
    }
}

/// A dense Hermitian matrix. Only its lower half is kept, since a large one takes longer to fetch than to multiply.
pub struct Hermitian(pub Vec<Strip>);

impl Hermitian {
    pub fn is_real(&self) -> bool {
        self.0.iter().all(|strip| strip.parts.len() == 1)
    }

    /// An entry of the lower half.
    pub fn entry(&self, row: usize, column: usize) -> Complex64 {
        let (strip, first) = (&self.0[row / HEIGHT], row - row % HEIGHT);
        if column >= first {
            return strip.corner[row - first][column - first];
        }
        let part = |tiles: &[StripTile]| tiles[column / MAX_REGISTER][row - first][column % MAX_REGISTER];
        strip.parts.iter().map(|(unit, tiles)| unit * part(tiles)).sum()
    }

    /// `row` gives one row, up to and with its entry on the diagonal. Where the imaginary parts are all within
    /// `rounding` they are dropped, which halves the work of using the matrix.
    pub fn from_rows<E: Send>(
        size: usize,
        rounding: f64,
        row: impl Fn(usize) -> Result<Vec<Complex64>, E> + Sync,
    ) -> Result<Self, E> {
        let strip = |first: usize| {
            let rows = (first..size.min(first + HEIGHT)).map(&row).collect::<Result<Vec<_>, E>>()?;
            Ok(Strip::new(first, &rows, rounding))
        };
        (0..size).into_par_iter().step_by(HEIGHT).map(strip).collect::<Result<_, E>>().map(Self)
    }
}
