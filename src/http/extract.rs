//! The parts of an HTTP request that handlers take, each refused with a problem document.

use std::time::Duration;

use axum::extract::{FromRequestParts, Path, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use utoipa::IntoParams;

use crate::formats::conform::suggest;
use crate::formats::json::list;
use crate::problem::{Code, Problem, wrong_parameter};

const MAX_WAIT_S: f64 = 3600.0;

/// The query string.
pub struct Parameters<T>(pub T);

/// What is wrong with one of a query's parameters, if anything is. `known` are their descriptions in OpenAPI.
fn fault(known: &[Value], name: &str, given: &str) -> Option<String> {
    let Some(parameter) = known.iter().find(|parameter| parameter["name"] == name) else {
        let names = Vec::from_iter(known.iter().filter_map(|parameter| parameter["name"].as_str()));
        return Some(format!("`{name:.60}` is no parameter here: {}", suggest(name, &names)));
    };
    let schema = &parameter["schema"];
    let branches = || schema["oneOf"].as_array().into_iter().flatten().chain([schema]);
    let choices =
        Vec::from_iter(branches().flat_map(|branch| list(&branch["enum"])).filter_map(Value::as_str));
    let has_type = |name: &str| schema["type"] == name || schema["type"][0] == name;
    match () {
        () if !choices.is_empty() && !choices.contains(&given) => {
            Some(format!("{name} cannot be `{given:.60}`: {}", suggest(given, &choices)))
        }
        () if has_type("integer") && given.parse::<u32>().is_err() => {
            Some(format!("{name} must be a whole number that is not negative, not `{given:.60}`"))
        }
        () if has_type("number") && given.parse::<f64>().is_err() => {
            Some(format!("{name} must be a number, not `{given:.60}`"))
        }
        () => None,
    }
}

impl<T: DeserializeOwned + IntoParams> Parameters<T> {
    pub fn of(uri: &Uri) -> Result<Self, Problem> {
        Query::try_from_uri(uri).map(|query| Self(query.0)).map_err(|_| wrong_parameter(Self::explain(uri)))
    }

    /// Why a query cannot be read.
    fn explain(uri: &Uri) -> String {
        let known = Vec::from_iter(T::into_params(|| None).iter().map(|parameter| json!(parameter)));
        let given: Vec<(String, String)> = Query::try_from_uri(uri).map(|query| query.0).unwrap_or_default();
        let count = |parameter: &Value| given.iter().filter(|(name, _)| parameter["name"] == *name).count();
        let miscounted = known.iter().find_map(|parameter| {
            let name = parameter["name"].as_str()?;
            match count(parameter) {
                0 if parameter["required"] == true => Some(format!(
                    "{name} is required: {}",
                    suggest(
                        "",
                        &Vec::from_iter(list(&parameter["schema"]["enum"]).iter().filter_map(Value::as_str))
                    )
                )),
                2.. => Some(format!("{name} is given more than once")),
                _ => None,
            }
        });
        given
            .iter()
            .find_map(|(name, value)| fault(&known, name, value))
            .or(miscounted)
            .unwrap_or("the query cannot be read".into())
    }
}

impl<S: Sync, T: DeserializeOwned + IntoParams> FromRequestParts<S> for Parameters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Self::of(&parts.uri)
    }
}

macro_rules! path_id {
    ($name:ident, $missing:expr, $description:literal, $example:literal) => {
        #[derive(IntoParams)]
        #[into_params(names("id"), parameter_in = Path)]
        pub struct $name(
            #[doc = $description]
            #[param(example = $example)]
            pub String,
        );

        impl<S: Send + Sync> FromRequestParts<S> for $name {
            type Rejection = Problem;

            async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
                let id = Path::from_request_parts(parts, state).await;
                id.map(|id| Self(id.0)).map_err(|why| Problem::new($missing, why.body_text()))
            }
        }
    };
}
path_id!(JobId, Code::JobNotFound, "The job's id.", "01939a4e-7c1b-7d52-9b0a-3f6c2e8d41a7");
path_id!(BatchId, Code::BatchNotFound, "The batch's id.", "01939a4e-7c1b-7d52-9b0a-3f6c2e8d41a7");
path_id!(
    FileId,
    Code::FileNotFound,
    "The file's id.",
    "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
);

/// Where in a listing a page begins.
pub fn place(cursor: Option<String>) -> Result<Option<i64>, Problem> {
    cursor
        .map(|cursor| cursor.parse())
        .transpose()
        .map_err(|_| wrong_parameter("cursor must be the next_cursor of an earlier page"))
}

pub fn label_to_find(label: Option<String>) -> Result<Option<String>, Problem> {
    match label {
        Some(label) if label.contains('\0') => Err(wrong_parameter("label cannot hold the character NUL")),
        label => Ok(label),
    }
}

pub fn page_size(limit: Option<u32>) -> Result<u32, Problem> {
    match limit.unwrap_or(50) {
        limit @ 1..=1000 => Ok(limit),
        limit => Err(wrong_parameter(format!("limit must be from 1 to 1000, not {limit}"))),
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
        match wait.or(preferred.map(|seconds| seconds.min(MAX_WAIT_S))).unwrap_or(0.0) {
            seconds @ 0.0..=MAX_WAIT_S => Ok(Self(Duration::from_secs_f64(seconds.abs()))),
            seconds => {
                Err(wrong_parameter(format!("wait must be from 0 to {MAX_WAIT_S} seconds, not {seconds}")))
            }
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
