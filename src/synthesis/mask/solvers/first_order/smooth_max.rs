//! The cost that the first-order method minimises, and its gradient. For violations v in nepers and a sharpness p it is
//!
//! ```text
//! ln(sum over the objectives of exp(p v)) / p  +  K ln(1 + sum over the constraints of exp(p (v - allowed))) / p.
//! ```
//!
//! As p grows, the first term tends to the worst violation and the second to an exact penalty on the earlier tiers. A deep
//! null may enter by least squares instead, as its [`Balance`] says.
//!
//! Where a region is to be lit, each floor of a later tier adds its own smooth maximum, with a weight that fades as 1 / p.
//! Otherwise the earlier tiers would be met by letting it collapse, and a hole once made cannot be filled. So does the gain over
//! each region that has only a relative floor. That keeps the region even, where otherwise it could rise far above its floor,
//! and hide vortices between the members.

use rayon::prelude::*;

use super::balance::Balance;
use super::patch::{Entry, Footing, Patch, Role, Totals};
use crate::antenna::Row;
use crate::numerics::{Complex64, LEAST_FIELD, NEPER};
use crate::synthesis::mask::problem::constraint::{Constraint, Scale, Scales};
use crate::synthesis::mask::problem::incumbent::{Incumbent, Part};
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::problem::working_set::WorkingSet;
use crate::synthesis::mask::settings::SETTINGS;

/// The weight of the later tiers' floors together, times the sharpness.
const FORESIGHT: f64 = 2.0;
/// The numbers of the first two sums.
const OBJECTIVES: usize = 0;
const CONSTRAINTS: usize = 1;

/// One smooth maximum within the cost.
#[derive(Clone, Copy)]
struct Sum {
    weight: f64,
    /// The slack below which its terms are not worth pushing.
    floor: f64,
}

/// With fewer rows times ports than this in all, the patches are not worth handing to other threads.
const MIN_SHARED_WORK: usize = 200_000;

pub struct SmoothMax<'a> {
    problem: &'a Problem<'a>,
    sharpness: f64,
    sums: Vec<Sum>,
    patches: Vec<Patch<'a>>,
    /// The patches that one thread takes at least.
    patches_per_task: usize,
}

pub struct SmoothValue {
    pub value: f64,
    /// By each weight's real part, plus j times that by its imaginary part.
    pub gradient: Vec<Complex64>,
    /// By the logarithm of each reference that is no beam.
    pub by_references: Vec<f64>,
    /// The worst violation among the objectives.
    pub worst_objective: f64,
    /// The most by which an earlier tier passes what it must keep to.
    pub overshoot: f64,
    /// The served violations' mean, weighted by their terms. At a stationary point it is about the least worst violation
    /// to be had nearby.
    pub estimate: f64,
    /// Each constraint's worst among its members.
    pub violations: Vec<f64>,
    /// What a neper more of each constraint's violation would add to the cost.
    pub shares: Vec<f64>,
}

impl<'a> SmoothMax<'a> {
    /// `beam_rows` has the row of each reference that is a beam.
    pub fn new(
        problem: &'a Problem<'a>,
        (working_set, beam_rows): (&'a WorkingSet<Row>, &'a [Option<Row>]),
        incumbent: &Incumbent,
        (sharpness, balance): (f64, &Balance),
    ) -> Self {
        let mut sums = vec![
            Sum { weight: 1.0, floor: problem.enough(incumbent.tier) - SETTINGS.spare_db * NEPER },
            Sum { weight: balance.overshoot_cost, floor: 0.0 },
        ];
        let is_foreseen = |constraint: &Constraint| {
            problem.illumination.has_regions()
                && constraint.is_floor()
                && problem.scenarios[constraint.scenario].is_nominal
        };

        let (mut patches, mut work) = (Vec::new(), 0);
        for (scenario, response) in problem.scenarios.iter().map(|scenario| &scenario.response).enumerate() {
            let mut entries = Vec::new();
            for (index, constraint) in problem.constraints_in(scenario) {
                let (sum, origin) = match incumbent.part(constraint) {
                    Some(Part::Objective) => (OBJECTIVES, balance.offsets[index]),
                    Some(Part::Constraint(slack)) => (CONSTRAINTS, slack),
                    None if is_foreseen(constraint) => {
                        let floor = if constraint.is_least_level() { constraint.useful_slack() } else { 0.0 };
                        sums.push(Sum { weight: 0.0, floor });
                        (sums.len() - 1, 0.0)
                    }
                    None => continue,
                };
                let members = Vec::from_iter(working_set.members(index));
                let penalty = balance.penalties[index].map(|weight| weight / members.len().max(1) as f64);
                let (sum, origin) = if penalty.is_some() {
                    (CONSTRAINTS, problem.enough(constraint.tier))
                } else {
                    (sum, origin)
                };
                let mut roles =
                    vec![Role { index, constraint, scale: problem.scales[index], sum, origin, penalty }];
                let is_uncapped = constraint.is_least_level() && constraint.reference().is_some();
                if is_uncapped && constraint.region.has_area() && scenario == 0 {
                    roles.push(Role {
                        scale: Scale::Norm,
                        sum: sums.len(),
                        origin: 0.0,
                        penalty: None,
                        ..roles[0]
                    });
                    sums.push(Sum { weight: 0.0, floor: LEAST_FIELD.ln() });
                }
                work += members.len() * problem.feed.ports();
                entries.push(Entry { members, roles });
            }
            let beams = beam_rows
                .iter()
                .enumerate()
                .filter(|(number, _)| problem.references[*number].scenario == scenario);
            let beams = Vec::from_iter(beams.filter_map(|(number, row)| Some((number, row.as_ref()?))));
            let strips = (0..response.strips()).into_par_iter();
            patches.par_extend(strips.map(|strip| Patch::new(response, strip, &entries, &beams)));
        }
        let foreseen = &mut sums[CONSTRAINTS + 1..];
        let weight = FORESIGHT / (sharpness * foreseen.len() as f64);
        foreseen.iter_mut().for_each(|sum| sum.weight = weight);
        let patches_per_task = if work < MIN_SHARED_WORK { usize::MAX } else { 1 };
        Self { problem, sharpness, sums, patches, patches_per_task }
    }

    /// Of every piece, patch by patch.
    fn roles(&self) -> impl Iterator<Item = &Role<'a>> {
        self.patches.iter().flat_map(|patch| &patch.pieces).map(|piece| &piece.role)
    }

    /// Whether the largest amplitude matters to it.
    pub fn counts_loss(&self) -> bool {
        self.roles().any(|role| matches!(role.scale, Scale::LargestAmplitude | Scale::LeadingAmplitude))
    }

    fn map_patches<T: Send>(&self, map: impl Fn(usize, &Patch) -> T + Sync) -> Vec<T> {
        let patches = self.patches.par_iter().enumerate().with_min_len(self.patches_per_task);
        patches.map(|(number, patch)| map(number, patch)).collect()
    }

    /// `logarithms` has those of the references that are no beams. No amplitude may be over 1 where a loss is in play.
    pub fn evaluate(&self, weights: &[Complex64], logarithms: &[f64]) -> SmoothValue {
        let (problem, p) = (self.problem, self.sharpness);
        let is_foreseen = |role: &Role| role.sum > CONSTRAINTS;

        // Fields, scales and levels.
        let norm = problem.feed.norm(weights).max(LEAST_FIELD);
        let lit = self.map_patches(|_, patch| patch.light(weights, norm));
        let mut references = Vec::from_iter(logarithms.iter().map(|logarithm| logarithm.exp()));
        for (number, field) in self.patches.iter().zip(&lit).flat_map(|(patch, lit)| patch.references(lit)) {
            references[number] = field;
        }
        // A lower limit takes the largest amplitude to be 1. An upper one would then be met by turning every port down.
        let leading = weights[problem.leading_port].norm().max(LEAST_FIELD);
        let scales = Scales { leading, ..Scales::new(references, norm) };
        let mut levels = vec![f64::NAN; problem.constraints.len()];
        for (role, (level, _)) in self.roles().zip(lit.iter().flat_map(|lit| &lit.levels)) {
            let known = &mut levels[role.index];
            *known = if known.is_nan() { *level } else { role.constraint.worst_level(&[*known, *level]) };
        }

        // The largest exponent of each sum. The guard against superdirective weights is held.
        let guard = (norm / scales.references[0] / problem.max_norm).ln();
        let mut worst = vec![f64::NEG_INFINITY; self.sums.len()];
        worst[CONSTRAINTS] = guard;
        let mut violations = vec![f64::NEG_INFINITY; problem.constraints.len()];
        for role in self.roles() {
            let violation = role.constraint.violation(levels[role.index] / scales[role.scale]);
            if !is_foreseen(role) {
                violations[role.index] = violation;
            }
            if role.penalty.is_none() {
                worst[role.sum] = worst[role.sum].max(violation - role.origin);
            }
        }
        let tops = Vec::from_iter(worst.iter().zip(&self.sums).map(|(worst, sum)| worst.max(sum.floor)));

        // The terms, and their derivatives by the logarithm of each member's level.
        let guard_term = (p * (guard - tops[CONSTRAINTS])).exp();
        let mut sums =
            Vec::from_iter(self.sums.iter().zip(&tops).map(|(sum, top)| (p * (sum.floor - top)).exp()));
        sums[CONSTRAINTS] += guard_term;
        let footing = |role: &Role| Footing {
            worst: levels[role.index],
            scale: scales[role.scale],
            top: tops[role.sum] + role.origin,
        };
        let totals = self.map_patches(|number, patch| patch.add_up(&lit[number], footing, p));
        let terms = || self.roles().zip(totals.iter().flatten());
        let (mut estimate, mut squares) = (sums[OBJECTIVES] * self.sums[OBJECTIVES].floor, 0.0);
        for (role, Totals { sum, weighted, .. }) in terms() {
            *if role.penalty.is_some() { &mut squares } else { &mut sums[role.sum] } += sum;
            estimate += if role.sum == OBJECTIVES { *weighted } else { 0.0 };
        }
        let by_sums = Vec::from_iter(self.sums.iter().zip(&sums).map(|(sum, terms)| sum.weight / terms));

        // The chain rule, back to the scales and then to the weights.
        let by_terms = |role: &Role| if role.penalty.is_some() { 1.0 } else { by_sums[role.sum] };
        let mut shares = vec![0.0; problem.constraints.len()];
        let mut by_scales =
            Scales { norm: by_sums[CONSTRAINTS] * guard_term, ..Scales::zeros(scales.references.len()) };
        by_scales.references[0] = -by_scales.norm;
        for (role, totals) in terms() {
            by_scales[role.scale] += by_terms(role) * totals.by_scale;
            shares[role.index] += if is_foreseen(role) { 0.0 } else { by_terms(role) * totals.sum };
        }
        let parts = self.map_patches(|number, patch| {
            patch.gradient((&lit[number], &totals[number]), by_terms, &by_scales.references, norm)
        });
        let by_norm = by_scales.norm + parts.iter().map(|(_, by_norm)| by_norm).sum::<f64>();
        let powers = weights.iter().zip(&problem.feed.port_powers);
        let mut gradient: Vec<Complex64> =
            powers.map(|(weight, power)| weight * (by_norm * power / (norm * norm))).collect();
        gradient[problem.leading_port] +=
            weights[problem.leading_port] * (by_scales.leading / (leading * leading));
        for (part, _) in parts {
            gradient.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        let free = problem.references.iter().map(|reference| f64::from(reference.beam.is_none()));
        let maxima = tops.iter().zip(&sums).map(|(top, terms)| top + terms.ln() / p);
        SmoothValue {
            value: 0.5 * squares
                + maxima.zip(&self.sums).map(|(maximum, sum)| sum.weight * maximum).sum::<f64>(),
            gradient,
            by_references: free.zip(by_scales.references).map(|(is_free, slope)| is_free * slope).collect(),
            worst_objective: worst[OBJECTIVES],
            overshoot: worst[CONSTRAINTS],
            violations,
            estimate: estimate / sums[OBJECTIVES],
            shares,
        }
    }
}
