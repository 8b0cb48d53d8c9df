//! What the methods that copy a desired pattern share: its samples, the least-squares fit, the error and the goals.

use nalgebra::DVector;
use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::Line;
use super::desired::{Desired, DesiredSpec};
use crate::antenna::Antenna;
use crate::direction::Region;
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, LEAST_POWER, Tracked, Vec3, gauss_legendre, orthonormalise};
use crate::pattern::{Compliance, Intent, Limit, LimitLines, Lobes, Pattern, Requirement, Role};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::{Outcome, steered};
use crate::words::Quantity;

/// The most elements, and composing functions, of a fit: its time grows as their cube.
pub const MAX_ELEMENTS: usize = 1024;
/// The most entries in the table of sampled functions, at 16 bytes each.
const MAX_ENTRIES: f64 = 2e7;
/// A 16-point rule integrates this many lobes of a squared pattern to the last digit.
const LOBES_PER_PANEL: f64 = 2.5;
/// A combination this much weaker than the strongest is taken for dependent. It bounds how superdirective a fit can
/// be, at what double precision can still evaluate.
const DEPENDENT: f64 = 1e-10;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct FitDetails {
    /// The mean over u from -1 to 1 of |F - desired|^2, before steering and with the desired peak at 1.
    pub mean_square_error: f64,
    /// How many of the composing functions were independent. `null` for methods that have none to drop.
    #[schema(required)]
    pub independent_functions: Option<usize>,
}

/// A desired pattern for a linear array.
pub struct Fit {
    pub line: Line,
    pub desired: Desired,
    steer: Option<Vec3>,
    /// The u and the weight of each node of a rule for the mean over visible space.
    pub nodes: Vec<(f64, f64)>,
}

impl Fit {
    pub fn new(line: Line, desired: &DesiredSpec, steer: Option<Vec3>) -> Result<Self, Invalid> {
        let desired = desired.resolve(&line).within("/desired")?;
        let lobes = (line.count() as f64 * line.spacing).max(desired.lobes) + 4.0;
        let too_fine = "is too long or its desired pattern too fine for this method: /v1/synthesis/mask takes larger problems";
        require(32.0 * lobes / LOBES_PER_PANEL * line.count() as f64 <= MAX_ENTRIES, "/array", too_fine)?;

        // Past a hundred points a table's corners are slight.
        let breaks = desired
            .breaks
            .iter()
            .step_by(desired.breaks.len().div_ceil(100).max(1))
            .chain(desired.breaks.last());
        // Fourier's series stops where the pattern begins to repeat.
        let period = line.spacing.recip();
        let middles = desired.beams.iter().map(|[from, to]| 0.5 * (from + to));
        let repeats = middles
            .flat_map(|middle| [middle - 0.5 * period, middle + 0.5 * period])
            .chain([period - 1.0, 1.0 - period]);
        let mut bounds: Vec<f64> =
            breaks.copied().chain(repeats.filter(|u| u.abs() < 1.0)).chain([-1.0, 1.0]).collect();
        bounds.sort_by(f64::total_cmp);
        bounds.dedup();
        let (rule, mut nodes) = (gauss_legendre(16), Vec::new());
        for pair in bounds.windows(2) {
            let panels = ((pair[1] - pair[0]) * lobes / LOBES_PER_PANEL).ceil();
            let half = 0.5 * (pair[1] - pair[0]) / panels;
            for middle in (0..panels as usize).map(|panel| pair[0] + (2 * panel + 1) as f64 * half) {
                nodes.extend(rule.iter().map(|(node, weight)| (middle + half * node, 0.5 * half * weight)));
            }
        }
        Ok(Self { line, desired, steer, nodes })
    }

    /// A uniform line cannot tell `u` from its repeats, 1 / d apart. This is the visible one that is nearest to a beam.
    pub fn nearest_repeat(&self, u: f64) -> Option<f64> {
        let period = self.line.spacing.recip();
        let steps = |end: f64| (end * (1.0 + 1e-12) - u) / period;
        let visible = [steps(-1.0).ceil(), steps(1.0).floor()];
        let toward = |&[from, to]: &[f64; 2]| {
            let middle = 0.5 * (from + to);
            let repeat = u + period * ((middle - u) / period).round().clamp(visible[0], visible[1]);
            (repeat.clamp(-1.0, 1.0), (repeat - middle).abs() - 0.5 * (to - from))
        };
        let repeats = self.desired.beams.iter().filter(|_| visible[0] <= visible[1]).map(toward);
        repeats.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(repeat, _)| repeat)
    }

    /// The element's field at `u`.
    pub fn element(&self, antenna: &Antenna, u: f64) -> f64 {
        antenna.common_field(&self.line.direction(u))
    }

    /// The pattern of excitations at the nodes, weighted so that plain dot products are the inner product.
    fn sampler<'a>(
        &'a self,
        antenna: &'a Antenna,
    ) -> impl Fn(&[Complex64]) -> DVector<Complex64> + Sync + 'a {
        let directions: Vec<Vec3> = self.nodes.iter().map(|(u, _)| self.line.direction(*u)).collect();
        // The desired pattern is real about the array's own centre.
        let factor = |(r, (_, weight)): (&Vec3, &(f64, f64))| {
            crate::numerics::phasor(-antenna.aperture.centre.dot(r)) * weight.sqrt() * antenna.common_field(r)
        };
        let factors: Vec<Complex64> = directions.iter().zip(&self.nodes).map(factor).collect();
        move |in_line| {
            let fields = antenna.array_factor(&self.line.arranged(in_line), &directions);
            DVector::from_iterator(
                fields.len(),
                fields.iter().zip(&factors).map(|(field, factor)| field * factor),
            )
        }
    }

    fn target(&self) -> DVector<Complex64> {
        DVector::from_iterator(
            self.nodes.len(),
            self.nodes.iter().map(|(u, weight)| (weight.sqrt() * self.desired.field(*u)).into()),
        )
    }

    /// The combination of `functions`, each given by its excitations, that is nearest to the desired pattern, and
    /// how many of them were independent.
    pub fn fit(
        &self,
        antenna: &Antenna,
        functions: Vec<Vec<Complex64>>,
        progress: &Progress,
    ) -> Result<(Vec<Complex64>, usize), Stopped> {
        progress.stage("fitting", 0.9);
        let sample = self.sampler(antenna);
        // Functions can depend on each other through their excitations, or only through what is visible of them.
        let sampled = |unit: DVector<Complex64>| {
            progress.check().map(|()| Tracked { vector: sample(unit.as_slice()), companion: unit })
        };
        let patterns = span(functions, progress)?.into_par_iter().map(sampled).collect::<Result<_, _>>()?;
        let basis =
            orthonormalise(patterns, DEPENDENT, |done| progress.check().map(|()| progress.report(done)))?;
        let (target, mut excitations) = (self.target(), DVector::zeros(self.line.count()));
        basis
            .iter()
            .for_each(|unit| excitations.axpy(unit.vector.dotc(&target), &unit.companion, Complex64::ONE));
        Ok((excitations.as_slice().to_vec(), basis.len()))
    }

    fn shift(&self) -> f64 {
        self.steer.map_or(0.0, |steer| self.line.u(&steer))
    }

    /// From excitations in order along the line, on the desired pattern's scale.
    pub fn outcome(
        &self,
        antenna: &Antenna,
        in_line: &[Complex64],
        independent_functions: Option<usize>,
    ) -> Outcome<FitDetails> {
        let mean_square_error = (self.sampler(antenna)(in_line) - self.target()).norm_squared();
        let region = |&[from, to]: &[f64; 2]| {
            let arc = self.line.arc(from + self.shift(), to + self.shift()).filter(|_| from < to);
            arc.unwrap_or_else(|| Region::point(self.line.direction(from + self.shift())))
        };
        let aim = Some(self.line.direction(self.desired.aim + self.shift()));
        let intent = Intent { aim, beams: self.desired.beams.iter().map(region).collect() };
        let excitations = steered(antenna, self.line.arranged(in_line), self.steer);
        Outcome {
            if_unmet: Some("This method copies the desired pattern and does not aim at its sidelobe levels. /v1/synthesis/mask does.".into()),
            ..Outcome::new(excitations, intent, FitDetails { mean_square_error, independent_functions })
        }
    }

    /// The desired pattern, scaled to lie closest to the one achieved.
    fn target_line(&self, pattern: &Pattern) -> Result<Limit, Stopped> {
        const STEPS: usize = 8000;
        let places = crate::numerics::linspace(-1.0, 1.0, STEPS + 1);
        let in_view = |u: f64| if u.abs() <= 1.0 { self.desired.field(u).abs() } else { 0.0 };
        let wanted: Vec<f64> = places.clone().map(|u| in_view(u - self.shift())).collect();
        let fields = pattern.fields(&places.map(|u| self.line.direction(u)).collect::<Vec<_>>())?;
        let overlap: f64 = fields.iter().zip(&wanted).map(|(field, wanted)| field.norm() * wanted).sum();
        let (scale, axis) = (
            overlap / wanted.iter().map(|wanted| wanted * wanted).sum::<f64>().max(LEAST_POWER),
            self.line.axis,
        );
        let place = move |r: &Vec3| ((0.5 * (1.0 + axis.dot(r)) * STEPS as f64).round() as usize).min(STEPS);
        let level_db = Box::new(move |r: &Vec3| crate::numerics::db((scale * wanted[place(r)]).powi(2)));

        Ok(Limit { role: Role::Target, region: self.line.arc(-1.0, 1.0), level_db, component: None })
    }

    fn sidelobes(&self) -> Option<Requirement> {
        self.desired.sidelobe_db.map(|level| Requirement::sidelobes("desired/sidelobe_db", Some(level)))
    }

    /// Each segment of the envelope, with its range of u before steering.
    fn envelope(&self) -> impl Iterator<Item = (Requirement, [f64; 2])> {
        self.desired.envelope.iter().enumerate().map(|(index, &(range, level))| {
            let words =
                format!("sidelobes over {}", Quantity::Angle.range(range.map(|u| u.asin().to_degrees())));
            (
                Requirement::at_most(
                    format!("desired/envelope/{index}/sidelobe_db"),
                    words,
                    Quantity::Level,
                    Some(level),
                ),
                range,
            )
        })
    }

    pub fn requirements(&self) -> Vec<Requirement> {
        self.sidelobes().into_iter().chain(self.envelope().map(|(limit, _)| limit)).collect()
    }

    pub fn judge(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Compliance, Failure> {
        let mut goals =
            Vec::from_iter(self.sidelobes().map(|limit| limit.judged_at(lobes.sidelobe, lobes.beam.value)));
        let mut lines = LimitLines { limits: vec![self.target_line(pattern)?], ..LimitLines::default() };
        lines.level(Role::Ceiling, None, self.desired.sidelobe_db, lobes.beam.value);
        for (limit, [from, to]) in self.envelope() {
            let arc = self.line.arc(from + self.shift(), to + self.shift());
            let worst = arc.as_ref().map(|arc| pattern.highest_in(arc)).transpose()?;
            goals.push(limit.judged_at(worst, lobes.beam.value));
            arc.iter().for_each(|arc| lines.level(Role::Ceiling, Some(arc), limit.wanted, lobes.beam.value));
        }
        Ok(Compliance { goals, lines, warnings: Vec::new() })
    }
}

/// An orthonormal basis of the span of some excitations.
pub fn span(functions: Vec<Vec<Complex64>>, progress: &Progress) -> Result<Vec<DVector<Complex64>>, Stopped> {
    let alone = |function: Vec<Complex64>| Tracked { vector: function.into(), companion: DVector::zeros(0) };
    let basis = orthonormalise(functions.into_iter().map(alone).collect(), DEPENDENT, |_| progress.check())?;
    Ok(basis.into_iter().map(|unit| unit.vector).collect())
}
