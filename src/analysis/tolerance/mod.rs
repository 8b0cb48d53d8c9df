//! Seeded Monte Carlo over errors of amplitude, phase and position, and over failures.

pub mod report;

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use self::report::{Observed, Statistics, ToleranceReport};
use super::judging_cost;
use crate::antenna::{Antenna, ErrorsPer, RandomErrors};
use crate::design::{Conditions, Design, Specification, Trial, YIELD_TRIALS};
use crate::direction::{Angles, Circle, theta_phi};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{LEAST_POWER, Vec3, db, linspace};
use crate::pattern::{Goal, Lobes, Pattern, Requirement};
use crate::progress::{Cost, Failure, Progress};
use crate::words::Quantity;

/// The trials that are taken across a band together, so that each frequency's antenna is built once for all of them.
const BATCH: usize = 64;

/// Errors are normal and independent, and each is given by its standard deviation. With none, the design's own `errors` are tried.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct ToleranceSpec {
    /// Of each element's amplitude, in decibels.
    #[serde(default)]
    #[schema(minimum = 0, maximum = 20, default = 0)]
    amplitude_rms_db: f64,
    #[serde(default)]
    #[schema(minimum = 0, maximum = 180, default = 0)]
    phase_rms_deg: f64,
    /// Along each of x, y and z, in wavelengths.
    #[serde(default)]
    #[schema(minimum = 0, maximum = 0.5, default = 0)]
    position_rms: f64,
    /// The chance that an element radiates nothing.
    #[serde(default)]
    #[schema(minimum = 0, maximum = 0.99, default = 0)]
    failure_rate: f64,
    /// If left out, as the design's `errors` have it, or else `element`.
    per: Option<ErrorsPer>,
    /// Arrays to try.
    #[schema(minimum = 1, maximum = 10000, default = 200)]
    trials: Option<u32>,
    #[schema(min_items = 1, max_items = 16, default = json!([5, 50, 95]))]
    percentiles: Option<Vec<f64>>,
    /// A further goal for each array: its highest sidelobe at the design frequency.
    #[schema(minimum = -200, maximum = 0)]
    max_sidelobe_db: Option<f64>,
    /// A further goal for each array: how far its gain may fall below the design's.
    #[schema(minimum = 0, maximum = 100)]
    max_gain_loss_db: Option<f64>,
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
}

fn samples_in_cut(antenna: &Antenna) -> usize {
    if antenna.aperture.length < 20.0 { 361 } else { 1441 }
}

struct Study<'a> {
    spec: &'a ToleranceSpec,
    specification: &'a Specification,
    /// Without errors.
    pattern: Pattern<'a>,
    lobes: Lobes,
    /// Along both cuts.
    directions: Vec<Vec3>,
}

impl Study<'_> {
    /// An array's figures at the design frequency with the request's own goals, and the design's goals there.
    fn observe(&self, pattern: &Pattern) -> Result<(Observed, Vec<Goal>), Failure> {
        let nominal = &self.lobes;
        let lobes = Lobes::find_beside(pattern, &nominal.beams.intent(), Some(nominal))?;
        let gain_dbi = db(lobes.peak.value / pattern.input_power().max(LEAST_POWER));
        let [sidelobes, loss] = self.spec.requirements();
        let lost_db = db(nominal.peak.value / self.pattern.input_power()) - gain_dbi;
        let own = [sidelobes.judged_at(lobes.sidelobe, lobes.beam.value), loss.judged(Some(lost_db), None)];
        // An array that radiates nothing has no sidelobes, and meets no goal by that.
        let own = own.into_iter().map(|goal| Goal { met: goal.met && pattern.input_power() > 0.0, ..goal });
        // Of several beams, the one that was strongest in the design; of its images, the nearest.
        let beam = lobes.peak_near(pattern, &nominal.beam.direction)?;
        let observed = Observed {
            gain_dbi,
            peak_change_db: db(beam.value / nominal.beam.value),
            sidelobe_db: lobes.sidelobe_db(),
            pointing_error_deg: nominal.pointing_error_deg(self.pattern.antenna, &beam.direction),
            goals: own.filter(|goal| goal.wanted.is_some()).collect(),
            powers: pattern
                .powers(&self.directions)?
                .iter()
                .map(|power| (power / nominal.peak.value) as f32)
                .collect(),
        };
        Ok((observed, (self.specification.judge)(pattern, &lobes)?.goals))
    }

    /// The array of one trial, judged at the design frequency.
    fn trial(
        &self,
        errors: RandomErrors,
        index: u32,
        nominal: &[Goal],
    ) -> Result<(Observed, Trial), Failure> {
        let Pattern { antenna, excitations, progress, .. } = self.pattern;
        let mut trial = Trial::new(errors.build(&antenna.feed, excitations, self.spec.seed, index), nominal);
        let moved = trial.displaced(antenna, 1.0)?;
        let (observed, goals) = self.observe(&Pattern::new(
            moved.as_ref().unwrap_or(antenna),
            &trial.array.excitations,
            progress,
        ))?;
        trial.record(goals);
        Ok((observed, trial))
    }
}

impl ToleranceSpec {
    pub fn check(&self) -> Result<(), Invalid> {
        let in_range = |percent: &f64| require((0.0..=100.0).contains(percent), "", "must be from 0 to 100");
        each("/percentiles", self.percentiles.as_deref().unwrap_or_default(), in_range).map(drop)
    }

    /// The request's own goals, which count only where they have a number.
    pub fn requirements(&self) -> [Requirement; 2] {
        [
            Requirement::at_most(
                "max_sidelobe_db",
                "highest sidelobe",
                Quantity::Level,
                self.max_sidelobe_db,
            ),
            Requirement::at_most("max_gain_loss_db", "gain loss", Quantity::Level, self.max_gain_loss_db),
        ]
    }

    /// Those that it names, or with none the design's.
    fn errors(&self, conditions: &Conditions) -> RandomErrors {
        let Self { amplitude_rms_db, phase_rms_deg, position_rms, failure_rate, .. } = *self;
        let of_design = conditions.errors.map(|errors| errors.errors()).unwrap_or_default();
        let named =
            RandomErrors { amplitude_rms_db, phase_rms_deg, position_rms, failure_rate, per: of_design.per };
        RandomErrors {
            per: self.per.unwrap_or(named.per),
            ..if named.are_none() { of_design } else { named }
        }
    }

    pub fn cost(&self, antenna: &Antenna, conditions: &Conditions) -> Cost {
        let trials = self.trials.unwrap_or(YIELD_TRIALS) as usize;

        // Every trial's two cuts are kept, and then sorted.
        let cuts = (2 * trials * samples_in_cut(antenna)) as f64;
        let kept = Cost { seconds: 1e-7 * cuts, bytes: 10.0 * cuts + (40 * BATCH * antenna.count()) as f64 };
        judging_cost(antenna).times(trials * conditions.patterns_per_trial()) + kept
    }

    pub fn run(&self, design: &Design, progress: &Progress) -> Result<ToleranceReport, Failure> {
        progress.stage("perturbing", 1.0);
        progress.allow_overtime();
        let (part, specification) = (progress.part(), &design.specification);
        let pattern = design.pattern(&part);
        let lobes = Lobes::find(&pattern, &specification.intent)?;
        let angles = Vec::from_iter(linspace(-90.0, 90.0, samples_in_cut(pattern.antenna)));
        let phi = Angles::from(lobes.peak.direction).phi_deg % 180.0;
        let cuts = [Circle::traced_by(|theta| theta_phi(theta, phi)), Circle::across(lobes.peak.direction)];
        let directions =
            cuts.iter().flat_map(|circle| angles.iter().map(|&angle| circle.at(angle))).collect();
        let study = Study { spec: self, specification, pattern, lobes, directions };

        let (mut error_free, goals) = study.observe(&pattern)?;
        let survey = specification.survey((&pattern, &study.lobes), goals)?;
        let nominal = survey.goals();
        error_free.goals.splice(..0, nominal.clone());

        let (errors, asked) = (self.errors(&specification.conditions), self.trials.unwrap_or(YIELD_TRIALS));
        let is_in_time = |index: &u32| *index == 0 || !progress.out_of_time();
        let mut trials = Vec::new();
        for first in (0..asked).step_by(BATCH).take_while(is_in_time) {
            let numbers =
                (first..asked.min(first + BATCH as u32)).into_par_iter().with_max_len(1).filter(is_in_time);
            let (observed, mut built): (Vec<_>, Vec<_>) =
                numbers.map(|index| study.trial(errors, index, &nominal)).collect::<Result<_, _>>()?;
            specification.try_across_range((&pattern, &study.lobes), &survey, &mut built, |_| true)?;
            trials.extend(
                observed
                    .into_iter()
                    .zip(built)
                    .map(|(own, trial)| Observed { goals: [trial.goals, own.goals].concat(), ..own }),
            );
            progress.report(trials.len() as f64 / f64::from(asked));
        }

        let short = (trials.len() < asked as usize)
            .then(|| format!("The time limit ended the study after {} trials.", trials.len()).into());
        let exact = "The request names no error, so every trial is the design itself. Give amplitude_rms_db, phase_rms_deg, position_rms or failure_rate.";
        let warnings = short.into_iter().chain(errors.are_none().then(|| exact.into())).collect();
        let percents = self.percentiles.as_deref().unwrap_or(&[5.0, 50.0, 95.0]);
        Ok(Statistics { error_free: &error_free, trials: &trials, percents }.report(&angles, warnings))
    }
}
