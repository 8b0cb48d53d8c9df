//! The frequencies and the aims at which a design serves, and what its antenna is at each.

use std::borrow::Cow;

use super::band::{Band, Frequencies, Steering};
use super::scan::Scan;
use crate::antenna::{Antenna, steering_phasors};
use crate::direction::Motion;
use crate::numerics::{Complex64, Vec3, distinct};
use crate::pattern::Intent;
use crate::progress::Failure;

/// One frequency, and one setting of the feed's steering.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OperatingPoint {
    /// Over the design frequency.
    pub ratio: f64,
    /// Where the design is steered to, unless it keeps its own aim.
    pub aim: Option<Vec3>,
}

impl OperatingPoint {
    pub const DESIGN: Self = Self { ratio: 1.0, aim: None };
}

/// It has a band, a scan or both.
#[derive(Clone)]
pub struct OperatingRange {
    pub band: Option<Band>,
    pub scan: Option<Scan>,
    /// Where the design points as it is.
    pub aim: Vec3,
}

impl OperatingRange {
    /// The design frequency and the ends of the band, rising.
    pub fn main_ratios(&self) -> Vec<f64> {
        distinct(self.band.iter().flat_map(|band| band.ends.iter().map(|(ratio, _)| *ratio)).chain([1.0]))
    }

    /// The points but the design's own at which it is likely to be worst: the ends of the band, at its own aim and at the
    /// scan's first aims.
    pub fn corners(&self) -> Vec<OperatingPoint> {
        let aims = self.scan.iter().flat_map(|scan| scan.first_aims(&self.aim)).map(Some);
        let ends =
            self.band.as_ref().map_or(vec![1.0], |band| distinct(band.ends.iter().map(|(ratio, _)| *ratio)));
        let at_ends = |aim| ends.iter().map(move |&ratio| OperatingPoint { ratio, aim });
        [None]
            .into_iter()
            .chain(aims)
            .flat_map(at_ends)
            .filter(|point| *point != OperatingPoint::DESIGN)
            .collect()
    }

    /// Each pair of its listed frequencies and its listed aims, if it lists either. The design's own stands in for the other.
    pub fn listed(&self) -> Vec<OperatingPoint> {
        let ratios = self.band.as_ref().and_then(|band| {
            if let Frequencies::Listed(ratios) = &band.frequencies { Some(ratios.clone()) } else { None }
        });
        let aims = if let Some(Scan::Listed(aims)) = &self.scan {
            Some(Vec::from_iter(aims.iter().copied().map(Some)))
        } else {
            None
        };
        if ratios.is_none() && aims.is_none() {
            return Vec::new();
        }
        let aims = aims.unwrap_or(vec![None]);
        ratios
            .unwrap_or(vec![1.0])
            .into_iter()
            .flat_map(|ratio| aims.iter().map(move |&aim| OperatingPoint { ratio, aim }))
            .collect()
    }

    /// What the feed adds to the direction cosines that the ports are phased for, in wavelengths at the design frequency. A
    /// delay line's phase grows with the frequency.
    fn step(&self, point: OperatingPoint) -> Vec3 {
        point.aim.unwrap_or(self.aim) * if self.has_delays() { point.ratio } else { 1.0 } - self.aim
    }

    pub fn has_delays(&self) -> bool {
        self.band.as_ref().is_some_and(|band| band.steering == Steering::TrueTimeDelay)
    }

    /// What the feed turns each port by, if it does. Phase shifters keep to their steps, and delay lines have none.
    pub fn phasors(&self, nominal: &Antenna, point: OperatingPoint) -> Option<Vec<Complex64>> {
        let (step, feed) = (self.step(point), &nominal.feed);
        let on_step = |phasor| if self.has_delays() { phasor } else { feed.states.rounded(phasor) };
        (step != Vec3::zeros()).then(|| {
            steering_phasors(&feed.centres(nominal.positions()), &step).into_iter().map(on_step).collect()
        })
    }

    /// The design's `nominal` antenna at `ratio` times its frequency, behind the same feed.
    pub fn detuned<'a>(&self, nominal: &'a Antenna, ratio: f64) -> Result<Cow<'a, Antenna>, Failure> {
        let Some(band) = self.band.as_ref().filter(|_| ratio != 1.0) else {
            return Ok(Cow::Borrowed(nominal));
        };
        Ok(Cow::Owned(band.antenna(ratio)?.fed_by(nominal.feed.clone())))
    }

    /// The antenna on which the design's own excitations give its pattern at a point.
    pub fn antenna<'a>(
        &self,
        nominal: &'a Antenna,
        point: OperatingPoint,
    ) -> Result<Cow<'a, Antenna>, Failure> {
        let detuned = self.detuned(nominal, point.ratio)?;
        Ok(match self.phasors(nominal, point) {
            Some(phasors) => Cow::Owned(detuned.turned_by(&phasors)),
            None => detuned,
        })
    }

    /// The excitations that give the same pattern on the [`Self::detuned`] antenna.
    pub fn steered(
        &self,
        nominal: &Antenna,
        excitations: &[Complex64],
        point: OperatingPoint,
    ) -> Vec<Complex64> {
        let Some(phasors) = self.phasors(nominal, point) else { return excitations.to_vec() };
        let turned = |(excitation, branch): (&Complex64, &Option<(usize, f64)>)| {
            branch.map_or(*excitation, |(port, _)| excitation * phasors[port])
        };
        excitations.iter().zip(&nominal.feed.branches).map(turned).collect()
    }

    /// Where the lobes of the design's pattern go.
    pub fn lobe_motion(&self, nominal: &Antenna, point: OperatingPoint) -> Motion {
        Motion::of(nominal.positions()).shifted(self.step(point)).scaled(point.ratio.recip())
    }

    /// Where its beams then are.
    pub fn intent(&self, nominal: &Antenna, intent: &Intent, point: OperatingPoint) -> Intent {
        if point == OperatingPoint::DESIGN {
            intent.clone()
        } else {
            intent.moved(self.lobe_motion(nominal, point))
        }
    }

    /// How its goals move: with the aim, by the same step in the antenna's own u and v. The frequency leaves them where they are.
    pub fn goal_motion(&self, nominal: &Antenna, point: OperatingPoint) -> Option<Motion> {
        let frame = nominal.mounting.rotation.transpose();
        point.aim.map(|aim| Motion::in_uv(nominal.positions(), frame).shifted(aim - self.aim))
    }
}
