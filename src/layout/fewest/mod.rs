//! The fewest of an array's sites that meet a mask, with their excitations.
//!
//! `fading` and `combs` make first choices, `choice` moves, adds and removes elements, and `search` lowers the count for as long as the
//! mask solver can meet the mask.

mod choice;
mod combs;
mod fading;
mod search;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::choice::{Choice, evaluation_seconds};
use self::search::{Ending, Search};
use super::goals::SpacingGoal;
use super::sites::{Sites, SitesSpec};
use super::spacing::Spacing;
use super::starts::Effort;
use crate::antenna::Component;
use crate::antenna::{Shape, System};
use crate::invalid::{Invalid, each, element_number, require};
use crate::numerics::Vec3;
use crate::pattern::{Lobes, cell_count};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::Outcome;
use crate::synthesis::driver::Synthesis;
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::request::spec::MaskSpec;
use crate::synthesis::mask::solvers::misfit::MAX_ENTRIES;
use crate::synthesis::mask::{Mask, MaskDetails, Status};

/// What solving and measuring even the smallest mask takes.
const TRIAL_SECONDS: f64 = 0.01;
/// The share of its usual time that the solver takes from a good start.
const TRIAL_SHARE: f64 = 0.5;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct FewestSpec {
    #[serde(flatten)]
    mask: MaskSpec,
    /// Between any two sites that are kept.
    #[schema(minimum = 0)]
    min_spacing: Option<f64>,
    #[serde(flatten)]
    sites: SitesSpec,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct FewestDetails {
    /// Of the mask on the sites that were kept, but `stopped` is of the search. No status says that the count is the least.
    #[serde(flatten)]
    pub mask: MaskDetails,
    /// The sites that there were to choose from.
    pub candidates: usize,
    /// The status of the mask with all of those driven, whatever `min_spacing` is.
    pub candidates_status: Status,
    /// The number in `array` of each element that was kept.
    pub kept: Vec<usize>,
    /// `null` for a single element.
    #[schema(required)]
    pub spacing: Option<Spacing>,
}

pub struct Fewest {
    mask: MaskSpec,
    pub spacing: Option<SpacingGoal>,
    sites: Sites,
    /// With an element at every site of the request's array.
    array: System,
    /// The mask on all the sites that may be used.
    whole: Synthesis<Mask>,
    steer: Option<Vec3>,
    time_limit_s: Option<f64>,
}

impl FewestSpec {
    pub fn in_azimuth(&self) -> bool {
        self.mask.in_azimuth()
    }
}

/// A mask, solved on some of the sites.
pub struct Solved {
    pub synthesis: Synthesis<Mask>,
    pub outcome: Outcome<MaskDetails>,
    /// The number of each in the request's array.
    pub kept: Vec<usize>,
    is_met: bool,
}

impl Fewest {
    /// `steer` is in the site's frame.
    pub fn new(
        spec: FewestSpec,
        array: System,
        steer: Option<Vec3>,
        time_limit_s: Option<f64>,
    ) -> Result<Self, Invalid> {
        let FewestSpec { mut mask, min_spacing, sites } = spec;
        let (feed, antenna) = (&mut mask.shared.feed, array.antenna.unmounted());
        let tied = [
            ("/subarrays", feed.subarrays.is_some()),
            ("/amplitudes", feed.amplitudes.is_some()),
            ("/start", mask.start.is_some()),
        ];
        let detail = "belongs to elements that may not be kept: leave it out, and use it in a mask request on the result";
        tied.into_iter().try_for_each(|(pointer, is_given)| require(!is_given, pointer, detail))?;
        let detail =
            "has embedded patterns, which hold only with every element in place: use one `file` element";
        require(!matches!(antenna.element.shape, Shape::Embedded(_)), "/element", detail)?;
        let failed = std::mem::take(&mut feed.failed_elements);
        let failed = each("/failed_elements", &failed, |&number| element_number(number, antenna.count()))?;

        let unit = sites.lengths(array.unit, array.frequency_hz)?;
        let least = unit.optional(min_spacing, "/min_spacing", 0.0..=100.0)?.unwrap_or(0.0);
        let sites = sites.resolve(antenna.positions(), &failed, least, &unit)?;
        array.antenna.require_one_field("")?;
        let of_two = mask.ceilings_listed().find(|(_, limit)| {
            limit.component == Some(Component::Total)
                && array.antenna.counting(Component::Total).sum.has_two_parts
        });
        let detail = "must be co or cross for elements that differ in polarisation, since the choice of sites works on one complex field";
        of_two.map_or(Ok(()), |(at, _)| Err(Invalid::at(at + "/component", detail)))?;
        let whole = Synthesis::<Mask>::new(mask.clone(), array.part(&sites.numbers)?, steer)?;
        let detail =
            "needs a goal with a number, such as sidelobes/max_db: without one, a single element would do";
        require(whole.method.has_tier(Tier::Numbered, &whole.system.antenna), "", detail)?;
        let spacing = min_spacing.map(|given| SpacingGoal { given, unit });
        Ok(Self { mask, spacing, sites, array, whole, steer, time_limit_s })
    }

    /// The mask on these sites of the array.
    pub fn on_sites(&self, kept: &[usize]) -> Result<Synthesis<Mask>, Invalid> {
        Synthesis::new(self.mask.clone(), self.array.part(kept)?, self.steer)
    }

    fn solve_on(
        synthesis: Synthesis<Mask>,
        kept: Vec<usize>,
        progress: &Progress,
    ) -> Result<Solved, Failure> {
        let part = progress.part();
        let outcome = synthesis.solve(&part)?;
        let design = synthesis.design(&outcome)?;
        let (pattern, specification) = (design.pattern(&part), &design.specification);
        let goals =
            specification.judge_in_service(&pattern, &Lobes::find(&pattern, &specification.intent)?)?.goals;
        Ok(Solved { is_met: goals.iter().all(|goal| goal.met), synthesis, outcome, kept })
    }

    fn solve_choice(&self, choice: &Choice, progress: &Progress) -> Result<Solved, Failure> {
        let mut pairs = Vec::from_iter(
            choice.sites.iter().map(|&site| self.sites.numbers[site]).zip(choice.weights.clone()),
        );
        pairs.sort_by_key(|(number, _)| *number);
        let (kept, start): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let mut synthesis = self.on_sites(&kept).map_err(|why| Failure::NoSolution(why.to_string()))?;
        Arc::make_mut(&mut synthesis.method).start = Some(start);
        Self::solve_on(synthesis, kept, progress)
    }

    pub fn cost(&self) -> Cost {
        let whole = self.whole.cost();
        let rows = (cell_count(&self.array.antenna) as usize + 500).min(MAX_ENTRIES / self.sites.len());
        let attempt = Cost { seconds: 300.0 * evaluation_seconds(self.sites.len(), rows), ..whole };
        let table = Cost { seconds: attempt.seconds, bytes: (16 * rows * self.sites.len()) as f64 };
        Cost { bytes: 0.0, ..whole } + table + Effort::cost(attempt, self.time_limit_s)
    }

    /// The design to report, and the status of the mask on all the sites.
    pub fn solve(&self, progress: &Progress) -> Result<(Solved, Status), Failure> {
        progress.stage("solving the whole array", 0.1);
        let mut whole = Self::solve_on(self.whole.clone(), self.sites.numbers.clone(), progress)?;
        let status = whole.outcome.details.status.given(whole.is_met);
        let missed = |whole: &mut Solved| {
            whole.outcome.warnings.insert(
                0,
                format!(
                    "Even all {} sites {} the mask, so the result is the whole array's best compromise.",
                    self.sites.len(),
                    if status == Status::Infeasible { "cannot meet" } else { "were not found to meet" }
                )
                .into(),
            );
        };
        if !whole.is_met
            && self.whole.method.is_eased_by_more_elements(&self.whole.system.antenna.feed.states)
        {
            missed(&mut whole);
            return Ok((whole, status));
        }

        progress.stage("choosing", 0.9);
        let trial = |choice: &Choice| match self.solve_choice(choice, progress) {
            Ok(solved) => {
                let work = TRIAL_SECONDS + TRIAL_SHARE * solved.synthesis.cost().seconds;
                Ok((solved.is_met.then_some(solved), work))
            }
            // Some choices cannot even state the mask, as when a plane's sites come to lie on one line.
            Err(Failure::NoSolution(_)) => Ok((None, TRIAL_SECONDS)),
            Err(stopped) => Err(stopped),
        };
        let search = Search {
            misfit: &self.whole.method.misfit(&self.whole.system.antenna, progress)?,
            sites: &self.sites,
            whole: &whole.outcome.excitations,
            trial: &trial,
            seed: self.mask.shared.seed,
            time_limit_s: self.time_limit_s,
            progress,
        };
        let Ending { choice, design, stopped } = search.run()?;
        let is_spaced = self.sites.conflicts.iter().all(Vec::is_empty);
        let mut solved = match design {
            Some(design) => design,
            None if is_spaced || !whole.is_met => {
                if !whole.is_met {
                    missed(&mut whole);
                }
                whole
            }
            None => {
                let mut fullest = self.solve_choice(&choice, progress)?;
                let crowded = "All the sites together meet the mask, but no choice that keeps min_spacing was found to.";
                fullest.outcome.warnings.extend((!fullest.is_met).then(|| crowded.into()));
                fullest
            }
        };
        let warnings = &mut solved.outcome.warnings;
        warnings.extend(stopped.warning().filter(|warning| !warnings.contains(warning)));
        solved.outcome.details.stopped = stopped;
        Ok((solved, status))
    }

    /// The details of a design on these `positions`, once its mask's are final.
    pub fn details(
        &self,
        positions: &[Vec3],
        kept: Vec<usize>,
        mask: MaskDetails,
        candidates_status: Status,
    ) -> FewestDetails {
        let spacing = (kept.len() > 1).then(|| Spacing::of(positions));
        FewestDetails { mask, candidates: self.sites.len(), candidates_status, kept, spacing }
    }
}
