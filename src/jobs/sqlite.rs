//! The embedded store.
//!
//! It runs in WAL mode with `synchronous = NORMAL`: a commit survives the death of the process, though the last
//! ones can be lost with the machine's power. All writes go through one connection, so they queue here and never
//! meet SQLite's busy error. A time is read before that wait, so each is stored as no earlier than the one before.

use std::fs::{File, TryLockError};
use std::path::Path;

use async_trait::async_trait;
use serde_json::value::RawValue;
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous,
};
use sqlx::{Row, SqlitePool};

use super::job::{Job, JobPage, Moment, State};
use super::store::{Admission, Claim, Ending, Filter, NewJob, Store, StoreError};

pub struct SqliteStore {
    writer: SqlitePool,
    readers: SqlitePool,
    /// Held for as long as the store is open: a second process would take this one's running jobs for orphans.
    _lock: File,
}

fn lock(path: &Path) -> Result<File, StoreError> {
    let failed = |error: std::io::Error| StoreError(error.to_string());
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).map_err(failed)?;
    }
    let file = File::create(path.with_added_extension("lock")).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError("another Beamsmith process is using it".into())),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

impl SqliteStore {
    /// Creates or migrates the database, and queues again the jobs that were running when its last user died.
    pub async fn open(path: &Path) -> Result<Self, StoreError> {
        let _lock = lock(path)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Normal);
        let pool = |size| SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
        let writer = pool(1).connect_with(options.clone()).await?;
        sqlx::migrate!("migrations/sqlite")
            .run(&writer)
            .await
            .map_err(|error| StoreError(error.to_string()))?;
        sqlx::query("UPDATE jobs SET state = 'queued', started_at = NULL WHERE state = 'running'")
            .execute(&writer)
            .await?;
        Ok(Self { writer, readers: pool(4).connect_with(options.read_only(true)).await?, _lock })
    }
}

fn job_from(row: &SqliteRow) -> Result<Job, StoreError> {
    let error = row.try_get::<Option<String>, _>("error")?.map(RawValue::from_string).transpose();
    Ok(Job {
        id: row.try_get("id")?,
        kind: row.try_get("kind")?,
        state: row.try_get("state")?,
        progress: row.try_get("progress")?,
        stage: None,
        created_at: row.try_get("created_at")?,
        started_at: row.try_get("started_at")?,
        finished_at: row.try_get("finished_at")?,
        result: None,
        error: error.map_err(|error| StoreError(format!("a stored error is not JSON: {error}")))?,
    })
}

#[async_trait]
impl Store for SqliteStore {
    async fn admit(&self, job: &NewJob, capacity: u32) -> Result<Admission, StoreError> {
        let mut transaction = self.writer.begin().await?;
        if let Some(key) = &job.idempotency_key {
            let sql = "SELECT id, kind = ? AND body = ? FROM jobs JOIN requests ON job = sequence WHERE idempotency_key = ?";
            let earlier = sqlx::query_as(sql).bind(job.kind).bind(&job.request).bind(key);
            if let Some((id, same)) = earlier.fetch_optional(&mut *transaction).await? {
                return Ok(if same { Admission::Repeated(id) } else { Admission::KeyReused });
            }
        }
        let sql =
            "INSERT INTO jobs (id, kind, state, idempotency_key, created_at) SELECT ?, ?, 'queued', ?, ?
                   WHERE (SELECT count(*) FROM jobs WHERE state = 'queued') < ? RETURNING *";
        let insert =
            sqlx::query(sql).bind(&job.id).bind(job.kind).bind(&job.idempotency_key).bind(Moment::now());
        let Some(row) = insert.bind(capacity).fetch_optional(&mut *transaction).await? else {
            return Ok(Admission::QueueFull);
        };
        let request = sqlx::query("INSERT INTO requests (job, body) VALUES (?, ?)");
        request
            .bind(row.try_get::<i64, _>("sequence")?)
            .bind(&job.request)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(Admission::Created(job_from(&row)?))
    }

    async fn claim(&self) -> Result<Option<Claim>, StoreError> {
        let sql = "UPDATE jobs SET state = 'running', attempt = attempt + 1, started_at = max(?, created_at)
                   WHERE sequence = (SELECT min(sequence) FROM jobs WHERE state = 'queued')
                   RETURNING id, kind, (SELECT body FROM requests WHERE job = sequence), attempt";
        // Fetching every row runs the statement to its end, which is where a failed commit shows.
        let claimed = sqlx::query_as(sql).bind(Moment::now()).fetch_all(&self.writer).await?.pop();
        Ok(claimed.map(|(id, kind, request, attempt)| Claim { id, kind, request, attempt }))
    }

    async fn finish(&self, claim: &Claim, ending: &Ending) -> Result<bool, StoreError> {
        let (state, progress, error) = match ending {
            Ending::Succeeded(_) => (State::Succeeded, 1.0, None),
            Ending::Failed { problem, progress } => {
                (State::Failed, *progress, Some(serde_json::json!(problem).to_string()))
            }
        };
        let mut transaction = self.writer.begin().await?;
        let sql = "UPDATE jobs SET state = ?, progress = ?, error = ?, finished_at = max(?, started_at)
                   WHERE id = ? AND attempt = ? AND state = 'running' RETURNING sequence";
        let update = sqlx::query_scalar(sql).bind(state).bind(progress).bind(error).bind(Moment::now());
        let held: Option<i64> =
            update.bind(&claim.id).bind(claim.attempt).fetch_optional(&mut *transaction).await?;
        if let (Some(job), Ending::Succeeded(result)) = (held, ending) {
            let insert = sqlx::query("INSERT INTO results (job, body) VALUES (?, ?)");
            insert.bind(job).bind(result).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(held.is_some())
    }

    async fn release(&self, claim: &Claim) -> Result<(), StoreError> {
        let sql = "UPDATE jobs SET state = 'queued', attempt = attempt - 1, started_at = NULL
                   WHERE id = ? AND attempt = ? AND state = 'running'";
        sqlx::query(sql).bind(&claim.id).bind(claim.attempt).execute(&self.writer).await?;
        Ok(())
    }

    async fn cancel(&self, id: &str, progress: f64) -> Result<bool, StoreError> {
        let sql = "UPDATE jobs SET state = 'cancelled', progress = ?, finished_at = max(?, coalesce(started_at, created_at))
                   WHERE id = ? AND state IN ('queued', 'running')";
        let done = sqlx::query(sql).bind(progress).bind(Moment::now()).bind(id).execute(&self.writer).await?;
        Ok(done.rows_affected() > 0)
    }

    async fn delete(&self, id: &str) -> Result<bool, StoreError> {
        Ok(sqlx::query("DELETE FROM jobs WHERE id = ?").bind(id).execute(&self.writer).await?.rows_affected()
            > 0)
    }

    async fn job(&self, id: &str) -> Result<Option<Job>, StoreError> {
        let row =
            sqlx::query("SELECT * FROM jobs WHERE id = ?").bind(id).fetch_optional(&self.readers).await?;
        row.as_ref().map(job_from).transpose()
    }

    async fn result(&self, id: &str) -> Result<Option<String>, StoreError> {
        let sql = "SELECT body FROM results JOIN jobs ON job = sequence WHERE id = ?";
        Ok(sqlx::query_scalar(sql).bind(id).fetch_optional(&self.readers).await?)
    }

    async fn list(&self, filter: &Filter) -> Result<JobPage, StoreError> {
        let sql = "SELECT * FROM jobs WHERE sequence < ?1 AND (?2 IS NULL OR state = ?2) AND (?3 IS NULL OR kind = ?3)
                   ORDER BY sequence DESC LIMIT ?4";
        let query =
            sqlx::query(sql).bind(filter.before.unwrap_or(i64::MAX)).bind(filter.state).bind(&filter.kind);
        let mut rows = query.bind(filter.limit + 1).fetch_all(&self.readers).await?;
        let has_more = rows.len() > filter.limit as usize;
        rows.truncate(filter.limit as usize);
        let last =
            rows.last().filter(|_| has_more).map(|row| row.try_get::<i64, _>("sequence")).transpose()?;
        Ok(JobPage {
            jobs: rows.iter().map(job_from).collect::<Result<_, _>>()?,
            next_cursor: last.map(|last| last.to_string()),
        })
    }

    async fn count(&self, state: State) -> Result<i64, StoreError> {
        Ok(sqlx::query_scalar("SELECT count(*) FROM jobs WHERE state = ?")
            .bind(state)
            .fetch_one(&self.readers)
            .await?)
    }

    async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}
