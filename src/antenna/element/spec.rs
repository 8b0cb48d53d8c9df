//! The element as a request describes it.

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::embedded::Embedded;
use super::phase_reference::PhaseReference;
use super::shape::{Element, ElementAxis, Shape};
use super::subarray::{Subarray, SubarrayAxis};
use crate::antenna::geometry::positions::Geometry;
use crate::antenna::measured::cuts::{HorizontalSense, VerticalSense};
use crate::antenna::measured::library::{
    Blend, Content, FACES_AWAY, FileName, FilePattern, Library, Table, Tabulated,
};
use crate::antenna::polarization::{Polarization, PolarizationSpec};
use crate::invalid::{Invalid, Within, each, require, require_one_each};
use crate::numerics::{Vec3, distinct, field_ratio, sin_cos_deg};

/// The longest dipole or patch side, in wavelengths.
const MAX_ELEMENT: f64 = 4.0;

/// The pattern that every element has. Lengths are in the array's unit.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Element)]
pub enum ElementSpec {
    /// 0 dBi in every direction.
    #[default]
    Isotropic,
    /// cos(theta) to a power in front and nothing behind, without loss.
    Cosine {
        #[schema(minimum = 0, maximum = 100, default = 1)]
        exponent: Option<f64>,
        #[serde(default)]
        applies_to: AppliesTo,
    },
    /// A thin dipole with a sinusoidal current, without loss, in free space or over a ground plane.
    Dipole {
        /// Half a wavelength if left out.
        #[schema(exclusive_minimum = 0)]
        length: Option<f64>,
        #[serde(default)]
        axis: ElementAxis,
        /// Of its centre over an infinite ground plane, which passes through the element's position. Free space if left out.
        #[schema(exclusive_minimum = 0)]
        height: Option<f64>,
    },
    /// A thin wire along z that stands on an infinite ground plane, with a sinusoidal current, without loss.
    Monopole {
        /// A quarter of a wavelength if left out.
        #[schema(exclusive_minimum = 0)]
        length: Option<f64>,
    },
    /// A rectangular patch on an infinite ground plane by the two-slot model, polarised along y, without loss.
    Patch {
        /// Between the two radiating edges, along y. 0.34 wavelengths if left out.
        #[schema(exclusive_minimum = 0)]
        length: Option<f64>,
        /// Along x. 0.4 wavelengths if left out.
        #[schema(exclusive_minimum = 0)]
        width: Option<f64>,
    },
    /// The element of 3GPP TR 38.901 table 7.3-1 and ITU-R M.2101.
    #[serde(rename = "3gpp")]
    ThreeGpp {
        /// The gain on boresight. It is used as given, not renormalised.
        #[schema(minimum = -50, maximum = 50, default = 8)]
        gain_dbi: Option<f64>,
        /// Between the half-power points.
        #[schema(minimum = 3, maximum = 360, default = 65)]
        azimuth_beamwidth_deg: Option<f64>,
        /// Between the half-power points.
        #[schema(minimum = 3, maximum = 360, default = 65)]
        elevation_beamwidth_deg: Option<f64>,
        /// The most attenuation in any direction (A_max).
        #[schema(minimum = 0, maximum = 100, default = 30)]
        max_attenuation_db: Option<f64>,
        /// The most attenuation in the vertical cut (SLA_V).
        #[schema(minimum = 0, maximum = 100, default = 30)]
        vertical_attenuation_db: Option<f64>,
    },
    /// A pattern from a file, at `frequency_hz`. Between two of the file's frequencies it is interpolated.
    File {
        /// On the service: as its upload gave it.
        id: Option<String>,
        /// In `beamsmith run`: from the request's folder.
        path: Option<String>,
        /// Which of the file's patterns, from 0, in place of a choice by frequency.
        index: Option<u32>,
        frame: Option<FileFrame>,
        #[serde(default)]
        horizontal_sense: HorizontalSense,
        vertical_sense: Option<VerticalSense>,
    },
    /// One file for each element, in the array's order and frame: its pattern with all the others terminated.
    Embedded {
        /// On the service.
        #[schema(min_items = 1, max_items = 4096)]
        ids: Option<Vec<String>>,
        /// In `beamsmith run`.
        #[schema(min_items = 1, max_items = 4096)]
        paths: Option<Vec<String>>,
        /// Which of each file's patterns, from 0, in place of a choice by frequency.
        index: Option<u32>,
        frame: Option<FileFrame>,
        phase_reference: Option<PhaseReference>,
    },
    /// A column or a grid of elements behind each port, with equal amplitudes and a fixed tilt: the ITU's extended model.
    /// The array's positions are the sub-arrays' centres.
    Subarray {
        /// Isotropic if left out.
        #[serde(default)]
        #[schema(value_type = SingleElement)]
        element: Box<ElementSpec>,
        #[schema(minimum = 1, maximum = 256, default = 1)]
        rows: Option<u32>,
        /// Between rows.
        #[schema(exclusive_minimum = 0)]
        spacing_y: Option<f64>,
        #[schema(minimum = 1, maximum = 256, default = 1)]
        columns: Option<u32>,
        /// Between columns.
        #[schema(exclusive_minimum = 0)]
        spacing_x: Option<f64>,
        /// The electrical tilt of the rows, the same at every frequency. Down is positive.
        #[schema(minimum = -90, maximum = 90, default = 0)]
        tilt_deg: Option<f64>,
    },
}

/// The schema of any element but a sub-array, so that the schemas hold no circle.
struct SingleElement;

impl PartialSchema for SingleElement {
    fn schema() -> RefOr<Schema> {
        let mut schema = ElementSpec::schema();
        if let RefOr::T(Schema::OneOf(kinds)) = &mut schema {
            // The sub-array is the last kind.
            kinds.items.pop();
        }
        schema
    }
}

impl ToSchema for SingleElement {}

/// What a cosine element's exponent is on: a field of cos^n is a power of cos^2n.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Quantity, default = "power")]
pub enum AppliesTo {
    #[default]
    Power,
    Field,
}

/// How a simulator's model stands: `z_forward` faces +z with +y up, and `x_forward` faces +x with +z up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "z_forward")]
pub enum FileFrame {
    ZForward,
    XForward,
}

/// What an element's meaning depends on.
#[derive(Clone, Copy)]
pub struct ElementContext<'a> {
    /// In the array's unit, at the design frequency.
    pub wavelength: f64,
    pub frequency_hz: Option<f64>,
    /// The frequency at which the element is wanted, over the design frequency.
    pub detuning: f64,
    /// At that frequency. A layout has none yet.
    pub geometry: Option<&'a Geometry>,
    pub polarization: Option<PolarizationSpec>,
    pub library: &'a Library,
}

fn tabulated(
    pattern: &FilePattern,
    frame: Option<FileFrame>,
    (horizontal, vertical): (HorizontalSense, Option<VerticalSense>),
) -> Result<Tabulated, Invalid> {
    let is_upright = !matches!(&pattern.table, Table::Grid(grid) if grid.lines.basis == crate::antenna::polarization::Basis::Ludwig3);
    let detail = "is only for files in theta and phi, since this one knows its own up: remove it";
    require(!is_upright || frame != Some(FileFrame::XForward), "/frame", detail)?;
    let frame = if let Table::Cuts(cuts) = &pattern.table {
        let up = vertical.map_or(1.0, |vertical| vertical.sign() * cuts.read_as.sign());
        Matrix3::from_diagonal(&Vec3::new(-horizontal.sign(), up, 1.0))
    } else {
        let detail = "is only for files of two cuts, such as MSI and ADF: remove it";
        require(horizontal == HorizontalSense::Clockwise, "/horizontal_sense", detail)?;
        require(vertical.is_none(), "/vertical_sense", detail)?;
        let axes = if frame == Some(FileFrame::XForward) { [2, 0, 1] } else { [0, 1, 2] };
        Matrix3::from_rows(&axes.map(|axis| Vec3::ith(axis, 1.0).transpose()))
    };
    Ok(Tabulated {
        table: pattern.table.clone(),
        frame,
        extent: pattern.table.extent(),
        frequency_hz: pattern.frequency_hz,
        blend: None,
    })
}

impl ElementSpec {
    /// A refusal's pointer is within the request.
    pub fn resolve(&self, around: &ElementContext) -> Result<Element, Invalid> {
        let Self::Subarray { ref element, rows, spacing_y, columns, spacing_x, tilt_deg } = *self else {
            return self.single(around, "/element");
        };
        let side = |count, spacing: Option<f64>, pointer| {
            SubarrayAxis::new(
                count,
                spacing.map(|spacing| around.detuning * spacing / around.wavelength),
                pointer,
            )
        };
        let subarray = Subarray {
            along_x: side(columns, spacing_x, "/element/spacing_x")?,
            along_y: side(rows, spacing_y, "/element/spacing_y")?,
            tilt: sin_cos_deg(tilt_deg.unwrap_or(0.0)).0,
        };
        let detail = "needs two rows or more: to tilt the whole array, use `mounting` or `steer`";
        require(subarray.tilt == 0.0 || rows.is_some_and(|rows| rows > 1), "/element/tilt_deg", detail)?;
        let mut element = element.single(around, "/element/element")?;
        element.subarray = Some(subarray);
        Ok(element)
    }

    /// The frequencies of the file from which a pattern is chosen by frequency, rising. Of embedded patterns, the first file's.
    pub fn frequencies_hz(&self, library: &Library) -> Vec<f64> {
        let name = match self {
            Self::Subarray { element, .. } => return element.frequencies_hz(library),
            Self::File { id, path, index: None, .. } => id.as_ref().or(path.as_ref()),
            Self::Embedded { ids, paths, index: None, .. } => ids.iter().chain(paths).flatten().next(),
            _ => None,
        };
        match name.map(|name| library.get(name)) {
            Some(Ok(Content::Patterns(patterns))) => {
                distinct(patterns.iter().filter_map(|pattern| pattern.frequency_hz))
            }
            _ => Vec::new(),
        }
    }

    /// An element that is no sub-array, at `pointer` in the request.
    fn single(&self, around: &ElementContext, pointer: &str) -> Result<Element, Invalid> {
        let all = self.patterns(around).within(pointer)?;
        let has_no_frame =
            matches!(self, Self::File { frame: None, .. } | Self::Embedded { frame: None, .. });
        if has_no_frame && all.iter().all(|pattern| pattern.table.faces_away()) {
            around.library.warn(FACES_AWAY.into());
        }
        let mut element = self.bare(around, &all).within(pointer)?;
        let is_slanted = around.geometry.is_some_and(|geometry| !geometry.slants_deg.is_empty());
        let is_embedded = matches!(self, Self::Embedded { .. });
        let wanted = around.polarization.or((is_slanted || is_embedded).then(PolarizationSpec::default));
        let own = || {
            let (own, placed) = (element.own_polarization(), around.geometry.filter(|_| !is_embedded));
            // Behind a curved array lie the front lobes of other elements.
            let is_curved =
                placed.is_some_and(|geometry| geometry.normals.iter().any(|normal| *normal != Vec3::z()));
            Polarization {
                sense: own.sense.slanted(placed.map_or(&[], |geometry| &geometry.slants_deg)),
                mirrored_behind: if is_curved { 0.0 } else { own.mirrored_behind },
                ..own
            }
        };
        element.polarization =
            wanted.map(|wanted| wanted.resolve(own())).transpose().within("/polarization")?;
        if let (&Self::Embedded { phase_reference, .. }, Some(polarization)) = (self, element.polarization) {
            let geometry = around.geometry.ok_or_else(|| {
                let detail = "embedded patterns belong to fixed positions: use one `file` here";
                Invalid::at(format!("{pointer}/kind"), detail)
            })?;
            require_one_each(all.len(), geometry.positions.len(), pointer)?;
            // A file's phases are those of its own frequency.
            let hz = around.frequency_hz.map(|hz| hz * around.detuning);
            let stretch = |file: &Tabulated| file.frequency_hz.zip(hz).map_or(1.0, |(own, hz)| own / hz);
            let mut centres: Vec<Vec3> =
                geometry.positions.iter().zip(&all).map(|(p, file)| stretch(file) * p).collect();
            if PhaseReference::settle(phase_reference, &all, &centres, around.library)
                == PhaseReference::Element
            {
                centres.fill(Vec3::zeros());
            }
            element.shape = Shape::Embedded(
                Embedded::new(&all, &centres, polarization, &around.library.progress).within(pointer)?.into(),
            );
        }
        Ok(element)
    }

    /// The patterns of the files that are named.
    fn patterns(&self, around: &ElementContext) -> Result<Vec<Tabulated>, Invalid> {
        let (library, hz) = (around.library, around.frequency_hz.map(|hz| hz * around.detuning));
        let is_in_band = around.detuning != 1.0;
        let of_file = |file: &Content, index: Option<u32>, frame, senses| {
            let nearest = file.pattern(index, hz, is_in_band)?;
            let blend =
                |(other, share)| Ok(Box::new(Blend { other: tabulated(other, frame, senses)?, share }));
            let beyond = hz.filter(|_| index.is_none()).and_then(|hz| file.pattern_beyond(nearest, hz));
            let (blend, own): (Option<Result<_, Invalid>>, _) =
                (beyond.map(blend), tabulated(nearest, frame, senses)?);
            Ok(own.blended(blend.transpose()?))
        };
        match self {
            Self::File { id, path, index, frame, horizontal_sense, vertical_sense } => {
                let file = library.open(&FileName { id: id.clone(), path: path.clone() })?;
                Ok(vec![of_file(file, *index, *frame, (*horizontal_sense, *vertical_sense))?])
            }
            Self::Embedded { ids: Some(names), paths: None, index, frame, .. }
            | Self::Embedded { ids: None, paths: Some(names), index, frame, .. } => {
                let list = if matches!(self, Self::Embedded { ids: None, .. }) { "/paths" } else { "/ids" };
                each(list, names, |name| library.get(name)?.pattern(*index, hz, is_in_band))?;
                names
                    .iter()
                    .map(|name| of_file(library.get(name)?, *index, *frame, Default::default()))
                    .collect()
            }
            Self::Embedded { .. } => Err(Invalid::at(
                "",
                "give the files' `ids` on the service, or their `paths` on the command line",
            )),
            _ => Ok(Vec::new()),
        }
    }

    /// The element without regard to polarisation; of embedded ones, the first.
    fn bare(&self, around: &ElementContext, patterns: &[Tabulated]) -> Result<Element, Invalid> {
        let size = |given: Option<f64>, default: f64, pointer: &str| {
            let size = around.detuning * given.map_or(default, |given| given / around.wavelength);
            let detail = format_args!("is {size:.1} wavelengths: an element can be at most {MAX_ELEMENT}");
            require(size <= MAX_ELEMENT, pointer, detail).map(|()| size)
        };
        Ok(match *self {
            Self::Isotropic => Element::ISOTROPIC,
            Self::Subarray { .. } => {
                return Err(Invalid::at("/kind", "cannot be a sub-array within a sub-array"));
            }
            Self::File { .. } | Self::Embedded { .. } => Element::new(Shape::File(patterns[0].clone()), 1.0),
            Self::Cosine { exponent, applies_to } => {
                let on_field = if matches!(applies_to, AppliesTo::Field) { 1.0 } else { 0.5 };
                let field_exponent = on_field * exponent.unwrap_or(1.0);
                Element::new(Shape::Cosine { field_exponent }, (4.0 * field_exponent + 2.0).sqrt())
            }
            Self::Dipole { length, axis, height } => {
                let length = size(length, 0.5, "/length")?;
                let height = height.map(|height| size(Some(height), 0.0, "/height")).transpose()?;
                let is_clear = !matches!(axis, ElementAxis::Z)
                    || height.is_none_or(|height| height >= 0.5 * length * (1.0 - 1e-9));
                require(
                    is_clear,
                    "/height",
                    "must be at least half the length, or the upright dipole would reach into the ground",
                )?;
                Element::lossless(Shape::Dipole { length, axis, height })
            }
            Self::Monopole { length } => Element::lossless(Shape::Dipole {
                length: 2.0 * size(length, 0.25, "/length")?,
                axis: ElementAxis::Z,
                height: Some(0.0),
            }),
            Self::Patch { length, width } => Element::lossless(Shape::Patch {
                length: size(length, 0.34, "/length")?,
                width: size(width, 0.4, "/width")?,
            }),
            Self::ThreeGpp {
                gain_dbi,
                azimuth_beamwidth_deg,
                elevation_beamwidth_deg,
                max_attenuation_db,
                vertical_attenuation_db,
            } => Element::new(
                Shape::ThreeGpp {
                    beamwidths: [azimuth_beamwidth_deg, elevation_beamwidth_deg]
                        .map(|width| width.unwrap_or(65.0).to_radians()),
                    floor_db: max_attenuation_db.unwrap_or(30.0),
                    vertical_floor_db: vertical_attenuation_db.unwrap_or(30.0),
                },
                field_ratio(gain_dbi.unwrap_or(8.0)),
            ),
        })
    }
}
