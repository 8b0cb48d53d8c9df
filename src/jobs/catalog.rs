//! The kinds of job that exist, and the one way from a request's bytes to its result's text.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::design::Recall;
use super::problem::{Code, Problem};
use crate::antenna::Antenna;
use crate::antenna::element::Shape;
use crate::antenna::excitation::ExcitationSpec;
use crate::antenna::library::Library;
use crate::formats::json;
use crate::formats::schema::Schemas;
use crate::invalid::Invalid;
use crate::limits;
use crate::pattern::survey::cell_count;
use crate::progress::{Cost, Failure, Progress};

/// A checked request, ready to compute.
pub struct Work {
    /// Gives the result as JSON.
    pub compute: Compute,
    pub cost: Cost,
    pub time_limit: Duration,
}

type Compute = Box<dyn FnOnce(&Progress) -> Result<String, Problem> + Send>;

/// Of a job that has no better guess: long, and of middling size.
const UNKNOWN_COST: Cost = Cost { seconds: 60.0, bytes: 2e8 };
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// The time to find and write the level in one direction.
pub fn direction_seconds(antenna: &Antenna) -> f64 {
    let work = antenna.flat.as_ref().map_or(usize::MAX, |flat| flat.costs().1 + 400).min(antenna.cost());
    2e-7 + 3e-10 * work as f64
}

/// Of finding an antenna's lobes.
pub fn survey_cost(antenna: &Antenna) -> Cost {
    let cells = cell_count(antenna);
    let tables = if matches!(antenna.element.shape, Shape::Embedded(_)) {
        32.0 * limits::EMBEDDED_SAMPLES as f64
    } else {
        0.0
    };
    Cost {
        seconds: cells * direction_seconds(antenna),
        bytes: 16.0 * cells
            + antenna.flat.as_ref().map_or(0.0, |flat| 0.15 * flat.costs().0)
            + 1e3 * antenna.count() as f64
            + tables,
    }
}

impl Work {
    /// The same work, which surveys patterns of this antenna on every thread.
    pub fn surveying(self, antenna: &Antenna) -> Self {
        let bytes = 4.0 * rayon::current_num_threads() as f64 * survey_cost(antenna).bytes;
        Self { cost: self.cost + Cost { seconds: 0.0, bytes }, ..self }
    }

    /// Computes on the rayon pool of the calling thread. The time limit counts from here.
    pub fn run(self, progress: &Progress) -> Result<String, Problem> {
        progress.limit_to(self.time_limit);
        contained(|| (self.compute)(progress))
    }
}

/// The schemas whose fields make up a kind's request and its result.
pub struct Parts {
    pub request: Vec<Value>,
    pub result: Vec<Value>,
}

/// How a kind of job is described and prepared.
pub struct Recipe {
    pub describe: fn(&mut Schemas) -> Parts,
    /// Gets a request that conforms to its schema.
    pub prepare: fn(&Value, &Library) -> Result<Work, Invalid>,
    /// For a kind whose goals can be judged on another pattern.
    pub recall: Option<Recaller>,
}

/// Gets a request that conforms, the number of one of its beams, and that beam's excitations if they are known.
type Recaller = fn(&Value, &Library, Option<usize>, Option<&[ExcitationSpec]>) -> Result<Recall, Invalid>;

pub struct Kind {
    /// As in a job's `kind` and on the command line.
    pub name: &'static str,
    pub path: &'static str,
    /// Over a picture of its result.
    pub title: &'static str,
    pub summary: &'static str,
    pub description: &'static str,
    /// A request that works.
    pub example: &'static str,
    pub recipe: Recipe,
}

impl Kind {
    /// Whether the job studies another's design.
    pub fn is_analysis(&self) -> bool {
        self.path.starts_with("/v1/analysis/")
    }

    /// Whether the job chooses the positions.
    pub fn is_layout(&self) -> bool {
        self.path.starts_with("/v1/layouts/")
    }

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
    let compute: Compute =
        Box::new(|progress| serde_json::to_string(&compute(progress)?).map_err(Problem::internal));
    Work { compute, cost: UNKNOWN_COST, time_limit: TIME_LIMIT }
}

pub struct Catalog {
    pub kinds: Vec<Kind>,
    pub schemas: Schemas,
}

/// A static with its own initialiser is always compiled, which would put every kind into the unit tests' build.
pub fn catalog() -> &'static Catalog {
    static CATALOG: OnceLock<Catalog> = OnceLock::new();
    CATALOG.get_or_init(|| Catalog::new(super::kinds::all()))
}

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

    /// Holds a request to its schema, and puts the lists of the files that it names in their place.
    pub fn conform(&self, kind: &Kind, request: &mut Value, library: &Library) -> Result<(), Invalid> {
        self.schemas.check(&kind.schema_name("Request"), request)?;
        super::named::inline(request, library)
    }

    /// Checks a request, and leaves it as it is stored.
    pub fn prepare(&self, kind: &Kind, request: &mut Value, library: &Library) -> Result<Work, Problem> {
        contained(|| {
            self.conform(kind, request, library)?;
            let time_limit =
                fields::<Common>(request)?.time_limit_s.map_or(TIME_LIMIT, Duration::from_secs_f64);
            Ok(Work { time_limit, ..(kind.recipe.prepare)(request, library)? })
        })
    }

    /// Checks and computes a request that names no files.
    pub fn run(&self, kind: &str, bytes: &[u8], progress: &Progress) -> Result<String, Problem> {
        let work = self.prepare(self.kind(kind)?, &mut parse(bytes)?, &Library::default())?;
        work.run(progress)
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value, Problem> {
    json::parse(bytes).map_err(|why| Problem::new(Code::MalformedJson, why))
}

/// Turns a panic into the failure of this one request.
pub fn contained<T>(compute: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(compute)).unwrap_or_else(|payload| Err(Problem::from_panic(&*payload)))
}
