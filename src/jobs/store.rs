//! What the queue needs of a database. Each method is one transaction, and none stays open while a job runs.

use async_trait::async_trait;

use super::job::{Job, JobPage, State};
use super::problem::{Code, Problem};

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(pub String);

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the job store failed");
        Self::new(Code::StoreUnavailable, format!("The job store failed: {error}. Try again later."))
    }
}

pub struct NewJob {
    pub id: String,
    pub kind: &'static str,
    /// Compact JSON with its fields sorted, so that equal requests are equal texts.
    pub request: String,
    pub idempotency_key: Option<String>,
}

pub enum Admission {
    Created(Job),
    /// The same request came before with this idempotency key, as the job of this id.
    Repeated(String),
    /// Another request came before with this idempotency key.
    KeyReused,
    QueueFull,
}

/// One attempt at a job. Whatever ends it must name the attempt, so a worker that was given up on changes nothing.
#[derive(Debug)]
pub struct Claim {
    pub id: String,
    pub kind: String,
    pub request: String,
    /// From 1.
    pub attempt: i64,
}

pub enum Ending {
    /// With the result as JSON.
    Succeeded(String),
    Failed {
        problem: Problem,
        progress: f64,
    },
}

pub struct Filter {
    pub state: Option<State>,
    pub kind: Option<String>,
    /// Only jobs stored before the one at this place.
    pub before: Option<i64>,
    pub limit: u32,
}

#[async_trait]
pub trait Store: Send + Sync {
    /// Stores and queues a job, unless `capacity` jobs are waiting already.
    async fn admit(&self, job: &NewJob, capacity: u32) -> Result<Admission, StoreError>;

    /// Takes the job that has waited longest.
    async fn claim(&self) -> Result<Option<Claim>, StoreError>;

    /// Says whether the claim still held.
    async fn finish(&self, claim: &Claim, ending: &Ending) -> Result<bool, StoreError>;

    /// Queues a claimed job again, without counting the attempt.
    async fn release(&self, claim: &Claim) -> Result<(), StoreError>;

    /// Cancels a job that has not ended, and says whether there was one.
    async fn cancel(&self, id: &str, progress: f64) -> Result<bool, StoreError>;

    /// Says whether there was such a job.
    async fn delete(&self, id: &str) -> Result<bool, StoreError>;

    /// The job without its result.
    async fn job(&self, id: &str) -> Result<Option<Job>, StoreError>;

    async fn result(&self, id: &str) -> Result<Option<String>, StoreError>;

    async fn list(&self, filter: &Filter) -> Result<JobPage, StoreError>;

    async fn count(&self, state: State) -> Result<i64, StoreError>;

    async fn close(&self);
}
