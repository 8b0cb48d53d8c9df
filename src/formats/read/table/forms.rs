//! The forms that a table gives excitations in.

use super::names::Heading::*;
use super::rows::{Row, Rows};
use super::units::Unit;
use crate::formats::read::notes::Notes;
use crate::numerics::{Complex64, LEAST_POWER, max_of, phasor_deg};

/// Two forms of one excitation may differ by this share of the largest, from rounding.
const ROUNDING: f64 = 0.02;

/// The columns that give the excitations. A table may give them in several forms, which should agree.
pub struct Forms {
    cartesian: Option<[usize; 2]>,
    sizes: Vec<usize>,
    pub phase: Option<usize>,
}

impl Forms {
    pub fn is_empty(&self) -> bool {
        self.cartesian.is_none() && self.sizes.is_empty() && self.phase.is_none()
    }

    pub fn take(rows: &mut Rows, notes: &mut Notes) -> Result<Self, String> {
        let cartesian = if rows.has(Re) && rows.has(Im) { rows.take_all([Re, Im])? } else { [None; 2] };
        let mut sizes = [Amplitude, Power, Gain, Level, Attenuation].map(|size| rows.places(size)).concat();
        // A linear amplitude has the most digits.
        sizes.sort_by_key(|&place| {
            (rows.column(place).quantity != Some(Amplitude), rows.column(place).unit == Some(Unit::Decibel))
        });
        sizes.truncate(8);
        for &place in &sizes {
            rows.take_at(place)?;
        }
        let mut phase = rows.take(Phase)?;
        for angle in [Phi, Angle] {
            if phase.is_none() && !sizes.is_empty() && rows.has(angle) {
                phase = rows.take(angle)?;
                phase.inspect(|&place| {
                    notes.warn(&format!("The column `{}` is read as the phase.", rows.column(place).title))
                });
            }
        }
        Ok(Self { cartesian: cartesian[0].zip(cartesian[1]).map(Into::into), sizes, phase })
    }

    /// A row's excitation in each form, the one to use first.
    pub fn of(&self, row: &Row) -> Vec<Complex64> {
        let cartesian =
            self.cartesian.map(|[re, im]| Complex64::new(row.value(Some(re)), row.value(Some(im))));
        let phase = match (self.phase, cartesian) {
            (None, Some(value)) => Complex64::cis(value.arg()),
            _ => phasor_deg(row.value(self.phase)),
        };
        let alone =
            self.phase.filter(|_| self.sizes.is_empty()).map(|_| cartesian.map_or(1.0, Complex64::norm));
        let sizes = self.sizes.iter().map(|&place| row.value(Some(place))).chain(alone);
        cartesian.into_iter().chain(sizes.map(|size| size * phase)).collect()
    }

    /// Refuses a size whose name leaves its scale open, and warns of forms that disagree.
    pub fn check(&self, rows: &Rows, all: &[&[Complex64]], notes: &mut Notes) -> Result<(), String> {
        let places: Vec<usize> = self
            .cartesian
            .map(|[re, _]| re)
            .into_iter()
            .chain(self.sizes.iter().copied())
            .chain(self.phase)
            .collect();
        let scaled = |form: usize| {
            let top = max_of(all.iter().map(|forms| forms[form].norm())).max(LEAST_POWER);
            all.iter().map(move |forms| forms[form] / top)
        };
        for (form, &place) in places.iter().enumerate().take(all[0].len()) {
            let (column, title) = (rows.column(place), &rows.column(place).title);
            let (rises, falls) = (
                all.iter().any(|forms| forms[form].norm() > 1.0 + 1e-9),
                all.iter().any(|forms| forms[form].norm() < 1.0 - 1e-9),
            );
            let why = match (column.quantity, column.unit) {
                (Some(Gain | Level), None) if rises && !falls => "could be linear or in decibels",
                (Some(Gain), Some(Unit::Ratio)) => "could be a ratio of voltages or of powers",
                (Some(Attenuation), _) if rises => "is negative, so it may be a level",
                _ => "",
            };
            if form == 0 && !why.is_empty() {
                return Err(rows
                    .header
                    .line
                    .fault(format_args!("`{title}` {why}: name it amplitude, amplitude_db or power")));
            }
            if scaled(0).zip(scaled(form)).any(|(used, other)| (used - other).norm() > ROUNDING) {
                let used = &rows.column(places[0]).title;
                notes.warn(&format!("The column `{title}` disagrees with `{used}`, and is not used."));
            }
        }
        Ok(())
    }
}
