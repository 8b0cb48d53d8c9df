//! The routes under `/v1/batches`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use serde::Deserialize;
use utoipa::IntoParams;

use super::access::Owner;
use super::bodies::{Body, FileBytes};
use super::extract::{
    BatchId, IdempotencyKey, Parameters, Wait, WaitParameter, label_to_find, page_size, place,
};
use super::reply::{PROBLEM_JSON, send};
use super::revisits;
use crate::jobs::batch::{Batch, BatchPage};
use crate::jobs::memory::Held;
use crate::jobs::queue::Queue;
use crate::kinds::{Export, SweepPlot, SweepSpec};
use crate::problem::{Problem, wrong_parameter};

/// The `format` of an export that is the batch's table.
pub const TABLE: &str = "csv";

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BatchListing {
    /// Only batches with exactly this label.
    label: Option<String>,
    /// The most batches on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

/// Submit a batch
///
/// Many requests of one kind, or one with values to vary. Each becomes an ordinary job, and identical ones share a job. A wrong
/// one refuses the whole batch.
#[utoipa::path(post, path = "/v1/batches", tag = "batches", request_body = SweepSpec,
    params(WaitParameter, ("Idempotency-Key" = Option<String>, Header, nullable = false, min_length = 1, max_length = 255,
        description = "Sent again with the same request, it gives the first batch and makes no second.")),
    responses(
    (status = 200, description = "The batch ended within the wait.", body = Batch),
    (status = 202, description = "The batch is stored, and will run.", body = Batch),
    (status = 400, description = "The body is not JSON, or a parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 413, description = "The batch is too large.", body = Problem, content_type = PROBLEM_JSON),
    (status = 422, description = "A request is wrong, and no job was made.", body = Problem, content_type = PROBLEM_JSON),
    (status = 429, description = "Too many jobs of batches are waiting.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn submit_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Wait(wait): Wait,
    IdempotencyKey(key): IdempotencyKey,
    Body(body): Body,
) -> Result<impl IntoResponse, Problem> {
    let id = queue.submit_batch(&owner, body, key).await?;
    let batch = queue.batch(&owner, &id, wait).await;
    let has_ended = !wait.is_zero() && batch.as_ref().is_ok_and(|batch| batch.value.state.has_ended());
    // The batch is stored, so the caller gets its address even with an error.
    let reply = batch.map(|batch| (if has_ended { StatusCode::OK } else { StatusCode::ACCEPTED }, batch));
    Ok(([(header::LOCATION, format!("/v1/batches/{id}"))], reply))
}

/// List batches
///
/// The newest first, without their rows.
#[utoipa::path(get, path = "/v1/batches", tag = "batches", params(BatchListing), responses(
    (status = 200, description = "One page.", body = BatchPage),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn list_batches(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Parameters(BatchListing { label, limit, cursor }): Parameters<BatchListing>,
) -> Result<Json<BatchPage>, Problem> {
    queue
        .batches(&owner, label_to_find(label)?.as_deref(), (place(cursor)?, page_size(limit)?))
        .await
        .map(Json)
}

/// Get a batch
///
/// With its rows, and the figures of those that have succeeded.
#[utoipa::path(get, path = "/v1/batches/{id}", tag = "batches", params(BatchId, WaitParameter), responses(
    (status = 200, description = "The batch, in whatever state it has reached.", body = Batch),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn get_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
    Wait(wait): Wait,
) -> Result<Held<Batch>, Problem> {
    queue.batch(&owner, &id, wait).await
}

/// Delete a batch
///
/// With all its jobs. Those that are running are stopped.
#[utoipa::path(delete, path = "/v1/batches/{id}", tag = "batches", params(BatchId), responses(
    (status = 204, description = "The batch is gone."),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn delete_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
) -> Result<StatusCode, Problem> {
    queue.withdraw_batch(owner, id, true).await.map(|()| StatusCode::NO_CONTENT)
}

/// Cancel a batch
///
/// Its jobs that have ended keep their results.
#[utoipa::path(post, path = "/v1/batches/{id}/cancel", tag = "batches", params(BatchId), responses(
    (status = 200, description = "The batch, without its rows.", body = Batch),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn cancel_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
) -> Result<Json<Batch>, Problem> {
    queue.clone().withdraw_batch(owner.clone(), id.clone(), false).await?;
    queue.batch_summary(&owner, &id).await.map(Json)
}

/// Follow a batch
///
/// Server-sent events: one at once, and more as its jobs end. An event is named after the batch's state, and its data is the
/// batch without its rows. The stream closes when the batch ends.
#[utoipa::path(get, path = "/v1/batches/{id}/events", tag = "batches", params(BatchId), responses(
    (status = 200, description = "The events.", body = String, content_type = "text/event-stream"),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn watch_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Ok(revisits::events(queue.watch_batch(owner, &id).await?, |batch| batch.state, &headers))
}

/// Export a batch
///
/// With the format `csv`, a table of its rows and their figures. With any other, one ZIP archive with that file of each job that
/// has succeeded.
#[utoipa::path(get, path = "/v1/batches/{id}/export", tag = "batches", params(BatchId, Export), responses(
    (status = 200, description = "The file.", content((FileBytes = "text/csv"), (FileBytes = "application/zip"))),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "No job has succeeded, or they have no such file.", body = Problem, content_type = PROBLEM_JSON),
    (status = 422, description = "It takes too long.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn export_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
    uri: Uri,
) -> Result<Response, Problem> {
    let file = match Vec::from_iter(
        uri.query().unwrap_or_default().split('&').map(|pair| pair.strip_prefix("format=")),
    )[..]
    {
        [Some(TABLE)] => queue.render_rows(&owner, &id, |table| Ok(table.csv())).await,
        ref pairs if pairs.contains(&Some(TABLE)) => {
            Err(wrong_parameter("format=csv is the batch's table, which takes no other parameter"))
        }
        _ => queue.export_batch(&owner, &id, &Parameters::<Export>::of(&uri)?.0).await,
    };
    Ok(send("attachment", file?))
}

/// Plot a batch
///
/// One figure of its rows against what was varied.
#[utoipa::path(get, path = "/v1/batches/{id}/plot", tag = "batches", params(BatchId, SweepPlot), responses(
    (status = 200, description = "The picture.", content((FileBytes = "image/svg+xml"), (FileBytes = "image/png"))),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such batch.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "No job has succeeded.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn plot_batch(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    BatchId(id): BatchId,
    Parameters(plot): Parameters<SweepPlot>,
) -> Result<Response, Problem> {
    Ok(send("inline", queue.render_rows(&owner, &id, move |table| plot.of(table)).await?))
}
