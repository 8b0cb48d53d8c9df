//! Routes, errors and the OpenAPI document.

pub mod access;
pub mod connections;
mod extract;
mod files;
mod jobs;
pub mod openapi;
mod page;
mod service;
mod submit;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::cors::{AllowHeaders, CorsLayer};
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use self::access::Access;
use crate::jobs::job::Job;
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
        .routes(routes!(jobs::export_job))
        .routes(routes!(jobs::plot_job))
        .routes(routes!(jobs::get_request))
        .routes(routes!(files::upload_file, files::list_files))
        .routes(routes!(files::get_file, files::delete_file))
        .merge(state_routes())
        .routes(routes!(service::get_openapi))
}

/// The routes that a worker has too.
fn state_routes() -> OpenApiRouter<Arc<Queue>> {
    OpenApiRouter::new()
        .routes(routes!(service::check_health))
        .routes(routes!(service::check_readiness))
        .routes(routes!(service::get_metrics))
}

/// Where the service has keys, all but its health and its own description needs one.
fn needs_key(path: &str) -> bool {
    path.starts_with("/v1/") || path == "/metrics"
}

pub fn router(queue: Arc<Queue>, access: Access, patience: Duration) -> Router {
    // With a validator, the page would send the document's address to an outside service.
    let docs = SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none"));
    let routes = (queue.catalog.kinds.iter())
        .fold(Router::from(fixed_routes()), |router, kind| router.route(kind.path, submit::route(kind)))
        .merge(docs)
        .merge(page::routes());
    with_layers(routes, queue, access, patience)
}

pub fn worker_router(queue: Arc<Queue>, access: Access, patience: Duration) -> Router {
    with_layers(state_routes().into(), queue, access, patience)
}

fn with_layers(routes: Router<Arc<Queue>>, queue: Arc<Queue>, access: Access, patience: Duration) -> Router {
    let span = |request: &Request| {
        let id = request.headers().get("x-request-id").and_then(|id| id.to_str().ok());
        tracing::info_span!("request", id, method = %request.method(), path = request.uri().path())
    };
    let cors = (!access.origins.is_empty()).then(|| {
        CorsLayer::new()
            .allow_origin(access.origins.clone())
            .allow_methods([Method::GET, Method::POST, Method::DELETE])
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers([header::LOCATION, header::RETRY_AFTER, header::CONTENT_DISPOSITION])
    });
    let routes = routes
        .fallback(refuse_route)
        .method_not_allowed_fallback(refuse_method)
        // `extract::read_body` has the limits.
        .layer((DefaultBodyLimit::disable(), Extension(extract::Patience(patience))))
        .layer(axum::middleware::from_fn_with_state(Arc::new(access), access::guard));
    let worth_it = DefaultPredicate::new().and(SizeAbove::new(2048));
    cors.into_iter()
        .fold(routes, Router::layer)
        .layer((
            SetRequestIdLayer::x_request_id(MakeRequestUuid),
            PropagateRequestIdLayer::x_request_id(),
            TraceLayer::new_for_http().make_span_with(span),
            CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(worth_it),
            axum::middleware::map_response(keep_inert),
            CatchPanicLayer::custom(|panic: Box<_>| Problem::from_panic(&*panic).into_response()),
        ))
        .with_state(queue)
}

/// Replies hold users' text, which a browser must never take for a page or a script.
async fn keep_inert<B>(mut response: Response<B>) -> Response<B> {
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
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

impl IntoResponse for Job {
    fn into_response(self) -> Response {
        let reply = |text| ([(header::CONTENT_TYPE, "application/json")], text);
        self.to_json().map(reply).map_err(Problem::internal).into_response()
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
