//! The statements that both databases share. sqlx has no practical way to be generic over a database, so they are a
//! macro. The store needs a pool `readers`, a pool `writer`, the statement `BEGIN`, and a method `in_turn` that runs a
//! write of so many bytes.

macro_rules! records {
    ($store:ty, $database:ty, $connection:ty) => {
        type DatabaseRow = <$database as sqlx::Database>::Row;
        type Connection = $connection;

        async fn run(connection: &mut Connection, statements: &'static str) -> Result<(), StoreError> {
            Ok(sqlx::Executor::execute(connection, statements).await.map(drop)?)
        }

        #[async_trait]
        impl Link for Connection {
            async fn run_own(&mut self, statements: String) -> Result<(), StoreError> {
                Ok(sqlx::Executor::execute(self, sqlx::AssertSqlSafe(statements)).await.map(drop)?)
            }
        }

        fn job_from(row: &DatabaseRow) -> Result<Job, StoreError> {
            let state = row.try_get("state")?;
            Ok(Job {
                id: row.try_get("id")?,
                kind: row.try_get("kind")?,
                label: row.try_get("label")?,
                state,
                progress: row.try_get("progress")?,
                stage: row.try_get::<Option<String>, _>("stage")?.filter(|_| state == State::Running),
                created_at: row.try_get("created_at")?,
                started_at: row.try_get("started_at")?,
                finished_at: row.try_get("finished_at")?,
                result: None,
                error: row.try_get::<Option<String>, _>("error")?.map(RawValue::from_string).transpose()?,
            })
        }

        fn file_from(row: &DatabaseRow) -> Result<StoredFile, StoreError> {
            Ok(StoredFile {
                id: row.try_get("id")?,
                name: row.try_get("name")?,
                size_bytes: row.try_get("size")?,
                created_at: row.try_get("created_at")?,
                summary: row.try_get::<String, _>("summary").ok().map(RawValue::from_string).transpose()?,
            })
        }

        /// Keeps so many rows, and gives the cursor of the next page if there were more.
        fn cut_to_page(rows: &mut Vec<DatabaseRow>, limit: u32) -> Result<Option<String>, StoreError> {
            let has_more = rows.len() > limit as usize;
            rows.truncate(limit as usize);
            Ok(rows.last().filter(|_| has_more).map(|row| row.try_get::<i64, _>("sequence")).transpose()?.map(|last| last.to_string()))
        }

        /// What an earlier job with the same idempotency key means for this one.
        async fn repeat_of(connection: &mut Connection, job: &NewJob) -> Result<Option<Admission>, StoreError> {
            let Some(Idempotency { key, .. }) = &job.idempotency else { return Ok(None) };
            let sql = "SELECT id, kind = $1 AND body = $2 FROM jobs JOIN requests ON job = sequence
                       WHERE owner = $3 AND idempotency_key = $4";
            let query = sqlx::query_as(sql).bind(job.kind).bind(&job.request).bind(&job.owner).bind(key);
            let earlier = query.fetch_optional(connection).await?;
            Ok(earlier.map(|(id, same)| if same { Admission::Repeated(id) } else { Admission::KeyReused }))
        }

        /// Why a job must not be stored, if it must not.
        async fn refusal(connection: &mut Connection, job: &NewJob, most: Capacity) -> Result<Option<Admission>, StoreError> {
            if let Some(repeat) = repeat_of(connection, job).await? {
                return Ok(Some(repeat));
            }
            let sql = "SELECT count(*), count(*) FILTER (WHERE owner = $1) FROM jobs WHERE state = 'queued' AND turn = 0";
            let (all, own): (i64, i64) = sqlx::query_as(sql).bind(&job.owner).fetch_one(connection).await?;
            let counts = [(own, most.for_one_owner), (all, most.in_all)];
            Ok(counts.into_iter().find(|&(count, most)| count >= most.into()).map(|(_, most)| Admission::QueueFull(most)))
        }

        /// Stores what belongs to the job that is `row`.
        async fn attach(connection: &mut Connection, job: &NewJob, row: &DatabaseRow) -> Result<(), StoreError> {
            let sequence: i64 = row.try_get("sequence")?;
            let request = sqlx::query("INSERT INTO requests (job, body) VALUES ($1, $2)");
            request.bind(sequence).bind(&job.request).execute(&mut *connection).await?;
            if let Some(Idempotency { fingerprint, .. }) = &job.idempotency {
                let insert = sqlx::query("INSERT INTO fingerprints (job, hash) VALUES ($1, $2)");
                insert.bind(sequence).bind(fingerprint).execute(&mut *connection).await?;
            }
            for FileEntry { id, name, .. } in &job.files {
                let file = sqlx::query("INSERT INTO job_files (job, id, name) VALUES ($1, $2, $3)");
                file.bind(sequence).bind(id).bind(name).execute(&mut *connection).await?;
            }
            Ok(())
        }

        /// Ends a job and stores its result, if the claim still holds.
        async fn end(connection: &mut Connection, claim: &Claim, ending: &Ending) -> Result<bool, StoreError> {
            let (state, progress, error) = ending.columns();
            let sql = "UPDATE jobs SET state = $1, progress = $2, error = $3, outline = $7,
                       finished_at = CASE WHEN started_at > $4 THEN started_at ELSE $4 END
                       WHERE id = $5 AND attempt = $6 AND state = 'running' RETURNING sequence";
            let update = sqlx::query_scalar(sql).bind(state).bind(progress).bind(error).bind(Timestamp::now());
            let held: Option<i64> = update.bind(&claim.id).bind(claim.attempt).bind(ending.outline()).fetch_optional(&mut *connection).await?;
            if let (Some(job), Ending::Succeeded(result, _)) = (held, ending) {
                let insert = sqlx::query("INSERT INTO results (job, body) VALUES ($1, $2)");
                insert.bind(job).bind(result).execute(connection).await?;
            }
            Ok(held.is_some())
        }

        async fn put_back(connection: &mut Connection, claim: &Claim) -> Result<bool, StoreError> {
            let sql = "UPDATE jobs SET state = 'queued', attempt = attempt - 1, started_at = NULL, progress = 0
                       WHERE id = $1 AND attempt = $2 AND state = 'running'";
            Ok(sqlx::query(sql).bind(&claim.id).bind(claim.attempt).execute(connection).await?.rows_affected() > 0)
        }

        /// Cancels a job that has come so far, or with no `progress` deletes it.
        async fn withdraw(connection: &mut Connection, id: &str, progress: Option<f64>) -> Result<bool, StoreError> {
            let cancel = "UPDATE jobs SET state = 'cancelled', progress = $2, finished_at =
                          CASE WHEN coalesce(started_at, created_at) > $3 THEN coalesce(started_at, created_at) ELSE $3 END
                          WHERE id = $1 AND state IN ('queued', 'running')";
            let query = match progress {
                Some(progress) => sqlx::query(cancel).bind(id).bind(progress).bind(Timestamp::now()),
                None => sqlx::query("DELETE FROM jobs WHERE id = $1").bind(id),
            };
            Ok(query.execute(connection).await?.rows_affected() > 0)
        }

        #[async_trait]
        impl Records for $store {
            async fn job(&self, owner: &str, id: &str) -> Result<Option<Job>, StoreError> {
                let query = sqlx::query("SELECT * FROM jobs WHERE id = $1 AND owner = $2").bind(id).bind(owner);
                using!(self.readers, |link| query.fetch_optional(link).await?).as_ref().map(job_from).transpose()
            }

            async fn text(&self, which: Text, id: &str, at_most: i64) -> Result<Option<(i64, Option<String>)>, StoreError> {
                let sql = match which {
                    Text::Request => "SELECT CAST(octet_length(body) AS BIGINT), CASE WHEN octet_length(body) <= $2 THEN body END
                                      FROM requests JOIN jobs ON job = sequence WHERE id = $1",
                    Text::Result => "SELECT CAST(octet_length(body) AS BIGINT), CASE WHEN octet_length(body) <= $2 THEN body END
                                     FROM results JOIN jobs ON job = sequence WHERE id = $1",
                };
                Ok(using!(self.readers, |link| sqlx::query_as(sql).bind(id).bind(at_most).fetch_optional(link).await?))
            }

            async fn sent_before(&self, owner: &str, idempotency: &Idempotency) -> Result<Option<String>, StoreError> {
                let sql = "SELECT id FROM jobs JOIN fingerprints ON job = sequence WHERE owner = $1 AND idempotency_key = $2 AND hash = $3";
                let query = sqlx::query_scalar(sql).bind(owner).bind(&idempotency.key).bind(&idempotency.fingerprint);
                Ok(using!(self.readers, |link| query.fetch_optional(link).await?))
            }

            async fn bytes_of(&self, owner: &str) -> Result<i64, StoreError> {
                let sql = "SELECT CAST(coalesce(sum(size), 0) AS BIGINT) FROM (
                               SELECT octet_length(body) AS size FROM jobs JOIN requests ON job = sequence WHERE owner = $1
                               UNION ALL SELECT octet_length(body) FROM jobs JOIN results ON job = sequence WHERE owner = $1
                               UNION ALL SELECT octet_length(body) FROM contents WHERE id IN (
                                   SELECT id FROM files WHERE owner = $1
                                   UNION SELECT job_files.id FROM job_files JOIN jobs ON job = sequence WHERE owner = $1)
                           ) AS sizes";
                Ok(using!(self.readers, |link| sqlx::query_scalar(sql).bind(owner).fetch_one(link).await?))
            }

            async fn files_of(&self, id: &str) -> Result<Vec<FileEntry>, StoreError> {
                let sql = "SELECT contents.id, name, CAST(octet_length(body) AS BIGINT) AS size
                           FROM jobs JOIN job_files ON job = sequence JOIN contents ON contents.id = job_files.id WHERE jobs.id = $1";
                Ok(using!(self.readers, |link| sqlx::query_as(sql).bind(id).fetch_all(link).await?))
            }

            async fn list(&self, owner: &str, filter: &Filter) -> Result<JobPage, StoreError> {
                let sql = "SELECT * FROM jobs WHERE owner = $1 AND sequence < $2 AND ($3 IS NULL OR state = $3)
                           AND ($4 IS NULL OR kind = $4) AND ($6 IS NULL OR label = $6) ORDER BY sequence DESC LIMIT $5";
                let query = sqlx::query(sql).bind(owner).bind(filter.before.unwrap_or(i64::MAX)).bind(filter.state);
                let query = query.bind(&filter.kind).bind(i64::from(filter.limit) + 1).bind(&filter.label);
                let mut rows = using!(self.readers, |link| query.fetch_all(link).await?);
                let next_cursor = cut_to_page(&mut rows, filter.limit)?;
                let jobs = rows.iter().map(job_from).collect::<Result<_, _>>()?;
                Ok(JobPage { jobs, next_cursor })
            }

            async fn count_queued(&self) -> Result<i64, StoreError> {
                let query = sqlx::query_scalar("SELECT count(*) FROM jobs WHERE state = 'queued'");
                Ok(using!(self.readers, |link| query.fetch_one(link).await?))
            }

            async fn hurry(&self, id: &str) -> Result<(), StoreError> {
                let update = sqlx::query("UPDATE jobs SET is_hurried = TRUE WHERE id = $1 AND state IN ('queued', 'running')");
                using!(self.writer, |link| update.bind(id).execute(link).await?);
                Ok(())
            }

            async fn put_file(&self, owner: &str, file: &StoredFile, bytes: &[u8]) -> Result<(), StoreError> {
                // The idle update locks the row against a sweep. Binding copies the bytes, so it is done before the writer is taken.
                let sql = "INSERT INTO contents (id, body) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET id = excluded.id";
                let content = sqlx::query(sql).bind(&file.id).bind(bytes);
                let write = async {
                    using!(self.writer, |link| {
                        run(link, BEGIN).await?;
                        content.execute(&mut *link).await?;
                        let sql = "INSERT INTO files (owner, id, name, size, created_at, summary) VALUES ($1, $2, $3, $4, $5, $6)
                                   ON CONFLICT (owner, id) DO UPDATE SET name = $3, created_at = $5, summary = $6";
                        let insert = sqlx::query(sql).bind(owner).bind(&file.id).bind(&file.name).bind(file.size_bytes);
                        let summary = file.summary.as_deref().map(RawValue::get);
                        insert.bind(file.created_at).bind(summary).execute(&mut *link).await?;
                        Ok(run(link, "COMMIT").await?)
                    })
                };
                self.in_turn(bytes.len(), write).await
            }

            async fn file(&self, owner: &str, id: &str) -> Result<Option<StoredFile>, StoreError> {
                let query = sqlx::query("SELECT * FROM files WHERE owner = $1 AND id = $2").bind(owner).bind(id);
                using!(self.readers, |link| query.fetch_optional(link).await?).as_ref().map(file_from).transpose()
            }

            async fn file_entry(&self, owner: &str, id: &str) -> Result<Option<FileEntry>, StoreError> {
                let query = sqlx::query_as("SELECT id, name, size FROM files WHERE owner = $1 AND id = $2").bind(owner).bind(id);
                Ok(using!(self.readers, |link| query.fetch_optional(link).await?))
            }

            async fn content(&self, id: &str) -> Result<Option<Vec<u8>>, StoreError> {
                let query = sqlx::query_scalar("SELECT body FROM contents WHERE id = $1").bind(id);
                Ok(using!(self.readers, |link| query.fetch_optional(link).await?))
            }

            async fn files(&self, owner: &str, (time, id): (i64, &str), limit: u32) -> Result<Vec<StoredFile>, StoreError> {
                let sql = "SELECT id, name, size, created_at FROM files WHERE owner = $1 AND (created_at, id) < ($2, $3)
                           ORDER BY created_at DESC, id DESC LIMIT $4";
                let query = sqlx::query(sql).bind(owner).bind(time).bind(id).bind(i64::from(limit));
                using!(self.readers, |link| query.fetch_all(link).await?).iter().map(file_from).collect()
            }

            async fn delete_file(&self, owner: &str, id: &str) -> Result<bool, StoreError> {
                let query = sqlx::query("DELETE FROM files WHERE owner = $1 AND id = $2").bind(owner).bind(id);
                Ok(using!(self.writer, |link| query.execute(link).await?).rows_affected() > 0)
            }

            async fn expire(&self, before: Timestamp) -> Result<u64, StoreError> {
                let mut removed = 0;
                for sql in [
                    "DELETE FROM jobs WHERE sequence IN (SELECT sequence FROM jobs WHERE finished_at < $1 LIMIT 50)",
                    "DELETE FROM files WHERE (owner, id) IN (SELECT owner, id FROM files WHERE created_at < $1 LIMIT 50)",
                    "DELETE FROM batches WHERE sequence IN (SELECT sequence FROM batches WHERE created_at < $1
                     AND NOT EXISTS (SELECT 1 FROM jobs WHERE batch = batches.sequence) LIMIT 1)",
                ] {
                    removed += using!(self.writer, |link| sqlx::query(sql).bind(before).execute(link).await?).rows_affected();
                }
                Ok(removed)
            }

            async fn sweep(&self) -> Result<u64, StoreError> {
                let sql = "DELETE FROM contents WHERE id IN (SELECT id FROM contents
                           WHERE NOT EXISTS (SELECT 1 FROM files WHERE files.id = contents.id)
                           AND NOT EXISTS (SELECT 1 FROM job_files WHERE job_files.id = contents.id) LIMIT 4)";
                Ok(using!(self.writer, |link| sqlx::query(sql).execute(link).await?).rows_affected())
            }

            async fn probe(&self) -> Result<(), StoreError> {
                using!(self.writer, |link| sqlx::query("UPDATE probe SET at = $1").bind(Timestamp::now()).execute(link).await?);
                Ok(())
            }
        }
    };
}
