//! An antenna at one frequency, as it stands on its site. Its positions are in the site's frame.

use std::sync::{Arc, OnceLock};

use nalgebra::Matrix3;

use super::sum::ElementSum;
use crate::antenna::element::shape::{Element, Shape};
use crate::antenna::feed::ports::Feed;
use crate::antenna::feed::power::Power;
use crate::antenna::geometry::mounting::Mounting;
use crate::antenna::geometry::planar::Planar;
use crate::antenna::geometry::positions::Geometry;
use crate::antenna::polarization::Component;
use crate::direction::{Aperture, Symmetry};
use crate::invalid::{Invalid, require};
use crate::limits;
use crate::numerics::{Complex64, Vec3, unit_phasor};

/// The element's mean and highest gain among the directions that the array cannot tell from one, and from its opposite.
pub type FoldedGains = [(f64, f64); 2];

#[derive(Clone)]
pub struct Antenna {
    pub geometry: Geometry,
    pub element: Element,
    pub aperture: Aperture,
    /// If the elements share one pattern, and lie exactly on a line or a plane.
    pub planar: Option<Planar>,
    pub mounting: Mounting,
    pub power: Option<Power>,
    pub feed: Arc<Feed>,
    pub sum: Arc<ElementSum>,
    /// Those of half of its sphere grid's cells, once they are known. They take longer than the array factor, and serve
    /// every pattern of the antenna.
    pub grid_gains: OnceLock<Arc<[FoldedGains]>>,
    /// The same antenna in its own frame, if the mounting turns it.
    unmounted: Option<Arc<Antenna>>,
    /// The same antenna with a pattern of each other component, once that has been wanted.
    components: [OnceLock<Arc<Antenna>>; 3],
}

impl Antenna {
    /// An antenna in its own frame, with a free port for each element. It refuses an aperture too large to search.
    pub fn new(geometry: Geometry, element: Element) -> Result<Self, Invalid> {
        if let Shape::Embedded(embedded) = &element.shape {
            let detail =
                "is taken apart by this method, which embedded patterns do not allow: use one `file` element";
            require(embedded.count == geometry.positions.len(), "", detail)?;
        }
        let antenna = Self::assemble(geometry, element);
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

    fn assemble(geometry: Geometry, element: Element) -> Self {
        let sum = ElementSum::new(&geometry, element.clone());
        let aperture = Aperture::of(&geometry.positions, sum.is_uniform());
        Self {
            planar: Planar::of(&geometry.positions, &aperture).filter(|_| sum.is_uniform()),
            feed: Feed::direct(geometry.positions.len()).into(),
            geometry,
            element,
            aperture,
            mounting: Mounting::default(),
            power: None,
            sum: sum.into(),
            grid_gains: OnceLock::new(),
            unmounted: None,
            components: Default::default(),
        }
        .with_gains_in_feed()
    }

    fn with_gains_in_feed(mut self) -> Self {
        if !self.geometry.gains.is_empty() {
            self.feed = self.feed.before(&self.geometry.gains).into();
        }
        self
    }

    /// Another antenna behind the same feed and on the same mast. The `geometry` is in its own frame.
    fn rebuilt(&self, geometry: Geometry, element: Element) -> Self {
        Self::assemble(geometry, element).fed_by(self.feed.clone()).installed(self.mounting, self.power)
    }

    /// This antenna, which is in its own frame, on its mast and with its transmitters.
    pub fn installed(mut self, mounting: Mounting, power: Option<Power>) -> Self {
        (self.power, self.components) = (power, Default::default());
        if !mounting.turns() {
            return self;
        }
        Self {
            geometry: self.geometry.rotated(&mounting.rotation),
            aperture: self.aperture.rotated(&mounting.rotation),
            planar: self.planar.as_ref().map(|planar| planar.rotated(&mounting.rotation)),
            mounting,
            power,
            grid_gains: OnceLock::new(),
            element: self.element.clone(),
            feed: self.feed.clone(),
            sum: self.sum.clone(),
            components: Default::default(),
            unmounted: Some(self.into()),
        }
    }

    /// The same antenna behind another feed network.
    pub fn fed_by(self, feed: Arc<Feed>) -> Self {
        let unmounted = self.unmounted.map(|own| Arc::unwrap_or_clone(own).fed_by(feed.clone()).into());
        Self { feed, unmounted, components: Default::default(), ..self }.with_gains_in_feed()
    }

    /// The antenna that these of its elements make, on the same mast and each with a free port.
    pub fn part(&self, elements: &[usize]) -> Result<Self, Invalid> {
        let geometry = self.unmounted().geometry.part(elements);
        Ok(Self::new(geometry, self.element.clone())?.installed(self.mounting, self.power))
    }

    /// The same antenna with its elements at other `positions` in its own frame.
    pub fn moved_to(&self, positions: Vec<Vec3>) -> Result<Self, Invalid> {
        let moved =
            Self::new(Geometry { positions, ..self.unmounted().geometry.clone() }, self.element.clone())?;
        Ok(moved.fed_by(self.feed.clone()).installed(self.mounting, self.power))
    }

    /// The same antenna in its own frame.
    pub fn unmounted(&self) -> &Self {
        self.unmounted.as_deref().unwrap_or(self)
    }

    /// The same antenna with these gains in place of its elements' own.
    fn with_gains(&self, gains: Vec<Complex64>) -> Self {
        let geometry = Geometry { gains, ..self.unmounted().geometry.clone() };
        Self { grid_gains: self.grid_gains.clone(), ..self.rebuilt(geometry, self.element.clone()) }
    }

    /// The same antenna without its elements' own gains.
    pub fn ideal(&self) -> Self {
        let ideal = self.with_gains(Vec::new());
        let feed = ideal.feed.before(&vec![Complex64::ONE; ideal.count()]);
        ideal.fed_by(feed.into())
    }

    /// The same antenna while its feed turns each port by a further phasor.
    pub fn turned_by(&self, phasors: &[Complex64]) -> Self {
        let of_element = |(n, branch): (usize, &Option<(usize, f64)>)| {
            self.geometry.gain(n) * branch.map_or(Complex64::ONE, |(port, _)| phasors[port])
        };
        self.with_gains(self.feed.branches.iter().enumerate().map(of_element).collect())
    }

    /// The mean of the gains of each port's elements.
    pub fn port_gains(&self) -> Vec<Complex64> {
        self.feed.weights_of(
            &self.geometry.delivered(&self.feed.excitations(&vec![Complex64::ONE; self.feed.ports()])),
        )
    }

    /// The phasors that take the phases of those gains out again.
    pub fn calibration(&self) -> Vec<Complex64> {
        self.port_gains().iter().map(|gain| unit_phasor(gain.conj()).unwrap_or(Complex64::ONE)).collect()
    }

    /// What its pattern is of. A scalar field counts as co-polar.
    pub fn component(&self) -> Component {
        self.element.polarization.map_or(Component::Co, |polarization| polarization.component)
    }

    /// The same antenna with a pattern of this component. One without a polarisation has only its own.
    pub fn counting(&self, component: Component) -> &Self {
        if self.element.polarization.is_none() || component == self.component() {
            return self;
        }
        self.components[component as usize].get_or_init(|| {
            let mut element = self.element.clone();
            element.polarization.iter_mut().for_each(|polarization| polarization.component = component);
            self.rebuilt(self.unmounted().geometry.clone(), element).into()
        })
    }

    /// The antenna whose field is this one's cross-polar part, if it has a polarisation.
    pub fn cross_polar(&self) -> Option<&Self> {
        self.element.polarization.map(|_| self.counting(Component::Cross))
    }

    /// The same, if this one's pattern leaves that part out.
    pub fn uncounted(&self) -> Option<&Self> {
        self.cross_polar().filter(|_| self.component() == Component::Co)
    }

    /// The antennas, each with one complex field, whose powers add up to this one's.
    pub fn parts(&self) -> impl Iterator<Item = &Self> + Clone {
        let of_two = |component| self.sum.has_two_parts.then(|| self.counting(component));
        [of_two(Component::Co).or(Some(self)), of_two(Component::Cross)].into_iter().flatten()
    }

    /// Refuses the total power of elements that differ in polarisation, in the request at `pointer`.
    pub fn require_one_field(&self, pointer: &str) -> Result<(), Invalid> {
        let detail = "must be co for elements that differ in polarisation, since this method works on one complex field: /v1/synthesis/mask takes their total";
        require(!self.sum.has_two_parts, &format!("{pointer}/polarization/component"), detail)
    }

    /// The same antenna in its aperture's frame, exactly on its line or plane if it has one.
    pub fn aligned(&self) -> Self {
        if let Some(unmounted) = &self.unmounted {
            return unmounted.aligned();
        }
        let Aperture { frame, centre, .. } = self.aperture;
        let positions = self.positions().iter().map(|p| self.aperture.flattened(frame * (p - centre)));
        let geometry: Geometry = positions.zip(self.geometry.normals.iter().map(|n| frame * n)).collect();
        Self {
            sum: self.sum.rotated(&frame, &geometry.positions).into(),
            geometry,
            aperture: Aperture { frame: Matrix3::identity(), centre: Vec3::zeros(), ..self.aperture },
            planar: None,
            element: self.element.clone(),
            feed: self.feed.clone(),
            components: Default::default(),
            unmounted: None,
            grid_gains: OnceLock::new(),
            ..*self
        }
    }

    /// The elements' own x, y and z axes, if they all face one way.
    pub fn element_axes(&self) -> impl Iterator<Item = Vec3> + '_ {
        let only = self.sum.facets.iter().filter(|_| self.is_uniform());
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

    /// Whether all the elements have one pattern, which then factors out of the sum.
    pub fn is_uniform(&self) -> bool {
        self.sum.is_uniform()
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

    /// Whether the array factor's magnitude is the same at theta as at 180 degrees less theta.
    pub fn is_in_xy_plane(&self) -> bool {
        self.is_uniform() && self.positions().iter().all(|p| p.z == self.positions()[0].z)
    }

    /// Whether steering only moves one array factor across the u-v plane.
    pub fn scans_as_a_map(&self) -> bool {
        self.is_in_xy_plane() && self.feed.steers_exactly() && !self.sum.has_two_parts
    }

    /// Whether no direction behind a planar array is stronger than its mirror image in front.
    pub fn front_is_stronger(&self) -> bool {
        let faces_front = self.geometry.normals[0].dot(&self.aperture.normal()) > 1.0 - 1e-9;
        self.aperture.symmetry == Symmetry::Mirror
            && (faces_front && self.element.is_front_facing() || self.element.is_isotropic())
    }
}
