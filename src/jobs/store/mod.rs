//! What the queue needs of a database. Each method is one transaction, and none stays open while a job runs.

#[macro_use]
mod pool;
#[macro_use]
mod records;
#[macro_use]
pub mod batches;
mod disk;
mod error;
mod new;
pub mod postgres;
mod postgres_address;
pub mod sqlite;

use async_trait::async_trait;

use self::batches::Batches;
pub use self::error::StoreError;
pub use self::new::{FileEntry, Idempotency, NewJob};
use super::job::{Job, JobPage, State, StoredFile, Timestamp};
use crate::problem::Problem;
use crate::progress::Status;

/// One of a job's two large texts.
#[derive(Clone, Copy)]
pub enum Text {
    Request,
    Result,
}

/// How many jobs may wait.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub in_all: u32,
    pub for_one_owner: u32,
}

pub enum Admission {
    Created(Job),
    /// The same request came before with this idempotency key, as the job of this id.
    Repeated(String),
    /// Another request came before with this idempotency key.
    KeyReused,
    /// With the number of jobs that may wait, in all or for this owner.
    QueueFull(u32),
}

/// One attempt at a job. Whatever ends it must name the attempt, so a worker that was given up on changes nothing.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Claim {
    pub id: String,
    pub kind: String,
    pub request: String,
    /// From 1.
    pub attempt: i64,
    pub has_files: bool,
    pub is_short: bool,
    /// The job's message, in a store that has such things.
    pub message: i64,
    pub is_in_batch: bool,
}

pub enum Ending {
    /// With the result as JSON, and for a job of a batch its outline.
    Succeeded(String, Option<String>),
    Failed {
        problem: Problem,
        progress: f64,
    },
}

impl Ending {
    /// The size of its result.
    pub fn bytes(&self) -> usize {
        if let Self::Succeeded(result, _) = self { result.len() } else { 0 }
    }

    fn outline(&self) -> Option<&str> {
        if let Self::Succeeded(_, outline) = self { outline.as_deref() } else { None }
    }

    /// The job's state, progress and error.
    fn columns(&self) -> (State, f64, Option<String>) {
        match self {
            Self::Succeeded(..) => (State::Succeeded, 1.0, None),
            Self::Failed { problem, progress } => {
                (State::Failed, *progress, Some(serde_json::json!(problem).to_string()))
            }
        }
    }
}

/// What a worker learns as it renews a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lease {
    Held,
    /// It holds, and the job is to end with its best design so far.
    Hurried,
    Lost,
}

impl Lease {
    /// From whether the job is hurried, if the claim holds.
    fn of(is_hurried: Option<bool>) -> Self {
        is_hurried.map_or(Self::Lost, |is_hurried| if is_hurried { Self::Hurried } else { Self::Held })
    }
}

pub struct Filter {
    pub state: Option<State>,
    pub kind: Option<String>,
    pub label: Option<String>,
    /// Only jobs stored before the one at this place.
    pub before: Option<i64>,
    pub limit: u32,
}

/// What one process tells the others, and its own tasks. Any of it can be lost, so each listener also polls.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Event {
    Queued {
        is_short: bool,
    },
    /// The job of this id has started or ended.
    Changed(String),
    /// The job of this id was cancelled or deleted.
    Withdrawn(String),
}

/// What is the same in both databases. `owner` hides all that belongs to others.
#[async_trait]
pub trait Records: Send + Sync {
    /// The job without its result.
    async fn job(&self, owner: &str, id: &str) -> Result<Option<Job>, StoreError>;

    /// The size of a job's text, and the text itself if that is `at_most`.
    async fn text(
        &self,
        which: Text,
        id: &str,
        at_most: i64,
    ) -> Result<Option<(i64, Option<String>)>, StoreError>;

    /// The id of the job that was sent before with this key and this very request.
    async fn sent_before(&self, owner: &str, idempotency: &Idempotency)
    -> Result<Option<String>, StoreError>;

    /// The size of an owner's requests, results and files, with the files that only jobs still keep.
    async fn bytes_of(&self, owner: &str) -> Result<i64, StoreError>;

    /// The files that a job names, even those that their owner has deleted since.
    async fn files_of(&self, id: &str) -> Result<Vec<FileEntry>, StoreError>;

    async fn list(&self, owner: &str, filter: &Filter) -> Result<JobPage, StoreError>;

    async fn count_queued(&self) -> Result<i64, StoreError>;

    /// Asks a job that has not ended to end with its best design so far.
    async fn hurry(&self, id: &str) -> Result<(), StoreError>;

    /// Stores a file, or renews the one of the same content.
    async fn put_file(&self, owner: &str, file: &StoredFile, bytes: &[u8]) -> Result<(), StoreError>;

    /// With its summary.
    async fn file(&self, owner: &str, id: &str) -> Result<Option<StoredFile>, StoreError>;

    async fn file_entry(&self, owner: &str, id: &str) -> Result<Option<FileEntry>, StoreError>;

    async fn content(&self, id: &str) -> Result<Option<Vec<u8>>, StoreError>;

    /// Without their summaries: the newest first, from just before the given time and id.
    async fn files(
        &self,
        owner: &str,
        before: (i64, &str),
        limit: u32,
    ) -> Result<Vec<StoredFile>, StoreError>;

    /// Says whether there was such a file.
    async fn delete_file(&self, owner: &str, id: &str) -> Result<bool, StoreError>;

    /// Removes some of the jobs that ended, and the files and empty batches that came, before a moment, and says how many.
    async fn expire(&self, before: Timestamp) -> Result<u64, StoreError>;

    /// Removes some of the contents that nothing names, and says how many.
    async fn sweep(&self) -> Result<u64, StoreError>;

    /// Makes a small write.
    async fn probe(&self) -> Result<(), StoreError>;
}

#[async_trait]
pub trait Store: Records + Batches {
    /// Stores and queues a job, unless too many are waiting already.
    async fn admit(&self, job: &NewJob, capacity: Capacity) -> Result<Admission, StoreError>;

    /// Takes a job that has waited long, or whose worker has gone silent; or else the next of a batch, with further tiny ones if
    /// it is tiny. The jobs that this process is computing, its `own`, are left alone even if their leases have lapsed.
    async fn claim(&self, only_short: bool, own: &[String]) -> Result<Vec<Claim>, StoreError>;

    /// Keeps a claim alive.
    async fn renew(&self, claim: &Claim, status: Status) -> Result<Lease, StoreError>;

    /// Ends some jobs together, and says of each whether its claim still held.
    async fn finish(&self, endings: &[(&Claim, &Ending)]) -> Result<Vec<bool>, StoreError>;

    /// Queues a claimed job again, without counting the attempt.
    async fn release(&self, claim: &Claim) -> Result<(), StoreError>;

    /// Cancels a job that has not ended, and says whether there was one.
    async fn cancel(&self, id: &str, progress: f64) -> Result<bool, StoreError>;

    /// Says whether there was such a job.
    async fn delete(&self, id: &str) -> Result<bool, StoreError>;

    /// Passes on what other processes do, until the connection fails.
    async fn listen(&self, notify: &(dyn Fn(Event) + Sync)) -> StoreError;

    async fn close(&self);

    /// Waits until all that was committed would survive a power cut, where a commit does not mean that already.
    async fn sync(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Fails unless so many bytes can be stored. What `is_new` must leave room for the results of the jobs that are under way.
    async fn require_room(&self, _bytes: usize, _is_new: bool) -> Result<(), StoreError> {
        Ok(())
    }

    /// Makes room on a full disk for a deletion, and says whether it could.
    fn spend_reserve(&self) -> bool {
        false
    }

    /// Gives some of the room of what was deleted back to the system, and says whether there is more.
    async fn reclaim(&self) -> Result<bool, StoreError> {
        Ok(false)
    }
}
