//! Files for planning tools, field solvers and spreadsheets. A user's text cannot break a line, a header or a cell in any of them.

pub mod basta;
pub mod far_field;
pub mod geojson;
pub mod numpy;
pub mod pafx;
pub mod planning;
pub mod radiation;
pub mod tables;
pub mod two_cuts;
pub mod weights;

/// What a file says of the antenna, other than its pattern.
#[derive(Clone)]
pub struct Label {
    pub name: String,
    pub make: String,
    pub comment: String,
    pub frequency_hz: Option<f64>,
    /// The setting of a remote tilt. Down is positive.
    pub tilt_deg: Option<f64>,
    pub date: jiff::civil::Date,
}

fn megahertz(hz: f64) -> f64 {
    crate::numerics::round_to(hz / 1e6, 6)
}

/// Text on one line of printable ASCII, which is all that the older tools agree on.
fn plain(text: &str, most: usize) -> String {
    let words: Vec<&str> =
        text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()).collect();
    let line: String =
        words.join(" ").chars().map(|c| if c.is_ascii() { c } else { '_' }).take(most).collect();
    line.trim_end().to_owned()
}

/// Text that a spreadsheet keeps in one cell and does not take for a formula, whatever it splits cells at.
pub fn cell(text: &str, most: usize) -> String {
    let text = plain(&text.replace([',', ';'], " ").replace('"', "'"), most);
    if text.starts_with(['=', '+', '-', '@']) { format!("'{:.*}", most - 1, text) } else { text }
}

/// Text that is safe as a file's name on any system, and in a header.
pub fn file_stem(text: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    let stem: String = text.chars().map(safe).take(80).collect();
    Some(stem.trim_matches(['_', '-'])).filter(|stem| !stem.is_empty()).unwrap_or("beamsmith").to_owned()
}
