//! What all jobs that choose positions share: the elements are driven equally and measured like any other design.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Catalog, DesignRole, Recipe, SchemaParts, given_time_limit_s};
use super::design::{Design, Placed, design, result_parts};
use super::scene::{Scene, Setting, SettingSpec, ViewSpec, layout_unit};
use super::stored::{Placement, StoredResult};
use super::work::{Work, fields, work};
use crate::antenna::{Antenna, Geometry, Library};
use crate::invalid::{Invalid, Within};
use crate::layout::{Layout, LayoutContext};
use crate::pattern::Sampling;
use crate::progress::{Cost, Failure};
use crate::synthesis::Method;
use crate::synthesis::given::{Given, GivenSpec};

#[derive(Deserialize, ToSchema)]
struct LayoutScene {
    #[serde(flatten)]
    setting: SettingSpec,
    #[serde(flatten)]
    view: ViewSpec,
}

pub fn recipe<L: Layout>(open: for<'a> fn(&Value, &'a str) -> Result<StoredResult<'a>, Invalid>) -> Recipe {
    Recipe {
        describe: |schemas| SchemaParts {
            request: vec![schemas.add::<L::Spec>(), schemas.add::<LayoutScene>()],
            result: result_parts::<L::Details>(schemas),
        },
        prepare: prepare::<L>,
        open,
        design: DesignRole::None,
    }
}

fn prepare<L: Layout>(_: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let LayoutScene { setting, view } = fields(request)?;
    let Setting { element, steer, mounting, power } = setting.resolve(library)?;
    let setting = LayoutContext {
        element: element.clone(),
        frequency_hz: setting.frequency_hz,
        max_scan_deg: view.max_scan_deg,
        steer: steer.map(|steer| mounting.own(&steer)),
        time_limit_s: given_time_limit_s(request)?,
    };
    let layout = L::new(fields(request)?, &setting)?;
    // The finest default step, so that no aperture can later make the samples too many.
    let unit = layout_unit(request)?;
    let samples =
        Sampling::resolve(view.patterns.as_deref(), f64::INFINITY, unit).within("/patterns")?.samples();
    Ok(work(layout.cost() + Cost { seconds: 3e-7 * samples, bytes: 160.0 * samples }, move |progress| {
        let placed = layout.solve(progress)?;
        let measurable = Antenna::new(Geometry::planar(placed.positions), element).and_then(|antenna| {
            let scene = Scene::new(antenna.installed(mounting, power), steer, &view, unit)?;
            Ok((Given::new(GivenSpec::default(), &scene.antenna, steer)?, scene))
        });
        let (uniform, scene) =
            measurable.map_err(|why| Failure::NoSolution(format!("The layout cannot be measured: {why}")))?;
        let Design { mut beam, excitations, .. } = design(&uniform, &scene, progress)?;
        (beam.goals, beam.warnings) = (placed.goals, [placed.warnings, beam.warnings].concat());
        Ok(Placed {
            design: Design { beam, details: placed.details, excitations },
            placement: Placement::of(&scene.antenna),
        })
    }))
}
