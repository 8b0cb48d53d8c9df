//! The array factor of real amplitudes over half the u-v plane, and its derivatives by position and amplitude.
//!
//! On a square grid the sum over the elements is one real matrix product of cosines and sines, which serves both
//! signs of u. Points off the grid, such as those on a region's edge, are summed directly. Many elements go
//! through the response operator's NUFFT instead.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Matrix2};

use crate::antenna::{Nufft, Taps};
use crate::direction::theta_phi;
use crate::numerics::{Complex64, FourierSum, Vec3, distinct, linspace, max_of, phasors};

/// The product's time for each sample grows with the elements, and the transform's does not. They are about equal here.
pub const MIN_NUFFT_ELEMENTS: usize = 300;
/// The same for a line, which has no product.
const MIN_NUFFT_ELEMENTS_IN_LINE: usize = 60;

pub struct UvGrid {
    /// The values of |u| and of v, which lie half a step off the axes.
    axis: Vec<f64>,
    /// The grid at +u and -u alternately, by columns, and then the other points.
    points: Vec<Vec3>,
    /// What the power at each is multiplied by.
    pub weights: Vec<f64>,
    transform: Option<Transform>,
}

struct Transform {
    nufft: Nufft,
    /// Of each point.
    taps: Taps,
    /// The largest |x| and |y| that an element may have.
    reach: [f64; 2],
    /// The points lie in v >= 0. Moved down by this they are centred, which halves the FFT.
    shift: f64,
}

/// The array factor at the samples, for one set of elements.
pub struct ArrayFactor<'a> {
    samples: &'a UvGrid,
    positions: &'a [Vec3],
    path: Evaluation<'a>,
    pub values: Vec<Complex64>,
}

enum Evaluation<'a> {
    /// For each element, cosines and then sines along u, and along v.
    Product([DMatrix<f64>; 2]),
    /// The same for each column and each row of a lattice, with each element's column and row.
    Lattice([DMatrix<f64>; 2], Vec<(usize, usize)>),
    /// With each element's taps, and its phase for the transform's shift.
    Nufft(&'a Transform, Taps, Vec<Complex64>),
}

/// What a derivative is by. One by a position is for an amplitude of 1.
#[derive(Clone, Copy, PartialEq)]
pub enum Variable {
    X,
    Y,
    Amplitude,
}

/// Points about `step` apart on half of an ellipse, as far as it is within `radius`. `rim` makes it of the unit circle.
pub fn half_rim(rim: Matrix2<f64>, step: f64, radius: f64) -> impl Iterator<Item = Vec3> {
    let angles = linspace(0.0, 180.0, (0.5 * TAU * rim.amax().min(4.0 * radius) / step) as usize + 12);
    let points = angles.map(move |phi| (rim * theta_phi(90.0, phi).xy()).push(0.0));
    points.filter(move |point| point.norm() <= radius * (1.0 + 1e-12))
}

impl UvGrid {
    /// A grid out to a u-v `radius` with its points `step` apart, and then `others`. A radius of 0 gives no grid. `weight` gets
    /// a point and is zero where nothing is asked.
    pub fn new(step: f64, radius: f64, others: &[Vec3], weight: impl Fn(&Vec3) -> f64) -> Self {
        let axis: Vec<f64> = (0..(radius / step).ceil() as usize).map(|n| (n as f64 + 0.5) * step).collect();
        let grid = axis
            .iter()
            .flat_map(|&v| axis.iter().flat_map(move |&u| [Vec3::new(u, v, 0.0), Vec3::new(-u, v, 0.0)]));
        let others = others.iter().map(|&point| if point.y < 0.0 { -point } else { point });
        let points: Vec<Vec3> = grid.chain(others).collect();
        Self { weights: points.iter().map(weight).collect(), axis, points, transform: None }
    }

    /// The same samples, made ready for `count` elements whose |x| and |y| are mostly within `reach`.
    pub fn for_elements(self, count: usize, reach: [f64; 2]) -> Self {
        let least = if self.axis.is_empty() { MIN_NUFFT_ELEMENTS_IN_LINE } else { MIN_NUFFT_ELEMENTS };
        let transform = (count >= least).then(|| {
            let [u, v] = [0, 1].map(|axis| max_of(self.points.iter().map(|point| point[axis].abs())));
            let (nufft, shift) = (Nufft::new(reach, [u, 0.5 * v]), 0.5 * v);
            let taps = nufft.direction_taps(&Vec::from_iter(self.points.iter().map(|r| [r.x, r.y - shift])));
            Transform { nufft, taps, reach, shift }
        });
        Self { transform, ..self }
    }

    /// The number of the first point that is off the grid.
    pub fn grid_size(&self) -> usize {
        2 * self.axis.len().pow(2)
    }

    /// A column for each coordinate, with its cosines along the grid's axis and then its sines.
    fn waves(&self, coordinates: &[f64]) -> DMatrix<f64> {
        let turns: Vec<f64> = coordinates.iter().flat_map(|x| self.axis.iter().map(move |u| u * x)).collect();
        let mut waves = Vec::with_capacity(2 * turns.len());
        for column in phasors(&turns).chunks(self.axis.len().max(1)) {
            waves.extend(column.iter().map(|wave| wave.re).chain(column.iter().map(|wave| wave.im)));
        }
        DMatrix::from_vec(2 * self.axis.len(), coordinates.len(), waves)
    }

    pub fn field<'a>(&'a self, positions: &'a [Vec3], amplitudes: &[f64]) -> ArrayFactor<'a> {
        let field = |path, values| ArrayFactor { samples: self, positions, path, values };
        if let Some(transform @ Transform { nufft, taps, reach, shift }) = &self.transform
            && positions.iter().all(|p| p.x.abs() <= reach[0] && p.y.abs() <= reach[1])
        {
            let elements = nufft.element_taps(&Vec::from_iter(positions.iter().map(|p| [p.x, p.y])));
            let phases = phasors(&Vec::from_iter(positions.iter().map(|p| p.y * shift)));
            let weights = phases.iter().zip(amplitudes).map(|(phase, amplitude)| phase * amplitude);
            let values = nufft.forward(&elements, &Vec::from_iter(weights), taps);
            return field(Evaluation::Nufft(transform, elements, phases), values);
        }
        let size = self.axis.len();
        let waves = [0, 1].map(|side| self.waves(&Vec::from_iter(positions.iter().map(|p| p[side]))));
        let mut driven = waves[1].transpose();
        driven.column_iter_mut().for_each(|mut column| {
            column.iter_mut().zip(amplitudes).for_each(|(wave, amplitude)| *wave *= amplitude)
        });
        let products = &waves[0] * driven;
        let mut values = Vec::with_capacity(self.weights.len());
        for v in 0..size {
            let [(cc, sc), (cs, ss)] = [v, size + v]
                .map(|column| products.as_slice()[2 * size * column..][..2 * size].split_at(size));
            values.extend((0..size).flat_map(|u| {
                [Complex64::new(cc[u] - ss[u], cs[u] + sc[u]), Complex64::new(cc[u] + ss[u], cs[u] - sc[u])]
            }));
        }
        let weights: Vec<Complex64> = amplitudes.iter().map(Complex64::from).collect();
        let sum = FourierSum::unstructured(positions.iter().copied().enumerate());
        values.extend(sum.at(&weights, &self.points[self.grid_size()..]));
        field(Evaluation::Product(waves), values)
    }
}

impl ArrayFactor<'_> {
    /// Each sample's weighted power.
    pub fn powers(&self) -> impl Iterator<Item = f64> + '_ {
        self.values.iter().zip(&self.samples.weights).map(|(value, weight)| weight * value.norm_sqr())
    }

    /// For elements that no longer move. If they share few rows and columns, the derivatives by amplitude are taken over those.
    pub fn on_lattice(self) -> Self {
        let lines = [0, 1].map(|side| distinct(self.positions.iter().map(|p| p[side])));
        if self.samples.axis.is_empty() || lines[0].len() * lines[1].len() > 4 * self.positions.len() {
            return self;
        }
        let line_of = |side: usize, p: &Vec3| lines[side].partition_point(|line| *line < p[side]);
        let cells = self.positions.iter().map(|p| (line_of(0, p), line_of(1, p))).collect();
        Self {
            path: Evaluation::Lattice(lines.each_ref().map(|line| self.samples.waves(line)), cells),
            ..self
        }
    }

    /// Changes one element's amplitude by so much.
    pub fn add(&mut self, element: usize, amplitude: f64) {
        let (UvGrid { axis, points, .. }, position) = (self.samples, self.positions[element]);
        let [along_u, along_v] =
            [0, 1].map(|side| phasors(&Vec::from_iter(axis.iter().map(|u| u * position[side]))));
        let (grid, others) = self.values.split_at_mut(self.samples.grid_size());
        for (column, v) in grid.chunks_mut(2 * axis.len().max(1)).zip(along_v) {
            let v = v * amplitude;
            for (pair, u) in column.as_chunks_mut::<2>().0.iter_mut().zip(&along_u) {
                (pair[0], pair[1]) = (pair[0] + v * u, pair[1] + v * u.conj());
            }
        }
        let turns = Vec::from_iter(points[grid.len()..].iter().map(|point| point.dot(&position)));
        others.iter_mut().zip(phasors(&turns)).for_each(|(value, wave)| *value += wave * amplitude);
    }

    /// For each of `wanted`, the derivative for each element of the sum of `slopes` times the weighted powers.
    pub fn gradients(&self, slopes: &[f64], wanted: &[Variable]) -> Vec<Vec<f64>> {
        let UvGrid { points, weights, .. } = self.samples;
        let multiplier = |n: usize| self.values[n] * (2.0 * weights[n] * slopes[n]);

        // The samples that no product covers act on the elements through the adjoint sum.
        let covered = if matches!(self.path, Evaluation::Nufft(..)) { 0 } else { self.samples.grid_size() };
        let active: Vec<usize> = (covered..points.len()).filter(|&n| slopes[n] != 0.0).collect();
        let adjoint = |&by: &Variable| {
            let factor = |n: usize| match by {
                Variable::Amplitude => Complex64::ONE,
                _ => Complex64::I * TAU * points[n][by as usize],
            };
            let terms = active.iter().map(|&n| multiplier(n).conj() * factor(n));
            if let Evaluation::Nufft(Transform { nufft, taps, .. }, elements, phases) = &self.path {
                let sums =
                    nufft.transposed(taps, &Vec::from_iter(active.iter().copied().zip(terms)), elements);
                return Vec::from_iter(sums.iter().zip(phases).map(|(sum, phase)| (sum * phase).re));
            }
            let sum = FourierSum::unstructured(active.iter().map(|&n| points[n]).enumerate());
            sum.at(&Vec::from_iter(terms), self.positions).iter().map(|sum| sum.re).collect()
        };
        let mut gradients = Vec::from_iter(wanted.iter().map(adjoint));
        if covered > 0 {
            self.add_grid_gradients(&self.by_products(multiplier), wanted, &mut gradients);
        }
        gradients
    }

    /// The derivatives by the entries of the product of the waves, from those by the grid's values.
    fn by_products(&self, multiplier: impl Fn(usize) -> Complex64) -> DMatrix<f64> {
        let size = self.samples.axis.len();
        let mut by_products = vec![0.0; 4 * size * size];
        let (cosines, sines) = by_products.split_at_mut(2 * size * size);
        for (v, (cosine, sine)) in cosines.chunks_mut(2 * size).zip(sines.chunks_mut(2 * size)).enumerate() {
            for u in 0..size {
                let [right, left] = [0, 1].map(|side| multiplier(2 * (v * size + u) + side));
                let (sum, difference) = (right + left, right - left);
                (cosine[u], cosine[size + u]) = (sum.re, difference.im);
                (sine[u], sine[size + u]) = (sum.im, -difference.re);
            }
        }
        DMatrix::from_vec(2 * size, 2 * size, by_products)
    }

    fn add_grid_gradients(
        &self,
        by_products: &DMatrix<f64>,
        wanted: &[Variable],
        gradients: &mut [Vec<f64>],
    ) {
        let (axis, size) = (&self.samples.axis, self.samples.axis.len());
        for (&by, gradient) in wanted.iter().zip(gradients) {
            match (&self.path, by) {
                (Evaluation::Lattice(waves, cells), _) => {
                    let by_cell = waves[0].transpose() * (by_products * &waves[1]);
                    gradient.iter_mut().zip(cells).for_each(|(sum, cell)| *sum += by_cell[*cell]);
                }
                (Evaluation::Product(waves), Variable::Amplitude) => {
                    let by_wave = by_products * &waves[1];
                    let columns = waves[0].column_iter().zip(by_wave.column_iter());
                    gradient
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(sum, (wave, by_wave))| *sum += wave.dot(&by_wave));
                }
                (Evaluation::Product(waves), _) => {
                    let by_wave = if by == Variable::X {
                        by_products * &waves[1]
                    } else {
                        by_products.transpose() * &waves[0]
                    };
                    for (n, sum) in gradient.iter_mut().enumerate() {
                        let [(cos, sin), (by_cos, by_sin)] = [&waves[by as usize], &by_wave]
                            .map(|matrix| matrix.as_slice()[2 * size * n..][..2 * size].split_at(size));
                        *sum += (0..size)
                            .map(|k| TAU * axis[k] * (cos[k] * by_sin[k] - sin[k] * by_cos[k]))
                            .sum::<f64>();
                    }
                }
                (Evaluation::Nufft(..), _) => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numerics::seeded;
    use crate::testing::assert_near;

    #[test]
    fn the_field_is_the_plain_sum_and_its_gradients_match_differences() {
        let mut random = seeded(3);
        let place = |n: usize| Vec3::new([-1.9, 0.2, 0.9][n % 3], [-1.1, -0.3, 1.7][n / 3], 0.0);
        let positions: Vec<Vec3> = (0..9).map(place).collect();
        let amplitudes: Vec<f64> =
            (0..9).map(|n| if n < 5 { 1.0 } else { random.random_range(0.2..1.0) }).collect();
        let rims = [0.3, 1.5].map(|radius| Vec::from_iter(half_rim(Matrix2::identity() * radius, 0.11, 1.5)));
        let samples = || UvGrid::new(0.11, 1.5, &rims.concat(), |point| 1.0 + 0.3 * point.x);
        let (by_product, by_transform) = (samples(), samples().for_elements(MIN_NUFFT_ELEMENTS, [2.0; 2]));
        let slopes = Vec::from_iter(by_product.points.iter().map(|_| random.random_range(0.0..0.01)));
        let difference = |element: usize, part: usize| {
            let value = |step: f64| {
                let (mut positions, mut amplitudes) = (positions.clone(), amplitudes.clone());
                *(if part == 2 { &mut amplitudes[element] } else { &mut positions[element][part] }) += step;
                by_product
                    .field(&positions, &amplitudes)
                    .powers()
                    .zip(&slopes)
                    .map(|(a, b)| a * b)
                    .sum::<f64>()
            };
            (value(1e-5) - value(-1e-5)) / 2e-5
        };
        for (samples, tolerance) in [(&by_product, 1e-9), (&by_transform, 1e-5)] {
            // The last element is added afterwards.
            let mut field = samples.field(&positions, &[&amplitudes[..8], &[0.0]].concat());
            field.add(8, amplitudes[8]);
            assert_eq!(matches!(field.path, Evaluation::Nufft(..)), samples.transform.is_some());
            for (point, value) in samples.points.iter().zip(&field.values) {
                let terms =
                    positions.iter().zip(&amplitudes).map(|(p, a)| a * Complex64::cis(TAU * p.dot(point)));
                assert!((value - terms.sum::<Complex64>()).norm() < tolerance);
            }
            let gradients = field.gradients(&slopes, &[Variable::X, Variable::Y, Variable::Amplitude]);
            for (element, part) in (0..5).flat_map(|element| [0, 1, 2].map(|part| (element, part))) {
                assert_near(difference(element, part), gradients[part][element], 1e-4);
            }
            let field = field.on_lattice();
            assert!(matches!(field.path, Evaluation::Lattice(..)));
            for (element, derivative) in
                field.gradients(&slopes, &[Variable::Amplitude])[0].iter().enumerate()
            {
                assert_near(difference(element, 2), *derivative, 1e-4);
            }
        }
    }
}
