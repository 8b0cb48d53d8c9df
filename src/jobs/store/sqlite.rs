//! The embedded store.
//!
//! It runs in WAL mode with `synchronous = NORMAL`, so a commit does not wait for the disk. Whoever must promise one then
//! calls `sync`, and many share one such wait. All writes go through one connection, so they queue here and never
//! meet SQLite's busy error. A time is read before that wait, so each is stored as no earlier than the one before.

use std::path::Path;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::value::RawValue;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{Row as _, Sqlite};

use super::batches::TINY_AT_ONCE;
use super::disk::Disk;
use super::pool::{Link, Pool};
use super::{
    Admission, Capacity, Claim, Ending, Event, FileEntry, Filter, Idempotency, Lease, NewJob, Records, Store,
    StoreError, Text,
};
use crate::jobs::job::{Job, JobPage, State, StoredFile, Timestamp};
use crate::progress::Status;

const BEGIN: &str = "BEGIN IMMEDIATE";
/// There is one writer, so no transaction needs a lock of its own.
const BEGIN_ADMISSION: &str = BEGIN;
const BEGIN_ON_BATCH: &str = BEGIN;
/// The column and the value that say of a new job that it has no message.
const NO_MESSAGE: (&str, &str) = ("", "");
/// Opening may have to recover a long log.
const OPEN_TIMEOUT: Duration = Duration::from_secs(600);
/// What a small transaction writes to the log.
const SMALL_WRITE_BYTES: u64 = 128 << 10;
/// Less room than this is left in the database, for the next jobs to use.
const WORTH_RECLAIMING_BYTES: u64 = 1 << 20;
/// SQLite moves a log of about this size into the database as part of the commit that fills it.
const LARGE_WRITE_BYTES: usize = 4 << 20;
const CHECKPOINT_AS_USUAL: &str = "PRAGMA wal_autocheckpoint = 1000";

pub struct SqliteStore {
    writer: Pool<Connection>,
    readers: Pool<Connection>,
    /// Moves a large write from the log into the database. Whoever holds the lock has the turn to make such a write.
    mover: tokio::sync::Mutex<Pool<Connection>>,
    disk: Disk,
}

records!(SqliteStore, Sqlite, sqlx::SqliteConnection);
batches!(SqliteStore, Sqlite);

/// Commits jobs that have been queued. No other process needs to hear of them.
async fn commit_queued(link: &mut Connection) -> Result<(), StoreError> {
    run(link, "COMMIT").await
}

/// How a database's file is filled.
struct Pages {
    size: u64,
    used_bytes: u64,
    unused_bytes: u64,
    /// Whether unused pages can be given back one by one. In a database of an earlier release they cannot.
    can_shrink: bool,
}

impl Pages {
    async fn of(link: &mut Connection) -> Result<Self, StoreError> {
        let sql =
            "SELECT * FROM pragma_page_size, pragma_page_count, pragma_freelist_count, pragma_auto_vacuum";
        let (size, all, unused, vacuum): (u64, u64, u64, u64) = sqlx::query_as(sql).fetch_one(link).await?;
        Ok(Self {
            size,
            used_bytes: size * (all - unused),
            unused_bytes: size * unused,
            can_shrink: vacuum == 2,
        })
    }
}

/// Moves the log into the database, gives its room back, and says whether it could. A reader stands in the way, and one outside
/// this process may stay for hours, so the writer waits only briefly.
async fn empty_log(link: &mut Connection) -> Result<bool, StoreError> {
    run(link, "PRAGMA busy_timeout = 250").await?;
    let is_busy =
        sqlx::query_scalar::<_, bool>("PRAGMA wal_checkpoint(TRUNCATE)").fetch_all(&mut *link).await;
    run(link, "PRAGMA busy_timeout = 5000").await?;
    Ok(!is_busy?.contains(&true))
}

/// Copies a database as it is at one moment, whether or not a service is using it.
pub async fn back_up(database: &Path, copy: &Path) -> Result<(), StoreError> {
    let partial = copy.with_added_extension("partial");
    let options = SqliteConnectOptions::new().filename(database).read_only(true);
    let mut link = sqlx::ConnectOptions::connect(&options).await?;
    // SQLite writes only to an empty file.
    std::fs::File::create(&partial)?;
    let copied = sqlx::query("VACUUM INTO $1")
        .bind(std::path::absolute(&partial)?.to_string_lossy().into_owned())
        .execute(&mut link)
        .await;
    copied.inspect_err(|_| _ = std::fs::remove_file(&partial))?;
    std::fs::File::options().write(true).open(&partial)?.sync_all()?;
    Ok(std::fs::rename(partial, copy)?)
}

impl SqliteStore {
    /// Creates or migrates the database, and queues again the jobs that were running when its last user died.
    pub async fn open(path: &Path) -> Result<Self, StoreError> {
        let disk = Disk::claim(path)?;
        let options = SqliteConnectOptions::new()
            .filename(&disk.database)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Normal);
        let pool = |options, size| {
            Pool::new(options, size, OPEN_TIMEOUT, "PRAGMA journal_size_limit = 8388608".into())
        };
        let store = Self {
            writer: pool(options.clone(), 1),
            mover: pool(options.clone(), 1).into(),
            readers: pool(options.read_only(true), 4),
            disk,
        };
        match store.start().await {
            Err(StoreError::Full) if store.disk.spend_reserve() => store.start().await?,
            started => started?,
        }
        if let Err(error) = store.make_shrinkable().await {
            tracing::warn!(%error, "cannot rewrite the database, so it will reuse the room of what is deleted, but not shrink");
        }
        store.disk.fill_reserve();
        Ok(store)
    }

    /// Most of a large write's time goes into moving it out of the log. That is done beside the writer, and one at a time, so
    /// small writes wait for little.
    async fn in_turn<T>(
        &self,
        bytes: usize,
        write: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        if bytes < LARGE_WRITE_BYTES {
            return write.await;
        }
        let mover = self.mover.lock().await;
        using!(self.writer, |link| run(link, "PRAGMA wal_autocheckpoint = 0").await?);
        let written = write.await?;
        let moving = async {
            using!(mover, |link| run(link, "PRAGMA wal_checkpoint(PASSIVE)").await?);
            // The log is used again from its start only once the small writes of the meantime are moved too.
            using!(self.writer, |link| {
                run(link, CHECKPOINT_AS_USUAL).await?;
                run(link, "PRAGMA wal_checkpoint(PASSIVE)").await
            })
        };
        if let Err(error) = moving.await {
            tracing::warn!(%error, "cannot move the log into the database yet");
        }
        Ok(written)
    }

    async fn start(&self) -> Result<(), StoreError> {
        using!(self.writer, |link| {
            sqlx::migrate!("migrations/sqlite").run(&mut *link).await?;
            run(link, "UPDATE jobs SET state = 'queued', started_at = NULL WHERE state = 'running'").await?;
        });
        // While a reader is open, the log and its index stay when the writer is replaced.
        self.count_queued().await.map(drop)
    }

    /// Rewrites a database that cannot shrink, if there is room in the log for a copy of what it holds.
    async fn make_shrinkable(&self) -> Result<(), StoreError> {
        using!(self.writer, |link| {
            let Pages { used_bytes, can_shrink, .. } = Pages::of(link).await?;
            let needed = used_bytes + used_bytes / 16 + SMALL_WRITE_BYTES;
            let fits = || self.disk.free_bytes() >= needed;
            let would_fit = self.disk.free_bytes() + self.disk.reserve - self.disk.shortfall() >= needed;
            if !can_shrink && (fits() || would_fit && self.disk.spend_reserve()) {
                if used_bytes > WORTH_RECLAIMING_BYTES {
                    tracing::info!(
                        mib = used_bytes >> 20,
                        "rewriting the database once, so that it can shrink"
                    );
                }
                run(link, "PRAGMA auto_vacuum = INCREMENTAL; VACUUM").await?;
                empty_log(link).await?;
            }
        });
        Ok(())
    }
}

#[async_trait]
impl Store for SqliteStore {
    async fn admit(&self, job: &NewJob, capacity: Capacity) -> Result<Admission, StoreError> {
        let write = async {
            using!(self.writer, |link| {
                run(link, BEGIN).await?;
                let admission = if let Some(refusal) = refusal(link, job, capacity).await? {
                    refusal
                } else {
                    let sql =
                        "INSERT INTO jobs (id, owner, kind, state, idempotency_key, is_short, created_at, label)
                           VALUES ($1, $2, $3, 'queued', $4, $5, $6, $7) RETURNING *";
                    let insert =
                        sqlx::query(sql).bind(&job.id).bind(&job.owner).bind(job.kind).bind(job.key());
                    let row = insert
                        .bind(job.is_short)
                        .bind(Timestamp::now())
                        .bind(&job.label)
                        .fetch_one(&mut *link)
                        .await?;
                    attach(link, job, &row).await?;
                    Admission::Created(job_from(&row)?)
                };
                run(link, "COMMIT").await?;
                Ok(admission)
            })
        };
        self.in_turn(job.request.len(), write).await
    }

    async fn claim(&self, only_short: bool, _: &[String]) -> Result<Vec<Claim>, StoreError> {
        // The next job, and if it is tiny those after it that are too. One that has been tried before goes alone.
        macro_rules! claiming {
            ($index:literal, $condition:literal) => {
                concat!(
                    "WITH next AS (SELECT sequence, turn, is_tiny AND attempt = 0 AS joins FROM jobs INDEXED BY ", $index,
                    " WHERE state = 'queued'", $condition, " ORDER BY turn, sequence LIMIT $2),
                     first AS (SELECT * FROM next ORDER BY turn, sequence LIMIT 1)
                     UPDATE jobs SET state = 'running', attempt = attempt + 1, started_at = max($1, created_at)
                     WHERE sequence IN (SELECT next.sequence FROM next, first
                                        WHERE next.sequence = first.sequence OR next.joins AND first.joins)
                     RETURNING id, kind, attempt, is_short, 0 AS message, batch IS NOT NULL AS is_in_batch,
                     (SELECT body FROM requests WHERE job = sequence) AS request,
                     EXISTS (SELECT 1 FROM job_files WHERE job = sequence) AS has_files"
                )
            };
        }
        let sql = if only_short {
            claiming!("short_jobs_by_turn", " AND is_short")
        } else {
            claiming!("jobs_by_turn", "")
        };
        let query = sqlx::query_as(sql).bind(Timestamp::now()).bind(TINY_AT_ONCE);
        // Fetching every row runs the statement to its end, which is where a failed commit shows.
        Ok(using!(self.writer, |link| query.fetch_all(link).await?))
    }

    /// One process has the database, so there is no lease, and progress stays in memory.
    async fn renew(&self, claim: &Claim, _: Status) -> Result<Lease, StoreError> {
        let query = sqlx::query_scalar(
            "SELECT is_hurried FROM jobs WHERE id = $1 AND attempt = $2 AND state = 'running'",
        );
        let query = query.bind(&claim.id).bind(claim.attempt);
        Ok(Lease::of(using!(self.readers, |link| query.fetch_optional(link).await?)))
    }

    async fn finish(&self, endings: &[(&Claim, &Ending)]) -> Result<Vec<bool>, StoreError> {
        let write = async {
            using!(self.writer, |link| {
                run(link, BEGIN).await?;
                let mut held = Vec::new();
                for (claim, ending) in endings {
                    held.push(end(link, claim, ending).await?);
                }
                run(link, "COMMIT").await?;
                Ok(held)
            })
        };
        self.in_turn(endings.iter().map(|(_, ending)| ending.bytes()).sum(), write).await
    }

    async fn release(&self, claim: &Claim) -> Result<(), StoreError> {
        using!(self.writer, |link| put_back(link, claim).await?);
        Ok(())
    }

    async fn cancel(&self, id: &str, progress: f64) -> Result<bool, StoreError> {
        Ok(using!(self.writer, |link| withdraw(link, id, Some(progress)).await?))
    }

    async fn delete(&self, id: &str) -> Result<bool, StoreError> {
        Ok(using!(self.writer, |link| withdraw(link, id, None).await?))
    }

    async fn listen(&self, _: &(dyn Fn(Event) + Sync)) -> StoreError {
        std::future::pending().await
    }

    async fn close(&self) {
        self.readers.close().await;
        self.mover.lock().await.close().await;
        self.writer.close().await;
    }

    async fn sync(&self) -> Result<(), StoreError> {
        self.disk.sync().await
    }

    /// What is stored goes into the log first, and from there into the database, which uses its unused pages before it grows.
    async fn require_room(&self, bytes: usize, is_new: bool) -> Result<(), StoreError> {
        let (disk, written) = (&self.disk, bytes as u64 + bytes as u64 / 16 + SMALL_WRITE_BYTES);
        let needed = || 2 * written + if is_new { disk.reserve + disk.shortfall() } else { 0 };
        // Twice the reserve is more than a log of the usual size can add.
        if disk.shortfall() == 0 && disk.free_bytes() >= needed() + 2 * disk.reserve {
            return Ok(());
        }
        let unused = using!(self.writer, |link| {
            empty_log(link).await?;
            disk.fill_reserve();
            Pages::of(link).await?.unused_bytes
        });
        let free = disk.free_bytes();
        if free >= written && free + unused >= needed() { Ok(()) } else { Err(StoreError::Full) }
    }

    fn spend_reserve(&self) -> bool {
        self.disk.spend_reserve()
    }

    async fn reclaim(&self) -> Result<bool, StoreError> {
        // A large write that was given up halfway has left the writer's checkpoints off.
        if let Ok(_turn) = self.mover.try_lock() {
            using!(self.writer, |link| run(link, CHECKPOINT_AS_USUAL).await?);
        }
        let pages = using!(self.writer, |link| Pages::of(link).await?);
        let is_worth_it = pages.unused_bytes >= WORTH_RECLAIMING_BYTES.min(self.disk.reserve / 8).max(1);
        if is_worth_it && pages.can_shrink {
            // Each page that moves goes through the log, so a step must fit the reserve.
            let step = (self.disk.reserve / 4).max(SMALL_WRITE_BYTES) / pages.size;
            return using!(self.writer, |link| {
                link.run_own(format!("PRAGMA incremental_vacuum({step})")).await?;
                empty_log(link).await
            });
        } else if is_worth_it && pages.unused_bytes > pages.used_bytes {
            self.make_shrinkable().await?;
        }
        // The writer keeps two from filling it at once.
        using!(self.writer, |_link| self.disk.fill_reserve());
        Ok(false)
    }
}
