//! The genetic search for a polynomial density (chapter 4 and appendix C).

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::annulus::{Annulus, require_room};
use super::current::{CumulativeCurrent, Hankel, Support};
use super::density::{ContinuousPattern, polynomial};
use super::factor::{UvGrid, half_rim};
use super::goals::LayoutGoals;
use super::spacing::Spacing;
use super::{Layout, LayoutContext, LayoutOutcome};
use crate::antenna::{LengthUnit, Unit};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Vec3, db, field_ratio, linspace, max_of, min_of, seeded};
use crate::pattern::Requirement;
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::StopReason;
use crate::words::Quantity;

/// How much more a violation counts within the first lobe of the mask. The thesis says only "heavily".
const NEAR_WEIGHT: f64 = 10.0;
/// Counting points leaves many chromosomes equally good. This share of their worst violation in decibels, a small
/// part of one point, tells them apart.
const TIE_BREAK: f64 = 1e-5;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct GeneticSpec {
    #[schema(minimum = 2, maximum = 4096)]
    count: u32,
    #[schema(exclusive_minimum = 0)]
    aperture_radius: f64,
    /// Of that radius. Metres and millimetres need `frequency_hz`.
    #[serde(default)]
    unit: Unit,
    #[schema(min_items = 1, max_items = 16)]
    mask: Vec<MaskSegment>,
    #[serde(default)]
    evaluate: Evaluate,
    /// Of the polynomial.
    #[schema(minimum = 1, maximum = 15, default = 5)]
    order: Option<u32>,
    /// For each coefficient.
    #[schema(minimum = 2, maximum = 24, default = 8)]
    bits: Option<u32>,
    /// The thesis's Q: coefficients run from minus this up to it.
    #[schema(minimum = 0.001, maximum = 1000, default = 2.5)]
    coefficient_range: Option<f64>,
    #[schema(minimum = 4, maximum = 2000, default = 40)]
    population: Option<u32>,
    /// The chromosomes that live on and mate. Half the population if left out.
    #[schema(minimum = 2, maximum = 1999)]
    survivors: Option<u32>,
    /// For each bit of every chromosome but the best.
    #[schema(minimum = 0, maximum = 1, default = 0.05)]
    mutation_chance: Option<f64>,
    /// It stops sooner when nothing violates the mask.
    #[schema(minimum = 1, maximum = 100000, default = 500)]
    generations: Option<u32>,
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
}

/// A limit on the array factor between two radii of the u-v plane.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct MaskSegment {
    #[schema(minimum = 0.001, maximum = 2)]
    from: f64,
    #[schema(minimum = 0.001, maximum = 2)]
    to: f64,
    #[schema(minimum = -200, maximum = 0)]
    max_db: f64,
}

/// Whether a density is judged by its continuous aperture, or by the elements that it places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "continuous")]
pub enum Evaluate {
    #[default]
    Continuous,
    Discrete,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct GeneticDetails {
    /// The constant first, on a radius from 0 to 1, after the shift that keeps the density from going negative.
    coefficients: Vec<f64>,
    stopped: StopReason,
    /// The best cost in each generation: the weighted share of the mask's points that are violated.
    pub cost_history: Vec<f64>,
    /// The continuous aperture's highest level within each segment of the mask. The goals are the real array's.
    continuous_levels_db: Vec<f64>,
    continuous: ContinuousPattern,
    spacing: Spacing,
}

type Chromosome = Vec<bool>;

/// The points at which the mask is judged.
struct MaskSamples {
    /// What a violation at each counts; zero outside the mask.
    weights: Vec<f64>,
    patterns: Patterns,
}

enum Patterns {
    /// At each point, the field of each power of the radius over the limit there; and the same on boresight.
    Continuous(Vec<Vec<f64>>, Vec<f64>),
    Discrete(Box<UvGrid>),
}

pub struct Genetic(GeneticSpec);

/// The least of a polynomial from 0 to 1.
fn lowest(coefficients: &[f64]) -> f64 {
    const STEPS: usize = 48;
    let values: Vec<f64> =
        linspace(0.0, 1.0, STEPS + 1).map(|radius| polynomial(coefficients, radius)).collect();
    let dips =
        (0..=STEPS).filter(|&n| values[n] <= values[n.saturating_sub(1)].min(values[(n + 1).min(STEPS)]));
    let narrowed = |[low, high]: [f64; 2], _| {
        let (left, right) = (0.6 * low + 0.4 * high, 0.4 * low + 0.6 * high);
        if polynomial(coefficients, left) < polynomial(coefficients, right) {
            [low, right]
        } else {
            [left, high]
        }
    };
    let bottom = |n: usize| {
        (0..30).fold([n.saturating_sub(1), (n + 1).min(STEPS)].map(|n| n as f64 / STEPS as f64), narrowed)
    };
    min_of(dips.flat_map(bottom).map(|radius| polynomial(coefficients, radius)))
}

impl Genetic {
    fn bits(&self) -> usize {
        self.0.bits.unwrap_or(8) as usize
    }

    fn terms(&self) -> usize {
        self.0.order.unwrap_or(5) as usize + 1
    }

    fn max_uv_radius(&self) -> f64 {
        max_of(self.0.mask.iter().map(|segment| segment.to))
    }

    /// Eq. C.2 and 4.4, and the shift of the constant.
    fn coefficients(&self, chromosome: &[bool]) -> Vec<f64> {
        let range = self.0.coefficient_range.unwrap_or(2.5);
        let gene = |bits: &[bool]| {
            range * (bits.iter().rev().fold(0.0, |sum, &bit| f64::from(bit) + 0.5 * sum) - 1.0)
        };
        let mut coefficients: Vec<f64> = chromosome.chunks(self.bits()).map(gene).collect();
        coefficients[0] -= lowest(&coefficients).min(0.0);
        // A density that is zero everywhere stands for an even one.
        coefficients[0] += f64::from(coefficients.iter().all(|coefficient| *coefficient == 0.0));
        coefficients
    }

    fn positions(&self, coefficients: &[f64], steps: usize) -> Vec<Vec3> {
        CumulativeCurrent::of(&|radius| polynomial(coefficients, radius), Support::Disc, steps)
            .positions(self.0.count as usize, self.0.aperture_radius)
    }

    /// The limit on the field at a u-v radius, and what a violation counts there.
    fn limit(&self, q: f64) -> (f64, f64) {
        let covering =
            self.0.mask.iter().filter(|segment| {
                Annulus { inner: segment.from, outer: segment.to }.contains(&(q * Vec3::x()))
            });
        let limit = min_of(covering.map(|segment| field_ratio(segment.max_db)));
        let first = min_of(self.0.mask.iter().map(|segment| segment.from));
        let weight = if q < first + 0.5 / self.0.aperture_radius { NEAR_WEIGHT } else { 1.0 };
        (limit, if limit.is_infinite() { 0.0 } else { weight })
    }

    fn mask_samples(&self) -> MaskSamples {
        let (lobe, max_uv_radius) = (0.5 / self.0.aperture_radius, self.max_uv_radius());
        let rims: Vec<f64> = self.0.mask.iter().flat_map(|segment| [segment.from, segment.to]).collect();
        if self.0.evaluate == Evaluate::Discrete {
            let weights = std::cell::RefCell::new(Vec::new());
            let circle =
                |radius: &f64| half_rim(nalgebra::Matrix2::identity() * *radius, lobe / 3.0, max_uv_radius);
            let circles = Vec::from_iter(rims.iter().flat_map(circle));
            let samples = UvGrid::new(lobe / 3.0, max_uv_radius, &circles, |point| {
                let (limit, weight) = self.limit(point.norm());
                weights.borrow_mut().push(weight);
                (limit * f64::from(self.0.count)).powi(-2)
            });
            return MaskSamples {
                weights: weights.take(),
                patterns: Patterns::Discrete(
                    samples.for_elements(self.0.count as usize, [self.0.aperture_radius; 2]).into(),
                ),
            };
        }
        let hankel = Hankel::new(Support::Disc, self.0.aperture_radius, max_uv_radius);
        let powers: Vec<_> =
            (0..self.terms()).map(|power| hankel.field(&|radius| radius.powi(power as i32))).collect();
        let points: Vec<f64> =
            linspace(0.0, max_uv_radius, (16.0 * max_uv_radius / lobe) as usize + 2).chain(rims).collect();
        let point =
            |&q: &f64| (self.limit(q).1, powers.iter().map(|field| field(q) / self.limit(q).0).collect());
        let (weights, fields) = points.par_iter().map(point).unzip();
        MaskSamples {
            weights,
            patterns: Patterns::Continuous(fields, powers.iter().map(|field| field(0.0)).collect()),
        }
    }

    /// Section 4.1, and the worst violation in decibels.
    fn cost(&self, mask_samples: &MaskSamples, chromosome: &[bool]) -> (f64, f64) {
        let coefficients = self.coefficients(chromosome);
        let combined = |fields: &Vec<f64>| {
            fields.iter().zip(&coefficients).map(|(field, coefficient)| field * coefficient).sum::<f64>()
        };
        let over_limit: Vec<f64> = match &mask_samples.patterns {
            Patterns::Continuous(points, boresight) => {
                let peak = combined(boresight);
                points.iter().map(|fields| (combined(fields) / peak).powi(2)).collect()
            }
            Patterns::Discrete(samples) => samples
                .field(&self.positions(&coefficients, 1000), &vec![1.0; self.0.count as usize])
                .powers()
                .collect(),
        };
        let violated: f64 = over_limit
            .iter()
            .zip(&mask_samples.weights)
            .filter(|(power, _)| **power > 1.0)
            .map(|(_, weight)| weight)
            .sum();
        (violated / mask_samples.weights.iter().sum::<f64>() + 0.0, db(max_of(over_limit)))
    }
}

impl Layout for Genetic {
    type Spec = GeneticSpec;
    type Details = GeneticDetails;

    fn new(mut spec: GeneticSpec, setting: &LayoutContext) -> Result<Self, Invalid> {
        let lengths = LengthUnit::new(spec.unit, setting.frequency_hz)?;
        spec.aperture_radius = lengths.length(spec.aperture_radius, "/aperture_radius", 0.5..=100.0)?;
        each("/mask", &spec.mask, |segment| {
            require(segment.from < segment.to, "/to", "must be more than `from`")
        })?;
        let detail = "must be fewer than the population";
        require(
            spec.survivors.is_none_or(|survivors| survivors < spec.population.unwrap_or(40)),
            "/survivors",
            detail,
        )?;
        let genetic = Self(spec);
        let GeneticSpec { count, aperture_radius, .. } = genetic.0;
        require_room(count as usize, 2.0 * aperture_radius, genetic.max_uv_radius(), "/aperture_radius")?;
        Ok(genetic)
    }

    fn cost(&self) -> Cost {
        let GeneticSpec { count, aperture_radius, population, generations, .. } = self.0;
        let one = super::cost::pattern_cost(count as usize, 2.0 * aperture_radius, self.max_uv_radius(), 3.0);
        let each =
            if self.0.evaluate == Evaluate::Discrete { one.seconds } else { 1e-6 * (1.0 + aperture_radius) };
        let rated = f64::from(population.unwrap_or(40)) * f64::from(generations.unwrap_or(500));
        Cost { seconds: rated * each + 20.0 * one.seconds, bytes: 4.0 * one.bytes }
    }

    fn goals(&self) -> LayoutGoals {
        let ring = |(index, &MaskSegment { from, to, max_db }): (usize, &MaskSegment)| {
            let words = format!("upper limit over u-v radius {}", Quantity::Number.range([from, to]));
            (
                Annulus { inner: from, outer: to },
                Requirement::at_most(format!("mask/{index}/max_db"), words, Quantity::Level, Some(max_db)),
            )
        };
        LayoutGoals { rings: self.0.mask.iter().enumerate().map(ring).collect(), ..LayoutGoals::default() }
    }

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<GeneticDetails>, Failure> {
        progress.stage("evolving", 0.8);
        progress.allow_overtime();
        let (spec, mask_samples, mut random) = (&self.0, self.mask_samples(), seeded(self.0.seed));
        let (size, length) = (spec.population.unwrap_or(40) as usize, self.terms() * self.bits());
        let survivors = spec.survivors.map_or(size / 2, |survivors| survivors as usize);
        let generations = spec.generations.unwrap_or(500) as usize;
        let mut population: Vec<Chromosome> =
            (0..size).map(|_| (0..length).map(|_| random.random()).collect()).collect();
        let mut cost_history = Vec::new();
        let stopped = loop {
            let rate = |chromosome: Chromosome| {
                progress.check().map(|()| (self.cost(&mask_samples, &chromosome), chromosome))
            };
            let mut rated: Vec<_> =
                population.into_par_iter().with_min_len(4).map(rate).collect::<Result<_, _>>()?;
            rated.sort_by(|(a, _), (b, _)| (a.0 + TIE_BREAK * a.1).total_cmp(&(b.0 + TIE_BREAK * b.1)));
            cost_history.push(rated[0].0.0);
            progress.report(cost_history.len() as f64 / generations as f64);
            population = rated.into_iter().take(survivors).map(|(_, chromosome)| chromosome).collect();
            match cost_history.last() {
                Some(0.0) => break StopReason::Converged,
                _ if cost_history.len() == generations => break StopReason::MaxIterations,
                _ if progress.out_of_time() => break StopReason::TimeLimit,
                _ => {}
            }

            while population.len() < size {
                // The better of two draws mates.
                let [mother, father] = [(); 2]
                    .map(|()| random.random_range(0..survivors).min(random.random_range(0..survivors)));
                let cut = random.random_range(1..length);
                let child = |first: usize, second: usize| {
                    [&population[first][..cut], &population[second][cut..]].concat()
                };
                population.extend([child(mother, father), child(father, mother)]);
            }
            population.truncate(size);
            population[1..]
                .iter_mut()
                .flatten()
                .for_each(|bit| *bit ^= random.random_bool(spec.mutation_chance.unwrap_or(0.05)));
        };

        let coefficients = self.coefficients(&population[0]);
        let (positions, density) =
            (self.positions(&coefficients, 20_000), |radius| polynomial(&coefficients, radius));
        let field = Hankel::new(Support::Disc, spec.aperture_radius, self.max_uv_radius()).field(&density);
        let mut continuous_levels_db = Vec::new();
        for MaskSegment { from, to, .. } in &spec.mask {
            let fields = linspace(*from, *to, (100.0 * (to - from) * spec.aperture_radius) as usize + 2)
                .map(|q| field(q).abs());
            continuous_levels_db.push(db((max_of(fields) / field(0.0)).powi(2)));
        }
        let undersampled = (stopped == StopReason::Converged && spec.evaluate == Evaluate::Continuous )
            .then(|| "The continuous aperture meets the mask, but this many elements do not. More elements follow it further.".into());
        let continuous =
            ContinuousPattern::of(&density, Support::Disc, spec.aperture_radius, self.max_uv_radius()).0;
        let spacing = Spacing::of(&positions);
        let details =
            GeneticDetails { coefficients, stopped, cost_history, continuous_levels_db, continuous, spacing };
        Ok(LayoutOutcome {
            positions,
            warnings: Vec::from_iter(stopped.warning()),
            if_unmet: undersampled,
            details,
        })
    }
}
