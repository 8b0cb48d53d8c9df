//! A programme's rows for a planar array, through transforms.

use super::basis::Basis;
use crate::antenna::{Directions, PreciseResponse, Radiator};
use crate::numerics::{BAND, Complex64, FastRows, Symmetric, Vec3};

/// The transforms err by about this share of the matrix's diagonal. Adding as much keeps the matrix positive definite.
const NOISE: f64 = 1e-10;

/// Each value is the field toward a direction, times a factor.
pub struct PlanarRows<'a> {
    basis: &'a Basis,
    response: &'a PreciseResponse,
    /// In the order of their ports' unknowns.
    radiators: Vec<Radiator>,
    directions: Directions,
    factors: Vec<Complex64>,
}

impl<'a> PlanarRows<'a> {
    pub fn new(basis: &'a Basis, response: &'a PreciseResponse, values: &[(Vec3, Complex64)]) -> Self {
        let (directions, factors): (Vec<Vec3>, _) = values.iter().copied().unzip();
        let (mut radiators, slots) = (response.radiators.clone(), basis.slots());
        radiators.sort_by_key(|radiator| slots[radiator.port].0);
        Self { basis, response, radiators, directions: response.directions(&directions), factors }
    }
}

impl FastRows for PlanarRows<'_> {
    fn values(&self, x: &[f64]) -> Vec<Complex64> {
        let fields = self.response.fields(&self.directions, &self.basis.weights(x));
        fields.iter().zip(&self.factors).map(|(field, factor)| field * factor).collect()
    }

    fn add_gradient(&self, factors: &[Complex64], sum: &mut [f64]) {
        let factors = Vec::from_iter(factors.iter().zip(&self.factors).map(|(given, own)| given * own));
        let row = self.basis.real_row(&self.response.sum_of_rows(&self.directions, &factors), Complex64::ONE);
        sum.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry);
    }

    /// A radiator's excitation is its factor times a + j s b, where a and b are its port's unknowns and s is -1 for a twin.
    /// So each pair of radiators adds to a square of four entries.
    fn add_form(&self, sizes: &[f64], squares: &[Complex64], matrix: &mut Symmetric) {
        let Self { basis, response, radiators, directions, factors } = self;
        let sizes = sizes.iter().zip(factors).map(|(size, factor)| Complex64::from(size * factor.norm_sqr()));
        let squares = squares.iter().zip(factors).map(|(square, factor)| square * factor * factor);
        let (differences, sums) = rayon::join(
            || response.pair_sums(directions, sizes, -1.0),
            || response.pair_sums(directions, squares, 1.0),
        );

        let slots = basis.slots();
        let own = Vec::from_iter(
            radiators.iter().map(|&Radiator { port, factor, .. }| (slots[port].0, slots[port].1, factor)),
        );
        let up_to = |unknown: usize| own.partition_point(|(first, ..)| *first < unknown);
        matrix.for_each_band(16 * radiators.len(), |top, band| {
            let (mut hermitian, mut symmetric) = (Vec::new(), Vec::new());
            // Where the field is real, a twin's radiators add just what its port's own do.
            for radiator in (up_to(top)..up_to(top + BAND)).filter(|&radiator| own[radiator].1 >= 0.0) {
                let (row, sign, factor) = own[radiator];
                let factor = if basis.has_twins() && sign > 0.0 { 2.0 * factor } else { factor };
                let seconds = &radiators[..up_to(row + 1)];
                differences.row(&radiators[radiator], seconds, &mut hermitian);
                sums.row(&radiators[radiator], seconds, &mut symmetric);
                let (row, noise) = (row - top, NOISE * factor.norm_sqr() * hermitian[radiator].re);
                for ((&(column, other_sign, other), difference), sum) in
                    own.iter().zip(&hermitian).zip(&symmetric)
                {
                    let (difference, sum) = (factor.conj() * difference, factor * sum);
                    let (plus, minus) = (other * (difference + sum), other * (difference - sum));
                    let [by_real, by_imaginary] = &mut band.as_chunks_mut().0[column / 2];
                    by_real[row] += plus.re;
                    by_real[row + 1] += sign * minus.im;
                    by_imaginary[row] -= other_sign * plus.im;
                    by_imaginary[row + 1] += sign * other_sign * minus.re;
                }
                band[top + row][row] += noise;
                band[top + row + 1][row + 1] += sign * sign * noise;
            }
        });
    }
}
