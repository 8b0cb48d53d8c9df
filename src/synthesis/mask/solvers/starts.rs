//! Where the descents begin, and how much power plainly steered beams need.

use std::f64::consts::TAU;

use nalgebra::Matrix3;
use rand::RngExt;

use crate::numerics::{Complex64, LEAST_FIELD, LEAST_POWER, Vec3, field_ratio, phasor, seeded};
use crate::synthesis::mask::problem::constraint::Constraint;
use crate::synthesis::mask::problem::main_lobes::spread;
use crate::synthesis::mask::problem::search_points::SearchPoints;
use crate::synthesis::mask::problem::statement::Problem;

/// The most directions of a region that a start is made from.
const MAX_POINTS: usize = 600;
/// The first starts spread a shaped beam by curving the phase, by these shares of the region's size. Fixed amplitudes can
/// spread it in no other way. Later starts draw a curvature of either sign from a range, evenly in its logarithm.
const WITH_AMPLITUDES: [f64; 3] = [0.0, 0.7, -0.7];
const PHASE_ALONE: [f64; 3] = [1.0, -1.6, 2.5];
const CURVATURES: [f64; 2] = [0.4, 4.0];

/// A beam or a region to light: directions, each with the field wanted there.
struct Target(Vec<(Vec3, f64)>);

fn targets(problem: &Problem) -> Vec<Target> {
    let level_of = |beam: &Constraint| {
        let levels = problem.constraints.iter().filter_map(|other| other.beam_level_db(&beam.region.centre));
        levels.fold(0.0, f64::min)
    };
    let target = |(constraint, searched): (&Constraint, &SearchPoints)| match constraint {
        _ if constraint.scenario > 0 => None,
        _ if constraint.is_loss() => {
            Some(Target(vec![(constraint.region.centre, field_ratio(level_of(constraint)))]))
        }
        _ if constraint.is_to_be_lit() => {
            // The inside alone samples a region evenly.
            let search = searched.search.as_ref()?;
            let inside = |count: usize| Vec::from_iter((0..count).filter(|&point| search.inside[point]));
            let cells = inside(search.mesh.as_ref().map_or(0, |mesh| mesh.len()));
            let points = if cells.len() >= 8 { cells } else { inside(search.points.len()) };
            let few =
                points.iter().step_by(points.len().div_ceil(MAX_POINTS)).map(|&point| search.points[point]);
            Some(Target(few.map(|point| (point, constraint.factor(&point).recip())).collect()))
        }
        _ => None,
    };
    let mut targets =
        Vec::from_iter(problem.constraints.iter().zip(&problem.search_points).filter_map(target));
    // A region may have both a least gain and a least EIRP.
    targets.dedup_by(|next, last| next.0.len() > 1 && next.0 == last.0);
    targets
}

fn matrix_power(matrix: Matrix3<f64>, exponent: f64) -> Matrix3<f64> {
    let mut eigen = matrix.symmetric_eigen();
    let negligible = 1e-9 * eigen.eigenvalues.amax();
    eigen.eigenvalues.apply(|value| *value = if *value > negligible { value.powf(exponent) } else { 0.0 });
    eigen.recompose()
}

impl Target {
    /// Weights that light the target at about its level. With no `curvature` they are the sum of beams in phase
    /// about the array's centre. Otherwise each element aims at its own part of the region, and along a
    /// `saddle` at the opposite part.
    fn weights(&self, problem: &Problem, curvature: f64, saddle: Option<Vec3>) -> Vec<Complex64> {
        let (positions, feed) = (problem.response().positions(), problem.feed);
        let (centre, aperture) = spread(positions.iter().map(|p| (*p, 1.0)));
        let responses: Vec<_> =
            self.0.iter().map(|(direction, _)| problem.response().port_fields(direction)).collect();
        let mut weights = vec![Complex64::ZERO; feed.ports()];
        if curvature == 0.0 || self.0.len() == 1 {
            for ((direction, level), response) in self.0.iter().zip(&responses) {
                // The weights of least power that form this beam.
                let matched =
                    response.iter().zip(&feed.port_powers).map(|(field, power)| field.conj() / power);
                let gain: f64 =
                    matched.clone().zip(response).map(|(weight, field)| (weight * field).re).sum();
                let share = phasor(centre.dot(direction)) * (level / gain.max(1e-30));
                weights.iter_mut().zip(matched).for_each(|(weight, part)| *weight += share * part);
            }
        } else {
            // The linear map that takes the spread of the positions to that of the directions.
            let (aim, region) = spread(self.0.iter().map(|(direction, level)| (*direction, level * level)));
            let (root, inverse_root) = (matrix_power(aperture, 0.5), matrix_power(aperture, -0.5));
            let lens = curvature * inverse_root * matrix_power(root * region * root, 0.5) * inverse_root;
            let flipped =
                saddle.map(|axis| (lens * axis, axis.dot(&(lens * axis)))).filter(|(_, bend)| *bend != 0.0);
            let lens = flipped.map_or(lens, |(image, bend)| lens - 2.0 * image * image.transpose() / bend);
            let turns = |p: &Vec3| (p - centre).dot(&(aim + 0.5 * lens * (p - centre)));
            weights = feed.gather(&positions.iter().map(|p| phasor(-turns(p))).collect::<Vec<_>>());
        }
        let field = |response: &Vec<Complex64>| {
            response.iter().zip(&weights).map(|(f, w)| f * w).sum::<Complex64>().norm_sqr()
        };
        let wanted: f64 = self.0.iter().map(|(_, level)| level * level).sum();
        let scale = (wanted / responses.iter().map(field).sum::<f64>().max(LEAST_POWER)).sqrt();
        weights.iter().map(|weight| weight * scale).collect()
    }
}

/// The norm of plainly steered beams, over the field that is 0 dB.
pub fn plain_norm(problem: &Problem) -> f64 {
    let power = |target: &Target| problem.feed.norm(&target.weights(problem, 0.0, None)).powi(2);
    targets(problem).iter().map(power).sum::<f64>().sqrt().max(LEAST_FIELD)
}

/// Start number `index`. The first adds the beams in phase, and later ones at random phases.
pub fn start(problem: &Problem, index: usize, seed: u64) -> Vec<Complex64> {
    let mut random = seeded(seed.wrapping_mul(1000).wrapping_add(index as u64));
    let by_phase = problem.states.phase_only || problem.spreads_full_power();
    let curvatures = if by_phase { PHASE_ALONE } else { WITH_AMPLITUDES };
    let drawn = random.random_range(CURVATURES[0].ln()..CURVATURES[1].ln()).exp() * [1.0, -1.0][index % 2];
    let saddle = (index % 4 == 3 || index.is_multiple_of(4) && index > 0)
        .then(|| Vec3::from_fn(|_, _| random.random_range(-1.0..1.0)));
    let mut weights = vec![Complex64::ZERO; problem.feed.ports()];
    for target in targets(problem) {
        let turn = phasor(if index == 0 { 0.0 } else { random.random() });
        let part = target.weights(problem, curvatures.get(index).copied().unwrap_or(drawn), saddle);
        weights.iter_mut().zip(part).for_each(|(weight, part)| *weight += turn * part);
    }
    // A symmetric start is a saddle: only an uneven one can go down.
    let jitter = if problem.states.phase_only || problem.states.floor > 0.0 {
        0.2 + 0.1 * index.min(12) as f64
    } else {
        0.01 * index as f64
    };
    weights.iter().map(|weight| weight * phasor(jitter * random.random_range(-1.0..1.0) / TAU)).collect()
}
