//! Batches, as callers see them.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::job::{State, Timestamp};
use crate::kinds::Outline;

/// Many jobs of one kind, which are followed, cancelled and deleted as one.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Batch {
    pub id: String,
    pub kind: String,
    #[schema(required)]
    pub label: Option<String>,
    /// Once all its jobs have ended: `cancelled` if any was, or else `failed` if any has, or else `succeeded`.
    pub state: State,
    /// The share of its jobs that have ended.
    pub progress: f64,
    pub jobs: JobCounts,
    /// The pointers of `vary`, in their order.
    pub varied: Vec<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// Listings and events leave them `null`.
    #[schema(required)]
    pub rows: Option<Vec<BatchRow>>,
}

/// How many of a batch's jobs are in each state. Rows with the same request share one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct JobCounts {
    pub queued: i64,
    pub running: i64,
    pub succeeded: i64,
    pub failed: i64,
    pub cancelled: i64,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct BatchRow {
    /// The value at each pointer that is varied.
    #[schema(value_type = Object)]
    pub values: Map<String, Value>,
    /// The id of its job.
    pub job: String,
    /// `null` if that job has been deleted.
    #[schema(required)]
    pub state: Option<State>,
    #[schema(required)]
    pub label: Option<String>,
    #[serde(flatten)]
    pub outline: Outline,
    /// Why its job failed.
    #[schema(required)]
    pub error: Option<String>,
}

/// Batches, the newest first.
#[derive(Debug, Serialize, ToSchema)]
pub struct BatchPage {
    pub batches: Vec<Batch>,
    /// The `cursor` of the next page; `null` on the last.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

impl JobCounts {
    pub fn of(counts: impl IntoIterator<Item = (State, i64)>) -> Self {
        let mut all = Self::default();
        for (state, count) in counts {
            *match state {
                State::Queued => &mut all.queued,
                State::Running => &mut all.running,
                State::Succeeded => &mut all.succeeded,
                State::Failed => &mut all.failed,
                State::Cancelled => &mut all.cancelled,
            } = count;
        }
        all
    }

    fn ended(&self) -> i64 {
        self.succeeded + self.failed + self.cancelled
    }

    pub fn progress(&self) -> f64 {
        match self.queued + self.running {
            0 => 1.0,
            left => self.ended() as f64 / (self.ended() + left) as f64,
        }
    }

    pub fn state(&self) -> State {
        match *self {
            Self { queued: 1.., running: 0, .. } if self.ended() == 0 => State::Queued,
            Self { queued: 1.., .. } | Self { running: 1.., .. } => State::Running,
            Self { cancelled: 1.., .. } => State::Cancelled,
            Self { failed: 1.., .. } => State::Failed,
            _ => State::Succeeded,
        }
    }
}
