//! A worker: a tokio task that claims a job, hands it to rayon, keeps its lease alive and stores how it ended.
//!
//! Each worker has a rayon pool of its own, as wide as the machine. One job alone then uses every core, and the
//! operating system shares the cores among several. In a common pool a thread that waits within a short job can
//! pick up a piece of a long one, which would hold up the short job and its cancelling.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use rayon::ThreadPool;
use tracing::Instrument;

use super::attempt::Attempt;
use super::job::State;
use super::loading::COPIES;
use super::memory::{Held, Purpose, Share};
use super::queue::{POLL, Queue, QueueSettings};
use super::store::{Claim, Ending, Event, Lease, Store, StoreError};
use super::timeout::with_timeout;
use crate::kinds::file_references::Library;
use crate::kinds::{Catalog, Outline, parse, parsing_bytes, preparing_bytes, time_limit};
use crate::problem::{Code, Problem};

/// A job whose worker was lost this many times is taken for the cause.
const MAX_ATTEMPTS: i64 = 3;
/// How often a lease is renewed, which also carries the job's progress to other processes.
const HEARTBEAT: Duration = Duration::from_millis(500);
/// An outage lets every lease lapse. So after one a worker leaves the others this long to renew theirs.
const RESPITE: Duration = Duration::from_secs(3);
/// Reading a job's files counts toward its time limit, but may take this long in any case.
const LEAST_READING_TIME: Duration = Duration::from_secs(1);

impl Queue {
    /// Starts the workers, which begin with whatever the store has queued.
    pub fn start(
        catalog: &'static Catalog,
        store: Box<dyn Store>,
        settings: QueueSettings,
    ) -> Result<Arc<Self>, Problem> {
        let queue = Arc::new(Self::new(catalog, store, settings));
        for worker in 0..settings.workers + settings.short_workers {
            let only_short = worker >= settings.workers;
            let pool = pool(settings.threads, only_short).map_err(Problem::internal)?;
            queue.tasks.spawn(work(queue.clone(), pool, only_short));
        }
        queue.tasks.spawn(super::upkeep::keep(queue.clone()));
        Ok(queue)
    }
}

/// On Linux its threads give way to those that serve HTTP, and the threads of long jobs to those of short ones.
fn pool(threads: usize, only_short: bool) -> Result<ThreadPool, rayon::ThreadPoolBuildError> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "solver".into());
    let _niceness = if only_short { 2 } else { 10 };
    #[cfg(target_os = "linux")]
    let builder = builder.start_handler(move |_| _ = rustix::process::nice(_niceness));
    builder.build()
}

async fn work(queue: Arc<Queue>, pool: ThreadPool, only_short: bool) {
    let arrived = &queue.work_arrived[usize::from(only_short)];
    while !queue.stopping.is_cancelled() {
        let own = Vec::from_iter(
            queue
                .running()
                .iter()
                .filter(|(_, attempt)| !attempt.abandoned.is_cancelled())
                .map(|(id, _)| id.clone()),
        );
        match with_timeout(queue.store.claim(only_short, &own)).await {
            Ok(claims) if claims.is_empty() => {}
            Ok(claims) => {
                // There may be more for another worker.
                arrived.notify_one();
                let attended = claims.into_iter().map(|claim| {
                    let span =
                        tracing::info_span!("job", id = claim.id, kind = claim.kind, attempt = claim.attempt);
                    attend(&queue, &pool, claim).instrument(span)
                });
                FuturesUnordered::from_iter(attended).count().await;
                continue;
            }
            Err(error) => {
                tracing::error!(%error, "cannot claim a job");
                queue.stopping.run_until_cancelled(sit_out_outage(&queue)).await;
            }
        }
        queue.stopping.run_until_cancelled(tokio::time::timeout(POLL, arrived.notified())).await;
    }
}

async fn sit_out_outage(queue: &Queue) {
    while with_timeout(queue.store.count_queued()).await.is_err() {
        tokio::time::sleep(POLL).await;
    }
    tokio::time::sleep(RESPITE).await;
}

async fn attend(queue: &Queue, pool: &ThreadPool, mut claim: Claim) {
    let (started, attempt, request) =
        (Instant::now(), Arc::new(Attempt::default()), std::mem::take(&mut claim.request));
    queue.running().insert(claim.id.clone(), attempt.clone());
    queue.notify(Event::Changed(claim.id.clone()));
    let outcome = tokio::select! {
        outcome = compute(queue, pool, (&claim, request), &attempt) => Some(outcome),
        never = keep_lease(queue, &claim, &attempt) => match never {},
        () = queue.stopping.cancelled() => None,
    };
    let took = started.elapsed();
    match outcome {
        Some(_) if attempt.abandoned.is_cancelled() => {
            queue.telemetry.record(&claim.kind, State::Cancelled, took);
            tracing::info!("given up: the job was cancelled, or has gone to another worker");
        }
        Some(outcome) => {
            if let Some(state) = record(queue, &claim, outcome, &attempt).await {
                queue.telemetry.record(&claim.kind, state, took);
                tracing::info!(seconds = took.as_secs_f64(), "{}", state.name());
            }
        }
        None => {
            attempt.abandon();
            match tokio::time::timeout(3 * POLL, queue.store.release(&claim)).await {
                Ok(Ok(())) => tracing::info!("queued again"),
                _ => tracing::error!("cannot queue the job again; it will count as a lost attempt"),
            }
        }
    }
    // Once a lease has lapsed, this same process may be at a later attempt too.
    queue.running().retain(|_, other| !Arc::ptr_eq(other, &attempt));
    queue.notify(Event::Changed(claim.id));
}

/// A worker that cannot reach the store goes on: if nobody else takes the job, its result still counts.
async fn keep_lease(queue: &Queue, claim: &Claim, attempt: &Attempt) -> std::convert::Infallible {
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        match with_timeout(queue.store.renew(claim, attempt.status())).await {
            Ok(Lease::Held) => {}
            Ok(Lease::Hurried) => attempt.progress.hurry(),
            Ok(Lease::Lost) => attempt.abandon(),
            Err(error) => tracing::warn!(%error, "cannot renew the lease"),
        }
    }
}

async fn on_pool<T: Send + 'static>(
    pool: &ThreadPool,
    work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    let ((reply, outcome), span) = (tokio::sync::oneshot::channel(), tracing::Span::current());
    // The reply has no taker after a shutdown.
    pool.spawn(move || _ = reply.send(span.in_scope(work)));
    outcome.await.map_err(Problem::internal)?
}

async fn compute(
    queue: &Queue,
    pool: &ThreadPool,
    (claim, request): (&Claim, String),
    attempt: &Arc<Attempt>,
) -> Result<Held<Ending>, Problem> {
    if claim.attempt > MAX_ATTEMPTS {
        let detail =
            format!("The job's worker died or fell silent {MAX_ATTEMPTS} times, perhaps for lack of memory.");
        return Err(Problem::new(Code::WorkerLost, detail));
    }
    let (catalog, kind) = (queue.catalog, queue.catalog.kind(&claim.kind)?);
    let purpose = if claim.is_short { Purpose::ShortJob } else { Purpose::LongJob };
    let (mut bytes, request) = Queue::estimate(request, parsing_bytes).await?;
    let (request, mut library) = (Arc::new(request), Library::default());
    if claim.has_files {
        let text = request.clone();
        let parsed = queue
            .within_budget(attempt, (Purpose::Reading, bytes), move || parse(text.as_bytes()))
            .await?
            .value;
        attempt.progress.limit_to(time_limit(&parsed)?.max(LEAST_READING_TIME));
        library =
            queue.library(attempt, &queue.ask(attempt, || queue.store.files_of(&claim.id)).await?).await?;
        bytes = preparing_bytes(&parsed, &library);
    }

    // Preparing shows what the job takes. If that cannot be had at once, nothing that was prepared is kept while it waits.
    let (work, share) = loop {
        let (share, request, library) =
            (queue.reserve(attempt, purpose, bytes).await?, request.clone(), library.clone());
        let prepare = move || Ok((catalog.prepare(kind, &mut parse(request.as_bytes())?, &library)?, share));
        let (work, share) = on_pool(pool, prepare).await?;
        if work.cost.bytes <= bytes {
            break (work, share);
        }
        drop(share);
        bytes = work.cost.bytes;
        if let Some(share) = queue.memory.try_reserve(purpose, bytes) {
            break (work, share);
        }
    };
    let (attempt, is_in_batch) = (attempt.clone(), claim.is_in_batch);
    let run = move || {
        let result = work.run(&attempt.progress)?;
        let outline = is_in_batch.then(|| serde_json::to_string(&Outline::of(&result)).ok()).flatten();
        Ok(Held { value: Ending::Succeeded(result, outline), share })
    };
    on_pool(pool, run).await
}

/// Stores the outcome, trying until the store takes it. A shutdown leaves the job to run again.
async fn record(
    queue: &Queue,
    claim: &Claim,
    outcome: Result<Held<Ending>, Problem>,
    attempt: &Attempt,
) -> Option<State> {
    let (state, ending, _share) = match outcome {
        Ok(Held { value, mut share }) => {
            share.shrink_to(COPIES as usize * value.bytes());
            (State::Succeeded, value, share)
        }
        Err(problem) => {
            (State::Failed, Ending::Failed { problem, progress: attempt.status().fraction }, Share::default())
        }
    };
    let ending = Arc::new(ending);
    let store = || async {
        queue.store.require_room(ending.bytes(), false).await?;
        queue.finishing.finish(&*queue.store, claim, &ending).await
    };
    loop {
        let error = match with_timeout(store()).await {
            Ok(held) => return Some(if held { state } else { State::Cancelled }),
            Err(error) => error,
        };
        tracing::error!(%error, "cannot store the result; trying again");
        // While a result waits for room, nothing new may take it.
        let waiting = usize::from(matches!(error, StoreError::Full));
        queue.unstored.fetch_add(waiting, Relaxed);
        let paused = queue.stopping.run_until_cancelled(tokio::time::sleep(POLL)).await;
        queue.unstored.fetch_sub(waiting, Relaxed);
        if paused.is_none() || attempt.abandoned.is_cancelled() {
            return paused.map(|()| State::Cancelled);
        }
    }
}
