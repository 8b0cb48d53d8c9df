//! A finished job as a picture: which views it has, and which of them suits it.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};

use super::export::Download;
use crate::antenna::Component;
use crate::design::Specification;
use crate::direction::Symmetry;
use crate::kinds::designs::Designs;
use crate::kinds::finished::Finished;
use crate::kinds::request::fields;
use crate::kinds::request::scene::ViewSpec;
use crate::kinds::stored::StoredResult;
use crate::numerics::{Vec3, db, min_of};
use crate::pattern::{LimitLines, Lobes, Pattern, Role, SamplingSpec, grid_cost};
use crate::plot::cuts::{Along, CutPath, Overlay};
use crate::plot::figure::{Figure, Panel};
use crate::plot::layout::layout;
use crate::plot::{BeamPlot, View, ground, near_field, png, records, svg};
use crate::problem::{Problem, require_parameters, wrong_parameter};
use crate::progress::{Progress, Stopped};

/// The most near fields, or maps of the ground, in one picture.
const MAX_SAMPLED: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlotFormat {
    #[default]
    Svg,
    Png,
    Json,
}

#[derive(Clone, Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Plot {
    /// svg if left out. json is the SVG with the values that it shows, for the page
    #[param(inline)]
    pub format: Option<PlotFormat>,
    /// If left out, the one that suits the job
    #[param(inline)]
    view: Option<View>,
    /// Which of several beams, from 0
    beam: Option<u32>,
    /// The angle that runs in a cut. If left out, the cuts through the beams and nulls
    #[param(inline)]
    cut: Option<Along>,
    /// The phi, elevation or azimuth of that cut; the beam's if left out
    #[param(minimum = -360, maximum = 360)]
    at_deg: Option<f64>,
    /// The lowest level shown, below the peak. If left out, under the goals and the sidelobes
    #[param(minimum = -300, maximum = -5)]
    floor_db: Option<f64>,
    /// The id of another job, to lay over the cuts
    pub compare: Option<String>,
    /// In place of the job's label, or the kind's
    #[param(max_length = 200)]
    title: Option<String>,
    /// In points, 1000 if left out. A PNG has two pixels to each
    #[param(minimum = 320, maximum = 2000)]
    width: Option<u32>,
}

/// A drawing with the values that it shows, and the other views that its job has.
#[derive(Serialize)]
struct Readable {
    view: View,
    views: Vec<View>,
    size: (u32, f64),
    svg: String,
    panels: Vec<Panel>,
}

/// A beam's lobes, and what was asked of it.
fn limit_lines(designs: &Designs, index: usize, pattern: &Pattern) -> Result<(Lobes, LimitLines), Problem> {
    let Specification { intent, judge, .. } =
        (designs.restore)(index, Some(pattern.excitations.to_vec()), pattern.progress)?.specification;
    let lobes = Lobes::find(pattern, &intent)?;
    let lines = LimitLines { beams: intent.beams, ..judge(pattern, &lobes)?.lines };
    Ok((lobes, lines))
}

/// The views that are drawn from what the job sampled.
fn sampled_views(job: &Finished) -> Result<Vec<View>, Problem> {
    let ViewSpec { patterns, .. } = fields(&job.request)?;
    let has = |is_kind: fn(&SamplingSpec) -> bool| patterns.iter().flatten().any(is_kind);
    let near = has(|spec| matches!(spec, SamplingSpec::NearField(_))).then_some(View::NearField);
    Ok(near
        .into_iter()
        .chain(has(|spec| matches!(spec, SamplingSpec::Ground(_))).then_some(View::Ground))
        .collect())
}

impl Plot {
    /// About the most memory that it takes: for the lobes, the maps, and a PNG's pixels.
    pub fn bytes(&self, job: &Finished) -> Result<f64, Problem> {
        let stored = job.open()?;
        let lobes = if stored.beams.is_empty() {
            0.0
        } else {
            2.0 * grid_cost(&job.designs(&stored)?.system.antenna).bytes
        };
        let width = if self.format == Some(PlotFormat::Png) {
            f64::from(self.width.unwrap_or(1000).min(2000))
        } else {
            0.0
        };
        let samples = if !sampled_views(job)?.is_empty() { 6.0 * job.result.len() as f64 } else { 0.0 };
        Ok(job.opened_bytes(&stored) + samples + lobes + 2e7 + 40.0 * width * width)
    }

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
        design: &StoredResult,
        progress: &Progress,
    ) -> Result<Vec<Panel>, Problem> {
        let (job, index) = (jobs.0, self.beam.unwrap_or(0) as usize);
        let designs = job.designs(design)?;
        let (antenna, beam) = (&*designs.system.antenna, &design.beams[index].measurement);
        let pattern_of = |index: usize| Pattern::new(antenna, &design.beams[index].excitations, progress);
        let pattern = pattern_of(index);
        if let View::Amplitude | View::Phase = view {
            return Ok(vec![layout(&pattern, view == View::Phase)]);
        }
        let (lobes, mut lines) = limit_lines(designs, index, &pattern)?;
        let limits = lines.limits.iter().map(|limit| {
            (limit.role, (limit.level_db)(&limit.region.as_ref().map_or(Vec3::z(), |region| region.centre)))
        });
        let lowest = limits.map(|(role, level)| {
            if level.is_finite() || role != Role::Null { level - 10.0 } else { db(lobes.peak.value) - 70.0 }
        });
        let lowest = min_of(
            lowest.chain(lobes.sidelobe.map(|lobe| db(lobe.value) - 20.0)).filter(|level| level.is_finite()),
        ) - db(lobes.peak.value);
        let floor_db = self.floor_db.unwrap_or(10.0 * (lowest.clamp(-120.0, -40.0) / 10.0 + 1e-3).floor());

        let beam_name = |index: usize| design.beams[index].name.clone().unwrap_or(format!("Beam {index}"));
        let other = jobs
            .1
            .map(|other| {
                other.design().and_then(|design| Ok((other.designs(&design)?.system.antenna.clone(), design)))
            })
            .transpose()?;
        let mut overlays: Vec<Overlay> = Vec::new();
        if view == View::Beams {
            lines.limits.clear();
            overlays.extend(
                (0..design.beams.len())
                    .filter(|n| *n != index)
                    .map(|n| Overlay { name: beam_name(n), pattern: pattern_of(n) }),
            );
        }
        overlays.extend(other.iter().zip(&self.compare).map(|((antenna, design), id)| {
            Overlay {
                name: jobs
                    .1
                    .and_then(Finished::label)
                    .unwrap_or(format!("Job …{}", &id[id.len().saturating_sub(6)..])),
                pattern: Pattern::new(
                    antenna,
                    &design.beams[index.min(design.beams.len() - 1)].excitations,
                    progress,
                ),
            }
        }));
        let name = match () {
            () if design.beams.len() > 1 => beam_name(index),
            () if !overlays.is_empty() => job.label().unwrap_or("This job".into()),
            () if antenna.component() == Component::Total => "Total".into(),
            () => if antenna.element.polarization.is_some() { "Co-polar" } else { "Pattern" }.into(),
        };
        let shown = BeamPlot { pattern, lobes, lines, floor_db };

        let (in_azimuth, ViewSpec { max_scan_deg, .. }) = (designs.in_azimuth, fields(&job.request)?);
        let cuts = |most: usize, is_polar: bool| {
            let asked = self.cut.map(|along| {
                self.at_deg
                    .map_or(CutPath::through(along, shown.centre()), |at_deg| CutPath { along, at_deg })
            });
            let paths = asked.map_or_else(|| shown.default_cuts(in_azimuth, most), |path| vec![path]);
            paths
                .into_iter()
                .map(|path| shown.cut(path, is_polar, &name, &overlays))
                .collect::<Result<Vec<_>, _>>()
        };
        let missed: Vec<Vec3> = beam
            .goals
            .iter()
            .filter(|goal| !goal.met)
            .filter_map(|goal| goal.worst_at)
            .map(Vec3::from)
            .collect();
        let map = |in_uv: bool| shown.map(in_uv, max_scan_deg, &missed);
        let is_phase_only = pattern.excitations.iter().all(|a| (a.norm() - a.norm().round()).abs() < 1e-9)
            && pattern.excitations.iter().any(|a| a.im != 0.0);
        let panels = || -> Result<_, Stopped> {
            match view {
                View::Uv | View::Azel => Ok(vec![map(view == View::Uv)?]),
                View::Cut | View::Polar => cuts(4, view == View::Polar),
                View::Beams => Ok(cuts(2, false)?
                    .into_iter()
                    .take(if design.envelope.is_none() { 2 } else { 1 })
                    .chain(design.envelope.clone())
                    .collect()),
                _ if antenna.aperture.symmetry == Symmetry::Cone => {
                    Ok([vec![layout(&pattern, false), layout(&pattern, true)], cuts(1, false)?].concat())
                }
                _ => {
                    let in_uv = !in_azimuth && antenna.aperture.symmetry == Symmetry::Mirror;
                    Ok([vec![map(in_uv)?, layout(&pattern, is_phase_only)], cuts(2, false)?].concat())
                }
            }
        };
        Ok(panels()?)
    }

    /// The footprints of one beam, or of all together.
    fn of_ground(
        &self,
        job: &Finished,
        stored: &StoredResult,
        progress: &Progress,
    ) -> Result<Vec<Panel>, Problem> {
        let (designs, beam) = (job.designs(stored)?, self.beam.map(|beam| beam as usize));
        let site = designs.system.site.ok_or_else(|| job.lacks("site"))?;
        let lines = |index: usize| {
            let pattern = Pattern::new(&designs.system.antenna, &stored.beams[index].excitations, progress);
            limit_lines(designs, index, &pattern).map(|(_, lines)| lines)
        };
        let lines = beam
            .map_or(0..stored.beams.len(), |beam| beam..beam + 1)
            .map(lines)
            .collect::<Result<Vec<_>, _>>()?;
        let footprints = stored.footprints(beam)?;
        Ok(footprints
            .iter()
            .take(MAX_SAMPLED)
            .flat_map(|own| ground::panels(own, &site, &lines, self.floor_db))
            .collect())
    }

    /// `other` is the job that `compare` names.
    pub fn of(
        &self,
        job: &Finished,
        other: Option<&Finished>,
        progress: &Progress,
    ) -> Result<Download, Problem> {
        self.check()?;
        let (stored, index) = (job.open()?, self.beam.unwrap_or(0) as usize);
        let beam = (!stored.beams.is_empty()).then(|| stored.beam(index)).transpose();
        let beam = beam.map_err(|why| wrong_parameter(format!("beam {why}")))?.map(|beam| &beam.measurement);
        let of_beam = beam.into_iter().flat_map(|beam| {
            [beam.scan.as_ref().and_then(records::scan), beam.coupling.as_ref().and_then(records::reflection)]
        });
        let recorded: Vec<_> = stored.view.iter().cloned().chain(of_beam.flatten()).collect();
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
        let drawn = beam.iter().flat_map(|_| &drawn[usize::from(stored.beams.len() == 1)..]).copied();
        let sampled = sampled_views(job)?.into_iter().filter(|_| beam.is_some());
        let views: Vec<View> = sampled.chain(drawn).chain(recorded.iter().map(|(view, _)| *view)).collect();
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
        let panels = match recorded.into_iter().find(|(recorded, _)| *recorded == view) {
            Some((_, panels)) => panels,
            None if view == View::NearField => {
                let patterns = stored.beams[index].patterns()?;
                patterns
                    .iter()
                    .filter_map(|sampled| near_field::panel(sampled, self.floor_db))
                    .take(MAX_SAMPLED)
                    .collect()
            }
            None if view == View::Ground => self.of_ground(job, &stored, progress)?,
            None => self.of_pattern(view, (job, other), &stored, progress)?,
        };
        let is_of_all =
            matches!(view, View::Beams | View::ExpectedEirp) || view == View::Ground && self.beam.is_none();
        let of_one = beam.filter(|_| stored.beams.len() > 1 && !is_of_all);
        let subtitle = of_one
            .map_or(stored.subtitle.clone(), |beam| records::subtitle(Some(&beam.metrics), &beam.goals));
        let subtitle =
            if view == View::NearField { format!("In the far field: {subtitle}") } else { subtitle };
        let title = self.title.clone().unwrap_or_else(|| {
            job.label().unwrap_or(job.kind.title.into())
                + &of_one.map_or(String::new(), |_| format!(", beam {index}"))
        });
        let is_tiled = matches!(
            view,
            View::Overview
                | View::Polar
                | View::Band
                | View::Scan
                | View::NearField
                | View::Ground
                | View::Exposure
        );
        let (mut figure, width) = (Figure { title, subtitle, panels, is_tiled }, self.width.unwrap_or(1000));
        let (svg, height) = svg::draw(&mut figure, width.into());
        let (ending, media_type, bytes) = match self.format.unwrap_or_default() {
            PlotFormat::Svg => ("svg", "image/svg+xml", svg.into()),
            PlotFormat::Png => ("png", "image/png", png::rasterise(&svg).map_err(Problem::internal)?),
            PlotFormat::Json => {
                let all = Readable { view, views, size: (width, height), svg, panels: figure.panels };
                ("json", "application/json", serde_json::to_vec(&all).map_err(Problem::internal)?)
            }
        };
        Ok(Download {
            name: format!("{}-{}.{ending}", job.kind.name, json!(view).as_str().unwrap_or_default()),
            media_type,
            bytes,
            warnings: Vec::new(),
        })
    }
}
