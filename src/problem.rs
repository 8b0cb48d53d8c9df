//! Errors as RFC 9457 problem documents.

use serde::Serialize;
use utoipa::ToSchema;

use crate::invalid::{FieldError, Invalid};
use crate::progress::{Failure, Stopped};

macro_rules! codes {
    ($($variant:ident => $status:literal, $title:literal;)*) => {
        /// What went wrong, in a form that never changes. Later releases may add codes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        #[schema(as = ProblemCode)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            fn status_and_title(self) -> (u16, &'static str) {
                match self {
                    $(Self::$variant => ($status, $title),)*
                }
            }
        }
    };
}

codes! {
    MalformedJson        => 400, "The request is not JSON";
    InvalidParameter     => 400, "A query parameter or header is wrong";
    TlsRequired          => 400, "The request is not encrypted";
    Unauthorized         => 401, "The request has no valid API key";
    CrossOrigin          => 403, "Pages from other origins may not use this service";
    QuotaExceeded        => 403, "The key has stored all that it may";
    JobNotFound          => 404, "There is no such job";
    BatchNotFound        => 404, "There is no such batch";
    FileNotFound         => 404, "There is no such file";
    RouteNotFound        => 404, "There is no such route";
    MethodNotAllowed     => 405, "The route does not take this method";
    RequestTimeout       => 408, "The request came too slowly";
    NotApplicable        => 409, "The job does not have what was asked for";
    JobFinished          => 409, "The job has already ended";
    BodyTooLarge         => 413, "The request is too large";
    InvalidRequest       => 422, "The request is wrong";
    InvalidFile          => 422, "The file cannot be read";
    IdempotencyKeyReused => 422, "The idempotency key belongs to another request";
    NoSolution           => 422, "The method found no solution";
    TimeLimit            => 422, "The job ran out of time";
    QueueFull            => 429, "The queue is full";
    Internal             => 500, "The service met a fault of its own";
    WorkerLost           => 500, "The service stopped each time it ran the job";
    StoreDamaged         => 500, "The database is damaged";
    Overloaded           => 503, "The service has no room for the request now";
    StoreUnavailable     => 503, "The job store cannot be used";
    ShuttingDown         => 503, "The service is stopping";
}

/// An error (RFC 9457).
#[derive(Clone, Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    /// `urn:beamsmith:problem:` and the code.
    pub r#type: String,
    #[schema(value_type = String)]
    pub title: &'static str,
    pub status: u16,
    pub code: Code,
    pub detail: String,
    /// For `invalid_request`: the values at fault, at most 20.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<FieldError>,
}

impl Problem {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let (status, title) = code.status_and_title();
        let r#type =
            format!("urn:beamsmith:problem:{}", serde_json::json!(code).as_str().unwrap_or_default());
        Self { r#type, title, status, code, detail: detail.into(), errors: Vec::new() }
    }

    /// A fault of ours. The cause goes to the log, and the caller is told where to look.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal fault");
        Self::new(
            Code::Internal,
            "This is a fault in Beamsmith, not in the request. The service's log has the cause.",
        )
    }

    /// From what a panic carried.
    pub fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        Self::internal(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic"))
    }
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        let problem = Self::new(Code::InvalidRequest, invalid.to_string());
        Self { errors: invalid.0, ..problem }
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::NoSolution(why) => Self::new(Code::NoSolution, why),
            Failure::Stopped(Stopped::OutOfTime) => Self::new(
                Code::TimeLimit,
                "The job had no result at its time limit: raise time_limit_s, or ask for less.",
            ),
            Failure::Stopped(Stopped::Cancelled) => Self::new(Code::ShuttingDown, "The job was interrupted."),
        }
    }
}

impl From<Stopped> for Problem {
    fn from(stopped: Stopped) -> Self {
        Failure::from(stopped).into()
    }
}

/// Refuses with the reason of the first rule that does not hold.
pub fn require_parameters(rules: &[(bool, &str)]) -> Result<(), Problem> {
    rules.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, why)| Err(wrong_parameter(*why)))
}

pub fn wrong_parameter(detail: impl Into<String>) -> Problem {
    Problem::new(Code::InvalidParameter, detail)
}

/// Turns a panic into the failure of this one request.
pub fn contained<T>(compute: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(compute))
        .unwrap_or_else(|payload| Err(Problem::from_panic(&*payload)))
}
