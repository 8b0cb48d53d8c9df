//! A primal-dual interior-point method for a feasible [`ConeProgramme`].
//!
//! It is the path-following method with Nesterov-Todd scaling and Mehrotra's correction, as in Vandenberghe, "The CVXOPT
//! linear and quadratic cone program solvers", 2010. The multipliers z make M^T z the gradient of the objective.

use std::collections::HashMap;
use std::ops::Range;

use super::cone_programme::{Cone, ConeProgramme, Label, Vector};
use super::second_order_cone as cone;
use crate::numerics::linear_algebra::cholesky::Symmetric;

/// It takes 10 to 25 iterations unless rounding has stalled it.
const MAX_ITERATIONS: usize = 60;
/// The share of the way to the boundary that a step goes.
const STEP_SHARE: f64 = 0.99;
/// A shorter step than this is a stall.
const MIN_STEP: f64 = 1e-4;
/// A start puts each head at least this share beyond its tail.
const START_MARGIN: f64 = 0.2;
/// From a nearby solution it is this many times that one's distance. Any closer, and the iterates end far from the centre.
const WARM_MARGIN: f64 = 4.0;

/// With a smaller pivot than this, the normal equations have lost half their digits, and a step is refined.
const SOUND_PIVOT: f64 = 1e-8;

pub struct ConeSolution {
    pub x: Vec<f64>,
    pub t: f64,
    /// For each cone, of its head and then of its tail.
    pub multipliers: Vec<f64>,
    /// The entries of each cone.
    places: HashMap<Label, Range<usize>>,
}

/// When a programme counts as solved.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// The duality gap, as a share of the objective.
    pub gap: f64,
    /// By how much a cone may be violated.
    pub violation: f64,
    /// Whether to stay on the central path at about that gap, where the cones that need not bind keep their distance.
    pub stays_central: bool,
}

impl From<f64> for Tolerance {
    fn from(share: f64) -> Self {
        Self { gap: share, violation: share, stays_central: false }
    }
}

/// The solution of a programme that differs little from the next.
#[derive(Clone, Copy)]
pub struct Nearby<'a> {
    pub solution: &'a ConeSolution,
    /// About how far its unknowns are from the next one's bounds, as a share of those.
    pub distance: f64,
}

/// The scaling of every cone at one iterate, with the factored normal equations M^T W^-2 M.
struct NewtonSystem<'a> {
    programme: &'a ConeProgramme<'a>,
    points: Vector,
    scales: Vec<f64>,
    factor: &'a Symmetric,
    min_pivot: f64,
}

/// A step in y, in W^-1 s and in W z.
type Step = (Vector, Vector, Vector);

impl ConeProgramme<'_> {
    fn combine(&self, a: &Vector, b: &Vector, operation: impl Fn(&[f64], &[f64], &mut [f64])) -> Vector {
        self.by_cone(
            #[inline(always)]
            |_, entries, out| operation(&a.as_slice()[entries.clone()], &b.as_slice()[entries], out),
        )
    }

    fn longest_step(&self, point: &Vector, step: &Vector) -> f64 {
        let (point, step, mut longest) = (point.as_slice(), step.as_slice(), f64::INFINITY);
        self.for_each_cone(
            #[inline(always)]
            |_, entries| longest = longest.min(cone::longest_step(&point[entries.clone()], &step[entries])),
        );
        longest
    }

    /// A point inside the cones: the slacks at `y` are pushed inside, and z is their inverse. That is on the central path of a
    /// nearby programme. With a `nearby` solution it is blended with that one's multipliers, which saves about a quarter of the
    /// iterations (Skajaa, Andersen and Ye, Mathematical Programming Computation 5, 2013).
    fn interior(&self, y: &Vector, nearby: Option<Nearby>) -> (Vector, Vector) {
        let mut s = self.forward(y) + Vector::from_column_slice(&self.constants);
        let margin = nearby.map_or(START_MARGIN, |nearby| (WARM_MARGIN * nearby.distance).min(START_MARGIN));
        for Cone { entries, .. } in &self.cones {
            let slack = &mut s.as_mut_slice()[entries.clone()];
            slack[0] = slack[0].max((1.0 + margin) * cone::tail_norm(slack)).max(margin);
        }
        let z = self.by_cone(|_, entries, out| {
            let slack = &s.as_slice()[entries];
            (0..slack.len())
                .for_each(|n| out[n] = if n == 0 { slack[n] } else { -slack[n] } / cone::determinant(slack));
        });
        let mut z = &z / self.adjoint(&z)[self.size()];
        if let Some(Nearby { solution, .. }) = nearby {
            let share = margin / START_MARGIN;
            z *= share;
            for Cone { entries, label, .. } in &self.cones {
                let known = solution.places.get(label).filter(|known| known.len() == entries.len());
                let pairs = entries.clone().zip(known.into_iter().flat_map(Range::clone));
                pairs.for_each(|(entry, known)| z[entry] += (1.0 - share) * solution.multipliers[known]);
            }
        }
        (s, z)
    }

    /// Solves to the `tolerance`, or as far as rounding lets it. `reach` bounds |x|, and so says how small
    /// the multipliers' residual must be. The iteration ends early when `go_on` says so.
    pub fn solve<E>(
        &self,
        reach: f64,
        tolerance: Tolerance,
        nearby: Option<Nearby>,
        go_on: impl Fn() -> Result<bool, E>,
    ) -> Result<ConeSolution, E> {
        let (mut y, constants) =
            (Vector::from_column_slice(&self.start), Vector::from_column_slice(&self.constants));
        let ((mut s, mut z), size, mut room) = (self.interior(&y, nearby), self.size(), Default::default());

        let mut primal = constants + self.forward(&y) - &s;
        for _ in 0..MAX_ITERATIONS {
            // Residuals and gap.
            let mut dual = -self.adjoint(&z);
            dual[size] += 1.0;
            let (gap, t) = (s.dot(&z), y[size].abs());
            let error = gap + z.dot(&primal).abs() + reach * dual.rows(0, size).norm();
            if error <= tolerance.gap * t && primal.amax() <= tolerance.violation * t.min(1.0) || !go_on()? {
                break;
            }
            let system = NewtonSystem::new(self, &s, &z, &mut room, || go_on().map(drop))?;
            let (lambda, scaled) = (system.unscale(&s), system.unscale(&primal));
            let longest =
                |(_, ds, dz): &Step| self.longest_step(&lambda, ds).min(self.longest_step(&lambda, dz));

            // The affine step, which says how much centring is needed.
            let affine = system.step(&-&lambda, &scaled, &dual, 1);
            let least = if tolerance.stays_central { (0.5 * tolerance.gap * t / gap).min(1.0) } else { 0.0 };
            let centring = (1.0 - longest(&affine).min(1.0)).powi(3).max(least);

            // The combined step.
            let mut target = -self.combine(&affine.1, &affine.2, cone::product);
            self.cones
                .iter()
                .for_each(|cone| target[cone.entries.start] += centring * gap / self.cones.len() as f64);
            let passes = if system.min_pivot < SOUND_PIVOT { 2 } else { 1 };
            let step = system.step(
                &(self.combine(&target, &lambda, cone::quotient) - &lambda),
                &scaled,
                &dual,
                passes,
            );
            let length = (STEP_SHARE * longest(&step)).min(1.0);
            if length < MIN_STEP || step.0.iter().any(|part| !part.is_finite()) {
                break;
            }
            let (ds, dz) = (self.forward(&step.0) + &primal, system.unscale(&step.2));
            primal *= 1.0 - length;
            (y, s, z) = (y + length * step.0, s + length * ds, z + length * dz);
        }
        let places = self.cones.iter().map(|cone| (cone.label, cone.entries.clone())).collect();
        Ok(ConeSolution { x: y.as_slice()[..size].into(), t: y[size], multipliers: z.data.into(), places })
    }
}

impl<'a> NewtonSystem<'a> {
    fn new<E>(
        programme: &'a ConeProgramme,
        s: &Vector,
        z: &Vector,
        (rows, matrix): &'a mut (Vec<f64>, Symmetric),
        check: impl Fn() -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut scales = Vec::new();
        let points = programme.by_cone(
            #[inline(always)]
            |_, entries, point| {
                scales.push(cone::scaling(&s.as_slice()[entries.clone()], &z.as_slice()[entries], point))
            },
        );
        programme.normal_matrix(&points, &scales, rows, matrix);
        let min_pivot = matrix.factorise(check)?;
        Ok(Self { programme, factor: matrix, min_pivot, points, scales })
    }

    /// W^-1 `vector`.
    fn unscale(&self, vector: &Vector) -> Vector {
        self.programme.by_cone(
            #[inline(always)]
            |index, entries, out| {
                cone::unscale(
                    &self.points.as_slice()[entries.clone()],
                    self.scales[index],
                    &vector.as_slice()[entries],
                    out,
                )
            },
        )
    }

    /// The step that removes both residuals, and whose last two parts add up to `sum`. `primal` is scaled by W^-1. Passes
    /// after the first are iterative refinement.
    fn step(&self, sum: &Vector, primal: &Vector, dual: &Vector, passes: usize) -> Step {
        let (mut dy, mut ds) = (Vector::zeros(dual.len()), primal.clone());
        for _ in 0..passes {
            let mut change = self.programme.adjoint(&self.unscale(&(sum - &ds))) - dual;
            self.factor.solve_lower(change.as_mut_slice());
            self.factor.solve_upper(change.as_mut_slice());
            ds += self.unscale(&self.programme.forward(&change));
            dy += change;
        }
        let dz = sum - &ds;
        (dy, ds, dz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{Affine, OBJECTIVE};

    fn solve(programme: &ConeProgramme) -> ConeSolution {
        let Ok(solution) =
            programme.solve(10.0, 1e-9.into(), None, || Ok::<_, std::convert::Infallible>(true));
        solution
    }

    #[test]
    fn it_finds_the_smallest_circle_round_a_triangle_and_the_points_that_hold_it() {
        // The third unknown is at least 1, and scales the corners.
        let mut programme = ConeProgramme::starting_at(vec![0.0; 3]);
        let cones = [[-3.0, 0.0], [3.0, 0.0], [0.0, 9.0], [1.0, 1.0]]
            .map(|[x, y]| programme.bound_norm([1.0, 0.0, -x, 0.0, 1.0, -y], OBJECTIVE.into()));
        programme.half_space([0.0, 0.0, 1.0], (-1.0).into());
        let ConeSolution { x, t, multipliers, .. } = solve(&programme);
        assert!(x[0].hypot(x[1] - 4.0) < 1e-6 && (t - 5.0).abs() < 1e-6);
        // The pulls toward the three corners balance, and their sizes add up to 1.
        for (cone, expected) in cones.iter().zip([5.0 / 18.0, 5.0 / 18.0, 8.0 / 18.0, 0.0]) {
            assert!((multipliers[cone.start] - expected).abs() < 1e-5);
        }
    }

    #[test]
    fn it_finds_the_nearest_point_of_a_plane_through_a_further_scalar() {
        let mut programme = ConeProgramme::starting_at(vec![0.0; 2]);
        let norm = programme.scalar(1.0);
        programme.bound_entries(0, vec![1.0, 2.0], norm.into());
        programme.half_space([], Affine::from(OBJECTIVE).plus(-3.0, norm));
        programme.half_space([3.0, 8.0], (-10.0).into());
        assert!((solve(&programme).t - 3.0 * 10.0 / 5.0).abs() < 1e-6);
    }
}
