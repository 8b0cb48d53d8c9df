//! The few figures of a result that a batch's row has.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::ToSchema;

/// The most goals whose figures are kept.
const MAX_GOALS: usize = 64;

/// Each is `null` until the job has succeeded.
#[derive(Clone, Debug, Default, Deserialize, Serialize, ToSchema)]
#[serde(default)]
pub struct Outline {
    /// The result's `metrics`. For a result that has none, its own numbers, such as a codebook's `worst_gain_dbi`.
    #[schema(required, value_type = Option<Object>)]
    pub metrics: Option<Map<String, Value>>,
    /// Whether every goal was met.
    #[schema(required)]
    pub goals_met: Option<bool>,
    /// What was achieved of each of the first 64 goals, by its name.
    #[schema(required, value_type = Option<Object>)]
    pub achieved: Option<Map<String, Value>>,
}

impl Outline {
    /// Of any kind's result.
    pub fn of(result: &str) -> Self {
        #[derive(Deserialize)]
        struct AnyGoal {
            name: String,
            achieved: Value,
            met: Option<bool>,
            /// In its place, in a study of tolerances.
            share_met: Option<f64>,
        }
        let fields: BTreeMap<&str, &RawValue> = serde_json::from_str(result).unwrap_or_default();
        let numbers = || {
            fields
                .iter()
                .filter_map(|(name, text)| Some((name.to_string(), Value::Number(text.get().parse().ok()?))))
                .collect()
        };
        let goals: Vec<AnyGoal> =
            fields.get("goals").and_then(|text| serde_json::from_str(text.get()).ok()).unwrap_or_default();
        Self {
            metrics: Some(
                fields
                    .get("metrics")
                    .and_then(|text| serde_json::from_str(text.get()).ok())
                    .unwrap_or_else(numbers),
            ),
            goals_met: Some(goals.iter().all(|goal| goal.met.unwrap_or(goal.share_met == Some(1.0)))),
            achieved: Some(
                goals.into_iter().take(MAX_GOALS).map(|goal| (goal.name, goal.achieved)).collect(),
            ),
        }
    }

    /// Each of its numbers, by its name. Those within an object are named as in `peak.theta_deg`.
    pub fn figures(&self) -> Vec<(String, f64)> {
        fn within(name: String, value: &Value) -> Vec<(String, f64)> {
            match value {
                Value::Object(fields) => fields
                    .iter()
                    .flat_map(|(field, value)| within(format!("{name}.{field}"), value))
                    .collect(),
                _ => Vec::from_iter(value.as_f64().map(|number| (name, number))),
            }
        }
        self.metrics
            .iter()
            .chain(&self.achieved)
            .flatten()
            .flat_map(|(name, value)| within(name.clone(), value))
            .collect()
    }
}
