//! A mask as a second-order cone programme (Lebret and Boyd, IEEE Transactions on Signal Processing 45(3), 1997).
//!
//! An upper limit is a cone. A lower limit |f| >= L is not convex, and becomes Re(f exp(-j psi)) >= L, where psi is the phase
//! that the current design has there. No such step is worse than the last: it is the convex-concave procedure (Lipp and
//! Boyd, Optimization and Engineering 17, 2016). The first reference is scaled to 1.

use super::basis::Basis;
use super::fast_rows::PlanarRows;
use super::step::{Limit, Step, Stepped, Task};
use crate::antenna::{PreciseResponse, Response};
use crate::numerics::{Affine, Complex64, ConeProgramme, OBJECTIVE, Scalar, Vec3, max_of, unit_phasor};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::Scale;
use crate::synthesis::mask::problem::constraint::cone::Cone;
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::problem::working_set::{ExactRow, Member, field};
use crate::synthesis::mask::proofs::certificate::{Certificate, Multiplier, Place};

/// Floors gain from scaling the weights up, so the first reference may pass 1 by no more than this factor.
const SCALE_ROOM: f64 = 1.05;

/// Where the multiplier of one row or port will be: a sum of entries of the solution, each times a factor.
type Terms = Vec<(usize, Complex64)>;
/// A constraint, a place, and the terms of each of its rows.
type Link = (usize, Place, Vec<Terms>);

/// Which way a stand-in for a reference may err: low under an upper limit, and high under a lower one.
#[derive(Clone, Copy, PartialEq)]
enum Estimate {
    Low,
    High,
}

struct Builder<'a> {
    problem: &'a Problem<'a>,
    basis: &'a Basis,
    programme: ConeProgramme<'a>,
    /// Where rows need not be stored: the operator, the phasors that make its fields real, and each fast value's direction and factor.
    precise: Option<&'a PreciseResponse>,
    axes: Vec<Complex64>,
    fast: Vec<(Vec3, Complex64)>,
    /// The current design, and its references.
    weights: Vec<Complex64>,
    references: Vec<f64>,
    /// At least the weights' norm.
    norm: Scalar,
    /// For each reference, something that is no more than it, and something that is no less.
    estimates: Vec<[Option<Affine>; 2]>,
    /// At least the largest amplitude.
    amplitude: Option<Scalar>,
    links: Vec<Link>,
    /// The head of each cone that the slack moves: its constraint, its entry and how fast.
    heads: Vec<(usize, usize, f64)>,
}

impl<'a> Builder<'a> {
    fn new(
        problem: &'a Problem<'a>,
        (basis, precise): (&'a Basis, Option<&'a PreciseResponse>),
        task: &Task,
    ) -> Self {
        let mut centred = vec![Complex64::ZERO; problem.feed.ports()];
        precise
            .iter()
            .flat_map(|precise| &precise.radiators)
            .for_each(|radiator| centred[radiator.port] += radiator.factor);
        let scale = task.from.references[0].recip();
        let x = basis.unknowns_of(&Vec::from_iter(task.from.weights.iter().map(|weight| weight * scale)));
        let (weights, powers) = (basis.weights(&x), &problem.feed.port_powers);
        let mut programme = ConeProgramme::starting_at(x);
        // The norm is taken as a share of its limit.
        let norm = programme.scalar(0.5 * (1.0 + problem.feed.norm(&weights) / task.max_norm));
        let scales = basis.ports().flat_map(|(port, unknowns, twin)| {
            unknowns
                .map(move |_| (powers[port] + twin.map_or(0.0, |twin| powers[twin])).sqrt() / task.max_norm)
        });
        programme.bound_entries(0, scales.collect(), norm.into());
        programme.half_space([], Affine::from(1.0).plus(-1.0, norm));
        programme.half_space([], Affine::from(-task.min_t).plus(1.0, OBJECTIVE));
        let (references, estimates) = (
            task.from.references.iter().map(|field| field * scale).collect(),
            vec![[None, None]; problem.references.len()],
        );
        Self {
            problem,
            basis,
            programme,
            precise,
            axes: basis.axes(&centred),
            fast: Vec::new(),
            weights,
            references,
            norm,
            estimates,
            amplitude: None,
            links: Vec::new(),
            heads: Vec::new(),
        }
    }

    /// |factor row . w| <= head over the rows of all these directions together. It returns the head's entry and the terms of
    /// each direction's rows.
    fn bound_above(&mut self, directions: &[(&[Complex64], f64)], head: Affine) -> (usize, Vec<Vec<Terms>>) {
        let (basis, mut real, mut count) = (self.basis, Vec::new(), 0..);
        let mut of_row = |row: &[Complex64], factor: f64| {
            let axes = Vec::from_iter(basis.axes(row).iter().map(|axis| axis * factor));
            axes.iter().for_each(|axis| real.extend(basis.real_row(row, *axis)));
            Terms::from_iter(axes.into_iter().zip(&mut count).map(|(axis, number)| (number, axis)))
        };
        let mut terms = Vec::from_iter(directions.iter().map(|&(rows, factor)| {
            Vec::from_iter(rows.chunks(self.weights.len()).map(|row| of_row(row, factor)))
        }));
        let head = self.programme.bound_norm(real, head).start;
        terms.iter_mut().flatten().flatten().for_each(|(entry, _)| *entry += head + 1);
        (head, terms)
    }

    /// factor Re(e^H f) + head >= 0, for the fields f of a direction's rows, and the unit vector e along them as they are now.
    /// It returns the head's entry.
    fn bound_below(&mut self, rows: &[Complex64], factor: f64, head: Affine) -> usize {
        let (size, mut along) =
            (Response::size(rows, &self.weights), vec![Complex64::ZERO; self.weights.len()]);
        for row in rows.chunks(along.len()) {
            let turn = if size > 0.0 { field(row, &self.weights).conj() / size } else { Complex64::ONE };
            along.iter_mut().zip(row).for_each(|(sum, entry)| *sum += turn * entry);
        }
        self.programme.half_space(self.basis.real_row(&along, factor.into()), head).start
    }

    /// What stands for a reference in a bound, so that the bound errs on the safe side.
    fn reference(&mut self, number: usize, side: Estimate) -> Affine {
        if let Some(known) = &self.estimates[number][side as usize] {
            return known.clone();
        }
        let reference = self.problem.references[number];
        let is_pinned = number == 0 && (side == Estimate::Low || reference.beam.is_none());
        let estimate: Affine =
            if is_pinned { 1.0.into() } else { self.programme.scalar(self.references[number]).into() };
        match (
            reference.beam.map(|beam| self.problem.scenarios[reference.scenario].response.port_rows(&beam)),
            side,
        ) {
            (Some(row), Estimate::Low) => {
                self.bound_below(&row, 1.0, Affine::default().plus(-1.0, estimate.clone()));
            }
            (Some(row), Estimate::High) => {
                self.bound_above(&[(&row, 1.0)], estimate.clone());
                let most = if number == 0 { SCALE_ROOM } else { 10.0 * self.references[number] };
                self.programme.half_space([], Affine::from(most).plus(-1.0, estimate.clone()));
            }
            (None, _) => self.estimates[number].fill(Some(estimate.clone())),
        }
        self.estimates[number][side as usize].insert(estimate).clone()
    }

    /// The largest amplitude, over what it is now. Its multipliers count toward the loss of `constraint`.
    fn amplitude(&mut self, constraint: usize, now: f64) -> Scalar {
        *self.amplitude.get_or_insert_with(|| {
            let amplitude = self.programme.scalar(1.0);
            for (port, unknowns, twin) in self.basis.ports() {
                let entries = self.programme.bound_entries(
                    unknowns.start,
                    vec![now.recip(); unknowns.len()],
                    amplitude.into(),
                );
                for (port, sign) in [(port, -1.0)].into_iter().chain(twin.map(|twin| (twin, 1.0))) {
                    let share = if twin.is_some() { 0.5 } else { 1.0 } / now;
                    let factors = [Complex64::ONE * share, Complex64::I * (sign * share)];
                    self.links.push((
                        constraint,
                        Place::Port(port),
                        vec![entries.clone().skip(1).zip(factors).collect()],
                    ));
                }
            }
            amplitude
        })
    }

    /// The norm or the leading port's amplitude is convex, so a tangent to it is never more and errs on an upper limit's safe side.
    /// It returns the tangent over what it is now, and what it is now.
    fn tangent(&mut self, scale: Scale) -> (Affine, f64) {
        let (weights, feed) = (&self.weights, &self.problem.feed);
        let row: Vec<Complex64> = if scale == Scale::LeadingAmplitude {
            let (port, mut row) = (self.problem.leading_port, vec![Complex64::ZERO; weights.len()]);
            row[port] = unit_phasor(weights[port].conj()).unwrap_or_default();
            row
        } else {
            let norm = feed.norm(weights);
            feed.port_powers.iter().zip(weights).map(|(power, w)| w.conj() * (power / norm)).collect()
        };
        let (now, base) = (field(&row, weights).re, self.programme.scalar(1.0));
        self.reference(0, Estimate::High);
        self.bound_below(&row, now.recip(), Affine::default().plus(-1.0, base));
        (base.into(), now)
    }

    /// Adds a constraint. Each of its cones is divided by what its scale is now.
    fn add(&mut self, index: usize, Limit { level, rate }: Limit, task: &Task) {
        let (problem, constraint) = (self.problem, &self.problem.constraints[index]);
        let (base, now): (Affine, f64) = match problem.scales[index] {
            Scale::Reference(number) => {
                let estimate = self
                    .reference(number, if constraint.is_floor() { Estimate::High } else { Estimate::Low });
                (Affine::default().plus(self.references[number].recip(), estimate), self.references[number])
            }
            scale if constraint.is_absolute_ceiling() => self.tangent(scale),
            Scale::LargestAmplitude | Scale::LeadingAmplitude => {
                let now = max_of(self.weights.iter().map(|weight| weight.norm()));
                (self.amplitude(index, now).into(), now)
            }
            Scale::Norm => {
                let now = problem.feed.norm(&self.weights);
                (Affine::default().plus(task.max_norm / now, self.norm), now)
            }
        };
        let (scale, sign, norm) = ((level * now).recip(), constraint.sign(), self.norm);
        let head = |margin: f64| {
            Affine::from(-rate)
                .plus(rate, OBJECTIVE)
                .plus(sign, base.clone())
                .plus(-margin * scale * task.max_norm, norm)
        };
        let members: Vec<&Member<ExactRow>> = task.working_set.members(index).collect();
        let response = problem.response_of(constraint);
        let precise = self.precise.filter(|_| constraint.scenario == 0 && !constraint.is_on_mean());
        // A floor takes the phase that the design has now.
        let mut fields = precise
            .filter(|_| constraint.is_floor())
            .into_iter()
            .flat_map(|precise| {
                let directions = Vec::from_iter(members.iter().map(|member| member.node.direction));
                precise.fields(&precise.directions(&directions), &self.weights)
            })
            .collect::<Vec<_>>()
            .into_iter();
        for cone in constraint.cones(&members) {
            let head =
                head(cone.samples().iter().map(|member| member.node.margin.powi(2)).sum::<f64>().sqrt());
            let (node, now) = (cone.samples()[0].node, fields.next());
            let entry = match cone {
                Cone::Within(_) if precise.is_some() => {
                    let (factor, entries) =
                        (node.factor * scale, self.programme.bound_fast(self.axes.len(), head));
                    self.fast.push((node.direction, self.axes[0] * factor));
                    // The second entry is the imaginary part, which is the real part of -j times the value.
                    let parts = [self.axes[0] * factor, self.axes[0] * factor * -Complex64::I];
                    self.links.push((
                        index,
                        Place::Centred(node),
                        vec![entries.clone().skip(1).zip(parts).collect()],
                    ));
                    entries.start
                }
                Cone::Within(members) => {
                    let rows = Vec::from_iter(members.iter().map(|member| member.row.ports(response)));
                    let rows = Vec::from_iter(
                        rows.iter().zip(members).map(|(row, member)| (&row[..], member.node.factor * scale)),
                    );
                    let (entry, links) = self.bound_above(&rows, head);

                    self.links.extend(
                        members
                            .iter()
                            .zip(links)
                            .map(|(member, links)| (index, Place::Node(member.node), links)),
                    );
                    entry
                }
                Cone::Beyond(_)
                    if constraint.scenario == 0 && Some(node.direction) == problem.references[0].beam =>
                {
                    self.programme.half_space([], head.plus(node.factor * scale, 1.0)).start
                }
                Cone::Beyond(Member { row, .. }) => {
                    self.reference(0, Estimate::High);
                    if let Some(now) = now {
                        let turn = unit_phasor(now).unwrap_or(Complex64::ONE).conj();
                        self.fast.push((node.direction, turn * (node.factor * scale)));
                        self.programme.bound_fast(0, head).start
                    } else {
                        self.bound_below(&row.ports(response), node.factor * scale, head)
                    }
                }
            };
            self.programme.label_last((index, node.direction.map(f64::to_bits).into()));
            self.heads.push((index, entry, rate));
        }
    }
}

impl<'a> Step<'a> for Basis {
    fn take(&mut self, problem: &'a Problem<'a>, task: &Task) -> Result<Stepped<'a>, Stopped> {
        let precise = problem.response().precise();
        let mut builder = Builder::new(problem, (self, precise), task);
        builder.reference(0, Estimate::Low);
        task.limits().for_each(|(constraint, limit)| builder.add(constraint, limit, task));
        if let Some(precise) = precise.filter(|_| !builder.fast.is_empty()) {
            builder.programme.fast = Some(Box::new(PlanarRows::new(self, precise, &builder.fast)));
        }
        let solution = task.solve(&builder.programme, task.max_norm, self.last.as_ref(), problem)?;

        let multiplier = |(constraint, place, rows): &Link| {
            let [value, cross] = [0, 1].map(|row| {
                rows.get(row)
                    .into_iter()
                    .flatten()
                    .map(|(entry, factor)| factor * solution.multipliers[*entry])
                    .sum()
            });
            Multiplier { constraint: *constraint, place: *place, value, cross }
        };
        let certificate = problem
            .is_convex()
            .then(|| Certificate::of_fields(problem, builder.links.iter().map(multiplier), task.max_norm));
        let mut multipliers = vec![0.0; problem.constraints.len()];
        builder.heads.iter().for_each(|(constraint, entry, rate)| {
            multipliers[*constraint] += rate * solution.multipliers[*entry]
        });
        drop(builder);
        let weights = self.weights(&solution.x);
        self.last = Some(solution);
        Ok(Stepped { weights, slack: None, multipliers, certificate })
    }
}
