//! Finds how far the main lobes reach, for a sidelobe goal that does not say.
//!
//! A main lobe is what lies downhill from a beam, so it widens by itself as the sidelobes are pressed down. A cap
//! on its width keeps a sidelobe from hiding as a shoulder on the skirt.

use std::f64::consts::{PI, TAU};

use nalgebra::Matrix3;

use crate::antenna::Antenna;
use crate::antenna::region::Region;
use crate::numerics::{Vec3, field_ratio, least};
use crate::pattern::mesh::Mesh;
use crate::pattern::probe::lobes_between;

/// Distances are the spread in radians of the elements' phases. By that measure nearly any evenly fed aperture has
/// its first null here.
const FIRST_NULL: f64 = 1.85;

pub struct MainLobes {
    /// The cells on the beams and within their regions.
    seeds: Vec<usize>,
    /// Each cell's distance from the nearest beam, in widths of a main lobe with the sidelobes asked for.
    distances: Vec<f64>,
    /// In the same unit, how near a cell must be to belong to the beam even when it is not downhill from it, as the
    /// beam's images are.
    core: f64,
}

/// The covariance of weighted vectors.
pub fn spread(vectors: impl Iterator<Item = (Vec3, f64)> + Clone) -> (Vec3, Matrix3<f64>) {
    let total = vectors.clone().map(|(_, weight)| weight).sum::<f64>().max(f64::MIN_POSITIVE);
    let mean = vectors.clone().map(|(vector, weight)| vector * weight).sum::<Vec3>() / total;
    (
        mean,
        vectors
            .map(|(vector, weight)| (vector - mean) * (vector - mean).transpose() * weight)
            .sum::<Matrix3<f64>>()
            / total,
    )
}

impl MainLobes {
    pub fn new(antenna: &Antenna, mesh: &Mesh, cells: &[Vec3], beams: &[Region], sidelobe_db: f64) -> Self {
        // The first null of the ideal line source with equal sidelobes, in units of the even aperture's.
        let width = FIRST_NULL * (field_ratio(-sidelobe_db).acosh() / PI).hypot(0.5).max(1.0);
        let (mut seeds, mut distances) = (Vec::new(), vec![f64::INFINITY; cells.len()]);
        for region in beams {
            let gains = antenna.response(&region.centre);
            let (_, covariance) =
                spread(antenna.positions().iter().zip(&gains).map(|(p, gain)| (*p, gain.norm())));
            let along = region.edges.iter().flat_map(|edge| {
                edge.points((4.0 * edge.steps(|a, b| lobes_between(antenna, a, b))) as usize + 2)
            });
            let outline: Vec<Vec3> = along.chain(region.is_point().then_some(region.centre)).collect();
            seeds.extend(outline.iter().map(|point| mesh.nearest(point)));
            // A shaped beam starts to fall only at its edge, and from level.
            let width = if region.is_point() { width } else { 1.6 * width };
            let coarse: Vec<Vec3> =
                outline.iter().step_by(outline.len().div_ceil(200)).chain(outline.last()).copied().collect();
            for (index, (cell, distance)) in cells.iter().zip(&mut distances).enumerate() {
                if region.contains(cell) || region.contains(&antenna.aperture.mirrored(cell)) {
                    seeds.push(index);
                    *distance = 0.0;
                }
                let variance =
                    least(coarse.iter().map(|point| (cell - point).dot(&(covariance * (cell - point)))));
                *distance = distance.min(TAU * variance.max(0.0).sqrt() / width);
            }
        }
        Self { seeds, distances, core: 0.6 * FIRST_NULL / width }
    }

    /// Marks the cells of the main lobes, however far they reach.
    pub fn basin(&self, mesh: &Mesh, levels: &[f64]) -> Vec<bool> {
        let uphill = |&cell: &usize| {
            let next = mesh.neighbours(cell).into_iter().max_by(|&a, &b| levels[a].total_cmp(&levels[b]))?;
            (levels[next] > levels[cell]).then_some(next)
        };
        let tops = self.seeds.iter().flat_map(|&seed| std::iter::successors(Some(seed), uphill));
        let core = (0..mesh.len()).filter(|&cell| self.distances[cell] < self.core);
        mesh.flood(tops.chain(core), |from, to| levels[to] <= levels[from])
    }

    pub fn distance(&self, cell: usize) -> f64 {
        self.distances[cell]
    }
}
