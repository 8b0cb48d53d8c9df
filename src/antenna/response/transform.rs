//! The response operator's path for a planar array: the non-uniform FFT and its transpose.

use rayon::prelude::*;

use crate::antenna::geometry::planar::Planar;
use crate::numerics::{Complex64, Plan, ROUGH, Spectrum, Tap, Vec3, phasors};

/// The complex products in one piece of parallel work.
pub const WORK_PER_TASK: usize = 100_000;
/// A direction's taps take as much memory as a dense row of this many entries.
pub const TAPS_WIDTH: usize = 48;

/// From this many elements, the two halves of visible space are transformed apart.
const MIN_HALVED: usize = 1024;

/// For isotropic elements in a plane: sums of w_n exp(j 2 pi p_n . r), to 1e-6 of the weights' norm.
/// A layout search, whose elements move, uses it directly.
pub struct Nufft {
    forward: Plan<ROUGH>,
    transposed: Plan<ROUGH>,
}

/// The interpolation taps of some elements or some directions.
pub struct Taps {
    forward: Vec<Tap<ROUGH>>,
    transposed: Vec<Tap<ROUGH>>,
}

impl Nufft {
    /// From the largest |x| and |y| of the elements, and the largest |u| and |v| of the directions.
    pub fn new(elements: [f64; 2], directions: [f64; 2]) -> Self {
        Self { forward: Plan::new(elements, directions), transposed: Plan::new(directions, elements) }
    }

    pub fn element_taps(&self, positions: &[[f64; 2]]) -> Taps {
        Taps { forward: self.forward.node_taps(positions), transposed: self.transposed.point_taps(positions) }
    }

    pub fn direction_taps(&self, points: &[[f64; 2]]) -> Taps {
        Taps { forward: self.forward.point_taps(points), transposed: self.transposed.node_taps(points) }
    }

    /// The sum over the weighted elements, toward each direction.
    pub fn forward(&self, elements: &Taps, weights: &[Complex64], directions: &Taps) -> Vec<Complex64> {
        let term = |n: usize| (&elements.forward[n], weights[n]);
        read(&self.forward.spectrum_in_parts(weights.len(), |part| part.map(term)), &directions.forward)
    }

    /// The sum over some directions, at each element. Each of the `terms` has a direction's number and its weight.
    pub fn transposed(
        &self,
        directions: &Taps,
        terms: &[(usize, Complex64)],
        elements: &Taps,
    ) -> Vec<Complex64> {
        let term = |&(direction, weight): &(usize, Complex64)| (&directions.transposed[direction], weight);
        let spectrum = self.transposed.spectrum_in_parts(terms.len(), |part| terms[part].iter().map(term));
        read(&spectrum, &elements.transposed)
    }
}

fn read(spectrum: &Spectrum<ROUGH>, taps: &[Tap<ROUGH>]) -> Vec<Complex64> {
    let pieces = taps.par_chunks(WORK_PER_TASK / TAPS_WIDTH);
    pieces.map(|piece| spectrum.at_taps(piece.iter())).collect::<Vec<_>>().concat()
}

/// A direction, as a [`StripTransform`] sees it.
#[derive(Clone, Copy)]
pub struct StripPoint {
    pub strip: usize,
    /// Its direction cosines from the strip's middle.
    place: [f64; 2],
    /// The element's field.
    gain: f64,
}

/// A planar array's transform, for equal strips of visible space along its length.
///
/// Cores that share one FFT pass its whole grid between their caches, which can take as long as the FFT. Cores that each
/// take a strip pass only the weights.
pub struct StripTransform<'a> {
    planar: &'a Planar,
    nufft: Nufft,
    elements: Taps,
    /// For each strip, the direction cosine of its middle, and the phasors that steer the elements from there.
    strips: Vec<(f64, Vec<Complex64>)>,
}

impl<'a> StripTransform<'a> {
    pub fn new(planar: &'a Planar) -> Self {
        let middles: &[f64] = if planar.nodes.len() < MIN_HALVED { &[0.0] } else { &[-0.5, 0.5] };
        let nufft = Nufft::new(planar.reach, [(middles.len() as f64).recip(), 1.0]);
        let strip =
            |&middle: &f64| (middle, phasors(&Vec::from_iter(planar.nodes.iter().map(|[x, _]| x * middle))));
        Self {
            planar,
            elements: nufft.element_taps(&planar.nodes),
            nufft,
            strips: middles.iter().map(strip).collect(),
        }
    }

    pub fn strips(&self) -> usize {
        self.strips.len()
    }

    /// For an element whose field there is `gain`.
    pub fn point(&self, direction: &Vec3, gain: f64) -> StripPoint {
        let [u, v] = self.planar.point(direction);
        let strip = if u < 0.0 { 0 } else { self.strips.len() - 1 };
        StripPoint { strip, place: [u - self.strips[strip].0, v], gain }
    }

    pub fn taps(&self, points: &[StripPoint]) -> Taps {
        let mut taps = self.nufft.direction_taps(&Vec::from_iter(points.iter().map(|point| point.place)));
        for taps in [&mut taps.forward, &mut taps.transposed] {
            taps.iter_mut().zip(points).for_each(|(tap, point)| tap.scale(point.gain));
        }
        taps
    }

    /// The fields toward directions of one strip.
    pub fn forward(&self, strip: usize, excitations: &[Complex64], directions: &Taps) -> Vec<Complex64> {
        let steered = excitations.iter().zip(&self.strips[strip].1).map(|(a, phasor)| a * phasor);
        self.nufft.forward(&self.elements, &Vec::from_iter(steered), directions)
    }

    /// The sum over weighted directions of one strip, at each element.
    pub fn transposed(
        &self,
        strip: usize,
        directions: &Taps,
        terms: &[(usize, Complex64)],
    ) -> Vec<Complex64> {
        let mut sums = self.nufft.transposed(directions, terms, &self.elements);
        sums.iter_mut().zip(&self.strips[strip].1).for_each(|(sum, phasor)| *sum *= phasor);
        sums
    }
}
