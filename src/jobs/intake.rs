//! Bringing a request in: looking up the jobs and files that it names, checking it, and storing it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::attempt::{Attempt, Errand};
use super::job::Job;
use super::memory::{Held, Purpose, SHORT_JOB_BYTES};
use super::queue::{Queue, is_id, off_thread, uninterrupted};
use super::store::{Admission, Event, FileEntry, Idempotency, NewJob};
use super::timeout::with_timeout;
use crate::invalid::Invalid;
use crate::kinds::file_references::Library;
use crate::kinds::{
    Catalog, Kind, file_references, job_references, label, parse, parsing_bytes, preparing_bytes,
};
use crate::problem::{Code, Problem};

/// A job that is estimated to take less than this, and little memory, may use the workers that are kept for short ones.
const SHORT_S: f64 = 1.0;
/// Jobs of a batch that are estimated to take less than this are taken several at once.
const TINY_S: f64 = 0.01;

fn no_such_job(pointer: &str, problem: Problem) -> Problem {
    match problem.code {
        Code::JobNotFound | Code::NotApplicable => {
            Invalid::at(pointer, "names no job that has succeeded: wait for it, or see GET /v1/jobs").into()
        }
        _ => problem,
    }
}

pub(super) fn fingerprint(kind: &str, request: &Value) -> String {
    let mut sorted = request.clone();
    sorted.sort_all_objects();
    hex::encode(Sha256::digest(format!("{kind} {sorted}")))
}

pub(super) fn key_reused() -> Problem {
    let detail =
        "This Idempotency-Key came before with a different request: use a new key for a new request.";
    Problem::new(Code::IdempotencyKeyReused, detail)
}

/// A request with all that it names.
pub(super) struct Whole {
    request: Value,
    files: Vec<FileEntry>,
    library: Library,
}

impl Whole {
    pub(super) fn preparing_bytes(&self) -> f64 {
        preparing_bytes(&self.request, &self.library)
    }

    pub(super) fn checked(
        self,
        catalog: &Catalog,
        kind: &'static Kind,
        owner: String,
    ) -> Result<NewJob, Problem> {
        let Self { mut request, files, library } = self;
        let cost = catalog.prepare(kind, &mut request, &library)?.cost;
        request.sort_all_objects();
        let is_short = cost.seconds < SHORT_S && cost.bytes <= SHORT_JOB_BYTES;
        Ok(NewJob {
            id: uuid::Uuid::now_v7().to_string(),
            owner,
            kind: kind.name,
            label: label(&request),
            request: request.to_string(),
            idempotency: None,
            is_short,
            is_tiny: is_short && cost.seconds < TINY_S,
            files,
        })
    }
}

enum Checked {
    New(Held<NewJob>),
    /// It was sent before, and became the job of this id.
    Repeated(String),
}

impl Queue {
    /// Checks, stores and queues a request. The job is on the disk when this returns.
    pub async fn submit(
        self: &Arc<Self>,
        owner: &str,
        kind: &'static Kind,
        body: impl AsRef<[u8]> + Send + 'static,
        idempotency_key: Option<String>,
    ) -> Result<Held<Job>, Problem> {
        let errand = Errand::default();
        let admission =
            match self.while_open(self.check(&errand.0, owner, kind, body, idempotency_key)).await? {
                Checked::New(job) => uninterrupted(self.clone().admit(job)).await?,
                Checked::Repeated(id) => Admission::Repeated(id),
            };
        match admission {
            Admission::Created(job) => self.sync().await.map(|()| Held::free(job)),
            Admission::Repeated(id) => {
                self.sync().await?;
                self.job(owner, &id, Duration::ZERO).await
            }
            Admission::KeyReused => Err(key_reused()),
            Admission::QueueFull(most) => Err(Problem::new(
                Code::QueueFull,
                format!("{most} jobs are waiting already. Try again later."),
            )),
        }
    }

    async fn admit(self: Arc<Self>, job: Held<NewJob>) -> Result<Admission, Problem> {
        let job = &job.value;
        self.require_room(&job.owner, job.request.len()).await?;
        let admission = with_timeout(self.store.admit(job, self.settings.capacity)).await?;
        if let Admission::Created(_) = admission {
            tracing::info!(job = job.id, kind = job.kind, owner = job.owner, "queued");
            self.notify(Event::Queued { is_short: job.is_short });
        }
        Ok(admission)
    }

    async fn check(
        &self,
        attempt: &Attempt,
        owner: &str,
        kind: &'static Kind,
        body: impl AsRef<[u8]> + Send + 'static,
        key: Option<String>,
    ) -> Result<Checked, Problem> {
        let (parsing, body) = Self::estimate(body, parsing_bytes).await?;
        let read = move || {
            let request = parse(body.as_ref())?;
            let idempotency =
                key.map(|key| Idempotency { key, fingerprint: fingerprint(kind.name, &request) });
            // The body's share limits how many parsed requests wait for the files and jobs that they name.
            Ok((request, idempotency, body))
        };
        let (request, idempotency, _body) =
            self.within_budget(attempt, (Purpose::Reading, parsing), read).await?.value;
        if let Some(idempotency) = &idempotency
            && let Some(id) = with_timeout(self.store.sent_before(owner, idempotency)).await?
        {
            return Ok(Checked::Repeated(id));
        }
        let whole = self.with_all_named(attempt, owner, kind, request).await?;
        let (catalog, owner, bytes) = (self.catalog, owner.to_owned(), whole.preparing_bytes());
        let check = move || Ok(NewJob { idempotency, ..whole.checked(catalog, kind, owner)? });
        let mut job = self.within_budget(attempt, (Purpose::Reading, bytes), check).await?;
        job.share.shrink_to(super::loading::COPIES as usize * job.value.request.len());
        Ok(Checked::New(job))
    }

    pub(super) async fn with_all_named(
        &self,
        attempt: &Attempt,
        owner: &str,
        kind: &Kind,
        request: Value,
    ) -> Result<Whole, Problem> {
        let (request, mut files) = self.with_named_jobs(attempt, owner, kind, request).await?;
        self.add_files(owner, &request, &mut files).await?;
        Ok(Whole { library: self.library(attempt, &files).await?, request, files })
    }

    /// The request with all that it needs of the jobs that it names, and the files of the one whose design it studies.
    async fn with_named_jobs(
        &self,
        attempt: &Attempt,
        owner: &str,
        kind: &Kind,
        mut request: Value,
    ) -> Result<(Value, Vec<FileEntry>), Problem> {
        if let Some(id) = job_references::array_job(&request) {
            let job = self
                .reopen(attempt, owner, &id)
                .await
                .map_err(|problem| no_such_job("/array/id", problem))?;
            request = off_thread(move || {
                Ok(job_references::inline_array(&mut request, &{ job }.value).map(|()| request)?)
            })
            .await?;
        }
        let mut files = Vec::new();
        if let Some(id) = job_references::design_job(kind, &request)? {
            let job =
                self.reopen(attempt, owner, &id).await.map_err(|problem| no_such_job("/job", problem))?;
            files = with_timeout(self.store.files_of(&id)).await?;
            request = off_thread(move || {
                Ok(job_references::inline_design(&mut request, &{ job }.value).map(|()| request)?)
            })
            .await?;
        }
        let (named, mut beams) = (job_references::beam_jobs(&request), job_references::JobBeams::default());
        if !named.is_empty() {
            for (pointer, id) in named {
                let job = self
                    .reopen(attempt, owner, &id)
                    .await
                    .map_err(|problem| no_such_job(&pointer, problem))?;
                beams =
                    off_thread(move || Ok(beams.add(id, &{ job }.value, &pointer).map(|()| beams)?)).await?;
            }
            request = off_thread(move || Ok(beams.inline(&mut request).map(|()| request)?)).await?;
        }
        Ok((request, files))
    }

    async fn add_files(
        &self,
        owner: &str,
        request: &Value,
        files: &mut Vec<FileEntry>,
    ) -> Result<(), Problem> {
        for file_references::Name { pointer, name, is_path } in file_references::names(request) {
            if is_path {
                let why = "is only for `beamsmith run`: send the file to POST /v1/files, and give its id";
                return Err(Invalid::at(pointer, why).into());
            } else if files.iter().all(|file| file.id != name) {
                let file = if is_id(&name) {
                    with_timeout(self.store.file_entry(owner, &name)).await?
                } else {
                    None
                };
                files.push(file.ok_or_else(|| {
                    Invalid::at(&pointer, "names no file: GET /v1/files lists those that exist")
                })?);
                file_references::require_room(files.iter().map(|file| file.size as usize).sum(), &pointer)?;
            }
        }
        Ok(())
    }
}
