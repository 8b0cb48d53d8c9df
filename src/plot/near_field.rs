//! A sampled near field: a curve for a line, and a map for a plane.

use super::figure::{Axis, Colour, Frame, Image, Panel, Series, Style};
use crate::antenna::Unit;
use crate::numerics::{Vec3, linspace};
use crate::pattern::{Levels, SampledPattern};

/// The lowest level shown, unless another is asked for.
const FLOOR_DB: f64 = -40.0;

/// The axis for one side, and whether that side runs down it. A side along x, y or z takes that coordinate; any other, the
/// distance from its middle.
fn axis(name: &str, unit: Unit, centre: Vec3, side: Vec3) -> (Axis, bool) {
    let unit = match unit {
        Unit::Wavelength => "wavelengths",
        Unit::M => "m",
        Unit::Mm => "mm",
    };
    let (main, half) = (side.iamax(), 0.5 * side.norm());
    if side.amax() < side.norm() * (1.0 - 1e-9) {
        return (Axis::new(name, unit, [-half, half]), false);
    }
    (Axis::new(["x", "y", "z"][main], unit, [centre[main] - half, centre[main] + half]), side[main] < 0.0)
}

/// Nothing for a pattern of the far field.
pub fn panel(sampled: &SampledPattern, floor_db: Option<f64>) -> Option<Panel> {
    let (Some(near), Levels::List(levels)) = (&sampled.near_field, &sampled.level_db) else { return None };
    let point = |n: usize| near.points.get(n).copied().map(Vec3::from);
    let (first, row_end, last) =
        (point(0)?, point(near.columns.checked_sub(1)?)?, point(levels.len().checked_sub(1)?)?);
    let [(x, x_falls), (y, y_falls)] = [("Along", row_end - first), ("Across", last - row_end)]
        .map(|(name, side)| axis(name, near.unit, 0.5 * (first + last), side));
    let mut rows: Vec<Vec<f64>> = levels.chunks(near.columns).map(<[f64]>::to_vec).collect();
    rows.iter_mut().filter(|_| x_falls).for_each(|row| row.reverse());
    if y_falls {
        rows.reverse();
    }
    let title = format!("Near field, with a path gain of {:.1} dB at its peak", near.peak_path_gain_db)
        .replace('-', "−");
    let level = Axis::new("Level", "dB", [floor_db.unwrap_or(FLOOR_DB), 0.0]);
    if let [row] = &rows[..] {
        let curve = linspace(x.range[0], x.range[1], row.len()).zip(row).map(|(x, level)| [x, *level]);
        let (series, level) = (
            Series::new("", Style::Line, Colour::BLUE, curve),
            Axis { range: [level.range[0], 3.0], ..level },
        );
        return Some(Panel::new(title, Frame::Wide, [x, level], vec![series]));
    }
    let is_square = ((row_end - first).norm() / (last - row_end).norm() - 1.0).abs() < 1e-6;
    Some(Panel {
        image: Some(Image { columns: near.columns, values: rows.concat() }),
        bar: Some(level),
        ..Panel::new(title, if is_square { Frame::Square } else { Frame::Wide }, [x, y], Vec::new())
    })
}
