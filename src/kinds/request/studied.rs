//! The design that an analysis studies: named by its job, or given by value.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Request;
use crate::antenna::{ExcitationSpec, Unit, Vector, excitation};
use crate::design::Design;
use crate::invalid::{Invalid, Within, require};
use crate::kinds::designs::Designs;
use crate::kinds::request::MAX_DEPTH;
use crate::numerics::Complex64;
use crate::progress::{Cost, Failure, Progress};

#[derive(Deserialize, ToSchema)]
pub struct DesignSource {
    /// The id of a job that has succeeded, on the service. Its design is copied when the request arrives.
    job: Option<String>,
    /// Which of its beams, from 0, if it has several.
    beam: Option<u32>,
    design: Option<DesignSpec>,
}

/// A design by value, in place of `job`.
#[derive(Deserialize, ToSchema)]
#[schema(as = DesignInput)]
struct DesignSpec {
    /// Any kind that ends in excitations.
    kind: String,
    /// A request of that kind.
    #[schema(value_type = Object)]
    request: Value,
    /// Its result's. If left out, the request is solved first.
    excitations: Option<Vec<ExcitationSpec>>,
    /// Required for a kind that chooses positions.
    layout: Option<ChosenLayout>,
}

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

/// One beam of the design that a request names.
pub struct Studied {
    pub designs: Designs,
    beam: usize,
    known: Option<Vec<Complex64>>,
}

impl Request<'_> {
    pub fn studied(&self) -> Result<Studied, Invalid> {
        let DesignSource { job, beam, design } = self.fields()?;
        let Some(DesignSpec { kind, mut request, excitations, layout }) = design else {
            let why = job.map_or(
                "is required, or else `design`",
                |_| "can only be looked up by the service: give `design`",
            );
            return Err(Invalid::at("/job", why));
        };
        let detail = format_args!("ends a chain of over {MAX_DEPTH} designs: go on from an earlier one");
        require(self.depth < MAX_DEPTH, "/design", detail)?;
        let able = || self.catalog.kinds.iter().filter_map(|kind| Some((kind, kind.recipe.designs?)));
        let (kind, designs) = able().find(|(able, _)| able.name == kind).ok_or_else(|| {
            let names = Vec::from_iter(able().map(|(kind, _)| kind.name));
            Invalid::at("/design/kind", format!("must be one of: {}", names.join(", ")))
        })?;
        self.catalog.conform(kind, &mut request, self.library).within("/design/request")?;
        let detail = match layout {
            Some(_) => "is only for a kind that chooses positions: remove it",
            None => "is required for a kind that chooses positions: copy them from its result",
        };
        require(layout.is_some() == kind.recipe.chooses_positions, "/design/layout", detail)?;
        let inner = Request { json: &request, layout: layout.as_ref(), depth: self.depth + 1, ..*self };
        let designs = designs(&inner).within("/design/request")?;
        let beam = beam
            .map(|beam| beam as usize)
            .or((designs.count == 1).then_some(0))
            .filter(|beam| *beam < designs.count);
        let beam =
            beam.ok_or_else(|| Invalid::at("/beam", format!("must be from 0 to {}", designs.count - 1)))?;
        let known = excitations.map(|known| excitation::resolve(&known, designs.system.antenna.count()));
        Ok(Studied { known: known.transpose().within("/design/excitations")?, designs, beam })
    }
}

impl Studied {
    /// Of solving it, if its excitations are not known.
    pub fn cost(&self) -> Cost {
        if self.known.is_some() { Cost::default() } else { self.designs.cost }
    }

    pub fn design(&self, progress: &Progress) -> Result<Design, Failure> {
        progress.stage("designing", 0.05);
        (self.designs.restore)(self.beam, self.known.clone(), &progress.part())
    }
}
