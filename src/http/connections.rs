//! Accepting connections, and giving up on clients that are too slow or too many.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::problem::{Code, Problem};

/// Each connection has buffers, so descriptors past this many are not used.
const MAX_DESCRIPTORS: u64 = 16_384;
/// The first byte of a TLS handshake.
const HANDSHAKE: u8 = 0x16;
/// How long a client that may only ask for the service's health gets to do so.
const BRIEF: Duration = Duration::from_secs(1);

/// Why a connection may only ask for the service's health.
#[derive(Clone, Copy)]
enum Restriction {
    Crowded,
    Unencrypted,
}

pub async fn admit(request: Request, next: Next) -> Result<Response, Problem> {
    match request.extensions().get().filter(|_| !["/healthz", "/readyz"].contains(&request.uri().path())) {
        None => Ok(next.run(request).await),
        Some(Restriction::Crowded) => Err(Problem::new(
            Code::Overloaded,
            "The service has all the connections that it can hold. Try again later.",
        )),
        Some(Restriction::Unencrypted) => {
            Err(Problem::new(Code::TlsRequired, "This service speaks TLS: use https://."))
        }
    }
}

/// Raises the process's limit on descriptors as far as it may and needs, and gives it.
#[cfg(unix)]
fn descriptors() -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    let [current, most] =
        [limit.current, limit.maximum].map(|count| count.unwrap_or(u64::MAX).min(MAX_DESCRIPTORS));
    if current < most && setrlimit(Resource::Nofile, Rlimit { current: Some(most), ..limit }).is_ok() {
        most
    } else {
        current
    }
}

#[cfg(not(unix))]
fn descriptors() -> u64 {
    MAX_DESCRIPTORS
}

pub struct Server {
    pub router: Router,
    /// Each new connection takes the latest.
    pub tls: watch::Receiver<Option<TlsAcceptor>>,
    /// What a client gets to send its headers, and on Linux to take any of a reply.
    pub patience: Duration,
    pub closing: CancellationToken,
}

impl Server {
    /// Serves until `closing`, and then until the replies that are under way have ended.
    pub async fn serve(self, listener: TcpListener) {
        // An eighth of the descriptors is left for the store, and an eighth for health checks and for turning clients away.
        let [places, seats] =
            [7, 6].map(|eighths| Arc::new(Semaphore::new((descriptors() * eighths / 8) as usize)));
        let (server, open) = (Arc::new(self), TaskTracker::new());
        let next = async || (places.clone().acquire_owned().await, listener.accept().await);
        while let Some((place, accepted)) = server.closing.run_until_cancelled(next()).await {
            match accepted {
                Ok((stream, _)) => {
                    let (server, seat) = (server.clone(), seats.clone().try_acquire_owned());
                    open.spawn(async move {
                        server.attend(stream, seat.is_ok()).await;
                        drop((place, seat));
                    });
                }
                Err(error) => {
                    // Most likely the system has no descriptors left, which only time mends.
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(listener);
        open.close();
        open.wait().await;
    }

    async fn attend(&self, mut stream: TcpStream, has_seat: bool) -> Option<()> {
        // Small replies and events must not wait for the peer's acknowledgement.
        _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(self.patience));
        let (patience, crowded) =
            if has_seat { (self.patience, None) } else { (BRIEF, Some(Restriction::Crowded)) };
        let tls = self.tls.borrow().clone();
        if let Some(tls) = tls {
            let mut first = [0];
            self.closing.run_until_cancelled(timeout(patience, stream.peek(&mut first))).await?.ok()?.ok()?;
            if first == [HANDSHAKE] {
                let secured = self
                    .closing
                    .run_until_cancelled(timeout(patience, tls.accept(&mut stream)))
                    .await?
                    .ok()?
                    .ok()?;
                self.converse(secured, patience, crowded).await;
            } else {
                self.converse(&mut stream, patience, Some(Restriction::Unencrypted)).await;
            }
        } else {
            self.converse(&mut stream, patience, crowded).await;
        }
        self.closing
            .run_until_cancelled(timeout(
                patience,
                linger(stream, if has_seat { 2 * BRIEF } else { BRIEF / 10 }),
            ))
            .await?
            .ok()
    }

    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        patience: Duration,
        restriction: Option<Restriction>,
    ) {
        let router = TowerToHyperService::new(self.router.clone());
        let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
            restriction.map(|restriction| request.extensions_mut().insert(restriction));
            router.call(request)
        });
        let mut http = hyper::server::conn::http1::Builder::new();
        // Without vectored writes, a reply would be copied whole into the connection's buffer.
        http.timer(TokioTimer::new())
            .header_read_timeout(patience)
            .keep_alive(restriction.is_none())
            .writev(true);
        let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
        if self.closing.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }
}

/// Takes in what a client still sends, until it pauses. Many send a whole body before they read, and would otherwise see a broken
/// pipe in place of the refusal.
async fn linger(mut stream: TcpStream, pause: Duration) {
    let mut discarded = vec![0; 16 << 10];
    _ = stream.shutdown().await;
    while let Ok(Ok(1..)) = timeout(pause, stream.read(&mut discarded)).await {}
}
