//! What a user should know about any pattern, whichever method made it.

use super::field::{Pattern, Sample};
use super::lobes::intent::Intent;
use super::lobes::main_lobe::Lobes;
use super::metrics::Metrics;
use crate::direction::{Angles, Aperture, Region, Symmetry, separation};
use crate::limits;
use crate::numerics::{Vec3, db};
use crate::progress::Stopped;
use crate::words::{Topic, Warning};

/// A lobe that is this much higher than the beam is named.
const HIGHER_LOBE_DB: f64 = 0.05;
/// A grating lobe that rounds to this level or lower is lost among the sidelobes.
const HARMLESS_GRATING_DB: f64 = -29.95;
/// A beam is far off its aim when the aim lies outside its half-power width.
const OFF_AIM_DB: f64 = 3.0;
/// Directions this many beamwidths apart differ only by rounding.
const SAME_AIM: f64 = 1e-6;

/// A `steer` this many degrees out of a line's plane was meant to move the beam there.
const OUT_OF_PLANE_DEG: f64 = 1.0;
/// The gain may pass the directivity by this much, as it does for directive elements half a wavelength apart.
const EXCESS_GAIN_DB: f64 = 1.0;
/// Fields that cancel by more than this are superdirective.
const CANCELLATION_DB: f64 = 15.0;

/// A measured pattern, with what its request said.
pub struct Review<'a> {
    pub pattern: &'a Pattern<'a>,
    pub lobes: &'a Lobes,
    pub metrics: &'a Metrics,
    pub intent: &'a Intent,
    pub steer: Option<Vec3>,
    /// Whether the request gives its directions in azimuth and elevation.
    pub in_azimuth: bool,
}

impl Review<'_> {
    pub fn warnings(&self) -> Result<Vec<Warning>, Stopped> {
        let found = [
            (Topic::Unsteerable, self.unsteerable()),
            (Topic::OffAim, self.off_aim()?),
            (Topic::HigherLobe, self.higher_lobe()),
            (Topic::GratingLobe, self.grating_lobe()),
            (Topic::ImpossibleGain, self.impossible_gain()),
            (Topic::Superdirective, self.superdirective()),
        ];
        Ok(found.into_iter().filter_map(|(topic, text)| Some(topic.warning(text?))).collect())
    }

    fn place(&self, direction: impl Into<Angles>) -> String {
        direction.into().words(self.in_azimuth)
    }

    /// Ports on one line steer only along it. Across it the elements decide where the beam is.
    fn unsteerable(&self) -> Option<String> {
        let (steer, antenna) = (self.steer?, self.pattern.antenna);
        let (centres, facing) = (antenna.feed.centres(antenna.positions()), antenna.geometry.normals[0]);
        let ports = Aperture::of(&centres, true);
        let (in_plane, cause) = if ports.length < limits::COINCIDENT {
            (facing, "The array has its ports in one place")
        } else if ports.symmetry == Symmetry::Cone {
            let (axis, along) = (ports.axis(), ports.axis().dot(&steer));
            let broadside = (facing - axis * facing.dot(&axis)).try_normalize(1e-6)?;
            (
                axis * along + broadside * (1.0 - along * along).max(0.0).sqrt(),
                "The array's ports lie on a line and steer only along it",
            )
        } else {
            return None;
        };
        let is_stronger = self.pattern.power(&in_plane) > (1.0 + 1e-6) * self.pattern.power(&steer);
        (is_stronger && separation(&steer, &in_plane).to_degrees() > OUT_OF_PLANE_DEG).then(|| format!(
            "{cause}, so the beam cannot follow `steer` to {}. It stays at {}. `mounting` turns the whole antenna.",
            self.place(steer), self.place(self.lobes.beam.direction)
        ))
    }

    /// Only pencil beams are meant to peak on their aims. A difference pair has its null there.
    fn off_aim(&self) -> Result<Option<String>, Stopped> {
        let Self { pattern, lobes, intent, .. } = self;
        if !lobes.beams.regions.iter().all(Region::is_point) {
            return Ok(None);
        }
        let below_db = |aim: &Vec3, top: &Sample| -db(pattern.power(aim) / top.value);
        // A pattern that is designed off broadside keeps that offset when it is steered.
        let is_aim = |steer: &Vec3| {
            intent
                .pointing()
                .is_none_or(|aim| pattern.antenna.aperture.beamwidths_between(&aim, steer) < SAME_AIM)
        };
        if let Some(steer) = self.steer.filter(|steer| lobes.beams.regions.len() == 1 && is_aim(steer)) {
            let (below_db, peak) = (below_db(&steer, &lobes.beam), self.place(lobes.beam.direction));
            let text = || {
                format!(
                    "The pattern peaks at {peak}, and is {below_db:.1} dB lower in the direction of `steer`."
                )
            };
            return Ok((below_db > OFF_AIM_DB).then(text));
        }
        for Region { centre: aim, .. } in intent.beams.iter().filter(|_| intent.aim.is_none()) {
            let top = if intent.beams.len() == 1 { lobes.beam } else { lobes.peak_near(pattern, aim)? };
            if below_db(aim, &top) > OFF_AIM_DB {
                return Ok(Some(format!(
                    "The beam that is aimed at {} has its peak at {}, and is {:.1} dB lower on its aim.",
                    self.place(*aim),
                    self.place(top.direction),
                    below_db(aim, &top)
                )));
            }
        }
        Ok(None)
    }

    fn higher_lobe(&self) -> Option<String> {
        let above_db = db(self.lobes.peak.value / self.lobes.beam.value);
        (above_db >= HIGHER_LOBE_DB).then(|| format!(
            "The lobe at {} is {above_db:.1} dB higher than the beam, and `metrics` describes that lobe as the peak. The beam is at {}.",
            self.place(self.metrics.peak), self.place(self.lobes.beam.direction)
        ))
    }

    fn grating_lobe(&self) -> Option<String> {
        let lobe = self.metrics.grating_lobes.first().filter(|lobe| lobe.level_db > HARMLESS_GRATING_DB)?;
        let (antenna, aim) = (self.pattern.antenna, self.lobes.beams.aim);
        // A lobe within one unit of u of the beam is in view even when the beam is on boresight.
        let offset = antenna.aperture.seen(&(Vec3::from(lobe.direction) - aim)).norm();
        let is_steered_in = offset > 1.0 + 1e-6 && aim != antenna.mounting.boresight();
        Some(format!(
            "The pattern has a grating lobe at {}, {:.1} dB below the peak. Closer spacing{} removes it.",
            self.place(lobe.direction),
            lobe.level_db.abs(),
            if is_steered_in { " or less steering" } else { "" }
        ))
    }

    fn impossible_gain(&self) -> Option<String> {
        let (Metrics { gain_dbi, directivity_dbi, .. }, antenna) = (self.metrics, self.pattern.antenna);
        let cause = if antenna.count() == 1 && antenna.element.subarray.is_none() {
            "The element's gain is too high for its pattern."
        } else {
            "The gain takes each element to radiate as it would alone, and these elements are too close for that."
        };
        (*gain_dbi > directivity_dbi + EXCESS_GAIN_DB).then(|| format!(
            "The gain of {gain_dbi:.1} dBi is above the directivity of {directivity_dbi:.1} dBi, which no real antenna can be. {cause} Plan with the directivity: an export uses it when it is given an `efficiency`."
        ))
    }

    fn superdirective(&self) -> Option<String> {
        // Against the element's own ratio of directivity to gain, which is not 1 for the 3GPP element.
        let cancelled_db = self.metrics.directivity_dbi - self.metrics.gain_dbi
            + db(self.pattern.antenna.element.mean_gain());
        (cancelled_db > CANCELLATION_DB).then(|| format!(
            "The excitations are superdirective: their fields cancel to {cancelled_db:.0} dB below what the same elements would radiate alone, so small errors will ruin the pattern."
        ))
    }
}
