//! Chooses the directions that the penalty holds: the worst samples, and the extremes found between samples.

use rayon::prelude::*;

use super::penalty::{Constraint, Penalty, Source};
use super::problem::{Finding, Problem};
use crate::numerics::Vec3;
use crate::numerics::packed::Row;

/// Row entries that a demand's samples may take without being among the worst: about what the caches hold.
const SPARE_ENTRIES: usize = 300_000;
/// Row entries in all, at 8 bytes each.
pub const MOST_ENTRIES: usize = 24_000_000;
pub const SAMPLES_PER_PORT: usize = 5;
const SCATTER: usize = 4;
/// Rounds for which an extreme that does not pull is kept.
const PATIENCE: u8 = 3;

impl Constraint {
    pub fn new(problem: &Problem, demand: usize, direction: Vec3, source: Source) -> Self {
        let factor = problem.demands[demand].factor(&direction);
        let bearing = problem.engine.as_ref().map(|engine| Box::new(engine.bearing(&direction)));
        let row = if bearing.is_some() { Row::new(&[]) } else { problem.row(&direction) };
        Self { demand, direction, source, row, bearing, factor, multiplier: 0.0 }
    }
}

/// `cap` is how far the main lobes may reach. Once they are `settled`, whatever holds one back stays: otherwise a
/// hump that was pressed into the skirt would be let go, and rise again.
pub fn refresh(problem: &Problem, penalty: &mut Penalty, findings: &[Finding], cap: f64, settled: bool) {
    let (ports, width, all_points) = (problem.hardware.ports(), problem.row_width(), problem.point_count());
    let spared = |demand: usize, cell: usize| {
        findings[demand].basin.get(cell) == Some(&true)
            && problem.main_lobes.as_ref().is_some_and(|lobes| lobes.distance(cell) <= cap)
    };

    let mut fresh: Vec<(usize, Vec3, Source)> = Vec::new();
    let mut chosen: Vec<Vec<bool>> =
        problem.probes.iter().map(|probe| vec![false; probe.points.len()]).collect();
    for (index, (probe, finding)) in
        problem.probes.iter().zip(findings).enumerate().filter(|(index, _)| penalty.holds[*index].is_some())
    {
        let (bound, share) = (problem.demands[index].bound, probe.points.len() as f64 / all_points as f64);
        let affordable = ((share * (MOST_ENTRIES / width) as f64) as usize).max(16);
        let budget = (SPARE_ENTRIES / width).max(SAMPLES_PER_PORT * ports).min(affordable);
        let points = (0..probe.points.len()).filter(|&point| probe.inside[point] && !spared(index, point));
        let samples =
            worst(points.clone().map(|point| (bound.excess(finding.levels[point]), point)).collect(), budget);
        samples.for_each(|point| chosen[index][point] = true);
        // Free amplitudes would pour power into any gap, so an even scatter of samples stays in too.
        if !problem.hardware.phase_only && probe.points.len() / SCATTER <= affordable {
            points.step_by(SCATTER).for_each(|point| chosen[index][point] = true);
        }
        if !problem.demands[index].region.is_point() {
            let extremes = finding.extremes.iter().map(|spot| (bound.excess(spot.value), spot.direction));
            let extremes = worst(extremes.collect(), (ports + 16).min(affordable / 8));
            fresh.extend(extremes.map(|direction| (index, direction, Source::Extreme(0))));
        }
    }

    penalty.constraints.retain_mut(|constraint| {
        let (index, pulls) = (constraint.demand, constraint.multiplier != 0.0);
        match &mut constraint.source {
            Source::Sample(point) => {
                std::mem::take(&mut chosen[index][*point]) || pulls && (settled || !spared(index, *point))
            }
            Source::Extreme(idle) => {
                *idle = if pulls { 0 } else { *idle + 1 };
                let mesh =
                    problem.probes[index].mesh.as_ref().filter(|_| problem.demands[index].spares_main_lobes);
                *idle < PATIENCE
                    && (settled
                        || !mesh.is_some_and(|mesh| spared(index, mesh.nearest(&constraint.direction))))
            }
            Source::Pinned => true,
        }
    });
    for (index, (chosen, probe)) in chosen.iter().zip(&problem.probes).enumerate() {
        fresh.extend(
            (0..chosen.len())
                .filter(|&point| chosen[point])
                .map(|point| (index, probe.points[point], Source::Sample(point))),
        );
    }
    let built = fresh
        .into_par_iter()
        .map(|(demand, direction, source)| Constraint::new(problem, demand, direction, source));
    penalty.constraints.par_extend(built);
}

/// The items of the `count` largest excesses.
pub fn worst<T>(mut items: Vec<(f64, T)>, count: usize) -> impl Iterator<Item = T> {
    if count < items.len() {
        items.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
        items.truncate(count);
    }
    items.into_iter().map(|(_, item)| item)
}
