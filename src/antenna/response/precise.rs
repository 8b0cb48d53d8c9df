//! The response of a planar array at the precision that a Newton step needs, with no row stored.
//!
//! With one element pattern, a sum over the directions of d |f|^2 couples two elements only through the difference of their
//! positions, and a sum of d f^2 only through their sum. So one transform gives each of those matrices whole.

use rayon::prelude::*;

use super::model::Antenna;
use crate::antenna::geometry::planar::Planar;
use crate::numerics::{Complex64, PRECISE, Plan, Spectrum, Tap, Vec3, max_of};

/// Coordinates within this many wavelengths are the same.
const SAME: f64 = 1e-12;
/// The pairs are read from a table if that has at most this many entries for each element.
const MAX_LAGS: usize = 32;
/// The points that one piece of parallel work reads.
const PIECE: usize = 2048;

/// An element that a port drives.
#[derive(Clone, Copy)]
pub struct Radiator {
    pub port: usize,
    /// Its excitation for a weight of 1, in the wanted polarisation.
    pub factor: Complex64,
    /// About the mean of them all.
    node: [f64; 2],
    /// The numbers of its two coordinates among those that occur.
    site: [usize; 2],
}

/// The values that the differences or the sums of one coordinate take.
struct Lags {
    values: Vec<f64>,
    /// For each pair of coordinates, the number of its value.
    numbers: Vec<u32>,
    coordinates: usize,
}

/// The distinct values, and the number of each given one among them.
fn distinct(values: &[f64]) -> (Vec<f64>, Vec<u32>) {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup_by(|next, last| *next - *last <= SAME);
    let numbers =
        values.iter().map(|value| sorted.partition_point(|known| known <= value) as u32 - 1).collect();
    (sorted, numbers)
}

impl Lags {
    fn new(coordinates: &[f64], sign: f64) -> Self {
        let pairs =
            coordinates.iter().flat_map(|first| coordinates.iter().map(move |second| second + sign * first));
        let (values, numbers) = distinct(&Vec::from_iter(pairs));
        Self { values, numbers, coordinates: coordinates.len() }
    }
}

pub struct PreciseResponse {
    antenna: Antenna,
    planar: Planar,
    pub radiators: Vec<Radiator>,
    /// To the directions, back to the elements, and back to their pairs.
    plans: [Plan<PRECISE>; 3],
    /// Of the radiators, for the first two plans.
    taps: [Vec<Tap<PRECISE>>; 2],
    /// For the differences and for the sums, along x and along y. Only a lattice has few enough.
    lags: Option<[[Lags; 2]; 2]>,
}

/// What the transforms need of some directions.
pub struct Directions {
    /// The element's field.
    gains: Vec<f64>,
    taps: [Vec<Tap<PRECISE>>; 3],
}

/// A sum over the directions, for the difference or for the sum of any two radiators' positions.
pub struct PairSums<'a> {
    sign: f64,
    source: PairSource<'a>,
}

enum PairSource<'a> {
    Table(&'a [Lags; 2], Vec<Complex64>),
    Spectrum(Spectrum<PRECISE>),
}

impl PairSums<'_> {
    /// Its values for `first` with each of `seconds`.
    pub fn row(&self, first: &Radiator, seconds: &[Radiator], out: &mut Vec<Complex64>) {
        match &self.source {
            PairSource::Table([x, y], table) => {
                let [across, up] = [(x, first.site[0]), (y, first.site[1])]
                    .map(|(lags, site)| &lags.numbers[site * lags.coordinates..]);
                let place = |second: &Radiator| {
                    across[second.site[0]] as usize + x.values.len() * up[second.site[1]] as usize
                };
                out.clear();
                out.extend(seconds.iter().map(|second| table[place(second)]));
            }
            PairSource::Spectrum(spectrum) => {
                let lag =
                    |second: &Radiator| [0, 1].map(|axis| second.node[axis] + self.sign * first.node[axis]);
                *out = spectrum.at(&Vec::from_iter(seconds.iter().map(lag)));
            }
        }
    }
}

fn read(spectrum: &Spectrum<PRECISE>, taps: &[Tap<PRECISE>]) -> Vec<Complex64> {
    taps.par_chunks(PIECE).map(|taps| spectrum.at_taps(taps.iter())).collect::<Vec<_>>().concat()
}

impl PreciseResponse {
    pub fn new(antenna: &Antenna, planar: &Planar) -> Self {
        let amplitudes = Vec::from_iter(antenna.feed.amplitudes().into_iter().map(Complex64::from));
        let factors = antenna.sum.projected(&amplitudes);
        let elements = antenna.feed.branches.iter().zip(factors.iter()).zip(&planar.nodes);
        let radiator = |((branch, &factor), &node): ((&Option<(usize, f64)>, _), _)| {
            Some(Radiator { port: (*branch)?.0, factor, node, site: [0; 2] })
        };
        let mut radiators = Vec::from_iter(elements.filter_map(radiator));

        let count = radiators.len();
        let coordinates = [0, 1].map(|axis| {
            let mean = radiators.iter().map(|radiator| radiator.node[axis]).sum::<f64>() / count as f64;
            radiators.iter_mut().for_each(|radiator| radiator.node[axis] -= mean);
            let (values, numbers) =
                distinct(&Vec::from_iter(radiators.iter().map(|radiator| radiator.node[axis])));
            radiators
                .iter_mut()
                .zip(numbers)
                .for_each(|(radiator, number)| radiator.site[axis] = number as usize);
            values
        });
        let most = MAX_LAGS * count;
        let is_lattice = coordinates[0].len() * coordinates[1].len() <= most
            && coordinates.iter().all(|along| along.len() <= 1024);
        let lags = is_lattice
            .then(|| [-1.0, 1.0].map(|sign| coordinates.each_ref().map(|along| Lags::new(along, sign))));
        let lags = lags.filter(|lags| lags.iter().all(|[x, y]| x.values.len() * y.values.len() <= most));

        let reach = coordinates.map(|along| max_of(along.iter().map(|x| x.abs())));
        let plans = [
            Plan::new(reach, [1.0; 2]),
            Plan::new([1.0; 2], reach),
            Plan::new([1.0; 2], reach.map(|x| 2.0 * x)),
        ];
        let nodes = Vec::from_iter(radiators.iter().map(|radiator| radiator.node));
        Self {
            antenna: antenna.clone(),
            planar: planar.clone(),
            taps: [plans[0].node_taps(&nodes), plans[1].point_taps(&nodes)],
            radiators,
            plans,
            lags,
        }
    }

    pub fn directions(&self, directions: &[Vec3]) -> Directions {
        let points = Vec::from_iter(directions.iter().map(|direction| self.planar.point(direction)));
        let [forward, back, pairs] = &self.plans;
        Directions {
            gains: directions.iter().map(|direction| self.antenna.common_field(direction)).collect(),
            taps: [forward.point_taps(&points), back.node_taps(&points), pairs.node_taps(&points)],
        }
    }

    /// The fields, with their phases about the radiators' mean position.
    pub fn fields(&self, directions: &Directions, weights: &[Complex64]) -> Vec<Complex64> {
        let excitations = self.radiators.iter().map(|radiator| radiator.factor * weights[radiator.port]);
        let mut fields =
            read(&self.plans[0].spectrum(self.taps[0].iter().zip(excitations)), &directions.taps[0]);
        fields.iter_mut().zip(&directions.gains).for_each(|(field, gain)| *field *= gain);
        fields
    }

    /// The sum of the directions' rows, each times its factor.
    pub fn sum_of_rows(&self, directions: &Directions, factors: &[Complex64]) -> Vec<Complex64> {
        let term = |n: usize| (&directions.taps[1][n], factors[n] * directions.gains[n]);
        let spectrum = self.plans[1].spectrum_in_parts(factors.len(), |part| part.map(term));
        let mut sums = vec![Complex64::ZERO; self.antenna.feed.ports()];
        for (radiator, sum) in self.radiators.iter().zip(read(&spectrum, &self.taps[1])) {
            sums[radiator.port] += radiator.factor * sum;
        }
        sums
    }

    /// The sums of weight g^2 exp(j 2 pi r . (second + `sign` first)), where g is the element's field.
    pub fn pair_sums(
        &self,
        directions: &Directions,
        weights: impl Iterator<Item = Complex64>,
        sign: f64,
    ) -> PairSums<'_> {
        let weights = weights.zip(&directions.gains).map(|(weight, gain)| weight * (gain * gain));
        let spectrum = self.plans[2].spectrum(directions.taps[2].iter().zip(weights));
        let source = match self.lags.as_ref().map(|lags| &lags[usize::from(sign > 0.0)]) {
            Some(lags @ [x, y]) => {
                let points = y.values.iter().flat_map(|y| x.values.iter().map(move |x| [*x, *y]));
                PairSource::Table(lags, spectrum.at(&Vec::from_iter(points)))
            }
            None => PairSource::Spectrum(spectrum),
        };
        PairSums { sign, source }
    }
}
