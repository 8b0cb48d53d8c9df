//! The methods that choose excitations. Each takes a typed spec and gives a typed outcome, without I/O.

pub mod adaptive;
pub mod collapsed;
pub mod focused;
pub mod given;
pub mod linear;
pub mod mask;
pub mod own_frame;
pub mod phase_only;
pub mod separable;
pub mod source;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::{Antenna, Detuner, DirectionSpec, Library};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Compliance, Goal, Intent, Lobes, Pattern, Proof};
use crate::progress::{Cost, Failure, Progress, Stopped};

/// A way to choose an antenna's excitations. Registering one in `kinds::registry` gives it a route, an OpenAPI entry,
/// a command-line kind and the shared tests.
pub trait Method: Sized + Send + Sync + 'static {
    /// The fields of the request that are the method's own.
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema + Send + Sync;
    const MAX_ELEMENTS: usize = crate::limits::ELEMENTS_TO_OPTIMISE;

    /// Checks the request. It runs before a job exists, so it must be quick.
    fn new(spec: Self::Spec, antenna: &Antenna, steer: Option<Vec3>) -> Result<Self, Invalid>;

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

    /// Takes the means to build the antenna at other frequencies, if the method needs them.
    fn detune_with(&mut self, _detuner: Detuner) -> Result<(), Invalid> {
        Ok(())
    }

    /// Takes what the method needs of the request beyond its own fields and the antenna.
    fn complete(&mut self, _antenna: &Antenna, _context: &RequestContext) -> Result<(), Invalid> {
        Ok(())
    }

    /// Brings the details into line with the goals as they were finally measured.
    fn conclude(&self, _details: &mut Self::Details, _goals: &[Goal]) {}

    /// Measures the final pattern against what was asked.
    fn judge(&self, pattern: &Pattern, lobes: &Lobes, details: &Self::Details)
    -> Result<Compliance, Stopped>;

    /// The same under all the conditions that the request names, such as a band. An analysis, which sets the conditions
    /// itself, uses [`Self::judge`].
    fn judge_in_service(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        details: &Self::Details,
    ) -> Result<Compliance, Stopped> {
        self.judge(pattern, lobes, details)
    }
}

pub struct RequestContext<'a> {
    /// The files that the request names.
    pub library: &'a Library,
    /// In wavelengths.
    pub focus_range: Option<f64>,
}

#[derive(Clone)]
pub struct Outcome<D> {
    /// On any scale.
    pub excitations: Vec<Complex64>,
    pub intent: Intent,
    pub details: D,
    pub warnings: Vec<String>,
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

    /// The method's judgement of the final `pattern`, with the solver's warnings first.
    pub fn compliance<M: Method<Details = D>>(
        &self,
        method: &M,
        pattern: &Pattern,
        lobes: &Lobes,
    ) -> Result<Compliance, Stopped> {
        let Compliance { mut goals, mut warnings, lines } =
            method.judge_in_service(pattern, lobes, &self.details)?;
        for proof in &self.proofs {
            warnings.extend(
                goals.iter_mut().find(|goal| goal.name == proof.goal).and_then(|goal| goal.record(proof)),
            );
        }
        let unmet = self.if_unmet.iter().filter(|_| goals.iter().any(|goal| !goal.met));
        let warnings = self.warnings.iter().chain(unmet).cloned().chain(warnings).collect();
        Ok(Compliance { goals, warnings, lines })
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
    pub fn warning(self) -> Option<String> {
        let text = "The time limit ended the search, so this is the best design found so far. A higher time_limit_s may improve it.";
        (self == Self::TimeLimit).then(|| text.to_owned())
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
