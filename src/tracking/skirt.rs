//! The flat beam's skirt, between the shaped region and the sidelobes. The ramps fall away there too, so their ratios to
//! the flat beam fold back, and repeat those of directions inside the region.

use nalgebra::{Matrix2, Vector2};

use super::tracker::{Offset, Tracker};
use crate::direction::Region;
use crate::numerics::{Vec3, linspace};
use crate::pattern::{Intent, Lobes, Pattern, UvDisc};
use crate::progress::{Failure, Progress};

/// Samples across the array's narrowest lobe.
const DENSITY: f64 = 16.0;

/// Enough for a start that is within a cell of its root.
const NEWTON_STEPS: usize = 8;

/// A small part of the skirt, over which the ratios are taken to be linear.
struct Cell {
    offset: Offset,
    ratios: Vector2<f64>,
    /// Turns a change of the ratios into steps outward and sideways.
    to_steps: Matrix2<f64>,
    /// Those two steps, as columns.
    steps: Matrix2<f64>,
}

pub struct Skirt {
    cells: Vec<Cell>,
    step: f64,
    /// The flat beam's highest sidelobe, as a power of its array factor. Anything weaker could be any sidelobe.
    floor: f64,
}

impl Skirt {
    pub fn of(tracker: &Tracker, progress: &Progress) -> Result<Self, Failure> {
        let disc = UvDisc::new(tracker.antenna.positions(), 1.0)
            .map_err(|why| Failure::NoSolution(format!("The array {why}")))?;
        let intent =
            Intent { aim: None, beams: vec![Region::cone(Vec3::z(), tracker.radius.asin().to_degrees())] };
        let lobes = Lobes::find(&Pattern::new(&disc.antenna, &tracker.beams[0], &progress.part()), &intent)?;
        let floor = lobes.sidelobe.map_or(1e-6 * lobes.beam.value, |lobe| lobe.value);
        let step = (DENSITY * (disc.antenna.aperture.length + 1.0)).recip();
        let rays = tracker.rays(((12.0 * tracker.radius / step) as usize).clamp(96, 720));
        let round = std::f64::consts::TAU / rays.len() as f64;

        let mut cells = Vec::new();
        for ray in rays {
            progress.check()?;
            let reaches = linspace(tracker.radius, 1.0, ((1.0 - tracker.radius) / step) as usize + 2);
            for offset in reaches.map(|reach| reach * ray) {
                let sideways =
                    Offset::new(-ray.y, ray.x) * if tracker.is_line() { step } else { round * offset.norm() };
                let steps = Matrix2::from_columns(&[step * ray, sideways]);
                let ratios = tracker.ratios(
                    &[[0.0, 0.0], [0.5, 0.0], [-0.5, 0.0], [0.0, 0.5], [0.0, -0.5]]
                        .map(|by| offset + steps * Vector2::from(by)),
                );
                let to_steps =
                    Matrix2::from_columns(&[ratios[1] - ratios[2], ratios[3] - ratios[4]]).try_inverse();
                cells.extend(to_steps.map(|to_steps| Cell { offset, ratios: ratios[0], to_steps, steps }));
                if tracker.factors(&[offset])[0][0].norm_sqr() <= floor {
                    break;
                }
            }
        }
        Ok(Self { cells, step, floor })
    }

    /// The offsets on the skirt that give these ratios.
    pub fn offsets(&self, tracker: &Tracker, measured: Vector2<f64>) -> Vec<Offset> {
        let (mut tried, mut found): (Vec<Offset>, Vec<Offset>) = Default::default();
        for cell in &self.cells {
            // Half a step would do if the ratios were linear. Near a fold they are far from it.
            let steps = cell.to_steps * (measured - cell.ratios);
            let start = cell.offset + cell.steps * steps;
            let is_new = |offset: &Offset, among: &[Offset], within: f64| {
                among.iter().all(|other| (other - offset).norm() > within * self.step)
            };
            if steps.amax() <= 1.5 && is_new(&start, &tried, 0.3) && is_new(&start, &found, 0.3) {
                let is_on_skirt = |offset: &Offset| {
                    offset.norm() > tracker.radius
                        && tracker.factors(&[*offset])[0][0].norm_sqr() > self.floor
                };
                let exact = tracker
                    .invert(measured, start, 1.0, NEWTON_STEPS)
                    .filter(is_on_skirt)
                    .filter(|offset| is_new(offset, &found, 0.01));
                tried.push(start);
                found.extend(exact);
            }
        }
        found
    }
}
