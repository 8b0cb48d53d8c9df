//! The routes that describe the service itself.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::reply::PROBLEM_JSON;
use crate::jobs::queue::Queue;
use crate::problem::Problem;

const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(value_type = String, example = "ok")]
    status: &'static str,
    #[schema(value_type = String)]
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// The routes that a worker has too.
pub fn routes() -> OpenApiRouter<Arc<Queue>> {
    OpenApiRouter::new()
        .routes(routes!(check_health))
        .routes(routes!(check_readiness))
        .routes(routes!(get_metrics))
}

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
    (status = 200, description = "Queue depth, and counts and durations by kind.", content((String = "text/plain"), (String = OPENMETRICS))),
))]
pub async fn get_metrics(State(queue): State<Arc<Queue>>) -> Result<impl IntoResponse, Problem> {
    Ok(([(header::CONTENT_TYPE, OPENMETRICS)], queue.metrics().await?))
}
