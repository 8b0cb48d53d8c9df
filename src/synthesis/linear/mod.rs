//! Methods for linear arrays.
//!
//! Their patterns are functions of u, the cosine from the array's axis, which is the sine of the angle from
//! broadside. For an array along x that angle is theta in the cut at phi = 0; for an upright one it is the elevation.

pub mod classical;
mod desired;
pub mod fit;
pub mod orchard;
pub mod orthogonal;
pub mod schelkunoff;
pub mod taper;
mod window;

use crate::antenna::Antenna;
use crate::direction::{Coordinates, Region, Symmetry};
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, Vec3};

/// A linear array's elements, in order along its axis.
#[derive(Clone, Debug)]
pub struct Line {
    axis: Vec3,
    broadside: Vec3,
    /// From the middle, in wavelengths, rising.
    pub offsets: Vec<f64>,
    /// The element at each of those places.
    elements: Vec<usize>,
    /// The mean distance between neighbours.
    pub spacing: f64,
}

impl Line {
    pub fn of(antenna: &Antenna) -> Result<Self, Invalid> {
        let detail = "must be a straight line of two or more elements that face one way: /v1/synthesis/mask takes any array";
        require(antenna.aperture.symmetry == Symmetry::Cone, "/array", detail)?;
        let axis = antenna.aperture.axis();
        let along: Vec<f64> =
            antenna.positions().iter().map(|p| (p - antenna.aperture.centre).dot(&axis)).collect();
        let mut elements: Vec<usize> = (0..along.len()).collect();
        elements.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
        let offsets: Vec<f64> = elements.iter().map(|&element| along[element]).collect();
        let normal = antenna.geometry.normals[0];
        let broadside =
            (normal - axis * normal.dot(&axis)).try_normalize(1e-6).unwrap_or(antenna.aperture.normal());
        Ok(Self {
            axis,
            broadside,
            spacing: (offsets[offsets.len() - 1] - offsets[0]) / (offsets.len() - 1) as f64,
            offsets,
            elements,
        })
    }

    pub fn evenly_spaced(antenna: &Antenna) -> Result<Self, Invalid> {
        let line = Self::of(antenna)?;
        let detail = "must be evenly spaced for this method: /v1/synthesis/orthogonal and /v1/synthesis/mask take any spacing";
        require(is_uniform(&line.offsets), "/array", detail).map(|()| line)
    }

    /// A uniform linear array that only stands for a cut of a planar array, along `axis`.
    pub fn collapsed(axis: Vec3, count: usize, spacing: f64) -> Self {
        let offsets = (0..count).map(|n| (n as f64 - 0.5 * (count - 1) as f64) * spacing).collect();
        Self { axis, broadside: Vec3::z(), offsets, elements: (0..count).collect(), spacing }
    }

    pub fn count(&self) -> usize {
        self.offsets.len()
    }

    /// The direction at `u`, which is brought into visible space, in the plane of the axis and broadside.
    pub fn direction(&self, u: f64) -> Vec3 {
        let u = u.clamp(-1.0, 1.0);
        u * self.axis + (1.0 - u * u).sqrt() * self.broadside
    }

    pub fn u(&self, direction: &Vec3) -> f64 {
        direction.dot(&self.axis)
    }

    /// The visible part of the directions from one u to a higher one.
    pub fn arc(&self, from: f64, to: f64) -> Option<Region> {
        let angle = |u: f64| [u.clamp(-1.0, 1.0).asin().to_degrees(), 0.0];
        let frame =
            nalgebra::Matrix3::from_columns(&[self.axis, self.broadside.cross(&self.axis), self.broadside]);
        (from < 1.0 && to > -1.0 && from <= to)
            .then(|| Region::arc(frame, Coordinates::ThetaPhi, [angle(from), angle(to)]))
    }

    /// Excitations in order along the line, put into the array's own order.
    pub fn arranged(&self, in_line: &[Complex64]) -> Vec<Complex64> {
        let mut excitations = in_line.to_vec();
        self.elements.iter().zip(in_line).for_each(|(&element, value)| excitations[element] = *value);
        excitations
    }
}

/// Whether rising values are evenly spaced, to the digits that someone would type.
fn is_uniform(values: &[f64]) -> bool {
    let step = (values[values.len() - 1] - values[0]) / (values.len().max(2) - 1) as f64;
    values.iter().enumerate().all(|(n, value)| (value - values[0] - n as f64 * step).abs() <= 1e-4 * step)
}

fn sin_deg(angle: f64) -> f64 {
    crate::numerics::sin_cos_deg(angle).0
}
