//! A design away from its frequency: the array grows in wavelengths, and phase shifters do not follow.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::judging_cost;
use crate::antenna::{Antenna, Feed, PortStates, Subarrays, System};
use crate::design::{Band, Design, Frequencies, Steering, ratios_of};
use crate::direction::{Angles, Motion, Region, separation};
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, Vec3, db, linspace, max_of, min_of, phasor, round_to};
use crate::pattern::{DataSheetRow, Goal, Lobes, Pattern, Reflections};
use crate::progress::{Cost, Failure, Progress, Stopped};
use crate::words::{Quantity, Warning};

/// The most missed goals that get a warning each. `goals` has them all.
const MAX_NAMED_GOALS: usize = 16;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BandSpec {
    /// The band's width over the design frequency, which is its middle. Give this or `frequencies_hz`, unless the design has a `band`.
    #[schema(minimum = 0, maximum = 1.6)]
    fractional_bandwidth: Option<f64>,
    /// Frequencies across that band, with both its ends.
    #[schema(minimum = 2, maximum = 201, default = 11)]
    points: Option<u32>,
    /// Each from a fifth to five times the design's `frequency_hz`.
    #[schema(min_items = 1, max_items = 201)]
    frequencies_hz: Option<Vec<f64>>,
    /// If left out, `true_time_delay` where `subarrays` are given, and otherwise that of the design's `band`, or `phase_shifters`.
    steering: Option<Steering>,
    /// Elements that share one delay line, and have a phase shifter each.
    subarrays: Option<Subarrays>,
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
    /// At that peak, over the mean power in both polarisations. Results that were stored before it existed have none.
    #[serde(default)]
    #[schema(value_type = f64)]
    pub directivity_dbi: Option<f64>,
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
    /// The design's, each at the frequency where it is worst.
    #[serde(default)]
    pub goals: Vec<Goal>,
    #[schema(value_type = Vec<String>)]
    pub warnings: Vec<Warning>,
    pub points: Vec<BandPoint>,
    /// A row for each of those. Results that were stored before it existed have none.
    #[serde(default)]
    pub data_sheet: Vec<DataSheetRow>,
}

/// A request that has been checked.
pub struct BandSweep {
    /// Each frequency over the design's.
    pub ratios: Vec<f64>,
    has_delays: bool,
    /// For each element, the centre of those that share its delay line, if any share one.
    centres: Option<Vec<Vec3>>,
    /// Of one frequency.
    pub cost: Cost,
}

/// Where a `pencil` beam that was steered to `aim` points, when its delays are shared. Each sub-array's own beam has the `squint` of
/// phase shifters alone, and the array's beam is the highest lobe under that. For long sub-arrays it is no longer the lobe on the aim.
fn beam_of_subarrays(pencil: &Pattern, aim: &Vec3, squint: &Motion) -> Result<Vec3, Stopped> {
    let squinted = squint.apply(aim);
    let reach = Region::cone(squinted, separation(&squinted, aim).to_degrees().max(1e-6));
    Ok(pencil.highest_in(&reach)?.direction)
}

impl BandSpec {
    /// For each element, the centre of those that share its delay line, if any share one.
    fn delay_centres(&self, antenna: &Antenna, has_delays: bool) -> Result<Option<Vec<Vec3>>, Invalid> {
        let Some(subarrays) = &self.subarrays else {
            let is_shared = has_delays && antenna.feed.has_shared_ports();
            return Ok(is_shared.then(|| antenna.feed.centres_by_element(antenna.positions())));
        };
        let detail = "share delay lines, so `steering` must be true_time_delay";
        require(self.steering != Some(Steering::PhaseShifters), "/subarrays", detail)?;
        let lines = Feed::new(
            subarrays.numbers(&antenna.unmounted().geometry)?,
            &vec![1.0; antenna.count()],
            PortStates::default(),
        );
        Ok(Some(lines.centres_by_element(antenna.positions())))
    }

    /// Each frequency over the design's.
    fn ratios(&self, design_hz: Option<f64>, band: Option<&Band>) -> Result<Vec<f64>, Invalid> {
        let (width, listed) =
            match (self.fractional_bandwidth, &self.frequencies_hz, band.map(|band| &band.frequencies)) {
                (None, None, Some(Frequencies::Fraction(width))) => (Some(*width), None),
                (None, None, Some(Frequencies::Listed(ratios))) => (None, Some(Ok(ratios.clone()))),
                (width, listed, _) => (width, listed.as_ref().map(|listed| ratios_of(listed, design_hz))),
            };
        match (width, listed) {
            (Some(width), None) => {
                let ratios =
                    linspace(1.0 - 0.5 * width, 1.0 + 0.5 * width, self.points.unwrap_or(11) as usize);
                Ok(ratios.map(|ratio| round_to(ratio, 12)).collect())
            }
            (None, Some(_)) if self.points.is_some() => {
                Err(Invalid::at("/points", "is only for fractional_bandwidth: remove it"))
            }
            (None, Some(ratios)) => ratios,
            _ => Err(Invalid::at("", "give either fractional_bandwidth or frequencies_hz")),
        }
    }

    /// Checks the request against a design's system, and its `band` if it has one.
    pub fn resolve(&self, system: &System, band: Option<&Band>) -> Result<BandSweep, Invalid> {
        let ratios = self.ratios(system.frequency_hz, band)?;
        let at_end = |ratio: f64| system.at(ratio).map_err(|why| Invalid::at("", why));
        at_end(min_of(ratios.iter().copied()))?;
        let cost = judging_cost(&at_end(max_of(ratios.iter().copied()))?);
        ratios
            .iter()
            .find_map(|&ratio| system.gap_in_file([ratio; 2]))
            .into_iter()
            .for_each(|gap| system.library.warn(gap));
        let has_delays = self.steering.or(band.map(|band| band.steering)) == Some(Steering::TrueTimeDelay);
        let centres = self.delay_centres(&system.antenna, has_delays)?;
        let has_delays = has_delays || centres.is_some();
        Ok(BandSweep { ratios, has_delays, centres, cost })
    }
}

/// Each goal at the point where it is worst.
fn worst_goals(points: &[BandPoint]) -> Vec<Goal> {
    let mut worst = Vec::<Goal>::new();
    for goal in points.iter().flat_map(|point| &point.goals) {
        match worst.iter_mut().find(|earlier| earlier.name == goal.name) {
            Some(earlier) if goal.severity > earlier.severity => *earlier = goal.clone(),
            Some(_) => {}
            None => worst.push(goal.clone()),
        }
    }
    worst
}

impl BandSweep {
    /// Where the delay lines steer to, if there are any. The lobes are the design's.
    pub fn delayed_toward(&self, lobes: &Lobes) -> Vec3 {
        if self.has_delays { lobes.beams.aim } else { Vec3::zeros() }
    }

    /// What those make of some excitations at `ratio` times the design frequency. They add phase in step with that.
    pub fn delayed(
        &self,
        design: &Design,
        excitations: &[Complex64],
        aim: &Vec3,
        ratio: f64,
    ) -> Vec<Complex64> {
        let places = self.centres.as_deref().unwrap_or(design.system.antenna.positions());
        excitations.iter().zip(places).map(|(a, place)| a * phasor((1.0 - ratio) * place.dot(aim))).collect()
    }

    pub fn run(&self, design: &Design, progress: &Progress) -> Result<BandReport, Failure> {
        let (ratios, centres) = (&self.ratios, self.centres.as_deref());
        progress.stage("sweeping", 1.0);
        let (part, done) = (progress.part(), std::sync::atomic::AtomicU32::new(0));
        let nominal = design.pattern(&part);
        let centre = Lobes::find(&nominal, &design.specification.intent)?;
        let (target, at_rest) = (centre.beam, Motion::of(design.system.antenna.positions()));
        let aim = self.delayed_toward(&centre);
        let amplitudes = Vec::from_iter(design.excitations.iter().map(|a| Complex64::from(a.norm())));
        let pencil =
            design.system.antenna.geometry.calibrated(design.system.antenna.steered(&amplitudes, &aim));
        let point = |&ratio: &f64| {
            let antenna = &design
                .system
                .at(ratio)
                .map_err(|why| Failure::NoSolution(format!("The band cannot be judged: {why}")))?;
            // The larger array shrinks the whole pattern in u and v.
            let delayed = |excitations: &[Complex64]| self.delayed(design, excitations, &aim, ratio);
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
            let goals = (design.specification.judge)(&pattern, &lobes)?.goals;
            let nulls = goals
                .iter()
                .filter(|goal| goal.quantity == Quantity::NullDepth)
                .filter_map(|goal| goal.achieved);
            progress.report(
                f64::from(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) / ratios.len() as f64,
            );
            let row = DataSheetRow::measure(&pattern, &lobes, (ratio, design.system.frequency_hz), None)?;
            let point = BandPoint {
                ratio,
                frequency_hz: design.system.frequency_hz.map(|hz| round_to(hz * ratio, 3)),
                peak: top.direction.into(),
                squint_deg: round_to(centre.pointing_error_deg(antenna, &top.direction), 4),
                gain_dbi: db(top.value / pattern.input_power()),
                directivity_dbi: Some(row.directivity_dbi + db(top.value / lobes.peak.value)),
                gain_on_target_dbi: db(pattern.power(&target.direction) / pattern.input_power()),
                sidelobe_db: lobes.sidelobe.map(|lobe| db(lobe.value / lobes.peak.value).min(0.0)),
                coupling: design
                    .system
                    .coupling
                    .as_ref()
                    .and_then(|coupling| coupling.detuned(ratio, &pattern.delivered())),
                null_depth_db: nulls.reduce(f64::max),
                goals,
            };
            Ok((point, row))
        };
        let (points, data_sheet): (Vec<BandPoint>, _) =
            ratios.par_iter().map(point).collect::<Result<_, Failure>>()?;
        let warning = |what: &str, holds: &dyn Fn(&BandPoint) -> bool| {
            let count = points.iter().filter(|point| holds(point)).count();
            (count > 0)
                .then(|| Warning::from(format!("{what} at {count} of the {} frequencies.", points.len())))
        };
        let goals = worst_goals(&points);
        let missed = |Goal { name, .. }: &Goal| {
            warning(&format!("The goal /{name} is missed"), &|point| {
                point.goals.iter().any(|goal| goal.name == *name && !goal.met)
            })
        };
        let missed = Vec::from_iter(goals.iter().filter_map(missed).take(MAX_NAMED_GOALS));
        let is_scanned =
            design.specification.conditions.range.as_ref().is_some_and(|range| range.scan.is_some());
        let warnings = [
            is_scanned.then(|| "These figures are at the design's own aim. The design's goals have the worst over its `scan`.".into()),
            warning("A lobe is as high as the beam or higher", &|point| {
                point.sidelobe_db.is_some_and(|level| level > -0.01)
            }),
            warning("The active reflection passes its limit", &|point| {
                point.coupling.iter().any(|ports| !ports.flagged.is_empty())
            }),
            warning("The S-parameters do not cover the band, so there is no `coupling`", &|point| {
                design.system.coupling.is_some() && point.coupling.is_none()
            }),
        ];
        let gain = db(target.value / nominal.input_power());
        Ok(BandReport {
            worst_squint_deg: max_of(points.iter().map(|point| point.squint_deg)),
            worst_gain_loss_db: max_of(points.iter().map(|point| gain - point.gain_on_target_dbi)),
            goals,
            warnings: missed.into_iter().chain(warnings.into_iter().flatten()).collect(),
            points,
            data_sheet,
        })
    }
}
