//! The field at a finite range, as a sum of spherical waves: E(q) = sum of a_n g_n(r_n) exp(-j 2 pi d_n) / d_n, where element
//! n sees the point q at the distance d_n in the direction r_n. Each element radiates its far-field pattern, so this is the
//! array's radiating near field, and not the reactive field of its elements.

use std::f64::consts::TAU;

use super::model::Antenna;
use crate::antenna::element::shape::Shape;
use crate::numerics::{Complex64, Vec3, phasor};

/// A point that is nearer to an element than this many wavelengths counts as so far from it.
pub const NEAREST: f64 = 1.0 / TAU;

/// The phasors that bring the elements' waves into step at a point, from each element's extra path to it.
pub fn focusing_phasors(positions: &[Vec3], focus: &Vec3) -> Vec<Complex64> {
    // |q - p| - |q|, in a form that keeps its digits at any range.
    let extra_path = |p: &Vec3| p.dot(&(p - 2.0 * focus)) / ((focus - p).norm() + focus.norm());
    positions.iter().map(|p| phasor(extra_path(p))).collect()
}

impl Antenna {
    /// E at a point in wavelengths, and that point's distance from the nearest element.
    pub fn near_field(&self, excitations: &[Complex64], point: &Vec3) -> (Complex64, f64) {
        let (own, point, mut clearance) = (self.unmounted(), self.mounting.own(point), f64::INFINITY);
        let (excitations, mut sum) = (own.sum.projected(excitations), Complex64::ZERO);
        let mut add = |n: usize, pattern: &dyn Fn(&Vec3) -> Complex64| {
            let ray = point - own.positions()[n];
            let (distance, r) = (ray.norm(), ray.try_normalize(1e-12).unwrap_or(own.geometry.normals[n]));
            sum += excitations[n] * pattern(&r) * phasor(-distance) / distance.max(NEAREST);
            clearance = clearance.min(distance);
        };
        if let Shape::Embedded(embedded) = &own.element.shape {
            for n in 0..own.count() {
                add(n, &|r| embedded.field(n, r, own.sum.is_cross_polar) * own.element.subarray_factor(r));
            }
        }
        for facet in own.sum.facets.iter() {
            facet.members.iter().for_each(|&n| add(n, &|r| own.sum.phased_field_of(facet, r)));
        }
        (sum, clearance)
    }
}
