//! A layout as its goals are measured: without its steering.

use crate::antenna::{Antenna, Element, Geometry};
use crate::numerics::{Complex64, LEAST_FIELD, Vec3};
use crate::pattern::Pattern;
use crate::progress::Failure;

/// A layout in its own frame, with the steering taken out of its excitations.
pub struct Unsteered {
    pub antenna: Antenna,
    pub excitations: Vec<Complex64>,
}

impl Unsteered {
    fn new(
        positions: impl Iterator<Item = Vec3>,
        element: &Element,
        excitations: Vec<Complex64>,
    ) -> Result<Self, Failure> {
        let antenna = Antenna::new(Geometry::planar(positions), element.clone());
        Ok(Self {
            antenna: antenna.map_err(|why| Failure::NoSolution(format!("The layout {why}")))?,
            excitations,
        })
    }

    /// Of equally driven elements.
    pub fn uniform(positions: &[Vec3], element: &Element) -> Result<Self, Failure> {
        Self::new(positions.iter().copied(), element, vec![Complex64::ONE; positions.len()])
    }

    /// Of a pattern that is steered to `aim`, of a layout on the x-y plane or on a line along `axis`. An error of position
    /// that leaves the plane or the line counts as the error of phase that it makes toward the aim.
    pub fn of(pattern: &Pattern, aim: &Vec3, axis: Option<Vec3>) -> Result<Self, Failure> {
        let Pattern { antenna, excitations, .. } = *pattern;
        let flattened =
            antenna.positions().iter().map(|p| axis.map_or(p.xy().push(0.0), |axis| axis * axis.dot(p)));
        let mut unsteered = Self::new(flattened, &antenna.element, antenna.steered(excitations, &-aim))?;
        // Excitations with random errors are on no steps, and rounding them again would take the errors out.
        if antenna.feed.can_make(excitations) {
            unsteered.antenna.feed = antenna.feed.clone();
        }
        Ok(unsteered)
    }

    /// The excitations on the scale at which the array factor is 1 on the beam.
    pub fn over_beam(&self) -> Vec<Complex64> {
        let beam = self.excitations.iter().sum::<Complex64>().norm().max(LEAST_FIELD.sqrt());
        self.excitations.iter().map(|a| a / beam).collect()
    }
}
