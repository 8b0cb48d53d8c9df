//! Mask synthesis: goals in decibels, for any antenna, within what its feed network can do.
//!
//! `formulation` turns `goals` into constraint sets, and `problem` samples them. `solver` chooses between the interior-point
//! method in `convex` and the method in `first_order`, which both work on a `working_set` that `inspection` keeps true to the
//! continuous pattern. `certificate` and `proofs` say what cannot be done, and `compliance` judges the final design.

mod band;
mod certificate;
pub mod codebook;
pub mod codebook_solver;
mod compliance;
mod conflicts;
mod constraint_set;
mod convex;
mod errors;
mod first_order;
mod formulation;
pub mod goals;
pub mod hardware;
mod inspection;
mod main_lobes;
pub mod misfit;
mod neighbours;
mod problem;
mod proofs;
mod sampling;
mod settings;
mod solution;
mod solver;
pub mod spec;
mod standing;
mod starts;
mod working_set;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::band::Band;
use self::constraint_set::{ConstraintSet, Tier};
use self::goals::Goals;
use self::hardware::Hardware;
use self::misfit::Misfit;
use self::problem::{Problem, Statement};
use self::settings::SETTINGS;
use self::solution::Solution;
pub use self::solution::{BindingGoal, Status};
use self::spec::{BandGoal, ErrorsSpec, MaskSpec};
use super::{Method, Outcome, StopReason};
use crate::antenna::{Antenna, Detuner, excitation};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, Vec3, distinct};
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern, cell_count, grid_cost};
use crate::progress::{Cost, Failure, Progress, Stopped};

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
    goals: Goals,
    /// A codebook's beam has these shares of the limits that all the beams have together. They are judged there.
    budgets: Vec<ConstraintSet>,
    hardware: Hardware,
    /// Port weights to begin from.
    start: Option<Vec<Complex64>>,
    seed: u64,
    /// The band that is asked for, and the antennas across it once they can be built.
    bandwidth: Option<BandGoal>,
    band: Option<Band>,
    errors: Option<ErrorsSpec>,
}

impl Mask {
    pub fn require_room(antenna: &Antenna) -> Result<(), Invalid> {
        let [length, width] = antenna.extents();
        let area = length * (width + 1.0);
        let detail =
            format_args!("spans {area:.0} square wavelengths, and this method takes at most {MAX_APERTURE}");
        require(area <= MAX_APERTURE, "/array", detail)
    }

    /// `start` is a set of excitations to begin from, such as another method's.
    pub fn with(
        goals: Goals,
        hardware: Hardware,
        start: Option<Vec<Complex64>>,
        seed: u64,
        antenna: &Antenna,
    ) -> Result<Self, Invalid> {
        Self::require_room(antenna)?;
        conflicts::check(&goals, antenna)?;
        let (budgets, bandwidth, band, errors) = Default::default();
        let mut mask = Self { goals, budgets, start: None, hardware, seed, bandwidth, band, errors };
        if let Some(start) = start {
            mask.start_from(&start);
        }
        Ok(mask)
    }

    pub fn start_from(&mut self, excitations: &[Complex64]) {
        let feed = &self.hardware.feed;
        let sums = feed.gather(excitations).into_iter();
        self.start = Some(sums.zip(&feed.port_powers).map(|(sum, power)| sum / power).collect());
    }

    /// Whether any goal has a number.
    pub fn has_numbers(&self, antenna: &Antenna) -> bool {
        let sets = self.goals.sets(antenna, self.goals.reference_beam(antenna));
        sets.iter().any(|set| set.tier == Tier::Constraint)
    }

    /// Whether an array can do all that a part of it can, by leaving the rest undriven. It cannot where amplitudes have a
    /// floor, or where a loss is counted against all of its elements.
    pub fn is_eased_by_more_elements(&self) -> bool {
        let limits_loss = self.goals.beams.iter().any(|beam| beam.max_loss_db.is_some());
        !self.hardware.phase_only && self.hardware.floor == 0.0 && !limits_loss
    }

    /// The numbered goals as a cost for any part of the array, at the middle and the ends of the band.
    pub fn misfit(&self, antenna: &Antenna, progress: &Progress) -> Result<Misfit, Failure> {
        let ends = self
            .band
            .iter()
            .flat_map(|band| band.ends.iter())
            .map(|(ratio, antenna)| (*ratio, antenna, true));
        let frequencies = Vec::from_iter([(1.0, antenna, true)].into_iter().chain(ends));
        self.stated_at(&frequencies, progress, |statement| Ok(Misfit::new(&Problem::new(statement)?)?))
    }

    fn solve_at(
        &self,
        frequencies: &[(f64, &Antenna, bool)],
        start: Option<&[Complex64]>,
        progress: &Progress,
    ) -> Result<Solution, Failure> {
        self.stated_at(frequencies, progress, |statement| {
            solver::solve(&self.goals, statement, start, self.seed)
        })
    }

    /// Gives `work` the mask at these frequencies. Each has its antenna, and says whether the limits on all the sidelobes hold
    /// there too.
    fn stated_at<T>(
        &self,
        frequencies: &[(f64, &Antenna, bool)],
        progress: &Progress,
        work: impl FnOnce(Statement) -> T,
    ) -> T {
        let reference_beam = self.goals.reference_beam(frequencies[0].1);
        let sets = frequencies.iter().enumerate().flat_map(|(scenario, &(_, antenna, is_whole))| {
            let sets =
                self.goals.sets(antenna, reference_beam).into_iter().chain(self.budgets.iter().cloned());
            sets.filter(move |set| is_whole || !set.region.is_complement())
                .map(move |set| ConstraintSet { scenario, ..set })
        });
        let statement = Statement {
            antennas: &Vec::from_iter(frequencies.iter().map(|&(ratio, antenna, _)| (ratio, antenna))),
            sets: &Vec::from_iter(sets),
            hardware: &self.hardware,
            intent: &self.goals.intent(),
            reference_beam,
            errors: self.errors,
            progress,
        };
        work(statement)
    }

    /// Solves at the band's middle, its ends and a few frequencies between, and adds those at which a goal is then missed.
    fn solve_across(&self, band: &Band, antenna: &Antenna, progress: &Progress) -> Result<Solution, Failure> {
        let at = |ratio: f64, is_whole: bool| Some((ratio, band.antenna(ratio)?, is_whole));
        let mut inner: Vec<_> =
            INNER_SHARES.iter().filter_map(|share| at(band.ratio(*share), false)).collect();
        let (mut start, mut passes) = (self.start.clone(), 1..);
        loop {
            let ends = band.ends.iter().map(|(ratio, antenna)| (*ratio, antenna, true));
            let others = inner.iter().map(|(ratio, antenna, is_whole)| (*ratio, antenna, *is_whole));
            let frequencies: Vec<_> = [(1.0, antenna, true)].into_iter().chain(ends).chain(others).collect();
            let solution = self.solve_at(&frequencies, start.as_deref(), progress)?;
            if !solution.is_met || passes.next() == Some(BAND_PASSES) || progress.out_of_time() {
                return Ok(solution);
            }
            let excitations = self.hardware.feed.excitations(&solution.weights);
            let worst = band.sweep(&self.goals, &Pattern::new(antenna, &excitations, progress))?;
            let missed = distinct(worst.iter().filter(|(goal, _)| !goal.met).map(|(_, ratio)| *ratio));
            if missed.is_empty() {
                return Ok(solution);
            }
            inner.extend(missed.into_iter().filter_map(|ratio| at(ratio, true)));
            start = Some(solution.weights);
        }
    }
}

impl Method for Mask {
    type Spec = MaskSpec;
    type Details = MaskDetails;

    fn new(spec: MaskSpec, antenna: &Antenna, steer: Option<Vec3>) -> Result<Self, Invalid> {
        let start = spec
            .start
            .as_ref()
            .map(|start| excitation::resolve(start, antenna.count()))
            .transpose()
            .within("/start")?;
        let (goals, hardware) =
            (Goals::resolve(&spec, antenna, steer)?, spec.shared.hardware.resolve(antenna)?);
        let bandwidth = spec.band.filter(|band| band.fractional_bandwidth > 0.0);
        Ok(Self {
            bandwidth,
            errors: spec.errors,
            ..Self::with(goals, hardware, start, spec.shared.seed, antenna)?
        })
    }

    fn detune_with(&mut self, detuner: Detuner) -> Result<(), Invalid> {
        self.band = self.bandwidth.map(|goal| Band::new(goal, detuner)).transpose()?;
        self.band.iter().try_for_each(|band| Self::require_room(&band.ends[1].1))
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<MaskDetails>, Failure> {
        progress.stage("optimising", if self.hardware.is_discrete() { 0.5 } else { 0.95 });
        progress.allow_overtime();
        let solution = match &self.band {
            Some(band) => self.solve_across(band, antenna, progress)?,
            None => self.solve_at(&[(1.0, antenna, true)], self.start.as_deref(), progress)?,
        };
        let guard = "The guard against superdirective excitations binds. allow_superdirective lifts it.";
        let if_unmet = Some(solution.compromise());
        let details = MaskDetails {
            binding: solution.binding,
            stopped: solution.stopped,
            status: solution.status,
            convex: self.hardware.is_free() && self.goals.are_convex() && self.band.is_none(),
            ports: self.hardware.ports(),
            starts: solution.starts,
            rounds: solution.history_db.len(),
            excess_history_db: solution.history_db,
        };
        Ok(Outcome {
            excitations: self.hardware.feed.excitations(&solution.weights),
            intent: self.goals.intent(),
            details,
            warnings: solution
                .stopped
                .warning()
                .into_iter()
                .chain(solution.is_guarded.then(|| guard.into()))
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
        let (cells, ports) = (cell_count(antenna), self.hardware.ports() as f64);
        let entries = (2 * SETTINGS.members_per_port) as f64 * ports * (ports + 100.0);
        let first_order = Cost {
            seconds: 3e-8 * cells * antenna.cost().min(4000) as f64
                + 1e-6 * entries.min(problem::MAX_ENTRIES as f64),
            bytes: 12.0 * entries.min(problem::MAX_ENTRIES as f64) + 200.0 * cells,
        };
        // The interior-point method keeps each row once as it is and twice as two real ones. It runs at least as a relaxation.
        let bytes = if ports <= SETTINGS.max_unknowns as f64 { 80.0 * entries } else { 0.0 };
        let seconds = if self.hardware.is_free() && bytes > 0.0 { 1e-7 * ports.powi(3) } else { 0.0 };
        let one = first_order + Cost { seconds, bytes };
        let (frequencies, trials) =
            (if self.band.is_some() { 5.0 } else { 1.0 }, self.errors.map_or(0, |_| errors::TRIALS));
        Cost {
            seconds: frequencies * one.seconds + 3.0 * f64::from(trials) * grid_cost(antenna).seconds,
            bytes: frequencies * one.bytes,
        }
    }

    fn restore(&self, _: &Antenna, _: &Progress) -> Result<(Intent, MaskDetails), Failure> {
        Ok((self.goals.intent(), MaskDetails::default()))
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &MaskDetails) -> Result<Compliance, Stopped> {
        self.goals.judge(pattern, lobes)
    }

    fn judge_in_service(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        _: &MaskDetails,
    ) -> Result<Compliance, Stopped> {
        let mut compliance = self.goals.judge(pattern, lobes)?;
        if let Some(band) = &self.band {
            compliance.goals = band.sweep(&self.goals, pattern)?.into_iter().map(|(goal, _)| goal).collect();
        }
        compliance
            .goals
            .extend(self.errors.map(|errors| errors.measure_yield(&self.goals, pattern, lobes)).transpose()?);
        Ok(compliance)
    }
}
