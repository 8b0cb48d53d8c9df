//! Fourier sums over nodes that come in stacks. The stacks are copies of each other, and each has a gain in a frame of its
//! own. A cylinder's columns are such stacks, and so are a dome's single elements.
//!
//! With origins o, offsets d and gains g, the sum of w_n g_n(r) exp(j 2 pi p_n . r) is
//!
//! ```text
//! sum over stacks s of  g_s(r) exp(j 2 pi o_s . r)  sum over places k of  w_sk exp(j 2 pi d_k . r),
//! ```
//!
//! which takes a phasor for each stack and for each place, and none for each node. The inner sum is taken over cosines and
//! sines, so that two places with opposite offsets share their products.

use nalgebra::{DMatrix, Matrix3};
use pulp::{Arch, Simd, WithSimd};

use super::sum::{PHASOR_COST, phasors};
use super::sum_kernels::{ComplexLanes, Lanes, along, in_lanes};
use crate::numerics::linear_algebra::dense::row_products;
use crate::numerics::scalar::{Complex64, Vec3};
use crate::numerics::simd::elementary::Pointwise;
use crate::numerics::simd::vector::MAX_LANES;

/// Offsets that differ by less than this are the same but for rounding.
const ROUNDING: f64 = 1e-12;

/// A place in a stack, and the one with the opposite offset if there is one.
struct Pair {
    offset: Vec3,
    place: usize,
    opposite: Option<usize>,
}

pub struct Stacks {
    frames: Vec<Matrix3<f64>>,
    origins: Vec<Vec3>,
    pairs: Vec<Pair>,
    /// For each stack, the index of each place's weight.
    indices: Vec<Vec<usize>>,
}

/// The terms toward one point, factored.
pub struct StackedRow {
    /// The real parts, and then the imaginary parts.
    stacks: Vec<f64>,
    /// The cosine and the sine of each pair.
    pairs: Vec<f64>,
}

impl Stacks {
    /// Takes each stack's frame and the indices of its nodes. It is None unless they are all copies of the first.
    pub fn of(stacks: &[(Matrix3<f64>, &[usize])], nodes: &[Vec3]) -> Option<Self> {
        let origin = |own: &[usize]| 0.5 * (nodes[own[0]] + nodes[own[own.len() - 1]]);
        let offsets_of = |own: &[usize]| Vec::from_iter(own.iter().map(|&n| nodes[n] - origin(own)));
        let offsets = offsets_of(stacks.first()?.1);
        let is_copy = |own: &[usize]| {
            own.len() == offsets.len()
                && offsets_of(own).iter().zip(&offsets).all(|(a, b)| (a - b).amax() <= ROUNDING)
        };
        let pair = |(place, &offset): (usize, &Vec3)| {
            let opposite = Some(offsets.len() - 1 - place)
                .filter(|&other| other != place && (offset + offsets[other]).amax() <= ROUNDING);
            opposite.is_none_or(|other| place < other).then_some(Pair { offset, place, opposite })
        };
        stacks.iter().all(|(_, own)| is_copy(own)).then(|| Self {
            frames: stacks.iter().map(|(frame, _)| *frame).collect(),
            origins: stacks.iter().map(|(_, own)| origin(own)).collect(),
            pairs: offsets.iter().enumerate().filter_map(pair).collect(),
            indices: stacks.iter().map(|(_, own)| own.to_vec()).collect(),
        })
    }

    /// The stacks, and the places in each.
    pub fn shape(&self) -> [usize; 2] {
        [self.indices.len(), self.indices[0].len()]
    }

    /// The work for one point without the gains, in complex multiply-adds.
    pub fn cost(&self) -> usize {
        let (stacks, pairs) = (self.origins.len(), self.pairs.len());
        PHASOR_COST * (stacks + pairs) + stacks * pairs
    }

    /// The weights of each pair's cosine and sine, stack after stack.
    fn pair_weights(&self, weights: &[Complex64]) -> Vec<[Complex64; 2]> {
        let mut all = Vec::with_capacity(self.origins.len() * self.pairs.len());
        for indices in &self.indices {
            all.extend(self.pairs.iter().map(|Pair { place, opposite, .. }| {
                let own = weights[indices[*place]];
                let other = opposite.map_or(Complex64::ZERO, |place| weights[indices[place]]);
                [own + other, Complex64::new(other.im - own.im, own.re - other.re)]
            }));
        }
        all
    }

    /// The sum at each point, on the calling thread.
    pub fn at(&self, gain: &impl Pointwise, weights: &[Complex64], points: &[Vec3]) -> Vec<Complex64> {
        Arch::new().dispatch(Sum { stacks: self, gain, weights: &self.pair_weights(weights), points })
    }

    /// `gains` has each stack's at the point.
    pub fn row(&self, gains: &[Complex64], point: &Vec3) -> StackedRow {
        let stacks = phasors(&Vec::from_iter(self.origins.iter().map(|origin| origin.dot(point))));
        let pairs = phasors(&Vec::from_iter(self.pairs.iter().map(|pair| pair.offset.dot(point))));
        let terms = || stacks.iter().zip(gains).map(|(phasor, gain)| phasor * gain);
        StackedRow {
            stacks: terms().map(|term| term.re).chain(terms().map(|term| term.im)).collect(),
            pairs: pairs.iter().flat_map(|phasor| [phasor.re, phasor.im]).collect(),
        }
    }

    /// The weights as the real matrix that takes a row's cosines and sines to each stack's sum.
    pub fn weight_matrix(&self, weights: &[Complex64]) -> DMatrix<f64> {
        let (stacks, waves, weights) = (self.origins.len(), 2 * self.pairs.len(), self.pair_weights(weights));
        DMatrix::from_fn(2 * stacks, waves, |row, wave| {
            let weight = weights.as_flattened()[row % stacks * waves + wave];
            if row < stacks { weight.re } else { weight.im }
        })
    }

    /// The cosines and sines of some rows, each as a column.
    fn wave_matrix(&self, rows: &[&StackedRow]) -> DMatrix<f64> {
        let columns = Vec::from_iter(rows.iter().map(|row| &row.pairs[..]));
        DMatrix::from_vec(2 * self.pairs.len(), rows.len(), columns.concat())
    }

    /// Each row's sum, with the weights in a [`Self::weight_matrix`].
    pub fn forward(&self, rows: &[&StackedRow], weights: &DMatrix<f64>) -> Vec<Complex64> {
        let by_stack = weights * self.wave_matrix(rows);
        let total = |(row, sums): (&&StackedRow, &[f64])| {
            let (re, im) = sums.split_at(self.origins.len());
            let [by_re, by_im] = [re, im].map(|part| row_products(&row.stacks, part));
            Complex64::new(by_re[0] - by_im[1], by_re[1] + by_im[0])
        };
        rows.iter().zip(by_stack.as_slice().chunks(weights.nrows())).map(total).collect()
    }

    /// For each node, the sum over the rows of its term's conjugate times that row's value.
    pub fn adjoint(&self, rows: &[&StackedRow], values: &[Complex64]) -> Vec<Complex64> {
        let [stacks, places] = self.shape();
        let mut by_stack = Vec::with_capacity(2 * stacks * rows.len());
        for (row, value) in rows.iter().zip(values) {
            let (re, im) = row.stacks.split_at(stacks);
            by_stack.extend(re.iter().zip(im).map(|(re, im)| re * value.re + im * value.im));
            by_stack.extend(re.iter().zip(im).map(|(re, im)| re * value.im - im * value.re));
        }
        let by_wave =
            DMatrix::from_vec(2 * stacks, rows.len(), by_stack) * self.wave_matrix(rows).transpose();
        let mut sums = vec![Complex64::ZERO; stacks * places];
        for (number, Pair { place, opposite, .. }) in self.pairs.iter().enumerate() {
            for (stack, indices) in self.indices.iter().enumerate() {
                let part =
                    |wave: usize| Complex64::new(by_wave[(stack, wave)], by_wave[(stacks + stack, wave)]);
                let (even, odd) = (part(2 * number), Complex64::I * part(2 * number + 1));
                sums[indices[*place]] = even - odd;
                opposite.iter().for_each(|&place| sums[indices[place]] = even + odd);
            }
        }
        sums
    }
}

struct Sum<'a, G> {
    stacks: &'a Stacks,
    gain: &'a G,
    weights: &'a [[Complex64; 2]],
    points: &'a [Vec3],
}

impl<G: Pointwise> WithSimd for Sum<'_, G> {
    type Output = Vec<Complex64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { stacks: Stacks { frames, origins, pairs, .. }, gain, weights, points } = self;
        let (mut out, mut waves) = (vec![Complex64::ZERO; points.len()], Vec::new());
        let (mut local, mut gains) = ([[0.0; MAX_LANES]; 3], [0.0; MAX_LANES]);
        for (points, out) in points.chunks(Lanes::<S>::COUNT).zip(out.chunks_mut(Lanes::<S>::COUNT)) {
            let (point, mut total) = (in_lanes(simd, points), ComplexLanes::zero(simd));
            waves.clear();
            for pair in pairs {
                waves.push(along(simd, &pair.offset, point).phasor());
            }
            for ((frame, origin), weights) in frames.iter().zip(origins).zip(weights.chunks(pairs.len())) {
                for (axis, coordinates) in local.iter_mut().enumerate() {
                    along(simd, &frame.row(axis).transpose(), point).store(coordinates);
                }
                let ([x, y, z], count) = (&local, points.len());
                gain.fill([&x[..count], &y[..count], &z[..count]], &mut gains[..count]);
                let mut stack = ComplexLanes::zero(simd);
                for (wave, [of_cosine, of_sine]) in waves.iter().zip(weights) {
                    stack = ComplexLanes::splat(simd, *of_cosine).scale_add(wave.re, stack);
                    stack = ComplexLanes::splat(simd, *of_sine).scale_add(wave.im, stack);
                }
                let stack = stack.scale_add(Lanes::load(simd, &gains), ComplexLanes::zero(simd));
                total = along(simd, origin, point).phasor().mul_add(stack, total);
            }
            total.store(out);
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::numerics::scalar::seeded;
    use crate::testing::{random_direction, random_weights};

    struct Cardioid;

    impl Pointwise for Cardioid {
        fn fill(&self, [_, _, z]: [&[f64]; 3], values: &mut [f64]) {
            values.iter_mut().zip(z).for_each(|(value, z)| *value = 1.0 + z);
        }
    }

    #[test]
    fn stacks_with_paired_and_unpaired_places_match_the_plain_sum() {
        let (mut random, heights) = (seeded(5), [0.0, 0.4, 1.0, 1.3, 2.0]);
        let (origins, points) = (
            [(); 3].map(|()| random_direction(&mut random)),
            [(); 29].map(|()| random_direction(&mut random)),
        );
        let nodes =
            Vec::from_iter((0..15).map(|n| origins[n % 3] + heights[n / 3] * Vec3::new(0.6, 0.8, 0.0)));
        let members = [0, 1, 2].map(|stack| Vec::from_iter((stack..15).step_by(3)));
        let frames = origins.map(|origin| Matrix3::from_rows(&[origin.transpose(); 3]));
        let parts = [0, 1, 2].map(|stack| (frames[stack], &members[stack][..]));
        let (stacks, weights) = (Stacks::of(&parts, &nodes).unwrap(), random_weights(&mut random, 15));
        let gain = |stack: usize, point: &Vec3| Complex64::from(1.0 + origins[stack].dot(point));
        let term = |n: usize, point: &Vec3| gain(n % 3, point) * Complex64::cis(TAU * nodes[n].dot(point));

        let rows = points.map(|point| stacks.row(&[0, 1, 2].map(|stack| gain(stack, &point)), &point));
        let by_rows = stacks.forward(&rows.each_ref(), &stacks.weight_matrix(&weights));
        for ((point, direct), by_row) in
            points.iter().zip(stacks.at(&Cardioid, &weights, &points)).zip(&by_rows)
        {
            let plain: Complex64 = (0..15).map(|n| weights[n] * term(n, point)).sum();
            assert!((direct - plain).norm() < 1e-12 && (by_row - plain).norm() < 1e-12);
        }
        for (n, sum) in stacks.adjoint(&rows.each_ref(), &by_rows).into_iter().enumerate() {
            let plain: Complex64 =
                points.iter().zip(&by_rows).map(|(point, value)| term(n, point).conj() * value).sum();
            assert!((sum - plain).norm() < 1e-10);
        }
        let mut moved = nodes;
        moved[7].x += 1e-6;
        assert!(Stacks::of(&parts, &moved).is_none());
    }
}
