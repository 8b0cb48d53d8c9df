//! What is asked of a design, before any pattern is known.

use super::goal::{Goal, SLACK};
use crate::direction::{Angles, DirectionSpec};
use crate::numerics::{LEAST_POWER, Vec3, db};
use crate::pattern::field::Sample;
use crate::words::Quantity;

/// A least length holds to within this share, which is rounding.
const LENGTH_SLACK: f64 = 1e-11;

/// How a goal's number is meant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    AtMost,
    AtLeast,
    /// A level to hold, with its tolerance.
    Within(f64),
}

/// One goal as the request states it.
#[derive(Clone, Debug)]
pub struct Requirement {
    /// Its place in the request, as a JSON pointer without its first slash.
    pub name: String,
    /// What it is on and where, as a person would say it.
    pub words: String,
    pub quantity: Quantity,
    pub comparison: Comparison,
    /// With none, the figure is made as good as the other goals allow.
    pub wanted: Option<f64>,
}

impl Requirement {
    pub fn at_most(
        name: impl Into<String>,
        words: impl Into<String>,
        quantity: Quantity,
        wanted: Option<f64>,
    ) -> Self {
        Self { name: name.into(), words: words.into(), quantity, comparison: Comparison::AtMost, wanted }
    }

    pub fn at_least(
        name: impl Into<String>,
        words: impl Into<String>,
        quantity: Quantity,
        wanted: Option<f64>,
    ) -> Self {
        Self { comparison: Comparison::AtLeast, ..Self::at_most(name, words, quantity, wanted) }
    }

    /// A level in decibels to hold within a `tolerance`.
    pub fn near(name: String, words: String, wanted: f64, tolerance: f64) -> Self {
        Self {
            comparison: Comparison::Within(tolerance),
            ..Self::at_most(name, words, Quantity::Level, Some(wanted))
        }
    }

    /// A limit on the level of the sidelobes.
    pub fn sidelobes(name: impl Into<String>, wanted: Option<f64>) -> Self {
        Self::at_most(name, "sidelobes", Quantity::Level, wanted)
    }

    /// A limit on the ripple from peak to peak of a design's one shaped region.
    pub fn ripple(wanted: Option<f64>) -> Self {
        Self::at_most("ripple_db", "ripple", Quantity::Level, wanted)
    }

    pub fn dynamic_range(wanted: f64) -> Self {
        Self::at_most("max_dynamic_range_db", "dynamic range", Quantity::DynamicRange, Some(wanted))
    }

    /// A limit on the loss of the request's beam of this number.
    pub fn beam_loss(index: usize, direction: &DirectionSpec, wanted: Option<f64>) -> Self {
        Self::at_most(
            format!("beams/{index}/max_loss_db"),
            of_beam("loss", direction),
            Quantity::Level,
            wanted,
        )
    }

    /// The level of the request's beam of this number, relative to the strongest.
    pub fn beam_level(index: usize, direction: &DirectionSpec, wanted: f64, tolerance: f64) -> Self {
        Self::near(format!("beams/{index}/level_db"), of_beam("level", direction), wanted, tolerance)
    }

    /// A limit on the highest level within the null of this number, at some `place`.
    pub fn null(name: String, place: &str, wanted: Option<f64>) -> Self {
        Self::at_most(name, format!("null {place}"), Quantity::NullDepth, wanted)
    }

    /// The same requirement of one part of a design, whose name in the request is `part`.
    pub fn of_part(self, part: &str, words: &str) -> Self {
        Self { name: format!("{part}/{}", self.name), words: format!("{}, {words}", self.words), ..self }
    }

    /// Its number, and how that is meant.
    pub fn wanted_words(&self) -> String {
        match (self.wanted.map(|number| self.quantity.of(number)), self.comparison) {
            (Some(number), Comparison::AtMost) => format!("at most {number}"),
            (Some(number), Comparison::AtLeast) => format!("at least {number}"),
            (Some(number), Comparison::Within(_)) => number,
            (None, Comparison::AtLeast) => "as high as possible".into(),
            (None, _) => "as low as possible".into(),
        }
    }

    /// The goal with the figure that was `achieved`, which is worst `at` some direction. A figure that does not exist meets it.
    pub fn judged(&self, achieved: Option<f64>, at: Option<Vec3>) -> Goal {
        let wanted = self.wanted.unwrap_or(0.0);
        let slack = match self.quantity {
            Quantity::Length => LENGTH_SLACK * wanted,
            Quantity::Share => 0.0,
            _ => SLACK,
        };
        let (severity, limit) = match (self.comparison, achieved) {
            (_, None) => (f64::NEG_INFINITY, 0.0),
            (Comparison::AtMost, Some(achieved)) => (achieved, wanted),
            (Comparison::AtLeast, Some(achieved)) => (-achieved, -wanted),
            (Comparison::Within(tolerance), Some(achieved)) => ((achieved - wanted).abs(), tolerance),
        };
        Goal {
            name: self.name.clone(),
            wanted: self.wanted,
            achieved,
            met: self.wanted.is_none() || severity <= limit + slack,
            worst_at: at.map(Angles::from),
            worst_frequency_ratio: None,
            worst_aim: None,
            bound: None,
            trade_offs: Vec::new(),
            quantity: self.quantity,
            severity,
        }
    }

    /// The goal with the level of `sample`, in decibels over the power `reference`.
    pub fn judged_at(&self, sample: Option<Sample>, reference: f64) -> Goal {
        let level = sample.map(|sample| db(sample.value / reference.max(LEAST_POWER)));
        self.judged(level, sample.map(|sample| sample.direction))
    }
}

/// The words for a `figure` of a beam. One that `steer` gives has no direction of its own.
pub fn of_beam(figure: &str, direction: &DirectionSpec) -> String {
    let place = direction.words();
    if place.is_empty() {
        format!("{figure} of the beam")
    } else {
        format!("{figure} of the beam at {place}")
    }
}
