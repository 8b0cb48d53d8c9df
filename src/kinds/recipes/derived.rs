//! The jobs that make a new design from a finished one. It is measured, analysed, plotted and exported like any other.

use super::design::{Placed, result_parts};
use crate::analysis::{Derivation, Derived, judging_cost};
use crate::design::Design;
use crate::formats::schema::Schemas;
use crate::invalid::Invalid;
use crate::kinds::catalog::{Recipe, SchemaParts};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{Reporting, ViewSpec};
use crate::kinds::request::studied::{DesignSource, Studied};
use crate::kinds::stored::Opened;
use crate::kinds::work::Work;
use crate::numerics::Complex64;
use crate::pattern::Compliance;
use crate::progress::Progress;
use crate::synthesis::driver::Synthesised;

pub fn recipe<D: Derivation>(open: for<'a> fn(&'a str) -> Opened<'a>) -> Recipe {
    let describe = |schemas: &mut Schemas| SchemaParts {
        request: vec![schemas.add::<DesignSource>(), schemas.add::<D::Spec>(), schemas.add::<ViewSpec>()],
        result: result_parts::<D::Details>(schemas),
    };
    Recipe { designs: Some(designs::<D>), studies: true, ..Recipe::new(describe, prepare::<D>, open) }
}

fn checked<D: Derivation>(request: &Request) -> Result<(D, Studied, Reporting), Invalid> {
    let (studied, view) = (request.studied()?, request.fields::<ViewSpec>()?);
    let Designs { system, in_azimuth, .. } = &studied.designs;
    let reporting = Reporting {
        in_azimuth: *in_azimuth || view.in_azimuth(),
        view,
        unit: system.unit,
        site: system.antenna.power.and(system.site),
        steer: None,
    };
    Ok((D::new(request.fields()?, system)?, studied, reporting))
}

fn prepare<D: Derivation>(request: &Request) -> Result<Work, Invalid> {
    let (derivation, studied, reporting) = checked::<D>(request)?;
    let (plan, antenna) = (reporting.plan(derivation.system())?, &derivation.system().antenna);
    let cost = studied.cost() + judging_cost(antenna).times(2) + plan.cost(antenna);
    Ok(request.work(cost, Placed::warnings, move |progress| {
        let Derived { design, details, warnings } =
            derivation.derive(&studied.design(progress)?, &progress.part())?;
        // The first design's own warnings advise on its method, which did not make these excitations.
        let measurement =
            design.measure(&plan, &|judged| Compliance { warnings: warnings.clone(), ..judged }, progress)?;
        Ok(Placed::new(Synthesised { measurement, details, excitations: design.excitations }, &design.system))
    }))
}

fn designs<D: Derivation>(request: &Request) -> Result<Designs, Invalid> {
    let (derivation, studied, Reporting { in_azimuth, .. }) = checked::<D>(request)?;
    let kept =
        D::KEEPS_GOALS.then(|| (studied.designs.conditions.clone(), studied.designs.requirements.clone()));
    let (conditions, requirements) = kept.unwrap_or_default();
    let (system, cost) = (derivation.system().clone(), studied.cost());
    let restore = move |_, known: Option<Vec<Complex64>>, progress: &Progress| {
        let design = derivation.derive(&studied.design(progress)?, progress)?.design;
        Ok(Design { excitations: known.unwrap_or(design.excitations), ..design })
    };
    Ok(Designs { system, conditions, requirements, in_azimuth, count: 1, cost, restore: Box::new(restore) })
}
