//! A batch's rows as a table, and as a plot of one figure against what was varied.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::Value;
use utoipa::IntoParams;

use super::export::{CSV, Download};
use crate::formats::write::cell;
use crate::kinds::outline::Outline;
use crate::plot::figure::{Colour, Figure, Panel, Series, Style};
use crate::plot::{png, svg};
use crate::problem::{Code, Problem, require_parameters, wrong_parameter};

/// The most curves that the legend names.
const MAX_NAMED: usize = 12;
const COLOURS: [Colour; 6] =
    [Colour::BLUE, Colour::ORANGE, Colour::GREEN, Colour::RED, Colour::PURPLE, Colour::SKY];

pub struct SweepTable {
    pub title: String,
    pub varied: Vec<String>,
    pub rows: Vec<SweepRow>,
}

pub struct SweepRow {
    /// One for each pointer that is varied.
    pub values: Vec<Value>,
    pub job: String,
    pub state: &'static str,
    pub label: Option<String>,
    pub outline: Outline,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PictureFormat {
    Svg,
    Png,
}

#[derive(Clone, Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct SweepPlot {
    /// svg if left out
    #[param(inline)]
    format: Option<PictureFormat>,
    /// A column of the table, such as sidelobe_db or beamwidths.azimuth_deg; gain_dbi or else the first if left out
    figure: Option<String>,
    /// The pointer that runs along the x axis; the last if left out. Each combination of the others is a curve
    against: Option<String>,
    /// In points, 1000 if left out. A PNG has two pixels to each
    #[param(minimum = 320, maximum = 2000)]
    width: Option<u32>,
}

/// Text as it is, and any other value as JSON.
fn shown(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

impl SweepTable {
    /// About the most memory that a table or a picture takes, beside the rows.
    pub const BYTES: f64 = 1.8e8;

    /// The names of all the rows' figures, in the order in which they come.
    fn columns(&self) -> Vec<String> {
        let mut seen = HashSet::new();
        self.rows
            .iter()
            .flat_map(|row| row.outline.figures())
            .map(|(name, _)| name)
            .filter(|name| seen.insert(name.clone()))
            .collect()
    }

    pub fn csv(&self) -> Download {
        let columns = self.columns();
        let names = self
            .varied
            .iter()
            .map(String::as_str)
            .chain(["label", "job", "state", "goals_met"])
            .chain(columns.iter().map(String::as_str));
        let header = Vec::from_iter(["row"].into_iter().chain(names).map(|name| cell(name, 200)));
        let row = |(number, SweepRow { values, job, state, label, outline }): (usize, &SweepRow)| {
            let values = values
                .iter()
                .map(|value| if value.is_number() { value.to_string() } else { cell(&shown(value), 200) });
            let met = outline.goals_met.map_or(String::new(), |met| met.to_string());
            let own = [cell(label.as_deref().unwrap_or_default(), 200), job.clone(), state.to_string(), met];
            let figures: HashMap<_, _> = outline.figures().into_iter().collect();
            let figures = columns.iter().map(|name| figures.get(name).map_or(String::new(), f64::to_string));
            Vec::from_iter([number.to_string()].into_iter().chain(values).chain(own).chain(figures))
        };
        let lines = [header].into_iter().chain(self.rows.iter().enumerate().map(row));
        Download::new(
            &self.title,
            ".csv",
            CSV,
            String::from_iter(lines.map(|cells| cells.join(",") + "\r\n")),
        )
    }
}

impl SweepPlot {
    pub fn of(&self, table: &SweepTable) -> Result<Download, Problem> {
        let (columns, SweepTable { title, varied, rows }) = (table.columns(), table);
        require_parameters(&[(
            self.width.is_none_or(|width| (320..=2000).contains(&width)),
            "width must be from 320 to 2000",
        )])?;
        let usual = columns.iter().find(|name| name.ends_with("gain_dbi")).or(columns.first());
        let usual = usual
            .ok_or_else(|| Problem::new(Code::NotApplicable, "No job of the batch has a figure yet."))?;
        let figure = self.figure.as_ref().unwrap_or(usual);
        if !columns.contains(figure) {
            return Err(wrong_parameter(format!("figure must be one of: {}", columns.join(", "))));
        }
        let unknown = || {
            wrong_parameter(format!(
                "against must be one of the pointers that were varied: {}",
                varied.join(", ")
            ))
        };
        let along = self
            .against
            .as_ref()
            .map(|pointer| varied.iter().position(|own| own == pointer).ok_or_else(unknown));
        let along = along.transpose()?.or(varied.len().checked_sub(1));
        let numeric = along.filter(|&along| rows.iter().all(|row| row.values[along].is_number()));

        let (mut curves, mut places) = (Vec::<(String, Vec<[f64; 2]>)>::new(), HashMap::new());
        let mut missed = Vec::new();
        for row in rows {
            let others =
                varied.iter().zip(&row.values).enumerate().filter(|(number, _)| Some(*number) != along);
            let name = Vec::from_iter(
                others.map(|(_, (pointer, value))| format!("{} = {}", &pointer[1..], shown(value))),
            )
            .join(", ");
            let place = *places.entry(name.clone()).or_insert(curves.len());
            curves.extend((place == curves.len()).then(|| (format!("{name:.80}"), Vec::new())));
            let points = &mut curves[place].1;
            let x = numeric.and_then(|along| row.values[along].as_f64()).unwrap_or(points.len() as f64);
            let y = row
                .outline
                .figures()
                .into_iter()
                .find(|(name, _)| name == figure)
                .map_or(f64::NAN, |(_, value)| value);
            points.push([x, y]);
            missed.extend((row.outline.goals_met == Some(false)).then_some([x, y]));
        }
        let is_named = curves.len() <= MAX_NAMED;
        let curve = |(number, (name, mut points)): (usize, (String, Vec<[f64; 2]>))| {
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let style = if number < COLOURS.len() || !is_named { Style::Dotted } else { Style::Dashed };
            Series::new(
                if is_named { name } else { String::new() },
                style,
                COLOURS[number % COLOURS.len()],
                points,
            )
        };
        let series = curves.into_iter().enumerate().map(curve).chain([Series::new(
            "Goal missed",
            Style::Rings,
            Colour::RED,
            missed,
        )]);
        let x = match (numeric, along) {
            (Some(along), _) => varied[along][1..].to_owned(),
            (None, Some(along)) => format!("{}, by its place in the list", &varied[along][1..]),
            (None, None) => "Row".into(),
        };
        let panels = vec![Panel::fitted("", [(&x, ""), (figure, "")], series.collect())];
        let subtitle = format!(
            "{} of {} rows have succeeded",
            rows.iter().filter(|row| row.outline.metrics.is_some()).count(),
            rows.len()
        );
        let (svg, _) = svg::draw(
            &mut Figure { title: title.clone(), subtitle, panels, is_tiled: false },
            self.width.unwrap_or(1000).into(),
        );
        Ok(match self.format {
            Some(PictureFormat::Png) => {
                Download::new(title, ".png", "image/png", png::rasterise(&svg).map_err(Problem::internal)?)
            }
            _ => Download::new(title, ".svg", "image/svg+xml", svg),
        })
    }
}
