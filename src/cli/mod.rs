//! The command line.

mod backup;
mod common;
mod example;
mod machine;
mod node;
mod remote;
mod run;
mod serve;
mod signals;
mod watch;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tracing_subscriber::EnvFilter;

use self::common::{Flags, print};
use crate::kinds::{Export, Plot, catalog};

/// Antenna-array synthesis: excitations, patterns, and a true account of how well the goals were met.
#[derive(Parser)]
#[command(name = "beamsmith", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How the log on standard error is written. BEAMSMITH_LOG filters it
    #[arg(long, global = true, env = "BEAMSMITH_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Start the HTTP service
    Serve(serve::Serve),
    /// Compute the jobs of a PostgreSQL database, without serving the API
    Worker(serve::Worker),
    /// Compute one request, here or on a service, and print its result
    Run(run::Run),
    /// List the built-in example requests, or print one
    Example(example::Example),
    /// Compute one request, and write it as a file for a planning tool or a spreadsheet
    Export {
        #[command(flatten)]
        job: run::Render,
        #[command(flatten)]
        export: Flags<Export>,
    },
    /// Compute one request, and draw it
    Plot {
        #[command(flatten)]
        job: run::Render,
        #[command(flatten)]
        plot: Flags<Plot>,
    },
    /// Say what is read from a pattern, a Touchstone file or a table
    Inspect { file: PathBuf },
    /// Succeed if a running service or worker is ready
    Health(serve::Address),
    /// Copy an SQLite database, even while the service runs
    Backup(backup::Backup),
    /// Print the OpenAPI document
    Openapi,
    /// Print a script that gives a shell its completions
    Completions { shell: clap_complete::Shell },
    /// For the benchmarks only; it may change in any release
    #[command(hide = true)]
    TimeSphere,
    /// For the benchmarks only; it may change in any release
    #[command(hide = true)]
    TimeCholesky { size: u16 },
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Arguments { command, log_format } = Arguments::parse();
    let filter = EnvFilter::try_from_env("BEAMSMITH_LOG")
        .unwrap_or_else(|_| EnvFilter::new("info,sqlx=warn,pgmq=warn"));
    let log =
        tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    // A full disk under the log must not stop the service.
    match (log_format, log.log_internal_errors(false)) {
        (LogFormat::Text, log) => log.with_ansi(std::io::stderr().is_terminal()).init(),
        (LogFormat::Json, log) => log.json().flatten_event(true).with_span_list(false).init(),
    }
    let outcome = match command {
        Command::Serve(serve) => serve.run(),
        Command::Worker(worker) => worker.run(),
        Command::Run(run) => return exit(run.run()),
        Command::Export { job, export } => return exit(job.export(export)),
        Command::Plot { job, plot } => return exit(job.plot(plot)),
        Command::Example(example) => example.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "beamsmith", &mut script);
            print(&script)
        }
        Command::Inspect { file } => run::inspect(&file),
        Command::TimeSphere => crate::kinds::timing::time_sphere(std::io::stdin().lock())
            .and_then(|reply| print(reply.as_bytes())),
        Command::TimeCholesky { size } => print(crate::kinds::timing::time_cholesky(size.into()).as_bytes()),
        Command::Backup(backup) => backup.run(),
        Command::Health(address) => address.check(),
        Command::Openapi => print(format!("{:#}\n", crate::http::openapi::document(catalog())).as_bytes()),
    };
    exit(outcome.map(|()| 0))
}

fn exit(outcome: Result<u8, String>) -> ExitCode {
    match outcome {
        Ok(status) => status.into(),
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
