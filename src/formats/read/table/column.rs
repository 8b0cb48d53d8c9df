//! A column: its heading, and how its cells become numbers in our units.

use super::names::{Aspect, Heading, meaning};
use super::units::{Unit, squashed};
use crate::formats::read::lines::{level, measure, number};
use crate::numerics::field_ratio;

#[derive(Clone, Debug)]
pub struct Column {
    /// As the file has it, cut short, and without the settings.
    pub title: String,
    /// None if the title is not known.
    pub quantity: Option<Heading>,
    pub unit: Option<Unit>,
    /// What stands in the unit's place, if it is no unit of this quantity.
    strange_unit: Option<String>,
    /// What HFSS held fixed for this column, as in `- Freq='2.4GHz' Phi='90deg'`.
    pub settings: Vec<[String; 2]>,
}

fn settings(text: &str) -> Vec<[String; 2]> {
    let parts: Vec<&str> = text.split('\'').take(64).collect();
    let pairs = parts.as_chunks().0.iter();
    pairs
        .map(|pair: &[&str; 2]| pair.map(|part| format!("{:.60}", part.trim_matches([' ', '=', ',']))))
        .collect()
}

/// A title's name, and what stands in the brackets at its end.
fn bracketed(title: &str, [open, close]: [char; 2]) -> Option<(&str, &str)> {
    title.strip_suffix(close)?.rsplit_once(open)
}

impl Column {
    pub fn titled(heading: &str) -> Self {
        let (title, fixed) =
            heading.split_once(" - ").filter(|(_, rest)| rest.contains("='")).unwrap_or((heading, ""));
        let known = |name: &str| match squashed(name).as_str() {
            "" => Some((Heading::Label, None)),
            name => meaning(name),
        };
        let with_unit =
            |brackets| bracketed(title, brackets).and_then(|(name, unit)| Some((known(name)?, Some(unit))));
        // Round brackets may belong to the name, as in Re(Etheta).
        let found =
            with_unit(['[', ']']).or_else(|| Some((known(title)?, None))).or_else(|| with_unit(['(', ')']));
        let (quantity, unit) = found.map(|(meaning, _)| meaning).unzip();
        let mut column = Self {
            title: format!("{:.60}", title.trim().replace(char::is_control, " ")),
            quantity,
            unit: unit.flatten(),
            strange_unit: None,
            settings: settings(fixed),
        };
        found.and_then(|(_, unit)| unit).into_iter().for_each(|unit| column.state_unit(unit));
        column
    }

    /// Whether it holds numbers that we know the meaning of.
    pub fn is_measured(&self) -> bool {
        !matches!(self.quantity, None | Some(Heading::Label | Heading::Beam | Heading::Letter(_)))
    }

    /// Takes the unit from brackets, from a row of units or from a cell.
    pub fn state_unit(&mut self, text: &str) {
        let suits = |unit: &Unit| self.quantity.is_some_and(|quantity| quantity.can_be_in(*unit));
        match (Unit::named(&squashed(text)), self.unit) {
            (Some(Unit::Ratio), Some(_)) | (Some(Unit::Decibel), Some(Unit::Gain(_))) => {}
            (Some(unit @ Unit::Gain(_)), Some(Unit::Decibel)) => self.unit = Some(unit),
            (Some(unit), own) if suits(&unit) && own.is_none_or(|own| own == unit) => self.unit = Some(unit),
            _ => self.strange_unit = Some(format!("{:.40}", text.trim())),
        }
    }

    /// Takes the unit that the first row has beside its number, if the header gave none.
    pub fn learn_unit(&mut self, cell: &str) {
        let suffix =
            measure(cell).map(|(_, suffix)| suffix).filter(|_| self.unit.is_none() && number(cell).is_none());
        let is_unit =
            |suffix: &String| Unit::named(&squashed(suffix)).is_some_and(|unit| unit != Unit::Ratio);
        suffix.filter(is_unit).inspect(|suffix| self.state_unit(suffix));
    }

    /// Refuses a column whose numbers cannot be brought into our units.
    pub fn require_unit(&self) -> Result<(), String> {
        let title = &self.title;
        match (&self.strange_unit, self.quantity, self.unit) {
            (Some(unit), ..) => {
                Err(format!("`{unit}` is no unit that `{title}` can have: correct it, or remove the column"))
            }
            (_, Some(Heading::Frequency), None) => {
                Err("the frequency needs its unit, as in frequency_mhz".into())
            }
            _ => Ok(()),
        }
    }

    fn is_in_decibels(&self) -> bool {
        use Heading::*;
        let unless_stated = matches!(self.quantity, Some(Gain | Directivity | Level | Attenuation));
        self.unit.map_or(unless_stated, |unit| matches!(unit, Unit::Decibel | Unit::Gain(_)))
    }

    /// The number in a cell, which may repeat the column's unit.
    pub fn number_in(&self, cell: &str) -> Option<f64> {
        let plain = if self.is_in_decibels() { level(cell) } else { number(cell) };
        plain.or_else(|| {
            let (value, suffix) = measure(cell)?;
            let unit = Unit::named(&squashed(&suffix))?;
            (Some(unit) == self.unit && (unit != Unit::Ratio || suffix == "%")).then_some(value)
        })
    }

    /// An angle in degrees, a frequency in hertz, a size as a field, or a length in the column's own unit.
    pub fn value(&self, cell: &str) -> Result<f64, String> {
        use Heading::*;
        let title = &self.title;
        let value = self.number_in(cell).ok_or_else(|| match cell {
            "" => format!("the cell for `{title}` is empty: fill it in, or remove the row or the column"),
            _ => format!("expected a number for `{title}`, but found `{cell:.40}`: write it as -1234.5, with no marks for thousands"),
        })?;
        let is_power = matches!(self.quantity, Some(Gain | Directivity | Power))
            || matches!((self.quantity, self.unit), (Some(Part(_, Aspect::Size)), Some(Unit::Ratio)));
        let value = match self.unit {
            Some(Unit::Angle(size) | Unit::Frequency(size) | Unit::Voltage(size)) => value * size,
            Some(Unit::Gain(over)) => field_ratio(value + over),
            Some(Unit::Power(size)) => (value * size).sqrt(),
            _ if self.quantity == Some(Attenuation) => field_ratio(-value),
            _ if self.is_in_decibels() => field_ratio(value),
            _ if is_power => value.sqrt(),
            _ => value,
        };
        match self.quantity {
            _ if value >= 1e40 => Err(format!("`{cell:.40}` is too large for `{title}`: check the unit")),
            Some(quantity) if quantity.is_size() && !(0.0..).contains(&value) => Err(format!(
                "`{title}` is linear, so it must be at least 0: name a column of decibels amplitude_db, and give a sign as a phase of 180"
            )),
            _ => Ok(value),
        }
    }
}

/// Gives the columns with a name of one letter the meaning that the others leave them.
pub fn settle(columns: &mut [Column]) {
    use Heading::*;
    let has = |quantity| columns.iter().any(|column| column.quantity == Some(quantity));
    let (is_map, is_complex) = (has(Letter('e')) && has(Letter('n')), has(Letter('i')) && has(Letter('q')));
    let lacks_height = (is_map || has(X) && has(Y)) && !has(Z);
    for column in columns {
        column.quantity = match column.quantity {
            Some(Letter('e')) if is_map => Some(X),
            Some(Letter('n')) if is_map => Some(Y),
            Some(Letter('u' | 'h')) if lacks_height => Some(Z),
            Some(Elevation) if matches!(column.unit, Some(Unit::Length(_) | Unit::Wavelength)) => {
                lacks_height.then_some(Z)
            }
            Some(Letter('i')) if is_complex => Some(Re),
            Some(Letter('q')) if is_complex => Some(Im),
            Some(Letter('i' | 'n')) => Some(Label),
            Some(Letter(_)) => None,
            Some(Frequency) if column.title.eq_ignore_ascii_case("f") => None,
            other => other,
        };
    }
}
