//! The groups of elements that share one pattern.

use std::collections::BTreeMap;

use nalgebra::Matrix3;

use crate::antenna::element::shape::Element;
use crate::antenna::geometry::positions::Geometry;
use crate::antenna::polarization::Sense;
use crate::direction::facing;
use crate::numerics::{FourierSum, Stacks, Vec3};

/// Summing a facet apart from the others costs about this many complex multiply-adds more.
const FACET_COST: usize = 20;

/// Elements that face the same way with the same slant.
pub struct Facet {
    /// Rotates into the elements' own frame.
    pub frame: Matrix3<f64>,
    /// How far that frame is turned about the normal. A sub-array's rows do not turn with it.
    pub turn_deg: f64,
    /// What they radiate, if they have no polarisation of their own.
    pub sense: Option<Sense>,
    pub members: Vec<usize>,
    pub sum: FourierSum,
}

fn sum_over(members: &[usize], positions: &[Vec3]) -> FourierSum {
    FourierSum::new(members.iter().map(|&n| (n, positions[n])))
}

impl Facet {
    /// An array's facets. `sense` gives each element's, `has_own` says whether a slant turns the element's pattern, and
    /// elements that are `all_alike` make one facet however they stand.
    pub fn all_of(
        Geometry { positions, normals, slants_deg, .. }: &Geometry,
        sense: impl Fn(usize) -> Option<Sense>,
        has_own: bool,
        all_alike: bool,
    ) -> Vec<Self> {
        let slant_deg = |n: usize| slants_deg.get(n).copied().unwrap_or(0.0);
        let mut groups: BTreeMap<[u64; 4], Vec<usize>> = BTreeMap::new();
        for (n, normal) in normals.iter().enumerate() {
            let key = [normal.x, normal.y, normal.z, slant_deg(n)].map(|x| (x + 0.0).to_bits());
            groups.entry(if all_alike { [0; 4] } else { key }).or_default().push(n);
        }
        let facet = |members: Vec<usize>| {
            let first = members[0];
            let turn_deg = if has_own { slant_deg(first) } else { 0.0 };
            let frame = Matrix3::new_rotation(-turn_deg.to_radians()) * facing(&normals[first]);
            Self { frame, turn_deg, sense: sense(first), sum: sum_over(&members, positions), members }
        };
        groups.into_values().map(facet).collect()
    }

    /// The same facet after a `rotation`, which has brought the array's elements to `positions`.
    pub fn rotated(&self, rotation: &Matrix3<f64>, positions: &[Vec3]) -> Self {
        Self {
            frame: self.frame * rotation.transpose(),
            members: self.members.clone(),
            sum: sum_over(&self.members, positions),
            ..*self
        }
    }
}

/// The facets as stacks, if their fields are scalars, they are copies of each other, and that is the quicker way to sum them.
pub fn as_stacks(facets: &[Facet], element: &Element, positions: &[Vec3]) -> Option<Stacks> {
    if facets.len() < 2 || element.polarization.is_some() {
        return None;
    }
    let parts = Vec::from_iter(facets.iter().map(|facet| (facet.frame, &facet.members[..])));
    let apart: usize = facets.iter().map(|facet| facet.sum.cost() + FACET_COST).sum();
    Stacks::of(&parts, positions).filter(|stacks| stacks.cost() < apart)
}
