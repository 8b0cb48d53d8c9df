//! The real unknowns that stand for the port weights.
//!
//! Where the ports pair up about a centre, with conjugate fields, a convex mask has an optimum with conjugate weights. Its
//! field is real but for a known phase, so half the unknowns and half the rows will do.

use crate::antenna::Response;
use crate::direction::theta_phi;
use crate::numerics::{Complex64, ConeSolution, Vec3, unit_phasor};
use crate::synthesis::mask::problem::statement::{Problem, Scenario};

pub struct Basis {
    /// The ports that have unknowns: a real and an imaginary part, but for a port that is its own twin, which comes last.
    ports: Vec<usize>,
    /// Each port's twin, if they pair up.
    twins: Option<Vec<usize>>,
    /// Of the last programme in these unknowns.
    pub last: Option<ConeSolution>,
}

/// Rows toward directions that favour no symmetry, on which to test for one.
pub fn trial_rows(response: &Response) -> [Vec<Complex64>; 3] {
    [[23.0, 17.0], [41.0, 229.0], [104.0, 71.0]]
        .map(|[theta, phi]| response.port_rows(&theta_phi(theta, phi)))
}

/// The phase about which the twins' values are conjugate.
fn common_phase(values: &[Complex64], twins: &[usize]) -> Complex64 {
    let sum: Complex64 = values.iter().zip(twins).map(|(value, twin)| value * values[*twin]).sum();
    unit_phasor(sum).map_or(Complex64::ONE, Complex64::sqrt)
}

fn twins(problem: &Problem) -> Option<Vec<usize>> {
    let (centres, powers) = (problem.feed.centres(problem.response().positions()), &problem.feed.port_powers);
    // Along an oblique line, the first port faces the last.
    let mut order: Vec<usize> = (0..centres.len()).collect();
    let along = |port: &usize| centres[*port].dot(&Vec3::new(1.0, std::f64::consts::E, std::f64::consts::PI));
    order.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let mut twins = order.clone();
    order.iter().zip(order.iter().rev()).for_each(|(port, twin)| twins[*port] = *twin);
    let is_conjugate = |row: &[Complex64]| {
        let turn = common_phase(row, &twins).powi(2);
        let mut pairs = twins.iter().enumerate();
        pairs.all(|(port, twin)| {
            (row[*twin] - turn * row[port].conj()).norm() <= 1e-9 * row[port].norm()
                && powers[port] == powers[*twin]
        })
    };
    let pairs_up = |Scenario { response, .. }: &Scenario| {
        response.shared_field(&Vec3::z()).is_some()
            && trial_rows(response).iter().flat_map(|rows| rows.chunks(twins.len())).all(is_conjugate)
    };
    problem.scenarios.iter().all(pairs_up).then_some(twins)
}

impl Basis {
    pub fn of(problem: &Problem) -> Self {
        let (twins, all) = (problem.is_convex().then(|| twins(problem)).flatten(), 0..problem.feed.ports());
        let ports = match &twins {
            Some(twins) => all
                .clone()
                .filter(|&port| port < twins[port])
                .chain(all.filter(|&port| port == twins[port]))
                .collect(),
            None => all.collect(),
        };
        Self { ports, twins, last: None }
    }

    pub fn has_twins(&self) -> bool {
        self.twins.is_some()
    }

    pub fn unknowns(&self) -> usize {
        self.twins.as_ref().map_or(2 * self.ports.len(), Vec::len)
    }

    /// Each port that has unknowns, with the range of those and its twin, if that is another port.
    pub fn ports(&self) -> impl Iterator<Item = (usize, std::ops::Range<usize>, Option<usize>)> {
        self.ports.iter().enumerate().map(|(slot, &port)| {
            let twin = self.twins.as_ref().map(|twins| twins[port]).filter(|twin| *twin != port);
            (port, 2 * slot..self.unknowns().min(2 * slot + 2), twin)
        })
    }

    /// For each port, its first unknown and the factor on the second in its imaginary part.
    pub fn slots(&self) -> Vec<(usize, f64)> {
        let mut slots = vec![(0, 0.0); self.twins.as_ref().map_or(self.ports.len(), Vec::len)];
        for (port, unknowns, twin) in self.ports() {
            slots[port] = (unknowns.start, unknowns.len() as f64 - 1.0);
            twin.into_iter().for_each(|twin| slots[twin] = (unknowns.start, -1.0));
        }
        slots
    }

    /// The unknowns of the weights that are nearest to these, but for a common phase.
    pub fn unknowns_of(&self, weights: &[Complex64]) -> Vec<f64> {
        let turn = self.twins.as_ref().map_or(Complex64::ONE, |twins| common_phase(weights, twins).conj());
        let mean = |(port, _, twin): (usize, _, Option<usize>)| {
            twin.map_or(turn * weights[port], |twin| {
                0.5 * (turn * weights[port] + (turn * weights[twin]).conj())
            })
        };
        self.ports().map(mean).flat_map(|weight| [weight.re, weight.im]).take(self.unknowns()).collect()
    }

    pub fn weights(&self, x: &[f64]) -> Vec<Complex64> {
        let mut weights = vec![Complex64::ZERO; self.twins.as_ref().map_or(self.ports.len(), Vec::len)];
        for (port, unknowns, twin) in self.ports() {
            weights[port] =
                Complex64::new(x[unknowns.start], x.get(unknowns.start + 1).copied().unwrap_or(0.0));
            if let Some(twin) = twin {
                weights[twin] = weights[port].conj();
            }
        }
        weights
    }

    /// The real row that gives Re(`factor` `row` . w).
    pub fn real_row(&self, row: &[Complex64], factor: Complex64) -> Vec<f64> {
        let mut real = Vec::with_capacity(2 * self.ports.len());
        for (port, _, twin) in self.ports() {
            let entry = (factor * row[port]).conj() + twin.map_or(Complex64::ZERO, |twin| factor * row[twin]);
            real.extend([entry.re, entry.im]);
        }
        real.truncate(self.unknowns());
        real
    }

    /// The phasors whose real rows together give the size of a row's field.
    pub fn axes(&self, row: &[Complex64]) -> Vec<Complex64> {
        self.twins
            .as_ref()
            .map_or(vec![Complex64::ONE, Complex64::I], |twins| vec![common_phase(row, twins).conj()])
    }
}
