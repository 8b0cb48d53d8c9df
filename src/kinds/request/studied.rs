//! The design that an analysis studies: named by its job, or given by value.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Designer, MAX_DEPTH, Request};
use crate::antenna::{ExcitationSpec, excitation};
use crate::design::Design;
use crate::invalid::{Invalid, Within, require};
use crate::kinds::designs::Designs;
use crate::kinds::stored::ChosenLayout;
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
        let Designer { designs, chooses_positions } =
            self.designers.designer(&kind, &mut request, self.library).within("/design")?;
        let detail = match layout {
            Some(_) => "is only for a kind that chooses positions: remove it",
            None => "is required for a kind that chooses positions: copy them from its result",
        };
        require(layout.is_some() == chooses_positions, "/design/layout", detail)?;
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
