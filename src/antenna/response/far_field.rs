//! An antenna's far field: F(r) = sum of a_n g_n(r) exp(+j 2 pi p_n . r), for directions r in the site's frame.
//!
//! A mounted antenna turns each direction into its own frame and sums there, where its lattice is exact.

use std::borrow::Cow;

use super::model::Antenna;
use crate::antenna::polarization::Component;
use crate::numerics::{Complex64, Vec3, phasors, unit_phasor};

/// The most rounds of the search for a polarisation. Elements of two slants need one.
const POLARISATION_ROUNDS: usize = 12;

/// The elements' fields along the polarisation in which their sizes add up to the most, from their two parts. Each round puts
/// the elements in phase along one polarisation, and takes that of their sum for the next.
fn along_strongest([co, cross]: [Vec<Complex64>; 2]) -> Vec<Complex64> {
    let along = |[a, b]: [Complex64; 2]| {
        Vec::from_iter(co.iter().zip(&cross).map(|(co, cross)| a.conj() * co + b.conj() * cross))
    };
    let size = |fields: &[Complex64]| fields.iter().map(|field| field.norm_sqr().sqrt()).sum::<f64>();
    let is_better = |new: &[Complex64], old: &[Complex64]| size(new) > size(old) * (1.0 + 1e-9);
    let half = Complex64::from(std::f64::consts::FRAC_1_SQRT_2);
    let starts =
        [[Complex64::ONE, Complex64::ZERO], [Complex64::ZERO, Complex64::ONE], [half, half], [half, -half]];
    let mut best = vec![Complex64::ZERO; co.len()];
    for mut fields in starts.map(along) {
        for _ in 0..POLARISATION_ROUNDS {
            let weights =
                Vec::from_iter(fields.iter().map(|field| unit_phasor(field.conj()).unwrap_or_default()));
            let sum =
                [&co, &cross].map(|part| part.iter().zip(&weights).map(|(f, w)| f * w).sum::<Complex64>());
            let length = Component::Total.power(sum).sqrt().max(f64::MIN_POSITIVE);
            let next = along(sum.map(|part| part / length));
            if !is_better(&next, &fields) {
                break;
            }
            fields = next;
        }
        if is_better(&fields, &best) {
            best = fields;
        }
    }
    best
}

/// The phasors exp(-j 2 pi p . r) that steer radiators at these `places` toward r.
pub fn steering_phasors(places: &[Vec3], toward: &Vec3) -> Vec<Complex64> {
    let paths = Vec::from_iter(places.iter().map(|place| place.dot(toward)));
    phasors(&paths).iter().map(|phasor| phasor.conj() / phasor.norm()).collect()
}

impl Antenna {
    fn in_own_frame<'a>(&self, directions: &'a [Vec3]) -> Cow<'a, [Vec3]> {
        if self.mounting.turns() {
            directions.iter().map(|r| self.mounting.own(r)).collect()
        } else {
            directions.into()
        }
    }

    /// The element pattern that factors out of the sum: the field of any one element if all face the same way,
    /// and otherwise 1.
    pub fn common_field(&self, direction: &Vec3) -> f64 {
        self.sum.common_field(&self.mounting.own(direction))
    }

    /// The phase that F leaves out toward a direction. With it, the co- and cross-polar fields can be put together.
    pub fn common_phase(&self, direction: &Vec3) -> Complex64 {
        self.sum.common_phase(&self.mounting.own(direction))
    }

    /// F without [`Self::common_field`], on the calling thread.
    pub fn array_factor(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        if self.sum.facets.is_empty() {
            let one = self.parts().next().unwrap_or(self);
            let sum = |r| one.element_fields(r).iter().zip(excitations).map(|(field, a)| field * a).sum();
            return directions.iter().map(sum).collect();
        }
        self.sum.array_factor(excitations, &self.in_own_frame(directions))
    }

    /// [`Self::array_factor`] in each direction and in its opposite, often for the price of one.
    pub fn opposite_factors(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<[Complex64; 2]> {
        let [ahead, behind] = match &self.sum.facets[..] {
            [only] => only.sum.both_ways(&self.sum.projected(excitations), &self.in_own_frame(directions)),
            _ => [1.0, -1.0].map(|sign| {
                self.array_factor(excitations, &directions.iter().map(|r| sign * r).collect::<Vec<_>>())
            }),
        };
        ahead.into_iter().zip(behind).map(Into::into).collect()
    }

    /// Turns array factors into F.
    pub fn apply_element(&self, factors: &mut [Complex64], directions: &[Vec3]) {
        if !self.element.is_isotropic() {
            let common = self.sum.common_fields(&self.in_own_frame(directions));
            factors.iter_mut().zip(common).for_each(|(field, common)| *field *= common);
        }
    }

    /// F, on the calling thread.
    pub fn field(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        let mut fields = self.array_factor(excitations, directions);
        self.apply_element(&mut fields, directions);
        fields
    }

    /// The steering vector: exp(+j 2 pi p_n . r) for each element.
    pub fn steering_vector(&self, direction: &Vec3) -> Vec<Complex64> {
        phasors(&self.positions().iter().map(|p| p.dot(direction)).collect::<Vec<_>>())
    }

    /// Each element's field toward a direction when its excitation is 1. Of two polarisations, it is in the one that the
    /// elements can make strongest together.
    pub fn element_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        if self.sum.has_two_parts {
            return along_strongest(
                [Component::Co, Component::Cross].map(|part| self.counting(part).element_fields(direction)),
            );
        }
        let mut fields = self.steering_vector(direction);
        self.sum.apply_elements(&self.mounting.own(direction), &mut fields);
        fields
    }

    /// The field toward a direction with every element at amplitude 1 and in phase there.
    pub fn coherent_field(&self, direction: &Vec3) -> f64 {
        let of_each = || self.element_fields(direction).iter().map(|field| field.norm()).sum();
        self.sum.coherent_field(&self.mounting.own(direction)).unwrap_or_else(of_each)
    }

    /// The excitations steered with an ideal phase shifter at every element, whatever the feed is.
    pub fn steered(&self, excitations: &[Complex64], toward: &Vec3) -> Vec<Complex64> {
        excitations
            .iter()
            .zip(steering_phasors(self.positions(), toward))
            .map(|(a, phasor)| a * phasor)
            .collect()
    }

    /// What the feed makes of `excitations` when each port gets the phase that steers its centre toward a direction.
    pub fn steered_by_ports(&self, excitations: &[Complex64], toward: &Vec3) -> Vec<Complex64> {
        let phasors = steering_phasors(&self.feed.centres(self.positions()), toward);
        self.feed.phased(&self.feed.weights_of(excitations), &phasors)
    }

    /// The work that a transform saves over so many directions; it is negative where the plain sum is quicker.
    pub fn saving(&self, directions: f64) -> f64 {
        let saving = |(making, each): (f64, usize)| {
            directions * ((self.sum.cost() - self.sum.element_cost()) as f64 - each as f64) - making
        };
        self.planar.as_ref().map_or(f64::NEG_INFINITY, |planar| saving(planar.costs()))
    }
}
