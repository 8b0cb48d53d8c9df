//! What a study of tolerances reports, and the statistics behind it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numerics::{db, round_to};
use crate::pattern::Goal;
use crate::words::Warning;

/// One figure over the arrays that have it.
#[derive(Deserialize, Serialize, ToSchema)]
pub struct Spread {
    /// Without errors.
    #[schema(required)]
    pub nominal: Option<f64>,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    /// At each of the result's `percentiles`.
    pub percentiles: Vec<f64>,
}

#[derive(Deserialize, Serialize, ToSchema)]
pub struct GoalYield {
    pub name: String,
    #[schema(required)]
    pub wanted: Option<f64>,
    /// Of the arrays, from 0 to 1.
    pub share_met: f64,
    #[schema(required)]
    pub achieved: Option<Spread>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BandCut {
    Cut,
    CrossCut,
}

/// Levels along one cut, relative to the design's peak.
#[derive(Deserialize, Serialize, ToSchema)]
pub struct LevelBand {
    /// `cut` runs in theta at the peak's phi, and `cross_cut` across that from the peak.
    #[schema(value_type = String)]
    pub kind: BandCut,
    pub angle_deg: Vec<f64>,
    pub nominal_db: Vec<f64>,
    /// Of the mean power.
    pub mean_db: Vec<f64>,
    /// `[percentile][angle]`.
    pub percentiles_db: Vec<Vec<f64>>,
}

#[derive(Deserialize, Serialize, ToSchema)]
pub struct ToleranceReport {
    /// Fewer than asked if the time ran out.
    pub trials: usize,
    pub percentiles: Vec<f64>,
    /// The share of the arrays that meet every goal, across the design's band if it has one; `null` if no goal can be missed.
    #[schema(required)]
    pub share_meeting_all: Option<f64>,
    pub goals: Vec<GoalYield>,
    #[schema(required)]
    pub gain_dbi: Option<Spread>,
    /// Of the beam's own power, which also falls with the power that failed elements would have sent.
    #[schema(required)]
    pub peak_change_db: Option<Spread>,
    #[schema(required)]
    pub sidelobe_db: Option<Spread>,
    #[schema(required)]
    pub pointing_error_deg: Option<Spread>,
    #[schema(value_type = Vec<String>)]
    pub warnings: Vec<Warning>,
    pub bands: Vec<LevelBand>,
}

/// Linear between the order statistics.
fn percentile(sorted: &[f64], percent: f64) -> f64 {
    let place = 0.01 * percent * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place as usize], sorted[place.ceil() as usize]);
    below + place.fract() * (above - below)
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// What is measured of one array.
pub struct Observed {
    pub gain_dbi: f64,
    pub peak_change_db: f64,
    pub sidelobe_db: Option<f64>,
    pub pointing_error_deg: f64,
    /// The design's, each where it is worst in the band, and then the request's own.
    pub goals: Vec<Goal>,
    /// Along both cuts, over the design's peak.
    pub powers: Vec<f32>,
}

pub struct Statistics<'a> {
    pub error_free: &'a Observed,
    /// At least one.
    pub trials: &'a [Observed],
    pub percents: &'a [f64],
}

impl Statistics<'_> {
    fn spread(&self, figure: impl Fn(&Observed) -> Option<f64>) -> Option<Spread> {
        let values = sorted(self.trials.iter().filter_map(&figure));
        let (min, max) = (*values.first()?, *values.last()?);
        let percentiles = self.percents.iter().map(|&percent| percentile(&values, percent)).collect();
        Some(Spread { nominal: figure(self.error_free), mean: mean(&values), min, max, percentiles })
    }

    fn share(&self, holds: impl Fn(&Observed) -> bool) -> f64 {
        self.trials.iter().filter(|trial| holds(trial)).count() as f64 / self.trials.len() as f64
    }

    /// Of the cut whose samples begin at `first`.
    fn band(&self, kind: BandCut, first: usize, angles: &[f64]) -> LevelBand {
        let (samples, level) = (first..first + angles.len(), |power: f64| round_to(db(power), 3));
        let powers = Vec::from_iter(
            samples.clone().map(|n| sorted(self.trials.iter().map(|trial| trial.powers[n].into()))),
        );
        let at = |&percent: &f64| powers.iter().map(|powers| level(percentile(powers, percent))).collect();
        LevelBand {
            kind,
            angle_deg: angles.iter().map(|&angle| round_to(angle, 10)).collect(),
            nominal_db: self.error_free.powers[samples].iter().map(|&power| level(power.into())).collect(),
            mean_db: powers.iter().map(|powers| level(mean(powers))).collect(),
            percentiles_db: self.percents.iter().map(at).collect(),
        }
    }

    /// Both cuts have these `angles`.
    pub fn report(&self, angles: &[f64], mut warnings: Vec<Warning>) -> ToleranceReport {
        let goal = |(index, goal): (usize, &Goal)| GoalYield {
            name: goal.name.clone(),
            wanted: goal.wanted,
            share_met: self.share(|trial| trial.goals[index].met),
            achieved: self.spread(|trial| trial.goals[index].achieved),
        };
        let can_miss = self.error_free.goals.iter().any(Goal::tests_pattern);
        let vacuous = "No goal has a number that errors could make it miss, so there is no share_meeting_all. Give max_sidelobe_db or max_gain_loss_db.";
        warnings.extend((!can_miss).then(|| vacuous.into()));
        ToleranceReport {
            trials: self.trials.len(),
            percentiles: self.percents.to_vec(),
            share_meeting_all: can_miss.then(|| self.share(|trial| trial.goals.iter().all(|goal| goal.met))),
            goals: self.error_free.goals.iter().enumerate().map(goal).collect(),
            gain_dbi: self.spread(|trial| Some(trial.gain_dbi)),
            peak_change_db: self.spread(|trial| Some(trial.peak_change_db)),
            sidelobe_db: self.spread(|trial| trial.sidelobe_db),
            pointing_error_deg: self.spread(|trial| Some(trial.pointing_error_deg)),
            warnings,
            bands: vec![
                self.band(BandCut::Cut, 0, angles),
                self.band(BandCut::CrossCut, angles.len(), angles),
            ],
        }
    }
}
