//! What exports, plots and summaries share.

use super::export::{Download, Export};
use super::plot::Plot;
use super::summary::Summary;
use crate::kinds::finished::Finished;
use crate::problem::Problem;
use crate::progress::Progress;

/// A way to make a file of a finished job.
pub trait Rendering {
    /// About the most memory that it takes, beside the job's request and files.
    fn bytes(&self, job: &Finished) -> Result<f64, Problem>;

    /// `other` is a job to compare with.
    fn of(&self, job: &Finished, other: Option<&Finished>, progress: &Progress) -> Result<Download, Problem>;
}

impl Rendering for Export {
    fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        self.bytes(job)
    }

    fn of(&self, job: &Finished, _: Option<&Finished>, progress: &Progress) -> Result<Download, Problem> {
        self.of(job, progress)
    }
}

impl Rendering for Plot {
    fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        self.bytes(job)
    }

    fn of(&self, job: &Finished, other: Option<&Finished>, progress: &Progress) -> Result<Download, Problem> {
        self.of(job, other, progress)
    }
}

impl Rendering for Summary {
    fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        Ok(job.opened_bytes(&job.open()?))
    }

    fn of(&self, job: &Finished, _: Option<&Finished>, _: &Progress) -> Result<Download, Problem> {
        self.of(job)
    }
}
