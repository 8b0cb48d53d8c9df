//! Steering a planar array only moves its array factor in u and v, so a scan out to theta_max brings the disc of
//! radius 1 + sin(theta_max) into view. That disc is the visible space of the same array made larger by that factor,
//! so the ordinary searches serve it.

use super::steerable::Steerable;
use crate::antenna::{Antenna, Element, Geometry};
use crate::invalid::Invalid;
use crate::numerics::{Vec3, sin_cos_deg};
use crate::pattern::field::Pattern;
use crate::pattern::lobes::main_lobe::Lobes;
use crate::progress::Stopped;

/// An array's factor over a disc of the u-v plane.
#[derive(Clone)]
pub struct UvDisc {
    pub radius: f64,
    /// Isotropic elements, spread by the radius.
    pub antenna: Antenna,
}

impl UvDisc {
    /// For positions in a plane of constant z.
    pub fn new(positions: &[Vec3], radius: f64) -> Result<Self, Invalid> {
        let spread = Geometry::planar(positions.iter().map(|p| (radius * p.xy()).push(0.0)));
        Ok(Self { radius, antenna: Antenna::new(spread, Element::ISOTROPIC)? })
    }

    /// The lobes of a design's array factor, with its aim in the middle of the disc.
    pub fn lobes(&self, design: &Steerable) -> Result<Lobes, Stopped> {
        let excitations = design.pattern.antenna.sum.projected(&design.unsteered);
        let intent = design.beams.moved(design.motion(&Vec3::z()).scaled(self.radius.recip()));
        Lobes::find(&Pattern::new(&self.antenna, &excitations, design.pattern.progress), &intent)
    }

    /// The u and v that a direction of [`Self::antenna`] stands for.
    pub fn place(&self, direction: &Vec3) -> Vec3 {
        (self.radius * direction.xy()).push(0.0)
    }
}

pub fn scan_radius(max_scan_deg: f64) -> f64 {
    1.0 + sin_cos_deg(max_scan_deg).0
}
