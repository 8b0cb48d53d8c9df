//! The response operator A. `forward` maps port weights w to the fields f = A w toward a set of directions, and
//! `adjoint` maps fields back, as A^H f. The elements, the feed network, and the choice between the direct sum, a
//! cylinder's factored sum and the non-uniform FFT lie behind it.

use std::ops::Range;

use rayon::prelude::*;

use super::model::Antenna;
use super::precise::PreciseResponse;
use super::transform::{Nufft, TAPS_WIDTH, Taps, WORK_PER_TASK};
use crate::antenna::feed::ports::Feed;
use crate::antenna::geometry::planar::Planar;
use crate::direction::{Aperture, Region};
use crate::numerics::{Complex64, Packed, PackedRow, StackedRow, Stacks, Vec3};

/// Factored rows are used where they are this many times shorter than dense ones.
const MIN_SHORTENING: usize = 8;
/// With fewer ports than this, rows are quicker than transforms in a Newton step.
const MIN_STRUCTURED: usize = 140;

/// One row of A, in the form that the operator which made it uses.
pub enum Row {
    Dense(PackedRow),
    Stacked(StackedRow),
    Taps(Box<Taps>),
}

impl Row {
    fn dense(&self) -> Option<&PackedRow> {
        if let Self::Dense(row) = self { Some(row) } else { None }
    }

    fn stacked(&self) -> Option<&StackedRow> {
        if let Self::Stacked(row) = self { Some(row) } else { None }
    }

    fn taps(&self) -> Option<&Taps> {
        if let Self::Taps(taps) = self { Some(taps) } else { None }
    }
}

/// How the operator sums.
enum Path<'a> {
    Dense,
    Stacked(&'a Stacks),
    /// With the elements' taps.
    Transform(&'a Planar, Box<Nufft>, Vec<Taps>),
}

pub struct Response<'a> {
    /// For the measurement of the continuous pattern. No solver reads it.
    pub antenna: &'a Antenna,
    pub feed: &'a Feed,
    path: Path<'a>,
}

impl<'a> Response<'a> {
    /// The operator that is quickest over about so many `directions`.
    pub fn new(antenna: &'a Antenna, directions: usize) -> Self {
        let feed = &*antenna.feed;
        // Dense rows come from main memory, so each entry measured about five multiply-adds.
        let by_rows = 5.0 * (directions * feed.ports()) as f64;
        let is_short = |[stacks, places]: [usize; 2]| {
            MIN_SHORTENING * (stacks + places) <= feed.ports() && stacks * places <= 2 * feed.ports()
        };
        let path = match (&antenna.planar, &antenna.sum.stacks) {
            (Some(planar), _) if by_rows > 2.0 * planar.costs().0 => {
                let nufft = Nufft::new(planar.reach, [1.0; 2]);
                let elements = nufft.element_taps(&planar.nodes);
                Path::Transform(planar, nufft.into(), elements)
            }
            (_, Some(stacks)) if is_short(stacks.shape()) => Path::Stacked(stacks),
            _ => Path::Dense,
        };
        Self { antenna, feed, path }
    }

    pub fn aperture(&self) -> &'a Aperture {
        &self.antenna.aperture
    }

    /// The reciprocals of the narrowest lobes along the aperture and across it, in radians.
    pub fn extents(&self) -> [f64; 2] {
        self.antenna.extents()
    }

    pub fn positions(&self) -> &'a [Vec3] {
        self.antenna.positions()
    }

    /// The size of the pattern that all the elements share, if they do.
    pub fn shared_field(&self, direction: &Vec3) -> Option<f64> {
        self.antenna.is_uniform().then(|| self.antenna.common_field(direction).abs())
    }

    /// The size of each element's field toward a direction.
    pub fn element_sizes(&self, direction: &Vec3) -> Vec<f64> {
        self.antenna.element_fields(direction).iter().map(|field| field.norm()).collect()
    }

    /// The field toward a direction with every element at amplitude 1 and in phase there.
    pub fn coherent_field(&self, direction: &Vec3) -> f64 {
        self.antenna.coherent_field(direction)
    }

    /// The way that the first element faces.
    pub fn facing(&self) -> Vec3 {
        self.antenna.geometry.normals[0]
    }

    /// A quadrature rule for the mean power over a region.
    pub fn mean_rule(&self, region: &Region) -> Vec<(Vec3, f64)> {
        region.mean_rule(self.antenna)
    }

    /// Each port's field toward a direction, at full precision.
    pub fn port_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        self.feed.gather(&self.antenna.element_fields(direction))
    }

    /// Whether [`Self::precise`] exists, and is quicker than rows.
    pub fn has_structure(&self) -> bool {
        let is_plane = self.antenna.planar.as_ref().is_some_and(|planar| planar.reach[1] > 0.0);
        let (ports, elements) = (self.feed.ports(), self.antenna.count());
        // Its matrix takes a few operations for each pair of elements, and a product of rows some for each triple of ports.
        is_plane && ports >= MIN_STRUCTURED && elements * elements <= ports.pow(3) / 4
    }

    /// Its radiators are sorted by the `rank` of their ports.
    pub fn precise(&self, rank: impl Fn(usize) -> usize) -> Option<PreciseResponse<'a>> {
        Some(PreciseResponse::new(
            self.antenna,
            self.antenna.planar.as_ref().filter(|_| self.has_structure())?,
            rank,
        ))
    }

    /// The row toward a direction. It may differ from [`Self::port_fields`] by a phase that all the ports share.
    pub fn row(&self, direction: &Vec3) -> Row {
        match &self.path {
            Path::Dense => Row::Dense(PackedRow::new(&self.port_fields(direction))),
            Path::Stacked(stacks) => Row::Stacked(stacks.row(
                &self.antenna.sum.facet_fields(&self.antenna.mounting.own(direction)),
                &self.antenna.mounting.own(direction),
            )),
            Path::Transform(planar, nufft, _) => {
                let mut taps = nufft.direction_taps(&[planar.point(direction)]).remove(0);
                taps.scale(self.antenna.common_field(direction));
                Row::Taps(taps.into())
            }
        }
    }

    /// What one row costs to keep and to apply, in dense entries of 8 bytes.
    pub fn row_width(&self) -> usize {
        if matches!(self.path, Path::Transform(..)) { TAPS_WIDTH } else { self.feed.ports() }
    }

    /// The rows in one piece of parallel work. It is fixed, so that no sum depends on the threads.
    pub fn rows_per_task(&self) -> usize {
        // A product of matrices repays its packing only over many rows.
        let least = if matches!(self.path, Path::Stacked(_)) { 256 } else { 128 };
        WORK_PER_TASK.div_ceil(self.row_width() + 32).max(least)
    }

    pub fn forward(&self, rows: &[&Row], weights: &[Complex64]) -> Vec<Complex64> {
        let in_pieces = |apply: &(dyn Fn(&[&Row]) -> Vec<Complex64> + Sync)| {
            rows.par_chunks(self.rows_per_task()).map(apply).collect::<Vec<_>>().concat()
        };
        match &self.path {
            Path::Dense => {
                let weights = Packed::new(weights);
                in_pieces(&|piece| piece.iter().filter_map(|row| Some(row.dense()?.dot(&weights))).collect())
            }
            Path::Stacked(stacks) => {
                let weights = stacks.weight_matrix(&self.feed.excitations(weights));
                in_pieces(&|piece| {
                    stacks.forward(&Vec::from_iter(piece.iter().filter_map(|row| row.stacked())), &weights)
                })
            }
            Path::Transform(_, nufft, elements) => {
                let excitations = self.antenna.sum.projected(&self.feed.excitations(weights)).into_owned();
                let spectrum = nufft.spectrum(elements, &excitations);
                let mut fields = vec![Complex64::ZERO; rows.len()];
                fields
                    .par_chunks_mut(self.rows_per_task())
                    .zip(rows.par_chunks(self.rows_per_task()))
                    .for_each(|(out, rows)| {
                        out.copy_from_slice(&Taps::read(&spectrum, rows.iter().filter_map(|row| row.taps())));
                    });
                fields
            }
        }
    }

    /// Rows whose field is zero cost nothing.
    pub fn adjoint(&self, rows: &[&Row], fields: &[Complex64]) -> Vec<Complex64> {
        type Term<'r> = (&'r Row, Complex64);
        let terms = |part: Range<usize>| {
            let terms = rows[part.clone()].iter().copied().zip(fields[part].iter().copied());
            terms.filter(|(_, field)| *field != Complex64::ZERO)
        };
        let in_pieces = |length: usize, apply: &(dyn Fn(&[Term]) -> Vec<Complex64> + Sync)| {
            let (mut total, terms) = (vec![Complex64::ZERO; length], Vec::from_iter(terms(0..rows.len())));
            for part in terms.par_chunks(self.rows_per_task()).map(apply).collect::<Vec<_>>() {
                total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
            }
            total
        };
        match &self.path {
            Path::Dense => in_pieces(self.feed.ports(), &|piece| {
                let mut sum = Packed::zeros(self.feed.ports());
                let dense = piece.iter().filter_map(|(row, field)| Some((row.dense()?, *field)));
                dense.for_each(|(row, field)| sum.add_conjugate(row, field));
                (0..self.feed.ports()).map(|port| sum.get(port)).collect()
            }),
            Path::Stacked(stacks) => self.feed.gather(&in_pieces(self.antenna.count(), &|piece| {
                let stacked = piece.iter().filter_map(|(row, field)| Some((row.stacked()?, *field)));
                let (rows, fields): (Vec<_>, Vec<_>) = stacked.unzip();
                stacks.adjoint(&rows, &fields)
            })),
            Path::Transform(_, nufft, elements) => {
                let taps = |part| terms(part).filter_map(|(row, field)| Some((row.taps()?, field.conj())));
                let sums = nufft.transposed_in_parts(rows.len(), taps, elements);
                self.feed
                    .gather(&Vec::from_iter(self.antenna.sum.projected(&sums).iter().map(Complex64::conj)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::numerics::seeded;
    use crate::testing::{antenna, random_direction, random_weights};

    #[test]
    fn every_path_matches_the_plain_sum_through_subarrays_and_failures() {
        const PORTS: usize = 600;
        let sunflower = json!({"kind": "sunflower", "count": 900, "spacing": 0.5});
        let cylinder = json!({"kind": "cylinder", "columns": 36, "rows": 25, "radius": 3, "spacing_y": 0.6});
        let amplitudes = Vec::from_iter((0..900).map(|n| if n % 7 > 0 { 0.5 } else { 0.0 }));
        let feed = std::sync::Arc::new(Feed::new(
            (0..900).map(|n| n % PORTS).collect(),
            &amplitudes,
            Default::default(),
        ));
        let mut random = seeded(2);
        let (weights, directions) =
            (random_weights(&mut random, feed.ports()), [(); 9].map(|()| random_direction(&mut random)));
        for (number, (array, expected)) in
            [(&sunflower, 9), (&cylinder, 9), (&sunflower, 100_000)].into_iter().enumerate()
        {
            let antenna = antenna(array.clone(), json!({"kind": "3gpp"})).fed_by(feed.clone());
            let response = Response::new(&antenna, expected);
            assert!(matches!(
                (number, &response.path),
                (0, Path::Dense) | (1, Path::Stacked(_)) | (2, Path::Transform(..))
            ));
            let rows = directions.map(|direction| response.row(&direction));
            let fields = response.forward(&rows.each_ref(), &weights);
            // In A^H A w the phase that a row leaves out cancels.
            let mut residual = response.adjoint(&rows.each_ref(), &fields);
            let plain = antenna.field(&feed.excitations(&weights), &directions);
            for ((direction, field), plain) in directions.iter().zip(fields).zip(plain) {
                assert!((plain.norm() - field.norm()).abs() < 1e-4);
                residual
                    .iter_mut()
                    .zip(response.port_fields(direction))
                    .for_each(|(sum, f)| *sum -= f.conj() * plain);
            }
            assert!(residual.iter().all(|left| left.norm() < 1e-3));
        }
    }
}
