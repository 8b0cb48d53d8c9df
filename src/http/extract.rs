//! The parts of an HTTP request that handlers take, each refused with a problem document.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::jobs::problem::{Code, Problem};
use crate::limits;

const LONGEST_WAIT_S: f64 = 3600.0;

pub fn wrong_parameter(detail: impl Into<String>) -> Problem {
    Problem::new(Code::InvalidParameter, detail)
}

/// The query string.
pub struct Parameters<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Query::try_from_uri(&parts.uri)
            .map(|query| Self(query.0))
            .map_err(|why| wrong_parameter(why.body_text()))
    }
}

#[derive(IntoParams)]
#[into_params(names("id"), parameter_in = Path)]
pub struct JobId(
    /// The job's id.
    #[param(example = "01939a4e-7c1b-7d52-9b0a-3f6c2e8d41a7")]
    pub String,
);

impl<S: Send + Sync> FromRequestParts<S> for JobId {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let id = Path::from_request_parts(parts, state).await;
        id.map(|id| Self(id.0)).map_err(|why| Problem::new(Code::JobNotFound, why.body_text()))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct WaitParameter {
    /// Seconds to wait for the job to end before answering. `Prefer: wait=SECONDS` does the same.
    #[param(minimum = 0, maximum = 3600, example = 30)]
    wait: Option<f64>,
}

/// How long the caller will wait for a job to end.
pub struct Wait(pub Duration);

impl<S: Sync> FromRequestParts<S> for Wait {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Parameters(WaitParameter { wait }) = Parameters::from_request_parts(parts, state).await?;
        // A preference is only that (RFC 7240): one that cannot be read is passed over, and a long one is cut.
        let preferred = (parts.headers.get_all("prefer").iter())
            .flat_map(|value| value.to_str().unwrap_or_default().split([',', ';']))
            .filter_map(|preference| preference.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))
            .and_then(|(_, seconds)| seconds.trim().trim_matches('"').parse::<f64>().ok())
            .filter(|seconds| *seconds >= 0.0);
        match wait.or(preferred.map(|seconds| seconds.min(LONGEST_WAIT_S))).unwrap_or(0.0) {
            seconds @ 0.0..=LONGEST_WAIT_S => Ok(Self(Duration::from_secs_f64(seconds.abs()))),
            seconds => Err(wrong_parameter(format!(
                "wait must be from 0 to {LONGEST_WAIT_S} seconds, not {seconds}"
            ))),
        }
    }
}

pub struct IdempotencyKey(pub Option<String>);

impl<S: Sync> FromRequestParts<S> for IdempotencyKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        match parts.headers.get("idempotency-key").map(|key| key.to_str()) {
            None => Ok(Self(None)),
            Some(Ok(key)) if (1..=255).contains(&key.len()) => Ok(Self(Some(key.to_owned()))),
            Some(_) => Err(wrong_parameter("Idempotency-Key must be from 1 to 255 ASCII characters")),
        }
    }
}

/// The body, whatever its content type says.
pub struct Body(pub Bytes);

impl<S: Send + Sync> FromRequest<S> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let too_large = || {
            Problem::new(
                Code::BodyTooLarge,
                format!("A request can be at most {} MiB.", limits::BODY_BYTES >> 20),
            )
        };
        let declared = request
            .headers()
            .get(header::CONTENT_LENGTH)
            .and_then(|length| length.to_str().ok()?.parse().ok());
        // A client that asks before it sends is spared the upload. Any other is read up to the limit, or it
        // would see a broken connection in place of the answer.
        if request.headers().contains_key(header::EXPECT)
            && declared.is_some_and(|length: usize| length > limits::BODY_BYTES)
        {
            return Err(too_large());
        }
        Bytes::from_request(request, state).await.map(Self).map_err(|why| match why.status() {
            StatusCode::PAYLOAD_TOO_LARGE => too_large(),
            _ => Problem::new(Code::MalformedJson, why.body_text()),
        })
    }
}
