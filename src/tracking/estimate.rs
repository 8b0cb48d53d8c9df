//! From the beams' powers to a direction.
//!
//! The ratios of the powers fit one direction in the shaped region and often another on the skirt, where the flat beam
//! is weaker. Only the signal's own strength tells the two apart.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::skirt::Skirt;
use super::tracker::Tracker;
use crate::antenna::Mounting;
use crate::direction::{Angles, DirectionSpec};
use crate::numerics::{Vec3, db, distinct};
use crate::progress::{Failure, Progress};

/// How closely the strength that a direction implies must match a `centred_db`.
const LEVEL_TOLERANCE_DB: f64 = 1.0;
/// Readings agree on a strength when they imply it to within this.
const AGREEMENT_DB: f64 = 0.25;

/// The beams' powers for one signal, on any common scale, with each beam's largest amplitude 1.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Reading {
    #[schema(minimum = -1000, maximum = 1000)]
    pub flat_db: f64,
    /// Required, unless the array is a line along y.
    #[schema(minimum = -1000, maximum = 1000)]
    pub ramp_x_db: Option<f64>,
    /// Required, unless the array is a line along x.
    #[schema(minimum = -1000, maximum = 1000)]
    pub ramp_y_db: Option<f64>,
    /// What `flat_db` would be with the signal in the middle of the beam, to within 1 dB. It tells a signal in the shaped
    /// region from one on the skirt.
    #[schema(minimum = -1000, maximum = 1000)]
    pub centred_db: Option<f64>,
    /// The steering for this reading, in place of the request's.
    pub steer: Option<DirectionSpec>,
}

/// A reading that has been checked.
pub struct Observation {
    pub steer: Vec3,
    /// In the order of the tracker's beams.
    pub powers_db: Vec<f64>,
    pub centred_db: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Estimate {
    /// By the ramps' slope (eq. 1).
    pub by_slope: Angles,
    /// By inverting the real patterns; `null` if no direction near the shaped region gives this reading, and the
    /// signal's strength points to none on the skirt.
    #[schema(required)]
    pub by_inversion: Option<Angles>,
    /// True only if the reading fits a direction in the shaped region, and none on the beam's skirt. A signal in the
    /// sidelobes can by chance give the ratios of one inside, unless its strength is known.
    pub in_region: bool,
    /// Whether the reading fits more than one direction.
    #[serde(default)]
    pub ambiguous: bool,
    /// The directions other than `by_inversion` that give this reading, from where the flat beam is strongest.
    #[serde(default)]
    pub other_candidates: Vec<Angles>,
    /// The turn that the beams are taken to have had.
    pub turn_deg: f64,
}

/// A direction that gives a reading's ratios, and the `centred_db` that it implies.
#[derive(Clone, Copy)]
struct Candidate {
    direction: Vec3,
    centred_db: f64,
}

struct Candidates {
    by_slope: Vec3,
    near: Option<Candidate>,
    /// The one that needs the weakest signal first.
    on_skirt: Vec<Candidate>,
}

impl Candidates {
    fn of(tracker: &Tracker, skirt: &Skirt, Observation { steer, powers_db, .. }: &Observation) -> Self {
        let measured = tracker.measured(powers_db);
        let (by_slope, near) = tracker.estimate(steer, measured);
        let flat_db = |direction: &Vec3| db(tracker.fields(steer, direction)[0].norm_sqr());
        let candidate = |direction| Candidate {
            direction,
            centred_db: powers_db[0] + flat_db(steer) - flat_db(&direction),
        };
        let on_skirt = skirt
            .offsets(tracker, measured)
            .into_iter()
            .filter_map(|offset| tracker.direction_of(steer, &offset));
        let others = on_skirt.filter(|direction| near.is_none_or(|near| (near - direction).norm() > 1e-4));
        let mut on_skirt: Vec<Candidate> = others.map(candidate).collect();
        on_skirt.sort_by(|a, b| a.centred_db.total_cmp(&b.centred_db));
        Self { by_slope, near: near.map(candidate), on_skirt }
    }

    fn all(&self) -> impl Iterator<Item = &Candidate> {
        self.near.iter().chain(&self.on_skirt)
    }
}

/// What the flat beam would read with the signal in its middle.
#[derive(Clone, Copy)]
struct Strength {
    level_db: f64,
    tolerance_db: f64,
}

/// The strength of a steady signal, if the readings show one: most of them fit it, and fewer than half as many fit any
/// other. A signal that stays in one place fits each of its candidates equally, and so shows none.
fn agreed_strength(readings: &[Candidates]) -> Option<Strength> {
    let step = 0.2 * AGREEMENT_DB;
    let fits = |reading: &Candidates| {
        let steps = reading.all().map(|candidate| (candidate.centred_db / step).round());
        distinct(steps.flat_map(|middle| (-5..=5).map(move |n| middle + f64::from(n))))
    };
    let mut votes: Vec<f64> = readings.iter().flat_map(fits).collect();
    votes.sort_by(f64::total_cmp);
    let tally: Vec<(f64, usize)> =
        votes.chunk_by(|a, b| a == b).map(|run| (step * run[0], run.len())).collect();
    let most = tally.iter().map(|(_, count)| *count).max()?;
    let winners: Vec<f64> =
        tally.iter().filter(|(_, count)| *count == most).map(|(strength, _)| *strength).collect();
    let strength = winners[winners.len() / 2];
    let is_rival =
        |(other, count): &(f64, usize)| (other - strength).abs() > LEVEL_TOLERANCE_DB && 2 * count >= most;
    if most < 3 || 2 * most <= readings.len() || tally.iter().any(is_rival) {
        return None;
    }
    let nearest = |reading: &Candidates, level: f64| {
        reading.all().map(|candidate| candidate.centred_db - level).min_by(|a, b| a.abs().total_cmp(&b.abs()))
    };
    let median = |mut values: Vec<f64>| *values.select_nth_unstable_by(most / 2, f64::total_cmp).1;
    let level_db = strength
        + median(
            readings
                .iter()
                .filter_map(|reading| nearest(reading, strength))
                .filter(|miss| miss.abs() <= LEVEL_TOLERANCE_DB)
                .collect(),
        );
    // The readings' own scatter says how well it is known: six median deviations are four standard ones.
    let scatter =
        median(readings.iter().filter_map(|reading| nearest(reading, level_db)).map(f64::abs).collect());
    Some(Strength { level_db, tolerance_db: (6.0 * scatter).max(0.01) })
}

/// An estimate in the site's frame for each observation, and a warning if some are ambiguous.
pub fn estimate_all(
    tracker: &Tracker,
    observations: &[Observation],
    mounting: &Mounting,
    progress: &Progress,
) -> Result<(Vec<Estimate>, Option<String>), Failure> {
    let skirt = Skirt::of(tracker, progress)?;
    let readings =
        observations.par_iter().map(|seen| progress.check().map(|()| Candidates::of(tracker, &skirt, seen)));
    let readings: Vec<Candidates> = readings.collect::<Result<_, _>>()?;
    let (agreed, on_site) = (agreed_strength(&readings), |own: &Vec3| Angles::from(mounting.on_site(own)));
    let estimate = |(seen, candidates): (&Observation, &Candidates)| {
        let strength = seen
            .centred_db
            .map(|level_db| Strength { level_db, tolerance_db: LEVEL_TOLERANCE_DB })
            .or(agreed);
        let fits = |candidate: &&Candidate| {
            strength.is_some_and(|known| (candidate.centred_db - known.level_db).abs() <= known.tolerance_db)
        };
        let mut fitting = candidates.all().filter(fits);
        let (best, others, is_borne_out): (_, Vec<&Candidate>, _) = match fitting.next() {
            Some(best) => (Some(best), fitting.collect(), true),
            None => (candidates.near.as_ref(), candidates.on_skirt.iter().collect(), strength.is_none()),
        };
        Estimate {
            by_slope: on_site(&candidates.by_slope),
            by_inversion: best.map(|best| on_site(&best.direction)),
            in_region: is_borne_out
                && others.is_empty()
                && best.is_some_and(|best| tracker.covers(&seen.steer, &best.direction)),
            ambiguous: best.iter().len() + others.len() > 1,
            other_candidates: others.iter().map(|other| on_site(&other.direction)).collect(),
            turn_deg: tracker.turn_deg(&seen.steer),
        }
    };
    let estimates: Vec<Estimate> = observations.iter().zip(&readings).map(estimate).collect();
    let ambiguous = estimates.iter().filter(|estimate| estimate.ambiguous).count();
    let warning = (ambiguous > 0).then(|| format!(
        "{ambiguous} of the {} readings fit a second direction, on the beam's skirt, and so are not `in_region`. A reading's centred_db tells the two apart.",
        estimates.len()
    ));
    Ok((estimates, warning))
}
