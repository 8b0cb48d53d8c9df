//! Judging a pattern against what was asked of it, on the continuous pattern.

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::limit_lines::LimitLines;
use crate::direction::Angles;
use crate::words::{Quantity, Warning};

/// A goal missed by no more than this is met: it is the accuracy of the measurement.
pub const SLACK: f64 = 1e-3;

/// One thing that the request asked of the pattern.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Goal {
    /// The goal's place in the request, as a JSON pointer without its first slash.
    #[schema(example = "nulls/0/max_db")]
    pub name: String,
    /// `null` for a goal without a number, which is made as good as the others allow and counts as met.
    #[schema(required)]
    pub wanted: Option<f64>,
    /// `null` where the figure does not exist, such as the level of sidelobes that a pattern does not have.
    #[schema(required)]
    pub achieved: Option<f64>,
    pub met: bool,
    /// Where the pattern is worst for this goal.
    #[schema(required)]
    pub worst_at: Option<Angles>,
    /// Across a band: the frequency at which it is worst, over the design's. Left out if that is the design's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_frequency_ratio: Option<f64>,
    /// Over a scan: the aim at which it is worst. Left out if that is the design's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_aim: Option<Angles>,
    /// The level that no excitations can pass while the other numbered goals hold, to 0.01 dB; `null` where none was proved.
    #[serde(default)]
    pub bound: Option<f64>,
    /// Only for a missed goal with a `bound`: what holds that bound up, the strongest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trade_offs: Vec<TradeOff>,
    #[serde(skip)]
    pub quantity: Quantity,
    /// It rises as `achieved` gets worse.
    #[serde(skip)]
    pub severity: f64,
}

/// What relaxing one thing buys of a goal.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct TradeOff {
    /// Another goal's name, or `allow_superdirective` for the limit on the excitations' power.
    pub relax: String,
    /// How fast the `bound` improves as that is relaxed. It holds for small changes.
    pub db_per_db: f64,
}

/// What a solver proved of one goal.
#[derive(Clone, Debug)]
pub struct Proof {
    /// The goal's name.
    pub goal: String,
    pub bound: f64,
    /// Whether the goal is a least level, so that the bound is the most that it can be.
    pub is_floor: bool,
    pub trade_offs: Vec<TradeOff>,
}

impl Goal {
    /// Whether a pattern can miss it: it has a number, and is no property of the design alone.
    pub fn tests_pattern(&self) -> bool {
        self.wanted.is_some() && self.quantity.is_of_pattern()
    }

    /// Takes in a proof of this goal. If that shows the goal to be out of reach, it returns a sentence that says so.
    pub fn record(&mut self, proof: &Proof) -> Option<String> {
        // A design can pass the bound only where the other goals do not hold. Beside a goal that is met, it would mislead.
        let (sign, way) = if proof.is_floor { (-1.0, "above") } else { (1.0, "below") };
        self.achieved.filter(|achieved| !self.met || sign * (achieved - proof.bound) >= -SLACK)?;
        // Rounded to the safe side of the measurement's accuracy.
        let bound = sign * (100.0 * (sign * proof.bound - SLACK)).floor() / 100.0;
        self.bound = Some(bound);
        self.trade_offs = if self.met { Vec::new() } else { proof.trade_offs.clone() };
        self.wanted.filter(|wanted| sign * (bound - wanted) > 0.0 && !self.met)?;
        let advice = match proof.trade_offs.first() {
            Some(TradeOff { relax, db_per_db }) => {
                format!("Each decibel given up on /{relax} buys {db_per_db:.2} dB of it.")
            }
            None => "No other goal holds it back: relax it, or change its region or the array.".into(),
        };
        Some(format!(
            "No excitations bring /{} {way} {bound:.2}{} while the other goals hold. {advice}",
            self.name,
            self.quantity.unit()
        ))
    }
}

/// How a pattern complies with what was asked of it.
#[derive(Default)]
pub struct Compliance {
    pub goals: Vec<Goal>,
    pub warnings: Vec<Warning>,
    /// The same goals as lines to draw over the pattern.
    pub lines: LimitLines,
}

impl Compliance {
    /// The same in another frame.
    pub fn rotated(mut self, rotation: &Matrix3<f64>) -> Self {
        self.goals.iter_mut().flat_map(|goal| &mut goal.worst_at).for_each(|at| *at = at.rotated(rotation));
        Self { lines: self.lines.rotated(rotation), ..self }
    }
}
