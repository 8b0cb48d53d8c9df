//! A primal-dual interior-point method for a feasible [`ConeProgramme`].
//!
//! It is the path-following method with Nesterov-Todd scaling and Mehrotra's correction, as in Vandenberghe, "The CVXOPT
//! linear and quadratic cone program solvers", 2010. The multipliers z make M^T z the gradient of the objective.

use super::cone_programme::{Cone, ConeProgramme, Vector};
use super::second_order_cone as cone;
use crate::numerics::linear_algebra::cholesky::Cholesky;

/// It takes 10 to 25 iterations unless rounding has stalled it.
const MAX_ITERATIONS: usize = 60;
/// The share of the way to the boundary that a step goes.
const STEP_SHARE: f64 = 0.99;
/// A shorter step than this is a stall.
const MIN_STEP: f64 = 1e-4;
/// A start puts each head at least this factor beyond its tail.
const START_MARGIN: f64 = 1.2;

/// With a smaller pivot than this, the normal equations have lost half their digits, and a step is refined.
const SOUND_PIVOT: f64 = 1e-8;

pub struct ConeSolution {
    pub x: Vec<f64>,
    pub t: f64,
    /// For each cone, of its head and then of its tail.
    pub multipliers: Vec<f64>,
}

/// The scaling of every cone at one iterate, with the factored normal equations M^T W^-2 M.
struct NewtonSystem<'a> {
    programme: &'a ConeProgramme,
    points: Vector,
    scales: Vec<f64>,
    factor: Cholesky,
}

/// A step in y, in W^-1 s and in W z.
type Step = (Vector, Vector, Vector);

impl ConeProgramme {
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

    /// A point on the central path of a nearby programme: the slacks at `y` are pushed inside, and z is their inverse.
    fn interior(&self, y: &Vector) -> (Vector, Vector) {
        let mut s = self.forward(y) + Vector::from_column_slice(&self.constants);
        for Cone { entries, .. } in &self.cones {
            let slack = &mut s.as_mut_slice()[entries.clone()];
            slack[0] = slack[0].max(START_MARGIN * cone::tail_norm(slack)).max(START_MARGIN - 1.0);
        }
        let z = self.by_cone(|_, entries, out| {
            let slack = &s.as_slice()[entries];
            (0..slack.len())
                .for_each(|n| out[n] = if n == 0 { slack[n] } else { -slack[n] } / cone::determinant(slack));
        });
        let scale = self.adjoint(&z)[self.size()];
        (s, z / scale)
    }

    /// Solves to a relative gap of `tolerance`, or as far as rounding lets it. `reach` bounds |x|, and so says how small
    /// the multipliers' residual must be. The iteration ends early when `go_on` says so.
    pub fn solve<E>(
        &self,
        reach: f64,
        tolerance: f64,
        go_on: impl Fn() -> Result<bool, E>,
    ) -> Result<ConeSolution, E> {
        let (mut y, constants) =
            (Vector::from_column_slice(&self.start), Vector::from_column_slice(&self.constants));
        let ((mut s, mut z), size, mut room) = (self.interior(&y), self.size(), Vec::new());
        for _ in 0..MAX_ITERATIONS {
            // Residuals and gap.
            let (primal, mut dual) = (&constants + self.forward(&y) - &s, -self.adjoint(&z));
            dual[size] += 1.0;
            let (gap, t) = (s.dot(&z), y[size].abs());
            let error = gap + z.dot(&primal).abs() + reach * dual.rows(0, size).norm();
            if error <= tolerance * t && primal.amax() <= tolerance * t.min(1.0) || !go_on()? {
                break;
            }
            let system = NewtonSystem::new(self, &s, &z, &mut room);
            let (lambda, scaled) = (system.unscale(&s), system.unscale(&primal));
            let longest =
                |(_, ds, dz): &Step| self.longest_step(&lambda, ds).min(self.longest_step(&lambda, dz));

            // The affine step, which says how much centring is needed.
            let affine = system.step(&-&lambda, &scaled, &dual, 1);
            let centring = (1.0 - longest(&affine).min(1.0)).powi(3);

            // The combined step.
            let mut target = -self.combine(&affine.1, &affine.2, cone::product);
            self.cones
                .iter()
                .for_each(|cone| target[cone.entries.start] += centring * gap / self.cones.len() as f64);
            let passes = if system.factor.min_pivot < SOUND_PIVOT { 2 } else { 1 };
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
            let (ds, dz) = (self.forward(&step.0) + primal, system.unscale(&step.2));
            (y, s, z) = (y + length * step.0, s + length * ds, z + length * dz);
        }
        Ok(ConeSolution { x: y.as_slice()[..size].into(), t: y[size], multipliers: z.data.into() })
    }
}

impl<'a> NewtonSystem<'a> {
    fn new(programme: &'a ConeProgramme, s: &Vector, z: &Vector, room: &mut Vec<f64>) -> Self {
        let mut scales = Vec::new();
        let points = programme.by_cone(
            #[inline(always)]
            |_, entries, point| {
                scales.push(cone::scaling(&s.as_slice()[entries.clone()], &z.as_slice()[entries], point))
            },
        );
        Self {
            programme,
            factor: Cholesky::new(programme.normal_matrix(&points, &scales, room)),
            points,
            scales,
        }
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
            let change = self.factor.solve(self.programme.adjoint(&self.unscale(&(sum - &ds))) - dual);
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
        let Ok(solution) = programme.solve(10.0, 1e-9, || Ok::<_, std::convert::Infallible>(true));
        solution
    }

    #[test]
    fn it_finds_the_smallest_circle_round_a_triangle_and_the_points_that_hold_it() {
        // The third unknown is at least 1, and scales the corners.
        let mut programme = ConeProgramme::starting_at(vec![0.0; 3]);
        let cones = [[-3.0, 0.0], [3.0, 0.0], [0.0, 9.0], [1.0, 1.0]]
            .map(|[x, y]| programme.bound_norm([1.0, 0.0, -x, 0.0, 1.0, -y], OBJECTIVE.into()));
        programme.half_space([0.0, 0.0, 1.0], (-1.0).into());
        let ConeSolution { x, t, multipliers } = solve(&programme);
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
