//! The exchange method (Hettich and Kortanek, SIAM Review 35(3), 1993): the bounds are imposed at a few directions, and the
//! worst points of the continuous pattern are added until it keeps to them everywhere.

use std::borrow::Cow;
use std::f64::consts::PI;
use std::sync::Arc;

use rayon::prelude::*;

use super::constraint::Tier;
use super::inspection::Finding;
use super::neighbours::Neighbours;
use super::statement::{Candidate, MAX_ENTRIES, Node, Problem};
use crate::antenna::{Response, Row};
use crate::direction::Aperture;
use crate::numerics::{Complex64, NEPER, Vec3, max_of, phasor};
use crate::progress::Stopped;
use crate::synthesis::mask::settings::SETTINGS;

/// The spacing of members that are filled in, over that of the first.
const FILLED_SPACING: f64 = 0.5;

/// A row of the response operator, in the form that a method needs.
pub trait RowForm: Sized + Send + Sync {
    fn toward(response: &Response, direction: &Vec3) -> Self;
    /// The size of the field at each row.
    fn sizes(response: &Response, rows: &[&Self], weights: &[Complex64]) -> Vec<f64>;
}

impl RowForm for Row {
    fn toward(response: &Response, direction: &Vec3) -> Self {
        response.row(direction)
    }

    fn sizes(response: &Response, rows: &[&Self], weights: &[Complex64]) -> Vec<f64> {
        response.sizes(rows, weights)
    }
}

/// Each port's field in each polarisation that counts, at full precision. Where the response has structure, none is kept.
pub struct ExactRow {
    pub direction: Vec3,
    pub entries: Option<Vec<Complex64>>,
}

impl ExactRow {
    pub fn ports(&self, response: &Response) -> Cow<'_, [Complex64]> {
        self.entries.as_deref().map_or_else(|| response.port_rows(&self.direction).into(), Cow::from)
    }
}

pub fn field(row: &[Complex64], weights: &[Complex64]) -> Complex64 {
    row.iter().zip(weights).map(|(entry, weight)| entry * weight).sum()
}

impl RowForm for ExactRow {
    fn toward(response: &Response, direction: &Vec3) -> Self {
        Self {
            direction: *direction,
            entries: (!response.has_structure()).then(|| response.port_rows(direction)),
        }
    }

    fn sizes(response: &Response, rows: &[&Self], weights: &[Complex64]) -> Vec<f64> {
        let Some(precise) = response.precise() else {
            return rows.iter().map(|row| Response::size(&row.ports(response), weights)).collect();
        };
        let directions = precise.directions(&Vec::from_iter(rows.iter().map(|row| row.direction)));
        precise.fields(&directions, weights).iter().map(|field| field.norm_sqr().sqrt()).collect()
    }
}

pub struct Member<R> {
    pub node: Node,
    pub row: R,
    /// Only for a first member, its distance from the main beams. Those stay, and keep the pattern from running wild where
    /// the exchange has not yet looked.
    distance: Option<f64>,
}

pub struct WorkingSet<R> {
    /// Of each constraint.
    members: Vec<Vec<Arc<Member<R>>>>,
    /// The distance from the main beams at which the sidelobes are taken to begin.
    pub extent: f64,
    /// What it was before any sidelobe was found nearer.
    first_extent: f64,
    /// Whether members cost so little that every peak within a decibel of the worst joins them, and none leaves.
    pub is_generous: bool,
}

impl<R> Clone for WorkingSet<R> {
    fn clone(&self) -> Self {
        Self { members: self.members.clone(), ..*self }
    }
}

/// A design, and what the search of its pattern found.
pub struct Inspected {
    pub design: Candidate,
    /// Each constraint's violation among the members alone.
    pub sampled: Vec<f64>,
    findings: Vec<Finding>,
    /// Of each constraint's members.
    scores: Vec<Vec<f64>>,
}

impl Inspected {
    /// Forgets the sidelobes that were found within the main lobes' extent.
    pub fn forget_inner_sidelobes(&mut self) {
        self.findings.iter_mut().for_each(|finding| finding.inner_sidelobe = None);
    }
}

/// A ring of directions round a peak that passed the members by `excess` nepers. Once it is held, the peak would slip aside by
/// about as far as it was from them.
fn escorts(aperture: &Aperture, peak: &Vec3, excess: f64) -> impl Iterator<Item = Vec3> {
    let (frame, local, reach) =
        (aperture.frame, aperture.frame * peak, ((2.0 * excess).sqrt() / PI).min(0.2));
    let ([length, width], count) = ([aperture.length + 1.0, aperture.width + 1.0], 6);
    (0..count).filter_map(move |number| {
        let step = phasor(number as f64 / count as f64) * reach;
        let (u, v) = (local.x + step.re / length, local.y + step.im / width);
        let height = (1.0 - u * u - v * v).sqrt();
        (height > 0.0).then(|| frame.tr_mul(&Vec3::new(u, v, height.copysign(local.z))))
    })
}

impl<R: RowForm> WorkingSet<R> {
    pub fn new(problem: &Problem, extent: f64) -> Result<Self, Stopped> {
        let of_constraint = |index: usize| {
            let (constraint, first) = (&problem.constraints[index], &problem.search_points[index].first);
            let (response, main_lobes) = (problem.response_of(constraint), problem.main_lobes_of(constraint));
            let member = |&(direction, weight): &(Vec3, f64)| {
                problem.progress.check()?;
                let distance = Some(main_lobes.map_or(f64::INFINITY, |lobes| lobes.distance(&direction)));
                let row = R::toward(response, &direction);
                Ok(Arc::new(Member { node: problem.node(constraint, direction, weight), row, distance }))
            };
            first.par_iter().with_min_len(64).map(member).collect()
        };
        Ok(Self {
            members: (0..problem.constraints.len()).map(of_constraint).collect::<Result<_, Stopped>>()?,
            extent,
            first_extent: extent,
            is_generous: false,
        })
    }

    /// Fills in between the first members of the regions that are to be lit.
    pub fn fill_in(&mut self, problem: &Problem) {
        let targets = &problem.illumination.targets;
        for index in targets.iter().map(|target| target.constraint) {
            let (constraint, searched) = (&problem.constraints[index], &problem.search_points[index]);
            let response = problem.response_of(constraint);
            let room = MAX_ENTRIES / (response.row_width() * targets.len());
            let mut taken = Neighbours::new(response.aperture(), FILLED_SPACING * searched.spacing);
            searched.first.iter().for_each(|(direction, _)| taken.insert(direction, 0));
            let inside = searched.search.iter().flat_map(|search| search.points.iter().zip(&search.inside));
            for (direction, _) in
                inside.filter(|(at, is_inside)| **is_inside && response.shared_field(at) != Some(0.0))
            {
                if self.members[index].len() < room && taken.near(direction).next().is_none() {
                    taken.insert(direction, 0);
                    let (node, row) =
                        (problem.node(constraint, *direction, 1.0), R::toward(response, direction));
                    self.members[index].push(Arc::new(Member { node, row, distance: Some(f64::INFINITY) }));
                }
            }
        }
    }

    /// Gives the main lobes all this room again.
    pub fn open_to(&mut self, extent: f64) {
        (self.extent, self.first_extent) = (extent, extent);
    }

    /// Forgets the sidelobes that were found close to the main lobes, if this tier must keep a region up. The designs of the
    /// earlier tiers were free to be narrower, and their first sidelobes would pin the beam in.
    pub fn reopen_for(&mut self, problem: &Problem, tier: Tier) {
        if !problem
            .constraints
            .iter()
            .any(|constraint| constraint.tier == tier && constraint.lights_a_region())
        {
            return;
        }
        self.extent = self.first_extent;
        for (constraint, members) in problem
            .constraints
            .iter()
            .zip(&mut self.members)
            .filter(|(constraint, _)| constraint.is_on_sidelobes())
        {
            let Some(main_lobes) = problem.main_lobes_of(constraint) else { continue };
            members.retain(|member| {
                member.distance.is_some() || main_lobes.distance(&member.node.direction) > self.extent
            });
        }
    }

    fn holds(&self, member: &Member<R>) -> bool {
        member.distance.is_none_or(|distance| distance > self.extent)
    }

    pub fn members(&self, constraint: usize) -> impl Iterator<Item = &Member<R>> {
        self.members[constraint].iter().map(Arc::as_ref).filter(|member| self.holds(member))
    }

    /// Brings weights into the ports' range, and searches their pattern.
    pub fn inspect(&self, problem: &Problem, weights: &[Complex64]) -> Result<Inspected, Stopped> {
        let weights = problem.states.in_range(weights);
        let (norm, mut scores, mut held) = (problem.feed.norm(&weights), Vec::new(), Vec::new());
        for (number, scenario) in problem.scenarios.iter().enumerate() {
            let constraints = || {
                problem
                    .constraints
                    .iter()
                    .zip(&self.members)
                    .filter(|(constraint, _)| constraint.scenario == number)
            };
            let rows: Vec<&R> =
                constraints().flat_map(|(_, members)| members.iter().map(|member| &member.row)).collect();
            let mut sizes = R::sizes(&scenario.response, &rows, &weights).into_iter();
            for (constraint, members) in constraints() {
                let score = |(member, size): (&Arc<Member<R>>, f64)| {
                    f64::from(self.holds(member)) * constraint.scored(member.node.level(size, norm))
                };
                let own: Vec<f64> = members.iter().zip(&mut sizes).map(score).collect();
                held.push(constraint.worst_score(&own));
                scores.push(own);
            }
        }
        let (design, findings) = problem.inspect(weights, &held, self.extent)?;
        Ok(Inspected {
            sampled: problem.violations(&held, &design.references, norm),
            design,
            findings,
            scores,
        })
    }

    /// Adds the peaks that the members miss, by more than a share of the `resolution`. With none, only those
    /// that pass the worst member count. Each takes the place of the
    /// members beside it that no longer bind. One with no such successor stays, or the pattern would rise there again.
    pub fn exchange(
        &mut self,
        problem: &Problem,
        inspected: &Inspected,
        in_play: impl Fn(usize) -> bool,
        resolution: f64,
    ) {
        for (index, constraint) in problem.constraints.iter().enumerate().filter(|(index, _)| in_play(*index))
        {
            let (Finding { peaks, inner_sidelobe, .. }, mut scores) =
                (&inspected.findings[index], inspected.scores[index].clone());
            let (response, members) = (problem.response_of(constraint), &mut self.members[index]);
            let (held, rate) = (max_of(scores.iter().copied()), constraint.rate(inspected.sampled[index]));
            let under = |slack: f64| (-rate * slack).exp();
            let mut neighbours =
                Neighbours::new(response.aperture(), 0.4 * problem.search_points[index].spacing);
            members
                .iter()
                .enumerate()
                .for_each(|(number, member)| neighbours.insert(&member.node.direction, number));

            let depth = match resolution {
                0.0 if self.is_generous => NEPER,
                0.0 => 0.0,
                _ => (4.0 * resolution).max(SETTINGS.peak_depth_db * NEPER),
            };
            let peaks = peaks.iter().chain(inner_sidelobe.as_ref().map(|(lobe, _)| lobe));
            let mut peaks: Vec<_> = peaks.filter(|peak| peak.value > held * under(depth)).collect();
            peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
            let (mut added, mut escorted, mut is_replaced) =
                (Vec::new(), Vec::new(), vec![false; members.len()]);
            let (noticeable, idle) = (
                0.4 * resolution + 0.1 * SETTINGS.margin_db * NEPER,
                4.0 * resolution + 10.0 * SETTINGS.gap_db * NEPER,
            );
            for peak in peaks {
                let near: Vec<usize> = neighbours.near(&peak.direction).collect();
                if near.iter().all(|&other| scores[other] < peak.value * under(noticeable))
                    && added.len() <= 2 * problem.feed.ports()
                {
                    for other in near.into_iter().filter(|&other| other < members.len()) {
                        is_replaced[other] = !self.is_generous
                            && members[other].distance.is_none()
                            && scores[other] < held * under(idle);
                    }
                    neighbours.insert(&peak.direction, scores.len());
                    scores.push(peak.value);
                    added.push(peak.direction);
                    if self.is_generous && peak.value > held {
                        let around = escorts(response.aperture(), &peak.direction, (peak.value / held).ln());
                        escorted.extend(around.filter(|direction| constraint.region.contains(direction)));
                    }
                }
            }
            added.extend(escorted.into_iter().take(4 * problem.feed.ports()));
            let mut is_replaced = is_replaced.into_iter();
            members.retain(|_| is_replaced.next() == Some(false));
            members.par_extend(added.par_iter().with_min_len(64).map(|direction| {
                let row = R::toward(response, direction);
                Arc::new(Member { node: problem.node(constraint, *direction, 1.0), row, distance: None })
            }));

            // The main lobes end short of any sidelobe, but one poor design must not close them up.
            if let Some((_, distance)) = inner_sidelobe {
                self.extent = (0.9 * distance).max(0.8 * self.extent).max(0.5);
            }
        }
    }
}
