//! What a process does beside its jobs: it listens for other processes' events, removes what has expired, and gives its room back.

use std::sync::Arc;
use std::time::Duration;

use super::job::Timestamp;
use super::queue::{POLL, Queue};
use super::store::StoreError;

const TIDY_INTERVAL: Duration = Duration::from_secs(60);

pub async fn keep(queue: Arc<Queue>) {
    let listen = async {
        loop {
            let error = queue.store.listen(&|event| queue.notify(event)).await;
            tracing::warn!(%error, "cannot hear other processes; polling until that mends");
            tokio::time::sleep(POLL).await;
        }
    };
    let tidy = async {
        loop {
            if let Err(error) = tidy(&queue).await {
                tracing::warn!(%error, "cannot remove what has expired, or give its room back");
            }
            queue.memory.cache.remove_stale();
            // Deletions come in runs, which are tidied up after together.
            tokio::time::sleep(POLL / 4).await;
            let interval = queue.settings.keep.map_or(TIDY_INTERVAL, |keep| keep.clamp(POLL, TIDY_INTERVAL));
            _ = tokio::time::timeout(interval, queue.deleted.notified()).await;
        }
    };
    queue.stopping.run_until_cancelled(futures_util::future::join(listen, tidy)).await;
}

async fn tidy(queue: &Queue) -> Result<(), StoreError> {
    // A little at a time, so that new jobs are not held up.
    while let Some(keep) = queue.settings.keep
        && let removed @ 1.. = queue.clearing(|| queue.store.expire(Timestamp::ago(keep))).await?
    {
        tracing::info!(removed, "expired");
        reclaim(queue).await?;
    }
    while queue.clearing(|| queue.store.sweep()).await? > 0 {
        reclaim(queue).await?;
    }
    reclaim(queue).await
}

async fn reclaim(queue: &Queue) -> Result<(), StoreError> {
    while queue.clearing(|| queue.store.reclaim()).await? {}
    Ok(())
}
