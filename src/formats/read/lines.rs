//! Lines, cells and numbers, as people's programs really write them.

use std::fmt::Display;

use crate::progress::Progress;

/// A row is cut off at this many cells.
pub const MAX_CELLS: usize = 16_384;
const LONGEST_NUMBER: usize = 400;
/// The level that stands for an infinite one, as in NEC's output.
const INFINITE_DB: f64 = 999.99;

/// A line that is not blank, without the space round it.
#[derive(Clone, Copy, Debug)]
pub struct TextLine<'a> {
    /// From 1.
    pub number: usize,
    pub text: &'a str,
}

/// The lines of a text, whichever of CR, LF and CRLF ends them. A row of empty cells counts as blank, and so does the fence
/// of a block of code.
#[derive(Clone)]
pub struct TextLines<'a> {
    rest: &'a str,
    number: usize,
    comment_mark: Option<char>,
    progress: Option<&'a Progress>,
}

impl<'a> TextLines<'a> {
    pub fn of(text: &'a str) -> Self {
        Self { rest: text, number: 0, comment_mark: None, progress: None }
    }

    /// The same lines, which end early if `progress` says to stop.
    pub fn until(self, progress: &'a Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// The same lines, each ending before the first `mark` in it.
    pub fn without_comments(self, mark: char) -> Self {
        Self { comment_mark: Some(mark), ..self }
    }

    pub fn peek(&self) -> Option<TextLine<'a>> {
        self.clone().next()
    }

    /// The next line, which must exist.
    pub fn expect(&mut self, what: impl Display) -> Result<TextLine<'a>, String> {
        self.next().ok_or_else(|| format!("line {}: the file ends where {what} should follow", self.number))
    }
}

impl<'a> Iterator for TextLines<'a> {
    type Item = TextLine<'a>;

    fn next(&mut self) -> Option<TextLine<'a>> {
        while !self.rest.is_empty() {
            if self.number % 64 == 63 && self.progress.is_some_and(|progress| progress.check().is_err()) {
                return None;
            }
            let (text, rest) = self.rest.split_at(self.rest.find(['\r', '\n']).unwrap_or(self.rest.len()));
            let ending = ["\r\r\n", "\r\n"].iter().find_map(|ending| rest.strip_prefix(ending));
            (self.rest, self.number) = (ending.or(rest.get(1..)).unwrap_or_default(), self.number + 1);
            let text =
                self.comment_mark.and_then(|mark| text.split_once(mark)).map_or(text, |(text, _)| text);
            // Old DOS programs end a file with Ctrl-Z. A leading tab can be an empty cell, so it stays.
            let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{1a}' | '\u{feff}');
            if !text.chars().all(|c| is_space(c) || matches!(c, ',' | ';')) && !text.starts_with("```") {
                let text = text.trim_end_matches(is_space).trim_start_matches(|c| is_space(c) && c != '\t');
                return Some(TextLine { number: self.number, text });
            }
        }
        None
    }
}

/// A finite number, with a point or a comma before its decimals.
pub fn number(text: &str) -> Option<f64> {
    let tidy =
        || text.trim().replace(',', ".").replace('\u{2212}', "-").replace(['d', 'D'], "e").parse().ok();
    let tidy = || (text.len() <= LONGEST_NUMBER).then(tidy).flatten();
    text.parse().ok().or_else(tidy).filter(|value: &f64| value.abs() < 1e100)
}

/// A number of decibels, which is infinite at a null.
pub fn level(text: &str) -> Option<f64> {
    number(text).or_else(|| {
        let size = text.trim().trim_start_matches(['-', '\u{2212}', '+']);
        let is_infinite =
            ["inf", "infinity", "∞", "1.#inf", "1.#inf00"].iter().any(|name| size.eq_ignore_ascii_case(name));
        is_infinite
            .then(|| if text.trim().starts_with(['-', '\u{2212}']) { -INFINITE_DB } else { INFINITE_DB })
    })
}

/// The words of a line, where spaces within quotes or brackets do not count, and a unit in brackets joins the word before it.
fn words(text: &str) -> Vec<&str> {
    let (mut spans, mut closer, mut is_open) = (Vec::<std::ops::Range<usize>>::new(), None, false);
    for (place, c) in text.char_indices() {
        let was_within = closer.is_some();
        closer = match closer {
            Some(end) => (c != end).then_some(end),
            None => [('"', '"'), ('(', ')'), ('[', ']')]
                .into_iter()
                .find(|(start, _)| c == *start)
                .map(|(_, end)| end),
        };
        let is_unit = |last: &std::ops::Range<usize>| {
            matches!(c, '(' | '[') && !text[last.clone()].starts_with(['(', '['])
        };
        let is_full = spans.len() == MAX_CELLS;
        match spans.last_mut() {
            _ if c.is_whitespace() && !was_within => {}
            Some(last) if is_open || is_unit(last) => last.end = place + c.len_utf8(),
            _ if is_full => break,
            _ => spans.push(place..place + c.len_utf8()),
        }
        // CST leaves no space between a unit and the next name.
        is_open = closer.is_some() || !c.is_whitespace() && c != ']';
    }
    spans.into_iter().map(|span| text[span].trim_matches('"')).collect()
}

/// The number that a text starts with, and the rest in lower case: `2,4 GHz` gives 2.4 and `ghz`.
pub fn measure(text: &str) -> Option<(f64, String)> {
    let text = text.trim();
    let ends = (1..=text.len().min(40)).rev().filter(|&end| text.is_char_boundary(end));
    ends.filter(|&end| text[..end].ends_with(|c: char| c.is_ascii_digit() || c == '.')).find_map(|end| {
        Some((
            number(&text[..end])?,
            text[end..].trim_matches([' ', '\t', ';', ',', '(', ')']).to_lowercase(),
        ))
    })
}

pub fn hertz_in(unit: &str) -> Option<f64> {
    let power = ["hz", "khz", "mhz", "ghz", "thz"].iter().position(|name| unit.eq_ignore_ascii_case(name))?;
    Some(1000f64.powi(power as i32))
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || matches!(c, ';' | '"')
}

impl<'a> TextLine<'a> {
    pub fn fault(&self, why: impl Display) -> String {
        format!("line {}: {why}", self.number)
    }

    /// The fault of a line that is not `what` it should be.
    pub fn is_not(&self, what: impl Display) -> String {
        self.fault(format_args!("expected {what}, but found `{:.60}`", self.text.trim()))
    }

    /// What follows `prefix`, in any letter case.
    pub fn after(&self, prefix: &str) -> Option<Self> {
        let (start, text) = self.text.trim_start_matches(is_gap).split_at_checked(prefix.len())?;
        start.eq_ignore_ascii_case(prefix).then_some(Self { text, ..*self })
    }

    /// The first word in upper case, and the rest.
    pub fn key(&self) -> (String, Self) {
        let ends_key = |c: char| is_gap(c) || matches!(c, ',' | ':' | '=');
        let text = self.text.trim_start_matches(is_gap);
        let (key, rest) = text.split_once(ends_key).unwrap_or((text, ""));
        let text = rest.trim_start_matches(ends_key).trim_end_matches(|c| is_gap(c) || c == ',');
        (format!("{key:.40}").to_uppercase(), Self { text, ..*self })
    }

    /// The line's numbers, if it holds nothing else. A comma is a decimal mark only where something else separates
    /// the numbers and the line has no point.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.each_as(number)
    }

    /// The same for a line with levels in decibels.
    pub fn levels(&self) -> Option<Vec<f64>> {
        self.each_as(level)
    }

    fn each_as(&self, number: fn(&str) -> Option<f64>) -> Option<Vec<f64>> {
        let words =
            || self.text.split(is_gap).map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty());
        if !self.text.contains('.') && words().nth(1).is_some() {
            return words().map(number).collect();
        }
        words().flat_map(|word| word.split(',')).map(number).collect()
    }

    /// Exactly `N` numbers, which are `what`.
    pub fn row<const N: usize>(&self, what: &str) -> Result<[f64; N], String> {
        let lone = number(self.text.trim_matches(|c| is_gap(c) || c == ',')).filter(|_| N == 1);
        let numbers = lone.map(|value| vec![value]).or_else(|| self.numbers());
        numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| self.is_not(what))
    }

    /// A count that the line states. Nothing may be allocated on its word.
    pub fn count(&self, value: f64) -> Result<usize, String> {
        let is_count = value.fract() == 0.0 && (1.0..=crate::limits::SAMPLES as f64).contains(&value);
        let why = || {
            self.fault(format_args!("a count must be from 1 to {}, not {value:.20}", crate::limits::SAMPLES))
        };
        is_count.then_some(value as usize).ok_or_else(why)
    }

    /// The cells of a table's row. A space as the `separator` stands for any run of them.
    pub fn cells(&self, separator: char) -> Vec<&'a str> {
        if separator == ' ' && self.text.contains(['"', '(', '[']) {
            return words(self.text);
        } else if separator == ' ' {
            return self.text.split_whitespace().take(MAX_CELLS).collect();
        }
        // A quote counts only in a cell that starts with one, since it also stands for inches.
        let (mut is_quoted, mut is_within, mut has_text) = (false, false, false);
        let ends_cell = move |c: char| {
            let ends = c == separator && !is_within;
            is_quoted = !ends && (is_quoted || c == '"' && !has_text);
            (is_within, has_text) = (is_within ^ (is_quoted && c == '"'), !ends && (has_text || c != ' '));
            ends
        };
        self.text.split(ends_cell).take(MAX_CELLS).map(|cell| cell.trim().trim_matches('"').trim()).collect()
    }

    /// What separates the cells of a header.
    pub fn separator(&self) -> char {
        let unquoted = || self.text.trim().split('"').step_by(2);
        ['\t', ';', ',', '|'].into_iter().find(|&c| unquoted().any(|part| part.contains(c))).unwrap_or(' ')
    }
}
