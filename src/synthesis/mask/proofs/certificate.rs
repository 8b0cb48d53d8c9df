//! Proofs that goals cannot all hold, which trust nothing of the solver that suggested their multipliers.
//!
//! **From fields.** Let a_0 be the beam's row and a_m any rows under upper limits. For any complex l_m, and the residual
//! r = a_0 - sum l_m a_m, weights with a field of 1 toward the beam satisfy
//!
//! ```text
//! 1 = sum l_m (a_m . w) + r . w  <=  sum |l_m| limit_m  +  |r| |w|.
//! ```
//!
//! **From powers.** For any l_m >= 0, signed + for an upper limit and - for a lower one, and Q = sum +-l_m a_m^H a_m,
//!
//! ```text
//! least eigenvalue(Q) |w|^2  <=  w^H Q w  <=  sum +-l_m limit_m^2.
//! ```
//!
//! Limits at which either inequality fails cannot be met.

use nalgebra::DMatrix;

use crate::antenna::Response;
use crate::numerics::{Complex64, Vec3, min_of};
use crate::synthesis::mask::problem::constraint::Scale;
use crate::synthesis::mask::problem::statement::{Node, Problem};

#[derive(Clone, Copy)]
pub enum Place {
    Node(Node),
    /// The same, for a row whose phase is that of the response's precise transforms.
    Centred(Node),
    /// A port's weight, which a limit on the loss bounds.
    Port(usize),
}

#[derive(Clone, Copy)]
pub struct Multiplier {
    pub constraint: usize,
    pub place: Place,
    pub value: Complex64,
    /// That of the place's second row, where two polarisations count.
    pub cross: Complex64,
}

enum Form {
    /// Each constraint's sum of l_m a_m.
    Fields(Vec<Vec<Complex64>>),
    /// The multipliers on the levels' squares, and one of either sign on the beam's power, which is 1.
    Powers(Vec<Multiplier>, f64),
}

pub struct Certificate<'a> {
    problem: &'a Problem<'a>,
    /// What each constraint's limit, or its square, is multiplied by.
    weights: Vec<f64>,
    form: Form,
    max_norm: f64,
}

/// A certificate's inequality over some of the constraints.
pub struct Inequality<'c> {
    certificate: &'c Certificate<'c>,
    /// The norm of the residual, or the least eigenvalue, for excitations of norm 1.
    remainder: f64,
    /// For fields, the norm of the sum of l_m a_m, and the factor on the multipliers that leaves the least residual.
    size: f64,
    factor: f64,
}

/// The rows toward a direction, for excitations of norm 1 at each port.
fn unit_rows(response: &Response, direction: &Vec3) -> Vec<Complex64> {
    let rows = response.port_rows(direction).into_iter();
    rows.zip(response.feed.port_powers.iter().cycle()).map(|(field, power)| field / power.sqrt()).collect()
}

fn beam_row(problem: &Problem) -> Vec<Complex64> {
    problem.references[0]
        .beam
        .map_or(vec![Complex64::ZERO; problem.feed.ports()], |beam| unit_rows(problem.response(), &beam))
}

impl<'a> Certificate<'a> {
    /// For a convex problem. The multipliers may share any factor.
    pub fn of_fields(
        problem: &'a Problem<'a>,
        multipliers: impl Iterator<Item = Multiplier>,
        max_norm: f64,
    ) -> Self {
        let (count, powers) = (problem.constraints.len(), &problem.feed.port_powers);
        let (mut weights, mut sums) = (vec![0f64; count], vec![vec![Complex64::ZERO; powers.len()]; count]);
        let mut centred = vec![(Vec::new(), Vec::new()); count];
        for Multiplier { constraint, place, value, cross } in multipliers {
            match place {
                Place::Centred(Node { direction, factor, .. }) => {
                    centred[constraint].extend([(direction, value)]);
                    weights[constraint] =
                        problem.constraints[constraint].dual_norm(weights[constraint], value.norm() / factor);
                }
                Place::Port(port) => {
                    sums[constraint][port] += value / powers[port].sqrt();
                    weights[constraint] += value.norm()
                        * problem.constraints[constraint]
                            .factor(&problem.constraints[constraint].region.centre);
                }
                Place::Node(Node { direction, factor, .. }) => {
                    let own = &problem.constraints[constraint];
                    for (row, value) in unit_rows(problem.response_of(own), &direction)
                        .chunks(powers.len())
                        .zip([value, cross])
                    {
                        sums[constraint].iter_mut().zip(row).for_each(|(sum, entry)| *sum += value * entry);
                    }
                    weights[constraint] =
                        own.dual_norm(weights[constraint], value.norm().hypot(cross.norm()) / factor);
                }
            }
        }
        if let Some(precise) = problem.response().precise() {
            for (sum, (directions, values)) in
                sums.iter_mut().zip(&centred).filter(|(_, own)| !own.0.is_empty())
            {
                let rows =
                    precise.sum_of_rows(&precise.directions(directions), values).into_iter().zip(powers);
                sum.iter_mut().zip(rows).for_each(|(sum, (entry, power))| *sum += entry / power.sqrt());
            }
        }
        Self { problem, weights, form: Form::Fields(sums), max_norm }
    }

    /// For a problem with one reference. The members of a mean must share one multiplier.
    pub fn of_powers(
        problem: &'a Problem<'a>,
        multipliers: Vec<Multiplier>,
        of_beam: f64,
        max_norm: f64,
    ) -> Self {
        let mut weights = vec![0.0; problem.constraints.len()];
        for Multiplier { constraint, value, .. } in &multipliers {
            weights[*constraint] =
                problem.constraints[*constraint].dual_norm_of_powers(weights[*constraint], value.norm());
        }
        Self { problem, weights, form: Form::Powers(multipliers, of_beam), max_norm }
    }

    /// Whether a constraint plays a part in it. A least gain does so by limiting the norm.
    pub fn uses(&self, constraint: usize) -> bool {
        self.weights[constraint] > 0.0
            || matches!(self.form, Form::Fields(_)) && self.problem.scales[constraint] == Scale::Norm
    }

    /// With the multipliers of the constraints that have a slack. The others are free.
    pub fn inequality(&self, slacks: &[Option<f64>]) -> Inequality<'_> {
        let (problem, mut row) = (self.problem, beam_row(self.problem));
        let (mut size, mut factor) = (0.0, 0.0);
        let remainder = match &self.form {
            Form::Fields(sums) => {
                let counted = || sums.iter().zip(slacks).filter(|(_, slack)| slack.is_some());
                let total = Vec::from_iter(
                    (0..row.len()).map(|port| counted().map(|(sum, _)| sum[port]).sum::<Complex64>()),
                );
                let squared = total.iter().map(Complex64::norm_sqr).sum::<f64>().max(f64::MIN_POSITIVE);
                let best =
                    total.iter().zip(&row).map(|(sum, beam)| sum.conj() * beam).sum::<Complex64>() / squared;
                row.iter_mut().zip(total).for_each(|(left, part)| *left -= best * part);
                (size, factor) = (squared.sqrt(), best.norm());
                row.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
            }
            Form::Powers(multipliers, of_beam) => {
                let mut form = DMatrix::<Complex64>::zeros(row.len(), row.len());
                let mut add = |row: &[Complex64], factor: f64| {
                    for (number, column) in form.as_mut_slice().chunks_mut(row.len()).enumerate() {
                        let scale = factor * row[number].conj();
                        column
                            .iter_mut()
                            .zip(row)
                            .skip(number)
                            .for_each(|(sum, entry)| *sum += entry * scale);
                    }
                };
                add(&row, *of_beam);
                for Multiplier { constraint, place, value, .. } in
                    multipliers.iter().filter(|multiplier| slacks[multiplier.constraint].is_some())
                {
                    let Place::Node(Node { direction, factor, .. }) = place else { continue };
                    add(
                        &unit_rows(problem.response(), direction),
                        problem.constraints[*constraint].sign() * value.norm() * factor * factor,
                    );
                }
                // Less what rounding can have added.
                let is_finite = form.iter().all(|entry| entry.is_finite());
                if is_finite {
                    min_of(form.symmetric_eigenvalues().iter().copied()) - 1e-14 * form.norm()
                } else {
                    f64::NAN
                }
            }
        };
        Inequality { certificate: self, remainder, size, factor }
    }

    /// Whether no weights keep every constraint within its slack.
    pub fn rules_out(&self, slacks: &[Option<f64>]) -> bool {
        self.rules_out_up_to(self.max_norm, slacks)
    }

    /// The same for weights of any norm up to this.
    pub fn rules_out_up_to(&self, norm: f64, slacks: &[Option<f64>]) -> bool {
        self.inequality(slacks).room(slacks, norm / self.max_norm) < 0.0
    }
}

impl Inequality<'_> {
    /// By how much it holds at these slacks, with the limit on the norm times `loosened`. Below 0 they are ruled out.
    pub fn room(&self, slacks: &[Option<f64>], loosened: f64) -> f64 {
        let Certificate { problem, weights, form, max_norm } = self.certificate;
        let limit =
            |index: usize| Some((index, weights[index], problem.constraints[index].limit(slacks[index]?)));
        let terms = (0..weights.len()).filter_map(limit);
        match form {
            Form::Fields(_) => {
                let (mut sum, mut norm) = (0.0, max_norm * loosened);
                for (index, weight, limit) in terms {
                    match problem.scales[index] {
                        Scale::Reference(_) => sum += weight * limit,
                        Scale::Norm => {
                            let floor = &problem.constraints[index];
                            norm = norm.min(floor.factor(&floor.region.centre) / limit);
                        }
                        Scale::LargestAmplitude | Scale::LeadingAmplitude => sum += weight / limit,
                    }
                }
                // The least of f sum + norm |residual(f)| over the factors f >= 0 on the multipliers.
                let (slope, along) = (sum / self.size, self.factor * self.size);
                let spare = (norm * norm - slope * slope).sqrt();
                let is_of_use = along * spare > slope * self.remainder;
                (if is_of_use {
                    along * slope + self.remainder * spare
                } else {
                    norm * along.hypot(self.remainder)
                }) - 1.0
            }
            Form::Powers(_, of_beam) => {
                // A least gain, or a limit on the loss, asks for power in proportion to |w|^2.
                let (mut sum, mut per_power) = (*of_beam, self.remainder);
                for (index, weight, limit) in terms {
                    let term = weight * limit * limit;
                    match problem.scales[index] {
                        Scale::Reference(_) => sum += problem.constraints[index].sign() * term,
                        Scale::Norm => per_power += term,
                        Scale::LargestAmplitude | Scale::LeadingAmplitude => {
                            per_power += term / problem.feed.port_powers.iter().sum::<f64>()
                        }
                    }
                }
                sum - if per_power > 0.0 { 0.0 } else { per_power * (max_norm * loosened).powi(2) }
            }
        }
    }
}
