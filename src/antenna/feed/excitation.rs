//! Excitations on the wire.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::measured::library::FileName;
use crate::invalid::{Invalid, each, require, require_one_each};
use crate::numerics::{Complex64, max_of, phasor_deg};

/// The sizes that an element's own gain can have: 120 dB either way.
const GAINS: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// One element's excitation: a real number, `[re, im]`, or an object.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = ExcitationEntry)]
pub enum ExcitationSpec {
    Real(f64),
    Pair(Vec<f64>),
    Parts(ExcitationParts),
}

/// One element's excitation: `amplitude` with `phase_deg`, or `re` with `im`.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[schema(as = ExcitationInput)]
pub struct ExcitationParts {
    /// Linear, on any scale.
    #[schema(minimum = 0, maximum = 1e100, default = 1)]
    amplitude: Option<f64>,
    #[schema(minimum = -1e9, maximum = 1e9, default = 0)]
    phase_deg: Option<f64>,
    #[schema(minimum = -1e100, maximum = 1e100, default = 0)]
    re: Option<f64>,
    #[schema(minimum = -1e100, maximum = 1e100, default = 0)]
    im: Option<f64>,
}

impl ExcitationSpec {
    fn resolve(&self) -> Result<Complex64, Invalid> {
        let value = match self {
            Self::Real(re) => Complex64::from(re),
            Self::Pair(pair) if let [re, im] = pair[..] => Complex64::new(re, im),
            Self::Pair(pair) => {
                return Err(Invalid::at("", format!("must be [re, im], and has {} numbers", pair.len())));
            }
            Self::Parts(parts) => return parts.resolve(),
        };
        require(value.l1_norm() <= 1e100, "", "must be at most 1e100 in size").map(|()| value)
    }
}

impl ExcitationParts {
    fn resolve(&self) -> Result<Complex64, Invalid> {
        match (self.amplitude.or(self.phase_deg), self.re.or(self.im)) {
            (Some(_), None) => Ok(self.amplitude.unwrap_or(1.0) * phasor_deg(self.phase_deg.unwrap_or(0.0))),
            (None, Some(_)) => Ok(Complex64::new(self.re.unwrap_or(0.0), self.im.unwrap_or(0.0))),
            _ => Err(Invalid::at("", "give either amplitude and phase_deg, or re and im")),
        }
    }
}

/// One excitation for each element, in the array's order: a list, a CSV file, or an earlier job's.
#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Excitations)]
#[expect(dead_code, reason = "only a schema: a file's list takes its place before the request is read")]
pub enum ExcitationsSpec {
    Listed(Vec<ExcitationSpec>),
    File(FileName),
    Job(JobExcitations),
}

/// The excitations of a job that has succeeded, on the service. They are copied when the request arrives.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JobExcitations {
    pub job: String,
    /// Which of its beams, from 0, if it has several.
    pub beam: Option<u32>,
}

/// One excitation for each of `elements`, the largest of amplitude 1.
pub fn resolve(specs: &[ExcitationSpec], elements: usize) -> Result<Vec<Complex64>, Invalid> {
    require_one_each(specs.len(), elements, "")?;
    let values = each("", specs, ExcitationSpec::resolve)?;
    normalised(&values).ok_or_else(|| Invalid::at("", "every excitation is zero: at least one must radiate"))
}

/// One complex gain for each of `elements`, on the scale that is given.
pub fn gains(specs: &[ExcitationSpec], elements: usize) -> Result<Vec<Complex64>, Invalid> {
    require_one_each(specs.len(), elements, "")?;
    let detail =
        "must have an amplitude from 1e-6 to 1e6: list an element that radiates nothing in `failed_elements`";
    each("", specs, |spec| {
        let gain = spec.resolve()?;
        require(GAINS.contains(&gain.norm()), "", detail).map(|()| gain)
    })
}

/// The excitations scaled so that the largest amplitude is 1, if they are finite and not all zero.
pub fn normalised(excitations: &[Complex64]) -> Option<Vec<Complex64>> {
    let strongest = max_of(excitations.iter().map(|value| value.norm()));
    let usable = strongest > 0.0 && excitations.iter().all(|value| value.is_finite());
    usable.then(|| excitations.iter().map(|value| value / strongest).collect())
}

/// One element's excitation, at full precision.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Excitation {
    /// Linear. The largest is 1.
    pub amplitude: f64,
    /// From -180 to 180.
    pub phase_deg: f64,
}

impl Excitation {
    pub fn value(&self) -> Complex64 {
        self.amplitude * phasor_deg(self.phase_deg)
    }
}

impl From<&Complex64> for Excitation {
    fn from(value: &Complex64) -> Self {
        // A unit phasor's magnitude is 1, whatever rounding has made of it.
        let amplitude = if (value.norm() - 1.0).abs() <= 4.0 * f64::EPSILON { 1.0 } else { value.norm() };
        let phase_deg = if amplitude == 0.0 { 0.0 } else { (value.im + 0.0).atan2(value.re).to_degrees() };
        Self { amplitude, phase_deg }
    }
}
