//! The points of the u-v plane at which a search holds the array factor down.
//!
//! Outside an ellipse about the beam every sample counts. Inside it the samples lie on rays, and count from where the main lobe
//! ends on each, so the search neither hides a sidelobe there nor narrows the beam without need.

use std::ops::Range;

use nalgebra::Matrix2;

use super::factor::{ArrayFactor, UvGrid, half_rim};
use super::scan_region::ScanRegion;
use super::spread::Spread;
use crate::direction::theta_phi;
use crate::numerics::{Vec3, linspace};

/// How far the main lobe may reach, in units of the evenly filled aperture's first null. That is as far as a taper for -45 dB
/// takes it, which is more than equally driven elements can make.
const MAX_WIDTH: f64 = 2.0;
/// The share of that reach at which the rays begin. No beam is much narrower.
const RAY_START: f64 = 0.25;
/// A main lobe falls ever faster in decibels. Where it slows to this share of its steepest, a shoulder or a sidelobe begins.
const SLOWEST_FALL: f64 = 0.25;
/// A line's samples are few, so they lie this many times as close.
const LINE_DENSITY: f64 = 3.0;
/// The beam's rim is held this many nepers of power under a half, for what lies between its samples.
const RIM_MARGIN: f64 = 0.005;

/// What a search leaves to the main lobe.
#[derive(Clone, Copy)]
pub struct MainLobe {
    /// The matrix that makes its ellipse of the unit circle.
    pub ellipse: Matrix2<f64>,
    /// Whether the request set it, so that nothing inside counts.
    is_given: bool,
}

impl MainLobe {
    pub fn new(radius: Option<f64>, spread: &Spread) -> Self {
        let ellipse = radius.map_or(spread.first_null() * MAX_WIDTH, |radius| Matrix2::identity() * radius);
        Self { ellipse, is_given: radius.is_some() }
    }

    fn rays(&self, spread: &Spread, density: f64, radius: f64) -> Vec<Vec<Vec3>> {
        let count = match spread.axis {
            _ if self.is_given => 0,
            Some(_) => 1,
            None => (3.0 * MAX_WIDTH * density) as usize,
        };
        let ray = |n: usize| {
            let end =
                (self.ellipse * theta_phi(90.0, 180.0 * n as f64 / count as f64).xy()).cap_magnitude(radius);
            let shares = linspace(RAY_START, 1.0, (2.0 * MAX_WIDTH * density) as usize + 2);
            shares.map(|share| (end * share).push(0.0)).collect()
        };
        (0..count).map(ray).collect()
    }
}

pub struct SidelobeSamples {
    pub grid: UvGrid,
    rays: Vec<Range<usize>>,
    /// The samples at which the beam must be down to half power. Their weights make that a power of 1.
    rim: Range<usize>,
}

/// How a layout stands at the samples.
pub struct Levels {
    /// Each sample's weighted power, which is zero in the main lobe.
    pub sidelobes: Vec<f64>,
    /// Each sample of the beam's rim, its weighted power, and the nepers by which that is too high.
    pub rim: Vec<(usize, f64, f64)>,
}

impl SidelobeSamples {
    /// `density` samples lie across each lobe. `rim` has the points that hold the beam's width, each with its weight.
    pub fn new(
        region: &ScanRegion,
        spread: &Spread,
        main_lobe: &MainLobe,
        rim: &[(Vec3, f64)],
        density: f64,
    ) -> Self {
        let density = density * spread.axis.map_or(1.0, |_| LINE_DENSITY);
        let (step, radius) = ((density * spread.extent().max(2.0)).recip(), region.radius());
        let inverse = main_lobe.ellipse.try_inverse().unwrap_or_default();
        let weight = |point: &Vec3| {
            spread.axis.map_or_else(|| region.weight(point), |axis| region.cone_weight(&axis, point.x))
        };

        let mut others = match spread.axis {
            Some(axis) => {
                let from = main_lobe.ellipse.m11.min(radius);
                let along = linspace(from, radius, ((radius - from) / step) as usize + 2);
                Vec::from_iter(along.chain(region.ends_along(&axis)).map(|u| Vec3::x() * u))
            }
            None => [main_lobe.ellipse, Matrix2::identity() * radius]
                .into_iter()
                .flat_map(|ellipse| half_rim(ellipse, step, radius))
                .collect(),
        };
        let (edges, rays) = (others.len(), main_lobe.rays(spread, density, radius));
        others.extend(rays.iter().flatten().chain(rim.iter().map(|(point, _)| point)));
        let outside =
            |point: &Vec3| if (inverse * point.xy()).norm() < 1.0 - 1e-12 { 0.0 } else { weight(point) };
        let mut grid = UvGrid::new(step, spread.axis.map_or(radius, |_| 0.0), &others, outside);

        let mut next = grid.grid_size() + edges;
        let mut append = |weights: Vec<f64>| {
            let samples = next..next + weights.len();
            grid.weights[samples.clone()].copy_from_slice(&weights);
            next = samples.end;
            samples
        };
        let rays = rays.iter().map(|ray| append(ray.iter().map(weight).collect())).collect();
        let rim = append(rim.iter().map(|(_, weight)| *weight).collect());
        Self { grid, rays, rim }
    }

    /// The same samples, made ready for `count` elements whose |x| and |y| are mostly within `reach`.
    pub fn for_elements(self, count: usize, reach: [f64; 2]) -> Self {
        Self { grid: self.grid.for_elements(count, reach), ..self }
    }

    pub fn levels(&self, field: &ArrayFactor) -> Levels {
        let mut sidelobes = Vec::from_iter(field.powers());
        for ray in &self.rays {
            let mut steepest: f64 = 0.0;
            let falls = field.values[ray.clone()]
                .windows(2)
                .map(|pair| (pair[0].norm_sqr() / pair[1].norm_sqr()).ln());
            let in_main_lobe = falls.take_while(|&fall| {
                steepest = steepest.max(fall);
                fall >= SLOWEST_FALL * steepest
            });
            sidelobes[ray.start..=ray.start + in_main_lobe.count()].fill(0.0);
        }
        let on_rim = |n: usize| {
            let power = std::mem::take(&mut sidelobes[n]).max(1e-30);
            (n, power, power.ln() + RIM_MARGIN)
        };
        let rim = self.rim.clone().map(on_rim).collect();
        Levels { sidelobes, rim }
    }
}
