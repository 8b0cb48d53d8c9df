//! The linearly constrained minimum-variance beamformer (Frost, Proceedings of the IEEE 60(8), 1972). With one constraint it is
//! Capon's, or MVDR.
//!
//! It minimises a^H M a subject to c_k^H a = g_k, where M = N + loading I + the sum of u_i u_i^H. The textbook's weights w are
//! the conjugates of the excitations a, so M is the conjugate of its covariance, and each c and u of a response.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::numerics::{Complex64, Covariance, db};
use crate::progress::{Progress, Stopped};

/// The search for a loading ends when the white-noise gain is no more than this above its floor.
const GAIN_TOLERANCE_DB: f64 = 0.002;
/// It runs between these multiples of the covariance's trace. At the upper one the weights no longer adapt.
const LOADINGS: [f64; 2] = [1e-30, 1e5];
const MAX_BISECTIONS: usize = 50;

pub struct Lcmv<'a> {
    /// N, or the identity if there is none.
    pub noise: Option<&'a Covariance>,
    /// Each beam's c and g. The largest g is 1.
    pub constraints: &'a [(Vec<Complex64>, f64)],
    /// Each interferer's u.
    pub interferers: &'a [Vec<Complex64>],
    pub progress: &'a Progress,
}

pub struct Weights {
    pub excitations: Vec<Complex64>,
    pub loading: f64,
    /// The condition number of N with its loading is at least this.
    pub condition: f64,
}

impl Weights {
    /// The strongest beam's power over the sum of the squared amplitudes.
    pub fn white_noise_gain_db(&self) -> f64 {
        -db(self.excitations.iter().map(Complex64::norm_sqr).sum())
    }
}

impl Lcmv<'_> {
    /// The best weights at one loading, unless the loaded N is singular.
    ///
    /// With that matrix as L L^H, z = L^H a and e_i = u_i^H a, the cost is the squared length of (z, e), and the constraints are
    /// linear in it. The shortest solution comes from a QR factorisation, which strong interferers do not spoil.
    pub fn weights(&self, loading: f64) -> Result<Option<Weights>, Stopped> {
        let factor =
            match self.noise.map(|noise| noise.factorise(loading, || self.progress.check())).transpose()? {
                Some(None) => return Ok(None),
                factor => factor.flatten(),
            };
        let (ports, beams, others) =
            (self.constraints[0].0.len(), self.constraints.len(), self.interferers.len());
        let responses =
            Vec::from_iter(self.constraints.iter().map(|(response, _)| response).chain(self.interferers));
        let mut system = DMatrix::zeros(ports + others, beams + others);
        let columns = system.as_mut_slice().par_chunks_mut(ports + others).zip(responses).enumerate();
        columns.try_for_each(|(index, (column, response))| {
            let (whitened, slack) = column.split_at_mut(ports);
            whitened.copy_from_slice(response);
            match &factor {
                Some(factor) => factor.solve_lower(whitened),
                None => whitened.iter_mut().for_each(|entry| *entry /= (1.0 + loading).sqrt()),
            }
            index.checked_sub(beams).into_iter().for_each(|own| slack[own] = -Complex64::ONE);
            self.progress.check()
        })?;

        let (q, r) = system.qr().unpack();
        let levels = DVector::from_fn(beams + others, |k, _| {
            self.constraints.get(k).map_or(0.0, |(_, level)| *level).into()
        });
        let Some(shortest) = r.ad_solve_upper_triangular(&levels).map(|factors| q * factors) else {
            return Ok(None);
        };
        let mut excitations = shortest.as_slice()[..ports].to_vec();
        match &factor {
            Some(factor) => factor.solve_upper(&mut excitations),
            None => excitations.iter_mut().for_each(|entry| *entry /= (1.0 + loading).sqrt()),
        }
        let condition = factor.map_or(1.0, |factor| factor.condition_along(&excitations));
        Ok(Some(Weights { excitations, loading, condition }))
    }

    /// The weights at the least loading, from `least` up, that gives this white-noise gain (Cox, Zeskind and Owen, IEEE
    /// Transactions on Acoustics, Speech, and Signal Processing 35(10), 1987). The gain rises with the loading, so a bisection finds it.
    /// If the gain is out of reach, they are the weights with the most.
    pub fn with_gain(&self, least: f64, floor_db: f64) -> Result<Option<Weights>, Stopped> {
        let is_enough = |weights: &Weights| weights.white_noise_gain_db() >= floor_db;
        if let Some(weights) = self.weights(least)?.filter(is_enough) {
            return Ok(Some(weights));
        }
        let noise: f64 = self.noise.map_or(1.0, |noise| noise.diagonal().iter().sum());
        let trace = noise + self.interferers.iter().flatten().map(Complex64::norm_sqr).sum::<f64>();
        let mut low = least.max(LOADINGS[0] * trace);
        let Some(mut best) = self.weights(least.max(LOADINGS[1] * trace))? else { return Ok(None) };
        for _ in 0..MAX_BISECTIONS {
            if best.white_noise_gain_db() <= floor_db + GAIN_TOLERANCE_DB {
                break;
            }
            let middle = low.sqrt() * best.loading.sqrt();
            match self.weights(middle)?.filter(is_enough) {
                Some(weights) => best = weights,
                None => low = middle,
            }
        }
        Ok(Some(best))
    }

    /// a^H M a without the loading: the noise and the interference in the output.
    pub fn output_power(&self, excitations: &[Complex64]) -> f64 {
        let white = || excitations.iter().map(Complex64::norm_sqr).sum();
        let taken_in = |u: &Vec<Complex64>| {
            u.iter().zip(excitations).map(|(u, a)| u.conj() * a).sum::<Complex64>().norm_sqr()
        };
        self.noise.map_or_else(white, |noise| noise.form(excitations))
            + self.interferers.iter().map(taken_in).sum::<f64>()
    }
}
