//! What a picture shows, apart from how it is drawn. It is also what the page reads values from.

use serde::Serialize;

pub use super::colour::{Colour, Scale};
use crate::numerics::{max_of, min_of};

pub type Xy = [f64; 2];

#[derive(Clone, Serialize)]
pub struct Axis {
    pub label: String,
    pub unit: &'static str,
    pub range: [f64; 2],
}

/// The step between about `count` round values across a span.
pub fn round_step(span: f64, count: f64) -> f64 {
    let power = 10f64.powf((span / count).log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|digit| digit * power * count >= span).unwrap_or(10.0) * power
}

impl Axis {
    pub fn new(label: impl Into<String>, unit: &'static str, range: [f64; 2]) -> Self {
        Self { label: label.into(), unit, range }
    }

    /// From the least of `values` to the largest, and at least `span` long.
    pub fn tight(label: &str, unit: &'static str, values: impl IntoIterator<Item = f64>, span: f64) -> Self {
        let values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
        let [low, high] = if values.is_empty() { [0.0; 2] } else { [min_of(values.clone()), max_of(values)] };
        let short = 0.5 * (span.max(1e-9 * high.abs()) - (high - low)).max(0.0);
        Self::new(label, unit, [low - short, high + short])
    }

    /// The same, widened to round values.
    pub fn holding(
        label: &str,
        unit: &'static str,
        values: impl IntoIterator<Item = f64>,
        span: f64,
    ) -> Self {
        let [low, high] = Self::tight(label, unit, values, span).range;
        let step = round_step(high - low, 8.0);
        let first = if low >= 0.0 { (low / step).floor() } else { (low / step - 0.1).floor() };
        Self::new(label, unit, [first * step, (high / step + 0.1).ceil() * step])
    }

    pub fn share(&self, value: f64) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0])
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Frame {
    Wide,
    /// Both axes have one scale.
    Square,
    /// Square, with an image cut to the circle that fills it.
    Disc,
    /// x is an angle in degrees, clockwise from the top, and y the radius.
    Polar,
    /// The same, counterclockwise from the right.
    PolarUpright,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Style {
    Line,
    Dashed,
    /// A line with a dot on each point.
    Dotted,
    /// A filled outline.
    Area,
    Dots,
    Rings,
    Crosses,
}

/// A line breaks at a point that is not finite.
#[derive(Clone, Serialize)]
pub struct Series {
    /// Without one it stays out of the legend.
    pub name: String,
    pub style: Style,
    #[serde(skip)]
    pub colour: Colour,
    pub points: Vec<Xy>,
    /// For dots that take their colours from the panel's bar.
    pub values: Vec<f64>,
}

impl Series {
    pub fn new(
        name: impl Into<String>,
        style: Style,
        colour: Colour,
        points: impl IntoIterator<Item = Xy>,
    ) -> Self {
        // A narrow limit on a long cut is nearly all gap, and one point makes a gap.
        let mut in_gap = false;
        let points =
            points.into_iter().filter(|[_, y]| !(std::mem::replace(&mut in_gap, y.is_nan()) && in_gap));
        Self { name: name.into(), style, colour, points: points.collect(), values: Vec::new() }
    }
}

/// Values on a grid whose outer samples lie on the panel's edges, in rows from the bottom.
#[derive(Clone, Serialize)]
pub struct Image {
    pub columns: usize,
    pub values: Vec<f64>,
}

/// The coordinates that run along a panel's axes.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Projection {
    Theta,
    Azimuth,
    Elevation,
    Uv,
    Azel,
}

/// How a panel's axes stand to a request's directions and levels, so that the page can lay its goals over them.
#[derive(Clone, Copy, Serialize)]
pub struct Chart {
    pub projection: Projection,
    /// The angle that is fixed in a cut.
    pub at_deg: f64,
    /// Where the request's 0 dB lies on a cut's level axis.
    pub reference: f64,
    /// The `floor_db` that gives the same range of levels again.
    pub floor_db: f64,
}

#[derive(Clone, Serialize)]
pub struct Panel {
    /// Only for a cut or a map of a pattern.
    pub chart: Option<Chart>,
    pub title: String,
    pub frame: Frame,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// Whether its curves are paths in a plane, and no functions of x.
    pub has_paths: bool,
    pub image: Option<Image>,
    /// What the colours mean.
    pub bar: Option<Axis>,
    #[serde(skip)]
    pub scale: Scale,
    /// Left, top, width and height of the axes in the drawing, once it is drawn.
    pub place: [f64; 4],
}

impl Panel {
    pub fn new(title: impl Into<String>, frame: Frame, [x, y]: [Axis; 2], mut series: Vec<Series>) -> Self {
        series.retain(|series| series.points.iter().any(|point| point[1].is_finite()));
        Self {
            chart: None,
            title: title.into(),
            frame,
            x,
            y,
            series,
            has_paths: false,
            image: None,
            bar: None,
            scale: Scale::Viridis,
            place: [0.0; 4],
        }
    }

    /// A wide panel whose axes, each a label and a unit, hold all the series.
    pub fn fitted(title: &str, [x, y]: [(&str, &'static str); 2], series: Vec<Series>) -> Self {
        let values = |part: usize| {
            series.iter().flat_map(move |series| series.points.iter().map(move |point| point[part]))
        };
        let axes = [Axis::tight(x.0, x.1, values(0), 1e-3), Axis::holding(y.0, y.1, values(1), 0.1)];
        Self::new(title, Frame::Wide, axes, series)
    }
}

pub struct Figure {
    pub title: String,
    pub subtitle: String,
    pub panels: Vec<Panel>,
    /// Whether panels may stand side by side.
    pub is_tiled: bool,
}
