//! A finished job as a file for another tool.

mod download;
mod options;
mod patterns;
mod selection;
mod tables;

pub use self::download::Download;
pub use self::options::Export;
use self::options::ExportFormat;
use self::selection::Selection;
use crate::formats::text::words_in;
use crate::kinds::finished::Finished;
use crate::problem::Problem;
use crate::progress::Progress;

impl Export {
    /// About the most memory that it takes.
    pub fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        let ((_, half_turn), design) = (self.checked()?, job.design()?);
        let files = if self.beam.is_some() { 1.0 } else { design.beams.len() as f64 + 1.0 };
        let written = match self.format {
            // A row for each number of the result, which is parsed too.
            ExportFormat::SamplesCsv => 70.0 * words_in(job.result.as_bytes()) as f64,
            // The text is copied into an archive.
            ExportFormat::Basta | ExportFormat::PatternCsv => {
                let directions = 2.0 * f64::from(half_turn).powi(2);
                200.0 * directions + 80.0 * (files * directions).min(2.0 * patterns::MAX_SAMPLES as f64)
            }
            _ => files * 1e5,
        };
        Ok(job.opened_bytes(&design) + written)
    }

    pub fn of(&self, job: &Finished, progress: &Progress) -> Result<Download, Problem> {
        let (placing, design) = (self.checked()?, job.design()?);

        let selection = Selection::new(self, job, &design)?;
        if self.format.is_pattern() {
            patterns::write(&selection, placing, progress)
        } else {
            tables::write(&selection)
        }
    }
}
