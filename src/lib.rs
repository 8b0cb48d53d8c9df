//! Antenna-array synthesis: excitations, sampled patterns, and a true account of how well the goals were met.
//!
//! The interface is JSON, as described in `openapi/openapi.json`. [`run`] computes one request in this process, and
//! [`main`] is the whole command line.

#![forbid(unsafe_code)]

// docs/architecture.md says which of these may use which.
mod analysis;
mod antenna;
mod cli;
mod design;
mod direction;
mod formats;
mod http;
mod invalid;
mod jobs;
mod kinds;
mod layout;
mod limits;
mod numerics;
mod pattern;
mod plot;
mod problem;
mod progress;
mod synthesis;
mod tracking;
mod words;

#[cfg(test)]
mod testing;

pub use cli::main;

/// Why a request has no result.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(problem::Problem);

impl Error {
    /// The RFC 9457 problem document that the service would send.
    pub fn to_json(&self) -> String {
        serde_json::json!(self.0).to_string()
    }
}

/// Computes one request of a `kind` such as `"phase-only"` on the current rayon pool, and returns its result as
/// JSON. It reads no files, so a request that names one is refused.
///
/// ```
/// let request = br#"{"array": {"kind": "linear", "count": 8, "spacing": 0.5}}"#;
/// let result: serde_json::Value = serde_json::from_str(&beamsmith::run("patterns", request)?)?;
/// let directivity = result["metrics"]["directivity_dbi"].as_f64().unwrap();
/// assert!((directivity - 10.0 * 8f64.log10()).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn run(kind: &str, request: &[u8]) -> Result<String, Error> {
    kinds::catalog().run(kind, request, &progress::Progress::default()).map_err(Error)
}
