//! The orthogonal method (Sahalos, Orthogonal Methods for Array Synthesis, 2006): the patterns of uniform,
//! progressively phased beams are made orthonormal, and the desired pattern is projected onto them for the
//! least mean square error.

use serde::Deserialize;
use utoipa::ToSchema;

use super::Line;
use super::desired::DesiredSpec;
use super::fit::{self, Fit, FitDetails};
use crate::antenna::Antenna;
use crate::invalid::{Invalid, require};
use crate::numerics::phasor;
use crate::pattern::{Compliance, Lobes, Pattern, Requirement};
use crate::progress::{Failure, Progress};
use crate::synthesis::{Frame, Method, Outcome, Setting};

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct OrthogonalSpec {
    desired: DesiredSpec,
    /// How many composing functions. As many as the elements if left out.
    #[schema(minimum = 1, maximum = 2048)]
    functions: Option<u32>,
    /// How much each function's phase lag from element to element exceeds the one before, the middle function
    /// having none. If left out, 360 / elements, which gives Woodward and Lawson's beams.
    #[schema(exclusive_minimum = 0, maximum = 360)]
    phase_step_deg: Option<f64>,
    /// Each function's phase lag from element to element, in place of `functions` and `phase_step_deg`.
    #[schema(min_items = 1, max_items = 2048)]
    phases_deg: Option<Vec<f64>>,
}

pub struct Orthogonal {
    fit: Fit,
    /// Each composing function's lag for one mean spacing, in turns.
    lags: Vec<f64>,
}

impl Method for Orthogonal {
    type Spec = OrthogonalSpec;
    type Details = FitDetails;
    const MAX_ELEMENTS: usize = fit::MAX_ELEMENTS;
    const FRAME: Frame = Frame::Own;

    fn new(spec: OrthogonalSpec, &Setting { antenna, steer, .. }: &Setting) -> Result<Self, Invalid> {
        let lags = match &spec.phases_deg {
            Some(phases) => {
                let alone = spec.phase_step_deg.is_none()
                    && spec.functions.is_none_or(|count| count as usize == phases.len());
                let detail = "already gives the functions: remove `functions` and `phase_step_deg`";
                require(alone, "/phases_deg", detail)?;
                let detail = "must lie within a million degrees of 0";
                require(phases.iter().all(|phase| phase.abs() <= 1e6), "/phases_deg", detail)?;
                phases.iter().map(|phase| phase / 360.0).collect()
            }
            None => {
                let count = spec.functions.unwrap_or(antenna.count() as u32);
                let step = spec.phase_step_deg.map_or((antenna.count() as f64).recip(), |step| step / 360.0);
                (0..count).map(|function| step * (f64::from(function) - 0.5 * f64::from(count - 1))).collect()
            }
        };
        Ok(Self { fit: Fit::new(Line::of(antenna)?, &spec.desired, steer)?, lags })
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<FitDetails>, Failure> {
        let Line { offsets, spacing, .. } = &self.fit.line;
        let function = |lag: &f64| offsets.iter().map(|offset| phasor(-lag * offset / spacing)).collect();
        let (excitations, independent) =
            self.fit.fit(antenna, self.lags.iter().map(function).collect(), progress)?;
        Ok(self.fit.outcome(antenna, &excitations, Some(independent)))
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.fit.requirements()
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &FitDetails) -> Result<Compliance, Failure> {
        self.fit.judge(pattern, lobes)
    }
}
