//! The jobs that make new excitations from a finished design. Their results are measured, plotted and exported like any design's.

use serde_json::{Value, json};

use super::analysis::{DesignSource, solved, stored_design};
use super::catalog::{Catalog, DesignRole, Recipe, SchemaParts};
use super::design::{Design, Placed, result_parts};
use super::open::{self, Opened};
use super::scene::{AntennaSpec, Scene, ViewSpec};
use super::stored::{Placement, StoredResult};
use super::work::{Work, fields, work};
use crate::analysis::monopulse::{Monopulse, MonopulseDetails};
use crate::analysis::rounding::{Rounding, RoundingSpec};
use crate::analysis::{Derivation, Derived, judging_cost};
use crate::antenna::Library;
use crate::invalid::{Invalid, Within};
use crate::pattern::{Compliance, Lobes, MeasurementPlan, Pattern};
use crate::synthesis::mask::hardware::HardwareSpec;

fn recipe<D: Derivation>(open: for<'a> fn(&Value, &'a str) -> Opened<'a>) -> Recipe {
    Recipe {
        describe: |schemas| SchemaParts {
            request: vec![schemas.add::<DesignSource>(), schemas.add::<D::Spec>(), schemas.add::<ViewSpec>()],
            result: result_parts::<D::Details>(schemas),
        },
        prepare: prepare::<D>,
        open,
        design: DesignRole::Studies,
    }
}

fn prepare<D: Derivation>(catalog: &Catalog, request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (design, stored) = stored_design(catalog, request, library)?;
    let spec: AntennaSpec = fields(&design)?;
    let (antenna, _) = spec.resolve(crate::limits::ELEMENTS, library).within("/design/request")?;
    let derivation = D::new(fields(request)?, &antenna)?;
    let Scene { antenna, plan, .. } = Scene::new(antenna, None, &fields(request)?, spec.length_unit()?)?;
    let cost = stored.cost + judging_cost(&antenna).times(2) + plan.cost(&antenna);
    Ok(work(cost, move |progress| {
        let design = solved(stored, progress)?;
        let Derived { excitations, intent, keeps_goals, details, warnings } =
            derivation.derive(&design, &progress.part())?;
        // The design's own warnings advise on its method, which did not make these excitations.
        let judge = |pattern: &Pattern, lobes: &Lobes| {
            let goals = if keeps_goals { (design.judge)(pattern, lobes)?.goals } else { Vec::new() };
            Ok(Compliance { goals, warnings: warnings.clone(), ..Compliance::default() })
        };
        let plan = MeasurementPlan { coupling: design.coupling, ..plan };
        let beam = plan.measure(&Pattern::new(&antenna, &excitations, progress), &intent, &judge)?;
        Ok(Placed { design: Design { beam, details, excitations }, placement: Placement::of(&antenna) })
    }))
}

/// The result with the antenna of the design that it came from.
fn opened<'a>(request: &Value, result: &'a str) -> Opened<'a> {
    let design = &request["design"]["request"];
    let (stored, hardware) = (open::design(design, result)?, fields(design).unwrap_or_default());
    Ok(StoredResult {
        in_azimuth: stored.in_azimuth || open::has_beams_in_azimuth(design),
        hardware,
        ..stored
    })
}

pub fn rounding() -> Recipe {
    recipe::<Rounding>(|request, result| {
        let (stored, RoundingSpec { phase_bits, attenuator }) = (opened(request, result)?, fields(request)?);
        let own = &stored.hardware;
        let hardware = HardwareSpec {
            phase_bits: phase_bits.or(own.phase_bits),
            attenuator: attenuator.or(own.attenuator),
            ..own.clone()
        };
        Ok(StoredResult { hardware, ..stored })
    })
}

pub fn monopulse() -> Recipe {
    recipe::<Monopulse>(|request, result| {
        let (mut stored, details): (_, MonopulseDetails) = (opened(request, result)?, open::details(result)?);
        // An analysis of this job then finds the pair about its null.
        stored.antenna["steer"] = json!(details.null_at);
        Ok(StoredResult { hardware: HardwareSpec::default(), ..stored })
    })
}
