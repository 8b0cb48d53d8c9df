//! Polarisation: the two bases, and the reference that splits a field into its co- and cross-polar parts.
//!
//! A basis is a pair (V, H) across the direction of travel. On boresight V is -y and H is +x, as are the theta and phi
//! vectors of 3GPP TR 38.901, so a slant turns V toward H, right-handed about boresight. Time goes as exp(+j omega t).

use std::f64::consts::FRAC_1_SQRT_2;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, Vec3, phasor_deg, round_to, sin_cos_deg};

/// A field's V and H parts.
pub type Jones = [Complex64; 2];

/// A field's Stokes parameters: Q, and U + jV.
fn stokes([v, h]: Jones) -> (f64, Complex64) {
    (v.norm_sqr() - h.norm_sqr(), 2.0 * v.conj() * h)
}

/// What counts as co-polar. With it, metrics, goals and `level_db` are of the co-polar field or of the total power, and the
/// cross-polar field is reported beside them. `{}` takes the polarisation that the elements, with their slants, have at their peak.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[schema(as = Polarization)]
pub struct PolarizationSpec {
    /// Linear, turned from upright by this angle, right-handed about boresight.
    #[schema(minimum = -180, maximum = 180)]
    slant_deg: Option<f64>,
    circular: Option<Hand>,
    /// If left out, `ludwig3` for dipoles, patches and simulators' files, and `3gpp` for the rest.
    basis: Option<Basis>,
    /// What the goals, the metrics, sets of beams and files of two cuts count.
    #[serde(default)]
    component: Counted,
}

/// The co-polar power, or that of both polarisations.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = CountedComponent, default = "co")]
pub enum Counted {
    #[default]
    Co,
    Total,
}

/// The co-polar power, the cross-polar power, or their sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Component {
    #[default]
    Co,
    Cross,
    Total,
}

impl Component {
    pub fn words(self) -> &'static str {
        match self {
            Self::Co => "co-polar",
            Self::Cross => "cross-polar",
            Self::Total => "total",
        }
    }

    /// Its power in a field with these co- and cross-polar parts.
    pub fn power(self, [co, cross]: [Complex64; 2]) -> f64 {
        match self {
            Self::Co => co.norm_sqr(),
            Self::Cross => cross.norm_sqr(),
            Self::Total => co.norm_sqr() + cross.norm_sqr(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Hand {
    Right,
    Left,
}

/// How upright and level are carried away from boresight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = PolarizationBasis)]
pub enum Basis {
    Ludwig3,
    /// Along the lines of elevation and azimuth.
    #[serde(rename = "3gpp")]
    Upright,
}

impl Basis {
    /// V and H in a direction. Where the basis is singular, they are its limits along phi or azimuth 0.
    pub fn axes(self, r: &Vec3) -> [Vec3; 2] {
        match self {
            Self::Ludwig3 => {
                let (radius, drop) = (r.x.hypot(r.y), 1.0 - r.z);
                let (cos, sin) = if radius > 0.0 { (r.x / radius, r.y / radius) } else { (1.0, 0.0) };
                [
                    Vec3::new(drop * cos * sin, drop * sin * sin - 1.0, r.y),
                    Vec3::new(1.0 - drop * cos * cos, -drop * cos * sin, -r.x),
                ]
            }
            Self::Upright => {
                let level = Vec3::y().cross(r).try_normalize(0.0).unwrap_or(Vec3::x());
                [level.cross(r), level]
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sense {
    Linear { slant_deg: f64 },
    Circular(Hand),
}

impl Sense {
    pub const UPRIGHT: Self = Self::Linear { slant_deg: 0.0 };

    /// The linear or circular polarisation that holds the most of a field.
    pub fn nearest(field: Jones) -> Self {
        let (upright, mixed) = stokes(field);
        if mixed.im.abs() > upright.hypot(mixed.re) {
            return Self::Circular(if mixed.im < 0.0 { Hand::Right } else { Hand::Left });
        }
        Self::Linear { slant_deg: round_to(0.5 * (mixed.re + 0.0).atan2(upright).to_degrees(), 0) }
    }

    pub fn jones(self) -> Jones {
        match self {
            Self::Linear { slant_deg } => {
                let (sin, cos) = sin_cos_deg(slant_deg);
                [cos.into(), sin.into()]
            }
            Self::Circular(hand) => {
                let lead = if hand == Hand::Right { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 };
                [FRAC_1_SQRT_2.into(), Complex64::new(0.0, lead)]
            }
        }
    }

    /// The polarisation of elements that each have this one, are turned by their slants and are driven alike.
    pub fn slanted(self, slants_deg: &[f64]) -> Self {
        let (Self::Linear { slant_deg }, Some(&first)) = (self, slants_deg.first()) else { return self };
        let sum: Complex64 = slants_deg.iter().map(|slant| phasor_deg(*slant)).sum();
        let mean = if sum.norm() > 1e-6 { round_to(sum.arg().to_degrees(), 9) } else { first };
        Self::Linear { slant_deg: 180.0 - (180.0 - slant_deg - mean).rem_euclid(360.0) }
    }

    pub fn orthogonal(self) -> Self {
        match self {
            Self::Linear { slant_deg } => Self::Linear { slant_deg: slant_deg + 90.0 },
            Self::Circular(Hand::Right) => Self::Circular(Hand::Left),
            Self::Circular(Hand::Left) => Self::Circular(Hand::Right),
        }
    }
}

/// A field across one direction: its parts along two axes.
#[derive(Clone, Copy)]
pub struct Wave {
    pub axes: [Vec3; 2],
    pub parts: Jones,
}

impl Wave {
    /// Its parts along other axes across the same direction.
    pub fn along(&self, axes: &[Vec3; 2]) -> Jones {
        axes.map(|axis| self.parts[0] * self.axes[0].dot(&axis) + self.parts[1] * self.axes[1].dot(&axis))
    }
}

/// The part of `field` that has the unit polarisation `wanted`. What rounding leaves of an orthogonal field is
/// dropped, or its noise would show as lobes.
pub fn project(field: Jones, wanted: Jones) -> Complex64 {
    let part = field[0] * wanted[0].conj() + field[1] * wanted[1].conj();
    if part.norm_sqr() > 1e-24 * (field[0].norm_sqr() + field[1].norm_sqr()) { part } else { Complex64::ZERO }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polarization {
    pub basis: Basis,
    pub sense: Sense,
    /// The z behind which Ludwig's basis is the mirror image of the one in front. Carried on to -z, the basis would turn
    /// twice round that point, and cut a linear polarisation's back lobe into wedges.
    pub mirrored_behind: f64,
    /// What the antenna's pattern is of.
    pub component: Component,
}

impl Polarization {
    /// What a scalar field is taken for where it must have one.
    pub const UPRIGHT: Self = Self {
        basis: Basis::Ludwig3,
        sense: Sense::UPRIGHT,
        mirrored_behind: -1.0,
        component: Component::Co,
    };

    /// The part along an `axis` of the field toward `r` that has these co- and cross-polar parts.
    pub fn along(&self, r: &Vec3, [co, cross]: [Complex64; 2], axis: &Vec3) -> Complex64 {
        let (along, across) = (self.sense.jones(), self.sense.orthogonal().jones());
        self.axes(r)
            .iter()
            .enumerate()
            .map(|(n, own)| (co * along[n] + cross * across[n]) * own.dot(axis))
            .sum()
    }

    /// V and H in a direction.
    pub fn axes(&self, r: &Vec3) -> [Vec3; 2] {
        // A circular polarisation is the same in every basis, and a mirror would change its hand.
        if self.basis == Basis::Upright
            || matches!(self.sense, Sense::Circular(_))
            || r.z >= self.mirrored_behind
        {
            return self.basis.axes(r);
        }
        let mirrored = |vector: Vec3| Vec3::new(vector.x, vector.y, -vector.z);
        self.basis.axes(&mirrored(*r)).map(mirrored)
    }
}

/// The ellipse that a field's tip traces.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ellipse {
    /// The long axis over the short one.
    pub axial_ratio_db: f64,
    /// Of the long axis, from V toward H.
    pub tilt_deg: f64,
    /// None for a linear polarisation.
    pub hand: Option<Hand>,
}

impl Polarization {
    /// The axial ratio that stands for a linear polarisation's.
    const LINEAR_DB: f64 = 100.0;

    /// The ellipse of the field toward `r` that has these co- and cross-polar parts, from its Stokes parameters.
    pub fn ellipse(&self, r: &Vec3, [co, cross]: [Complex64; 2]) -> Ellipse {
        let (along, across) = (self.sense.jones(), self.sense.orthogonal().jones());
        let [v, h] = [0, 1].map(|axis| co * along[axis] + cross * across[axis]);
        let (upright, mixed) = stokes([v, h]);
        let ratio = (v.norm_sqr() + h.norm_sqr() + upright.hypot(mixed.re)) / mixed.im.abs();
        // Where there is no field the ratio is no number, and `min` then gives the limit.
        let axial_ratio_db = round_to((20.0 * ratio.log10()).min(Self::LINEAR_DB), 6);
        // A mirrored basis is left-handed.
        let [first, second] = self.axes(r);
        let hand = if mixed.im * first.cross(&second).dot(r) < 0.0 { Hand::Right } else { Hand::Left };
        let tilt_deg = round_to(0.5 * mixed.re.atan2(upright).to_degrees(), 6);
        Ellipse {
            axial_ratio_db,
            tilt_deg: if axial_ratio_db == 0.0 {
                0.0
            } else if tilt_deg == -90.0 {
                90.0
            } else {
                tilt_deg
            },
            hand: (axial_ratio_db < Self::LINEAR_DB).then_some(hand),
        }
    }
}

impl PolarizationSpec {
    /// `own` is the element's, for what is left out.
    pub fn resolve(&self, own: Polarization) -> Result<Polarization, Invalid> {
        let both = self.slant_deg.is_some() && self.circular.is_some();
        require(!both, "/circular", "cannot stand beside slant_deg: keep one of them")?;
        let linear = self.slant_deg.map(|slant_deg| Sense::Linear { slant_deg });
        Ok(Polarization {
            basis: self.basis.unwrap_or(own.basis),
            sense: linear.or(self.circular.map(Sense::Circular)).unwrap_or(own.sense),
            component: match self.component {
                Counted::Co => Component::Co,
                Counted::Total => Component::Total,
            },
            ..own
        })
    }
}
