//! The designs of one request, as every analysis, export, plot and summary gets them.

use crate::antenna::System;
use crate::design::{Conditions, Design};
use crate::numerics::Complex64;
use crate::pattern::Requirement;
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::Method;
use crate::synthesis::driver::Synthesis;

/// Gives the design of a beam from its number. Where its excitations are not given, it is solved.
type Restore = Box<dyn Fn(usize, Option<Vec<Complex64>>, &Progress) -> Result<Design, Failure> + Send + Sync>;

/// All that the beams share is known at once. Each one's design takes a little work.
pub struct Designs {
    pub system: System,
    pub conditions: Conditions,
    /// Every goal that a result can name.
    pub requirements: Vec<Requirement>,
    /// Whether the request gives its directions in azimuth and elevation, so that words and plots should too.
    pub in_azimuth: bool,
    /// Of the beams. There is at least one.
    pub count: usize,
    /// Of solving one of them.
    pub cost: Cost,
    pub restore: Restore,
}

impl Designs {
    /// Of beams that share a system and the kinds of their goals.
    pub fn of<M: Method>(beams: Vec<Synthesis<M>>, in_azimuth: bool) -> Self {
        let first = &beams[0];
        Self {
            system: first.system.clone(),
            conditions: first.method.conditions(),
            requirements: first.method.requirements(),
            in_azimuth,
            count: beams.len(),
            cost: first.cost(),
            restore: Box::new(move |beam, known, progress| beams[beam].restore(known, progress)),
        }
    }
}
