//! Orchard-Elliott synthesis: a shaped beam with set ripple and sidelobes from a uniform linear array.
//!
//! The contour and the levels are relative to the centre of the shaped region, as in appendix B of Bruintjes,
//! Kokkeler and Smit, "Asymmetric Shaped-Pattern Synthesis for Planar Antenna Arrays", International Journal of
//! Antennas and Propagation, 2016.

pub mod newton;
pub mod sides;

use std::f64::consts::{LN_10, TAU};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::newton::{Solution, Targets};
use self::sides::{Choice, Root, Rule, Side};
use super::{Line, sin_deg};
use crate::antenna::Antenna;
use crate::direction::{Contour, ContourSpec};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Vec3, field_ratio, max_of};
use crate::pattern::{Compliance, Intent, LimitLines, Lobes, Pattern, Requirement, Role, highest};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::{Frame, Method, Outcome, Setting, steered};
use crate::words::Quantity;

/// The natural logarithm of a power ratio of 1 dB.
const PER_DB: f64 = LN_10 / 10.0;
/// The u out to which the contour is followed: an angle's slope in u has no bound at endfire.
const EDGE: f64 = 0.95;
/// How much further the contour may rise or fall beyond that.
const PLATEAU: f64 = 10.0 * PER_DB;
const MAX_FILLED: usize = 62;
/// The weakest that an element is taken to be, against the centre, when its pattern is made up for.
const MIN_ELEMENT_FIELD: f64 = 0.03;

/// One number for all, or one for each.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum OneOrEach {
    All(f64),
    Each(Vec<f64>),
}

impl OneOrEach {
    fn values(&self) -> &[f64] {
        match self {
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    fn get(&self, index: usize) -> f64 {
        self.values()[index.min(self.values().len() - 1)].abs()
    }
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct OrchardSpec {
    /// Flat if left out. Its angles are from broadside along the array, so its `phi_deg` has only a sign to give.
    contour: Option<ContourSpec>,
    /// The middle of the shaped region, from broadside toward the array's positive end.
    #[serde(default)]
    #[schema(minimum = -90, maximum = 90, default = 0)]
    center_deg: f64,
    /// The width that must keep within the ripple. A cosecant needs it.
    #[schema(minimum = 0.01, maximum = 180)]
    width_deg: Option<f64>,
    /// The roots moved off the unit circle; each widens the region by about a beamwidth. If left out, the fewest
    /// that cover `width_deg`.
    #[schema(minimum = 0, maximum = 62)]
    filled_nulls: Option<u32>,
    /// From peak to peak, 0.001 to 20: one number, or one for each filled null in rising angle. 1 if left out.
    ripple_db: Option<OneOrEach>,
    /// Below the contour at the centre, 3 to 120 of either sign: one number, or one for each of the elements -
    /// filled_nulls - 2 sidelobes, going up in angle from the shaped region and round the unit circle. 30 if left out.
    sidelobe_db: Option<OneOrEach>,
    /// `balanced` if left out.
    roots: Option<Choice>,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct OrchardDetails {
    filled_nulls: usize,
    /// The filled roots in rising angle, and then the nulls. All are before steering.
    pub roots: Vec<Root>,
    sides: Vec<Side>,
    /// The angles from broadside between which the pattern keeps within its ripple, before steering.
    band_deg: [f64; 2],
    /// Newton steps.
    iterations: usize,
    /// Each null's u, going up from the shaped region, the last a period on.
    #[serde(skip)]
    nulls: Vec<f64>,
}

/// What is relaxed when the pattern asked for does not exist.
#[derive(Clone, Copy)]
pub struct Relaxation {
    /// The u out to which the contour is followed.
    edge: f64,
    /// Whether it is level beyond that, or beyond the width wanted. Otherwise it runs on smoothly to a plateau.
    is_level_beyond: bool,
    /// The least ripple.
    ripple_db: f64,
}

pub struct Orchard {
    line: Line,
    contour: Contour,
    /// The u of the centre, and of the ends of the width wanted.
    centre: f64,
    region: Option<[f64; 2]>,
    filled: Option<usize>,
    ripple_db: OneOrEach,
    sidelobe_db: OneOrEach,
    choice: Choice,
    steer: Option<Vec3>,
}

impl Orchard {
    /// A design about broadside, for one cut of a planar array.
    pub fn for_cut(line: Line, contour: Contour, filled: usize, ripple_db: f64, sidelobe_db: f64) -> Self {
        let (ripple_db, sidelobe_db, choice) =
            (OneOrEach::All(ripple_db), OneOrEach::All(sidelobe_db), Choice::Rule(Rule::Balanced));
        Self {
            line,
            contour,
            centre: 0.0,
            region: None,
            filled: Some(filled),
            ripple_db,
            sidelobe_db,
            choice,
            steer: None,
        }
    }

    fn psi(&self, u: f64) -> f64 {
        TAU * self.line.spacing * (u - self.centre)
    }

    fn u(&self, psi: f64) -> f64 {
        self.centre + psi / (TAU * self.line.spacing)
    }

    fn shift(&self) -> f64 {
        self.steer.map_or(0.0, |steer| self.line.u(&steer))
    }

    fn attempt(
        &self,
        antenna: &Antenna,
        filled: usize,
        middle: f64,
        relaxation: Relaxation,
        progress: &Progress,
    ) -> Result<Option<Solution>, Stopped> {
        let field = |u: f64| antenna.common_field(&self.line.direction(u + self.shift())).abs();
        let element = |u: f64| 2.0 * (field(u) / field(self.centre)).max(MIN_ELEMENT_FIELD).ln();
        let level = |u: f64| PER_DB * self.contour.level_db(&self.line.direction(u));
        let wanted = |u: f64| level(u) - level(self.centre) - element(u);
        let [low, high] =
            self.region.unwrap_or([self.centre.min(-relaxation.edge), self.centre.max(relaxation.edge)]);

        let slopes = [(low, 1e-6), (high, -1e-6)].map(|(end, inward)| {
            if relaxation.is_level_beyond { 0.0 } else { (wanted(end + inward) - wanted(end)) / inward }
        });
        let contour = |psi: f64| {
            let (u, within) = (self.u(psi), self.u(psi).clamp(low, high));
            wanted(within)
                + if u == within {
                    0.0
                } else {
                    PLATEAU * (slopes[usize::from(u > high)] * (u - within) / PLATEAU).tanh()
                }
        };
        // Where the element is weaker than at the centre, a sidelobe is left to fall with it.
        let sidelobe = |lobe: usize, [first, top, last]: [f64; 3]| {
            let images =
                [0.0, TAU].into_iter().flat_map(|turn| [first, top, last].map(|psi| self.u(psi - turn)));
            let visible =
                images.filter(|u| !antenna.element.is_isotropic() && (u + self.shift()).abs() <= 1.0);
            -PER_DB * self.sidelobe_db.get(lobe) - visible.map(element).fold(0.0, f64::max)
        };
        let ripples =
            (0..filled).map(|null| PER_DB * self.ripple_db.get(null).max(relaxation.ripple_db)).collect();
        newton::solve(
            &Targets {
                elements: self.line.count(),
                ripples,
                contour: &contour,
                sidelobe: &sidelobe,
                middle,
                region: self.region.map(|ends| ends.map(|u| self.psi(u))),
            },
            progress,
        )
    }

    /// A design whose band lies evenly about the width wanted, if there is one. An uneven contour falls away faster
    /// on one side, so the nulls are moved until the band is in place.
    fn centred(
        &self,
        antenna: &Antenna,
        filled: usize,
        relaxation: Relaxation,
        progress: &Progress,
    ) -> Result<Option<Solution>, Stopped> {
        let Some(region) = self.region else {
            return self.attempt(antenna, filled, 0.0, relaxation, progress);
        };
        let wanted = 0.5 * (self.psi(region[0]) + self.psi(region[1]));
        let (mut middle, mut best) = (wanted, None::<Solution>);
        for _ in 0..6 {
            let Some(solution) = self.attempt(antenna, filled, middle, relaxation, progress)? else { break };
            let offset = 0.5 * (solution.band[0] + solution.band[1]) - wanted;
            let is_done = self.coverage_margin(&solution) >= 0.0;
            best = Some(solution)
                .filter(|solution| {
                    best.as_ref()
                        .is_none_or(|best| self.coverage_margin(solution) > self.coverage_margin(best))
                })
                .or(best);
            if is_done || offset.abs() * (self.line.count() as f64) < 0.01 {
                break;
            }
            middle -= offset;
        }
        Ok(best)
    }

    /// By how much the band covers the width wanted at its tighter end, in psi. A design that passes its ripple within
    /// that width does not cover it, and ranks by its excess.
    fn coverage_margin(&self, solution: &Solution) -> f64 {
        let Some([low, high]) = self.region.map(|ends| ends.map(|u| self.psi(u))) else { return 0.0 };
        let margin = (low - solution.band[0]).min(solution.band[1] - high);
        if solution.excess > 0.0 {
            margin.min(0.0) - solution.excess / self.line.count() as f64
        } else {
            margin
        }
    }

    /// The design asked for, or else the nearest that can be found, with what was relaxed to find it.
    pub fn design(&self, antenna: &Antenna, progress: &Progress) -> Result<(Solution, Relaxation), Failure> {
        let with_width = [(EDGE, true), (EDGE, false)];
        let ways = if self.region.is_some() {
            &with_width[..]
        } else {
            &[(EDGE, false), (0.7, false), (0.3, false)][..]
        };
        for ripple_db in [0.0, 1.0, 3.0, 9.0] {
            let mut nearest: Option<(Solution, Relaxation)> = None;
            for (filled, &(edge, is_level_beyond)) in
                self.filled_nulls().flat_map(|filled| ways.iter().map(move |way| (filled, way)))
            {
                let relaxation = Relaxation { edge, is_level_beyond, ripple_db };
                let Some(solution) = self.centred(antenna, filled, relaxation, progress)? else { continue };
                let margin = self.coverage_margin(&solution);
                if margin >= 0.0 {
                    return Ok((solution, relaxation));
                }
                nearest = nearest
                    .filter(|(best, _)| self.coverage_margin(best) >= margin)
                    .or(Some((solution, relaxation)));
            }
            if let Some(nearest) = nearest {
                return Ok(nearest);
            }
        }
        Err(Failure::NoSolution(format!(
            "No pattern of {} elements follows this contour, even with 9 dB of ripple: it changes too much within a beamwidth. \
             Use a gentler contour or a longer array, or /v1/synthesis/mask.",
            self.line.count()
        )))
    }

    /// One for all the sidelobes, or one for each.
    fn sidelobe_limits(&self) -> Vec<Requirement> {
        let of_lobe = |(lobe, level): (usize, &f64)| {
            Requirement::at_most(
                format!("sidelobe_db/{lobe}"),
                format!("sidelobe no. {lobe}"),
                Quantity::Level,
                Some(-level.abs()),
            )
        };
        match &self.sidelobe_db {
            OneOrEach::All(level) => vec![Requirement::sidelobes("sidelobe_db", Some(-level.abs()))],
            OneOrEach::Each(levels) => levels.iter().enumerate().map(of_lobe).collect(),
        }
    }

    /// The count of filled nulls that was given, or those that might cover the width, the fewest first.
    fn filled_nulls(&self) -> std::ops::RangeInclusive<usize> {
        let count = self.line.count();
        // The band is up to about a lobe wider than it has filled nulls.
        let lobes =
            self.region.map_or(0.0, |[low, high]| (self.psi(high) - self.psi(low)) * count as f64 / TAU);
        let most = (count - 2).min(MAX_FILLED);
        let fewest = ((lobes - 1.5).max(0.0) as usize).min(most);
        self.filled.map_or(fewest..=(fewest + 6).min(most), |filled| filled..=filled)
    }
}

impl Method for Orchard {
    type Spec = OrchardSpec;
    type Details = OrchardDetails;
    const MAX_ELEMENTS: usize = 512;
    const FRAME: Frame = Frame::Own;

    fn new(spec: OrchardSpec, &Setting { antenna, steer, .. }: &Setting) -> Result<Self, Invalid> {
        let line = Line::evenly_spaced(antenna)?;
        let ends = spec.width_deg.map(|width| [-0.5, 0.5].map(|side| spec.center_deg + side * width));
        let detail = "reaches past endfire: narrow it, or move center_deg";
        require(ends.is_none_or(|[low, high]| low >= -90.0 && high <= 90.0), "/width_deg", detail)?;
        let (centre, region) = (sin_deg(spec.center_deg), ends.map(|ends| ends.map(sin_deg)));
        let repeats = region.is_some_and(|[low, high]| (high - low) * line.spacing >= 1.0);
        let detail = "is wider than the period with which this spacing repeats the pattern: narrow it";
        require(!repeats, "/width_deg", detail)?;

        let contour = spec.contour.unwrap_or(ContourSpec::Flat);
        let detail = "is required for a cosecant";
        require(
            region.is_some() || !matches!(contour, ContourSpec::CosecantSquared { .. }),
            "/width_deg",
            detail,
        )?;
        let outline = region.unwrap_or([centre; 2]).map(|u| line.direction(u));
        let contour = contour.resolve_along(&outline, line.axis).within("/contour")?;
        let lit = antenna.coherent_field(&line.direction(centre + steer.map_or(0.0, |steer| line.u(&steer))))
            > 1e-6;
        require(lit, "/center_deg", "is where the element radiates nothing: move it")?;

        let (ripple_db, sidelobe_db) =
            (spec.ripple_db.unwrap_or(OneOrEach::All(1.0)), spec.sidelobe_db.unwrap_or(OneOrEach::All(30.0)));
        let detail = "must be from 0.001 to 20";
        require(
            ripple_db.values().iter().all(|ripple| (0.001..=20.0).contains(ripple)),
            "/ripple_db",
            detail,
        )?;
        let detail = "must be from 3 to 120, of either sign";
        require(
            sidelobe_db.values().iter().all(|level| (3.0..=120.0).contains(&level.abs())),
            "/sidelobe_db",
            detail,
        )?;
        let filled = spec.filled_nulls.map(|filled| filled as usize);
        let detail = "is required unless width_deg is given";
        require(filled.is_some() || region.is_some(), "/filled_nulls", detail)?;
        let detail = format_args!("must be at most {} for {} elements", line.count() - 2, line.count());
        require(filled.is_none_or(|filled| filled + 2 <= line.count()), "/filled_nulls", detail)?;

        let choice = spec.roots.unwrap_or(Choice::Rule(Rule::Balanced));
        let listed = |each: &OneOrEach| matches!(each, OneOrEach::Each(_)).then(|| each.values().len());
        for (pointer, given, needed) in [
            ("/ripple_db", listed(&ripple_db), filled),
            ("/sidelobe_db", listed(&sidelobe_db), filled.map(|filled| line.count() - filled - 2)),
            ("/roots", if let Choice::Given(sides) = &choice { Some(sides.len()) } else { None }, filled),
        ] {
            let detail = needed.map_or("can be a list only when filled_nulls is given".into(), |needed| {
                format!("must have a length of {needed}")
            });
            require(given.is_none() || given == needed && given != Some(0), pointer, detail)?;
        }
        Ok(Self { line, contour, centre, region, filled, ripple_db, sidelobe_db, choice, steer })
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<OrchardDetails>, Failure> {
        progress.stage("iterating", 0.7);
        let (Solution { roots, band, steps, .. }, relaxation) = self.design(antenna, progress)?;
        let turn = TAU * self.line.spacing * self.centre;
        let sides = self.choice.sides(&roots, turn, progress)?;
        let mut excitations = roots.excitations(&sides, turn);
        if matches!(self.choice, Choice::Rule(Rule::Real)) {
            excitations.iter_mut().for_each(|excitation| excitation.im = 0.0);
        }
        let [low, high] = band.map(|psi| self.u(psi));
        let details = OrchardDetails {
            filled_nulls: roots.filled.len(),
            roots: roots.placed(&sides, turn).iter().map(Root::from).collect(),
            sides,
            band_deg: [low, high].map(|u| u.clamp(-1.0, 1.0).asin().to_degrees()),
            iterations: steps,
            nulls: roots.nulls.iter().map(|&psi| self.u(psi)).collect(),
        };
        let intent = Intent {
            aim: Some(self.line.direction(self.centre + self.shift())),
            beams: self.line.arc(low + self.shift(), high + self.shift()).into_iter().collect(),
        };
        let mut outcome =
            Outcome::new(steered(antenna, self.line.arranged(&excitations), self.steer), intent, details);
        if roots.bounds().iter().any(|&psi| (self.u(psi) + self.shift()).abs() > 1.0) {
            outcome.warnings.push("The shaped beam reaches past endfire. Fewer filled nulls or a longer array would bring it within view.".into());
        }
        if relaxation.edge < EDGE || relaxation.ripple_db > 0.0 {
            outcome.warnings.push("No pattern follows this contour within this ripple: it changes too much within a beamwidth, so this is the nearest found. Allow more ripple, or use fewer filled nulls, a gentler contour or a longer array.".into());
        }
        outcome.if_unmet = Some("The ripple holds within details.band_deg, and the sidelobes within one period of the pattern. More filled nulls widen the band, and closer spacing lengthens the period.".into());
        Ok(outcome)
    }

    fn requirements(&self) -> Vec<Requirement> {
        [
            vec![Requirement::ripple(Some(max_of(self.ripple_db.values().iter().copied())))],
            self.sidelobe_limits(),
        ]
        .concat()
    }

    fn judge(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        details: &OrchardDetails,
    ) -> Result<Compliance, Failure> {
        let (shift, period) = (self.shift(), self.line.spacing.recip());
        let arc = |from: f64, to: f64| self.line.arc(from + shift, to + shift);
        let [low, high] = self.region.unwrap_or(
            details.band_deg.map(|angle| sin_deg(angle).clamp(self.centre.min(-EDGE), self.centre.max(EDGE))),
        );
        let contour = self.contour.shifted(shift * self.line.axis);
        let ripple = arc(low, high).map(|band| pattern.ripple(&band, &contour)).transpose()?;
        let centre_level = field_ratio(2.0 * self.contour.level_db(&self.line.direction(self.centre)));
        let max_ripple = max_of(self.ripple_db.values().iter().copied());
        // The tops lie half the ripple above the contour, however much of the band is judged.
        let above = if details.filled_nulls == 0 { 1.0 } else { field_ratio(max_ripple) };
        let reference =
            ripple.as_ref().map_or(lobes.peak.value, |ripple| ripple.highest.value / above * centre_level);
        let asks_ripple = details.filled_nulls > 0 || self.region.is_some();
        let mut lines = LimitLines::default();
        if let Some((band, ripple)) = arc(low, high).zip(ripple.as_ref()).filter(|_| asks_ripple) {
            lines.band(&band, &contour, Some(max_ripple), ripple.middle());
        }
        let mut goals = Vec::from_iter(
            ripple
                .filter(|_| asks_ripple)
                .map(|ripple| ripple.judged(&Requirement::ripple(Some(max_ripple)))),
        );

        let (first, last) = (details.nulls[0], details.nulls[details.nulls.len() - 1]);
        let mut ceiling = |level: f64, ranges: [[f64; 2]; 2]| {
            let arcs: Vec<_> = ranges.iter().filter_map(|&[from, to]| arc(from, to)).collect();
            arcs.iter().for_each(|arc| lines.level(Role::Ceiling, Some(arc), Some(-level.abs()), reference));
            arcs
        };
        let limits = self.sidelobe_limits();
        match &self.sidelobe_db {
            OneOrEach::All(level) => {
                ceiling(*level, [[first, f64::INFINITY], [f64::NEG_INFINITY, last - period]]);
                goals.push(limits[0].judged_at(lobes.sidelobe, reference));
            }
            OneOrEach::Each(levels) => {
                for ((pair, level), limit) in details.nulls.windows(2).zip(levels).zip(&limits) {
                    let arcs = ceiling(*level, [0.0, period].map(|back| [pair[0] - back, pair[1] - back]));
                    let worst = highest(
                        arcs.iter().map(|arc| pattern.highest_in(arc)).collect::<Result<Vec<_>, _>>()?,
                    );
                    goals.push(limit.judged_at(worst, reference));
                }
            }
        }
        Ok(Compliance { goals, lines, warnings: Vec::new() })
    }
}
