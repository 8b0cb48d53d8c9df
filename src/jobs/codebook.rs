//! The codebook job: many designs for one antenna, and how they cover a sector together.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::catalog::{Parts, Recipe, Work, fields, work};
use super::design::{Beam, Placement, Scene, SceneSpec, design};
use crate::invalid::{Invalid, require};
use crate::limits;
use crate::pattern::Pattern;
use crate::pattern::goal::Goal;
use crate::progress::{Failure, Progress};
use crate::synthesis::mask::codebook::{Codebook, CodebookSpec, Coverage, Sector};

#[derive(Serialize, ToSchema)]
struct CodebookReport {
    /// The gain over the whole sector, and then each other goal for the beam that is worst at it.
    goals: Vec<Goal>,
    warnings: Vec<String>,
    /// From the lowest azimuth and elevation, with azimuth running fastest.
    beams: Vec<CodebookBeam>,
}

/// A beam's levels are relative to the centre of its cell.
#[derive(Serialize, ToSchema)]
struct CodebookBeam {
    cell: Sector,
    #[serde(flatten)]
    beam: Beam,
}

#[derive(Serialize)]
struct Whole {
    #[serde(flatten)]
    report: CodebookReport,
    #[serde(flatten)]
    coverage: Coverage,
    #[serde(flatten)]
    placement: Placement,
}

pub fn recipe() -> Recipe {
    Recipe {
        describe: |schemas| Parts {
            request: vec![schemas.add::<SceneSpec>(), schemas.add::<CodebookSpec>()],
            result: vec![
                schemas.add::<CodebookReport>(),
                schemas.add::<Coverage>(),
                schemas.add::<Placement>(),
            ],
        },
        prepare,
    }
}

fn prepare(request: &Value) -> Result<Work, Invalid> {
    let scene = fields::<SceneSpec>(request)?.resolve(limits::ELEMENTS_TO_OPTIMISE)?;
    require(
        scene.steer.is_none(),
        "/steer",
        "has no use here, since `sector` says where the beams point: remove it",
    )?;
    let codebook = Codebook::new(fields(request)?, &scene.antenna)?;
    scene.require_room_for(codebook.cells.len())?;
    Ok(work(move |progress| solve(&codebook, &scene, progress)))
}

fn solve(codebook: &Codebook, scene: &Scene, progress: &Progress) -> Result<Whole, Failure> {
    let antenna = &scene.antenna;
    let designs = codebook.for_each_cell(progress, |mask, progress| design(mask, scene, progress))?;
    progress.stage("measuring", 1.0);
    let patterns: Vec<_> = designs
        .iter()
        .map(|design| {
            (Pattern { antenna, excitations: &design.excitations, progress }, design.beam.metrics.gain_dbi)
        })
        .collect();
    let (coverage, gain) = codebook.coverage(&patterns)?;

    // Every beam has the same goals in the same order: its cell's gain, and then upper limits.
    let worst = |index: usize| {
        let achieved = |goal: &&Goal| goal.achieved.unwrap_or(f64::NEG_INFINITY);
        designs
            .iter()
            .map(|design| &design.beam.goals[index])
            .max_by(|a, b| achieved(a).total_cmp(&achieved(b)))
            .cloned()
    };
    let goals = [gain].into_iter().chain((1..designs[0].beam.goals.len()).filter_map(worst)).collect();
    let warnings = (designs.iter().enumerate())
        .flat_map(|(index, design)| {
            design.beam.warnings.iter().map(move |warning| format!("Beam {index}: {warning}"))
        })
        .collect();
    let beams = codebook
        .cells
        .iter()
        .zip(designs)
        .map(|((cell, _), design)| CodebookBeam { cell: *cell, beam: design.beam })
        .collect();
    Ok(Whole {
        report: CodebookReport { goals, warnings, beams },
        coverage,
        placement: Placement::of(&antenna.geometry),
    })
}
