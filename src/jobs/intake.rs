//! Bringing a request in: looking up the jobs and files that it names, checking it, and storing it.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::catalog::{Kind, parse};
use super::job::{Job, State};
use super::named::{self, NamedFile};
use super::problem::{Code, Problem};
use super::queue::{Queue, is_id, off_thread, timely, uninterrupted};
use super::store::{Admission, NewJob, News};
use crate::invalid::Invalid;

/// A job that is estimated to take less than this may use the workers that are kept for short ones.
const SHORT_S: f64 = 1.0;

fn no_such_job(pointer: &str, problem: Problem) -> Problem {
    match problem.code {
        Code::JobNotFound | Code::NotApplicable => {
            Invalid::at(pointer, "names no job that has succeeded: wait for it, or see GET /v1/jobs").into()
        }
        _ => problem,
    }
}

impl Queue {
    /// Checks, stores and queues a request.
    pub async fn submit(
        self: &Arc<Self>,
        owner: &str,
        kind: &'static Kind,
        body: impl AsRef<[u8]> + Send + 'static,
        idempotency_key: Option<String>,
    ) -> Result<Job, Problem> {
        self.require_open()?;
        let (catalog, permit) = (self.catalog, self.checks.clone().acquire_owned().await);
        // The permit travels with the work, which goes on even if the caller hangs up.
        let (mut request, permit) = off_thread(move || Ok((parse(body.as_ref())?, permit))).await?;
        self.put_in_array(owner, &mut request).await?;
        let mut files =
            if kind.is_analysis() { self.put_in_design(owner, &mut request).await? } else { Vec::new() };
        self.add_files(owner, &request, &mut files).await?;

        let (id, owner) = (uuid::Uuid::now_v7().to_string(), owner.to_owned());
        let job = off_thread(move || {
            let _permit = permit;
            let is_short =
                catalog.prepare(kind, &mut request, &named::library(&files)?)?.cost.seconds < SHORT_S;
            request.sort_all_objects();
            let files = files.into_iter().map(|file| [file.key, file.name]).collect();
            Ok(NewJob {
                id,
                owner,
                kind: kind.name,
                request: request.to_string(),
                idempotency_key,
                is_short,
                files,
            })
        });
        uninterrupted(self.clone().admit(job.await?)).await
    }

    async fn admit(self: Arc<Self>, job: NewJob) -> Result<Job, Problem> {
        match timely(self.store.admit(&job, self.settings.capacity)).await? {
            Admission::Created(created) => {
                tracing::info!(job = job.id, kind = job.kind, "queued");
                self.hear(News::Queued { is_short: job.is_short });
                Ok(created)
            }
            Admission::Repeated(id) => self.job(&job.owner, &id, Duration::ZERO).await,
            Admission::KeyReused => Err(Problem::new(
                Code::IdempotencyKeyReused,
                "This Idempotency-Key came before with a different request: use a new key for a new request.",
            )),
            Admission::QueueFull(most) => Err(Problem::new(
                Code::QueueFull,
                format!("{most} jobs are waiting already. Try again later."),
            )),
        }
    }

    /// Puts the positions of the job that a request names as its array in the name's place.
    async fn put_in_array(&self, owner: &str, request: &mut Value) -> Result<(), Problem> {
        #[derive(Deserialize)]
        struct Elements {
            positions: Option<Value>,
            normals: Option<Value>,
            slants_deg: Option<Value>,
        }
        // Anything but the two fields is left for the schema to refuse.
        let array = &request["array"];
        let is_name = array["kind"] == "job" && array.as_object().is_some_and(|fields| fields.len() == 2);
        let Some(id) = array["id"].as_str().filter(|_| is_name) else { return Ok(()) };
        let (_, result) =
            self.succeeded(owner, id).await.map_err(|problem| no_such_job("/array/id", problem))?;
        let Elements { positions, normals, slants_deg } =
            off_thread(move || serde_json::from_str(&result).map_err(Problem::internal)).await?;
        let positions =
            positions.ok_or_else(|| Invalid::at("/array/id", "names a job whose result has no positions"))?;
        request["array"] = json!({"kind": "custom", "positions": positions, "normals": normals});
        slants_deg.into_iter().for_each(|slants| request["array"]["slants_deg"] = slants);
        Ok(())
    }

    /// Adds the design of the job that an analysis names, and gives that job's files.
    async fn put_in_design(&self, owner: &str, request: &mut Value) -> Result<Vec<NamedFile>, Problem> {
        let Some(id) = request["job"].as_str() else { return Ok(Vec::new()) };
        if !request["design"].is_null() {
            return Err(Invalid::at("/design", "cannot stand beside `job`: keep one of them").into());
        }
        let (job, files) = self.reopen(owner, id).await.map_err(|problem| no_such_job("/job", problem))?;
        let beam = request["beam"].as_f64().map(|beam| beam as u64);
        let has_beams = job.kind.recipe.recall.is_some();

        request["design"] = off_thread(move || super::analysis::design_of(&job, beam)).await?;
        // The design of any other kind is now the one beam.
        request.as_object_mut().filter(|_| !has_beams).map(|fields| fields.shift_remove("beam"));
        Ok(files)
    }

    async fn add_files(
        &self,
        owner: &str,
        request: &Value,
        files: &mut Vec<NamedFile>,
    ) -> Result<(), Problem> {
        for named::Name { pointer, name, is_path } in named::names(request) {
            if is_path {
                let why = "is only for `beamsmith run`: send the file to POST /v1/files, and give its id";
                return Err(Invalid::at(pointer, why).into());
            } else if files.iter().all(|file| file.key != name) {
                let file = if is_id(&name) { timely(self.store.content(owner, &name)).await? } else { None };
                files.push(file.ok_or_else(|| {
                    Invalid::at(&pointer, "names no file: GET /v1/files lists those that exist")
                })?);
                named::require_room(files, &pointer)?;
            }
        }
        Ok(())
    }

    /// A job that has succeeded, and its result.
    pub(super) async fn succeeded(&self, owner: &str, id: &str) -> Result<(Job, String), Problem> {
        let job = self.summary(owner, id).await?;
        if job.state != State::Succeeded {
            let detail = format!("The job's state is `{}`, so it has no result.", job.state.name());
            return Err(Problem::new(Code::NotApplicable, detail));
        }
        Ok((job, timely(self.store.result(id)).await?.ok_or_else(|| super::queue::not_found(id))?))
    }
}
