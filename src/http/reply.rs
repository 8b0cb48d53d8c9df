//! Jobs, batches, files and problems as HTTP replies.

use axum::body::Bytes;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};

use crate::jobs::batch::Batch;
use crate::jobs::job::Job;
use crate::jobs::memory::Held;
use crate::kinds::Download;
use crate::problem::Problem;

pub const PROBLEM_JSON: &str = "application/problem+json";

/// The memory stays reserved until the client has taken the last byte.
pub fn json(text: Held<String>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], Bytes::from_owner(text)).into_response()
}

impl IntoResponse for Held<Job> {
    fn into_response(self) -> Response {
        self.value
            .into_json()
            .map(|value| json(Held { value, share: self.share }))
            .map_err(Problem::internal)
            .into_response()
    }
}

impl IntoResponse for Held<Batch> {
    fn into_response(mut self) -> Response {
        let text = serde_json::to_string(&self.value).inspect(|text| self.share.shrink_to(text.len()));
        text.map(|value| json(Held { value, share: self.share })).map_err(Problem::internal).into_response()
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, PROBLEM_JSON)], axum::Json(self)).into_response();
        if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("2"));
        } else if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

/// The header that carries a warning about a file.
pub const WARNING: header::HeaderName = header::HeaderName::from_static("beamsmith-warning");

pub fn send(
    disposition: &str,
    Held { value: Download { name, media_type, bytes, warnings }, share }: Held<Download>,
) -> Response {
    let bytes = Bytes::from_owner(Held { value: bytes, share });
    let disposition = format!("{disposition}; filename=\"{name}\"");
    (
        [(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)],
        AppendHeaders(warnings.into_iter().map(|warning| (WARNING, warning))),
        bytes,
    )
        .into_response()
}
