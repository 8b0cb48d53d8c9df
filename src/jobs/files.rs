//! Uploaded files.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::attempt::Errand;
use super::job::{FilePage, StoredFile, Timestamp};
use super::loading::COPIES;
use super::memory::{Held, Purpose};
use super::queue::{Queue, is_id};
use super::timeout::with_timeout;
use crate::kinds::file_references::{self, Summary};
use crate::problem::{Code, Problem, wrong_parameter};

fn no_such_file(id: &str) -> Problem {
    Problem::new(
        Code::FileNotFound,
        format!("No file has the id `{id:.70}`. GET /v1/files lists those that exist."),
    )
}

impl Queue {
    /// Stores a file if it can be read.
    pub async fn upload(
        &self,
        owner: &str,
        name: String,
        bytes: impl AsRef<[u8]> + Send + 'static,
    ) -> Result<StoredFile, Problem> {
        self.require_open()?;
        if name.is_empty() || name.len() > 255 || name.contains(char::is_control) {
            let why = "name must be the file's, in 1 to 255 bytes on one line: add ?name=antenna.msi";
            return Err(wrong_parameter(why));
        }
        let (errand, size) = (Errand::default(), bytes.as_ref().len());
        let ((reading, bytes), progress) =
            (Self::estimate(bytes, file_references::reading_bytes).await?, errand.0.progress.part());
        let read = move || {
            let document = file_references::read_file(&name, bytes.as_ref(), &progress)?;
            let summary =
                Some(serde_json::value::to_raw_value(&Summary::of(&document)).map_err(Problem::internal)?);
            let id = hex::encode(Sha256::digest(&bytes));
            Ok((
                StoredFile { id, name, size_bytes: size as i64, created_at: Timestamp::now(), summary },
                document,
                bytes,
            ))
        };
        let needs = (Purpose::Reading, reading.max(COPIES * size as f64));
        let Held { value: (file, document, bytes), share } =
            self.while_open(self.within_budget(&errand.0, needs, read)).await?;
        self.telemetry.files_read.inc();
        self.require_room(owner, size).await?;
        with_timeout(self.store.put_file(owner, &file, bytes.as_ref())).await?;
        drop((share, bytes));
        self.keep_in_cache(&file.id, &file.name, Arc::new(document));
        self.sync().await.map(|()| file)
    }

    pub async fn file(&self, owner: &str, id: &str) -> Result<StoredFile, Problem> {
        let file = if is_id(id) { with_timeout(self.store.file(owner, id)).await? } else { None };
        file.ok_or_else(|| no_such_file(id))
    }

    pub async fn files(&self, owner: &str, cursor: Option<&str>, limit: u32) -> Result<FilePage, Problem> {
        let before = cursor.map_or(Some((i64::MAX, "")), |cursor| {
            cursor
                .split_once('.')
                .filter(|(_, id)| is_id(id))
                .and_then(|(time, id)| Some((time.parse().ok()?, id)))
        });
        let before =
            before.ok_or_else(|| wrong_parameter("cursor must be the next_cursor of an earlier page"))?;
        let mut files = with_timeout(self.store.files(owner, before, limit + 1)).await?;
        let has_more = files.len() > limit as usize;
        files.truncate(limit as usize);
        let next_cursor =
            files.last().filter(|_| has_more).map(|last| format!("{}.{}", last.created_at.0, last.id));
        Ok(FilePage { files, next_cursor })
    }

    pub async fn delete_file(&self, owner: &str, id: &str) -> Result<(), Problem> {
        if !is_id(id) || !self.clearing(|| self.store.delete_file(owner, id)).await? {
            return Err(no_such_file(id));
        }
        self.deleted.notify_one();
        self.sync().await
    }
}
