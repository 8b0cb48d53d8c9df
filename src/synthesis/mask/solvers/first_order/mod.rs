//! The first-order method, which finds a local optimum of any mask with nothing but the response operator and its adjoint.

mod balance;
mod descent;
mod parametrisation;
mod patch;
mod smooth_max;
mod steps;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use rayon::prelude::*;

use self::descent::Descent;
use super::solution::Search;
use super::starts;
use crate::antenna::Row;
use crate::numerics::{Complex64, NEPER};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Reference, Tier};
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::problem::working_set::WorkingSet;
use crate::synthesis::mask::settings::SETTINGS;

/// The starts after the first run so many side by side. It is fixed, so that the result does not depend on the threads.
const ABREAST: usize = 2;
/// The most starts for beams alone, and for regions to light, which can be lit in far more ways.
const MAX_STARTS: [usize; 2] = [1 + 7 * ABREAST, 1 + 31 * ABREAST];
/// How far each start lets the main lobes reach, where a sidelobe goal leaves that open.
const EXTENTS: [f64; 5] = [1.0, 1.3, 1.0, 1.7, 0.85];

/// How far a start has come. The less, the better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Rank {
    is_trapped: bool,
    tier: Reverse<Tier>,
    slack: f64,
}

fn beam_rows(problem: &Problem) -> Vec<Option<Row>> {
    let row = |Reference { scenario, beam }: &Reference| {
        Some(problem.scenarios[*scenario].response.row(beam.as_ref()?))
    };
    problem.references.iter().map(row).collect()
}

impl Descent<'_> {
    /// Whether the current tier decides the pattern's shape. A beam's gain that comes after other goals only polishes it.
    fn is_shaping(&self) -> bool {
        let (problem, tier) = (self.problem, self.incumbent.tier);
        match tier {
            Tier::Numbered | Tier::LevelObjective => true,
            Tier::GainObjective => problem.tiers().next() == Some(tier) || problem.illumination.has_regions(),
            Tier::Leftover => problem.spreads_full_power(),
        }
    }

    /// Whether it has gone far enough to be compared with other starts, before a stage of this sharpness.
    fn can_be_judged(&self, sharpness: f64) -> bool {
        let is_hopeful =
            self.incumbent.tier == Tier::Numbered && self.estimate <= 0.0 && sharpness.is_finite();
        let is_due = sharpness > SETTINGS.sharpness[2] || !self.is_shaping();
        (is_due && !is_hopeful || self.is_trapped()) && !self.incumbent.is_satisfied(self.problem)
    }

    fn rank(&self) -> Rank {
        let slack = if self.incumbent.is_satisfied(self.problem) { f64::NEG_INFINITY } else { self.estimate };
        Rank { is_trapped: self.is_trapped(), tier: Reverse(self.incumbent.tier), slack }
    }

    /// Whether other starts might do better than this, the best of those with these `ranks`.
    fn wants_more(&self, ranks: &[Rank]) -> bool {
        let (problem, tier, best) = (self.problem, self.incumbent.tier, self.rank());
        let has_regions = problem.illumination.has_regions();
        let most =
            (SETTINGS.effort / problem.feed.ports()).clamp(1 + ABREAST, MAX_STARTS[usize::from(has_regions)]);
        // A miss is believed only when other starts end at the same. The larger it is, the less its digits matter.
        let miss = if tier == Tier::Numbered { best.slack } else { 0.0 };
        let alike = Rank { slack: best.slack + (SETTINGS.agreement_db * NEPER).max(0.1 * miss), ..best };
        let agree = ranks.iter().filter(|rank| **rank <= alike).count() > ABREAST;
        // The first starts that light a region are much alike, so their agreement says little of a small array.
        let is_confirmed = agree && !best.is_trapped && (!has_regions || 4 * ranks.len() >= most);
        let is_doubtful = match tier {
            Tier::Numbered => !is_confirmed || miss < SETTINGS.near_miss_db * NEPER,
            _ => !is_confirmed && has_regions,
        };
        let is_open =
            !self.incumbent.is_satisfied(problem) && !problem.is_convex() && !problem.progress.out_of_time();
        is_open && self.is_shaping() && ranks.len() < if is_doubtful { most } else { 1 + ABREAST }
    }
}

/// Searches from `start`, or else from as many of its own starts as are worth while.
pub fn search(problem: &Problem, start: Option<&[Complex64]>, seed: u64) -> Result<Search, Stopped> {
    let (mut working_set, beam_rows) = (WorkingSet::new(problem, EXTENTS[0])?, beam_rows(problem));
    let attempt = |index: usize, working_set: &WorkingSet<Row>| {
        let (mut working_set, own) =
            (working_set.clone(), start.map_or_else(|| starts::start(problem, index, seed), Vec::from));
        // Without a number, a wider main lobe would always win.
        if problem
            .constraints
            .iter()
            .any(|constraint| constraint.is_on_sidelobes() && constraint.tier == Tier::Numbered)
        {
            working_set.open_to(EXTENTS[index % EXTENTS.len()]);
        }
        let mut descent = Descent::new(problem, (working_set, &beam_rows), &own)?;
        descent.is_first = index == 0;
        descent.run(Descent::can_be_judged).map(|()| descent)
    };
    let (mut best, mut is_filled) = (attempt(0, &working_set)?, false);
    let mut ranks = vec![best.rank()];
    while start.is_none() && best.wants_more(&ranks) {
        if !is_filled && ranks.iter().any(|rank| rank.is_trapped) {
            // No vortex can hide between members that are this close.
            working_set.fill_in(problem);
            is_filled = true;
        }
        let next = ranks.len()..ranks.len() + ABREAST;
        for other in
            next.into_par_iter().map(|index| attempt(index, &working_set)).collect::<Result<Vec<_>, _>>()?
        {
            ranks.push(other.rank());
            if other.rank() < best.rank() {
                best = other;
            }
        }
    }
    best.adopt();
    let mut unrounded = Vec::new();
    if problem.states.is_discrete() {
        // Rounding loses more than the sharp stages would gain.
        best.run(|descent, sharpness| {
            sharpness > SETTINGS.sharpness[3] && !descent.incumbent.is_satisfied(problem)
        })?;
        problem.progress.stage("quantising", 0.9);
        unrounded.clone_from(&best.incumbent.best.weights);
        best.quantise(seed)?;
    } else {
        best.run(|_, _| false)?;
    }
    Ok(Search { extent: best.working_set.extent, incumbent: best.incumbent, starts: ranks.len(), unrounded })
}
