//! Requests' bodies. Memory is reserved before a large one is read, and one that stalls is given up.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{StatusCode, header};
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::time::{Instant, timeout, timeout_at};
use utoipa::ToSchema;

use crate::jobs::memory::{FREE_BYTES, Held};
use crate::jobs::queue::Queue;
use crate::limits;
use crate::problem::{Code, Problem};

const MIN_BYTES_PER_S: f64 = 1000.0;
/// A file with room for a form's boundaries and headers.
pub const FORM_BYTES: usize = limits::FILE_BYTES + (64 << 10);

/// How long a client may send nothing.
#[derive(Clone, Copy)]
pub struct ClientTimeout(pub Duration);

fn too_large(limit: usize) -> Problem {
    Problem::new(Code::BodyTooLarge, format!("This request can be at most {} MiB.", limit >> 20))
}

fn too_slow(_: tokio::time::error::Elapsed) -> Problem {
    Problem::new(
        Code::RequestTimeout,
        format!("The body stalled, or came at under {MIN_BYTES_PER_S} bytes a second."),
    )
}

/// A body that is being read.
struct Reader<'a> {
    queue: &'a Queue,
    patience: Duration,
    /// The size that the request states, or else its limit.
    most: usize,
    body: Held<Vec<u8>>,
    is_reserved: bool,
}

impl<'a> Reader<'a> {
    fn new(request: &Request, queue: &'a Queue, limit: usize) -> Result<Self, Problem> {
        let stated = request
            .headers()
            .get(header::CONTENT_LENGTH)
            .and_then(|length| length.to_str().ok()?.parse().ok());
        let most =
            Some(stated.unwrap_or(limit)).filter(|most| *most <= limit).ok_or_else(|| too_large(limit))?;
        let patience =
            request.extensions().get().map_or(Duration::from_secs(30), |ClientTimeout(patience)| *patience);
        Ok(Self { queue, patience, most, body: Held::free(Vec::new()), is_reserved: false })
    }

    async fn reserve(&mut self) -> Result<(), Problem> {
        (self.body.share, self.is_reserved) = (self.queue.reserve_transfer(self.most).await?, true);
        self.body.value.reserve_exact(self.most - self.body.value.len());
        Ok(())
    }

    /// Reads at most `limit` bytes. Each part that comes earns the client a little more time.
    async fn read(
        mut self,
        mut parts: impl Stream<Item = Result<Bytes, Problem>> + Unpin,
        limit: usize,
    ) -> Result<Held<Vec<u8>>, Problem> {
        let mut deadline = Instant::now() + self.patience;
        while let Some(part) = timeout_at(deadline, parts.next()).await.map_err(too_slow)?.transpose()? {
            let size = self.body.value.len() + part.len();
            if size > limit {
                return Err(too_large(limit));
            } else if size > FREE_BYTES && !self.is_reserved {
                self.reserve().await?;
                deadline = Instant::now() + self.patience;
            }
            self.body.value.extend_from_slice(&part);
            let earned = Duration::from_secs_f64(part.len() as f64 / MIN_BYTES_PER_S);
            deadline = (deadline + earned).min(Instant::now() + self.patience);
        }
        self.body.share.shrink_to(self.body.value.len());
        Ok(self.body)
    }
}

async fn whole(request: Request, queue: &Queue, limit: usize) -> Result<Held<Vec<u8>>, Problem> {
    let reader = Reader::new(&request, queue, limit)?;
    let broken = |why| Problem::new(Code::MalformedJson, format!("The body is broken: {why}"));
    reader.read(request.into_body().into_data_stream().map_err(broken), limit).await
}

/// The body, whatever its content type says.
pub struct Body(pub Held<Vec<u8>>);

impl FromRequest<Arc<Queue>> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, queue: &Arc<Queue>) -> Result<Self, Problem> {
        whole(request, queue, limits::BODY_BYTES).await.map(Self)
    }
}

/// A file's bytes.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct FileBytes(Held<Vec<u8>>);

impl AsRef<[u8]> for FileBytes {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

/// A file, sent as it is or as the one file of a form, with the name that the form gives it. OpenAPI lists only the first
/// way, since a generated Java client does not compile with both.
pub struct Upload {
    pub file: FileBytes,
    pub name: Option<String>,
}

fn broken_form(why: &str) -> Problem {
    Problem::new(Code::InvalidFile, format!("The form cannot be read: {why}"))
}

fn form_fault(error: MultipartError) -> Problem {
    if error.status() == StatusCode::PAYLOAD_TOO_LARGE {
        too_large(FORM_BYTES)
    } else {
        broken_form(&error.body_text())
    }
}

impl FromRequest<Arc<Queue>> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, queue: &Arc<Queue>) -> Result<Self, Problem> {
        let media_type =
            request.headers().get(header::CONTENT_TYPE).map(|value| value.as_bytes().to_ascii_lowercase());
        if !media_type.is_some_and(|name| name.starts_with(b"multipart/form-data")) {
            return Ok(Self {
                file: FileBytes(whole(request, queue, limits::FILE_BYTES).await?),
                name: None,
            });
        }
        // The form's parser keeps all that comes before the file, so this cannot wait for the file's first bytes.
        let mut reader = Reader::new(&request, queue, FORM_BYTES)?;
        reader.reserve().await?;
        let patience = reader.patience;
        let mut form =
            Multipart::from_request(request, queue).await.map_err(|why| broken_form(&why.body_text()))?;
        let field = timeout(patience, form.next_field()).await.map_err(too_slow)?.map_err(form_fault)?;
        let field = field.ok_or_else(|| broken_form("it has no file"))?;
        let name = field.file_name().map(str::to_owned);
        let file = FileBytes(reader.read(field.map_err(form_fault), limits::FILE_BYTES).await?);
        match timeout(patience, form.next_field()).await.map_err(too_slow)?.map_err(form_fault)? {
            None => Ok(Self { file, name }),
            Some(_) => Err(broken_form("it has several parts. Send one file at a time")),
        }
    }
}
