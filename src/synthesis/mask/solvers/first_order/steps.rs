//! From a continuous design to one that the phase shifters and attenuators can make.
//!
//! Successive rounding fixes the weights that lie nearest to a step, lets the others make up for them, and repeats until none is free.
//! Further passes free a random part of the best design again, as in a large neighbourhood search (Shaw, 1998).

use rand::RngExt;

use super::balance::Balance;
use super::descent::Descent;
use crate::numerics::{Complex64, NEPER, seeded};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::problem::incumbent::Incumbent;
use crate::synthesis::mask::problem::statement::Candidate;
use crate::synthesis::mask::settings::SETTINGS;

impl Descent<'_> {
    /// Fixes every port that is still free.
    fn round_successively(&mut self, sharpness: f64) -> Result<Candidate, Stopped> {
        let states = self.problem.states;
        let mut free: Vec<usize> =
            (0..self.problem.feed.ports()).filter(|&port| !self.is_on_step[port]).collect();
        let mut next_search = free.len() / 2;
        loop {
            self.burst(sharpness, f64::NEG_INFINITY, SETTINGS.max_iterations / 10)?;
            if free.is_empty() {
                let weights: Vec<Complex64> =
                    self.weights.iter().map(|weight| states.rounded(*weight)).collect();
                return Ok(self.exchange(&weights, sharpness)?.design);
            }
            if free.len() <= next_search && !self.problem.progress.out_of_time() {
                self.exchange(&self.weights.clone(), sharpness)?;
                next_search /= 4;
            }
            let miss = |port: &usize| {
                (states.rounded(self.weights[*port]) - self.weights[*port]).norm_sqr()
                    / self.weights[*port].norm_sqr().max(1e-12)
            };
            free.sort_by_cached_key(|port| std::cmp::Reverse(miss(port).to_bits()));
            let count = (SETTINGS.rounding_share * free.len() as f64).ceil() as usize;
            for port in free.split_off(free.len() - count) {
                (self.weights[port], self.is_on_step[port]) = (states.rounded(self.weights[port]), true);
            }
        }
    }

    /// Replaces the best design with one on the ports' steps.
    pub fn quantise(&mut self, seed: u64) -> Result<(), Stopped> {
        let (problem, mut random, continuous) = (self.problem, seeded(seed), self.incumbent.best.clone());
        let (states, sharpness) = (problem.states, SETTINGS.sharpness[3]);
        let rounded: Vec<Complex64> =
            continuous.weights.iter().map(|weight| states.rounded(*weight)).collect();
        let mut best = self.exchange(&rounded, sharpness)?.design;
        let record = self.incumbent.clone();
        self.balance = Balance::even(problem);

        let mut idle = 0;
        for attempt in 0..(8 * SETTINGS.effort).div_ceil(problem.feed.ports().max(64)) {
            let Some((tier, slack)) = problem.unfinished(&best).filter(|_| !problem.progress.out_of_time())
            else {
                break;
            };
            let is_near = tier == Tier::Numbered
                && slack < SETTINGS.near_miss_db * NEPER
                && problem.meets_numbers(&continuous);
            if idle >= if is_near { SETTINGS.max_rounds } else { 3 } {
                break;
            }
            // The first pass serves what the continuous design did. Later ones serve what the best design still lacks.
            let (from, tier) = match attempt {
                0 => (&continuous, problem.unfinished(&continuous).map_or(tier, |(tier, _)| tier)),
                _ => (&best, tier),
            };
            self.incumbent = Incumbent::at(problem, from.clone(), tier);
            self.begin_tier(from);
            let share = if attempt == 0 { 1.0 } else { random.random_range(0.2..1.0) };
            self.is_on_step.fill_with(|| !random.random_bool(share));
            let found = self.round_successively(sharpness)?;
            self.balance.shift(problem, &found.violations, tier, sharpness);
            idle += 1;
            if problem.prefers(&found, &best) {
                (best, idle) = (found, 0);
            }
        }

        // Where the continuous design met the numbered goals, the steps are to blame, and what is missed is what binds.
        let missed = problem
            .constraints
            .iter()
            .zip(&best.violations)
            .map(|(constraint, own)| f64::from(constraint.tier == Tier::Numbered) * own.max(0.0));
        let multipliers =
            if problem.meets_numbers(&continuous) { missed.collect() } else { record.multipliers.clone() };
        self.incumbent = record;
        (self.incumbent.best, self.incumbent.multipliers) = (best, multipliers);
        Ok(())
    }
}
