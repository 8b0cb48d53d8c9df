//! Jobs and files, as callers see them.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
#[schema(as = JobState)]
pub enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Microseconds since 1970, UTC.
#[derive(Clone, Copy, Debug, sqlx::Type)]
#[sqlx(transparent)]
pub struct Timestamp(pub i64);

impl Timestamp {
    pub fn now() -> Self {
        Self(jiff::Timestamp::now().as_microsecond())
    }

    pub fn ago(time: std::time::Duration) -> Self {
        Self(Self::now().0 - time.as_micros() as i64)
    }

    /// In UTC.
    pub fn date(self) -> jiff::civil::Date {
        jiff::tz::Offset::UTC
            .to_datetime(jiff::Timestamp::from_microsecond(self.0).unwrap_or_default())
            .date()
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let moment = jiff::Timestamp::from_microsecond(self.0).map_err(serde::ser::Error::custom)?;
        out.collect_str(&format_args!("{moment:.6}"))
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Job {
    pub id: String,
    /// The name that `beamsmith run` takes.
    #[schema(example = "phase-only")]
    pub kind: String,
    /// That of its request, or else of its batch.
    #[schema(required)]
    pub label: Option<String>,
    pub state: State,
    /// From 0 to 1.
    pub progress: f64,
    /// What a running job is doing, in a word or two for people.
    #[schema(required)]
    pub stage: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    #[schema(required, value_type = Option<String>, format = DateTime)]
    pub started_at: Option<Timestamp>,
    #[schema(required, value_type = Option<String>, format = DateTime)]
    pub finished_at: Option<Timestamp>,
    /// Of a job that succeeded. Listings and events leave it `null`.
    #[schema(required, value_type = Option<Object>)]
    #[serde(serialize_with = "leave_null")]
    pub result: Option<String>,
    /// Of a job that failed.
    #[schema(required, value_type = Option<crate::problem::Problem>)]
    pub error: Option<Box<RawValue>>,
}

fn leave_null<T, S: Serializer>(_: &T, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_none()
}

impl Job {
    /// With its result, which serde would take only after parsing it once more.
    pub fn into_json(self) -> serde_json::Result<String> {
        let text = serde_json::to_string(&self)?;
        // Quotes within a value are escaped, so this finds the field itself.
        let Some((mut result, (before, after))) = self.result.zip(text.split_once(r#""result":null"#)) else {
            return Ok(text);
        };
        // The result can be large, so the rest is built round it.
        result.reserve_exact(text.len());
        result.insert_str(0, &format!(r#"{before}"result":"#));
        Ok(result + after)
    }
}

/// Jobs, the newest first.
#[derive(Debug, Serialize, ToSchema)]
pub struct JobPage {
    pub jobs: Vec<Job>,
    /// The `cursor` of the next page; `null` on the last.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct StoredFile {
    /// The SHA-256 of its bytes. Requests name the file by this.
    pub id: String,
    pub name: String,
    pub size_bytes: i64,
    /// Of its last upload.
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// What was read from it. Listings leave it `null`.
    #[schema(required, value_type = Option<crate::kinds::file_references::Summary>)]
    pub summary: Option<Box<RawValue>>,
}

/// Files, the newest first.
#[derive(Debug, Serialize, ToSchema)]
pub struct FilePage {
    pub files: Vec<StoredFile>,
    /// The `cursor` of the next page; `null` on the last.
    #[schema(required)]
    pub next_cursor: Option<String>,
}
