//! Keeps other sites' pages out. Any content type is accepted, so a browser would send their posts unasked.

use axum::extract::Request;
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::Response;

use crate::jobs::problem::{Code, Problem};

fn is_from_another_origin(headers: &HeaderMap) -> bool {
    let text = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    // A browser's own word holds even behind a proxy that rewrites the Host header.
    let Some(origin) =
        text(header::ORIGIN.as_str()).filter(|_| text("sec-fetch-site") != Some("same-origin"))
    else {
        return false;
    };
    origin.split_once("://").map(|(_, authority)| authority) != text(header::HOST.as_str())
}

pub async fn refuse_other_origins(request: Request, next: Next) -> Result<Response, Problem> {
    if is_from_another_origin(request.headers()) {
        return Err(Problem::new(
            Code::CrossOrigin,
            "The Origin header names another site. Call the service from a program, or from its own pages.",
        ));
    }
    Ok(next.run(request).await)
}
