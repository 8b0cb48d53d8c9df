//! `beamsmith run`: one job, with no server and no store.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser};
use indicatif::{ProgressBar, ProgressStyle};

use crate::jobs::catalog::CATALOG;
use crate::limits;
use crate::progress::Progress;

#[derive(clap::Args)]
pub struct Options {
    /// The kind of job
    #[arg(value_parser = kinds())]
    kind: String,
    /// The request's JSON file, or - for standard input
    request: PathBuf,
    /// Write the result to this file in place of standard output
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    threads: super::Threads,
}

fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(
        CATALOG.kinds.iter().map(|kind| PossibleValue::new(kind.name).help(kind.summary)),
    )
}

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == "-" { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut bytes = Vec::new();
    if source.take(limits::BODY_BYTES as u64 + 1).read_to_end(&mut bytes)? > limits::BODY_BYTES {
        return Err(std::io::Error::other(format!(
            "a request can be at most {} MiB",
            limits::BODY_BYTES >> 20
        )));
    }
    Ok(bytes)
}

/// Shows a bar on standard error, if that is a terminal, while `compute` runs.
fn with_bar<T>(compute: impl FnOnce(&Progress) -> T) -> T {
    const STEPS: u64 = 1000;
    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}% {elapsed}");
    let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (progress, (running, ended)) = (&Progress::default(), channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                let status = progress.status();
                bar.set_message(status.stage);
                bar.set_position((status.fraction * STEPS as f64) as u64);
            }
            bar.finish_and_clear();
        });
        let _running = running;
        compute(progress)
    })
}

pub fn run(options: &Options) -> Result<(), String> {
    let request = read(&options.request)
        .map_err(|error| format!("cannot read {}: {error}", options.request.display()))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.count()).build();
    let pool = pool.map_err(|error| format!("cannot start the threads: {error}"))?;
    let result = with_bar(|progress| pool.install(|| CATALOG.run(&options.kind, &request, progress)));
    let result = result.map_err(|problem| format!("{}\n{problem}", problem.title))?;
    match &options.output {
        None => super::print(&result),
        Some(path) => std::fs::write(path, result + "\n")
            .map_err(|error| format!("cannot write {}: {error}", path.display())),
    }
}
