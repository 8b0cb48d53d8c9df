//! Several beams of one antenna, evaluated together. The element's pattern is worked out once for all of them.

use crate::antenna::{Antenna, Component, Power};
use crate::direction::Sector;
use crate::numerics::{Complex64, Vec3};
use crate::pattern::field::{Pattern, par_map_chunks};
use crate::progress::{Progress, Stopped};

/// Beams, each with the scale that makes its |F|^2 a gain or an EIRP.
#[derive(Clone)]
pub struct BeamSet<'a> {
    pub antenna: &'a Antenna,
    /// At least one.
    beams: Vec<(Pattern<'a>, f64)>,
}

impl<'a> BeamSet<'a> {
    /// Its powers are gains, in the component that the antenna counts.
    pub fn of_gains(
        antenna: &'a Antenna,
        excitations: impl IntoIterator<Item = &'a [Complex64]>,
        progress: &'a Progress,
    ) -> Self {
        let patterns =
            excitations.into_iter().map(|excitations| Pattern::new(antenna, excitations, progress));
        let beams = patterns.map(|pattern| (pattern, pattern.input_power().recip())).collect();
        Self { antenna, beams }
    }

    /// The same beams, with powers that are EIRPs in milliwatts.
    pub fn in_eirp(&self, power: Power) -> Self {
        let beams = self.beams.iter().map(|(pattern, _)| (*pattern, power.eirp_scale(pattern.input_power())));
        Self { beams: beams.collect(), ..*self }
    }

    /// The same beams, with the total power of both polarisations.
    pub fn in_both_polarizations(&self) -> Self {
        Self { antenna: self.antenna.counting(Component::Total), ..self.clone() }
    }

    /// The same beams in the antenna's own frame.
    pub fn unmounted(&self) -> Self {
        Self {
            antenna: self.antenna.unmounted(),
            beams: self.beams.iter().map(|(pattern, scale)| (pattern.unmounted(), *scale)).collect(),
        }
    }

    /// The beams of these numbers.
    pub fn only(&self, numbers: &[usize]) -> Self {
        Self { beams: numbers.iter().map(|number| self.beams[*number]).collect(), ..*self }
    }

    /// Gives `visit` each beam's number and its powers toward the directions.
    pub fn for_each(&self, directions: &[Vec3], mut visit: impl FnMut(usize, &[f64])) -> Result<(), Stopped> {
        let own = Vec::from_iter(directions.iter().map(|r| self.antenna.mounting.own(r)));
        let mut parts = Vec::new();
        for antenna in self.antenna.unmounted().parts() {
            let common = |piece: &[Vec3]| antenna.sum.common_fields(piece);
            parts.push((
                antenna,
                par_map_chunks(&own, antenna.sum.element_cost(), self.beams[0].0.progress, common)?,
            ));
        }
        let mut powers = vec![0.0; own.len()];
        for (number, (pattern, scale)) in self.beams.iter().enumerate() {
            powers.fill(0.0);
            for (antenna, common) in &parts {
                for ((power, factor), common) in
                    powers.iter_mut().zip(pattern.of(antenna).factors(&own)?).zip(common)
                {
                    *power += scale * common * common * factor.norm_sqr();
                }
            }
            visit(number, &powers);
        }
        Ok(())
    }

    /// In each direction, the highest power and the beam that has it.
    pub fn best(&self, directions: &[Vec3]) -> Result<Vec<(f64, usize)>, Stopped> {
        let mut best = vec![(0.0, 0); directions.len()];
        self.for_each(directions, |beam, powers| {
            let higher = best.iter_mut().zip(powers).filter(|(best, power)| **power > best.0);
            higher.for_each(|(best, power)| *best = (*power, beam));
        })?;
        Ok(best)
    }

    /// In each direction, the highest power of any beam.
    pub fn envelope(&self, directions: &[Vec3]) -> Result<Vec<f64>, Stopped> {
        Ok(self.best(directions)?.into_iter().map(|(power, _)| power).collect())
    }

    fn mean_rule(&self, sector: &Sector) -> (Vec<Vec3>, Vec<f64>) {
        sector.region().mean_rule(self.antenna).into_iter().unzip()
    }

    /// Each beam's mean power over a sector, by solid angle.
    pub fn means(&self, sector: &Sector) -> Result<Vec<f64>, Stopped> {
        let ((directions, weights), mut means) = (self.mean_rule(sector), Vec::new());
        self.for_each(&directions, |_, powers| means.push(weighted_sum(powers, &weights)))?;
        Ok(means)
    }

    /// The envelope's mean power over a sector.
    pub fn envelope_mean(&self, sector: &Sector) -> Result<f64, Stopped> {
        let (directions, weights) = self.mean_rule(sector);
        Ok(weighted_sum(&self.envelope(&directions)?, &weights))
    }
}

pub fn weighted_sum(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
}
