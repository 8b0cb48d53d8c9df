//! The command line as a client of a service.

use std::io::Read;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use ureq::http::Response;
use ureq::tls::{PemItem, RootCerts, TlsConfig};
use ureq::{Agent, Body, RequestBuilder};

use super::watch::Watch;
use crate::kinds::Kind;

/// How long each look at a job waits for it to end, in seconds.
const LOOK_S: &str = "0.25";
/// A service that is restarting gets so many tries, a second apart, before its job is left to it.
const TRIES: u32 = 30;

pub struct Remote {
    agent: Agent,
    url: String,
    key: Option<String>,
}

#[derive(Deserialize)]
struct Job {
    id: String,
    state: String,
    progress: f64,
    stage: Option<String>,
    result: Option<Box<RawValue>>,
    error: Option<Value>,
}

/// A reply's bytes, and its warnings.
pub struct Fetched {
    pub bytes: Vec<u8>,
    pub warnings: Vec<String>,
}

/// A problem document as the local commands word it. Its text must not steer the terminal.
fn worded(problem: &Value) -> Option<String> {
    let text = format!("{}\n{}", problem["title"].as_str()?, problem["detail"].as_str()?);
    Some(text.replace(|c: char| c.is_control() && c != '\n', " "))
}

/// The roots in the file that `SSL_CERT_FILE` names, or else the usual public ones.
fn roots() -> Result<RootCerts, String> {
    let Some(path) = std::env::var_os("SSL_CERT_FILE") else { return Ok(RootCerts::WebPki) };
    let pem = std::fs::read(&path).map_err(|error| format!("cannot read SSL_CERT_FILE: {error}"))?;
    Ok(ureq::tls::parse_pem(&pem)
        .filter_map(|item| if let Ok(PemItem::Certificate(own)) = item { Some(own) } else { None })
        .into())
}

impl Remote {
    /// The key comes from `BEAMSMITH_API_KEY`, so that no list of processes shows it.
    pub fn new(url: &str) -> Result<Self, String> {
        if !["http://", "https://"].iter().any(|scheme| url.starts_with(scheme)) {
            return Err("--server must begin with http:// or https://".into());
        }
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(crate::http::tls::provider())
            .root_certs(if url.starts_with("https") { roots()? } else { RootCerts::WebPki })
            .build();
        let config = Agent::config_builder().http_status_as_error(false).max_redirects(0).tls_config(tls);
        let agent = config.timeout_connect(Some(std::time::Duration::from_secs(30))).build().into();
        Ok(Self {
            agent,
            url: url.trim_end_matches('/').into(),
            key: std::env::var("BEAMSMITH_API_KEY").ok(),
        })
    }

    fn with_key<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        self.key.iter().fold(request, |request, key| request.header("authorization", format!("Bearer {key}")))
    }

    fn read(&self, reply: Result<Response<Body>, ureq::Error>) -> Result<Fetched, String> {
        let unreachable = |error: &dyn std::fmt::Display| format!("cannot reach {}: {error}", self.url);
        let (mut reply, mut bytes) = (reply.map_err(|error| unreachable(&error))?, Vec::new());
        reply.body_mut().as_reader().read_to_end(&mut bytes).map_err(|error| unreachable(&error))?;
        if !reply.status().is_success() {
            let problem = serde_json::from_slice(&bytes).ok().as_ref().and_then(worded);
            let hint = if reply.status() == 401 { "\nThe key is taken from BEAMSMITH_API_KEY." } else { "" };
            return Err(problem.unwrap_or(format!("{} answers {}", self.url, reply.status())) + hint);
        }
        let warnings =
            reply.headers().get_all("beamsmith-warning").iter().filter_map(|text| text.to_str().ok());
        Ok(Fetched { bytes, warnings: warnings.map(str::to_owned).collect() })
    }

    fn parsed<T: serde::de::DeserializeOwned>(&self, reply: Fetched) -> Result<T, String> {
        serde_json::from_slice(&reply.bytes)
            .map_err(|error| format!("{} is no Beamsmith service: {error}", self.url))
    }

    fn post(&self, path: &str, query: &[(&str, &str)], body: &[u8]) -> Result<Fetched, String> {
        self.read(
            self.with_key(self.agent.post(format!("{}{path}", self.url)))
                .query_pairs(query.iter().copied())
                .send(body),
        )
    }

    /// One of a job's routes, with these parameters.
    pub fn get(&self, job: &str, route: &str, parameters: &Map<String, Value>) -> Result<Fetched, String> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let request = self.with_key(self.agent.get(format!("{}/v1/jobs/{job}{route}", self.url)));
        self.read(request.query_pairs(parameters.iter().map(|(name, value)| (name, text(value)))).call())
    }

    /// It returns the file's id.
    pub fn upload(&self, name: &str, bytes: &[u8]) -> Result<Value, String> {
        Ok(self.parsed::<Value>(self.post("/v1/files", &[("name", name)], bytes)?)?["id"].clone())
    }

    /// Runs a job to its end, and gives its id and its result. The first interruption hurries it, and the second cancels it.
    pub fn run(&self, kind: &Kind, request: &Value, watch: &Watch) -> Result<(String, String), String> {
        let mut job: Job =
            self.parsed(self.post(kind.path, &[("wait", LOOK_S)], request.to_string().as_bytes())?)?;
        let (wait, mut heard, mut failures) = (Map::from_iter([("wait".into(), LOOK_S.into())]), 0, 0);
        while matches!(job.state.as_str(), "queued" | "running") {
            watch.show(job.stage.as_deref().unwrap_or(&job.state), job.progress);
            if watch.interruptions() > heard {
                heard = watch.interruptions();
                // A job that has not begun has no design to keep. One that has just ended refuses, and is then looked at.
                let step = if heard == 1 && job.state == "running" { "hurry" } else { "cancel" };
                _ = self.post(&format!("/v1/jobs/{}/{step}", job.id), &[], &[]);
            }
            match self.get(&job.id, "", &wait) {
                Ok(reply) => (job, failures) = (self.parsed(reply)?, 0),
                Err(why) if failures == TRIES || heard > 0 => {
                    return Err(format!("{why}\nThe job is {}.", job.id));
                }
                Err(_) => {
                    failures += 1;
                    std::thread::sleep(std::time::Duration::from_secs(1));
                }
            }
        }
        let failure = || {
            job.error.as_ref().and_then(worded).unwrap_or(format!("The job {} was {}.", job.id, job.state))
        };
        Ok((job.id.clone(), job.result.as_ref().ok_or_else(failure)?.get().to_owned()))
    }
}
