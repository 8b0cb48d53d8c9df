//! The beam-set job: given beams of one antenna, measured each alone and all together.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::design::beam_warnings;
use super::open;
use crate::analysis::beam_set::{BeamSetSpec, Member, angles_about, neighbours};
use crate::antenna::System;
use crate::direction::Sector;
use crate::invalid::{Invalid, Within, require};
use crate::kinds::catalog::{Recipe, describe};
use crate::kinds::designs::Designs;
use crate::kinds::request::Request;
use crate::kinds::request::scene::{Reporting, SceneSpec};
use crate::kinds::stored::Placement;
use crate::kinds::work::Work;
use crate::limits;
use crate::numerics::Vec3;
use crate::pattern::{
    BastaFigures, BastaSpec, BeamSet, Compliance, Coverage, CoveragePlan, CoverageSpec, Footprint, Goal,
    Measurement, MeasurementPlan, ServingBeam,
};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::NoDetails;
use crate::synthesis::driver::{Synthesis, Synthesised};
use crate::synthesis::mask::Mask;
use crate::words::Warning;

#[derive(Deserialize, ToSchema)]
struct ServiceSpec {
    /// Where the envelope and its least value are taken. If left out, the span of the beams' directions.
    sector: Option<Sector>,
    #[serde(default)]
    basta: BastaSpec,
}

#[derive(Serialize, ToSchema)]
struct BeamSetReport {
    /// The gain and the EIRP over the whole sector, and then the expected EIRP.
    goals: Vec<Goal>,
    #[schema(value_type = Vec<String>)]
    warnings: Vec<Warning>,
    /// As in the request, or else as it was worked out.
    sector: Sector,
    /// Of the envelope.
    basta: BastaFigures,
    beams: Vec<MemberBeam>,
}

#[derive(Serialize, ToSchema)]
struct MemberBeam {
    /// Only in a Type I codebook: its indices.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// Its share of the time in the expected EIRP.
    weight: f64,
    basta: BastaFigures,
    #[serde(flatten)]
    beam: Measurement,
}

#[derive(Serialize)]
struct Whole {
    #[serde(flatten)]
    report: BeamSetReport,
    #[serde(flatten)]
    coverage: Coverage,
    #[serde(flatten)]
    placement: Placement,
}

struct Study {
    system: System,
    plan: MeasurementPlan,
    members: Vec<Member>,
    service: ServiceSpec,
    coverage: CoveragePlan,
}

pub fn recipe() -> Recipe {
    let describe =
        describe!(SceneSpec, BeamSetSpec, ServiceSpec, CoverageSpec => BeamSetReport, Coverage, Placement);
    Recipe { designs: Some(designs), ..Recipe::new(describe, prepare, open::beam_set) }
}

fn checked(request: &Request) -> Result<Study, Invalid> {
    let (system, reporting) =
        request.fields::<SceneSpec>()?.resolve(limits::ELEMENTS_TO_OPTIMISE, request.library)?;
    let detail = "has no use here, since each beam has its own: move it into `beams`";
    require(reporting.steer.is_none(), "/steer", detail)?;
    Mask::require_room(&system.antenna)?;
    let (length, most) = (system.antenna.extents()[0], limits::LENGTH_FOR_MEANS);
    let detail = format_args!("is {length:.0} wavelengths long, and a beam set takes at most {most}");
    require(length <= most, "/array", detail)?;
    let (spec, service) = (request.fields::<BeamSetSpec>()?, request.fields::<ServiceSpec>()?);
    let feed = spec.feed.resolve(&system.antenna.unmounted().geometry)?;
    let system = system.fed_by(feed);
    let members = spec.resolve(&system.antenna)?;
    service.sector.iter().try_for_each(Sector::check).within("/sector")?;
    let plan = Reporting { in_azimuth: true, ..reporting }.plan_for(members.len(), &system)?;
    let coverage = CoveragePlan::new(request.fields()?, &system.antenna)?;
    Ok(Study { system, plan, members, service, coverage })
}

fn prepare(request: &Request) -> Result<Work, Invalid> {
    let study = checked(request)?;
    let (antenna, beams) = (&study.system.antenna, study.members.len());
    // The power shares take about as long again as the other figures of a beam.
    let one = study.plan.cost(antenna);
    let cost = Cost { seconds: 2.0 * beams as f64 * one.seconds, bytes: beams as f64 * one.bytes }
        + study.coverage.cost(antenna, beams, study.service.sector.as_ref());
    Ok(request.work(
        cost,
        |whole: &mut Whole| &mut whole.report.warnings,
        move |progress| study.run(progress),
    ))
}

fn designs(request: &Request) -> Result<Designs, Invalid> {
    let Study { system, members, coverage, .. } = checked(request)?;
    let beams = members.into_iter().map(|member| Synthesis::of(member.method, &system)).collect();
    Ok(Designs { requirements: coverage.spec.floors().into(), ..Designs::of(beams, true) })
}

impl Study {
    fn run(self, progress: &Progress) -> Result<Whole, Failure> {
        let Self { system, plan, members, service, coverage } = &self;
        let (antenna, done) = (&*system.antenna, AtomicUsize::new(0));
        progress.stage("measuring", 0.8);
        let alone = |member: &Member| {
            let design = Synthesis::of(member.method.clone(), system)
                .run(&MeasurementPlan { steer: member.steer, ..plan.clone() }, &progress.part())?;
            let gains = BeamSet::of_gains(antenna, [&design.excitations[..]], progress);
            let peak = design.measurement.metrics.peak.into();
            let basta = service.basta.measure(&gains.in_both_polarizations(), &[peak])?;
            progress.report((done.fetch_add(1, Relaxed) + 1) as f64 / members.len() as f64);
            Ok((design, basta))
        };
        let (designs, figures): (Vec<_>, Vec<_>) =
            members.par_iter().map(alone).collect::<Result<_, Failure>>()?;

        progress.stage("combining", 1.0);
        let pairs = || members.iter().zip(designs.iter().map(|design| &design.measurement.metrics));
        let directions: Vec<Vec3> =
            pairs().map(|(member, metrics)| member.steer.unwrap_or(metrics.peak.into())).collect();
        let centres = Vec::from_iter(directions.iter().map(|direction| angles_about(antenna, *direction)));
        let serving = Vec::from_iter(pairs().zip(&centres).map(|((member, metrics), &centre_deg)| {
            ServingBeam { centre_deg, gain_dbi: metrics.gain_dbi, share: member.share }
        }));
        let sector = service.sector.unwrap_or_else(|| Sector::spanned_by(&centres));
        let gains =
            BeamSet::of_gains(antenna, designs.iter().map(|design| &design.excitations[..]), progress);
        let (mut coverage, Compliance { goals, mut warnings, .. }) =
            coverage.measure(&gains, &serving, &neighbours(&directions), (&sector, &[sector.region()]))?;
        coverage.footprints = Footprint::of_set(
            designs.iter().map(|design| &design.measurement.patterns[..]),
            system.site,
            &sector,
        );
        let peaks = Vec::from_iter(pairs().map(|(_, metrics)| metrics.peak.into()));
        let basta = service.basta.measure(&gains.in_both_polarizations(), &peaks)?;

        warnings.extend(beam_warnings(designs.iter().map(|design| &design.measurement)));
        let beam = |((member, design), basta): ((&Member, Synthesised<NoDetails>), _)| MemberBeam {
            name: member.name.clone(),
            weight: member.share,
            basta,
            beam: design.measurement,
        };
        let beams = members.iter().zip(designs).zip(figures).map(beam).collect();
        let report = BeamSetReport { goals, warnings, sector, basta, beams };
        Ok(Whole { report, coverage, placement: Placement::of(system) })
    }
}
