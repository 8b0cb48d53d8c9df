//! The rows under a header, with an account of the columns that are used.

use std::collections::BTreeSet;

use super::column::Column;
use super::header::{Header, comment, is_rule};
use super::names::Heading;
use super::units::squashed;
use crate::formats::read::lines::{TextLine, number};
use crate::formats::read::notes::Notes;

/// What a spreadsheet calls a row that sums the others up.
const SUMMARIES: [&str; 13] = [
    "total",
    "totals",
    "subtotal",
    "grandtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "min",
    "max",
    "minimum",
    "maximum",
    "count",
];
/// The most columns that one warning names.
const NAMED: usize = 8;

pub struct Rows<'a> {
    pub header: Header<'a>,
    used: Vec<bool>,
    /// The places of the used columns that must hold numbers.
    numeric: BTreeSet<usize>,
}

pub struct Row<'a, 'b> {
    pub line: TextLine<'a>,
    cells: &'b [&'a str],
    values: &'b [f64],
}

impl Row<'_, '_> {
    pub fn text(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", |cell| cell)
    }

    /// Of a column that was taken, in our units; zero if there is no such column.
    pub fn value(&self, place: Option<usize>) -> f64 {
        place.map_or(0.0, |place| self.values[place])
    }
}

impl<'a> Rows<'a> {
    pub fn under(header: Header<'a>) -> Self {
        Self { used: vec![false; header.columns.len()], numeric: BTreeSet::new(), header }
    }

    pub fn column(&self, place: usize) -> &Column {
        &self.header.columns[place]
    }

    pub fn places(&self, quantity: Heading) -> Vec<usize> {
        (0..self.used.len()).filter(|&place| self.column(place).quantity == Some(quantity)).collect()
    }

    pub fn has(&self, quantity: Heading) -> bool {
        !self.places(quantity).is_empty()
    }

    pub fn is_used(&self, place: usize) -> bool {
        self.used[place]
    }

    /// Has a column's numbers read.
    pub fn take_at(&mut self, place: usize) -> Result<usize, String> {
        self.used[place] = true;
        self.numeric.insert(place);
        self.column(place).require_unit().map(|()| place).map_err(|why| self.header.line.fault(why))
    }

    /// The same for the one column of a quantity, if there is any.
    pub fn take(&mut self, quantity: Heading) -> Result<Option<usize>, String> {
        match self.places(quantity)[..] {
            [] => Ok(None),
            [place] => self.take_at(place).map(Some),
            [first, second, ..] => {
                let [first, second] = [first, second].map(|place| &self.column(place).title);
                Err(self
                    .header
                    .line
                    .fault(format_args!("the columns `{first}` and `{second}` mean the same: remove one")))
            }
        }
    }

    pub fn take_all<const N: usize>(
        &mut self,
        quantities: [Heading; N],
    ) -> Result<[Option<usize>; N], String> {
        let mut places = [None; N];
        for (place, quantity) in places.iter_mut().zip(quantities) {
            *place = self.take(quantity)?;
        }
        Ok(places)
    }

    /// Counts columns as used, though they need not hold numbers.
    pub fn take_as_text(&mut self, places: &[usize]) {
        places.iter().for_each(|&place| self.used[place] = true);
    }

    fn cells(&self, line: TextLine<'a>) -> Result<Vec<&'a str>, String> {
        let (width, separator) = (self.used.len(), self.header.separator);
        let is_too_wide = |cells: &[&str]| cells.iter().skip(width).any(|cell| !cell.is_empty());
        let mut cells = line.cells(separator);
        if separator == '\t' && (cells.len() < width || is_too_wide(&cells)) && line.cells(' ').len() == width
        {
            cells = line.cells(' ');
        }
        // A comment may end a row.
        if let Some((text, _)) = [" #", " !", " //", "\t#"].iter().find_map(|mark| line.text.split_once(mark))
        {
            cells = Some(TextLine { text, ..line }.cells(separator))
                .filter(|cut| cut.len() == width)
                .unwrap_or(cells);
        }
        // With spaces between the cells, one that is left out moves the others along.
        let is_too_narrow = self.numeric.last().is_some_and(|last| cells.len() <= *last) && separator != '\t';
        if is_too_wide(&cells) || is_too_narrow {
            let has_commas = separator == ',' && !is_too_narrow;
            let mend = if has_commas {
                "decimal commas need ; or tabs between cells"
            } else {
                "give each column one cell"
            };
            return Err(
                line.fault(format_args!("there are {} cells under a header of {width}: {mend}", cells.len()))
            );
        }
        Ok(cells)
    }

    /// Reads the numbers of the columns that were taken. In a column of HFSS's with settings, an empty cell gives NaN.
    fn values(&self, cells: &[&str], values: &mut [f64], marks: &mut [bool; 2]) -> Result<(), String> {
        for &place in &self.numeric {
            let (column, cell) = (self.column(place), cells.get(place).map_or("", |cell| cell));
            let is_left_out = cell.is_empty() && place < cells.len() && !column.settings.is_empty();
            values[place] = if is_left_out { f64::NAN } else { column.value(cell)? };
            *marks = [marks[0] || cell.contains('.'), marks[1] || cell.contains(',')];
        }
        let why = "numbers have both points and commas, so one may mark thousands: use only points";
        if *marks == [true; 2] { Err(why.into()) } else { Ok(()) }
    }

    /// How many of a line's cells are numbers, in the columns that were taken.
    fn numbers_in(&self, line: TextLine) -> usize {
        let is_number = |(place, cell): &(usize, &str)| {
            self.numeric.contains(place) && self.column(*place).number_in(cell).is_some()
        };
        line.cells(self.header.separator).into_iter().enumerate().filter(is_number).count()
    }

    /// Calls `take` with each row. Comments and repeats of the header are no rows.
    pub fn each(
        &self,
        notes: &mut Notes,
        mut take: impl FnMut(Row<'a, '_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let (mut values, mut marks) = (vec![0.0; self.used.len()], [false; 2]);
        // A line without numbers is a footnote if no row follows it, and otherwise a row that is wrong.
        let (mut any, mut footnote) = (false, None);
        let is_header = |line: &TextLine| !self.header.is_guessed && line.text == self.header.line.text;
        for line in self.header.below.clone().filter(|line| !is_rule(line) && !is_header(line)) {
            if let Some(rest) = comment(line) {
                if self.numbers_in(rest) == self.numeric.len() {
                    notes.pass_over(line, "is a comment");
                }
                continue;
            }
            let cells = self.cells(line);
            let label =
                cells.iter().flatten().find(|cell| !cell.is_empty()).filter(|cell| number(cell).is_none());
            if label.is_some_and(|label| SUMMARIES.contains(&squashed(label).as_str())) {
                notes.pass_over(line, "sums up the other rows");
                continue;
            }
            match cells.and_then(|cells| {
                self.values(&cells, &mut values, &mut marks).map(|()| cells).map_err(|why| line.fault(why))
            }) {
                Ok(cells) => {
                    footnote.take().map_or(Ok(()), Err)?;
                    take(Row { line, cells: &cells, values: &values }).map_err(|why| line.fault(why))?;
                    any = true;
                }
                Err(_) if line.text.matches('"').count() % 2 == 1 => {
                    return Err(line.fault("a quote is not closed: remove any line break within a cell"));
                }
                Err(why) if self.numbers_in(line) > 0 || self.used.len() == 1 => {
                    return Err(footnote.unwrap_or(why));
                }
                Err(why) => {
                    notes.pass_over(line, "holds none of the table's numbers");
                    footnote.get_or_insert(why);
                }
            }
        }
        if any {
            Ok(())
        } else {
            Err(footnote.unwrap_or_else(|| self.header.line.fault("no rows follow the header: add them")))
        }
    }

    pub fn name_unused(&self, notes: &mut Notes) {
        let unused = self
            .header
            .columns
            .iter()
            .zip(&self.used)
            .filter(|(column, used)| !**used && !column.title.is_empty());
        let mut names: Vec<String> = unused.map(|(column, _)| format!("`{}`", column.title)).collect();
        names.dedup();
        let more = if names.len() > NAMED {
            format!(" and {} more", names.drain(NAMED..).count())
        } else {
            String::new()
        };
        match &names[..] {
            [] => {}
            [name] => notes.warn(&format!("The column {name} is not used.")),
            _ => notes.warn(&format!("The columns {}{more} are not used.", names.join(", "))),
        }
    }
}
