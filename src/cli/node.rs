//! What `serve` and `worker` share: the store, the workers, who may connect, and running until a signal.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::machine::default_memory_mib;
use super::signals::{Signal, Signals};
use crate::http::access::{Access, Key, Keys};
use crate::http::connections::Server;
use crate::http::tls;
use crate::jobs::queue::{Queue, QueueSettings};
use crate::jobs::store::postgres::PostgresStore;
use crate::jobs::store::sqlite::SqliteStore;
use crate::jobs::store::{Capacity, Store};
use crate::kinds::catalog;

/// How long replies that are under way get to finish at a stop.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Node {
    /// Where jobs are stored: sqlite://FILE for one process, or postgres://USER@HOST/DATABASE for several
    #[arg(long, env = "BEAMSMITH_DATABASE", default_value = "sqlite://beamsmith.db", hide_env_values = true)]
    database: String,
    /// Jobs computed at once. With 0 this process computes none, which needs PostgreSQL
    #[arg(long, env = "BEAMSMITH_WORKERS", default_value_t = 4, value_parser = clap::value_parser!(u16).range(0..=256))]
    workers: u16,
    /// Further workers, which take only jobs of about a second or less
    #[arg(long, env = "BEAMSMITH_SHORT_WORKERS", default_value_t = 1, value_parser = clap::value_parser!(u16).range(0..=256))]
    short_workers: u16,
    #[command(flatten)]
    threads: super::common::Threads,
    /// MiB that jobs, files, exports and replies may be estimated to take together [default: 3/4 of the container's or machine's]
    #[arg(long, env = "BEAMSMITH_MEMORY_MIB", value_parser = clap::value_parser!(u32).range(64..=1 << 28))]
    memory_mib: Option<u32>,
    /// Seconds after which a silent worker's job goes to another, on PostgreSQL
    #[arg(long, env = "BEAMSMITH_LEASE_S", default_value_t = 30, value_parser = clap::value_parser!(u16).range(2..))]
    lease_s: u16,
    /// The most connections to PostgreSQL
    #[arg(long, env = "BEAMSMITH_CONNECTIONS", default_value_t = 8, value_parser = clap::value_parser!(u32).range(2..=1000))]
    connections: u32,
    /// API keys, as NAME:SECRET or SECRET, separated by commas. A file keeps them out of the process list
    #[arg(long, env = "BEAMSMITH_API_KEYS", hide_env_values = true)]
    api_keys: Option<String>,
    /// A file of API keys, one on each line
    #[arg(long, env = "BEAMSMITH_API_KEYS_FILE")]
    api_keys_file: Option<PathBuf>,
    /// Allow an address other than loopback without keys, though anyone who can reach it may then use the service
    #[arg(long, env = "BEAMSMITH_ALLOW_ANONYMOUS", value_parser = clap::builder::BoolishValueParser::new())]
    allow_anonymous: bool,
    /// A PEM file with the service's certificate and its chain. Only /healthz and /readyz then answer without TLS
    #[arg(long, env = "BEAMSMITH_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// A PEM file with that certificate's key
    #[arg(long, env = "BEAMSMITH_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Seconds after which a client that sends or takes nothing is cut off
    #[arg(long, env = "BEAMSMITH_CLIENT_TIMEOUT_S", default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..))]
    client_timeout_s: u16,
    /// Seconds for which it goes on serving after SIGTERM, while /readyz fails
    #[arg(long, env = "BEAMSMITH_DRAIN_S", default_value_t = 0)]
    drain_s: u16,
}

/// What differs between the two commands.
pub struct Mode<'a> {
    pub listen: Option<&'a str>,
    pub capacity: Capacity,
    pub keep: Option<Duration>,
    pub quota_mib: Option<u32>,
    pub router: fn(Arc<Queue>, Access, Duration) -> axum::Router,
}

fn reaches_the_network(addresses: &[SocketAddr]) -> bool {
    !addresses.iter().all(|address| address.ip().is_loopback())
}

async fn listen(address: &str, access: &Access) -> std::io::Result<TcpListener> {
    let addresses: Vec<_> = tokio::net::lookup_host(address).await?.collect();
    if access.keys.is_empty() && !access.allows_anonymous && reaches_the_network(&addresses) {
        let why = "it would open the service to the network. Give --api-keys-file, or --allow-anonymous if you mean that";
        return Err(std::io::Error::other(why));
    }
    TcpListener::bind(&addresses[..]).await
}

impl Node {
    pub fn is_shared(&self) -> bool {
        ["postgres://", "postgresql://"].iter().any(|scheme| self.database.starts_with(scheme))
    }

    pub fn computes(&self) -> bool {
        self.workers > 0
    }

    fn keys(&self) -> Result<Vec<Key>, String> {
        let listed = self
            .api_keys
            .iter()
            .flat_map(|keys| keys.split(','))
            .map(str::trim)
            .filter(|entry| !entry.is_empty());
        let mut keys = listed
            .map(Key::parse)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|why| format!("--api-keys: {why}"))?;
        if let Some(path) = &self.api_keys_file {
            let fault = |why: String| format!("cannot use {}: {why}", path.display());
            let bytes = std::fs::read(path).map_err(|error| fault(error.to_string()))?;
            let text = crate::formats::text::decode_any(&bytes).map_err(fault)?;
            let entries = text
                .lines()
                .map(str::trim)
                .zip(1..)
                .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
            for (entry, line) in entries {
                keys.push(Key::parse(entry).map_err(|why| fault(format!("line {line}: {why}")))?);
            }
            // An emptied file must not open the service to all.
            keys.first().ok_or_else(|| fault("it has no keys".into()))?;
        }
        if keys.is_empty() && self.api_keys.is_some() {
            tracing::warn!(
                "--api-keys or BEAMSMITH_API_KEYS is empty, so anyone who can reach the service may use it without a key"
            );
        }
        Ok(keys)
    }

    pub fn access(&self) -> Result<Access, String> {
        let access = Access { allows_anonymous: self.allow_anonymous, ..Access::default() };
        access.keys.replace(self.keys()?);
        Ok(access)
    }

    fn tls(&self) -> Result<Option<TlsAcceptor>, String> {
        self.tls_cert
            .as_ref()
            .zip(self.tls_key.as_ref())
            .map(|(certificates, key)| tls::acceptor(certificates, key))
            .transpose()
    }

    /// Reads the keys and the certificate again at each SIGHUP, and gives the first other signal.
    async fn stop_signal(
        &self,
        signals: &mut Signals,
        keys: &Keys,
        tls: &watch::Sender<Option<TlsAcceptor>>,
    ) -> Signal {
        loop {
            let signal = signals.next().await;
            if !matches!(signal, Signal::Reload) {
                return signal;
            }
            // A fault in one must not keep the other from being replaced.
            let outcomes =
                [self.keys().map(|new| keys.replace(new)), self.tls().map(|new| _ = tls.send_replace(new))];
            match outcomes.into_iter().collect() {
                Ok(()) => tracing::info!("reloaded"),
                Err::<_, String>(error) => {
                    tracing::error!(%error, "cannot reload, so what was read before stays in force")
                }
            }
        }
    }

    /// No error repeats a PostgreSQL address, which may hold a password.
    async fn open_store(&self) -> Result<Box<dyn Store>, String> {
        if self.is_shared() {
            let store = PostgresStore::open(&self.database, self.lease_s, self.connections).await;
            return Ok(Box::new(
                store.map_err(|error| format!("cannot open the PostgreSQL database: {error}"))?,
            ));
        }
        let path =
            self.database.strip_prefix("sqlite://").filter(|path| !path.is_empty() && *path != ":memory:");
        let path = path.ok_or("--database must be sqlite:// and then the path of a file, or postgres://")?;
        let store = SqliteStore::open(Path::new(path)).await;
        Ok(Box::new(store.map_err(|error| format!("cannot open the database {path}: {error}"))?))
    }

    pub fn run(&self, access: Access, mode: Mode<'_>) -> Result<(), String> {
        let runtime =
            tokio::runtime::Runtime::new().map_err(|error| format!("cannot start the threads: {error}"))?;
        let outcome = runtime.block_on(self.run_until_signal(access, mode));
        // Work that has been given up need not be waited for.
        runtime.shutdown_background();
        outcome
    }

    async fn run_until_signal(
        &self,
        access: Access,
        Mode { listen: address, capacity, keep, quota_mib, router }: Mode<'_>,
    ) -> Result<(), String> {
        let (tls, keys) = (watch::Sender::new(self.tls()?), access.keys.clone());
        let mut signals = Signals::listen().map_err(|error| format!("cannot listen for signals: {error}"))?;
        let listener = match address {
            Some(address) => Some(
                listen(address, &access)
                    .await
                    .map_err(|error| format!("cannot listen on {address}: {error}"))?,
            ),
            None => None,
        };
        let settings = QueueSettings {
            workers: self.workers.into(),
            short_workers: if self.computes() { self.short_workers.into() } else { 0 },
            threads: self.threads.count(),
            memory_mib: self.memory_mib.unwrap_or_else(default_memory_mib),
            capacity,
            keep,
            quota_mib,
        };
        let store = tokio::select! {
            store = self.open_store() => store?,
            _ = self.stop_signal(&mut signals, &keys, &tls) => return Ok(()),
        };
        let queue = Queue::start(catalog(), store, settings).map_err(|problem| problem.detail)?;

        let (closing, patience) =
            (CancellationToken::new(), Duration::from_secs(self.client_timeout_s.into()));
        match listener.as_ref().and_then(|listener| listener.local_addr().ok()) {
            Some(address) => {
                tracing::info!(
                    "listening on {}://{address}",
                    if self.tls_cert.is_some() { "https" } else { "http" }
                )
            }
            None => tracing::info!("working"),
        }
        let server = listener.map(|listener| {
            let router = router(queue.clone(), access, patience);
            tokio::spawn(
                Server { router, tls: tls.subscribe(), patience, closing: closing.clone() }.serve(listener),
            )
        });

        if matches!(self.stop_signal(&mut signals, &keys, &tls).await, Signal::Terminate) && self.drain_s > 0
        {
            tracing::info!("draining");
            queue.drain();
            _ = tokio::time::timeout(
                Duration::from_secs(self.drain_s.into()),
                self.stop_signal(&mut signals, &keys, &tls),
            )
            .await;
        }
        tracing::info!("stopping");
        closing.cancel();
        let ending = async { (queue.stop().await, futures_util::future::OptionFuture::from(server).await) };
        if tokio::time::timeout(GRACE, ending).await.is_err() {
            tracing::warn!("closing connections that are still open");
        }
        queue.close().await;
        Ok(())
    }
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
