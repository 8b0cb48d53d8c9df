//! How given amplitudes are put on the air: each port is phased to steer or to focus, and goes to its nearest state.

use serde::Deserialize;
use utoipa::ToSchema;

use super::Setting;
use crate::antenna::{Antenna, FeedSpec, focusing_phasors, steering_phasors};
use crate::invalid::Invalid;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Compliance;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct PhasingSpec {
    #[serde(flatten)]
    pub feed: FeedSpec,
    /// Focuses at this distance from the origin, in the array's unit, along `steer` or else on boresight.
    #[schema(exclusive_minimum = 0)]
    focus_range: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct Phasing {
    pub steer: Option<Vec3>,
    /// From the origin, in wavelengths.
    pub focus_range: Option<f64>,
}

impl PhasingSpec {
    pub fn resolve(&self, setting: &Setting) -> Result<Phasing, Invalid> {
        let focus_range = setting.system.unit.optional(self.focus_range, "/focus_range", 1e-3..=1e15)?;
        Ok(Phasing { steer: setting.steer, focus_range })
    }
}

impl Phasing {
    /// What the antenna's feed makes of unsteered excitations. It makes up for the phases of the elements' own gains too.
    pub fn apply(&self, antenna: &Antenna, excitations: &[Complex64]) -> Vec<Complex64> {
        let (feed, centres) = (&antenna.feed, antenna.feed.centres(antenna.positions()));
        let phasors = match self.focus_range {
            Some(range) => {
                focusing_phasors(&centres, &(range * self.steer.unwrap_or(antenna.mounting.boresight())))
            }
            None => steering_phasors(&centres, &self.steer.unwrap_or(Vec3::zeros())),
        };
        let phasors = Vec::from_iter(phasors.iter().zip(antenna.calibration()).map(|(own, back)| own * back));
        feed.phased(&feed.weights_of(excitations), &phasors)
    }

    /// What stands in place of the goals, which are on the far field, if the array is focused.
    pub fn in_place_of_goals(&self) -> Option<Compliance> {
        let warning = "The array is focused at a finite range, but `metrics` describes its far field, and no goal is judged. A `near_field` entry of `patterns` shows the focus.";
        self.focus_range.map(|_| Compliance { warnings: vec![warning.into()], ..Compliance::default() })
    }
}
