//! Optimal transport between two sets of weighted points, for the cost -p . r, by Sinkhorn's iteration (Cuturi, Advances in
//! Neural Information Processing Systems 26, 2013).

use nalgebra::{DMatrix, DVector};

use crate::numerics::scalar::{Vec3, max_of};

/// The blur is at least this share of the largest p . r, which keeps the exponentials in range and the iterations few.
const LEAST_BLUR: f64 = 0.01;
/// The iteration ends when no more than this share of the mass is misplaced.
const TOLERANCE: f64 = 2e-3;
const MAX_ITERATIONS: usize = 400;

/// The convex function whose gradient at a source is where that source's mass goes.
pub struct TransportPotential {
    /// Each sink, with its scaling.
    sinks: Vec<(Vec3, f64)>,
    blur: f64,
}

fn shares(points: &[(Vec3, f64)]) -> DVector<f64> {
    let masses = DVector::from_iterator(points.len(), points.iter().map(|(_, mass)| mass.max(1e-100)));
    &masses / masses.sum()
}

impl TransportPotential {
    /// Each set should lie about the origin. The `blur` is the weight of the entropy, in the units of p . r.
    pub fn new(sources: &[(Vec3, f64)], sinks: &[(Vec3, f64)], blur: f64) -> Self {
        let products = DMatrix::from_fn(sources.len(), sinks.len(), |n, m| sources[n].0.dot(&sinks[m].0));
        let blur = blur.max(LEAST_BLUR * products.amax());
        let (kernel, supply, demand) = (products.map(|p| (p / blur).exp()), shares(sources), shares(sinks));
        let mut scaling = demand.clone();
        for _ in 0..MAX_ITERATIONS {
            let reaching = kernel.tr_mul(&supply.component_div(&(&kernel * &scaling)));
            let misplaced = (reaching.component_mul(&scaling) - &demand).abs().sum();
            scaling = demand.component_div(&reaching);
            if misplaced < TOLERANCE {
                break;
            }
        }
        Self {
            sinks: sinks.iter().zip(&scaling).map(|((sink, _), scale)| (*sink, scale.ln())).collect(),
            blur,
        }
    }

    pub fn at(&self, source: &Vec3) -> f64 {
        let exponents = || self.sinks.iter().map(|(sink, scale)| source.dot(sink) / self.blur + scale);
        let top = max_of(exponents());
        self.blur * (top + exponents().map(|exponent| (exponent - top).exp()).sum::<f64>().ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::scalar::linspace;

    /// On a line the map takes each quantile to the same quantile. From an even density on [-1, 1] to one that is
    /// proportional to 1 + r, that is r = 2 sqrt((p + 1) / 2) - 1.
    #[test]
    fn on_a_line_the_gradient_matches_quantiles() {
        let line = |mass: fn(f64) -> f64| {
            Vec::from_iter(linspace(-0.995, 0.995, 200).map(|x| (Vec3::x() * x, mass(x))))
        };
        let potential = TransportPotential::new(&line(|_| 1.0), &line(|r| 1.0 + r), 0.01);
        for p in [-0.6, 0.0, 0.5] {
            let slope = (potential.at(&(Vec3::x() * (p + 1e-4))) - potential.at(&(Vec3::x() * p))) / 1e-4;
            assert!((slope - (2.0 * (0.5 * (p + 1.0)).sqrt() - 1.0)).abs() < 0.015, "{p}: {slope}");
        }
    }
}
