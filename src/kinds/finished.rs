//! A job that has succeeded, opened again to be exported, plotted or analysed.

use serde_json::Value;

use super::catalog::Kind;
use super::scene::AntennaSpec;
use super::stored::StoredResult;
use super::work::{fields, warnings_in};
use crate::antenna::{Antenna, Library};
use crate::limits;
use crate::problem::{Code, Problem};

pub struct Finished {
    pub kind: &'static Kind,
    /// As it is stored.
    pub request: Value,
    /// As JSON.
    pub result: String,
    pub library: Library,
    pub date: jiff::civil::Date,
}

impl Finished {
    pub fn lacks(&self, what: &str) -> Problem {
        Problem::new(Code::NotApplicable, format!("This `{}` job has no {what}.", self.kind.name))
    }

    /// Those of the files, and the result's own.
    pub fn warnings(&self) -> Vec<String> {
        let (of_files, (_, mut own)) =
            (self.library.warnings(), warnings_in(&self.result).unwrap_or_default());
        own.retain(|warning| !of_files.contains(warning));
        [of_files, own].concat()
    }

    pub fn open(&self) -> Result<StoredResult<'_>, Problem> {
        let opened = (self.kind.recipe.open)(&self.request, &self.result);
        opened.map_err(|error| self.lacks(&format!("result that can be read ({error})")))
    }

    /// The same, of a job that must have excitations.
    pub fn design(&self) -> Result<StoredResult<'_>, Problem> {
        Some(self.open()?).filter(|stored| !stored.beams.is_empty()).ok_or_else(|| self.lacks("excitations"))
    }

    /// About what the result takes, with its beams and their antenna.
    pub fn opened_bytes(&self, stored: &StoredResult) -> f64 {
        let excitations: usize = stored.beams.iter().map(|beam| beam.excitations.len()).sum();
        (self.result.len()
            + 200 * excitations
            + 1000 * stored.beams.first().map_or(0, |beam| beam.excitations.len())) as f64
    }

    pub fn antenna(&self, design: &StoredResult) -> Result<Antenna, Problem> {
        // A design that an analysis was given by value still names the file of its positions.
        let mut request = design.antenna.clone();
        super::file_references::inline(&mut request, &self.library)?;
        let antenna = fields::<AntennaSpec>(&request)?.resolve(limits::ELEMENTS, &self.library)?.0;
        let fits = design.beams.iter().all(|beam| beam.excitations.len() == antenna.count());
        fits.then_some(antenna).ok_or_else(|| self.lacks("result that belongs to its request"))
    }
}
