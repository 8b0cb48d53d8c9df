//! The one model that every method works through: F(r) = sum of a_n g_n(r) exp(+j 2 pi p_n . r).
//!
//! With a polarisation, g is the co-polar part of an element's field, and [`Antenna::cross_polar`] has the other part.
//! Positions and directions are in the site's frame. A mounted antenna turns each direction into its own frame and sums
//! there, where its lattice is exact.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use nalgebra::Matrix3;

use super::aperture::{Aperture, Symmetry};
use super::direction::turned;
use super::element::{Element, Shape};
use super::facet::{Facet, as_stacks};
use super::geometry::Geometry;
use super::mounting::Mounting;
use super::planar::Planar;
use super::polarization::{Basis, Sense, Wave, project};
use super::power::Power;
use crate::invalid::{Invalid, require};
use crate::limits;
use crate::numerics::elementary::Pointwise;
use crate::numerics::{Complex64, Stacks, Vec3, phasors, unit_phasor};

/// An element's pattern costs about this many complex multiply-adds in the vector kernels.
const ELEMENT_COST: usize = 300;
/// And looking up one embedded pattern this many.
const EMBEDDED_COST: usize = 40;

/// The x, the y and the z of some vectors.
fn by_axis(vectors: impl Iterator<Item = Vec3>) -> [Vec<f64>; 3] {
    let (x, y, z) = vectors.map(|vector| (vector.x, vector.y, vector.z)).collect();
    [x, y, z]
}

/// Gives an antenna at so many times its design frequency.
pub type Detuner = Arc<dyn Fn(f64) -> Result<Antenna, Invalid> + Send + Sync>;

/// The element's mean and highest gain round a cone about a linear array, and round the opposite cone.
pub type ConeGains = [(f64, f64); 2];

pub struct Antenna {
    pub geometry: Geometry,
    pub element: Element,
    pub aperture: Aperture,
    /// If the elements share one pattern, and lie exactly on a line or a plane.
    pub planar: Option<Planar>,
    pub mounting: Mounting,
    pub power: Option<Power>,
    /// For a linear array, those of each ring of its sphere grid, once they are known. They take far longer than the array
    /// factor, and serve every pattern of the antenna.
    pub cone_gains: OnceLock<Vec<ConeGains>>,
    /// The same antenna in its own frame, if the mounting turns it.
    unmounted: Option<Box<Antenna>>,
    /// In the antenna's own frame. None for embedded patterns.
    pub(super) facets: Arc<[Facet]>,
    /// The same facets, if their fields are scalars and they are copies of each other.
    pub(super) stacks: Option<Arc<Stacks>>,
    /// The polarisation projection of each element, where that is the same in every direction.
    projections: Option<Vec<Complex64>>,
    /// Rotates into the frame that the polarisation and embedded patterns are given in.
    to_global: Matrix3<f64>,
    pub(super) is_cross_polar: bool,
}

impl Antenna {
    /// Refuses an aperture too large to search.
    pub fn new(geometry: Geometry, element: Element) -> Result<Self, Invalid> {
        if let Shape::Embedded(embedded) = &element.shape {
            let detail =
                "is taken apart by this method, which embedded patterns do not allow: use one `file` element";
            require(embedded.count == geometry.positions.len(), "", detail)?;
        }
        let antenna = Self::assemble(geometry, element, false);
        let (Aperture { length, width, .. }, extents) = (antenna.aperture, antenna.extents());
        let detail = format_args!(
            "spans {length:.0} by {width:.0} wavelengths: the limits are {} for the length and {} for length x width, \
             the element's extent counted. Check the spacing, unit and frequency_hz",
            limits::APERTURE_LENGTH,
            limits::APERTURE_AREA
        );
        require(
            length <= limits::APERTURE_LENGTH && extents[0] * extents[1] <= limits::APERTURE_AREA,
            "",
            detail,
        )?;
        Ok(antenna)
    }

    fn assemble(geometry: Geometry, element: Element, is_cross_polar: bool) -> Self {
        let Geometry { positions, normals, slants_deg } = &geometry;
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
        let projections: Option<Vec<Complex64>> = projections.map(|wanted| {
            let wanted = if is_cross_polar { wanted.sense.orthogonal() } else { wanted.sense };
            (0..positions.len()).filter_map(sense).map(|own| project(own.jones(), wanted.jones())).collect()
        });

        let all_alike = element.is_isotropic() || projections.is_some();
        let facets =
            if is_embedded { Vec::new() } else { Facet::all_of(&geometry, sense, has_own, all_alike) };
        let aperture = Aperture::of(positions, facets.len() == 1);
        let planar = Planar::of(positions, &aperture).filter(|_| facets.len() == 1);
        Self {
            stacks: as_stacks(&facets, &element, positions).map(Arc::new),
            geometry,
            element,
            aperture,
            planar,
            mounting: Mounting::default(),
            power: None,
            cone_gains: OnceLock::new(),
            unmounted: None,
            facets: facets.into(),
            projections,
            to_global: Matrix3::identity(),
            is_cross_polar,
        }
    }

    /// This antenna, which is in its own frame, on its mast and with its transmitters.
    pub fn installed(mut self, mounting: Mounting, power: Option<Power>) -> Self {
        self.power = power;
        if !mounting.turns() {
            return self;
        }
        Self {
            geometry: self.geometry.rotated(&mounting.rotation),
            aperture: self.aperture.rotated(&mounting.rotation),
            planar: self.planar.as_ref().map(|planar| planar.rotated(&mounting.rotation)),
            mounting,
            power,
            cone_gains: OnceLock::new(),
            element: self.element.clone(),
            facets: self.facets.clone(),
            stacks: self.stacks.clone(),
            projections: self.projections.clone(),
            to_global: self.to_global,
            is_cross_polar: self.is_cross_polar,
            unmounted: Some(self.into()),
        }
    }

    /// The antenna that these of its elements make, on the same mast.
    pub fn part(&self, elements: &[usize]) -> Result<Self, Invalid> {
        let Geometry { positions, normals, slants_deg } = &self.unmounted().geometry;
        let geometry = Geometry {
            slants_deg: elements.iter().filter_map(|&n| slants_deg.get(n).copied()).collect(),
            ..elements.iter().map(|&n| (positions[n], normals[n])).collect()
        };
        Ok(Self::new(geometry, self.element.clone())?.installed(self.mounting, self.power))
    }

    /// The same antenna in its own frame.
    pub fn unmounted(&self) -> &Self {
        self.unmounted.as_deref().unwrap_or(self)
    }

    fn in_own_frame<'a>(&self, directions: &'a [Vec3]) -> Cow<'a, [Vec3]> {
        if self.mounting.turns() {
            directions.iter().map(|r| self.mounting.own(r)).collect()
        } else {
            directions.into()
        }
    }

    /// The antenna whose field is this one's cross-polar part, if it has a polarisation.
    pub fn cross_polar(&self) -> Option<Self> {
        self.element.polarization?;
        let own = Self::assemble(self.unmounted().geometry.clone(), self.element.clone(), true);
        Some(own.installed(self.mounting, self.power))
    }

    /// The same antenna in its aperture's frame, exactly on its line or plane if it has one.
    pub fn aligned(&self) -> Self {
        if let Some(unmounted) = &self.unmounted {
            return unmounted.aligned();
        }
        let Aperture { frame, centre, .. } = self.aperture;
        let positions = self.positions().iter().map(|p| self.aperture.flattened(frame * (p - centre)));
        let geometry: Geometry = positions.zip(self.geometry.normals.iter().map(|n| frame * n)).collect();
        let facets =
            Vec::from_iter(self.facets.iter().map(|facet| facet.rotated(&frame, &geometry.positions)));
        let stacks =
            self.stacks.as_ref().and_then(|_| as_stacks(&facets, &self.element, &geometry.positions));
        Self {
            stacks: stacks.map(Arc::new),
            facets: facets.into(),
            geometry,
            aperture: Aperture { frame: Matrix3::identity(), centre: Vec3::zeros(), ..self.aperture },
            planar: None,
            to_global: self.to_global * frame.transpose(),
            element: self.element.clone(),
            projections: self.projections.clone(),
            unmounted: None,
            cone_gains: OnceLock::new(),
            ..*self
        }
    }

    /// The g of a facet's elements, but for their polarisation projections. `r` is in the antenna's own frame.
    fn field_of(&self, facet: &Facet, r: &Vec3) -> Complex64 {
        let field = self.phased_field_of(facet, r);
        if self.drops_phase() { field.norm().into() } else { field }
    }

    /// A phase that all the elements share does not change the far field's level, so [`Self::common_field`] is real.
    fn drops_phase(&self) -> bool {
        self.is_uniform() && self.element.polarization.is_some() && self.projections.is_none()
    }

    /// The phase that F leaves out toward a direction. With it, the co- and cross-polar fields can be put together.
    pub fn common_phase(&self, direction: &Vec3) -> Complex64 {
        let field =
            self.drops_phase().then(|| self.phased_field_of(&self.facets[0], &self.mounting.own(direction)));
        field.and_then(unit_phasor).unwrap_or(Complex64::ONE)
    }

    /// [`Self::field_of`], always with its phase.
    pub(super) fn phased_field_of(&self, facet: &Facet, r: &Vec3) -> Complex64 {
        let local = facet.frame * r;
        let Some(wanted) = self.element.polarization.filter(|_| self.projections.is_none()) else {
            return self.element.field(&local).into();
        };
        let wave = self.element.wave(&local).unwrap_or_else(|| {
            let (field, sense) = (self.element.scalar(&local), facet.sense.unwrap_or(wanted.sense));
            Wave { axes: Basis::Upright.axes(&local), parts: sense.jones().map(|part| part * field) }
        });
        let axes = wanted.axes(&(self.to_global * r)).map(|axis| facet.frame * self.to_global.tr_mul(&axis));
        let sense = if self.is_cross_polar { wanted.sense.orthogonal() } else { wanted.sense };
        project(wave.along(&axes), sense.jones())
            * self.element.subarray_factor(&turned(&local, facet.turn_deg))
    }

    /// The excitations times their polarisation projections.
    pub fn projected<'a>(&self, excitations: &'a [Complex64]) -> Cow<'a, [Complex64]> {
        match &self.projections {
            Some(projections) => {
                excitations.iter().zip(projections).map(|(a, projection)| a * projection).collect()
            }
            None => excitations.into(),
        }
    }

    /// The elements' own x, y and z axes, if they all face one way.
    pub fn element_axes(&self) -> impl Iterator<Item = Vec3> + '_ {
        let only = self.facets.iter().filter(|_| self.is_uniform());
        only.flat_map(|facet| [0, 1, 2].map(|axis| self.mounting.on_site(&facet.frame.row(axis).transpose())))
    }

    /// The normal of the ground plane behind which nothing is radiated, if the elements share one.
    pub fn ground_plane(&self) -> Option<Vec3> {
        let has_one = matches!(
            self.element.shape,
            Shape::Cosine { .. } | Shape::Patch { .. } | Shape::Dipole { height: Some(_), .. }
        );
        (has_one && self.is_uniform()).then(|| self.geometry.normals[0])
    }

    pub fn positions(&self) -> &[Vec3] {
        &self.geometry.positions
    }

    pub fn count(&self) -> usize {
        self.positions().len()
    }

    /// The aperture's length and width with the element's extent added: their reciprocals are the narrowest
    /// lobes, in radians.
    pub fn extents(&self) -> [f64; 2] {
        [self.aperture.length, self.aperture.width].map(|extent| extent + self.element.extent())
    }

    /// The work of the element's pattern for one direction, in complex multiply-adds.
    pub fn element_cost(&self) -> usize {
        if self.element.is_isotropic() { 0 } else { ELEMENT_COST }
    }

    /// The work that a transform saves over so many directions; it is negative where the plain sum is quicker.
    pub fn saving(&self, directions: f64) -> f64 {
        let saving = |(making, each): (f64, usize)| {
            directions * ((self.cost() - self.element_cost()) as f64 - each as f64) - making
        };
        self.planar.as_ref().map_or(f64::NEG_INFINITY, |planar| saving(planar.costs()))
    }

    /// The work for one direction, in complex multiply-adds.
    pub fn cost(&self) -> usize {
        let element = self.element_cost();
        match (&self.facets[..], &self.stacks) {
            ([], _) => element + EMBEDDED_COST * self.count(),
            (facets, Some(stacks)) => stacks.cost() + element * facets.len(),
            (facets, None) => facets.iter().map(|facet| facet.sum.cost() + element).sum(),
        }
    }

    /// Whether all the elements have one pattern, which then factors out of the sum.
    pub fn is_uniform(&self) -> bool {
        self.facets.len() == 1
    }

    /// The work for a direction and its opposite, among directions that share their x.
    pub fn ring_cost(&self) -> usize {
        if let [only] = &self.facets[..] { only.sum.ring_cost() } else { 2 * self.cost() }
    }

    /// The element pattern that factors out of the sum: the field of any one element if all face the same way,
    /// and otherwise 1.
    pub fn common_field(&self, direction: &Vec3) -> f64 {
        match &self.facets[..] {
            [only] => self.field_of(only, &self.mounting.own(direction)).re,
            _ => 1.0,
        }
    }

    /// F without [`Self::common_field`], on the calling thread.
    pub fn array_factor(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        if let Some(unmounted) = &self.unmounted {
            return unmounted.array_factor(excitations, &self.in_own_frame(directions));
        }
        let sum = |r| self.element_fields(r).iter().zip(excitations).map(|(field, a)| field * a).sum();
        match &self.facets[..] {
            [] => return directions.iter().map(sum).collect(),
            [only] => return only.sum.at(&self.projected(excitations), directions),
            _ => {}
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
    pub(super) fn facet_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        let direction = &self.mounting.own(direction);
        if self.element.polarization.is_some() || self.is_uniform() {
            return self.facets.iter().map(|facet| self.field_of(facet, direction)).collect();
        }
        let local = by_axis(self.facets.iter().map(|facet| facet.frame * direction));
        self.element.kernel().over(&local).into_iter().map(Complex64::from).collect()
    }

    /// [`Self::array_factor`] in each direction and in its opposite, often for the price of one.
    pub fn opposite_factors(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<[Complex64; 2]> {
        let [ahead, behind] = match &self.facets[..] {
            [only] => only.sum.both_ways(&self.projected(excitations), &self.in_own_frame(directions)),
            _ => [1.0, -1.0].map(|sign| {
                self.array_factor(excitations, &directions.iter().map(|r| sign * r).collect::<Vec<_>>())
            }),
        };
        ahead.into_iter().zip(behind).map(Into::into).collect()
    }

    /// Whether the array factor's magnitude is the same at theta as at 180 degrees less theta.
    pub fn is_in_xy_plane(&self) -> bool {
        self.facets.len() == 1 && self.positions().iter().all(|p| p.z == self.positions()[0].z)
    }

    /// Whether no direction behind a planar array is stronger than its mirror image in front.
    pub fn front_is_stronger(&self) -> bool {
        let faces_front = self.geometry.normals[0].dot(&self.aperture.normal()) > 1.0 - 1e-9;
        self.aperture.symmetry == Symmetry::Mirror
            && (faces_front && self.element.is_front_facing() || self.element.is_isotropic())
    }

    /// Turns array factors into F.
    pub fn apply_element(&self, factors: &mut [Complex64], directions: &[Vec3]) {
        if !self.element.is_isotropic() {
            factors.iter_mut().zip(directions).for_each(|(field, r)| *field *= self.common_field(r));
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

    /// Each element's field toward a direction when its excitation is 1.
    pub fn element_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        let mut response = self.steering_vector(direction);
        if let Shape::Embedded(embedded) = &self.element.shape {
            let r = self.to_global * self.mounting.own(direction);
            embedded.apply(&r, self.is_cross_polar, self.element.subarray_factor(&r), &mut response);
        }
        for (facet, field) in self.facets.iter().zip(self.facet_fields(direction)) {
            facet.members.iter().for_each(|&n| response[n] *= field);
        }
        response
            .iter_mut()
            .zip(self.projections.iter().flatten())
            .for_each(|(field, projection)| *field *= projection);
        response
    }

    /// The field toward a direction with every element at amplitude 1 and in phase there.
    pub fn coherent_field(&self, direction: &Vec3) -> f64 {
        if self.facets.is_empty() || self.projections.is_some() {
            return self.element_fields(direction).iter().map(|field| field.norm()).sum();
        }
        let own = self.mounting.own(direction);
        let part = |facet: &Facet| facet.members.len() as f64 * self.field_of(facet, &own).norm();
        self.facets.iter().map(part).sum()
    }

    pub fn steered(&self, excitations: &[Complex64], toward: &Vec3) -> Vec<Complex64> {
        excitations
            .iter()
            .zip(self.steering_vector(toward))
            .map(|(a, phasor)| a * (phasor.conj() / phasor.norm()))
            .collect()
    }
}
