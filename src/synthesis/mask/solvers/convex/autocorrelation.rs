//! A uniform line's mask as a linear programme (Wu, Boyd and Vandenberghe, "FIR filter design via spectral factorization
//! and convex optimization", 1999).
//!
//! Its power pattern is linear in the autocorrelation r of the weights, so lower limits are convex too. Any r whose spectrum
//! is nowhere negative has weights. The unknowns are r_0, and the real and imaginary parts of the other lags.

use std::f64::consts::TAU;

use rand::RngExt;

use super::basis::trial_rows;
use super::step::{Limit, Step, Stepped, Task};
use crate::direction::Symmetry;
use crate::numerics::{
    Affine, Complex64, ConeProgramme, OBJECTIVE, SpectralFactors, autocorrelation, linspace, max_of, min_of,
    seeded, spectrum_minima,
};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Scale, Tier};
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::problem::working_set::Member;
use crate::synthesis::mask::proofs::certificate::{Certificate, Multiplier, Place};
use crate::synthesis::mask::settings::SETTINGS;

/// The beam's power lies between 1 and this, which fixes the scale.
const SCALE_ROOM: f64 = 1.1;
/// The lift that parts a double root, as a share of r_0. It is a little over what rounding leaves.
const LIFT: f64 = 1e-14;

pub struct UniformLine {
    /// The ports from one end to the other.
    order: Vec<usize>,
    /// The phase steps between ports at which the spectrum is held up.
    held_up: Vec<f64>,
}

/// The real row that gives the power, from a field's products with itself at each lag.
fn power_row(lags: impl Iterator<Item = Complex64>) -> Vec<f64> {
    let mut row: Vec<f64> = lags.flat_map(|lag| [2.0 * lag.re, -2.0 * lag.im]).collect();
    row[1] = 0.5 * row[0];
    row.split_off(1)
}

/// The factor whose `merit` is least, as far as a descent by single exchanges finds from several starts.
fn best_factor(factors: &SpectralFactors, merit: impl Fn(&[f64]) -> f64) -> Vec<Complex64> {
    let (count, mut random) = (factors.exchanges.len(), seeded(0));
    let merit =
        |chosen: &[bool]| merit(&Vec::from_iter(factors.sequence(chosen).iter().map(Complex64::norm_sqr)));
    let mut best = (f64::INFINITY, vec![false; count]);
    for _ in 0..SETTINGS.effort / (count * count / 8 + 8) + 1 {
        let mut chosen: Vec<bool> = (0..count).map(|_| random.random()).collect();
        let (mut least, mut idle) = (merit(&chosen), 0);
        for root in (0..count).cycle() {
            chosen[root] ^= true;
            let there = merit(&chosen);
            chosen[root] ^= there >= least;
            (least, idle) = if there < least { (there, 0) } else { (least, idle + 1) };
            if idle >= count {
                break;
            }
        }
        if least < best.0 {
            best = (least, chosen);
        }
    }
    factors.sequence(&best.1)
}

impl UniformLine {
    /// If the ports are alike and evenly spaced on a line, and the problem has one reference, no margins, and no
    /// limit on the EIRP but a least one for a given total power.
    pub fn of(problem: &Problem) -> Option<Self> {
        let (aperture, powers, centres) = (
            problem.response().aperture(),
            &problem.feed.port_powers,
            problem.feed.centres(problem.response().positions()),
        );
        let mut order: Vec<usize> = (0..centres.len()).collect();
        order.sort_by(|a, b| centres[*a].dot(&aperture.axis()).total_cmp(&centres[*b].dot(&aperture.axis())));
        let is_geometric = |row: &Vec<Complex64>| {
            let is_next = |[a, b, c]: &[usize; 3]| {
                (row[*a] * row[*c] - row[*b] * row[*b]).norm() <= 1e-9 * row[*b].norm_sqr()
            };
            order.array_windows().all(is_next)
                && (row[order[0]].norm() - row[order[1]].norm()).abs() <= 1e-9 * row[order[0]].norm()
        };
        let is_plain = problem.states.is_free()
            && problem.references.len() == 1
            && problem.scenarios.len() == 1
            && problem.response().is_scalar()
            && !problem.has_errors()
            && problem.constraints.iter().zip(&problem.scales).all(|(constraint, scale)| {
                !constraint.is_absolute_ceiling()
                    && (*scale != Scale::LargestAmplitude
                        || constraint.is_loss()
                        || constraint.tier == Tier::Leftover)
            });
        let is_line =
            aperture.symmetry == Symmetry::Cone && (2..=SETTINGS.max_line_ports).contains(&order.len());
        let is_uniform = || {
            powers.iter().all(|power| *power == powers[0])
                && trial_rows(problem.response()).iter().all(is_geometric)
        };
        (is_plain && is_line && is_uniform())
            .then(|| Self { held_up: linspace(0.0, TAU, 4 * order.len()).skip(1).collect(), order })
    }

    fn power_row(&self, row: &[Complex64], factor: f64) -> Vec<f64> {
        power_row(self.order.iter().map(|port| row[*port] * row[self.order[0]].conj() * (factor * factor)))
    }

    /// Weights with this autocorrelation, once its spectrum is lifted to zero. Where it had to be, it is held up from now on.
    fn factorise(&mut self, problem: &Problem, x: &[f64]) -> Vec<Complex64> {
        let mut lags: Vec<Complex64> = [x[0].into()]
            .into_iter()
            .chain(x[1..].chunks(2).map(|lag| Complex64::new(lag[0], lag[1])))
            .collect();
        let minima = spectrum_minima(&lags);
        lags[0] += LIFT * x[0] - 1.001 * min_of(minima.iter().map(|(_, power)| *power)).min(0.0);
        self.held_up.extend(minima.iter().filter(|(_, power)| *power < -LIFT * x[0]).map(|(psi, _)| psi));
        // The factors differ in their loss, which is that of the largest amplitude, and in their dynamic range.
        let limits_loss = problem.spreads_full_power()
            || problem
                .constraints
                .iter()
                .any(|constraint| constraint.is_loss() && constraint.tier == Tier::Numbered);
        let sequence = best_factor(&SpectralFactors::new(&lags), |powers| {
            max_of(powers.iter().copied()) / if limits_loss { 1.0 } else { min_of(powers.iter().copied()) }
        });
        let mut weights = sequence.clone();
        self.order.iter().zip(sequence).for_each(|(port, weight)| weights[*port] = weight);
        weights
    }
}

impl<'a> Step<'a> for UniformLine {
    /// The optimum owes nothing to the start, however poor that is.
    fn first_slack(&self, slack: f64) -> f64 {
        slack.min(0.0)
    }

    fn take(&mut self, problem: &'a Problem<'a>, task: &Task) -> Result<Stepped<'a>, Stopped> {
        let (count, power) = (self.order.len(), problem.feed.port_powers[0]);
        let weights: Vec<Complex64> =
            self.order.iter().map(|port| task.from.weights[*port] / task.from.references[0]).collect();
        let mut x: Vec<f64> = autocorrelation(&weights).iter().flat_map(|lag| [lag.re, lag.im]).collect();
        x.remove(1);
        let (norm_now, mut programme) = (power * x[0], ConeProgramme::starting_at(x));
        let of_norm =
            |factor: f64| (0..2 * count - 1).map(move |n| if n == 0 { factor * power } else { 0.0 });

        // The scale, the guard, and a spectrum that is nowhere negative. Here t is a ratio of powers.
        let beam = problem.references[0]
            .beam
            .map(|beam| self.power_row(&problem.response().port_fields(&beam), 1.0));
        let scale_entries = beam.as_ref().map(|row| {
            let least = programme.half_space(row.iter().copied(), (-1.0).into());
            [least.start, programme.half_space(row.iter().map(|entry| -entry), SCALE_ROOM.into()).start]
        });
        programme.half_space(of_norm(-task.max_norm.powi(-2)), 1.0.into());
        programme.half_space([], Affine::from(-task.min_t.powi(2).max(0.01)).plus(1.0, OBJECTIVE));
        let deepest = task.limits().map(|(_, limit)| limit.level).fold(1.0, f64::min);
        for psi in &self.held_up {
            let row = power_row((0..count).map(|lag| Complex64::cis(psi * lag as f64)));
            programme.half_space(row.into_iter().map(|entry| entry / (deepest * deepest)), 0.0.into());
        }

        // Each bound is +-(base - power / limit^2) + rate (t - 1) >= 0, over what the base is now.
        let (mut links, mut on_beam) = (Vec::new(), Vec::new());
        for (index, Limit { level, rate }) in task.limits() {
            let (constraint, members) =
                (&problem.constraints[index], Vec::from_iter(task.working_set.members(index)));
            // The largest amplitude is at least the root mean square, so this relaxes a limit on the loss.
            let (base, now): (Vec<f64>, f64) = match problem.scales[index] {
                Scale::Reference(_) => (beam.clone().unwrap_or(of_norm(0.0).collect()), 1.0),
                Scale::Norm => (of_norm(1.0).collect(), norm_now),
                Scale::LargestAmplitude | Scale::LeadingAmplitude => {
                    (of_norm((power * count as f64).recip()).collect(), norm_now / (power * count as f64))
                }
            };
            let (sign, is_relative) = (constraint.sign() / now, constraint.reference().is_some());
            let is_contour = is_relative && beam.is_none();
            for cone in constraint.cones(&members).map(|cone| cone.samples()) {
                let mut row: Vec<f64> = base.iter().map(|entry| sign * entry).collect();
                for Member { node, row: own, .. } in cone {
                    row.iter_mut()
                        .zip(self.power_row(&own.ports(problem.response()), node.factor / level))
                        .for_each(|(sum, entry)| *sum -= sign * entry);
                }
                let entry = programme
                    .half_space(row, Affine::from(f64::from(is_contour) * sign - rate).plus(rate, OBJECTIVE))
                    .start;
                links.push((
                    index,
                    cone.iter().map(|member| member.node).collect::<Vec<_>>(),
                    entry,
                    rate,
                    (now * level * level).recip(),
                ));
                on_beam.extend((is_relative && !is_contour).then_some((entry, -sign)));
            }
        }
        let solution = task.solve(&programme, task.max_norm.powi(2) / power, None, problem)?;
        if !solution.x.iter().all(|part| part.is_finite()) || solution.x[0] <= 0.0 {
            return Ok(Stepped {
                weights: vec![f64::NAN.into(); count],
                slack: None,
                multipliers: Vec::new(),
                certificate: None,
            });
        }

        let (z, mut multipliers) = (&solution.multipliers, vec![0.0; problem.constraints.len()]);
        links.iter().for_each(|(constraint, _, entry, rate, _)| multipliers[*constraint] += rate * z[*entry]);
        on_beam.extend(scale_entries.into_iter().flat_map(|[least, most]| [(least, -1.0), (most, 1.0)]));
        let on_powers = links.iter().flat_map(|(constraint, nodes, entry, _, scale)| {
            nodes.iter().map(move |node| Multiplier {
                constraint: *constraint,
                place: Place::Node(*node),
                value: (z[*entry] * scale).into(),
                cross: Complex64::ZERO,
            })
        });
        let of_beam = on_beam.iter().map(|(entry, factor)| factor * z[*entry]).sum();
        let certificate = Some(Certificate::of_powers(problem, on_powers.collect(), of_beam, task.max_norm));
        // A ceiling's power falls to t times what it was, but a floor's rises only to 2 - t times.
        let raises_a_floor = task
            .limits()
            .any(|(index, limit)| limit.rate > 0.0 && problem.constraints[index].is_least_level());
        let ratio = if raises_a_floor && solution.t < 1.0 {
            (2.0 - solution.t).recip()
        } else {
            solution.t.max(0.01)
        };
        Ok(Stepped {
            weights: self.factorise(problem, &solution.x),
            slack: Some(0.5 * ratio.ln()),
            multipliers,
            certificate,
        })
    }
}
