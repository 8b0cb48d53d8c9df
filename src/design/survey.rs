//! Finds where in its operating range each goal of a design is worst.
//!
//! The range is crossed by sweeps along one line at a time. About each local maximum that could be the worst, the step is halved
//! until the figure is nearly level, and the top of the parabola there is judged too.
//!
//! A cone of aims is swept round its rim and two inner rings, and then
//! across, through each goal's worst aim. A band is swept at the design's own aim, at each listed one, and at those worst aims.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;

use super::range::{OperatingPoint, OperatingRange};
use super::scan::{Scan, ScanCone};
use crate::numerics::{Vec3, distinct, round_to};
use crate::pattern::Goal;
use crate::progress::Failure;

/// The inner rings of a cone, as shares of its angle. They take half as many steps as the rim.
const INNER_RINGS: [f64; 2] = [0.5, 0.75];
/// A figure that is worse by less than this is the same.
const SAME: f64 = 1e-4;
/// A maximum is lopsided where a lobe enters a region, so a parabola is trusted with no more of a figure than this.
const LEVEL: f64 = 0.02;
/// The ticks in a sweep's step, which can be halved down to one.
const TICKS: i64 = 32;
/// The most worst aims, of different goals, through which further sweeps go.
const MAX_FOLLOWED: usize = 8;

pub struct Survey {
    /// Each goal where it is worst, in the order of the design's.
    pub worst: Vec<(Goal, OperatingPoint)>,
    /// Each goal wherever it is worse than at the neighbouring points, with its number in `worst`.
    pub peaks: Vec<(usize, Goal, OperatingPoint)>,
}

/// Gives the goals at a point. It may leave some out.
pub trait PointJudge: Fn(OperatingPoint) -> Result<Vec<Goal>, Failure> + Sync {}
impl<F: Fn(OperatingPoint) -> Result<Vec<Goal>, Failure> + Sync> PointJudge for F {}

/// A goal's local maximum along a sweep.
struct Summit {
    number: usize,
    goal: Goal,
    tick: i64,
    /// The severities a step before it and a step after it.
    beside: [f64; 2],
}

impl Summit {
    /// The most that a concave figure can reach between its neighbours, if it has both.
    fn ceiling(&self) -> Option<f64> {
        Some(2.0 * self.goal.severity - self.beside[0].min(self.beside[1])).filter(|most| most.is_finite())
    }

    /// How many steps away the top of its parabola is, if that can pass `bar`.
    fn top(&self, bar: f64) -> Option<f64> {
        let ([before, after], here) = (self.beside, self.goal.severity);
        let (slope, bend) = (0.5 * (after - before), 2.0 * here - before - after);
        (here + slope * slope / bend > bar).then_some(slope / bend)
    }

    /// The same maximum at half the step, from the goal at the two ticks that are that far from it.
    fn halved(self, step: i64, [left, right]: [Option<Goal>; 2]) -> Self {
        let ([before, after], here) = (self.beside, self.goal.severity);
        let inner = [&left, &right].map(|goal| goal.as_ref().map_or(f64::NEG_INFINITY, |goal| goal.severity));
        match (left, right) {
            (Some(goal), _) if inner[0] > here.max(inner[1]) => {
                Self { goal, tick: self.tick - step, beside: [before, here], ..self }
            }
            (_, Some(goal)) if inner[1] > here => {
                Self { goal, tick: self.tick + step, beside: [here, after], ..self }
            }
            _ => Self { beside: inner, ..self },
        }
    }
}

struct Surveyor<J> {
    judge: J,
    /// Of the goals, by their names.
    numbers: HashMap<String, usize>,
    survey: Survey,
}

impl Survey {
    /// Of a design that has only its own point.
    pub fn of_design(goals: Vec<Goal>) -> Self {
        Self {
            worst: goals.into_iter().map(|goal| (goal, OperatingPoint::DESIGN)).collect(),
            peaks: Vec::new(),
        }
    }

    /// `nominal` are the goals at the design's own point.
    pub fn of(range: &OperatingRange, nominal: Vec<Goal>, judge: impl PointJudge) -> Result<Self, Failure> {
        let numbers = nominal.iter().enumerate().map(|(number, goal)| (goal.name.clone(), number)).collect();
        let mut surveyor = Surveyor { judge, numbers, survey: Self::of_design(nominal) };
        let aims = match &range.scan {
            Some(Scan::Cone(cone)) => surveyor.sweep_cone(cone, &range.main_ratios())?,
            Some(Scan::Listed(aims)) => aims.clone(),
            None => Vec::new(),
        };
        for aim in [None].into_iter().chain(aims.into_iter().map(Some)) {
            let mut ratios = range.main_ratios();
            match &range.band {
                Some(band) if band.is_continuous() => {
                    surveyor.sweep(band.steps(), false, |share| OperatingPoint {
                        ratio: band.ratio(share),
                        aim,
                    })?;
                    ratios = vec![1.0];
                }
                band => ratios.extend(band.iter().flat_map(|band| band.inner(0))),
            }
            let points = ratios.into_iter().map(|ratio| OperatingPoint { ratio, aim });
            surveyor.visit_peaks(points.filter(|point| *point != OperatingPoint::DESIGN).collect())?;
        }
        Ok(surveyor.survey)
    }

    /// About how many points the survey of a range judges.
    pub fn size(range: &OperatingRange) -> usize {
        let frequencies = range.band.as_ref().map_or(1, |band| band.inner(band.steps()).len() + 3);
        match &range.scan {
            Some(Scan::Cone(cone)) => {
                let rings = if cone.plane.is_some() { 0 } else { 2 * cone.steps_round() };
                range.main_ratios().len() * (rings + 2 * cone.steps_across()) + 3 * frequencies
            }
            Some(Scan::Listed(aims)) => (aims.len() + 1) * frequencies,
            None => frequencies,
        }
    }

    /// Each goal where it is worst, which it then says.
    pub fn goals(&self) -> Vec<Goal> {
        let placed = |(goal, point): &(Goal, OperatingPoint)| Goal {
            worst_frequency_ratio: (point.ratio != 1.0).then(|| round_to(point.ratio, 9)),
            worst_aim: point.aim.map(Into::into),
            ..goal.clone()
        };
        self.worst.iter().map(placed).collect()
    }
}

impl<J: PointJudge> Surveyor<J> {
    /// For each point, every goal in its place.
    fn visit(&mut self, points: &[OperatingPoint]) -> Result<Vec<Vec<Option<Goal>>>, Failure> {
        let judged: Vec<Vec<Goal>> =
            points.par_iter().map(|point| (self.judge)(*point)).collect::<Result<_, _>>()?;
        let mut rows = vec![vec![None; self.survey.worst.len()]; points.len()];
        for ((goals, point), row) in judged.into_iter().zip(points).zip(&mut rows) {
            for goal in goals {
                let Some(&number) = self.numbers.get(&goal.name) else { continue };
                let worst = &mut self.survey.worst[number];
                // A figure that only rounding moves stays where it was first found.
                if goal.severity > worst.0.severity + 1e-9 {
                    *worst = (goal.clone(), *point);
                }
                row[number] = Some(goal);
            }
        }
        Ok(rows)
    }

    /// Judges points that have no neighbours.
    fn visit_peaks(&mut self, points: Vec<OperatingPoint>) -> Result<(), Failure> {
        for (row, point) in self.visit(&points)?.into_iter().zip(points) {
            let peaks = row.into_iter().enumerate().filter_map(|(number, goal)| Some((number, goal?, point)));
            self.survey.peaks.extend(peaks);
        }
        Ok(())
    }

    /// Along a line, `at` shares from 0 to 1. The end of one that `is_closed` is its beginning.
    fn sweep(
        &mut self,
        steps: usize,
        is_closed: bool,
        at: impl Fn(f64) -> OperatingPoint,
    ) -> Result<(), Failure> {
        let at = |tick: f64| at(tick / (steps as i64 * TICKS) as f64);
        let ticks = Vec::from_iter((0..steps + usize::from(!is_closed)).map(|step| step as i64 * TICKS));
        let rows = self.visit(&Vec::from_iter(ticks.iter().map(|tick| at(*tick as f64))))?;
        let mut summits = Vec::new();
        for number in 0..self.survey.worst.len() {
            let severity = |step: usize| {
                let row = rows.get(if is_closed { step.wrapping_add(steps) % steps } else { step });
                row.and_then(|row| row[number].as_ref()).map_or(f64::NEG_INFINITY, |goal| goal.severity)
            };
            for (step, &tick) in ticks.iter().enumerate() {
                let beside = [step.wrapping_sub(1), step + 1].map(severity);
                let goal =
                    rows[step][number].as_ref().filter(|goal| goal.severity >= beside[0].max(beside[1]));
                summits.extend(goal.map(|goal| Summit { number, goal: goal.clone(), tick, beside }));
            }
        }
        self.climb(summits, at)
    }

    /// Closes in on the maxima of a sweep, whose points are `at` ticks.
    fn climb(&mut self, mut summits: Vec<Summit>, at: impl Fn(f64) -> OperatingPoint) -> Result<(), Failure> {
        let (mut step, mut tops) = (TICKS, Vec::new());
        while !summits.is_empty() {
            let Survey { worst, peaks } = &mut self.survey;
            let bar = |summit: &Summit| worst[summit.number].0.severity;
            let is_settled = |summit: &mut Summit| {
                step == 1 || summit.ceiling().is_none_or(|most| most <= bar(summit) + LEVEL)
            };
            for summit in summits.extract_if(.., is_settled) {
                tops.extend(
                    summit.top(bar(&summit) + SAME).map(|steps| summit.tick as f64 + steps * step as f64),
                );
                peaks.push((summit.number, summit.goal, at(summit.tick as f64)));
            }
            step /= 2;
            let beside = |summit: &Summit| [summit.tick - step, summit.tick + step];
            let ticks = BTreeSet::from_iter(summits.iter().flat_map(beside));
            let rows = self.visit(&Vec::from_iter(ticks.iter().map(|tick| at(*tick as f64))))?;
            let rows: HashMap<_, _> = ticks.into_iter().zip(rows).collect();
            let halved = |summit: Summit| {
                let goals = beside(&summit).map(|tick| rows[&tick][summit.number].clone());
                summit.halved(step, goals)
            };
            summits = summits.into_iter().map(halved).collect();
        }
        self.visit_peaks(distinct(tops.into_iter()).into_iter().map(at).collect())
    }

    /// The different points at which the goals are worst, of those that are steered. A missed goal comes first.
    fn worst_steered(&self) -> Vec<(f64, Vec3)> {
        let (missed, met): (Vec<_>, Vec<_>) = self.survey.worst.iter().partition(|(goal, _)| !goal.met);
        let mut points = Vec::new();
        for point in missed.into_iter().chain(met).filter_map(|(_, point)| Some((point.ratio, point.aim?))) {
            points.extend((!points.contains(&point) && points.len() < MAX_FOLLOWED).then_some(point));
        }
        points
    }

    /// At each of these frequencies. It returns the aims at which the goals are worst.
    fn sweep_cone(&mut self, cone: &ScanCone, ratios: &[f64]) -> Result<Vec<Vec3>, Failure> {
        let at = |ratio, out, round| OperatingPoint { ratio, aim: Some(cone.aim(out, round)) };
        let mut diameters = Vec::new();
        for &ratio in ratios {
            if let Some(plane) = cone.plane {
                diameters.push((ratio, plane));
                continue;
            }
            self.sweep(cone.steps_round(), true, |round| at(ratio, 1.0, round))?;
            for out in INNER_RINGS {
                self.sweep(cone.steps_round() / 2, true, |round| at(ratio, out, round))?;
            }
        }
        diameters.extend(self.worst_steered().iter().map(|(ratio, aim)| (*ratio, cone.round(aim))));
        // Where every goal is worst at the design's own aim, boresight is still to be tried.
        diameters.extend(diameters.is_empty().then_some((1.0, 0.0)));
        for (ratio, round) in diameters {
            self.sweep(cone.steps_across(), false, |share| at(ratio, 2.0 * share - 1.0, round))?;
        }
        Ok(self.worst_steered().into_iter().map(|(_, aim)| aim).collect())
    }
}
