//! What it takes to parse and to prepare a request, before its own cost is known.

use serde_json::Value;

use crate::antenna::{Content, Library};
use crate::formats::text::words_in;
use crate::kinds::request::nested;
use crate::limits;
use crate::numerics::max_of;
use crate::progress::Cost;

/// A parsed JSON value with its share of a list or an object, and of what is read from it.
const VALUE_BYTES: f64 = 200.0;
const FILE_BYTES_PER_S: f64 = 2e7;

/// About the most memory that parsing a request takes.
pub fn parsing_bytes(text: &[u8]) -> f64 {
    VALUE_BYTES * words_in(text).min(2 * limits::JSON_VALUES) as f64 + 2.0 * text.len() as f64
}

fn values_in(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(values_in).sum(),
        Value::Object(fields) => fields.values().map(|value| 1 + values_in(value)).sum(),
        _ => 0,
    }
}

/// What the tables of a request's embedded patterns take at most.
pub fn embedded_bytes(request: &Value, library: &Library) -> f64 {
    let count = |list: &str| {
        let elements =
            nested(request).flat_map(|(_, request)| [&request["element"], &request["element"]["element"]]);
        elements.filter_map(|element| element[list].as_array()).map(Vec::len).sum::<usize>()
    };
    let largest = max_of(library.contents().map(Content::bytes)).max(0.0);
    ((count("ids") + count("paths")) as f64 * largest).min(16.0 * limits::EMBEDDED_SAMPLES as f64)
}

/// About the most memory that a parsed request, its files and their preparing take.
pub fn preparing_bytes(request: &Value, library: &Library) -> f64 {
    // A list of elements is copied into the request.
    let held = |content: &Content| {
        content.bytes() * if matches!(content, Content::Elements(_)) { 20.0 } else { 1.0 }
    };
    VALUE_BYTES * values_in(request) as f64
        + library.contents().map(held).sum::<f64>()
        + embedded_bytes(request, library)
}

/// What a request adds to its job's cost. Its files may have to be read again, as they must on another node.
pub fn of_request(request: &Value, library: &Library) -> Cost {
    let seconds = library.file_bytes as f64 / FILE_BYTES_PER_S + 2e-8 * embedded_bytes(request, library);
    Cost { seconds, bytes: preparing_bytes(request, library) }
}
