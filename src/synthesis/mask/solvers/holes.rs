//! A floor without a number is met by any design, even one that leaves a null in its region. This says when it has, and why.

use std::collections::BTreeSet;

use crate::antenna::Response;
use crate::numerics::{NEPER, Vec3, db};
use crate::synthesis::mask::problem::constraint::Tier;
use crate::synthesis::mask::problem::illumination::{Target, beam_gain};
use crate::synthesis::mask::problem::statement::{Candidate, Problem};

/// A place is in a null when it has this much less gain than spreading the power evenly would give it.
const HOLE_DB: f64 = 20.0;
/// A goal is taken to hold the design back when it is within this of the worst in its tier, or of its number.
const ACTIVE_DB: f64 = 0.5;

fn cause(problem: &Problem, design: &Candidate, target: &Target, at: &Vec3) -> String {
    let tier = problem.constraints[target.constraint].tier;
    let constraints =
        || problem.constraints.iter().zip(&design.violations).filter(|(other, _)| other.tier < tier);
    let covering = constraints()
        .filter(|(other, _)| !other.is_floor() && !other.is_on_sidelobes() && other.region.contains(at));
    let active = constraints().filter(|(other, violation)| {
        let reached = problem.worst(&design.violations, other.tier);
        **violation
            > if other.tier == Tier::Numbered { reached.max(0.0) } else { reached } - ACTIVE_DB * NEPER
    });
    let (open, numbered): (Vec<_>, Vec<_>) = active.partition(|(other, _)| other.tier != Tier::Numbered);
    let [covering, open, numbered] = [covering.collect(), open, numbered].map(|own: Vec<_>| {
        Vec::from_iter(BTreeSet::from_iter(own.iter().map(|(other, _)| format!("/{}", other.name))))
    });
    if db(beam_gain(problem.response(), at) / target.gain) < -0.5 * HOLE_DB {
        "The elements radiate almost nothing that way: make the region smaller, or turn the antenna toward it.".into()
    } else if !covering.is_empty() {
        format!("That place also lies under {}: part the two regions.", covering.join(" and "))
    } else if !open.is_empty() {
        format!(
            "Levels without a number are served first, and {} took all the freedom: give one of them a number.",
            open.join(" and ")
        )
    } else if !numbered.is_empty() {
        format!(
            "It is held down by {}, which is served first: relax that, or make the region smaller.",
            numbered.join(" and ")
        )
    } else {
        "No start found a way for these ports to light all of it: make the region smaller, or give the feed more freedom.".into()
    }
}

pub fn warnings(problem: &Problem, design: &Candidate) -> Vec<String> {
    let (power, plain) =
        (problem.feed.norm(&design.weights).powi(2), problem.illumination.plain_norm().powi(2));
    let warning = |target: &Target| {
        let constraint = &problem.constraints[target.constraint];
        let at = design.worst_at[target.constraint].filter(|_| constraint.tier != Tier::Numbered)?;
        let gain =
            Response::size(&problem.response_of(constraint).port_rows(&at), &design.weights).powi(2) / power;
        let faintest = target.spots.iter().map(|spot| spot.level).fold(f64::INFINITY, f64::min);
        let depth_db = db(faintest * faintest / plain) - db(gain);
        (depth_db > HOLE_DB).then(|| {
            let (name, cause) = (&constraint.name, cause(problem, design, target, &at));
            format!("/{name} has no number and ends in a null, {depth_db:.0} dB under an even spread of the power. {cause}")
        })
    };
    problem.illumination.targets.iter().filter_map(warning).collect()
}
