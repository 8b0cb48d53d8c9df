//! The whole antenna as a request describes it, from which its response at any frequency follows.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::element::shape::Element;
use super::element::spec::{ElementContext, ElementSpec};
use super::feed::ports::Feed;
use super::feed::power::{Power, PowerSpec};
use super::geometry::mounting::{Mounting, MountingSpec};
use super::geometry::positions::Geometry;
use super::geometry::unit::{LengthUnit, Unit};
use super::measured::coupling::Coupling;
use super::measured::library::{FREQUENCY_SLACK, Library};
use super::polarization::PolarizationSpec;
use super::response::model::Antenna;
use crate::direction::{Region, Site};
use crate::invalid::{Invalid, Within};
use crate::numerics::max_of;

/// An element's length under this many wavelengths was surely meant in another unit.
const IMPLAUSIBLE_LENGTH: f64 = 0.02;

/// All of an antenna but its positions and its feed.
#[derive(Clone, Deserialize, ToSchema)]
pub struct SystemSpec {
    /// Needed when the array's lengths are in metres or millimetres.
    #[schema(minimum = 1, maximum = 1e18)]
    pub frequency_hz: Option<f64>,
    /// Isotropic if left out.
    #[serde(default)]
    element: ElementSpec,
    polarization: Option<PolarizationSpec>,
    pub mounting: Option<MountingSpec>,
    power: Option<PowerSpec>,
    /// Where the antenna stands. It allows regions on the earth, goals in power flux density, and maps of the ground.
    site: Option<Site>,
}

/// What an antenna is built from at another frequency.
struct Description {
    spec: SystemSpec,
    /// In its own frame, at the design frequency.
    geometry: Geometry,
}

#[derive(Clone)]
pub struct System {
    /// At the design frequency, with its feed, mounting and power.
    pub antenna: Arc<Antenna>,
    /// Of the request's lengths.
    pub unit: LengthUnit,
    pub frequency_hz: Option<f64>,
    pub coupling: Option<Arc<Coupling>>,
    pub site: Option<Site>,
    /// The files that the request names.
    pub library: Library,
    /// None for an antenna that only stands in for another, at one frequency.
    description: Option<Arc<Description>>,
    /// The elements of the description that the antenna has, if it has not all.
    kept: Option<Arc<[usize]>>,
}

impl SystemSpec {
    fn element_at(
        &self,
        detuning: f64,
        geometry: Option<&Geometry>,
        unit: LengthUnit,
        library: &Library,
    ) -> Result<Element, Invalid> {
        let (Self { frequency_hz, polarization, .. }, wavelength) = (self.clone(), unit.wavelength);
        self.element.resolve(&ElementContext {
            wavelength,
            frequency_hz,
            detuning,
            geometry,
            polarization,
            library,
        })
    }

    /// The element of a layout whose positions are still to be chosen. The rest of the description is checked too.
    pub fn lone_element(&self, unit: LengthUnit, library: &Library) -> Result<Element, Invalid> {
        self.site().and(self.power(None)).and(self.element_at(1.0, None, unit, library))
    }

    fn power(&self, geometry: Option<&Geometry>) -> Result<Option<Power>, Invalid> {
        self.power.map(|power| power.resolve(geometry)).transpose().within("/power")
    }

    fn site(&self) -> Result<Option<Site>, Invalid> {
        self.site.iter().try_for_each(Site::check).within("/site").map(|()| self.site)
    }

    /// Its site, if it has a power too, as a map of the ground needs.
    pub fn site_to_map(&self) -> Option<Site> {
        self.power.and(self.site)
    }

    pub fn mounting(&self) -> Mounting {
        self.mounting.unwrap_or_default().into()
    }
}

impl Description {
    fn antenna(&self, ratio: f64, unit: LengthUnit, library: &Library) -> Result<Antenna, Invalid> {
        let geometry = self.geometry.detuned(ratio);
        let element = self.spec.element_at(ratio, Some(&geometry), unit, library)?;
        let power = self.spec.power(Some(&geometry))?;
        Ok(Antenna::new(geometry, element).within("/array")?.installed(self.spec.mounting(), power))
    }
}

impl System {
    /// A refusal's pointer is within the request. What is surely a slip in the description becomes a warning of the library's.
    pub fn new(
        spec: SystemSpec,
        geometry: Geometry,
        unit: LengthUnit,
        library: &Library,
    ) -> Result<Self, Invalid> {
        let description = Description { spec, geometry };
        let system = Self {
            antenna: description.antenna(1.0, unit, library)?.into(),
            unit,
            frequency_hz: description.spec.frequency_hz,
            site: description.spec.site()?,
            coupling: None,
            library: library.clone(),
            description: Some(description.into()),
            kept: None,
        };
        system.slips().for_each(|warning| library.warn(warning));
        Ok(system)
    }

    fn slips(&self) -> impl Iterator<Item = String> + use<> {
        let Antenna { element, geometry, .. } = self.antenna.unmounted();
        let overlap = element.subarray.and_then(|subarray| subarray.overlap(geometry)).map(|[first, second]| format!(
            "The sub-arrays at positions {first} and {second} overlap. The array's positions are the sub-arrays' centres, and the element's spacings are in the array's unit."
        ));
        let tiny = element
            .least_length()
            .filter(|length| *length < IMPLAUSIBLE_LENGTH && self.unit.unit != Unit::Wavelength);
        let tiny = tiny.map(|length| format!(
            "One of the element's lengths is only {length:.1e} wavelengths. They are in the array's unit, which is metres or millimetres here."
        ));
        overlap.into_iter().chain(tiny)
    }

    /// Warns of what seems wrong with the region at `pointer`.
    pub fn doubt(&self, region: &Region, pointer: &str) {
        region
            .earth
            .iter()
            .flat_map(|earth| earth.doubt)
            .for_each(|doubt| self.library.warn(format!("{pointer} {doubt}.")));
    }

    /// The antenna at `ratio` times the design frequency. It keeps its physical size and its feed.
    pub fn at(&self, ratio: f64) -> Result<Antenna, String> {
        let build = || {
            let description =
                self.description.as_ref().ok_or_else(|| Invalid::at("", "the antenna is not known"))?;
            let whole = description.antenna(ratio, self.unit, &self.library.silent())?;
            let antenna = if let Some(kept) = &self.kept { whole.part(kept)? } else { whole };
            Ok(antenna.fed_by(self.antenna.feed.clone()))
        };
        build().map_err(|why: Invalid| format!("at {ratio} times the design frequency, {why}"))
    }

    /// A warning, if the element's file has no pattern near some frequency between these ratios to the design's.
    pub fn gap_in_file(&self, [low, high]: [f64; 2]) -> Option<String> {
        let (known, design_hz) =
            (self.description.as_ref()?.spec.element.frequencies_hz(&self.library), self.frequency_hz?);
        let furthest = |[below, above]: &[f64; 2]| {
            let hz = (0.5 * (below + above)).clamp(low * design_hz, high * design_hz);
            (1.0 - below / hz).min(above / hz - 1.0)
        };
        let distance = max_of(known.array_windows().map(furthest));
        (distance > FREQUENCY_SLACK).then(|| format!(
            "Part of the band is {:.0}% from the nearest frequency of the element's file, whose pattern is used there.",
            100.0 * distance
        ))
    }

    /// The same system behind this feed, if one is given.
    pub fn fed_by(self, feed: Option<Feed>) -> Self {
        let Some(feed) = feed else { return self };
        Self { antenna: Arc::unwrap_or_clone(self.antenna).fed_by(feed.into()).into(), ..self }
    }

    /// The system that these of its elements make, each with a free port.
    pub fn part(&self, elements: &[usize]) -> Result<Self, Invalid> {
        let kept = elements.iter().map(|&n| self.kept.as_ref().map_or(n, |kept| kept[n])).collect();
        Ok(Self {
            antenna: self.antenna.part(elements)?.into(),
            kept: Some(kept),
            coupling: None,
            ..self.clone()
        })
    }

    /// A system of an antenna that stands in for this one at the design frequency, such as one of its rows.
    pub fn standing_in(&self, antenna: Antenna) -> Self {
        Self { antenna: antenna.into(), coupling: None, description: None, kept: None, ..self.clone() }
    }
}
