//! How far a direction is from the main beams, for a sidelobe goal that leaves their extent open.
//!
//! The unit is the half-width that a main lobe needs for the level asked for. The solver limits the pattern from about one
//! such unit outward, skirts included, so that the beam cannot widen without end.

use std::f64::consts::{PI, TAU};

use nalgebra::Matrix3;

use crate::antenna::Response;
use crate::direction::{Aperture, Region};
use crate::numerics::{Vec3, field_ratio, min_of};

/// Nearly any uniformly excited aperture has its first null where its elements' phases have spread by this many radians.
const FIRST_NULL: f64 = 1.85;
/// A shaped beam starts to fall only at its edge, and from level, so its skirt is this much wider.
const SHAPED_SKIRT: f64 = 1.25;

struct Beam {
    region: Region,
    outline: Vec<Vec3>,
    /// The squared distance of a step in direction cosines, as a quadratic form.
    metric: Matrix3<f64>,
}

pub struct MainLobes {
    aperture: Aperture,
    beams: Vec<Beam>,
}

/// The mean and the covariance of weighted vectors.
pub fn spread(vectors: impl Iterator<Item = (Vec3, f64)> + Clone) -> (Vec3, Matrix3<f64>) {
    let total = vectors.clone().map(|(_, weight)| weight).sum::<f64>().max(f64::MIN_POSITIVE);
    let mean = vectors.clone().map(|(vector, weight)| vector * weight).sum::<Vec3>() / total;
    let scatter = vectors.map(|(vector, weight)| (vector - mean) * (vector - mean).transpose() * weight);
    (mean, scatter.sum::<Matrix3<f64>>() / total)
}

impl MainLobes {
    pub fn new(response: &Response, beams: &[Region], sidelobe_db: f64) -> Self {
        // The first null of the ideal line source with equal sidelobes (Taylor, 1955), in units of the uniform aperture's.
        let width = FIRST_NULL * (field_ratio(-sidelobe_db).acosh() / PI).hypot(0.5).max(1.0);
        let beam = |region: &Region| {
            let gains = response.element_sizes(&region.centre);
            let (_, covariance) = spread(response.positions().iter().copied().zip(gains));
            let outline = region.edges.iter().flat_map(|edge| {
                edge.points((3.0 * edge.steps(|a, b| response.lobes_between(a, b))) as usize + 2)
            });
            let width = if region.is_point() { width } else { SHAPED_SKIRT * width };
            Beam {
                outline: outline.chain(region.is_point().then_some(region.centre)).collect(),
                region: region.clone(),
                metric: covariance * (TAU / width).powi(2),
            }
        };
        Self { aperture: *response.aperture(), beams: beams.iter().map(beam).collect() }
    }

    pub fn distance(&self, direction: &Vec3) -> f64 {
        let squared = |Beam { region, outline, metric }: &Beam| {
            if region.contains(direction) || region.contains(&self.aperture.mirrored(direction)) {
                return 0.0;
            }
            min_of(outline.iter().map(|point| (direction - point).dot(&(metric * (direction - point)))))
        };
        min_of(self.beams.iter().map(squared)).max(0.0).sqrt()
    }
}
