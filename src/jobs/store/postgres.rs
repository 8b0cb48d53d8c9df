//! The cluster's store: PostgreSQL, with pgmq as the queue.
//!
//! A job and its message are stored together, and go together. A worker's lease is the message's visibility timeout.
//! Every transaction locks the message before the job, so none can deadlock with another.
//!
//! The jobs of a batch wait without messages, in the order of their turns, so that they hold up nobody. Each gets its message as it
//! is first claimed. One that is cancelled with its batch leaves that behind, for the next claim to remove.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::value::RawValue;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{PgPool, Postgres, Row as _};
use tokio::time::timeout;

use super::batches::TINY_AT_ONCE;
use super::pool::{Link, Pool};
use super::{
    Admission, Capacity, Claim, Ending, Event, FileEntry, Filter, Idempotency, Lease, NewJob, Records, Store,
    StoreError, Text,
};
use crate::jobs::job::{Job, JobPage, State, StoredFile, Timestamp};
use crate::progress::Status;

const BEGIN: &str = "BEGIN";
/// Jobs are admitted one at a time, so that the caps on waiting jobs are exact. Any numbers would do for the locks, so
/// long as every node has the same.
const BEGIN_ADMISSION: &str = "BEGIN; SELECT pg_advisory_xact_lock(108187715597166)";
/// A change to all of a batch's jobs waits for the workers that are changing several, since they lock them in another order.
const BEGIN_ON_BATCH: &str = "BEGIN; SELECT pg_advisory_xact_lock(108187715597167)";
const BEGIN_ON_SEVERAL: &str = "BEGIN; SELECT pg_advisory_xact_lock_shared(108187715597167)";
/// The column and the value that say of a new job that it has no message.
const NO_MESSAGE: (&str, &str) = (", message", ", 0");
const SETUP_LOCK: i64 = 0x6265_616d_736d;
/// Finds the version of pgmq that its crate installs. The installer takes a lock that waits for any backup, even with nothing to do.
const HAS_PGMQ: &str = "SELECT 1 FROM pgmq.__pgmq_migrations WHERE version = '1.13.0'";
const CHANNEL: &str = "beamsmith";
/// A listener that has heard nothing for this long asks whether the server is still there, and waits as long for the answer.
const QUIET: Duration = Duration::from_secs(5);

pub struct PostgresStore {
    readers: Arc<Pool<Connection>>,
    writer: Arc<Pool<Connection>>,
    options: PgConnectOptions,
    connect_timeout: Duration,
    lease_s: i32,
    /// Claims try the two queues first by turns, so that neither starves the other.
    short_first: AtomicBool,
}

records!(PostgresStore, Postgres, sqlx::PgConnection);
batches!(PostgresStore, Postgres);

fn queue(is_short: bool) -> &'static str {
    if is_short { "beamsmith_short" } else { "beamsmith_long" }
}

/// Commits if the transaction's condition `held`, and then the event is heard. Otherwise it undoes it all.
async fn conclude(link: &mut Connection, held: bool, event: Option<Event>) -> Result<bool, StoreError> {
    if let Some(event) = event.filter(|_| held) {
        sqlx::query("SELECT pg_notify($1, $2)")
            .bind(CHANNEL)
            .bind(serde_json::to_string(&event)?)
            .execute(&mut *link)
            .await?;
    }
    run(link, if held { "COMMIT" } else { "ROLLBACK" }).await.map(|()| held)
}

/// Commits jobs that have been queued, and wakes workers of both kinds.
async fn commit_queued(link: &mut Connection) -> Result<(), StoreError> {
    conclude(link, true, Some(Event::Queued { is_short: true })).await.map(drop)
}

/// Hides a claim's message for so long, and says whether it is still there.
async fn hide(link: &mut Connection, claim: &Claim, seconds: i32) -> Result<bool, StoreError> {
    let query =
        sqlx::query("SELECT 1 FROM pgmq.set_vt($1, $2, $3)").bind(queue(claim.is_short)).bind(claim.message);
    Ok(query.bind(seconds).fetch_optional(link).await?.is_some())
}

/// Says whether there was such a message.
async fn remove(link: &mut Connection, is_short: bool, message: i64) -> Result<bool, StoreError> {
    Ok(sqlx::query_scalar("SELECT pgmq.delete($1, $2)")
        .bind(queue(is_short))
        .bind(message)
        .fetch_one(link)
        .await?)
}

impl PostgresStore {
    /// PostgreSQL's writes do not wait for each other, whatever their size.
    async fn in_turn<T>(&self, _bytes: usize, write: impl Future<Output = T>) -> T {
        write.await
    }

    /// Installs pgmq and migrates, one node at a time. Of the `connections`, one is for listening.
    pub async fn open(url: &str, lease_s: u16, connections: u32) -> Result<Self, StoreError> {
        let (options, connect_timeout) = super::postgres_address::parse(url)?;
        // A process that freezes in a transaction must not keep its locks past its lease.
        let greeting = format!("SET idle_in_transaction_session_timeout = '{lease_s}s'");
        let pool = Arc::new(Pool::new(options.clone(), connections as usize - 1, connect_timeout, greeting));
        let store = Self {
            readers: pool.clone(),
            writer: pool,
            options,
            connect_timeout,
            lease_s: lease_s.into(),
            short_first: true.into(),
        };

        let mut setup = store.writer.connect().await?;
        sqlx::query("SELECT pg_advisory_lock($1)").bind(SETUP_LOCK).execute(&mut setup).await?;
        if !matches!(sqlx::query(HAS_PGMQ).fetch_optional(&mut setup).await, Ok(Some(_))) {
            let installer = store.lone_connection();
            pgmq::install::install_sql_from_embedded(&installer).await?;
            installer.close().await;
        }
        for is_short in [true, false] {
            sqlx::query("SELECT pgmq.create($1)").bind(queue(is_short)).execute(&mut setup).await?;
        }
        sqlx::migrate!("migrations/postgres").run(&mut setup).await?;
        // A pooler keeps the session, and would keep its lock.
        run(&mut setup, "SELECT pg_advisory_unlock_all()").await?;
        sqlx::Connection::close(setup).await?;
        Ok(store)
    }

    /// For what takes only one of sqlx's own pools.
    fn lone_connection(&self) -> PgPool {
        PgPoolOptions::new()
            .max_connections(1)
            .acquire_timeout(self.connect_timeout)
            .connect_lazy_with(self.options.clone())
    }

    async fn claim_from(
        &self,
        link: &mut Connection,
        is_short: bool,
        own: &[String],
    ) -> Result<Option<Claim>, StoreError> {
        let next = || {
            sqlx::query_as("SELECT msg_id, message #>> '{}' FROM pgmq.read($1, $2, 1)")
                .bind(queue(is_short))
                .bind(self.lease_s)
        };
        while let Some((message, id)) = next().fetch_optional(&mut *link).await? {
            // Reading the message has renewed its lease.
            if own.contains(&id) {
                continue;
            }
            let sql =
                "UPDATE jobs SET state = 'running', attempt = attempt + 1, progress = 0, stage = 'starting',
                       started_at = greatest($2, created_at) WHERE id = $1 AND state IN ('queued', 'running')
                       RETURNING id, kind, attempt, is_short, message, batch IS NOT NULL AS is_in_batch,
                       (SELECT body FROM requests WHERE job = sequence) AS request,
                       EXISTS (SELECT 1 FROM job_files WHERE job = sequence) AS has_files";
            match sqlx::query_as(sql)
                .bind::<String>(id)
                .bind(Timestamp::now())
                .fetch_optional(&mut *link)
                .await?
            {
                // The job went with its batch, or someone removed it by hand.
                None => _ = remove(link, is_short, message).await?,
                claim => return Ok(claim),
            }
        }
        Ok(None)
    }

    /// The next job of a batch, and if it is tiny those after it that are too.
    async fn claim_from_batches(
        &self,
        link: &mut Connection,
        only_short: bool,
    ) -> Result<Vec<Claim>, StoreError> {
        macro_rules! claiming {
            ($condition:literal) => {
                concat!(
                    "WITH next AS MATERIALIZED (SELECT sequence, turn, is_tiny FROM jobs WHERE state = 'queued' AND message = 0", $condition,
                    " ORDER BY turn, sequence LIMIT $2 FOR UPDATE SKIP LOCKED),
                     first AS (SELECT * FROM next ORDER BY turn, sequence LIMIT 1)
                     UPDATE jobs SET state = 'running', attempt = attempt + 1, stage = 'starting', started_at = greatest($1, created_at),
                     message = (SELECT * FROM pgmq.send(CASE WHEN is_short THEN $3 ELSE $4 END, to_jsonb(id), $5))
                     WHERE sequence = ANY (ARRAY(SELECT next.sequence FROM next, first
                                                 WHERE next.sequence = first.sequence OR next.is_tiny AND first.is_tiny))
                     RETURNING id, kind, attempt, is_short, message, TRUE AS is_in_batch,
                     (SELECT body FROM requests WHERE job = sequence) AS request,
                     EXISTS (SELECT 1 FROM job_files WHERE job = sequence) AS has_files"
                )
            };
        }
        let query = sqlx::query_as(if only_short { claiming!(" AND is_short") } else { claiming!("") });
        let query = query.bind(Timestamp::now()).bind(TINY_AT_ONCE).bind(queue(true)).bind(queue(false));
        Ok(query.bind(self.lease_s).fetch_all(link).await?)
    }

    async fn take_out(&self, id: &str, progress: Option<f64>) -> Result<bool, StoreError> {
        using!(self.writer, |link| {
            run(link, BEGIN).await?;
            let place = sqlx::query_as("SELECT is_short, message FROM jobs WHERE id = $1").bind(id);
            if let Some((is_short, message)) = place.fetch_optional(&mut *link).await? {
                remove(link, is_short, message).await?;
            }
            let done = withdraw(link, id, progress).await?;
            Ok(conclude(link, done, Some(Event::Withdrawn(id.to_owned()))).await?)
        })
    }
}

async fn insert(link: &mut Connection, job: &NewJob, capacity: Capacity) -> Result<Admission, StoreError> {
    if let Some(refusal) = refusal(link, job, capacity).await? {
        return Ok(refusal);
    }
    let sql = "INSERT INTO jobs (id, owner, kind, state, idempotency_key, is_short, created_at, label, message)
               VALUES ($1, $2, $3, 'queued', $4, $5, $6, $8, (SELECT * FROM pgmq.send($7, to_jsonb($1::text)))) RETURNING *";
    let insert = sqlx::query(sql).bind(&job.id).bind(&job.owner).bind(job.kind).bind(job.key());
    let row = insert
        .bind(job.is_short)
        .bind(Timestamp::now())
        .bind(queue(job.is_short))
        .bind(&job.label)
        .fetch_one(&mut *link)
        .await?;
    attach(link, job, &row).await?;
    job_from(&row).map(Admission::Created)
}

#[async_trait]
impl Store for PostgresStore {
    async fn admit(&self, job: &NewJob, capacity: Capacity) -> Result<Admission, StoreError> {
        using!(self.writer, |link| {
            run(link, BEGIN_ADMISSION).await?;
            let admission = insert(link, job, capacity).await?;
            conclude(
                link,
                matches!(admission, Admission::Created(_)),
                Some(Event::Queued { is_short: job.is_short }),
            )
            .await?;
            Ok(admission)
        })
    }

    async fn claim(&self, only_short: bool, own: &[String]) -> Result<Vec<Claim>, StoreError> {
        let first = only_short || self.short_first.fetch_not(Relaxed);
        using!(self.writer, |link| {
            run(link, BEGIN).await?;
            let claim = match self.claim_from(link, first, own).await? {
                None if !only_short => self.claim_from(link, !first, own).await?,
                claim => claim,
            };
            let event = claim.as_ref().map(|claim| Event::Changed(claim.id.clone()));
            let claims = match claim {
                Some(claim) => vec![claim],
                None => self.claim_from_batches(link, only_short).await?,
            };
            conclude(link, true, event).await?;
            Ok(claims)
        })
    }

    async fn renew(&self, claim: &Claim, status: Status) -> Result<Lease, StoreError> {
        let sql = "UPDATE jobs SET progress = $1, stage = $2 WHERE id = $3 AND attempt = $4 AND state = 'running' RETURNING is_hurried";
        let update = sqlx::query_scalar(sql)
            .bind(status.fraction)
            .bind(status.stage)
            .bind(&claim.id)
            .bind(claim.attempt);
        using!(self.writer, |link| {
            run(link, BEGIN).await?;
            let is_hurried = if hide(link, claim, self.lease_s).await? {
                update.fetch_optional(&mut *link).await?
            } else {
                None
            };
            conclude(link, is_hurried.is_some(), None).await?;
            Ok(Lease::of(is_hurried))
        })
    }

    async fn finish(&self, endings: &[(&Claim, &Ending)]) -> Result<Vec<bool>, StoreError> {
        using!(self.writer, |link| {
            run(link, if endings.len() > 1 { BEGIN_ON_SEVERAL } else { BEGIN }).await?;
            // The messages are locked first, and go only where the claim held: another worker may have one by now.
            let messages = |is_short: bool, held: &[bool]| {
                let own = endings
                    .iter()
                    .zip(held)
                    .filter(|((claim, _), held)| **held && claim.is_short == is_short);
                Vec::from_iter(own.map(|((claim, _), _)| claim.message))
            };
            let all = [true, false]
                .map(|is_short| (queue(is_short), messages(is_short, &vec![true; endings.len()])));
            for (queue, messages) in all.iter().filter(|(_, messages)| !messages.is_empty()) {
                let lock = format!(
                    "SELECT 1 FROM pgmq.q_{queue} WHERE msg_id = ANY ($1) ORDER BY msg_id FOR UPDATE"
                );
                sqlx::query(sqlx::AssertSqlSafe(lock)).bind(messages).execute(&mut *link).await?;
            }
            let mut held = Vec::new();
            for (claim, ending) in endings {
                held.push(end(link, claim, ending).await?);
            }
            let ended = [true, false].map(|is_short| (queue(is_short), messages(is_short, &held)));
            for (queue, messages) in ended.iter().filter(|(_, messages)| !messages.is_empty()) {
                // A prepared statement is found by its text, so this one must differ from that for a single message.
                sqlx::query("SELECT pgmq.delete($1, $2::bigint[])")
                    .bind(queue)
                    .bind(messages)
                    .execute(&mut *link)
                    .await?;
            }
            // Whoever waits for one of the others also polls.
            conclude(
                link,
                held.contains(&true),
                endings.last().map(|(claim, _)| Event::Changed(claim.id.clone())),
            )
            .await?;
            Ok(held)
        })
    }

    async fn release(&self, claim: &Claim) -> Result<(), StoreError> {
        using!(self.writer, |link| {
            run(link, BEGIN).await?;
            let held = hide(link, claim, 0).await? && put_back(link, claim).await?;
            conclude(link, held, Some(Event::Queued { is_short: claim.is_short })).await?;
        });
        Ok(())
    }

    async fn cancel(&self, id: &str, progress: f64) -> Result<bool, StoreError> {
        self.take_out(id, Some(progress)).await
    }

    async fn delete(&self, id: &str) -> Result<bool, StoreError> {
        self.take_out(id, None).await
    }

    async fn listen(&self, notify: &(dyn Fn(Event) + Sync)) -> StoreError {
        let listening = async {
            let mut listener = PgListener::connect_with(&self.lone_connection()).await?;
            let silent = |_| StoreError::silent(QUIET);
            timeout(QUIET, listener.listen(CHANNEL)).await.map_err(silent)??;
            loop {
                match timeout(QUIET, listener.try_recv()).await {
                    // A later release may have events that this one does not know.
                    Ok(notice) => match notice? {
                        Some(notice) => serde_json::from_str(notice.payload()).into_iter().for_each(notify),
                        None => return Ok::<_, StoreError>(()),
                    },
                    Err(_) => {
                        _ = timeout(QUIET, sqlx::query("SELECT 1").execute(&mut listener))
                            .await
                            .map_err(silent)??
                    }
                }
            }
        };
        listening.await.err().unwrap_or(StoreError::Unavailable("the connection was lost".into()))
    }

    async fn close(&self) {
        self.writer.close().await;
    }
}
