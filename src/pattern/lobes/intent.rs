//! What excitations were meant to do, which tells their beams from their sidelobes.

use nalgebra::Matrix3;

use super::sphere_grid::SphereGrid;
use crate::antenna::Mounting;
use crate::direction::{Motion, Region};
use crate::numerics::{Complex64, Vec3, refine_maxima};
use crate::pattern::field::Pattern;
use crate::progress::Stopped;

/// How far from the null between them the peaks of a difference pair can lie, in beamwidths. Bayliss's lie within 1.
const PAIR_REACH: f64 = 1.5;
/// The highest power in that null, as a share of the peak's.
pub const PAIR_NULL: f64 = 0.01;

/// What a request says of its beams. It may say nothing.
#[derive(Clone, Debug, Default)]
pub struct Intent {
    /// Where the design points: the middle of its beam, or the null of a difference pair. If it is left out, the middle
    /// of the first of `beams`.
    pub aim: Option<Vec3>,
    /// The lobes on these are main beams.
    pub beams: Vec<Region>,
}

/// The beams of a design, as its request names them or as its pattern shows them.
#[derive(Clone, Debug)]
pub struct MainBeams {
    pub aim: Vec3,
    /// At least one.
    pub regions: Vec<Region>,
}

/// Whether excitations are real but for a phase that they share, so that they steer nowhere.
pub fn are_real(excitations: &[Complex64]) -> bool {
    let power: f64 = excitations.iter().map(Complex64::norm_sqr).sum();
    excitations.iter().map(|a| a * a).sum::<Complex64>().norm() >= power * (1.0 - 1e-9)
}

impl Intent {
    pub fn toward(aim: Vec3) -> Self {
        Self { aim: Some(aim), beams: vec![Region::point(aim)] }
    }

    pub fn pointing(&self) -> Option<Vec3> {
        self.aim.or(self.beams.first().map(|beam| beam.centre))
    }

    /// The same intent in another frame.
    pub fn rotated(&self, rotation: &Matrix3<f64>) -> Self {
        let beams = self.beams.iter().map(|beam| beam.rotated(rotation)).collect();
        Self { aim: self.aim.map(|aim| rotation * aim), beams }
    }

    /// Where its beams go when the design is steered or detuned.
    pub fn moved(&self, motion: Motion) -> Self {
        let beams = self.beams.iter().map(|beam| beam.moved(motion)).collect();
        Self { aim: self.aim.map(|aim| motion.apply(&aim)), beams }
    }

    /// The intent of a design for an unmounted antenna, in the site's frame.
    pub fn on_site(self, mounting: &Mounting) -> Self {
        if mounting.turns() { self.rotated(&mounting.rotation) } else { self }
    }

    /// The main beams of a pattern whose highest direction is `peak`. Where the request names none, they are a difference
    /// pair about the aim, or the lobe that the array factor puts on the aim, or else the peak's lobe.
    pub fn main_beams(&self, pattern: &Pattern, grid: &SphereGrid, peak: Vec3) -> Result<MainBeams, Stopped> {
        let (antenna, aim) =
            (pattern.antenna, self.pointing().unwrap_or(pattern.antenna.mounting.boresight()));
        if !self.beams.is_empty() {
            return Ok(MainBeams { aim, regions: self.beams.clone() });
        }
        let on = |aim, peaks: &[Vec3]| {
            Ok(MainBeams { aim, regions: peaks.iter().copied().map(Region::point).collect() })
        };
        let factor = |r: &Vec3| pattern.factor_power(r);
        let (top, offset) = (factor(&peak), antenna.aperture.beamwidths_between(&aim, &peak));
        if offset <= PAIR_REACH && factor(&aim) < PAIR_NULL * top {
            let twin = Motion::of(antenna.positions()).scaled(-1.0).shifted(2.0 * aim).apply(&peak);
            if factor(&twin) >= 0.5 * top {
                return on(aim, &[peak, twin]);
            }
        }
        let is_aimed =
            self.aim.is_some() || antenna.unmounted().is_in_xy_plane() && are_real(&pattern.delivered());
        if is_aimed && factor(&aim) >= 0.5 * top {
            // An element can lift a grating lobe above the beam that was steered.
            let is_elsewhere = self.aim.is_some() && offset > 0.5 && pattern.power(&aim) > 0.0;
            return on(aim, &[if is_elsewhere { aim } else { peak }]);
        }
        // An element pulls the peak away from where the phases point.
        let factors = |points: &[(usize, _)]| {
            Ok(points.iter().map(|(_, at)| factor(&grid.mesh.direction(at))).collect())
        };
        let phased = refine_maxima::<Stopped>(&[grid.start_at(antenna, &peak)], 1e-14, factors)?[0];
        on(if phased.value > top * (1.0 + 1e-12) { grid.mesh.direction(&phased.at) } else { peak }, &[peak])
    }
}

impl MainBeams {
    pub fn intent(&self) -> Intent {
        Intent { aim: Some(self.aim), beams: self.regions.clone() }
    }

    /// The intent of the same design when it is steered or detuned. A beam that leaves visible space is dropped.
    pub fn moved(&self, motion: Motion) -> Intent {
        let in_view = |region: &&Region| !region.is_point() || motion.keeps_in_view(&region.centre);
        let beams = self.regions.iter().filter(in_view).map(|region| region.moved(motion)).collect();
        Intent { aim: Some(motion.apply(&self.aim)), beams }
    }
}
