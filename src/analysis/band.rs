//! A design away from its frequency: the array grows in wavelengths, and phase shifters do not follow.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::DesignUnderAnalysis;
use crate::antenna::{Angles, Antenna, Motion, Region, separation};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Complex64, Vec3, db, linspace, max_of, phasor, round_to};
use crate::pattern::{Goal, Lobes, Pattern, Reflections};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::mask::hardware::Subarrays;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BandSpec {
    /// The band's width over the design frequency, which is its middle. Give this or `frequencies_hz`.
    #[schema(minimum = 0, maximum = 1.6)]
    fractional_bandwidth: Option<f64>,
    /// Frequencies across that band, with both its ends.
    #[schema(minimum = 2, maximum = 201, default = 11)]
    points: Option<u32>,
    /// Each from a fifth to five times the design's `frequency_hz`.
    #[schema(min_items = 1, max_items = 201)]
    frequencies_hz: Option<Vec<f64>>,
    /// If left out, `phase_shifters`, or `true_time_delay` where `subarrays` are given.
    steering: Option<Steering>,
    /// Elements that share one delay line, and have a phase shifter each.
    subarrays: Option<Subarrays>,
}

/// Phase shifters hold every phase across the band. True time delay steers to the main beam at every frequency, and
/// leaves the rest of each phase to a phase shifter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "phase_shifters")]
pub enum Steering {
    PhaseShifters,
    TrueTimeDelay,
}

#[derive(Deserialize, Serialize, ToSchema)]
pub struct BandPoint {
    /// Over the design frequency.
    pub ratio: f64,
    /// `null` if the design has none.
    #[schema(required)]
    pub frequency_hz: Option<f64>,
    /// The peak of the main beam.
    pub peak: Angles,
    /// From where that is at the design frequency. For a beam that is a ring, it is measured across the ring.
    pub squint_deg: f64,
    /// At that peak.
    pub gain_dbi: f64,
    /// Toward the beam's direction at the design frequency.
    pub gain_on_target_dbi: f64,
    #[schema(required)]
    pub sidelobe_db: Option<f64>,
    /// The highest level within any of the design's nulls; `null` if it has none.
    #[schema(required)]
    pub null_depth_db: Option<f64>,
    /// The design's, judged at this frequency.
    pub goals: Vec<Goal>,
    /// Only for a design with `coupling`, at the frequencies that its S-parameters cover.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coupling: Option<Reflections>,
}

#[derive(Deserialize, Serialize, ToSchema)]
pub struct BandReport {
    pub worst_squint_deg: f64,
    /// The most that `gain_on_target_dbi` falls below the gain at the design frequency.
    pub worst_gain_loss_db: f64,
    pub warnings: Vec<String>,
    pub points: Vec<BandPoint>,
}

/// Where a `pencil` beam that was steered to `aim` points, when its delays are shared. Each sub-array's own beam has the `squint` of
/// phase shifters alone, and the array's beam is the highest lobe under that. For long sub-arrays it is no longer the lobe on the aim.
fn beam_of_subarrays(pencil: &Pattern, aim: &Vec3, squint: &Motion) -> Result<Vec3, Stopped> {
    let squinted = squint.apply(aim);
    let reach = Region::cone(squinted, separation(&squinted, aim).to_degrees().max(1e-6));
    Ok(pencil.highest_in(&reach)?.direction)
}

impl BandSpec {
    /// For each element, the centre of the sub-array whose delay line it shares, if there are sub-arrays.
    pub fn delay_centres(&self, antenna: &Antenna) -> Result<Option<Vec<Vec3>>, Invalid> {
        let Some(subarrays) = &self.subarrays else { return Ok(None) };
        let detail = "share delay lines, so `steering` must be true_time_delay";
        require(self.steering != Some(Steering::PhaseShifters), "/subarrays", detail)?;
        let (labels, mut sums) =
            (subarrays.labels(antenna.unmounted().positions())?, HashMap::<_, (Vec3, f64)>::new());
        for (label, position) in labels.iter().zip(antenna.positions()) {
            let (sum, count) = sums.entry(label).or_default();
            (*sum, *count) = (*sum + position, *count + 1.0);
        }
        Ok(Some(labels.iter().map(|label| sums[label].0 / sums[label].1).collect()))
    }

    /// Each frequency over the design's.
    pub fn ratios(&self, design_hz: Option<f64>) -> Result<Vec<f64>, Invalid> {
        match (self.fractional_bandwidth, &self.frequencies_hz, design_hz) {
            (Some(width), None, _) => {
                let ratios =
                    linspace(1.0 - 0.5 * width, 1.0 + 0.5 * width, self.points.unwrap_or(11) as usize);
                Ok(ratios.map(|ratio| round_to(ratio, 12)).collect())
            }
            (None, Some(_), _) if self.points.is_some() => {
                Err(Invalid::at("/points", "is only for fractional_bandwidth: remove it"))
            }
            (None, Some(listed), Some(nominal)) => each("/frequencies_hz", listed, |hz| {
                let detail = format_args!("must be from a fifth to five times the design's {nominal:e} Hz");
                require((0.2..=5.0).contains(&(hz / nominal)), "", detail).map(|()| hz / nominal)
            }),
            (None, Some(_), None) => Err(Invalid::at(
                "/frequencies_hz",
                "needs a design with a frequency_hz: use fractional_bandwidth",
            )),
            _ => Err(Invalid::at("", "give either fractional_bandwidth or frequencies_hz")),
        }
    }

    /// `detuned` gives the antenna at each of `ratios`, and `centres` are [`Self::delay_centres`].
    pub fn run(
        &self,
        design: &DesignUnderAnalysis,
        (ratios, design_hz): (&[f64], Option<f64>),
        centres: Option<&[Vec3]>,
        detuned: impl Fn(f64) -> Result<Antenna, Invalid> + Sync,
        progress: &Progress,
    ) -> Result<BandReport, Failure> {
        progress.stage("sweeping", 1.0);
        let (part, done) = (progress.part(), std::sync::atomic::AtomicU32::new(0));
        let nominal = design.pattern(&part);
        let centre = Lobes::find(&nominal, &design.intent)?;
        let (target, at_rest) = (centre.beam, Motion::of(&design.antenna.geometry));
        let has_delays = self.steering == Some(Steering::TrueTimeDelay) || centres.is_some();
        let aim = if has_delays { centre.beams.aim } else { Vec3::zeros() };
        let paths = Vec::from_iter(centres.unwrap_or(design.antenna.positions()).iter().map(|p| p.dot(&aim)));
        let amplitudes = Vec::from_iter(design.excitations.iter().map(|a| Complex64::from(a.norm())));
        let pencil = design.antenna.steered(&amplitudes, &aim);
        let point = |&ratio: &f64| {
            let antenna = &detuned(ratio).map_err(|why| {
                Failure::NoSolution(format!("At {ratio} times the design frequency, {why}"))
            })?;
            // Delay lines add phase in step with the frequency. The larger array then shrinks the whole pattern in u and v.
            let delayed = |excitations: &[Complex64]| {
                Vec::from_iter(
                    excitations.iter().zip(&paths).map(|(a, path)| a * phasor((1.0 - ratio) * path)),
                )
            };
            let excitations = delayed(&design.excitations);
            let pattern = Pattern::new(antenna, &excitations, &part);
            let shift = match centres {
                Some(_) => {
                    ratio
                        * beam_of_subarrays(
                            &pattern.driven_by(&delayed(&pencil)),
                            &aim,
                            &at_rest.scaled(ratio.recip()),
                        )?
                        - aim
                }
                None => (ratio - 1.0) * aim,
            };
            let motion = at_rest.shifted(shift).scaled(ratio.recip());
            let lobes = Lobes::find(&pattern, &centre.beams.moved(motion))?;
            let top = lobes.peak_near(&pattern, &motion.apply(&target.direction))?;
            let goals = (design.judge)(&pattern, &lobes)?.goals;
            let nulls = goals.iter().filter(|goal| goal.is_null).filter_map(|goal| goal.achieved);
            progress.report(
                f64::from(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) / ratios.len() as f64,
            );
            Ok(BandPoint {
                ratio,
                frequency_hz: design_hz.map(|hz| round_to(hz * ratio, 3)),
                peak: top.direction.into(),
                squint_deg: round_to(centre.pointing_error_deg(antenna, &top.direction), 4),
                gain_dbi: db(top.value / pattern.input_power()),
                gain_on_target_dbi: db(pattern.power(&target.direction) / pattern.input_power()),
                sidelobe_db: lobes.sidelobe.map(|lobe| db(lobe.value / lobes.peak.value).min(0.0)),
                coupling: design.coupling.as_ref().and_then(|coupling| coupling.detuned(ratio, &excitations)),
                null_depth_db: nulls.reduce(f64::max),
                goals,
            })
        };
        let points: Vec<BandPoint> = ratios.par_iter().map(point).collect::<Result<_, Failure>>()?;
        let warning = |what: &str, holds: &dyn Fn(&BandPoint) -> bool| {
            let count = points.iter().filter(|point| holds(point)).count();
            (count > 0).then(|| format!("{what} at {count} of the {} frequencies.", points.len()))
        };
        let warnings = [
            warning("A goal is missed", &|point| point.goals.iter().any(|goal| !goal.met)),
            warning("A lobe is as high as the beam or higher", &|point| {
                point.sidelobe_db.is_some_and(|level| level > -0.01)
            }),
            warning("The active reflection passes its limit", &|point| {
                point.coupling.iter().any(|ports| !ports.flagged.is_empty())
            }),
            warning("The S-parameters do not cover the band, so there is no `coupling`", &|point| {
                design.coupling.is_some() && point.coupling.is_none()
            }),
        ];
        let gain = db(target.value / nominal.input_power());
        Ok(BandReport {
            worst_squint_deg: max_of(points.iter().map(|point| point.squint_deg)),
            worst_gain_loss_db: max_of(points.iter().map(|point| gain - point.gain_on_target_dbi)),
            warnings: warnings.into_iter().flatten().collect(),
            points,
        })
    }
}
