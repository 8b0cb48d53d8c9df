//! A design with its own steering taken out, so that its aim can be moved to any direction.

use crate::antenna::steering_phasors;
use crate::direction::{Motion, Region, Symmetry};
use crate::numerics::{Complex64, LEAST_POWER, Vec3};
use crate::pattern::field::{Pattern, Sample};
use crate::pattern::lobes::intent::{Intent, MainBeams, are_real};
use crate::pattern::lobes::main_lobe::Lobes;
use crate::progress::Stopped;

pub struct Steerable<'a> {
    pub pattern: Pattern<'a>,
    pub lobes: &'a Lobes,
    /// Each port's phase is taken back by that of its centre, and is not rounded.
    pub unsteered: Vec<Complex64>,
    pub beams: MainBeams,
    /// The direction that stands for the beam, before it is moved.
    pub centre: Vec3,
    /// The array's motion that moves nothing.
    pub at_rest: Motion,
}

/// The highest sidelobe with the beam at `aim`. Its value is relative to the beam.
#[derive(Clone, Copy, Debug)]
pub struct ScannedLobe {
    pub aim: Vec3,
    pub sidelobe: Option<Sample>,
}

impl ScannedLobe {
    pub fn level(&self) -> f64 {
        self.sidelobe.map_or(0.0, |lobe| lobe.value)
    }
}

impl<'a> Steerable<'a> {
    /// `lobes` are the pattern's, found with `intent`.
    pub fn new(pattern: Pattern<'a>, intent: &Intent, lobes: &'a Lobes) -> Self {
        let Pattern { antenna, excitations, .. } = pattern;
        let (pattern, at_rest) = (pattern.exact(), Motion::of(antenna.positions()));
        // Bare amplitudes on a curved array form no beam until they are steered.
        let is_bare = antenna.aperture.symmetry == Symmetry::None
            && intent.pointing().is_none()
            && are_real(&pattern.delivered());
        if is_bare && lobes.beams.regions.len() == 1 {
            let beams = MainBeams { aim: Vec3::z(), regions: vec![Region::point(Vec3::z())] };
            return Self {
                pattern,
                lobes,
                unsteered: excitations.to_vec(),
                beams,
                centre: Vec3::z(),
                at_rest,
            };
        }
        let (feed, aim) = (&antenna.feed, lobes.beams.aim);
        let back = steering_phasors(&feed.centres(antenna.positions()), &-aim);
        let unsteered = feed.excitations(&Vec::from_iter(
            feed.weights_of(excitations).iter().zip(back).map(|(w, back)| w * back),
        ));
        Self {
            pattern,
            lobes,
            unsteered,
            beams: lobes.beams.clone(),
            centre: lobes.centre(&pattern),
            at_rest,
        }
    }

    /// What the feed gives when it steers the design to `aim`.
    pub fn excitations(&self, aim: &Vec3) -> Vec<Complex64> {
        self.pattern.antenna.steered_by_ports(&self.unsteered, aim)
    }

    /// What moving the design's aim to `aim` does to its pattern.
    pub fn motion(&self, aim: &Vec3) -> Motion {
        self.at_rest.shifted(aim - self.beams.aim)
    }

    /// The gain in the middle of the beam, when that is aimed at `aim`.
    pub fn beam_gain(&self, aim: &Vec3) -> f64 {
        let centre = if self.centre == self.beams.aim { *aim } else { self.motion(aim).apply(&self.centre) };
        let excitations = self.excitations(aim);
        let steered = self.pattern.driven_by(&excitations);
        steered.power(&centre) / steered.input_power().max(LEAST_POWER)
    }

    pub fn measure(&self, aim: Vec3) -> Result<ScannedLobe, Stopped> {
        let intent = Intent { aim: Some(aim), ..self.beams.moved(self.motion(&aim)) };
        let lobes = Lobes::find(&self.pattern.driven_by(&self.excitations(&aim)), &intent)?;
        let relative =
            |lobe: Sample| Sample { value: lobe.value / lobes.beam.value.max(LEAST_POWER), ..lobe };
        Ok(ScannedLobe { aim, sidelobe: lobes.sidelobe.map(relative) })
    }
}
