//! Finds a table among titles and comments: its header, its units and its separator.

use std::cmp::Reverse;

use super::column::{Column, settle};
use super::names::Heading;
use super::units::{Unit, squashed};
use crate::formats::read::lines::{MAX_CELLS, TextLine, TextLines, measure, number};
use crate::formats::read::notes::Notes;

/// How many lines are searched for the header, and how many of each one's cells.
const SEARCHED: usize = 500;
const CELLS_JUDGED: usize = 32;

pub struct Header<'a> {
    /// Of a table without a header, its first row.
    pub line: TextLine<'a>,
    pub columns: Vec<Column>,
    /// Whether the file has no header, so that the columns are told from their number.
    pub is_guessed: bool,
    /// Between the cells of the rows.
    pub separator: char,
    pub below: TextLines<'a>,
}

/// What follows a comment's mark. A spreadsheet's errors, such as `#N/A` and `#DIV/0!`, are no comments.
pub fn comment(line: TextLine) -> Option<TextLine> {
    let word = line.text.split([',', ';', '\t', ' ']).next().unwrap_or_default();
    let is_error = word.starts_with('#')
        && (matches!(word, "#N/A" | "#NV")
            || word.len() > 3 && word.ends_with(['!', '?']) && word == word.to_uppercase());
    let rest =
        line.text.strip_prefix("//").or(line.text.strip_prefix(['#', '%', '!'])).filter(|_| !is_error)?;
    Some(TextLine { text: rest.trim_start_matches(['#', '%', ' ']), ..line })
}

/// A line that only rules off a part of the table.
pub fn is_rule(line: &TextLine) -> bool {
    line.text.len() > 2 && line.text.chars().all(|c| "-=_+|: \t".contains(c))
}

fn numbers_among(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| number(cell).is_some()).count()
}

/// The cells up to the last that is not empty.
fn filled<'a>(line: TextLine<'a>, separator: char) -> Vec<&'a str> {
    let mut cells = line.cells(separator);
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// What separates the cells of a row of numbers, where a comma may be a decimal mark.
fn row_separator(line: TextLine) -> char {
    let mut words = line.text.split_whitespace();
    let has_decimal_commas = !line.text.contains('.')
        && words.clone().count() > 1
        && words.all(|word| !word.ends_with(',') && word.matches(',').count() < 2);
    if line.separator() == ',' && has_decimal_commas { ' ' } else { line.separator() }
}

fn without_comments<'a>(lines: TextLines<'a>) -> impl Iterator<Item = TextLine<'a>> {
    lines.filter(|line| comment(*line).is_none() && !is_rule(line))
}

/// Whether a line may be a row: it is no comment, and has a number.
fn has_numbers(line: TextLine) -> bool {
    let mut words = line.text.split([',', ';', '|', '"', ' ', '\t']).take(MAX_CELLS);
    comment(line).is_none() && words.any(|word| measure(word).is_some())
}

fn is_unit(cell: &str) -> bool {
    Unit::named(&squashed(cell)).is_some()
}

fn columns(cells: &[&str]) -> Vec<Column> {
    let mut columns: Vec<Column> = cells.iter().map(|cell| Column::titled(cell)).collect();
    settle(&mut columns);
    columns
}

/// A line that may be the header.
struct Candidate<'a> {
    line: TextLine<'a>,
    cells: Vec<&'a str>,
    known: usize,
    /// Between the cells of the rows.
    separator: char,
    /// The number of the first row below it, if that has as many cells.
    fitting_row: Option<usize>,
}

impl<'a> Candidate<'a> {
    /// At least half of the cells must be known names, unless two are and they are not merely words of a sentence.
    fn of(whole: TextLine<'a>, row: Option<TextLine<'a>>) -> Option<Self> {
        // A comment may lead up to the names, as in `# Columns: x y z`.
        let names = |rest: TextLine<'a>| TextLine {
            text: rest.text.split_once(": ").map_or(rest.text, |(_, names)| names),
            ..rest
        };
        let (line, is_comment) = (comment(whole).map_or(whole, names), comment(whole).is_some());
        let (own, cells) = (line.separator(), filled(line, line.separator()));
        let judged = columns(&cells[..cells.len().min(CELLS_JUDGED)]);
        let known = judged.iter().filter(|column| column.is_measured()).count();
        let unknown = judged.iter().filter(|column| column.quantity.is_none()).count();
        let are_units = cells.len() > 1 && cells.iter().all(|cell| is_unit(cell));
        if known == 0 || numbers_among(&cells) > 0 || are_units || known < unknown && known < 2 {
            return None;
        }
        // Tabs may only line the names up, and a comment need not be separated as the rows are.
        let is_loose = is_comment || matches!(own, ' ' | '\t') && cells.len() > 1;
        let fit = row.and_then(|row| {
            let ways = [[own, own], [own, row_separator(row)], [' ', row_separator(row)], [' ', ' ']];
            let mut ways = ways.into_iter().take(if is_loose { ways.len() } else { 1 });
            ways.find(|&[names, rows]| filled(line, names).len() == filled(row, rows).len())
                .map(|way| (way, row.number))
        });
        if fit.is_none() && (is_comment || known < unknown && own == ' ') {
            return None;
        }
        let [names, separator] = fit.map_or([own; 2], |(way, _)| way);
        Some(Self {
            line: whole,
            cells: filled(line, names),
            known,
            separator,
            fitting_row: fit.map(|(_, row)| row),
        })
    }

    /// A title can hold columns' names too, so the header is the line that fits the rows and has the most. Of equal ones it is
    /// the last above the earliest row.
    fn best(lines: TextLines<'a>) -> Option<Self> {
        let (head, mut row) = (Vec::from_iter(lines.take(SEARCHED)), None);
        let candidates = head.into_iter().rev().filter_map(|line| {
            let below = row;
            row = Some(line).filter(|line| has_numbers(*line)).or(row);
            Self::of(line, below)
        });
        candidates.max_by_key(|Self { line, known, fitting_row, .. }| {
            (fitting_row.is_some(), *known, comment(*line).is_none(), Reverse(*fitting_row), line.number)
        })
    }
}

/// The lines from the one of that `number` on.
fn from_line(mut lines: TextLines, number: usize) -> TextLines {
    while lines.peek().is_some_and(|line| line.number < number) {
        lines.next();
    }
    lines
}

impl Header<'_> {
    /// Takes the units from a row of them under the names, or from beside the first row's numbers.
    fn take_units(&mut self) {
        let Some(line) = self.below.clone().find(|line| !is_rule(line)) else { return };
        let cells = comment(line).unwrap_or(line).cells(self.separator);
        let names_unit = |cell: &&str| {
            Unit::named(&squashed(cell)).is_some_and(|unit| unit != Unit::Ratio)
                || cell.eq_ignore_ascii_case("linear")
        };
        // With spaces between the cells, a unit that is left out would move the others along.
        let lines_up = self.separator != ' ' || cells.len() == self.columns.len();
        let has_none = cells.iter().all(|cell| *cell == "-");
        if numbers_among(&cells) == 0 && (cells.iter().any(names_unit) || has_none) && lines_up {
            let stated = self
                .columns
                .iter_mut()
                .zip(&cells)
                .filter(|(column, cell)| column.is_measured() && !squashed(cell).is_empty());
            stated.for_each(|(column, cell)| column.state_unit(cell));
            self.below.find(|passed| passed.number == line.number);
        }
        for row in without_comments(self.below.clone()).take(1) {
            self.columns
                .iter_mut()
                .zip(row.cells(self.separator))
                .for_each(|(column, cell)| column.learn_unit(cell));
        }
    }

    /// Names what stands above the header and may have been meant to count.
    fn note_lines_above(&self, lines: TextLines, notes: &mut Notes) {
        let has_bare_lengths =
            self.columns.iter().any(|column| column.quantity == Some(Heading::X) && column.unit.is_none());
        for line in lines.take_while(|line| line.number < self.line.number) {
            let cells = filled(line, self.separator);
            if comment(line).is_none() && cells.len() == self.columns.len() && numbers_among(&cells) > 1 {
                notes.pass_over(line, "stands above the header");
            }
            let is_length =
                |word: &&str| *word != "in" && matches!(Unit::named(&squashed(word)), Some(Unit::Length(_)));
            if let Some(word) = line
                .text
                .split(|c: char| !c.is_alphanumeric())
                .take(100)
                .find(is_length)
                .filter(|_| has_bare_lengths)
            {
                notes.warn(&format!("Line {} speaks of `{word}`, but the columns name no unit: the lengths are in the array's `unit`.", line.number));
            }
        }
    }
}

/// The first row that is all numbers, or numbers with a name.
fn first_plain_row(lines: TextLines) -> Option<TextLine> {
    without_comments(lines).take(SEARCHED).find(|line| {
        let cells = filled(*line, row_separator(*line));
        let numbers = numbers_among(&cells);
        numbers > 0 && numbers == cells.len() || numbers > 1 && numbers + 1 == cells.len()
    })
}

/// Up to three columns of numbers are x, y and z. A name may stand beside them, and a count before all three.
fn guess(lines: TextLines) -> Result<Header, String> {
    let wanted = "a header that names the columns, such as x, y, z or amplitude, phase_deg or theta_deg, phi_deg, gain_dbi";
    let first = lines.peek().ok_or("the file is empty")?;
    let line = first_plain_row(lines.clone()).ok_or_else(|| first.is_not(wanted))?;
    let (separator, below) = (row_separator(line), from_line(lines.clone(), line.number));
    let cells = filled(line, separator);
    let above = without_comments(lines).take_while(|above| above.number < line.number).last();
    if let Some(unknown) = above.filter(|above| filled(*above, separator).len() == cells.len()) {
        return Err(unknown.is_not(wanted));
    }
    let leading = |row: TextLine| row.cells(separator).iter().find_map(|cell| number(cell));
    let starts: Vec<f64> = without_comments(below.clone()).take(SEARCHED).filter_map(leading).collect();
    let counts =
        matches!(starts[..], [0.0 | 1.0, _, ..]) && starts.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let mut names = match (numbers_among(&cells), counts) {
        (4, true) => ["number", "x", "y", "z"].iter(),
        (1..=3, false) => ["x", "y", "z"].iter(),
        _ => return Err(line.is_not(wanted)),
    };
    let name = |cell: &&str| number(cell).and_then(|_| names.next()).unwrap_or(&"name");
    let columns = cells.iter().map(name).map(|name| Column::titled(name)).collect();
    Ok(Header { line, columns, is_guessed: true, separator, below })
}

pub fn is_found(lines: TextLines) -> bool {
    Candidate::best(lines.clone()).is_some() || first_plain_row(lines).is_some()
}

pub fn find<'a>(lines: TextLines<'a>, notes: &mut Notes) -> Result<Header<'a>, String> {
    let mut header = match Candidate::best(lines.clone()) {
        Some(Candidate { line, cells, .. }) if cells.len() >= MAX_CELLS => {
            return Err(line.fault(format_args!("a table must have fewer than {MAX_CELLS} columns")));
        }
        Some(Candidate { line, cells, separator, .. }) => {
            let below = from_line(lines.clone(), line.number + 1);
            Header { line, columns: columns(&cells), is_guessed: false, separator, below }
        }
        None => guess(lines.clone())?,
    };
    header.take_units();
    header.note_lines_above(lines, notes);
    Ok(header)
}
