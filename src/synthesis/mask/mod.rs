//! Mask synthesis: goals in decibels, for any antenna, within what its feed network can do.
//!
//! The `goals` of a `request` give constraints, which the `problem` samples. The `solvers` work on a working set of samples
//! that is kept true to the continuous pattern, and see the antenna only through its response. `proofs` say what cannot be
//! done, and the goals then judge the final design.

pub mod codebook;
pub mod goals;
pub mod problem;
pub mod proofs;
pub mod request;
mod service;
pub mod settings;
pub mod solvers;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::goals::{Goals, LimitKind};
use self::problem::constraint::{Constraint, Tier};
use self::problem::statement::{self, Problem};
use self::proofs::bounds::GUARD;
use self::request::conflicts;
use self::request::spec::{MaskSpec, SharedSpec};
use self::settings::SETTINGS;
use self::solvers::misfit::Misfit;
pub use self::solvers::solution::{BindingGoal, Status};
use super::{Calibration, Method, Outcome, Setting, StopReason};
use crate::antenna::{Antenna, Feed, PortStates, Response, System, excitation};
use crate::design::{
    Conditions, ErrorsSpec, Judge, MovedJudge, OperatingRange, ScanGoal, Specification, Survey, YIELD_TRIALS,
};
use crate::direction::separation;
use crate::invalid::{Invalid, Within, require};
use crate::limits;
use crate::numerics::{Complex64, in_own_pool};
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern, Requirement, cell_count, grid_cost};
use crate::progress::{Cost, Failure, Progress};
use crate::words::{Quantity, Warning};

/// A beam that squints by more than this many beamwidths is worth a warning.
const NOTABLE_SQUINT: f64 = 0.25;
/// The largest aperture, as length x width in square wavelengths, whose lobes the solver can hold.
const MAX_APERTURE: f64 = 40_000.0;

#[derive(Clone, Debug, Default, Deserialize, Serialize, ToSchema)]
pub struct MaskDetails {
    pub stopped: StopReason,
    /// Results that were stored before it existed read as `unknown`.
    #[serde(default)]
    pub status: Status,
    /// Whether the problem is convex, so that it has no optimum that is only local.
    pub convex: bool,
    /// The weights that were free: one for each subarray or working element.
    pub ports: usize,
    /// The starts that were tried.
    pub starts: usize,
    /// The rounds of the start that won.
    pub rounds: usize,
    /// After each of those rounds, how far the worst goal then being served was from its number, in decibels of
    /// sidelobe level. It starts afresh with the goals that have no number.
    pub excess_history_db: Vec<f64>,
    /// Only if a goal is missed: the goals that hold the compromise where it is, the strongest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub binding: Vec<BindingGoal>,
}

#[derive(Clone)]
pub struct Mask {
    pub goals: Goals,
    /// A codebook's beam has these shares of the limits that all the beams have together. They are judged there.
    pub budgets: Vec<Constraint>,
    /// Excitations to begin from, such as another method's.
    pub start: Option<Vec<Complex64>>,
    allows_superdirective: bool,
    seed: u64,
    range: Option<OperatingRange>,
    errors: Option<ErrorsSpec>,
}

impl Mask {
    pub fn require_room(antenna: &Antenna) -> Result<(), Invalid> {
        let (count, most) = (antenna.count(), limits::ELEMENTS_TO_OPTIMISE);
        let detail = format_args!(
            "has {count} elements, and this method takes more than {most} only if they lie in a plane and share one pattern"
        );
        require(count <= most || antenna.planar.is_some(), "/array", detail)?;
        let [length, width] = antenna.extents();
        let area = length * (width + 1.0);
        let detail =
            format_args!("spans {area:.0} square wavelengths, and this method takes at most {MAX_APERTURE}");
        require(area <= MAX_APERTURE, "/array", detail)
    }

    /// These goals at the design frequency. Of `shared`, only the solver's options count.
    pub fn of_goals(goals: Goals, shared: &SharedSpec, antenna: &Antenna) -> Result<Self, Invalid> {
        Self::require_room(antenna)?;
        conflicts::check(&goals, antenna)?;
        let SharedSpec { allow_superdirective: allows_superdirective, seed, .. } = *shared;
        Ok(Self {
            goals,
            budgets: Vec::new(),
            start: None,
            allows_superdirective,
            seed,
            range: None,
            errors: None,
        })
    }

    /// The same mask across the `band` and under the `errors` of `shared`, and over a `scan`.
    pub fn in_service(
        self,
        shared: &SharedSpec,
        scan: Option<&ScanGoal>,
        system: &System,
    ) -> Result<Self, Invalid> {
        let antenna = &*system.antenna;
        let band =
            shared.band.as_ref().map(|band| band.resolve(system)).transpose().within("/band")?.flatten();
        band.iter().try_for_each(|band| Self::require_room(&band.ends[1].1))?;
        let scan = scan.map(|scan| scan.resolve(antenna)).transpose().within("/scan")?;
        let aim = self.goals.intent().pointing().unwrap_or(antenna.mounting.boresight());
        let range = (band.is_some() || scan.is_some()).then_some(OperatingRange { band, scan, aim });
        range.iter().try_for_each(|range| conflicts::check_scan(&self.goals, range, antenna))?;
        Ok(Self { range, errors: shared.errors, ..self })
    }

    /// The same mask with other goals, and so with another aim.
    pub fn with_goals(&self, goals: Goals) -> Self {
        let aimed = |range: &OperatingRange| OperatingRange {
            aim: goals.intent().pointing().unwrap_or(range.aim),
            ..range.clone()
        };
        Self { range: self.range.as_ref().map(aimed), goals, ..self.clone() }
    }

    pub fn range(&self) -> Option<&OperatingRange> {
        self.range.as_ref()
    }

    fn specification(&self) -> Specification {
        Specification {
            intent: self.goals.intent(),
            judge: judge_of(self.goals.clone()),
            conditions: self.conditions(),
        }
    }

    /// A warning, if phase shifters let a beam squint far across the band and no goal says how far it may.
    fn squint(&self, antenna: &Antenna) -> Option<Warning> {
        let range = self.range.as_ref().filter(|range| range.band.is_some() && !range.has_delays())?;
        self.goals.beams.first().filter(|beam| beam.spec.max_pointing_error_deg.is_none())?;
        let ends = range.corners().into_iter().map(|point| {
            (point.aim.unwrap_or(range.aim), range.lobe_motion(antenna, point).apply(&range.aim))
        });
        let far = ends.filter(|(aim, peak)| antenna.aperture.beamwidths_between(aim, peak) > NOTABLE_SQUINT);
        let squint_deg = far.map(|(aim, peak)| separation(&aim, &peak).to_degrees()).reduce(f64::max)?;
        Some(format!(
            "Phase shifters let the beam squint by about {squint_deg:.1} degrees at an end of the band. `\"steering\": \"true_time_delay\"` in `band` keeps it on its aim, and `max_pointing_error_deg` judges it."
        ).into())
    }

    /// Whether any of its constraints is in this tier.
    pub fn has_tier(&self, tier: Tier, antenna: &Antenna) -> bool {
        let response = Response::new(antenna, 0);
        self.goals
            .constraints(&response, self.goals.reference_beam(&response))
            .iter()
            .any(|constraint| constraint.tier == tier)
    }

    /// Whether an array can do all that a part of it can, by leaving the rest undriven. It cannot where amplitudes have a
    /// floor, or where a loss is counted against all of its elements.
    pub fn is_eased_by_more_elements(&self, states: &PortStates) -> bool {
        !states.phase_only
            && states.floor == 0.0
            && self.goals.beams.iter().all(|beam| beam.spec.max_loss_db.is_none())
    }

    /// The numbered goals as a cost for any part of the array, at the design's own point and the corners of its range.
    pub fn misfit(&self, antenna: &Antenna, progress: &Progress) -> Result<Misfit, Failure> {
        self.stated_at(&self.main_points(antenna)?, progress, |statement| {
            Ok(Misfit::new(&Problem::new(statement)?)?)
        })
    }
}

fn judge_of(goals: Goals) -> Judge {
    Arc::new(move |pattern, lobes| goals.judge(pattern, lobes))
}

impl Method for Mask {
    type Spec = MaskSpec;
    type Details = MaskDetails;
    const MAX_ELEMENTS: usize = limits::ELEMENTS;
    const CALIBRATION: Calibration = Calibration::InTheMethod;
    const TAKES_TWO_POLARISATIONS: bool = true;

    fn feed(spec: &MaskSpec, antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        spec.shared.feed.resolve(&antenna.geometry)
    }

    fn in_azimuth(spec: &MaskSpec) -> bool {
        spec.in_azimuth()
    }

    fn new(spec: MaskSpec, setting @ &Setting { system, antenna, .. }: &Setting) -> Result<Self, Invalid> {
        let start = spec
            .start
            .as_ref()
            .map(|start| excitation::resolve(start, antenna.count()))
            .transpose()
            .within("/start")?;
        let mask = Self::of_goals(spec.goals(setting)?, &spec.shared, antenna)?;
        Self { start, ..mask }.in_service(&spec.shared, spec.scan.as_ref(), system)
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<MaskDetails>, Failure> {
        let feed = &antenna.feed;
        progress.stage("optimising", if feed.states.is_discrete() { 0.5 } else { 0.95 });
        progress.allow_overtime_for(self.cost(antenna));
        let solution = in_own_pool(|| self.solution(antenna, progress))?;
        let guard = "The guard against superdirective excitations binds. allow_superdirective lifts it.";
        let if_unmet = Some(solution.compromise());
        let details = MaskDetails {
            binding: solution.binding,
            stopped: solution.stopped,
            status: solution.status,
            convex: solution.is_convex,
            ports: feed.ports(),
            starts: solution.starts,
            rounds: solution.history_db.len(),
            excess_history_db: solution.history_db,
        };
        Ok(Outcome {
            excitations: feed.excitations(&solution.weights),
            intent: self.goals.intent(),
            details,
            warnings: solution
                .stopped
                .warning()
                .into_iter()
                .chain(solution.is_guarded.then(|| guard.into()))
                .chain(self.squint(antenna))
                .chain(solution.holes.into_iter().map(Into::into))
                .collect(),
            if_unmet,
            proofs: solution.proofs,
        })
    }

    fn conclude(&self, details: &mut MaskDetails, goals: &[Goal]) {
        let is_met = goals.iter().all(|goal| goal.met);
        details.status = details.status.given(is_met);
        details.binding.retain(|_| !is_met);
    }

    fn cost(&self, antenna: &Antenna) -> Cost {
        let antenna =
            self.range.iter().find_map(|range| range.band.as_ref()).map_or(antenna, |band| &band.ends[1].1);
        let (cells, ports) = (cell_count(antenna), antenna.feed.ports() as f64);
        let entries = (2 * SETTINGS.members_per_port) as f64 * ports * (ports + 100.0);
        let first_order = Cost {
            seconds: 3e-8 * cells * antenna.sum.cost().min(4000) as f64
                + 1e-6 * entries.min(statement::MAX_ENTRIES as f64),
            bytes: 12.0 * entries.min(statement::MAX_ENTRIES as f64) + 200.0 * cells,
        };
        // The interior-point method keeps each row once as it is and twice as two real ones. It runs at least as a relaxation.
        // On a planar array it keeps half a matrix of up to two unknowns for each port.
        let unknowns = (2.0 * ports).min(SETTINGS.max_planar_unknowns as f64);
        let bytes = match antenna.planar {
            _ if ports <= SETTINGS.max_unknowns as f64 => 80.0 * entries,
            Some(_) if antenna.feed.states.is_free() && ports <= unknowns => {
                4.0 * unknowns * unknowns + 1e4 * ports
            }
            _ => 0.0,
        };
        let seconds = if antenna.feed.states.is_free() && bytes > 0.0 {
            ports.powi(3) * if antenna.planar.is_some() { 1e-9 } else { 1e-7 }
        } else {
            0.0
        };
        let one = first_order + Cost { seconds, bytes };
        // Each operating point, and each further component there, is a scenario. The range is surveyed once to find the worst
        // points, and once more for the result.
        let has_parts =
            antenna.sum.has_two_parts || self.goals.limits.iter().any(|limit| limit.component.is_some());
        let points = self.conditions().patterns_per_trial() as f64;
        let scenarios = points * if has_parts { 3.0 } else { 1.0 };
        let surveyed = self.range.as_ref().map_or(0, |range| 2 * Survey::size(range)) as f64;
        let trials = self.errors.map_or(0.0, |_| YIELD_TRIALS.into());
        Cost {
            seconds: scenarios * one.seconds
                + (3.0 * trials * points + surveyed) * grid_cost(antenna).seconds,
            bytes: scenarios * one.bytes,
        }
    }

    fn restore(&self, _: &Antenna, _: &Progress) -> Result<(Intent, MaskDetails), Failure> {
        Ok((self.goals.intent(), MaskDetails::default()))
    }

    fn requirements(&self) -> Vec<Requirement> {
        let guard = Requirement::at_most(GUARD, "the guard against superdirectivity", Quantity::Level, None);
        self.goals
            .requirements()
            .into_iter()
            .chain(self.errors.map(|errors| errors.requirement()))
            .chain([guard])
            .collect()
    }

    fn conditions(&self) -> Conditions {
        let goals = self.range.as_ref().map(|_| self.goals.clone());
        let moved_judge = goals.map(|goals| -> MovedJudge {
            Arc::new(move |moved, is_whole| {
                let goals = if is_whole { goals.clone() } else { goals.local() };
                judge_of(
                    moved.map_or_else(|| goals.clone(), |(motion, aperture)| goals.moved(motion, aperture)),
                )
            })
        });
        Conditions {
            range: self.range.clone(),
            errors: self.errors,
            ignore_lobes: self.goals.limits_of(LimitKind::Sidelobes).next().is_none(),
            moved_judge,
        }
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &MaskDetails) -> Result<Compliance, Failure> {
        self.goals.judge(pattern, lobes)
    }
}
