//! The one model that every method works through: F(r) = sum of a_n g_n(r) exp(+j 2 pi p_n . r).

use std::collections::BTreeMap;

use nalgebra::Matrix3;

use super::aperture::{Aperture, Symmetry};
use super::direction::facing;
use super::element::Element;
use super::geometry::Geometry;
use crate::invalid::{Invalid, require};
use crate::limits;
use crate::numerics::fourier::{FourierSum, phasors};
use crate::numerics::{Complex64, Vec3};

/// An element's pattern costs about this many complex multiply-adds in the vector kernels.
const ELEMENT_COST: usize = 300;

/// Elements that face the same way, and so share one pattern.
struct Facet {
    /// Rotates into the elements' own frame.
    frame: Matrix3<f64>,
    members: Vec<usize>,
    sum: FourierSum,
}

impl Facet {
    fn new(frame: Matrix3<f64>, members: Vec<usize>, positions: &[Vec3]) -> Self {
        Self { frame, sum: FourierSum::new(members.iter().map(|&n| (n, positions[n]))), members }
    }
}

pub struct Antenna {
    pub geometry: Geometry,
    pub element: Element,
    pub aperture: Aperture,
    facets: Vec<Facet>,
}

impl Antenna {
    /// Refuses an aperture too large to search.
    pub fn new(geometry: Geometry, element: Element) -> Result<Self, Invalid> {
        let mut groups: BTreeMap<[u64; 3], Vec<usize>> = BTreeMap::new();
        for (n, normal) in geometry.normals.iter().enumerate() {
            let key =
                if element.is_isotropic() { [0; 3] } else { normal.map(|x| (x + 0.0).to_bits()).into() };
            groups.entry(key).or_default().push(n);
        }
        let aperture = Aperture::of(&geometry.positions, groups.len() == 1);
        let (length, width) = (aperture.length, aperture.width);
        let area = (length + element.extent()) * (width + element.extent());
        let detail = format_args!(
            "spans {length:.0} by {width:.0} wavelengths: the limits are {} for the length and {} for length x width, \
             the element's extent counted. Check the spacing, unit and frequency_hz",
            limits::APERTURE_LENGTH,
            limits::APERTURE_AREA
        );
        require(length <= limits::APERTURE_LENGTH && area <= limits::APERTURE_AREA, "", detail)?;
        let facets = (groups.into_values())
            .map(|members| Facet::new(facing(&geometry.normals[members[0]]), members, &geometry.positions))
            .collect();
        Ok(Self { geometry, element, aperture, facets })
    }

    /// The same antenna in its aperture's frame, exactly on its line or plane if it has one.
    pub fn aligned(&self) -> Self {
        let Aperture { frame, centre, .. } = self.aperture;
        let positions = self.positions().iter().map(|p| self.aperture.flattened(frame * (p - centre)));
        let geometry: Geometry = positions.zip(self.geometry.normals.iter().map(|n| frame * n)).collect();
        let turn = |facet: &Facet| {
            Facet::new(facet.frame * frame.transpose(), facet.members.clone(), &geometry.positions)
        };
        let aperture = Aperture { frame: Matrix3::identity(), centre: Vec3::zeros(), ..self.aperture };
        Self { facets: self.facets.iter().map(turn).collect(), geometry, element: self.element, aperture }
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

    /// The work for one direction, in complex multiply-adds.
    pub fn cost(&self) -> usize {
        let element = if self.element.is_isotropic() { 0 } else { ELEMENT_COST };
        self.facets.iter().map(|facet| facet.sum.cost() + element).sum()
    }

    /// The element pattern that factors out of the sum: the field of any one element if all face the same way,
    /// and otherwise 1.
    pub fn common_field(&self, direction: &Vec3) -> f64 {
        match &self.facets[..] {
            [only] => self.element.field(&(only.frame * direction)),
            _ => 1.0,
        }
    }

    /// F without [`Self::common_field`], on the calling thread.
    pub fn array_factor(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        if let [only] = &self.facets[..] {
            return only.sum.at(excitations, directions);
        }
        let mut total = vec![Complex64::ZERO; directions.len()];
        for facet in &self.facets {
            for ((total, part), r) in
                total.iter_mut().zip(facet.sum.at(excitations, directions)).zip(directions)
            {
                *total += part * self.element.field(&(facet.frame * r));
            }
        }
        total
    }

    /// [`Self::array_factor`] in each direction and in its opposite, often for the price of one.
    pub fn opposite_factors(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<[Complex64; 2]> {
        let [ahead, behind] = match &self.facets[..] {
            [only] => only.sum.both_ways(excitations, directions),
            _ => [1.0, -1.0].map(|sign| {
                self.array_factor(excitations, &directions.iter().map(|r| sign * r).collect::<Vec<_>>())
            }),
        };
        ahead.into_iter().zip(behind).map(Into::into).collect()
    }

    /// Whether the array factor's magnitude is the same at theta as at 180 degrees less theta.
    pub fn is_level(&self) -> bool {
        self.facets.len() == 1 && self.positions().iter().all(|p| p.z == self.positions()[0].z)
    }

    /// Whether no direction behind a planar array is stronger than its mirror image in front.
    pub fn front_is_stronger(&self) -> bool {
        let faces_front = self.geometry.normals[0].dot(&self.aperture.frame.row(2).transpose()) > 1.0 - 1e-9;
        self.aperture.symmetry == Symmetry::Mirror && (faces_front || self.element.is_isotropic())
    }

    /// F, on the calling thread.
    pub fn field(&self, excitations: &[Complex64], directions: &[Vec3]) -> Vec<Complex64> {
        let mut fields = self.array_factor(excitations, directions);
        if !self.element.is_isotropic() {
            fields.iter_mut().zip(directions).for_each(|(field, r)| *field *= self.common_field(r));
        }
        fields
    }

    /// exp(+j 2 pi p_n . r) for each element.
    pub fn delays(&self, direction: &Vec3) -> Vec<Complex64> {
        phasors(&self.positions().iter().map(|p| p.dot(direction)).collect::<Vec<_>>())
    }

    /// Each element's field toward a direction when its excitation is 1.
    pub fn response(&self, direction: &Vec3) -> Vec<Complex64> {
        let mut response = self.delays(direction);
        for facet in &self.facets {
            let field = self.element.field(&(facet.frame * direction));
            facet.members.iter().for_each(|&n| response[n] *= field);
        }
        response
    }

    /// The field toward a direction with every element at amplitude 1 and in phase there.
    pub fn coherent_field(&self, direction: &Vec3) -> f64 {
        let part =
            |facet: &Facet| facet.members.len() as f64 * self.element.field(&(facet.frame * direction)).abs();
        self.facets.iter().map(part).sum()
    }

    pub fn steered(&self, excitations: &[Complex64], toward: &Vec3) -> Vec<Complex64> {
        excitations
            .iter()
            .zip(self.delays(toward))
            .map(|(a, delay)| a * (delay.conj() / delay.norm()))
            .collect()
    }
}
