//! The jobs that choose the positions of equally driven elements.

use serde::Deserialize;
use utoipa::ToSchema;

use super::design::{Placed, result_parts};
use crate::antenna::{ArraySpec, Geometry, LengthUnit, Library, System, SystemSpec, Unit};
use crate::design::{Conditions, Design};
use crate::formats::schema::Schemas;
use crate::invalid::{Invalid, Within};
use crate::kinds::catalog::{Recipe, SchemaParts, given_time_limit_s};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{Reporting, SettingSpec, ViewSpec};
use crate::kinds::request::units::UnitSpec;
use crate::kinds::stored::Opened;
use crate::kinds::work::Work;
use crate::layout::{Layout, LayoutContext, LayoutOutcome};
use crate::limits;
use crate::pattern::{Compliance, Sampling};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::driver::Synthesised;

#[derive(Deserialize, ToSchema)]
struct LayoutScene {
    #[serde(flatten)]
    setting: SettingSpec,
    #[serde(flatten)]
    view: ViewSpec,
}

/// A request that has been checked.
struct Checked<L> {
    layout: L,
    system: SystemSpec,
    /// Of the element's lengths.
    unit: LengthUnit,
    reporting: Reporting,
    library: Library,
}

pub fn recipe<L: Layout>(open: for<'a> fn(&'a str) -> Opened<'a>) -> Recipe {
    let describe = |schemas: &mut Schemas| SchemaParts {
        request: vec![schemas.add::<L::Spec>(), schemas.add::<LayoutScene>()],
        result: result_parts::<L::Details>(schemas),
    };
    Recipe {
        designs: Some(designs::<L>),
        chooses_positions: true,
        ..Recipe::new(describe, prepare::<L>, open)
    }
}

impl<L: Layout> Checked<L> {
    fn new(request: &Request) -> Result<Self, Invalid> {
        let (LayoutScene { setting, view }, units) = (request.fields()?, UnitSpec::of(request.json)?);
        let unit = request.layout.and_then(|layout| layout.element_unit).unwrap_or(units.of_antenna());
        let (unit, reporting) =
            (LengthUnit::new(unit, units.frequency_hz)?, setting.reporting(view, units.of_samples()?)?);
        let context = LayoutContext {
            element: setting.system.lone_element(unit, request.library)?,
            frequency_hz: units.frequency_hz,
            max_scan_deg: reporting.view.max_scan_deg,
            steer: reporting.steer.map(|steer| setting.system.mounting().own(&steer)),
            time_limit_s: given_time_limit_s(request.json)?,
        };
        let layout = L::new(request.fields()?, &context)?;
        Ok(Self { layout, system: setting.system, unit, reporting, library: request.library.clone() })
    }

    fn design(&self, geometry: Geometry) -> Result<Design, Invalid> {
        let system = System::new(self.system.clone(), geometry, self.unit, &self.library)?;
        Ok(self.layout.goals().design(system, self.reporting.steer))
    }

    fn run(self, progress: &Progress) -> Result<Placed<L::Details>, Failure> {
        let LayoutOutcome { positions, warnings, if_unmet, details } = self.layout.solve(progress)?;
        let unmeasurable =
            |why: Invalid| Failure::NoSolution(format!("The layout cannot be measured: {why}"));
        let design = self.design(Geometry::planar(positions)).map_err(unmeasurable)?;
        let qualify = |judged: Compliance| {
            let unmet = if_unmet.iter().filter(|_| judged.goals.iter().any(|goal| !goal.met));
            Compliance { warnings: warnings.iter().chain(unmet).cloned().collect(), ..judged }
        };
        let measurement = design.measure(
            &self.reporting.plan(&design.system).map_err(unmeasurable)?,
            &qualify,
            progress,
        )?;
        Ok(Placed::new(Synthesised { measurement, details, excitations: design.excitations }, &design.system))
    }
}

fn prepare<L: Layout>(request: &Request) -> Result<Work, Invalid> {
    let checked = Checked::<L>::new(request)?;
    // The finest default step, so that no aperture can later make the samples too many.
    let Reporting { view, unit, site, .. } = &checked.reporting;
    let samples = Sampling::resolve(view.patterns.as_deref(), f64::INFINITY, *unit, *site)
        .within("/patterns")?
        .samples();
    let cost = checked.layout.cost() + Cost { seconds: 3e-7 * samples, bytes: 160.0 * samples };
    Ok(request.work(cost, Placed::warnings, |progress| checked.run(progress)))
}

fn designs<L: Layout>(request: &Request) -> Result<Designs, Invalid> {
    let checked = Checked::<L>::new(request)?;
    let positions = request.layout.map_or(Vec::new(), |layout| layout.positions.clone());
    let misfit = |why: &dyn std::fmt::Display| {
        Invalid::at("", format!("does not fit the positions of its `layout`: {why}"))
    };
    let array = ArraySpec::Custom { positions, normals: None, slants_deg: None, unit: Unit::Wavelength };
    let geometry = array.resolve(1.0, limits::ELEMENTS).map_err(|why| misfit(&why))?;
    if geometry.positions.iter().any(|position| position.z != 0.0) {
        return Err(misfit(&"they must lie in the x-y plane"));
    }
    let design = checked.design(geometry).map_err(|why| misfit(&why))?;
    Ok(Designs {
        system: design.system.clone(),
        conditions: Conditions::default(),
        requirements: checked.layout.goals().requirements(),
        in_azimuth: checked.reporting.in_azimuth,
        count: 1,
        cost: Cost::default(),
        restore: Box::new(move |_, known, _| {
            Ok(Design { excitations: known.unwrap_or_else(|| design.excitations.clone()), ..design.clone() })
        }),
    })
}
