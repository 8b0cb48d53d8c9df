//! Gauss-Legendre rules.

use std::num::NonZeroUsize;

use gauss_quad::legendre::GaussLegendre;

/// Nodes in falling order, with their weights, for the interval [-1, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let rule = GaussLegendre::new(NonZeroUsize::new(count).unwrap_or(NonZeroUsize::MIN));
    let mut pairs = rule.as_node_weight_pairs().to_vec();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    pairs
}

/// The same rule moved to the interval [from, to].
pub fn gauss_legendre_on(from: f64, to: f64, count: usize) -> Vec<(f64, f64)> {
    let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
    gauss_legendre(count).into_iter().map(|(node, weight)| (middle + half * node, half * weight)).collect()
}
