//! A finished design, whichever kind of job made it. Scans, analyses, exports and plots all start from one.

mod band;
mod errors;
mod range;
mod scan;
mod specification;
mod survey;

use rayon::prelude::*;

use crate::antenna::System;
use crate::numerics::Complex64;
use crate::pattern::{Compliance, DataSheetRow, Lobes, Measurement, MeasurementPlan, Pattern};
use crate::progress::{Failure, Progress};
pub use band::{Band, BandGoal, Frequencies, Steering, ratios_of};
pub use errors::{ErrorsSpec, YIELD_TRIALS};
pub use range::{OperatingPoint, OperatingRange};
pub use scan::ScanGoal;
pub use specification::{Conditions, Judge, MovedJudge, Specification, Trial};
pub use survey::Survey;

#[derive(Clone)]
pub struct Design {
    pub system: System,
    /// What the system's feed gives its elements. The largest amplitude is 1.
    pub excitations: Vec<Complex64>,
    pub specification: Specification,
}

impl Design {
    /// At the design frequency.
    pub fn pattern<'a>(&'a self, progress: &'a Progress) -> Pattern<'a> {
        Pattern::new(&self.system.antenna, &self.excitations, progress)
    }

    /// Its figures, with its goals under all their conditions. `qualify` adds what only its maker knows of those.
    pub fn measure(
        &self,
        plan: &MeasurementPlan,
        qualify: &dyn Fn(Compliance) -> Compliance,
        progress: &Progress,
    ) -> Result<Measurement, Failure> {
        let judge = |pattern: &Pattern, lobes: &Lobes| {
            self.specification.judge_in_service(pattern, lobes).map(qualify)
        };
        let measurement = plan.measure(&self.pattern(progress), &self.specification.intent, &judge)?;
        Ok(Measurement { data_sheet: self.data_sheet(&progress.part())?, ..measurement })
    }

    /// A row for each listed point of its range.
    fn data_sheet(&self, progress: &Progress) -> Result<Vec<DataSheetRow>, Failure> {
        let Some(range) = &self.specification.conditions.range else { return Ok(Vec::new()) };
        let row = |point: OperatingPoint| {
            let (nominal, intent) = (&*self.system.antenna, &self.specification.intent);
            let antenna = range.antenna(nominal, point)?;
            let pattern = Pattern::new(&antenna, &self.excitations, progress);
            let lobes = Lobes::find(&pattern, &range.intent(nominal, intent, point))?;
            Ok(DataSheetRow::measure(&pattern, &lobes, (point.ratio, self.system.frequency_hz), point.aim)?)
        };
        range.listed().into_par_iter().map(row).collect()
    }
}
