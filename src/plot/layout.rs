//! The elements where they stand, with their excitations.

use super::figure::{Axis, Colour, Frame, Panel, Scale, Series, Style};
use crate::antenna::Excitation;
use crate::direction::Symmetry;
use crate::numerics::{db, max_of, min_of, round_to};
use crate::pattern::Pattern;

/// A line's excitations are drawn against position, and any other array's as colours.
pub fn layout(Pattern { antenna, excitations, .. }: &Pattern, by_phase: bool) -> Panel {
    let antenna = antenna.unmounted();
    let value = |n: usize| {
        let Excitation { amplitude, phase_deg } = Excitation::from(&excitations[n]);
        round_to(if by_phase { phase_deg } else { db(amplitude * amplitude) }, 3)
    };
    let (live, dead): (Vec<usize>, Vec<usize>) =
        (0..antenna.count()).partition(|&n| excitations[n].norm() > 0.0);
    let weakest = min_of(live.iter().map(|&n| value(n))).clamp(-80.0, -1.0).floor();
    let (positions, name) = (antenna.positions(), if by_phase { "Phase" } else { "Amplitude" });
    let scale =
        if by_phase { Axis::new(name, "°", [-180.0, 180.0]) } else { Axis::new(name, "dB", [weakest, 0.0]) };
    let title = format!("{name} of the {} elements", antenna.count());

    // The array is seen along the axis in which it is thinnest; from the front, unless it is much deeper than wide.
    let spans = [0, 1, 2]
        .map(|axis| max_of(positions.iter().map(|p| p[axis])) - min_of(positions.iter().map(|p| p[axis])));
    let axis = |index: usize, span: f64| {
        Axis::tight(["x", "y", "z"][index], "wavelengths", positions.iter().map(|p| p[index]), span)
    };
    if antenna.aperture.symmetry == Symmetry::Cone {
        let along = antenna.aperture.axis().iamax();
        let [low, high] = scale.range;
        let y = Axis { range: [low - 0.06 * (high - low), high + 0.06 * (high - low)], ..scale };
        let style = if by_phase { Style::Dots } else { Style::Dotted };
        let series = vec![
            Series::new("", style, Colour::BLUE, live.iter().map(|&n| [positions[n][along], value(n)])),
            Series::new("Off", Style::Crosses, Colour::RED, dead.iter().map(|&n| [positions[n][along], low])),
        ];
        return Panel::new(title, Frame::Wide, [axis(along, 1.06 * spans[along]), y], series);
    }
    let is_wrapped = antenna.geometry.normals.iter().any(|normal| normal.z < -0.1)
        && antenna.geometry.normals.iter().all(|normal| normal.y == 0.0);
    let seen = if spans[0] < 0.1 * spans[2] {
        [2, 1]
    } else if spans[1] < 0.1 * spans[2] {
        [0, 2]
    } else {
        [0, 1]
    };
    let is_unrolled = is_wrapped && seen == [0, 1];
    let mut order = live;
    order.sort_by(|&a, &b| positions[a].z.total_cmp(&positions[b].z));
    let place = |n: &usize| match is_unrolled {
        true => [crate::direction::Angles::from(antenna.geometry.normals[*n]).azimuth_deg, positions[*n].y],
        false => seen.map(|axis| round_to(positions[*n][axis], 4)),
    };
    let dots = Series {
        values: order.iter().map(|&n| value(n)).collect(),
        ..Series::new(name, Style::Dots, Colour::BLUE, order.iter().map(place))
    };
    let series = vec![dots, Series::new("Off", Style::Crosses, Colour::RED, dead.iter().map(place))];
    let side = 1.12 * spans[seen[0]].max(spans[seen[1]]) + 0.3;
    let unrolled = [Axis::new("Facing azimuth", "°", [-190.0, 190.0]), axis(1, 1.3 * spans[1] + 0.3)];
    let panel = match is_unrolled {
        true => Panel::new(title + ", unrolled", Frame::Wide, unrolled, series),
        false => Panel::new(title, Frame::Square, seen.map(|index| axis(index, side)), series),
    };
    Panel { bar: Some(scale), scale: if by_phase { Scale::Cyclic } else { Scale::Viridis }, ..panel }
}
