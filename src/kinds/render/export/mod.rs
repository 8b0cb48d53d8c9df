//! A finished job as a file for another tool.

mod download;
mod options;
mod patterns;
mod selection;
mod settings;
mod tables;

pub use self::download::{Archive, CSV, Download};
pub use self::options::Export;
use self::options::ExportFormat;
use self::selection::Selection;
use self::settings::Settings;
use crate::design::OperatingPoint;
use crate::formats::text::words_in;
use crate::kinds::finished::Finished;
use crate::kinds::request::costs::embedded_bytes;
use crate::kinds::stored::StoredResult;
use crate::problem::Problem;
use crate::progress::Progress;

impl Export {
    /// The job's result, and the points at which it has a pattern each if this format takes those.
    fn opened<'a>(&self, job: &'a Finished) -> Result<(StoredResult<'a>, Vec<OperatingPoint>), Problem> {
        let stored = job.open()?;
        let points = if self.format.is_pattern() { settings::points(job, &stored)? } else { Vec::new() };
        if stored.beams.is_empty() && points.is_empty() {
            return Err(job.lacks("excitations"));
        }
        Ok((stored, points))
    }

    /// About the most memory that it takes.
    pub fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        let ((_, half_turn), (design, points)) = (self.checked()?, self.opened(job)?);
        let files =
            if self.beam.is_some() { 1.0 } else { design.beams.len() as f64 + 1.0 } + points.len() as f64;
        // Each frequency has an antenna of its own, and each setting its excitations.
        let elements =
            if points.is_empty() { 0 } else { job.designs(&design)?.system.antenna.count() } as f64;
        let frequencies = points.chunk_by(|a, b| a.ratio == b.ratio).count() as f64;
        let settings = frequencies * (1000.0 * elements + embedded_bytes(&job.request, &job.library))
            + 16.0 * elements * points.len() as f64;
        let written = match self.format {
            // A row for each number of the result, which is parsed too.
            ExportFormat::SamplesCsv | ExportFormat::Geojson => 70.0 * words_in(job.result.as_bytes()) as f64,
            // The text is copied into an archive.
            format if format.has_sphere() => {
                let directions = 2.0 * f64::from(half_turn).powi(2);
                200.0 * directions
                    + if format.has_fields() { 200.0 } else { 80.0 }
                        * (files * directions).min(2.0 * patterns::MAX_SAMPLES as f64)
            }
            _ => 4e6 + files * 1e5,
        };
        Ok(job.opened_bytes(&design) + settings + written)
    }

    pub fn of(&self, job: &Finished, progress: &Progress) -> Result<Download, Problem> {
        let (placing @ (mounting, _), (design, points)) = (self.checked()?, self.opened(job)?);
        let mut selection = Selection::new(self, job, &design)?;
        if points.is_empty() {
            selection.require_own_frequency()?;
        }
        if !self.format.is_pattern() {
            return tables::write(&selection);
        }
        let (on_site, comment) = (selection.system.antenna.mounting, &mut selection.label.comment);
        if on_site.turns() && !mounting.turns() {
            *comment = format!("Mount at {}. {comment}", on_site.angles).trim_end().to_owned();
        }
        let settings =
            (!points.is_empty()).then(|| Settings::new(job, &selection, points, progress)).transpose()?;
        patterns::write(&selection, settings.as_ref(), placing, progress)
    }
}
