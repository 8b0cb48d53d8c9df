//! Stores how jobs ended. The jobs of batches that end while one transaction is under way share the next.

use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::oneshot;

use super::store::{Claim, Ending, Store, StoreError};

/// A result that is larger than this is stored by itself.
const SHARED_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Finishing {
    waiting: Mutex<Vec<Waiting>>,
    /// Whoever holds it stores all that wait.
    turn: tokio::sync::Mutex<()>,
}

struct Waiting {
    claim: Claim,
    ending: Arc<Ending>,
    held: oneshot::Sender<bool>,
}

impl Finishing {
    /// Says whether the claim still held.
    pub async fn finish(
        &self,
        store: &dyn Store,
        claim: &Claim,
        ending: &Arc<Ending>,
    ) -> Result<bool, StoreError> {
        if !claim.is_in_batch || ending.bytes() > SHARED_BYTES {
            return Ok(store.finish(&[(claim, ending)]).await?.contains(&true));
        }
        let (waiting, (held, mut answer)) =
            (|| self.waiting.lock().unwrap_or_else(PoisonError::into_inner), oneshot::channel());
        waiting().push(Waiting { claim: claim.clone(), ending: ending.clone(), held });
        let failed = || StoreError::Unavailable("the transaction that it shared failed".into());
        let _turn = tokio::select! {
            biased;
            answer = &mut answer => return answer.map_err(|_| failed()),
            turn = self.turn.lock() => turn,
        };
        let all = std::mem::take(&mut *waiting());
        if !all.is_empty() {
            let held =
                store.finish(&Vec::from_iter(all.iter().map(|own| (&own.claim, &*own.ending)))).await?;
            all.into_iter().zip(held).for_each(|(own, held)| _ = own.held.send(held));
        }
        answer.await.map_err(|_| failed())
    }
}
