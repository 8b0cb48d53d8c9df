//! A stored result, read back for its exports, its plots and the analyses.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::analysis::tolerance::report::GoalYield;
use crate::antenna::{Geometry, LengthUnit, System, Unit, Vector};
use crate::invalid::Invalid;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::Footprint;
use crate::pattern::{Goal, Measurement, Requirement, SampledPattern};
use crate::plot::Drawn;
use crate::plot::figure::Panel;
use crate::synthesis::mask::Status;
use crate::synthesis::mask::solvers::solution::BindingGoal;
use crate::words::Labelled;

/// What a layout job chose. All but `element_unit` is as its result has it.
#[derive(Clone, Deserialize, Serialize, ToSchema)]
pub struct ChosenLayout {
    /// `[x, y, z]` in wavelengths.
    #[schema(value_type = Vec<Vec<f64>>, min_items = 1, max_items = 65536)]
    pub positions: Vec<Vector>,
    /// Required for `fewest`: its `details.kept`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kept: Option<Vec<u32>>,
    /// Of the element's lengths, in place of the layout's unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub element_unit: Option<Unit>,
}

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
    /// Only where the request's lengths are in metres or millimetres: the wavelength in metres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wavelength_m: Option<f64>,
}

impl Placement {
    pub fn of(System { antenna, unit, .. }: &System) -> Self {
        let Geometry { positions, normals, slants_deg, .. } = &antenna.unmounted().geometry;
        let triples =
            |vectors: &[Vec3]| vectors.iter().map(|vector| vector.map(|x| x + 0.0).into()).collect();
        Self {
            positions: triples(positions),
            normals: normals.iter().any(|normal| *normal != Vec3::z()).then(|| triples(normals)),
            slants_deg: (!slants_deg.is_empty()).then(|| slants_deg.clone()),
            wavelength_m: unit.wavelength_m(),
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
    /// Beyond its metrics.
    pub figures: Vec<Labelled>,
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

pub type Opened<'a> = Result<StoredResult<'a>, Invalid>;

#[derive(Default)]
pub struct StoredResult<'a> {
    /// None for a kind that gives no excitations.
    pub beams: Vec<StoredBeam<'a>>,
    /// Whether the beams are members of a set, and not the result itself.
    pub is_set: bool,
    /// Whether it follows a design across a band, so that it has a pattern at each of its frequencies.
    pub is_band_sweep: bool,
    /// Of a kind that chooses positions.
    pub layout: Option<ChosenLayout>,
    /// What the job chose for fields that its request may leave out.
    pub chosen: Vec<(&'static str, Value)>,
    /// Those of the whole job.
    pub goals: Vec<Goal>,
    /// In their place, for a study of tolerances.
    pub yields: Vec<GoalYield>,
    /// Of the goals that are no design's own.
    pub requirements: Vec<Requirement>,
    /// What a mask's solver proved, and the goals that hold its compromise.
    pub status: Option<Status>,
    pub binding: Vec<BindingGoal>,
    /// What a summary gives beyond the metrics.
    pub figures: Vec<Labelled>,
    pub subtitle: String,
    /// The plot of what the kind itself records.
    pub view: Option<Drawn>,
    pub envelope: Option<Panel>,
}

impl StoredResult<'_> {
    /// Its request, with what the job chose.
    pub fn settled<'r>(&self, request: &'r Value) -> Cow<'r, Value> {
        let mut request = Cow::Borrowed(request);
        for (field, value) in &self.chosen {
            if request.is_object() && request[field].is_null() {
                request.to_mut()[field] = value.clone();
            }
        }
        request
    }

    /// The best of some beams, on each map of the ground that they sampled.
    pub fn footprints(&self, beam: Option<usize>) -> Result<Vec<Footprint>, Invalid> {
        let mut all = Vec::new();
        for (number, own) in
            self.beams.iter().enumerate().filter(|(number, _)| beam.is_none_or(|beam| beam == *number))
        {
            Footprint::add(&mut all, number, &own.patterns()?);
        }
        Ok(all)
    }

    /// The beam of that number. The error says which there are.
    pub fn beam(&self, index: usize) -> Result<&StoredBeam<'_>, String> {
        self.beams.get(index).ok_or_else(|| format!("must be from 0 to {}", self.beams.len() - 1))
    }
}
