//! The routes that describe the service itself.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::PROBLEM_JSON;
use crate::jobs::problem::Problem;
use crate::jobs::queue::Queue;

const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(value_type = String, example = "ok")]
    status: &'static str,
    #[schema(value_type = String)]
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Is the process alive?
#[utoipa::path(get, path = "/healthz", tag = "service", responses((status = 200, description = "It is.", body = Health)))]
pub async fn check_health() -> Json<Health> {
    Json(HEALTHY)
}

/// Can the service take jobs?
#[utoipa::path(get, path = "/readyz", tag = "service", responses(
    (status = 200, description = "It can.", body = Health),
    (status = 503, description = "It is stopping, or its store failed.", body = Problem, content_type = PROBLEM_JSON),
))]
pub async fn check_readiness(State(queue): State<Arc<Queue>>) -> Result<Json<Health>, Problem> {
    queue.ready().await.map(|()| Json(HEALTHY))
}

/// Figures for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "service", responses(
    (status = 200, description = "Queue depth, and counts and durations by kind.", body = String, content_type = OPENMETRICS),
))]
pub async fn get_metrics(State(queue): State<Arc<Queue>>) -> Result<impl IntoResponse, Problem> {
    Ok(([(header::CONTENT_TYPE, OPENMETRICS)], queue.metrics().await?))
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "service", responses((status = 200, description = "OpenAPI 3.1.", body = Object)))]
pub async fn get_openapi(State(queue): State<Arc<Queue>>) -> Json<Value> {
    Json(super::openapi::document(queue.catalog))
}
