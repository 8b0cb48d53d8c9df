//! Routes, errors and the OpenAPI document.

pub mod access;
mod batches;
mod bodies;
pub mod connections;
mod extract;
mod files;
mod for_generators;
mod jobs;
pub mod openapi;
mod page;
mod reply;
mod revisits;
mod service;
mod submit;
pub mod tls;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderValue, Method, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::cors::{AllowHeaders, CorsLayer};
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;

use utoipa_swagger_ui::{Config, SwaggerUi};

use self::access::Access;

use crate::jobs::queue::Queue;
use crate::problem::{Code, Problem};

/// A client's `x-request-id` goes into every line that is logged for it.
const MAX_REQUEST_ID_BYTES: usize = 128;

pub fn router(queue: Arc<Queue>, access: Access, patience: Duration) -> Router {
    // With a validator, the page would send the document's address to an outside service.
    let docs = SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none"));
    let routes = (queue.catalog.kinds.iter())
        .fold(Router::from(openapi::fixed_routes()), |router, kind| {
            router.route(kind.path, submit::route(kind))
        })
        .merge(docs)
        .merge(page::routes());
    with_layers(routes, queue, access, patience)
}

pub fn worker_router(queue: Arc<Queue>, access: Access, patience: Duration) -> Router {
    with_layers(service::routes().into(), queue, access, patience)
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
            .expose_headers([
                header::LOCATION,
                header::RETRY_AFTER,
                header::CONTENT_DISPOSITION,
                reply::WARNING,
            ])
    });
    let routes = routes
        .fallback(refuse_route)
        .method_not_allowed_fallback(refuse_method)
        .layer((DefaultBodyLimit::max(bodies::FORM_BYTES), Extension(bodies::ClientTimeout(patience))))
        .layer(axum::middleware::from_fn_with_state(Arc::new(access), access::guard))
        .layer(axum::middleware::from_fn(connections::admit));
    let worth_it = DefaultPredicate::new().and(SizeAbove::new(2048));
    cors.into_iter()
        .fold(routes, Router::layer)
        .layer((
            axum::middleware::map_request(drop_long_id),
            SetRequestIdLayer::x_request_id(MakeRequestUuid),
            PropagateRequestIdLayer::x_request_id(),
            TraceLayer::new_for_http().make_span_with(span),
            CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(worth_it),
            axum::middleware::map_response(keep_inert),
            CatchPanicLayer::custom(|panic: Box<_>| Problem::from_panic(&*panic).into_response()),
        ))
        .with_state(queue)
}

/// The request then gets one of our own.
async fn drop_long_id(mut request: Request) -> Request {
    if request.headers().get("x-request-id").is_some_and(|id| id.len() > MAX_REQUEST_ID_BYTES) {
        request.headers_mut().remove("x-request-id");
    }
    request
}

/// Replies hold users' text, which a browser must never take for a page or a script.
async fn keep_inert<B>(mut response: Response<B>) -> Response<B> {
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// It names the route that ends most like the path, if one does.
async fn refuse_route(State(queue): State<Arc<Queue>>, uri: Uri) -> Problem {
    let last = |path: &str| {
        format!("{:.60}", path.trim_end_matches('/').rsplit('/').next().unwrap_or_default())
            .to_lowercase()
            .replace('_', "-")
    };
    let routes = queue.catalog.kinds.iter().map(|kind| kind.path).chain([
        "/v1/jobs",
        "/v1/batches",
        "/v1/files",
        "/openapi.json",
    ]);
    let scored = routes.map(|route| (strsim::jaro_winkler(&last(uri.path()), &last(route)), route));
    let nearest = scored
        .filter(|(score, route)| *score > 0.85 && *route != uri.path())
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let guess = nearest.map_or(String::new(), |(_, route)| format!(" Did you mean {route}?"));
    Problem::new(
        Code::RouteNotFound,
        format!("Nothing is at {:.200}.{guess} /docs lists the routes.", uri.path()),
    )
}

async fn refuse_method(method: Method) -> Problem {
    Problem::new(
        Code::MethodNotAllowed,
        format!("This route does not take {method}: the Allow header says what it does take."),
    )
}
