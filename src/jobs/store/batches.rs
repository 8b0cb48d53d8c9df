//! The statements on batches that both databases share, as a macro beside `records!`. The store also needs the statement
//! `BEGIN_ON_BATCH`, which keeps workers from changing several jobs of a batch meanwhile, and the text `NO_MESSAGE`.

use async_trait::async_trait;

use super::error::StoreError;
use super::new::{Idempotency, NewJob};
use crate::jobs::batch::{Batch, BatchPage, BatchRow};

/// The most jobs of one owner's batches that may wait. They do not count toward the cap on other waiting jobs.
pub const MAX_WAITING: i64 = 100_000;
/// The most tiny jobs that a worker takes at once.
pub const TINY_AT_ONCE: i64 = 32;
/// The rows that one statement inserts.
pub const ROWS_AT_ONCE: usize = 500;

pub struct NewBatch {
    pub id: String,
    pub owner: String,
    pub kind: &'static str,
    pub label: Option<String>,
    pub varied: Vec<String>,
    pub idempotency: Option<Idempotency>,
    pub jobs: Vec<NewJob>,
    /// Each has the number of its job, and its values as a JSON list.
    pub rows: Vec<(usize, String)>,
}

pub enum BatchAdmission {
    /// With its id, which is an earlier batch's if that came with the same key and request.
    Stored(String),
    KeyReused,
    TooManyWaiting,
}

#[async_trait]
pub trait Batches: Send + Sync {
    /// What an earlier batch with this key means for a new one.
    async fn batch_sent_before(
        &self,
        owner: &str,
        idempotency: &Idempotency,
    ) -> Result<Option<BatchAdmission>, StoreError>;

    async fn admit_batch(&self, batch: &NewBatch) -> Result<BatchAdmission, StoreError>;

    /// Without its rows.
    async fn batch(&self, owner: &str, id: &str) -> Result<Option<Batch>, StoreError>;

    async fn has_ended(&self, batch: &str) -> Result<bool, StoreError>;

    async fn rows(&self, batch: &Batch) -> Result<Vec<BatchRow>, StoreError>;

    /// The newest first, from just before a place.
    async fn batches(
        &self,
        owner: &str,
        label: Option<&str>,
        page: (Option<i64>, u32),
    ) -> Result<BatchPage, StoreError>;

    /// Cancels a batch's jobs that have not ended, or deletes it with them all. It returns the ids of those that were running.
    async fn withdraw_batch(&self, id: &str, deletes: bool) -> Result<Vec<String>, StoreError>;
}

macro_rules! batches {
    ($store:ty, $database:ty) => {
        const _: () = {
            use sqlx::QueryBuilder;

            use super::batches::{BatchAdmission, Batches, MAX_WAITING, NewBatch, ROWS_AT_ONCE};
            use crate::jobs::batch::{Batch, BatchPage, BatchRow, JobCounts};

            async fn batch_from(link: &mut Connection, row: &DatabaseRow) -> Result<Batch, StoreError> {
                let counts = sqlx::query_as("SELECT state, count(*) FROM jobs WHERE batch = $1 GROUP BY state");
                let jobs = JobCounts::of(counts.bind(row.try_get::<i64, _>("sequence")?).fetch_all(link).await?);
                Ok(Batch {
                    id: row.try_get("id")?,
                    kind: row.try_get("kind")?,
                    label: row.try_get("label")?,
                    state: jobs.state(),
                    progress: jobs.progress(),
                    jobs,
                    varied: serde_json::from_str(row.try_get("varied")?)?,
                    created_at: row.try_get("created_at")?,
                    rows: None,
                })
            }

            async fn earlier(link: &mut Connection, owner: &str, sent: &Idempotency) -> Result<Option<BatchAdmission>, StoreError> {
                let query = sqlx::query_as("SELECT id, fingerprint = $1 FROM batches WHERE owner = $2 AND idempotency_key = $3");
                let earlier = query.bind(&sent.fingerprint).bind(owner).bind(&sent.key).fetch_optional(link).await?;
                Ok(earlier.map(|(id, is_same)| if is_same { BatchAdmission::Stored(id) } else { BatchAdmission::KeyReused }))
            }

            async fn insert_jobs(link: &mut Connection, jobs: &[NewJob], (batch, first): (i64, usize)) -> Result<(), StoreError> {
                let (column, value) = NO_MESSAGE;
                let mut insert = QueryBuilder::<$database>::new(format!(
                    "INSERT INTO jobs (id, owner, kind, label, is_short, is_tiny, created_at, batch, turn, state{column}) "
                ));
                let now = Timestamp::now();
                insert.push_values(jobs.iter().zip(first as i64 + 1..), |mut row, (job, turn)| {
                    row.push_bind(&job.id).push_bind(&job.owner).push_bind(job.kind).push_bind(&job.label);
                    row.push_bind(job.is_short).push_bind(job.is_tiny).push_bind(now).push_bind(batch).push_bind(turn);
                    row.push("'queued'").push_unseparated(value);
                });
                insert.build().execute(&mut *link).await?;

                let mut insert = QueryBuilder::<$database>::new("INSERT INTO requests (job, body) SELECT sequence, column2 FROM (");
                insert.push_values(jobs, |mut row, job| _ = row.push_bind(&job.id).push_bind(&job.request));
                insert.push(") AS given JOIN jobs ON id = column1").build().execute(&mut *link).await?;

                let files = Vec::from_iter(jobs.iter().flat_map(|job| job.files.iter().map(move |file| (&job.id, file))));
                for files in files.chunks(ROWS_AT_ONCE) {
                    let mut insert = QueryBuilder::<$database>::new("INSERT INTO job_files (job, id, name) SELECT sequence, column2, column3 FROM (");
                    insert.push_values(files, |mut row, (job, file)| _ = row.push_bind(*job).push_bind(&file.id).push_bind(&file.name));
                    insert.push(") AS given JOIN jobs ON jobs.id = column1").build().execute(&mut *link).await?;
                }
                Ok(())
            }

            async fn insert_batch(link: &mut Connection, new: &NewBatch) -> Result<BatchAdmission, StoreError> {
                if let Some(sent) = &new.idempotency
                    && let Some(repeat) = earlier(link, &new.owner, sent).await?
                {
                    return Ok(repeat);
                }
                let waiting = sqlx::query_scalar("SELECT count(*) FROM jobs WHERE state = 'queued' AND turn > 0 AND owner = $1");
                if new.jobs.len() as i64 > MAX_WAITING - waiting.bind(&new.owner).fetch_one(&mut *link).await.map(|count: i64| count)? {
                    return Ok(BatchAdmission::TooManyWaiting);
                }
                let sql = "INSERT INTO batches (id, owner, kind, label, varied, created_at, idempotency_key, fingerprint)
                           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) RETURNING sequence";
                let (key, fingerprint) = new.idempotency.as_ref().map(|sent| (&sent.key, &sent.fingerprint)).unzip();
                let insert = sqlx::query_scalar(sql).bind(&new.id).bind(&new.owner).bind(new.kind).bind(&new.label);
                let insert = insert.bind(serde_json::to_string(&new.varied)?).bind(Timestamp::now()).bind(key).bind(fingerprint);
                let batch: i64 = insert.fetch_one(&mut *link).await?;
                for (piece, jobs) in new.jobs.chunks(ROWS_AT_ONCE).enumerate() {
                    insert_jobs(link, jobs, (batch, piece * ROWS_AT_ONCE)).await?;
                }
                for (piece, rows) in new.rows.chunks(ROWS_AT_ONCE).enumerate() {
                    let mut insert = QueryBuilder::<$database>::new("INSERT INTO batch_rows (batch, number, job, given) ");
                    insert.push_values(rows.iter().zip((piece * ROWS_AT_ONCE) as i64..), |mut row, ((job, given), number)| {
                        row.push_bind(batch).push_bind(number).push_bind(&new.jobs[*job].id).push_bind(given);
                    });
                    insert.build().execute(&mut *link).await?;
                }
                Ok(BatchAdmission::Stored(new.id.clone()))
            }

            #[async_trait]
            impl Batches for $store {
                async fn batch_sent_before(&self, owner: &str, sent: &Idempotency) -> Result<Option<BatchAdmission>, StoreError> {
                    using!(self.readers, |link| Ok(earlier(link, owner, sent).await?))
                }

                async fn admit_batch(&self, batch: &NewBatch) -> Result<BatchAdmission, StoreError> {
                    let write = async {
                        using!(self.writer, |link| {
                            run(link, BEGIN_ADMISSION).await?;
                            let admission = insert_batch(link, batch).await?;
                            commit_queued(link).await?;
                            Ok(admission)
                        })
                    };
                    self.in_turn(batch.jobs.iter().map(|job| job.request.len()).sum(), write).await
                }

                async fn batch(&self, owner: &str, id: &str) -> Result<Option<Batch>, StoreError> {
                    let query = sqlx::query("SELECT * FROM batches WHERE id = $1 AND owner = $2").bind(id).bind(owner);
                    using!(self.readers, |link| match query.fetch_optional(&mut *link).await? {
                        Some(row) => Ok(Some(batch_from(link, &row).await?)),
                        None => Ok(None),
                    })
                }

                async fn has_ended(&self, batch: &str) -> Result<bool, StoreError> {
                    let sql = "SELECT NOT EXISTS (SELECT 1 FROM jobs WHERE state IN ('queued', 'running')
                               AND batch = (SELECT sequence FROM batches WHERE id = $1))";
                    Ok(using!(self.readers, |link| sqlx::query_scalar(sql).bind(batch).fetch_one(link).await?))
                }

                async fn rows(&self, batch: &Batch) -> Result<Vec<BatchRow>, StoreError> {
                    let sql = "SELECT given, job, state, label, outline, error FROM batch_rows LEFT JOIN jobs ON id = job
                               WHERE batch_rows.batch = (SELECT sequence FROM batches WHERE id = $1) ORDER BY number";
                    let row = |row: DatabaseRow| {
                        let json = |column| row.try_get::<Option<&str>, _>(column).map(|text| text.unwrap_or("{}"));
                        let values: Vec<serde_json::Value> = serde_json::from_str(row.try_get("given")?)?;
                        Ok(BatchRow {
                            values: batch.varied.iter().cloned().zip(values).collect(),
                            job: row.try_get("job")?,
                            state: row.try_get("state")?,
                            label: row.try_get("label")?,
                            outline: serde_json::from_str(json("outline")?)?,
                            error: serde_json::from_str::<serde_json::Value>(json("error")?)?["detail"].as_str().map(str::to_owned),
                        })
                    };
                    using!(self.readers, |link| sqlx::query(sql).bind(&batch.id).fetch_all(link).await?).into_iter().map(row).collect()
                }

                async fn batches(&self, owner: &str, label: Option<&str>, (before, limit): (Option<i64>, u32)) -> Result<BatchPage, StoreError> {
                    let sql = "SELECT * FROM batches WHERE owner = $1 AND sequence < $2 AND ($3 IS NULL OR label = $3)
                               ORDER BY sequence DESC LIMIT $4";
                    let query = sqlx::query(sql).bind(owner).bind(before.unwrap_or(i64::MAX)).bind(label).bind(i64::from(limit) + 1);
                    using!(self.readers, |link| {
                        let (mut rows, mut batches) = (query.fetch_all(&mut *link).await?, Vec::new());
                        let next_cursor = cut_to_page(&mut rows, limit)?;
                        for row in &rows {
                            batches.push(batch_from(link, row).await?);
                        }
                        Ok(BatchPage { batches, next_cursor })
                    })
                }

                async fn withdraw_batch(&self, id: &str, deletes: bool) -> Result<Vec<String>, StoreError> {
                    let running = "SELECT id FROM jobs WHERE state = 'running' AND batch = (SELECT sequence FROM batches WHERE id = $1)";
                    let cancel = "UPDATE jobs SET state = 'cancelled', finished_at =
                                  CASE WHEN coalesce(started_at, created_at) > $2 THEN coalesce(started_at, created_at) ELSE $2 END
                                  WHERE state IN ('queued', 'running') AND batch = (SELECT sequence FROM batches WHERE id = $1)";
                    let change = match deletes {
                        true => sqlx::query("DELETE FROM batches WHERE id = $1").bind(id),
                        false => sqlx::query(cancel).bind(id).bind(Timestamp::now()),
                    };
                    using!(self.writer, |link| {
                        run(link, BEGIN_ON_BATCH).await?;
                        let running = sqlx::query_scalar(running).bind(id).fetch_all(&mut *link).await?;
                        change.execute(&mut *link).await?;
                        run(link, "COMMIT").await?;
                        Ok(running)
                    })
                }
            }
        };
    };
}
