//! The inner loops of [`super::nufft`], and its kernel as polynomials.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numerics::quadrature::gauss_legendre_on;
use crate::numerics::scalar::Complex64;

pub const PRECISE: usize = 24;
pub const ROUGH: usize = 16;
/// The kernel's exponent over its width, which suits a grid of twice the needed density.
const SHAPE: f64 = 2.3;
/// Of the polynomial that stands for the reciprocal of the kernel's transform.
const CORRECTION_TERMS: usize = 12;

/// The polynomial that meets `function` at `terms` Chebyshev points in -1 to 1, highest power first.
fn fit(terms: usize, function: impl Fn(f64) -> f64) -> Vec<f64> {
    let point = |row: usize| (PI * (row as f64 + 0.5) / terms as f64).cos();
    let powers = DMatrix::from_fn(terms, terms, |row, column| point(row).powi((terms - 1 - column) as i32));
    let values = DVector::from_fn(terms, |row, _| function(point(row)));
    powers.lu().solve(&values).map_or_else(Vec::new, |solution| solution.as_slice().to_vec())
}

struct Tables {
    /// For each power, its coefficient in the kernel's piece over each cell; and the same again for the second axis.
    pieces: Vec<f64>,
    correction: Vec<f64>,
}

impl Tables {
    fn new(width: usize) -> Self {
        let half = 0.5 * width as f64;
        let kernel =
            |x: f64| (SHAPE * width as f64 * ((1.0 - (x / half).powi(2)).max(0.0).sqrt() - 1.0)).exp();
        let pieces: Vec<_> =
            (0..width).map(|cell| fit(width, |t| kernel(cell as f64 - half + 0.5 * (t + 1.0)))).collect();
        let rule = gauss_legendre_on(0.0, half, 64);
        let transform = |frequency: f64| {
            rule.iter()
                .map(|(x, weight)| 2.0 * weight * kernel(*x) * (TAU * frequency * x).cos())
                .sum::<f64>()
        };
        Self {
            pieces: (0..width)
                .flat_map(|power| pieces.iter().chain(&pieces).map(move |piece| piece[power]))
                .collect(),
            correction: fit(CORRECTION_TERMS, |t| transform(((t + 1.0) / 32.0).sqrt()).recip()),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Kernel<const TAPS: usize>(&'static Tables);

impl<const TAPS: usize> Kernel<TAPS> {
    pub fn get() -> Self {
        static TABLES: [LazyLock<Tables>; 2] =
            [LazyLock::new(|| Tables::new(ROUGH / 2)), LazyLock::new(|| Tables::new(PRECISE / 2))];
        Self(
            &TABLES[const {
                assert!(TAPS == ROUGH || TAPS == PRECISE);
                (TAPS == PRECISE) as usize
            }],
        )
    }

    /// The reciprocal of the kernel's transform, for at most a quarter of a turn in each cell.
    pub fn correction(self, frequency: f64) -> f64 {
        let t = 32.0 * frequency * frequency - 1.0;
        self.0.correction.iter().fold(0.0, |sum, coefficient| sum * t + coefficient)
    }
}

/// The square of a grid's cells round one place, and the kernel's values there along the fast and then the slow axis.
#[derive(Clone, Copy)]
pub struct Tap<const TAPS: usize> {
    values: [f64; TAPS],
    first: usize,
}

impl<const TAPS: usize> Tap<TAPS> {
    pub fn scale(&mut self, factor: f64) {
        self.values[..TAPS / 2].iter_mut().for_each(|value| *value *= factor);
    }
}

/// A grid with its middle at the origin. Each pair has the fast axis first; a line has one cell on the slow one.
#[derive(Clone, Copy)]
pub struct GridLayout {
    pub scales: [f64; 2],
    pub cells: [usize; 2],
    /// Whether y is the fast axis.
    pub is_transposed: bool,
}

impl GridLayout {
    pub fn taps<const TAPS: usize>(self, arch: Arch, points: &[[f64; 2]]) -> Vec<Tap<TAPS>> {
        arch.dispatch(Taps { place: self, kernel: Kernel::get(), points })
    }
}

struct Taps<'a, const TAPS: usize> {
    place: GridLayout,
    kernel: Kernel<TAPS>,
    points: &'a [[f64; 2]],
}

impl<const TAPS: usize> WithSimd for Taps<'_, TAPS> {
    type Output = Vec<Tap<TAPS>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { place: GridLayout { scales, cells, is_transposed }, kernel, points } = self;
        let (width, mut taps) = (TAPS / 2, Vec::with_capacity(points.len()));
        let pieces = &kernel.0.pieces.as_chunks::<TAPS>().0[..width];
        // Ones where a tap has the slow axis.
        let slow: [f64; TAPS] = std::array::from_fn(|part| if part < width { 0.0 } else { 1.0 });
        let middles = cells.map(|count| (count / 2) as f64 - (width / 2) as f64);
        for point in points {
            let (mut firsts, mut offsets) = ([0; 2], [0.0; 2]);
            for axis in 0..2 {
                let start = point[axis ^ usize::from(is_transposed)] * scales[axis] + middles[axis];
                firsts[axis] = (start.ceil() as i32 as usize).min(cells[axis].saturating_sub(width));
                offsets[axis] = 2.0 * (start.ceil() - start) - 1.0;
            }
            let mut values = [0.0; TAPS];
            let (fast, change) = (simd.splat_f64s(offsets[0]), simd.splat_f64s(offsets[1] - offsets[0]));
            for (register, value) in S::as_mut_simd_f64s(&mut values).0.iter_mut().enumerate() {
                let t = simd.mul_add_e_f64s(S::as_simd_f64s(&slow).0[register], change, fast);
                // The even and the odd powers are two chains, which run side by side.
                let (square, mut odd, mut even) =
                    (simd.mul_f64s(t, t), simd.splat_f64s(0.0), simd.splat_f64s(0.0));
                for [higher, lower] in pieces.as_chunks().0 {
                    odd = simd.mul_add_e_f64s(odd, square, S::as_simd_f64s(higher).0[register]);
                    even = simd.mul_add_e_f64s(even, square, S::as_simd_f64s(lower).0[register]);
                }
                *value = simd.mul_add_e_f64s(odd, t, even);
            }
            taps.push(Tap { values, first: firsts[0] + firsts[1] * cells[0] });
        }
        taps
    }
}

/// Adds `factor` times one stretch of a row to another.
#[inline(always)]
fn add_scaled<S: Simd, const TAPS: usize>(simd: S, factor: f64, from: &[f64], to: &mut [f64]) {
    let (from, factor) = (S::as_simd_f64s(&from[..TAPS]).0, simd.splat_f64s(factor));
    for (to, from) in S::as_mut_simd_f64s(&mut to[..TAPS]).0.iter_mut().zip(from) {
        *to = simd.mul_add_e_f64s(*from, factor, *to);
    }
}

/// Adds each weight to the cells of its tap.
pub struct SpreadOp<'a, I> {
    pub place: GridLayout,
    pub cells: &'a mut [Complex64],
    pub terms: I,
}

impl<'a, const TAPS: usize, I: Iterator<Item = (&'a Tap<TAPS>, Complex64)>> WithSimd for SpreadOp<'_, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (cells, [columns, rows]): (&mut [f64], _) = (cast_slice_mut(self.cells), self.place.cells);
        for (Tap { values, first }, weight) in self.terms {
            let mut stretch = [0.0; TAPS];
            for cell in 0..TAPS / 2 {
                (stretch[2 * cell], stretch[2 * cell + 1]) =
                    (values[cell] * weight.re, values[cell] * weight.im);
            }
            if rows == 1 {
                add_scaled::<S, TAPS>(simd, 1.0, &stretch, &mut cells[2 * first..]);
                continue;
            }
            for row in 0..TAPS / 2 {
                add_scaled::<S, TAPS>(
                    simd,
                    values[TAPS / 2 + row],
                    &stretch,
                    &mut cells[2 * (first + row * columns)..],
                );
            }
        }
    }
}

/// The weighted sum of each tap's cells.
pub struct InterpolateOp<'a, I> {
    pub place: GridLayout,
    pub cells: &'a [Complex64],
    pub taps: I,
}

impl<'a, const TAPS: usize, I: Iterator<Item = &'a Tap<TAPS>>> WithSimd for InterpolateOp<'_, I> {
    type Output = Vec<Complex64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (cells, [columns, rows]): (&[f64], _) = (cast_slice(self.cells), self.place.cells);
        let mut out = Vec::with_capacity(self.taps.size_hint().0);
        for Tap { values, first } in self.taps {
            let mut stretch = [0.0; TAPS];
            if rows == 1 {
                stretch.copy_from_slice(&cells[2 * first..][..TAPS]);
            } else {
                for row in 0..TAPS / 2 {
                    add_scaled::<S, TAPS>(
                        simd,
                        values[TAPS / 2 + row],
                        &cells[2 * (first + row * columns)..],
                        &mut stretch,
                    );
                }
            }
            let mut sums = [0.0; 4];
            for part in 0..TAPS {
                sums[part % 4] += stretch[part] * values[part / 2];
            }
            out.push(Complex64::new(sums[0] + sums[2], sums[1] + sums[3]));
        }
        out
    }
}
