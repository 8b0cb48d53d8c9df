//! A job's goals and warnings in the words of a person.

use std::collections::HashMap;

use serde::Serialize;

use crate::analysis::tolerance::report::GoalYield;
use crate::direction::{Angles, Aperture, Symmetry, in_front};
use crate::kinds::designs::Designs;
use crate::kinds::stored::StoredResult;
use crate::pattern::{Goal, Requirement, TradeOff};
use crate::synthesis::mask::Status;
use crate::synthesis::mask::solvers::solution::BindingGoal;
use crate::words::Quantity;

#[derive(Serialize)]
pub struct GoalLine {
    pub name: String,
    pub words: String,
    pub wanted: String,
    pub achieved: String,
    pub bound: Option<String>,
    pub met: bool,
    pub worst_at: Option<Angles>,
    /// Only for a missed goal: where it is worst, and what to relax.
    pub advice: Option<String>,
    /// The words of the goal that is best relaxed, if that is another.
    pub relax: Option<String>,
}

pub struct Wording<'a> {
    /// By their names.
    requirements: HashMap<&'a str, &'a Requirement>,
    pub in_azimuth: bool,
    status: Option<Status>,
    binding: &'a [BindingGoal],
    /// Only if the elements are isotropic.
    aperture: Option<Aperture>,
}

fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

impl<'a> Wording<'a> {
    pub fn new(stored: &'a StoredResult, designs: Option<&'a Designs>) -> Self {
        let requirements =
            designs.iter().flat_map(|designs| &designs.requirements).chain(&stored.requirements);
        let antenna = designs.map(|designs| &designs.system.antenna);
        Self {
            requirements: requirements.map(|requirement| (&requirement.name[..], requirement)).collect(),
            in_azimuth: designs.is_some_and(|designs| designs.in_azimuth),
            status: stored.status,
            binding: &stored.binding,
            aperture: antenna
                .filter(|antenna| antenna.element.is_isotropic())
                .map(|antenna| antenna.aperture),
        }
    }

    /// A goal that its request does not explain has only its name.
    fn requirement(&self, name: &str, wanted: Option<f64>) -> Requirement {
        let known = self.requirements.get(name).map(|&known| Requirement { wanted, ..known.clone() });
        known.unwrap_or_else(|| Requirement::at_most(name, name, Quantity::Number, wanted))
    }

    fn words(&self, name: &str) -> String {
        self.requirement(name, None).words
    }

    /// The other goal that holds a missed one back most, and a sentence that says so.
    fn remedy(&self, goal: &Goal) -> (Option<String>, String) {
        if let Some(TradeOff { relax, db_per_db }) = goal.trade_offs.first() {
            let (other, gain) = (self.words(relax), Quantity::Level.of(*db_per_db));
            let advice = format!("Relax it, or “{other}”: each decibel given up there buys {gain} here.");
            return (Some(other), advice);
        }
        let other =
            self.binding.iter().find(|other| other.goal != goal.name).map(|other| self.words(&other.goal));
        let advice = other.as_ref().map(|other| format!("Relax it, or “{other}”, which holds it back most."));
        (other, advice.unwrap_or("Relax it, or change the array or the method.".into()))
    }

    /// Of the directions that an array of isotropic elements cannot tell apart, the one that its plots show.
    fn shown(&self, at: Angles) -> Angles {
        let Some(aperture) = self.aperture.filter(|aperture| aperture.symmetry != Symmetry::None) else {
            return at;
        };
        aperture.frame.tr_mul(&in_front(&aperture.seen(&at.into()))).into()
    }

    pub fn goal(&self, goal: &Goal) -> GoalLine {
        let requirement = self.requirement(&goal.name, goal.wanted);
        let (relax, remedy) = (!goal.met).then(|| self.remedy(goal)).unzip();
        let worst_at = goal.worst_at.map(|at| self.shown(at));
        let bound = goal.bound.map(|level| requirement.quantity.of(level));
        let limit =
            bound.as_ref().map(|bound| format!("While the other goals hold, no design passes {bound}. "));
        let worst = worst_at.map(|at| format!("It is worst at {}. ", at.figures(self.in_azimuth)));
        GoalLine {
            name: goal.name.clone(),
            words: capitalised(&requirement.words),
            wanted: requirement.wanted_words(),
            achieved: goal.achieved.map_or("none".into(), |level| requirement.quantity.of(level)),
            bound,
            met: goal.met,
            worst_at,
            advice: remedy.map(|remedy| worst.unwrap_or_default() + &limit.unwrap_or_default() + &remedy),
            relax: relax.flatten(),
        }
    }

    pub fn goal_yield(&self, goal: &GoalYield) -> GoalLine {
        let requirement = self.requirement(&goal.name, goal.wanted);
        let mean = goal
            .achieved
            .as_ref()
            .map(|spread| format!("{} on average, ", requirement.quantity.of(spread.mean)));
        GoalLine {
            name: goal.name.clone(),
            words: capitalised(&requirement.words),
            wanted: requirement.wanted_words(),
            achieved: format!(
                "{}met by {}",
                mean.unwrap_or_default(),
                Quantity::Percent.of(100.0 * goal.share_met)
            ),
            bound: None,
            met: goal.share_met == 1.0,
            worst_at: None,
            advice: None,
            relax: None,
        }
    }

    pub fn verdict(&self, goals: &[GoalLine]) -> String {
        let met = goals.iter().filter(|goal| goal.met).count();
        let proof = self.status.map_or("", |status| match status {
            Status::Optimal => " The design is proved to be optimal.",
            Status::Feasible => "",
            Status::Infeasible => {
                " It is proved that no design meets them all, short of a far more superdirective one."
            }
            Status::Unknown => " It is not known whether another design meets them all.",
        });
        match goals.len() {
            0 => "There are no goals to judge.".into(),
            count => format!("{met} of {count} {} met.{proof}", if count == 1 { "goal" } else { "goals" }),
        }
    }

    /// The warnings, with the words of these goals in place of their pointers.
    pub fn warnings(&self, warnings: Vec<String>, goals: &[GoalLine]) -> Vec<String> {
        // The longest names first, since one can begin another.
        let mut names = Vec::from_iter(goals.iter().map(|goal| &goal.name));
        names.sort_by_key(|name| std::cmp::Reverse(name.len()));
        let worded = |text: String, name: &&String| {
            text.replace(&format!("/{name}"), &format!("“{}”", self.words(name)))
        };
        warnings.into_iter().map(|warning| names.iter().fold(warning, worded)).collect()
    }
}
