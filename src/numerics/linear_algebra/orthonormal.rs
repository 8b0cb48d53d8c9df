//! Gram-Schmidt with pivoting, for sets that may be dependent or nearly so.

use nalgebra::DVector;
use rayon::prelude::*;

use crate::numerics::scalar::Complex64;

/// A vector, and a companion that undergoes the same combinations.
#[derive(Clone)]
pub struct Tracked {
    pub vector: DVector<Complex64>,
    pub companion: DVector<Complex64>,
}

impl Tracked {
    fn remove(&mut self, unit: &Self) {
        let share = -unit.vector.dotc(&self.vector);
        self.vector.axpy(share, &unit.vector, Complex64::ONE);
        self.companion.axpy(share, &unit.companion, Complex64::ONE);
    }

    /// What is left of the vector, for each unit of companion that it takes.
    fn strength(&self) -> f64 {
        self.vector.norm() / self.companion.norm().max(1.0)
    }
}

/// An orthonormal basis of the vectors' span. The strongest is taken first, and what is weaker than `tolerance`
/// times that is dropped as dependent. `go_on` is asked before each step, with the share that is done.
pub fn orthonormalise<E>(
    mut rest: Vec<Tracked>,
    tolerance: f64,
    go_on: impl Fn(f64) -> Result<(), E>,
) -> Result<Vec<Tracked>, E> {
    let mut strengths: Vec<f64> = rest.iter().map(Tracked::strength).collect();
    let (total, negligible) =
        (rest.len(), tolerance * crate::numerics::scalar::max_of(strengths.iter().copied()));
    let mut basis: Vec<Tracked> = Vec::new();
    while let Some(best) = (0..rest.len())
        .max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]))
        .filter(|&best| strengths[best] > negligible)
    {
        go_on(basis.len() as f64 / total as f64)?;
        let mut next = rest.swap_remove(best);
        // Once more, since cancellation has left it leaning on the earlier ones.
        basis.iter().for_each(|unit| next.remove(unit));
        let size = next.vector.norm();
        next.vector.unscale_mut(size);
        next.companion.unscale_mut(size);
        let reduced = |other: &mut Tracked| {
            other.remove(&next);
            other.strength()
        };
        strengths = rest.par_iter_mut().with_min_len(32).map(reduced).collect();
        basis.push(next);
    }
    Ok(basis)
}
