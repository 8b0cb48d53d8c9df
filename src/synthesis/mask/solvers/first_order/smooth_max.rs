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

use std::ops::Range;

use rayon::prelude::*;

use super::balance::Balance;
use crate::antenna::Row;
use crate::numerics::{Complex64, LEAST_FIELD, NEPER};
use crate::synthesis::mask::problem::constraint::{Constraint, Scale, Scales};
use crate::synthesis::mask::problem::incumbent::{Incumbent, Part};
use crate::synthesis::mask::problem::statement::{Node, Problem};
use crate::synthesis::mask::problem::working_set::WorkingSet;
use crate::synthesis::mask::settings::SETTINGS;

/// Terms below exp(-this) of the largest are left out, which spares most of the adjoint at a sharp stage.
const NEGLIGIBLE: f64 = 16.0;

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

/// The members in one piece of parallel work. It is fixed, so that no sum depends on the threads.
const PIECE: usize = 2048;

/// A constraint that is in play, or a piece of one.
#[derive(Clone)]
struct Terms<'a> {
    index: usize,
    constraint: &'a Constraint,
    scale: Scale,
    /// Which of the sums it is in, and the slack that its violations are taken from.
    sum: usize,
    origin: f64,
    /// Each member's weight, if the constraint enters by least squares and not by its sum.
    penalty: Option<f64>,
    /// Its members, among all the rows.
    rows: Range<usize>,
}

impl Terms<'_> {
    fn is_foreseen(&self) -> bool {
        self.sum > CONSTRAINTS
    }

    /// For these levels over `base`, in a sum of sharpness `p` whose largest violation is `top`.
    fn add_up(&self, levels: &[f64], base: f64, top: f64, p: f64) -> Totals {
        let (mut slopes, mut sum, mut weighted) = (vec![0.0; levels.len()], 0.0, 0.0);
        if let Some(weight) = self.penalty {
            let scale = weight / (base * self.constraint.limit(self.origin)).powi(2);
            slopes.iter_mut().zip(levels).for_each(|(slope, level)| *slope = scale * level * level);
            return Totals { sum: slopes.iter().sum(), weighted, slopes };
        }
        let term = |violation: f64| {
            let term = (p * (violation - top)).exp();
            (sum, weighted) = (sum + term, weighted + term * violation);
            term
        };
        self.constraint.add_violations(levels, base, top - NEGLIGIBLE / p, &mut slopes, term);
        Totals { sum, weighted, slopes }
    }
}

/// What a block adds to its sum.
struct Totals {
    sum: f64,
    /// The sum of each term times its violation.
    weighted: f64,
    /// The sum's derivatives by the logarithm of each level.
    slopes: Vec<f64>,
}

pub struct SmoothMax<'a> {
    problem: &'a Problem<'a>,
    sharpness: f64,
    sums: Vec<Sum>,
    blocks: Vec<Terms<'a>>,
    rows: Vec<&'a Row>,
    nodes: Vec<Node>,
    /// Each scenario's rows, and the row of each reference that is a beam.
    scenarios: Vec<Range<usize>>,
    beams: Vec<Option<usize>>,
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
            problem.illumination.has_regions() && constraint.is_floor() && constraint.scenario == 0
        };

        let (mut blocks, mut rows, mut nodes, mut scenarios) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut beams = vec![None; beam_rows.len()];
        for scenario in 0..problem.scenarios.len() {
            let first = rows.len();
            for (number, reference) in
                problem.references.iter().enumerate().filter(|(_, own)| own.scenario == scenario)
            {
                beams[number] = reference.beam.map(|_| rows.len());
                rows.extend(&beam_rows[number]);
                nodes.extend(reference.beam.map(|direction| Node { direction, factor: 1.0, margin: 0.0 }));
            }
            for (index, constraint) in problem
                .constraints
                .iter()
                .enumerate()
                .filter(|(_, constraint)| constraint.scenario == scenario)
            {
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
                let start = rows.len();
                rows.extend(working_set.members(index).map(|member| &member.row));
                nodes.extend(working_set.members(index).map(|member| member.node));
                let penalty =
                    balance.penalties[index].map(|weight| weight / (rows.len() - start).max(1) as f64);
                let (sum, origin) = if penalty.is_some() {
                    (CONSTRAINTS, problem.enough(constraint.tier))
                } else {
                    (sum, origin)
                };
                blocks.push(Terms {
                    penalty,
                    index,
                    constraint,
                    scale: problem.scales[index],
                    sum,
                    origin,
                    rows: start..rows.len(),
                });
                let is_uncapped = constraint.is_least_level() && constraint.reference().is_some();
                if is_uncapped && constraint.region.has_area() && scenario == 0 {
                    let (scale, sum, rows) = (Scale::Norm, sums.len(), start..rows.len());
                    blocks.push(Terms { penalty: None, index, constraint, scale, sum, origin: 0.0, rows });
                    sums.push(Sum { weight: 0.0, floor: LEAST_FIELD.ln() });
                }
            }
            scenarios.push(first..rows.len());
        }
        let foreseen = &mut sums[CONSTRAINTS + 1..];
        let weight = FORESIGHT / (sharpness * foreseen.len() as f64);
        foreseen.iter_mut().for_each(|sum| sum.weight = weight);
        let pieces = |block: &Terms<'a>| {
            let (rows, size) =
                (block.rows.clone(), if block.constraint.is_on_mean() { usize::MAX } else { PIECE });
            let piece = |first: usize| Terms {
                rows: first..rows.end.min(first.saturating_add(size)),
                ..block.clone()
            };
            Vec::from_iter((rows.start..rows.end.max(rows.start + 1)).step_by(size).map(piece))
        };
        let blocks = blocks.iter().flat_map(pieces).collect();
        Self { problem, sharpness, sums, blocks, rows, nodes, scenarios, beams }
    }

    /// Whether the largest amplitude matters to it.
    pub fn counts_loss(&self) -> bool {
        self.blocks
            .iter()
            .any(|block| matches!(block.scale, Scale::LargestAmplitude | Scale::LeadingAmplitude))
    }

    /// Maps the blocks with their numbers, side by side if they are large.
    fn map_blocks<T: Send>(&self, map: impl Fn(usize, &Terms) -> T + Sync) -> Vec<T> {
        let blocks = self.blocks.par_iter().enumerate().with_min_len(if self.rows.len() < 3 * PIECE {
            usize::MAX
        } else {
            1
        });
        blocks.map(|(number, block)| map(number, block)).collect()
    }

    /// `logarithms` has those of the references that are no beams. No amplitude may be over 1 where a loss is in play.
    pub fn evaluate(&self, weights: &[Complex64], logarithms: &[f64]) -> SmoothValue {
        let (problem, p) = (self.problem, self.sharpness);
        let scenarios = || problem.scenarios.iter().map(|scenario| scenario.response).zip(&self.scenarios);

        // Fields, scales and levels.
        let fields = scenarios().map(|(response, rows)| response.forward(&self.rows[rows.clone()], weights));
        let fields = fields.collect::<Vec<_>>().concat();
        let size = |row: usize| fields[row].norm_sqr().sqrt().max(LEAST_FIELD);
        let norm = problem.feed.norm(weights).max(LEAST_FIELD);
        let levels = self.map_blocks(|_, block| {
            let levels = Vec::from_iter(block.rows.clone().map(|row| self.nodes[row].level(size(row), norm)));
            (block.constraint.worst_level(&levels), levels)
        });
        let references =
            self.beams.iter().zip(logarithms).map(|(beam, logarithm)| beam.map_or(logarithm.exp(), size));
        // A lower limit takes the largest amplitude to be 1. An upper one would then be met by turning every port down.
        let leading = weights[problem.leading_port].norm().max(LEAST_FIELD);
        let scales = Scales { leading, ..Scales::new(references.collect(), norm) };

        // The largest exponent of each sum. The guard against superdirective weights is held.
        let guard = (norm / scales.references[0] / problem.max_norm).ln();
        let mut worst = vec![f64::NEG_INFINITY; self.sums.len()];
        worst[CONSTRAINTS] = guard;
        let mut violations = vec![f64::NEG_INFINITY; problem.constraints.len()];
        for (block, (level, _)) in self.blocks.iter().zip(&levels) {
            let violation = block.constraint.violation(level / scales[block.scale]);
            if !block.is_foreseen() {
                violations[block.index] = violation.max(violations[block.index]);
            }
            if block.penalty.is_none() {
                worst[block.sum] = worst[block.sum].max(violation - block.origin);
            }
        }
        let tops = Vec::from_iter(worst.iter().zip(&self.sums).map(|(worst, sum)| worst.max(sum.floor)));

        // The terms, and their derivatives by the logarithm of each member's level.
        let guard_term = (p * (guard - tops[CONSTRAINTS])).exp();
        let mut sums =
            Vec::from_iter(self.sums.iter().zip(&tops).map(|(sum, top)| (p * (sum.floor - top)).exp()));
        sums[CONSTRAINTS] += guard_term;
        let terms = self.map_blocks(|number, block| {
            let top = tops[block.sum] + block.origin;
            block.add_up(&levels[number].1, scales[block.scale], top, p)
        });
        let (mut estimate, mut squares) = (sums[OBJECTIVES] * self.sums[OBJECTIVES].floor, 0.0);
        for (block, Totals { sum, weighted, .. }) in self.blocks.iter().zip(&terms) {
            *if block.penalty.is_some() { &mut squares } else { &mut sums[block.sum] } += sum;
            estimate += if block.sum == OBJECTIVES { *weighted } else { 0.0 };
        }
        let by_sums = Vec::from_iter(self.sums.iter().zip(&sums).map(|(sum, terms)| sum.weight / terms));

        // The chain rule, back to the fields, the references and the norm, and through the adjoint.
        let by_terms = |block: &Terms| if block.penalty.is_some() { 1.0 } else { by_sums[block.sum] };
        let parts = self.map_blocks(|number, block| {
            let (mut by_fields, mut by_norm, mut by_base) = (Vec::with_capacity(block.rows.len()), 0.0, 0.0);
            for (row, slope) in
                block.rows.clone().zip(&terms[number].slopes).filter(|(_, slope)| **slope != 0.0)
            {
                let (slope, size) = (by_terms(block) * slope, size(row));
                let of_field = self.nodes[row].field_share(size, norm);
                by_fields.push((row, fields[row] * (slope * of_field / (size * size))));
                (by_norm, by_base) = (by_norm + slope * (1.0 - of_field), by_base - slope);
            }
            (by_fields, by_norm, by_base)
        });
        let (mut by_fields, mut shares) =
            (vec![Complex64::ZERO; fields.len()], vec![0.0; problem.constraints.len()]);
        let mut by_scales =
            Scales { norm: by_sums[CONSTRAINTS] * guard_term, ..Scales::zeros(scales.references.len()) };
        by_scales.references[0] = -by_scales.norm;
        for ((block, totals), (by_own, by_norm, by_base)) in self.blocks.iter().zip(&terms).zip(parts) {
            by_own.into_iter().for_each(|(row, part)| by_fields[row] += part);
            by_scales.norm += by_norm;
            by_scales[block.scale] += by_base;
            shares[block.index] += if block.is_foreseen() { 0.0 } else { by_terms(block) * totals.sum };
        }
        let Scales { references: mut by_references, norm: by_norm, leading: by_leading, .. } = by_scales;
        for (beam, slope) in self.beams.iter().zip(&mut by_references) {
            if let Some(row) = *beam {
                by_fields[row] = fields[row] * (std::mem::take(slope) / size(row).powi(2));
            }
        }
        let powers = weights.iter().zip(&problem.feed.port_powers);
        let mut gradient: Vec<Complex64> =
            powers.map(|(weight, power)| weight * (by_norm * power / (norm * norm))).collect();
        gradient[problem.leading_port] += weights[problem.leading_port] * (by_leading / (leading * leading));
        for (response, rows) in scenarios() {
            let part = response.adjoint(&self.rows[rows.clone()], &by_fields[rows.clone()]);
            gradient.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        let maxima = tops.iter().zip(&sums).map(|(top, terms)| top + terms.ln() / p);
        SmoothValue {
            value: 0.5 * squares
                + maxima.zip(&self.sums).map(|(maximum, sum)| sum.weight * maximum).sum::<f64>(),
            gradient,
            by_references,
            worst_objective: worst[OBJECTIVES],
            overshoot: worst[CONSTRAINTS],
            violations,
            estimate: estimate / sums[OBJECTIVES],
            shares,
        }
    }
}
