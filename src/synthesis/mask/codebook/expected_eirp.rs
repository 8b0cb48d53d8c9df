//! Solves a codebook's beams, within limits on their expected EIRP.
//!
//! A bin's limit is on a sum over the beams, so it ties them together. They are solved apart by sharing it out (primal
//! decomposition; Boyd, Xiao, Mutapcic and Mattingley, "Notes on decomposition methods", 2008):
//!
//! 1. Every beam is designed freely. If no bin is over its limit, that is the answer.
//! 2. Every beam radiates as little as it can into the bins that are over, while it keeps a floor of EIRP in its cell. They
//!    share one floor, but a beam that could not reach it keeps what it had. Secant steps find the highest floor at which the
//!    sums meet the limits.
//! 3. Each limit is shared out in proportion to what the beams then radiate, and every beam covers its cell as well as its
//!    budgets allow.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::cells::{Codebook, Cut};
use super::free_beams::FreeBeams;
use crate::antenna::{Antenna, Component};
use crate::design::OperatingRange;
use crate::numerics::{Complex64, db, max_of, min_of};
use crate::pattern::{BeamSet, ExpectedEirp, ExpectedEirpBin, Pattern, weakest};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::mask::goals::LimitKind;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};
use crate::synthesis::mask::settings::SETTINGS;
use crate::synthesis::mask::{Mask, MaskDetails};
use crate::synthesis::{Method, Outcome};

/// The most rounds of the second step, and of the third. The third is repeated only while a bin is over its limit.
const ROUNDS: [usize; 2] = [7, 3];
/// The second step ends when the floor, or the worst bin, is this near to its best. The third makes up the rest.
const NEAR_DB: f64 = 0.1;
/// The decibels that a bin is taken to fall for each decibel of floor. Turning the power down would give the first.
const SLOPES: [f64; 2] = [1.0, 4.0];

pub struct Designed<'a> {
    pub cut: &'a Cut,
    pub outcomes: Vec<Outcome<MaskDetails>>,
    /// Only if the limits on the expected EIRP bind.
    pub unlimited: Option<Unlimited>,
}

/// What the beams would do without those limits.
pub struct Unlimited {
    pub worst_eirp_dbm: f64,
    /// Of the bin that is furthest over its limit.
    excess_db: f64,
}

impl Unlimited {
    /// The strongest port always has amplitude 1, so a design cannot turn the whole array down, even where that is cheaper.
    pub fn advice(&self, cost_db: f64) -> Option<String> {
        (cost_db > self.excess_db + NEAR_DB).then(|| format!(
            "Meeting the expected EIRP at full power costs {cost_db:.1} dB of coverage. Lowering the power by {:.2} dB meets it for less.",
            (100.0 * self.excess_db).ceil() / 100.0
        ))
    }
}

/// A design for every beam, and how they stand together. Across a band, each beam's figures are its worst.
#[derive(Clone)]
struct Round {
    outcomes: Vec<Outcome<MaskDetails>>,
    excitations: Vec<Vec<Complex64>>,
    /// Each beam's least EIRP in its own cell, or its least flux density if that is on the earth.
    floors_dbm: Vec<f64>,
    /// How far each bin is over its limit, in decibels.
    excesses_db: Vec<f64>,
    /// For each bin, each beam's mean EIRP there in milliwatts.
    means: Vec<Vec<f64>>,
}

impl Round {
    fn excess_db(&self) -> f64 {
        max_of(self.excesses_db.iter().copied())
    }

    /// Adds the bins that are over their limits to those that bind. It returns whether any is new.
    fn bind(&self, binding: &mut [bool]) -> bool {
        let joining =
            binding.iter_mut().zip(&self.excesses_db).filter(|(binds, excess)| !**binds && **excess > 0.0);
        joining.map(|(binds, _)| *binds = true).count() > 0
    }
}

struct Solver<'a> {
    cut: &'a Cut,
    antenna: &'a Antenna,
    progress: &'a Progress,
    /// Called after each beam that is solved.
    solved: &'a (dyn Fn() + Sync),
}

impl Solver<'_> {
    /// Solves every cell's mask in parallel, after `amend` has changed it.
    fn solve_all(
        &self,
        amend: impl Fn(usize, &mut Mask) -> Result<(), Stopped> + Sync,
    ) -> Result<Vec<Outcome<MaskDetails>>, Failure> {
        let one = |beam: usize| {
            let mut mask = self.cut.cells[beam].1.clone();
            amend(beam, &mut mask)?;
            let outcome = mask.solve(self.antenna, &self.progress.part())?;
            (self.solved)();
            Ok(outcome)
        };
        (0..self.cut.cells.len()).into_par_iter().map(one).collect()
    }

    fn gains<'b>(&'b self, excitations: &'b [Vec<Complex64>]) -> BeamSet<'b> {
        BeamSet::of_gains(self.antenna, excitations.iter().map(Vec::as_slice), self.progress)
    }

    fn measure(&self, limits: &ExpectedEirp, outcomes: Vec<Outcome<MaskDetails>>) -> Result<Round, Failure> {
        let excitations: Vec<_> = outcomes.iter().map(Outcome::normalised).collect::<Result<_, _>>()?;
        let mut floors_dbm = vec![f64::INFINITY; excitations.len()];
        let mut means = vec![vec![0.0; excitations.len()]; limits.bins.len()];
        let all = Vec::from_iter(excitations.iter().map(Vec::as_slice));
        for ratio in self.cut.range().map_or(vec![1.0], OperatingRange::main_ratios) {
            let (antenna, there) = self.cut.detuned(self.antenna, &all, ratio)?;
            for (((_, mask), excitations), floor) in self.cut.cells.iter().zip(&there).zip(&mut floors_dbm) {
                let Some(limit) = mask.goals.limits_of(LimitKind::Coverage).last() else { continue };
                *floor = limit
                    .judged_alone(&Pattern::new(&antenna, excitations, self.progress))?
                    .achieved
                    .unwrap_or(*floor)
                    .min(*floor);
            }
            let own = limits.of_each(&BeamSet::of_gains(
                &antenna,
                there.iter().map(Vec::as_slice),
                self.progress,
            ))?;
            means
                .iter_mut()
                .flatten()
                .zip(own.into_iter().flatten())
                .for_each(|(mean, own)| *mean = own.max(*mean));
        }
        let bins = limits.bins_from(&means, &vec![(all.len() as f64).recip(); all.len()]);
        let excesses_db = bins.iter().map(ExpectedEirpBin::excess_db).collect();
        Ok(Round { outcomes, floors_dbm, excesses_db, means, excitations })
    }

    /// A round that starts from `last`, in which each beam has its share of the limit of each `binding` bin. With a
    /// floor for each beam, the shares only weigh the bins against each other, and are made as small as the floors allow.
    fn next(
        &self,
        limits: &ExpectedEirp,
        last: &Round,
        binding: &[bool],
        floors_dbm: Option<&[f64]>,
    ) -> Result<Round, Failure> {
        let outcomes = self.solve_all(|beam, mask| {
            let tier = if floors_dbm.is_some() { Tier::LevelObjective } else { Tier::Numbered };
            for (bin, (sector, _)) in limits.bins.iter().enumerate().filter(|(bin, _)| binding[*bin]) {
                let (region, budget_dbm) =
                    (sector.region(), db(last.means[bin][beam]) - last.excesses_db[bin]);
                let name = format!("expected_eirp/max_dbm_per_mhz/{bin}");
                mask.budgets.push(
                    Constraint::ceiling(&name, region, Base::Eirp(limits.power), budget_dbm)
                        .on_mean()
                        .of_component(self.antenna.uncounted().map(|_| Component::Total))
                        .in_tier(tier),
                );
            }
            if let Some(limit) = mask.goals.limits.iter_mut().rfind(|limit| limit.is_floor()) {
                limit.requirement.wanted = floors_dbm.map(|floors| floors[beam]).or(limit.requirement.wanted);
            }
            mask.start = Some(last.excitations[beam].clone());
            Ok(())
        })?;
        self.measure(limits, outcomes)
    }

    /// The second step. It returns a round within the limits if it finds one, and otherwise the last.
    fn highest_floor(
        &self,
        limits: &ExpectedEirp,
        free: Round,
        binding: &mut [bool],
    ) -> Result<Round, Failure> {
        let reachable = Vec::from_iter(free.floors_dbm.iter().map(|floor| floor - SETTINGS.proved_db));
        let mut floor_dbm = min_of(reachable.iter().copied());
        // The lowest floor that is too high, and the highest that is not, each with its round.
        let (mut over, mut within) = ((max_of(reachable.iter().copied()), free), None::<(f64, Round)>);
        for _ in (0..ROUNDS[0]).take_while(|_| !self.progress.out_of_time()) {
            let floors = Vec::from_iter(reachable.iter().map(|own| own.min(floor_dbm)));
            let round = self.next(limits, &over.1, binding, Some(&floors))?;
            let (excess_db, fall_db) = (round.excess_db(), over.1.excess_db() - round.excess_db());
            if round.bind(binding) {
                continue;
            }
            // The curve flattens as the floor falls, so the secant is halved.
            let slope = (0.5 * fall_db / (over.0 - floor_dbm).max(NEAR_DB)).clamp(SLOPES[0], SLOPES[1]);
            if excess_db > 0.0 {
                over = (floor_dbm, round);
            } else {
                within = Some((floor_dbm, round));
            }
            floor_dbm = match &within {
                None => floor_dbm - (excess_db + NEAR_DB) / slope,
                Some((low, round)) if over.0 - low < NEAR_DB || round.excess_db() > -NEAR_DB => break,
                Some((low, round)) => {
                    let share = round.excess_db() / (round.excess_db() - over.1.excess_db());
                    low + share.clamp(0.25, 0.75) * (over.0 - low)
                }
            };
        }
        Ok(within.unwrap_or(over).1)
    }

    fn within_limits(&self, limits: &ExpectedEirp, free: Round) -> Result<Round, Failure> {
        let mut binding = vec![false; limits.bins.len()];
        free.bind(&mut binding);
        // A level without a number takes all the freedom that there is, and leaves no floor to trade.
        let has_freedom = !self.cut.cells[0].1.has_tier(Tier::LevelObjective, self.antenna);
        let mut best = if has_freedom { self.highest_floor(limits, free, &mut binding)? } else { free };
        for _ in (0..ROUNDS[1]).take_while(|_| !self.progress.out_of_time()) {
            let round = self.next(limits, &best, &binding, None)?;
            let has_new_bins = round.bind(&mut binding);
            if round.excess_db() <= best.excess_db().max(0.0) {
                best = round;
            }
            if !has_new_bins && best.excess_db() <= 0.0 {
                break;
            }
        }
        Ok(best)
    }
}

impl Codebook {
    /// The limits on the expected EIRP, if there are any.
    fn limits(&self) -> Option<&ExpectedEirp> {
        self.coverage.expected_eirp.as_ref().filter(|plan| plan.bins.iter().any(|(_, limit)| limit.is_some()))
    }

    /// About how many times each beam is solved.
    pub fn rounds(&self) -> usize {
        if self.limits().is_some() { ROUNDS[0] } else { 1 }
    }

    pub fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Designed<'_>, Failure> {
        progress.stage("optimising", 0.9);
        progress.allow_overtime_for(self.cuts[0].cells[0].1.cost(antenna).times(self.beams()));
        let (count, expected) = (AtomicUsize::new(0), self.rounds() * self.beams() + self.cuts.len() - 1);
        let solved =
            &|| progress.report(((count.fetch_add(1, Relaxed) + 1) as f64 / expected as f64).min(1.0));
        let (cut, outcomes) = FreeBeams { antenna, progress, solved }.best(&self.cuts)?;
        let solver = Solver { cut, antenna, progress, solved };
        let Some(limits) = self.limits() else { return Ok(Designed { cut, outcomes, unlimited: None }) };
        let free = solver.measure(limits, outcomes)?;
        if free.excess_db() <= 0.0 {
            return Ok(Designed { cut, outcomes: free.outcomes, unlimited: None });
        }
        let eirps = solver.gains(&free.excitations).in_eirp(limits.power);
        let worst_eirp_dbm = db(weakest(&eirps, &self.served)?.value);
        let unlimited = Some(Unlimited { worst_eirp_dbm, excess_db: free.excess_db() });
        Ok(Designed { cut, outcomes: solver.within_limits(limits, free)?.outcomes, unlimited })
    }
}
