//! Bytes to and from the types of the modules above.

mod conform;
pub mod json;
pub mod schema;
mod text;
