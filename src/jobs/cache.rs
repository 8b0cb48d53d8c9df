//! Files that have been read lately, so that an upload, the check of a request and its worker read each only once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::kinds::file_references::Document;

/// How long a file stays after its last use.
const KEPT: Duration = Duration::from_secs(600);
const MAX_FILES: usize = 8192;

/// A file's id, and its name, which can tell its format.
type Key = (String, String);

/// With each file goes a `Rent`, which is dropped when the file leaves.
pub struct Cache<Rent>(Mutex<HashMap<Key, Entry<Rent>>>);

struct Entry<Rent> {
    document: Arc<Document>,
    used: Instant,
    _rent: Rent,
}

impl<Rent> Default for Cache<Rent> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Rent> Cache<Rent> {
    fn entries(&self) -> MutexGuard<'_, HashMap<Key, Entry<Rent>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, id: &str, name: &str) -> Option<Arc<Document>> {
        let mut entries = self.entries();
        let entry = entries.get_mut(&(id.into(), name.into()))?;
        entry.used = Instant::now();
        Some(entry.document.clone())
    }

    pub fn put(&self, id: &str, name: &str, document: Arc<Document>, rent: Rent) {
        if self.entries().len() >= MAX_FILES {
            self.remove_oldest();
        }
        self.entries()
            .insert((id.into(), name.into()), Entry { document, used: Instant::now(), _rent: rent });
    }

    /// Says whether there was any.
    pub fn remove_oldest(&self) -> bool {
        let mut entries = self.entries();
        let oldest = entries.iter().min_by_key(|(_, entry)| entry.used).map(|(key, _)| key.clone());
        oldest.and_then(|key| entries.remove(&key)).is_some()
    }

    pub fn remove_stale(&self) {
        self.entries().retain(|_, entry| entry.used.elapsed() < KEPT);
    }
}
