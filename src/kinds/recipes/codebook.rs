//! The codebook job: many designs for one antenna, and how they cover a sector together.

use std::sync::OnceLock;

use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::design::beam_warnings;
use super::open;
use crate::antenna::System;
use crate::design::{OperatingPoint, Survey};
use crate::direction::Sector;
use crate::invalid::{Invalid, require};
use crate::kinds::catalog::{Recipe, describe};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{Reporting, SceneSpec};
use crate::kinds::stored::Placement;
use crate::kinds::work::Work;
use crate::limits;
use crate::numerics::Complex64;
use crate::pattern::{
    BeamSet, Compliance, Coverage, Footprint, Goal, Measurement, MeasurementPlan, Pattern, ServingBeam,
};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::driver::Synthesis;
use crate::synthesis::mask::Mask;
use crate::synthesis::mask::codebook::cells::{Codebook, CodebookSpec, Cut};
use crate::synthesis::mask::codebook::expected_eirp::{Designed, Unlimited};
use crate::synthesis::{Method, Outcome};
use crate::words::{Quantity, Warning};

#[derive(Serialize, ToSchema)]
struct CodebookReport {
    /// The gain and the EIRP over the whole sector, the expected EIRP, and then each other goal for the beam that is worst at it.
    /// With a `band`, each is where it is worst in that. All the other figures are at the design frequency.
    goals: Vec<Goal>,
    #[schema(value_type = Vec<String>)]
    warnings: Vec<Warning>,
    /// Only where the limits on the expected EIRP bind: how much higher `worst_eirp_dbm` would be without them.
    #[serde(skip_serializing_if = "Option::is_none")]
    expected_eirp_cost_db: Option<f64>,
    /// The rows of beams in elevation. Listed `cells` have none, and nor have results that were stored before it existed.
    rows: Option<usize>,
    /// From the lowest azimuth and elevation, or in the grid's order, with azimuth running fastest.
    beams: Vec<CodebookBeam>,
}

/// A beam's levels are relative to the centre of its cell.
#[derive(Serialize, ToSchema)]
struct CodebookBeam {
    /// For a region, the least sector that holds it.
    cell: Sector,
    #[serde(flatten)]
    beam: Measurement,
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
    let describe = describe!(SceneSpec, CodebookSpec => CodebookReport, Coverage, Placement);
    Recipe { designs: Some(designs), ..Recipe::new(describe, prepare, open::codebook) }
}

/// A request that has been checked.
struct Study {
    codebook: Codebook,
    system: System,
    plan: MeasurementPlan,
}

impl Study {
    fn new(request: &Request) -> Result<Self, Invalid> {
        let (system, reporting) =
            request.fields::<SceneSpec>()?.resolve(limits::ELEMENTS_TO_OPTIMISE, request.library)?;
        let detail = "has no use here, since `sector` or `grid` says where the beams point: remove it";
        require(reporting.steer.is_none(), "/steer", detail)?;
        let spec: CodebookSpec = request.fields()?;
        let feed = spec.shared.feed.resolve(&system.antenna.unmounted().geometry)?;
        let system = system.fed_by(feed);
        let codebook = Codebook::new(spec, &system)?;
        let plan = Reporting { in_azimuth: true, ..reporting }.plan_for(codebook.beams(), &system)?;
        Ok(Self { codebook, system, plan })
    }

    fn beams(&self, cut: &Cut) -> Vec<Synthesis<Mask>> {
        cut.cells.iter().map(|(_, mask)| Synthesis::of(mask.clone(), &self.system)).collect()
    }

    fn cost(&self) -> Cost {
        let (Self { codebook, plan, .. }, antenna) = (self, &self.system.antenna);
        let (beams, one) = (codebook.beams() as f64, codebook.cuts[0].cells[0].1.cost(antenna));
        // Each thread solves a beam of its own, and every beam's report is kept.
        let at_once = beams.min(rayon::current_num_threads() as f64);
        let bytes = at_once * one.bytes + beams * plan.cost(antenna).bytes;
        let solving = Cost { seconds: beams * codebook.rounds() as f64 * one.seconds, bytes };
        let covering = codebook.coverage.cost(antenna, codebook.beams(), Some(&codebook.sector));
        solving + covering.times(codebook.cuts[0].range().map_or(1, Survey::size))
    }
}

fn prepare(request: &Request) -> Result<Work, Invalid> {
    let study = Study::new(request)?;
    Ok(request.work(
        study.cost(),
        |whole: &mut Whole| &mut whole.report.warnings,
        move |progress| solve(&study, progress),
    ))
}

fn designs(request: &Request) -> Result<Designs, Invalid> {
    let study = Study::new(request)?;
    let mut alone = Designs::of(study.beams(&study.codebook.cuts[0]), true);
    alone.requirements.extend(study.codebook.coverage.spec.floors());
    // The choice of the cut, its symmetry and the limits on the expected EIRP tie the beams together, so none is solved alone.
    let (cost, solved) = (study.cost(), OnceLock::new());
    let restore = move |beam: usize, known: Option<Vec<Complex64>>, progress: &Progress| {
        let (codebook, antenna) = (&study.codebook, &study.system.antenna);
        let (cut, excitations) = match known {
            Some(known) => (codebook.cut_served_by(beam, &Pattern::new(antenna, &known, progress))?, known),
            None => {
                if solved.get().is_none() {
                    let Designed { cut, outcomes, .. } = codebook.solve(antenna, progress)?;
                    let beams: Vec<_> = outcomes.iter().map(Outcome::normalised).collect::<Result<_, _>>()?;
                    solved.get_or_init(|| (codebook.cuts.element_offset(cut).unwrap_or_default(), beams));
                }
                let (cut, beams) = solved.wait();
                (&codebook.cuts[*cut], beams[beam].clone())
            }
        };
        let one = Synthesis::of(cut.cells[beam].1.clone(), &study.system);
        (Designs::of(vec![one], true).restore)(0, Some(excitations), progress)
    };
    Ok(Designs { cost, restore: Box::new(restore), ..alone })
}

fn solve(study @ Study { codebook, system, plan }: &Study, progress: &Progress) -> Result<Whole, Failure> {
    let (antenna, sector) = (&*system.antenna, &codebook.sector);
    let Designed { cut, outcomes, unlimited } = codebook.solve(antenna, progress)?;
    progress.stage("measuring", 1.0);
    let designs = study.beams(cut).into_par_iter().zip(outcomes);
    let designs = designs.map(|(beam, outcome)| beam.measure(outcome, plan, &progress.part()));
    let designs: Vec<_> = designs.collect::<Result<_, _>>()?;

    let serving = Vec::from_iter(cut.cells.iter().zip(&designs).map(|((cell, _), design)| ServingBeam {
        centre_deg: cell.sector.at(0.5, 0.5),
        gain_dbi: design.measurement.metrics.gain_dbi,
        share: (designs.len() as f64).recip(),
    }));
    let gains = BeamSet::of_gains(antenna, designs.iter().map(|design| &design.excitations[..]), progress);
    let (mut coverage, Compliance { mut goals, mut warnings, .. }) =
        codebook.coverage.measure(&gains, &serving, &cut.neighbours(), (sector, &codebook.served))?;
    if let Some(range) = cut.range() {
        let (all, shares): (Vec<_>, Vec<_>) =
            designs.iter().zip(&serving).map(|(design, beam)| (&design.excitations[..], beam.share)).unzip();
        let judge = |point: OperatingPoint| {
            let (antenna, excitations) = cut.detuned(antenna, &all, point.ratio)?;
            let gains = BeamSet::of_gains(&antenna, excitations.iter().map(Vec::as_slice), progress);
            Ok(codebook.coverage.judge(&gains, &shares, &codebook.served)?.goals)
        };
        goals = Survey::of(range, goals, judge)?.goals();
    }
    let cost_db =
        |(unlimited, worst_eirp_dbm): (&Unlimited, f64)| (unlimited.worst_eirp_dbm - worst_eirp_dbm).max(0.0);
    let expected_eirp_cost_db = unlimited.as_ref().zip(coverage.worst_eirp_dbm).map(cost_db);
    warnings.extend(
        unlimited
            .zip(expected_eirp_cost_db)
            .and_then(|(unlimited, cost_db)| unlimited.advice(cost_db))
            .map(Warning::from),
    );

    let worst = |index: usize| {
        let of_each = designs.iter().map(|design| &design.measurement.goals[index]);
        of_each.max_by(|a, b| a.severity.total_cmp(&b.severity)).cloned()
    };
    // The set as a whole has been judged on its gain and its EIRP.
    let is_of_beams = |&index: &usize| {
        index >= cut.cell_goals() || designs[0].measurement.goals[index].quantity == Quantity::FluxDensity
    };
    goals.extend((0..designs[0].measurement.goals.len()).filter(is_of_beams).filter_map(worst));
    warnings.extend(cut.hindrances(antenna)?);
    warnings.extend(beam_warnings(designs.iter().map(|design| &design.measurement)));
    coverage.footprints =
        Footprint::of_set(designs.iter().map(|design| &design.measurement.patterns[..]), system.site, sector);
    let beams = cut
        .cells
        .iter()
        .zip(designs)
        .map(|((cell, _), design)| CodebookBeam { cell: cell.sector, beam: design.measurement })
        .collect();
    Ok(Whole {
        report: CodebookReport { goals, warnings, expected_eirp_cost_db, rows: cut.rows(), beams },
        coverage,
        placement: Placement::of(system),
    })
}
