//! A stored result, read back for its exports, its plots and the analyses.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::antenna::{Antenna, Geometry, LengthUnit, Unit};
use crate::invalid::Invalid;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Measurement, SampledPattern};
use crate::plot::Drawn;
use crate::plot::figure::Panel;
use crate::synthesis::mask::hardware::HardwareSpec;

#[derive(Deserialize, Serialize, ToSchema)]
pub struct Placement {
    /// `[x, y, z]` in wavelengths, in the array's own frame.
    pub positions: Vec<[f64; 3]>,
    /// The way each element faces. Left out when all face +z.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub normals: Option<Vec<[f64; 3]>>,
    /// Each element's turn about its normal. Left out when none is turned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slants_deg: Option<Vec<f64>>,
}

impl Placement {
    pub fn of(antenna: &Antenna) -> Self {
        let Geometry { positions, normals, slants_deg } = &antenna.unmounted().geometry;
        let triples =
            |vectors: &[Vec3]| vectors.iter().map(|vector| vector.map(|x| x + 0.0).into()).collect();
        Self {
            positions: triples(positions),
            normals: normals.iter().any(|normal| *normal != Vec3::z()).then(|| triples(normals)),
            slants_deg: (!slants_deg.is_empty()).then(|| slants_deg.clone()),
        }
    }

    /// As a request's `array`.
    pub fn into_array(self, LengthUnit { unit, wavelength }: LengthUnit) -> Value {
        let positions =
            Vec::from_iter(self.positions.iter().map(|position| position.map(|x| x * wavelength)));
        let mut array = json!({"kind": "custom", "positions": positions, "normals": self.normals});
        self.slants_deg.into_iter().for_each(|slants| array["slants_deg"] = slants.into());
        if unit != Unit::Wavelength {
            array["unit"] = json!(unit);
        }
        array
    }
}

/// Reads one part of a result. Each part passes over the fields of the others, so nothing large is buffered.
pub fn read<'a, T: Deserialize<'a>>(result: &'a str) -> Result<T, Invalid> {
    serde_json::from_str(result).map_err(|error| Invalid::at("", error.to_string()))
}

pub struct StoredBeam<'a> {
    pub name: Option<String>,
    pub measurement: Measurement,
    pub excitations: Vec<Complex64>,
    /// Its JSON, which also has the sampled patterns.
    pub text: &'a str,
}

impl StoredBeam<'_> {
    pub fn patterns(&self) -> Result<Vec<SampledPattern>, Invalid> {
        #[derive(Deserialize)]
        struct Part {
            patterns: Vec<SampledPattern>,
        }
        read(self.text).map(|Part { patterns }| patterns)
    }
}

#[derive(Default)]
pub struct StoredResult<'a> {
    /// None for a kind that gives no excitations.
    pub beams: Vec<StoredBeam<'a>>,
    /// The fields of a `patterns` request for the beams' antenna.
    pub antenna: Value,
    /// The feed network that the beams were designed for.
    pub hardware: HardwareSpec,
    /// Whether the request gives its directions in azimuth and elevation, so that the plots should too.
    pub in_azimuth: bool,
    /// The sidelobe goal of a kind whose designs cannot be restored.
    pub sidelobe_db: Option<f64>,
    pub subtitle: String,
    /// The plot of what the kind itself records.
    pub view: Option<Drawn>,
    pub envelope: Option<Panel>,
}

impl StoredResult<'_> {
    pub fn of_view(view: Option<Drawn>) -> Self {
        Self { view, ..Self::default() }
    }

    /// The beam of that number. The error says which there are.
    pub fn beam(&self, index: usize) -> Result<&StoredBeam<'_>, String> {
        self.beams.get(index).ok_or_else(|| format!("must be from 0 to {}", self.beams.len() - 1))
    }
}
