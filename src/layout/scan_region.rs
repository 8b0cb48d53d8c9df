//! The directions that a layout's beam must serve, and the sidelobes that they bring into view.

use rayon::prelude::*;

use super::context::LayoutContext;
use super::unsteered::Unsteered;
use crate::direction::{facing, in_front, theta_phi};
use crate::numerics::{Vec3, linspace, max_of, sin_cos_deg};
use crate::pattern::{
    Intent, Lobes, Pattern, Sample, ScannedLobe, Steerable, beamwidth, highest, scan_angles, worst_over_phi,
};
use crate::progress::{Failure, Progress, Stopped};

/// The points across a line's cone at which the element is tried.
const CONE_SAMPLES: usize = 41;
/// The directions round a beam that hold its width.
const RIM_SAMPLES: usize = 96;

/// The cone out to `max_scan_deg`, and `steer`. With neither it is boresight.
#[derive(Clone)]
pub struct ScanRegion {
    pub setting: LayoutContext,
    /// Of the cone, if there is one.
    max_scan_deg: Option<f64>,
    /// The u and v of the aims that are tried for every lobe, with the element's gain there.
    aims: Vec<(Vec3, f64)>,
}

impl ScanRegion {
    pub fn new(setting: &LayoutContext) -> Self {
        let max_scan_deg = setting.max_scan_deg.or(setting.steer.is_none().then_some(0.0));
        let rim = max_scan_deg.filter(|angle| *angle > 0.0 && !setting.element.is_isotropic());
        let rim =
            rim.into_iter().flat_map(|theta| (0..12).map(move |n| theta_phi(theta, 30.0 * f64::from(n))));
        let aims = rim
            .chain(setting.steer)
            .map(|aim| (aim.xy().push(0.0), setting.element.field(&aim).powi(2)))
            .collect();
        Self { setting: setting.clone(), max_scan_deg, aims }
    }

    /// The furthest from the beam, in u and v, that a lobe in view can be.
    pub fn radius(&self) -> f64 {
        let scan = self.max_scan_deg.map_or(0.0, |angle| sin_cos_deg(angle).0);
        1.0 + self.setting.steer.map_or(scan, |steer| steer.xy().norm().max(scan))
    }

    /// The most that the element lifts a lobe at this offset over the beam, among the aims that bring it into view. A lobe
    /// and its opposite are equally high, so either may count.
    pub fn weight(&self, offset: &Vec3) -> f64 {
        let LayoutContext { element, steer, .. } = &self.setting;
        let distance = offset.norm();
        if element.is_isotropic() && steer.is_none() {
            return f64::from(distance <= self.radius() * (1.0 + 1e-12));
        }
        let gain = |place: Vec3| element.field(&in_front(&place)).powi(2);
        let ratios = [*offset, -offset].into_iter().flat_map(|offset| {
            let reach = self.max_scan_deg.map(|angle| sin_cos_deg(angle).0).into_iter();
            let along = reach.flat_map(|reach| linspace(-reach, reach.min(1.0 - distance).max(-reach), 7));
            let aims = along.map(move |aim| aim * offset / distance.max(1e-12)).map(|aim| (aim, gain(aim)));
            let in_view = aims
                .chain(self.aims.iter().copied())
                .filter(move |(aim, _)| (aim + offset).norm() <= 1.0 + 1e-9);
            in_view.map(move |(aim, beam)| gain(aim + offset) / beam.max(1e-12))
        });
        ratios.fold(0.0, f64::max)
    }

    /// The same for a line along `axis`, whose lobe at `u` from the beam is a whole cone.
    pub fn cone_weight(&self, axis: &Vec3, u: f64) -> f64 {
        let LayoutContext { element, steer, .. } = &self.setting;
        let across = Vec3::z().cross(axis);
        // The cone comes furthest into view in the plane of the line.
        let in_plane = steer.iter().flat_map(|steer| [steer.dot(&across), -steer.dot(&across)]).chain([0.0]);
        let others =
            linspace(-self.radius(), self.radius(), CONE_SAMPLES).filter(|_| !element.is_isotropic());
        max_of(in_plane.chain(others).map(|v| self.weight(&(u * axis + v * across))))
    }

    /// The offsets along a line at which its lobes leave the view, for the cone and for `steer`.
    pub fn ends_along(&self, axis: &Vec3) -> impl Iterator<Item = f64> {
        let cone = self.max_scan_deg.map(|angle| sin_cos_deg(angle).0);
        cone.into_iter().chain(self.setting.steer.map(|steer| steer.dot(axis).abs())).map(|aim| 1.0 + aim)
    }

    /// The beam whose width counts.
    fn beam(&self) -> Vec3 {
        self.setting.steer.unwrap_or(Vec3::z())
    }

    /// The offsets from that beam of directions at half of `width_deg` from it, each with the element's gain over the beam's.
    pub fn beam_rim(&self, width_deg: f64, axis: Option<Vec3>) -> Vec<(Vec3, f64)> {
        let (beam, gain) = (self.beam(), |direction: &Vec3| self.setting.element.field(direction).powi(2));
        let round = |n: usize| {
            facing(&beam).transpose() * theta_phi(0.5 * width_deg, 360.0 * n as f64 / RIM_SAMPLES as f64)
        };
        let rim = match axis {
            Some(axis) => beamwidth::rim_along(&axis, beam, width_deg).into(),
            None => Vec::from_iter((0..RIM_SAMPLES).map(round)),
        };
        rim.iter().map(|direction| (direction - beam, gain(direction) / gain(&beam).max(1e-12))).collect()
    }

    /// That beam's true width.
    pub fn beamwidth_deg(&self, layout: &Unsteered, progress: &Progress) -> Result<f64, Stopped> {
        let excitations = layout.antenna.steered(&layout.excitations, &self.beam());
        beamwidth::measure(&Pattern::new(&layout.antenna, &excitations, &progress.part()), self.beam())
    }

    /// The scan angles at which [`Self::highest_sidelobe`] measures. With isotropic elements, the widest shows all that the
    /// others do.
    fn scan_angles(&self) -> Vec<f64> {
        let angles =
            |max_deg| if self.setting.element.is_isotropic() { vec![max_deg] } else { scan_angles(max_deg) };
        self.max_scan_deg.map_or(Vec::new(), angles)
    }

    /// About how many patterns it measures in all.
    pub fn measurements(&self) -> f64 {
        (1 + self.scan_angles().len() + usize::from(self.setting.steer.is_some())) as f64
    }

    /// The true highest sidelobe, with its u and v from the beam and its power over the beam's.
    pub fn highest_sidelobe(
        &self,
        layout: &Unsteered,
        progress: &Progress,
    ) -> Result<Option<Sample>, Failure> {
        let (intent, part) = (Intent::toward(Vec3::z()), progress.part());
        let pattern = Pattern::new(&layout.antenna, &layout.excitations, &part);
        let lobes = Lobes::find(&pattern, &intent)?;
        let design = Steerable::new(pattern, &intent, &lobes);
        let scanned = self
            .scan_angles()
            .into_par_iter()
            .map(|theta| worst_over_phi(&design, theta))
            .chain(self.setting.steer.map(|steer| design.measure(steer)));
        let from_beam = |ScannedLobe { aim, sidelobe }| {
            sidelobe.map(|lobe| Sample { direction: (lobe.direction - aim).xy().push(0.0), ..lobe })
        };
        Ok(highest(scanned.collect::<Result<Vec<_>, _>>()?.into_iter().filter_map(from_beam)))
    }
}
