//! Bringing texts and files into memory, each within the budget, and so that it can be stopped.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::Attempt;
use super::memory::{FREE_BYTES, Held, Purpose, SMALL_READING_BYTES, Share};
use super::queue::{POLL, Queue, not_found, off_thread};
use super::store::{FileEntry, StoreError, Text};
use super::timeout::with_timeout;
use crate::kinds::file_references::{self, Document, Library, NamedFile};
use crate::problem::{Code, Problem};
use crate::progress::Stopped;

/// How long a client waits for memory before it is told to come back.
const PATIENCE: Duration = Duration::from_secs(60);
/// The copies of a text that a store and its driver make as it passes through them.
pub(super) const COPIES: f64 = 4.0;

impl Queue {
    /// Waits for memory, which does not count toward a time limit.
    pub(super) async fn reserve(
        &self,
        attempt: &Attempt,
        purpose: Purpose,
        bytes: f64,
    ) -> Result<Share, Problem> {
        if let Some(share) = self.memory.try_reserve(purpose, bytes) {
            return Ok(share);
        }
        attempt.progress.stage("waiting for memory", 0.0);
        let (since, patience) = (Instant::now(), if attempt.has_client { PATIENCE } else { Duration::MAX });
        let share = tokio::select! {
            share = tokio::time::timeout(patience, self.memory.reserve(purpose, bytes)) => share,
            () = attempt.abandoned.cancelled() => return Err(Stopped::Cancelled.into()),
            () = self.stopping.cancelled(), if attempt.has_client => return Err(Stopped::Cancelled.into()),
        };
        attempt.progress.excuse(since.elapsed());
        share.map_err(|_| {
            Problem::new(Code::Overloaded, "Other work has all the service's memory. Try again later.")
        })
    }

    /// Memory for a request's body.
    pub async fn reserve_transfer(&self, bytes: usize) -> Result<Share, Problem> {
        self.reserve(&Attempt { has_client: true, ..Attempt::default() }, Purpose::Transfer, bytes as f64)
            .await
    }

    /// Calls the store: once for a client, and for a worker until it answers.
    pub(super) async fn ask<T, F: Future<Output = Result<T, StoreError>>>(
        &self,
        attempt: &Attempt,
        call: impl Fn() -> F,
    ) -> Result<T, Problem> {
        loop {
            match with_timeout(call()).await {
                Err(error @ (StoreError::Unavailable(_) | StoreError::Full)) if !attempt.has_client => {
                    tracing::error!(%error, "the store failed; trying again");
                }
                answer => return Ok(answer?),
            }
            attempt
                .abandoned
                .run_until_cancelled(tokio::time::sleep(POLL))
                .await
                .ok_or(Stopped::Cancelled)?;
        }
    }

    /// Runs work that takes about so many bytes, off the threads that serve HTTP. It keeps its share even if the caller hangs up.
    pub(super) async fn within_budget<T: Send + 'static>(
        &self,
        attempt: &Attempt,
        (purpose, bytes): (Purpose, f64),
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<Held<T>, Problem> {
        let share = self.reserve(attempt, purpose, bytes).await?;
        let turns = match purpose {
            Purpose::Rendering => Some(&self.renderings),
            _ => (bytes > SMALL_READING_BYTES).then_some(&self.readings),
        };
        let turn =
            futures_util::future::OptionFuture::from(turns.map(|turns| turns.clone().acquire_owned())).await;
        off_thread(move || {
            let _turn = turn;
            work().map(|value| Held { value, share })
        })
        .await
    }

    pub(super) async fn text(
        &self,
        attempt: &Attempt,
        which: Text,
        id: &str,
    ) -> Result<Held<String>, Problem> {
        let text = async |at_most| {
            self.ask(attempt, || self.store.text(which, id, at_most)).await?.ok_or_else(|| not_found(id))
        };
        match text(FREE_BYTES as i64).await? {
            (_, Some(small)) => Ok(Held::free(small)),
            (size, None) => {
                let mut share = self.reserve(attempt, Purpose::Transfer, COPIES * size as f64).await?;
                let value = text(i64::MAX).await?.1.unwrap_or_default();
                share.shrink_to(value.len());
                Ok(Held { value, share })
            }
        }
    }

    /// What it takes to parse a text, which for a large one is counted off the threads that serve HTTP.
    pub(super) async fn estimate<B: AsRef<[u8]> + Send + 'static>(
        bytes: B,
        of: fn(&[u8]) -> f64,
    ) -> Result<(f64, B), Problem> {
        let is_small = bytes.as_ref().len() <= FREE_BYTES;
        let count = move || Ok((of(bytes.as_ref()), bytes));
        if is_small { count() } else { off_thread(count).await }
    }

    pub(super) fn keep_in_cache(&self, id: &str, name: &str, document: Arc<Document>) {
        if let Some(share) = self.memory.spare(document.bytes()) {
            self.memory.cache.put(id, name, document, share);
        }
    }

    async fn document(
        &self,
        attempt: &Attempt,
        FileEntry { id, name, size }: &FileEntry,
    ) -> Result<Arc<Document>, Problem> {
        if let Some(document) = self.memory.cache.get(id, name) {
            return Ok(document);
        }
        let mut share = self.reserve(attempt, Purpose::Transfer, COPIES * *size as f64).await?;
        let gone = || Problem::new(Code::FileNotFound, format!("The file {name} has just been deleted."));
        let value = self.ask(attempt, || self.store.content(id)).await?.ok_or_else(gone)?;
        share.shrink_to(value.len());
        let (bytes, content) = Self::estimate(Held { value, share }, file_references::reading_bytes).await?;
        let (owned_name, progress) = (name.clone(), attempt.progress.part());
        let read = move || file_references::read_file(&owned_name, content.as_ref(), &progress).map(Arc::new);
        let document = self.within_budget(attempt, (Purpose::Reading, bytes), read).await?.value;
        self.telemetry.files_read.inc();
        self.keep_in_cache(id, name, document.clone());
        Ok(document)
    }

    pub(super) async fn library(&self, attempt: &Attempt, files: &[FileEntry]) -> Result<Library, Problem> {
        let mut read = Vec::new();
        for file in files {
            attempt.progress.stage("reading files", 0.0);
            let document = self.document(attempt, file).await?;
            read.push(NamedFile {
                key: file.id.clone(),
                name: file.name.clone(),
                size: file.size as usize,
                document,
            });
        }
        Ok(file_references::library(read, &attempt.progress))
    }
}
