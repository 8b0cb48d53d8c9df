//! The job that finds the fewest sites which meet a mask. The design on them is measured like any other mask's.

use serde::Deserialize;
use utoipa::ToSchema;

use super::design::{Placed, result_parts};
use crate::antenna::System;
use crate::design::Design;
use crate::formats::schema::Schemas;
use crate::invalid::Invalid;
use crate::kinds::catalog::{Recipe, SchemaParts, given_time_limit_s};
use crate::kinds::designs::Designs;
use crate::kinds::recipes::open;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{AntennaSpec, Reporting, ViewSpec};
use crate::kinds::request::units::UnitSpec;
use crate::kinds::work::Work;
use crate::layout::fewest::{Fewest, FewestDetails, FewestSpec, Solved};
use crate::limits::ELEMENTS_TO_OPTIMISE;
use crate::progress::{Failure, Progress};
use crate::synthesis::driver::Synthesised;

#[derive(Deserialize, ToSchema)]
struct FewestScene {
    #[serde(flatten)]
    antenna: AntennaSpec,
    #[serde(flatten)]
    view: ViewSpec,
}

pub fn recipe() -> Recipe {
    let describe = |schemas: &mut Schemas| SchemaParts {
        request: vec![schemas.add::<FewestScene>(), schemas.add::<FewestSpec>()],
        result: result_parts::<FewestDetails>(schemas),
    };
    Recipe { designs: Some(designs), chooses_positions: true, ..Recipe::new(describe, prepare, open::fewest) }
}

/// The search, with the system of all the array's sites.
fn checked(request: &Request) -> Result<(Fewest, System, Reporting), Invalid> {
    let (FewestScene { antenna, view }, spec) = (request.fields()?, request.fields::<FewestSpec>()?);
    let array = antenna.resolve(ELEMENTS_TO_OPTIMISE, request.library)?;
    let mut reporting = antenna.setting.reporting(view, UnitSpec::of(request.json)?.of_samples()?)?;
    reporting.in_azimuth |= spec.in_azimuth();
    Ok((
        Fewest::new(spec, array.clone(), reporting.steer, given_time_limit_s(request.json)?)?,
        array,
        reporting,
    ))
}

fn prepare(request: &Request) -> Result<Work, Invalid> {
    let (fewest, array, reporting) = checked(request)?;
    // No part of the array has more lobes or samples than the whole.
    let cost = fewest.cost() + reporting.plan(&array)?.cost(&array.antenna);
    Ok(request.work(cost, Placed::warnings, move |progress| {
        let (Solved { synthesis, outcome, kept, .. }, status) = fewest.solve(progress)?;
        let (system, positions) = (&synthesis.system, synthesis.system.antenna.unmounted().positions());
        let plan = reporting
            .plan(system)
            .map_err(|why| Failure::NoSolution(format!("The layout cannot be measured: {why}")))?;
        let Synthesised { mut measurement, details, excitations } =
            synthesis.measure(outcome, &plan, progress)?;
        measurement.goals.extend(fewest.spacing.map(|spacing| spacing.judged(positions)));
        Ok(Placed::new(
            Synthesised {
                measurement,
                details: fewest.details(positions, kept, details, status),
                excitations,
            },
            system,
        ))
    }))
}

fn designs(request: &Request) -> Result<Designs, Invalid> {
    let (fewest, array, reporting) = checked(request)?;
    let is_sound = |kept: &&Vec<u32>| {
        kept.is_sorted_by(|a, b| a < b)
            && kept.last().is_some_and(|last| (*last as usize) < array.antenna.count())
    };
    let kept = request.layout.and_then(|layout| layout.kept.as_ref()).filter(is_sound);
    let kept = kept.ok_or_else(|| {
        Invalid::at("", "needs `kept` in its `layout`: the rising numbers of sites of its array")
    })?;
    let synthesis = fewest.on_sites(&Vec::from_iter(kept.iter().map(|&site| site as usize)))?;
    let spacing =
        fewest.spacing.map(|spacing| spacing.judged(synthesis.system.antenna.unmounted().positions()));
    let mut designs = Designs::of(vec![synthesis], reporting.in_azimuth);
    designs.requirements.extend(fewest.spacing.map(|spacing| spacing.requirement()));
    let of_mask = designs.restore;
    let restore = move |beam, known, progress: &Progress| {
        let design: Design = of_mask(beam, known, progress)?;
        Ok(Design {
            specification: design.specification.with_fixed_goals(Vec::from_iter(spacing.clone())),
            ..design
        })
    };
    Ok(Designs { restore: Box::new(restore), ..designs })
}
