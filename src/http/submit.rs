//! The route that every kind of job has, and its OpenAPI entry.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{MethodRouter, post};
use serde_json::{Value, json};
use utoipa::IntoParams;

use super::access::Owner;
use super::bodies::Body;
use super::extract::{IdempotencyKey, Wait, WaitParameter};
use super::reply::PROBLEM_JSON;
use crate::formats::schema::reference;
use crate::jobs::queue::Queue;
use crate::kinds::Kind;
use crate::problem::Problem;

pub fn route(kind: &'static Kind) -> MethodRouter<Arc<Queue>> {
    post(move |queue, owner, wait, key, body| submit_job(kind, queue, owner, wait, key, body))
}

async fn submit_job(
    kind: &'static Kind,
    State(queue): State<Arc<Queue>>,
    Owner(owner): Owner,
    Wait(wait): Wait,
    IdempotencyKey(key): IdempotencyKey,
    Body(body): Body,
) -> Result<impl IntoResponse, Problem> {
    let mut job = queue.submit(&owner, kind, body, key).await?;
    if !wait.is_zero() && !job.value.state.has_ended() {
        // The job is stored, so the caller must get its id whatever becomes of the wait.
        job = queue.job(&owner, &job.value.id, wait).await.unwrap_or(job);
    }
    let status =
        if !wait.is_zero() && job.value.state.has_ended() { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, [(header::LOCATION, format!("/v1/jobs/{}", job.value.id))], job))
}

pub fn operation(kind: &Kind) -> Value {
    let job = |description: &str| {
        json!({
            "description": description,
            "headers": {"Location": {"description": "The job's address.", "schema": {"type": "string"}}},
            "content": {"application/json": {"schema": reference(&kind.schema_name("Job"))}},
        })
    };
    let problem = |description: &str| json!({"description": description, "content": {PROBLEM_JSON: {"schema": reference("Problem")}}});
    let mut full = problem("The queue is full.");
    full["headers"] =
        json!({"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}});
    let key = json!({
        "name": "Idempotency-Key",
        "in": "header",
        "description": "Sent again with the same request, it gives the first job and makes no second.",
        "schema": {"type": "string", "minLength": 1, "maxLength": 255},
    });
    let example: Value = serde_json::from_str(kind.example).unwrap_or_default();
    json!({"post": {
        "tags": ["compute"],
        "operationId": format!("submit_{}", kind.name.replace('-', "_")),
        "summary": kind.summary,
        "description": kind.description,
        "x-kind": {
            "name": kind.name,
            "task": {"title": kind.task.title(), "rank": kind.task as u8},
            "has_excitations": kind.recipe.designs.is_some(),
            "is_pointed_by_steer": kind.recipe.is_pointed_by_steer,
        },
        "parameters": [WaitParameter::into_params(|| None)[0], key],
        "requestBody": {
            "required": true,
            "content": {"application/json": {"schema": reference(&kind.schema_name("Request")), "example": example}},
        },
        "responses": {
            "200": job("The job ended within the wait."),
            "202": job("The job is stored, and will run."),
            "400": problem("The body is not JSON, or a parameter is wrong."),
            "403": problem("The key has stored all that it may."),
            "413": problem("The body is too large."),
            "422": problem("The request is wrong, and no job was made."),
            "429": full,
        },
    }})
}
