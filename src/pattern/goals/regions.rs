//! The figures of a pattern within a region, on which goals are judged.

use super::goal::Goal;
use super::requirement::Requirement;
use crate::direction::{Contour, Region};
use crate::numerics::{LEAST_POWER, Vec3, db, field_ratio};
use crate::pattern::field::{Pattern, Sample};
use crate::pattern::lobes::region_search::{RegionSearch, SampleDensity};
use crate::progress::Stopped;

#[derive(Clone, Copy)]
pub struct Ripple {
    pub lowest: Sample,
    pub highest: Sample,
}

impl Ripple {
    /// The power at the middle of the ripple, in decibels.
    pub fn middle(&self) -> f64 {
        (self.lowest.value * self.highest.value).sqrt()
    }

    pub fn peak_to_peak_db(&self) -> f64 {
        db(self.highest.value / self.lowest.value)
    }

    /// A limit on the ripple from peak to peak.
    pub fn judged(&self, requirement: &Requirement) -> Goal {
        requirement.judged(Some(self.peak_to_peak_db()), Some(self.lowest.direction))
    }
}

impl Pattern<'_> {
    /// How far the field toward `direction` is below that of all elements in phase at amplitude 1, in decibels.
    pub fn loss_db(&self, direction: &Vec3) -> f64 {
        let full = self.antenna.coherent_field(direction);
        (-db(self.power(direction) / (full * full).max(LEAST_POWER))).max(0.0)
    }

    /// The power over a contour's, toward each direction.
    fn powers_over(&self, contour: &Contour, directions: &[Vec3]) -> Result<Vec<f64>, Stopped> {
        let mut powers = self.powers(directions)?;
        if !contour.is_flat() {
            powers
                .iter_mut()
                .zip(directions)
                .for_each(|(power, r)| *power /= field_ratio(2.0 * contour.level_db(r)));
        }
        Ok(powers)
    }

    fn search_over<'r>(&self, region: &'r Region, contour: &Contour) -> RegionSearch<'r> {
        RegionSearch::new(self.antenna, region, SampleDensity::MEASUREMENT.weighted(!contour.is_flat()))
    }

    /// The highest power within a region.
    pub fn highest_in(&self, region: &Region) -> Result<Sample, Stopped> {
        self.highest_over(region, &Contour::FLAT)
    }

    /// The highest ratio of the power to a contour's within a region.
    pub fn highest_over(&self, region: &Region, contour: &Contour) -> Result<Sample, Stopped> {
        self.search_over(region, contour).highest(|directions| self.powers_over(contour, directions))
    }

    /// The lowest power within a region.
    pub fn lowest_in(&self, region: &Region) -> Result<Sample, Stopped> {
        self.lowest_over(region, &Contour::FLAT)
    }

    /// The lowest ratio of the power to a contour's within a region.
    pub fn lowest_over(&self, region: &Region, contour: &Contour) -> Result<Sample, Stopped> {
        let reciprocals = |directions: &[Vec3]| {
            Ok(self.powers_over(contour, directions)?.iter().map(|power| power.max(1e-60).recip()).collect())
        };
        let lowest = self.search_over(region, contour).highest(reciprocals)?;
        Ok(Sample { value: lowest.value.recip(), ..lowest })
    }

    /// The mean ratio of the power to a contour's over a region.
    pub fn mean_over(&self, region: &Region, contour: &Contour) -> Result<f64, Stopped> {
        let (directions, weights): (Vec<Vec3>, Vec<f64>) = region.mean_rule(self.antenna).into_iter().unzip();
        Ok(self
            .powers_over(contour, &directions)?
            .iter()
            .zip(weights)
            .map(|(power, weight)| power * weight)
            .sum())
    }

    /// The lowest and the highest ratio of the power to a contour's within a region.
    pub fn ripple(&self, region: &Region, contour: &Contour) -> Result<Ripple, Stopped> {
        self.ripple_about(region, &|direction| contour.level_db(direction))
    }

    /// The same about any level in decibels.
    pub fn ripple_about(&self, region: &Region, level_db: &dyn Fn(&Vec3) -> f64) -> Result<Ripple, Stopped> {
        let search = RegionSearch::new(self.antenna, region, SampleDensity::MEASUREMENT.weighted(true));
        let ratios = |directions: &[Vec3], exponent: i32| {
            let powers = self.powers(directions)?.into_iter().zip(directions);
            Ok(powers
                .map(|(power, r)| (power / field_ratio(2.0 * level_db(r))).max(1e-60).powi(exponent))
                .collect())
        };
        let lowest = search.highest(|directions| ratios(directions, -1))?;
        Ok(Ripple {
            lowest: Sample { value: lowest.value.recip(), ..lowest },
            highest: search.highest(|directions| ratios(directions, 1))?,
        })
    }
}
