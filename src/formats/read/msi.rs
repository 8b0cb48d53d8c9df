//! MSI Planet files, and Atoll's table, which holds the same two cuts in one cell.

use super::lines::{TextLine, TextLines, hertz_in, measure, number};
use super::notes::{DIPOLE_DBI, Notes};
use crate::antenna::VerticalSense;

/// `count` pairs of angle and loss.
pub fn rows(lines: &mut TextLines, count: usize) -> Result<Vec<[f64; 2]>, String> {
    let mut rows = Vec::new();
    while rows.len() < count {
        let what = format!("an angle and its loss, as row {} of {count}", rows.len() + 1);
        let line = lines.expect(&what)?;
        let row: [f64; 2] =
            line.levels().and_then(|row| row.try_into().ok()).ok_or_else(|| line.is_not(&what))?;
        require_new_angle(&rows, row[0]).map_err(|why| line.fault(why))?;
        rows.push(row);
    }
    Ok(rows)
}

/// An angle that stands still or is off the circle shows a damaged row, or swapped columns.
pub fn require_new_angle(rows: &[[f64; 2]], angle: f64) -> Result<(), String> {
    let steps_back = match rows {
        [.., before, last] => {
            let step = |from: f64, to: f64| crate::antenna::signed(to - from);
            step(before[0], last[0]) * step(last[0], angle) <= 0.0
        }
        _ => false,
    };
    if steps_back || angle.abs() > 360.0 {
        return Err(format!("the angle {angle:.6} does not follow on from the rows before it"));
    }
    Ok(())
}

fn gain_dbi(value: TextLine, notes: &mut Notes) -> Result<f64, String> {
    match measure(value.text) {
        Some((gain, unit)) if unit == "dbi" => Ok(gain),
        Some((gain, unit)) if unit == "dbd" => Ok(gain + DIPOLE_DBI),
        Some((gain, unit)) if unit.is_empty() || unit == "db" => {
            notes.warn("GAIN says neither dBi nor dBd, so it is read as dBd, as the format has it.");
            Ok(gain + DIPOLE_DBI)
        }
        _ => Err(value.is_not("a gain in dBi or dBd")),
    }
}

/// In megahertz unless it says otherwise. Of a range, the middle.
pub fn frequency_hz(value: TextLine) -> Result<Option<f64>, String> {
    let Some((first, rest)) = measure(value.text) else { return Ok(None) };
    let (middle, unit) = match rest.strip_prefix('-').and_then(measure) {
        Some((last, unit)) => (0.5 * (first + last), unit),
        None => (first, rest),
    };
    let decimals =
        value.text.split_once(',').map(|(_, rest)| rest.chars().take_while(char::is_ascii_digit).count());
    if decimals == Some(3) && middle < 10.0 && unit != "ghz" {
        return Err(
            value.fault("the frequency's comma could mark thousands or decimals: write it without one")
        );
    }
    let scale = if unit.is_empty() { Some(1e6) } else { hertz_in(&unit) };
    Ok(Some(middle * scale.ok_or_else(|| value.is_not("a frequency in MHz"))?).filter(|hz| *hz != 0.0))
}

fn set<T>(slot: &mut Option<T>, value: T, line: TextLine) -> Result<(), String> {
    slot.replace(value).map_or(Ok(()), |_| Err(line.fault(format_args!("{} comes twice", line.key().0))))
}

pub fn read(mut lines: TextLines, notes: &mut Notes) -> Result<(), String> {
    let (mut gain, mut frequency, mut cuts, title) = (None, None, [None, None], lines.peek());
    while let Some(line) = lines.next() {
        let (key, value) = line.key();
        match key.as_str() {
            "NAME" => notes.name(value.text),
            "GAIN" => set(&mut gain, gain_dbi(value, notes)?, line)?,
            "FREQUENCY" => set(&mut frequency, frequency_hz(value)?, line)?,
            "HORIZONTAL" | "VERTICAL" if number(value.text).is_some() => {
                let [count] = value.row("the number of rows")?;
                set(&mut cuts[usize::from(key == "VERTICAL")], rows(&mut lines, line.count(count)?)?, line)?;
            }
            _ if line.numbers().is_some_and(|row| row.len() > 1) => {
                return Err(line.fault("this row is in no cut: check the count after HORIZONTAL or VERTICAL"));
            }
            _ => {}
        }
    }
    notes.name(title.map_or("", |title| title.text));
    let gain = gain.ok_or("the file has no GAIN line")?;
    let [Some(horizontal), Some(vertical)] = cuts else {
        return Err(
            "the file needs both a HORIZONTAL and a VERTICAL cut, each with its number of rows".into()
        );
    };
    if frequency.flatten().is_none() {
        notes.warn("The file gives no frequency.");
    }
    let cuts = as_losses([horizontal, vertical], notes);
    notes.add_cuts(frequency.flatten(), Some(gain), cuts, VerticalSense::Down)
}

fn as_losses(mut cuts: [Vec<[f64; 2]>; 2], notes: &mut Notes) -> [Vec<[f64; 2]>; 2] {
    if cuts.iter().flatten().all(|row| row[1] <= 0.0) && cuts.iter().flatten().any(|row| row[1] < 0.0) {
        notes.warn("No row is positive, so the rows are read as levels below the gain, not as losses.");
        cuts.iter_mut().flatten().for_each(|row| row[1] = -row[1]);
    }
    cuts
}

/// The places of the pattern and the gain in a header of Atoll's, and of the name and the frequency.
pub fn atoll_columns(header: TextLine) -> Option<([usize; 2], [Option<usize>; 2])> {
    let cells = header.cells(Some(header.separator()).filter(|c| *c != ' ')?);
    let place = |names: &[&str]| {
        cells.iter().position(|cell| names.iter().any(|name| cell.eq_ignore_ascii_case(name)))
    };
    let needed = [place(&["Pattern"])?, place(&["Gain (dBi)", "Gain"])?];
    Some((needed, [place(&["Name"]), place(&["Frequency (MHz)", "Frequency"])]))
}

/// The cuts in `2 0 0 360 PAIRS 1 0 360 PAIRS 0`.
fn atoll_cuts(numbers: &[f64]) -> Option<[Vec<[f64; 2]>; 2]> {
    let mut rest = numbers.strip_prefix(&[2.0])?;
    let [horizontal, vertical] = [0.0, 1.0].map(|plane| {
        let (&[marker, _, count], rows) = rest.split_first_chunk()?;
        let (rows, after) = rows.split_at_checked((count as usize).checked_mul(2)?)?;
        rest = after;
        (marker == plane).then(|| rows.as_chunks().0.to_vec())
    });
    matches!(rest, [] | [0.0]).then_some([horizontal?, vertical?])
}

pub fn read_atoll(mut lines: TextLines, notes: &mut Notes) -> Result<(), String> {
    let header = lines.find_map(|line| Some((line.separator(), atoll_columns(line)?)));
    let (separator, ([pattern, gain], [name, frequency])) = header.ok_or("the header is missing")?;
    for line in lines {
        let cells = line.cells(separator);
        let cell = |place: usize| TextLine { text: cells.get(place).map_or("", |cell| cell), ..line };
        let cuts = cell(pattern).numbers().as_deref().and_then(atoll_cuts);
        let cuts =
            cuts.ok_or_else(|| cell(pattern).is_not("a whole pattern: 2 0 0 360, pairs, 1 0 360, pairs, 0"))?;
        let hz = frequency.map(|place| frequency_hz(cell(place))).transpose()?.flatten();
        notes.name(name.map_or("", |place| cell(place).text));
        let cuts = as_losses(cuts, notes);
        notes
            .add_cuts(hz, Some(cell(gain).row::<1>("the gain in dBi")?[0]), cuts, VerticalSense::Down)
            .map_err(|why| line.fault(why))?;
    }
    Ok(())
}
