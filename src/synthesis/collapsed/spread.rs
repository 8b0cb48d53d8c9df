//! The method itself: a linear design for each cut of the lattice, spread back over the plane by least squares.

use std::f64::consts::TAU;

use nalgebra::{Cholesky, DMatrix, Dyn};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::{Antenna, Collapse};
use crate::direction::{Contour, theta_phi};
use crate::numerics::{Complex64, Vec3, db, field_ratio, linspace, max_of, min_of};
use crate::pattern::{Pattern, dynamic_range_db};
use crate::progress::{Failure, Progress, Stopped};
use crate::synthesis::linear::Line;
use crate::synthesis::linear::orchard::Orchard;
use crate::synthesis::linear::orchard::newton::Roots;
use crate::synthesis::linear::orchard::sides::{Root, Side, sides_of};

/// How many sets of cuts are tried, each with one more family of angles than the last.
const SETS: usize = 4;
/// The most root choices that are tried with each.
const CHOICES: usize = 16;
/// How far the sidelobes may miss the cuts' own level before a design counts as worse for it.
const SIDELOBE_ALLOWANCE_DB: f64 = 8.0;

/// What the choice of cuts and of roots should favour.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "ripple")]
pub enum Preference {
    #[default]
    Ripple,
    DynamicRange,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct CutDetails {
    phi_deg: f64,
    /// Of the collapsed line, in wavelengths.
    spacing: f64,
    elements: usize,
    /// Those off the unit circle, in rising angle.
    roots: Vec<Root>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SpreadDetails {
    /// The cuts that were used, before any turn.
    cuts: Vec<CutDetails>,
    filled_nulls: usize,
    /// The side of each filled root, the same in every cut.
    sides: Vec<Side>,
    /// One for each element of each cut.
    equations: usize,
    /// Of those equations. Cuts are added until it equals the number of elements.
    rank: usize,
    /// What the least-squares solution leaves of the cuts' excitations, as a share of their norm.
    residual: f64,
}

pub struct Spreading {
    /// Those that may be used, in the order in which they are added.
    pub collapses: Vec<Collapse>,
    /// How many of them the user fixed.
    pub fixed: Option<usize>,
    pub sides: Option<Vec<Side>>,
    pub contour: Contour,
    pub radius_deg: f64,
    pub beyond_deg: Option<f64>,
    pub filled: usize,
    pub ripple_db: f64,
    pub sidelobe_db: f64,
    pub preference: Preference,
}

pub struct SpreadOutcome {
    pub excitations: Vec<Complex64>,
    /// The angle from boresight at which the sidelobes begin.
    pub beyond_deg: f64,
    pub details: SpreadDetails,
}

/// The rows that lie evenly about the array's centre, so that every cut has the same phase centre.
pub fn centred_rows(collapse: &Collapse) -> std::ops::Range<usize> {
    let excess = (2.0 * collapse.middle).round() as isize - (collapse.count as isize - 1);
    excess.max(0) as usize..collapse.count - (-excess).max(0) as usize
}

/// The factored normal equations of the first so many cuts.
type System = (usize, Cholesky<f64, Dyn>);

impl Spreading {
    fn systems(&self, count: usize, progress: &Progress) -> Result<Vec<System>, Stopped> {
        let (mut normal, mut systems, mut equations) = (DMatrix::zeros(count, count), Vec::new(), 0);
        for (index, collapse) in self.collapses.iter().enumerate() {
            progress.check()?;
            let mut rows = vec![Vec::new(); collapse.count];
            collapse.rows.iter().enumerate().for_each(|(element, &row)| rows[row].push(element));
            for row in &rows {
                row.iter().for_each(|&m| row.iter().for_each(|&n| normal[(m, n)] += 1.0));
            }
            equations += collapse.count;
            let ends_family = self.collapses.get(index + 1).is_none_or(|next| next.count != collapse.count);
            let may_end =
                self.fixed.map_or(ends_family, |fixed| index + 1 == fixed || index >= fixed && ends_family);
            if may_end && equations >= count {
                let factor =
                    normal.clone().cholesky().filter(|factor| factor.l_dirty().diagonal().min() > 1e-3);
                systems.extend(factor.map(|factor| (index + 1, factor)));
            }
            if systems.len() == if self.fixed.is_some() { 1 } else { SETS } {
                break;
            }
        }
        Ok(systems)
    }

    /// A warning of the cuts that were used without their mirror images, if the caller chose them.
    pub fn unmirrored(&self, details: &SpreadDetails) -> Option<String> {
        let (used, unused) = self.collapses.split_at(details.cuts.len());
        let mirrors_a_cut = |other: &&Collapse| {
            used[..self.fixed.unwrap_or(0)]
                .iter()
                .any(|cut| (cut.phi_deg + other.phi_deg - 180.0).abs() < 0.01)
        };
        let missing: Vec<String> =
            unused.iter().filter(mirrors_a_cut).map(|cut| format!("{:.2}", cut.phi_deg)).collect();
        (!missing.is_empty()).then(|| format!(
        "cuts_deg names cuts without their mirror images, so the pattern is held on one side only and ripples more on the other. Add {}.",
        missing.join(", ")
    ))
    }

    /// The choices that are antisymmetric about the centre come first: only they look the same along a cut from
    /// either end. Turning every root over changes nothing that matters, so the last stays outside.
    fn choices(&self) -> Vec<Vec<Side>> {
        let (count, half) = (self.filled, self.filled.div_ceil(2));
        let antisymmetric = |bits: u64| {
            let lower = sides_of(2 * bits + 1, half);
            let upper = lower[..count / 2]
                .iter()
                .rev()
                .map(|side| if *side == Side::Inside { Side::Outside } else { Side::Inside });
            lower.iter().copied().chain(upper).collect::<Vec<_>>()
        };
        let mut choices: Vec<_> = (0..1 << half.saturating_sub(1)).take(CHOICES).map(antisymmetric).collect();
        let others = (0..1 << count.saturating_sub(1)).take(CHOICES).map(|bits| sides_of(bits, count));
        choices.extend(others.filter(|sides| !choices.contains(sides)).collect::<Vec<_>>());
        choices.truncate(CHOICES);
        choices
    }

    pub fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<SpreadOutcome, Failure> {
        let systems = self.systems(antenna.count(), progress)?;
        let Some(&(most, _)) = systems.last() else {
            let why = "This lattice has too few cuts to fix every element. Use /v1/synthesis/mask.".into();
            return Err(Failure::NoSolution(why));
        };
        let collapses = &self.collapses[..most];
        let design = |collapse: &Collapse| {
            let axis = theta_phi(90.0, collapse.phi_deg);
            let line = Line::collapsed(axis, centred_rows(collapse).len(), collapse.spacing);
            // Spreading adds ripple of its own, so a cut gets half of what is allowed.
            let ripple_db = 0.5 * self.ripple_db;
            let cut = Orchard::for_cut(line, self.contour.clone(), self.filled, ripple_db, self.sidelobe_db);
            cut.design(antenna, progress).map(|(solution, _)| solution.roots)
        };
        let roots: Vec<Roots> = collapses.par_iter().map(design).collect::<Result<_, _>>()?;
        let first_null =
            |(collapse, roots): (&Collapse, &Roots)| roots.bounds()[1] / (TAU * collapse.spacing);
        // Kaiser's estimate of a filter's transition band, in lobes, and a third more for two dimensions.
        let depth_db = -0.5 * self.sidelobe_db - db(field_ratio(0.5 * self.ripple_db) - 1.0);
        let shortest =
            min_of(collapses.iter().map(|collapse| centred_rows(collapse).len() as f64 * collapse.spacing));
        let reachable =
            self.radius_deg.to_radians().sin() + 1.37 * ((depth_db - 13.0) / 14.6).max(0.5) / shortest;
        let widest = max_of(collapses.iter().zip(&roots).map(first_null)).clamp(reachable.min(1.0), 1.0);
        let beyond_deg = self.beyond_deg.unwrap_or(widest.asin().to_degrees().ceil().min(89.0));

        let scorer = Scorer::new(antenna, self, beyond_deg);
        let best_for = |sides: Vec<Side>| {
            // The cuts are aligned by their complex field at the zenith, which is 1 for each.
            let padded = |(collapse, roots): (&Collapse, &Roots)| {
                let mut line = vec![Complex64::ZERO; collapse.count];
                line[centred_rows(collapse)].copy_from_slice(&roots.excitations(&sides, 0.0));
                line
            };
            let lines: Vec<_> = collapses.iter().zip(&roots).map(padded).collect();
            let candidate = |(cuts, factor): &System| {
                let (excitations, residual) = least_squares(&collapses[..*cuts], &lines, factor);
                let score = scorer.score(&Pattern::new(antenna, &excitations, progress))?;
                Ok((score, *cuts, sides.clone(), excitations, residual))
            };
            systems.iter().map(candidate).collect::<Result<Vec<_>, Stopped>>()
        };
        let choices = self.sides.clone().map_or_else(|| self.choices(), |sides| vec![sides]);
        let candidates = choices.into_par_iter().map(best_for).collect::<Result<Vec<_>, _>>()?;
        let best = candidates.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0));
        let (_, cuts, sides, excitations, residual) =
            best.ok_or_else(|| Failure::NoSolution("No root choice was left to try.".into()))?;

        let cut = |(collapse, roots): (&Collapse, &Roots)| CutDetails {
            phi_deg: collapse.phi_deg,
            spacing: collapse.spacing,
            elements: centred_rows(collapse).len(),
            roots: roots.placed(&sides, 0.0)[..self.filled].iter().map(Root::from).collect(),
        };
        let equations = collapses[..cuts].iter().map(|collapse| collapse.count).sum();
        let cuts = collapses[..cuts].iter().zip(&roots).map(cut).collect();
        let details = SpreadDetails {
            cuts,
            filled_nulls: self.filled,
            sides,
            equations,
            rank: antenna.count(),
            residual,
        };
        Ok(SpreadOutcome { excitations, beyond_deg, details })
    }
}

/// The excitations whose row sums are nearest to `lines` (eq. 17), and the relative residual.
fn least_squares(
    collapses: &[Collapse],
    lines: &[Vec<Complex64>],
    factor: &Cholesky<f64, Dyn>,
) -> (Vec<Complex64>, f64) {
    let count = factor.l_dirty().nrows();
    let sum = |element: usize| {
        collapses.iter().zip(lines).map(|(collapse, line)| line[collapse.rows[element]]).sum::<Complex64>()
    };
    let part = |element, part| if part == 0 { sum(element).re } else { sum(element).im };
    let parts = factor.solve(&DMatrix::from_fn(count, 2, part));
    let excitations: Vec<_> =
        (0..count).map(|element| Complex64::new(parts[(element, 0)], parts[(element, 1)])).collect();
    let (mut left, mut whole) = (0.0, 0.0);
    for (collapse, line) in collapses.iter().zip(lines) {
        let mut rest = line.clone();
        collapse.rows.iter().zip(&excitations).for_each(|(&row, excitation)| rest[row] -= excitation);
        left += rest.iter().map(Complex64::norm_sqr).sum::<f64>();
        whole += line.iter().map(Complex64::norm_sqr).sum::<f64>();
    }
    (excitations, (left / whole).sqrt())
}

/// Samples on which the candidates are compared.
struct Scorer<'a> {
    spreading: &'a Spreading,
    inside: Vec<Vec3>,
    contour: Vec<f64>,
    outside: Vec<Vec3>,
}

impl<'a> Scorer<'a> {
    fn new(antenna: &Antenna, spreading: &'a Spreading, beyond_deg: f64) -> Self {
        let annulus = |from_deg: f64, to_deg: f64, density: f64| {
            let steps = |length: f64| (length * density * (antenna.aperture.length + 1.0)) as usize + 2;
            let [from, to] = [from_deg, to_deg].map(|angle| angle.to_radians().sin());
            let ring = |radius: f64| {
                linspace(0.0, 360.0, steps(TAU * radius))
                    .map(move |phi| theta_phi(radius.min(1.0).asin().to_degrees(), phi))
            };
            linspace(from, to, steps(to - from)).flat_map(ring).collect::<Vec<_>>()
        };
        let inside = annulus(0.0, spreading.radius_deg, 6.0);
        let contour =
            inside.iter().map(|direction| field_ratio(2.0 * spreading.contour.level_db(direction))).collect();
        Self { spreading, inside, contour, outside: annulus(beyond_deg, 90.0, 2.5) }
    }

    /// Lower is better.
    fn score(&self, pattern: &Pattern) -> Result<f64, Stopped> {
        let ratios: Vec<f64> = pattern
            .powers(&self.inside)?
            .iter()
            .zip(&self.contour)
            .map(|(power, contour)| db(power / contour))
            .collect();
        let (high, low) = (max_of(ratios.iter().copied()), min_of(ratios));
        let sidelobes = db(max_of(pattern.powers(&self.outside)?)) - 0.5 * (high + low);
        let spoiled = 0.2 * (sidelobes - self.spreading.sidelobe_db - SIDELOBE_ALLOWANCE_DB).max(0.0);
        Ok(match self.spreading.preference {
            Preference::Ripple => high - low + spoiled,
            // A design with more than 3 dB of ripple has lost its shape, whatever its range.
            Preference::DynamicRange => {
                dynamic_range_db(pattern.excitations) + 20.0 * ((high - low - 3.0).max(0.0) + spoiled)
            }
        })
    }
}
