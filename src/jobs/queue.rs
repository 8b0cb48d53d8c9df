//! The queue: following and ending jobs. `intake` brings them in, and `worker` computes them.
//!
//! The store holds the truth about every job. In memory are only the handles of the jobs that this process is
//! computing, and a channel that names each job whose state changed. An event can be lost, so whoever waits also polls.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::Stream;
use tokio::sync::{Notify, Semaphore, broadcast};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::attempt::{Attempt, Errand};
use super::finishing::Finishing;
use super::job::{Job, JobPage, State};
use super::memory::{FREE_BYTES, Held, Memory};
use super::quota::Quota;
use super::store::{Capacity, Event, Filter, Store, StoreError, Text};
use super::telemetry::Telemetry;
use super::timeout::{with_timeout, within};
use crate::kinds::Catalog;
use crate::problem::{Code, Problem};

/// How often a watcher hears of a running job's progress.
pub(super) const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
/// How often whoever waits looks for itself, and the pause after the store fails.
pub(super) const POLL: Duration = Duration::from_secs(1);
/// Exports and plots made at once.
const RENDERINGS_AT_ONCE: usize = 4;
const READY_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug)]
pub struct QueueSettings {
    /// Jobs of any length computed at once.
    pub workers: usize,
    /// Further workers that take only short jobs.
    pub short_workers: usize,
    /// The threads that each of them may use.
    pub threads: usize,
    /// What jobs, files, exports and replies may be estimated to take together.
    pub memory_mib: u32,
    /// What each owner may store.
    pub quota_mib: Option<u32>,
    pub capacity: Capacity,
    /// How long ended jobs and files stay; for ever if there is none.
    pub keep: Option<Duration>,
}

pub struct Queue {
    pub catalog: &'static Catalog,
    pub(super) store: Box<dyn Store>,
    pub(super) settings: QueueSettings,
    /// Turns at the cores for large files and requests, and for exports and plots.
    pub(super) readings: Arc<Semaphore>,
    pub(super) renderings: Arc<Semaphore>,
    pub(super) memory: Memory,
    quota: Option<Quota>,
    pub(super) finishing: Finishing,
    /// The results that wait for room on the disk.
    pub(super) unstored: AtomicUsize,
    /// Tells the upkeep that there is room to give back.
    pub(super) deleted: Notify,
    running: Mutex<HashMap<String, Arc<Attempt>>>,
    /// For the workers of any job, and for those of short ones.
    pub(super) work_arrived: [Notify; 2],
    pub(super) changes: broadcast::Sender<String>,
    pub(super) telemetry: Telemetry,
    /// Whether it says that it is not ready, though it still takes jobs.
    is_draining: AtomicBool,
    pub(super) stopping: CancellationToken,
    pub(super) tasks: TaskTracker,
}

pub(super) fn not_found(id: &str) -> Problem {
    Problem::new(
        Code::JobNotFound,
        format!("No job has the id `{id:.60}`. GET /v1/jobs lists those that exist."),
    )
}

fn stopping() -> Problem {
    Problem::new(Code::ShuttingDown, "The service is stopping, and takes no new work.")
}

/// Whether a text could be the id of a job or a file. PostgreSQL would refuse some others outright.
pub(super) fn is_id(text: &str) -> bool {
    text.len() <= 64 && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

impl Queue {
    pub(super) fn new(catalog: &'static Catalog, store: Box<dyn Store>, settings: QueueSettings) -> Self {
        Self {
            catalog,
            store,
            settings,
            readings: Arc::new(Semaphore::new(settings.threads)),
            renderings: Arc::new(Semaphore::new(RENDERINGS_AT_ONCE)),
            memory: Memory::new(settings.memory_mib),
            quota: settings.quota_mib.map(Quota::of),
            finishing: Finishing::default(),
            unstored: 0.into(),
            deleted: Notify::new(),
            running: Mutex::default(),
            work_arrived: Default::default(),
            changes: broadcast::Sender::new(1024),
            telemetry: Telemetry::new(),
            is_draining: false.into(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
        }
    }

    pub(super) fn running(&self) -> MutexGuard<'_, HashMap<String, Arc<Attempt>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn notify(&self, event: Event) {
        let id = match event {
            Event::Queued { is_short } => {
                return self.work_arrived[..=usize::from(is_short)].iter().for_each(Notify::notify_one);
            }
            Event::Withdrawn(id) => {
                self.running().get(&id).inspect(|attempt| attempt.abandon());
                id
            }
            Event::Changed(id) => id,
        };
        // An error only means that nobody is listening.
        _ = self.changes.send(id);
    }

    fn with_progress(&self, mut job: Job) -> Job {
        if let Some(attempt) = self.running().get(&job.id).filter(|_| job.state == State::Running) {
            let status = attempt.status();
            (job.progress, job.stage) = (status.fraction, Some(status.stage.into()));
        }
        job
    }

    /// The job without its result.
    pub(super) async fn summary(&self, owner: &str, id: &str) -> Result<Job, Problem> {
        let job = if is_id(id) { with_timeout(self.store.job(owner, id)).await? } else { None };
        Ok(self.with_progress(job.ok_or_else(|| not_found(id))?))
    }

    /// A job that has succeeded, and its result.
    pub(super) async fn succeeded(
        &self,
        attempt: &Attempt,
        owner: &str,
        id: &str,
    ) -> Result<(Job, Held<String>), Problem> {
        let job = self.summary(owner, id).await?;
        if job.state != State::Succeeded {
            let detail = format!("The job's state is `{}`, so it has no result.", job.state.name());
            return Err(Problem::new(Code::NotApplicable, detail));
        }
        Ok((job, self.text(attempt, Text::Result, id).await?))
    }

    /// Waits until the job's state may have changed, or until a moment or a shutdown.
    async fn pause(&self, changes: &mut broadcast::Receiver<String>, id: &str, until: Instant) {
        // After a lag the events may have been among what was missed.
        let event = async { while changes.recv().await.is_ok_and(|changed| changed != id) {} };
        self.stopping.run_until_cancelled(tokio::time::timeout_at(until, event)).await;
    }

    /// The job with its result, as soon as it has ended or `wait` has passed. A wait outlasts a failure of the store.
    pub async fn job(&self, owner: &str, id: &str, wait: Duration) -> Result<Held<Job>, Problem> {
        let (mut changes, deadline) = (self.changes.subscribe(), Instant::now() + wait);
        let mut job = self.summary(owner, id).await?;
        while !job.state.has_ended() && Instant::now() < deadline && !self.stopping.is_cancelled() {
            self.pause(&mut changes, id, deadline.min(Instant::now() + POLL)).await;
            match self.summary(owner, id).await {
                Err(problem) if problem.code == Code::StoreUnavailable => {}
                newer => job = newer?,
            }
        }
        if job.state != State::Succeeded {
            return Ok(Held::free(job));
        }
        let Held { value, share } = self.text(&Errand::default().0, Text::Result, id).await?;
        Ok(Held { value: Job { result: Some(value), ..job }, share })
    }

    /// The job as it is now and after each change, without its result, until it ends.
    pub async fn watch(
        self: Arc<Self>,
        owner: String,
        id: &str,
    ) -> Result<impl Stream<Item = Job> + use<>, Problem> {
        let changes = self.changes.subscribe();
        let first = self.summary(&owner, id).await?;
        let start = (self, owner, changes, first.clone());
        let later = futures_util::stream::unfold(start, |(queue, owner, mut changes, last)| async move {
            while !last.state.has_ended() && !queue.stopping.is_cancelled() {
                let interval = if last.state == State::Running { PROGRESS_INTERVAL } else { POLL };
                queue.pause(&mut changes, &last.id, Instant::now() + interval).await;
                let job = match queue.summary(&owner, &last.id).await {
                    Err(problem) if problem.code == Code::StoreUnavailable => continue,
                    job => job.ok()?,
                };
                if (job.state, job.progress, &job.stage) != (last.state, last.progress, &last.stage) {
                    return Some((job.clone(), (queue, owner, changes, job)));
                }
            }
            None
        });
        Ok(futures_util::StreamExt::chain(futures_util::stream::iter([first]), later))
    }

    pub async fn list(&self, owner: &str, filter: &Filter) -> Result<JobPage, Problem> {
        let page = with_timeout(self.store.list(owner, filter)).await?;
        Ok(JobPage { jobs: page.jobs.into_iter().map(|job| self.with_progress(job)).collect(), ..page })
    }

    /// Cancelling a job twice is no error.
    pub async fn cancel(self: Arc<Self>, owner: String, id: String) -> Result<Job, Problem> {
        uninterrupted(async move {
            let progress = self.summary(&owner, &id).await?.progress;
            if self.clearing(|| self.store.cancel(&id, progress)).await? {
                self.notify(Event::Withdrawn(id.clone()));
                self.sync().await?;
            }
            match self.summary(&owner, &id).await? {
                job if job.state == State::Cancelled => Ok(job),
                job => {
                    Err(Problem::new(Code::JobFinished, format!("The job has {} already.", job.state.name())))
                }
            }
        })
        .await
    }

    /// Asks a job to end with its best design so far. One that has ended is left as it is.
    pub async fn hurry(&self, owner: &str, id: &str) -> Result<Job, Problem> {
        let job = self.summary(owner, id).await?;
        with_timeout(self.store.hurry(id)).await?;
        self.running().get(id).inspect(|attempt| attempt.progress.hurry());
        Ok(job)
    }

    pub async fn delete(self: Arc<Self>, owner: String, id: String) -> Result<(), Problem> {
        uninterrupted(async move {
            self.summary(&owner, &id).await?;
            if !self.clearing(|| self.store.delete(&id)).await? {
                return Err(not_found(&id));
            }
            self.notify(Event::Withdrawn(id));
            self.deleted.notify_one();
            self.sync().await
        })
        .await
    }

    /// A call that makes room, and so must work on a full disk.
    pub(super) async fn clearing<T, F: Future<Output = Result<T, StoreError>>>(
        &self,
        call: impl Fn() -> F,
    ) -> Result<T, StoreError> {
        match with_timeout(call()).await {
            Err(StoreError::Full) if self.store.spend_reserve() => with_timeout(call()).await,
            answer => answer,
        }
    }

    pub(super) async fn sync(&self) -> Result<(), Problem> {
        Ok(with_timeout(self.store.sync()).await?)
    }

    /// Refuses new bytes that the owner's quota or the disk has no room for.
    pub(super) async fn require_room(&self, owner: &str, bytes: usize) -> Result<(), Problem> {
        if let Some(quota) = &self.quota {
            quota.charge(&*self.store, owner, bytes).await?;
        }
        Ok(with_timeout(self.require_disk(bytes)).await?)
    }

    async fn require_disk(&self, bytes: usize) -> Result<(), StoreError> {
        if self.unstored.load(Relaxed) > 0 {
            Err(StoreError::Full)
        } else {
            self.store.require_room(bytes, true).await
        }
    }

    /// Runs what a client waits for, unless the service stops first.
    pub(super) async fn while_open<T>(
        &self,
        errand: impl Future<Output = Result<T, Problem>>,
    ) -> Result<T, Problem> {
        self.stopping.run_until_cancelled(errand).await.unwrap_or_else(|| Err(stopping()))
    }

    pub(super) fn require_open(&self) -> Result<(), Problem> {
        if self.stopping.is_cancelled() { Err(stopping()) } else { Ok(()) }
    }

    /// Whether a job could be stored now.
    pub async fn ready(&self) -> Result<(), Problem> {
        self.require_open()?;
        if self.is_draining.load(Relaxed) {
            return Err(Problem::new(Code::ShuttingDown, "The service is about to stop."));
        }
        let probe = async {
            self.require_disk(FREE_BYTES).await?;
            self.store.probe().await
        };
        Ok(within(READY_TIMEOUT, probe).await?)
    }

    /// The meters, in the OpenMetrics text format. They are most wanted when the store is down, so that is no error.
    pub async fn metrics(&self) -> Result<String, Problem> {
        let queued = within(READY_TIMEOUT, self.store.count_queued()).await;
        self.telemetry.store_up.set(queued.map(|count| self.telemetry.queued.set(count)).is_ok().into());
        self.telemetry.running.set(self.running().len() as i64);
        self.telemetry.reserved.set(self.memory.reserved_bytes());
        self.telemetry.text().map_err(Problem::internal)
    }

    /// Tells a load balancer to send no more.
    pub fn drain(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// Takes no more jobs, answers all who wait, and puts the running jobs back in the queue.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    pub async fn close(&self) {
        _ = tokio::time::timeout(READY_TIMEOUT, self.store.close()).await;
    }
}

/// Keeps work on large texts off the threads that serve HTTP.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work).await.map_err(Problem::internal)?
}

/// Runs to its end even if the caller hangs up between its steps.
pub(super) async fn uninterrupted<T: Send + 'static>(
    steps: impl Future<Output = Result<T, Problem>> + Send + 'static,
) -> Result<T, Problem> {
    tokio::spawn(steps).await.map_err(Problem::internal)?
}
