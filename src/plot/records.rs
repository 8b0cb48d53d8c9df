//! Pictures of what a result records. Each gives nothing if the record is empty.

use super::figure::{Axis, Colour, Frame, Image, Panel, Series, Style, Xy};
use super::{Drawn, View};
use crate::analysis::band::{BandPoint, BandReport};
use crate::analysis::exposure::ExposureReport;
use crate::analysis::tolerance::report::{BandCut, LevelBand, ToleranceReport};
use crate::direction::Angles;
use crate::layout::genetic::GeneticDetails;
use crate::layout::sidelobes::SearchDetails;
use crate::numerics::{linspace, max_of, min_of, sin_cos_deg};
use crate::pattern::{
    CouplingReport, Coverage, ExpectedEirpBin, Goal, Metrics, Reflections, Scan, ScanAngle,
    ScannedReflections,
};
use crate::synthesis::linear::orchard::OrchardDetails;
use crate::synthesis::mask::MaskDetails;
use crate::synthesis::phase_only::PhaseOnlyDetails;
use crate::tracking::estimate::Estimate;
use crate::tracking::simulate::Track;

/// A line breaks where a figure does not exist.
fn or_gap(figure: Option<f64>) -> f64 {
    figure.unwrap_or(f64::NAN)
}

fn azimuth_elevation(angles: &Angles) -> Xy {
    [angles.azimuth_deg, angles.elevation_deg]
}

pub fn subtitle(metrics: Option<&Metrics>, goals: &[Goal]) -> String {
    let figure = |name: &str, value: f64, unit: &str| format!("{name} {value:.1} {unit}").replace('-', "−");
    let met = goals.iter().filter(|goal| goal.met).count();
    let parts = [
        metrics.map(|metrics| figure("Gain", metrics.gain_dbi, "dBi")),
        metrics.and_then(|metrics| metrics.eirp_dbm).map(|level| figure("EIRP", level, "dBm")),
        metrics.and_then(|metrics| metrics.sidelobe_db).map(|level| figure("Sidelobes", level, "dB")),
        (!goals.is_empty()).then(|| format!("{met} of {} goals met", goals.len())),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

pub fn yields(report: &ToleranceReport) -> String {
    let shares =
        report.goals.iter().map(|goal| format!("{} is met by {:.0}%", goal.name, 100.0 * goal.share_met));
    shares.take(6).collect::<Vec<_>>().join(" · ")
}

fn convergence(axes: [(&str, &'static str); 2], style: Style, points: Vec<Xy>) -> Option<Drawn> {
    points.first()?;
    let mut panel = Panel::fitted("Convergence", axes, vec![Series::new("", style, Colour::BLUE, points)]);
    panel.x.range = [0.0, panel.x.range[1].ceil().max(9.0) + 1.0];
    Some((View::Convergence, vec![panel]))
}

fn numbered(values: &[f64]) -> Vec<Xy> {
    values.iter().zip(1..).map(|(value, n)| [n.into(), *value]).collect()
}

pub fn mask(details: &MaskDetails) -> Option<Drawn> {
    convergence(
        [("Round", ""), ("Worst goal past its number", "dB")],
        Style::Dotted,
        numbered(&details.excess_history_db),
    )
}

pub fn search(details: &SearchDetails) -> Option<Drawn> {
    convergence([("Start", ""), ("Highest sidelobe", "dB")], Style::Dotted, numbered(&details.starts_db))
}

pub fn genetic(details: &GeneticDetails) -> Option<Drawn> {
    convergence([("Generation", ""), ("Cost", "")], Style::Line, numbered(&details.cost_history))
}

/// Most of the fall comes in the first sweeps, so what is left of it is drawn on a logarithmic scale.
pub fn phase_only(details: &PhaseOnlyDetails) -> Option<Drawn> {
    let (history, step) = (&details.cost_history, f64::from(details.history_step));
    let &[start, _, .., end] = &history[..] else { return None };
    let first = (f64::from(details.iterations) - step * (history.len() - 1) as f64).max(0.0);
    let left =
        |(n, cost): (usize, &f64)| [first + n as f64 * step, 10.0 * ((cost - end) / (start - end)).log10()];
    convergence(
        [("Sweep", ""), ("Share of the cost's fall to come", "dB")],
        Style::Line,
        history.iter().enumerate().map(left).collect(),
    )
}

pub fn roots(OrchardDetails { roots, .. }: &OrchardDetails) -> Option<Drawn> {
    let place = |radius: f64, angle: f64| [radius * sin_cos_deg(angle).1, radius * sin_cos_deg(angle).0];
    let reach = 1.1 * max_of(roots.iter().map(|root| root.radius)).max(1.1);
    let those = |on_circle: bool| {
        let chosen = roots.iter().filter(move |root| ((root.radius - 1.0).abs() < 1e-9) == on_circle);
        chosen.map(|root| place(root.radius, root.angle_deg))
    };
    let circle = linspace(0.0, 360.0, 181).map(|angle| place(1.0, angle));
    let series = vec![
        Series::new("Unit circle", Style::Line, Colour::GREY, circle),
        Series::new("Nulls", Style::Rings, Colour::BLUE, those(true)),
        Series::new("Filled nulls", Style::Crosses, Colour::RED, those(false)),
    ];
    let axes = ["Real part", "Imaginary part"].map(|name| Axis::new(name, "", [-reach, reach]));
    Some((View::Roots, vec![Panel::new("Roots of the array's polynomial", Frame::Square, axes, series)]))
}

/// A codebook's best gain over its sector.
pub fn envelope(Coverage { envelope, crossovers, worst_at, .. }: &Coverage) -> Option<Panel> {
    let (across, up, values) = (&envelope.azimuth_deg, &envelope.elevation_deg, envelope.gain_dbi.concat());
    let axes =
        [Axis::tight("Azimuth", "°", across.clone(), 1e-3), Axis::tight("Elevation", "°", up.clone(), 1e-3)];
    let crossovers = crossovers.iter().map(|crossover| azimuth_elevation(&crossover.direction));
    let series = vec![
        Series::new("Crossover", Style::Crosses, Colour::WHITE, crossovers),
        Series::new("Least gain", Style::Rings, Colour::RED, [azimuth_elevation(worst_at)]),
    ];
    (across.len() > 1 && up.len() > 1).then(|| Panel {
        bar: Some(Axis::tight("Gain", "dBi", values.clone(), 1.0)),
        image: Some(Image { columns: across.len(), values }),
        ..Panel::new("The best beam's gain over the sector", Frame::Wide, axes, series)
    })
}

/// The box from above and from the side, each on one scale.
pub fn exposure(report: &ExposureReport) -> Option<Drawn> {
    let ExposureReport { front_m, behind_m, left_m, right_m, above_m, below_m, .. } = *report;
    let panel = |title, label, [low, high]: [f64; 2]| {
        let span = 1.1 * (front_m + behind_m).max(high - low).max(1e-3);
        let axes = [
            Axis::tight("In front", "m", [-behind_m, front_m], span),
            Axis::tight(label, "m", [low, high], span),
        ];
        let corners =
            [[-behind_m, low], [front_m, low], [front_m, high], [-behind_m, high], [-behind_m, low]];
        let series = vec![
            Series::new("The box", Style::Line, Colour::BLUE, corners),
            Series::new("Antenna", Style::Rings, Colour::RED, [[0.0; 2]]),
        ];
        Panel { has_paths: true, ..Panel::new(title, Frame::Square, axes, series) }
    };
    Some((
        View::Exposure,
        vec![
            panel("From above", "To the left", [-right_m, left_m]),
            panel("From the side", "Above", [-below_m, above_m]),
        ],
    ))
}

pub fn expected_eirp(coverage: &Coverage) -> Option<Drawn> {
    let bins = coverage.expected_eirp.as_ref()?;
    let steps = |level: fn(&ExpectedEirpBin) -> Option<f64>| {
        bins.iter().flat_map(move |bin| bin.elevation_deg.map(|edge| [edge, or_gap(level(bin))]))
    };
    let over = bins.iter().filter(|bin| bin.goal(0).is_some_and(|goal| !goal.met));
    let over = over.map(|bin| [0.5 * (bin.elevation_deg[0] + bin.elevation_deg[1]), bin.dbm_per_mhz]);
    let series = vec![
        Series::new("Expected EIRP", Style::Line, Colour::BLUE, steps(|bin| Some(bin.dbm_per_mhz))),
        Series::new("Limit", Style::Dashed, Colour::ORANGE, steps(|bin| bin.max_dbm_per_mhz)),
        Series::new("Goal missed", Style::Rings, Colour::RED, over),
    ];
    let axes = [("Elevation", "°"), ("Expected EIRP", "dBm/MHz")];
    Some((View::ExpectedEirp, vec![Panel::fitted("The mean over all azimuths and beams", axes, series)]))
}

fn directions(series: Vec<Series>) -> Panel {
    let along = |part: usize| series.iter().flat_map(|series| &series.points).map(move |point| point[part]);
    let axes = [Axis::holding("Azimuth", "°", along(0), 2.0), Axis::holding("Elevation", "°", along(1), 2.0)];
    Panel { has_paths: true, ..Panel::new("Directions", Frame::Wide, axes, series) }
}

pub fn estimates(estimates: &[Estimate]) -> Option<Drawn> {
    let by_slope = estimates.iter().map(|estimate| azimuth_elevation(&estimate.by_slope));
    let by_inversion = estimates.iter().flat_map(|estimate| &estimate.by_inversion).map(azimuth_elevation);
    let others = estimates.iter().flat_map(|estimate| &estimate.other_candidates).map(azimuth_elevation);
    let series = vec![
        Series::new("By slope", Style::Crosses, Colour::ORANGE, by_slope),
        Series::new("By inversion", Style::Rings, Colour::BLUE, by_inversion),
        Series::new("Other candidate", Style::Dots, Colour::PURPLE, others),
    ];
    Some((View::Track, vec![directions(series)]))
}

pub fn track(Track { steps, .. }: &Track) -> Option<Drawn> {
    let path = |n: usize| {
        steps.iter().map(move |step| azimuth_elevation(&[step.truth, step.estimate, step.steer][n]))
    };
    let paths = vec![
        Series::new("Truth", Style::Line, Colour::INK, path(0)),
        Series::new("Estimate", Style::Dots, Colour::BLUE, path(1)),
        Series::new("Steering", Style::Crosses, Colour::ORANGE, path(2)),
    ];
    let errors = |only_lost: bool| {
        let kept = steps.iter().enumerate().filter(move |(_, step)| !only_lost || step.lost);
        kept.map(|(n, step)| [n as f64, step.error_deg])
    };
    let series = vec![
        Series::new("Error", Style::Line, Colour::BLUE, errors(false)),
        Series::new("Track lost", Style::Crosses, Colour::RED, errors(true)),
    ];
    let errors = Panel::fitted("Error of the estimate", [("Step", ""), ("Error", "°")], series);
    Some((View::Track, vec![directions(paths), errors]))
}

pub fn tolerance(ToleranceReport { percentiles: percents, bands, .. }: &ToleranceReport) -> Option<Drawn> {
    let extreme = |sign: f64| {
        (0..percents.len()).max_by(|&a, &b| (sign * percents[a]).total_cmp(&(sign * percents[b])))
    };
    let (low, high) = extreme(-1.0).zip(extreme(1.0))?;
    let panel = |band: &LevelBand| {
        let curve = |levels: &[f64]| Vec::from_iter(band.angle_deg.iter().zip(levels).map(|(x, y)| [*x, *y]));
        let (lower, upper) = (curve(band.percentiles_db.get(low)?), curve(band.percentiles_db.get(high)?));
        let floor = min_of(upper.iter().map(|point| point[1])).clamp(-70.0, -20.0) - 20.0;
        let between = format!("{} to {}% of the arrays", percents[low], percents[high]);
        let series = vec![
            Series::new(between, Style::Area, Colour::BLUE, lower.into_iter().rev().chain(upper.clone())),
            Series::new("Design", Style::Line, Colour::GREY, curve(&band.nominal_db)),
            Series::new("Mean", Style::Line, Colour::BLUE, curve(&band.mean_db)),
            Series::new(format!("{}% stay below", percents[high]), Style::Line, Colour::ORANGE, upper),
        ];
        let (title, angle) = match band.kind {
            BandCut::Cut => ("Theta cut through the peak", "Theta"),
            BandCut::CrossCut => ("The cut across it", "Angle from the peak"),
        };
        let levels = Axis::new("Level", "dB", [10.0 * (floor / 10.0).round(), 3.0]);
        Some(Panel::new(title, Frame::Wide, [Axis::new(angle, "°", [-90.0, 90.0]), levels], series))
    };
    // Across a linear array's beam nothing changes.
    let varies =
        |band: &&LevelBand| band.kind == BandCut::Cut || band.nominal_db.iter().any(|level| *level < -3.0);
    Some((View::Tolerance, bands.iter().filter(varies).filter_map(panel).collect()))
}

pub fn band(BandReport { points, .. }: &BandReport) -> Option<Drawn> {
    let (scale, x) = match points.first()?.frequency_hz {
        Some(hz) if hz >= 1e9 => (1e-9, ("Frequency", "GHz")),
        Some(_) => (1e-6, ("Frequency", "MHz")),
        None => (1.0, ("Frequency over the design's", "")),
    };
    let curve = |name: &str, colour: usize, figure: fn(&BandPoint) -> f64| {
        let place = |point: &BandPoint| [scale * point.frequency_hz.unwrap_or(point.ratio), figure(point)];
        Series::new(name, Style::Dotted, Colour::nth(colour), points.iter().map(place))
    };
    let gains = vec![
        curve("At the beam's peak", 0, |point| point.gain_dbi),
        curve("On target", 1, |point| point.gain_on_target_dbi),
    ];
    let levels = vec![
        curve("Highest sidelobe", 0, |point| or_gap(point.sidelobe_db)),
        curve("Highest in a null", 1, |point| or_gap(point.null_depth_db)),
    ];
    let panels = [
        Panel::fitted("Squint", [x, ("Squint", "°")], vec![curve("", 0, |point| point.squint_deg)]),
        Panel::fitted("Gain", [x, ("Gain", "dBi")], gains),
        Panel::fitted("Sidelobes and nulls", [x, ("Level", "dB")], levels),
    ];
    Some((View::Band, panels.into_iter().filter(|panel| !panel.series.is_empty()).collect()))
}

pub fn reflection(CouplingReport { scan, limit_db, .. }: &CouplingReport) -> Option<Drawn> {
    let curves = |figure: fn(&Reflections) -> f64| {
        let curve = |(index, plane): (usize, &[ScannedReflections])| {
            let points = plane.iter().map(|at| [at.theta_deg, figure(&at.reflections)]);
            Series::new(format!("Phi {}°", plane[0].phi_deg), Style::Dotted, Colour::nth(index), points)
        };
        scan.chunk_by(|a, b| a.phi_deg == b.phi_deg).enumerate().map(curve).collect::<Vec<_>>()
    };
    let (mut worst, reach, x) = (curves(|at| at.worst_db), scan.first()?.theta_deg, ("Scan angle", "°"));
    worst.push(Series::new("Limit", Style::Dashed, Colour::INK, [[reach, *limit_db], [-reach, *limit_db]]));
    let panels = vec![
        Panel::fitted("The worst element's active reflection", [x, ("Reflection", "dB")], worst),
        Panel::fitted("Mismatch loss", [x, ("Loss", "dB")], curves(|at| or_gap(at.mismatch_loss_db))),
    ];
    Some((View::Reflection, panels))
}

/// The array factor over all that scanning brings into view.
pub fn scan(Scan { array_factor, angles }: &Scan) -> Option<Drawn> {
    let curve = |name: &str, colour, figure: fn(&ScanAngle) -> f64| {
        Series::new(name, Style::Dotted, colour, angles.iter().map(|at| [at.theta_deg, figure(at)]))
    };
    let series = vec![
        curve("Highest sidelobe", Colour::BLUE, |at| or_gap(at.sidelobe_db)),
        curve("Scan loss", Colour::ORANGE, |at| at.scan_loss_db),
    ];
    let disc = array_factor.as_ref().map(|map| {
        let visible = linspace(0.0, 360.0, 181).map(|phi| Xy::from(sin_cos_deg(phi)));
        let series = vec![
            Series::new("In view at boresight", Style::Dashed, Colour::WHITE, visible),
            Series::new("Highest sidelobe", Style::Rings, Colour::RED, map.sidelobe_at),
        ];
        let axes = ["u", "v"].map(|name| Axis::new(name, "", [-map.radius, map.radius]));
        Panel {
            image: Some(Image { columns: map.axis.len(), values: map.level_db.concat() }),
            bar: Some(Axis::new("Level", "dB", [-40.0, 0.0])),
            ..Panel::new("The array factor that scanning brings into view", Frame::Disc, axes, series)
        }
    });
    let curves = Panel::fitted("Against the scan angle", [("Scan angle", "°"), ("Level", "dB")], series);
    Some((View::Scan, disc.into_iter().chain([curves]).collect()))
}
