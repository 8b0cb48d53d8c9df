//! The jobs in which one method makes one design.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::antenna::{Shape, System};
use crate::formats::schema::Schemas;
use crate::invalid::Invalid;
use crate::kinds::catalog::{Recipe, SchemaParts};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{Reporting, SceneSpec};
use crate::kinds::stored::{Opened, Placement};
use crate::kinds::work::Work;
use crate::pattern::Measurement;
use crate::synthesis::Method;
use crate::synthesis::driver::{Synthesis, Synthesised};
use crate::words::{Warning, of_beams};

/// The most of the beams' own warnings that the whole result repeats.
const MAX_BEAM_WARNINGS: usize = 8;

/// A result of one design.
#[derive(Serialize)]
pub struct Placed<D> {
    #[serde(flatten)]
    pub design: Synthesised<D>,
    #[serde(flatten)]
    pub placement: Placement,
}

impl<D> Placed<D> {
    pub fn new(design: Synthesised<D>, system: &System) -> Self {
        Self { design, placement: Placement::of(system) }
    }

    pub fn warnings(&mut self) -> &mut Vec<Warning> {
        &mut self.design.measurement.warnings
    }
}

pub fn recipe<M: Method>(open: for<'a> fn(&'a str) -> Opened<'a>) -> Recipe {
    let describe = |schemas: &mut Schemas| SchemaParts {
        request: vec![schemas.add::<SceneSpec>(), schemas.add::<M::Spec>()],
        result: result_parts::<M::Details>(schemas),
    };
    let designs = |request: &Request| {
        checked::<M>(request).map(|(synthesis, reporting)| Designs::of(vec![synthesis], reporting.in_azimuth))
    };
    Recipe { designs: Some(designs), ..Recipe::new(describe, prepare::<M>, open) }
}

/// The schemas of a [`Placed`] with these details.
pub fn result_parts<D: ToSchema>(schemas: &mut Schemas) -> Vec<Value> {
    let details = json!({"required": ["details"], "properties": {"details": schemas.add::<D>()}});
    vec![schemas.add::<Measurement>(), details, schemas.add::<Placement>()]
}

fn checked<M: Method>(request: &Request) -> Result<(Synthesis<M>, Reporting), Invalid> {
    let (system, mut reporting) = request.fields::<SceneSpec>()?.resolve(M::MAX_ELEMENTS, request.library)?;
    let (spec, is_embedded) = (request.fields()?, matches!(system.antenna.element.shape, Shape::Embedded(_)));
    reporting.in_azimuth |= M::in_azimuth(&spec);
    match Synthesis::new(spec, system, reporting.steer) {
        // Elements that differ break the symmetry that the method looked for in the array.
        Err(invalid) if is_embedded && invalid.0.iter().any(|error| error.pointer == "/array") => {
            Err(invalid.and(
                "/element",
                "has embedded patterns, which only patterns, phase-only, mask, codebook and adaptive take",
            ))
        }
        synthesis => Ok((synthesis?, reporting)),
    }
}

fn prepare<M: Method>(request: &Request) -> Result<Work, Invalid> {
    let (synthesis, reporting) = checked::<M>(request)?;
    let plan = reporting.plan(&synthesis.system)?;
    let cost = synthesis.cost() + plan.cost(&synthesis.system.antenna);
    Ok(request.work(cost, Placed::warnings, move |progress| {
        Ok(Placed::new(synthesis.run(&plan, progress)?, &synthesis.system))
    }))
}

/// The warnings of several beams, each under the number of the first beam that has it.
pub fn beam_warnings<'a>(beams: impl Iterator<Item = &'a Measurement>) -> Vec<Warning> {
    let mut warnings =
        of_beams(beams.enumerate().map(|(index, beam)| (format!("Beam {index}"), &beam.warnings[..])));
    if warnings.len() > MAX_BEAM_WARNINGS + 1 {
        let more = warnings.drain(MAX_BEAM_WARNINGS..).count();
        warnings.push(format!("The beams have {more} more warnings, each in its own `warnings`.").into());
    }
    warnings
}
