//! The methods that choose excitations. Each takes a typed spec and gives a typed outcome, without I/O.

pub mod adaptive;
pub mod collapsed;
pub mod driver;
pub mod given;
pub mod linear;
pub mod mask;
pub mod phase_only;
mod phasing;
pub mod separable;
pub mod source;

use crate::antenna::{Feed, System};
use crate::design::Conditions;
use crate::pattern::Requirement;
use crate::words::{Topic, Warning};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::Antenna;
use crate::direction::DirectionSpec;
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern, Proof};
use crate::progress::{Cost, Failure, Progress};

/// A way to choose an antenna's excitations. [`driver::Synthesis`] runs it. Registering one in `kinds::recipes::registry`
/// gives it a route, an OpenAPI entry, a command-line kind, the analyses, the exports and the shared tests.
pub trait Method: Sized + Send + Sync + 'static {
    /// The fields of the request that are the method's own.
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema + Clone + Send + Sync;

    const MAX_ELEMENTS: usize = crate::limits::ELEMENTS_TO_OPTIMISE;
    const FRAME: Frame = Frame::Site;
    const CALIBRATION: Calibration = Calibration::Afterwards;
    /// Whether it can count the total power of elements that differ in polarisation.
    const TAKES_TWO_POLARISATIONS: bool = false;

    /// The feed network that the request describes, for the antenna in its own frame.
    fn feed(_spec: &Self::Spec, _antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        Ok(None)
    }

    /// Whether the request gives directions in azimuth and elevation.
    fn in_azimuth(_spec: &Self::Spec) -> bool {
        false
    }

    /// Checks the request. It runs before a job exists, so it must be quick.
    fn new(spec: Self::Spec, setting: &Setting) -> Result<Self, Invalid>;

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<Self::Details>, Failure>;

    /// The solver's own share of the job's time and memory.
    fn cost(&self, antenna: &Antenna) -> Cost {
        let count = antenna.count() as f64;
        Cost { seconds: 1e-8 * count.powi(3), bytes: 100.0 * count.powi(2) }
    }

    /// What judging needs of a solve whose excitations are known already. A slow method spares itself the solve.
    fn restore(&self, antenna: &Antenna, progress: &Progress) -> Result<(Intent, Self::Details), Failure> {
        self.solve(antenna, progress).map(|outcome| (outcome.intent, outcome.details))
    }

    /// Every goal that a result can name.
    fn requirements(&self) -> Vec<Requirement>;

    /// The band and the errors under which the goals must hold.
    fn conditions(&self) -> Conditions {
        Conditions::default()
    }

    /// Whether the beam is focused at a finite range, so that the far field need not peak at `steer`.
    fn is_focused(&self) -> bool {
        false
    }

    /// Holds a pattern against what was asked, at that pattern's own frequency.
    fn judge(&self, pattern: &Pattern, lobes: &Lobes, details: &Self::Details)
    -> Result<Compliance, Failure>;

    /// Brings the details into line with the goals as they were finally measured.
    fn conclude(&self, _details: &mut Self::Details, _goals: &[Goal]) {}
}

/// The frame in which a method sees the antenna, its steering and its patterns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Frame {
    Site,
    /// For a method that thinks in the array's rows, columns and broadside, and whose request names no direction but `steer`.
    Own,
}

/// How a method makes up for the elements' own gains.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Calibration {
    /// It designs for the ideal antenna, and its excitations are then divided by the gains.
    Afterwards,
    /// It sees them, as it must where the feed cannot make every excitation.
    InTheMethod,
}

/// What a method is built for.
pub struct Setting<'a> {
    pub system: &'a System,
    /// The system's, in the method's frame and as its calibration has it.
    pub antenna: &'a Antenna,
    /// In that frame.
    pub steer: Option<Vec3>,
}

#[derive(Clone)]
pub struct Outcome<D> {
    /// On any scale.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    pub details: D,
    pub warnings: Vec<Warning>,
    /// A warning to give only if the measurement finds a goal that is not met.
    pub if_unmet: Option<String>,
    pub proofs: Vec<Proof>,
}

impl<D> Outcome<D> {
    pub fn new(excitations: Vec<Complex64>, intent: Intent, details: D) -> Self {
        Self { excitations, intent, details, warnings: Vec::new(), if_unmet: None, proofs: Vec::new() }
    }

    /// The excitations with a largest amplitude of 1.
    pub fn normalised(&self) -> Result<Vec<Complex64>, Failure> {
        let why =
            "The method's excitations radiate nothing: the wanted pattern is out of this array's reach.";
        crate::antenna::excitation::normalised(&self.excitations)
            .ok_or_else(|| Failure::NoSolution(why.into()))
    }

    /// Adds to a judgement of these excitations what the solver proved, and puts the solver's warnings first.
    pub fn qualify(&self, Compliance { mut goals, mut warnings, lines }: Compliance) -> Compliance {
        for proof in &self.proofs {
            let goal = goals.iter_mut().find(|goal| goal.name == proof.goal);
            warnings
                .extend(goal.and_then(|goal| goal.record(proof)).map(|text| Topic::OutOfReach.warning(text)));
        }
        let unmet = self.if_unmet.clone().filter(|_| goals.iter().any(|goal| !goal.met));
        let own = self.warnings.iter().cloned().chain(unmet.map(|text| Topic::MissedGoal.warning(text)));
        Compliance { warnings: own.chain(warnings).collect(), goals, lines }
    }
}

/// The details of a method that has none.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct NoDetails {}

/// `excitations` steered to `toward`, if there is such a direction.
fn steered(antenna: &Antenna, excitations: Vec<Complex64>, toward: Option<Vec3>) -> Vec<Complex64> {
    match toward {
        Some(toward) => antenna.steered(&excitations, &toward),
        None => excitations,
    }
}

/// Why an iterative method stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    #[default]
    Converged,
    MaxIterations,
    /// The result is the best that was found in the time.
    TimeLimit,
}

impl StopReason {
    pub fn warning(self) -> Option<Warning> {
        let text = "The time limit ended the search, so this is the best design found so far. A higher time_limit_s may improve it.";
        (self == Self::TimeLimit).then(|| text.into())
    }
}

/// The directions of a request's `beams`. With none, `steer` is the one beam.
fn beam_directions<'a>(
    antenna: &Antenna,
    beams: impl Iterator<Item = &'a DirectionSpec>,
    steer: Option<Vec3>,
) -> Result<Vec<Vec3>, Invalid> {
    let visible = |direction: Vec3| {
        let detail = "is where no element radiates: move the beam, or use another element";
        require(antenna.coherent_field(&direction) > 1e-9, "", detail).map(|()| direction)
    };
    let beams: Vec<_> = beams.collect();
    match steer {
        None => each("/beams", &beams, |beam| beam.resolve().and_then(visible).within("/direction")),
        Some(steer) if beams.is_empty() => Ok(vec![visible(steer).within("/steer")?]),
        Some(_) => Err(Invalid::at(
            "/steer",
            "cannot stand beside `beams`, which already say where to point: remove it",
        )),
    }
}
