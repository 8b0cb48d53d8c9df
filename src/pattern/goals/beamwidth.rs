//! A beam's width, as the full angle of the narrowest cone about its direction on whose rim it is at half power or less, and
//! how far its peak lies from that direction.

use crate::direction::{Aperture, Region, Symmetry, facing, separation};
use crate::numerics::{Point, Start, Vec3, max_of, refine_maxima, sin_cos_deg};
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
    [sin, -sin].map(|sin| cos * beam + sin * toward_axis(axis, &beam))
}

/// The unit vector across a beam, in the plane of a line's axis.
fn toward_axis(axis: &Vec3, beam: &Vec3) -> Vec3 {
    (axis - beam * beam.dot(axis)).try_normalize(1e-9).unwrap_or(facing(beam).row(0).transpose())
}

/// The peak of the lobe that a beam's direction lies on, and its angle from there in degrees. A line points only in the
/// plane of its axis.
pub fn pointing_error(pattern: &Pattern, beam: Vec3) -> Result<(Vec3, f64), Stopped> {
    let (aperture, pattern) = (&pattern.antenna.aperture, pattern.exact());
    let first = toward_axis(&aperture.axis(), &beam);
    let direction = |at: &Point| (beam + first * at.x + beam.cross(&first) * at.y).normalize();
    let [along, across] = pattern.antenna.extents().map(|extent| 0.05 / (extent + 1.0));
    let step = Point::new(along, if aperture.symmetry == Symmetry::Cone { 0.0 } else { across });
    let tops = refine_maxima(&[Start { at: Point::zeros(), step }], 1e-14, |points| {
        pattern.powers(&Vec::from_iter(points.iter().map(|(_, at)| direction(at))))
    })?;
    let peak = direction(&tops[0].at);
    Ok((peak, separation(&peak, &beam).to_degrees()))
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
