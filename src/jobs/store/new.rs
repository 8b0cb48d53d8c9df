//! A job on its way into the store.

pub struct NewJob {
    pub id: String,
    pub owner: String,
    pub kind: &'static str,
    /// Compact JSON with its fields sorted, so that equal requests are equal texts.
    pub request: String,
    pub idempotency: Option<Idempotency>,
    pub label: Option<String>,
    pub is_short: bool,
    /// Whether a worker may take it together with others of its batch.
    pub is_tiny: bool,
    /// Those that it names.
    pub files: Vec<FileEntry>,
}

impl NewJob {
    pub(super) fn key(&self) -> Option<&str> {
        self.idempotency.as_ref().map(|idempotency| idempotency.key.as_str())
    }
}

pub struct Idempotency {
    pub key: String,
    /// The hash of the request as it was sent.
    pub fingerprint: String,
}

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct FileEntry {
    pub id: String,
    pub name: String,
    pub size: i64,
}
