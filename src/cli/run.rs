//! The commands that compute one request, here or on a service: `run`, `export` and `plot`. And `inspect`, which reads one file.

use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::common::{Flags, kinds};
use super::remote::{Fetched, Remote};
use super::watch::{INTERRUPTED, Watch};
use crate::invalid::{Invalid, require};
use crate::jobs::job::Timestamp;
use crate::kinds::{
    Export, Finished, NamedFile, Outline, Plot, Rendering, Summary, catalog, file_references, parse,
};
use crate::limits;
use crate::problem::Problem;
use crate::progress::Progress;

/// A result can be far larger than its request.
const RESULT_BYTES: usize = 1 << 30;
/// The exit status for a missed goal, where that is asked for.
const GOAL_MISSED: u8 = 3;

/// The endings of files, each with the format that it stands for.
const PICTURES: [(&str, &str); 3] = [("svg", "svg"), ("png", "png"), ("json", "json")];
const EXPORTS: [(&str, &str); 10] = [
    ("msi", "msi"),
    ("pln", "msi"),
    ("adf", "adf"),
    ("pafx", "pafx"),
    ("json", "basta"),
    ("tsv", "cst"),
    ("geojson", "geojson"),
    ("npz", "npz"),
    ("ffd", "ffd"),
    ("ffs", "ffs"),
];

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
    /// Compute on the service at this address, with the key in BEAMSMITH_API_KEY. The files that the request names are uploaded
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// Exit with status 3 if a goal is missed
    #[arg(long)]
    require_goals: bool,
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
    #[arg(long, conflicts_with = "server")]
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

/// A job that has succeeded.
struct Done {
    place: Place,
    is_interrupted: bool,
}

enum Place {
    Here(Box<Finished>, rayon::ThreadPool),
    OnService { remote: Remote, id: String, result: String },
}

impl Done {
    fn result(&self) -> &str {
        match &self.place {
            Place::Here(job, _) => &job.result,
            Place::OnService { result, .. } => result,
        }
    }

    fn warnings(&self) -> Vec<String> {
        match &self.place {
            Place::Here(job, _) => job.warnings(),
            Place::OnService { result, .. } => Finished::warnings_in(result),
        }
    }

    /// What the service gives at a job's `route`.
    fn render<T: Rendering + DeserializeOwned + Sync>(
        &self,
        route: &str,
        flags: &Flags<T>,
    ) -> Result<Fetched, String> {
        match &self.place {
            Place::Here(job, pool) => {
                let rendering = flags.parsed()?;
                let file = pool.install(|| rendering.of(job, None, &Progress::default())).map_err(worded)?;
                Ok(Fetched { bytes: file.bytes, warnings: file.warnings })
            }
            Place::OnService { remote, id, .. } => remote.get(id, route, &flags.given),
        }
    }
}

impl RunCommand {
    /// The bytes of a file that the request names at `pointer`.
    fn named_file(&self, pointer: &str, name: &str) -> Result<Vec<u8>, Invalid> {
        read(&self.request.parent().unwrap_or(Path::new("")).join(name), limits::FILE_BYTES)
            .map_err(|why| Invalid::at(pointer, why))
    }

    fn files(&self, request: &Value, progress: &Progress) -> Result<Vec<NamedFile>, Problem> {
        let mut files = Vec::<NamedFile>::new();
        for file_references::Name { pointer, name, is_path } in file_references::names(request) {
            require(
                is_path,
                &pointer,
                "can only be looked up by the service: give the file's path, or use --server",
            )?;
            let bytes = self.named_file(&pointer, &name)?;
            file_references::require_room(
                bytes.len() + files.iter().map(|file| file.size).sum::<usize>(),
                &pointer,
            )?;
            let document = file_references::read_file(&name, &bytes, progress)?.into();
            files.push(NamedFile { key: name.clone(), name, size: bytes.len(), document });
        }
        Ok(files)
    }

    /// Uploads the files that a request names by their paths, and names them by their ids.
    fn upload(&self, request: &mut Value, remote: &Remote) -> Result<(), String> {
        let mut ids = Map::new();
        for file_references::Name { pointer, name, .. } in
            file_references::names(request).into_iter().filter(|own| own.is_path)
        {
            let bytes = self.named_file(&pointer, &name).map_err(|why| worded(why.into()))?;
            let id =
                remote.upload(&Path::new(&name).file_name().unwrap_or_default().to_string_lossy(), &bytes)?;
            ids.insert(name, id);
        }
        file_references::name_by_ids(request, &ids);
        Ok(())
    }

    /// Computes the request, unless its `result` is known.
    fn compute(&self, result: Option<String>) -> Result<Done, String> {
        let mut request = parse(&read(&self.request, limits::BODY_BYTES)?).map_err(worded)?;
        let kind = catalog().kind(&self.kind).map_err(worded)?;
        if let Some(url) = &self.server {
            let remote = Remote::new(url)?;
            self.upload(&mut request, &remote)?;
            let watch = Watch::start(2);
            let (id, result) = remote.run(kind, &request, &watch)?;
            return Ok(Done {
                place: Place::OnService { remote, id, result },
                is_interrupted: watch.interruptions() > 0,
            });
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.count()).build();
        let (pool, watch) =
            (pool.map_err(|error| format!("cannot start the threads: {error}"))?, Watch::start(1));
        let compute = |progress: &Progress| {
            let library = file_references::library(self.files(&request, progress)?, progress);
            let work = catalog().prepare(kind, &mut request, &library)?;
            let result = result.map_or_else(|| work.run(progress), Ok)?;
            let mut job = Finished::new(catalog(), kind, request, result, Timestamp::now().date());
            job.library = library;
            Ok(job)
        };
        let job = watch.follow(|progress| pool.install(|| compute(progress))).map_err(worded)?;
        Ok(Done { place: Place::Here(job.into(), pool), is_interrupted: watch.interruptions() > 0 })
    }

    /// That of the output's name, in lower case.
    fn ending(&self) -> Option<String> {
        Some(self.output.as_deref()?.extension()?.to_string_lossy().to_lowercase())
    }

    fn write(&self, bytes: &[u8]) -> Result<(), String> {
        match &self.output {
            None => super::common::print(bytes),
            Some(path) => std::fs::write(path, bytes)
                .map_err(|error| format!("cannot write {}: {error}", path.display())),
        }
    }

    fn exit_status(&self, done: &Done) -> u8 {
        if done.is_interrupted {
            INTERRUPTED
        } else if self.require_goals && Outline::of(done.result()).goals_met == Some(false) {
            eprintln!("error: a goal was missed");
            GOAL_MISSED
        } else {
            0
        }
    }
}

impl Run {
    /// It returns the exit status.
    pub fn run(&self) -> Result<u8, String> {
        let is_other = |ending: &String| {
            ending != "json"
                && (["csv", "pdf", "xlsx", "zip"].contains(&&ending[..])
                    || PICTURES.iter().chain(&EXPORTS).any(|(known, _)| known == ending))
        };
        if let Some(ending) = self.job.ending().filter(is_other) {
            return Err(format!(
                "`run` writes JSON, not .{ending}: use `beamsmith plot` or `beamsmith export`"
            ));
        }
        let done = self.job.compute(None)?;
        if !self.summary || self.job.output.is_some() {
            self.job.write(format!("{}\n", done.result()).as_bytes())?;
        }
        let report = || done.render("/summary", &Flags::<Summary>::none()).map(|report| report.bytes);
        if self.summary {
            super::common::print(&report()?)?;
        } else if std::io::stderr().is_terminal() {
            // The JSON is what was asked for, so the report cannot fail it.
            eprint!("{}", String::from_utf8_lossy(&report().unwrap_or_default()));
        }
        Ok(self.job.exit_status(&done))
    }
}

impl Render {
    pub fn plot(&self, flags: Flags<Plot>) -> Result<u8, String> {
        self.run("/plot", &self.with_format(flags, &PICTURES)?)
    }

    pub fn export(&self, flags: Flags<Export>) -> Result<u8, String> {
        let flags = self.with_format(flags, &EXPORTS)?;
        flags.given.get("format").ok_or("give --format, or an --output whose ending says which")?;
        self.run("/export", &flags)
    }

    /// The flags with the format that the output's ending stands for, unless they have one.
    fn with_format<T>(&self, mut flags: Flags<T>, formats: &[(&str, &str)]) -> Result<Flags<T>, String> {
        if let Some(ending) = self.run.ending().filter(|_| !flags.given.contains_key("format")) {
            let known = || Vec::from_iter(formats.iter().map(|(ending, _)| format!(".{ending}"))).join(", ");
            let format = formats.iter().find(|(own, _)| *own == ending);
            let (_, format) = format.ok_or_else(|| {
                format!(
                    "the ending .{ending} names no one format that is written: use {}, or give --format",
                    known()
                )
            })?;
            flags.given.insert("format".into(), (*format).into());
        }
        Ok(flags)
    }

    fn run<T: Rendering + DeserializeOwned + Sync>(
        &self,
        route: &str,
        flags: &Flags<T>,
    ) -> Result<u8, String> {
        let result = self
            .result
            .as_deref()
            .map(|path| crate::formats::text::decode(&read(path, RESULT_BYTES)?).map(String::from));
        let done = self.run.compute(result.transpose()?)?;
        let file = done.render(route, flags)?;
        self.run.write(&file.bytes)?;
        let is_misnamed =
            |ending: &String| file.bytes.starts_with(b"PK") && !["zip", "pafx", "npz"].contains(&&ending[..]);
        let bundled = self
            .run
            .ending()
            .filter(is_misnamed)
            .map(|_| "The job has several patterns, so the file is a ZIP archive.".into());
        // A file's name and text must not steer the terminal.
        for warning in done.warnings().into_iter().chain(file.warnings).chain(bundled) {
            eprintln!("warning: {}", warning.replace(char::is_control, " "));
        }
        Ok(self.run.exit_status(&done))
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
