//! The matrix G with a^H G a = the mean of |F|^2 over the sphere.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::sphere_grid::{Images, Quadrature};
use crate::antenna::{Antenna, Planar};
use crate::numerics::{Complex64, Hermitian, PRECISE, Plan, Vec3, point_cost, sinc};
use crate::progress::{Progress, Stopped};

/// Samples across a lobe: 1 integrates a smooth pattern exactly, and the rest is for the edges of element patterns.
const DENSITY: f64 = 1.2;
/// The directions and the elements that one matrix product takes.
const BLOCK: usize = 256;

pub fn gram(antenna: &Antenna, progress: &Progress) -> Result<Hermitian, Stopped> {
    if !antenna.element.is_isotropic() {
        return by_quadrature(antenna, progress);
    }
    let (positions, gain) = (antenna.positions(), |n: usize| antenna.geometry.gain(n));
    Hermitian::from_rows(positions.len(), 0.0, |n| {
        progress.check()?;
        let entry = |m: usize| gain(n).conj() * gain(m) * sinc(2.0 * (positions[n] - positions[m]).norm());
        Ok((0..=n).map(entry).collect())
    })
}

fn by_quadrature(antenna: &Antenna, progress: &Progress) -> Result<Hermitian, Stopped> {
    let Quadrature { mesh, ring_weights } = Quadrature::new(antenna, antenna.aperture.symmetry, DENSITY);
    let (aligned, images, count) = (antenna.aligned(), Images::of(antenna), antenna.count());
    // Each node of the folded mesh stands for all its images, so it takes their mean element gain.
    let node = |local: Vec3, weight: f64| {
        let (mean_gain, best_gain, image) = images.gains(&aligned, &local);
        (best_gain > 0.0).then(|| (image, (weight * mean_gain / best_gain).sqrt()))
    };
    let on_ring = |ring: usize| {
        let weight = ring_weights[ring] / mesh.cells(ring).len() as f64;
        mesh.local_ring(ring).into_iter().filter_map(move |local| node(local, weight))
    };
    let nodes: Vec<(Vec3, f64)> = (0..mesh.ring_count()).flat_map(on_ring).collect();
    if let Some(planar) = antenna.planar.as_ref().filter(|_| nodes.len() > point_cost(false)) {
        let powers: Vec<Complex64> =
            nodes.iter().map(|(r, root)| (root * aligned.common_field(r)).powi(2).into()).collect();
        return by_transform(
            antenna,
            planar,
            (&nodes.iter().map(|(r, _)| [r.x, r.y]).collect::<Vec<_>>(), &powers),
            progress,
        );
    }

    // Blocks of the upper triangle, by columns: each holds the rows from 0 down to its own last column.
    let zeros = |first: usize| DMatrix::<f64>::zeros((first + BLOCK).min(count), BLOCK.min(count - first));
    let mut blocks: Vec<_> =
        (0..count).step_by(BLOCK).map(|first| (first, zeros(first), zeros(first))).collect();
    for (index, nodes) in nodes.chunks(BLOCK).enumerate() {
        let responses: Vec<_> =
            nodes.par_iter().map(|(direction, _)| aligned.element_fields(direction)).collect();
        // With f = p + jq: Re G = [p q] [p q]^T and Im G = [p q] [q -p]^T.
        let entry = |node: usize, n: usize| nodes[node / 2].1 * responses[node / 2][n];
        let left = DMatrix::from_fn(count, 2 * nodes.len(), |n, k| {
            if k % 2 == 0 { entry(k, n).re } else { entry(k, n).im }
        });
        blocks.par_iter_mut().with_max_len(1).try_for_each(|(first, re, im)| {
            progress.check()?;
            let (rows, same) = (left.rows(0, re.nrows()), left.rows(*first, re.ncols()).transpose());
            let turned = DMatrix::from_fn(same.nrows(), same.ncols(), |k, n| {
                if k % 2 == 0 { same[(k + 1, n)] } else { -same[(k - 1, n)] }
            });
            rayon::join(|| re.gemm(1.0, &rows, &same, 1.0), || im.gemm(1.0, &rows, &turned, 1.0));
            Ok(())
        })?;
        progress.report((index * BLOCK) as f64 / mesh.len() as f64);
    }

    Hermitian::from_rows(count, 1e-12 * blocks[0].1.amax(), |n| {
        let (first, re, im) = &blocks[n / BLOCK];
        Ok((0..=n).map(|m| Complex64::new(re[(m, n - first)], -im[(m, n - first)])).collect())
    })
}

/// With one element pattern, an entry is the transform of that pattern's power, at the two elements' offset. The
/// quadrature's directions are the transform's nodes.
fn by_transform(
    antenna: &Antenna,
    planar: &Planar,
    (nodes, powers): (&[[f64; 2]], &[Complex64]),
    progress: &Progress,
) -> Result<Hermitian, Stopped> {
    let spectrum =
        Plan::<PRECISE>::new([1.0; 2], planar.reach.map(|reach| 2.0 * reach)).spectrum_of(nodes, powers);
    let (count, ones) = (antenna.count(), vec![Complex64::ONE; antenna.count()]);
    let shares = antenna.sum.projected(&ones);
    // A planar array of symmetric elements has a real matrix, but for the transform's error.
    Hermitian::from_rows(count, 1e-9 * powers.iter().sum::<Complex64>().re, |n| {
        let (to, earlier) = (planar.nodes[n], &planar.nodes[..=n]);
        let entries =
            spectrum.at(&earlier.iter().map(|from| [to[0] - from[0], to[1] - from[1]]).collect::<Vec<_>>());
        progress.check()?;
        Ok(entries
            .iter()
            .zip(shares.iter())
            .map(|(entry, share)| (entry * shares[n]).conj() * share)
            .collect())
    })
}
