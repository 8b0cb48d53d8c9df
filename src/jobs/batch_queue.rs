//! Following, ending and exporting a batch as one.

use std::sync::Arc;
use std::time::Duration;

use futures_util::Stream;
use tokio::time::Instant;

use super::attempt::Errand;
use super::batch::{Batch, BatchPage, BatchRow};
use super::job::State;
use super::memory::{Held, Purpose};
use super::queue::{POLL, PROGRESS_INTERVAL, Queue, is_id, uninterrupted};
use super::store::Event;
use super::timeout::with_timeout;
use crate::kinds::{Archive, Download, Export, SweepRow, SweepTable};
use crate::problem::{Code, Problem};

/// About what one row takes in memory, while it is read, parsed and written.
const ROW_BYTES: f64 = 16e3;
/// Whoever waits for a batch looks no more often than this, however fast its jobs end.
const LEAST_PAUSE: Duration = Duration::from_millis(10);
/// How long the files of all of a batch's jobs may take.
const ARCHIVE_LIMIT: Duration = Duration::from_secs(600);

impl Queue {
    /// Without its rows.
    pub async fn batch_summary(&self, owner: &str, id: &str) -> Result<Batch, Problem> {
        let batch = if is_id(id) { with_timeout(self.store.batch(owner, id)).await? } else { None };
        let detail = || format!("No batch has the id `{id:.60}`. GET /v1/batches lists those that exist.");
        batch.ok_or_else(|| Problem::new(Code::BatchNotFound, detail()))
    }

    /// With its rows, as soon as it has ended or `wait` has passed. A wait outlasts a failure of the store.
    pub async fn batch(&self, owner: &str, id: &str, wait: Duration) -> Result<Held<Batch>, Problem> {
        let (mut changes, deadline) = (self.changes.subscribe(), Instant::now() + wait);
        let mut batch = self.batch_summary(owner, id).await?;
        if !batch.state.has_ended() && !wait.is_zero() {
            let ended = async {
                while !with_timeout(self.store.has_ended(id)).await.unwrap_or(false) {
                    tokio::join!(tokio::time::sleep(LEAST_PAUSE), async {
                        _ = tokio::time::timeout(POLL, changes.recv()).await
                    });
                    changes = changes.resubscribe();
                }
            };
            self.stopping.run_until_cancelled(tokio::time::timeout_at(deadline, ended)).await;
            batch = self.batch_summary(owner, id).await?;
        }
        let bytes = ROW_BYTES * (batch.jobs.succeeded + 1) as f64;
        let share = self.reserve(&Errand::default().0, Purpose::Transfer, bytes).await?;
        let rows = with_timeout(self.store.rows(&batch)).await?;
        Ok(Held { value: Batch { rows: Some(rows), ..batch }, share })
    }

    /// The batch as it is now and as its jobs end, without its rows.
    pub async fn watch_batch(
        self: Arc<Self>,
        owner: String,
        id: &str,
    ) -> Result<impl Stream<Item = Batch> + use<>, Problem> {
        let first = self.batch_summary(&owner, id).await?;
        let later =
            futures_util::stream::unfold((self, owner, first.clone()), |(queue, owner, last)| async move {
                while !last.state.has_ended() {
                    queue.stopping.run_until_cancelled(tokio::time::sleep(PROGRESS_INTERVAL)).await?;
                    match queue.batch_summary(&owner, &last.id).await {
                        Ok(batch) if batch.jobs != last.jobs => {
                            return Some((batch.clone(), (queue, owner, batch)));
                        }
                        Err(problem) if problem.code != Code::StoreUnavailable => break,
                        _ => {}
                    }
                }
                None
            });
        Ok(futures_util::StreamExt::chain(futures_util::stream::iter([first]), later))
    }

    pub async fn batches(
        &self,
        owner: &str,
        label: Option<&str>,
        page: (Option<i64>, u32),
    ) -> Result<BatchPage, Problem> {
        Ok(with_timeout(self.store.batches(owner, label, page)).await?)
    }

    /// Cancels the jobs that have not ended, or deletes the batch with all its jobs.
    pub async fn withdraw_batch(
        self: Arc<Self>,
        owner: String,
        id: String,
        deletes: bool,
    ) -> Result<(), Problem> {
        uninterrupted(async move {
            self.batch_summary(&owner, &id).await?;
            let running = self.clearing(|| self.store.withdraw_batch(&id, deletes)).await?;
            running.into_iter().chain([id]).for_each(|id| self.notify(Event::Withdrawn(id)));
            if deletes {
                self.deleted.notify_one();
            }
            self.sync().await
        })
        .await
    }

    /// Makes a file of a batch's rows.
    pub async fn render_rows(
        &self,
        owner: &str,
        id: &str,
        make: impl FnOnce(&SweepTable) -> Result<Download, Problem> + Send + 'static,
    ) -> Result<Held<Download>, Problem> {
        let Held { value: Batch { kind, label, varied, rows, .. }, share } =
            self.batch(owner, id, Duration::ZERO).await?;
        let row = |BatchRow { values, job, state, label, outline, .. }| SweepRow {
            values: values.into_values().collect(),
            job,
            state: state.map_or("deleted", State::name),
            label,
            outline,
        };
        let table = SweepTable {
            title: label.unwrap_or(format!("A batch of {kind} jobs")),
            varied,
            rows: rows.into_iter().flatten().map(row).collect(),
        };
        let make = move || {
            let _share = share;
            crate::problem::contained(|| make(&table))
        };
        let mut made = self
            .while_open(self.within_budget(
                &Errand::default().0,
                (Purpose::Rendering, SweepTable::BYTES),
                make,
            ))
            .await?;
        made.share.shrink_to(made.value.bytes.len());
        Ok(made)
    }

    /// One archive with a file of each job that has succeeded.
    pub async fn export_batch(
        &self,
        owner: &str,
        id: &str,
        export: &Export,
    ) -> Result<Held<Download>, Problem> {
        let Batch { label, rows, .. } = self.batch(owner, id, Duration::ZERO).await?.value;
        let jobs = Vec::from_iter(
            rows.into_iter()
                .flatten()
                .map(|row| (row.state == Some(State::Succeeded)).then_some((row.job, row.label))),
        );
        let (mut archive, deadline) = (Archive::new(jobs.len()), Instant::now() + ARCHIVE_LIMIT);
        let slow = |_| {
            Problem::new(Code::TimeLimit, "This takes over ten minutes: export the batch's jobs one by one.")
        };
        for (row, job) in jobs.iter().enumerate() {
            let Some((id, label)) = job else { continue };
            let file = tokio::time::timeout_at(deadline, self.render(owner, (id, None), export.clone()))
                .await
                .map_err(slow)??;
            archive.add(row, label.as_deref(), file.value)?;
        }
        let value = archive.finish(label.as_deref().unwrap_or("batch"))?;
        Ok(Held { share: self.reserve_transfer(value.bytes.len()).await?, value })
    }
}
