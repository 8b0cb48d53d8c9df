//! Searches among the states of ports that have steps in everything that they can set. Few designs are all tried, and more
//! get a tabu search.

mod exhaustive;
mod sieve;
mod tabu;

use self::sieve::Sieve;
use super::solution::Search;
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::problem::statement::Problem;
use crate::synthesis::mask::settings::SETTINGS;

/// Replaces the design that was found with a better one, if it can. It returns whether every design was tried.
pub fn improve(problem: &Problem, found: &mut Search, seed: u64) -> Result<bool, Stopped> {
    let (Some(counts @ [phases, amplitudes]), Some((tier, _))) =
        (problem.states.counts(), problem.unfinished(&found.incumbent.best))
    else {
        return Ok(false);
    };
    // A phase that all the ports share changes nothing.
    let ports = problem.feed.ports();
    let is_few = ((phases * amplitudes) as f64).powi(ports as i32) / phases as f64 <= SETTINGS.max_designs;
    let is_shaping = tier <= Tier::LevelObjective || problem.illumination.has_regions();
    if problem.progress.out_of_time() || !(is_few || is_shaping && ports <= SETTINGS.max_tabu_ports) {
        return Ok(false);
    }
    let mut sieve = Sieve::new(problem, &found.incumbent.best, found.extent)?;
    let is_complete = is_few && exhaustive::search(&mut sieve, counts)?;
    if !is_complete {
        tabu::search(&mut sieve, counts, &found.unrounded, seed)?;
    }
    found.incumbent.best = sieve.best;
    Ok(is_complete)
}
