//! The band across which a design's goals must hold. At each frequency 0 dB is that frequency's own.

use std::f64::consts::PI;
use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{Antenna, System};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{distinct, max_of, min_of};
use crate::progress::Failure;

/// The fewest and the most steps across a band at which it is judged.
const MIN_STEPS: usize = 16;
const MAX_STEPS: usize = 128;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BandGoal {
    /// The band's width over the design frequency, which is its middle. Give this or `frequencies_hz`.
    #[schema(minimum = 0, maximum = 1.6)]
    fractional_bandwidth: Option<f64>,
    /// The goals hold at these and at the request's `frequency_hz`, but not between them. Each is from a fifth to five times that.
    #[schema(min_items = 1, max_items = 32)]
    frequencies_hz: Option<Vec<f64>>,
    #[serde(default)]
    steering: Steering,
}

/// Phase shifters hold every phase across the band. True time delay steers to the main beam at every frequency, and
/// leaves the rest of each phase to a phase shifter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "phase_shifters")]
pub enum Steering {
    #[default]
    PhaseShifters,
    TrueTimeDelay,
}

/// Over the design frequency.
#[derive(Clone)]
pub enum Frequencies {
    /// All of a band of this width about it.
    Fraction(f64),
    /// Rising.
    Listed(Vec<f64>),
}

#[derive(Clone)]
pub struct Band {
    pub frequencies: Frequencies,
    pub steering: Steering,
    system: System,
    /// The antenna at the lowest and the highest frequency, each with its ratio to the design's.
    pub ends: Arc<[(f64, Antenna); 2]>,
}

/// Each of some frequencies over the design's. A refusal points to `frequencies_hz`.
pub fn ratios_of(frequencies_hz: &[f64], design_hz: Option<f64>) -> Result<Vec<f64>, Invalid> {
    let detail = "needs a design with a frequency_hz: use fractional_bandwidth";
    let design_hz = design_hz.ok_or_else(|| Invalid::at("/frequencies_hz", detail))?;
    each("/frequencies_hz", frequencies_hz, |hz| {
        let detail = format_args!("must be from a fifth to five times the design's {design_hz:e} Hz");
        require((0.2..=5.0).contains(&(hz / design_hz)), "", detail).map(|()| hz / design_hz)
    })
}

impl BandGoal {
    /// A band of no width is none.
    pub fn resolve(&self, system: &System) -> Result<Option<Band>, Invalid> {
        let (frequencies, [low, high]) = match (self.fractional_bandwidth, &self.frequencies_hz) {
            (Some(0.0), None) => return Ok(None),
            (Some(width), None) => (Frequencies::Fraction(width), [1.0 - 0.5 * width, 1.0 + 0.5 * width]),
            (None, Some(listed)) => {
                let ratios = distinct(ratios_of(listed, system.frequency_hz)?.into_iter());
                let all = || ratios.iter().copied().chain([1.0]);
                let ends = [min_of(all()), max_of(all())];
                (Frequencies::Listed(ratios), ends)
            }
            (Some(_), Some(_)) => {
                let detail = "cannot stand beside fractional_bandwidth: keep one of them";
                return Err(Invalid::at("/frequencies_hz", detail));
            }
            (None, None) => {
                return Err(Invalid::at("/fractional_bandwidth", "is required, or else frequencies_hz"));
            }
        };
        let at =
            |ratio: f64| system.at(ratio).map(|antenna| (ratio, antenna)).map_err(|why| Invalid::at("", why));
        let ends = [at(low)?, at(high)?].into();
        let gap = match &frequencies {
            Frequencies::Fraction(_) => system.gap_in_file([low, high]),
            Frequencies::Listed(ratios) => ratios.iter().find_map(|&ratio| system.gap_in_file([ratio; 2])),
        };
        gap.into_iter().for_each(|warning| system.library.warn(warning));
        Ok(Some(Band { frequencies, steering: self.steering, system: system.clone(), ends }))
    }
}

impl Band {
    /// The antenna at `ratio` times the design frequency.
    pub fn antenna(&self, ratio: f64) -> Result<Antenna, Failure> {
        let end = self.ends.iter().find(|(own, _)| *own == ratio).map(|(_, antenna)| Ok(antenna.clone()));
        end.unwrap_or_else(|| self.system.at(ratio))
            .map_err(|why| Failure::NoSolution(format!("The band cannot be judged: {why}")))
    }

    pub fn is_continuous(&self) -> bool {
        matches!(self.frequencies, Frequencies::Fraction(_))
    }

    /// A frequency over the design's, for a share of the way across. Frequencies crowd toward the ends, as the lobes of a
    /// null that is held across the band do.
    pub fn ratio(&self, share: f64) -> f64 {
        let [(low, _), (high, _)] = &*self.ends;
        match share {
            0.0 => *low,
            1.0 => *high,
            _ => 0.5 * (low + high) - 0.5 * (high - low) * (PI * share).cos(),
        }
    }

    /// How many steps cross it: eight for each beamwidth that a lobe can move.
    pub fn steps(&self) -> usize {
        let width = self.ends[1].0 - self.ends[0].0;
        ((8.0 * width * self.system.antenna.aperture.length) as usize).clamp(MIN_STEPS, MAX_STEPS)
    }

    /// The frequencies between its ends: those that are listed, or else those that cut it into so many steps. The
    /// design's own is left out.
    pub fn inner(&self, steps: usize) -> Vec<f64> {
        let mut ratios = match &self.frequencies {
            Frequencies::Fraction(_) => {
                Vec::from_iter((1..steps).map(|step| self.ratio(step as f64 / steps as f64)))
            }
            Frequencies::Listed(ratios) => ratios.clone(),
        };
        ratios.retain(|ratio| (ratio - 1.0).abs() > 1e-12 && self.ends.iter().all(|(end, _)| end != ratio));
        ratios
    }
}
