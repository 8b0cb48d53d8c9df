//! Holds a mask over its operating range. It is solved at a few operating points, and those at which the design is then worse
//! are added until there are none: the exchange method once more, now over frequencies and aims.

use std::borrow::Cow;

use rayon::prelude::*;

use super::Mask;
use super::goals::Goals;
use super::problem::constraint::Constraint;
use super::problem::statement::{Scenario, Statement, first_members};
use super::settings::SETTINGS;
use super::solvers::solution::{Solution, Status};
use super::solvers::strategy;
use crate::antenna::{Antenna, Response};
use crate::design::{OperatingPoint, OperatingRange, Survey};
use crate::numerics::{Complex64, Vec3, max_of};
use crate::pattern::{Goal, Lobes, Pattern};
use crate::progress::{Failure, Progress};
use crate::synthesis::StopReason;

/// The steps across a band at which small regions are held from the start, since their lobes move out of them.
const INNER_STEPS: usize = 8;
/// The most times that a mask is solved.
const MAX_PASSES: usize = 6;
/// The most operating points that one pass adds.
const MAX_ADDED: usize = 16;

/// One operating point at which a mask is held.
pub struct Held<'a> {
    point: OperatingPoint,
    antenna: Cow<'a, Antenna>,
    /// Whether the limits on all the sidelobes hold there too.
    is_whole: bool,
}

/// The size of the factor that turns one row into another, if there is one.
fn proportion(first: &[Complex64], other: &[Complex64]) -> Option<f64> {
    let square = |row: &[Complex64]| row.iter().map(Complex64::norm_sqr).sum::<f64>();
    let factor = first.iter().zip(other).map(|(a, b)| a.conj() * b).sum::<Complex64>() / square(first);
    let rest = Vec::from_iter(first.iter().zip(other).map(|(a, b)| b - factor * a));
    (first.len() == other.len() && square(&rest) < 1e-20 * square(other)).then(|| factor.norm())
}

/// Adds a constraint. Of those of one goal that hold the `beam` up in scenario 0, only the strictest stays.
fn merge(constraints: &mut Vec<Constraint>, new: Constraint, beam: Option<Vec3>) {
    let on_beam = |own: &Constraint| {
        beam.filter(|beam| own.scenario == 0 && own.holds_up(*beam)).map(|beam| own.factor(&beam))
    };
    let rival = on_beam(&new)
        .and_then(|_| constraints.iter_mut().find(|own| own.name == new.name && on_beam(own).is_some()));
    match rival {
        Some(rival) if on_beam(&new) < on_beam(rival) => *rival = new,
        Some(_) => {}
        None => constraints.push(new),
    }
}

impl Mask {
    fn held<'a>(
        &self,
        antenna: &'a Antenna,
        point: OperatingPoint,
        is_whole: bool,
    ) -> Result<Held<'a>, Failure> {
        let antenna =
            self.range.as_ref().map_or(Ok(Cow::Borrowed(antenna)), |range| range.antenna(antenna, point))?;
        Ok(Held { point, antenna, is_whole })
    }

    /// The design's own point, and the corners of its range.
    pub fn main_points<'a>(&self, antenna: &'a Antenna) -> Result<Vec<Held<'a>>, Failure> {
        let corners = self.range.iter().flat_map(OperatingRange::corners);
        [OperatingPoint::DESIGN]
            .into_iter()
            .chain(corners)
            .map(|point| self.held(antenna, point, true))
            .collect()
    }

    /// Gives `work` the mask at these points, of which the first is the design's.
    ///
    /// Steering leaves the field toward the new aim in proportion to that toward the old, unless the beam squints or its ports
    /// have patterns of their own. Such points share one reference, so a mask that is convex at one aim stays convex.
    pub fn stated_at<'h, T>(
        &self,
        points: &'h [Held],
        progress: &Progress,
        work: impl FnOnce(Statement) -> T,
    ) -> T {
        let (nominal, intent, range) = (&*points[0].antenna, self.goals.intent(), self.range.as_ref());
        let scenario = |antenna: &'h Antenna, point: OperatingPoint| Scenario {
            ratio: point.ratio,
            is_nominal: point == OperatingPoint::DESIGN,
            response: Response::new(antenna, first_members(antenna.feed.ports())),
            intent: range.map_or_else(|| intent.clone(), |range| range.intent(nominal, &intent, point)),
        };
        let mut scenarios = Vec::from_iter(points.iter().map(|held| scenario(&held.antenna, held.point)));
        let first = self.goals.reference_beam(&scenarios[0].response);
        let first_row = first.map(|beam| scenarios[0].response.port_rows(&beam)).unwrap_or_default();

        let mut constraints = Vec::new();
        for (number, Held { point, antenna, is_whole }) in points.iter().enumerate() {
            let motion = range.and_then(|range| range.goal_motion(nominal, *point));
            let moved = motion.map(|motion| self.goals.moved(motion, &nominal.aperture));
            let response = &scenarios[number].response;
            let beam = moved.as_ref().map_or(first, |moved| moved.reference_beam(response));
            let gain = beam
                .filter(|_| number > 0)
                .and_then(|beam| proportion(&first_row, &response.port_rows(&beam)));
            let own = Goals::constraints(moved.as_ref().unwrap_or(&self.goals), response, beam);
            // Each further component that is limited has a scenario of its own.
            let mut of_components = [None; 3];
            for constraint in own
                .into_iter()
                .chain(self.budgets.iter().cloned())
                .filter(|own| *is_whole || !own.region.is_complement())
            {
                let own = constraint.component.map_or(number, |component| {
                    *of_components[component as usize].get_or_insert_with(|| {
                        scenarios.push(scenario(antenna.counting(component), *point));
                        scenarios.len() - 1
                    })
                });
                let constraint = constraint.in_scenario(own, number);
                match (beam, first, gain) {
                    (Some(beam), Some(first), Some(gain)) => {
                        merge(&mut constraints, constraint.tied(beam, first, gain), Some(first))
                    }
                    _ => constraints.push(constraint),
                }
            }
        }
        constraints.sort_by_key(|constraint| constraint.scenario);
        work(Statement {
            scenarios: &scenarios,
            are_samples: points.len() > 1,
            constraints: &constraints,
            states: nominal.feed.states,
            allows_superdirective: self.allows_superdirective,
            reference_beam: first,
            errors: self.errors,
            progress,
        })
    }

    /// The goals of a design where each is worst in the range, without errors.
    pub fn survey(&self, pattern: &Pattern) -> Result<(Survey, Lobes), Failure> {
        let specification = self.specification();
        let lobes = Lobes::find(pattern, &specification.intent)?;
        Ok((specification.survey((pattern, &lobes), self.goals.judge(pattern, &lobes)?.goals)?, lobes))
    }

    /// The points at which a design misses a goal that it meets where it was `held`, or is worse than there by the `tolerance`
    /// at a goal that is missed or has no number. The worst come first.
    fn worse_points(
        &self,
        pattern: &Pattern,
        held: &[Held],
        tolerance: f64,
    ) -> Result<Vec<OperatingPoint>, Failure> {
        let ((survey, lobes), specification) = (self.survey(pattern)?, self.specification());
        let whole = held.par_iter().filter(|held| held.is_whole);
        let judged: Vec<Vec<Goal>> = whole
            .map(|held| specification.goals_at((pattern, &lobes), held.point))
            .collect::<Result<_, _>>()?;
        let bars = Vec::from_iter(survey.worst.iter().map(|(goal, _)| {
            let there = || judged.iter().flatten().filter(|other| other.name == goal.name);
            let must_stay_met = goal.wanted.is_some() && there().all(|other| other.met);
            max_of(there().map(|other| other.severity)) + if must_stay_met { 0.0 } else { tolerance }
        }));
        let counts = survey.peaks.iter().filter(|(_, goal, _)| goal.wanted.is_none() || !goal.met);
        let mut worse =
            Vec::from_iter(counts.map(|(number, goal, point)| (goal.severity - bars[*number], *point)));
        worse.retain(|(excess, _)| *excess > 0.0);
        worse.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut points = Vec::new();
        for (_, point) in worse {
            points.extend((!points.contains(&point) && points.len() < MAX_ADDED).then_some(point));
        }
        Ok(points)
    }

    pub(super) fn solution(&self, antenna: &Antenna, progress: &Progress) -> Result<Solution, Failure> {
        let mut held = self.main_points(antenna)?;
        for ratio in self.range.iter().flat_map(|range| &range.band).flat_map(|band| band.inner(INNER_STEPS))
        {
            held.push(self.held(antenna, OperatingPoint { ratio, aim: None }, false)?);
        }
        let solve = |held: &[Held], start: Option<&[Complex64]>| {
            self.stated_at(held, progress, |statement| {
                strategy::solve(&self.goals, statement, start, self.seed)
            })
        };
        let mut best =
            solve(&held, self.start.as_deref().map(|start| antenna.feed.weights_of(start)).as_deref())?;
        if self.range.is_none() {
            return Ok(best);
        }
        // A goal that is missed where it is held stays missed, so no further point would change the verdict.
        for _ in (1..MAX_PASSES).take_while(|_| !progress.out_of_time()) {
            if !best.is_met {
                return Ok(best);
            }
            let tolerance =
                if best.status == Status::Optimal { SETTINGS.gap_db } else { SETTINGS.agreement_db };
            let excitations = antenna.feed.excitations(&best.weights);
            let worse =
                self.worse_points(&Pattern::new(antenna, &excitations, progress), &held, tolerance)?;
            if worse.is_empty() {
                return Ok(best);
            }
            held.retain(|held| held.is_whole || !worse.contains(&held.point));
            for point in worse {
                held.push(self.held(antenna, point, true)?);
            }
            match solve(&held, Some(&best.weights)) {
                Ok(next) if next.stopped != StopReason::TimeLimit => best = next,
                Ok(_) => best.stopped = StopReason::TimeLimit,
                // So many points no longer fit.
                Err(Failure::NoSolution(_)) => break,
                Err(stopped) => return Err(stopped),
            }
        }
        // It is proved best only where it was held.
        if best.status == Status::Optimal {
            best.status = Status::Unknown;
        }
        Ok(best)
    }
}
