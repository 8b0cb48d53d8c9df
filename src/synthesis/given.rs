//! No synthesis at all: the excitations that the caller gave, as the feed makes and steers them.

use serde::Deserialize;
use utoipa::ToSchema;

use super::phasing::{Phasing, PhasingSpec};
use super::{Calibration, Method, NoDetails, Outcome, Setting};
use crate::antenna::{Antenna, ExcitationSpec, Feed, excitation};
use crate::invalid::{Invalid, Within};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Compliance, Intent, Lobes, Pattern, Requirement};
use crate::progress::{Failure, Progress};

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct GivenSpec {
    /// One for each element, in the array's order. All 1 if left out.
    #[schema(value_type = Option<excitation::ExcitationsSpec>)]
    excitations: Option<Vec<ExcitationSpec>>,
}

#[derive(Deserialize, ToSchema)]
pub struct PatternsSpec {
    #[serde(flatten)]
    pub given: GivenSpec,
    #[serde(flatten)]
    pub phasing: PhasingSpec,
}

#[derive(Clone)]
pub struct Given {
    excitations: Vec<Complex64>,
    phasing: Phasing,
}

impl Given {
    /// There must be one excitation for each element.
    pub fn of(excitations: Vec<Complex64>, steer: Option<Vec3>) -> Self {
        Self { excitations, phasing: Phasing { steer, focus_range: None } }
    }
}

impl Method for Given {
    type Spec = PatternsSpec;
    type Details = NoDetails;
    const MAX_ELEMENTS: usize = crate::limits::ELEMENTS;
    const CALIBRATION: Calibration = Calibration::InTheMethod;
    const TAKES_TWO_POLARISATIONS: bool = true;

    fn feed(spec: &PatternsSpec, antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        spec.phasing.feed.resolve(&antenna.geometry)
    }

    fn new(spec: PatternsSpec, setting: &Setting) -> Result<Self, Invalid> {
        let count = setting.antenna.count();
        let excitations = match spec.given.excitations {
            Some(given) => excitation::resolve(&given, count).within("/excitations")?,
            None => vec![Complex64::ONE; count],
        };
        Ok(Self { excitations, phasing: spec.phasing.resolve(setting)? })
    }

    fn solve(&self, antenna: &Antenna, _: &Progress) -> Result<Outcome<NoDetails>, Failure> {
        let excitations = if self.phasing.steer.is_some() || self.phasing.focus_range.is_some() {
            self.phasing.apply(antenna, &self.excitations)
        } else {
            antenna.steered_by_ports(&self.excitations, &Vec3::zeros())
        };
        Ok(Outcome::new(excitations, Intent { aim: self.phasing.steer, beams: Vec::new() }, NoDetails {}))
    }

    fn cost(&self, _: &Antenna) -> crate::progress::Cost {
        Default::default()
    }

    fn requirements(&self) -> Vec<Requirement> {
        Vec::new()
    }

    fn is_focused(&self) -> bool {
        self.phasing.focus_range.is_some()
    }

    fn judge(&self, _: &Pattern, _: &Lobes, _: &NoDetails) -> Result<Compliance, Failure> {
        Ok(self.phasing.in_place_of_goals().unwrap_or_default())
    }
}
