//! Sums of w_n exp(j 2 pi p_n . r) over fixed nodes p, for any weights w and points r.
//!
//! Nothing is stored for a pair of node and point, so memory grows as their sum.

use pulp::Arch;

use super::nufft::{PRECISE, Plan, point_cost, spectrum_cost};
use super::sum_kernels::{Phasors, RowsAndColumns, Sum, Terms};
use crate::numerics::scalar::{Complex64, Vec3, distinct, max_of, min_of, phasor};

/// A phasor costs about this many complex multiply-adds.
pub const PHASOR_COST: usize = 7;
/// A row with more columns than this is cut into pieces, where it is evenly spaced.
const MAX_ROW: usize = 64;

pub struct FourierSum {
    /// The index of each node's weight, and its place.
    nodes: Vec<(u32, Vec3)>,
    planar: bool,
    lattice: Option<RowsAndColumns>,
    arch: Arch,
}

/// exp(j 2 pi t) for each t.
pub fn phasors(turns: &[f64]) -> Vec<Complex64> {
    Arch::new().dispatch(Phasors(turns))
}

impl FourierSum {
    /// Takes each node with the index that its weight will have.
    pub fn new(nodes: impl IntoIterator<Item = (usize, Vec3)>) -> Self {
        let mut sum = Self::unstructured(nodes);
        sum.lattice = find_lattice(&sum.nodes);
        sum
    }

    /// As [`Self::new`], for nodes known to be on no lattice.
    pub fn unstructured(nodes: impl IntoIterator<Item = (usize, Vec3)>) -> Self {
        let nodes: Vec<_> = nodes.into_iter().map(|(index, node)| (index as u32, node)).collect();
        Self { planar: nodes.iter().all(|(_, node)| node.z == 0.0), nodes, lattice: None, arch: Arch::new() }
    }

    /// The work for one point, in complex multiply-adds.
    pub fn cost(&self) -> usize {
        self.lattice.as_ref().map_or(PHASOR_COST * self.nodes.len(), separable_cost)
    }

    /// The work for a point and its negative, among points that share their x.
    pub fn ring_cost(&self) -> usize {
        self.lattice.as_ref().map_or(self.cost(), |lattice| 2 * PHASOR_COST * lattice.rows.len())
    }

    /// Points that share their x see the nodes as lying in one plane, where a transform may be quicker.
    fn by_planes(&self, weights: &[Complex64], points: &[Vec3]) -> Option<[Vec<Complex64>; 2]> {
        let saved = points.len() as f64 * (self.cost() as f64 - 2.0 * point_cost(false) as f64);
        let x = points.first()?.x;
        if saved < 2.0 * spectrum_cost(self.nodes.len(), [0.0; 2]) || points.iter().any(|point| point.x != x)
        {
            return None;
        }
        let across = |vector: &Vec3| [vector.y, vector.z];
        let (nodes, points): (Vec<_>, Vec<_>) =
            (self.nodes.iter().map(|(_, node)| across(node)).collect(), points.iter().map(across).collect());
        let [from, to] =
            [&nodes, &points].map(|all| [0, 1].map(|axis| max_of(all.iter().map(|pair| pair[axis].abs()))));
        (saved > 2.0 * spectrum_cost(nodes.len(), [0, 1].map(|axis| 4.0 * from[axis] * to[axis]))).then(
            || {
                let plan = Plan::<PRECISE>::new(from, to);
                let steering_vector =
                    phasors(&self.nodes.iter().map(|(_, node)| node.x * x).collect::<Vec<_>>());
                let (sources, targets) = (plan.node_taps(&nodes), plan.point_taps(&points));
                // The sum at a point's negative is the conjugate of the sum of the conjugate weights.
                [std::convert::identity, |value: Complex64| value.conj()].map(|turn| {
                    let terms = self
                        .nodes
                        .iter()
                        .zip(&steering_vector)
                        .map(|((index, _), phase)| turn(weights[*index as usize]) * phase);
                    plan.spectrum(sources.iter().zip(terms))
                        .at_taps(targets.iter())
                        .into_iter()
                        .map(turn)
                        .collect()
                })
            },
        )
    }

    /// The sum at each point, on the calling thread.
    pub fn at(&self, weights: &[Complex64], points: &[Vec3]) -> Vec<Complex64> {
        let mut out = vec![Complex64::ZERO; points.len()];
        let run =
            |terms, weights, out| self.arch.dispatch(Sum { terms, weights, points, out, opposite: &mut [] });
        match &self.lattice {
            None => run(Terms::Direct { nodes: &self.nodes, planar: self.planar }, weights, &mut out),
            // Points that share their x see each row as a single node.
            Some(lattice) if points.len() > 8 && points.iter().all(|point| point.x == points[0].x) => {
                let (nodes, weights) = collapse_rows(lattice, weights, points[0].x);
                let terms = Terms::Direct { nodes: &nodes, planar: self.planar };
                self.arch.dispatch(Sum {
                    terms,
                    weights: &weights,
                    points,
                    out: &mut out,
                    opposite: &mut [],
                });
            }
            Some(lattice) => run(Terms::Separable(lattice), weights, &mut out),
        }
        out
    }

    /// The sums at each point and at its negative. Off a lattice the second comes free.
    pub fn both_ways(&self, weights: &[Complex64], points: &[Vec3]) -> [Vec<Complex64>; 2] {
        if self.lattice.is_some() {
            return [
                self.at(weights, points),
                self.at(weights, &points.iter().map(|point| -point).collect::<Vec<_>>()),
            ];
        }
        if let Some(sums) = self.by_planes(weights, points) {
            return sums;
        }
        let mut sums = [(); 2].map(|()| vec![Complex64::ZERO; points.len()]);
        let ([out, opposite], terms) = (&mut sums, Terms::Direct { nodes: &self.nodes, planar: self.planar });
        self.arch.dispatch(Sum { terms, weights, points, out, opposite });
        sums
    }
}

fn separable_cost(lattice: &RowsAndColumns) -> usize {
    PHASOR_COST * (lattice.columns.len() + lattice.rows.len()) + lattice.members.len()
}

fn collapse_rows(
    lattice: &RowsAndColumns,
    weights: &[Complex64],
    x: f64,
) -> (Vec<(u32, Vec3)>, Vec<Complex64>) {
    let columns: Vec<_> = lattice.columns.iter().map(|column| phasor(column * x)).collect();
    let mut start = 0;
    let rows = lattice.rows.iter().enumerate().map(|(row, (offset, end))| {
        let members = lattice.members[std::mem::replace(&mut start, *end)..*end].iter();
        let sum: Complex64 =
            members.map(|(column, index)| columns[*column as usize] * weights[*index as usize]).sum();
        ((row as u32, *offset), sum)
    });
    rows.unzip()
}

/// Splits an x on an even pitch into a coarse and a fine part, so that a long row becomes several short ones.
fn row_splitter(columns: &[f64]) -> Option<impl Fn(f64) -> (f64, f64) + use<>> {
    let (first, span) = (columns[0], columns[columns.len() - 1] - columns[0]);
    let steps = (span / min_of(columns.windows(2).map(|pair| pair[1] - pair[0]))).round();
    let pitch = span / steps;
    let step_of = move |x: f64| ((x - first) / pitch).round();
    let rounding = 4.0 * f64::EPSILON * (span + first.abs());
    let even = columns.iter().all(|&x| (first + step_of(x) * pitch - x).abs() <= rounding);
    let piece = steps.sqrt().ceil();
    even.then_some(move |x| {
        let fine = step_of(x) % piece;
        (first + (step_of(x) - fine) * pitch, fine * pitch)
    })
}

/// The nodes as rows and columns, if that is the cheaper way to sum them.
fn find_lattice(nodes: &[(u32, Vec3)]) -> Option<RowsAndColumns> {
    // Scattered nodes show themselves at once, which spares sorting them all.
    let first = &nodes[..nodes.len().min(512)];
    if (0..2).all(|axis| distinct(first.iter().map(|(_, node)| node[axis])).len() == first.len()) {
        return None;
    }
    let whole = group(nodes, |x| (0.0, x));
    let splitter = (whole.columns.len() > MAX_ROW).then(|| row_splitter(&whole.columns)).flatten();
    // Short rows collapse less well, so splitting has to pay clearly.
    let split = splitter.map(|splitter| group(nodes, splitter));
    let best = split.filter(|split| 2 * separable_cost(split) < separable_cost(&whole)).unwrap_or(whole);
    (separable_cost(&best) < PHASOR_COST * nodes.len()).then_some(best)
}

fn group(nodes: &[(u32, Vec3)], split: impl Fn(f64) -> (f64, f64)) -> RowsAndColumns {
    let mut parts: Vec<([f64; 3], f64, u32)> = Vec::with_capacity(nodes.len());
    for (index, node) in nodes {
        let (coarse, fine) = split(node.x);
        // Adding zero turns -0 into 0, which sorts apart from it.
        parts.push(([coarse + 0.0, node.y + 0.0, node.z + 0.0], fine + 0.0, *index));
    }
    parts.sort_by_key(|(offset, ..)| offset.map(f64::to_bits));
    let columns = distinct(parts.iter().map(|part| part.1));
    let (mut rows, mut members) = (Vec::new(), Vec::with_capacity(nodes.len()));
    for row in parts.chunk_by(|a, b| a.0 == b.0) {
        members.extend(row.iter().map(|(_, x, index)| (columns.partition_point(|c| c < x) as u32, *index)));
        rows.push((Vec3::from(row[0].0), members.len()));
    }
    RowsAndColumns { columns, rows, members }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::RngExt;

    use super::*;
    use crate::numerics::scalar::seeded;
    use crate::testing::{cases, random_direction, random_weights};

    /// Holds every instruction set to the plain sum, at scattered points and at points that share their x.
    fn assert_matches_plain_sum(nodes: &[Vec3], seed: u64) -> FourierSum {
        let mut random = seeded(seed);
        let weights = random_weights(&mut random, nodes.len());
        let scattered: Vec<Vec3> =
            (0..random.random_range(9..50)).map(|_| random_direction(&mut random)).collect();
        let ring: Vec<Vec3> = scattered.iter().map(|r| Vec3::new(scattered[0].x, r.y, r.z)).collect();
        let mut sum = FourierSum::new(nodes.iter().copied().enumerate());
        for arch in crate::numerics::simd::vector::available() {
            sum.arch = arch;
            for points in [&scattered, &ring] {
                let [ahead, behind] = sum.both_ways(&weights, points);
                assert_eq!(ahead, sum.at(&weights, points));
                for (point, fast) in
                    points.iter().copied().zip(ahead).chain(points.iter().map(|point| -point).zip(behind))
                {
                    let term = |(p, w): (&Vec3, _)| w * Complex64::cis(std::f64::consts::TAU * p.dot(&point));
                    let plain: Complex64 = nodes.iter().zip(&weights).map(term).sum();
                    assert!((fast - plain).norm() < 1e-9, "{arch:?}: {fast} against {plain}");
                }
            }
        }
        sum
    }

    #[test]
    fn a_ring_of_points_round_a_cloud_goes_through_the_transform() {
        let mut random = seeded(1);
        let nodes: Vec<Vec3> = (0..3000).map(|_| 9.0 * random_direction(&mut random)).collect();
        let ring: Vec<Vec3> = (0..1500)
            .map(|n| phasor(f64::from(n) / 1500.0))
            .map(|at| Vec3::new(0.6, 0.8 * at.re, 0.8 * at.im))
            .collect();
        let (sum, weights) =
            (FourierSum::new(nodes.iter().copied().enumerate()), random_weights(&mut random, 3000));
        for (sign, sums) in [1.0, -1.0].into_iter().zip(sum.by_planes(&weights, &ring).unwrap()) {
            for (point, fast) in ring.iter().zip(sums).step_by(7) {
                let plain: Complex64 =
                    nodes.iter().zip(&weights).map(|(p, w)| w * phasor(sign * p.dot(point))).sum();
                assert!((fast - plain).norm() < 1e-8);
            }
        }
    }

    proptest! {
        #![proptest_config(cases(48))]

        #[test]
        fn scattered_nodes_match_the_plain_sum(count in 1..300usize, planar: bool, seed: u64) {
            let mut random = seeded(seed);
            let scale = Vec3::new(200.0, 30.0, if planar { 0.0 } else { 30.0 });
            let nodes: Vec<_> = (0..count).map(|_| random_direction(&mut random).component_mul(&scale)).collect();
            prop_assert!(assert_matches_plain_sum(&nodes, seed).lattice.is_none());
        }

        #[test]
        fn thinned_staggered_lattices_match_the_plain_sum(
            columns in 8..30usize, rows in 8..30usize, pitch in 0.1..2.0f64, stagger: bool, seed: u64
        ) {
            let mut random = seeded(seed);
            let nodes: Vec<_> = (0..columns * rows)
                .filter(|_| random.random_bool(0.9))
                .map(|n| {
                    let (column, row) = ((n % columns) as f64, n / columns);
                    let shift = if stagger { 0.5 * (row % 2) as f64 } else { 0.0 };
                    Vec3::new((column + shift) * pitch, row as f64 * 0.7, (row % 3) as f64)
                })
                .collect();
            prop_assert!(assert_matches_plain_sum(&nodes, seed).lattice.is_some());
        }

        #[test]
        fn long_rows_are_split_and_match_the_plain_sum(count in 200..900usize, pitch in 0.05..1.0f64, seed: u64) {
            let nodes: Vec<_> = (0..count).map(|n| Vec3::x() * (n as f64 - 77.5) * pitch).collect();
            prop_assert!(assert_matches_plain_sum(&nodes, seed).cost() < 3 * count);
        }

        #[test]
        fn vector_phasors_are_good_to_the_last_digits(turns in prop::collection::vec(-1e4..1e4f64, 1..40)) {
            for (turn, fast) in turns.iter().zip(phasors(&turns)) {
                prop_assert!((fast - phasor(*turn)).norm() < 1e-14);
            }
        }
    }
}
