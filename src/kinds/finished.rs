//! A job that has succeeded, opened again to be exported, plotted or analysed.

use std::sync::OnceLock;

use serde::Deserialize;
use serde_json::Value;

use super::catalog::{Catalog, Kind, label};
use super::designs::Designs;
use super::request::Request;
use super::request::studied::Studied;
use super::stored::{StoredBeam, StoredResult, read};
use crate::antenna::Library;
use crate::problem::{Code, Problem};

pub struct Finished {
    catalog: &'static Catalog,
    pub kind: &'static Kind,
    /// As it is stored.
    pub request: Value,
    /// As JSON.
    pub result: String,
    pub library: Library,
    pub date: jiff::civil::Date,
    designs: OnceLock<Option<Designs>>,
}

impl Finished {
    /// Without its files.
    pub fn new(
        catalog: &'static Catalog,
        kind: &'static Kind,
        request: Value,
        result: String,
        date: jiff::civil::Date,
    ) -> Self {
        Self { catalog, kind, request, result, library: Library::default(), date, designs: OnceLock::new() }
    }

    /// Its request's, on one line.
    pub fn label(&self) -> Option<String> {
        label(&self.request)
            .map(|label| label.replace(char::is_control, " "))
            .filter(|label| !label.trim().is_empty())
    }

    pub fn lacks(&self, what: &str) -> Problem {
        Problem::new(Code::NotApplicable, format!("This `{}` job has no {what}.", self.kind.name))
    }

    /// Those of a result of any kind.
    pub fn warnings_in(result: &str) -> Vec<String> {
        #[derive(Default, Deserialize)]
        struct Part {
            warnings: Vec<String>,
        }
        read::<Part>(result).unwrap_or_default().warnings
    }

    /// Those of the files, and the result's own.
    pub fn warnings(&self) -> Vec<String> {
        let (of_files, mut own) = (self.library.warnings(), Self::warnings_in(&self.result));
        own.retain(|warning| !of_files.contains(warning));
        [of_files, own].concat()
    }

    pub fn open(&self) -> Result<StoredResult<'_>, Problem> {
        let opened = (self.kind.recipe.open)(&self.result);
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

    /// The job's own designs, or for a study those that it studied. `stored` is its result.
    pub fn any_designs(&self, stored: &StoredResult) -> Result<Option<&Designs>, Problem> {
        if let Some(known) = self.designs.get() {
            return Ok(known.as_ref());
        }
        let settled = stored.settled(&self.request);
        let request = Request::new(self.catalog, &settled, &self.library).with_layout(stored.layout.as_ref());
        let designs = match self.kind.recipe.designs {
            Some(designs) => Some(designs(&request)?),
            None => self
                .kind
                .recipe
                .studies
                .then(|| request.studied_set())
                .transpose()?
                .map(|studied| studied.designs),
        };
        let fits = |designs: &Designs| {
            let is_whole = |beam: &StoredBeam| beam.excitations.len() == designs.system.antenna.count();
            stored.beams.len() <= designs.count && stored.beams.iter().all(is_whole)
        };
        if !designs.iter().all(fits) {
            return Err(self.lacks("result that belongs to its request"));
        }
        Ok(self.designs.get_or_init(|| designs).as_ref())
    }

    /// What a study studied.
    pub fn studied(&self) -> Result<Studied, Problem> {
        Ok(Request::new(self.catalog, &self.request, &self.library).studied()?)
    }

    /// Its own designs, for a job that must have excitations.
    pub fn designs(&self, stored: &StoredResult) -> Result<&Designs, Problem> {
        self.any_designs(stored)?.ok_or_else(|| self.lacks("excitations"))
    }
}
