//! A complex matrix, such as a covariance or snapshots: as the text that MATLAB's `writematrix` and numpy's `savetxt` write, or
//! as numpy's `.npy` file.

use super::lines::{MAX_CELLS, TextLine, TextLines};
use super::notes::Notes;
use crate::antenna::ComplexMatrix;
use crate::numerics::Complex64;

pub const NPY: &[u8] = b"\x93NUMPY";
/// The lines that a title and a header may take.
const HEAD: usize = 8;
/// The bytes of the most cells that a row may have, at full precision.
const LONGEST_ROW: usize = 64 * MAX_CELLS;

fn is_comment(line: &TextLine) -> bool {
    line.text.trim_start_matches(['"', '\t']).starts_with(['#', '%'])
}

/// A line's cells. Spaces separate them only where nothing else does, and then not round the sign of `1 + 2i`.
fn cells(line: &TextLine) -> Vec<String> {
    let ends_a_cell = ["i,", "j,", "),"].iter().any(|end| line.text.contains(end));
    let has_decimal_commas = line.text.contains(' ') && !line.text.contains('.') && !ends_a_cell;
    let separator = Some(line.separator()).filter(|mark| *mark != ',' || !has_decimal_commas).unwrap_or(' ');
    let joined = line.text.trim().replace(" + ", "+").replace(" - ", "-");
    let text = joined.trim_end_matches(separator);
    let split: Vec<&str> = match separator {
        ' ' => text.split_whitespace().take(MAX_CELLS).collect(),
        _ => TextLine { text, ..*line }.cells(separator),
    };
    let tidy = |cell: &str| {
        cell.trim_matches(['(', ')', '"', ' '])
            .replace(',', ".")
            .replace('\u{2212}', "-")
            .replace("+-", "-")
            .to_lowercase()
    };
    split.into_iter().map(tidy).collect()
}

fn entry(cell: &str) -> Option<Complex64> {
    // The parser would take a lone `i` for a number, and that is the name of a column.
    cell.contains(|c: char| c.is_ascii_digit())
        .then(|| cell.parse().ok())
        .flatten()
        .filter(ComplexMatrix::can_hold)
}

/// Whether one of the first lines is a row of numbers with an imaginary one among them.
pub fn fits(lines: TextLines) -> bool {
    lines
        .filter(|line| !is_comment(line))
        .take(HEAD)
        .filter(|line| line.text.len() <= LONGEST_ROW)
        .map(|line| cells(&line))
        .any(|cells| {
            cells.len() > 1
                && cells.iter().any(|cell| cell.ends_with(['i', 'j']))
                && cells.iter().all(|cell| entry(cell).is_some())
        })
}

pub fn read_text(lines: TextLines, notes: &mut Notes) -> Result<ComplexMatrix, String> {
    let mut matrix = ComplexMatrix { columns: 0, entries: Vec::new() };
    for line in lines.filter(|line| !is_comment(line)) {
        let cells = cells(&line);
        let row: Vec<Option<Complex64>> = cells.iter().map(|cell| entry(cell)).collect();
        let is_imaginary =
            |(cell, entry): (&String, &Option<_>)| entry.is_some() && cell.ends_with(['i', 'j']);
        // pandas heads the columns with their numbers.
        let counts = row.iter().zip(0..).all(|(entry, n)| *entry == Some(f64::from(n).into()));
        if matrix.columns == 0 && !cells.iter().zip(&row).any(is_imaginary) && (counts || row.contains(&None))
        {
            notes.pass_over(line, "stands above the matrix");
            continue;
        }
        if let Some(wrong) = row.iter().position(Option::is_none) {
            return Err(line.fault(format_args!(
                "cell {}, `{:.60}`, is no number such as 1.5-2i",
                wrong + 1,
                cells[wrong]
            )));
        }
        if row.len() == MAX_CELLS {
            return Err(line.fault(format_args!(
                "a row must have fewer than {MAX_CELLS} cells: give each snapshot a row"
            )));
        }
        if matrix.columns > 0 && row.len() != matrix.columns {
            return Err(line.fault(format_args!(
                "there are {} cells, and the first row has {}",
                row.len(),
                matrix.columns
            )));
        }
        matrix.columns = row.len();
        matrix.entries.extend(row.into_iter().flatten());
    }
    if matrix.columns == 0 { Err("the file has no rows".into()) } else { Ok(matrix) }
}

/// The header is a Python dictionary with the keys `descr`, `fortran_order` and `shape`.
pub fn read_npy(bytes: &[u8]) -> Result<ComplexMatrix, String> {
    let parts = || {
        let (length, rest) = bytes.get(8..)?.split_at_checked(if bytes[6] == 1 { 2 } else { 4 })?;
        let (header, data) =
            rest.split_at_checked(length.iter().rev().fold(0, |sum, byte| 256 * sum + usize::from(*byte)))?;
        Some((std::str::from_utf8(header).ok()?.replace(' ', ""), data))
    };
    let (header, data) = parts().ok_or("the header is damaged")?;
    let value = |key: &str, end: char| {
        header.split_once(key).and_then(|(_, rest)| rest.split(end).next()).unwrap_or_default()
    };
    let (width, parts) = match value("'descr':'", '\'') {
        "<c16" => (8, 2),
        "<c8" => (4, 2),
        "<f8" => (8, 1),
        "<f4" => (4, 1),
        other => return Err(format!("the type is `{other:.20}`: save the array with `astype(complex)`")),
    };
    let shape =
        value("'shape':(", ')').split(',').map(|side| side.parse::<u32>().map_or(0, |side| side as usize));
    let [rows @ (1..), columns @ (1..)] = Vec::from_iter(shape.take(3))[..] else {
        return Err("the array must have two dimensions, neither of them empty".into());
    };
    if (rows * columns).checked_mul(width * parts) != Some(data.len()) {
        return Err(format!(
            "the header states {rows} by {columns} entries, which is not what follows it: the file may be cut short"
        ));
    }
    let part = |index: usize| {
        let rest = &data[index * width..];
        match width {
            8 => rest.first_chunk().map(|bytes| f64::from_le_bytes(*bytes)),
            _ => rest.first_chunk().map(|bytes| f32::from_le_bytes(*bytes).into()),
        }
    };
    let is_by_columns = value("'fortran_order':", ',') == "True";
    let entry = |n: usize| {
        let (row, column) = (n / columns, n % columns);
        let first = parts * if is_by_columns { column * rows + row } else { n };
        let entry = part(first).zip(if parts == 2 { part(first + 1) } else { Some(0.0) });
        let entry = entry.map(|(re, im)| Complex64::new(re, im)).filter(ComplexMatrix::can_hold);
        entry.ok_or_else(|| {
            format!("the entry [{row}, {column}] is no number, or is over {:e}", ComplexMatrix::MAX_PART)
        })
    };
    Ok(ComplexMatrix { columns, entries: (0..rows * columns).map(entry).collect::<Result<_, _>>()? })
}

#[cfg(test)]
mod tests {
    use crate::antenna::Content;
    use crate::formats::read::read;
    use crate::formats::read::samples::{MATRICES, npy};
    use crate::numerics::Complex64;

    #[test]
    fn every_way_to_save_a_matrix_gives_the_same_entries() {
        let right = [(2.0, 0.0), (0.5, -1.5), (-0.25, 1.0), (0.0, 3.0), (4.0, 0.0), (1.0, 1.0)]
            .map(|(re, im)| Complex64::new(re, im));
        let by_columns = [0, 3, 1, 4, 2, 5].map(|n| right[n]);
        let texts = MATRICES.map(|text| text.as_bytes().to_vec());
        for bytes in texts.into_iter().chain([npy("False", &right), npy("True", &by_columns)]) {
            let Content::Matrix(matrix) = read("a.csv", &bytes).unwrap().content else { panic!("no matrix") };
            assert_eq!((matrix.columns, &matrix.entries[..]), (3, &right[..]));
        }
    }

    #[test]
    fn a_damaged_matrix_is_refused_with_the_cause() {
        let whole = npy("False", &[Complex64::ONE; 6]);
        (0..whole.len()).for_each(|end| assert!(read("a.npy", &whole[..end]).is_err()));
        for (bytes, cause) in [
            (&npy("False", &[f64::NAN.into(); 6])[..], "the entry [0, 0] is no number"),
            (b"1+2i,3\n4,5,6\n", "line 2: there are 3 cells, and the first row has 2"),
            (b"1+2i,3\n4,nan\n", "line 2: cell 2, `nan`, is no number"),
        ] {
            assert!(read("a", bytes).unwrap_err().contains(cause), "{cause}");
        }
    }
}
