//! Quadrature rules for the mean over a region: by solid angle over an area, and by length along an arc.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Vector2};

use super::model::Antenna;
use crate::direction::region::Interior;
use crate::direction::{Region, azimuth_elevation, facing, separation, theta_phi};
use crate::numerics::{Vec3, distinct, gauss_legendre_on, max_of};

/// The Gauss-Legendre nodes that are added to the fewest that can follow a pattern's lobes.
const SPARE_NODES: usize = 6;

/// A small aperture's pattern has harmonics beyond its extent, as though it were so many wavelengths longer.
const SPARE_EXTENT: f64 = 2.0;

/// A rule over an interval that is so many `lobes` long.
fn rule(from: f64, to: f64, lobes: f64) -> Vec<(f64, f64)> {
    gauss_legendre_on(from, to, (0.5 * PI * lobes) as usize + SPARE_NODES)
}

/// Even steps in degrees round a whole circle, which suit a periodic pattern best. `extent` is in wavelengths.
fn round(extent: f64) -> impl Iterator<Item = (f64, f64)> {
    let count = (TAU * extent) as usize + 2 * SPARE_NODES;
    (0..count).map(move |n| (360.0 * (n as f64 + 0.5) / count as f64, 360.0 / count as f64))
}

/// The azimuths within a range, rising, at which a ring of elevation crosses the plane with this `normal`.
fn crossings(normal: &Vec3, elevation_deg: f64, [left, right]: [f64; 2]) -> Vec<f64> {
    // Where the ring misses the plane, the arc cosine is no number, and no azimuth is within the range.
    let half = (-elevation_deg.to_radians().tan() * normal.y / normal.xz().norm()).acos().to_degrees();
    let middle = normal.x.atan2(normal.z).to_degrees();
    let azimuths = [middle - half, middle + half].map(|azimuth| left + (azimuth - left).rem_euclid(360.0));
    distinct(azimuths.into_iter().filter(|azimuth| left < *azimuth && *azimuth < right))
}

/// Cuts a polygon of the plane z = 1 into trapezoids between the heights of its corners.
fn over_polygon(frame: &Matrix3<f64>, corners: &[Vector2<f64>], lobes_per_radian: f64) -> Vec<(Vec3, f64)> {
    // Even steps in the arc tangent are about even on the sphere.
    let by_angle = |from: f64, to: f64| {
        let nodes = rule(from.atan(), to.atan(), lobes_per_radian * (to.atan() - from.atan())).into_iter();
        nodes.map(|(angle, weight)| (angle.tan(), weight / angle.cos().powi(2)))
    };
    let mut nodes = Vec::new();
    for slab in distinct(corners.iter().map(|corner| corner.y)).windows(2) {
        for (y, height) in by_angle(slab[0], slab[1]) {
            let sides =
                corners.iter().zip(corners.iter().cycle().skip(1)).filter(|(a, b)| (a.y > y) != (b.y > y));
            let mut crossings: Vec<f64> =
                sides.map(|(a, b)| a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x)).collect();
            crossings.sort_by(f64::total_cmp);
            for (x, width) in crossings.as_chunks().0.iter().flat_map(|&[from, to]| by_angle(from, to)) {
                let point = Vec3::new(x, y, 1.0);
                nodes.push((frame.tr_mul(&point.normalize()), width * height / point.norm().powi(3)));
            }
        }
    }
    nodes
}

impl Region {
    /// Directions, with positive weights that add up to 1, for an antenna's power pattern. The region must be one that a
    /// request can name, or such a one after a motion.
    pub fn mean_rule(&self, antenna: &Antenna) -> Vec<(Vec3, f64)> {
        let extent = antenna.extents()[0] + SPARE_EXTENT;
        let in_degrees = |[from, to]: [f64; 2], extent: f64| match to > from {
            true => rule(from, to, extent * (to - from).to_radians()),
            false => vec![(from, 1.0)],
        };
        let mut nodes = Vec::new();
        match &self.interior {
            Interior::Moved(moved) => {
                let (region, motion) = (&moved.0, moved.1.inverse());
                let visible = region.mean_rule(antenna).into_iter().filter(|(r, _)| motion.keeps_visible(r));
                nodes.extend(visible.map(|(r, weight)| (motion.apply(&r), weight * motion.spreading(&r))));
            }
            Interior::Cone { centre, radii } => {
                for (theta, weight) in in_degrees(radii.map(f64::to_degrees), extent) {
                    let (sine, frame) = (theta.to_radians().sin(), facing(centre));
                    let spoke = |(phi, width)| (frame.tr_mul(&theta_phi(theta, phi)), weight * sine * width);
                    nodes.extend(round(extent * sine).map(spoke));
                }
            }
            Interior::Box { azimuth, elevation } => {
                // In azimuth the pattern changes only as fast as the array's width allows, seen from above.
                let offsets = antenna.positions().iter().map(|p| (p - antenna.aperture.centre).xz().norm());
                let width = extent - antenna.aperture.length + 2.0 * max_of(offsets);
                for (up, height) in in_degrees(*elevation, extent) {
                    // A pattern can jump at a ground plane, and a rule must end there to be accurate.
                    let breaks =
                        antenna.ground_plane().map_or(Vec::new(), |normal| crossings(&normal, up, *azimuth));
                    let across: Vec<_> = if breaks.is_empty() && azimuth[1] - azimuth[0] == 360.0 {
                        round(width).collect()
                    } else {
                        let ends = [&azimuth[..1], &breaks, &azimuth[1..]].concat();
                        ends.array_windows().flat_map(|piece| in_degrees(*piece, width)).collect()
                    };
                    let height = height * up.to_radians().cos().abs();
                    nodes.extend(
                        across.iter().map(|(along, width)| (azimuth_elevation(*along, up), width * height)),
                    );
                }
            }
            Interior::Polygon { frame, corners } => nodes = over_polygon(frame, corners, extent),
            _ => {
                for edge in &self.edges {
                    let speed = |at: f64| (edge.at(at + 1e-6) - edge.at(at - 1e-6)).norm();
                    let along = rule(0.0, 1.0, extent * edge.steps(separation)).into_iter();
                    nodes.extend(along.map(|(at, weight)| (edge.at(at), weight * speed(at))));
                }
            }
        }
        nodes.retain(|(_, weight)| *weight > 0.0);
        let total: f64 = nodes.iter().map(|(_, weight)| weight).sum();
        nodes.iter_mut().for_each(|(_, weight)| *weight /= total);
        if nodes.is_empty() { vec![(self.centre, 1.0)] } else { nodes }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::direction::RegionSpec;
    use crate::testing::{antenna, assert_near, spec};

    #[test]
    fn the_mean_of_a_direction_cosine_has_its_closed_form() {
        let line =
            antenna(json!({"kind": "linear", "count": 21, "spacing": 0.5}), json!({"kind": "isotropic"}));
        let mean = |region: Value| {
            let rule = spec::<RegionSpec>(region).resolve(None).unwrap().mean_rule(&line);
            rule.iter().map(|(direction, weight)| weight * direction.z).sum::<f64>()
        };
        let at = |theta: i32, phi: i32| json!({"theta_deg": theta, "phi_deg": phi});
        assert_near(mean(json!({"kind": "cone", "center": at(0, 0), "radius_deg": 60})), 0.75, 1e-12);
        assert_near(
            mean(json!({"kind": "box", "azimuth_deg": [-90, 90], "elevation_deg": [0, 90]})),
            0.5,
            1e-12,
        );
        assert_near(
            mean(json!({"kind": "polygon", "vertices": [at(0, 0), at(90, 0), at(90, 90)]})),
            0.5,
            1e-6,
        );
        assert_near(mean(json!({"kind": "arc", "from": at(0, 0), "to": at(90, 0)})), 2.0 / PI, 1e-9);
    }
}
