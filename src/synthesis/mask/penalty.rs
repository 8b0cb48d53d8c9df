//! The augmented Lagrangian that the solver minimises, over a working set of directions.
//!
//! Each constraint adds stiffness / 2 times the squared distance of (level + multiplier / stiffness) from its
//! window. Between bursts of L-BFGS the multipliers take up what is left, so the bounds come to hold exactly without
//! the stiffness having to grow for ever, and a convex problem reaches its true optimum.

use nalgebra::DVector;
use rayon::prelude::*;

use super::demand::{Base, Window};
use super::engine::{Bearing, Engine};
use super::problem::Problem;
use crate::numerics::nufft::{ROUGH, Spectrum};
use crate::numerics::packed::{Packed, Row};
use crate::numerics::{Complex64, Vec3};

/// The complex products in one piece of parallel work.
const WORK_PER_TASK: usize = 100_000;
/// The furthest that the slide falls in one burst when nothing resists it.
pub const STRIDE: f64 = 0.7;

/// One direction of one demand.
pub struct Constraint {
    pub demand: usize,
    pub direction: Vec3,
    pub source: Source,
    /// Each port's field, unless the problem has an engine.
    pub row: Row,
    /// If it has one.
    pub bearing: Option<Box<Bearing>>,
    /// [`super::demand::Demand::factor`].
    pub factor: f64,
    pub multiplier: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// This point of the demand's probe.
    Sample(usize),
    /// An extreme found between samples, which has not pulled for this many rounds.
    Extreme(u8),
    /// A fault that the final measurement found. It stays.
    Pinned,
}

/// How one demand enters the penalty.
#[derive(Clone, Copy)]
pub struct Hold {
    /// Nothing if the demand follows the variable slide.
    pub slide: Option<f64>,
    pub stiffness: f64,
}

/// A bound on the weights themselves.
#[derive(Clone)]
pub struct Restraint {
    pub window: Window,
    pub stiffness: f64,
    pub multipliers: Vec<f64>,
}

/// Weights, the logarithm of the field that is 0 dB (where that is free), and the slide.
#[derive(Clone)]
pub struct State {
    pub weights: Vec<Complex64>,
    pub reference: f64,
    pub slide: f64,
}

/// The penalty's derivatives. That of a weight is by its real part plus j times that by its imaginary part.
pub struct Slope {
    pub value: f64,
    weights: Vec<Complex64>,
    reference: f64,
    slide: f64,
}

pub struct Penalty {
    pub constraints: Vec<Constraint>,
    /// For each demand that is in play.
    pub holds: Vec<Option<Hold>>,
    /// On each port's amplitude.
    pub amplitudes: Option<Restraint>,
    /// On the excitations' norm over its limit.
    pub norm: Option<Restraint>,
    /// The slide at the start of the burst. The objective is the slide, with a spring back to here.
    pub anchor: f64,
    /// On the logarithm of the gain, where the reference is free.
    pub gain_pull: f64,
}

/// The sums over some constraints.
struct Partial<'a> {
    value: f64,
    /// Through the rows.
    weights: Packed,
    /// What is still to go through the engine.
    pulls: Vec<(&'a Bearing, Complex64)>,
    /// By the logarithms of the reference and of the norm.
    bases: [f64; 2],
    slide: f64,
}

/// What the constraints' levels are measured with, at one state.
pub struct Gauge {
    pub packed: Packed,
    spectrum: Option<Spectrum<ROUGH>>,
    pub lead: Option<Complex64>,
    pub reference: f64,
    pub norm: f64,
    pub windows: Vec<Window>,
}

impl Gauge {
    /// Each constraint's field. With rows each is found as it is wanted, while its row is still in the cache.
    pub fn fields<'a>(&'a self, constraints: &'a [Constraint]) -> impl Iterator<Item = Complex64> + 'a {
        let bearings = constraints.iter().filter_map(|constraint| constraint.bearing.as_deref());
        let transformed = self.spectrum.as_ref().map(|spectrum| Engine::fields(spectrum, bearings));
        let field = move |(n, constraint): (usize, &Constraint)| {
            transformed.as_ref().map_or_else(|| constraint.row.dot(&self.packed), |fields| fields[n])
        };
        constraints.iter().enumerate().map(field)
    }

    pub fn base(&self, base: Base) -> f64 {
        match base {
            Base::Reference => self.reference,
            Base::Full(_) => 1.0,
            Base::Norm => self.norm,
        }
    }
}

/// The derivative of a constraint's penalty by its level, which is also its next multiplier.
fn pull(window: &Window, stiffness: f64, multiplier: f64, level: f64) -> f64 {
    stiffness * window.beyond(level + multiplier / stiffness)
}

impl Penalty {
    pub fn gauge(&self, problem: &Problem, state: &State) -> Gauge {
        let packed = Packed::new(&state.weights);
        let lead = problem.lead.as_ref().map(|(_, row)| row.dot(&packed));
        let slide_of = |hold: &Option<Hold>| hold.and_then(|hold| hold.slide).unwrap_or(state.slide);
        Gauge {
            reference: lead.map_or(state.reference.exp(), |field| field.norm()).max(1e-100),
            norm: problem.hardware.norm(&state.weights).max(1e-100),
            windows: problem
                .demands
                .iter()
                .zip(&self.holds)
                .map(|(demand, hold)| demand.bound.window(slide_of(hold)))
                .collect(),
            spectrum: problem
                .engine
                .as_ref()
                .map(|engine| engine.spectrum(&problem.hardware.excitations(&state.weights))),
            packed,
            lead,
        }
    }

    fn partial<'a>(&self, problem: &Problem, gauge: &Gauge, constraints: &'a [Constraint]) -> Partial<'a> {
        let mut sums = Partial {
            value: 0.0,
            weights: Packed::zeros(if problem.engine.is_some() { 0 } else { problem.hardware.ports() }),
            pulls: Vec::new(),
            bases: [0.0; 2],
            slide: 0.0,
        };
        for (constraint, field) in constraints.iter().zip(gauge.fields(constraints)) {
            let Some(hold) = self.holds[constraint.demand] else { continue };
            let (base, window) = (problem.demands[constraint.demand].base, &gauge.windows[constraint.demand]);
            let (size, scale) = (field.norm_sqr().sqrt().max(1e-100), constraint.factor / gauge.base(base));
            let pull = pull(window, hold.stiffness, constraint.multiplier, size * scale);
            if pull == 0.0 {
                continue;
            }
            sums.value += 0.5 * pull * pull / hold.stiffness;
            match (constraint.bearing.as_deref(), field * (pull * scale / size)) {
                (Some(bearing), factor) => sums.pulls.push((bearing, factor)),
                (None, factor) => sums.weights.add_conjugate(&constraint.row, factor),
            }
            match base {
                Base::Reference => sums.bases[0] -= pull * size * scale,
                Base::Norm => sums.bases[1] -= pull * size * scale,
                Base::Full(_) => {}
            }
            if hold.slide.is_none() {
                sums.slide -= pull * if pull > 0.0 { window.high_rate } else { window.low_rate };
            }
        }
        sums
    }

    pub fn slope(&self, problem: &Problem, state: &State) -> Slope {
        let (gauge, ports) = (self.gauge(problem, state), state.weights.len());
        let pieces = self.constraints.par_chunks(WORK_PER_TASK.div_ceil(problem.row_width() + 32).max(128));
        let partials: Vec<Partial> =
            pieces.map(|constraints| self.partial(problem, &gauge, constraints)).collect();

        let stride = state.slide - self.anchor;
        let (value, slide) = (stride + 0.5 * stride * stride / STRIDE, 1.0 + stride / STRIDE);
        let mut slope = Slope { value, weights: vec![Complex64::ZERO; ports], reference: 0.0, slide };
        let mut by_norm = 0.0;
        if let Some(engine) = &problem.engine {
            let pulls = partials.iter().flat_map(|partial| partial.pulls.iter().copied());
            slope.weights = problem.hardware.gather(&engine.adjoint(pulls));
        }
        for partial in &partials {
            if problem.engine.is_none() {
                slope
                    .weights
                    .iter_mut()
                    .enumerate()
                    .for_each(|(port, sum)| *sum += partial.weights.get(port));
            }
            (slope.value, slope.slide) = (slope.value + partial.value, slope.slide + partial.slide);
            (slope.reference, by_norm) = (slope.reference + partial.bases[0], by_norm + partial.bases[1]);
        }

        // Both of these act on the logarithm of norm / reference.
        let mut by_ratio = 0.0;
        if let Some(Restraint { window, stiffness, multipliers }) = &self.norm {
            let level = gauge.norm / gauge.reference / problem.norm_limit;
            let pull = pull(window, *stiffness, multipliers[0], level);
            (slope.value, by_ratio) = (slope.value + 0.5 * pull * pull / stiffness, pull * level);
        }
        if gauge.lead.is_none() {
            (slope.value, by_ratio) = (
                slope.value + self.gain_pull * (gauge.norm / gauge.reference).ln(),
                by_ratio + self.gain_pull,
            );
        }
        (slope.reference, by_norm) = (slope.reference - by_ratio, by_norm + by_ratio);

        for (port, (sum, weight)) in slope.weights.iter_mut().zip(&state.weights).enumerate() {
            *sum += weight * (by_norm * problem.hardware.port_powers[port] / gauge.norm.powi(2));
            if let (Some(field), Some((_, row))) = (gauge.lead, &problem.lead) {
                *sum += row.get(port).conj() * field * (slope.reference / gauge.reference.powi(2));
            }
            if let Some(Restraint { window, stiffness, multipliers }) = &self.amplitudes {
                let size = weight.norm_sqr().sqrt().max(1e-100);
                let pull = pull(window, *stiffness, multipliers[port], size);
                slope.value += 0.5 * pull * pull / stiffness;
                *sum += weight * (pull / size);
            }
        }
        if gauge.lead.is_some() {
            slope.reference = 0.0;
        }
        slope
    }

    pub fn update_multipliers(&mut self, problem: &Problem, state: &State) {
        let gauge = self.gauge(problem, state);
        let fields: Vec<Complex64> = gauge.fields(&self.constraints).collect();
        for (constraint, field) in self.constraints.iter_mut().zip(fields) {
            let index = constraint.demand;
            let level = field.norm() * constraint.factor / gauge.base(problem.demands[index].base);
            constraint.multiplier = self.holds[index].map_or(0.0, |hold| {
                pull(&gauge.windows[index], hold.stiffness, constraint.multiplier, level)
            });
        }
        let update = |restraint: &mut Option<Restraint>, levels: Vec<f64>| {
            if let Some(Restraint { window, stiffness, multipliers }) = restraint {
                multipliers.iter_mut().zip(levels).for_each(|(multiplier, level)| {
                    *multiplier = pull(window, *stiffness, *multiplier, level)
                });
            }
        };
        update(&mut self.amplitudes, state.weights.iter().map(|weight| weight.norm()).collect());
        update(&mut self.norm, vec![gauge.norm / gauge.reference / problem.norm_limit]);
    }
}

/// How a port's weight may move.
#[derive(Clone, Copy, PartialEq)]
pub enum Freedom {
    Both,
    Phase,
    Amplitude,
    None,
}

/// The variables that L-BFGS sees: offsets from an origin, two for each port and then the reference and the slide.
pub struct Chart<'a> {
    pub origin: &'a State,
    pub freedoms: &'a [Freedom],
}

impl Chart<'_> {
    pub fn zeros(&self) -> DVector<f64> {
        DVector::zeros(2 * self.freedoms.len() + 2)
    }

    /// The reference and the slide each act on every constraint at once, so they are given a shorter lever.
    fn lever(&self) -> f64 {
        (self.freedoms.len() as f64).sqrt().recip()
    }

    pub fn state(&self, x: &DVector<f64>) -> State {
        let moved = |(port, (weight, freedom)): (usize, (&Complex64, &Freedom))| match freedom {
            Freedom::Both => weight + Complex64::new(x[2 * port], x[2 * port + 1]),
            Freedom::Phase => weight * Complex64::cis(x[2 * port]),
            Freedom::Amplitude => weight * (1.0 + x[2 * port]),
            Freedom::None => *weight,
        };
        State {
            weights: self.origin.weights.iter().zip(self.freedoms).enumerate().map(moved).collect(),
            reference: self.origin.reference + self.lever() * x[x.len() - 2],
            slide: self.origin.slide + self.lever() * x[x.len() - 1],
        }
    }

    pub fn gradient(&self, state: &State, slope: &Slope, gradient: &mut DVector<f64>) {
        for (port, (by_weight, freedom)) in slope.weights.iter().zip(self.freedoms).enumerate() {
            (gradient[2 * port], gradient[2 * port + 1]) = match freedom {
                Freedom::Both => (by_weight.re, by_weight.im),
                Freedom::Phase => ((by_weight * state.weights[port].conj()).im, 0.0),
                Freedom::Amplitude => ((by_weight * self.origin.weights[port].conj()).re, 0.0),
                Freedom::None => (0.0, 0.0),
            };
        }
        let last = gradient.len() - 1;
        (gradient[last - 1], gradient[last]) = (self.lever() * slope.reference, self.lever() * slope.slide);
    }
}
