//! What is asked of a design: its goals, and the band and the errors under which they must hold.

use std::sync::Arc;

use rayon::prelude::*;

use super::band::Band;
use super::errors::{ErrorsSpec, YIELD_TRIALS};
use crate::antenna::{Antenna, BuiltArray, Mounting, RandomErrors};
use crate::numerics::{Complex64, distinct};
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern};
use crate::progress::{Failure, Stopped};

/// The trials for a yield between two looks at the time.
const TRIALS_AT_ONCE: u32 = YIELD_TRIALS / 8;

/// Holds any pattern against a design's goals, at that pattern's frequency.
pub type Judge = Arc<dyn Fn(&Pattern, &Lobes) -> Result<Compliance, Failure> + Send + Sync>;

/// The default is the design frequency alone, without errors.
#[derive(Clone, Default)]
pub struct Conditions {
    pub band: Option<Band>,
    pub errors: Option<ErrorsSpec>,
    /// Whether the goals can be judged without finding each pattern's lobes.
    pub ignore_lobes: bool,
    /// Judges only the goals on regions of their own, without the lobes. Lobes pass through such a region as the frequency
    /// changes, so trials need it at every step of a band. All the sidelobes together are worst where the design's are, or at an end.
    pub local_judge: Option<Judge>,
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

    /// The lobes of a pattern at `ratio` times the design frequency, if the goals need them.
    fn lobes_at(&self, pattern: &Pattern, ratio: f64) -> Result<Option<Lobes>, Stopped> {
        let find = || Lobes::find(pattern, &self.intent.squinted(pattern.antenna.positions(), ratio));
        (!self.conditions.ignore_lobes).then(find).transpose()
    }

    /// Each of the `nominal` goals where it is worst in the band, with that frequency over the design's. The pattern and its
    /// lobes are at the design frequency.
    pub fn across_band(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        nominal: Vec<Goal>,
    ) -> Result<Vec<(Goal, f64)>, Failure> {
        let Some(band) = &self.conditions.band else {
            return Ok(nominal.into_iter().map(|goal| (goal, 1.0)).collect());
        };
        band.worst(&nominal, |antenna, ratio| {
            let pattern = pattern.of(antenna);
            Ok((self.judge)(&pattern, self.lobes_at(&pattern, ratio)?.as_ref().unwrap_or(lobes))?.goals)
        })
    }

    /// Judges each trial on an `antenna` at `ratio` times the design frequency, as a disturbed copy of the design's pattern there.
    /// With `is_whole` every goal is judged, and otherwise the local ones.
    fn try_at(
        &self,
        (pattern, lobes): (&Pattern, &Lobes),
        ratio: f64,
        is_whole: bool,
        trials: &mut [&mut Trial],
    ) -> Result<(), Failure> {
        let local = self.conditions.local_judge.as_ref().filter(|_| !is_whole);
        let nominal = if local.is_some() { None } else { self.lobes_at(pattern, ratio)? };
        trials.par_iter_mut().try_for_each(|trial| {
            let moved = trial.displaced(pattern.antenna, ratio)?;
            let built = Pattern::new(
                moved.as_ref().unwrap_or(pattern.antenna),
                &trial.array.excitations,
                pattern.progress,
            );
            let own = nominal
                .as_ref()
                .map(|nominal| Lobes::find_beside(&built, &nominal.beams.intent(), Some(nominal)));
            let goals =
                local.unwrap_or(&self.judge)(&built, own.transpose()?.as_ref().unwrap_or(lobes))?.goals;
            trial.record(goals);
            Ok(())
        })
    }

    /// Judges the trials that are `wanted` at the band's other frequencies, if there is a band. `worst` is what
    /// [`Self::across_band`] gave for the design.
    pub fn try_across_band(
        &self,
        (pattern, lobes): (&Pattern, &Lobes),
        worst: &[(Goal, f64)],
        trials: &mut [Trial],
        wanted: fn(&Trial) -> bool,
    ) -> Result<(), Failure> {
        let Some(band) = &self.conditions.band else { return Ok(()) };
        let critical = worst.iter().filter(|(goal, _)| goal.tests_pattern()).map(|(_, ratio)| *ratio);
        let whole = distinct(critical.chain(band.ends.iter().map(|(ratio, _)| *ratio)));
        let inner = (1..band.steps()).map(|step| band.ratio(step as f64 / band.steps() as f64));
        let frequencies = whole.iter().map(|ratio| (*ratio, true)).chain(inner.map(|ratio| (ratio, false)));
        for (ratio, is_whole) in frequencies.filter(|(ratio, _)| *ratio != 1.0) {
            let mut open = Vec::from_iter(trials.iter_mut().filter(|trial| wanted(trial)));
            self.try_at((&pattern.of(&band.antenna(ratio)?), lobes), ratio, is_whole, &mut open)?;
        }
        Ok(())
    }

    /// The share of the arrays with these errors that meet every goal over the whole band, and the number that were
    /// tried. There is none without a goal to miss. Past the time limit, no further batch of them is begun.
    fn share_meeting_all(
        &self,
        errors: RandomErrors,
        design: (&Pattern, &Lobes),
        worst: &[(Goal, f64)],
    ) -> Result<Option<(f64, u32)>, Failure> {
        let (pattern, goals) = (design.0, Vec::from_iter(worst.iter().map(|(goal, _)| goal.clone())));
        if !goals.iter().any(Goal::tests_pattern) {
            return Ok(None);
        }
        let build =
            |trial| Trial::new(errors.build(&pattern.antenna.feed, pattern.excitations, 0, trial), &goals);
        let (mut tried, mut meeting) = (0, 0);
        while tried < YIELD_TRIALS && (tried == 0 || !pattern.progress.out_of_time()) {
            let mut trials = Vec::from_iter((tried..tried + TRIALS_AT_ONCE).map(build));
            self.try_at(design, 1.0, true, &mut Vec::from_iter(&mut trials))?;
            self.try_across_band(design, worst, &mut trials, Trial::meets_all)?;
            meeting += trials.iter().filter(|trial| trial.meets_all()).count();
            tried += TRIALS_AT_ONCE;
        }
        Ok(Some((meeting as f64 / f64::from(tried), tried)))
    }

    /// The goals under all their conditions. The pattern is at the design frequency.
    pub fn judge_in_service(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Compliance, Failure> {
        let Compliance { goals, mut warnings, lines } = (self.judge)(pattern, lobes)?;
        let worst = self.across_band(pattern, lobes, goals)?;
        let mut goals = Vec::from_iter(worst.iter().map(|(goal, _)| goal.clone()));
        if let Some(errors) = &self.conditions.errors {
            let share = self.share_meeting_all(errors.errors(), (pattern, lobes), &worst)?;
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
