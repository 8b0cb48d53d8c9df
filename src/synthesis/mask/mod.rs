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
pub mod settings;
pub mod solvers;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::goals::{Goals, LimitKind};
use self::problem::constraint::{Constraint, Tier};
use self::problem::statement::{Problem, Statement, first_members};
use self::proofs::bounds::GUARD;
use self::request::spec::{MaskSpec, SharedSpec};
use self::settings::SETTINGS;
use self::solvers::misfit::Misfit;
use self::solvers::solution::Solution;
pub use self::solvers::solution::{BindingGoal, Status};
use super::Setting;
use super::{Method, Outcome, StopReason};
use crate::antenna::{Antenna, excitation};
use crate::antenna::{Feed, PortStates, Response};
use crate::design::{Band, Conditions, ErrorsSpec, Judge, Specification, YIELD_TRIALS};
use crate::invalid::{Invalid, Within, require};
use crate::limits;
use crate::numerics::{Complex64, distinct, in_own_pool};
use crate::pattern::Requirement;
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern, cell_count, grid_cost};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::mask::problem::statement;
use crate::synthesis::mask::request::conflicts;
use crate::synthesis::mask::solvers::strategy;
use crate::words::Quantity;

/// The frequencies within a band at which small regions are held from the start, since their lobes move out of them.
const INNER_SHARES: [f64; 6] = [0.125, 0.25, 0.375, 0.625, 0.75, 0.875];
/// How often the frequencies at which a band's goals were missed are added, and the mask is solved again.
const BAND_PASSES: usize = 4;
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
    band: Option<Band>,
    errors: Option<ErrorsSpec>,
}

/// One frequency at which a mask is held.
#[derive(Clone, Copy)]
struct Frequency<'a> {
    /// Over the design frequency.
    ratio: f64,
    antenna: &'a Antenna,
    /// Whether the limits on all the sidelobes hold there too.
    is_whole: bool,
}

fn response_of(antenna: &Antenna) -> Response<'_> {
    Response::new(antenna, first_members(antenna.feed.ports()))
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
            band: None,
            errors: None,
        })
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

    /// The design frequency, and the ends of the band.
    fn main_frequencies<'a>(&'a self, antenna: &'a Antenna) -> Vec<Frequency<'a>> {
        let ends =
            self.band.iter().flat_map(|band| band.ends.iter()).map(|(ratio, antenna)| (*ratio, antenna));
        [(1.0, antenna)]
            .into_iter()
            .chain(ends)
            .map(|(ratio, antenna)| Frequency { ratio, antenna, is_whole: true })
            .collect()
    }

    /// The numbered goals as a cost for any part of the array, at the middle and the ends of the band.
    pub fn misfit(&self, antenna: &Antenna, progress: &Progress) -> Result<Misfit, Failure> {
        self.stated_at(&self.main_frequencies(antenna), progress, |statement| {
            Ok(Misfit::new(&Problem::new(statement)?)?)
        })
    }

    /// Gives `work` the mask at these frequencies, of which the first is the design's.
    fn stated_at<T>(
        &self,
        frequencies: &[Frequency],
        progress: &Progress,
        work: impl FnOnce(Statement) -> T,
    ) -> T {
        let responses = Vec::from_iter(
            frequencies.iter().map(|frequency| (frequency.ratio, response_of(frequency.antenna))),
        );
        let reference_beam = self.goals.reference_beam(&responses[0].1);
        let constraints = frequencies.iter().zip(&responses).enumerate().flat_map(
            |(scenario, (frequency, (_, response)))| {
                let all = self
                    .goals
                    .constraints(response, reference_beam)
                    .into_iter()
                    .chain(self.budgets.iter().cloned());
                all.filter(|constraint| frequency.is_whole || !constraint.region.is_complement())
                    .map(move |constraint| constraint.in_scenario(scenario))
            },
        );
        work(Statement {
            responses: &responses,
            constraints: &Vec::from_iter(constraints),
            states: frequencies[0].antenna.feed.states,
            allows_superdirective: self.allows_superdirective,
            intent: &self.goals.intent(),
            reference_beam,
            errors: self.errors,
            progress,
        })
    }

    /// The frequencies of the band, over the design's, at which these excitations miss a goal.
    fn missed_in_band(&self, pattern: &Pattern) -> Result<Vec<f64>, Failure> {
        let goals = self.goals.clone();
        let judge = Arc::new(move |pattern: &Pattern, lobes: &Lobes| goals.judge(pattern, lobes));
        let specification =
            Specification { intent: self.goals.intent(), judge, conditions: self.conditions() };
        let lobes = Lobes::find(pattern, &specification.intent)?;
        let worst = specification.across_band(pattern, &lobes, self.goals.judge(pattern, &lobes)?.goals)?;
        Ok(distinct(worst.iter().filter(|(goal, _)| !goal.met).map(|(_, ratio)| *ratio)))
    }

    /// Across a band it solves at the middle, the ends and a few frequencies between, and adds those at which a goal is then missed.
    fn solution(&self, antenna: &Antenna, progress: &Progress) -> Result<Solution, Failure> {
        let mut inner = Vec::new();
        for (band, share) in self.band.iter().flat_map(|band| INNER_SHARES.map(|share| (band, share))) {
            inner.push((band.ratio(share), band.antenna(band.ratio(share))?, false));
        }
        let (mut start, mut passes) =
            (self.start.as_deref().map(|start| antenna.feed.weights_of(start)), 1..);
        loop {
            let mut frequencies = self.main_frequencies(antenna);
            frequencies.extend(inner.iter().map(|(ratio, antenna, is_whole)| Frequency {
                ratio: *ratio,
                antenna,
                is_whole: *is_whole,
            }));
            let solve =
                |statement: Statement| strategy::solve(&self.goals, statement, start.as_deref(), self.seed);
            let solution = self.stated_at(&frequencies, progress, solve)?;
            let goes_on = solution.is_met && passes.next() != Some(BAND_PASSES) && !progress.out_of_time();
            let Some(band) = self.band.as_ref().filter(|_| goes_on) else { return Ok(solution) };
            let missed = self.missed_in_band(&Pattern::new(
                antenna,
                &antenna.feed.excitations(&solution.weights),
                progress,
            ))?;
            if missed.is_empty() {
                return Ok(solution);
            }
            for ratio in missed {
                inner.push((ratio, band.antenna(ratio)?, true));
            }
            start = Some(solution.weights);
        }
    }
}

impl Method for Mask {
    type Spec = MaskSpec;
    type Details = MaskDetails;
    const MAX_ELEMENTS: usize = limits::ELEMENTS;

    fn feed(spec: &MaskSpec, antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        spec.shared.feed.resolve(&antenna.geometry)
    }

    fn in_azimuth(spec: &MaskSpec) -> bool {
        spec.in_azimuth()
    }

    fn new(spec: MaskSpec, &Setting { system, antenna, steer }: &Setting) -> Result<Self, Invalid> {
        let start = spec
            .start
            .as_ref()
            .map(|start| excitation::resolve(start, antenna.count()))
            .transpose()
            .within("/start")?;
        let mask = Self::of_goals(spec.goals(antenna, steer)?, &spec.shared, antenna)?;
        let width = spec.band.map(|band| band.fractional_bandwidth).filter(|width| *width > 0.0);
        let band = width.map(|width| Band::new(width, system)).transpose()?;
        band.iter().try_for_each(|band| Self::require_room(&band.ends[1].1))?;
        Ok(Self { start, band, errors: spec.errors, ..mask })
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
            convex: feed.states.is_free() && self.goals.are_convex() && self.band.is_none(),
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
        let antenna = self.band.as_ref().map_or(antenna, |band| &band.ends[1].1);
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
        let frequencies = if self.band.is_some() { 5.0 } else { 1.0 };
        let trials = self.errors.map_or(0.0, |_| YIELD_TRIALS.into());
        Cost {
            seconds: frequencies * (one.seconds + 3.0 * trials * grid_cost(antenna).seconds),
            bytes: frequencies * one.bytes,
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
        let local = self.band.as_ref().map(|_| self.goals.local());
        Conditions {
            band: self.band.clone(),
            errors: self.errors,
            ignore_lobes: self.goals.limits_of(LimitKind::Sidelobes).next().is_none(),
            local_judge: local
                .map(|local| -> Judge { Arc::new(move |pattern, lobes| local.judge(pattern, lobes)) }),
        }
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &MaskDetails) -> Result<Compliance, Failure> {
        self.goals.judge(pattern, lobes)
    }
}
