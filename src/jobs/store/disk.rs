//! The files beside an SQLite database: its lock, its log, and a reserve of room for when the disk is full.

use std::fs::{File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::error::StoreError;

/// Deleting writes to the log too, and the log must then be moved into the database. This is room for both.
const RESERVE_BYTES: u64 = 16 << 20;

pub struct Disk {
    /// With every symbolic link followed.
    pub database: PathBuf,
    /// The size that the reserve should have.
    pub reserve: u64,
    /// The size that it has.
    reserved: AtomicU64,
    syncs_begun: AtomicU64,
    last_sync_ended: tokio::sync::Mutex<u64>,
    /// A second process would take this one's running jobs for orphans.
    _lock: File,
}

/// The bytes that are free on a file's disk, and all that it has.
#[cfg(unix)]
fn space(path: &Path) -> Option<[u64; 2]> {
    let disk = rustix::fs::statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
    Some([disk.f_bavail, disk.f_blocks].map(|blocks| blocks.saturating_mul(disk.f_frsize)))
}

#[cfg(not(unix))]
fn space(_: &Path) -> Option<[u64; 2]> {
    None
}

impl Disk {
    /// Makes an empty database if there is none, and locks it.
    pub fn claim(path: &Path) -> Result<Self, StoreError> {
        if !path.exists() {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            File::options().create(true).append(true).open(path)?;
        }
        let database = path.canonicalize()?;
        let lock = File::create(database.with_added_extension("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                StoreError::Unavailable("another Beamsmith process is using it".into())
            }
            TryLockError::Error(error) => error.into(),
        })?;
        Ok(Self {
            reserve: space(&database).map_or(0, |[_, whole]| RESERVE_BYTES.min(whole / 8)),
            reserved: database.with_added_extension("reserve").metadata().map_or(0, |file| file.len()).into(),
            syncs_begun: 0.into(),
            last_sync_ended: 0.into(),
            database,
            _lock: lock,
        })
    }

    /// Without a limit where the system does not tell.
    pub fn free_bytes(&self) -> u64 {
        space(&self.database).map_or(u64::MAX / 2, |[free, _]| free)
    }

    /// What the reserve lacks.
    pub fn shortfall(&self) -> u64 {
        self.reserve.saturating_sub(self.reserved.load(SeqCst))
    }

    /// Gives the reserve to the disk, and says whether there was any.
    pub fn spend_reserve(&self) -> bool {
        self.reserved.swap(0, SeqCst) > 0
            && std::fs::remove_file(self.database.with_added_extension("reserve")).is_ok()
    }

    /// Makes the reserve as whole as it can be, with as much again left free.
    pub fn fill_reserve(&self) {
        let reserved = self.reserved.load(SeqCst);
        let more = self.shortfall().min(self.free_bytes().saturating_sub(reserved) / 2);
        let file = (more > 0).then(|| {
            File::options().create(true).append(true).open(self.database.with_added_extension("reserve"))
        });
        if let Some(Ok(mut file)) = file {
            // If the disk fills meanwhile, what was written still counts.
            _ = std::io::copy(&mut std::io::repeat(0).take(more), &mut file);
            self.reserved.store(file.metadata().map_or(0, |file| file.len()), SeqCst);
        }
    }

    /// Waits until every commit so far is on the disk. Those who ask during one sync share the next.
    pub async fn sync(&self) -> Result<(), StoreError> {
        let needed = self.syncs_begun.load(SeqCst) + 1;
        let mut ended = self.last_sync_ended.lock().await;
        if *ended < needed {
            let (number, mut log) =
                (self.syncs_begun.fetch_add(1, SeqCst) + 1, self.database.clone().into_os_string());
            log.push("-wal");
            // SQLite keeps no lock on the log, so another handle on it does no harm. It syncs the rest itself.
            let syncing =
                tokio::task::spawn_blocking(move || File::options().write(true).open(log)?.sync_data());
            syncing.await.map_err(std::io::Error::other)??;
            *ended = number;
        }
        Ok(())
    }
}
