//! The routes under `/v1/jobs`.

use std::sync::Arc;

use axum::Json;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use serde::Deserialize;
use utoipa::IntoParams;

use super::access::Owner;
use super::bodies::FileBytes;
use super::extract::{JobId, Parameters, Wait, WaitParameter, label_to_find, page_size, place};
use super::reply::{PROBLEM_JSON, send};
use super::revisits;
use crate::jobs::job::{self, Job, JobPage};
use crate::jobs::memory::Held;
use crate::jobs::queue::Queue;
use crate::jobs::store::Filter;
use crate::kinds::{Export, Plot, Summary};
use crate::problem::Problem;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Listing {
    /// Only jobs in this state.
    #[param(inline)]
    state: Option<job::State>,
    /// Only jobs of this kind.
    #[param(example = "phase-only")]
    kind: Option<String>,
    /// Only jobs with exactly this label.
    label: Option<String>,
    /// The most jobs on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

impl Listing {
    fn filter(self, queue: &Queue) -> Result<Filter, Problem> {
        let limit = page_size(self.limit)?;
        self.kind.as_deref().map(|kind| queue.catalog.kind(kind)).transpose()?;
        Ok(Filter {
            state: self.state,
            kind: self.kind,
            label: label_to_find(self.label)?,
            before: place(self.cursor)?,
            limit,
        })
    }
}

/// List jobs
///
/// The newest first, without their results.
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(Listing), responses(
    (status = 200, description = "One page.", body = JobPage),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn list_jobs(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Parameters(listing): Parameters<Listing>,
) -> Result<Json<JobPage>, Problem> {
    queue.list(&owner, &listing.filter(&queue)?).await.map(Json)
}

/// Get a job
///
/// With its result once it has succeeded. A job that has ended has an ETag, and takes If-None-Match, Range and If-Range.
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(JobId, WaitParameter), responses(
    (status = 200, description = "The job, in whatever state it has reached.", body = Job),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn get_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
    Wait(wait): Wait,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let job = queue.job(&owner, &id, wait).await?;
    if !job.value.state.has_ended() {
        return Ok(job.into_response());
    }
    let text = Held { value: job.value.into_json().map_err(Problem::internal)?, share: job.share };
    Ok(revisits::lasting_json(&id, axum::body::Bytes::from_owner(text), &headers))
}

/// Delete a job
///
/// With its request and result. A job that is running is stopped.
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", params(JobId), responses(
    (status = 204, description = "The job is gone."),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn delete_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
) -> Result<StatusCode, Problem> {
    queue.delete(owner, id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Follow a job
///
/// Server-sent events: one at once, and one for each change of state or progress. An event is named after the
/// job's state, and its data is the job without its result. The stream closes when the job ends.
#[utoipa::path(get, path = "/v1/jobs/{id}/events", tag = "jobs", params(JobId), responses(
    (status = 200, description = "The events.", body = String, content_type = "text/event-stream"),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn watch_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Ok(revisits::events(queue.watch(owner, &id).await?, |job| job.state, &headers))
}

/// Cancel a job
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(JobId), responses(
    (status = 200, description = "The job, now cancelled.", body = Job),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "The job had succeeded or failed.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn cancel_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
) -> Result<Json<Job>, Problem> {
    queue.cancel(owner, id).await.map(Json)
}

/// Hurry a job
///
/// An iterative method then ends with its best design so far, as at its time limit. Any other job goes on.
#[utoipa::path(post, path = "/v1/jobs/{id}/hurry", tag = "jobs", params(JobId), responses(
    (status = 200, description = "The job, without its result.", body = Job),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn hurry_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
) -> Result<Json<Job>, Problem> {
    queue.hurry(&owner, &id).await.map(Json)
}

/// Export a job
///
/// Its pattern for a planning tool, its footprint for a GIS, or its excitations, positions or samples for a spreadsheet. A
/// `Beamsmith-Warning` header says what the file loses, if that is much.
#[utoipa::path(get, path = "/v1/jobs/{id}/export", tag = "jobs", params(JobId, Export), responses(
    (status = 200, description = "The file.", content(
        (String = "text/plain"), (String = "text/csv"), (Object = "application/geo+json"), (Object = "application/json"), (FileBytes = "application/zip"))),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "The job has no result, or no excitations.", body = Problem, content_type = PROBLEM_JSON),
    (status = 422, description = "It takes too long.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn export_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
    Parameters(export): Parameters<Export>,
) -> Result<Response, Problem> {
    Ok(send("attachment", queue.render(&owner, (&id, None), export).await?))
}

/// Plot a job
///
/// Cuts with the goals' mask, maps, the layout, convergence, and what suits its method.
#[utoipa::path(get, path = "/v1/jobs/{id}/plot", tag = "jobs", params(JobId, Plot), responses(
    (status = 200, description = "The picture.", content(
        (String = "image/svg+xml"), (FileBytes = "image/png"), (Object = "application/json"))),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "The job has no result, or no such view.", body = Problem, content_type = PROBLEM_JSON),
    (status = 422, description = "It takes too long.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn plot_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
    Parameters(plot): Parameters<Plot>,
) -> Result<Response, Problem> {
    let other = plot.compare.clone();
    let picture = queue.render(&owner, (&id, other.as_deref()), plot);
    Ok(send("inline", picture.await?))
}

/// Summarise a job
///
/// Its figures, goals and warnings in words, with what to relax where a goal is missed. The wording is for people, and may
/// change in any release.
#[utoipa::path(get, path = "/v1/jobs/{id}/summary", tag = "jobs", params(JobId, Summary), responses(
    (status = 200, description = "The report.", content((String = "text/plain"), (Object = "application/json"))),
    (status = 400, description = "A parameter is wrong.", body = Problem, content_type = PROBLEM_JSON),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
    (status = 409, description = "The job has no result.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn summarise_job(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
    Parameters(summary): Parameters<Summary>,
) -> Result<Response, Problem> {
    Ok(send("inline", queue.render(&owner, (&id, None), summary).await?))
}

/// Get a job's request
///
/// With its fields sorted, and with the lists of any job or CSV file that it named as its array or excitations.
#[utoipa::path(get, path = "/v1/jobs/{id}/request", tag = "jobs", params(JobId), responses(
    (status = 200, description = "The request.", body = Object),
    (status = 404, description = "There is no such job.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn get_request(
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    JobId(id): JobId,
) -> Result<Response, Problem> {
    queue.request(&owner, &id).await.map(super::reply::json)
}
