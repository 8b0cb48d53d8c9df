//! Runs a method on a system: from its request to a design, and on to that design's measurement.

use std::sync::Arc;

use serde::Serialize;

use super::{Calibration, Frame, Method, Outcome, Setting};
use crate::antenna::{Antenna, System};
use crate::design::{Design, Judge, Specification};
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Intent, Measurement, MeasurementPlan};
use crate::progress::{Cost, Failure, Progress};

pub struct Synthesis<M> {
    pub method: Arc<M>,
    /// Behind the feed that the method's request describes.
    pub system: System,
    /// The antenna that the method designs for, in the site's frame.
    seen: Arc<Antenna>,
}

/// A design with its figures.
#[derive(Serialize)]
pub struct Synthesised<D> {
    #[serde(flatten)]
    pub measurement: Measurement,
    pub details: D,
    /// The largest amplitude is 1.
    #[serde(skip)]
    pub excitations: Vec<Complex64>,
}

fn in_frame(antenna: &Antenna, frame: Frame) -> &Antenna {
    if frame == Frame::Own { antenna.unmounted() } else { antenna }
}

impl<M> Clone for Synthesis<M> {
    fn clone(&self) -> Self {
        Self { method: self.method.clone(), system: self.system.clone(), seen: self.seen.clone() }
    }
}

impl<M: Method> Synthesis<M> {
    /// Checks a request. `steer` is in the site's frame.
    pub fn new(spec: M::Spec, system: System, steer: Option<Vec3>) -> Result<Self, Invalid> {
        let feed = M::feed(&spec, system.antenna.unmounted())?;
        let system = system.fed_by(feed);
        let steer = steer
            .map(|steer| if M::FRAME == Frame::Own { system.antenna.mounting.own(&steer) } else { steer });
        if !M::TAKES_TWO_POLARISATIONS {
            system.antenna.require_one_field("")?;
        }
        let detail = "cannot be made up for within this feed's steps and ranges: use /v1/synthesis/mask";
        require(!Self::is_divided(&system) || system.antenna.feed.is_direct(), "/element_gains", detail)?;
        let seen = Self::seen(&system);
        let method = M::new(spec, &Setting { system: &system, antenna: in_frame(&seen, M::FRAME), steer })?;
        Ok(Self { method: method.into(), system, seen })
    }

    /// Of a method that was built for this system.
    pub fn of(method: M, system: &System) -> Self {
        Self { method: method.into(), system: system.clone(), seen: Self::seen(system) }
    }

    /// Whether the method's excitations are divided by the elements' own gains.
    fn is_divided(system: &System) -> bool {
        M::CALIBRATION == Calibration::Afterwards && !system.antenna.geometry.gains.is_empty()
    }

    fn seen(system: &System) -> Arc<Antenna> {
        if Self::is_divided(system) { system.antenna.ideal().into() } else { system.antenna.clone() }
    }

    fn antenna(&self) -> &Antenna {
        in_frame(&self.seen, M::FRAME)
    }

    pub fn cost(&self) -> Cost {
        self.method.cost(self.antenna())
    }

    pub fn solve(&self, progress: &Progress) -> Result<Outcome<M::Details>, Failure> {
        let mut outcome = self.method.solve(self.antenna(), progress)?;
        if Self::is_divided(&self.system) {
            outcome.excitations = self.system.antenna.geometry.calibrated(outcome.excitations);
        }
        Ok(outcome)
    }

    fn design_of(&self, excitations: Vec<Complex64>, intent: Intent, details: M::Details) -> Design {
        let method = self.method.clone();
        let judge: Judge = Arc::new(move |pattern, lobes| method.judge(pattern, lobes, &details));
        let own = Specification { intent, judge, conditions: self.method.conditions() };
        let specification =
            if M::FRAME == Frame::Own { own.on_site(self.system.antenna.mounting) } else { own };
        Design { system: self.system.clone(), excitations, specification }
    }

    pub fn design(&self, outcome: &Outcome<M::Details>) -> Result<Design, Failure> {
        Ok(self.design_of(outcome.normalised()?, outcome.intent.clone(), outcome.details.clone()))
    }

    /// The design with these excitations. Where they are not `known`, it is solved.
    pub fn restore(&self, known: Option<Vec<Complex64>>, progress: &Progress) -> Result<Design, Failure> {
        let Some(excitations) = known else { return self.design(&self.solve(progress)?) };
        let (intent, details) = self.method.restore(self.antenna(), progress)?;
        Ok(self.design_of(excitations, intent, details))
    }

    pub fn measure(
        &self,
        mut outcome: Outcome<M::Details>,
        plan: &MeasurementPlan,
        progress: &Progress,
    ) -> Result<Synthesised<M::Details>, Failure> {
        let design = self.design(&outcome)?;
        let steer = plan.steer.filter(|_| !self.method.is_focused());
        let measurement = design.measure(
            &MeasurementPlan { steer, ..plan.clone() },
            &|judged| outcome.qualify(judged),
            progress,
        )?;
        self.method.conclude(&mut outcome.details, &measurement.goals);
        Ok(Synthesised { measurement, details: outcome.details, excitations: design.excitations })
    }

    /// Solves, and measures the result.
    pub fn run(
        &self,
        plan: &MeasurementPlan,
        progress: &Progress,
    ) -> Result<Synthesised<M::Details>, Failure> {
        self.measure(self.solve(progress)?, plan, progress)
    }
}
