//! Names the top of a lobe by one direction. A top can be a ring round an axis, as for a line or a dipole, and at endfire
//! it is so flat that a search ends anywhere on it.

use nalgebra::{Rotation3, Unit};

use super::search::TIE;
use crate::direction::{Angles, Aperture, theta_phi};
use crate::numerics::{Complex64, Vec3, round_to};
use crate::pattern::field::{Pattern, Sample};

/// The share of a level that rounding can take from it.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Copy, Debug)]
pub struct LobeTop {
    pub sample: Sample,
    /// The axis that the top runs round, if it is a ridge of equal level.
    pub ridge: Option<Vec3>,
}

/// The axes about which the pattern can be a figure of revolution.
fn symmetry_axes(Pattern { antenna, excitations, .. }: &Pattern) -> Vec<Vec3> {
    let elements = antenna.positions().iter().zip(*excitations);
    let driven: Vec<Vec3> = elements.filter(|(_, a)| **a != Complex64::ZERO).map(|(p, _)| *p).collect();
    let of_driven = (2..antenna.count()).contains(&driven.len()).then(|| Aperture::of(&driven, true).axis());
    let of_array = [antenna.aperture.axis(), antenna.aperture.normal()];
    of_array
        .into_iter()
        .chain(antenna.element_axes())
        .chain(of_driven)
        .chain([Vec3::y(), Vec3::z()])
        .collect()
}

/// The point of the ring through `direction` that is nearest to `aim`. With the aim on the axis, it is the one toward +x.
fn nearest_on_ring(direction: &Vec3, axis: &Vec3, aim: &Vec3) -> Vec3 {
    let outward =
        [*aim, Vec3::x(), Vec3::y()].into_iter().find_map(|r| (r - axis * axis.dot(&r)).try_normalize(1e-9));
    outward.map_or(*direction, |outward| axis * axis.dot(direction) + outward * axis.cross(direction).norm())
}

/// The simplest direction on the top that a search `found`. On a ridge it is the one nearest to `aim`.
pub fn lobe_top(pattern: &Pattern, found: Vec3, aim: &Vec3) -> LobeTop {
    let (aperture, level) = (&pattern.antenna.aperture, pattern.power(&found));
    let sample =
        |direction: Vec3| Sample { direction, value: pattern.power(&direction).max(f64::MIN_POSITIVE) };
    let is_as_high = |other: &Vec3, within: f64| {
        aperture.beamwidths_between(other, &found) < 0.1
            && (1.0 - within..=1.0 + TIE).contains(&(pattern.power(other) / level))
    };
    let pole = aperture.axis() * aperture.axis().dot(&found).signum();
    let has_level = |other: Vec3| (pattern.power(&other) / level - 1.0).abs() <= TIE;
    let is_ridge = |axis: &Vec3| {
        let turned = |angle| Rotation3::from_axis_angle(&Unit::new_unchecked(*axis), angle) * found;
        // Too near the axis, any peak looks like a small ring.
        let radius = axis.cross(&found).norm() * (pattern.antenna.extents()[0] + 1.0);
        radius > 0.05
            && [1.0, -1.0].map(turned).into_iter().any(has_level)
            && has_level(nearest_on_ring(&found, axis, aim))
    };
    if !is_as_high(aim, ROUNDING) && is_as_high(&pole, ROUNDING) {
        return LobeTop { sample: sample(pole), ridge: None };
    }
    let ridge = symmetry_axes(pattern).into_iter().find(is_ridge);
    let top = ridge.map_or(found, |axis| nearest_on_ring(&found, &axis, aim));
    let Angles { theta_deg, phi_deg, .. } = top.into();
    let rounded = (0..7).map(|digits| theta_phi(round_to(theta_deg, digits), round_to(phi_deg, digits)));
    // Rounding must not move a point along its ridge.
    let rounded = rounded.filter(|simple| ridge.is_none() || (simple - top).norm() < 1e-6);
    let simplest = [*aim].into_iter().chain(rounded).find(|simple| is_as_high(simple, ROUNDING));
    LobeTop { sample: sample(simplest.unwrap_or(top)), ridge }
}
