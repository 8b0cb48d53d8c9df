//! The inner loops of [`super::sum`]. Lanes run across the points, so a point's value never depends on
//! which others it was computed with.

use pulp::{Simd, WithSimd};

use crate::numerics::scalar::{Complex64, Vec3};
use crate::numerics::simd::vector::{self, MAX_LANES};

// A phasor is a long chain of instructions; three at once measured fastest.
pub type Lanes<S> = vector::Lanes<S, 3>;
pub type ComplexLanes<S> = vector::ComplexLanes<S, 3>;

/// Nodes that are each the sum of a column's x and a row's offset.
pub struct RowsAndColumns {
    pub columns: Vec<f64>,
    /// Each row's offset, and where its members end.
    pub rows: Vec<(Vec3, usize)>,
    /// The column and the index of the weight for each node, row after row.
    pub members: Vec<(u32, u32)>,
}

pub enum Terms<'a> {
    /// One phasor for each node.
    Direct { nodes: &'a [(u32, Vec3)], planar: bool },
    /// One phasor for each row and column, and one product for each node.
    Separable(&'a RowsAndColumns),
}

/// Writes the sum at each of `points` to `out`.
pub struct Sum<'a> {
    pub terms: Terms<'a>,
    pub weights: &'a [Complex64],
    pub points: &'a [Vec3],
    pub out: &'a mut [Complex64],
    /// Gets the sum at the negative of each point, unless it is empty. Only direct terms fill it.
    pub opposite: &'a mut [Complex64],
}

/// The x, the y and the z of as many points as the lanes hold, or fewer.
#[inline(always)]
pub fn in_lanes<S: Simd>(simd: S, points: &[Vec3]) -> [Lanes<S>; 3] {
    let mut scalars = [[0.0; MAX_LANES]; 3];
    for (lane, point) in points.iter().enumerate() {
        (scalars[0][lane], scalars[1][lane], scalars[2][lane]) = (point.x, point.y, point.z);
    }
    let [x, y, z] = &scalars;
    [Lanes::load(simd, x), Lanes::load(simd, y), Lanes::load(simd, z)]
}

/// Each point's product with a vector.
#[inline(always)]
pub fn along<S: Simd>(simd: S, vector: &Vec3, point: [Lanes<S>; 3]) -> Lanes<S> {
    point[2].mul_add(Lanes::splat(simd, vector.z), in_plane(simd, vector, point))
}

#[inline(always)]
fn in_plane<S: Simd>(simd: S, vector: &Vec3, [x, y, _]: [Lanes<S>; 3]) -> Lanes<S> {
    y.mul_add(Lanes::splat(simd, vector.y), x * Lanes::splat(simd, vector.x))
}

#[inline(always)]
fn phasor_of<S: Simd>(simd: S, node: &Vec3, point: [Lanes<S>; 3], planar: bool) -> ComplexLanes<S> {
    if planar { in_plane(simd, node, point) } else { along(simd, node, point) }.phasor()
}

impl WithSimd for Sum<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { terms, weights, points, out, opposite } = self;
        let mut opposite = opposite.chunks_mut(Lanes::<S>::COUNT);
        let mut columns = Vec::new();
        for (points, out) in points.chunks(Lanes::<S>::COUNT).zip(out.chunks_mut(Lanes::<S>::COUNT)) {
            let (point, mut total) = (in_lanes(simd, points), ComplexLanes::zero(simd));
            match terms {
                Terms::Direct { nodes, planar } => {
                    // Negating a point only negates its sines, so the two sums share all their products.
                    let (mut by_cosine, mut by_sine) = (total, total);
                    for (index, node) in nodes {
                        let weight = ComplexLanes::splat(simd, weights[*index as usize]);
                        let phasor = phasor_of(simd, node, point, planar);
                        by_cosine = weight.scale_add(phasor.re, by_cosine);
                        by_sine = weight.scale_add(phasor.im, by_sine);
                    }
                    total = ComplexLanes { re: by_cosine.re - by_sine.im, im: by_cosine.im + by_sine.re };
                    if let Some(opposite) = opposite.next() {
                        ComplexLanes { re: by_cosine.re + by_sine.im, im: by_cosine.im - by_sine.re }
                            .store(opposite);
                    }
                }
                Terms::Separable(lattice) => {
                    columns.clear();
                    for column in &lattice.columns {
                        columns.push((point[0] * Lanes::splat(simd, *column)).phasor());
                    }
                    let mut start = 0;
                    for (offset, end) in &lattice.rows {
                        let mut row = ComplexLanes::zero(simd);
                        for (column, index) in &lattice.members[start..*end] {
                            let weight = ComplexLanes::splat(simd, weights[*index as usize]);
                            row = columns[*column as usize].mul_add(weight, row);
                        }
                        total = phasor_of(simd, offset, point, false).mul_add(row, total);
                        start = *end;
                    }
                }
            }

            total.store(out);
        }
    }
}

/// exp(j 2 pi t) for each t.
pub struct Phasors<'a>(pub &'a [f64]);

impl WithSimd for Phasors<'_> {
    type Output = Vec<Complex64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (mut out, mut padded) = (vec![Complex64::ZERO; self.0.len()], [0.0; MAX_LANES]);
        for (turns, out) in self.0.chunks(Lanes::<S>::COUNT).zip(out.chunks_mut(Lanes::<S>::COUNT)) {
            padded[..turns.len()].copy_from_slice(turns);
            Lanes::load(simd, &padded).phasor().store(out);
        }
        out
    }
}
