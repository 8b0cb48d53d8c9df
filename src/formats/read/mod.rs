//! Users' files: patterns, S-parameters and lists of elements. An error names the line and the cause.

mod adf;
mod basta;
mod columns;
mod far_field;
mod lines;
mod msi;
pub mod summary;
mod table;
#[cfg(test)]
mod tests;
mod touchstone;

use serde::Serialize;
use utoipa::ToSchema;

use self::lines::{Line, Lines};
use crate::antenna::cuts::{Cuts, LossCut, signed};
use crate::antenna::grid::{Grid, Sample};
use crate::antenna::library::{Content, FilePattern, Table};
use crate::antenna::polarization::Basis;
use crate::limits;

/// dBi less dBd.
pub const DIPOLE_DBI: f64 = 2.15;
const MOST_WARNINGS: usize = 20;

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
}

/// What a reader finds beside the data.
#[derive(Debug, Default)]
pub struct Notes {
    /// The antenna's name, as the file gives it.
    pub model: Option<String>,
    pub warnings: Vec<String>,
    patterns: Vec<FilePattern>,
}

#[derive(Debug)]
pub struct Document {
    pub format: Format,
    pub content: Content,
    pub notes: Notes,
}

impl Notes {
    fn warn(&mut self, warning: &str) {
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.iter().any(|earlier| earlier == warning) {
            self.warnings.push(warning.to_owned());
        }
    }

    fn name(&mut self, model: &str) {
        self.model.get_or_insert_with(|| format!("{:.200}", model.trim().replace(char::is_control, " ")));
    }

    fn add(&mut self, frequency_hz: Option<f64>, table: Table) -> Result<(), String> {
        if frequency_hz.is_some_and(|hz| !(1.0..=1e18).contains(&hz)) {
            return Err("the frequency is not between 1 and 1e18 Hz".into());
        }
        self.patterns.push(FilePattern { frequency_hz, table });
        let too_many = || format!("a file can hold at most {} patterns", limits::PATTERNS_IN_A_FILE);
        (self.patterns.len() <= limits::PATTERNS_IN_A_FILE).then_some(()).ok_or_else(too_many)
    }

    fn grid(&mut self, basis: Basis, samples: Vec<Sample>, is_polarised: bool) -> Result<Grid, String> {
        Grid::new(basis, samples, is_polarised, &mut |warning| self.warn(warning))
    }

    fn add_grid(&mut self, frequency_hz: Option<f64>, grid: Grid) -> Result<(), String> {
        if grid.lines.basis == Basis::Ludwig3 && grid.lines.direction(grid.peak().0).z < 0.3 {
            self.warn("The peak is far from +z. If the model faces +x with +z up, give the element \"frame\": \"x_forward\".");
        }
        self.add(frequency_hz, Table::Grid(grid.into()))
    }

    /// Each cut is pairs of angle and loss, in the senses of [`Cuts`].
    fn add_cuts(&mut self, hz: Option<f64>, gain_dbi: f64, cuts: [Vec<[f64; 2]>; 2]) -> Result<(), String> {
        if gain_dbi.abs() > 120.0 || cuts.iter().flatten().any(|row| row[1].abs() > 1000.0) {
            return Err("a gain is beyond 120 dBi, or a loss beyond 1000 dB".into());
        }
        let [horizontal, vertical] = cuts.map(LossCut::new);
        if horizontal.len() < 4 || vertical.len() < 3 {
            return Err("a cut has too few angles".into());
        }
        if (60.0..=120.0).contains(&signed(vertical.peak_deg()).abs()) {
            self.warn("The vertical cut peaks nearly straight up or down. Some makers turn it by 90 degrees; it is read as it stands, with 0 on the horizon.");
        }
        match horizontal.least_loss().min(vertical.least_loss()) {
            ..-0.5 => self.warn("Some losses are negative, so the pattern rises above its stated gain."),
            1.0.. => self.warn("Neither cut comes within 1 dB of the stated gain."),
            _ => {}
        }
        self.add(hz, Table::Cuts(Cuts::new(gain_dbi, horizontal, vertical).into()))
    }
}

/// The format that a line gives away.
fn marked(line: Line) -> Option<Format> {
    let (key, rest) = line.key();
    Some(match key.as_str() {
        "HORIZONTAL" | "VERTICAL" if lines::number(rest.text).is_some() => Format::Msi,
        "REVNUM" | "PATCUT" | "GUNITS" => Format::Adf,
        "FARFIELD" | "MULTIPOLES" if rest.text.is_empty() => Format::Ffs,
        _ if line.after("##File Type").or(line.after("#No. of Theta")).is_some() => Format::Ffe,
        _ if line.after("[Version]").is_some() || touchstone::is_option_line(line) => Format::Touchstone,
        _ if msi::atoll_columns(line).is_some() => Format::Atoll,
        _ => return None,
    })
}

/// By what is in the file; by the ending of its name where that does not tell.
fn recognise(text: &str, ending: &str) -> Result<Format, String> {
    let head = || Lines::of(text).take(500);
    let first = head().next().ok_or("the file is empty")?;
    let by_name = match ending {
        "msi" | "pln" => Some(Format::Msi),
        "adf" | "nsm" => Some(Format::Adf),
        "ffd" => Some(Format::Ffd),
        "ffs" => Some(Format::Ffs),
        "ffe" => Some(Format::Ffe),
        "cut" => Some(Format::Cut),
        "csv" | "tsv" => Some(Format::Csv),
        "json" => Some(Format::Basta),
        _ => (ending == "ts" || touchstone::ports_in(ending).is_some()).then_some(Format::Touchstone),
    };
    let by_shape = || {
        let widths: Vec<usize> = head().filter_map(|line| Some(line.numbers()?.len())).take(3).collect();
        match widths[..] {
            _ if head().any(|line| columns::Header::of(line).is_some()) => Some(Format::Csv),
            [3, 3, 4] => Some(Format::Ffd),
            [7, 4 | 6, ..] => Some(Format::Cut),
            _ => None,
        }
    };
    let json = first.after("{").map(|_| Format::Basta);
    json.or_else(|| head().find_map(marked)).or(by_name).or_else(by_shape).ok_or_else(|| {
        first.is_not("MSI, Atoll, ADF, BASTA, .ffd, .ffs, .ffe, .cut, Touchstone, or CSV with a header")
    })
}

/// `name` is the file's, for its ending.
pub fn read(name: &str, bytes: &[u8]) -> Result<Document, String> {
    let text = super::text::decode_any(bytes)?;
    let ending = name.rsplit_once('.').map_or(String::new(), |(_, ending)| ending.to_lowercase());
    let (format, lines, mut notes) = (recognise(&text, &ending)?, Lines::of(&text), Notes::default());
    let patterns = |()| None;
    let other = match format {
        Format::Msi => msi::read(lines, &mut notes).map(patterns),
        Format::Atoll => msi::read_atoll(lines, &mut notes).map(patterns),
        Format::Adf => adf::read(lines, &mut notes).map(patterns),
        Format::Basta => basta::read(&text, &mut notes).map(patterns),
        Format::Ffd => far_field::read_ffd(lines, &mut notes).map(patterns),
        Format::Ffs => far_field::read_ffs(lines, &mut notes).map(patterns),
        Format::Ffe => far_field::read_ffe(lines, &mut notes).map(patterns),
        Format::Cut => far_field::read_cut(lines, &mut notes).map(patterns),
        Format::Csv => table::read(lines, &mut notes).map(|list| list.map(Content::Elements)),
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
    // A number that was cut short still reads as a number.
    if matches!(text.chars().last(), Some('0'..='9' | '.')) && format != Format::Atoll {
        notes.warn("The last line has no line end: check that the file is not cut short.");
    }
    Ok(Document { format, content, notes })
}
