//! The command line: `serve`, `run` and `openapi`.

mod run;
mod serve;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

use crate::jobs::catalog::CATALOG;

/// Antenna-array synthesis: excitations, patterns, and a true account of how well the goals were met.
#[derive(Parser)]
#[command(name = "beamsmith", version)]
enum Command {
    /// Start the HTTP service
    Serve(serve::Options),
    /// Compute one request without a server, and print its result
    Run(run::Options),
    /// Print the OpenAPI document
    Openapi,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command = Command::parse();
    let filter =
        EnvFilter::try_from_env("BEAMSMITH_LOG").unwrap_or_else(|_| EnvFilter::new("info,sqlx=warn"));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    log.with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal()).init();
    let outcome = match command {
        Command::Serve(options) => serve::serve(&options),
        Command::Run(options) => run::run(&options),
        Command::Openapi => print(&format!("{:#}", crate::http::openapi::document(&CATALOG))),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

/// A reader that stops early, as `head` does, is no error.
fn print(text: &str) -> Result<(), String> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(()),
    }
}

#[derive(clap::Args)]
struct Threads {
    /// Threads that one job may use [default: one for each core]
    #[arg(long, env = "BEAMSMITH_THREADS", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    fn count(&self) -> usize {
        self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}
