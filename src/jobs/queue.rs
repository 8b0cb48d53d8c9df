//! The queue: what routes do with jobs.
//!
//! The store holds the truth about every job. In memory are only the progress handles of the jobs that this
//! process is computing, and a channel that names each job whose state changed, so nobody polls.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::Stream;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::sync::{Notify, Semaphore, broadcast};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::catalog::{Catalog, Kind, parse};
use super::job::{Job, JobPage, State};
use super::meters::Meters;
use super::problem::{Code, Problem};
use super::store::{Admission, Filter, NewJob, Store};
use crate::invalid::Invalid;
use crate::progress::Progress;

/// How often a watcher hears of a running job's progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
/// Requests checked at once. A parsed request is many times the size of its text.
const CHECKS_AT_ONCE: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Jobs computed at once.
    pub workers: usize,
    /// The threads that each of them may use.
    pub threads: usize,
    /// Jobs that may wait.
    pub capacity: u32,
}

pub struct Queue {
    pub catalog: &'static Catalog,
    pub(super) store: Box<dyn Store>,
    capacity: u32,
    checks: Arc<Semaphore>,
    running: Mutex<HashMap<String, Arc<Progress>>>,
    /// Held from a claim until the job is among `running`, so that a cancel cannot slip between the two.
    pub(super) claiming: tokio::sync::Mutex<()>,
    pub(super) work_arrived: Notify,
    changes: broadcast::Sender<String>,
    pub(super) meters: Meters,
    pub(super) stopping: CancellationToken,
    workers: TaskTracker,
}

fn not_found(id: &str) -> Problem {
    Problem::new(
        Code::JobNotFound,
        format!("No job has the id `{id:.60}`. GET /v1/jobs lists those that exist."),
    )
}

impl Queue {
    /// Starts the workers, which begin with whatever the store has queued.
    pub fn start(
        catalog: &'static Catalog,
        store: Box<dyn Store>,
        settings: Settings,
    ) -> Result<Arc<Self>, Problem> {
        let queue = Arc::new(Self {
            catalog,
            store,
            capacity: settings.capacity,
            checks: Arc::new(Semaphore::new(CHECKS_AT_ONCE)),
            running: Mutex::default(),
            claiming: tokio::sync::Mutex::default(),
            work_arrived: Notify::new(),
            changes: broadcast::Sender::new(1024),
            meters: Meters::new(),
            stopping: CancellationToken::new(),
            workers: TaskTracker::new(),
        });
        for _ in 0..settings.workers {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(settings.threads)
                .thread_name(|_| "solver".into());
            queue.workers.spawn(super::worker::work(queue.clone(), pool.build().map_err(Problem::internal)?));
        }
        Ok(queue)
    }

    pub(super) fn running(&self) -> MutexGuard<'_, HashMap<String, Arc<Progress>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn announce(&self, id: &str) {
        // An error only means that nobody is listening.
        _ = self.changes.send(id.to_owned());
    }

    /// Checks, stores and queues a request.
    pub async fn submit(
        &self,
        kind: &'static Kind,
        body: impl AsRef<[u8]> + Send + 'static,
        idempotency_key: Option<String>,
    ) -> Result<Job, Problem> {
        self.require_open()?;
        let (catalog, permit) = (self.catalog, self.checks.clone().acquire_owned().await);
        // The permit travels with the work, which goes on even if the caller hangs up.
        let (request, permit) = off_thread(move || Ok((parse(body.as_ref())?, permit))).await?;
        let request = self.with_named_array(request).await?;
        let request = off_thread(move || (catalog.check(kind, request), drop(permit)).0).await?;
        let job = NewJob { id: uuid::Uuid::now_v7().to_string(), kind: kind.name, request, idempotency_key };
        match self.store.admit(&job, self.capacity).await? {
            Admission::Created(job) => {
                tracing::info!(job = job.id, kind = kind.name, "queued");
                self.work_arrived.notify_one();
                Ok(job)
            }
            Admission::Repeated(id) => self.job(&id, Duration::ZERO).await,
            Admission::KeyReused => Err(Problem::new(
                Code::IdempotencyKeyReused,
                "This Idempotency-Key came before with a different request: use a new key for a new request.",
            )),
            Admission::QueueFull => Err(Problem::new(
                Code::QueueFull,
                format!("{} jobs are waiting already. Try again later.", self.capacity),
            )),
        }
    }

    /// Puts the positions of the job that a request names as its array in the name's place.
    async fn with_named_array(&self, mut request: Value) -> Result<Value, Problem> {
        #[derive(Deserialize)]
        struct Elements {
            positions: Option<Value>,
            normals: Option<Value>,
        }
        // Anything but the two fields is left for the schema to refuse.
        let array = &request["array"];
        let is_name = array["kind"] == "job" && array.as_object().is_some_and(|fields| fields.len() == 2);
        let Some(id) = array["id"].as_str().filter(|_| is_name) else { return Ok(request) };
        let refusal = |why: &str| Problem::from(Invalid::at("/array/id", why));
        let result =
            self.store.result(id).await?.ok_or_else(|| {
                refusal("names no job that has succeeded: wait for it, or see GET /v1/jobs")
            })?;
        let Elements { positions, normals } =
            off_thread(move || serde_json::from_str(&result).map_err(Problem::internal)).await?;
        let positions = positions.ok_or_else(|| refusal("names a job whose result has no positions"))?;
        request["array"] = json!({"kind": "custom", "positions": positions, "normals": normals});
        Ok(request)
    }

    fn with_progress(&self, mut job: Job) -> Job {
        if let Some(progress) = self.running().get(&job.id).filter(|_| job.state == State::Running) {
            let status = progress.status();
            (job.progress, job.stage) = (crate::numerics::round_to(status.fraction, 3), Some(status.stage));
        }
        job
    }

    async fn summary(&self, id: &str) -> Result<Job, Problem> {
        Ok(self.with_progress(self.store.job(id).await?.ok_or_else(|| not_found(id))?))
    }

    /// Waits until the job's state may have changed, and says false if the deadline or a shutdown came first.
    async fn changed(&self, changes: &mut broadcast::Receiver<String>, id: &str, deadline: Instant) -> bool {
        // After a lag the news may have been among what was missed.
        let news = async { while changes.recv().await.is_ok_and(|changed| changed != id) {} };
        matches!(
            self.stopping.run_until_cancelled(tokio::time::timeout_at(deadline, news)).await,
            Some(Ok(()))
        )
    }

    /// The job with its result, as soon as it has ended or `wait` has passed.
    pub async fn job(&self, id: &str, wait: Duration) -> Result<Job, Problem> {
        let (mut changes, deadline) = (self.changes.subscribe(), Instant::now() + wait);
        let mut job = self.summary(id).await?;
        let mut waiting = !wait.is_zero();
        while waiting && !job.state.has_ended() {
            waiting = self.changed(&mut changes, id, deadline).await;
            job = self.summary(id).await?;
        }
        if job.state == State::Succeeded {
            let text = self.store.result(id).await?.ok_or_else(|| not_found(id))?;
            job.result = Some(off_thread(|| RawValue::from_string(text).map_err(Problem::internal)).await?);
        }
        Ok(job)
    }

    /// The job as it is now and after each change, without its result, until it ends.
    pub async fn watch(self: Arc<Self>, id: &str) -> Result<impl Stream<Item = Job> + use<>, Problem> {
        let changes = self.changes.subscribe();
        let first = self.summary(id).await?;
        let later = futures_util::stream::unfold(
            (self, changes, first.clone()),
            |(queue, mut changes, last)| async move {
                while !last.state.has_ended() && !queue.stopping.is_cancelled() {
                    let job =
                        match queue.changed(&mut changes, &last.id, Instant::now() + PROGRESS_INTERVAL).await
                        {
                            true => queue.summary(&last.id).await.ok()?,
                            false => queue.with_progress(last.clone()),
                        };
                    if (job.state, job.progress, job.stage) != (last.state, last.progress, last.stage) {
                        return Some((job.clone(), (queue, changes, job)));
                    }
                }
                None
            },
        );
        Ok(futures_util::StreamExt::chain(futures_util::stream::iter([first]), later))
    }

    pub async fn list(&self, filter: &Filter) -> Result<JobPage, Problem> {
        let page = self.store.list(filter).await?;
        Ok(JobPage { jobs: page.jobs.into_iter().map(|job| self.with_progress(job)).collect(), ..page })
    }

    /// Ends the computing of a job that the store no longer has as running.
    async fn interrupt(&self, id: &str) {
        let _no_claim_under_way = self.claiming.lock().await;
        if let Some(progress) = self.running().get(id) {
            progress.cancel();
        }
        self.announce(id);
    }

    /// Cancelling a job twice is no error.
    pub async fn cancel(self: Arc<Self>, id: String) -> Result<Job, Problem> {
        uninterrupted(async move {
            let progress = self.summary(&id).await?.progress;
            if self.store.cancel(&id, progress).await? {
                self.interrupt(&id).await;
            }
            match self.summary(&id).await? {
                job if job.state == State::Cancelled => Ok(job),
                job => {
                    Err(Problem::new(Code::JobFinished, format!("The job has {} already.", job.state.name())))
                }
            }
        })
        .await
    }

    pub async fn delete(self: Arc<Self>, id: String) -> Result<(), Problem> {
        uninterrupted(async move {
            if !self.store.delete(&id).await? {
                return Err(not_found(&id));
            }
            self.interrupt(&id).await;
            Ok(())
        })
        .await
    }

    fn require_open(&self) -> Result<(), Problem> {
        match self.stopping.is_cancelled() {
            true => Err(Problem::new(Code::ShuttingDown, "The service is stopping, and takes no new jobs.")),
            false => Ok(()),
        }
    }

    /// Whether a job could be taken now.
    pub async fn ready(&self) -> Result<(), Problem> {
        self.require_open()?;
        self.store.count(State::Running).await?;
        Ok(())
    }

    /// The meters, in the OpenMetrics text format.
    pub async fn metrics(&self) -> Result<String, Problem> {
        self.meters.queued.set(self.store.count(State::Queued).await?);
        self.meters.running.set(self.running().len() as i64);
        self.meters.text().map_err(Problem::internal)
    }

    /// Takes no more jobs, answers all who wait, and puts the running jobs back in the queue.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.workers.close();
        self.workers.wait().await;
    }

    pub async fn close(&self) {
        self.store.close().await;
    }
}

/// Keeps work on large texts off the threads that serve HTTP.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work).await.map_err(Problem::internal)?
}

/// Runs to its end even if the caller hangs up between its steps.
async fn uninterrupted<T: Send + 'static>(
    steps: impl Future<Output = Result<T, Problem>> + Send + 'static,
) -> Result<T, Problem> {
    tokio::spawn(steps).await.map_err(Problem::internal)?
}
