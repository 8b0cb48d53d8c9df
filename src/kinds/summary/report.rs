//! What a result comes to, in words: its verdict, figures, goals and warnings.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::words::{Subject, angles, capitalised, figure, name_and_unit};
use crate::analysis::tolerance::{GoalYield, Spread};
use crate::antenna::{Angles, Aperture, Symmetry, in_front};
use crate::kinds::finished::Finished;
use crate::kinds::stored::read;
use crate::pattern::{Goal, Measurement, TradeOff};
use crate::problem::{Problem, wrong_parameter};
use crate::synthesis::mask::{BindingGoal, Status};
use crate::tracking::estimate::Estimate;

/// The most beams or estimates that get a line each.
const LISTED: usize = 16;

#[derive(Serialize)]
pub struct Report {
    pub title: &'static str,
    /// Whether the goals were met, and what was proved.
    pub verdict: String,
    /// Each is a label and a value.
    pub figures: Vec<[String; 2]>,
    pub goals: Vec<GoalLine>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct GoalLine {
    pub name: String,
    pub words: String,
    pub wanted: String,
    pub achieved: String,
    pub bound: Option<String>,
    pub met: bool,
    pub worst_at: Option<Angles>,
    /// Only for a missed goal: where it is worst, and what to relax.
    pub advice: Option<String>,
    /// The words of the goal that is best relaxed, if that is another.
    pub relax: Option<String>,
}

/// The top-level fields of a result, unread.
struct Fields<'a>(BTreeMap<String, &'a RawValue>);

impl Fields<'_> {
    /// A field, if the result has it with this type.
    fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.get(name)?.get()).ok()
    }

    /// The fields that are numbers, and the means of those that are spread over trials.
    fn figures(&self) -> impl Iterator<Item = [String; 2]> {
        self.0.iter().filter(|(_, text)| text.get().len() < 2000).filter_map(|(name, _)| {
            let mean = || self.get::<Spread>(name).map(|spread| line(&format!("mean_{name}"), spread.mean));
            self.get(name).map(|value| line(name, value)).or_else(mean)
        })
    }
}

/// What a mask's `details` say of its goals.
#[derive(Default, Deserialize)]
struct Proved {
    status: Option<Status>,
    #[serde(default)]
    binding: Vec<BindingGoal>,
}

fn line(field: &str, value: f64) -> [String; 2] {
    let (name, unit) = name_and_unit(field);
    [capitalised(&name), figure(value, unit)]
}

fn metrics(Measurement { metrics, polarization, .. }: &Measurement, in_azimuth: bool) -> Vec<[String; 2]> {
    let widths = metrics.beamwidths;
    let widths = match in_azimuth {
        true => [
            ("beamwidth_in_azimuth_deg", widths.azimuth_deg),
            ("beamwidth_in_elevation_deg", widths.elevation_deg),
        ],
        false => [("beamwidth_in_theta_deg", widths.theta_deg), ("beamwidth_across_deg", widths.cross_deg)],
    };
    let levels = [
        ("gain_dbi", Some(metrics.gain_dbi)),
        ("directivity_dbi", Some(metrics.directivity_dbi)),
        ("eirp_dbm", metrics.eirp_dbm),
        ("highest_sidelobe_db", metrics.sidelobe_db),
        ("axial_ratio_db", polarization.as_ref().and_then(|report| report.axial_ratio_db)),
    ];
    let all = levels.into_iter().chain(widths).chain([("dynamic_range_db", Some(metrics.dynamic_range_db))]);
    let peak = ["Peak".into(), angles(&metrics.peak, in_azimuth)];
    [peak].into_iter().chain(all.filter_map(|(field, value)| Some(line(field, value?)))).collect()
}

/// Puts a request's goals into words.
struct Wording<'a> {
    request: &'a Value,
    in_azimuth: bool,
    proved: Proved,
    /// Only if a goal is missed and the elements are isotropic.
    aperture: Option<Aperture>,
}

impl Wording<'_> {
    fn words(&self, name: &str) -> String {
        Subject::of(name, self.request).words
    }

    /// The other goal that holds a missed one back most, and a sentence that says so.
    fn remedy(&self, goal: &Goal) -> (Option<String>, String) {
        if let Some(TradeOff { relax, db_per_db }) = goal.trade_offs.first() {
            let (other, gain) = (self.words(relax), figure(*db_per_db, " dB"));
            let advice = format!("Relax it, or “{other}”: each decibel given up there buys {gain} here.");
            return (Some(other), advice);
        }
        let other = self
            .proved
            .binding
            .iter()
            .find(|other| other.goal != goal.name)
            .map(|other| self.words(&other.goal));
        let advice = other.as_ref().map(|other| format!("Relax it, or “{other}”, which holds it back most."));
        (other, advice.unwrap_or("Relax it, or change the array or the method.".into()))
    }

    /// Of the directions that an array of isotropic elements cannot tell apart, the one that its plots show.
    fn shown(&self, at: Angles) -> Angles {
        let Some(aperture) = self.aperture.filter(|aperture| aperture.symmetry != Symmetry::None) else {
            return at;
        };
        aperture.frame.tr_mul(&in_front(&aperture.seen(&at.into()))).into()
    }

    fn goal(&self, goal: Goal) -> GoalLine {
        let subject = Subject::of(&goal.name, self.request);
        let (relax, remedy) = (!goal.met).then(|| self.remedy(&goal)).unzip();
        let worst_at = goal.worst_at.map(|at| self.shown(at));
        let bound = goal.bound.map(|level| figure(level, subject.unit));
        let limit =
            bound.as_ref().map(|bound| format!("While the other goals hold, no design passes {bound}. "));
        let worst = worst_at.map(|at| format!("It is worst at {}. ", angles(&at, self.in_azimuth)));
        GoalLine {
            words: capitalised(&subject.words),
            wanted: subject.wanted(goal.wanted),
            achieved: goal.achieved.map_or("none".into(), |level| figure(level, subject.unit)),
            bound,
            met: goal.met,
            worst_at,
            advice: remedy.map(|remedy| worst.unwrap_or_default() + &limit.unwrap_or_default() + &remedy),
            relax: relax.flatten(),
            name: goal.name,
        }
    }

    fn goal_yield(&self, goal: GoalYield) -> GoalLine {
        let subject = Subject::of(&goal.name, self.request);
        let mean = goal.achieved.map(|spread| format!("{} on average, ", figure(spread.mean, subject.unit)));
        GoalLine {
            words: capitalised(&subject.words),
            wanted: subject.wanted(goal.wanted),
            achieved: format!("{}met by {}", mean.unwrap_or_default(), figure(100.0 * goal.share_met, "%")),
            bound: None,
            met: goal.share_met == 1.0,
            worst_at: None,
            advice: None,
            relax: None,
            name: goal.name,
        }
    }

    fn verdict(&self, goals: &[GoalLine]) -> String {
        let met = goals.iter().filter(|goal| goal.met).count();
        let proof = self.proved.status.map_or("", |status| match status {
            Status::Optimal => " The design is proved to be optimal.",
            Status::Feasible => "",
            Status::Infeasible => " It is proved that no design meets them all.",
            Status::Unknown => " It is not known whether another design meets them all.",
        });
        match goals.len() {
            0 => "There are no goals to judge.".into(),
            count => format!("{met} of {count} {} met.{proof}", if count == 1 { "goal" } else { "goals" }),
        }
    }
}

impl Report {
    /// Of the whole job, or of one of its several beams.
    pub fn of(job: &Finished, beam: Option<usize>) -> Result<Self, Problem> {
        let stored = job.open()?;
        let index = beam.or((stored.beams.len() == 1).then_some(0)).filter(|_| !stored.beams.is_empty());
        let own = index
            .map(|index| stored.beam(index))
            .transpose()
            .map_err(|why| wrong_parameter(format!("beam {why}")))?;
        // A set's goals are its own, even if it has only one beam.
        let fields = read(beam.and(own).map_or(&job.result, |beam| beam.text)).map(Fields)?;
        let (request, in_azimuth) =
            (job.request.pointer("/design/request").unwrap_or(&job.request), stored.in_azimuth);
        let judged = fields.get::<Vec<Goal>>("goals");
        let is_missed = judged.iter().flatten().any(|goal| !goal.met) && !stored.beams.is_empty();
        let antenna = is_missed.then(|| job.antenna(&stored)).transpose()?;
        let aperture =
            antenna.filter(|antenna| antenna.element.is_isotropic()).map(|antenna| antenna.aperture);
        let wording =
            Wording { request, in_azimuth, proved: fields.get("details").unwrap_or_default(), aperture };

        let goals: Vec<GoalLine> = match judged {
            Some(goals) => goals.into_iter().map(|goal| wording.goal(goal)).collect(),
            None => fields
                .get::<Vec<GoalYield>>("goals")
                .into_iter()
                .flatten()
                .map(|goal| wording.goal_yield(goal))
                .collect(),
        };

        let mut figures = own.map_or_else(Vec::new, |beam| metrics(&beam.measurement, in_azimuth));
        figures.extend(stored.beams.first().map(|beam| line("elements", beam.excitations.len() as f64)));
        let details: Map<String, Value> = fields.get("details").unwrap_or_default();
        figures.extend(
            details
                .iter()
                .filter_map(|(name, value)| Some(line(name, value.as_f64().filter(|_| value.is_f64())?))),
        );
        figures.extend(
            details.get("status").and_then(Value::as_str).map(|status| ["Status".into(), status.into()]),
        );
        figures.extend(fields.figures());
        let beams = stored.beams.iter().filter(|_| own.is_none()).map(|beam| &beam.measurement.metrics);
        let beams = beams.map(|metrics| {
            ("Beam", format!("{} at {}", figure(metrics.gain_dbi, " dBi"), angles(&metrics.peak, in_azimuth)))
        });
        let estimates = fields.get::<Vec<Estimate>>("estimates").into_iter().flatten();
        let estimates = estimates
            .map(|estimate| ("Reading", angles(&estimate.by_inversion.unwrap_or(estimate.by_slope), true)));
        let listed = Vec::from_iter(beams.chain(estimates));
        figures.extend(
            listed
                .iter()
                .take(LISTED)
                .enumerate()
                .map(|(n, (what, text))| [format!("{what} {n}"), text.clone()]),
        );
        figures.extend(
            (listed.len() > LISTED).then(|| ["Not listed".into(), (listed.len() - LISTED).to_string()]),
        );

        // The longest names first, since one can begin another.
        let mut names = Vec::from_iter(goals.iter().map(|goal| &goal.name));
        names.sort_by_key(|name| std::cmp::Reverse(name.len()));
        let worded = |warning: String| {
            names.iter().fold(warning, |text, name| {
                let pointer = format!("/{name}");
                if text.contains(&pointer) {
                    text.replace(&pointer, &format!("“{}”", wording.words(name)))
                } else {
                    text
                }
            })
        };
        let warnings = job.warnings().into_iter().map(worded).collect();
        Ok(Self { title: job.kind.title, verdict: wording.verdict(&goals), figures, goals, warnings })
    }
}
