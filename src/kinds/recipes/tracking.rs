//! The three tracking jobs.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::open;
use crate::antenna::excitation;
use crate::antenna::{Antenna, Excitation, Rotation};
use crate::invalid::{Invalid, Within, each, require};
use crate::kinds::catalog::{Recipe, describe};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{AntennaSpec, Reporting, SceneSpec};
use crate::kinds::stored::{Opened, Placement, StoredResult, read};
use crate::kinds::work::Work;
use crate::numerics::Vec3;
use crate::pattern::{Goal, Measurement};
use crate::plot::records;
use crate::progress::Failure;
use crate::synthesis::Method;
use crate::synthesis::collapsed::{Collapsed, CollapsedDetails};
use crate::synthesis::driver::{Synthesis, Synthesised};
use crate::tracking::estimate::{Estimate, Reading, estimate_all};
use crate::tracking::simulate::{Simulation, SimulationSpec, Track};
use crate::tracking::{Beam, BeamsSpec, TrackerPlan, TrackerSpec};
use crate::words::{Quantity, Warning, numbered_figures, of_beams};

#[derive(Serialize, ToSchema)]
struct TrackingBeam {
    /// `flat`, `ramp_x` or `ramp_y`.
    #[schema(value_type = String)]
    name: &'static str,
    #[serde(flatten)]
    beam: Measurement,
    /// The excitations turned and steered to `steer`; `null` without it. All else is of the unsteered beam.
    #[schema(required)]
    steered_excitations: Option<Vec<Excitation>>,
    details: CollapsedDetails,
}

#[derive(Serialize, ToSchema)]
struct TrackingBeams {
    /// Those of all the beams.
    goals: Vec<Goal>,
    #[schema(value_type = Vec<String>)]
    warnings: Vec<Warning>,
    /// How far the beams were turned about boresight before steering.
    turn_deg: f64,
    beams: Vec<TrackingBeam>,
    #[serde(flatten)]
    placement: Placement,
}

#[derive(Deserialize, ToSchema)]
struct Readings {
    #[schema(min_items = 1, max_items = 100000)]
    readings: Vec<Reading>,
}

#[derive(Deserialize, Serialize, ToSchema)]
struct Estimates {
    #[schema(value_type = Vec<String>)]
    warnings: Vec<Warning>,
    /// One for each reading.
    estimates: Vec<Estimate>,
}

#[derive(Serialize, ToSchema)]
struct SimulatedTrack {
    #[schema(value_type = Vec<String>)]
    warnings: Vec<Warning>,
    #[serde(flatten)]
    track: Track,
}

/// The steering in the antenna's own frame, where tracking works.
fn ahead(antenna: &Antenna, steer: Option<Vec3>) -> Result<Option<Vec3>, Invalid> {
    let steer = steer.map(|steer| antenna.mounting.own(&steer));
    require(steer.is_none_or(|steer| steer.z > 1e-6), "/steer", "must be in front of the array")
        .map(|()| steer)
}

pub fn beams() -> Recipe {
    Recipe {
        designs: Some(designs),
        ..Recipe::new(describe!(SceneSpec, BeamsSpec => TrackingBeams), prepare_beams, open::tracking_beams)
    }
}

/// The unsteered beams, each with its kind.
type Beams = Vec<(Beam, Synthesis<Collapsed>)>;

fn checked(request: &Request) -> Result<(Beams, Reporting), Invalid> {
    let (system, reporting) =
        request.fields::<SceneSpec>()?.resolve(Collapsed::MAX_ELEMENTS, request.library)?;
    system.antenna.require_one_field("")?;
    let methods = request.fields::<BeamsSpec>()?.methods(system.antenna.unmounted())?;
    Ok((
        methods.into_iter().map(|(beam, method)| (beam, Synthesis::of(method, &system))).collect(),
        reporting,
    ))
}

fn designs(request: &Request) -> Result<Designs, Invalid> {
    let (beams, reporting) = checked(request)?;
    let of_part = |(beam, synthesis): &(Beam, Synthesis<Collapsed>)| {
        Vec::from_iter(
            synthesis.method.requirements().into_iter().map(|own| own.of_part(beam.name(), beam.words())),
        )
    };
    let of_whole = Vec::from_iter(beams.iter().flat_map(of_part));
    let mut designs =
        Designs::of(beams.into_iter().map(|(_, synthesis)| synthesis).collect(), reporting.in_azimuth);
    designs.requirements.extend(of_whole);
    Ok(designs)
}

fn prepare_beams(request: &Request) -> Result<Work, Invalid> {
    let (methods, reporting) = checked(request)?;
    let system = methods[0].1.system.clone();
    let steer = ahead(&system.antenna, reporting.steer)?;
    let plan = Reporting { steer: None, ..reporting }.plan_for(methods.len(), &system)?;
    let cost = (methods[0].1.cost() + plan.cost(&system.antenna)).times(methods.len());
    Ok(request.work(
        cost,
        |whole: &mut TrackingBeams| &mut whole.warnings,
        move |progress| {
            progress.stage("designing", 1.0);
            let (antenna, rotations) =
                (system.antenna.unmounted(), Rotation::all(system.antenna.unmounted().positions()));
            let turn = Rotation::nearest(&rotations, &steer.unwrap_or(Vec3::z()));
            let one = |(kind, method): &(Beam, Synthesis<Collapsed>)| {
                let Synthesised { measurement: beam, details, excitations } =
                    method.run(&plan, &progress.part())?;
                let (geometry, turned) =
                    (&antenna.geometry, turn.apply(&antenna.geometry.delivered(&excitations)));
                let steered = steer.and_then(|steer| {
                    excitation::normalised(&geometry.calibrated(antenna.steered(&turned, &steer)))
                });
                let steered_excitations =
                    steered.map(|steered| steered.iter().map(Excitation::from).collect());
                Ok(TrackingBeam { name: kind.name(), beam, steered_excitations, details })
            };
            let beams: Vec<TrackingBeam> = methods.par_iter().map(one).collect::<Result<_, Failure>>()?;
            let named = |TrackingBeam { name, beam, .. }: &TrackingBeam| {
                Vec::from_iter(
                    beam.goals
                        .iter()
                        .map(|goal| Goal { name: format!("{name}/{}", goal.name), ..goal.clone() }),
                )
            };
            let goals = beams.iter().flat_map(named).collect();
            let warnings = of_beams(beams.iter().map(|own| (own.name.to_owned(), &own.beam.warnings[..])));
            let placement = Placement::of(&system);
            Ok(TrackingBeams { goals, warnings, turn_deg: turn.angle_deg, beams, placement })
        },
    ))
}

pub fn estimate() -> Recipe {
    Recipe::new(describe!(AntennaSpec, TrackerSpec, Readings => Estimates), prepare_estimate, open_estimates)
}

fn open_estimates(result: &str) -> Opened<'_> {
    let Estimates { estimates, .. } = read(result)?;
    let listed =
        estimates.iter().map(|estimate| estimate.by_inversion.unwrap_or(estimate.by_slope).figures(true));
    Ok(StoredResult {
        view: records::estimates(&estimates),
        figures: numbered_figures("Reading", listed),
        ..StoredResult::default()
    })
}

/// The antenna, its tracker, and the steering in its own frame.
fn tracker(request: &Request) -> Result<(Arc<Antenna>, TrackerPlan, Option<Vec3>), Invalid> {
    let spec: AntennaSpec = request.fields()?;
    let antenna = spec.resolve(Collapsed::MAX_ELEMENTS, request.library)?.antenna;
    let detail = "has no use here, since the estimate is the same for beams that make up for it: give it to /v1/tracking/beams alone";
    require(antenna.geometry.gains.is_empty(), "/element_gains", detail)?;
    antenna.require_one_field("")?;
    let plan = request.fields::<TrackerSpec>()?.resolve(antenna.unmounted())?;
    let steer = ahead(&antenna, spec.setting.steer()?)?;
    Ok((antenna, plan, steer))
}

fn prepare_estimate(request: &Request) -> Result<Work, Invalid> {
    let (antenna, plan, steer) = tracker(request)?;
    let readings = each("/readings", &request.fields::<Readings>()?.readings, |reading| {
        let own = ahead(&antenna, reading.steer.map(|steer| steer.resolve()).transpose().within("/steer")?)?;
        plan.observation(reading, own.or(steer).unwrap_or(Vec3::z()))
    })?;
    Ok(request.work(
        plan.cost(antenna.unmounted(), readings.len()),
        |whole: &mut Estimates| &mut whole.warnings,
        move |progress| {
            let (tracker, mut warnings) = plan.build(antenna.unmounted(), progress)?;
            let (estimates, ambiguous) = estimate_all(&tracker, &readings, &antenna.mounting, progress)?;
            warnings.extend(ambiguous.map(Warning::from));
            Ok(Estimates { estimates, warnings })
        },
    ))
}

pub fn simulate() -> Recipe {
    Recipe::new(
        describe!(AntennaSpec, TrackerSpec, SimulationSpec => SimulatedTrack),
        prepare_simulation,
        open_track,
    )
}

fn open_track(result: &str) -> Opened<'_> {
    let track: Track = read(result)?;
    let figures = vec![
        Quantity::Angle.figure("Max error", track.max_error_deg),
        Quantity::Angle.figure("RMS error", track.rms_error_deg),
    ];
    Ok(StoredResult { view: records::track(&track), figures, ..StoredResult::default() })
}

fn prepare_simulation(request: &Request) -> Result<Work, Invalid> {
    let (antenna, plan, steer) = tracker(request)?;
    let simulation = Simulation::new(request.fields()?, &antenna.mounting)?;
    Ok(request.work(
        plan.cost(antenna.unmounted(), simulation.steps(plan.radius_deg)),
        |whole: &mut SimulatedTrack| &mut whole.warnings,
        move |progress| {
            let (tracker, warnings) = plan.build(antenna.unmounted(), progress)?;
            Ok(SimulatedTrack { track: simulation.run(&tracker, steer, progress)?, warnings })
        },
    ))
}
