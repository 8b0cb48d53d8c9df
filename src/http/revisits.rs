//! For a client that comes back: to a result that it has in whole or in part, or to events that have ended.

use std::ops::Range;

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt};

use crate::jobs::job::State;

/// The id of a stream's last event, which `EventSource` sends back as it connects again.
const ENDED: &str = "ended";

/// The one range of so many bytes that a header asks for. It is empty if it lies past them.
fn range(asked: &str, length: usize) -> Option<Range<usize>> {
    match asked.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(length.saturating_sub(count.parse().ok()?)..length),
        (first, "") => Some(first.parse().ok()?..length),
        (first, last) => {
            let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(length))
        }
    }
}

/// The JSON of a job that has ended, and so changes no more, or the part of it that the client lacks.
pub fn lasting_json(id: &str, text: Bytes, asked: &HeaderMap) -> Response {
    // A later release may write more fields round the same result.
    let (length, given) = (text.len(), |name| asked.get(name).and_then(|value| value.to_str().ok()));
    let tag = format!("\"{id}-{length}\"");
    let is_known = given(header::IF_NONE_MATCH).is_some_and(|known| known == "*" || known.contains(&tag));
    let part = given(header::RANGE).filter(|_| given(header::IF_RANGE).is_none_or(|known| known == tag));
    let json = (header::CONTENT_TYPE, "application/json".to_owned());
    let reply = match part.and_then(|part| range(part, length)) {
        _ if is_known => StatusCode::NOT_MODIFIED.into_response(),
        None => ([json], text).into_response(),
        Some(part) if part.is_empty() => {
            (StatusCode::RANGE_NOT_SATISFIABLE, [(header::CONTENT_RANGE, format!("bytes */{length}"))])
                .into_response()
        }
        Some(part) => {
            let span = (header::CONTENT_RANGE, format!("bytes {}-{}/{length}", part.start, part.end - 1));
            (StatusCode::PARTIAL_CONTENT, [json, span], text.slice(part)).into_response()
        }
    };
    // A browser must still ask each time, since the job can be deleted.
    (
        [
            (header::ETAG, &tag[..]),
            (header::ACCEPT_RANGES, "bytes"),
            (header::CACHE_CONTROL, "private, no-cache"),
        ],
        reply,
    )
        .into_response()
}

/// An event for each change, named after its state. A client that has had the last is told not to come back.
pub fn events<T: serde::Serialize + 'static>(
    changes: impl Stream<Item = T> + Send + 'static,
    state: fn(&T) -> State,
    asked: &HeaderMap,
) -> Response {
    if asked.get("last-event-id").is_some_and(|id| id == ENDED) {
        return StatusCode::NO_CONTENT.into_response();
    }
    let events = changes.map(move |change| {
        let event = Event::default().event(state(&change).name()).json_data(&change);
        event.map(|event| if state(&change).has_ended() { event.id(ENDED) } else { event })
    });
    // nginx would hold the events back until it had a buffer's worth.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())).into_response()
}
