//! Bringing a batch in: every row is checked as a lone request would be, and then all are stored at once.

use std::collections::HashMap;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::attempt::{Attempt, Errand};
use super::intake::{Whole, fingerprint};
use super::loading::COPIES;
use super::memory::{Held, Purpose, SMALL_READING_BYTES};
use super::queue::{Queue, uninterrupted};
use super::store::batches::{BatchAdmission, MAX_WAITING, NewBatch};
use super::store::{Event, Idempotency, NewJob};
use super::timeout::with_timeout;
use crate::kinds::{Sweep, parse, parsing_bytes};
use crate::limits::BATCH_BYTES;
use crate::problem::{Code, Problem};

/// The most rows that are checked in one turn at the cores.
const ROWS_AT_ONCE: usize = 64;

impl Queue {
    /// Checks, stores and queues a batch, and gives its id. It is on the disk when this returns.
    pub async fn submit_batch(
        self: &Arc<Self>,
        owner: &str,
        body: impl AsRef<[u8]> + Send + 'static,
        key: Option<String>,
    ) -> Result<String, Problem> {
        let (errand, catalog) = (Errand::default(), self.catalog);
        let (parsing, body) = Self::estimate(body, parsing_bytes).await?;
        let read = move || {
            let request = parse(body.as_ref())?;
            let idempotency = key.map(|key| Idempotency { key, fingerprint: fingerprint("batch", &request) });
            // The body's share limits how many parsed batches are being checked.
            Ok((Arc::new(Sweep::new(catalog, request)?), idempotency, body))
        };
        let (sweep, idempotency, body) =
            self.while_open(self.within_budget(&errand.0, (Purpose::Reading, parsing), read)).await?.value;
        let earlier = match &idempotency {
            Some(sent) => with_timeout(self.store.batch_sent_before(owner, sent)).await?,
            None => None,
        };
        let admission = match earlier {
            Some(admission) => admission,
            None => {
                let value = NewBatch {
                    idempotency,
                    ..self.while_open(self.check_rows(&errand.0, owner, &sweep)).await?
                };
                drop((body, sweep));
                let bytes = value.jobs.iter().map(|job| job.request.len()).sum::<usize>();
                let share = self.reserve_transfer(COPIES as usize * bytes).await?;
                uninterrupted(self.clone().admit_batch(Held { value, share }, bytes)).await?
            }
        };
        match admission {
            BatchAdmission::Stored(id) => self.sync().await.map(|()| id),
            BatchAdmission::KeyReused => Err(super::intake::key_reused()),
            BatchAdmission::TooManyWaiting => Err(Problem::new(
                Code::QueueFull,
                format!("Your batches would have over {MAX_WAITING} jobs waiting. Try again later."),
            )),
        }
    }

    async fn admit_batch(
        self: Arc<Self>,
        batch: Held<NewBatch>,
        bytes: usize,
    ) -> Result<BatchAdmission, Problem> {
        let batch = &batch.value;
        self.require_room(&batch.owner, bytes).await?;
        let admission = with_timeout(self.store.admit_batch(batch)).await?;
        tracing::info!(
            batch = batch.id,
            kind = batch.kind,
            owner = batch.owner,
            jobs = batch.jobs.len(),
            "queued"
        );
        self.notify(Event::Queued { is_short: true });
        Ok(admission)
    }

    async fn check_rows(
        &self,
        attempt: &Attempt,
        owner: &str,
        sweep: &Arc<Sweep>,
    ) -> Result<NewBatch, Problem> {
        let (mut jobs, mut rows, mut numbers) = (Vec::new(), Vec::new(), HashMap::new());
        let (mut unchecked, mut bytes) = (Vec::<(usize, Whole)>::new(), 0);
        for row in 0..sweep.rows() {
            let mut request = sweep.request(row)?;
            request.sort_all_objects();
            let (next, given) = (numbers.len(), serde_json::Value::from(sweep.values(row)).to_string());
            let number = *numbers.entry(Sha256::digest(request.to_string())).or_insert(next);
            bytes += given.len();
            rows.push((number, given));
            if number == next {
                let whole = self.with_all_named(attempt, owner, sweep.kind, request).await;
                unchecked.push((row, whole.map_err(|problem| sweep.in_row(row, problem))?));
            }
            let preparing: f64 = unchecked.iter().map(|(_, whole)| whole.preparing_bytes()).sum();
            if unchecked.len() == ROWS_AT_ONCE
                || preparing > 0.5 * SMALL_READING_BYTES
                || row + 1 == sweep.rows()
            {
                let (catalog, owner, sweep, wholes) =
                    (self.catalog, owner.to_owned(), sweep.clone(), std::mem::take(&mut unchecked));
                let check = move || {
                    let checked = |(row, whole): (usize, Whole)| {
                        let job = whole
                            .checked(catalog, sweep.kind, owner.clone())
                            .map_err(|problem| sweep.in_row(row, problem))?;
                        Ok(NewJob { label: job.label.or_else(|| sweep.label.clone()), ..job })
                    };
                    wholes.into_iter().map(checked).collect::<Result<Vec<_>, Problem>>()
                };
                let checked = self.within_budget(attempt, (Purpose::Reading, preparing), check).await?.value;
                bytes += checked.iter().map(|job| job.request.len()).sum::<usize>();
                jobs.extend(checked);
            }
            if bytes > BATCH_BYTES {
                let detail = format!(
                    "The batch's requests come to over {} MiB by row {row}: split it.",
                    BATCH_BYTES >> 20
                );
                return Err(Problem::new(Code::BodyTooLarge, detail));
            }
            tokio::task::coop::consume_budget().await;
        }
        let (id, label, varied) = (uuid::Uuid::now_v7().to_string(), sweep.label.clone(), sweep.pointers());
        Ok(NewBatch {
            id,
            owner: owner.into(),
            kind: sweep.kind.name,
            label,
            varied,
            idempotency: None,
            jobs,
            rows,
        })
    }
}
