//! Shaped beams from planar lattices: Bruintjes, Kokkeler and Smit, "Asymmetric Shaped-Pattern Synthesis for Planar
//! Antenna Arrays", International Journal of Antennas and Propagation, 2016, and then the mask solver.

mod spread;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::spread::{Preference, SpreadDetails, SpreadOutcome, Spreading, centred_rows};
use super::linear::orchard::sides::Side;
use super::mask::Mask;
use super::mask::goals::{Goals, RegionLimit, ShapedRegion};
use super::mask::request::spec::SharedSpec;
use super::source::below_peak;
use super::{Frame, Method, Outcome, Setting, steered};
use crate::antenna::{Antenna, Collapse, Lattice, PortStates, Rotation};
use crate::direction::{ContourSpec, Region, Symmetry};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Vec3, min_of};
use crate::pattern::{Compliance, Intent, Lobes, Pattern, Requirement, dynamic_range_db};
use crate::progress::{Failure, Progress, Stopped};
use crate::words::Warning;

/// The most rows in a cut, which is what Orchard-Elliott takes.
const MAX_ROWS: usize = 512;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CollapsedSpec {
    /// Flat if left out.
    pub contour: Option<ContourSpec>,
    #[serde(flatten)]
    pub shape: ShapeSpec,
    /// Before steering, turn the pattern to the array's own axis that is nearest to the phi of `steer`.
    #[schema(default = true)]
    pub turn: Option<bool>,
}

/// All of a collapsed design but its contour.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ShapeSpec {
    /// The cone about boresight in which the ripple is judged. Steering moves it as a disc in u and v.
    #[schema(minimum = 0.1, maximum = 70)]
    pub radius_deg: f64,
    /// In each cut. If left out, the least even number that covers the cone.
    #[schema(minimum = 1, maximum = 30)]
    filled_nulls: Option<u32>,
    /// From peak to peak. Each cut is designed for half of it.
    #[schema(minimum = 0.01, maximum = 10, default = 0.2)]
    ripple_db: Option<f64>,
    /// For each cut and for the whole. 30 and -30 mean the same.
    #[schema(minimum = -100, maximum = 100, default = -30)]
    sidelobe_db: Option<f64>,
    /// Where the sidelobes begin. If left out, at the widest cut's first null, or as much further as the ripple
    /// and the sidelobe level need.
    #[schema(exclusive_minimum = 0, maximum = 90)]
    sidelobes_beyond_deg: Option<f64>,
    #[serde(default)]
    prefer: Preference,
    /// The phi of each cut to use. More are added if these leave some element unfixed.
    #[schema(min_items = 1, max_items = 200)]
    cuts_deg: Option<Vec<f64>>,
    /// The side of each filled root, in rising angle.
    roots: Option<Vec<Side>>,
    /// Polish the design with the mask solver. Without it, this is the paper's method alone.
    #[schema(default = true)]
    refine: Option<bool>,
    /// The limit under which it is refined.
    #[schema(minimum = 0, maximum = 200, default = 40)]
    max_dynamic_range_db: Option<f64>,
}

impl ShapeSpec {
    pub fn sidelobe_db(&self) -> Result<f64, Invalid> {
        below_peak(self.sidelobe_db.unwrap_or(30.0))
    }
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct ShapeFigures {
    ripple_db: f64,
    /// The highest level beyond `sidelobes_beyond_deg`, relative to the middle of the ripple.
    sidelobe_db: f64,
    dynamic_range_db: f64,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct CollapsedDetails {
    #[serde(flatten)]
    spread: SpreadDetails,
    sidelobes_beyond_deg: f64,
    /// How far the pattern was turned about boresight before steering, from +x toward +y.
    turn_deg: f64,
    /// What the paper's method gave.
    before: ShapeFigures,
    /// What refining made of it; `null` if it was not refined.
    #[schema(required)]
    after: Option<ShapeFigures>,
}

pub struct Collapsed {
    spreading: Spreading,
    turn: Rotation,
    steer: Option<Vec3>,
    refine: bool,
    max_dynamic_range_db: Option<f64>,
}

/// Puts the cuts that the user named first, and returns how many they are.
fn put_first(collapses: &mut [Collapse], angles: &[f64]) -> Result<usize, Invalid> {
    let mut fixed = 0;
    each("/cuts_deg", angles, |angle| {
        let offset = |collapse: &Collapse| ((collapse.phi_deg - angle + 90.0).rem_euclid(180.0) - 90.0).abs();
        let nearest = (0..collapses.len())
            .min_by(|&a, &b| offset(&collapses[a]).total_cmp(&offset(&collapses[b])))
            .unwrap_or(0);
        let detail = format_args!(
            "is no angle at which this lattice collapses: the nearest is {:.2}",
            collapses[nearest].phi_deg
        );
        require(offset(&collapses[nearest]) <= 0.06, "", detail)?;
        if nearest >= fixed {
            collapses[fixed..=nearest].rotate_right(1);
            fixed += 1;
        }
        Ok(())
    })?;
    Ok(fixed)
}

impl Collapsed {
    /// The antenna and `steer` are in the antenna's own frame.
    pub fn of(
        CollapsedSpec { contour, shape, turn }: CollapsedSpec,
        antenna: &Antenna,
        steer: Option<Vec3>,
    ) -> Result<Self, Invalid> {
        let off_lattice = "is no uniform line of up to 512 elements, and on no rectangular or triangular lattice, in the x-y plane: /v1/synthesis/mask takes any array";
        let line = || Collapse::of_line(antenna).filter(|line| line.count <= MAX_ROWS).map(|line| vec![line]);
        let collapses = Lattice::of(antenna).map(|lattice| lattice.collapses(MAX_ROWS)).or_else(line);
        if collapses.is_none() {
            let element = &antenna.element;
            let detail = "is taken by this method only on a line: /v1/synthesis/mask takes it on any array";
            require(element.polarization.is_none(), "/polarization", detail)?;
            require(
                element.is_front_facing(),
                "/element",
                format_args!("comes from a file, which {detail}"),
            )?;
        }
        let mut collapses = collapses.ok_or_else(|| Invalid::at("/array", off_lattice))?;
        Mask::require_room(antenna)?;
        require(steer.is_none_or(|steer| steer.z > 1e-6), "/steer", "must be in front of the array")?;
        let detail = "must be more than radius_deg";
        require(
            shape.sidelobes_beyond_deg.is_none_or(|beyond| beyond > shape.radius_deg),
            "/sidelobes_beyond_deg",
            detail,
        )?;

        // Each filled null widens the beam by one lobe of the shortest cut.
        let shortest =
            min_of(collapses.iter().map(|collapse| centred_rows(collapse).len() as f64 * collapse.spacing));
        let lobes = (2.0 * shape.radius_deg.to_radians().sin() * shortest).min(30.0);
        let filled = shape.filled_nulls.map(|filled| filled as usize).or(shape.roots.as_ref().map(Vec::len));
        let filled = filled.unwrap_or((lobes.ceil() as usize).next_multiple_of(2));
        let fits_roots =
            (1..=30).contains(&filled) && shape.roots.as_ref().is_none_or(|sides| sides.len() == filled);
        require(fits_roots, "/roots", "must have one entry for each filled null, from 1 to 30")?;
        let pointer = if shape.filled_nulls.is_some() { "/filled_nulls" } else { "/radius_deg" };
        let detail = format_args!(
            "takes {filled} filled nulls, more than this array's shortest cut has room for: use less, or a larger array"
        );
        require(
            !collapses.is_empty()
                && collapses.iter().all(|collapse| centred_rows(collapse).len() >= filled + 2),
            pointer,
            detail,
        )?;

        let outline = Region::cone(Vec3::z(), shape.radius_deg).outline(257);
        let sidelobe_db = shape.sidelobe_db()?;
        let spreading = Spreading {
            fixed: shape.cuts_deg.map(|angles| put_first(&mut collapses, &angles)).transpose()?,
            collapses,
            sides: shape.roots,
            contour: contour.unwrap_or(ContourSpec::Flat).resolve(&outline, false).within("/contour")?,
            radius_deg: shape.radius_deg,
            beyond_deg: shape.sidelobes_beyond_deg,
            filled,
            ripple_db: shape.ripple_db.unwrap_or(0.2),
            sidelobe_db,
            preference: shape.prefer,
        };
        let toward = steer.filter(|_| turn.unwrap_or(true)).unwrap_or(Vec3::z());
        let refine = shape.refine.unwrap_or(true);
        let max_dynamic_range_db = shape.max_dynamic_range_db.or(refine.then_some(40.0));
        Ok(Self {
            spreading,
            turn: Rotation::nearest(&Rotation::all(antenna.positions()), &toward).clone(),
            steer,
            refine,
            max_dynamic_range_db,
        })
    }

    /// The goals where turning and steering have put them.
    fn goals(&self, antenna: &Antenna, beyond_deg: f64) -> Goals {
        let (Spreading { contour, radius_deg, ripple_db, sidelobe_db, .. }, centre) =
            (&self.spreading, self.steer.unwrap_or(Vec3::z()));
        let contour = contour.turned(self.turn.angle_deg).shifted(centre - Vec3::z());
        // A line shapes its pattern only along its axis.
        let reach = antenna.aperture.axis() * radius_deg.to_radians().sin();
        let is_line = antenna.aperture.symmetry == Symmetry::Cone;
        let region = if is_line {
            Region::uv_line(centre - reach, centre + reach)
        } else {
            Region::steered_cone(centre, *radius_deg)
        };
        let sidelobes = Requirement::sidelobes("sidelobe_db", Some(*sidelobe_db));
        Goals {
            beams: Vec::new(),
            contours: vec![ShapedRegion {
                region,
                contour,
                ripple: Requirement::ripple(Some(*ripple_db)),
                level: None,
                is_first: true,
                strength: None,
            }],
            limits: vec![RegionLimit::on_sidelobes(
                sidelobes,
                vec![Region::steered_cone(centre, beyond_deg)],
                &antenna.aperture,
            )],
            max_dynamic_range_db: self.max_dynamic_range_db,
        }
    }

    /// What the paper's method gives.
    fn spread(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<CollapsedDetails>, Failure> {
        let SpreadOutcome { excitations, beyond_deg, details } = self.spreading.solve(antenna, progress)?;
        let goals = self.goals(antenna, beyond_deg);
        let excitations = steered(antenna, self.turn.apply(&excitations), self.steer);
        let warnings = Vec::from_iter(self.spreading.unmirrored(&details).map(Warning::from));
        let details = CollapsedDetails {
            spread: details,
            sidelobes_beyond_deg: beyond_deg,
            turn_deg: self.turn.angle_deg,
            before: figures(&goals, &Pattern::new(antenna, &excitations, progress))?,
            after: None,
        };
        let if_unmet = Some("The cuts meet these goals, but spreading them only approximates that. Refining aims at the goals themselves.".into());
        Ok(Outcome { warnings, if_unmet, ..Outcome::new(excitations, goals.intent(), details) })
    }

    /// What the mask solver makes of that, within the dynamic range.
    fn refined(
        &self,
        antenna: &Antenna,
        spread: Outcome<CollapsedDetails>,
        progress: &Progress,
    ) -> Result<Outcome<CollapsedDetails>, Failure> {
        let goals = self.goals(antenna, spread.details.sidelobes_beyond_deg);
        let states = PortStates::within_range(self.max_dynamic_range_db.unwrap_or(f64::INFINITY));
        let antenna = &antenna.clone().fed_by(antenna.feed.with_states(states).into());
        let mask = Mask::of_goals(goals, &SharedSpec::default(), antenna);
        let mut mask =
            mask.map_err(|why| Failure::NoSolution(format!("The design cannot be refined: {why}")))?;
        mask.start = Some(spread.excitations);
        let Outcome { excitations, intent, warnings, .. } = mask.solve(antenna, progress)?;
        let after = Some(figures(&mask.goals, &Pattern::new(antenna, &excitations, progress))?);
        Ok(Outcome {
        warnings: [spread.warnings, warnings].concat(),
        if_unmet: Some("Refining could not meet every goal. A higher max_dynamic_range_db or sidelobes_beyond_deg gives it more room.".into()),
        ..Outcome::new(excitations, intent, CollapsedDetails { after, ..spread.details })
    })
    }
}

fn figures(goals: &Goals, pattern: &Pattern) -> Result<ShapeFigures, Stopped> {
    let ripple = pattern.ripple(&goals.contours[0].region, &goals.contours[0].contour)?;
    Ok(ShapeFigures {
        ripple_db: ripple.peak_to_peak_db(),
        sidelobe_db: crate::numerics::db(
            pattern.highest_in(&goals.limits[0].region)?.value / ripple.middle(),
        ),
        dynamic_range_db: dynamic_range_db(pattern.excitations),
    })
}

impl Method for Collapsed {
    type Spec = CollapsedSpec;
    type Details = CollapsedDetails;
    const MAX_ELEMENTS: usize = 1200;
    const FRAME: Frame = Frame::Own;

    fn new(spec: CollapsedSpec, setting: &Setting) -> Result<Self, Invalid> {
        Self::of(spec, setting.antenna, setting.steer)
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<CollapsedDetails>, Failure> {
        progress.stage("spreading", if self.refine { 0.2 } else { 0.8 });
        let spread = self.spread(antenna, progress)?;
        if self.refine { self.refined(antenna, spread, progress) } else { Ok(spread) }
    }

    fn restore(&self, antenna: &Antenna, progress: &Progress) -> Result<(Intent, CollapsedDetails), Failure> {
        self.spread(antenna, progress).map(|spread| (spread.intent, spread.details))
    }

    fn cost(&self, antenna: &Antenna) -> crate::progress::Cost {
        let count = antenna.count() as f64;
        crate::progress::Cost { seconds: 3e-5 * count.powi(2), bytes: 300.0 * count.powi(2) }
    }

    fn requirements(&self) -> Vec<Requirement> {
        let Spreading { ripple_db, sidelobe_db, .. } = self.spreading;
        let range = self.max_dynamic_range_db.map(Requirement::dynamic_range);
        [Requirement::ripple(Some(ripple_db)), Requirement::sidelobes("sidelobe_db", Some(sidelobe_db))]
            .into_iter()
            .chain(range)
            .collect()
    }

    fn judge(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        details: &CollapsedDetails,
    ) -> Result<Compliance, Failure> {
        self.goals(pattern.antenna, details.sidelobes_beyond_deg).judge(pattern, lobes)
    }
}
