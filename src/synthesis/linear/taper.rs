//! Amplitude tapers: a window along a line, a product of two on a grid, or a circular one on any planar array.

use serde::Deserialize;
use utoipa::ToSchema;

use super::window::{Window, WindowSpec};
use super::{Line, is_uniform};
use crate::antenna::{Antenna, Element, Feed};
use crate::direction::{Motion, Region, Symmetry, facing, theta_phi};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::LEAST_FIELD;
use crate::numerics::{Complex64, Vec3, db, max_of};
use crate::pattern::{Compliance, Intent, LimitLines, Lobes, Pattern, Requirement};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::Calibration;
use crate::synthesis::phasing::{Phasing, PhasingSpec};
use crate::synthesis::source::{CircularBayliss, CircularTaylor, SourceSpec, below_peak, suitable_nbar};
use crate::synthesis::{Frame, Method, NoDetails, Outcome, Setting};
use crate::words::Warning;

/// How many other values of `nbar` are measured when the one given misses its level.
const NBAR_TRIALS: u32 = 6;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct TaperSpec {
    /// Along a linear array, or along x on a rectangular one.
    window: WindowSpec,
    /// Along y on a rectangular array. If left out, the same as `window`, or Taylor where that is Bayliss.
    window_y: Option<WindowSpec>,
}

#[derive(Deserialize, ToSchema)]
pub struct PhasedTaperSpec {
    #[serde(flatten)]
    pub taper: TaperSpec,
    #[serde(flatten)]
    pub phasing: PhasingSpec,
}

/// Evenly spaced places along one axis, and which of them each element has.
pub struct UniformAxis {
    pub direction: Vec3,
    pub count: usize,
    pub spacing: f64,
    pub places: Vec<usize>,
}

impl UniformAxis {
    /// If the elements' places along `direction` are evenly spaced.
    pub fn of(antenna: &Antenna, direction: Vec3) -> Option<Self> {
        let along: Vec<f64> = antenna.positions().iter().map(|p| p.dot(&direction)).collect();
        let mut distinct = along.clone();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup_by(|next, last| *next - *last < 1e-7);
        let (count, first) = (distinct.len(), distinct[0]);
        let spacing = if count == 1 { 1.0 } else { (distinct[count - 1] - first) / (count - 1) as f64 };
        let places = along.iter().map(|x| ((x - first) / spacing).round() as usize).collect();
        is_uniform(&distinct).then_some(Self { direction, count, spacing, places })
    }

    /// The x and y axes of a full rectangular grid.
    pub fn of_grid(antenna: &Antenna) -> Option<[Self; 2]> {
        let axes = [Self::of(antenna, Vec3::x())?, Self::of(antenna, Vec3::y())?];
        (antenna.is_in_xy_plane() && axes[0].count * axes[1].count == antenna.count()).then_some(axes)
    }
}

pub struct Taper {
    spec: TaperSpec,
    phasing: Phasing,
    excitations: Vec<Complex64>,
    intent: Intent,
    sidelobes: Option<Requirement>,
    warnings: Vec<String>,
}

/// The radius of the circular aperture that a planar array samples, and each element's place in it as a share of that.
fn disc(antenna: &Antenna) -> Result<(f64, Vec<Vec3>), Invalid> {
    let detail = "must be planar for a circular window: /v1/synthesis/mask takes any array";
    require(antenna.aperture.symmetry == Symmetry::Mirror, "/array", detail)?;
    let (positions, count) = (antenna.positions(), antenna.count() as f64);
    let centre = positions.iter().sum::<Vec3>() / count;
    // The radius of the evenly filled disc with the same spread, unless an element lies further out.
    let spread = (2.0 * positions.iter().map(|p| (p - centre).norm_squared()).sum::<f64>() / count).sqrt();
    let radius = max_of(positions.iter().map(|p| (p - centre).norm())).max(spread).max(1e-9);
    Ok((radius, positions.iter().map(|p| (p - centre) / radius).collect()))
}

fn circular_taylor(antenna: &Antenna, sidelobe_db: f64, nbar: Option<u32>) -> Result<Vec<f64>, Invalid> {
    let taylor = CircularTaylor::new(sidelobe_db, nbar.unwrap_or(suitable_nbar(sidelobe_db)));
    Ok(disc(antenna)?.1.iter().map(|place| taylor.amplitude(place.norm())).collect())
}

/// The amplitudes, and the offset in u and v from the null to one peak.
fn circular_bayliss(
    antenna: &Antenna,
    source: &SourceSpec,
    phi_deg: f64,
) -> Result<(Vec<f64>, Vec3), Invalid> {
    let bayliss = CircularBayliss::new(source.sidelobe_db, source.nbar()).within("/window")?;
    let ((radius, places), axis) =
        (disc(antenna)?, facing(&antenna.aperture.normal()).tr_mul(&theta_phi(90.0, phi_deg)));
    let amplitude = |place: &Vec3| {
        place.try_normalize(1e-9).map_or(0.0, |way| way.dot(&axis) * bayliss.amplitude(place.norm()))
    };
    // The line source's peak lies well within the circle's lobe.
    Ok((places.iter().map(amplitude).collect(), source.bayliss()?.peak / (2.0 * radius) * axis))
}

impl TaperSpec {
    /// Each axis of the array with its window, and the name of that window's goal.
    fn windows(
        &self,
        antenna: &Antenna,
        is_steered: bool,
    ) -> Result<Vec<(UniformAxis, Window, &'static str)>, Invalid> {
        let along = |axis: UniformAxis, spec: &WindowSpec, pointer: &str, name| {
            spec.along(axis.count, axis.spacing, is_steered)
                .within(pointer)
                .map(|window| (axis, window, name))
        };
        let first = |axis| along(axis, &self.window, "/window", "window/sidelobe_db");
        if antenna.aperture.symmetry == Symmetry::Cone {
            require(self.window_y.is_none(), "/window_y", "has no use on a linear array: remove it")?;
            let line = Line::evenly_spaced(antenna)?;
            let mut places = vec![0; line.count()];
            line.elements.iter().enumerate().for_each(|(place, &element)| places[element] = place);
            return Ok(vec![first(UniformAxis {
                direction: line.axis,
                count: line.count(),
                spacing: line.spacing,
                places,
            })?]);
        }
        let detail = "must be linear or a full rectangular grid for this window: circular_taylor and circular_bayliss take any planar array, and /v1/synthesis/mask any array";
        let [x, y] = UniformAxis::of_grid(antenna).ok_or_else(|| Invalid::at("/array", detail))?;
        let second = match (&self.window_y, &self.window) {
            (Some(window), _) => along(y, window, "/window_y", "window_y/sidelobe_db"),
            (None, WindowSpec::Bayliss(source)) => {
                along(y, &WindowSpec::Taylor(source.clone()), "/window", "window/sidelobe_db")
            }
            (None, window) => along(y, window, "/window", "window/sidelobe_db"),
        };
        Ok(vec![first(x)?, second?])
    }

    /// The same request with every `nbar` replaced, if it has any.
    fn with_nbar(&self, nbar: u32) -> Option<Self> {
        let replaced = |window: &WindowSpec| match window {
            WindowSpec::Taylor(source) => {
                Some(WindowSpec::Taylor(SourceSpec { nbar: Some(nbar), ..source.clone() }))
            }
            WindowSpec::Bayliss(source) => {
                Some(WindowSpec::Bayliss(SourceSpec { nbar: Some(nbar), ..source.clone() }))
            }
            WindowSpec::CircularTaylor { sidelobe_db, .. } => {
                Some(WindowSpec::CircularTaylor { sidelobe_db: *sidelobe_db, nbar: Some(nbar) })
            }
            &WindowSpec::CircularBayliss { sidelobe_db, phi_deg, .. } => {
                Some(WindowSpec::CircularBayliss { sidelobe_db, nbar: Some(nbar), phi_deg })
            }
            _ => None,
        };
        let (window, window_y) = (replaced(&self.window), self.window_y.as_ref().and_then(replaced));
        (window.is_some() || window_y.is_some()).then(|| Self {
            window: window.unwrap_or(self.window.clone()),
            window_y: window_y.or(self.window_y.clone()),
        })
    }
}

impl Taper {
    fn of(spec: TaperSpec, antenna: &Antenna, phasing: Phasing) -> Result<Self, Invalid> {
        let steer = phasing.steer;
        let (mut amplitudes, mut sidelobes, mut warnings) = (vec![1.0; antenna.count()], None, Vec::new());
        let mut peaks = vec![steer.unwrap_or(antenna.aperture.normal())];
        let pairs = |peaks: &[Vec3], offset: Vec3| {
            let pair =
                |peak| [-offset, offset].map(|by| Motion::of(antenna.positions()).shifted(by).apply(&peak));
            peaks.iter().copied().flat_map(pair).collect::<Vec<Vec3>>()
        };
        if let (WindowSpec::CircularTaylor { sidelobe_db, nbar }, None) = (&spec.window, &spec.window_y) {
            sidelobes = Some(("window/sidelobe_db", below_peak(*sidelobe_db).within("/window")?));
            amplitudes = circular_taylor(antenna, *sidelobe_db, *nbar)?;
        } else if let (&WindowSpec::CircularBayliss { sidelobe_db, nbar, phi_deg }, None) =
            (&spec.window, &spec.window_y)
        {
            let source = SourceSpec { sidelobe_db, nbar, inner_sidelobes_db: Vec::new() };
            let (signed, offset) = circular_bayliss(antenna, &source, phi_deg)?;
            amplitudes = signed;
            (sidelobes, peaks) = (Some(("window/sidelobe_db", -sidelobe_db.abs())), pairs(&peaks, offset));
        } else {
            let windows = spec.windows(antenna, steer.is_some())?;
            // The product's sidelobes are the higher of its factors', so both must name a level.
            let levels: Option<Vec<_>> =
                windows.iter().map(|(_, window, name)| Some((*name, window.sidelobe_db?))).collect();
            sidelobes = levels
                .and_then(|levels| levels.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1)))
                .or(sidelobes);
            for (axis, window, _) in windows {
                amplitudes
                    .iter_mut()
                    .zip(&axis.places)
                    .for_each(|(amplitude, &place)| *amplitude *= window.amplitudes[place]);
                if let Some(split) = window.split {
                    peaks = pairs(&peaks, split * axis.direction);
                }
                warnings.extend(window.warning.filter(|warning| !warnings.contains(warning)));
            }
        }
        let detail = "is zero on every element of so small an array";
        require(max_of(amplitudes.iter().map(|amplitude| amplitude.abs())) > 1e-12, "/window", detail)?;
        let aim = steer.or((peaks.len() > 1).then(|| antenna.aperture.normal()));
        let beams = if peaks.len() > 1 { peaks.into_iter().map(Region::point).collect() } else { Vec::new() };
        let (feed, window) = (&antenna.feed, Vec::from_iter(amplitudes.into_iter().map(Complex64::from)));
        // The phasing makes up for the gains' phases, and the window for their sizes.
        let weights = feed.weights_of(&window).into_iter().zip(antenna.port_gains());
        let weights = Vec::from_iter(weights.map(|(weight, gain)| weight / gain.norm().max(LEAST_FIELD)));
        let excitations = phasing.apply(antenna, &feed.excitations(&weights));
        let sidelobes = sidelobes.map(|(name, level)| Requirement::sidelobes(name, Some(level)));
        Ok(Self { spec, phasing, excitations, intent: Intent { aim, beams }, sidelobes, warnings })
    }

    /// Measures other values of `nbar`, and names the first that meets the level or else the best.
    fn advice(&self, pattern: &Pattern, wanted: f64, achieved: f64) -> Result<Option<String>, Stopped> {
        if !pattern.antenna.feed.is_direct() {
            return Ok(Some("A window does not allow for the feed's steps, sub-arrays or failures. /v1/synthesis/mask designs for them.".into()));
        }
        let bare = Antenna::new(pattern.antenna.geometry.clone(), Element::ISOTROPIC).ok();
        if let Some(bare) = bare.filter(|_| !pattern.antenna.element.is_isotropic()) {
            let lobes =
                Lobes::find(&Pattern::new(&bare, pattern.excitations, pattern.progress), &self.intent)?;
            let lift = lobes.sidelobe.map_or(0.0, |lobe| achieved - db(lobe.value / lobes.beam.value));
            if lift > 0.5 * (achieved - wanted) {
                return Ok(Some(format!(
                    "A window does not allow for the element, which lifts the sidelobes {lift:.1} dB against this beam. Ask the window for that much more, or use /v1/synthesis/mask."
                )));
            }
        }
        let mut best: Option<(u32, f64)> = None;
        for nbar in (0..NBAR_TRIALS).map(|trial| (suitable_nbar(wanted) + trial * (trial + 1) / 2).min(200)) {
            let Some(spec) = self.spec.with_nbar(nbar) else { return Ok(None) };
            let Ok(other) = Self::of(spec, pattern.antenna, self.phasing) else { continue };
            let lobes = Lobes::find(&pattern.driven_by(&other.excitations), &other.intent)?;
            let level = lobes.sidelobe.map_or(f64::NEG_INFINITY, |lobe| db(lobe.value / lobes.beam.value));
            if level <= wanted {
                return Ok(Some(format!("This nbar does not reach {wanted} dB. An nbar of {nbar} does.")));
            }
            best = best.filter(|best| best.1 <= level).or(Some((nbar, level)));
        }
        let other = match self.intent.beams.len() {
            0 => "A chebyshev window or /v1/synthesis/mask sets the level exactly.",
            _ => "Ask the window for a lower level than you need.",
        };
        Ok(Some(match best.filter(|(_, level)| *level < achieved - 0.05) {
            Some((nbar, level)) => format!(
                "This nbar does not reach {wanted} dB. An nbar of {nbar} is better, at {level:.1} dB. {other}"
            ),
            None => format!(
                "The elements sample this distribution too coarsely for any nbar to reach {wanted} dB. {other}"
            ),
        }))
    }
}

impl Method for Taper {
    type Spec = PhasedTaperSpec;
    type Details = NoDetails;
    const MAX_ELEMENTS: usize = crate::limits::ELEMENTS;
    const FRAME: Frame = Frame::Own;
    const CALIBRATION: Calibration = Calibration::InTheMethod;
    const TAKES_TWO_POLARISATIONS: bool = true;

    fn feed(spec: &PhasedTaperSpec, antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        let feed = spec.phasing.feed.resolve(&antenna.geometry)?;
        let detail =
            "must leave the amplitudes free for the window: /v1/synthesis/mask designs for phases alone";
        require(feed.as_ref().is_none_or(|feed| !feed.states.phase_only), "/control", detail).map(|()| feed)
    }

    fn new(spec: PhasedTaperSpec, setting: &Setting) -> Result<Self, Invalid> {
        Self::of(spec.taper, setting.antenna, spec.phasing.resolve(setting)?)
    }

    fn solve(&self, _: &Antenna, _: &Progress) -> Result<Outcome<NoDetails>, Failure> {
        Ok(Outcome {
            warnings: self.warnings.iter().map(Warning::from).collect(),
            ..Outcome::new(self.excitations.clone(), self.intent.clone(), NoDetails {})
        })
    }

    fn cost(&self, _: &Antenna) -> crate::progress::Cost {
        Default::default()
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.sidelobes.iter().cloned().collect()
    }

    fn is_focused(&self) -> bool {
        self.phasing.focus_range.is_some()
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &NoDetails) -> Result<Compliance, Failure> {
        if let Some(compliance) = self.phasing.in_place_of_goals() {
            return Ok(compliance);
        }
        let goal = self.sidelobes.as_ref().map(|limit| limit.judged_at(lobes.sidelobe, lobes.beam.value));
        // No nbar helps against a grating lobe.
        let missed = goal
            .as_ref()
            .filter(|goal| !goal.met && lobes.grating.is_empty())
            .and_then(|goal| goal.wanted.zip(goal.achieved));
        let advice = missed.map(|(wanted, achieved)| self.advice(pattern, wanted, achieved)).transpose()?;
        let lines = LimitLines::on_sidelobes(goal.as_ref().and_then(|goal| goal.wanted), lobes.beam.value);
        Ok(Compliance {
            lines,
            goals: goal.into_iter().collect(),
            warnings: advice.flatten().into_iter().map(Warning::from).collect(),
        })
    }
}
