//! The random errors of amplitude and phase under which a design's goals must hold.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{ErrorsPer, RandomErrors};
use crate::pattern::Requirement;
use crate::words::Quantity;

/// As many as a tolerance analysis takes by default, and the same ones.
pub const YIELD_TRIALS: u32 = 200;

/// Errors are normal and independent, and each is given by its standard deviation.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct ErrorsSpec {
    /// Of each amplitude, in decibels.
    #[serde(default)]
    #[schema(minimum = 0, maximum = 20, default = 0)]
    pub amplitude_rms_db: f64,
    #[serde(default)]
    #[schema(minimum = 0, maximum = 180, default = 0)]
    pub phase_rms_deg: f64,
    #[serde(default)]
    pub per: ErrorsPer,
    /// The share of the arrays that must meet every goal.
    #[serde(rename = "yield")]
    #[schema(minimum = 0.01, maximum = 0.999, default = 0.9)]
    share: Option<f64>,
}

impl ErrorsSpec {
    /// The share of the arrays that must meet every goal.
    pub fn share(&self) -> f64 {
        self.share.unwrap_or(0.9)
    }

    pub fn errors(&self) -> RandomErrors {
        let Self { amplitude_rms_db, phase_rms_deg, per, .. } = *self;
        RandomErrors { amplitude_rms_db, phase_rms_deg, per, ..RandomErrors::default() }
    }

    pub fn requirement(&self) -> Requirement {
        Requirement::at_least(
            "errors/yield",
            "share of arrays that meet every goal",
            Quantity::Share,
            Some(self.share()),
        )
    }
}
