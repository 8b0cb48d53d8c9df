//! A worker: a tokio task that claims a job, hands it to rayon and stores how it ended.
//!
//! Each worker has a rayon pool of its own, as wide as the machine. One job alone then uses every core, and the
//! operating system shares the cores among several. In a common pool a thread that waits within a short job can
//! pick up a piece of a long one, which would hold up the short job and its cancelling.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tracing::Instrument;

use super::job::State;
use super::problem::{Code, Problem};
use super::queue::Queue;
use super::store::{Claim, Ending, StoreError};
use crate::progress::Progress;

/// A job that was running this many times when the process died is taken for the cause.
const MOST_ATTEMPTS: i64 = 3;
/// The pause after the store fails. An idle worker also looks this often, in case a wake-up was lost.
const RETRY: Duration = Duration::from_secs(1);

pub async fn work(queue: Arc<Queue>, pool: ThreadPool) {
    while !queue.stopping.is_cancelled() {
        match claim(&queue).await {
            Ok(Some((claim, progress))) => {
                // There may be more for another worker.
                queue.work_arrived.notify_one();
                let span = tracing::info_span!("job", id = claim.id, kind = claim.kind);
                attend(&queue, &pool, claim, progress).instrument(span).await;
                continue;
            }
            Ok(None) => {}
            Err(error) => tracing::error!(%error, "cannot claim a job"),
        }
        queue.stopping.run_until_cancelled(tokio::time::timeout(RETRY, queue.work_arrived.notified())).await;
    }
}

async fn claim(queue: &Queue) -> Result<Option<(Claim, Arc<Progress>)>, StoreError> {
    let _claiming = queue.claiming.lock().await;
    let Some(claim) = queue.store.claim().await? else { return Ok(None) };
    let progress = Arc::new(Progress::default());
    queue.running().insert(claim.id.clone(), progress.clone());
    queue.announce(&claim.id);
    Ok(Some((claim, progress)))
}

async fn attend(queue: &Queue, pool: &ThreadPool, mut claim: Claim, progress: Arc<Progress>) {
    let started = Instant::now();
    match queue.stopping.run_until_cancelled(compute(queue, pool, &mut claim, &progress)).await {
        Some(outcome) => {
            let took = started.elapsed();
            if let Some(state) = record(queue, &claim, outcome, &progress).await {
                queue.meters.record(&claim.kind, state, took);
                tracing::info!(seconds = took.as_secs_f64(), "{}", state.name());
            }
        }
        None => {
            progress.cancel();
            match queue.store.release(&claim).await {
                Ok(()) => tracing::info!("queued again for the next start"),
                Err(error) => tracing::error!(%error, "cannot queue the job again; the next start will"),
            }
        }
    }
    queue.running().remove(&claim.id);
    queue.announce(&claim.id);
}

async fn compute(
    queue: &Queue,
    pool: &ThreadPool,
    claim: &mut Claim,
    progress: &Arc<Progress>,
) -> Result<String, Problem> {
    if claim.attempt > MOST_ATTEMPTS {
        let detail = format!(
            "The service died {MOST_ATTEMPTS} times while it ran this job, perhaps for lack of memory."
        );
        return Err(Problem::new(Code::WorkerLost, detail));
    }
    let (catalog, kind, request) = (queue.catalog, claim.kind.clone(), std::mem::take(&mut claim.request));
    let (progress, span) = (progress.clone(), tracing::Span::current());
    let (reply, outcome) = tokio::sync::oneshot::channel();
    // The reply has no taker after a shutdown.
    pool.spawn(move || _ = reply.send(span.in_scope(|| catalog.run(&kind, request.as_bytes(), &progress))));
    outcome.await.map_err(Problem::internal)?
}

/// Stores the outcome, trying until the store takes it. A shutdown leaves the job to run again at the next start.
async fn record(
    queue: &Queue,
    claim: &Claim,
    outcome: Result<String, Problem>,
    progress: &Progress,
) -> Option<State> {
    let (state, ending) = match outcome {
        Ok(result) => (State::Succeeded, Ending::Succeeded(result)),
        Err(problem) => (State::Failed, Ending::Failed { problem, progress: progress.status().fraction }),
    };
    loop {
        match queue.store.finish(claim, &ending).await {
            Ok(held) => return Some(if held { state } else { State::Cancelled }),
            Err(error) => tracing::error!(%error, "cannot store the outcome; trying again"),
        }
        queue.stopping.run_until_cancelled(tokio::time::sleep(RETRY)).await?;
    }
}
