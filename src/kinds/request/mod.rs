//! A request that conforms to its schema, and the parts that the requests of many kinds share.

pub mod costs;
pub mod file_references;

pub mod scene;
pub mod studied;
pub mod units;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::designs::Designs;
use super::stored::ChosenLayout;
use super::work::{TIME_LIMIT, Work};
use crate::antenna::Library;
use crate::invalid::Invalid;
use crate::problem::Problem;
use crate::progress::{Cost, Failure, Progress};
use crate::words::Warning;

/// The most designs, each made from the next, that a request can hold.
const MAX_DEPTH: usize = 16;

/// The kinds that end in excitations, whose requests another request can hold.
pub trait Designers {
    /// Holds such a request to its kind's schema, and gives the way to its designs. The pointers start from the design.
    fn designer(&self, kind: &str, request: &mut Value, library: &Library) -> Result<Designer, Invalid>;
}

#[derive(Clone, Copy)]
pub struct Designer {
    pub designs: DesignsOf,
    /// Whether its designs need the layout that its job chose.
    pub chooses_positions: bool,
}

pub type DesignsOf = fn(&Request) -> Result<Designs, Invalid>;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    designers: &'a dyn Designers,
    pub json: &'a Value,
    /// The files that it names.
    pub library: &'a Library,
    /// Where its job put the elements, if that is known and it chose their positions.
    pub layout: Option<&'a ChosenLayout>,
    /// How many requests it lies within.
    depth: usize,
}

/// Reads the fields of `T` from a request that conforms to its schema.
pub fn fields<T: DeserializeOwned>(request: &Value) -> Result<T, Invalid> {
    T::deserialize(request).map_err(|error| Invalid::at("", error.to_string()))
}

/// A request and those of the designs within it, each with its pointer. What is not well formed is left for the schema to refuse.
pub fn nested(request: &Value) -> impl Iterator<Item = (String, &Value)> {
    let requests =
        std::iter::successors(Some(request), |outer| outer.pointer("/design/request")).take(MAX_DEPTH + 1);
    requests.enumerate().map(|(depth, request)| ("/design/request".repeat(depth), request))
}

impl<'a> Request<'a> {
    pub fn new(designers: &'a dyn Designers, json: &'a Value, library: &'a Library) -> Self {
        Self { designers, json, library, layout: None, depth: 0 }
    }

    /// The same request, of a job that has chosen this layout.
    pub fn with_layout(self, layout: Option<&'a ChosenLayout>) -> Self {
        Self { layout, ..self }
    }

    pub fn fields<T: DeserializeOwned>(&self) -> Result<T, Invalid> {
        fields(self.json)
    }

    /// Work that computes a result and gives it as JSON. The warnings of the files and of the antenna go before its own `warnings`.
    pub fn work<T: Serialize + 'static>(
        &self,
        cost: Cost,
        warnings: fn(&mut T) -> &mut Vec<Warning>,
        compute: impl FnOnce(&Progress) -> Result<T, Failure> + Send + 'static,
    ) -> Work {
        let library = self.library.clone();
        let compute = move |progress: &Progress| {
            let mut result = compute(progress)?;
            warnings(&mut result).splice(..0, library.warnings().into_iter().map(Warning::from));
            serde_json::to_string(&result).map_err(Problem::internal)
        };
        Work { compute: Box::new(compute), cost, time_limit: TIME_LIMIT }
    }
}
