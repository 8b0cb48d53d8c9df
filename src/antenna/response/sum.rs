//! The sum over an antenna's elements, in its own frame: which of them share a pattern, and which part of the field counts.
//!
//! With a polarisation, g is the co-polar or the cross-polar part of an element's field. Where the total power counts and the
//! elements share one polarisation, it is their whole field. Where they do not, no one sum gives that power, and g is co-polar.

use std::borrow::Cow;

use nalgebra::Matrix3;

use super::facet::{Facet, as_stacks};
use crate::antenna::element::shape::{Element, Shape};
use crate::antenna::geometry::positions::Geometry;
use crate::antenna::polarization::{Basis, Component, Polarization, Sense, Wave, project};
use crate::direction::turned;
use crate::numerics::elementary::Pointwise;
use crate::numerics::{Complex64, Stacks, Vec3, unit_phasor};

/// An element's pattern costs about this many complex multiply-adds in the vector kernels.
const ELEMENT_COST: usize = 300;
/// And looking up one embedded pattern this many.
const EMBEDDED_COST: usize = 40;
/// Fewer directions than this do not repay setting up the element's kernel.
const MIN_VECTORISED: usize = 16;

/// The x, the y and the z of some vectors.
fn by_axis(vectors: impl Iterator<Item = Vec3>) -> [Vec<f64>; 3] {
    let (x, y, z) = vectors.map(|vector| (vector.x, vector.y, vector.z)).collect();
    [x, y, z]
}

pub struct ElementSum {
    element: Element,
    count: usize,
    /// None for embedded patterns.
    pub facets: Vec<Facet>,
    /// The same facets, if their fields are scalars and they are copies of each other.
    pub stacks: Option<Stacks>,
    /// Whether each element's polarisation projection is the same in every direction.
    is_projected: bool,
    /// That projection, times the element's own gain. There are none if all would be 1.
    factors: Option<Vec<Complex64>>,
    /// Rotates into the frame that the polarisation and embedded patterns are given in.
    to_global: Matrix3<f64>,
    pub is_cross_polar: bool,
    /// Whether the power that counts is that of two sums, one for each polarisation.
    pub has_two_parts: bool,
}

impl ElementSum {
    pub fn new(geometry: &Geometry, element: Element) -> Self {
        let Geometry { positions, normals, slants_deg, gains } = geometry;
        let component = element.polarization.map_or(Component::Co, |wanted| wanted.component);
        let (is_cross_polar, is_total) = (component == Component::Cross, component == Component::Total);
        let has_own = element.wave(&Vec3::z()).is_some();
        // An element with no polarisation of its own takes its slant's, or else the wanted one (TR 38.901, model 2).
        let sense = |n: usize| {
            let slanted = slants_deg.get(n).map(|&slant_deg| Sense::Linear { slant_deg });
            element.polarization.filter(|_| !has_own).map(|wanted| slanted.unwrap_or(wanted.sense))
        };
        let is_unpolarised_plane = !has_own && normals.iter().all(|normal| *normal == Vec3::z());
        let is_embedded = matches!(element.shape, Shape::Embedded(_));
        let projections = element
            .polarization
            .filter(|wanted| is_unpolarised_plane && !is_embedded && wanted.basis == Basis::Upright);
        let is_one_sense = (0..positions.len()).all(|n| sense(n) == sense(0));
        let projections: Option<Vec<Complex64>> = projections.map(|wanted| {
            let wanted = if is_cross_polar { wanted.sense.orthogonal() } else { wanted.sense };
            let wanted = sense(0).filter(|_| is_total && is_one_sense).unwrap_or(wanted);
            (0..positions.len()).filter_map(sense).map(|own| project(own.jones(), wanted.jones())).collect()
        });
        let is_projected = projections.is_some();
        let factors = projections.map(|own| geometry.delivered(&own).into_owned());

        let all_alike = element.is_isotropic() || is_projected;
        let facets =
            if is_embedded { Vec::new() } else { Facet::all_of(geometry, sense, has_own, all_alike) };

        let stacks = as_stacks(&facets, &element, positions);
        Self {
            element,
            count: positions.len(),
            has_two_parts: is_total && !(facets.len() == 1 && is_one_sense),
            facets,
            stacks,
            is_projected,
            factors: factors.or_else(|| (!gains.is_empty()).then(|| gains.clone())),
            to_global: Matrix3::identity(),
            is_cross_polar,
        }
    }

    /// The same sum after a `rotation`, which has brought the elements to `positions`.
    pub fn rotated(&self, rotation: &Matrix3<f64>, positions: &[Vec3]) -> Self {
        let facets = Vec::from_iter(self.facets.iter().map(|facet| facet.rotated(rotation, positions)));
        Self {
            stacks: self.stacks.as_ref().and_then(|_| as_stacks(&facets, &self.element, positions)),
            facets,
            to_global: self.to_global * rotation.transpose(),
            element: self.element.clone(),
            factors: self.factors.clone(),
            ..*self
        }
    }

    /// Whether all the elements have one pattern, which then factors out of the sum.
    pub fn is_uniform(&self) -> bool {
        self.facets.len() == 1
    }

    /// The g of a facet's elements, but for their own factors.
    fn field_of(&self, facet: &Facet, r: &Vec3) -> Complex64 {
        match self.element.polarization.filter(|_| self.drops_phase()) {
            Some(wanted) => wanted.component.power(self.polarised_field_of(facet, r, wanted)).sqrt().into(),
            None => self.phased_field_of(facet, r),
        }
    }

    /// A phase that all the elements share does not change the far field's level, so [`Self::common_field`] is real.
    fn drops_phase(&self) -> bool {
        self.is_uniform() && self.element.polarization.is_some() && !self.is_projected
    }

    /// The phase that F leaves out toward a direction. With it, the co- and cross-polar fields can be put together.
    pub fn common_phase(&self, direction: &Vec3) -> Complex64 {
        let field = self.drops_phase().then(|| self.phased_field_of(&self.facets[0], direction));
        field.and_then(unit_phasor).unwrap_or(Complex64::ONE)
    }

    /// [`Self::field_of`], always with its phase.
    pub fn phased_field_of(&self, facet: &Facet, r: &Vec3) -> Complex64 {
        match self.element.polarization.filter(|_| !self.is_projected) {
            Some(wanted) => self.polarised_field_of(facet, r, wanted)[usize::from(self.is_cross_polar)],
            None => self.element.field(&(facet.frame * r)).into(),
        }
    }

    /// The co-polar and the cross-polar part of a facet's field.
    fn polarised_field_of(&self, facet: &Facet, r: &Vec3, wanted: Polarization) -> [Complex64; 2] {
        let local = facet.frame * r;
        let wave = self.element.wave(&local).unwrap_or_else(|| {
            let (field, sense) = (self.element.scalar(&local), facet.sense.unwrap_or(wanted.sense));
            Wave { axes: Basis::Upright.axes(&local), parts: sense.jones().map(|part| part * field) }
        });
        let axes = wanted.axes(&(self.to_global * r)).map(|axis| facet.frame * self.to_global.tr_mul(&axis));
        let (field, factor) =
            (wave.along(&axes), self.element.subarray_factor(&turned(&local, facet.turn_deg)));
        [wanted.sense, wanted.sense.orthogonal()].map(|sense| project(field, sense.jones()) * factor)
    }

    /// The excitations times their elements' own gains and polarisation projections.
    pub fn projected<'a>(&self, excitations: &'a [Complex64]) -> Cow<'a, [Complex64]> {
        match &self.factors {
            Some(factors) => excitations.iter().zip(factors).map(|(a, factor)| a * factor).collect(),
            None => excitations.into(),
        }
    }

    /// The work of the element's pattern for one direction, in complex multiply-adds.
    pub fn element_cost(&self) -> usize {
        if self.element.is_isotropic() { 0 } else { ELEMENT_COST }
    }

    /// The work for one direction, in complex multiply-adds.
    pub fn cost(&self) -> usize {
        let element = self.element_cost();
        match (&self.facets[..], &self.stacks) {
            ([], _) => element + EMBEDDED_COST * self.count,
            (facets, Some(stacks)) => stacks.cost() + element * facets.len(),
            (facets, None) => facets.iter().map(|facet| facet.sum.cost() + element).sum(),
        }
    }

    /// The work for a direction and its opposite, among directions that share their x.
    pub fn ring_cost(&self) -> usize {
        if let [only] = &self.facets[..] { only.sum.ring_cost() } else { 2 * self.cost() }
    }

    /// The element pattern that factors out of the sum: the field of any one element if all face the same way,
    /// and otherwise 1.
    pub fn common_field(&self, direction: &Vec3) -> f64 {
        match &self.facets[..] {
            [only] => self.field_of(only, direction).re,
            _ => 1.0,
        }
    }

    /// [`Self::common_field`] toward each of many directions.
    pub fn common_fields(&self, directions: &[Vec3]) -> Vec<f64> {
        match &self.facets[..] {
            [only] if !self.drops_phase() && directions.len() >= MIN_VECTORISED => {
                self.element.kernel().over(&by_axis(directions.iter().map(|r| only.frame * r)))
            }
            _ => directions.iter().map(|r| self.common_field(r)).collect(),
        }
    }

    /// F without [`Self::common_field`], for any element but embedded patterns.
    pub fn array_factor(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        let excitations = &self.projected(excitations);
        if let [only] = &self.facets[..] {
            return only.sum.at(excitations, directions);
        }
        let kernel = self.element.kernel();
        if let Some(stacks) = &self.stacks {
            return stacks.at(&kernel, excitations, directions);
        }
        let (mut total, global) =
            (vec![Complex64::ZERO; directions.len()], by_axis(directions.iter().copied()));
        let mut local = global.clone();
        for facet in self.facets.iter() {
            let parts = total.iter_mut().zip(facet.sum.at(excitations, directions));
            if self.element.polarization.is_some() {
                parts.zip(directions).for_each(|((total, part), r)| *total += part * self.field_of(facet, r));
                continue;
            }
            for (row, out) in facet.frame.row_iter().zip(&mut local) {
                let points = out.iter_mut().zip(&global[0]).zip(&global[1]).zip(&global[2]);
                let [a, b, c] = [row[0], row[1], row[2]];
                points.for_each(|(((out, x), y), z)| *out = a * x + b * y + c * z);
            }
            parts.zip(kernel.over(&local)).for_each(|((total, part), field)| *total += part * field);
        }
        total
    }

    /// Each facet's g toward a direction.
    pub fn facet_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        if self.element.polarization.is_some() || self.is_uniform() {
            return self.facets.iter().map(|facet| self.field_of(facet, direction)).collect();
        }
        let local = by_axis(self.facets.iter().map(|facet| facet.frame * direction));
        self.element.kernel().over(&local).into_iter().map(Complex64::from).collect()
    }

    /// Multiplies each element's value by its g toward a direction.
    pub fn apply_elements(&self, direction: &Vec3, values: &mut [Complex64]) {
        if let Shape::Embedded(embedded) = &self.element.shape {
            let r = self.to_global * direction;
            embedded.apply(&r, self.is_cross_polar, self.element.subarray_factor(&r), values);
        }
        for (facet, field) in self.facets.iter().zip(self.facet_fields(direction)) {
            facet.members.iter().for_each(|&n| values[n] *= field);
        }
        values.iter_mut().zip(self.factors.iter().flatten()).for_each(|(value, factor)| *value *= factor);
    }

    /// The sum of the sizes of the elements' fields, if the facets alone give it.
    pub fn coherent_field(&self, direction: &Vec3) -> Option<f64> {
        let part = |facet: &Facet| facet.members.len() as f64 * self.field_of(facet, direction).norm();
        (!self.facets.is_empty() && self.factors.is_none() && !self.has_two_parts)
            .then(|| self.facets.iter().map(part).sum())
    }
}
