//! The non-uniform FFT of type 3, on a line or a plane: sums of w_n exp(j 2 pi p_n . r) for any nodes p and points r
//! within two boxes about the origin.
//!
//! The weights are spread onto a grid, an FFT gives the sum on a second grid, and any point is interpolated from that.
//! Both steps use the "exponential of semicircle" kernel of Barnett, Magland and af Klinteberg (SIAM J. Sci. Comput.
//! 41(5), 2019) at twice the needed density. The sum is symmetric in nodes and points, so a plan with the two boxes
//! swapped is the adjoint.
//!
//! `TAPS` is twice the kernel's width: [`PRECISE`] errs by under 2.5e-11 of the weights' norm in the mean square and by 2e-10 at
//! worst, and [`ROUGH`] by 1e-6 at worst.

use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use pulp::Arch;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::nufft_kernels::{GridLayout, InterpolateOp, Kernel, SpreadOp};
pub use super::nufft_kernels::{PRECISE, ROUGH, Tap};
use crate::numerics::scalar::Complex64;

/// Taps that are made together, and stay in the first cache until they are used.
const PIECE: usize = 64;
/// The values in one piece of parallel work.
const CELLS_PER_TASK: usize = 4096;
const TERMS_PER_TASK: usize = 2048;

/// The work of one point with the precise kernel, in complex multiply-adds of the vector kernels.
pub fn point_cost(is_line: bool) -> usize {
    if is_line { 400 } else { 650 }
}

/// The work of one spectrum, for `nodes` within a box that holds `lobes`: each of its sides times the same side of the points' box.
pub fn spectrum_cost(nodes: usize, lobes: [f64; 2]) -> f64 {
    let cells: f64 = lobes.iter().map(|&lobes| if lobes > 0.0 { 4.0 * lobes + 24.0 } else { 1.0 }).product();
    2e5 + 1200.0 * nodes as f64 + 80.0 * cells
}

/// The least size from `least` up whose only factors are 2 and 3, which the FFT is fastest at.
fn smooth(min_size: usize) -> usize {
    (0..12)
        .map(|threes| 3usize.pow(threes))
        .map(|odd| odd * min_size.div_ceil(odd).next_power_of_two().max(4))
        .min()
        .unwrap_or(min_size)
}

fn inverse_fft(size: usize) -> Arc<dyn Fft<f64>> {
    static PLANNER: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));
    // The planner keeps every size for good, so long ones get a planner of their own.
    match size {
        ..=8192 => PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_inverse(size),
        _ => FftPlanner::new().plan_fft_inverse(size),
    }
}

struct GridAxis {
    /// Between the samples of the second grid.
    step: f64,
    /// The cells of each grid from its middle to its edge: first of the nodes', then of the points'.
    reach: [usize; 2],
    fft: Arc<dyn Fft<f64>>,
    /// Undoes the first kernel, for each sample of the second grid.
    corrections: Vec<f64>,
}

impl GridAxis {
    fn new<const TAPS: usize>(nodes: f64, points: f64) -> Self {
        let (half_width, points) = (TAPS / 4, points.max(1e-9));
        let step = 0.25 / nodes.max(0.25 / points);
        let samples = (points / step).ceil() as usize + half_width + 1;
        let size = smooth(4 * samples);
        let kernel = Kernel::<TAPS>::get();
        let corrections =
            (0..=2 * samples).map(|k| kernel.correction((k as f64 - samples as f64) / size as f64)).collect();
        Self { step, reach: [size / 4 + half_width + 1, samples], fft: inverse_fft(size), corrections }
    }

    fn cells(&self, grid: usize) -> usize {
        2 * self.reach[grid] + 1
    }

    /// Takes each line of the first grid to the second. `line` gives the values of one.
    fn transform<I: Iterator<Item = Complex64>>(
        &self,
        count: usize,
        line: impl Fn(usize) -> I + Sync,
    ) -> Vec<Complex64> {
        let (size, [before, after], length) = (self.fft.len(), self.reach, self.cells(1));
        let (mut out, lines_per_task) =
            (vec![Complex64::ZERO; count * length], CELLS_PER_TASK.div_ceil(length));
        out.par_chunks_mut(lines_per_task * length).enumerate().for_each(|(task, out)| {
            let mut buffer = vec![Complex64::ZERO; size];
            let mut scratch = vec![Complex64::ZERO; self.fft.get_inplace_scratch_len()];
            for (index, out) in out.chunks_mut(length).enumerate() {
                // Both grids have their middle at 0, so the negative half of each wraps round to the end.
                let (ahead, behind) = buffer.split_at_mut(size - before);
                let mut values = line(task * lines_per_task + index);
                behind.iter_mut().zip(&mut values).for_each(|(cell, value)| *cell = value);
                ahead.iter_mut().zip(values).for_each(|(cell, value)| *cell = value);
                ahead[before + 1..].fill(Complex64::ZERO);
                self.fft.process_with_scratch(&mut buffer, &mut scratch);
                for (offset, modes) in [(0, &buffer[size - after..]), (after, &buffer[..=after])] {
                    let corrected =
                        modes.iter().zip(&self.corrections[offset..]).map(|(mode, factor)| mode * factor);
                    out[offset..].iter_mut().zip(corrected).for_each(|(out, value)| *out = value);
                }
            }
        });
        out
    }
}

/// All that depends only on the two boxes. A solver makes one, and uses it thousands of times.
pub struct Plan<const TAPS: usize> {
    x: GridAxis,
    /// A line has none.
    y: Option<GridAxis>,
    pub arch: Arch,
}

/// The sums for one set of weights, ready to be read at any point.
pub struct Spectrum<const TAPS: usize> {
    /// On a plane, y runs fastest.
    cells: Vec<Complex64>,
    place: GridLayout,
    arch: Arch,
}

impl<const TAPS: usize> Plan<TAPS> {
    /// From the largest |x| and |y| of the nodes, and of the points. If either y is 0, all lies on a line.
    pub fn new(nodes: [f64; 2], points: [f64; 2]) -> Self {
        let y = (nodes[1] * points[1] > 0.0).then(|| GridAxis::new::<TAPS>(nodes[1], points[1]));
        Self { x: GridAxis::new::<TAPS>(nodes[0], points[0]), y, arch: Arch::new() }
    }

    /// How a coordinate becomes a cell of one of the two grids.
    fn place(&self, grid: usize) -> GridLayout {
        let along = |axis: &GridAxis| {
            (if grid == 0 { axis.step * axis.fft.len() as f64 } else { axis.step.recip() }, axis.cells(grid))
        };
        let (x, y) = (along(&self.x), self.y.as_ref().map_or((0.0, 1), along));
        let is_transposed = grid == 1 && self.y.is_some();
        let [fast, slow] = if is_transposed { [y, x] } else { [x, y] };
        GridLayout { scales: [fast.0, slow.0], cells: [fast.1, slow.1], is_transposed }
    }

    /// What spreading needs of each node, whatever its weight.
    pub fn node_taps(&self, nodes: &[[f64; 2]]) -> Vec<Tap<TAPS>> {
        let (mut taps, kernel) = (self.place(0).taps(self.arch, nodes), Kernel::<TAPS>::get());
        for (tap, node) in taps.iter_mut().zip(nodes) {
            let axes = [Some(&self.x), self.y.as_ref()].into_iter().flatten().zip(node);
            tap.scale(axes.map(|(axis, along)| kernel.correction(axis.step * along)).product());
        }
        taps
    }

    /// What reading needs of each point, whatever the spectrum.
    pub fn point_taps(&self, points: &[[f64; 2]]) -> Vec<Tap<TAPS>> {
        self.place(1).taps(self.arch, points)
    }

    /// From each node's tap and weight.
    pub fn spectrum<'a>(&self, terms: impl Iterator<Item = (&'a Tap<TAPS>, Complex64)>) -> Spectrum<TAPS> {
        self.transform(|place, cells| self.arch.dispatch(SpreadOp { place, cells, terms }))
    }

    /// The same, with many terms spread in two halves side by side. `terms` gives any part of `count` of them.
    pub fn spectrum_in_parts<'a, I: Iterator<Item = (&'a Tap<TAPS>, Complex64)>>(
        &self,
        count: usize,
        terms: impl Fn(Range<usize>) -> I + Sync,
    ) -> Spectrum<TAPS> {
        self.transform(|place, cells| {
            let spread = |part: Range<usize>, cells: &mut [Complex64]| {
                self.arch.dispatch(SpreadOp { place, cells, terms: terms(part) })
            };
            // Fetching the second grid from another core takes about as long as spreading a term for every other cell.
            if count < TERMS_PER_TASK.max(cells.len()) {
                return spread(0..count, cells);
            }
            let size = cells.len();
            let second = || {
                let mut other = vec![Complex64::ZERO; size];
                spread(count / 2..count, &mut other);
                other
            };
            let ((), other) = rayon::join(|| spread(0..count / 2, cells), second);
            cells.iter_mut().zip(other).for_each(|(cell, other)| *cell += other);
        })
    }

    /// The spectrum of nodes that are used once.
    pub fn spectrum_of(&self, nodes: &[[f64; 2]], weights: &[Complex64]) -> Spectrum<TAPS> {
        self.transform(|place, cells| {
            for (nodes, weights) in nodes.chunks(PIECE).zip(weights.chunks(PIECE)) {
                self.arch.dispatch(SpreadOp {
                    place,
                    cells,
                    terms: self.node_taps(nodes).iter().zip(weights.iter().copied()),
                });
            }
        })
    }

    fn transform(&self, spread: impl FnOnce(GridLayout, &mut [Complex64])) -> Spectrum<TAPS> {
        let place = self.place(0);
        let [columns, rows] = place.cells;
        let mut cells = vec![Complex64::ZERO; columns * rows];
        spread(place, &mut cells);
        cells = self.x.transform(rows, |row| cells[row * columns..][..columns].iter().copied());
        if let Some(y) = &self.y {
            let columns = self.x.cells(1);
            cells = y.transform(columns, |column| cells[column..].iter().step_by(columns).copied());
        }
        Spectrum { cells, place: self.place(1), arch: self.arch }
    }
}

impl<const TAPS: usize> Spectrum<TAPS> {
    /// The sum at each point whose tap is given, on the calling thread.
    pub fn at_taps<'a>(&self, taps: impl Iterator<Item = &'a Tap<TAPS>>) -> Vec<Complex64> {
        self.arch.dispatch(InterpolateOp { place: self.place, cells: &self.cells, taps })
    }

    /// The sum at each point, on the calling thread.
    pub fn at(&self, points: &[[f64; 2]]) -> Vec<Complex64> {
        points
            .chunks(PIECE)
            .flat_map(|points| self.at_taps(self.place.taps(self.arch, points).iter()))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::RngExt;

    use super::*;
    use crate::numerics::scalar::{phasor, seeded};
    use crate::testing::{cases, random_weights};

    /// The worst and the RMS error over the weights' norm, of any instruction set, with the boxes filled to their corners.
    fn error<const TAPS: usize>(boxes: [[f64; 2]; 2], count: usize, seed: u64) -> [f64; 2] {
        let mut random = seeded(seed);
        let [nodes, points] = boxes.map(|[x, y]| {
            let inside = (0..count).map(|_| [x, y].map(|side| side * random.random_range(-1.0..1.0)));
            inside.chain([[x, y], [-x, y], [-x, -y]]).collect::<Vec<_>>()
        });
        let (weights, mut plan) =
            (random_weights(&mut random, nodes.len()), Plan::<TAPS>::new(boxes[0], boxes[1]));
        let plain = |r: &[f64; 2]| {
            nodes.iter().zip(&weights).map(|(p, w)| w * phasor(p[0] * r[0] + p[1] * r[1])).sum::<Complex64>()
        };
        let mut worst = [0f64; 2];
        for arch in crate::numerics::simd::vector::available() {
            plan.arch = arch;
            let sums = plan.spectrum_of(&nodes, &weights).at(&points);
            let errors: Vec<f64> = points.iter().zip(sums).map(|(r, sum)| (sum - plain(r)).norm()).collect();
            let mean_square = errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64;
            worst = [errors.into_iter().fold(worst[0], f64::max), mean_square.sqrt().max(worst[1])];
        }
        worst.map(|error| error / weights.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt())
    }

    #[test]
    fn a_large_square_has_the_accuracy_that_the_manual_states() {
        let [_, rms] = error::<PRECISE>([[8.0; 2], [1.0; 2]], 1024, 1);
        assert!(rms < 2.5e-11, "{rms}");
    }

    proptest! {
        #![proptest_config(cases(40))]

        #[test]
        fn lines_planes_and_their_adjoints_match_the_plain_sum(
            length in -3.0..1.6f64, aspect in prop::sample::select(&[0.0, 1e-7, 0.2, 1.0][..]), reach in 0.1..2.0f64,
            count in 1..200usize, is_adjoint: bool, seed: u64,
        ) {
            let mut boxes = [[1.0, aspect].map(|side| side * 10f64.powf(length)), [reach; 2]];
            boxes.rotate_left(is_adjoint.into());
            let errors = (error::<PRECISE>(boxes, count, seed), error::<ROUGH>(boxes, count, seed));
            prop_assert!(errors.0[0] < 2e-10 && errors.1[0] < 1e-6, "{errors:?}");
        }
    }
}
