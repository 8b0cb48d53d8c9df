//! The response operator's path for a planar array: the non-uniform FFT and its transpose.

use std::ops::Range;

use rayon::prelude::*;

use crate::numerics::{Complex64, Plan, ROUGH, Spectrum, Tap};

/// The complex products in one piece of parallel work.
pub const WORK_PER_TASK: usize = 100_000;
/// A direction's taps take as much memory as a dense row of this many entries.
pub const TAPS_WIDTH: usize = 48;

/// For isotropic elements in a plane: sums of w_n exp(j 2 pi p_n . r), to 1e-6 of the weights' norm.
/// A layout search, whose elements move, uses it directly.
pub struct Nufft {
    forward: Plan<ROUGH>,
    transposed: Plan<ROUGH>,
}

/// The interpolation taps of one element or one direction.
pub struct Taps {
    forward: Tap<ROUGH>,
    transposed: Tap<ROUGH>,
}

type Terms<'a, 'b> = &'b mut dyn Iterator<Item = (&'a Taps, Complex64)>;

impl Nufft {
    /// From the largest |x| and |y| of the elements, and the largest |u| and |v| of the directions.
    pub fn new(elements: [f64; 2], directions: [f64; 2]) -> Self {
        Self { forward: Plan::new(elements, directions), transposed: Plan::new(directions, elements) }
    }

    pub fn element_taps(&self, positions: &[[f64; 2]]) -> Vec<Taps> {
        let pairs = self.forward.node_taps(positions).into_iter().zip(self.transposed.point_taps(positions));
        pairs.map(|(forward, transposed)| Taps { forward, transposed }).collect()
    }

    pub fn direction_taps(&self, points: &[[f64; 2]]) -> Vec<Taps> {
        let pairs = self.forward.point_taps(points).into_iter().zip(self.transposed.node_taps(points));
        pairs.map(|(forward, transposed)| Taps { forward, transposed }).collect()
    }

    /// The sum over the weighted elements, toward each direction.
    pub fn forward(&self, elements: Terms, directions: &[&Taps]) -> Vec<Complex64> {
        let spectrum = self.forward.spectrum(elements.map(|(taps, weight)| (&taps.forward, weight)));
        let read = |piece: &[&Taps]| spectrum.at_taps(piece.iter().map(|taps| &taps.forward));
        directions.par_chunks(WORK_PER_TASK / TAPS_WIDTH).map(read).collect::<Vec<_>>().concat()
    }

    /// The sum over the weighted directions, at each element.
    pub fn transposed(&self, directions: Terms, elements: &[Taps]) -> Vec<Complex64> {
        let spectrum = self.transposed.spectrum(directions.map(|(taps, weight)| (&taps.transposed, weight)));
        spectrum.at_taps(elements.iter().map(|taps| &taps.transposed))
    }

    /// The sums of these elements, to be read by [`Taps::read`].
    pub fn spectrum(&self, elements: &[Taps], weights: &[Complex64]) -> Spectrum<ROUGH> {
        self.forward
            .spectrum_in_parts(elements.len(), |part| part.map(|n| (&elements[n].forward, weights[n])))
    }

    /// The same as [`Self::transposed`], where `directions` gives any part of `count` terms.
    pub fn transposed_in_parts<'a, I: Iterator<Item = (&'a Taps, Complex64)>>(
        &self,
        count: usize,
        directions: impl Fn(Range<usize>) -> I + Sync,
        elements: &[Taps],
    ) -> Vec<Complex64> {
        let spectrum = self.transposed.spectrum_in_parts(count, |part| {
            directions(part).map(|(taps, weight)| (&taps.transposed, weight))
        });
        let read = |piece: &[Taps]| spectrum.at_taps(piece.iter().map(|taps| &taps.transposed));
        elements.par_chunks(WORK_PER_TASK / TAPS_WIDTH).map(read).collect::<Vec<_>>().concat()
    }
}

impl Taps {
    pub fn read<'a>(
        spectrum: &Spectrum<ROUGH>,
        directions: impl Iterator<Item = &'a Self>,
    ) -> Vec<Complex64> {
        spectrum.at_taps(directions.map(|taps| &taps.forward))
    }

    pub fn scale(&mut self, factor: f64) {
        self.forward.scale(factor);
        self.transposed.scale(factor);
    }
}
