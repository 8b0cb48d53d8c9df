//! Users' files: patterns, S-parameters, lists of elements and complex matrices. An error names the line and the cause.

mod adf;
mod basta;
mod far_field;
#[cfg(test)]
mod fuzz;
mod lines;
mod matrix;
mod msi;
mod nec;
mod notes;
mod pafx;
mod radio_mobile;
#[cfg(test)]
mod samples;
pub mod summary;
mod table;
#[cfg(test)]
mod tests;
mod touchstone;
mod xml;

use serde::Serialize;
use utoipa::ToSchema;

pub use self::far_field::volts_to_gain;
use self::lines::{TextLine, TextLines};
use self::notes::Notes;
use crate::antenna::Content;
use crate::direction::Shapes;
use crate::progress::Progress;

const ARCHIVE: &[u8] = b"PK\x03\x04";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileFormat)]
pub enum Format {
    Msi,
    Atoll,
    Adf,
    Basta,
    Ffd,
    Ffs,
    Ffe,
    Cut,
    Csv,
    Touchstone,
    Pafx,
    Nec,
    RadioMobile,
    Matrix,
    Npy,
    Geojson,
}

#[derive(Debug)]
pub struct Document {
    pub format: Format,
    pub content: Content,
    pub notes: Notes,
}

impl Document {
    /// About what it takes in memory.
    pub fn bytes(&self) -> f64 {
        self.content.bytes() + 4e3
    }
}

/// The format that a line gives away.
fn marked(line: TextLine) -> Option<Format> {
    let (key, rest) = line.key();
    Some(match key.as_str() {
        "HORIZONTAL" | "VERTICAL" if lines::number(rest.text).is_some() => Format::Msi,
        "REVNUM" | "PATCUT" | "GUNITS" => Format::Adf,
        "FARFIELD" | "MULTIPOLES" if rest.text.is_empty() => Format::Ffs,
        _ if line.after("##File Type").or(line.after("#No. of Theta")).is_some() => Format::Ffe,
        _ if line.after("[Version]").is_some() || touchstone::is_option_line(line) => Format::Touchstone,
        _ if nec::is_mark(line) => Format::Nec,
        _ if msi::atoll_columns(line).is_some() => Format::Atoll,
        _ => return None,
    })
}

/// By what is in the file; by the ending of its name where that does not tell.
fn recognise(text: &str, ending: &str) -> Result<Format, String> {
    let head = || TextLines::of(text).take(500);
    let first = head().next().ok_or("the file is empty")?;
    let by_name = match ending {
        "msi" | "pln" => Some(Format::Msi),
        "adf" | "nsm" => Some(Format::Adf),
        "ffd" => Some(Format::Ffd),
        "ffs" => Some(Format::Ffs),
        "ffe" => Some(Format::Ffe),
        "cut" => Some(Format::Cut),
        "ant" => Some(Format::RadioMobile),
        "csv" | "tsv" => Some(Format::Csv),
        "json" => Some(Format::Basta),
        "geojson" => Some(Format::Geojson),
        _ => (ending == "ts" || touchstone::ports_in(ending).is_some()).then_some(Format::Touchstone),
    };
    let by_shape = || {
        let widths: Vec<usize> = head().filter_map(|line| Some(line.numbers()?.len())).take(3).collect();
        match widths[..] {
            [3, 3, 4] => Some(Format::Ffd),
            [7, 4 | 6, ..] => Some(Format::Cut),
            _ if radio_mobile::fits(TextLines::of(text)) => Some(Format::RadioMobile),
            _ => table::is_table(TextLines::of(text)).then_some(Format::Csv),
        }
    };
    let is_geojson = ending == "geojson"
        || ["\"coordinates\"", "\"FeatureCollection\""].iter().any(|mark| text.contains(mark));
    let json = first.after("{").map(|_| if is_geojson { Format::Geojson } else { Format::Basta });
    let by_content = json.or_else(|| head().find_map(marked));
    let by_content = by_content.or_else(|| matrix::fits(TextLines::of(text)).then_some(Format::Matrix));
    by_content.or(by_name).or_else(by_shape).ok_or_else(|| {
        first.is_not(
            "MSI, Atoll, ADF, BASTA, .pafx, .ffd, .ffs, .ffe, .cut, NEC output, .ant, Touchstone, GeoJSON, a complex matrix, or a table",
        )
    })
}

/// A number that was cut short still reads as a number. It shows where the lines above all end in as many decimals.
fn seems_cut_short(text: &str) -> bool {
    let decimals = |line: &str| {
        let last = line.trim_end().rsplit([' ', '\t', ',', ';']).next().unwrap_or_default();
        last.split_once('.').map_or(0, |(_, decimals)| decimals.len())
    };
    let last: Vec<usize> =
        text.rsplit(['\r', '\n']).filter(|line| !line.is_empty()).take(5).map(decimals).collect();
    text.ends_with(|c: char| c.is_ascii_digit() || c == '.')
        && last.len() == 5
        && last[1..].iter().all(|above| *above == last[1] && *above > last[0])
}

fn read_geojson(text: &str) -> Result<Shapes, String> {
    let value = serde_json::from_str(text).map_err(|why| format!("it is not JSON: {why}"))?;
    Shapes::of(&value).map_err(|why| format!("it {why}"))
}

/// About the most memory that reading a file takes, beside its bytes.
pub fn reading_bytes(bytes: &[u8]) -> f64 {
    if bytes.starts_with(matrix::NPY) {
        return 8.0 * bytes.len() as f64;
    }
    let text =
        if bytes.starts_with(ARCHIVE) { (1000 * bytes.len()).min(crate::limits::UNPACKED_BYTES) } else { 0 };
    // Text that is not UTF-8 is copied. A sample takes some 150 bytes on its way into a grid, and has three numbers or more.
    let copy = if std::str::from_utf8(bytes).is_ok() { 0 } else { 2 * bytes.len() };
    (4 * text + copy + 50 * super::text::words_in(bytes)) as f64
}

#[cfg(test)]
pub fn read(name: &str, bytes: &[u8]) -> Result<Document, String> {
    read_until(name, bytes, &Progress::default())
}

/// `name` is the file's, for its ending. Once `progress` says to stop, the lines end, so what comes of that must be dropped.
pub fn read_until(name: &str, bytes: &[u8], progress: &Progress) -> Result<Document, String> {
    let binary = [(ARCHIVE, Format::Pafx), (matrix::NPY, Format::Npy)];
    let binary = binary.into_iter().find_map(|(mark, format)| bytes.starts_with(mark).then_some(format));
    let text = if binary.is_some() { "".into() } else { super::text::decode_any(bytes)? };
    let ending = name.rsplit_once('.').map_or(String::new(), |(_, ending)| ending.to_lowercase());
    let format = binary.map_or_else(|| recognise(&text, &ending), Ok)?;
    let (lines, mut notes) = (TextLines::of(&text).until(progress), Notes::until(progress));
    let patterns = |()| None;
    let other = match format {
        Format::Msi => msi::read(lines, &mut notes).map(patterns),
        Format::Atoll => msi::read_atoll(lines, &mut notes).map(patterns),
        Format::Pafx => pafx::read(bytes, &mut notes).map(patterns),
        Format::Adf => adf::read(lines, &mut notes).map(patterns),
        Format::Basta => basta::read(&text, &mut notes).map(patterns),
        Format::Ffd => far_field::read_ffd(lines, &mut notes).map(patterns),
        Format::Ffs => far_field::read_ffs(lines, &mut notes).map(patterns),
        Format::Ffe => far_field::read_ffe(lines, &mut notes).map(patterns),
        Format::Cut => far_field::read_cut(lines, &mut notes).map(patterns),
        Format::Nec => nec::read(lines, &mut notes).map(patterns),
        Format::RadioMobile => radio_mobile::read(lines, &mut notes).map(patterns),
        Format::Matrix => {
            matrix::read_text(lines, &mut notes).map(|matrix| Some(Content::Matrix(matrix.into())))
        }
        Format::Geojson => read_geojson(&text).map(|shapes| Some(Content::Shapes(shapes.into()))),
        Format::Npy => matrix::read_npy(bytes).map(|matrix| Some(Content::Matrix(matrix.into()))),
        Format::Csv => {
            table::read(lines, &mut notes).map(|list| list.map(|list| Content::Elements(list.into())))
        }
        Format::Touchstone => {
            touchstone::read(lines, &ending, &mut notes).map(|network| Some(Content::Network(network.into())))
        }
    };
    let as_format = |why: String| format!("read as {}, {why}", format!("{format:?}").to_uppercase());
    let content = match other.map_err(as_format)? {
        Some(content) => content,
        None if notes.patterns.is_empty() => return Err(as_format("the file holds no pattern".into())),
        None => Content::Patterns(std::mem::take(&mut notes.patterns)),
    };
    if seems_cut_short(&text) {
        notes.warn("The last number is shorter than those above it, and has no line end: check that the file is not cut short.");
    }
    Ok(Document { format, content, notes })
}
