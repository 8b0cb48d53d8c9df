//! A beam's width, as the full angle of the narrowest cone about its direction on whose rim it is at half power or less.

use crate::direction::{Aperture, Region, Symmetry, facing};
use crate::numerics::{Vec3, max_of, sin_cos_deg};
use crate::pattern::field::Pattern;
use crate::progress::Stopped;

pub const HALF_POWER_DB: f64 = -10.0 * std::f64::consts::LOG10_2;

/// A line narrows its beam in one plane only, so its rim is two directions.
pub fn rim(aperture: &Aperture, beam: Vec3, width_deg: f64) -> Vec<Region> {
    if aperture.symmetry != Symmetry::Cone {
        return vec![Region::rim(beam, 0.5 * width_deg)];
    }
    rim_along(&aperture.axis(), beam, width_deg).map(Region::point).into()
}

/// The two directions at half the width from a beam, in the plane of a line's axis.
pub fn rim_along(axis: &Vec3, beam: Vec3, width_deg: f64) -> [Vec3; 2] {
    let (sin, cos) = sin_cos_deg(0.5 * width_deg);
    let across =
        (axis - beam * beam.dot(axis)).try_normalize(1e-9).unwrap_or(facing(&beam).row(0).transpose());
    [sin, -sin].map(|sin| cos * beam + sin * across)
}

/// 360 degrees for a beam that nowhere falls so far.
pub fn measure(pattern: &Pattern, beam: Vec3) -> Result<f64, Stopped> {
    let is_down = |width_deg: f64| {
        let rim = rim(&pattern.antenna.aperture, beam, width_deg);
        let powers: Result<Vec<f64>, Stopped> =
            rim.iter().map(|part| Ok(pattern.highest_in(part)?.value)).collect();
        Ok(max_of(powers?) <= 0.5 * pattern.power(&beam))
    };
    let (mut inside, mut outside) = (0.0, 0.5 * (pattern.antenna.extents()[0] + 1.0).recip().to_degrees());
    while outside < 360.0 && !is_down(outside)? {
        (inside, outside) = (outside, (1.2 * outside).min(360.0));
    }
    while outside - inside > 1e-6 * outside {
        let middle = 0.5 * (inside + outside);
        *if is_down(middle)? { &mut outside } else { &mut inside } = middle;
    }
    Ok(outside)
}
