//! A mesh of directions on rings about the x axis of an aperture's frame.
//!
//! A direction is (cos a, sin a cos b, sin a sin b): `a` picks the ring and `b` goes round it. The pattern varies
//! with `a` as fast as the aperture's length allows, and with `b` only as fast as its width allows, so a long thin
//! array needs few cells on each ring.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nalgebra::Matrix3;
use rayon::prelude::*;

use crate::numerics::{Point, Start, Vec3, phasors};

#[derive(Clone)]
pub struct Mesh {
    pub frame: Matrix3<f64>,
    /// Each ring's `a`, rising about evenly.
    rings: Vec<f64>,
    /// The first cell of each ring, and then the number of cells.
    starts: Vec<usize>,
    /// The range of `b`. Cells lie in the middles of equal parts of it.
    around: Range<f64>,
}

pub fn on_sphere(at: &Point) -> Vec3 {
    let ((sin_a, cos_a), (sin_b, cos_b)) = (at.x.sin_cos(), at.y.sin_cos());
    Vec3::new(cos_a, sin_a * cos_b, sin_a * sin_b)
}

/// The (a, b) of a vector of the aperture's frame.
pub fn angles_of(local: &Vec3) -> Point {
    Point::new(local.yz().norm().atan2(local.x), local.z.atan2(local.y))
}

impl Mesh {
    /// `cells_on` gets a ring's number.
    pub fn new(
        frame: Matrix3<f64>,
        rings: Vec<f64>,
        around: Range<f64>,
        cells_on: impl Fn(usize) -> usize,
    ) -> Self {
        let mut starts = vec![0];
        for ring in 0..rings.len() {
            starts.push(starts[ring] + cells_on(ring).max(1));
        }
        Self { frame, rings, starts, around }
    }

    pub fn len(&self) -> usize {
        self.starts[self.rings.len()]
    }

    pub fn ring_count(&self) -> usize {
        self.rings.len()
    }

    pub fn cells(&self, ring: usize) -> Range<usize> {
        self.starts[ring]..self.starts[ring + 1]
    }

    /// The rings' numbers, for work that is shared among the threads if the mesh is large.
    fn each_ring(&self) -> impl ParallelIterator<Item = usize> {
        (0..self.rings.len())
            .into_par_iter()
            .with_min_len((8192 * self.rings.len()).div_ceil(self.len().max(1)))
    }

    fn ring_of(&self, cell: usize) -> usize {
        self.starts.partition_point(|&start| start <= cell) - 1
    }

    fn spacing_on(&self, ring: usize) -> f64 {
        (self.around.end - self.around.start) / self.cells(ring).len() as f64
    }

    fn angles_on(&self, ring: usize, cell: usize) -> Point {
        let b = self.around.start + ((cell - self.starts[ring]) as f64 + 0.5) * self.spacing_on(ring);
        Point::new(self.rings[ring], b)
    }

    /// One ring's directions, in the aperture's frame.
    pub fn local_ring(&self, ring: usize) -> Vec<Vec3> {
        let (sin_a, cos_a) = self.rings[ring].sin_cos();
        let turns: Vec<f64> = self.cells(ring).map(|cell| self.angles_on(ring, cell).y / TAU).collect();
        phasors(&turns).iter().map(|round| Vec3::new(cos_a, sin_a * round.re, sin_a * round.im)).collect()
    }

    /// Every cell's direction.
    pub fn directions(&self) -> Vec<Vec3> {
        let local = self.each_ring().flat_map_iter(|ring| self.local_ring(ring));
        local.map(|local| self.frame.tr_mul(&local)).collect()
    }

    pub fn direction(&self, at: &Point) -> Vec3 {
        self.frame.tr_mul(&on_sphere(at))
    }

    pub fn ring_spacing(&self) -> f64 {
        let count = self.rings.len();
        (self.rings[count - 1] - self.rings[0]) / (count.max(2) - 1) as f64
    }

    /// The spacing of the cells about `ring`; zero round a ring that has only one.
    fn spacing(&self, ring: usize) -> Point {
        Point::new(self.ring_spacing(), if self.cells(ring).len() == 1 { 0.0 } else { self.spacing_on(ring) })
    }

    /// Where a refinement from a cell begins. Its short steps keep it from leaping a null onto the next lobe.
    pub fn start(&self, cell: usize) -> Start {
        let ring = self.ring_of(cell);
        Start { at: self.angles_on(ring, cell), step: 0.25 * self.spacing(ring) }
    }

    fn nearest_on(&self, ring: usize, b: f64) -> usize {
        let steps = ((b - self.around.start) / self.spacing_on(ring)).max(0.0) as usize;
        self.starts[ring] + steps.min(self.cells(ring).len() - 1)
    }

    /// The cell nearest to a direction, on a mesh that goes all the way round or that folds at b = 0 and pi.
    pub fn nearest(&self, direction: &Vec3) -> usize {
        let at = angles_of(&(self.frame * direction));
        let above = self.rings.partition_point(|&a| a < at.x).min(self.rings.len() - 1);
        let closer_below = above > 0 && at.x - self.rings[above - 1] < self.rings[above] - at.x;
        self.nearest_on(above - usize::from(closer_below), if self.wraps() { at.y } else { at.y.abs() })
    }

    /// The cell in the opposite direction, on a mesh over the whole sphere whose rings mirror each other.
    pub fn opposite(&self, ring: usize, cell: usize) -> usize {
        let (place, far) = (cell - self.starts[ring], self.cells(self.rings.len() - 1 - ring));
        if self.wraps() { far.start + (place + far.len() / 2) % far.len() } else { far.end - 1 - place }
    }

    fn wraps(&self) -> bool {
        self.around.end - self.around.start >= TAU - 1e-12
    }

    /// The cells before and after one on its ring; itself where the ring ends.
    fn beside(&self, ring: usize, cell: usize) -> [usize; 2] {
        let (first, last) = (self.starts[ring], self.starts[ring + 1] - 1);
        let (before_first, after_last) = if self.wraps() { (last, first) } else { (first, last) };
        [
            if cell == first { before_first } else { cell - 1 },
            if cell == last { after_last } else { cell + 1 },
        ]
    }

    /// The nearest cell on each of the next rings, with its ring; the cell itself where there is none.
    fn across(&self, ring: usize, cell: usize) -> [(usize, usize); 2] {
        let b = self.angles_on(ring, cell).y;
        [ring.saturating_sub(1), (ring + 1).min(self.rings.len() - 1)]
            .map(|next| (next, self.nearest_on(next, b)))
    }

    /// The four cells that share a side with one. At the mesh's edge some are the cell itself.
    pub fn neighbours(&self, cell: usize) -> [usize; 4] {
        let ring = self.ring_of(cell);
        let ([before, after], [(_, inner), (_, outer)]) = (self.beside(ring, cell), self.across(ring, cell));
        [before, after, inner, outer]
    }

    /// The cells that none round them exceeds, leaving out plateaus.
    pub fn local_maxima<T: PartialOrd + Copy + Sync>(&self, values: &[T]) -> Vec<usize> {
        let on_ring = |ring: usize| {
            self.cells(ring).filter(move |&cell| {
                let (value, beside) = (values[cell], self.beside(ring, cell));
                if beside.iter().any(|&next| values[next] > value) {
                    return false;
                }
                let [inner, outer] = self.across(ring, cell).map(|(ring, cell)| {
                    let [before, after] = self.beside(ring, cell);
                    [before, cell, after]
                });
                let around = || beside.iter().chain(&inner).chain(&outer).map(|&next| values[next]);
                around().all(|next| next <= value) && around().any(|next| next < value)
            })
        };
        self.each_ring().flat_map_iter(on_ring).collect()
    }

    /// Marks `seeds`, and all that can be reached from them by steps that `passes(from, to)` allows.
    pub fn flood(
        &self,
        seeds: impl IntoIterator<Item = usize>,
        passes: impl Fn(usize, usize) -> bool,
    ) -> Vec<bool> {
        let mut marked = vec![false; self.len()];
        let mut front: std::collections::VecDeque<usize> = seeds.into_iter().collect();
        front.iter().for_each(|&seed| marked[seed] = true);
        while let Some(cell) = front.pop_front() {
            for next in self.neighbours(cell) {
                if !marked[next] && passes(cell, next) {
                    marked[next] = true;
                    front.push_back(next);
                }
            }
        }
        marked
    }
}

/// The range of `b` that goes all the way round.
pub const ALL_ROUND: Range<f64> = -PI..PI;
/// The range of `b` on the side that a planar array faces.
pub const FRONT_HALF: Range<f64> = 0.0..PI;
