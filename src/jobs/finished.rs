//! A job that has succeeded, opened again to be exported, plotted or analysed.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::catalog::{Kind, fields};
use super::problem::{Code, Problem};
use super::scene::AntennaSpec;
use crate::antenna::Antenna;
use crate::antenna::direction::DirectionSpec;
use crate::antenna::excitation::{self, ExcitationSpec};
use crate::antenna::library::Library;
use crate::limits;
use crate::numerics::{Complex64, Vec3};

pub struct Finished {
    pub kind: &'static Kind,
    /// As it is stored.
    pub request: Value,
    /// As JSON.
    pub result: String,
    pub library: Library,
    pub date: jiff::civil::Date,
}

#[derive(Deserialize)]
struct Peak {
    peak: DirectionSpec,
    gain_dbi: f64,
}

/// The fields of a result, or of one of its beams, that say what the design is.
#[derive(Deserialize)]
struct Outline<'a> {
    positions: Option<Value>,
    normals: Option<Value>,
    excitations: Option<Value>,
    metrics: Option<Peak>,
    #[serde(borrow)]
    patterns: Option<&'a RawValue>,
    #[serde(borrow)]
    beams: Option<Vec<Outline<'a>>>,
}

pub struct StoredBeam<'a> {
    /// As the result has them.
    pub listed: Value,
    pub excitations: Vec<Complex64>,
    pub peak: Vec3,
    pub gain_dbi: f64,
    pub patterns: Option<&'a RawValue>,
}

/// An antenna with one or more sets of excitations.
pub struct StoredDesign<'a> {
    /// The fields of a `patterns` request for the same antenna.
    pub scene: Value,
    pub beams: Vec<StoredBeam<'a>>,
}

impl Finished {
    pub fn read<'a, T: Deserialize<'a>>(&self, text: &'a str) -> Result<T, Problem> {
        serde_json::from_str(text).map_err(|error| self.lacks(&format!("result that can be read ({error})")))
    }

    pub fn lacks(&self, what: &str) -> Problem {
        Problem::new(Code::NotApplicable, format!("This `{}` job has no {what}.", self.kind.name))
    }

    pub fn design(&self) -> Result<StoredDesign<'_>, Problem> {
        let mut whole: Outline = self.read(&self.result)?;
        let positions = whole.positions.take().ok_or_else(|| self.lacks("excitations"))?;
        let count = positions.as_array().map_or(0, Vec::len);
        let mut scene = json!({});
        for field in ["array", "element", "frequency_hz", "polarization", "steer"] {
            self.request.get(field).into_iter().for_each(|value| scene[field] = value.clone());
        }
        if self.kind.is_layout() {
            scene["array"] = json!({"kind": "custom", "positions": positions, "normals": whole.normals});
        }
        let beam = |Outline { excitations, metrics, patterns, .. }| {
            let (listed, Peak { peak, gain_dbi }) =
                excitations.zip(metrics).ok_or_else(|| self.lacks("excitations"))?;
            let excitations = excitation::resolve(&fields::<Vec<ExcitationSpec>>(&listed)?, count)?;
            Ok::<_, Problem>(StoredBeam { listed, excitations, peak: peak.resolve()?, gain_dbi, patterns })
        };
        let beams = whole
            .beams
            .take()
            .unwrap_or_else(|| vec![whole])
            .into_iter()
            .map(beam)
            .collect::<Result<Vec<_>, _>>()?;
        if beams.is_empty() { Err(self.lacks("beams")) } else { Ok(StoredDesign { scene, beams }) }
    }

    pub fn antenna(&self, design: &StoredDesign) -> Result<Antenna, Problem> {
        let antenna = fields::<AntennaSpec>(&design.scene)?.resolve(limits::ELEMENTS, &self.library)?.0;
        let fits = design.beams[0].excitations.len() == antenna.count();
        fits.then_some(antenna).ok_or_else(|| self.lacks("result that belongs to its request"))
    }
}

impl StoredDesign<'_> {
    /// The beam of that number. The error says which there are.
    pub fn beam(&self, index: usize) -> Result<&StoredBeam<'_>, String> {
        self.beams.get(index).ok_or_else(|| format!("must be from 0 to {}", self.beams.len() - 1))
    }
}
