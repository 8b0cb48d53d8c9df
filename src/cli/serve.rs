//! `beamsmith serve`: the HTTP service with its workers.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::jobs::catalog::CATALOG;
use crate::jobs::queue::{Queue, Settings};
use crate::jobs::sqlite::SqliteStore;
use crate::jobs::store::Store;

/// How long replies that are under way get to finish at a stop.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Options {
    /// The address and port to listen on
    #[arg(long, env = "BEAMSMITH_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
    /// Where jobs are stored; the file is made if it does not exist
    #[arg(long, env = "BEAMSMITH_DATABASE", default_value = "sqlite://beamsmith.db", hide_env_values = true)]
    database: String,
    /// Allow an address other than loopback, though anyone who can reach it may then use the service
    #[arg(long, env = "BEAMSMITH_ALLOW_ANONYMOUS", value_parser = clap::builder::BoolishValueParser::new())]
    allow_anonymous: bool,
    /// Jobs computed at once
    #[arg(long, env = "BEAMSMITH_WORKERS", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: u16,
    #[command(flatten)]
    threads: super::Threads,
    /// Jobs that may wait before new ones are refused with 429
    #[arg(long, env = "BEAMSMITH_MAX_QUEUED", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    max_queued: u32,
}

async fn open_store(url: &str) -> Result<Box<dyn Store>, String> {
    let path = url.strip_prefix("sqlite://").filter(|path| !path.is_empty() && *path != ":memory:");
    let path = path.ok_or("--database must be sqlite:// and then the path of a file")?;
    let store = SqliteStore::open(Path::new(path)).await;
    Ok(Box::new(store.map_err(|error| format!("cannot open the database {path}: {error}"))?))
}

fn reaches_the_network(addresses: &[SocketAddr]) -> bool {
    !addresses.iter().all(|address| address.ip().is_loopback())
}

async fn listen(options: &Options) -> std::io::Result<TcpListener> {
    let addresses: Vec<_> = tokio::net::lookup_host(&options.listen).await?.collect();
    if !options.allow_anonymous && reaches_the_network(&addresses) {
        return Err(std::io::Error::other(
            "it would open the service to the network. Add --allow-anonymous if you mean that",
        ));
    }
    TcpListener::bind(&addresses[..]).await
}

/// Listens for SIGTERM and Ctrl-C from now on, and resolves at the first.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        _ = futures_util::future::select(Box::pin(terminate.recv()), Box::pin(interrupt.recv())).await
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

#[tokio::main]
pub async fn serve(options: &Options) -> Result<(), String> {
    let cannot_listen = |error| format!("cannot listen on {}: {error}", options.listen);
    let stop_signal = stop_signal().map_err(|error| format!("cannot listen for signals: {error}"))?;
    let listener = listen(options).await.map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    let settings = Settings {
        workers: options.workers.into(),
        threads: options.threads.count(),
        capacity: options.max_queued,
    };
    let queue = Queue::start(&CATALOG, open_store(&options.database).await?, settings)
        .map_err(|problem| problem.detail)?;

    // Small replies and events must not wait for the peer's acknowledgement.
    let listener = listener.tap_io(|connection| _ = connection.set_nodelay(true));
    let closing = CancellationToken::new();
    let server = axum::serve(listener, crate::http::router(queue.clone()));
    let server = tokio::spawn(server.with_graceful_shutdown(closing.clone().cancelled_owned()).into_future());
    tracing::info!("listening on http://{address} (the API is described at /docs)");

    stop_signal.await;
    tracing::info!("stopping");
    closing.cancel();
    queue.stop().await;
    if tokio::time::timeout(GRACE, server).await.is_err() {
        tracing::warn!("closing connections that are still open");
    }
    queue.close().await;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_is_private() {
        let verdicts = ["127.0.0.1:80", "[::1]:80", "0.0.0.0:80", "[::]:80"]
            .map(|address| reaches_the_network(&[address.parse().unwrap()]));
        assert_eq!(verdicts, [false, false, true, true]);
    }
}
