//! The array factor of real amplitudes over half the u-v plane, and its derivatives by position and amplitude.
//!
//! On a square grid the sum over the elements is one real matrix product of cosines and sines, which serves both
//! signs of u. Circles, where a region's edge may hold the highest point, are summed directly.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Vector2};

use crate::antenna::direction::theta_phi;
use crate::numerics::fourier::{FourierSum, phasors};
use crate::numerics::{Complex64, Vec3, largest, linspace};

pub struct Samples {
    /// The values of |u| and of v, which lie half a step off the axes.
    axis: Vec<f64>,
    rim: Vec<Vec3>,
    /// What the power of each sample is multiplied by: the grid at +u and -u alternately, by columns, and then the rim.
    weights: Vec<f64>,
}

/// The array factor at the samples, for one set of elements.
pub struct Field<'a> {
    samples: &'a Samples,
    positions: &'a [Vec3],
    amplitudes: &'a [f64],
    /// For each element, cosines and then sines along u, and along v.
    waves: [DMatrix<f64>; 2],
    values: Vec<Complex64>,
}

/// A cost, and its derivatives for each element.
pub struct Slopes {
    pub value: f64,
    pub by_position: Vec<Vector2<f64>>,
    pub by_amplitude: Vec<f64>,
}

impl Samples {
    /// Out to the largest of `rims`, `step` apart. `weight` gets a point and is zero where nothing is asked.
    pub fn new(step: f64, rims: &[f64], weight: impl Fn(&Vec3) -> f64) -> Self {
        let axis: Vec<f64> = (0..(largest(rims.iter().copied()) / step).ceil() as usize)
            .map(|n| (n as f64 + 0.5) * step)
            .collect();
        let circle = |&radius: &f64| {
            linspace(0.0, 180.0, (0.5 * TAU * radius / step) as usize + 12)
                .map(move |phi| radius * theta_phi(90.0, phi))
        };
        let rim: Vec<Vec3> = rims.iter().flat_map(circle).collect();
        let grid = axis
            .iter()
            .flat_map(|&v| axis.iter().flat_map(move |&u| [Vec3::new(u, v, 0.0), Vec3::new(-u, v, 0.0)]));
        Self { weights: grid.chain(rim.iter().copied()).map(|point| weight(&point)).collect(), axis, rim }
    }

    pub fn field<'a>(&'a self, positions: &'a [Vec3], amplitudes: &'a [f64]) -> Field<'a> {
        let size = self.axis.len();
        let waves = [0, 1].map(|side| {
            let turns: Vec<f64> =
                positions.iter().flat_map(|p| self.axis.iter().map(move |u| u * p[side])).collect();
            let mut waves = Vec::with_capacity(2 * turns.len());
            for column in phasors(&turns).chunks(size) {
                waves.extend(column.iter().map(|wave| wave.re).chain(column.iter().map(|wave| wave.im)));
            }
            DMatrix::from_vec(2 * size, positions.len(), waves)
        });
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
        values
            .extend(FourierSum::unstructured(positions.iter().copied().enumerate()).at(&weights, &self.rim));
        Field { samples: self, positions, amplitudes, waves, values }
    }
}

impl Field<'_> {
    /// Each sample's weighted power.
    pub fn powers(&self) -> impl Iterator<Item = f64> + '_ {
        self.values.iter().zip(&self.samples.weights).map(|(value, weight)| weight * value.norm_sqr())
    }

    /// The logarithm of the `order`-norm of the weighted powers, which nears that of the highest as the order grows.
    pub fn norm(&self, order: i32) -> Slopes {
        let (Samples { axis, rim, weights }, size) = (self.samples, self.samples.axis.len());
        let top = largest(self.powers()).max(1e-200);
        // Samples that add under a ten-millionth of the highest are left out.
        let (negligible, mut total) = (top * 1e-7f64.powf(f64::from(order).recip()), 0.0);
        let pull = |((value, weight), power): ((&Complex64, &f64), f64)| {
            let share = if power > negligible { (power / top).powi(order - 1) } else { 0.0 };
            total += share * power / top;
            value * (2.0 * weight * share / top)
        };
        let pulls: Vec<Complex64> = self.values.iter().zip(weights).zip(self.powers()).map(pull).collect();
        let total = total.max(1e-200);

        let (grid, on_rim) = pulls.split_at(2 * size * size);
        let mut by_product = DMatrix::zeros(2 * size, 2 * size);
        for (v, column) in grid.chunks(2 * size).enumerate() {
            for (u, pair) in column
                .chunks(2)
                .enumerate()
                .filter(|(_, pair)| pair[0] != Complex64::ZERO || pair[1] != Complex64::ZERO)
            {
                let (sum, difference) = (pair[0] + pair[1], pair[0] - pair[1]);
                (by_product[(u, v)], by_product[(size + u, size + v)]) = (sum.re, -difference.re);
                (by_product[(u, size + v)], by_product[(size + u, v)]) = (sum.im, difference.im);
            }
        }
        let by_wave = [&by_product * &self.waves[1], by_product.transpose() * &self.waves[0]];

        let pulling: Vec<usize> = (0..rim.len()).filter(|&point| on_rim[point] != Complex64::ZERO).collect();
        let from_rim = FourierSum::unstructured(pulling.iter().map(|&point| (point, rim[point])));
        let [rim_x, rim_y, rim_amplitude] = [0, 1, 2].map(|part| {
            let factor =
                |point: &Vec3| if part == 2 { Complex64::ONE } else { Complex64::I * TAU * point[part] };
            from_rim.at(
                &on_rim.iter().zip(rim).map(|(pull, point)| pull.conj() * factor(point)).collect::<Vec<_>>(),
                self.positions,
            )
        });

        let along = |side: usize, n: usize| {
            let [(cos, sin), (by_cos, by_sin)] = [&self.waves[side], &by_wave[side]]
                .map(|matrix| matrix.as_slice()[2 * size * n..][..2 * size].split_at(size));
            (0..size).map(|k| TAU * axis[k] * (cos[k] * by_sin[k] - sin[k] * by_cos[k])).sum::<f64>()
        };
        let elements = 0..self.positions.len();
        Slopes {
            value: top.ln() + total.ln() / f64::from(order),
            by_position: (elements.clone())
                .map(|n| {
                    Vector2::new(along(0, n) + rim_x[n].re, along(1, n) + rim_y[n].re) * self.amplitudes[n]
                        / total
                })
                .collect(),
            by_amplitude: elements
                .map(|n| (self.waves[0].column(n).dot(&by_wave[0].column(n)) + rim_amplitude[n].re) / total)
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numerics::seeded;
    use crate::testing::{assert_near, random_direction};

    #[test]
    fn the_field_is_the_plain_sum_and_its_slopes_match_differences() {
        let mut random = seeded(3);
        let positions: Vec<Vec3> =
            (0..9).map(|_| (2.0 * random_direction(&mut random).xy()).push(0.0)).collect();
        let amplitudes: Vec<f64> = (0..9).map(|_| random.random_range(0.2..1.0)).collect();
        let points = std::cell::RefCell::new(Vec::new());
        let samples = Samples::new(0.11, &[0.3, 1.5], |point| {
            points.borrow_mut().push(*point);
            if point.norm() < 0.29 { 0.0 } else { 1.0 + 0.3 * point.x }
        });
        for (point, value) in points.take().iter().zip(samples.field(&positions, &amplitudes).values) {
            let plain: Complex64 =
                positions.iter().zip(&amplitudes).map(|(p, a)| a * Complex64::cis(TAU * p.dot(point))).sum();
            assert!((value - plain).norm() < 1e-9);
        }

        let slopes = samples.field(&positions, &amplitudes).norm(3);
        for (element, part) in (0..9).flat_map(|element| [0, 1, 2].map(|part| (element, part))) {
            let value = |step: f64| {
                let (mut positions, mut amplitudes) = (positions.clone(), amplitudes.clone());
                *(if part == 2 { &mut amplitudes[element] } else { &mut positions[element][part] }) += step;
                samples.field(&positions, &amplitudes).norm(3).value
            };
            let analytic =
                if part == 2 { slopes.by_amplitude[element] } else { slopes.by_position[element][part] };
            assert_near((value(1e-5) - value(-1e-5)) / 2e-5, analytic, 1e-4);
        }
    }
}
