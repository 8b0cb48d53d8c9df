//! The page at `/`, built into the binary.

use axum::Router;
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use include_dir::{Dir, include_dir};
use serde_json::{Map, Value};

use crate::kinds::{catalog, examples};

static PAGE: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/http/page");

/// Nothing comes from outside, and no text can become a script.
const POLICY: &str = "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Each example's request, under `KIND/NAME`.
async fn list_examples() -> impl IntoResponse {
    let all = catalog().kinds.iter().flat_map(|kind| {
        examples(kind.name).filter_map(|(name, text)| {
            Some((format!("{}/{name}", kind.name), serde_json::from_str(text).ok()?))
        })
    });
    axum::Json(all.collect::<Map<String, Value>>())
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    PAGE.files().fold(Router::new().route("/page/examples.json", get(list_examples)), |router, file| {
        let name = file.path().to_string_lossy();
        let (path, media_type) = match name.rsplit('.').next() {
            Some("html") => ("/".into(), "text/html; charset=utf-8"),
            Some("css") => (format!("/page/{name}"), "text/css; charset=utf-8"),
            _ => (format!("/page/{name}"), "text/javascript; charset=utf-8"),
        };
        let headers = [
            (header::CONTENT_TYPE, media_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        router.route(&path, get(async move || (headers, file.contents())))
    })
}
