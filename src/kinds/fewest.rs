//! The job that finds the fewest sites which meet a mask. The design on them is measured like any other mask's.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Catalog, DesignRole, Recipe, SchemaParts, given_time_limit_s};
use super::design::{Design, Placed, measured, result_parts};
use super::open;
use super::scene::{AntennaSpec, Scene, SettingSpec, ViewSpec, layout_unit};
use super::stored::Placement;
use super::work::{Work, fields, work};
use crate::antenna::Library;
use crate::invalid::Invalid;
use crate::layout::LayoutContext;
use crate::layout::fewest::{Fewest, FewestDetails, FewestSpec, Solved};
use crate::limits::ELEMENTS_TO_OPTIMISE;
use crate::progress::Failure;

#[derive(Deserialize, ToSchema)]
struct FewestScene {
    #[serde(flatten)]
    antenna: AntennaSpec,
    #[serde(flatten)]
    view: ViewSpec,
}

pub fn recipe() -> Recipe {
    Recipe {
        describe: |schemas| SchemaParts {
            request: vec![schemas.add::<FewestScene>(), schemas.add::<FewestSpec>()],
            result: result_parts::<FewestDetails>(schemas),
        },
        prepare,
        open: open::fewest,
        design: DesignRole::None,
    }
}

fn prepare(_: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let FewestScene { antenna: spec, view } = fields(request)?;
    let (array, steer) = spec.resolve(ELEMENTS_TO_OPTIMISE, library)?;
    let unit = layout_unit(request)?;
    // No part of the array has more lobes or samples than the whole.
    let Scene { antenna: array, plan, .. } = Scene::new(array, steer, &view, unit)?;
    let setting = LayoutContext {
        element: array.element.clone(),
        frequency_hz: fields::<SettingSpec>(request)?.frequency_hz,
        max_scan_deg: view.max_scan_deg,
        steer,
        time_limit_s: given_time_limit_s(request)?,
    };
    let (measuring, wavelength) = (plan.cost(&array), spec.wavelength()?);
    let fewest = Fewest::new(fields(request)?, (array, spec.detuner(library), wavelength), &setting)?;
    Ok(work(fewest.cost() + measuring, move |progress| {
        let (Solved { antenna, mask, outcome, kept, .. }, status) = fewest.solve(progress)?;
        let scene = Scene::new(antenna, steer, &view, unit)
            .map_err(|why| Failure::NoSolution(format!("The layout cannot be measured: {why}")))?;
        let Design { mut beam, details, excitations } = measured(&mask, outcome, &scene, progress)?;
        let (details, spacing) = fewest.conclude(&scene.antenna, kept, details, status);
        beam.goals.extend(spacing);
        Ok(Placed { design: Design { beam, details, excitations }, placement: Placement::of(&scene.antenna) })
    }))
}
