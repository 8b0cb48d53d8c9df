//! Pictures of what a result records, read from its JSON. Each gives nothing if the result has no such record.

use serde_json::Value;

use super::figure::{Axis, Colour, Frame, Image, Panel, Point, Series, Style};
use crate::formats::json::list;
use crate::numerics::{largest, linspace, sin_cos_deg};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

fn numbers(value: &Value) -> Vec<f64> {
    list(value).iter().map(number).collect()
}

fn some_list(value: &Value) -> Option<&[Value]> {
    Some(list(value)).filter(|items| !items.is_empty())
}

/// The points at two pointers within each item.
fn pairs<'a>(items: impl IntoIterator<Item = &'a Value>, pointers: [&str; 2]) -> Vec<Point> {
    items
        .into_iter()
        .map(|item| pointers.map(|pointer| item.pointer(pointer).map_or(f64::NAN, number)))
        .collect()
}

fn counted(values: &[Value], first: f64, step: f64) -> impl Iterator<Item = Point> {
    values.iter().enumerate().map(move |(n, value)| [first + n as f64 * step, number(value)])
}

pub fn convergence(result: &Value) -> Option<Vec<Panel>> {
    let details = &result["details"];
    let (axes, style, points): (_, _, Vec<Point>) =
        if let Some(history) = some_list(&details["excess_history_db"]) {
            (
                [("Round", ""), ("Worst goal past its number", "dB")],
                Style::Dotted,
                counted(history, 1.0, 1.0).collect(),
            )
        } else if let Some(starts) = some_list(&details["starts_db"]) {
            ([("Start", ""), ("Highest sidelobe", "dB")], Style::Dotted, counted(starts, 1.0, 1.0).collect())
        } else if let Some(step) = details["history_step"].as_f64() {
            // Most of the fall comes in the first sweeps, so what is left of it is drawn on a logarithmic scale.
            let history = some_list(&details["cost_history"]).filter(|history| history.len() > 2)?;
            let (last, first) = (
                number(&history[history.len() - 1]),
                number(&details["iterations"]) - step * (history.len() - 1) as f64,
            );
            let whole = number(&history[0]) - last;
            let left = counted(history, first.max(0.0), step)
                .map(|[sweep, cost]| [sweep, 10.0 * ((cost - last) / whole).log10()]);
            ([("Sweep", ""), ("Share of the cost's fall to come", "dB")], Style::Line, left.collect())
        } else {
            (
                [("Generation", ""), ("Cost", "")],
                Style::Line,
                counted(some_list(&details["cost_history"])?, 1.0, 1.0).collect(),
            )
        };
    let mut panel = Panel::fitted("Convergence", axes, vec![Series::new("", style, Colour::BLUE, points)]);
    panel.x.range = [0.0, panel.x.range[1].ceil().max(9.0) + 1.0];
    Some(vec![panel])
}

pub fn roots(result: &Value) -> Option<Vec<Panel>> {
    let place = |[radius, angle]: Point| [radius * sin_cos_deg(angle).1, radius * sin_cos_deg(angle).0];
    let roots = pairs(some_list(&result["details"]["roots"])?, ["/radius", "/angle_deg"]);
    let reach = 1.1 * largest(roots.iter().map(|root| root[0])).max(1.1);
    let those = |on: bool| {
        roots.iter().filter(move |root| ((root[0] - 1.0).abs() < 1e-9) == on).map(|root| place(*root))
    };
    let series = vec![
        Series::new(
            "Unit circle",
            Style::Line,
            Colour::GREY,
            linspace(0.0, 360.0, 181).map(|angle| place([1.0, angle])),
        ),
        Series::new("Nulls", Style::Rings, Colour::BLUE, those(true)),
        Series::new("Filled nulls", Style::Crosses, Colour::RED, those(false)),
    ];
    let axes = ["Real part", "Imaginary part"].map(|name| Axis::new(name, "", [-reach, reach]));
    Some(vec![Panel::new("Roots of the array's polynomial", Frame::Square, axes, series)])
}

/// A codebook's best gain over its sector.
pub fn envelope(result: &Value) -> Option<Panel> {
    let envelope = &result["envelope"];
    let [across, up] = ["azimuth_deg", "elevation_deg"].map(|axis| numbers(&envelope[axis]));
    let values: Vec<f64> = list(&envelope["gain_dbi"]).iter().flat_map(numbers).collect();
    let axes =
        [Axis::tight("Azimuth", "°", across.clone(), 1e-3), Axis::tight("Elevation", "°", up.clone(), 1e-3)];
    let at = ["/direction/azimuth_deg", "/direction/elevation_deg"];
    let series = vec![
        Series::new("Crossover", Style::Crosses, Colour::WHITE, pairs(list(&result["crossovers"]), at)),
        Series::new(
            "Least gain",
            Style::Rings,
            Colour::RED,
            pairs([&result["worst_at"]], ["/azimuth_deg", "/elevation_deg"]),
        ),
    ];
    (across.len() > 1 && up.len() > 1).then(|| Panel {
        bar: Some(Axis::tight("Gain", "dBi", values.clone(), 1.0)),
        image: Some(Image { columns: across.len(), values }),
        ..Panel::new("The best beam's gain over the sector", Frame::Wide, axes, series)
    })
}

pub fn track(result: &Value) -> Option<Vec<Panel>> {
    let (steps, estimates) = (list(&result["steps"]), list(&result["estimates"]));
    let angles = |items: &[Value], field: &str| {
        pairs(items, [&format!("/{field}/azimuth_deg"), &format!("/{field}/elevation_deg")])
    };
    let series = vec![
        Series::new("Truth", Style::Line, Colour::INK, angles(steps, "truth")),
        Series::new("Estimate", Style::Dots, Colour::BLUE, angles(steps, "estimate")),
        Series::new("Steering", Style::Crosses, Colour::ORANGE, angles(steps, "steer")),
        Series::new("By slope", Style::Crosses, Colour::ORANGE, angles(estimates, "by_slope")),
        Series::new("By inversion", Style::Rings, Colour::BLUE, angles(estimates, "by_inversion")),
    ];
    let along = |part: usize| {
        series.iter().flat_map(move |series| series.points.iter().map(move |point| point[part]))
    };
    let axes = [Axis::holding("Azimuth", "°", along(0), 2.0), Axis::holding("Elevation", "°", along(1), 2.0)];
    let mut panels = vec![Panel::new("Directions", Frame::Wide, axes, series)];
    let errors = |only_lost: bool| {
        let kept = steps.iter().enumerate().filter(move |(_, step)| !only_lost || step["lost"] == true);
        kept.map(|(n, step)| [n as f64, number(&step["error_deg"])])
    };
    let series = vec![
        Series::new("Error", Style::Line, Colour::BLUE, errors(false)),
        Series::new("Track lost", Style::Crosses, Colour::RED, errors(true)),
    ];
    panels.extend(
        (!steps.is_empty())
            .then(|| Panel::fitted("Error of the estimate", [("Step", ""), ("Error", "°")], series)),
    );
    (steps.len() + estimates.len() > 0).then_some(panels)
}

pub fn tolerance(result: &Value) -> Option<Vec<Panel>> {
    let percents = numbers(&result["percentiles"]);
    let [low, high] = [-1.0, 1.0].map(|sign: f64| {
        (0..percents.len()).max_by(|&a, &b| (sign * percents[a]).total_cmp(&(sign * percents[b])))
    });
    let (low, high) = low.zip(high)?;
    let panel = |band: &Value| {
        let angles = numbers(&band["angle_deg"]);
        let curve = |levels: &Value| {
            angles.iter().zip(numbers(levels)).map(|(angle, level)| [*angle, level]).collect::<Vec<Point>>()
        };
        let [lower, upper] = [low, high].map(|index| curve(&band["percentiles_db"][index]));
        let floor = crate::numerics::least(upper.iter().map(|point| point[1])).clamp(-70.0, -20.0) - 20.0;
        let series = vec![
            Series::new(
                format!("{} to {}% of the arrays", percents[low], percents[high]),
                Style::Area,
                Colour::BLUE,
                lower.into_iter().rev().chain(upper.clone()),
            ),
            Series::new("Design", Style::Line, Colour::GREY, curve(&band["nominal_db"])),
            Series::new("Mean", Style::Line, Colour::BLUE, curve(&band["mean_db"])),
            Series::new(format!("{}% stay below", percents[high]), Style::Line, Colour::ORANGE, upper),
        ];
        let (title, angle) = if band["kind"] == "cut" {
            ("Theta cut through the peak", "Theta")
        } else {
            ("The cut across it", "Angle from the peak")
        };
        Panel::new(
            title,
            Frame::Wide,
            [
                Axis::new(angle, "°", [-90.0, 90.0]),
                Axis::new("Level", "dB", [10.0 * (floor / 10.0).round(), 3.0]),
            ],
            series,
        )
    };
    // Across a linear array's beam nothing changes.
    let varies = |band: &&Value| {
        band["kind"] == "cut" || numbers(&band["nominal_db"]).iter().any(|level| *level < -3.0)
    };
    Some(some_list(&result["bands"])?.iter().filter(varies).map(panel).collect())
}

pub fn band(result: &Value) -> Option<Vec<Panel>> {
    let points = some_list(&result["points"])?;
    let (pointer, scale, x) = match points[0]["frequency_hz"].as_f64() {
        Some(hz) if hz >= 1e9 => ("/frequency_hz", 1e-9, ("Frequency", "GHz")),
        Some(_) => ("/frequency_hz", 1e-6, ("Frequency", "MHz")),
        None => ("/ratio", 1.0, ("Frequency over the design's", "")),
    };
    let panel = |title: &str, y, curves: &[(&str, &str)]| {
        let series = curves.iter().enumerate().map(|(index, (name, field))| {
            Series::new(
                *name,
                Style::Dotted,
                Colour::nth(index),
                pairs(points, [pointer, field]).into_iter().map(|[x, y]| [x * scale, y]),
            )
        });
        Panel::fitted(title, [x, y], series.collect())
    };
    let panels = [
        panel("Squint", ("Squint", "°"), &[("", "/squint_deg")]),
        panel(
            "Gain",
            ("Gain", "dBi"),
            &[("At the beam's top", "/gain_dbi"), ("On target", "/gain_on_target_dbi")],
        ),
        panel(
            "Sidelobes and nulls",
            ("Level", "dB"),
            &[("Highest sidelobe", "/sidelobe_db"), ("Highest in a null", "/null_depth_db")],
        ),
    ];
    Some(panels.into_iter().filter(|panel| !panel.series.is_empty()).collect())
}

pub fn reflection(beam: &Value) -> Option<Vec<Panel>> {
    let coupling = &beam["coupling"];
    let planes = || list(&coupling["scan"]).chunk_by(|a, b| a["phi_deg"] == b["phi_deg"]).enumerate();
    let curves = |field: &str| {
        let curve = |(index, plane): (usize, &[Value])| {
            Series::new(
                format!("Phi {}°", number(&plane[0]["phi_deg"])),
                Style::Dotted,
                Colour::nth(index),
                pairs(plane, ["/theta_deg", field]),
            )
        };
        planes().map(curve).collect::<Vec<_>>()
    };
    let (mut worst, reach) = (curves("/worst_db"), number(&some_list(&coupling["scan"])?[0]["theta_deg"]));
    worst.push(Series::new(
        "Limit",
        Style::Dashed,
        Colour::INK,
        [reach, -reach].map(|theta| [theta, number(&coupling["limit_db"])]),
    ));
    Some(vec![
        Panel::fitted(
            "The worst element's active reflection",
            [("Scan angle", "°"), ("Reflection", "dB")],
            worst,
        ),
        Panel::fitted("Mismatch loss", [("Scan angle", "°"), ("Loss", "dB")], curves("/mismatch_loss_db")),
    ])
}

/// The array factor over all that scanning brings into view.
pub fn scan(beam: &Value) -> Option<Vec<Panel>> {
    let (scan, map) = (&beam["scan"], &beam["scan"]["array_factor"]);
    let curve = |name: &str, field: &str, colour| {
        Series::new(name, Style::Dotted, colour, pairs(list(&scan["angles"]), ["/theta_deg", field]))
    };
    let series = vec![
        curve("Highest sidelobe", "/sidelobe_db", Colour::BLUE),
        curve("Scan loss", "/scan_loss_db", Colour::ORANGE),
    ];
    let disc = map["radius"].as_f64().map(|radius| {
        let visible = linspace(0.0, 360.0, 181).map(|phi| <[f64; 2]>::from(sin_cos_deg(phi)));
        let series = vec![
            Series::new("In view at boresight", Style::Dashed, Colour::WHITE, visible),
            Series::new(
                "Highest sidelobe",
                Style::Rings,
                Colour::RED,
                pairs([&map["sidelobe_at"]], ["/0", "/1"]),
            ),
        ];
        let axes = ["u", "v"].map(|name| Axis::new(name, "", [-radius, radius]));
        Panel {
            image: Some(Image {
                columns: list(&map["axis"]).len(),
                values: list(&map["level_db"]).iter().flat_map(numbers).collect(),
            }),
            bar: Some(Axis::new("Level", "dB", [-40.0, 0.0])),
            ..Panel::new("The array factor that scanning brings into view", Frame::Disc, axes, series)
        }
    });
    some_list(&scan["angles"])?;
    Some(
        disc.into_iter()
            .chain([Panel::fitted("Against the scan angle", [("Scan angle", "°"), ("Level", "dB")], series)])
            .collect(),
    )
}
