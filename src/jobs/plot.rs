//! A finished job as a picture: which views it has, and which of them suits it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::catalog::fields;
use super::export::Download;
use super::finished::{Finished, StoredDesign};
use super::problem::{Problem, require_parameters, wrong_parameter};
use crate::antenna::aperture::Symmetry;
use crate::antenna::direction::DirectionSpec;
use crate::antenna::excitation::ExcitationSpec;
use crate::antenna::region::Region;
use crate::formats::json::list;
use crate::numerics::{Vec3, db, least};
use crate::pattern::Pattern;
use crate::pattern::metrics::{Intent, Lobes};
use crate::pattern::outline::{Outline, Role};
use crate::plot::cuts::{Along, Overlay, Path};
use crate::plot::figure::{Figure, Panel};
use crate::plot::layout::layout;
use crate::plot::{Shown, png, records, svg};
use crate::progress::{Failure, Progress};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum PlotFormat {
    #[default]
    Svg,
    Png,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum View {
    Beams,
    Overview,
    Cut,
    Polar,
    Uv,
    Azel,
    Amplitude,
    Phase,
    Convergence,
    Roots,
    Scan,
    Reflection,
    Track,
    Tolerance,
    Band,
}

#[derive(Clone, Debug, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
#[group(skip)]
pub struct Plot {
    /// svg if left out. json is the SVG with the values that it shows, for the page
    #[param(inline)]
    #[arg(long)]
    pub format: Option<PlotFormat>,
    /// If left out, the one that suits the job
    #[param(inline)]
    #[arg(long)]
    view: Option<View>,
    /// Which of several beams, from 0
    #[arg(long)]
    beam: Option<u32>,
    /// The angle that runs in a cut. If left out, the cuts through the beams and nulls
    #[param(inline)]
    #[arg(long)]
    cut: Option<Along>,
    /// The phi, elevation or azimuth of that cut; the beam's if left out
    #[param(minimum = -360, maximum = 360)]
    #[arg(long, allow_negative_numbers = true)]
    at_deg: Option<f64>,
    /// The lowest level shown, below the peak. If left out, under the goals and the sidelobes
    #[param(minimum = -300, maximum = -5)]
    #[arg(long, allow_negative_numbers = true)]
    floor_db: Option<f64>,
    /// The id of another job, to lay over the cuts
    #[arg(skip)]
    pub compare: Option<String>,
    /// In place of the kind's
    #[param(max_length = 200)]
    #[arg(long)]
    title: Option<String>,
    /// In points, 1000 if left out. A PNG has two pixels to each
    #[param(minimum = 320, maximum = 2000)]
    #[arg(long)]
    width: Option<u32>,
}

/// A result without its largest parts, which no picture reads.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Records {
    metrics: Value,
    goals: Value,
    details: Value,
    scan: Value,
    coupling: Value,
    envelope: Value,
    crossovers: Value,
    worst_at: Value,
    steps: Value,
    estimates: Value,
    percentiles: Value,
    bands: Value,
    points: Value,
    name: Value,
    beams: Vec<Records>,
}

/// The views that come from a result's own records, and whether each is of the whole result or of one beam.
type Recorded = (View, bool, fn(&Value) -> Option<Vec<Panel>>);
const RECORDED: [Recorded; 7] = [
    (View::Convergence, false, records::convergence),
    (View::Roots, false, records::roots),
    (View::Scan, false, records::scan),
    (View::Reflection, false, records::reflection),
    (View::Track, true, records::track),
    (View::Tolerance, true, records::tolerance),
    (View::Band, true, records::band),
];

fn goals(beam: &Value) -> impl Iterator<Item = &Value> {
    list(&beam["goals"]).iter()
}

fn subtitle(beam: &Value) -> String {
    let figure = |name: &str, value: &Value, unit: &str| {
        value.as_f64().map(|value| format!("{name} {value:.1} {unit}").replace('-', "−"))
    };
    let (met, all) = (goals(beam).filter(|goal| goal["met"] == true).count(), goals(beam).count());
    let share = |goal: &Value| {
        Some(format!("{} is met by {:.0}%", goal["name"].as_str()?, 100.0 * goal["share_met"].as_f64()?))
    };
    let shares: Vec<String> = goals(beam).filter_map(share).take(6).collect();
    let tally = if shares.is_empty() { format!("{met} of {all} goals met") } else { shares.join(" · ") };
    let parts = [
        figure("Gain", &beam["metrics"]["gain_dbi"], "dBi"),
        figure("Sidelobes", &beam["metrics"]["sidelobe_db"], "dB"),
        (all > 0).then_some(tally),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

/// What was asked of one beam. A kind that cannot say has at least its sidelobe goal drawn.
fn outline(
    job: &Finished,
    (index, listed): (usize, &Value),
    beam: &Value,
    pattern: &Pattern,
) -> Result<(Lobes, Outline), Problem> {
    let known: Vec<ExcitationSpec> = fields(listed)?;
    let recall =
        job.kind.recipe.recall.map(|recall| recall(&job.request, &job.library, Some(index), Some(&known)));
    let subject = recall.transpose()?.map(|recall| recall(pattern.progress)).transpose()?;
    let aim = fields::<DirectionSpec>(&beam["metrics"]["peak"])?.resolve().ok();
    let intent = subject.as_ref().map_or(Intent { aim, beams: Vec::new() }, |subject| subject.intent.clone());
    let lobes = Lobes::find(pattern, &intent).map_err(Failure::from)?;
    let outline =
        subject.map(|subject| subject.judge.outline(pattern, &lobes)).transpose().map_err(Failure::from)?;
    let mut outline = Outline { beams: intent.beams, ..outline.unwrap_or_default() };
    // Tracking's beams are stored unsteered, and a flat top's highest point says nothing.
    outline.beams.extend(beam["name"].is_string().then(|| Region::point(Vec3::z())));
    if outline.limits.is_empty() {
        let sidelobes =
            goals(beam).find(|goal| goal["name"].as_str().is_some_and(|name| name.ends_with("sidelobe_db")));
        outline.level(
            Role::Ceiling,
            None,
            sidelobes.and_then(|goal| goal["wanted"].as_f64()),
            lobes.peak.value,
        );
    }
    Ok((lobes, outline))
}

impl Plot {
    fn check(&self) -> Result<(), Problem> {
        let rules = [
            (
                self.at_deg.is_none_or(|angle| angle.abs() <= 360.0 && self.cut.is_some()),
                "at_deg needs cut, and must be from -360 to 360",
            ),
            (
                self.floor_db.is_none_or(|floor| (-300.0..=-5.0).contains(&floor)),
                "floor_db must be from -300 to -5",
            ),
            (self.width.is_none_or(|width| (320..=2000).contains(&width)), "width must be from 320 to 2000"),
            (
                self.title.as_ref().is_none_or(|title| title.chars().count() <= 200),
                "title can have at most 200 characters",
            ),
        ];
        require_parameters(&rules)
    }

    /// The views that are drawn from the pattern itself.
    fn of_pattern(
        &self,
        view: View,
        jobs: (&Finished, Option<&Finished>),
        design: &StoredDesign,
        whole: &Value,
        progress: &Progress,
    ) -> Result<Vec<Panel>, Problem> {
        let (job, index) = (jobs.0, self.beam.unwrap_or(0) as usize);
        let (antenna, beam) = (&job.antenna(design)?, whole["beams"].get(index).unwrap_or(whole));
        let pattern_of = |index: usize| Pattern::new(antenna, &design.beams[index].excitations, progress);
        let pattern = pattern_of(index);
        if let View::Amplitude | View::Phase = view {
            return Ok(vec![layout(&pattern, view == View::Phase)]);
        }
        let (lobes, mut outline) = outline(job, (index, &design.beams[index].listed), beam, &pattern)?;
        let limits = outline.limits.iter().map(|limit| {
            (limit.role, (limit.level_db)(&limit.region.as_ref().map_or(Vec3::z(), |region| region.centre)))
        });
        let lowest = limits.map(|(role, level)| {
            if level.is_finite() || role != Role::Null { level - 10.0 } else { db(lobes.peak.value) - 70.0 }
        });
        let lowest = least(
            lowest.chain(lobes.sidelobe.map(|lobe| db(lobe.value) - 20.0)).filter(|level| level.is_finite()),
        ) - db(lobes.peak.value);
        let floor_db = self.floor_db.unwrap_or(10.0 * (lowest.clamp(-120.0, -40.0) / 10.0 + 1e-3).floor());

        let beam_name = |index: usize| {
            whole["beams"][index]["name"].as_str().map_or(format!("Beam {index}"), str::to_owned)
        };
        let other = jobs
            .1
            .map(|other| other.design().and_then(|design| Ok((other.antenna(&design)?, design))))
            .transpose()?;
        let mut overlays: Vec<Overlay> = Vec::new();
        if view == View::Beams {
            outline.limits.clear();
            overlays.extend(
                (0..design.beams.len())
                    .filter(|n| *n != index)
                    .map(|n| Overlay { name: beam_name(n), pattern: pattern_of(n) }),
            );
        }
        overlays.extend(other.iter().zip(&self.compare).map(|((antenna, design), id)| Overlay {
            name: format!("Job …{}", &id[id.len().saturating_sub(6)..]),
            pattern: Pattern::new(
                antenna,
                &design.beams[index.min(design.beams.len() - 1)].excitations,
                progress,
            ),
        }));
        let crossed = antenna.crossed();
        let name = match () {
            () if design.beams.len() > 1 => beam_name(index),
            () if !overlays.is_empty() => "This job".into(),
            () => if crossed.is_some() { "Co-polar" } else { "Pattern" }.into(),
        };
        let shown = Shown { pattern, crossed: crossed.as_ref(), lobes, outline, floor_db };

        let request = job.request.to_string();
        let in_azimuth = ["azimuth_deg", "elevation_deg"].iter().any(|word| request.contains(word));
        let cuts = |most: usize, is_polar: bool| {
            let asked = self.cut.map(|along| {
                self.at_deg.map_or(Path::through(along, shown.centre()), |at_deg| Path { along, at_deg })
            });
            let paths = asked.map_or_else(|| shown.telling_paths(in_azimuth, most), |path| vec![path]);
            paths
                .into_iter()
                .map(|path| shown.cut(path, is_polar, &name, &overlays))
                .collect::<Result<Vec<_>, _>>()
        };
        let missed = goals(beam)
            .filter(|goal| goal["met"] == false)
            .filter_map(|goal| fields::<DirectionSpec>(&goal["worst_at"]).ok()?.resolve().ok());
        let missed: Vec<Vec3> = missed.collect();
        let map = |in_uv: bool| shown.map(in_uv, job.request["max_scan_deg"].as_f64(), &missed);
        let is_even = pattern.excitations.iter().all(|a| (a.norm() - a.norm().round()).abs() < 1e-9)
            && pattern.excitations.iter().any(|a| a.im != 0.0);
        let panels = || match view {
            View::Uv | View::Azel => Ok(vec![map(view == View::Uv)?]),
            View::Cut | View::Polar => cuts(4, view == View::Polar),
            View::Beams => Ok(cuts(2, false)?
                .into_iter()
                .take(if whole["envelope"].is_null() { 2 } else { 1 })
                .chain(records::envelope(whole))
                .collect()),
            _ if antenna.aperture.symmetry == Symmetry::Cone => {
                Ok([vec![layout(&pattern, false), layout(&pattern, true)], cuts(1, false)?].concat())
            }
            _ => {
                let in_uv = !in_azimuth && antenna.aperture.symmetry == Symmetry::Mirror;
                Ok([vec![map(in_uv)?, layout(&pattern, is_even)], cuts(2, false)?].concat())
            }
        };
        panels().map_err(|stopped: crate::progress::Stopped| Failure::from(stopped).into())
    }

    /// `other` is the job that `compare` names.
    pub fn of(
        &self,
        job: &Finished,
        other: Option<&Finished>,
        progress: &Progress,
    ) -> Result<Download, Problem> {
        self.check()?;
        let (whole, design, index) =
            (json!(job.read::<Records>(&job.result)?), job.design().ok(), self.beam.unwrap_or(0) as usize);
        design
            .as_ref()
            .map(|design| design.beam(index))
            .transpose()
            .map_err(|why| wrong_parameter(format!("beam {why}")))?;
        let beam = whole["beams"].get(index).unwrap_or(&whole);
        let mut recorded: Vec<(View, Vec<Panel>)> = RECORDED
            .iter()
            .filter_map(|(view, is_whole, draw)| Some((*view, draw(if *is_whole { &whole } else { beam })?)))
            .collect();

        let drawn = [
            View::Beams,
            View::Overview,
            View::Cut,
            View::Polar,
            View::Uv,
            View::Azel,
            View::Amplitude,
            View::Phase,
        ];
        let drawn = design.iter().flat_map(|design| &drawn[usize::from(design.beams.len() == 1)..]).copied();
        let views: Vec<View> = drawn.chain(recorded.iter().map(|(view, _)| *view)).collect();
        let suited = if self.cut.is_some() {
            Some(View::Cut)
        } else {
            views.iter().copied().find(|view| self.beam.is_none() || *view != View::Beams)
        };
        let view = self.view.or(suited).filter(|view| views.contains(view));
        let view = view.ok_or_else(|| {
            job.lacks(&format!(
                "such view. It has {}",
                json!(views).to_string().replace(['"', '[', ']'], "").replace(',', ", ")
            ))
        })?;
        let panels = match (recorded.iter().position(|(recorded, _)| *recorded == view), &design) {
            (None, Some(design)) => self.of_pattern(view, (job, other), design, &whole, progress)?,
            (place, _) => recorded.swap_remove(place.unwrap_or(0)).1,
        };
        let of_one = whole["beams"].get(index).filter(|_| view != View::Beams);
        let title = self.title.clone().unwrap_or_else(|| {
            job.kind.title.to_owned() + &of_one.map_or(String::new(), |_| format!(", beam {index}"))
        });
        let is_tiled = matches!(view, View::Overview | View::Polar | View::Band | View::Scan);
        let (mut figure, width) = (
            Figure { title, subtitle: subtitle(of_one.unwrap_or(&whole)), panels, is_tiled },
            self.width.unwrap_or(1000),
        );
        let (svg, height) = svg::draw(&mut figure, width.into());
        let (ending, media_type, bytes) = match self.format.unwrap_or_default() {
            PlotFormat::Svg => ("svg", "image/svg+xml", svg.into()),
            PlotFormat::Png => ("png", "image/png", png::rasterise(&svg).map_err(Problem::internal)?),
            PlotFormat::Json => {
                let all = json!({"view": view, "views": views, "size": [width, height], "svg": svg, "panels": figure.panels});
                ("json", "application/json", all.to_string().into())
            }
        };
        Ok(Download {
            name: format!("{}-{view:?}.{ending}", job.kind.name).to_lowercase(),
            media_type,
            bytes,
        })
    }
}
