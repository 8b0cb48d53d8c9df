//! Element patterns, in the element's own frame, where it faces +z and +y is up.

use std::f64::consts::PI;

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use super::embedded::Embedded;
use super::kernels::{ElementKernel, Kernel};
use super::subarray::Subarray;
use crate::antenna::measured::library::{Table, Tabulated};
use crate::antenna::polarization::{Basis, Component, Polarization, Sense, Wave};
use crate::numerics::{Complex64, Vec3, gauss_legendre_on, linspace, sin_cos_deg, sinc};

/// An axis of the element's own frame: z is its normal.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Axis, default = "y")]
pub enum ElementAxis {
    X,
    #[default]
    Y,
    Z,
}

#[derive(Clone)]
pub enum Shape {
    Isotropic,
    Cosine {
        field_exponent: f64,
    },
    Dipole {
        length: f64,
        axis: ElementAxis,
        /// Of its centre over a ground plane at z = 0, if it has one. A monopole and its image are a dipole at a height of 0.
        height: Option<f64>,
    },
    Patch {
        length: f64,
        width: f64,
    },
    ThreeGpp {
        beamwidths: [f64; 2],
        floor_db: f64,
        vertical_floor_db: f64,
    },
    File(Tabulated),
    /// In the array's frame, whichever way the elements face.
    Embedded(Box<Embedded>),
    /// Another antenna's element, along one cut.
    Cut(CutPattern),
}

/// A pattern along the cut whose direction cosines are `offset` plus a multiple of `axis`, as the element of a line on that axis.
#[derive(Clone)]
pub struct CutPattern {
    pub field: std::sync::Arc<dyn Fn(&Vec3) -> f64 + Send + Sync>,
    pub extent: f64,
    pub axis: Vec3,
    pub offset: Vec3,
}

#[derive(Clone)]
pub struct Element {
    pub shape: Shape,
    /// Makes the square of the field the gain.
    scale: f64,
    /// What is co-polar. Without it, fields are scalars.
    pub polarization: Option<Polarization>,
    /// With one, the shape is that of each of its elements.
    pub subarray: Option<Subarray>,
}

#[inline]
fn cosine(height: f64, exponent: f64) -> f64 {
    match exponent {
        _ if height < 0.0 => 0.0,
        0.5 => height.sqrt(),
        1.0 => height,
        _ => height.powf(exponent),
    }
}

/// The array factor of a dipole and its image in the ground, but for a constant. An upright dipole's image is in phase with it,
/// and a level one's is opposed.
fn with_image(axis: ElementAxis, height: f64, z: f64) -> f64 {
    if let ElementAxis::Z = axis { (2.0 * PI * height * z).cos() } else { z * sinc(2.0 * height * z) }
}

impl Element {
    pub const ISOTROPIC: Self = Self::new(Shape::Isotropic, 1.0);

    pub const fn new(shape: Shape, scale: f64) -> Self {
        Self { shape, scale, polarization: None, subarray: None }
    }

    /// Scales a shape so that its gain averages 1 over the sphere.
    pub fn lossless(shape: Shape) -> Self {
        let unscaled = Self::new(shape, 1.0);
        Self { scale: unscaled.mean_gain().sqrt().recip(), ..unscaled }
    }

    /// The frequency that a file gives for its pattern.
    pub fn frequency_hz(&self) -> Option<f64> {
        if let Shape::File(file) = &self.shape { file.frequency_hz } else { None }
    }

    /// Whether the pattern is nowhere stronger behind the element than at the mirror image in front.
    pub fn is_front_facing(&self) -> bool {
        self.polarization.is_none() && !matches!(self.shape, Shape::File(_))
    }

    /// The field toward `r` without the sub-array's factor, if the element has a polarisation of its own.
    pub fn wave(&self, r: &Vec3) -> Option<Wave> {
        let along = match &self.shape {
            Shape::Dipole { axis, .. } => r.cross(&r.cross(&Vec3::ith(*axis as usize, 1.0))),
            Shape::Patch { .. } => Vec3::x().cross(r),
            Shape::File(file) => return file.wave(r),
            _ => return None,
        };
        let along = along.try_normalize(0.0).unwrap_or_else(Vec3::zeros);
        Some(Wave { axes: [along; 2], parts: [self.single_field(r).into(), Complex64::ZERO] })
    }

    /// The complex field toward `r` without the sub-array's factor, of an element with no polarisation of its own.
    pub fn scalar(&self, r: &Vec3) -> Complex64 {
        if let Shape::File(file) = &self.shape { file.scalar(r) } else { self.single_field(r).into() }
    }

    /// What the element radiates at its peak, in the basis that suits it.
    pub fn own_polarization(&self) -> Polarization {
        let (peak, basis) = match &self.shape {
            Shape::File(Tabulated { table: table @ Table::Grid(grid), frame, .. }) => {
                let is_upright = grid.lines.basis == Basis::Upright || *frame != Matrix3::identity();
                (frame.tr_mul(&table.peak()), if is_upright { Basis::Upright } else { Basis::Ludwig3 })
            }
            Shape::Dipole { axis: ElementAxis::Z, .. } => (Vec3::x(), Basis::Ludwig3),
            // The image can put a null on boresight.
            &Shape::Dipole { length, axis, height: Some(_) } => {
                let free = Self::new(Shape::Dipole { length, axis, height: None }, 1.0);
                return Polarization { mirrored_behind: 0.0, ..free.own_polarization() };
            }
            _ => (Vec3::z(), Basis::Ludwig3),
        };
        let mirrored_behind = self.weakest_ring_behind();
        let (basis, sense) = match self.wave(&peak) {
            Some(wave) => (basis, Sense::nearest(wave.along(&basis.axes(&peak)))),
            None => (Basis::Upright, Sense::UPRIGHT),
        };
        Polarization { basis, sense, mirrored_behind, component: Component::Co }
    }

    /// The mean gain round the ring at a height `z`.
    fn ring_gain(&self, z: f64) -> f64 {
        const SPOKES: usize = 72;
        let radius = (1.0 - z * z).sqrt();
        let spokes = (0..SPOKES).map(|spoke| (2.0 * PI * spoke as f64 / SPOKES as f64).sin_cos());
        let fields = spokes.map(|(sin, cos)| self.single_field(&Vec3::new(radius * cos, radius * sin, z)));
        fields.map(|field| field * field).sum::<f64>() / SPOKES as f64
    }

    /// The height of the valley between the front lobe and the back lobe: 0 for a dipole that lies flat, and -1 for an
    /// element with no back lobe.
    fn weakest_ring_behind(&self) -> f64 {
        let rings =
            linspace(0.0, 90.0, 46).map(|angle| -sin_cos_deg(angle).0).map(|z| (z, self.ring_gain(z)));
        rings
            .reduce(|weakest, next| if next.1 < weakest.1 * (1.0 - 1e-9) { next } else { weakest })
            .map_or(0.0, |(z, _)| z)
    }

    /// The gain averaged over the sphere: the share of its power that the element radiates alone.
    pub fn mean_gain(&self) -> f64 {
        if self.is_isotropic() {
            return 1.0;
        }
        // One rule for each half, since a ground plane cuts the pattern at z = 0.
        let rings = [gauss_legendre_on(-1.0, 0.0, 36), gauss_legendre_on(0.0, 1.0, 36)].concat();
        rings.iter().map(|(z, weight)| 0.5 * weight * self.ring_gain(*z)).sum()
    }

    /// The least of the lengths that a request can give it, in wavelengths.
    pub fn least_length(&self) -> Option<f64> {
        let own = match self.shape {
            Shape::Dipole { length, height, .. } => {
                Some(length.min(height.filter(|height| *height > 0.0).unwrap_or(length)))
            }
            Shape::Patch { length, width } => Some(length.min(width)),
            _ => None,
        };
        own.into_iter().chain(self.subarray.and_then(|subarray| subarray.least_spacing())).reduce(f64::min)
    }

    pub fn is_isotropic(&self) -> bool {
        matches!(self.shape, Shape::Isotropic) && self.polarization.is_none() && self.subarray.is_none()
    }

    /// The size in wavelengths of an aperture whose pattern needs sampling as finely as this one.
    pub fn extent(&self) -> f64 {
        let single = match self.shape {
            Shape::Isotropic if !self.is_isotropic() => 2.0,
            Shape::Isotropic => 0.0,
            Shape::File(ref file) => file.extent,
            Shape::Cut(ref cut) => cut.extent,
            Shape::Embedded(ref embedded) => embedded.extent,
            Shape::Cosine { field_exponent } => 6.0 + field_exponent.sqrt(),
            Shape::Dipole { length, height: None, .. } => 1.0 + length,
            Shape::Dipole { length, height: Some(height), .. } => 6.0 + length + 2.0 * height,
            Shape::Patch { length, width } => 6.0 + length.hypot(width),
            Shape::ThreeGpp { beamwidths, .. } => 6.0 + 1.5 / beamwidths[0].min(beamwidths[1]),
        };
        single + self.subarray.map_or(0.0, |subarray| subarray.extent())
    }

    /// Whether its field stops at its horizon with a jump or a corner.
    pub fn ends_at_horizon(&self) -> bool {
        let size = |z: f64| self.field(&Vec3::new(0.6, 0.8, z).normalize()).abs();
        size(-0.01) == 0.0 && size(0.01) > 1e-3 * self.scale
    }

    /// [`Self::field`], for many directions at once.
    pub fn kernel(&self) -> ElementKernel<'_> {
        let single = match self.shape {
            Shape::Cosine { field_exponent } => {
                Kernel::Cosine { scale: self.scale, exponent: field_exponent }
            }
            Shape::ThreeGpp { beamwidths, floor_db, vertical_floor_db } => {
                Kernel::three_gpp(self.scale, beamwidths, floor_db, vertical_floor_db)
            }
            _ => Kernel::Plain(Box::new(|r| self.single_field(r))),
        };
        ElementKernel { single, subarray: self.subarray }
    }

    /// The size of the whole field toward the unit vector `r`, with a sign for some. Its square is the gain.
    pub fn field(&self, r: &Vec3) -> f64 {
        self.single_field(r) * self.subarray_factor(r)
    }

    /// It is 1 for an element that stands alone.
    pub fn subarray_factor(&self, r: &Vec3) -> f64 {
        self.subarray.map_or(1.0, |subarray| subarray.factor(r))
    }

    fn single_field(&self, r: &Vec3) -> f64 {
        self.scale
            * match self.shape {
                Shape::Isotropic => 1.0,
                Shape::File(ref file) => file.amplitude(r),
                Shape::Cut(CutPattern { ref field, axis, offset, .. }) => match offset + axis * axis.dot(r) {
                    cosines if cosines.norm_squared() > 1.0 + 1e-12 => 0.0,
                    cosines => field(&crate::direction::in_front(&cosines)),
                },
                Shape::Embedded(ref embedded) => embedded.typical(r),
                Shape::Cosine { field_exponent } => cosine(r.z, field_exponent),
                Shape::Patch { .. } | Shape::Dipole { height: Some(_), .. } if r.z < 0.0 => 0.0,
                // (cos(pi L c) - cos(pi L)) / sqrt(1 - c^2), as a product that is sound on the axis too.
                Shape::Dipole { length, axis, height } => {
                    let along = r[axis as usize];
                    let ends = sinc(0.5 * length * (1.0 + along)) * sinc(0.5 * length * (1.0 - along));
                    ends * (1.0 - along * along).max(0.0).sqrt()
                        * height.map_or(1.0, |height| with_image(axis, height, r.z))
                }
                Shape::Patch { length, width } => {
                    (PI * length * r.y).cos() * sinc(width * r.x) * r.y.hypot(r.z)
                }
                Shape::ThreeGpp { beamwidths, floor_db, vertical_floor_db } => {
                    let (azimuth, elevation) = (r.x.atan2(r.z + 0.0), r.y.clamp(-1.0, 1.0).asin());
                    let horizontal = 12.0 * (azimuth / beamwidths[0]).powi(2);
                    let vertical = (12.0 * (elevation / beamwidths[1]).powi(2)).min(vertical_floor_db);
                    (-(horizontal + vertical).min(floor_db) * std::f64::consts::LN_10 / 20.0).exp()
                }
            }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::direction::azimuth_elevation;
    use crate::numerics::db;
    use crate::testing::assert_near;

    fn gain_dbi(element: Value, azimuth: f64, elevation: f64) -> f64 {
        let element = crate::testing::element(element);
        db(element.field(&azimuth_elevation(azimuth, elevation)).powi(2))
    }

    #[test]
    fn dipoles_have_their_textbook_directivities() {
        assert_near(gain_dbi(json!({"kind": "dipole"}), 40.0, 0.0), db(1.640922), 1e-5);
        assert_near(gain_dbi(json!({"kind": "dipole", "length": 1e-9}), 0.0, 0.0), db(1.5), 1e-9);
        assert_near(gain_dbi(json!({"kind": "dipole", "length": 1}), 0.0, 0.0), db(2.411), 1e-3);
        assert!(gain_dbi(json!({"kind": "dipole", "axis": "x"}), 90.0, 0.0) < -200.0);
    }

    #[test]
    fn a_dipole_over_ground_has_the_gain_that_its_mutual_resistance_gives() {
        // Balanis, Antenna Theory: R11 = 73.13 ohms, and R12 = -12.53 side by side at half a wavelength, 26.41 end to end.
        let level = json!({"kind": "dipole", "height": 0.25});
        assert_near(gain_dbi(level.clone(), 0.0, 0.0), db(4.0 * 1.640922 * 73.13 / (73.13 + 12.53)), 1e-3);
        assert_near(gain_dbi(level.clone(), 0.0, 0.0), 7.485, 1e-3);
        assert!(gain_dbi(level, 100.0, 0.0) < -200.0);
        let upright = json!({"kind": "dipole", "axis": "z", "height": 0.25});
        assert_near(gain_dbi(upright, 90.0, 0.0), db(4.0 * 1.640922 * 73.13 / (73.13 + 26.41)), 1e-3);
    }

    #[test]
    fn a_monopole_has_twice_the_gain_of_the_dipole_that_it_makes_with_its_image() {
        let quarter_wave = json!({"kind": "monopole"});
        assert_near(gain_dbi(quarter_wave.clone(), 90.0, 0.0), db(2.0 * 1.640922), 1e-5);
        assert!(
            gain_dbi(quarter_wave.clone(), 0.0, 0.0) < -200.0 && gain_dbi(quarter_wave, 100.0, 0.0) < -200.0
        );
        assert_near(gain_dbi(json!({"kind": "monopole", "length": 1e-6}), 90.0, 0.0), db(3.0), 1e-6);
    }

    #[test]
    fn a_cosine_exponent_is_on_power_unless_told() {
        assert_near(gain_dbi(json!({"kind": "cosine", "exponent": 2}), 60.0, 0.0), db(6.0 / 4.0), 1e-9);
        let on_field = json!({"kind": "cosine", "exponent": 2, "applies_to": "field"});
        assert_near(gain_dbi(on_field, 60.0, 0.0), db(10.0 / 16.0), 1e-9);
    }

    #[test]
    fn a_tiny_patch_is_a_magnetic_dipole_on_a_ground_plane() {
        let tiny = json!({"kind": "patch", "length": 1e-6, "width": 1e-6});
        assert_near(gain_dbi(tiny.clone(), 0.0, 70.0), db(3.0), 1e-6);
        assert_near(gain_dbi(tiny, 60.0, 0.0), db(0.75), 1e-6);
        // Slots half a wavelength apart, 30 degrees up: cos(pi / 4).
        let patch = json!({"kind": "patch", "length": 0.5});
        assert_near(gain_dbi(patch.clone(), 0.0, 30.0) - gain_dbi(patch, 0.0, 0.0), db(0.5), 1e-9);
    }

    #[test]
    fn the_3gpp_element_follows_its_table() {
        assert_near(gain_dbi(json!({"kind": "3gpp"}), 32.5, 0.0), 5.0, 1e-9);
        assert_near(gain_dbi(json!({"kind": "3gpp"}), 180.0, 20.0), -22.0, 1e-9);
        let narrow = json!({"kind": "3gpp", "elevation_beamwidth_deg": 10, "vertical_attenuation_db": 18});
        assert_near(gain_dbi(narrow, 32.5, 40.0), 8.0 - 18.0 - 3.0, 1e-9);
    }
}
