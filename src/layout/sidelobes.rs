//! What the searches for the lowest sidelobe share: the region that they lower, and the judging of what they find.

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::annulus::{Annulus, MAX_LENGTH};
use super::context::{LayoutContext, LayoutOutcome};
use super::factor::MIN_NUFFT_ELEMENTS;
use super::scan_region::ScanRegion;
use super::sidelobe_samples::{MainLobe, SidelobeSamples};
use super::spacing::Spacing;
use super::spread::Spread;
use super::starts::{Rated, Starts};
use super::unsteered::Unsteered;
use crate::antenna::Element;
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, db};
use crate::pattern::{Requirement, Sample};
use crate::progress::{Cost, Failure, Progress, Stopped};
use crate::synthesis::StopReason;
use crate::words::{Quantity, Warning};

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct SidelobeSpec {
    /// The u-v radius within which the pattern does not count. If left out, the search lowers the true highest sidelobe.
    #[schema(minimum = 0.001, maximum = 2)]
    main_lobe_radius: Option<f64>,
    /// Only for judging: the level that the highest sidelobe should reach. 15 and -15 mean the same.
    #[schema(minimum = -200, maximum = 200)]
    sidelobe_db: Option<f64>,
    /// The beam, at `steer` or else on boresight, is at half power or less at half this angle from there, in every plane. For a
    /// line, that is in the plane of its axis.
    #[schema(minimum = 0.001, maximum = 180)]
    max_beamwidth_deg: Option<f64>,
    #[serde(flatten)]
    starts: Starts,
}

/// How a search for the lowest sidelobe ended.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct SearchDetails {
    pub stopped: StopReason,
    /// The request's, or else the furthest that the search let the main lobe reach.
    pub main_lobe_radius: f64,
    /// The highest sidelobe over the whole scan, with the element's pattern; -300 if there is none. If the request gives
    /// a `main_lobe_radius`, it is the highest point outside that.
    pub sidelobe_db: f64,
    /// Its `[u, v]` from the beam.
    pub sidelobe_at: [f64; 2],
    /// The beam's half-power width in its widest plane, as `max_beamwidth_deg` defines it; 360 if it nowhere falls so far.
    /// Results that were stored before it existed have none.
    #[serde(default)]
    pub beamwidth_deg: Option<f64>,
    /// What each start reached.
    pub starts_db: Vec<f64>,
    pub spacing: Spacing,
}

/// Where one search ended.
pub struct Found<S> {
    pub positions: Vec<Vec3>,
    /// What another search needs to go on from it.
    pub state: S,
    /// As `starts::Effort` reckons it.
    pub work: f64,
    /// Whether it was still gaining at its last step.
    pub is_cut_short: bool,
}

struct Judged<S> {
    found: Found<S>,
    layout: Unsteered,
    highest: Option<Sample>,
    /// The beam's width over the most that it may be, or 1 if it keeps to that.
    too_wide: f64,
}

impl<S> Judged<S> {
    fn level_db(&self) -> f64 {
        db(self.highest.map_or(0.0, |highest| highest.value))
    }
}

impl<S: Send + Sync> Rated for Judged<S> {
    /// A beam that is too wide loses to any that is not. Between two such, a thousandth of the width is worth a decibel.
    fn rating(&self) -> f64 {
        self.level_db() + if self.too_wide > 1.0 { 1e3 * self.too_wide } else { 0.0 }
    }

    fn work(&self) -> f64 {
        self.found.work
    }
}

/// The goals on the highest sidelobe over a scan region, and on the beam's width.
#[derive(Clone)]
pub struct ScanGoals {
    spec: SidelobeSpec,
    pub region: ScanRegion,
    /// Of a layout on a line.
    pub axis: Option<Vec3>,
}

pub struct SidelobeSearch {
    pub goals: ScanGoals,
    pub time_limit_s: Option<f64>,
    pub spread: Spread,
    main_lobe: MainLobe,
    /// Of the elements that are kept.
    count: usize,
}

impl SidelobeSpec {
    pub fn resolve(
        self,
        setting: &LayoutContext,
        spread: Spread,
        count: usize,
    ) -> Result<SidelobeSearch, Invalid> {
        let region = ScanRegion::new(setting);
        let (inner, outer) = (self.main_lobe_radius.unwrap_or(0.0), region.radius());
        let detail = format_args!(
            "is {inner:.3}, which leaves no sidelobes within the {outer:.3} that the scan shows"
        );
        require(inner < outer, "/main_lobe_radius", detail)?;
        let main_lobe = MainLobe::new(self.main_lobe_radius, &spread);
        Ok(SidelobeSearch {
            goals: ScanGoals { spec: self, region, axis: spread.axis },
            time_limit_s: setting.time_limit_s,
            spread,
            main_lobe,
            count,
        })
    }
}

impl ScanGoals {
    pub fn sidelobes(&self) -> Requirement {
        Requirement::sidelobes("sidelobe_db", self.spec.sidelobe_db.map(|level| -level.abs()))
    }

    pub fn beamwidth(&self) -> Option<Requirement> {
        let wanted = self.spec.max_beamwidth_deg;
        wanted.map(|_| Requirement::at_most("max_beamwidth_deg", "beamwidth", Quantity::Angle, wanted))
    }

    /// The same goals for the element as it is at another frequency.
    pub fn with_element(&self, element: &Element) -> Self {
        Self {
            region: ScanRegion::new(&LayoutContext {
                element: element.clone(),
                ..self.region.setting.clone()
            }),
            ..*self
        }
    }

    /// The highest point that counts, with its u and v from the beam and its power over the beam's.
    pub fn highest(&self, layout: &Unsteered, progress: &Progress) -> Result<Option<Sample>, Failure> {
        let Some(inner) = self.spec.main_lobe_radius else {
            return self.region.highest_sidelobe(layout, progress);
        };
        let annulus = Annulus { inner, outer: self.region.radius() };
        Ok(Some(match self.axis {
            Some(axis) => {
                annulus.highest_along(&axis, layout, &|u| self.region.cone_weight(&axis, u), progress)?
            }
            None => annulus.highest(layout, &|offset| self.region.weight(offset), progress)?,
        }))
    }
}

impl SidelobeSearch {
    /// Refuses a search over so many elements or sites whose samples would be too many.
    pub fn require_room(&self, elements: usize, pointer: &str) -> Result<(), Invalid> {
        if self.spread.axis.is_some() {
            let detail = format_args!("is too long to search: the limit is {MAX_LENGTH} wavelengths");
            return require(self.spread.extent() <= MAX_LENGTH, pointer, detail);
        }
        super::annulus::require_room(elements, self.spread.extent(), self.goals.region.radius(), pointer)
    }

    /// Of one pattern of so many elements, with `density` samples across each lobe.
    pub fn pattern_cost(&self, elements: usize, density: f64) -> Cost {
        let (extent, radius) = (self.spread.extent(), self.goals.region.radius());
        match self.spread.axis {
            Some(_) => super::cost::line_pattern_cost(elements, extent, radius, density),
            None => {
                // The rays and the rims are summed directly, until the elements are enough for the transform.
                let off_grid = density * (25.0 * density + 3.0 * radius * extent);
                let seconds = 2.5e-9 * off_grid * elements.min(MIN_NUFFT_ELEMENTS) as f64;
                super::cost::pattern_cost(elements, extent, radius, density) + Cost { seconds, bytes: 0.0 }
            }
        }
    }

    fn judging_cost(&self) -> Cost {
        let one = self.pattern_cost(self.count, 4.0);
        Cost { seconds: self.goals.region.measurements() * (1e-3 + 10.0 * one.seconds), ..one }
    }

    /// Of all the searches, if each costs `one`.
    pub fn cost(&self, one: Cost) -> Cost {
        self.goals.spec.starts.cost(one + self.judging_cost(), self.time_limit_s)
    }

    /// `density` lie across each lobe. They are for positions in the spread's local coordinates.
    pub fn samples(&self, density: f64) -> SidelobeSamples {
        let half_power = 0.5 * (self.count as f64).powi(2);
        let rim = self
            .goals
            .spec
            .max_beamwidth_deg
            .into_iter()
            .flat_map(|width| self.goals.region.beam_rim(width, self.spread.axis));
        let rim = Vec::from_iter(rim.map(|(offset, gain)| (self.spread.seen(&offset), gain / half_power)));
        SidelobeSamples::new(&self.goals.region, &self.spread, &self.main_lobe, &rim, density)
    }

    fn judge<S>(&self, mut found: Found<S>, progress: &Progress) -> Result<Judged<S>, Failure> {
        let layout = Unsteered::uniform(&found.positions, &self.goals.region.setting.element)?;
        let too_wide = match self.goals.spec.max_beamwidth_deg {
            Some(most) => (self.goals.region.beamwidth_deg(&layout, progress)? / most).max(1.0),
            None => 1.0,
        };
        found.work += self.judging_cost().seconds;
        Ok(Judged { highest: self.goals.highest(&layout, progress)?, layout, found, too_wide })
    }

    /// A warning of a higher sidelobe within the radius that the request gave.
    fn hidden_sidelobe<S>(&self, best: &Judged<S>, progress: &Progress) -> Result<Option<String>, Failure> {
        let Some(radius) = self.goals.spec.main_lobe_radius else { return Ok(None) };
        let distance = |lobe: &Sample| self.spread.seen(&lobe.direction).norm();
        let is_hidden = |lobe: &Sample| distance(lobe) < radius && db(lobe.value) > best.level_db() + 0.05;
        Ok(self.goals.region.highest_sidelobe(&best.layout, progress)?.filter(is_hidden).map(|lobe| format!(
            "The main_lobe_radius of {radius} hides a sidelobe of {:.1} dB, {:.3} from the beam. Leave main_lobe_radius out to lower the true highest sidelobe.",
            db(lobe.value), distance(&lobe)
        )))
    }

    /// The best layout that `search` finds, and its state. A search may be given the best state so far, to go on from.
    pub fn run<S: Send + Sync>(
        &self,
        search: impl Fn(ChaCha8Rng, Option<&S>) -> Result<Found<S>, Stopped> + Sync,
        progress: &Progress,
    ) -> Result<(LayoutOutcome<SearchDetails>, S), Failure> {
        let judged = |random, best: Option<&Judged<S>>| {
            self.judge(search(random, best.map(|best| &best.found.state))?, progress)
        };
        let mut starts_db = Vec::new();
        let note = |judged: &Judged<S>| starts_db.push(judged.level_db());
        let (best, stopped) = self.goals.spec.starts.run(self.time_limit_s, judged, note, progress)?;
        let is_cut_short = best.found.is_cut_short && stopped == StopReason::Converged;
        let beamwidth_deg = self.goals.region.beamwidth_deg(&best.layout, progress)?;
        let details = SearchDetails {
            stopped: if is_cut_short { StopReason::MaxIterations } else { stopped },
            main_lobe_radius: self
                .goals
                .spec
                .main_lobe_radius
                .unwrap_or(self.main_lobe.ellipse.symmetric_eigenvalues().max()),
            sidelobe_db: best.level_db(),
            sidelobe_at: best.highest.map_or([0.0; 2], |lobe| lobe.direction.xy().into()),
            beamwidth_deg: Some(beamwidth_deg),
            starts_db,
            spacing: Spacing::of(&best.found.positions),
        };
        let narrowest = "No layout with a beam as narrow as max_beamwidth_deg was found, so this is the narrowest, whatever its sidelobes. A larger aperture narrows the beam.";
        let is_too_wide =
            self.goals.beamwidth().is_some_and(|limit| !limit.judged(Some(beamwidth_deg), None).met);
        let warnings = [
            stopped.warning(),
            self.hidden_sidelobe(&best, progress)?.map(Warning::from),
            is_too_wide.then(|| narrowest.into()),
        ];
        let Found { positions, state, .. } = best.found;
        Ok((
            LayoutOutcome {
                positions,
                warnings: warnings.into_iter().flatten().collect(),
                if_unmet: None,
                details,
            },
            state,
        ))
    }
}
