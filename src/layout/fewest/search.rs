//! The search for the fewest sites. The misfit proposes each choice, and the mask solver decides whether it meets the mask.

use rand::RngExt;
use rayon::prelude::*;

use super::choice::{Choice, Chooser};
use super::combs::combs;
use crate::layout::sites::Sites;
use crate::layout::starts::{ABREAST, Effort, generator};
use crate::numerics::Complex64;
use crate::progress::{Failure, Progress};
use crate::synthesis::StopReason;
use crate::synthesis::mask::solvers::misfit::Misfit;

/// A choice whose samples pass their limits by more than this share is not worth solving.
const HOPELESS: f64 = 0.3;
/// The most work that one attempt spends on moving elements.
const MOVING_WORK: f64 = 0.5;
/// What an element costs in misfit as the weights fade: in the first attempt, and the range that later ones draw from.
const PRICE: f64 = 1.0;
const PRICES: [f64; 2] = [0.2, 20.0];
/// The first step up or down, as a share of the count.
const FIRST_STEP: f64 = 0.04;

/// Solves the mask on a choice. It gives the design if that meets the mask, and the work that it took.
pub type Verify<'a, D> = dyn Fn(&Choice) -> Result<(Option<D>, f64), Failure> + Sync + 'a;

pub struct Search<'a, D> {
    pub misfit: &'a Misfit,
    pub sites: &'a Sites,
    /// Weights for every site, which come near the mask.
    pub whole: &'a [Complex64],
    pub trial: &'a Verify<'a, D>,
    pub seed: u64,
    pub time_limit_s: Option<f64>,
    pub progress: &'a Progress,
}

/// Where the search ended.
pub struct Ending<D> {
    /// The fewest sites that met the mask, or else the most that were tried.
    pub choice: Choice,
    pub design: Option<D>,
    pub stopped: StopReason,
}

impl<D: Send + Sync> Search<'_, D> {
    fn chooser(&self, attempt: usize) -> Chooser<'_> {
        let Self { misfit, sites, progress, .. } = *self;
        Chooser { misfit, sites, random: generator(self.seed, attempt), work: 0.0, progress }
    }

    /// These sites, with the weights that they have in the whole array.
    fn driven(&self, sites: impl IntoIterator<Item = usize>) -> Choice {
        let (sites, weights): (Vec<_>, Vec<_>) =
            sites.into_iter().map(|site| (site, self.whole[site])).unzip();
        let weights = self.misfit.normalised(&sites, &weights);
        Choice::new(sites, weights)
    }

    /// The coarsest lattice that meets the mask, without the elements that it can spare.
    fn regular(&self) -> Result<Option<(Choice, D)>, Failure> {
        let mut chooser = self.chooser(0);
        for comb in combs(self.sites) {
            let comb = chooser.fitted(self.driven(comb))?;
            if comb.worst <= HOPELESS {
                for choice in [chooser.faded(comb.clone(), PRICE, 0.0)?, comb] {
                    if let (choice, Some(design)) = self.settle(&mut chooser, choice)? {
                        return Ok(Some((choice, design)));
                    }
                }
            }
            if chooser.work > Effort::BUDGET / 2.0 || self.progress.out_of_time() {
                break;
            }
        }
        Ok(None)
    }

    /// Moves a choice's elements, and solves the mask on it if it then has a chance.
    fn settle(&self, chooser: &mut Chooser, choice: Choice) -> Result<(Choice, Option<D>), Failure> {
        let choice = chooser.improved(choice, chooser.work + MOVING_WORK)?;
        if choice.worst > HOPELESS || self.progress.out_of_time() {
            return Ok((choice, None));
        }
        let (design, work) = (self.trial)(&choice)?;
        chooser.work += work;
        Ok((choice, design))
    }

    /// Adds ever more elements to those that are left after fading, until the mask is met or there is no more room.
    fn first(&self) -> Result<(Choice, Option<D>), Failure> {
        let mut chooser = self.chooser(0);
        let mut choice = chooser.faded(self.driven(0..self.sites.len()), PRICE, 0.0)?;
        let mut step = (FIRST_STEP * choice.sites.len() as f64).ceil() as usize;
        loop {
            let (settled, design) = self.settle(&mut chooser, choice)?;
            let count = settled.sites.len();
            if design.is_some() || self.progress.out_of_time() {
                return Ok((settled, design));
            }
            (choice, step) = (chooser.grown(settled, count + step)?, 2 * step);
            if choice.sites.len() == count {
                return Ok((choice, None));
            }
        }
    }

    /// Tries for `count` elements: by taking some from the best choice, or by fading afresh at another price.
    fn attempt(
        &self,
        number: usize,
        best: &Choice,
        count: usize,
    ) -> Result<(Choice, Option<D>, f64), Failure> {
        let mut chooser = self.chooser(number);
        let from = if number.is_multiple_of(2) {
            best.clone()
        } else {
            let price = chooser.random.random_range(PRICES[0].ln()..PRICES[1].ln()).exp();
            let faded = chooser.faded(self.driven(0..self.sites.len()), price, 0.5)?;
            chooser.grown(faded, count)?
        };
        let shrunk = chooser.shrunk(from, count)?;
        let (choice, design) = self.settle(&mut chooser, shrunk)?;
        Ok((choice, design, chooser.work))
    }

    pub fn run(&self) -> Result<Ending<D>, Failure> {
        let mut effort = Effort::default();
        let (first, regular) = rayon::join(|| self.first(), || self.regular());
        let (mut best, mut design) = match (first?, regular?) {
            ((choice, design), Some((comb, found)))
                if design.is_none() || comb.sites.len() <= choice.sites.len() =>
            {
                (comb, Some(found))
            }
            (first, _) => first,
        };
        let least = self.sites.fixed().count().max(1);
        let mut step = (FIRST_STEP * best.sites.len() as f64).ceil() as usize;
        let stopped = loop {
            let verdict = effort.verdict(self.time_limit_s, self.progress);
            let is_least = best.sites.len() <= least && design.is_some();
            if let Some(stopped) = verdict.or(is_least.then_some(StopReason::Converged)) {
                break stopped;
            }
            let count =
                (best.sites.len() - if design.is_some() { step.min(best.sites.len()) } else { 0 }).max(least);
            let numbers = (0..ABREAST).into_par_iter().map(|n| 1 + effort.searches() + n);
            let round: Vec<_> =
                numbers.map(|number| self.attempt(number, &best, count)).collect::<Result<_, _>>()?;
            let is_gain = round.iter().any(|(_, found, _)| found.is_some());
            step = if is_gain { (2 * step).min(count.div_ceil(4)) } else { step.div_ceil(2) };
            for (choice, found, work) in round {
                effort.record(work, is_gain);
                if found.is_some() && (design.is_none() || choice.sites.len() < best.sites.len()) {
                    (best, design) = (choice, found);
                }
            }
        };
        Ok(Ending { choice: best, design, stopped })
    }
}
