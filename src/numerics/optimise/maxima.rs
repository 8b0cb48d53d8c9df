//! Refines many samples at once into the local maxima of a function of one or two variables. Each iteration
//! fits a quadratic to a stencil and tries its Newton step (Nocedal and Wright, Numerical Optimization, chapter
//! 9). An iterate moves to the best point seen, so kinks and the edge of the domain, where the function is
//! minus infinity, only slow it down. All the iterates' points are evaluated in one batch, as the vector
//! kernels need.

use nalgebra::{Matrix2, Vector2};

pub type Point = Vector2<f64>;

const MAX_ROUNDS: usize = 150;
/// The longest Newton step, in stencil widths.
const REACH: f64 = 3.0;
/// The narrowest stencil, as a share of the first.
const NARROWEST: f64 = 1e-9;
const STENCIL: [[f64; 2]; 8] =
    [[1., 0.], [-1., 0.], [0., 1.], [0., -1.], [1., 1.], [-1., -1.], [1., -1.], [-1., 1.]];

#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub at: Point,
    /// About half the spacing of the samples that `at` was the best of. A zero second step holds that variable.
    pub step: Point,
}

impl Start {
    pub fn on_line(at: f64, step: f64) -> Self {
        Self { at: Point::new(at, 0.0), step: Point::new(step, 0.0) }
    }

    fn stencil(&self) -> &'static [[f64; 2]] {
        &STENCIL[..if self.step.y == 0.0 { 2 } else { 8 }]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct LocalMaximum {
    pub at: Point,
    pub value: f64,
}

struct Iterate {
    index: usize,
    start: Start,
    best: LocalMaximum,
    width: f64,
}

impl Iterate {
    fn offset(&self, by: Point) -> Point {
        self.best.at + by.component_mul(&self.start.step) * self.width
    }

    /// Moves to the best of the stencil and the Newton point, and says whether to go on.
    fn advance(&mut self, around: &[f64], newton: Point, at_newton: f64, tolerance: f64) -> bool {
        let before = self.best.value;
        let (mut moved, mut value) = (Point::zeros(), before);
        let stencil = self.start.stencil().iter().map(|&by| Point::from(by)).zip(around.iter().copied());
        for (by, there) in stencil.chain([(newton, at_newton)]) {
            if there > value {
                (moved, value) = (by, there);
            }
        }
        self.best = LocalMaximum { at: self.offset(moved), value };
        let scale = value.abs();
        let relief = around.iter().filter(|v| v.is_finite()).map(|v| (v - before).abs()).fold(0.0, f64::max);
        // Beside an edge the slope need not vanish, so only a stencil that is level shows convergence.
        let level =
            if around.iter().all(|v| v.is_finite()) { 10.0 * tolerance.powf(0.75) } else { tolerance };
        let settled = value - before <= tolerance * scale && relief <= level * scale;
        self.width = match moved.amax() {
            far if far > 1.0 => (2.0 * self.width).min(1.0),
            1.0 => self.width,
            near => self.width * near.clamp(0.1, 0.3),
        };
        !settled && self.width > NARROWEST
    }
}

/// The step to the top of the quadratic through a stencil, in stencil widths. Where the quadratic has no top in
/// some direction, the step goes uphill along it as far as is trusted.
fn newton_step(centre: f64, around: &[f64]) -> Point {
    if !around.iter().chain([&centre]).all(|value| value.is_finite()) {
        return Point::zeros();
    }
    let along = |slope: f64, curvature: f64| match (slope == 0.0, curvature < 0.0) {
        (true, _) => 0.0,
        (_, true) => (-slope / curvature).clamp(-REACH, REACH),
        (_, false) => REACH.copysign(slope),
    };
    let slope = |pair: usize| 0.5 * (around[2 * pair] - around[2 * pair + 1]);
    let curvature = |pair: usize| around[2 * pair] + around[2 * pair + 1] - 2.0 * centre;
    if around.len() == 2 {
        return Point::new(along(slope(0), curvature(0)), 0.0);
    }
    let twist = 0.25 * (curvature(2) - curvature(3));
    let hessian = Matrix2::new(curvature(0), twist, twist, curvature(1));
    let (sin, cos) = (0.5 * (2.0 * twist).atan2(hessian.m11 - hessian.m22)).sin_cos();
    let gradient = Point::new(slope(0), slope(1));
    let axes = [Point::new(cos, sin), Point::new(-sin, cos)];
    axes.iter().map(|axis| axis * along(gradient.dot(axis), axis.dot(&(hessian * axis)))).sum()
}

/// The local maximum above each start, its value good to about the relative `tolerance`.
///
/// `evaluate` gets points, each with the index of the start that it belongs to.
pub fn refine_maxima<E>(
    starts: &[Start],
    tolerance: f64,
    evaluate: impl Fn(&[(usize, Point)]) -> Result<Vec<f64>, E>,
) -> Result<Vec<LocalMaximum>, E> {
    let first: Vec<_> = starts.iter().map(|start| start.at).enumerate().collect();
    let mut local_maxima: Vec<_> = starts
        .iter()
        .zip(evaluate(&first)?)
        .map(|(start, value)| LocalMaximum { at: start.at, value })
        .collect();
    let mut iterates: Vec<_> = (starts.iter().zip(&local_maxima).enumerate())
        .map(|(index, (&start, &best))| Iterate { index, start, best, width: 1.0 })
        .collect();

    for _ in 0..MAX_ROUNDS {
        if iterates.is_empty() {
            break;
        }
        let stencils = iterates.iter().flat_map(|iterate| {
            iterate.start.stencil().iter().map(|&by| (iterate.index, iterate.offset(by.into())))
        });
        let values = evaluate(&stencils.collect::<Vec<_>>())?;
        let mut rest = values.as_slice();
        let fits: Vec<_> = (iterates.iter())
            .map(|iterate| {
                let around;
                (around, rest) = rest.split_at(iterate.start.stencil().len());
                (around, newton_step(iterate.best.value, around))
            })
            .collect();
        let trials = iterates.iter().zip(&fits).map(|(iterate, fit)| (iterate.index, iterate.offset(fit.1)));
        let mut outcomes = evaluate(&trials.collect::<Vec<_>>())?.into_iter().zip(fits);
        iterates.retain_mut(|iterate| {
            let goes_on = outcomes
                .next()
                .is_some_and(|(value, (around, newton))| iterate.advance(around, newton, value, tolerance));
            local_maxima[iterate.index] = iterate.best;
            goes_on
        });
    }
    Ok(local_maxima)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn maximum(start: Start, function: impl Fn(f64, f64) -> f64) -> LocalMaximum {
        let evaluate = |points: &[(usize, Point)]| {
            Ok::<_, ()>(points.iter().map(|(_, point)| function(point.x, point.y)).collect())
        };
        refine_maxima(&[start], 1e-12, evaluate).unwrap()[0]
    }

    #[test]
    fn follows_an_oblique_ridge_to_its_top() {
        let start = Start { at: Point::new(-4.0, -4.1), step: Point::new(0.2, 0.2) };
        let top = maximum(start, |x, y| (-9.0 * (x - y).powi(2) - 0.01 * (x + y - 2.0).powi(2)).exp());
        assert!((top.at - Point::new(1.0, 1.0)).norm() < 1e-5, "{top:?}");
    }

    #[test]
    fn stops_at_the_edge_of_the_domain() {
        let top =
            maximum(Start::on_line(0.0, 0.3), |x, _| if x <= 1.0 { 1.0 + x } else { f64::NEG_INFINITY });
        assert!((top.value - 2.0).abs() < 1e-8, "{top:?}");
    }
}
