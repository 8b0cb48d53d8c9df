//! Draws a figure as SVG. All text goes through [`Drawing::text`], which keeps it text.

use std::fmt::Write;

use super::colour::Colour;
use super::figure::{Axis, Figure, Frame, Panel, Series, Style, Xy, round_step};
use super::png::data_url;
use crate::numerics::{linspace, round_to, sin_cos_deg};

const FONT: f64 = 12.0;
/// The mean width of a character, over the font's size.
const CHARACTER: f64 = 0.58;
const GRID: &str = "#e1e4e8";
/// The room left of the axes, right of them, and for a colour bar.
const MARGINS: [f64; 3] = [66.0, 22.0, 66.0];

struct Drawing(String);

macro_rules! put {
    ($drawing:expr, $($format:tt)*) => {
        // Writing to a String cannot fail.
        _ = writeln!($drawing.0, $($format)*)
    };
}

fn escaped(text: &str) -> String {
    let is_legal = |c: &char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars()
        .filter(is_legal)
        .collect::<String>()
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn caption(axis: &Axis) -> String {
    if axis.unit.is_empty() { axis.label.clone() } else { format!("{} ({})", axis.label, axis.unit) }
}

/// Round values along an axis that is `length` long, at least `apart`, each with its label.
fn ticks(axis: &Axis, length: f64, apart: f64) -> Vec<(f64, String)> {
    let ([low, high], count) = (axis.range, (length / apart).max(2.0));
    let in_degrees = [15.0, 30.0, 45.0, 90.0].into_iter().find(|step| step * count >= high - low);
    let step = in_degrees
        .filter(|_| axis.unit == "°" && high - low >= 120.0)
        .unwrap_or(round_step(high - low, count));
    let decimals = (-step.log10().floor()).clamp(0.0, 12.0) as usize;
    let label = |value: f64| {
        if high.abs().max(low.abs()) >= 1e6 { format!("{value:e}") } else { format!("{value:.decimals$}") }
    };
    let values = ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
        .take(50)
        .map(|n| n as f64 * step);
    values.map(|value| (value, label(round_to(value, decimals as i32)).replace('-', "−"))).collect()
}

/// Breaks a text of this font `size` at its spaces into lines of at most `width`.
fn wrapped(text: &str, size: f64, width: f64) -> Vec<String> {
    let most = (width / (CHARACTER * size)) as usize;
    crate::words::wrapped(text.split_whitespace().map(|word| format!("{word:.most$}")), most)
}

impl Panel {
    fn is_polar(&self) -> bool {
        matches!(self.frame, Frame::Polar | Frame::PolarUpright)
    }

    /// Where a point is drawn. What lies far outside is brought near, which the clip then hides.
    fn at(&self, [x, y]: Xy) -> Xy {
        let [left, top, width, height] = self.place;
        if !self.is_polar() {
            return [
                left + width * self.x.share(x).clamp(-1.0, 2.0),
                top + height * (1.0 - self.y.share(y).clamp(-1.0, 2.0)),
            ];
        }
        let (sin, cos) = sin_cos_deg(if self.frame == Frame::Polar { x } else { 90.0 - x });
        let radius = 0.5 * width * self.y.share(y).clamp(0.0, 1.2);
        [left + 0.5 * width + radius * sin, top + 0.5 * height - radius * cos]
    }
}

impl Drawing {
    /// `anchor` is `start`, `middle` or `end`; the text is centred on its height.
    fn text(&mut self, [x, y]: Xy, anchor: &str, size: f64, more: &str, text: &str) {
        put!(
            self,
            r#"<text x="{x:.1}" y="{:.1}" text-anchor="{anchor}" font-size="{size}"{more}>{}</text>"#,
            y + 0.35 * size,
            escaped(text)
        );
    }

    fn upright_text(&mut self, [x, y]: Xy, text: &str) {
        self.text([x, y], "middle", FONT, &format!(r#" transform="rotate(-90 {x:.1} {y:.1})""#), text);
    }

    /// Gives the height below the text.
    fn paragraph(&mut self, [x, mut y]: Xy, width: f64, size: f64, more: &str, text: &str) -> f64 {
        for line in wrapped(text, size, width) {
            self.text([x, y + 0.7 * size], "start", size, more, &line);
            y += 1.45 * size;
        }
        y
    }

    fn rule(&mut self, [x1, y1]: Xy, [x2, y2]: Xy, colour: &str) {
        put!(self, r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}"/>"#);
    }

    /// Draws a series at `points`, which are in the drawing. `halo` sets it off from an image.
    fn series(&mut self, series: &Series, points: &[Xy], halo: bool, fill: impl Fn(usize) -> (Colour, f64)) {
        let (Series { style, colour, .. }, is_real) =
            (series, |point: &Xy| point[0].is_finite() && point[1].is_finite());
        let mut path = String::new();
        for run in points
            .split(|point| !is_real(point))
            .filter(|_| !matches!(style, Style::Dots | Style::Rings | Style::Crosses))
        {
            // A mask's line is level for hundreds of points, of which the ends are enough.
            let is_within = |n: usize| {
                let around = n.checked_sub(1).and_then(|before| run.get(before..n + 2));
                matches!(around, Some([a, b, c]) if a[1] == b[1] && b[1] == c[1] && (b[0] - a[0]) * (c[0] - b[0]) > 0.0)
            };
            run.iter()
                .enumerate()
                .filter(|(n, _)| !is_within(*n))
                .for_each(|(n, [x, y])| _ = write!(path, "{}{x:.1} {y:.1}", if n == 0 { 'M' } else { 'L' }));
        }
        for (n, &[x, y]) in points.iter().enumerate().filter(|(_, point)| is_real(point)) {
            match style {
                Style::Crosses => _ = write!(path, "M{:.1} {:.1}l8 8m0 -8l-8 8", x - 4.0, y - 4.0),
                Style::Rings => _ = write!(path, "M{:.1} {y:.1}a5 5 0 0 0 10 0a5 5 0 0 0 -10 0", x - 5.0),
                Style::Dots | Style::Dotted => {
                    let (colour, radius) = fill(n);
                    put!(self, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{colour}"/>"#);
                }
                _ => {}
            }
        }
        let dash = if *style == Style::Dashed { r#" stroke-dasharray="6 4""# } else { "" };
        if *style == Style::Area {
            put!(self, r#"<path d="{path}" fill="{colour}" fill-opacity="0.16"/>"#);
        } else if !path.is_empty() {
            let under = if *colour == Colour::WHITE { Colour::INK } else { Colour::WHITE };
            for (colour, width) in halo
                .then_some((under, 3.2))
                .into_iter()
                .chain([(*colour, if *colour == Colour::INK { 1.1 } else { 1.6 })])
            {
                put!(
                    self,
                    r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{dash}/>"#
                );
            }
        }
    }

    /// Gives the height below the legend.
    fn legend(&mut self, panel: &Panel, [left, top]: Xy, width: f64) -> f64 {
        let (mut x, mut y, mut names) = (left, top + 9.0, Vec::new());
        for series in panel.series.iter().filter(|series| !series.name.is_empty() && series.values.is_empty())
        {
            let length = 38.0 + CHARACTER * 11.0 * series.name.chars().count() as f64;
            if names.contains(&&series.name) || names.len() >= 16 {
                continue;
            } else if x + length > left + width && x > left {
                (x, y) = (left, y + 17.0);
            }
            let sample = match series.style {
                Style::Area => vec![[x, y - 5.0], [x + 20.0, y - 5.0], [x + 20.0, y + 5.0], [x, y + 5.0]],
                Style::Line | Style::Dashed | Style::Dotted => vec![[x, y], [x + 20.0, y]],
                _ => vec![[x + 12.0, y]],
            };
            self.series(series, &sample, series.colour == Colour::WHITE, |_| (series.colour, 2.5));
            self.text([x + 25.0, y], "start", 11.0, "", &series.name);
            names.push(&series.name);
            x += length;
        }
        if names.is_empty() { top } else { y + 9.0 }
    }

    fn cartesian_axes(&mut self, panel: &Panel) {
        let [left, top, width, height] = panel.place;
        let has_grid = panel.image.is_none();
        for (value, label) in ticks(&panel.x, width, 52.0) {
            let x = panel.at([value, 0.0])[0];
            self.rule([x, top + if has_grid { 0.0 } else { height }], [x, top + height + 4.0], GRID);
            self.text([x, top + height + 14.0], "middle", 11.0, "", &label);
        }
        for (value, label) in ticks(&panel.y, height, if panel.frame == Frame::Wide { 28.0 } else { 52.0 }) {
            let y = panel.at([0.0, value])[1];
            self.rule([left - 4.0, y], [left + if has_grid { width } else { 0.0 }, y], GRID);
            self.text([left - 7.0, y], "end", 11.0, "", &label);
        }
        put!(
            self,
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="none" stroke="{}"/>"#,
            Colour::GREY
        );
        self.text([left + 0.5 * width, top + height + 33.0], "middle", FONT, "", &caption(&panel.x));
        self.upright_text([left - 52.0, top + 0.5 * height], &caption(&panel.y));
    }

    fn polar_axes(&mut self, panel: &Panel) {
        let ([floor, ceiling], [left, top, width, height]) = (panel.y.range, panel.place);
        let centre @ [x, y] = panel.at([0.0, floor]);
        for angle in (-5..=6).map(|n| 30.0 * f64::from(n)) {
            self.rule(centre, panel.at([angle, ceiling]), GRID);
            let outside = panel.at([angle, ceiling + (ceiling - floor) * 42.0 / width]);
            self.text(outside, "middle", 11.0, "", &format!("{angle}°").replace('-', "−"));
        }
        for (value, label) in
            ticks(&panel.y, 0.5 * width, 24.0).into_iter().filter(|(value, _)| *value > floor)
        {
            let radius = 0.5 * width * panel.y.share(value);
            put!(self, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="none" stroke="{GRID}"/>"#);
            self.text(
                [x - 0.26 * radius, y + 0.966 * radius - 6.0],
                "middle",
                10.0,
                r##" fill="#5c636e""##,
                &label,
            );
        }
        let words = format!("{}; radius: {}", caption(&panel.x), caption(&panel.y));
        self.text(
            [left + 0.5 * width, top + height + 42.0],
            "middle",
            FONT.min(1.2 * width / (CHARACTER * words.len() as f64)),
            "",
            &words,
        );
    }

    fn colour_bar(&mut self, panel: &Panel, bar: &Axis) {
        let [left, top, width, height] = panel.place;
        let (x, url) =
            (left + width + 12.0, data_url(1, linspace(1.0, 0.0, 256).map(|share| panel.scale.at(share))));
        put!(
            self,
            r#"<image x="{x:.1}" y="{top:.1}" width="12" height="{height:.1}" preserveAspectRatio="none" href="{}"/>"#,
            url.unwrap_or_default()
        );
        for (value, label) in ticks(bar, height, 32.0) {
            self.text([x + 16.0, top + height * (1.0 - bar.share(value))], "start", 11.0, "", &label);
        }
        self.upright_text([x + 60.0, top + 0.5 * height], &caption(bar));
    }

    fn contents(&mut self, panel: &Panel, id: usize) {
        let [left, top, width, height] = panel.place;
        let (x, y, radius) = (left + 0.5 * width, top + 0.5 * height, 0.5 * width);
        let shape = match panel.frame {
            Frame::Wide | Frame::Square => {
                format!(r#"rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#)
            }
            _ => format!(r#"circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}""#),
        };
        put!(
            self,
            r#"<clipPath id="c{id}"><{shape}/></clipPath><g clip-path="url(#c{id})" stroke-linejoin="round">"#
        );
        let colour = |value: f64| panel.scale.at(panel.bar.as_ref().map_or(0.0, |bar| bar.share(value)));
        if let Some(image) = &panel.image {
            let url = data_url(
                image.columns,
                image.values.chunks(image.columns).rev().flatten().map(|value| colour(*value)),
            );
            // The middles of the outer pixels lie on the edges.
            let across = width / (image.columns - 1) as f64;
            let up = height / (image.values.len() / image.columns - 1) as f64;
            let place = format!(
                r#"x="{:.2}" y="{:.2}" width="{:.2}" height="{:.2}""#,
                left - 0.5 * across,
                top - 0.5 * up,
                width + across,
                height + up
            );
            put!(self, r#"<image {place} preserveAspectRatio="none" href="{}"/>"#, url.unwrap_or_default());
        }
        for series in &panel.series {
            let points: Vec<Xy> = series.points.iter().map(|point| panel.at(*point)).collect();
            let radius = (0.3 * width / (points.len() as f64).sqrt()).clamp(0.8, 8.0);
            let fill = |n: usize| {
                series.values.get(n).map_or((series.colour, 2.5), |value| (colour(*value), radius))
            };
            self.series(series, &points, panel.image.is_some(), fill);
        }
        put!(self, "</g>");
    }

    /// Draws a panel in a column, and gives the height below it.
    fn panel(&mut self, panel: &mut Panel, id: usize, [left, top]: Xy, width: f64) -> f64 {
        let below = self.paragraph([left + 16.0, top], width - 24.0, 13.0, "", &panel.title);
        let top = self
            .legend(panel, [left + 16.0, below], width - 24.0)
            .max(below + if width < 400.0 { 0.0 } else { 18.0 })
            + 8.0;
        let room = width - MARGINS[0] - MARGINS[1] - if panel.bar.is_some() { MARGINS[2] } else { 0.0 };
        let side = room.min(if width > 700.0 { 520.0 } else { 330.0 });
        panel.place = match panel.frame {
            Frame::Wide => [left + MARGINS[0], top, room, (0.5 * room).clamp(190.0, 330.0)],
            Frame::Square | Frame::Disc => [left + MARGINS[0] + 0.5 * (room - side), top, side, side],
            _ => [left + 0.5 * (width - side), top + 26.0, side, side],
        };
        if panel.is_polar() {
            self.polar_axes(panel)
        } else {
            self.cartesian_axes(panel)
        }
        self.contents(panel, id);
        panel.bar.iter().for_each(|bar| self.colour_bar(panel, bar));
        panel.place[1] + panel.place[3] + 60.0
    }
}

/// The drawing and its height. Each panel learns its place.
pub fn draw(figure: &mut Figure, width: f64) -> (String, f64) {
    let mut drawing = Drawing(String::new());
    let top = drawing.paragraph([16.0, 12.0], width - 32.0, 17.0, "", &figure.title);
    let mut top =
        drawing.paragraph([16.0, top], width - 32.0, FONT, r##" fill="#5c636e""##, &figure.subtitle) + 12.0;
    let columns = if figure.is_tiled && width >= 800.0 { 2 } else { 1 };
    for (row, panels) in figure.panels.chunks_mut(columns).enumerate() {
        let each = width / panels.len() as f64;
        let draw = |(n, panel)| drawing.panel(panel, row * columns + n, [n as f64 * each, top], each);
        top = crate::numerics::max_of(panels.iter_mut().enumerate().map(draw));
    }
    let (height, title, ink) = (top.ceil(), escaped(&figure.title), Colour::INK);
    let svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="DejaVu Sans, Verdana, sans-serif" fill="{ink}">
<title>{title}</title>
<rect width="{width}" height="{height}" fill="white"/>
{}</svg>
"#,
        drawing.0
    );
    (svg, height)
}
