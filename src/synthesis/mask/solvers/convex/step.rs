//! One round's cone programme, as the exchange asks for it and as it comes back.

use crate::numerics::{Complex64, ConeProgramme, ConeSolution, Nearby, Tolerance};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::statement::{Candidate, Problem};
use crate::synthesis::mask::problem::working_set::{ExactRow, WorkingSet};
use crate::synthesis::mask::proofs::certificate::Certificate;

/// A limit of `level`, whose logarithm loosens by `rate` (t - 1) in a programme that minimises t.
#[derive(Clone, Copy)]
pub struct Limit {
    pub level: f64,
    pub rate: f64,
}

pub struct Task<'t> {
    pub working_set: &'t WorkingSet<ExactRow>,
    /// For each constraint that is in play.
    pub limits: Vec<Option<Limit>>,
    /// The design to linearise about.
    pub from: &'t Candidate,
    pub min_t: f64,
    pub max_norm: f64,
    pub tolerance: Tolerance,
    /// How far the last round ended from the bounds, if it is to be started from.
    pub distance: Option<f64>,
}

impl Task<'_> {
    pub fn limits(&self) -> impl Iterator<Item = (usize, Limit)> {
        self.limits.iter().enumerate().filter_map(|(constraint, limit)| Some((constraint, (*limit)?)))
    }

    /// `reach` bounds the size of the programme's unknowns.
    pub fn solve(
        &self,
        programme: &ConeProgramme,
        reach: f64,
        earlier: Option<&ConeSolution>,
        problem: &Problem,
    ) -> Result<ConeSolution, Stopped> {
        let nearby = earlier.zip(self.distance).map(|(solution, distance)| Nearby { solution, distance });
        programme.solve(reach, self.tolerance, nearby, || {
            problem.progress.check().map(|()| !problem.progress.out_of_time())
        })
    }
}

pub struct Stepped<'a> {
    pub weights: Vec<Complex64>,
    /// How far the programme moved the slack, if the weights' own levels do not show that.
    pub slack: Option<f64>,
    /// Each constraint's share in holding t up.
    pub multipliers: Vec<f64>,
    pub certificate: Option<Certificate<'a>>,
}

/// A way to state a mask as a cone programme.
pub trait Step<'a> {
    /// The slack to linearise about first, where the best design so far has this one.
    fn first_slack(&self, slack: f64) -> f64 {
        slack
    }

    fn take(&mut self, problem: &'a Problem<'a>, task: &Task) -> Result<Stepped<'a>, Stopped>;
}
