//! Fourier sums on a grid of theta by phi with one step, at about two multiply-adds for each node and point.
//!
//! On such a grid x sin(theta) cos(phi) + y sin(theta) sin(phi) is a function of theta + phi plus a function of
//! theta - phi. So each node's phasor is the product of two from short tables, and needs no sine. The same product serves
//! four points: phi and phi + 180 degrees, each above and below the equator.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::sum::phasors;
use crate::numerics::scalar::{Complex64, Vec3, sin_cos_deg};
use crate::numerics::simd::vector::{ComplexLanes, Lanes, MAX_REGISTER};

/// Nodes whose tables are in the first cache together.
const BLOCK: usize = 32;

/// The work for one node and point, in complex multiply-adds.
pub fn cost(is_flat: bool) -> f64 {
    if is_flat { 1.3 } else { 1.9 }
}

/// A node's phasors for the sums and the differences of the angles, and its weight on each ring.
struct PhasorBlock<'a> {
    /// For each node the real and imaginary parts of the two tables, each `span` long.
    tables: &'a [f64],
    span: usize,
    /// For each ring and node: above the equator, and below it.
    weights: &'a [[Complex64; 2]],
    /// For each group of columns and ring, the sums by cosine and by sine: above, and below unless all is flat.
    sums: &'a mut [[[f64; MAX_REGISTER]; 2]],
    rings: usize,
    is_flat: bool,
}

impl PhasorBlock<'_> {
    #[inline(always)]
    fn add<S: Simd, const SUMS: usize>(self, simd: S) {
        let Self { tables, span, weights, sums, rings, .. } = self;
        let nodes = weights.len() / rings;
        for (group, sums) in sums.chunks_mut(rings * SUMS).enumerate() {
            for (ring, sums) in sums.chunks_mut(SUMS).enumerate() {
                for lane in (0..MAX_REGISTER).step_by(S::F64_LANES) {
                    let column = group * MAX_REGISTER + lane;
                    let (ahead, behind) = (column + ring, column + rings - 1 - ring);
                    let mut totals = [ComplexLanes::<S, 1>::zero(simd); SUMS];
                    for part in 0..SUMS {
                        totals[part] =
                            ComplexLanes::load(simd, &sums[part][0][lane..], &sums[part][1][lane..]);
                    }
                    for (table, weights) in
                        tables.chunks_exact(4 * span).zip(&weights[ring * nodes..][..nodes])
                    {
                        let [a, b, c, d]: [Lanes<S, 1>; 4] = [
                            Lanes::load(simd, &table[ahead..]),
                            Lanes::load(simd, &table[span + ahead..]),
                            Lanes::load(simd, &table[2 * span + behind..]),
                            Lanes::load(simd, &table[3 * span + behind..]),
                        ];
                        let parts = [b.mul_sub_from(d, a * c), b.mul_add(c, a * d)];
                        for part in 0..SUMS {
                            totals[part] = ComplexLanes::splat(simd, weights[part / 2])
                                .scale_add(parts[part % 2], totals[part]);
                        }
                    }
                    for part in 0..SUMS {
                        totals[part].re.store(&mut sums[part][0][lane..]);
                        totals[part].im.store(&mut sums[part][1][lane..]);
                    }
                }
            }
        }
    }
}

impl WithSimd for PhasorBlock<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.is_flat { self.add::<S, 2>(simd) } else { self.add::<S, 4>(simd) }
    }
}

/// The sums of w_n exp(j 2 pi p_n . r), in rows of theta from 0 to 180 degrees, each with phi from 0 up to 360.
/// `half_turn` steps make 180 degrees. `check` is called often, and its error ends the work.
pub fn on_sphere<E: Send>(
    arch: Arch,
    (nodes, weights): (&[Vec3], &[Complex64]),
    half_turn: usize,
    check: impl Fn() -> Result<(), E> + Sync,
) -> Result<Vec<Complex64>, E> {
    let (rings, is_flat) = (half_turn / 2 + 1, nodes.iter().all(|node| node.z == 0.0));
    let (parts, angle) =
        (if is_flat { 2 } else { 4 }, |steps: f64| sin_cos_deg(180.0 * steps / half_turn as f64));
    let heights: Vec<f64> = (0..rings).map(|ring| angle(ring as f64).1).collect();
    // Each sum has its terms in one order however the columns are shared out, so the threads do not show in it.
    let columns = half_turn.div_ceil(rayon::current_num_threads()).next_multiple_of(MAX_REGISTER);
    let task = |first: usize| {
        let span = columns + rings;
        let [ahead, behind]: [Vec<_>; 2] =
            [0, rings - 1].map(|back| (0..span).map(|n| angle((first + n) as f64 - back as f64)).collect());
        let mut sums = vec![[[0.0; MAX_REGISTER]; 2]; columns / MAX_REGISTER * rings * parts];
        let (mut turns, mut tables, mut on_rings) = (Vec::new(), Vec::new(), Vec::new());
        for (nodes, weights) in nodes.chunks(BLOCK).zip(weights.chunks(BLOCK)) {
            check()?;
            turns.clear();
            for node in nodes {
                turns.extend(ahead.iter().map(|(sin, cos)| 0.5 * (node.x * sin - node.y * cos)));
                turns.extend(behind.iter().map(|(sin, cos)| 0.5 * (node.y * cos - node.x * sin)));
            }
            tables.clear();
            for table in phasors(&turns).chunks(span) {
                tables.extend(table.iter().map(|phasor| phasor.re));
                tables.extend(table.iter().map(|phasor| phasor.im));
            }
            on_rings.clear();
            for height in &heights {
                if is_flat {
                    on_rings.extend(weights.iter().map(|weight| [*weight; 2]));
                } else {
                    turns.splice(.., nodes.iter().map(|node| node.z * height));
                    on_rings.extend(
                        phasors(&turns)
                            .iter()
                            .zip(weights)
                            .map(|(lift, weight)| [weight * lift, weight * lift.conj()]),
                    );
                }
            }
            arch.dispatch(PhasorBlock {
                tables: &tables,
                span,
                weights: &on_rings,
                sums: &mut sums,
                rings,
                is_flat,
            });
        }
        Ok(sums)
    };
    let tasks: Vec<_> = (0..half_turn.div_ceil(columns))
        .into_par_iter()
        .map(|n| task(n * columns))
        .collect::<Result<_, E>>()?;

    let mut out = vec![Complex64::ZERO; (half_turn + 1) * 2 * half_turn];
    out.par_chunks_mut(2 * half_turn).enumerate().with_min_len(32).for_each(|(row, out)| {
        let (ring, below) = (row.min(half_turn - row), if 2 * row > half_turn { parts - 2 } else { 0 });
        for column in 0..half_turn {
            let sums =
                &tasks[column / columns][(column % columns / MAX_REGISTER * rings + ring) * parts + below..];
            let [by_cosine, by_sine] =
                [0, 1].map(|part| sums[part].map(|lanes| lanes[column % MAX_REGISTER]));
            out[column] = Complex64::new(by_cosine[0] - by_sine[1], by_cosine[1] + by_sine[0]);
            out[column + half_turn] = Complex64::new(by_cosine[0] + by_sine[1], by_cosine[1] - by_sine[0]);
        }
    });
    Ok(out)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::scalar::{phasor, seeded};
    use crate::testing::{cases, random_direction, random_weights};

    proptest! {
        #![proptest_config(cases(30))]

        #[test]
        fn the_grid_matches_the_plain_sum(count in 1..80usize, half_turn in 1..40usize, is_flat: bool, seed: u64) {
            let mut random = seeded(seed);
            let scale = Vec3::new(100.0, 30.0, if is_flat { 0.0 } else { 30.0 });
            let nodes: Vec<_> = (0..count).map(|_| random_direction(&mut random).component_mul(&scale)).collect();
            let weights = random_weights(&mut random, count);
            for arch in crate::numerics::simd::vector::available() {
                let sums = on_sphere(arch, (&nodes, &weights), half_turn, || Ok::<_, ()>(())).unwrap();
                for (n, sum) in sums.iter().enumerate() {
                    let [theta, phi] = [n / (2 * half_turn), n % (2 * half_turn)].map(|steps| std::f64::consts::PI * steps as f64 / half_turn as f64);
                    let r = Vec3::new(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos());
                    let plain: Complex64 = nodes.iter().zip(&weights).map(|(p, w)| w * phasor(p.dot(&r))).sum();
                    prop_assert!((sum - plain).norm() < 1e-10);
                }
            }
        }
    }
}
