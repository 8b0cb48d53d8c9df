//! What all jobs that choose positions share: the elements are driven equally and measured like any other design.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use super::design::{Design, Placed, Placement, design, result_parts};
use super::scene::{Scene, SettingSpec, ViewSpec};
use crate::antenna::Antenna;
use crate::antenna::geometry::Geometry;
use crate::antenna::library::Library;
use crate::invalid::{Invalid, Within};
use crate::layout::{Layout, Setting};
use crate::pattern::sampling::Sampling;
use crate::progress::Failure;
use crate::synthesis::Method;
use crate::synthesis::given::{Given, GivenSpec};

#[derive(Deserialize, ToSchema)]
struct LayoutScene {
    #[serde(flatten)]
    setting: SettingSpec,
    #[serde(flatten)]
    view: ViewSpec,
}

pub fn recipe<L: Layout>() -> Recipe {
    Recipe {
        describe: |schemas| Parts {
            request: vec![schemas.add::<L::Spec>(), schemas.add::<LayoutScene>()],
            result: result_parts::<L::Details>(schemas),
        },
        prepare: prepare::<L>,
        recall: None,
    }
}

fn prepare<L: Layout>(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let LayoutScene { setting, view } = fields(request)?;
    let (element, steer) = setting.resolve(library)?;
    // The finest default step, so that no aperture can later make the samples too many.
    Sampling::resolve(view.patterns.as_deref(), f64::INFINITY).within("/patterns")?;
    let setting = Setting {
        element: element.clone(),
        frequency_hz: setting.frequency_hz,
        max_scan_deg: view.max_scan_deg.unwrap_or(0.0),
    };
    let layout = L::new(fields(request)?, &setting)?;
    Ok(work(move |progress| {
        let placed = layout.solve(progress)?;
        let measurable = Antenna::new(Geometry::flat(placed.positions), element).and_then(|antenna| {
            let scene = Scene::new(antenna, steer, &view)?;
            Ok((Given::new(GivenSpec::default(), &scene.antenna, steer)?, scene))
        });
        let (even, scene) =
            measurable.map_err(|why| Failure::NoSolution(format!("The layout cannot be measured: {why}")))?;
        let Design { mut beam, excitations, .. } = design(&even, &scene, progress)?;
        (beam.goals, beam.warnings) = (placed.goals, [placed.warnings, beam.warnings].concat());
        Ok(Placed {
            design: Design { beam, details: placed.details, excitations },
            placement: Placement::of(&scene.antenna.geometry),
        })
    }))
}
