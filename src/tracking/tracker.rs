//! The beams' response to a signal, and the directions that can give a reading.
//!
//! Offsets are in direction cosines from the beams' centre, along the ramps. A line has one ramp, and its second offset,
//! which it cannot measure, is held at 0.

use nalgebra::{Matrix2, Vector2};

use crate::antenna::{Antenna, Rotation};
use crate::direction::{in_front, theta_phi, turned};
use crate::numerics::{Complex64, Vec3, db, linspace, max_of, min_of};

pub type Offset = Vector2<f64>;

/// How far past the cone, as a share of its radius, a reading still counts as within it.
const RIM: f64 = 1.02;
/// How far past it the ratios are followed from the cone.
const REACH: f64 = 1.3;

pub struct Tracker<'a> {
    pub antenna: &'a Antenna,
    /// The flat top and then the ramps, unsteered.
    pub beams: Vec<Vec<Complex64>>,
    /// The phi along which the first ramp runs.
    ramp_phi_deg: f64,
    slope: f64,
    /// Of the shaped region, in u and v.
    pub radius: f64,
    rotations: Vec<Rotation>,
    /// Each ramp's level over the flat top's on the axis, taken at the middle of their ripple.
    on_axis: Vector2<f64>,
}

impl<'a> Tracker<'a> {
    pub fn new(
        antenna: &'a Antenna,
        beams: Vec<Vec<Complex64>>,
        ramp_phi_deg: f64,
        slope: f64,
        radius_deg: f64,
    ) -> Self {
        let (radius, rotations) = (radius_deg.to_radians().sin(), Rotation::all(antenna.positions()));
        let mut tracker =
            Self { antenna, beams, ramp_phi_deg, slope, radius, rotations, on_axis: Vector2::zeros() };
        let rays = tracker.rays(96);
        let points: Vec<Offset> =
            linspace(0.0, radius, 25).flat_map(|reach| rays.iter().map(move |ray| ray * reach)).collect();
        let ratios = tracker.ratios(&points);
        let errors = |axis: usize| {
            ratios
                .iter()
                .zip(&points)
                .map(move |(ratio, point)| ratio[axis] - slope * point[axis].asin().to_degrees())
        };
        tracker.on_axis = Vector2::from_fn(|axis, _| 0.5 * (max_of(errors(axis)) + min_of(errors(axis))));
        tracker
    }

    pub fn is_line(&self) -> bool {
        self.beams.len() == 2
    }

    /// `count` unit offsets evenly round the centre, or the two that a line has.
    pub fn rays(&self, count: usize) -> Vec<Offset> {
        let count = if self.is_line() { 2 } else { count };
        (0..count).map(|ray| theta_phi(90.0, 360.0 * ray as f64 / count as f64).xy()).collect()
    }

    /// The u and v of an offset, with the beams on boresight.
    pub fn unsteered(&self, offset: &Offset) -> Vec3 {
        turned(&offset.push(0.0), self.ramp_phi_deg)
    }

    /// Each beam's array factor at some offsets.
    pub fn factors(&self, offsets: &[Offset]) -> Vec<Vec<Complex64>> {
        let points: Vec<Vec3> = offsets.iter().map(|offset| self.unsteered(offset)).collect();
        self.beams.iter().map(|beam| self.antenna.array_factor(beam, &points)).collect()
    }

    /// The ramps over the flat top, in decibels.
    pub fn ratios(&self, offsets: &[Offset]) -> Vec<Vector2<f64>> {
        let factors = self.factors(offsets);
        let level = |beam: usize, n: usize| db(factors[beam][n].norm_sqr()) - db(factors[0][n].norm_sqr());
        (0..offsets.len())
            .map(|n| Vector2::new(level(1, n), if self.is_line() { offsets[n].y } else { level(2, n) }))
            .collect()
    }

    /// The same from the beams' powers.
    pub fn measured(&self, powers_db: &[f64]) -> Vector2<f64> {
        Vector2::from_fn(|ramp, _| powers_db.get(ramp + 1).map_or(0.0, |power| power - powers_db[0]))
    }

    /// The turn that the beams have when they are steered to `steer`.
    pub fn turn_deg(&self, steer: &Vec3) -> f64 {
        Rotation::nearest(&self.rotations, steer).angle_deg
    }

    fn offset_of(&self, steer: &Vec3, direction: &Vec3) -> Offset {
        let offset = turned(&(direction - steer), -self.turn_deg(steer) - self.ramp_phi_deg);
        Offset::new(offset.x, if self.is_line() { 0.0 } else { offset.y })
    }

    fn placed(&self, steer: &Vec3, offset: &Offset) -> Vec3 {
        steer + turned(&self.unsteered(offset), self.turn_deg(steer))
    }

    /// The direction of an offset, if it is in view.
    pub fn direction_of(&self, steer: &Vec3, offset: &Offset) -> Option<Vec3> {
        Some(self.placed(steer, offset)).filter(|place| place.xy().norm() <= 1.0).as_ref().map(in_front)
    }

    /// Each beam's field toward `direction` when the beams are turned and steered to `steer`, up to a common phase.
    pub fn fields(&self, steer: &Vec3, direction: &Vec3) -> Vec<Complex64> {
        let factors = self.factors(&[self.offset_of(steer, direction)]);
        factors.iter().map(|factor| factor[0] * self.antenna.common_field(direction)).collect()
    }

    pub fn covers(&self, steer: &Vec3, direction: &Vec3) -> bool {
        self.offset_of(steer, direction).norm() <= RIM * self.radius
    }

    /// Newton's method on the ratios, within `reach` of the centre.
    pub fn invert(
        &self,
        measured: Vector2<f64>,
        mut offset: Offset,
        reach: f64,
        max_steps: usize,
    ) -> Option<Offset> {
        const STEP: f64 = 1e-6;
        for _ in 0..max_steps {
            let ratios = self.ratios(&[offset, offset + STEP * Vector2::x(), offset + STEP * Vector2::y()]);
            let miss = measured - ratios[0];
            if miss.amax() < 1e-7 {
                return Some(offset);
            }
            let slopes = Matrix2::from_columns(&[ratios[1] - ratios[0], ratios[2] - ratios[0]]) / STEP;
            offset = (offset + (slopes.try_inverse()? * miss).cap_magnitude(0.2 * self.radius))
                .cap_magnitude(reach);
        }
        None
    }

    /// The direction by the ramps' slope (eq. 1), and the one in or near the shaped region that gives these ratios exactly.
    pub fn estimate(&self, steer: &Vec3, measured: Vector2<f64>) -> (Vec3, Option<Vec3>) {
        let by_slope =
            ((measured - self.on_axis) / self.slope).map(|angle| angle.clamp(-90.0, 90.0).to_radians().sin());
        let inverted = self.invert(measured, by_slope.cap_magnitude(self.radius), REACH * self.radius, 30);
        // Beyond its reach the slope still tells which way to look.
        let by_slope = in_front(&self.placed(steer, &by_slope.cap_magnitude(REACH * self.radius)));
        (by_slope, inverted.and_then(|offset| self.direction_of(steer, &offset)))
    }
}
