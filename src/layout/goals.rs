//! What is asked of a layout, and how any pattern of its elements is held against that.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::annulus::Annulus;
use super::sidelobes::ScanGoals;
use super::spacing::Spacing;
use super::unsteered::Unsteered;
use crate::antenna::{LengthUnit, System, steering_phasors};
use crate::design::{Conditions, Design, Specification};
use crate::numerics::{Vec3, db};
use crate::pattern::{Compliance, Goal, Intent, LimitLines, Lobes, Pattern, Requirement};
use crate::progress::Failure;
use crate::words::Quantity;

/// The spacings, in wavelengths, that a layout can be asked to keep.
pub const SPACINGS: RangeInclusive<f64> = 0.001..=100.0;

/// A least distance between any two elements.
#[derive(Clone, Copy)]
pub struct SpacingGoal {
    /// In `unit`.
    pub given: f64,
    pub unit: LengthUnit,
}

#[derive(Clone, Default)]
pub struct LayoutGoals {
    pub scan: Option<ScanGoals>,
    /// Limits on the array factor within rings of the u-v plane.
    pub rings: Vec<(Annulus, Requirement)>,
    pub spacing: Option<SpacingGoal>,
}

impl SpacingGoal {
    pub fn requirement(&self) -> Requirement {
        Requirement::at_least("min_spacing", "least spacing", Quantity::Length, Some(self.given))
    }

    /// The positions are in wavelengths at the design frequency.
    pub fn judged(&self, positions: &[Vec3]) -> Goal {
        let least = (positions.len() > 1).then(|| Spacing::of(positions).min * self.unit.wavelength);
        self.requirement().judged(least, None)
    }
}

impl LayoutGoals {
    pub fn requirements(&self) -> Vec<Requirement> {
        let of_scan =
            self.scan.iter().flat_map(|scan| [scan.sidelobes()].into_iter().chain(scan.beamwidth()));
        let of_rings = self.rings.iter().map(|(_, limit)| limit.clone());
        of_scan.chain(of_rings).chain(self.spacing.map(|spacing| spacing.requirement())).collect()
    }

    /// The pattern is in the antenna's own frame. `spacing` is that goal as the nominal positions meet it.
    fn judge(&self, pattern: &Pattern, lobes: &Lobes, spacing: Option<Goal>) -> Result<Compliance, Failure> {
        let (mut compliance, progress) = (Compliance::default(), pattern.progress);
        let mut beamwidth = None;
        if let Some(scan) = &self.scan {
            let (layout, limit) = (Unsteered::of(pattern, &lobes.beams.aim, scan.axis)?, scan.sidelobes());
            let scan = scan.with_element(&pattern.antenna.element);
            compliance
                .goals
                .push(limit.judged(scan.highest(&layout, progress)?.map(|lobe| db(lobe.value)), None));
            compliance.lines = LimitLines::on_sidelobes(limit.wanted, lobes.peak.value);
            if let Some(limit) = scan.beamwidth() {
                beamwidth = Some(limit.judged(Some(scan.region.beamwidth_deg(&layout, progress)?), None));
            }
        }
        for (ring, limit) in &self.rings {
            let highest =
                ring.highest(&Unsteered::of(pattern, &lobes.beams.aim, None)?, &|_| 1.0, progress)?;
            compliance.goals.push(limit.judged(Some(db(highest.value)), None));
        }
        compliance.goals.extend(spacing.into_iter().chain(beamwidth));
        Ok(compliance)
    }

    /// The design of a system that has the layout's positions. Its elements are driven equally, and steered to `steer` in the site's frame.
    pub fn design(self, system: System, steer: Option<Vec3>) -> Design {
        let (antenna, mounting) = (&system.antenna, system.antenna.mounting);
        let spacing = self.spacing.map(|spacing| spacing.judged(antenna.unmounted().positions()));
        let specification = Specification {
            intent: Intent { aim: steer.map(|steer| mounting.own(&steer)), beams: Vec::new() },
            judge: Arc::new(move |pattern, lobes| self.judge(pattern, lobes, spacing.clone())),
            conditions: Conditions::default(),
        };
        let excitations = steering_phasors(antenna.positions(), &steer.unwrap_or(Vec3::zeros()));
        Design { system, excitations, specification: specification.on_site(mounting) }
    }
}
