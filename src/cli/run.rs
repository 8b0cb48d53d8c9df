//! The commands that need no server and no store: `run`, `export`, `plot` and `inspect`.

use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::common::kinds;
use crate::invalid::Invalid;
use crate::jobs::job::Timestamp;
use crate::kinds::{Download, Finished, NamedFile, Summary, catalog, file_references, parse};
use crate::limits;
use crate::problem::Problem;
use crate::progress::Progress;

/// A result can be far larger than its request.
const RESULT_BYTES: usize = 1 << 30;

#[derive(clap::Args)]
pub struct RunCommand {
    /// The kind of job
    #[arg(value_parser = kinds())]
    kind: String,
    /// The request's JSON file, or - for standard input
    request: PathBuf,
    /// Write to this file in place of standard output
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    threads: super::common::Threads,
}

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    job: RunCommand,
    /// Print a short report for people in place of the JSON, which --output still gets
    #[arg(long)]
    summary: bool,
}

#[derive(clap::Args)]
pub struct Render {
    #[command(flatten)]
    run: RunCommand,
    /// What `beamsmith run` gave for this request, which spares computing it again
    #[arg(long)]
    result: Option<PathBuf>,
}

fn read(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let read = || {
        let source: Box<dyn Read> =
            if path == "-" { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
        let mut bytes = Vec::new();
        if source.take(limit as u64 + 1).read_to_end(&mut bytes)? > limit {
            return Err(std::io::Error::other(format!("it can be at most {} MiB", limit >> 20)));
        }
        Ok(bytes)
    };
    read().map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn worded(problem: Problem) -> String {
    format!("{}\n{problem}", problem.title)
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

impl RunCommand {
    fn files(&self, request: &serde_json::Value, progress: &Progress) -> Result<Vec<NamedFile>, Problem> {
        let (folder, mut files) = (self.request.parent().unwrap_or(Path::new("")), Vec::new());
        for file_references::Name { pointer, name, is_path } in file_references::names(request) {
            crate::invalid::require(
                is_path,
                &pointer,
                "can only be looked up by the service: give the file's path",
            )?;
            let bytes =
                read(&folder.join(&name), limits::FILE_BYTES).map_err(|why| Invalid::at(&pointer, why))?;
            file_references::require_room(
                bytes.len() + files.iter().map(|file: &NamedFile| file.size).sum::<usize>(),
                &pointer,
            )?;
            let document = file_references::read_file(&name, &bytes, progress)?.into();
            files.push(NamedFile { key: name.clone(), name, size: bytes.len(), document });
        }
        Ok(files)
    }

    /// Computes the request unless its `result` is known, and writes what `make` makes of the job.
    fn finish(
        &self,
        result: Option<String>,
        make: impl FnOnce(Finished) -> Result<Vec<u8>, Problem> + Send,
    ) -> Result<(), String> {
        let bytes = read(&self.request, limits::BODY_BYTES)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.count()).build();
        let pool = pool.map_err(|error| format!("cannot start the threads: {error}"))?;
        let compute = |progress: &Progress| {
            let (kind, mut request) = (catalog().kind(&self.kind)?, parse(&bytes)?);
            let library = file_references::library(self.files(&request, progress)?, progress);
            let work = catalog().prepare(kind, &mut request, &library)?;
            let result = result.map_or_else(|| work.run(progress), Ok)?;
            let mut job = Finished::new(catalog(), kind, request, result, Timestamp::now().date());
            job.library = library;
            make(job)
        };
        let made = with_bar(|progress| pool.install(|| compute(progress))).map_err(worded)?;
        match &self.output {
            None => super::common::print(&made),
            Some(path) => std::fs::write(path, made)
                .map_err(|error| format!("cannot write {}: {error}", path.display())),
        }
    }
}

impl Run {
    pub fn run(&self) -> Result<(), String> {
        let (mut report, is_watched) = (Vec::new(), std::io::stderr().is_terminal());
        self.job.finish(None, |job| {
            if self.summary {
                report = Summary::default().of(&job)?.bytes;
            } else if is_watched {
                // The JSON is what was asked for, so it is not lost for the report's sake.
                report = Summary::default().of(&job).map(|report| report.bytes).unwrap_or_default();
            }
            Ok(if self.summary && self.job.output.is_none() {
                Vec::new()
            } else {
                (job.result + "\n").into()
            })
        })?;
        if self.summary {
            return super::common::print(&report);
        }
        eprint!("{}", String::from_utf8_lossy(&report));
        Ok(())
    }
}

impl Render {
    /// Whether the output's name has this ending.
    pub fn writes_to(&self, ending: &str) -> bool {
        self.run
            .output
            .as_deref()
            .and_then(Path::extension)
            .is_some_and(|own| own.eq_ignore_ascii_case(ending))
    }

    pub fn run(
        &self,
        make: impl FnOnce(&Finished, &Progress) -> Result<Download, Problem> + Send,
    ) -> Result<(), String> {
        let result = self
            .result
            .as_deref()
            .map(|path| crate::formats::text::decode(&read(path, RESULT_BYTES)?).map(String::from));
        let mut warnings = Vec::new();
        self.run.finish(result.transpose()?, |job| {
            let file = make(&job, &Progress::default())?;
            warnings = [job.warnings(), file.warnings].concat();
            Ok(file.bytes)
        })?;
        // A file's name and text must not steer the terminal.
        warnings.iter().for_each(|warning| eprintln!("warning: {}", warning.replace(char::is_control, " ")));
        Ok(())
    }
}

pub fn inspect(path: &Path) -> Result<(), String> {
    let document = file_references::read_file(
        &path.to_string_lossy(),
        &read(path, limits::FILE_BYTES)?,
        &Progress::default(),
    );
    let summary = file_references::Summary::of(&document.map_err(worded)?);
    super::common::print(format!("{:#}\n", serde_json::json!(summary)).as_bytes())
}
