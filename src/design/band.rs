//! The band across which a design's goals must hold. Its phases stay fixed, and at each frequency 0 dB is that frequency's own.

use std::f64::consts::PI;
use std::sync::Arc;

use rayon::prelude::*;

use crate::antenna::{Antenna, System};
use crate::invalid::Invalid;
use crate::numerics::max_of;
use crate::pattern::Goal;
use crate::progress::Failure;

/// The fewest and the most steps across a band at which it is judged.
const MIN_STEPS: usize = 16;
const MAX_STEPS: usize = 128;

#[derive(Clone)]
pub struct Band {
    /// Its width over the design frequency, which is its middle.
    pub fractional_bandwidth: f64,
    system: System,
    /// The antenna at the lowest and the highest frequency, each with its ratio to the design's.
    pub ends: Arc<[(f64, Antenna); 2]>,
}

impl Band {
    /// A refusal points to the request's `band`.
    pub fn new(fractional_bandwidth: f64, system: &System) -> Result<Self, Invalid> {
        let ratios = [1.0 - 0.5 * fractional_bandwidth, 1.0 + 0.5 * fractional_bandwidth];
        let at = |ratio: f64| Ok((ratio, system.at(ratio).map_err(|why| Invalid::at("/band", why))?));
        let ends = [at(ratios[0])?, at(ratios[1])?].into();
        system.gap_in_file(ratios).into_iter().for_each(|warning| system.library.warn(warning));
        Ok(Self { fractional_bandwidth, system: system.clone(), ends })
    }

    /// The antenna at `ratio` times the design frequency.
    pub fn antenna(&self, ratio: f64) -> Result<Antenna, Failure> {
        self.system.at(ratio).map_err(|why| Failure::NoSolution(format!("The band cannot be judged: {why}")))
    }

    /// A frequency over the design's, for a share of the way across. Frequencies crowd toward the ends, as the lobes of a
    /// null that is held across the band do.
    pub fn ratio(&self, share: f64) -> f64 {
        1.0 - 0.5 * self.fractional_bandwidth * (PI * share).cos()
    }

    /// How many steps cross it: eight for each beamwidth that a lobe can move.
    pub fn steps(&self) -> usize {
        ((8.0 * self.fractional_bandwidth * self.system.antenna.aperture.length) as usize)
            .clamp(MIN_STEPS, MAX_STEPS)
    }

    /// Each goal where it is worst in the band, with that frequency. `judge` gives the goals on an antenna of the band, from its
    /// ratio to the design frequency, and `nominal` are those at the design frequency.
    pub fn worst(
        &self,
        nominal: &[Goal],
        judge: impl Fn(&Antenna, f64) -> Result<Vec<Goal>, Failure> + Sync,
    ) -> Result<Vec<(Goal, f64)>, Failure> {
        let at_shares = |shares: Vec<f64>| {
            let ratios = shares.into_par_iter().map(|share| self.ratio(share));
            ratios
                .map(|ratio| Ok((judge(&self.antenna(ratio)?, ratio)?, ratio)))
                .collect::<Result<Vec<_>, Failure>>()
        };
        let steps = self.steps() as f64;
        let mut judged = at_shares((0..=self.steps()).map(|step| step as f64 / steps).collect())?;

        // Between steps, the top of the parabola through each local maximum that could pass the worst so far.
        let mut tops = Vec::new();
        for goal in 0..nominal.len() {
            let curve: Vec<f64> = judged.iter().map(|(goals, _)| goals[goal].severity).collect();
            for (step, &[before, here, after]) in curve.array_windows().enumerate() {
                let (slope, bend) = (0.5 * (after - before), 2.0 * here - before - after);
                if here >= before.max(after)
                    && here + slope * slope / bend > max_of(curve.iter().copied()) + 1e-4
                {
                    tops.push((step as f64 + 1.0 + slope / bend) / steps);
                }
            }
        }
        judged.extend(at_shares(tops)?);
        let worst = |(goal, nominal): (usize, &Goal)| {
            let others = judged.iter().map(|(goals, ratio)| (&goals[goal], *ratio));
            let (goal, ratio) =
                others.fold((nominal, 1.0), |a, b| if b.0.severity > a.0.severity { b } else { a });
            (goal.clone(), ratio)
        };
        Ok(nominal.iter().enumerate().map(worst).collect())
    }
}
