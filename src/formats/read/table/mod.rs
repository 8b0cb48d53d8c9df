//! Tables of text: a pattern on a grid, or the positions and excitations of elements. CST's ASCII far field and HFSS's
//! reports are such tables too. Every column and row is used, or named in a warning, or refused.

mod column;
mod elements;
mod forms;
mod header;
mod labels;
mod names;
mod pattern;
mod rows;
#[cfg(test)]
mod tests;
mod trace;
mod units;

use self::names::Heading::{self, *};
use self::rows::Rows;
use super::lines::TextLines;
use super::notes::Notes;
use crate::antenna::ElementList;

/// Whether the lines have a header that we know, or else rows of numbers.
pub fn is_table(lines: TextLines) -> bool {
    header::is_found(lines)
}

/// Patterns go to `notes`.
pub fn read(lines: TextLines, notes: &mut Notes) -> Result<Option<ElementList>, String> {
    let mut rows = Rows::under(header::find(lines, notes)?);
    let has_any = |quantities: &[Heading]| quantities.iter().any(|quantity| rows.has(*quantity));
    // A list of elements may say which way each one faces, and a pattern may have its points in x, y and z.
    let is_pattern = has_any(&[Theta, Azimuth, Elevation])
        && (!has_any(&[X, Y, Z, Latitude]) || has_any(&[Gain, Directivity, Level]));
    let list = if is_pattern {
        pattern::read(&mut rows, notes).map(|()| None)
    } else {
        elements::read(&mut rows, notes).map(Some)
    }?;
    rows.name_unused(notes);
    Ok(list)
}
