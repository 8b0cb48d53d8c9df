//! The routes under `/v1/files`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::access::Owner;
use super::bodies::{FileBytes, Upload};
use super::extract::{FileId, Parameters, page_size};
use super::reply::PROBLEM_JSON;
use crate::jobs::job::{FilePage, StoredFile};
use crate::jobs::queue::Queue;
use crate::problem::Problem;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Naming {
    /// The file's name. A form's own will do in its place.
    #[param(min_length = 1, max_length = 255, example = "panel.msi")]
    name: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most files on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

/// Upload a file
///
/// An element's pattern, from a planning tool or a simulator; a table of positions or excitations; or S-parameters
/// (Touchstone). Its id is the SHA-256 of its bytes. It may also be the one file of a form. With curl, use
/// `--data-binary @FILE` or `-F file=@FILE`.
#[utoipa::path(post, path = "/v1/files", tag = "files", params(Naming),
    request_body(content = FileBytes, content_type = "application/octet-stream"), responses(
    (status = 201, description = "The file, with what was read from it.", body = StoredFile),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 413, description = "The file is too large.", body = Problem, content_type = PROBLEM_JSON),
    (status = 422, description = "The file cannot be read, and was not stored.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn upload_file(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Parameters(naming): Parameters<Naming>,
    Upload { file, name }: Upload,
) -> Result<impl IntoResponse, Problem> {
    let file = queue.upload(&owner, naming.name.or(name).unwrap_or_default(), file).await?;
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/files/{}", file.id))], Json(file)))
}

/// List files
///
/// The newest first, without their summaries.
#[utoipa::path(get, path = "/v1/files", tag = "files", params(Paging), responses(
    (status = 200, description = "One page.", body = FilePage),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn list_files(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<FilePage>, Problem> {
    queue.files(&owner, paging.cursor.as_deref(), page_size(paging.limit)?).await.map(Json)
}

/// Get a file's summary
#[utoipa::path(get, path = "/v1/files/{id}", tag = "files", params(FileId), responses(
    (status = 200, description = "The file, with what was read from it.", body = StoredFile),
    (status = 404, description = "There is no such file.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn get_file(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    FileId(id): FileId,
) -> Result<Json<StoredFile>, Problem> {
    queue.file(&owner, &id).await.map(Json)
}

/// Delete a file
///
/// Jobs that name it keep it for as long as they exist.
#[utoipa::path(delete, path = "/v1/files/{id}", tag = "files", params(FileId), responses(
    (status = 204, description = "The file is gone."),
    (status = 404, description = "There is no such file.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn delete_file(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    FileId(id): FileId,
) -> Result<StatusCode, Problem> {
    queue.delete_file(&owner, &id).await.map(|()| StatusCode::NO_CONTENT)
}
