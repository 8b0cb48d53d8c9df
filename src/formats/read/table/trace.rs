//! The columns that make a pattern's sample in each row. A table has one such trace, but HFSS's wide report one for each cut.

use std::collections::BTreeMap;

use super::column::Column;
use super::names::Heading::{self, *};
use super::names::{Aspect, Component};
use super::rows::{Row, Rows};
use super::units::Unit;
use crate::antenna::{Basis, FileSample};
use crate::formats::read::far_field::{circular, spherical};
use crate::formats::read::notes::{DIRECTIVITY, Notes};
use crate::numerics::{Complex64, LEAST_POWER, phasor_deg};

/// What says where a sample lies.
pub const SWEPT: [Heading; 5] = [Theta, Phi, Azimuth, Elevation, Frequency];
const PAIRS: [[Component; 2]; 3] = [
    [Component::Theta, Component::Phi],
    [Component::Horizontal, Component::Vertical],
    [Component::Left, Component::Right],
];

/// The places of a field's two parts.
#[derive(Clone, Copy)]
enum Parts {
    Cartesian([[usize; 2]; 2]),
    Polar([[usize; 2]; 2]),
    /// Sizes without phases, which give only the total.
    Sizes([usize; 2]),
}

/// The columns that make one sample in each row.
pub struct Trace {
    /// Those of [`SWEPT`] that the columns' settings give.
    pub fixed: [Option<f64>; 5],
    total: Option<usize>,
    phase: Option<usize>,
    parts: Option<([Component; 2], Parts)>,
}

/// What the fields of a trace must be multiplied by, for their squares to be gains.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Gain,
    Volts,
    Unknown,
}

impl Trace {
    /// `places` are those of the columns that have the same settings.
    fn take(
        rows: &mut Rows,
        places: &[usize],
        basis: Basis,
        fixed: [Option<f64>; 5],
    ) -> Result<Option<Self>, String> {
        let find =
            |quantity| places.iter().copied().find(|&place| rows.column(place).quantity == Some(quantity));
        let parts = PAIRS.into_iter().find_map(|pair| {
            let both = |aspect| Some([find(Part(pair[0], aspect))?, find(Part(pair[1], aspect))?]);
            let with = |first, second| (basis == Basis::Ludwig3).then_some([both(first)?, both(second)?]);
            let parts =
                with(Aspect::Re, Aspect::Im)
                    .map(Parts::Cartesian)
                    .or(with(Aspect::Size, Aspect::Phase).map(Parts::Polar));
            Some((pair, parts.or(both(Aspect::Size).map(Parts::Sizes))?))
        });
        let total = [Gain, Directivity, Level, Amplitude, Power].into_iter().find_map(find);
        let parts = parts.filter(|(_, parts)| total.is_none() || !matches!(parts, Parts::Sizes(_)));
        let phase = find(Phase).filter(|_| matches!(parts, None | Some((_, Parts::Sizes(_)))));
        let trace = Self { fixed, total, phase, parts };
        if total.is_none() && parts.is_none() {
            return Ok(None);
        }
        trace.places().into_iter().try_for_each(|place| rows.take_at(place).map(drop))?;
        Ok(Some(trace))
    }

    /// The one that sets the size comes first.
    fn places(&self) -> Vec<usize> {
        let parts = match &self.parts {
            Some((_, Parts::Cartesian(places) | Parts::Polar(places))) => places.as_flattened(),
            Some((_, Parts::Sizes(places))) => places,
            None => &[],
        };
        self.total.iter().chain(parts).chain(&self.phase).copied().collect()
    }

    pub fn is_polarised(&self) -> bool {
        matches!(self.parts, Some((_, Parts::Cartesian(_) | Parts::Polar(_))))
    }

    pub fn scale(&self, rows: &Rows) -> Scale {
        let Column { quantity, unit, title, .. } = rows.column(self.places()[0]);
        let title = title.to_lowercase();
        match (quantity, unit) {
            (_, Some(Unit::Gain(_))) | (Some(Gain | Directivity), _) => Scale::Gain,
            (_, Some(Unit::Voltage(_))) if self.total.is_none() || title.contains("total") => Scale::Volts,
            (Some(Part(_, Aspect::Re)), None | Some(Unit::Ratio)) => Scale::Gain,
            (Some(Part(..)), _) if title.contains("gain") || title.contains("dir") => Scale::Gain,
            _ => Scale::Unknown,
        }
    }

    /// What has to be assumed of these columns.
    pub fn note_assumptions(&self, rows: &Rows, notes: &mut Notes) {
        if self.total.is_some_and(|place| rows.column(place).quantity == Some(Directivity)) {
            notes.warn(DIRECTIVITY);
        }
        match self.parts.filter(|_| self.is_polarised()).map(|(pair, _)| pair[0]) {
            Some(Component::Horizontal) => notes
                .warn("The vertical or co-polar part is taken to lie along y, by Ludwig's third definition."),
            Some(Component::Left) => {
                notes.warn("The phases of the circular parts are taken from the direction of theta.")
            }
            _ => {}
        }
    }

    /// None where HFSS leaves the cells empty.
    pub fn sample(&self, row: &Row, [ring_deg, spoke_deg]: [f64; 2]) -> Option<FileSample> {
        let value = |place: usize| row.value(Some(place));
        let scalar = |size: f64| FileSample {
            ring_deg,
            spoke_deg,
            field: [size * phasor_deg(row.value(self.phase)), Complex64::ZERO],
        };
        let polarised = |pair: [Component; 2], [first, second]: [Complex64; 2]| match pair[0] {
            Component::Horizontal => FileSample { ring_deg, spoke_deg, field: [-second, first] },
            component => {
                let [theta, phi] =
                    if component == Component::Left { circular(second, first) } else { [first, second] };
                spherical(ring_deg, spoke_deg, [theta.re, theta.im, phi.re, phi.im])
            }
        };
        let mut sample = match self.parts {
            None => scalar(row.value(self.total)),
            Some((_, Parts::Sizes(sizes))) => scalar(value(sizes[0]).hypot(value(sizes[1]))),
            Some((pair, Parts::Cartesian([re, im]))) => {
                polarised(pair, [0, 1].map(|n| Complex64::new(value(re[n]), value(im[n]))))
            }
            Some((pair, Parts::Polar([size, phase]))) => {
                polarised(pair, [0, 1].map(|n| value(size[n]) * phasor_deg(value(phase[n]))))
            }
        };
        if let Some(total) = self.total.filter(|_| self.is_polarised()) {
            let whole = sample.field[0].norm().hypot(sample.field[1].norm()).max(LEAST_POWER);
            sample.field = sample.field.map(|part| part * value(total) / whole);
        }
        Some(sample).filter(|sample| sample.field.iter().all(|part| !part.is_nan()))
    }
}

/// The values of [`SWEPT`] among a column's settings, and the other settings.
fn fixed_by(settings: &[[String; 2]]) -> Result<([Option<f64>; 5], Vec<String>), String> {
    let (mut fixed, mut others) = ([None; 5], Vec::new());
    for [name, value] in settings {
        let mut column = Column::titled(name);
        column.learn_unit(value);
        match SWEPT.iter().position(|swept| column.quantity == Some(*swept)) {
            Some(place) => fixed[place] = Some(column.require_unit().and_then(|()| column.value(value))?),
            None => others.push(format!("{name}='{value}'")),
        }
    }
    Ok((fixed, others))
}

/// The table's traces, which all have the same quantities, with the angles that they are in.
pub fn traces(rows: &mut Rows, notes: &mut Notes) -> Result<(Basis, Vec<Trace>), String> {
    let (header, mut groups) = (rows.header.line, BTreeMap::<_, Vec<usize>>::new());
    for (place, column) in rows.header.columns.iter().enumerate() {
        groups.entry(column.settings.clone()).or_default().push(place);
    }
    let mut groups = Vec::from_iter(groups);
    groups.sort_by_key(|(_, places)| places[0]);
    let (mut traces, mut design, mut basis) = (Vec::<Trace>::new(), None::<Vec<String>>, Basis::Ludwig3);
    let swept = SWEPT.map(|quantity| rows.has(quantity));
    for (settings, places) in groups {
        let (fixed, others) = fixed_by(&settings).map_err(|why| header.fault(why))?;
        let [theta, phi, azimuth, elevation, _] = std::array::from_fn(|n| swept[n] || fixed[n].is_some());
        if theta != phi && (azimuth || elevation) {
            return Err(header.fault("the angles must be theta with phi, or azimuth with elevation"));
        }
        basis = if theta {
            Basis::Ludwig3
        } else if azimuth || elevation {
            Basis::Upright
        } else {
            basis
        };
        if let Some(first) = design.as_ref().filter(|first| **first != others) {
            notes.warn(&format!(
                "The columns are for several designs. Only those for {:.200} are used.",
                first.join(" ")
            ));
        } else if let Some(trace) = Trace::take(rows, &places, basis, fixed)? {
            let kind = |trace: &Trace| {
                Vec::from_iter(
                    trace
                        .places()
                        .into_iter()
                        .map(|place| (rows.column(place).quantity, rows.column(place).unit)),
                )
            };
            if traces.first().is_some_and(|first| kind(first) != kind(&trace)) {
                return Err(header.fault("every cut must have the same quantities, in the same units"));
            }
            design = Some(others);
            traces.push(trace);
        }
    }
    Ok((basis, traces))
}
