//! The iteration of Orchard, Elliott and Stern (IEE Proceedings H 132(1), 1985), in psi, the phase from element to
//! element measured from the middle of the shaped region.
//!
//! The power pattern G is a product over the roots of the array's polynomial. Roots off the unit circle fill the
//! nulls of the shaped region, and the rest bound the sidelobes. Newton's method moves them until every extreme of
//! G less the contour, and every sidelobe, has its level. Levels are natural logarithms of power.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};

use crate::numerics::{Complex64, Start, linspace, max_of, min_of, refine_maxima};
use crate::progress::{Progress, Stopped};

/// A millionth of a decibel or so.
const TOLERANCE: f64 = 3e-7;
const MAX_STEPS: usize = 200;
/// Samples for each root of the shaped region, among which its extremes are sought.
const SAMPLES_PER_ROOT: usize = 20;

pub struct Targets<'a> {
    pub elements: usize,
    /// From peak to peak, for each filled null.
    pub ripples: Vec<f64>,
    pub contour: &'a (dyn Fn(f64) -> f64 + Sync),
    /// The level of a sidelobe, from its number (going up in psi from the shaped region) and the psi of its first
    /// null, its top and its last null.
    pub sidelobe: &'a (dyn Fn(usize, [f64; 3]) -> f64 + Sync),
    /// Where the two nulls that bound the shaped region have their middle.
    pub middle: f64,
    /// The range of psi that must keep within the ripple, if one was asked for.
    pub region: Option<[f64; 2]>,
}

#[derive(Clone, Debug)]
pub struct Roots {
    /// Each filled root's psi, rising, and its distance from the circle as the logarithm of its radius.
    pub filled: Vec<(f64, f64)>,
    /// Rising from the upper end of the shaped region, round to its lower end plus a turn.
    pub nulls: Vec<f64>,
    /// Added to G.
    offset: f64,
}

pub struct Solution {
    pub roots: Roots,
    /// The psi between which the pattern keeps within its ripple.
    pub band: [f64; 2],
    pub steps: usize,
    /// By how much the ripple over [`Targets::region`] passes the largest that was asked.
    pub excess: f64,
}

/// Roots as points of the plane, for evaluating G.
struct Product {
    roots: Vec<Complex64>,
    offset: f64,
}

impl Product {
    fn level(&self, psi: f64) -> f64 {
        let w = Complex64::cis(psi);
        let product =
            |roots: &[Complex64]| roots.iter().map(|root| (w - root).norm_sqr()).product::<f64>().ln();
        self.offset + self.roots.chunks(32).map(product).sum::<f64>()
    }

    /// The peak of the lobe between two nulls, by Newton's method on the slope.
    fn top(&self, [mut low, mut high]: [f64; 2]) -> f64 {
        let (mut psi, width) = (0.5 * (low + high), high - low);
        for _ in 0..40 {
            let (w, mut slope, mut curvature) = (Complex64::cis(psi), 0.0, 0.0);
            for root in &self.roots {
                let (turned, per_distance) = (w * root.conj(), 2.0 / (w - root).norm_sqr());
                slope += turned.im * per_distance;
                curvature += turned.re * per_distance - (turned.im * per_distance).powi(2);
            }
            *(if slope > 0.0 { &mut low } else { &mut high }) = psi;
            let next = Some(psi - slope / curvature)
                .filter(|next| (low..=high).contains(next))
                .unwrap_or(0.5 * (low + high));
            if (std::mem::replace(&mut psi, next) - next).abs() < 1e-4 * width {
                break;
            }
        }
        psi
    }
}

/// Where each condition applies, and by how much G misses it there.
struct Residuals {
    points: Vec<f64>,
    residuals: DVector<f64>,
}

impl Roots {
    /// Evenly spread, as for equal excitations, with the filled roots so near the circle that their dips are deep
    /// enough to show against any contour.
    fn start(wanted: &Targets) -> Self {
        let (filled, cell) = (wanted.ripples.len(), TAU / wanted.elements as f64);
        let (nulls, half) = (wanted.elements - 1 - filled, (0.5 * (filled + 2) as f64 * cell).min(PI));
        let place = |n: usize| wanted.middle - half + 2.0 * half * (n + 1) as f64 / (filled + 1) as f64;
        Self {
            filled: (0..filled).map(|n| (place(n), 0.03 * cell)).collect(),
            nulls: (0..nulls).map(|n| wanted.middle + half + n as f64 * cell).collect(),
            offset: 0.0,
        }
    }

    /// The nulls below and above the shaped region.
    pub fn bounds(&self) -> [f64; 2] {
        [self.nulls[self.nulls.len() - 1] - TAU, self.nulls[0]]
    }

    fn product(&self) -> Product {
        let filled = self.filled.iter().map(|&(psi, distance)| Complex64::from_polar(distance.exp(), psi));
        Product {
            roots: filled.chain(self.nulls.iter().map(|&psi| Complex64::cis(psi))).collect(),
            offset: self.offset,
        }
    }

    /// The extremes of `error` in the shaped region, a maximum first and last; nothing if it has too few.
    fn extremes(&self, error: &impl Fn(f64) -> f64) -> Option<Vec<f64>> {
        let [low, high] = self.bounds();
        let count = SAMPLES_PER_ROOT * (self.filled.len() + 2);
        let step = (high - low) / count as f64;
        let samples: Vec<(f64, f64)> =
            (1..count).map(|n| low + n as f64 * step).map(|psi| (psi, error(psi))).collect();
        let turns = samples.windows(3).filter(|three| (three[1].1 > three[0].1) != (three[2].1 > three[1].1));
        let mut turns: Vec<(f64, f64)> = turns.map(|three| three[1]).collect();
        // A corner of the contour can add a pair; the slightest go.
        while turns.len() > 2 * self.filled.len() + 2 {
            let swing = |pair: &usize| (turns[*pair].1 - turns[pair + 1].1).abs();
            let slightest = (0..turns.len() - 1).min_by(|a, b| swing(a).total_cmp(&swing(b)))?;
            turns.drain(slightest..slightest + 2);
        }
        if turns.len() != 2 * self.filled.len() + 1 {
            return None;
        }
        let starts: Vec<_> = turns.iter().map(|(psi, _)| Start::on_line(*psi, 0.15 * step)).collect();
        let height = |(turn, at): &(usize, crate::numerics::Point)| {
            (if turn % 2 == 0 { 1.0 } else { -1.0 } * (error(at.x) - turns[*turn].1)).exp()
        };
        let Ok(peaks) = refine_maxima(&starts, 1e-9, |points| {
            Ok::<_, std::convert::Infallible>(points.iter().map(height).collect())
        });
        Some(peaks.iter().map(|top| top.at.x).collect())
    }

    fn residuals(&self, wanted: &Targets) -> Option<Residuals> {
        let product = self.product();
        let error = |psi: f64| product.level(psi) - (wanted.contour)(psi);
        let mut points = self.extremes(&error)?;
        // The tops lie level, and each dip goes as deep as its own ripple.
        let top = 0.5 * wanted.ripples.iter().copied().reduce(f64::max).unwrap_or(0.0);
        let level = |turn: usize| if turn.is_multiple_of(2) { top } else { top - wanted.ripples[turn / 2] };
        let mut residuals: Vec<f64> =
            points.iter().enumerate().map(|(turn, &psi)| level(turn) - error(psi)).collect();
        for (lobe, pair) in self.nulls.windows(2).enumerate() {
            let psi = product.top([pair[0], pair[1]]);
            residuals.push((wanted.sidelobe)(lobe, [pair[0], psi, pair[1]]) - product.level(psi));
            points.push(psi);
        }
        residuals.push(wanted.middle - 0.5 * self.bounds().iter().sum::<f64>());
        residuals
            .iter()
            .all(|residual| residual.is_finite())
            .then(|| Residuals { points, residuals: residuals.into() })
    }

    /// Newton's step in each root's psi, the logarithm of each filled root's distance, and the offset. G's slope is
    /// that of its target at every point, so the points' own motion drops out.
    fn step(&self, Residuals { points, residuals }: &Residuals) -> Option<DVector<f64>> {
        let (roots, filled) = (self.product().roots, self.filled.len());
        let mut jacobian = DMatrix::zeros(residuals.len(), residuals.len());
        for (row, w) in points.iter().map(|&psi| Complex64::cis(psi)).enumerate() {
            for (column, root) in roots.iter().enumerate() {
                let (turned, per_distance) = (w * root.conj(), 2.0 / (w - root).norm_sqr());
                jacobian[(row, column)] = -turned.im * per_distance;
                if column < filled {
                    jacobian[(row, roots.len() + column)] =
                        (root.norm_sqr() - turned.re) * per_distance * self.filled[column].1;
                }
            }
            jacobian[(row, roots.len() + filled)] = 1.0;
        }
        jacobian[(points.len(), filled)] += 0.5;
        jacobian[(points.len(), roots.len() - 1)] += 0.5;
        jacobian.lu().solve(residuals).filter(|step| step.iter().all(|part| part.is_finite()))
    }

    /// The largest share of `step` that leaves the nulls in order and changes no distance by more than a few times.
    fn safe_share(&self, step: &DVector<f64>) -> f64 {
        let (filled, count) = (self.filled.len(), self.filled.len() + self.nulls.len());
        let gaps = (filled..count).map(|root| {
            let (next, turn) = if root + 1 == count { (filled, TAU) } else { (root + 1, 0.0) };
            (step[root] - step[next]) / (self.nulls[next - filled] + turn - self.nulls[root - filled]) / 0.6
        });
        gaps.chain(step.rows(count, filled).iter().map(|change| change.abs() / 1.5))
            .fold(1.0, f64::max)
            .recip()
    }

    fn moved(&self, step: &DVector<f64>, share: f64) -> Self {
        let (filled, count) = (self.filled.len(), self.filled.len() + self.nulls.len());
        let root = |(n, (psi, distance)): (usize, &(f64, f64))| {
            (psi + share * step[n], distance * (share * step[count + n]).exp())
        };
        Self {
            filled: self.filled.iter().enumerate().map(root).collect(),
            nulls: self.nulls.iter().enumerate().map(|(n, psi)| psi + share * step[filled + n]).collect(),
            offset: self.offset + share * step[count + filled],
        }
    }

    /// From peak to peak over a range of psi. A corner of the contour can make it more than the extremes that were levelled.
    fn ripple(&self, contour: impl Fn(f64) -> f64, [low, high]: [f64; 2]) -> f64 {
        let (product, count) = (self.product(), SAMPLES_PER_ROOT * (self.filled.len() + 2));
        let errors: Vec<f64> =
            linspace(low, high, count).map(|psi| product.level(psi) - contour(psi)).collect();
        max_of(errors.iter().copied()) - min_of(errors)
    }

    /// Where the pattern leaves its ripple, beyond the outermost tops.
    fn band(&self, wanted: &Targets, peaks: [f64; 2]) -> [f64; 2] {
        let (product, floor) = (self.product(), -0.5 * wanted.ripples.iter().copied().fold(0.0, f64::max));
        [0, 1].map(|side| {
            let halve = |[inside, outside]: [f64; 2], _| {
                let psi = 0.5 * (inside + outside);
                if product.level(psi) - (wanted.contour)(psi) >= floor {
                    [psi, outside]
                } else {
                    [inside, psi]
                }
            };
            (0..36).fold([peaks[side], self.bounds()[side]], halve)[0]
        })
    }
}

/// Nothing if the iteration finds no such pattern.
pub fn solve(wanted: &Targets, progress: &Progress) -> Result<Option<Solution>, Stopped> {
    let mut roots = Roots::start(wanted);
    roots.offset =
        roots.residuals(wanted).map_or(0.0, |start| start.residuals[2 * (wanted.ripples.len() / 2)]);
    let Some(mut now) = roots.residuals(wanted) else { return Ok(None) };
    for steps in 0..MAX_STEPS {
        progress.check()?;
        if now.residuals.amax() < TOLERANCE {
            let band = roots.band(wanted, [now.points[0], now.points[2 * roots.filled.len()]]);
            roots.filled.sort_by(|a, b| a.0.total_cmp(&b.0));
            let allowed = wanted.ripples.iter().copied().fold(0.0, f64::max) + 10.0 * TOLERANCE;
            let excess =
                wanted.region.map_or(0.0, |region| (roots.ripple(wanted.contour, region) - allowed).max(0.0));
            return Ok(Some(Solution { roots, band, steps, excess }));
        }
        let Some(step) = roots.step(&now) else { break };
        // A step is halved until it keeps every extreme and brings them nearer.
        let shares = std::iter::successors(Some(roots.safe_share(&step)), |share| Some(0.5 * share)).take(14);
        let mut trials = shares
            .map(|share| roots.moved(&step, share))
            .filter_map(|moved| Some((moved.residuals(wanted)?, moved)));
        let Some(better) = trials.find(|(next, _)| next.residuals.norm() < now.residuals.norm()) else {
            break;
        };
        (now, roots) = better;
    }
    Ok(None)
}
