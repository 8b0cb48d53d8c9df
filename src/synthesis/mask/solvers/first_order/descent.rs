//! One descent from one start: L-BFGS on the smooth maximum, sharpened in stages (Polak, Royset and Womersley, Journal of
//! Optimization Theory and Applications 119(3), 2003).

use std::cell::Cell;

use nalgebra::DVector;
use rayon::prelude::*;

use super::balance::Balance;
use super::parametrisation::Port;
use super::smooth_max::{SmoothMax, SmoothValue};
use crate::antenna::Row;
use crate::numerics::{Complex64, NEPER, minimise_while};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::problem::incumbent::Incumbent;
use crate::synthesis::mask::problem::statement::{Candidate, Problem};
use crate::synthesis::mask::problem::working_set::{Inspected, WorkingSet};
use crate::synthesis::mask::settings::SETTINGS;

/// The furthest that a variable moves in one iteration. It is about a radian of phase.
const REACH: f64 = 0.5;
/// The members aim under a goal by as much as they last missed of the pattern, but by no more than this, in nepers.
const MAX_LEAD: f64 = 0.1;
const PORTS_PER_TASK: usize = 1024;

#[derive(Clone)]
pub struct Descent<'a> {
    pub problem: &'a Problem<'a>,
    beam_rows: &'a [Option<Row>],
    pub working_set: WorkingSet<Row>,
    pub incumbent: Incumbent,
    pub weights: Vec<Complex64>,
    /// Of the references that are no beams.
    logarithms: Vec<f64>,
    /// The ports that are fixed on the ports' steps.
    pub is_on_step: Vec<bool>,
    pub balance: Balance,
    /// The next stage of the current tier.
    stage: usize,
    /// About the least slack that the current tier can reach from here.
    pub estimate: f64,
    /// Most masks are easy, so the first start stops early on the numbered goals.
    pub is_first: bool,
    /// Whether it is still one start among others, and so gives up on a vortex.
    is_on_trial: bool,
    /// The searches of the pattern in a row that found a vortex.
    vortex_rounds: usize,
}

impl<'a> Descent<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        (working_set, beam_rows): (WorkingSet<Row>, &'a [Option<Row>]),
        start: &[Complex64],
    ) -> Result<Self, Stopped> {
        let incumbent = Incumbent::new(problem, working_set.inspect(problem, start)?.design);
        let (best, is_on_step) = (incumbent.best.clone(), vec![false; start.len()]);
        let (weights, logarithms) = (Vec::new(), Vec::new());
        let mut descent = Self {
            problem,
            beam_rows,
            working_set,
            incumbent,
            weights,
            logarithms,
            is_on_step,
            balance: Balance::with_soft_nulls(problem),
            stage: 0,
            estimate: 0.0,
            is_first: false,
            is_on_trial: true,
            vortex_rounds: 0,
        };
        descent.begin_tier(&best);
        Ok(descent)
    }

    /// Moves to a design, at the first stage of the current tier. At a low sharpness the earlier tiers would push back from
    /// far inside their bounds.
    pub fn begin_tier(&mut self, design: &Candidate) {
        self.weights.clone_from(&design.weights);
        self.logarithms = design.references.iter().map(|field| field.ln()).collect();
        let is_first = self.problem.tiers().next() == Some(self.incumbent.tier);
        self.stage =
            if is_first { 0 } else { SETTINGS.sharpness.partition_point(|p| *p <= SETTINGS.low_sharpness) };
        self.estimate = self.incumbent.slack(self.problem);
    }

    /// The cost by the variables, which are two for each port and then the references' logarithms.
    pub fn cost(
        &self,
        sharpness: f64,
    ) -> impl Fn(&DVector<f64>, &mut DVector<f64>) -> (SmoothValue, Vec<Complex64>, Vec<f64>) {
        let (problem, count) = (self.problem, self.weights.len());
        let smooth_max = SmoothMax::new(
            problem,
            (&self.working_set, self.beam_rows),
            &self.incumbent,
            (sharpness, &self.balance),
        );
        let counts_loss = smooth_max.counts_loss();
        let port = |(weight, is_on_step): (&Complex64, &bool)| {
            Port::new(&problem.states, *weight, counts_loss, *is_on_step)
        };
        let ports: Vec<Port> = self.weights.iter().zip(&self.is_on_step).map(port).collect();
        // A reference acts on every member at once, so it is given a smaller scaling.
        let scaling = (count as f64).sqrt().recip();
        move |x, gradient| {
            let (pairs, rest) = x.as_slice().split_at(2 * count);
            let (weights, slopes): (Vec<_>, Vec<_>) = ports
                .par_iter()
                .zip(pairs.par_chunks(2))
                .with_min_len(PORTS_PER_TASK)
                .map(|(port, x)| port.at(x[0], x[1]))
                .unzip();
            let logarithms: Vec<f64> =
                self.logarithms.iter().zip(rest).map(|(origin, x)| origin + scaling * x).collect();
            let evaluation = smooth_max.evaluate(&weights, &logarithms);
            let by_ports = evaluation
                .gradient
                .iter()
                .zip(slopes)
                .flat_map(|(by, slopes)| slopes.map(|slope| (by.conj() * slope).re));
            let parts = by_ports.chain(evaluation.by_references.iter().map(|by| scaling * by));
            gradient.iter_mut().zip(parts).for_each(|(entry, part)| *entry = part);
            (evaluation, weights, logarithms)
        }
    }

    fn stops_early(&self) -> bool {
        self.is_first && self.incumbent.tier == Tier::Numbered
    }

    /// Whether a vortex has outlasted a burst in which its own direction was held. One near an edge is pushed out by that.
    pub fn is_trapped(&self) -> bool {
        self.is_on_trial && self.vortex_rounds > 1
    }

    /// Makes it the start that is carried through. If it was cut short, it takes up the current tier again.
    pub fn adopt(&mut self) {
        if self.stops_early() || self.is_trapped() {
            self.stage = self.stage.min(SETTINGS.sharpness.partition_point(|p| *p <= SETTINGS.low_sharpness));
            self.incumbent.is_cut_short = false;
        }
        (self.is_first, self.is_on_trial) = (false, false);
    }

    pub fn origin(&self) -> DVector<f64> {
        DVector::zeros(2 * self.weights.len() + self.logarithms.len())
    }

    /// Descends until the cost stalls, or the members' slack is down to `goal`. It returns whether it ran out of iterations.
    pub fn burst(
        &mut self,
        sharpness: f64,
        goal: f64,
        iterations: usize,
    ) -> Result<(SmoothValue, bool), Stopped> {
        let (cost, progress, mut x) = (self.cost(sharpness), self.problem.progress, self.origin());
        let impatience = if self.stops_early() { SETTINGS.early_stopping } else { 1 };
        let (stall, iterations) = (SETTINGS.stall * impatience as f64, iterations / impatience);
        let numbered = self.problem.enough(Tier::Numbered);
        let (is_there, count) = (Cell::new(false), Cell::new(0));
        let evaluate = |x: &DVector<f64>, gradient: &mut DVector<f64>| {
            let (SmoothValue { value, worst_objective, overshoot, violations, .. }, ..) = cost(x, gradient);
            is_there.set(
                worst_objective <= goal && overshoot <= 0.0 && self.balance.holds(&violations, numbered),
            );
            progress.check().map(|()| value)
        };
        minimise_while(&mut x, REACH, evaluate, |values| {
            count.set(values.len());
            let gain = values
                .len()
                .checked_sub(11)
                .map_or(f64::INFINITY, |earlier| values[earlier] - values[earlier + 10]);
            gain * sharpness > stall
                && values.len() <= iterations
                && !is_there.get()
                && !progress.out_of_time()
        })?;
        let (evaluation, weights, logarithms) = cost(&x, &mut self.origin());
        drop(cost);
        (self.weights, self.logarithms, self.estimate) = (weights, logarithms, evaluation.estimate);
        Ok((evaluation, count.get() > iterations))
    }

    /// Searches the pattern of some weights, and brings its worst points into the working set.
    pub fn exchange(&mut self, weights: &[Complex64], sharpness: f64) -> Result<Inspected, Stopped> {
        let (problem, incumbent) = (self.problem, &self.incumbent);
        let inspected = self.working_set.inspect(problem, weights)?;
        self.working_set.exchange(
            problem,
            &inspected,
            |constraint| incumbent.part(&problem.constraints[constraint]).is_some(),
            sharpness.recip(),
        );
        Ok(inspected)
    }

    /// One stage: bursts and exchanges in turn, until the members stand for the pattern as closely as the sharpness can tell.
    fn run_stage(&mut self, sharpness: f64) -> Result<(), Stopped> {
        let (problem, tier) = (self.problem, self.incumbent.tier);
        let (mut gap, mut is_settled) = (sharpness.recip(), false);
        for _ in 0..SETTINGS.max_rounds / SETTINGS.sharpness.len() {
            let goal = problem.enough(tier) - gap.min(MAX_LEAD);
            let (evaluation, is_moving) = self.burst(sharpness, goal, SETTINGS.max_iterations)?;
            let numbered = problem.enough(Tier::Numbered);
            let nulls_hold = self.balance.holds(&evaluation.violations, numbered);
            let is_there = evaluation.worst_objective <= goal && nulls_hold;
            self.balance.reweigh(&evaluation.violations, &evaluation.shares, numbered, sharpness);
            if evaluation.overshoot > 0.0 && sharpness > SETTINGS.low_sharpness {
                self.balance.stiffen();
            }
            if tier == Tier::Numbered {
                self.incumbent.multipliers = evaluation.shares;
            }
            if sharpness <= SETTINGS.low_sharpness && !is_there && !problem.progress.out_of_time() {
                return Ok(());
            }
            let Inspected { design, .. } = self.exchange(&self.weights.clone(), sharpness)?;
            self.incumbent.offer(problem, &design);
            self.vortex_rounds = if design.has_vortex { self.vortex_rounds + 1 } else { 0 };
            let overshoot = self.incumbent.overshoot(problem, &design.violations);
            gap = (problem.worst(&design.violations, tier) - evaluation.worst_objective).max(0.0);
            is_settled = !is_moving
                && nulls_hold
                && !is_there
                && gap < (2.0 / sharpness).max(SETTINGS.gap_db * NEPER)
                && overshoot <= 0.0;
            if is_settled
                || self.is_trapped()
                || sharpness <= SETTINGS.low_sharpness
                || self.incumbent.is_satisfied(problem)
                || problem.progress.out_of_time()
            {
                break;
            }
        }
        let is_last = SETTINGS.sharpness.last() == Some(&sharpness);
        self.incumbent.is_cut_short |=
            is_last && tier != Tier::Leftover && !is_settled && !self.incumbent.is_satisfied(problem);
        Ok(())
    }

    /// Serves the tiers in turn. It pauses before a stage where `pause` says so, and can be resumed.
    pub fn run(&mut self, pause: impl Fn(&Self, f64) -> bool) -> Result<(), Stopped> {
        while !self.problem.progress.out_of_time() {
            // The sharp stages add only hundredths of a decibel to a gain that is left over.
            let is_rough = self.incumbent.tier == Tier::Leftover && !self.problem.spreads_full_power();
            let stages = if is_rough { &SETTINGS.sharpness[..4] } else { &SETTINGS.sharpness };
            match stages.get(self.stage).filter(|_| !self.incumbent.is_satisfied(self.problem)) {
                Some(&sharpness) if pause(self, sharpness) => break,
                Some(&sharpness) => {
                    self.run_stage(sharpness)?;
                    self.stage += 1;
                }
                None if !pause(self, f64::INFINITY) && self.incumbent.advance(self.problem) => {
                    self.working_set.reopen_for(self.problem, self.incumbent.tier);
                    self.begin_tier(&self.incumbent.best.clone())
                }
                None => break,
            }
        }
        Ok(())
    }
}
