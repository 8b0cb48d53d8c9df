//! A tabu search (Glover, ORSA Journal on Computing 1(3), 1989). Each iteration takes the best step of one port or of two, even
//! if that is uphill, and those ports then rest for some iterations, so that it does not fall straight back.

use std::f64::consts::TAU;

use rand::{Rng, RngExt};

use super::sieve::{Powers, Sieve};
use crate::numerics::{Complex64, phasor, seeded};
use crate::progress::Stopped;
use crate::synthesis::mask::settings::SETTINGS;

/// The most pairs of steps that one iteration looks at.
const MAX_PAIRS: usize = 4096;
/// A walk ends after this many iterations without a new low.
const PATIENCE: usize = 100;
/// The most walks. All but the first begin from the unrounded design, turned by some common phase and then rounded.
const MAX_WALKS: usize = 32;

/// A port, its next state, and what that adds to its weight.
#[derive(Clone, Copy)]
struct Step {
    port: usize,
    state: [usize; 2],
    change: Complex64,
}

struct Walk<'s, 'a> {
    sieve: &'s mut Sieve<'a>,
    counts: [usize; 2],
    states: Vec<[usize; 2]>,
    weights: Vec<Complex64>,
    fields: Vec<Complex64>,
}

impl<'s, 'a> Walk<'s, 'a> {
    fn new(sieve: &'s mut Sieve<'a>, counts @ [phases, amplitudes]: [usize; 2], from: &[Complex64]) -> Self {
        let ports = sieve.problem.states;
        let state = |weight: &Complex64| {
            let phase = (weight.arg().rem_euclid(TAU) / TAU * phases as f64).round() as usize;
            let attenuation = ports.amplitude_step().map_or(0.0, |step| -weight.norm().ln() / step);
            [phase % phases, (attenuation.round() as usize).min(amplitudes - 1)]
        };
        let states = Vec::from_iter(from.iter().map(state));
        let weights = Vec::from_iter(states.iter().map(|state| ports.weight(*state)));
        Self { fields: sieve.fields(0, &weights), sieve, counts, states, weights }
    }

    fn steps_of(&self, port: usize) -> impl Iterator<Item = Step> {
        let ([phases, amplitudes], [phase, attenuation]) = (self.counts, self.states[port]);
        let next = [
            Some([(phase + 1) % phases, attenuation]),
            (phases > 2).then(|| [(phase + phases - 1) % phases, attenuation]),
            (attenuation + 1 < amplitudes).then(|| [phase, attenuation + 1]),
            attenuation.checked_sub(1).map(|less| [phase, less]),
        ];
        let step = move |state| Step {
            port,
            state,
            change: self.sieve.problem.states.weight(state) - self.weights[port],
        };
        next.into_iter().flatten().map(step)
    }

    /// The best of these moves, with its shortfall. A single step is paired with one that changes nothing.
    fn best_of(&mut self, moves: impl Iterator<Item = [Step; 2]>) -> Option<(f64, [Step; 2])> {
        let (port_powers, columns) =
            (&self.sieve.problem.feed.port_powers, std::mem::take(&mut self.sieve.columns));
        let (now, mut best) = (Powers::of(&self.weights, port_powers), None);
        self.sieve.let_through(f64::INFINITY);
        for steps @ [first, second] in moves {
            let (one, other) = (&columns[first.port], &columns[second.port]);
            let field = |row: usize| self.fields[row] + one[row] * first.change + other[row] * second.change;
            let mut powers = now;
            for Step { port, change, .. } in steps.into_iter().filter(|_| self.counts[1] > 1) {
                let (before, after) =
                    (self.weights[port].norm_sqr(), (self.weights[port] + change).norm_sqr());
                powers = powers.and(Powers { total: port_powers[port] * (after - before), largest: after });
            }
            if self.sieve.admits(field, powers) {
                let shortfall = self.sieve.shortfall(field, powers);
                if best.is_none_or(|(least, _)| shortfall < least) {
                    best = Some((shortfall, steps));
                    self.sieve.let_through(shortfall);
                }
            }
        }
        self.sieve.columns = columns;
        best
    }

    fn run(&mut self, random: &mut impl Rng) -> Result<(), Stopped> {
        let ports = self.states.len();
        let (mut rests_until, mut lowest, mut last_low) = (vec![0; ports], f64::INFINITY, 0);
        for iteration in 1.. {
            self.sieve.problem.progress.check()?;
            if iteration > last_low + PATIENCE || is_spent(self.sieve) {
                break;
            }
            let free = (0..ports).filter(|&port| rests_until[port] < iteration);
            let steps = Vec::from_iter(free.flat_map(|port| self.steps_of(port)));
            let count = steps.len();
            let pairs: Vec<[usize; 2]> = if count * count <= 2 * MAX_PAIRS {
                (0..count).flat_map(|first| (0..first).map(move |second| [first, second])).collect()
            } else {
                (0..MAX_PAIRS).map(|_| [(); 2].map(|()| random.random_range(0..count))).collect()
            };
            let pairs =
                pairs.iter().map(|pair| pair.map(|step| steps[step])).filter(|[a, b]| a.port != b.port);
            let singles = steps.iter().map(|&step| [step, Step { change: Complex64::ZERO, ..step }]);
            let Some((shortfall, taken)) = self.best_of(singles.chain(pairs)) else { break };
            for Step { port, state, change } in taken {
                (self.states[port], self.weights[port]) = (state, self.sieve.problem.states.weight(state));
                self.fields
                    .iter_mut()
                    .zip(&self.sieve.columns[port])
                    .for_each(|(field, entry)| *field += entry * change);
                rests_until[port] = iteration + random.random_range(1..=(ports / 6).clamp(1, 12));
            }
            if shortfall < lowest {
                (lowest, last_low) = (shortfall.max(0.0), iteration);
            }
            if shortfall <= 0.0 {
                self.sieve.offer(&self.weights)?;
                self.fields = self.sieve.fields(0, &self.weights);
            }
        }
        Ok(())
    }
}

fn is_spent(sieve: &Sieve) -> bool {
    sieve.work > SETTINGS.tabu_work || sieve.is_done()
}

pub fn search(
    sieve: &mut Sieve,
    counts: [usize; 2],
    unrounded: &[Complex64],
    seed: u64,
) -> Result<(), Stopped> {
    let (mut random, mut from) = (seeded(seed), sieve.best.weights.clone());
    sieve.work = 0;
    for _ in 0..MAX_WALKS {
        Walk::new(sieve, counts, &from).run(&mut random)?;
        if is_spent(sieve) {
            break;
        }
        let turn = phasor(random.random());
        from = unrounded.iter().map(|weight| weight * turn).collect();
    }
    Ok(())
}
