//! A checked request as work to do, with its cost and its time limit.

use std::time::Duration;

use crate::problem::{Problem, contained};
use crate::progress::{Cost, Progress};

/// A checked request, ready to compute.
pub struct Work {
    /// Gives the result as JSON.
    pub compute: Compute,
    pub cost: Cost,
    pub time_limit: Duration,
}

type Compute = Box<dyn FnOnce(&Progress) -> Result<String, Problem> + Send>;

pub const TIME_LIMIT: Duration = Duration::from_secs(300);

impl Work {
    /// Computes on the rayon pool of the calling thread. The time limit counts from here, or from the reading of the files.
    pub fn run(self, progress: &Progress) -> Result<String, Problem> {
        progress.limit_to(self.time_limit);
        contained(|| (self.compute)(progress))
    }
}
