//! Routes, errors and the OpenAPI document.

mod extract;
mod guard;
mod jobs;
pub mod openapi;
mod service;
mod submit;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::jobs::problem::{Code, Problem};
use crate::jobs::queue::Queue;

const PROBLEM_JSON: &str = "application/problem+json";

/// The routes that are the same whatever kinds of job exist, each registered with its OpenAPI entry.
fn fixed_routes() -> OpenApiRouter<Arc<Queue>> {
    OpenApiRouter::new()
        .routes(routes!(jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::watch_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(service::check_health))
        .routes(routes!(service::check_readiness))
        .routes(routes!(service::get_metrics))
        .routes(routes!(service::get_openapi))
}

pub fn router(queue: Arc<Queue>) -> Router {
    // With a validator, the page would send the document's address to an outside service.
    let docs = SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none"));
    let span = |request: &Request| {
        let id = request.headers().get("x-request-id").and_then(|id| id.to_str().ok());
        tracing::info_span!("request", id, method = %request.method(), path = request.uri().path())
    };
    (queue.catalog.kinds.iter())
        .fold(Router::from(fixed_routes()), |router, kind| router.route(kind.path, submit::route(kind)))
        .merge(docs)
        .route("/", axum::routing::get(async || axum::response::Redirect::temporary("/docs/")))
        .fallback(refuse_route)
        .method_not_allowed_fallback(refuse_method)
        .layer(DefaultBodyLimit::max(crate::limits::BODY_BYTES))
        .layer(axum::middleware::from_fn(guard::refuse_other_origins))
        .layer(CatchPanicLayer::custom(|panic: Box<_>| Problem::from_panic(&*panic).into_response()))
        .layer(TraceLayer::new_for_http().make_span_with(span))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .with_state(queue)
}

async fn refuse_route(uri: Uri) -> Problem {
    Problem::new(Code::RouteNotFound, format!("Nothing is at {:.200}. /docs lists the routes.", uri.path()))
}

async fn refuse_method(method: Method) -> Problem {
    Problem::new(
        Code::MethodNotAllowed,
        format!("This route does not take {method}: the Allow header says what it does take."),
    )
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, PROBLEM_JSON)], axum::Json(self)).into_response();
        if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("2"));
        }
        response
    }
}
