//! The kinds of job that exist, and the one way from a request's bytes to its result's text.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::problem::{Code, Problem};
use crate::formats::json;
use crate::formats::schema::Schemas;
use crate::invalid::Invalid;
use crate::progress::{Failure, Progress};

/// A checked request, ready to compute. It gives its result as JSON.
pub type Work = Box<dyn FnOnce(&Progress) -> Result<String, Problem> + Send>;

/// The schemas whose fields make up a kind's request and its result.
pub struct Parts {
    pub request: Vec<Value>,
    pub result: Vec<Value>,
}

/// How a kind of job is described and prepared.
pub struct Recipe {
    pub describe: fn(&mut Schemas) -> Parts,
    /// Gets a request that conforms to its schema.
    pub prepare: fn(&Value) -> Result<Work, Invalid>,
}

pub struct Kind {
    /// As in a job's `kind` and on the command line.
    pub name: &'static str,
    pub path: &'static str,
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
    /// An iterative method returns its best so far at this limit; any other job fails.
    #[schema(exclusive_minimum = 0, maximum = 86400, default = 300)]
    time_limit_s: Option<f64>,
}

/// Reads the fields of `T` from a request that conforms to its schema.
pub fn fields<T: DeserializeOwned>(request: &Value) -> Result<T, Invalid> {
    T::deserialize(request).map_err(|error| Invalid::at("", error.to_string()))
}

/// Work that computes a value and gives it as JSON.
pub fn work<T: Serialize>(compute: impl FnOnce(&Progress) -> Result<T, Failure> + Send + 'static) -> Work {
    Box::new(|progress| serde_json::to_string(&compute(progress)?).map_err(Problem::internal))
}

pub struct Catalog {
    pub kinds: Vec<Kind>,
    pub schemas: Schemas,
}

pub static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(super::kinds::all()));

impl Catalog {
    pub fn new(kinds: Vec<Kind>) -> Self {
        let mut schemas = Schemas::default();
        for kind in &kinds {
            let Parts { mut request, result } = (kind.recipe.describe)(&mut schemas);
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

    fn prepare(&self, kind: &Kind, mut request: Value) -> Result<(Value, Work), Problem> {
        self.schemas.check(&kind.schema_name("Request"), &mut request)?;
        let work = (kind.recipe.prepare)(&request)?;
        Ok((request, work))
    }

    /// Checks a request, and returns it as it is stored.
    pub fn check(&self, kind: &Kind, request: Value) -> Result<String, Problem> {
        contained(|| {
            let (mut request, _) = self.prepare(kind, request)?;
            request.sort_all_objects();
            Ok(request.to_string())
        })
    }

    /// Checks and computes a request, on the rayon pool of the calling thread.
    pub fn run(&self, kind: &str, bytes: &[u8], progress: &Progress) -> Result<String, Problem> {
        contained(|| {
            let (request, work) = self.prepare(self.kind(kind)?, parse(bytes)?)?;
            progress
                .limit_to(Duration::from_secs_f64(fields::<Common>(&request)?.time_limit_s.unwrap_or(300.0)));
            drop(request);
            work(progress)
        })
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value, Problem> {
    json::parse(bytes).map_err(|why| Problem::new(Code::MalformedJson, why))
}

/// Turns a panic into the failure of this one request.
fn contained<T>(compute: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(compute)).unwrap_or_else(|payload| Err(Problem::from_panic(&*payload)))
}
