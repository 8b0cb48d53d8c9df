//! Element patterns. Each is a scalar field in the element's own frame, where it faces +z and +y is up.

use std::f64::consts::PI;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::numerics::quadrature::gauss_legendre_on;
use crate::numerics::{Vec3, field_ratio, sinc};

/// The longest dipole or patch side, in wavelengths.
const LARGEST_ELEMENT: f64 = 4.0;

/// The pattern that every element has. Lengths are in the array's unit.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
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
        applies_to: Quantity,
    },
    /// A thin dipole in free space with a sinusoidal current, without loss.
    Dipole {
        /// Half a wavelength if left out.
        #[schema(exclusive_minimum = 0)]
        length: Option<f64>,
        #[serde(default)]
        axis: Axis,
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
}

/// What a cosine element's exponent is on: a field of cos^n is a power of cos^2n.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "power")]
pub enum Quantity {
    #[default]
    Power,
    Field,
}

/// An axis of the element's own frame: z is its normal.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "y")]
pub enum Axis {
    X,
    #[default]
    Y,
    Z,
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Isotropic,
    Cosine { field_exponent: f64 },
    Dipole { length: f64, axis: Axis },
    Patch { length: f64, width: f64 },
    ThreeGpp { beamwidths: [f64; 2], floor_db: f64, vertical_floor_db: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct Element {
    shape: Shape,
    /// Makes the square of the field the gain.
    scale: f64,
}

impl ElementSpec {
    /// `wavelength` is in the array's unit.
    pub fn resolve(&self, wavelength: f64) -> Result<Element, Invalid> {
        let size = |given: Option<f64>, default: f64, pointer: &str| {
            let size = given.map_or(default, |given| given / wavelength);
            let detail =
                format_args!("is {size:.1} wavelengths: an element can be at most {LARGEST_ELEMENT}");
            require(size <= LARGEST_ELEMENT, pointer, detail).map(|()| size)
        };
        Ok(match *self {
            Self::Isotropic => Element::ISOTROPIC,
            Self::Cosine { exponent, applies_to } => {
                let on_field = if matches!(applies_to, Quantity::Field) { 1.0 } else { 0.5 };
                let field_exponent = on_field * exponent.unwrap_or(1.0);
                Element {
                    shape: Shape::Cosine { field_exponent },
                    scale: (4.0 * field_exponent + 2.0).sqrt(),
                }
            }
            Self::Dipole { length, axis } => {
                Element::lossless(Shape::Dipole { length: size(length, 0.5, "/length")?, axis })
            }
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
            } => Element {
                shape: Shape::ThreeGpp {
                    beamwidths: [azimuth_beamwidth_deg, elevation_beamwidth_deg]
                        .map(|width| width.unwrap_or(65.0).to_radians()),
                    floor_db: max_attenuation_db.unwrap_or(30.0),
                    vertical_floor_db: vertical_attenuation_db.unwrap_or(30.0),
                },
                scale: field_ratio(gain_dbi.unwrap_or(8.0)),
            },
        })
    }
}

impl Element {
    pub const ISOTROPIC: Self = Self { shape: Shape::Isotropic, scale: 1.0 };

    /// Scales a shape so that its gain averages 1 over the sphere.
    fn lossless(shape: Shape) -> Self {
        Self { shape, scale: Self { shape, scale: 1.0 }.mean_gain().sqrt().recip() }
    }

    /// The gain averaged over the sphere: the share of its power that the element radiates.
    pub fn mean_gain(&self) -> f64 {
        const SPOKES: usize = 72;
        if self.is_isotropic() {
            return 1.0;
        }
        // One rule for each half, since a ground plane cuts the pattern at z = 0.
        let rings = [gauss_legendre_on(-1.0, 0.0, 36), gauss_legendre_on(0.0, 1.0, 36)].concat();
        let ring_mean = |z: f64| {
            let radius = (1.0 - z * z).sqrt();
            let spokes = (0..SPOKES).map(|spoke| (2.0 * PI * spoke as f64 / SPOKES as f64).sin_cos());
            let fields = spokes.map(|(sin, cos)| self.field(&Vec3::new(radius * cos, radius * sin, z)));
            fields.map(|field| field * field).sum::<f64>() / SPOKES as f64
        };
        rings.iter().map(|(z, weight)| 0.5 * weight * ring_mean(*z)).sum()
    }

    pub fn is_isotropic(&self) -> bool {
        matches!(self.shape, Shape::Isotropic)
    }

    /// The size in wavelengths of an aperture whose pattern needs sampling as finely as this one.
    pub fn extent(&self) -> f64 {
        match self.shape {
            Shape::Isotropic => 0.0,
            Shape::Cosine { field_exponent } => 6.0 + field_exponent.sqrt(),
            Shape::Dipole { length, .. } => 1.0 + length,
            Shape::Patch { length, width } => 6.0 + length.hypot(width),
            Shape::ThreeGpp { beamwidths, .. } => 6.0 + 1.5 / beamwidths[0].min(beamwidths[1]),
        }
    }

    /// The field toward the unit vector `r`. Its square is the gain.
    pub fn field(&self, r: &Vec3) -> f64 {
        self.scale
            * match self.shape {
                Shape::Isotropic => 1.0,
                Shape::Cosine { .. } | Shape::Patch { .. } if r.z < 0.0 => 0.0,
                Shape::Cosine { field_exponent: 0.5 } => r.z.sqrt(),
                Shape::Cosine { field_exponent: 1.0 } => r.z,
                Shape::Cosine { field_exponent } => r.z.powf(field_exponent),
                // (cos(pi L c) - cos(pi L)) / sqrt(1 - c^2), as a product that is sound on the axis too.
                Shape::Dipole { length, axis } => {
                    let along = r[axis as usize];
                    let ends = sinc(0.5 * length * (1.0 + along)) * sinc(0.5 * length * (1.0 - along));
                    ends * (1.0 - along * along).max(0.0).sqrt()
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

    use super::*;
    use crate::antenna::direction::azimuth_elevation;
    use crate::numerics::db;
    use crate::testing::{assert_near, spec};

    fn gain_dbi(element: Value, azimuth: f64, elevation: f64) -> f64 {
        let element = spec::<ElementSpec>(element).resolve(1.0).unwrap();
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
