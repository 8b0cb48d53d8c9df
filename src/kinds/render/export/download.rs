//! Files as they are sent, alone or in an archive.

use std::io::{Cursor, Write};

use crate::formats::write::file_stem;
use crate::limits::BATCH_BYTES;
use crate::problem::{Code, Problem, wrong_parameter};

pub const CSV: &str = "text/csv; charset=utf-8";
pub const TEXT: &str = "text/plain; charset=utf-8";

/// A file to send or to save.
pub struct Download {
    /// Safe in a header and on any system.
    pub name: String,
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
    /// What the caller should know of the file, in printable ASCII.
    pub warnings: Vec<String>,
}

impl Download {
    /// `name` is made safe, and then takes the `ending`.
    pub fn new(name: &str, ending: &str, media_type: &'static str, bytes: impl Into<Vec<u8>>) -> Self {
        Self { name: file_stem(name) + ending, media_type, bytes: bytes.into(), warnings: Vec::new() }
    }

    /// A ZIP archive of files, each with its name.
    pub(super) fn archive(
        name: &str,
        ending: &str,
        files: impl IntoIterator<Item = (String, impl AsRef<[u8]>)>,
    ) -> Result<Self, Problem> {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in files {
            zip.start_file(
                name,
                zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
            )
            .map_err(Problem::internal)?;
            zip.write_all(bytes.as_ref()).map_err(Problem::internal)?;
        }
        Ok(Self::new(name, ending, "application/zip", zip.finish().map_err(Problem::internal)?.into_inner()))
    }

    /// A lone file as it is, and several in an archive.
    pub(super) fn bundle(name: &str, files: Vec<Self>) -> Result<Self, Problem> {
        match <[Self; 1]>::try_from(files) {
            Ok([only]) => Ok(only),
            Err(files) => Self::archive(name, ".zip", files.into_iter().map(|file| (file.name, file.bytes))),
        }
    }
}

/// The files of a batch's rows, on their way into one archive.
pub struct Archive {
    rows: usize,
    files: Vec<Download>,
    bytes: usize,
}

impl Archive {
    pub fn new(rows: usize) -> Self {
        Self { rows, files: Vec::new(), bytes: 0 }
    }

    /// The file's name takes the row's number, and its label.
    pub fn add(&mut self, row: usize, label: Option<&str>, file: Download) -> Result<(), Problem> {
        self.bytes += file.bytes.len();
        if self.bytes > BATCH_BYTES {
            return Err(wrong_parameter(format!(
                "the files come to over {} MiB by row {row}: export the jobs one by one",
                BATCH_BYTES >> 20
            )));
        }
        let (digits, label) =
            (self.rows.to_string().len(), label.map_or(String::new(), |label| file_stem(label) + "_"));
        self.files.push(Download { name: format!("{row:0digits$}_{label}{}", file.name), ..file });
        Ok(())
    }

    pub fn finish(self, name: &str) -> Result<Download, Problem> {
        if self.files.is_empty() {
            return Err(Problem::new(Code::NotApplicable, "No job of the batch has succeeded."));
        }
        let missing = (self.files.len() < self.rows).then(|| {
            format!(
                "{} of the {} rows have no file, since their jobs have not succeeded.",
                self.rows - self.files.len(),
                self.rows
            )
        });
        let first =
            self.files.iter().find_map(|file| Some(format!("{}: {}", file.name, file.warnings.first()?)));
        let archive =
            Download::archive(name, ".zip", self.files.into_iter().map(|file| (file.name, file.bytes)))?;
        Ok(Download { warnings: missing.into_iter().chain(first).collect(), ..archive })
    }
}
