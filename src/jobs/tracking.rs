//! The three tracking jobs.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use super::design::{Beam, Placement, design};
use super::scene::{AntennaSpec, SceneSpec};
use crate::antenna::excitation::Excitation;
use crate::antenna::lattice::Turn;
use crate::antenna::library::Library;
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::Vec3;
use crate::pattern::goal::Goal;
use crate::progress::Failure;
use crate::synthesis::Method;
use crate::synthesis::collapsed::{Collapsed, CollapsedDetails};
use crate::tracking::estimate::{Estimate, Reading};
use crate::tracking::simulate::{Simulation, SimulationSpec, Track};
use crate::tracking::{BEAMS, BeamsSpec, TrackerSpec};

#[derive(Serialize, ToSchema)]
struct TrackingBeam {
    /// `flat`, `ramp_x` or `ramp_y`.
    #[schema(value_type = String)]
    name: &'static str,
    #[serde(flatten)]
    beam: Beam,
    /// The excitations turned and steered to `steer`; `null` without it. All else is of the unsteered beam.
    #[schema(required)]
    steered_excitations: Option<Vec<Excitation>>,
    details: CollapsedDetails,
}

#[derive(Serialize, ToSchema)]
struct TrackingBeams {
    /// Those of all three beams.
    goals: Vec<Goal>,
    warnings: Vec<String>,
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

#[derive(Serialize, ToSchema)]
struct Estimates {
    warnings: Vec<String>,
    /// One for each reading.
    estimates: Vec<Estimate>,
}

#[derive(Serialize, ToSchema)]
struct SimulatedTrack {
    warnings: Vec<String>,
    #[serde(flatten)]
    track: Track,
}

fn ahead(steer: Option<Vec3>) -> Result<Option<Vec3>, Invalid> {
    require(steer.is_none_or(|steer| steer.z > 1e-6), "/steer", "must be in front of the array")
        .map(|()| steer)
}

pub fn beams() -> Recipe {
    Recipe {
        describe: |schemas| Parts {
            request: vec![schemas.add::<SceneSpec>(), schemas.add::<BeamsSpec>()],
            result: vec![schemas.add::<TrackingBeams>()],
        },
        prepare: prepare_beams,
        recall: None,
    }
}

fn prepare_beams(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let scene = fields::<SceneSpec>(request)?.resolve(Collapsed::MOST_ELEMENTS, library)?;
    scene.require_room_for(BEAMS.len())?;
    let (methods, steer) = (fields::<BeamsSpec>(request)?.methods(&scene.antenna)?, ahead(scene.steer)?);
    Ok(work(move |progress| {
        progress.stage("designing", 1.0);
        let (antenna, turns) = (&scene.antenna, Turn::all(scene.antenna.positions()));
        let turn = Turn::nearest(&turns, &steer.unwrap_or(Vec3::z()));
        let one = |(method, name)| {
            let design = design(method, &scene, &progress.part())?;
            let steered = steer.map(|steer| {
                antenna
                    .steered(&turn.apply(&design.excitations), &steer)
                    .iter()
                    .map(Excitation::from)
                    .collect()
            });
            Ok(TrackingBeam {
                name,
                beam: design.beam,
                steered_excitations: steered,
                details: design.details,
            })
        };
        let beams: Vec<TrackingBeam> =
            methods.par_iter().zip(BEAMS).map(one).collect::<Result<_, Failure>>()?;
        let (mut goals, mut warnings) = (Vec::new(), Vec::new());
        for TrackingBeam { name, beam, .. } in &beams {
            goals.extend(
                beam.goals.iter().map(|goal| Goal { name: format!("{name}/{}", goal.name), ..*goal }),
            );
            warnings.extend(beam.warnings.iter().map(|warning| format!("{name}: {warning}")));
        }
        Ok(TrackingBeams {
            goals,
            warnings,
            turn_deg: turn.angle_deg,
            beams,
            placement: Placement::of(&antenna.geometry),
        })
    }))
}

pub fn estimate() -> Recipe {
    Recipe {
        describe: |schemas| Parts {
            request: vec![
                schemas.add::<AntennaSpec>(),
                schemas.add::<TrackerSpec>(),
                schemas.add::<Readings>(),
            ],
            result: vec![schemas.add::<Estimates>()],
        },
        prepare: prepare_estimate,
        recall: None,
    }
}

fn prepare_estimate(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (antenna, steer) = fields::<AntennaSpec>(request)?.resolve(Collapsed::MOST_ELEMENTS, library)?;
    let (plan, steer) = (fields::<TrackerSpec>(request)?.resolve(&antenna)?, ahead(steer)?);
    let readings = each("/readings", &fields::<Readings>(request)?.readings, |reading| {
        let own = ahead(reading.steer.map(|steer| steer.resolve()).transpose().within("/steer")?)?;
        Ok((own.or(steer).unwrap_or(Vec3::z()), [reading.flat_db, reading.ramp_x_db, reading.ramp_y_db]))
    })?;
    Ok(work(move |progress| {
        let (tracker, warnings) = plan.build(&antenna, progress)?;
        let estimates = readings
            .par_iter()
            .map(|(steer, powers)| progress.check().map(|()| tracker.bearing(steer, *powers).into()));
        Ok(Estimates { estimates: estimates.collect::<Result<_, _>>()?, warnings })
    }))
}

pub fn simulate() -> Recipe {
    Recipe {
        describe: |schemas| Parts {
            request: vec![
                schemas.add::<AntennaSpec>(),
                schemas.add::<TrackerSpec>(),
                schemas.add::<SimulationSpec>(),
            ],
            result: vec![schemas.add::<SimulatedTrack>()],
        },
        prepare: prepare_simulation,
        recall: None,
    }
}

fn prepare_simulation(request: &Value, library: &Library) -> Result<Work, Invalid> {
    let (antenna, steer) = fields::<AntennaSpec>(request)?.resolve(Collapsed::MOST_ELEMENTS, library)?;
    let (plan, steer) = (fields::<TrackerSpec>(request)?.resolve(&antenna)?, ahead(steer)?);
    let simulation = Simulation::new(fields(request)?)?;
    Ok(work(move |progress| {
        let (tracker, warnings) = plan.build(&antenna, progress)?;
        Ok(SimulatedTrack { track: simulation.run(&tracker, steer, progress)?, warnings })
    }))
}
