//! What is asked of a design: its goals, and the operating range and the errors under which they must hold.

use std::sync::Arc;

use rayon::prelude::*;

use super::errors::{ErrorsSpec, YIELD_TRIALS};
use super::range::{OperatingPoint, OperatingRange};
use super::survey::Survey;
use crate::antenna::{Antenna, BuiltArray, Mounting, RandomErrors};
use crate::direction::{Aperture, Motion};
use crate::numerics::Complex64;
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern};
use crate::progress::{Failure, Stopped};

/// The trials for a yield between two looks at the time.
const TRIALS_AT_ONCE: u32 = YIELD_TRIALS / 8;

/// Holds any pattern against a design's goals, at that pattern's frequency.
pub type Judge = Arc<dyn Fn(&Pattern, &Lobes) -> Result<Compliance, Failure> + Send + Sync>;

/// Gives the judge of a design's goals once they have had a motion, if they have. Unless all are wanted, it leaves out the limits
/// on all the sidelobes, and needs no lobes.
pub type MovedJudge = Arc<dyn Fn(Option<(Motion, &Aperture)>, bool) -> Judge + Send + Sync>;

/// The default is the design's own frequency and aim, without errors.
#[derive(Clone, Default)]
pub struct Conditions {
    pub range: Option<OperatingRange>,
    pub errors: Option<ErrorsSpec>,
    /// Whether the goals can be judged without finding each pattern's lobes.
    pub ignore_lobes: bool,
    /// For the rest of the range. Lobes pass through a goal's own region as the frequency changes, so trials need such goals at
    /// every step of a band. All the sidelobes together are worst where the design's are, or at a corner of the range.
    pub moved_judge: Option<MovedJudge>,
}

impl Conditions {
    /// About how many patterns each trial takes, in units of a whole one.
    pub fn patterns_per_trial(&self) -> usize {
        self.range.as_ref().map_or(1, |range| range.corners().len() + 3)
    }
}

#[derive(Clone)]
pub struct Specification {
    pub intent: Intent,
    pub judge: Judge,
    pub conditions: Conditions,
}

/// An array that was built with errors, and its goals where each is worst so far.
pub struct Trial {
    pub array: BuiltArray,
    pub goals: Vec<Goal>,
}

impl Trial {
    /// An array whose goals are still to be judged. Errors do not change those that are not of the pattern.
    pub fn new(array: BuiltArray, nominal: &[Goal]) -> Self {
        let open = |goal: &Goal| Goal { severity: f64::NAN, ..goal.clone() };
        Self { array, goals: nominal.iter().map(open).collect() }
    }

    /// The antenna with this array's errors of position, if it has any. `nominal` is at `ratio` times the design frequency.
    pub fn displaced(&self, nominal: &Antenna, ratio: f64) -> Result<Option<Antenna>, Failure> {
        let shifted = nominal
            .unmounted()
            .positions()
            .iter()
            .zip(&self.array.shifts)
            .map(|(p, shift)| p + shift * ratio);
        let moved = (!self.array.shifts.is_empty()).then(|| nominal.moved_to(shifted.collect()));
        moved
            .transpose()
            .map_err(|why| Failure::NoSolution(format!("With its position errors the array {why}")))
    }

    /// Keeps each of these goals that is worse than it was. They may leave some out, but are in the same order.
    pub fn record(&mut self, judged: Vec<Goal>) {
        // An array that radiates nothing has no sidelobes, and meets no goal by that.
        let is_dead = self.array.excitations.iter().all(|a| *a == Complex64::ZERO);
        let mut own = self.goals.iter_mut();
        for goal in judged.into_iter().filter(|goal| goal.quantity.is_of_pattern()) {
            if let Some(own) = own
                .find(|own| own.name == goal.name)
                .filter(|own| own.severity.is_nan() || goal.severity > own.severity)
            {
                *own = Goal { met: goal.met && !(is_dead && goal.wanted.is_some()), ..goal };
            }
        }
    }

    pub fn meets_all(&self) -> bool {
        self.goals.iter().all(|goal| goal.met || goal.severity.is_nan() && goal.quantity.is_of_pattern())
    }
}

impl Specification {
    /// Beams that point as `intent` says, with no goals.
    pub fn of_intent(intent: Intent) -> Self {
        Self { intent, judge: Arc::new(|_, _| Ok(Compliance::default())), conditions: Conditions::default() }
    }

    /// The specification of a design for an unmounted antenna, in the site's frame.
    pub fn on_site(self, mounting: Mounting) -> Self {
        if !mounting.turns() {
            return self;
        }
        let own = self.judge;
        let judge = move |pattern: &Pattern, lobes: &Lobes| {
            Ok(own(&pattern.unmounted(), &lobes.unmounted(&mounting))?.rotated(&mounting.rotation))
        };
        Self { intent: self.intent.on_site(&mounting), judge: Arc::new(judge), ..self }
    }

    /// The same with further goals that no pattern changes, such as the least spacing.
    pub fn with_fixed_goals(self, fixed: Vec<Goal>) -> Self {
        let own = self.judge;
        let judge = move |pattern: &Pattern, lobes: &Lobes| {
            let mut compliance = own(pattern, lobes)?;
            compliance.goals.extend_from_slice(&fixed);
            Ok(compliance)
        };
        Self { judge: Arc::new(judge), ..self }
    }

    /// The judge of all the goals at a point, or else of those on regions of their own. `nominal` is the design's antenna.
    fn judge_at(&self, nominal: &Antenna, point: OperatingPoint, is_whole: bool) -> Judge {
        match self.conditions.range.as_ref().zip(self.conditions.moved_judge.as_ref()) {
            Some((range, moved)) if point != OperatingPoint::DESIGN => {
                moved(range.goal_motion(nominal, point).map(|motion| (motion, &nominal.aperture)), is_whole)
            }
            _ => self.judge.clone(),
        }
    }

    /// The lobes of the design's pattern at a point, if the goals need them.
    fn lobes_at(
        &self,
        nominal: &Antenna,
        pattern: &Pattern,
        point: OperatingPoint,
    ) -> Result<Option<Lobes>, Stopped> {
        let moved = self.conditions.range.as_ref().map(|range| range.intent(nominal, &self.intent, point));
        (!self.conditions.ignore_lobes)
            .then(|| Lobes::find(pattern, moved.as_ref().unwrap_or(&self.intent)))
            .transpose()
    }

    /// The goals at a point of the range. The pattern and its lobes are at the design's own.
    pub fn goals_at(
        &self,
        (pattern, lobes): (&Pattern, &Lobes),
        point: OperatingPoint,
    ) -> Result<Vec<Goal>, Failure> {
        let nominal = pattern.antenna;
        let antenna =
            self.conditions.range.as_ref().map(|range| range.antenna(nominal, point)).transpose()?;
        let there = pattern.of(antenna.as_deref().unwrap_or(nominal));
        let own = self.lobes_at(nominal, &there, point)?;
        Ok(self.judge_at(nominal, point, true)(&there, own.as_ref().unwrap_or(lobes))?.goals)
    }

    /// Where each of the `nominal` goals is worst in the range.
    pub fn survey(&self, design: (&Pattern, &Lobes), nominal: Vec<Goal>) -> Result<Survey, Failure> {
        match &self.conditions.range {
            Some(range) => Survey::of(range, nominal, |point| self.goals_at(design, point)),
            None => Ok(Survey::of_design(nominal)),
        }
    }

    /// Judges each trial at a point, as a disturbed copy of the design's pattern there.
    fn try_at(
        &self,
        (pattern, lobes): (&Pattern, &Lobes),
        (point, is_whole): (OperatingPoint, bool),
        trials: &mut [&mut Trial],
    ) -> Result<(), Failure> {
        let own =
            self.conditions.range.as_ref().map(|range| range.antenna(pattern.antenna, point)).transpose()?;
        let (antenna, judge) =
            (own.as_deref().unwrap_or(pattern.antenna), self.judge_at(pattern.antenna, point, is_whole));
        let nominal =
            if is_whole { self.lobes_at(pattern.antenna, &pattern.of(antenna), point)? } else { None };
        trials.par_iter_mut().try_for_each(|trial| {
            let moved = trial.displaced(antenna, point.ratio)?;
            let built =
                Pattern::new(moved.as_ref().unwrap_or(antenna), &trial.array.excitations, pattern.progress);
            let own = nominal
                .as_ref()
                .map(|nominal| Lobes::find_beside(&built, &nominal.beams.intent(), Some(nominal)));
            let goals = judge(&built, own.transpose()?.as_ref().unwrap_or(lobes))?.goals;
            trial.record(goals);
            Ok(())
        })
    }

    /// Judges the trials that are `wanted` at the other points of the range, if there is one. The `survey` is the design's.
    pub fn try_across_range(
        &self,
        design: (&Pattern, &Lobes),
        survey: &Survey,
        trials: &mut [Trial],
        wanted: fn(&Trial) -> bool,
    ) -> Result<(), Failure> {
        let Some(range) = &self.conditions.range else { return Ok(()) };
        let critical = survey.worst.iter().filter(|(goal, _)| goal.tests_pattern()).map(|(_, point)| *point);
        let whole = critical.clone().chain(range.corners()).map(|point| (point, true));
        let inner = Vec::from_iter(range.band.iter().flat_map(|band| band.inner(band.steps())));
        let aims = [None].into_iter().chain(critical.map(|point| point.aim));
        let local =
            aims.flat_map(|aim| inner.iter().map(move |&ratio| (OperatingPoint { ratio, aim }, false)));
        let mut tried = vec![OperatingPoint::DESIGN];
        for (point, is_whole) in whole.chain(local) {
            let mut open = Vec::from_iter(trials.iter_mut().filter(|trial| wanted(trial)));
            if !tried.contains(&point) && !open.is_empty() {
                tried.push(point);
                self.try_at(design, (point, is_whole), &mut open)?;
            }
        }
        Ok(())
    }

    /// The share of the arrays with these errors that meet every goal over the whole range, and the number that were
    /// tried. There is none without a goal to miss. Past the time limit, no further batch of them is begun.
    fn share_meeting_all(
        &self,
        errors: RandomErrors,
        design: (&Pattern, &Lobes),
        survey: &Survey,
    ) -> Result<Option<(f64, u32)>, Failure> {
        let (pattern, goals) = (design.0, survey.goals());
        if !goals.iter().any(Goal::tests_pattern) {
            return Ok(None);
        }
        let build =
            |trial| Trial::new(errors.build(&pattern.antenna.feed, pattern.excitations, 0, trial), &goals);
        let (mut tried, mut meeting) = (0, 0);
        while tried < YIELD_TRIALS && (tried == 0 || !pattern.progress.out_of_time()) {
            let mut trials = Vec::from_iter((tried..tried + TRIALS_AT_ONCE).map(build));
            self.try_at(design, (OperatingPoint::DESIGN, true), &mut Vec::from_iter(&mut trials))?;
            self.try_across_range(design, survey, &mut trials, Trial::meets_all)?;
            meeting += trials.iter().filter(|trial| trial.meets_all()).count();
            tried += TRIALS_AT_ONCE;
        }
        Ok(Some((meeting as f64 / f64::from(tried), tried)))
    }

    /// The goals under all their conditions. The pattern is at the design frequency.
    pub fn judge_in_service(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Compliance, Failure> {
        let Compliance { goals, mut warnings, lines } = (self.judge)(pattern, lobes)?;
        let survey = self.survey((pattern, lobes), goals)?;
        let mut goals = survey.goals();
        if let Some(errors) = &self.conditions.errors {
            let share = self.share_meeting_all(errors.errors(), (pattern, lobes), &survey)?;
            warnings.extend(share.is_none().then(|| {
                "No goal has a number that errors could make it miss, so there is no yield.".into()
            }));
            warnings.extend(share.filter(|(_, tried)| *tried < YIELD_TRIALS).map(|(_, tried)| {
                format!("The time limit left only {tried} of the {YIELD_TRIALS} trials for the yield.").into()
            }));
            goals.push(errors.requirement().judged(share.map(|(share, _)| share), None));
        }
        Ok(Compliance { goals, warnings, lines })
    }
}
