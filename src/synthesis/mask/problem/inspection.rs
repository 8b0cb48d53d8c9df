//! Measures a design against every constraint on the continuous pattern, and finds where each is worst.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use super::constraint::{Reference, Scales, Tier};
use super::statement::{Candidate, Problem};
use crate::direction::{Symmetry, facing};
use crate::numerics::{Complex64, LEAST_FIELD, Vec3, max_of};
use crate::pattern::{Lobes, Pattern, Sample, highest};
use crate::progress::Stopped;
use crate::synthesis::mask::settings::SETTINGS;

/// The relative accuracy of a local maximum's power.
const TOLERANCE: f64 = 1e-5;
/// A peak is followed to this many times the power of the worst sample.
const DEEPEST: f64 = 1e5;

/// The radius of the ring on which the phase's winding is counted, in lobes, and the points on it.
const RING: (f64, usize) = (0.05, 8);

/// How a design stands against one constraint. A score is the level times the scale, or for a lower bound the
/// reciprocal of that, so that higher is worse.
#[derive(Default)]
pub struct Finding {
    pub score: f64,
    /// The local maxima of the score that are nearly the worst.
    pub peaks: Vec<Sample>,
    /// The highest sidelobe and its distance from the main beams, if that is nearer than the sidelobes were taken to begin.
    pub inner_sidelobe: Option<(Sample, f64)>,
}

/// What the search of one scenario's pattern found.
struct InScenario {
    findings: Vec<Finding>,
    /// The number and the field of each of its references.
    references: Vec<(usize, f64)>,
    has_vortex: bool,
}

/// The highest sidelobe and its score, where the measurement is not needed to tell it: the main lobes have no lesser tops
/// `within` them, and a peak `beyond` passes both the `limit` and the members' score `held`, so the design is not the last.
/// The peaks have the squares of their scores.
fn evident_sidelobe(within: &[Sample], beyond: &[Sample], limit: f64, held: f64) -> Option<Sample> {
    let (beam, lobe) = (highest(within.iter().copied())?.value, highest(beyond.iter().copied())?);
    let is_plain = within.iter().all(|top| top.value > 0.5 * beam) && lobe.value < 0.5 * beam;
    let is_over = lobe.value > SETTINGS.clear_excess * (held * held).max(limit * limit * beam);
    (is_plain && is_over).then(|| Sample { value: lobe.value.sqrt(), ..lobe })
}

/// Whether the phase winds round a direction.
fn is_vortex(pattern: &Pattern, direction: &Vec3, lobe: f64) -> Result<bool, Stopped> {
    let ((radius, count), across) = (RING, facing(direction).transpose());
    let on_ring = |step: usize| {
        let (sin, cos) = (TAU * step as f64 / count as f64).sin_cos();
        (direction + across * Vec3::new(cos, sin, 0.0) * (radius * lobe)).normalize()
    };
    let fields = pattern.exact().fields(&Vec::from_iter((0..=count).map(on_ring)))?;
    Ok(fields.array_windows().map(|[from, to]| (to * from.conj()).arg()).sum::<f64>().abs() > PI)
}

impl Problem<'_> {
    /// The `weights` must be within the ports' range. Peaks are wanted down to each constraint's score in `held`, and the main
    /// lobes are taken to reach to `extent`.
    pub fn inspect(
        &self,
        weights: Vec<Complex64>,
        held: &[f64],
        extent: f64,
    ) -> Result<(Candidate, Vec<Finding>), Stopped> {
        let (excitations, norm) = (self.feed.excitations(&weights), self.feed.norm(&weights));
        let of_scenario = |number| self.inspect_in(number, (&excitations, norm), held, extent);
        let each: Vec<InScenario> =
            (0..self.scenarios.len()).into_par_iter().map(of_scenario).collect::<Result<_, _>>()?;
        let (mut findings, mut references) = (Vec::new(), vec![0.0; self.references.len()]);
        let has_vortex = each.iter().any(|own| own.has_vortex);
        for own in each {
            findings.extend(own.findings);
            own.references.into_iter().for_each(|(number, field)| references[number] = field);
        }
        let worst_at =
            findings.iter().map(|finding| Some(highest(finding.peaks.iter().copied())?.direction)).collect();
        let scores: Vec<f64> = findings.iter().map(|finding| finding.score).collect();
        let violations = self.violations(&scores, &references, norm);
        Ok((Candidate { weights, references, violations, worst_at, has_vortex }, findings))
    }

    fn inspect_in(
        &self,
        scenario: usize,
        (excitations, norm): (&[Complex64], f64),
        held: &[f64],
        extent: f64,
    ) -> Result<InScenario, Stopped> {
        let response = &self.scenarios[scenario].response;
        let searches =
            self.constraints_in(scenario).filter_map(|(index, _)| self.search_points[index].search.as_ref());
        let pattern = response.pattern(excitations, self.progress);
        let planned = pattern.plan(2.0 * searches.map(|search| search.points.len() as f64).sum::<f64>());
        let (mut findings, mut has_vortex) = (Vec::new(), false);
        // Where two polarisations count, a null of one is no null of both.
        let has_vortices = response.is_scalar() && response.aperture().symmetry != Symmetry::Cone;
        for (index, constraint) in self.constraints_in(scenario) {
            let finding = self.search(&pattern.through(&planned), norm, index, held[index], extent)?;
            let can_wind = has_vortices && constraint.is_to_be_lit() && constraint.region.has_area();
            if let Some(worst) = highest(finding.peaks.iter().copied()).filter(|_| can_wind && !has_vortex) {
                has_vortex = is_vortex(&pattern, &worst.direction, (response.extents()[0] + 1.0).recip())?;
            }
            findings.push(finding);
        }
        let field = |(number, Reference { beam, .. }): (usize, &Reference)| {
            let power =
                beam.map_or_else(|| findings[0].score / findings[1].score, |beam| pattern.power(&beam));
            (number, power.sqrt().max(LEAST_FIELD))
        };
        let references = self
            .references
            .iter()
            .enumerate()
            .filter(|(_, own)| own.scenario == scenario)
            .map(field)
            .collect();
        Ok(InScenario { findings, references, has_vortex })
    }

    /// The least slack at which each constraint holds, from its worst score.
    pub fn violations(&self, scores: &[f64], references: &[f64], norm: f64) -> Vec<f64> {
        let scales = Scales::new(references.to_vec(), norm);
        let constraints = self.constraints.iter().zip(&self.scales).zip(scores);
        constraints
            .map(|((constraint, scale), score)| {
                constraint.violation(constraint.scored(*score) / scales[*scale])
            })
            .collect()
    }

    fn search(
        &self,
        pattern: &Pattern,
        norm: f64,
        index: usize,
        held: f64,
        extent: f64,
    ) -> Result<Finding, Stopped> {
        let (constraint, searched) = (&self.constraints[index], &self.search_points[index]);
        let score = |direction: &Vec3, power: f64| {
            constraint.scored(self.node(constraint, *direction, 1.0).level(power.sqrt(), norm))
        };
        // Squares are smooth through a null, as the refinement needs.
        let squares = |directions: &[Vec3]| {
            let powers = pattern.powers(directions)?.into_par_iter().zip(directions).with_min_len(4096);
            Ok(powers.map(|(power, direction)| score(direction, power).powi(2)).collect::<Vec<f64>>())
        };
        let Some(search) = &searched.search else {
            let (directions, weights): (Vec<Vec3>, Vec<f64>) = searched.first.iter().copied().unzip();
            let mean: f64 = squares(&directions)?
                .iter()
                .zip(weights)
                .map(|(square, weight)| square * weight * weight)
                .sum();
            return Ok(Finding { score: mean.sqrt(), ..Finding::default() });
        };

        let values = squares(&search.points)?;
        let counts = |&point: &usize| {
            search.inside[point] && searched.distances.get(point).is_none_or(|own| *own > extent)
        };
        let samples = (0..values.len())
            .filter(counts)
            .map(|point| Sample { direction: search.points[point], value: values[point] });
        let top = highest(samples);
        // A lobe's best sample has at least half its power.
        let bar = 0.5 * top.map_or(f64::INFINITY, |top| top.value).min(held * held);
        // A floor's score has no top in a null, and how deep that is does not matter.
        let cap = DEEPEST * top.map_or(f64::INFINITY, |top| top.value);
        let capped =
            |directions: &[Vec3]| Ok(squares(directions)?.iter().map(|square| square.min(cap)).collect());
        let mut peaks = search.local_maxima(&values, bar, TOLERANCE, capped)?;
        let scenario = &self.scenarios[constraint.scenario];
        let main_lobes = self.main_lobes_of(constraint);
        let is_within =
            |peak: &mut Sample| main_lobes.is_some_and(|lobes| lobes.distance(&peak.direction) <= extent);
        let within: Vec<Sample> = peaks.extract_if(.., is_within).collect();
        let evident = evident_sidelobe(&within, &peaks, constraint.limit(0.0), held);
        peaks.extend(top);
        peaks.iter_mut().for_each(|peak| peak.value = peak.value.sqrt());
        let mut finding = Finding {
            score: max_of(peaks.iter().map(|peak| peak.value)).max(0.0),
            peaks,
            inner_sidelobe: None,
        };

        // Only the measurement says what a sidelobe is. A skirt is none, but without a number it must count.
        if let Some(main_lobes) = main_lobes {
            let with_score = |lobe: Sample| Sample { value: score(&lobe.direction, lobe.value), ..lobe };
            let lobe = if evident.is_some() {
                evident
            } else {
                Lobes::find(pattern, &scenario.intent)?.sidelobe.map(with_score)
            };
            let skirt =
                if constraint.tier == Tier::Numbered && !self.has_errors() { 0.0 } else { finding.score };
            finding.score = lobe.map_or(0.0, |lobe| lobe.value).max(skirt);
            match lobe
                .filter(|lobe| lobe.value > held)
                .map(|lobe| (lobe, main_lobes.distance(&lobe.direction)))
            {
                Some((lobe, distance)) if distance > extent => finding.peaks.push(lobe),
                inner_sidelobe => finding.inner_sidelobe = inner_sidelobe,
            }
        }
        Ok(finding)
    }
}
