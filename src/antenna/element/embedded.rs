//! One pattern for each element, as it radiates among the others.

use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;

use crate::antenna::measured::grid::GridLines;
use crate::antenna::measured::library::{Table, Tabulated};
use crate::antenna::polarization::{Jones, Polarization, project};
use crate::invalid::{Invalid, require};
use crate::limits;
use crate::numerics::{Complex64, Vec3, max_of, narrow, phasor, widen};
use crate::progress::Progress;

/// All the patterns on the first one's grid, so that a direction is looked up once for all of them.
#[derive(Clone, Debug)]
pub struct Embedded {
    first: Tabulated,
    lines: GridLines,
    pub count: usize,
    /// Co-polar and cross-polar, with each sample's elements together. A pattern's phase is about its own element,
    /// since about the origin it would turn too fast to interpolate.
    fields: [Arc<Vec<Complex32>>; 2],
    pub extent: f64,
}

impl Embedded {
    /// `centres` are where each element is, seen from its file's phase reference.
    pub fn new(
        patterns: &[Tabulated],
        centres: &[Vec3],
        polarization: Polarization,
        progress: &Progress,
    ) -> Result<Self, Invalid> {
        let (first, count) = (patterns[0].clone(), patterns.len());
        let has_grid = |pattern: &Tabulated| matches!(pattern.table, Table::Grid(_));
        let (Table::Grid(grid), true) = (&first.table, patterns.iter().all(has_grid)) else {
            let detail = "names a file of two cuts, which has no phase: embedded patterns need a grid";
            return Err(Invalid::at("", detail));
        };
        let lines = grid.lines.clone();
        let detail = format_args!(
            "has {} samples for each of {count} elements, and the limit is {} in all: use a coarser grid",
            lines.len(),
            limits::EMBEDDED_SAMPLES
        );
        require(lines.len() * count <= limits::EMBEDDED_SAMPLES, "", detail)?;

        // Between two frequencies, each one's phases go to the element's own centre before they are interpolated.
        let nearest = Vec::from_iter(patterns.iter().map(|pattern| pattern.clone().blended(None)));
        let senses = [polarization.sense, polarization.sense.orthogonal()].map(|sense| sense.jones());
        let [mut co, mut cross] = [(); 2].map(|()| vec![Complex32::ZERO; lines.len() * count]);
        co.par_chunks_mut(count).zip(cross.par_chunks_mut(count)).enumerate().try_for_each(
            |(sample, (co, cross))| {
                if sample % 64 == 0 {
                    progress.check().map_err(|_| Invalid::at("", "was not set up in time"))?;
                }
                let r = first.frame.tr_mul(&lines.direction(sample));
                let axes = polarization.axes(&r);
                let about = |pattern: &Tabulated, centre: Vec3| -> Jones {
                    let field = match pattern.wave(&r) {
                        Some(wave) => wave.along(&axes),
                        None => senses[0].map(|part| part * pattern.scalar(&r)),
                    };
                    field.map(|part| part * phasor(-centre.dot(&r)))
                };
                for (n, ((pattern, nearest), centre)) in
                    patterns.iter().zip(&nearest).zip(centres).enumerate()
                {
                    let mut field = about(nearest, *centre);
                    if let Some(blend) = &pattern.blend {
                        let ratio =
                            blend.other.frequency_hz.zip(nearest.frequency_hz).map_or(1.0, |(a, b)| a / b);
                        field = blend.of(field, about(&blend.other, centre * ratio));
                    }
                    [co[n], cross[n]] = senses.map(|sense| narrow(project(field, sense)));
                }
                Ok::<_, Invalid>(())
            },
        )?;
        let extent = max_of(patterns.iter().map(|pattern| pattern.extent));
        Ok(Self { first, lines, count, fields: [co.into(), cross.into()], extent })
    }

    /// Multiplies each element's value by `scale`, and by its co-polar field toward `r` or its cross-polar one.
    pub fn apply(&self, r: &Vec3, cross_polar: bool, scale: f64, values: &mut [Complex64]) {
        let Some(corners) = self.lines.locate(&(self.first.frame * r)) else {
            return values.fill(Complex64::ZERO);
        };
        let fields = &self.fields[usize::from(cross_polar)];
        let [a, b, c, d] =
            corners.map(|(sample, weight)| (&fields[sample * self.count..][..values.len()], scale * weight));
        for (n, value) in values.iter_mut().enumerate() {
            *value *= widen(a.0[n]) * a.1 + widen(b.0[n]) * b.1 + widen(c.0[n]) * c.1 + widen(d.0[n]) * d.1;
        }
    }

    /// One element's co-polar field toward `r`, or its cross-polar one.
    pub fn field(&self, element: usize, r: &Vec3, cross_polar: bool) -> Complex64 {
        let (fields, corners) =
            (&self.fields[usize::from(cross_polar)], self.lines.locate(&(self.first.frame * r)));
        corners
            .into_iter()
            .flatten()
            .map(|(sample, weight)| widen(fields[sample * self.count + element]) * weight)
            .sum()
    }

    /// The first element's amplitude, which stands for them all where one figure is wanted.
    pub fn typical(&self, r: &Vec3) -> f64 {
        self.first.amplitude(r)
    }
}
