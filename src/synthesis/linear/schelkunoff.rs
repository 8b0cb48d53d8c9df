//! Null placement (Schelkunoff, Bell System Technical Journal 22, 1943): a null at u is the root exp(j 2 pi d
//! u) of the polynomial whose coefficients are the excitations.

use nalgebra::DVector;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Line;
use super::desired::DesiredSpec;
use super::fit::{self, Fit, span};
use crate::antenna::Antenna;
use crate::direction::{DirectionSpec, Region};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Complex64, Vec3, chebyshev, from_roots, linspace, phasor};
use crate::pattern::{Compliance, Intent, Lobes, Pattern, Requirement, Role, Sample};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::{Method, Outcome, Setting, steered};

/// A placed null is exact but for rounding; one shallower than this has been lost to it.
const NULL_DB: f64 = -100.0;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct SchelkunoffSpec {
    /// At most one fewer than the elements. A direction given twice is a double null. `steer` does not move them.
    #[schema(min_items = 1)]
    nulls: Vec<DirectionSpec>,
    /// What the roots that are left should copy. If left out, the excitations stay as near to even as they can.
    desired: Option<DesiredSpec>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SchelkunoffDetails {
    /// As for the orthogonal method; `null` without `desired`.
    #[schema(required)]
    mean_square_error: Option<f64>,
    /// The roots that the nulls left to choose.
    free_roots: usize,
}

pub struct Schelkunoff {
    line: Line,
    nulls: Vec<Vec3>,
    /// One for each null.
    depths: Vec<Requirement>,
    fit: Option<Fit>,
    steer: Option<Vec3>,
}

/// The excitations whose polynomial has some given roots.
enum NullSpace {
    /// With no root left free there is one, of norm 1.
    Single(DVector<Complex64>),
    /// All that is orthogonal to this orthonormal set. Multiples of the roots' own polynomial span the same space, but
    /// are so nearly dependent that rounding loses part of it.
    Complement(Vec<DVector<Complex64>>),
}

impl NullSpace {
    fn of(roots: &[Complex64], count: usize, progress: &Progress) -> Result<Self, Stopped> {
        if roots.len() + 1 == count {
            let coefficients = DVector::from_vec(from_roots(roots));
            return Ok(Self::Single(coefficients.unscale(coefficients.camax()).normalize()));
        }
        // A root z of multiplicity m asks that the sum of w_n p(n) z^n vanish for every polynomial p of degree under m.
        let condition = |(index, root): (usize, &Complex64)| {
            let order = roots[..index].iter().filter(|earlier| (*earlier - root).norm() < 1e-12).count();
            let term = |(n, x): (usize, f64)| chebyshev(order, x) * Complex64::cis(-root.arg() * n as f64);
            linspace(-1.0, 1.0, count).enumerate().map(term).collect()
        };
        span(roots.iter().enumerate().map(condition).collect(), progress).map(Self::Complement)
    }

    fn project(&self, mut excitations: DVector<Complex64>) -> DVector<Complex64> {
        match self {
            Self::Single(unit) => unit * unit.dotc(&excitations),
            Self::Complement(conditions) => {
                // The second pass removes what rounding left of the first.
                for unit in conditions.iter().chain(conditions) {
                    excitations.axpy(-unit.dotc(&excitations), unit, Complex64::ONE);
                }
                excitations
            }
        }
    }
}

impl Method for Schelkunoff {
    type Spec = SchelkunoffSpec;
    type Details = SchelkunoffDetails;
    const MAX_ELEMENTS: usize = fit::MAX_ELEMENTS;

    fn in_azimuth(spec: &SchelkunoffSpec) -> bool {
        spec.nulls.iter().any(DirectionSpec::in_azimuth)
    }

    fn new(spec: SchelkunoffSpec, &Setting { antenna, steer, .. }: &Setting) -> Result<Self, Invalid> {
        let line = Line::evenly_spaced(antenna)?;
        let detail =
            format_args!("are too many: {} elements can place at most {}", line.count(), line.count() - 1);
        require(spec.nulls.len() < line.count(), "/nulls", detail)?;
        let fit = spec.desired.map(|desired| Fit::new(line.clone(), &desired, steer)).transpose()?;
        let depth = |(index, null): (usize, &DirectionSpec)| {
            Requirement::null(format!("nulls/{index}"), &format!("at {}", null.words()), Some(NULL_DB))
        };
        let depths = spec.nulls.iter().enumerate().map(depth).collect();
        Ok(Self { nulls: each("/nulls", &spec.nulls, DirectionSpec::resolve)?, depths, line, fit, steer })
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<SchelkunoffDetails>, Failure> {
        let (count, shift) = (self.line.count(), self.steer.map_or(0.0, |steer| self.line.u(&steer)));
        let roots: Vec<_> =
            self.nulls.iter().map(|null| phasor(self.line.spacing * (self.line.u(null) - shift))).collect();
        let free_roots = count - 1 - roots.len();
        let null_space = NullSpace::of(&roots, count, progress)?;

        if let Some(fit) = &self.fit {
            let element = |n: usize| DVector::from_fn(count, |m, _| f64::from(m == n).into());
            let functions = (0..count)
                .into_par_iter()
                .map(|n| null_space.project(element(n)).as_slice().to_vec())
                .collect();
            let outcome = fit.outcome(antenna, &fit.fit(antenna, functions, progress)?.0, None);
            let details =
                SchelkunoffDetails { mean_square_error: Some(outcome.details.mean_square_error), free_roots };
            return Ok(Outcome {
                if_unmet: outcome.if_unmet,
                ..Outcome::new(outcome.excitations, outcome.intent, details)
            });
        }
        // With a null on the beam nothing of the uniform excitation is left, and a ramp takes its place, and so on.
        let polynomial = |order: usize| {
            DVector::from_iterator(count, linspace(-1.0, 1.0, count).map(|x| chebyshev(order, x).into()))
        };
        let mut nearest = (0..count).map(|order| null_space.project(polynomial(order)));
        let in_line = nearest.find(|left| left.norm() > 1e-6).unwrap_or(DVector::zeros(count));
        let excitations = steered(antenna, self.line.arranged(in_line.as_slice()), self.steer);
        Ok(Outcome::new(
            excitations,
            Intent { aim: self.steer.or(Some(self.line.direction(0.0))), beams: Vec::new() },
            SchelkunoffDetails { mean_square_error: None, free_roots },
        ))
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.depths.iter().cloned().chain(self.fit.iter().flat_map(Fit::requirements)).collect()
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &SchelkunoffDetails) -> Result<Compliance, Failure> {
        let null = |(depth, &direction): (&Requirement, &Vec3)| {
            depth.judged_at(Some(Sample { direction, value: pattern.power(&direction) }), lobes.beam.value)
        };
        let copied = self.fit.as_ref().map(|fit| fit.judge(pattern, lobes));
        let mut compliance = copied.transpose()?.unwrap_or_default();
        compliance.goals.splice(..0, self.depths.iter().zip(&self.nulls).map(null));
        for null in &self.nulls {
            compliance.lines.level(Role::Null, Some(&Region::point(*null)), None, lobes.beam.value);
        }
        Ok(compliance)
    }
}
