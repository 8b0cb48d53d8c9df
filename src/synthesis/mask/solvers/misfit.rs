//! A mask's numbered goals as one smooth cost on fixed samples, for any choice among an array's elements.
//!
//! The cost is the sum of the squared shares by which the samples pass their limits. It guides the search for the fewest
//! elements, which tries thousands of choices. Whether a choice meets the mask is left to the solver and the measurement.

use std::ops::Range;

use rayon::prelude::*;

use crate::direction::Symmetry;
use crate::numerics::{
    Complex64, LEAST_FIELD, NEPER, Vec3, add_rows, field_ratio, max_of, row_products, unit_phasor,
};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Constraint, Scale, Scales, Tier};
use crate::synthesis::mask::problem::search_points::SearchPoints;
use crate::synthesis::mask::problem::statement::{Node, Problem};
use crate::synthesis::mask::settings::SETTINGS;

/// About the most samples times elements, at 16 bytes each.
pub const MAX_ENTRIES: usize = 16_000_000;
/// How many beamwidths apart the samples lie, for a line and for any other array.
const SPACINGS: [f64; 2] = [0.125, 0.25];
/// The limits are tightened by this much, since a least-squares fit passes them further than the best design does.
const MARGIN_DB: f64 = 1.0;
/// A null counts as if it were at most this far under the highest upper limit. It costs little to deepen, and at its true
/// weight it would slow the descent.
const DEEPEST_DB: f64 = 10.0;
/// What a share of excess in an amplitude counts, against one in a sidelobe.
const AMPLITUDE_WEIGHT: f64 = 4.0;
/// The weight that holds the first reference at 1, which is about that of a sidelobe of -35 dB.
const PIN: f64 = 3e3;

/// A constraint, with its samples among the rows.
struct Sampled {
    constraint: Constraint,
    scale: Scale,
    /// Its limit on the level, and what a share of excess counts.
    limit: f64,
    weight: f64,
    rows: Range<usize>,
}

pub struct Misfit {
    /// For each element, the real parts of its field at all the rows, and then the imaginary parts.
    columns: Vec<f64>,
    nodes: Vec<Node>,
    blocks: Vec<Sampled>,
    /// The row of each reference that is a beam. The first is 0 dB.
    beams: Vec<Option<usize>>,
    /// The least amplitude over the largest.
    floor: f64,
    /// The guard against superdirective weights, for a single element.
    max_norm: f64,
}

/// Some of the elements, and how they are driven.
#[derive(Clone, Copy)]
pub struct Drive<'a> {
    pub elements: &'a [usize],
    pub weights: &'a [Complex64],
    /// What stands for the largest amplitude. The cost holds the amplitudes under it.
    pub largest: f64,
    /// Whether just these elements are to be built. If not, most are to fade away, and the limits that depend on their count
    /// or on the least amplitude are left out.
    pub is_final: bool,
}

pub struct MisfitValue {
    pub value: f64,
    /// The largest excess, as a share of its limit.
    pub worst: f64,
    /// By each weight's real part, plus j times that by its imaginary part.
    pub gradient: Vec<Complex64>,
    pub by_largest: f64,
    /// By each row's real part, and by its imaginary part.
    by_fields: [Vec<f64>; 2],
}

impl MisfitValue {
    /// Counts an excess, and gives the cost's slope by it.
    fn count(&mut self, excess: f64) -> f64 {
        let excess = excess.max(0.0);
        (self.value, self.worst) = (self.value + excess * excess, self.worst.max(excess));
        2.0 * excess
    }
}

/// At most about `most` directions for a constraint, each with the root of its weight in a mean.
fn samples(problem: &Problem, constraint: &Constraint, most: usize) -> Vec<(Vec3, f64)> {
    let response = problem.response_of(constraint);
    let spacing = SPACINGS[usize::from(response.aperture().symmetry != Symmetry::Cone)];
    let mut samples = SearchPoints::new(response, constraint, None, spacing, most).first;
    if let Some(main_lobes) = problem.main_lobes_of(constraint) {
        samples.retain(|(direction, _)| main_lobes.distance(direction) > 1.0);
    }
    samples
}

impl Misfit {
    /// The problem has one port for each element.
    pub fn new(problem: &Problem) -> Result<Self, Stopped> {
        let (mut nodes, mut scenarios) = (Vec::new(), Vec::new());
        let mut beam_row = |scenario: usize, direction| {
            nodes.push(Node { direction, factor: 1.0, margin: 0.0 });
            scenarios.push(scenario);
            nodes.len() - 1
        };
        let beams = problem.references.iter().map(|own| own.beam.map(|beam| beam_row(own.scenario, beam)));
        let beams = Vec::from_iter(beams);

        let counts = |(_, constraint): &(usize, &Constraint)| {
            constraint.tier == Tier::Numbered || constraint.defines_reference()
        };
        let constraints = Vec::from_iter(problem.constraints.iter().enumerate().filter(counts));
        let is_ceiling = |constraint: &Constraint| {
            !constraint.is_floor() && constraint.rate(0.0) == 1.0 && !constraint.defines_reference()
        };
        let ceilings = constraints.iter().filter(|(_, constraint)| is_ceiling(constraint));
        let highest = max_of(ceilings.map(|(index, _)| problem.relative_limit(*index)));
        let (elements, mut blocks) = (problem.feed.ports(), Vec::new());
        let most = MAX_ENTRIES / elements;
        let samples = |(_, constraint): &(usize, &Constraint)| {
            problem.progress.check().map(|()| samples(problem, constraint, most))
        };
        let samples: Vec<_> = constraints.iter().map(samples).collect::<Result<_, _>>()?;
        // Where the constraints together have too many samples, each keeps the same share of its own.
        let stride = samples.iter().map(Vec::len).sum::<usize>().div_ceil(most + most / 8).max(1);
        for ((index, constraint), samples) in constraints.into_iter().zip(samples) {
            let (start, scale) =
                (nodes.len(), if constraint.is_on_mean() { (stride as f64).sqrt() } else { 1.0 });
            nodes.extend(
                samples
                    .into_iter()
                    .step_by(stride)
                    .map(|(r, weight)| problem.node(constraint, r, scale * weight)),
            );
            scenarios.resize(nodes.len(), constraint.scenario);
            // A beam may be as strong as the reference, so that limit has no room to be tightened.
            let is_rival = constraint.is_on_beam() && constraint.limit(0.0) == 1.0;
            let depth = if is_ceiling(constraint) {
                field_ratio(DEEPEST_DB) * problem.relative_limit(index) / highest
            } else {
                1.0
            };
            blocks.push(Sampled {
                constraint: constraint.clone(),
                scale: problem.scales[index],
                limit: constraint.limit(if is_rival { 0.0 } else { -MARGIN_DB * NEPER }),
                weight: depth.min(1.0),
                rows: start..nodes.len(),
            });
        }

        let (rows, mut columns) = (nodes.len(), vec![0.0; 2 * nodes.len() * elements]);
        for piece in Vec::from_iter(0..rows).chunks(256) {
            problem.progress.check()?;
            let fields =
                |&row: &usize| problem.scenarios[scenarios[row]].response.port_fields(&nodes[row].direction);
            let fields: Vec<_> = piece.par_iter().map(fields).collect();
            for (element, column) in columns.chunks_mut(2 * rows).enumerate() {
                for (row, fields) in piece.iter().zip(&fields) {
                    (column[*row], column[rows + row]) = (fields[element].re, fields[element].im);
                }
            }
        }
        let states = problem.states;
        let guard = field_ratio(max_of(SETTINGS.guards_db(problem.allows_superdirective).iter().copied()));
        Ok(Self {
            columns,
            nodes,
            blocks,
            beams,
            floor: if states.phase_only { 1.0 } else { states.floor },
            max_norm: guard * problem.illumination.plain_norm() * (elements as f64).sqrt(),
        })
    }

    pub fn rows(&self) -> usize {
        self.nodes.len()
    }

    fn column(&self, element: usize) -> &[f64] {
        &self.columns[2 * self.rows() * element..][..2 * self.rows()]
    }

    fn fields(&self, elements: &[usize], weights: &[Complex64]) -> Vec<Complex64> {
        let (mut re, mut im) = (vec![0.0; self.rows()], vec![0.0; self.rows()]);
        for (&element, weight) in elements.iter().zip(weights) {
            add_rows(self.column(element), &[weight.re, -weight.im], &mut re);
            add_rows(self.column(element), &[weight.im, weight.re], &mut im);
        }
        re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im)).collect()
    }

    /// The gradient by an element's weight, whether or not the element is in use.
    pub fn gradient(&self, evaluation: &MisfitValue, element: usize) -> Complex64 {
        let [by_re, by_im] =
            evaluation.by_fields.each_ref().map(|part| row_products(self.column(element), part));
        Complex64::new(by_re[0] + by_im[1], by_im[0] - by_re[1])
    }

    /// The weight at `to` that gives the main beam the phase which `weight` gives it at `from`.
    pub fn moved(&self, weight: Complex64, from: usize, to: usize) -> Complex64 {
        let middle = self.blocks.first().map_or(0, |block| block.rows.start + block.rows.len() / 2);
        let row = self.beams[0].unwrap_or(middle).min(self.rows() - 1);
        let [from, to] =
            [from, to].map(|own| Complex64::new(self.column(own)[row], self.column(own)[self.rows() + row]));
        weight * unit_phasor(from * to.conj()).unwrap_or(Complex64::ONE)
    }

    /// The weights, scaled so that 0 dB is a field of about 1.
    pub fn normalised(&self, elements: &[usize], weights: &[Complex64]) -> Vec<Complex64> {
        let fields = self.fields(elements, weights);
        let rows = self.beams[0].map_or_else(|| self.blocks[0].rows.clone(), |row| row..row + 1);
        let level = rows.clone().map(|row| self.nodes[row].factor * fields[row].norm()).sum::<f64>()
            / rows.len() as f64;
        weights.iter().map(|weight| weight / level.max(LEAST_FIELD)).collect()
    }

    pub fn evaluate(&self, Drive { elements, weights, largest, is_final }: Drive) -> MisfitValue {
        let fields = self.fields(elements, weights);
        let sizes = Vec::from_iter(fields.iter().map(|field| field.norm_sqr().sqrt().max(LEAST_FIELD)));
        let norm = weights.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt().max(LEAST_FIELD);
        let (count, largest) = (elements.len() as f64, largest.max(LEAST_FIELD));
        let share_kept = count * 2.0 * self.rows() as f64 / self.columns.len() as f64;
        let mut out = MisfitValue {
            value: 0.0,
            worst: 0.0,
            gradient: Vec::new(),
            by_largest: 0.0,
            by_fields: Default::default(),
        };
        let (mut by_sizes, mut by_norm) = (vec![0.0; sizes.len()], 0.0);
        let mut uses_largest = is_final && self.floor > 0.0;
        let references = self.beams.iter().map(|beam| beam.map_or(1.0, |row| sizes[row])).collect();
        let scales = Scales { references, norm, largest, leading: largest };
        for Sampled { constraint, scale, limit, weight, rows } in
            self.blocks.iter().filter(|block| is_final || !block.constraint.is_loss())
        {
            // A loss is against the elements that are kept.
            let base = scales[*scale] * if constraint.is_loss() { share_kept } else { 1.0 };
            let (per_level, nodes) = ((base * limit).recip(), &self.nodes[rows.clone()]);
            let ratio = |(node, size): (&Node, &f64)| per_level * (node.factor * size + node.margin * norm);
            let ratios = Vec::from_iter(nodes.iter().zip(&sizes[rows.clone()]).map(ratio));
            let (slopes, mut by_base) =
                (constraint.add_excesses(&ratios, *weight, |excess| out.count(excess)), 0.0);
            for ((by_size, node), (slope, ratio)) in
                by_sizes[rows.clone()].iter_mut().zip(nodes).zip(slopes.iter().zip(&ratios))
            {
                *by_size += slope * per_level * node.factor;
                by_norm += slope * per_level * node.margin;
                by_base -= slope * ratio;
            }
            match *scale {
                Scale::Reference(number) => {
                    self.beams[number].into_iter().for_each(|row| by_sizes[row] += by_base / base)
                }
                Scale::Norm => by_norm += by_base / base,
                Scale::LargestAmplitude | Scale::LeadingAmplitude => {
                    out.by_largest += by_base / largest;
                    uses_largest = true;
                }
            }
        }
        if let Some(row) = self.beams[0] {
            out.value += PIN * (sizes[row] - 1.0).powi(2);
            by_sizes[row] += 2.0 * PIN * (sizes[row] - 1.0);
        }
        if is_final {
            let scale = count.sqrt() / self.max_norm;
            by_norm += scale * out.count(scale * norm - 1.0);
        }

        let by_field = |row: usize| fields[row] * (by_sizes[row] / sizes[row]);
        (out.by_fields[0], out.by_fields[1]) =
            (0..sizes.len()).map(by_field).map(|by| (by.re, by.im)).unzip();
        for (&element, weight) in elements.iter().zip(weights) {
            let mut gradient = self.gradient(&out, element) + weight * (by_norm / norm);
            if uses_largest {
                let (ratio, floor) = (weight.norm() / largest, if is_final { self.floor } else { 0.0 });
                let slope = AMPLITUDE_WEIGHT
                    * (out.count(AMPLITUDE_WEIGHT * (ratio - 1.0))
                        - out.count(AMPLITUDE_WEIGHT * (floor - ratio)));
                gradient += unit_phasor(*weight).unwrap_or_default() * (slope / largest);
                out.by_largest -= slope * ratio / largest;
            }
            out.gradient.push(gradient);
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use crate::synthesis::driver::Synthesis;
    use crate::testing::mask;
    use rand::RngExt;
    use serde_json::json;

    use super::*;
    use crate::numerics::seeded;
    use crate::progress::Progress;

    use crate::testing::assert_near;

    #[test]
    fn the_gradient_matches_differences_with_every_kind_of_limit_passed() {
        let arc =
            |from: f64, to: f64| json!({"kind": "arc", "from": {"theta_deg": from}, "to": {"theta_deg": to}});
        let request = json!({
            "array": {"kind": "linear", "count": 12, "spacing": 0.4},
            "beams": [{"direction": {"theta_deg": 5}, "max_loss_db": 1}, {"direction": {"theta_deg": -30}, "level_db": -3}],
            "coverage": [{"region": arc(0.0, 8.0), "min_gain_dbi": 9}],
            "upper_limits": [{"region": arc(30.0, 60.0), "max_db": -15}],
            "mean_limits": [{"region": arc(65.0, 85.0), "max_db": -20}],
            "max_dynamic_range_db": 3,
            "errors": {"phase_rms_deg": 2},
        });
        let Synthesis { method, system, .. } = mask(request);
        let misfit = method.misfit(&system.antenna, &Progress::default()).unwrap();
        let (elements, mut random) = ([0, 2, 3, 7, 11], seeded(2));
        let weights =
            elements.map(|_| Complex64::new(random.random_range(0.0..0.4), random.random_range(-0.2..0.2)));
        let at = |weights: &[Complex64], largest| {
            misfit.evaluate(Drive { elements: &elements, weights, largest, is_final: true })
        };
        let here = at(&weights, 0.3);
        let agree = |value: &dyn Fn(f64) -> f64, slope: f64| {
            assert_near((value(1e-7) - value(-1e-7)) / 2e-7, slope, 1e-5 * slope.abs());
        };
        agree(&|step| at(&weights, 0.3 + step).value, here.by_largest);
        for (place, axis) in (0..5).flat_map(|place| [Complex64::ONE, Complex64::I].map(|axis| (place, axis)))
        {
            let moved = |step: f64| {
                let mut weights = weights;
                weights[place] += axis * step;
                at(&weights, 0.3).value
            };
            agree(&moved, (here.gradient[place] * axis.conj()).re);
        }
    }
}
