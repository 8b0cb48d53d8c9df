//! The commonest element models, for many directions at once. They can take longer than a lattice's array factor, and a
//! conformal array evaluates its element once for each way that an element faces.

use std::f64::consts::{FRAC_PI_2, LN_10, PI};

use super::subarray::Subarray;
use crate::numerics::Vec3;
use crate::numerics::elementary::{Pointwise, atan2, exp, ln};

pub enum Kernel<'a> {
    /// z to a power in front, and nothing behind.
    Cosine { scale: f64, exponent: f64 },
    /// TR 38.901, table 7.3-1.
    ThreeGpp {
        scale: f64,
        /// Decibels for a square radian of azimuth and of elevation.
        curvatures: [f64; 2],
        floor_db: f64,
        vertical_floor_db: f64,
        /// Below this z the pattern is on its floor.
        floor_below: f64,
    },
    /// Any other, a direction at a time.
    Plain(Box<dyn Fn(&Vec3) -> f64 + 'a>),
}

impl Kernel<'_> {
    pub fn three_gpp(scale: f64, beamwidths: [f64; 2], floor_db: f64, vertical_floor_db: f64) -> Self {
        let curvatures = beamwidths.map(|width| 12.0 / (width * width));
        let floor_azimuth = (floor_db / curvatures[0]).sqrt();
        let floor_below = if floor_azimuth < PI { floor_azimuth.max(FRAC_PI_2).cos() - 1e-9 } else { -2.0 };
        Self::ThreeGpp { scale, curvatures, floor_db, vertical_floor_db, floor_below }
    }
}

impl Pointwise for Kernel<'_> {
    // A short loop for each function lets the processor overlap its turns.
    #[inline(always)]
    fn fill(&self, [x, y, z]: [&[f64]; 3], values: &mut [f64]) {
        let all_below = |height: f64| z.iter().all(|z| *z < height);
        match *self {
            Self::Cosine { .. } if all_below(0.0) => values.fill(0.0),
            Self::Cosine { scale, exponent } => {
                for (value, &z) in values.iter_mut().zip(z) {
                    let power = if exponent == 1.0 {
                        z
                    } else if exponent == 0.5 {
                        z.abs().sqrt()
                    } else {
                        exp(exponent * ln(z.abs() + f64::MIN_POSITIVE))
                    };
                    *value = if z < 0.0 { 0.0 } else { scale * power };
                }
            }
            Self::ThreeGpp { scale, floor_db, floor_below, .. } if all_below(floor_below) => {
                values.fill(scale * exp(floor_db * (-LN_10 / 20.0)));
            }
            Self::ThreeGpp { scale, curvatures, floor_db, vertical_floor_db, .. } => {
                for (((down_db, x), y), z) in values.iter_mut().zip(x).zip(y).zip(z) {
                    let elevation = atan2(*y, (x * x + z * z).sqrt());
                    *down_db = (curvatures[1] * elevation * elevation).min(vertical_floor_db);
                }
                for ((down_db, x), z) in values.iter_mut().zip(x).zip(z) {
                    let azimuth = atan2(*x, *z);
                    *down_db = (curvatures[0] * azimuth * azimuth + *down_db).min(floor_db);
                }
                for value in values {
                    *value = scale * exp(*value * (-LN_10 / 20.0));
                }
            }
            Self::Plain(ref field) => {
                (0..values.len()).for_each(|n| values[n] = field(&Vec3::new(x[n], y[n], z[n])));
            }
        }
    }
}

/// An element, alone or in its sub-array.
pub struct ElementKernel<'a> {
    pub single: Kernel<'a>,
    pub subarray: Option<Subarray>,
}

impl Pointwise for ElementKernel<'_> {
    #[inline(always)]
    fn fill(&self, points @ [x, y, _]: [&[f64]; 3], values: &mut [f64]) {
        self.single.fill(points, values);
        if let Some(subarray) = &self.subarray {
            subarray.apply([x, y], values);
        }
    }
}
