//! What certificates say of a mask's goals: whether they can be met, how good each can be, and what holds it back.

use std::collections::HashSet;

use super::certificate::Certificate;
use crate::numerics::{NEPER, max_of};
use crate::pattern::{Proof, TradeOff};
use crate::synthesis::mask::problem::constraint::{Constraint, Tier};
use crate::synthesis::mask::problem::statement::{Candidate, Problem};
use crate::synthesis::mask::settings::SETTINGS;

/// The name of the guard against superdirectivity, in a trade-off.
pub const GUARD: &str = "allow_superdirective";

/// Trade-offs of less than this, in decibels for a decibel, are not worth naming.
const MIN_TRADE_OFF: f64 = 0.005;
/// A bound this far from what was achieved says nothing.
const MAX_GAP_DB: f64 = 20.0;
/// A bound is sought within this slack either way, which is 260 dB.
const RANGE: f64 = 30.0;

#[derive(Default)]
pub struct Proofs {
    pub is_infeasible: bool,
    /// The numbered goals are ruled out within the guard against superdirectivity, but not yet beyond it.
    pub may_be_the_guard: bool,
    pub is_optimal: bool,
    pub bounds: Vec<Proof>,
}

/// A slack of 0 for the numbered goals, and `own` for others. Where the main lobes may reach is the solver's guess, so
/// nothing is proved from the limit on what lies beyond.
fn slacks(problem: &Problem, own: impl Fn(&Constraint) -> Option<f64>) -> Vec<Option<f64>> {
    let slack = |constraint: &Constraint| {
        own(constraint)
            .or((constraint.tier == Tier::Numbered).then_some(0.0))
            .filter(|_| !constraint.is_on_sidelobes())
    };
    problem.constraints.iter().map(slack).collect()
}

/// The level that a goal cannot pass while the other numbered goals hold, if this certificate shows one.
fn bound(problem: &Problem, certificate: &Certificate, goal: &Constraint, best: &Candidate) -> Option<Proof> {
    let at = |slack: f64| slacks(problem, |constraint| (constraint.name == goal.name).then_some(slack));
    let inequality = certificate.inequality(&at(0.0));
    let room = |slack: f64| inequality.room(&at(slack), 1.0);
    let (mut ruled_out, mut open) = (-RANGE, RANGE);
    (room(ruled_out) < 0.0 && room(open) >= 0.0).then_some(())?;
    while open - ruled_out > 1e-9 {
        let middle = 0.5 * (ruled_out + open);
        *if room(middle) < 0.0 { &mut ruled_out } else { &mut open } = middle;
    }

    let own = problem.constraints.iter().zip(&best.violations).filter(|(other, _)| other.name == goal.name);
    let gap_db =
        (goal.figure_db(max_of(own.map(|(_, violation)| *violation))) - goal.figure_db(ruled_out)).abs();
    let rules_out_the_number = goal.tier == Tier::Numbered && ruled_out > 0.0;
    (rules_out_the_number || ruled_out > goal.useful_slack() && gap_db < MAX_GAP_DB).then_some(())?;

    // What a decibel of each other goal adds to the inequality, against a decibel of this one.
    const STEP: f64 = 1e-4;
    let per_db = |relaxed: &Constraint| {
        let from = if relaxed.name == goal.name { ruled_out } else { 0.0 };
        let moved = slacks(problem, |constraint| {
            (constraint.name == relaxed.name)
                .then_some(from + STEP)
                .or((constraint.name == goal.name).then_some(ruled_out))
        });
        (inequality.room(&moved, 1.0) - room(ruled_out))
            / (relaxed.figure_db(from + STEP) - relaxed.figure_db(from)).abs()
    };
    let guard = (inequality.room(&at(ruled_out), STEP.exp()) - room(ruled_out)) / (STEP / NEPER);
    let others = goals(problem).filter(|other| other.name != goal.name && other.tier == Tier::Numbered);
    let rates = others.map(|other| (other.name.as_str(), per_db(other))).chain([(GUARD, guard)]);
    let trade_offs =
        rates.map(|(name, rate)| TradeOff { relax: name.into(), db_per_db: rate / per_db(goal) });
    let mut trade_offs: Vec<TradeOff> =
        trade_offs.filter(|trade| (MIN_TRADE_OFF..f64::INFINITY).contains(&trade.db_per_db)).collect();
    trade_offs.sort_by(|a, b| b.db_per_db.total_cmp(&a.db_per_db));
    Some(Proof {
        goal: goal.name.clone(),
        bound: goal.figure_db(ruled_out),
        is_floor: goal.raises_its_figure(),
        trade_offs,
    })
}

/// One constraint of each goal.
fn goals<'a>(problem: &Problem<'a>) -> impl Iterator<Item = &'a Constraint> {
    let mut names = HashSet::new();
    problem.constraints.iter().filter(move |constraint| names.insert(&constraint.name))
}

/// The tier of the first goals that have no number.
fn first_open_tier(problem: &Problem) -> Option<Tier> {
    problem.tiers().find(|tier| ![Tier::Numbered, Tier::Leftover].contains(tier))
}

/// The further a bound keeps a goal from the ideal, the higher this is.
fn strength(proof: &Proof) -> f64 {
    if proof.is_floor { -proof.bound } else { proof.bound }
}

impl Proofs {
    pub fn new(problem: &Problem, certificates: &[Certificate], best: &Candidate) -> Self {
        let rules_out =
            |slacks: Vec<Option<f64>>| certificates.iter().any(|certificate| certificate.rules_out(&slacks));
        let is_optimal =
            first_open_tier(problem).filter(|_| problem.meets_numbers(best)).is_some_and(|tier| {
                let (slack, proved) = (problem.worst(&best.violations, tier), SETTINGS.proved_db * NEPER);
                let is_ideal = |constraint: &Constraint| constraint.is_ideal(slack, SETTINGS.proved_db);
                problem.constraints.iter().filter(|constraint| constraint.tier == tier).all(is_ideal)
                    || rules_out(slacks(problem, |constraint| {
                        (constraint.tier == tier).then(|| constraint.better_by(proved, slack))
                    }))
            });
        let strongest = |goal: &Constraint| {
            let counts = |certificate: &&Certificate| {
                (0..problem.constraints.len())
                    .any(|index| problem.constraints[index].name == goal.name && certificate.uses(index))
            };
            let proofs = certificates
                .iter()
                .filter(counts)
                .filter_map(|certificate| bound(problem, certificate, goal, best));
            proofs.max_by(|a, b| strength(a).total_cmp(&strength(b)))
        };
        let bounds = goals(problem).filter(|goal| goal.states_its_goal()).filter_map(strongest);
        let asked = slacks(problem, |_| None);
        let is_infeasible =
            certificates.iter().any(|certificate| certificate.rules_out_up_to(problem.widest_norm(), &asked));
        Self {
            is_infeasible,
            may_be_the_guard: !is_infeasible && rules_out(asked),
            is_optimal,
            bounds: bounds.collect(),
        }
    }

    /// Adds what is known once no design has been found better than `best` among all that there are.
    pub fn after_trying_all(mut self, problem: &Problem, best: &Candidate) -> Self {
        let margin = SETTINGS.fine_margin_db * NEPER;
        self.is_infeasible |= problem.worst(&best.violations, Tier::Numbered) > margin;
        // Only some operating points may have been looked at, and those between may be worse.
        self.is_optimal = first_open_tier(problem).is_some() && !problem.are_samples;
        let Some((tier, slack)) = problem.unfinished(best) else { return self };
        let served = Vec::from_iter(goals(problem).filter(|goal| goal.tier == tier));
        if let [goal] = served[..]
            && goal.states_its_goal()
            && (tier == Tier::Numbered || Some(tier) == first_open_tier(problem))
        {
            self.bounds.retain(|proof| proof.goal != goal.name);
            self.bounds.push(Proof {
                goal: goal.name.clone(),
                bound: goal.figure_db(slack - margin),
                is_floor: goal.raises_its_figure(),
                trade_offs: Vec::new(),
            });
        }
        self
    }

    /// What holds in either of two cases.
    pub fn either(self, other: Self) -> Self {
        let weaker = |ours: Proof| {
            let theirs = other.bounds.iter().find(|theirs| theirs.goal == ours.goal)?;
            Some(if strength(theirs) < strength(&ours) { theirs.clone() } else { ours })
        };
        let bounds = self.bounds.into_iter().filter_map(weaker).collect();
        Self { is_infeasible: self.is_infeasible && other.is_infeasible, bounds, ..Self::default() }
    }
}
