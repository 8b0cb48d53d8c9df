//! One pass over the whole sphere, at a density set by the aperture, that gives both the radiated power and a map
//! on which every lobe shows.
//!
//! The rings are Gauss-Legendre nodes with evenly spaced cells round each, which integrates the band-limited
//! |F|^2 of isotropic elements exactly. Where the array factor has a symmetry the map is folded: a cell holds the
//! highest power among the directions that the array cannot tell from it, so a beam's mirror image or cone never
//! shows as another lobe.

use std::f64::consts::{PI, TAU};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::mesh::{ALL_ROUND, FRONT_HALF, Mesh, angles_of, on_sphere};
use crate::antenna::{Antenna, FoldedGains};
use crate::direction::Symmetry;
use crate::numerics::{Complex64, Point, Start, Vec3, gauss_legendre, point_cost};
use crate::pattern::field::{Pattern, par_map_chunks};
use crate::progress::Stopped;

/// Samples across the narrowest lobe. The least is enough to find every lobe; small arrays, whose lobes can be
/// narrower than their size suggests, get up to the most.
const DENSITY: std::ops::RangeInclusive<f64> = 2.5..=12.0;
/// The complex multiply-adds that a sphere grid may spend on being denser than it must.
const SPARE_WORK: f64 = 2e7;
/// What a cell costs beyond its sum, in the same unit.
const CELL_COST: f64 = 400.0;
/// The most cells whose element gains are kept with the antenna, at 16 bytes each.
const MAX_KEPT_GAINS: usize = 250_000;

/// A mesh with the rule that integrates over it.
pub struct Quadrature {
    pub mesh: Mesh,
    /// Each ring's share of the sphere.
    pub ring_weights: Vec<f64>,
}

impl Quadrature {
    /// Covers the sphere, folded by `symmetry`, with `density` samples across the narrowest lobe.
    pub fn new(antenna: &Antenna, symmetry: Symmetry, density: f64) -> Self {
        let [length, width] = antenna.extents();
        // An even count keeps a ring off the plane where an element's pattern may be cut.
        let rule = gauss_legendre(((PI * (length + 4.0) * density) as usize + 8).next_multiple_of(2));
        // Opposite rings have the same count, so that every cell has an opposite.
        let half_ring = |ring: usize| {
            let sin_a = (1.0 - rule[ring.min(rule.len() - 1 - ring)].0.powi(2)).sqrt();
            (PI * (width * sin_a + 1.0) * density) as usize + 8
        };
        let (frame, rings) = (antenna.aperture.frame, rule.iter().map(|(node, _)| node.acos()).collect());
        let mesh = match symmetry {
            Symmetry::Cone => Mesh::new(frame, rings, FRONT_HALF, |_| 1),
            Symmetry::Mirror => Mesh::new(frame, rings, FRONT_HALF, half_ring),
            Symmetry::None => Mesh::new(frame, rings, ALL_ROUND, |ring| 2 * half_ring(ring)),
        };
        Self { mesh, ring_weights: rule.iter().map(|(_, weight)| 0.5 * weight).collect() }
    }
}

/// The directions that the array factor cannot tell from a given one.
#[derive(Clone)]
pub struct Images {
    symmetry: Symmetry,
    /// (cos b, sin b) round a linear array's cone, the side that it faces first.
    spokes: Vec<(f64, f64)>,
}

impl Images {
    pub fn of(antenna: &Antenna) -> Self {
        let spokes = if antenna.element.is_isotropic() {
            vec![(0.0, 1.0)]
        } else {
            // An odd count in each half puts a spoke on boresight and none on the horizon.
            let count = 2 * ((12.0 * antenna.extents()[1]) as usize | 1);
            let b = |spoke: usize| 0.5 * PI + TAU * spoke as f64 / count as f64;
            (0..count).map(|spoke| (b(spoke).cos(), b(spoke).sin())).collect()
        };
        Self { symmetry: antenna.aperture.symmetry, spokes }
    }

    /// The common element gain over the images of `local`, which is in the frame of the antenna's aperture: its
    /// mean, its largest, and the image where it is largest.
    pub fn gains(&self, antenna: &Antenna, local: &Vec3) -> (f64, f64, Vec3) {
        if antenna.element.is_isotropic() && self.symmetry != Symmetry::Cone {
            return (1.0, 1.0, *local);
        }
        let (mut sum, mut count, mut best) = (0.0, 0.0, (-1.0, *local));
        let mut visit = |image: Vec3| {
            let gain = antenna.common_field(&antenna.aperture.frame.tr_mul(&image)).powi(2);
            (sum, count) = (sum + gain, count + 1.0);
            if gain > best.0 * (1.0 + 1e-12) {
                best = (gain, image);
            }
        };
        match self.symmetry {
            Symmetry::None => visit(*local),
            Symmetry::Mirror => [1.0, -1.0]
                .into_iter()
                .for_each(|side| visit(Vec3::new(local.x, local.y, side * local.z.abs()))),
            Symmetry::Cone => {
                let radius = local.yz().norm();
                self.spokes
                    .iter()
                    .for_each(|(cos, sin)| visit(Vec3::new(local.x, radius * cos, radius * sin)));
            }
        }
        (sum / count, best.0, best.1)
    }

    fn both_ways(&self, antenna: &Antenna, local: &Vec3) -> FoldedGains {
        [*local, -local].map(|r| self.gains(antenna, &r)).map(|(mean, best, _)| (mean, best))
    }

    /// Moves a start on a folded mesh to its strongest image.
    pub fn unfold(&self, antenna: &Antenna, start: Start) -> Start {
        let (.., image) = self.gains(antenna, &on_sphere(&start.at));
        let round = if self.spokes.len() > 1 { 0.5 * TAU / self.spokes.len() as f64 } else { 0.0 };
        let step = if self.symmetry == Symmetry::Cone { Point::new(start.step.x, round) } else { start.step };
        Start { at: angles_of(&image), step }
    }
}

#[derive(Clone)]
pub struct SphereGrid {
    pub mesh: Mesh,
    /// Each cell's folded power. Single precision is enough to find lobes, and halves the largest allocation.
    pub levels: Vec<f32>,
    /// |F|^2 averaged over the sphere.
    pub mean_power: f64,
    /// Samples across the narrowest lobe.
    pub density: f64,
    pub images: Images,
}

fn dimensions(antenna: &Antenna) -> i32 {
    if antenna.aperture.symmetry == Symmetry::Cone { 1 } else { 2 }
}

fn cells_at_unit_density(antenna: &Antenna) -> f64 {
    let [length, width] = antenna.extents();
    let on_ring = match antenna.aperture.symmetry {
        Symmetry::Cone => 1.0,
        Symmetry::Mirror => 2.0 * width + PI,
        Symmetry::None => 4.0 * width + TAU,
    };
    PI * (length + 4.0) * on_ring
}

/// As dense as [`SPARE_WORK`] affords.
fn affordable_density(antenna: &Antenna) -> f64 {
    let spare = SPARE_WORK / (cells_at_unit_density(antenna) * (antenna.sum.cost() as f64 + CELL_COST));
    spare.powf(f64::from(dimensions(antenna)).recip()).clamp(*DENSITY.start(), *DENSITY.end())
}

/// [`Antenna::grid_gains`], if they are worth keeping. `aligned` is the same antenna in its aperture's frame.
fn grid_gains<'a>(
    pattern: &Pattern<'a>,
    aligned: &Antenna,
    (mesh, images): (&Mesh, &Images),
) -> Result<Option<&'a [FoldedGains]>, Stopped> {
    let antenna = pattern.antenna;
    let is_worth_it = antenna.is_uniform()
        && !antenna.element.is_isotropic()
        && (images.symmetry == Symmetry::Cone || mesh.len() <= MAX_KEPT_GAINS);
    // No lock is held meanwhile, since a thread that waits for the others may take up another pattern of this antenna.
    if is_worth_it && antenna.grid_gains.get().is_none() {
        let of_ring = |ring: usize| {
            pattern.progress.check()?;
            Ok(Vec::from_iter(mesh.local_ring(ring).iter().map(|cell| images.both_ways(aligned, cell))))
        };
        let rings: Vec<_> =
            (0..mesh.ring_count() / 2).into_par_iter().map(of_ring).collect::<Result<_, _>>()?;
        _ = antenna.grid_gains.set(rings.concat().into());
    }
    Ok(antenna.grid_gains.get().map(|gains| &gains[..]))
}

impl SphereGrid {
    pub fn of(pattern: &Pattern) -> Result<Self, Stopped> {
        let mut parts = pattern.parts();
        let mut whole = Self::of_part(&parts.next().unwrap_or(*pattern))?;
        for part in parts {
            let Self { levels, mean_power, .. } = Self::of_part(&part)?;
            whole.levels.iter_mut().zip(levels).for_each(|(sum, level)| *sum += level);
            whole.mean_power += mean_power;
        }
        Ok(whole)
    }

    fn of_part(pattern: &Pattern) -> Result<Self, Stopped> {
        let density = affordable_density(pattern.antenna);
        let Quadrature { mesh, ring_weights } =
            Quadrature::new(pattern.antenna, pattern.antenna.aperture.symmetry, density);
        let (aligned, images) = (pattern.antenna.aligned(), Images::of(pattern.antenna));

        let known = grid_gains(pattern, &aligned, (&mesh, &images))?;

        // A linear array has one cell on each ring, so its rings go to the kernels many at a time.
        let rings_per_task = if mesh.len() == mesh.ring_count() { 128 } else { 1 };
        let rings: Vec<usize> = (0..mesh.ring_count() / 2).collect();
        let done = AtomicUsize::new(0);
        let pair_cost = if rings_per_task == 1 { aligned.sum.ring_cost() } else { aligned.sum.cost() };
        let spectrum = pattern
            .spectra
            .first()
            .filter(|_| 2 * point_cost(pattern.antenna.aperture.width == 0.0) < pair_cost);
        // Gives the power on some rings and their opposites, and the levels of each cell and its opposite.
        let evaluate_rings = |rings: &[usize]| {
            let directions: Vec<Vec3> = rings.iter().flat_map(|&ring| mesh.local_ring(ring)).collect();
            let factor = |piece: &[Vec3]| aligned.opposite_factors(pattern.excitations, piece);
            let factors: Vec<[Complex64; 2]> = match spectrum {
                Some(spectrum) => {
                    let both = directions.iter().flat_map(|r| [[r.x, r.y], [-r.x, -r.y]]);
                    spectrum.at(&both.collect::<Vec<_>>()).as_chunks().0.to_vec()
                }
                // A whole ring at once lets the sum collapse its x.
                None if aligned.is_uniform() => factor(&directions),
                None => par_map_chunks(&directions, aligned.sum.cost() / 8, pattern.progress, factor)?,
            };
            pattern.progress.check()?;
            let weights = rings.iter().flat_map(|&ring| {
                let count = mesh.cells(ring).len();
                std::iter::repeat_n(ring_weights[ring] / count as f64, count)
            });
            let (mut power, mut levels) = (0.0, Vec::with_capacity(directions.len()));
            let cells = directions.iter().zip(mesh.cells(rings[0]).start..);
            for (((direction, cell), factors), weight) in cells.zip(factors).zip(weights) {
                let gains = known.map_or_else(|| images.both_ways(&aligned, direction), |known| known[cell]);
                levels.push([0, 1].map(|side| {
                    let ((mean_gain, best_gain), factor) = (gains[side], factors[side].norm_sqr());
                    power += weight * mean_gain * factor;
                    (best_gain * factor) as f32
                }));
            }
            pattern.progress.report(1.6 * done.fetch_add(levels.len(), Relaxed) as f64 / mesh.len() as f64);
            Ok((power, levels))
        };
        let parts =
            rings.par_chunks(rings_per_task).map(evaluate_rings).collect::<Result<Vec<_>, Stopped>>()?;
        let mean_power = parts.iter().map(|(power, _)| power).sum();
        let mut levels = vec![0.0; mesh.len()];
        let cells = rings.iter().flat_map(|&ring| mesh.cells(ring).map(move |cell| (ring, cell)));
        for ((ring, cell), pair) in cells.zip(parts.into_iter().flat_map(|(_, levels)| levels)) {
            [levels[cell], levels[mesh.opposite(ring, cell)]] = pair;
        }
        Ok(Self { mesh, levels, mean_power, density, images })
    }

    /// The cells that are local maxima, the highest first.
    pub fn maxima(&self) -> Vec<usize> {
        let mut cells = self.mesh.local_maxima(&self.levels);
        cells.sort_by(|&a, &b| self.levels[b].total_cmp(&self.levels[a]));
        cells
    }

    /// A sample of a lobe can be as low as this share of the lobe's peak.
    pub fn scalloping(&self) -> f64 {
        (PI / (std::f64::consts::SQRT_2 * self.density)).cos().powi(2) * 0.75
    }

    /// Where a refinement from any direction begins.
    pub fn start_at(&self, antenna: &Antenna, direction: &Vec3) -> Start {
        let step = self.images.unfold(antenna, self.mesh.start(self.mesh.nearest(direction))).step;
        Start { at: angles_of(&(antenna.aperture.frame * direction)), step }
    }
}

/// About how many cells an antenna's sphere grid has.
pub fn cell_count(antenna: &Antenna) -> f64 {
    cells_at_unit_density(antenna) * affordable_density(antenna).powi(dimensions(antenna))
}

/// About how many directions finding the lobes takes, beyond those that a lattice gets cheaply.
pub fn directions_to_search(antenna: &Antenna) -> f64 {
    let share = (0.5 * antenna.sum.ring_cost() as f64 / antenna.sum.cost() as f64).min(1.0);
    4000.0 + share * cell_count(antenna)
}
