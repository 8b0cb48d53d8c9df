//! The real binary as a server on loopback, and a client for it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;
use ureq::http::{HeaderMap, Request};

pub fn beamsmith() -> Command {
    Command::new(env!("CARGO_BIN_EXE_beamsmith"))
}

pub struct Server {
    pub process: Child,
    pub url: String,
    pub key: Option<&'static str>,
    agent: ureq::Agent,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn assert_problem(&self, status: u16, code: &str) {
        assert_eq!((self.status, self.json()["code"].as_str()), (status, Some(code)), "{}", self.text);
        assert_eq!(self.header("content-type"), "application/problem+json");
    }
}

pub fn start(flags: &[&str]) -> (Server, TempDir) {
    let folder = TempDir::new().unwrap();
    (Server::start(folder.path(), flags), folder)
}

impl Server {
    pub fn start(folder: &Path, flags: &[&str]) -> Self {
        let mut command = beamsmith();
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(flags).current_dir(folder);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        if let Some(url) = runtime.block_on(crate::database::postgres_for(folder)) {
            command.args(["--database", &url, "--lease-s", "4"]);
        }
        let mut process = command.env_remove("BEAMSMITH_LOG").stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let url =
            log.find_map(|line| line.split(' ').find(|word| word.starts_with("http://")).map(str::to_owned));
        std::thread::spawn(move || log.for_each(drop));
        let agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        Self { process, url: url.expect("the server says where it listens"), key: None, agent }
    }

    /// The reply, with its body still to be read.
    pub fn open(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> ureq::http::Response<ureq::Body> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let request = self
            .key
            .iter()
            .fold(request, |request, key| request.header("Authorization", format!("Bearer {key}")));
        self.agent.run(request.body(body).unwrap()).unwrap()
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        let (parts, mut body) = self.open(method, path, headers, body).into_parts();
        Reply {
            status: parts.status.as_u16(),
            headers: parts.headers,
            text: String::from_utf8_lossy(&body.read_to_vec().unwrap()).into(),
        }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], &[])
    }

    pub fn post(&self, path: &str, request: &Value) -> Reply {
        self.send("POST", path, &[], request.to_string().as_bytes())
    }

    /// A job that must succeed.
    #[track_caller]
    pub fn job(&self, path: &str, request: &Value) -> Value {
        let reply = self.post(&format!("{path}?wait=120"), request);
        assert!(reply.json()["state"] == "succeeded", "{}", reply.text);
        reply.json()
    }

    /// A file that must be given.
    #[track_caller]
    pub fn export(&self, job: &Value, query: &str) -> Vec<u8> {
        let reply =
            self.open("GET", &format!("/v1/jobs/{}/export?{query}", job["id"].as_str().unwrap()), &[], &[]);
        assert_eq!(reply.status(), 200);
        reply.into_body().read_to_vec().unwrap()
    }

    /// The id of a file that must be accepted.
    #[track_caller]
    pub fn upload(&self, name: &str, text: &str) -> String {
        let reply = self.send("POST", &format!("/v1/files?name={name}"), &[], text.as_bytes());
        reply.json()["id"].as_str().expect(&reply.text).to_owned()
    }

    /// Runs a page's shell commands against this server, in a folder.
    #[track_caller]
    pub fn follow_manual(&self, page: &str, folder: &Path) {
        let page = std::fs::read_to_string(crate::support::project_path(page)).unwrap();
        let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
        let script = String::from_iter(blocks).replace("http://localhost:8080", &self.url);
        let mut shell = Command::new("sh");
        assert!(
            shell.args(["-ec", &script]).env("no_proxy", "*").current_dir(folder).status().unwrap().success()
        );
    }

    /// A job's events as they arrive.
    pub fn events(&self, location: &str) -> impl Iterator<Item = Value> + use<> {
        let body = self.open("GET", &format!("{location}/events"), &[], &[]).into_body().into_reader();
        let lines = BufReader::new(body).lines().map_while(Result::ok);
        lines.filter_map(|line| serde_json::from_str(line.strip_prefix("data: ")?).ok())
    }
}

/// SIGKILL.
impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
