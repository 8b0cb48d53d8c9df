//! A search's way through the tiers, and the best design that it has found.

use super::constraint::{Constraint, Tier};
use super::statement::{Candidate, Problem};
use crate::numerics::{NEPER, field_ratio, max_of};
use crate::synthesis::mask::settings::SETTINGS;

/// A constraint's part in the work on one tier.
#[derive(Clone, Copy)]
pub enum Part {
    /// Its slack is being minimised.
    Objective,
    /// It is of an earlier tier, and must keep to this slack.
    Constraint(f64),
}

#[derive(Clone)]
pub struct Incumbent {
    /// It keeps to the earlier tiers, and has the least slack in this one.
    pub best: Candidate,
    pub tier: Tier,
    allowed: Vec<(Tier, f64)>,
    /// How far under that their members are held, in nepers.
    pub margin: f64,
    /// The slack of the tier being served, after each round.
    pub history: Vec<f64>,
    /// Each constraint's multiplier, when the numbered goals were last served.
    pub multipliers: Vec<f64>,
    /// Whether a tier was still improving at its last round.
    pub is_cut_short: bool,
}

impl Incumbent {
    /// It begins at the first tier that the design leaves work in.
    pub fn new(problem: &Problem, best: Candidate) -> Self {
        let tier = problem
            .unfinished(&best)
            .map(|(tier, _)| tier)
            .or(problem.tiers().last())
            .unwrap_or(Tier::Numbered);
        Self::at(problem, best, tier)
    }

    /// It begins at a tier, as though the design satisfied those before.
    pub fn at(problem: &Problem, best: Candidate, tier: Tier) -> Self {
        let allowed = problem
            .tiers()
            .filter(|earlier| *earlier < tier)
            .map(|tier| (tier, problem.enough(tier)))
            .collect();
        let margin = SETTINGS.margin_db * NEPER;
        Self {
            best,
            tier,
            allowed,
            margin,
            history: Vec::new(),
            multipliers: Vec::new(),
            is_cut_short: false,
        }
    }

    /// Goes back to the first tier that the best design leaves work in.
    pub fn restart(&mut self, problem: &Problem) {
        let (history, multipliers) =
            (std::mem::take(&mut self.history), std::mem::take(&mut self.multipliers));
        *self = Self { history, multipliers, ..Self::new(problem, self.best.clone()) };
    }

    /// None for a constraint of a later tier. But a contour that is 0 dB must be kept up from the start, or nothing would tie the
    /// other levels to it.
    pub fn part(&self, constraint: &Constraint) -> Option<Part> {
        let held = self.allowed.iter().find(|(tier, _)| *tier == constraint.tier);
        held.map(|(_, allowed)| Part::Constraint(allowed - self.margin))
            .or((constraint.tier == self.tier).then_some(Part::Objective))
            .or((constraint.defines_reference() && constraint.is_floor()).then_some(Part::Constraint(0.0)))
    }

    pub fn slack(&self, problem: &Problem) -> f64 {
        problem.worst(&self.best.violations, self.tier)
    }

    /// Whether an earlier tier used up the freedom, so that there is little to gain.
    pub fn follows_an_optimum(&self, problem: &Problem) -> bool {
        self.allowed.iter().any(|(tier, allowed)| *allowed > problem.enough(*tier))
    }

    /// How near to its optimum the current tier is taken.
    pub fn accuracy(&self, problem: &Problem) -> f64 {
        let is_rough = self.tier == Tier::Leftover || self.follows_an_optimum(problem);
        NEPER * if is_rough { SETTINGS.later_gap_db } else { SETTINGS.gap_db }
    }

    pub fn is_satisfied(&self, problem: &Problem) -> bool {
        self.slack(problem) <= problem.enough(self.tier)
    }

    /// How far these violations pass what the earlier tiers must keep to.
    pub fn overshoot(&self, problem: &Problem, violations: &[f64]) -> f64 {
        max_of(self.allowed.iter().map(|(tier, allowed)| problem.worst(violations, *tier) - allowed))
    }

    /// Keeps a design if it is the best so far.
    pub fn offer(&mut self, problem: &Problem, design: &Candidate) {
        let slack = problem.worst(&design.violations, self.tier);
        if self.overshoot(problem, &design.violations) <= 0.0 && slack < self.slack(problem) {
            self.best = design.clone();
        }
        self.history.push(slack);
        problem.progress.report(self.history.len() as f64 / (self.history.len() + 10) as f64);
    }

    /// Whether it is worth raising a gain that no goal asks for. A level at its optimum leaves no room for that, though the EIRP
    /// may still rise as the amplitudes are evened out. Without a power, a design that wastes little is left as it is.
    fn has_gain_to_win(&self, problem: &Problem) -> bool {
        let has_room = self.tier != Tier::LevelObjective || self.is_satisfied(problem);
        let plain = problem.illumination.plain_norm() * self.best.references[0];
        let is_wasteful = problem.feed.norm(&self.best.weights) > plain * field_ratio(SETTINGS.waste_db);
        problem.spreads_full_power()
            || has_room && (is_wasteful || problem.constraints.iter().any(Constraint::is_on_eirp))
    }

    /// Goes on to the next tier, if there is one. A tier that is not satisfied leaves the next a little room.
    pub fn advance(&mut self, problem: &Problem) -> bool {
        let Some(next) = problem.tiers().find(|tier| *tier > self.tier) else { return false };
        let (slack, enough) = (self.slack(problem), problem.enough(self.tier));
        if next == Tier::Leftover && !self.has_gain_to_win(problem) {
            return false;
        }
        let concedes = self.tier == Tier::Numbered && next >= Tier::GainObjective && !problem.is_convex();
        let room = slack + NEPER * if concedes { SETTINGS.concession_db } else { 2.0 * SETTINGS.margin_db };
        let must_stay_met = self.tier == Tier::Numbered && slack <= 0.0;
        self.allowed.push((
            self.tier,
            if slack <= enough {
                enough
            } else if must_stay_met {
                room.min(0.0)
            } else {
                room
            },
        ));
        (self.tier, self.margin) = (next, SETTINGS.margin_db * NEPER);
        true
    }
}
