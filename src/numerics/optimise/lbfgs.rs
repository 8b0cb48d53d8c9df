//! Limited-memory BFGS (Nocedal and Wright, Numerical Optimization, algorithm 7.4).
//!
//! The solvers here call it for short bursts on penalties that are only once differentiable, with the value and the
//! gradient from one pass. A line search that finds nothing is then the normal end of a burst, not an error.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::numerics::linear_algebra::dense::{add_rows, row_products};

const MEMORY: usize = 24;
/// With more variables than this the pairs leave the cache, and half as many take less time in all.
const LARGE: usize = 4096;
const MAX_TRIALS: usize = 20;

/// A step, the change in the gradient over it, and their product.
type Pair = (DVector<f64>, DVector<f64>, f64);

fn dot(a: &DVector<f64>, b: &DVector<f64>) -> f64 {
    row_products(a.as_slice(), b.as_slice())[0]
}

fn descent_direction(gradient: &DVector<f64>, pairs: &VecDeque<Pair>, first_step: f64) -> DVector<f64> {
    let mut direction = -gradient;
    let mut shares = Vec::with_capacity(pairs.len());
    for (step, change, product) in pairs.iter().rev() {
        let share = dot(step, &direction) / product;
        add_rows(change.as_slice(), &[-share], direction.as_mut_slice());
        shares.push(share);
    }
    direction *= pairs
        .back()
        .map_or(first_step / gradient.amax(), |(_, change, product)| product / change.norm_squared());
    for ((step, change, product), share) in pairs.iter().zip(shares.into_iter().rev()) {
        add_rows(step.as_slice(), &[share - dot(change, &direction) / product], direction.as_mut_slice());
    }
    direction
}

/// Moves `x` downhill for as long as `go_on` says so of the values so far. `evaluate` returns the value and fills the gradient.
/// No variable moves further than `reach` in one step.
pub fn minimise_while<E>(
    x: &mut DVector<f64>,
    reach: f64,
    mut evaluate: impl FnMut(&DVector<f64>, &mut DVector<f64>) -> Result<f64, E>,
    go_on: impl Fn(&[f64]) -> bool,
) -> Result<(), E> {
    let (mut gradient, mut next_gradient) = (x.clone(), x.clone());
    let mut value = evaluate(x, &mut gradient)?;
    let mut pairs: VecDeque<Pair> = VecDeque::new();
    let mut values = vec![value];
    while go_on(&values) {
        let direction = descent_direction(&gradient, &pairs, 0.02 * reach);
        let slope = gradient.dot(&direction);
        if !slope.is_finite() || slope >= -1e-15 * value.abs() {
            break;
        }

        // Back off along a parabola until the value falls enough; go further while the slope stays steep.
        let longest = reach / direction.amax();
        let (mut length, mut may_grow, mut found) = (longest.min(1.0), true, None);
        for _ in 0..MAX_TRIALS {
            let trial = &*x + length * &direction;
            let there = evaluate(&trial, &mut next_gradient)?;
            if there <= value + 1e-4 * length * slope && next_gradient.iter().all(|part| part.is_finite()) {
                let steep = next_gradient.dot(&direction) < 0.9 * slope;
                found = Some((trial, there, next_gradient.clone()));
                if !(steep && may_grow && length < longest) {
                    break;
                }
                length = (4.0 * length).min(longest);
            } else if found.is_some() {
                break;
            } else {
                let share = -0.5 * slope * length / (there - value - slope * length);
                (length, may_grow) =
                    (length * if share.is_finite() { share.clamp(0.05, 0.5) } else { 0.1 }, false);
            }
        }
        let Some((next, there, gradient_there)) = found else { break };

        let (step, change) = (&next - &*x, &gradient_there - &gradient);
        let product = step.dot(&change);
        if product > 1e-12 * step.norm() * change.norm() {
            if pairs.len() == if x.len() > LARGE { MEMORY / 2 } else { MEMORY } {
                pairs.pop_front();
            }
            pairs.push_back((step, change, product));
        }
        (*x, value, gradient) = (next, there, gradient_there);
        values.push(value);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_bottom_of_rosenbrocks_valley() {
        let mut x = DVector::from_vec(vec![-1.2, 1.0]);
        let valley = |x: &DVector<f64>, gradient: &mut DVector<f64>| {
            let (across, along) = (x[1] - x[0] * x[0], 1.0 - x[0]);
            gradient.copy_from_slice(&[-400.0 * across * x[0] - 2.0 * along, 200.0 * across]);
            Ok::<_, ()>(100.0 * across * across + along * along)
        };
        minimise_while(&mut x, 1.0, valley, |values| values.len() <= 60).unwrap();
        assert!((x[0] - 1.0).abs() < 1e-8 && (x[1] - 1.0).abs() < 1e-8, "{x}");
    }
}
