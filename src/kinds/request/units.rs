//! The unit of a request's lengths, whatever its kind.

use serde::Deserialize;
use serde_json::Value;

use super::fields;
use crate::antenna::{LengthUnit, Unit};
use crate::invalid::Invalid;
use crate::kinds::request::nested;

/// The fields that settle it.
#[derive(Deserialize)]
pub struct UnitSpec {
    /// A layout's own.
    unit: Option<Unit>,
    array: Option<ArrayUnit>,
    pub frequency_hz: Option<f64>,
}

#[derive(Deserialize)]
struct ArrayUnit {
    unit: Option<Unit>,
}

impl UnitSpec {
    /// Of the request that describes the antenna, which for an analysis is its design's.
    pub fn of(request: &Value) -> Result<Self, Invalid> {
        fields(nested(request).last().map_or(request, |(_, innermost)| innermost))
    }

    /// That of the array and the element. A layout that has no array has its own.
    pub fn of_antenna(&self) -> Unit {
        self.array.as_ref().map_or(self.unit, |array| array.unit).unwrap_or_default()
    }

    /// That of the points of a near field. A layout's own unit goes before its array's.
    pub fn of_samples(&self) -> Result<LengthUnit, Invalid> {
        LengthUnit::new(self.unit.unwrap_or(self.of_antenna()), self.frequency_hz)
    }
}
