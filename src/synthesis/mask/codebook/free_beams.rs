//! Designs each cell's beam on its own, and chooses the cut of the sector whose worst beam is best.
//!
//! An antenna that is its own mirror image needs only one of each pair of mirror-image cells solved. Whether it is one is not
//! assumed: the mirrored design is kept only if it measures the same.

use std::collections::HashMap;

use rayon::prelude::*;

use super::cells::Cut;
use crate::antenna::Antenna;
use crate::antenna::Response;
use crate::numerics::{Complex64, Vec3, min_of};
use crate::pattern::{Goal, Pattern};
use crate::progress::{Failure, Progress};
use crate::synthesis::mask::problem::illumination::beam_gain;
use crate::synthesis::mask::settings::SETTINGS;
use crate::synthesis::mask::{Mask, MaskDetails};
use crate::synthesis::{Method, Outcome};

/// Elements within about this many wavelengths of each other's mirror image are a pair.
const PAIRING: f64 = 1e-3;
/// A beam this far below its mirror image is solved again, from that image.
const LAGGING_DB: f64 = 0.5;

#[derive(Clone)]
struct Beam {
    outcome: Outcome<MaskDetails>,
    goals: Vec<Goal>,
    merit: Merit,
}

/// The more, the better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Merit {
    /// Of the goals beyond its own cell.
    is_met: bool,
    /// The least gain or EIRP in its cell.
    floor_db: f64,
}

impl Merit {
    fn raised(self, by_db: f64) -> Self {
        Self { floor_db: self.floor_db + by_db, ..self }
    }
}

pub struct FreeBeams<'a> {
    pub antenna: &'a Antenna,
    pub progress: &'a Progress,
    /// Called after each beam that is solved.
    pub solved: &'a (dyn Fn() + Sync),
}

/// For each element, the one at its mirror image in the plane through the array's centre that has this `normal`.
fn mirror_pairs(positions: &[Vec3], normal: &Vec3) -> Option<Vec<usize>> {
    let centre = positions.iter().sum::<Vec3>() / positions.len() as f64;
    // The offset keeps round coordinates off the edges of the bins.
    let key = |p: Vec3| <[i64; 3]>::from(p.map(|x| (x / PAIRING + 0.381).floor() as i64));
    let mut places = HashMap::<_, Vec<usize>>::new();
    positions
        .iter()
        .enumerate()
        .rev()
        .for_each(|(element, p)| places.entry(key(p - centre)).or_default().push(element));
    let image =
        |p: &Vec3| places.get_mut(&key(p - centre - normal * (2.0 * normal.dot(&(p - centre)))))?.pop();
    positions.iter().map(image).collect()
}

impl FreeBeams<'_> {
    fn judged(&self, cut: &Cut, beam: usize, outcome: Outcome<MaskDetails>) -> Result<Beam, Failure> {
        let (excitations, own) = (outcome.normalised()?, cut.cell_goals());
        let pattern = Pattern::new(self.antenna, &excitations, self.progress);
        let goals = cut.cells[beam].1.survey(&pattern)?.0.goals();
        let floor_db = goals[own - 1].achieved.unwrap_or(f64::NEG_INFINITY);
        Ok(Beam {
            outcome,
            merit: Merit { is_met: goals[own..].iter().all(|goal| goal.met), floor_db },
            goals,
        })
    }

    fn solve(&self, cut: &Cut, beam: usize, start: Option<Vec<Complex64>>) -> Result<Beam, Failure> {
        let outcome =
            Mask { start, ..cut.cells[beam].1.clone() }.solve(self.antenna, &self.progress.part())?;
        (self.solved)();
        self.judged(cut, beam, outcome)
    }

    /// The pairs of elements in the mirror that takes one cell's centre to another's, if the array has that symmetry.
    fn mirror(&self, cut: &Cut, beams: [usize; 2]) -> Option<Vec<usize>> {
        let [from, to] = beams.map(|beam| cut.cells[beam].0.sector.direction(0.5, 0.5));
        mirror_pairs(self.antenna.positions(), &(to - from).try_normalize(1e-9)?)
    }

    fn mirrored(&self, cut: &Cut, beams: [usize; 2], design: &Beam) -> Option<Vec<Complex64>> {
        let excitations = design.outcome.normalised().ok()?;
        Some(self.mirror(cut, beams)?.iter().map(|&image| excitations[image]).collect())
    }

    /// The mirror image of a beam that has been designed, if that serves this cell just as well.
    fn copy(&self, cut: &Cut, beam: usize, known: &[Option<Beam>]) -> Result<Option<Beam>, Failure> {
        for (image, design) in cut.images(beam).filter_map(|image| Some((image, known[image].as_ref()?))) {
            let mirrored = self.mirrored(cut, [image, beam], design);
            let Some(excitations) = mirrored.filter(|mirrored| self.antenna.feed.can_make(mirrored)) else {
                continue;
            };
            let intent = cut.cells[beam].1.goals.intent();
            let copy = self.judged(cut, beam, Outcome { excitations, intent, ..design.outcome.clone() })?;
            let is_alike = |(own, other): (&Goal, &Goal)| {
                let gap = own.achieved.zip(other.achieved).map_or(0.0, |(own, other)| (own - other).abs());
                own.met == other.met && gap <= SETTINGS.margin_db
            };
            if copy.goals.iter().zip(&design.goals).all(is_alike) {
                return Ok(Some(copy));
            }
        }
        Ok(None)
    }

    /// Solves these beams side by side.
    fn fill(&self, cut: &Cut, beams: &[usize], known: &mut [Option<Beam>]) -> Result<(), Failure> {
        let solved: Vec<Beam> =
            beams.par_iter().map(|&beam| self.solve(cut, beam, None)).collect::<Result<_, _>>()?;
        beams.iter().zip(solved).for_each(|(&beam, design)| known[beam] = Some(design));
        Ok(())
    }

    /// Every beam of a cut, or none as soon as one is no better than a `rival` cut's worst.
    fn of_cut(&self, cut: &Cut, rival: Option<Merit>) -> Result<Option<Vec<Beam>>, Failure> {
        let all = 0..cut.cells.len();
        let leads = |&beam: &usize| {
            cut.images(beam).all(|image| image > beam || self.mirror(cut, [image, beam]).is_none())
        };
        let (mut leaders, mut known) = (Vec::from_iter(all.clone().filter(leads)), vec![None; all.len()]);

        // The cells where the elements are weakest come first, since they decide.
        let response = Response::new(self.antenna, 0);
        let corners = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]];
        let weakest =
            |beam: usize| {
                min_of(corners.iter().map(|[across, up]| {
                    beam_gain(&response, &cut.cells[beam].0.sector.direction(*across, *up))
                }))
            };
        leaders.sort_by_cached_key(|&beam| weakest(beam).to_bits());
        let loses = |known: &[Option<Beam>]| {
            rival.is_some_and(|rival| {
                self.progress.out_of_time() || known.iter().flatten().any(|beam| beam.merit <= rival)
            })
        };
        let (probes, rest) = leaders.split_at(if rival.is_some() { 1 } else { 0 });
        for beams in [probes, rest] {
            self.fill(cut, beams, &mut known)?;
            if loses(&known) {
                return Ok(None);
            }
        }
        for beam in all.clone().filter(|beam| !leaders.contains(beam)) {
            known[beam] = self.copy(cut, beam, &known)?;
        }
        self.fill(cut, &Vec::from_iter(all.clone().filter(|&beam| known[beam].is_none())), &mut known)?;
        if loses(&known) {
            return Ok(None);
        }

        // Where the antenna is only nearly symmetric, the image of a better beam is still a good start.
        let beams = Vec::from_iter(known.into_iter().flatten());
        let caught_up = |beam: usize| {
            let own = &beams[beam];
            let mut better =
                cut.images(beam).filter(|&image| beams[image].merit > own.merit.raised(LAGGING_DB));
            let start = better.find_map(|image| self.mirrored(cut, [image, beam], &beams[image]));
            let again = start
                .filter(|_| !cut.cells[beam].0.region.is_point())
                .map(|start| self.solve(cut, beam, Some(start)));
            Ok(again.transpose()?.filter(|again| again.merit > own.merit).unwrap_or_else(|| own.clone()))
        };
        all.into_par_iter().map(caught_up).collect::<Result<_, _>>().map(Some)
    }

    /// The best of these cuts, with its beams.
    pub fn best<'c>(&self, cuts: &'c [Cut]) -> Result<(&'c Cut, Vec<Outcome<MaskDetails>>), Failure> {
        let (mut chosen, mut beams) = (&cuts[0], Vec::<Beam>::new());
        for cut in cuts {
            let worst = beams.iter().map(|beam| beam.merit).reduce(|a, b| if a < b { a } else { b });
            // A design stops at its numbers, so where every goal has one and is met, no cut is better.
            let is_enough = |goal: &Goal| goal.met && goal.wanted.is_some();
            let are_enough =
                beams.iter().all(|beam| beam.merit.is_met && is_enough(&beam.goals[cut.cell_goals() - 1]));
            if worst.is_some() && (are_enough || self.progress.out_of_time()) {
                break;
            }
            if let Some(better) = self.of_cut(cut, worst.map(|worst| worst.raised(SETTINGS.agreement_db)))? {
                (chosen, beams) = (cut, better);
            }
        }
        Ok((chosen, beams.into_iter().map(|beam| beam.outcome).collect()))
    }
}
