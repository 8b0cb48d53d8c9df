//! What is made from a stored job: its request, its exports, its plots and its summary.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::future::OptionFuture;

use super::attempt::{Attempt, Errand};
use super::memory::{Held, Purpose};
use super::queue::Queue;
use super::store::Text;
use super::timeout::with_timeout;
use crate::kinds::{
    Download, Finished, Rendering, file_references, job_references, parsing_bytes, preparing_bytes,
};
use crate::problem::{Code, Problem, contained};

const RENDERING_LIMIT: Duration = Duration::from_secs(120);

impl Queue {
    /// Makes something of a job's stored request.
    async fn read_request<T: Send + 'static>(
        &self,
        attempt: &Attempt,
        id: &str,
        read: fn(&str) -> serde_json::Result<T>,
    ) -> Result<Held<T>, Problem> {
        let (bytes, text) =
            Self::estimate(self.text(attempt, Text::Request, id).await?, parsing_bytes).await?;
        let read = move || {
            read(&text.value).map(|value| Held { value, share: text.share }).map_err(Problem::internal)
        };
        Ok(self.within_budget(attempt, (Purpose::Reading, bytes), read).await?.value)
    }

    /// The request as it could be sent again.
    pub async fn request(&self, owner: &str, id: &str) -> Result<Held<String>, Problem> {
        self.summary(owner, id).await?;
        self.read_request(&Errand::default().0, id, job_references::as_sent).await
    }

    /// A job that has succeeded, without its files.
    pub(super) async fn reopen(
        &self,
        attempt: &Attempt,
        owner: &str,
        id: &str,
    ) -> Result<Held<Finished>, Problem> {
        self.summary(owner, id).await?;
        let request = self.read_request(attempt, id, |text| serde_json::from_str(text)).await?.value;
        let (job, Held { value: result, share }) = self.succeeded(attempt, owner, id).await?;
        let (kind, date) = (self.catalog.kind(&job.kind)?, job.created_at.date());
        Ok(Held { value: Finished::new(self.catalog, kind, request, result, date), share })
    }

    /// The same with its files. Reading them may need the share that the result holds, so that is given up.
    async fn reopen_whole(
        &self,
        attempt: &Attempt,
        owner: &str,
        id: &str,
    ) -> Result<Held<Finished>, Problem> {
        let mut job = self.reopen(attempt, owner, id).await?;
        // Lists of elements were copied into the request, so their files are not read again.
        let named: HashSet<_> =
            file_references::names(&job.value.request).into_iter().map(|file| file.name).collect();
        if !named.is_empty() {
            let mut files = with_timeout(self.store.files_of(id)).await?;
            files.retain(|file| named.contains(&file.id));
            job.share = Default::default();
            job.value.library = self.library(attempt, &files).await?;
        }
        Ok(job)
    }

    /// Makes a file from a job that has succeeded, and perhaps from an `other` one.
    pub async fn render(
        &self,
        owner: &str,
        (id, other): (&str, Option<&str>),
        rendering: impl Rendering + Send + 'static,
    ) -> Result<Held<Download>, Problem> {
        let errand = Errand::default();
        let (attempt, progress) = (&errand.0, errand.0.progress.part());
        let made = async {
            // Only one share of the transfers is held at a time, since a second might wait for the first.
            let other = OptionFuture::from(other.map(|other| self.reopen_whole(attempt, owner, other)))
                .await
                .transpose()?
                .map(|other| other.value);
            let job = self.reopen_whole(attempt, owner, id).await?;
            let opening =
                other.iter().chain([&job.value]).map(|job| preparing_bytes(&job.request, &job.library)).sum();
            let estimate = move || {
                let bytes = contained(|| {
                    other.iter().chain([&job.value]).map(|job| rendering.bytes(job)).sum::<Result<f64, _>>()
                })?;
                Ok((bytes, rendering, job, other))
            };
            let (bytes, rendering, job, other) =
                self.within_budget(attempt, (Purpose::Rendering, opening), estimate).await?.value;
            let make = move || {
                progress.limit_to(RENDERING_LIMIT);
                contained(|| rendering.of(&{ job }.value, other.as_ref(), &progress))
            };
            self.within_budget(attempt, (Purpose::Rendering, opening + bytes), make).await
        };
        let mut made = self.while_open(made).await.map_err(|problem| match problem.code {
            Code::TimeLimit => Problem::new(
                Code::TimeLimit,
                "This takes over two minutes: choose one beam, or a wider step.",
            ),
            _ => problem,
        })?;
        made.value.bytes.shrink_to_fit();
        made.share.shrink_to(made.value.bytes.len());
        Ok(made)
    }
}
