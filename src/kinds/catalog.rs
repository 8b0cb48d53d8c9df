//! The kinds of job that exist, and the one way from a request's bytes to its result's text.

use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::request::{Designer, Designers, DesignsOf, Request, fields};
use super::stored::Opened;
use super::work::{TIME_LIMIT, Work};
use crate::antenna::Library;
use crate::formats::json::Unreadable;
use crate::formats::schema::Schemas;
use crate::formats::{conform, json};
use crate::invalid::{Invalid, Within};
use crate::problem::{Code, Problem, contained};
use crate::progress::Progress;

/// The schemas whose fields make up a kind's request and its result.
pub struct SchemaParts {
    pub request: Vec<Value>,
    pub result: Vec<Value>,
}

/// A [`Recipe::describe`], from the types of the request's parts and of the result's.
macro_rules! describe {
    ($($request:ty),+ => $($result:ty),+) => {
        |schemas: &mut $crate::formats::schema::Schemas| $crate::kinds::catalog::SchemaParts {
            request: vec![$(schemas.add::<$request>()),+],
            result: vec![$(schemas.add::<$result>()),+],
        }
    };
}
pub(super) use describe;

/// How a kind of job is described and prepared.
pub struct Recipe {
    pub describe: fn(&mut Schemas) -> SchemaParts,
    pub prepare: fn(&Request) -> Result<Work, Invalid>,
    /// Reads a stored result into the kind's own types.
    pub open: for<'a> fn(&'a str) -> Opened<'a>,
    /// For a kind that ends in excitations.
    pub designs: Option<DesignsOf>,
    /// Whether its request names another job's design.
    pub studies: bool,
    /// Whether its designs need the layout that its job chose.
    pub chooses_positions: bool,
    /// Whether `steer` is all that points its beam, which is on boresight without it.
    pub is_pointed_by_steer: bool,
}

impl Recipe {
    /// Of a kind that neither gives a design nor studies one.
    pub fn new(
        describe: fn(&mut Schemas) -> SchemaParts,
        prepare: fn(&Request) -> Result<Work, Invalid>,
        open: for<'a> fn(&'a str) -> Opened<'a>,
    ) -> Self {
        Self {
            describe,
            prepare,
            open,
            designs: None,
            studies: false,
            chooses_positions: false,
            is_pointed_by_steer: false,
        }
    }
}

/// What an engineer comes to a kind of job for, in the order in which the page offers its examples.
#[derive(Clone, Copy)]
pub enum Task {
    MeetMask,
    Evaluate,
    PlanStation,
    Reject,
    Taper,
    Check,
    Thin,
    Track,
    Shape,
}

impl Task {
    pub fn title(self) -> &'static str {
        match self {
            Self::MeetMask => "Meet a mask of beams, nulls and sidelobes",
            Self::Evaluate => "See what an array does",
            Self::PlanStation => "Plan a base station",
            Self::Reject => "Reject interference",
            Self::Taper => "Lower the sidelobes with a taper",
            Self::Check => "Check a design against real hardware",
            Self::Thin => "Use fewer elements",
            Self::Track => "Measure a direction",
            Self::Shape => "Shape a beam",
        }
    }
}

pub struct Kind {
    /// As in a job's `kind` and on the command line.
    pub name: &'static str,
    pub path: &'static str,
    pub task: Task,
    /// Over a picture of its result.
    pub title: &'static str,
    pub summary: &'static str,
    pub description: &'static str,
    /// A request that works.
    pub example: &'static str,
    pub recipe: Recipe,
}

impl Kind {
    /// The name of one of the kind's schemas, such as `PhaseOnlyRequest`.
    pub fn schema_name(&self, suffix: &str) -> String {
        self.name
            .split('-')
            .map(|word| word[..1].to_uppercase() + &word[1..])
            .chain([suffix.to_owned()])
            .collect()
    }
}

/// The fields of every request.
#[derive(Deserialize, ToSchema)]
struct Common {
    /// An iterative method returns its best so far at this limit; any other job fails. `optimize`, `thin` and `fewest`
    /// use all the time that is given here.
    #[schema(exclusive_minimum = 0, maximum = 86400, default = 300)]
    time_limit_s: Option<f64>,
    /// Your own text, by which the job can be found again. It changes no result.
    #[schema(max_length = 200)]
    label: Option<String>,
}

pub struct Catalog {
    pub kinds: Vec<Kind>,
    pub schemas: Schemas,
}

impl Catalog {
    pub fn new(kinds: Vec<Kind>) -> Self {
        let mut schemas = Schemas::default();
        for kind in &kinds {
            let SchemaParts { mut request, result } = (kind.recipe.describe)(&mut schemas);
            request.push(schemas.add::<Common>());
            schemas.add_object(&kind.schema_name("Request"), &request);
            schemas.add_object(&kind.schema_name("Result"), &result);
            schemas.close(&kind.schema_name("Request"));
        }
        Self { kinds, schemas }
    }

    pub fn kind(&self, name: &str) -> Result<&Kind, Problem> {
        self.kinds.iter().find(|kind| kind.name == name).ok_or_else(|| {
            let names: Vec<_> = self.kinds.iter().map(|kind| kind.name).collect();
            Problem::new(
                Code::InvalidParameter,
                format!("`{name:.60}` is no kind of job: use one of {}", names.join(", ")),
            )
        })
    }

    /// Holds a request to its schema, and puts the lists of the files that it names in their place.
    pub fn conform(&self, kind: &Kind, request: &mut Value, library: &Library) -> Result<(), Invalid> {
        conform::check(&self.schemas, &kind.schema_name("Request"), request)?;
        super::request::file_references::inline(request, library)
    }

    /// Checks a request, and leaves it as it is stored.
    pub fn prepare(&self, kind: &Kind, request: &mut Value, library: &Library) -> Result<Work, Problem> {
        contained(|| {
            self.conform(kind, request, library)?;
            let work = (kind.recipe.prepare)(&Request::new(self, request, library));
            library.progress.check()?;
            let (work, time_limit) = (work?, time_limit(request)?);
            let cost = work.cost + super::request::costs::of_request(request, library);
            Ok(Work { time_limit, cost, ..work })
        })
    }

    /// Checks and computes a request that names no files.
    pub fn run(&self, kind: &str, bytes: &[u8], progress: &Progress) -> Result<String, Problem> {
        let work = self.prepare(self.kind(kind)?, &mut parse(bytes)?, &Library::default())?;
        work.run(progress)
    }
}

impl Designers for Catalog {
    fn designer(&self, name: &str, request: &mut Value, library: &Library) -> Result<Designer, Invalid> {
        let able = || self.kinds.iter().filter_map(|kind| Some((kind, kind.recipe.designs?)));
        let (kind, designs) = able().find(|(kind, _)| kind.name == name).ok_or_else(|| {
            let names = Vec::from_iter(able().map(|(kind, _)| kind.name));
            Invalid::at("/kind", format!("must be one of: {}", names.join(", ")))
        })?;
        self.conform(kind, request, library).within("/request")?;
        Ok(Designer { designs, chooses_positions: kind.recipe.chooses_positions })
    }
}

/// Of a request that conforms.
pub fn time_limit(request: &Value) -> Result<Duration, Invalid> {
    Ok(given_time_limit_s(request)?.map_or(TIME_LIMIT, Duration::from_secs_f64))
}

pub fn given_time_limit_s(request: &Value) -> Result<Option<f64>, Invalid> {
    Ok(fields::<Common>(request)?.time_limit_s)
}

/// Of a request that conforms.
pub fn label(request: &Value) -> Option<String> {
    fields::<Common>(request).ok()?.label
}

pub fn parse(bytes: &[u8]) -> Result<Value, Problem> {
    json::parse(bytes).map_err(|Unreadable { why, is_too_large }| {
        Problem::new(if is_too_large { Code::BodyTooLarge } else { Code::MalformedJson }, why)
    })
}
