//! One budget for all that takes much memory. Each thing reserves its estimate before it starts.
//!
//! A quarter is for the bodies and stored texts that are passing through, and the rest for work. Nothing waits for work's part
//! while it holds some of it. Small things have lanes of their own beside the budget, so that they never wait behind large ones.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::cache::Cache;

const MIB: f64 = (1 << 20) as f64;
/// A transfer of up to this size needs no share. It is no more than a connection's own buffers.
pub const FREE_BYTES: usize = 64 << 10;
/// The most that a short job may take.
pub const SHORT_JOB_BYTES: f64 = 64.0 * MIB;
/// A reading of up to this size is quick too.
pub const SMALL_READING_BYTES: f64 = 4.0 * MIB;
/// How often whoever waits clears the cache again.
const RECHECK: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A request's body, a stored text or a reply.
    Transfer,
    /// Parsing and checking a request or a file.
    Reading,
    Rendering,
    ShortJob,
    LongJob,
}

/// Memory that is reserved until this is dropped.
#[derive(Debug, Default)]
pub struct Share(Option<OwnedSemaphorePermit>);

impl Share {
    /// Gives back all but so much.
    pub fn shrink_to(&mut self, bytes: usize) {
        if let Some(permit) = &mut self.0 {
            permit.split(permit.num_permits().saturating_sub(bytes.div_ceil(1024)));
        }
    }
}

/// A value with the memory that is reserved for it.
#[derive(Debug)]
pub struct Held<T> {
    pub value: T,
    pub share: Share,
}

impl<T> Held<T> {
    /// One that is too small to count.
    pub fn free(value: T) -> Self {
        Self { value, share: Share::default() }
    }
}

impl<T: AsRef<[u8]>> AsRef<[u8]> for Held<T> {
    fn as_ref(&self) -> &[u8] {
        self.value.as_ref()
    }
}

/// One permit is one KiB. Those who wait are served in turn.
struct Part {
    permits: Arc<Semaphore>,
    size: u32,
}

impl Part {
    fn of(bytes: f64) -> Self {
        let size = (bytes / 1024.0) as u32;
        Self { permits: Semaphore::new(size as usize).into(), size }
    }

    /// An estimate is rough, so what seems too large for the whole part still runs, but alone.
    fn permits_for(&self, bytes: f64) -> u32 {
        ((bytes / 1024.0).ceil() as u32).min(self.size)
    }

    fn try_take(&self, bytes: f64) -> Option<Share> {
        self.permits
            .clone()
            .try_acquire_many_owned(self.permits_for(bytes))
            .ok()
            .map(|permit| Share(Some(permit)))
    }

    async fn take(&self, bytes: f64) -> Share {
        Share(self.permits.clone().acquire_many_owned(self.permits_for(bytes)).await.ok())
    }
}

pub struct Memory {
    transfers: Part,
    work: Part,
    small_transfers: Part,
    small_readings: Part,
    small_renderings: Part,
    short_jobs: Part,
    /// It holds only what work does not need.
    pub cache: Cache<Share>,
}

impl Memory {
    pub fn new(budget_mib: u32) -> Self {
        let budget = f64::from(budget_mib) * MIB;
        Self {
            transfers: Part::of(0.25 * budget),
            work: Part::of(0.75 * budget),
            small_transfers: Part::of(16.0 * MIB),
            small_readings: Part::of(4.0 * SMALL_READING_BYTES),
            small_renderings: Part::of(32.0 * MIB),
            short_jobs: Part::of(SHORT_JOB_BYTES),
            cache: Cache::default(),
        }
    }

    /// The lane that will do, the part of the budget that will, and what to ask of them.
    fn choices(&self, purpose: Purpose, bytes: f64) -> (Option<&Part>, Option<&Part>, f64) {
        let lane = |lane, most: f64| (bytes <= most).then_some(lane);
        match purpose {
            Purpose::Transfer => (lane(&self.small_transfers, 4.0 * MIB), Some(&self.transfers), bytes),
            // A small request can describe a large array, so only a few are checked at once.
            Purpose::Reading if bytes <= SMALL_READING_BYTES => {
                (Some(&self.small_readings), None, SMALL_READING_BYTES)
            }
            Purpose::Rendering => (lane(&self.small_renderings, 32.0 * MIB), Some(&self.work), bytes),
            Purpose::ShortJob => (lane(&self.short_jobs, SHORT_JOB_BYTES), Some(&self.work), bytes),
            Purpose::Reading | Purpose::LongJob => (None, Some(&self.work), bytes),
        }
    }

    /// The budget comes first, so that the lanes stay free for when it is used up.
    pub fn try_reserve(&self, purpose: Purpose, bytes: f64) -> Option<Share> {
        if purpose == Purpose::Transfer && bytes <= FREE_BYTES as f64 {
            return Some(Share::default());
        }
        let (lane, part, bytes) = self.choices(purpose, bytes);
        loop {
            match part.into_iter().chain(lane).find_map(|part| part.try_take(bytes)) {
                None if purpose != Purpose::Transfer && part.is_some() && self.cache.remove_oldest() => {}
                share => return share,
            }
        }
    }

    pub async fn reserve(&self, purpose: Purpose, bytes: f64) -> Share {
        let (lane, part, bytes) = self.choices(purpose, bytes);
        let from = async |part: Option<&Part>| match part {
            Some(part) => part.take(bytes).await,
            None => std::future::pending().await,
        };
        // Something may have been cached just before this began to wait.
        let clear_cache = async {
            loop {
                tokio::time::sleep(RECHECK).await;
                while self.work.permits.available_permits() == 0 && self.cache.remove_oldest() {}
            }
        };
        tokio::select! {
            share = from(part) => share,
            share = from(lane) => share,
            never = clear_cache => never,
        }
    }

    /// A share for the cache, if work leaves room for it.
    pub fn spare(&self, bytes: f64) -> Option<Share> {
        self.work.try_take(bytes).filter(|_| bytes <= 1024.0 * f64::from(self.work.size))
    }

    /// Of the budget.
    pub fn reserved_bytes(&self) -> i64 {
        let taken = |part: &Part| i64::from(part.size) - part.permits.available_permits() as i64;
        1024 * (taken(&self.transfers) + taken(&self.work))
    }
}
