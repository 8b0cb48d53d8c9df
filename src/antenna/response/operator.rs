//! The response operator A. `forward` maps port weights w to the fields f = A w toward a set of directions, and
//! `adjoint` maps fields back, as A^H f. The elements, the feed network, and the choice between the direct sum, a
//! cylinder's factored sum and the non-uniform FFT lie behind it. Where the total power of two polarisations counts, a
//! direction has a row for each, and the size of its field is the norm of the two.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::model::Antenna;
use super::precise::PreciseResponse;
use super::transform::{StripPoint, StripTransform, TAPS_WIDTH, Taps, WORK_PER_TASK};
use crate::antenna::feed::ports::Feed;
use crate::antenna::polarization::Component;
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
    Point(StripPoint),
    /// The co-polar row and the cross-polar one.
    Pair(Box<[Row; 2]>),
}

impl Row {
    /// The part of visible space that it lies in. The operator is applied to the rows of one strip at a time.
    pub fn strip(&self) -> usize {
        match self {
            Self::Point(point) => point.strip,
            Self::Pair(pair) => pair[0].strip(),
            _ => 0,
        }
    }
}

/// Rows of one strip, laid out to be applied many times.
pub struct Rows<'r> {
    response: &'r Response<'r>,
    form: Form<'r>,
}

enum Form<'r> {
    Dense(Vec<&'r PackedRow>),
    Stacked(&'r Stacks, Vec<&'r StackedRow>),
    /// With the number of their strip.
    Taps(&'r StripTransform<'r>, usize, Taps),
    Pair(Box<[Rows<'r>; 2]>),
}

/// How the operator sums.
enum Path<'a> {
    Dense,
    Stacked(&'a Stacks),
    Transform(Box<StripTransform<'a>>),
    Pair(Box<[Response<'a>; 2]>),
}

pub struct Response<'a> {
    /// For the measurement of the continuous pattern. No solver reads it.
    pub antenna: &'a Antenna,
    pub feed: &'a Feed,
    path: Path<'a>,
    precise: OnceLock<Box<PreciseResponse>>,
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
            _ if antenna.sum.has_two_parts => Path::Pair(
                [Component::Co, Component::Cross]
                    .map(|part| Self::new(antenna.counting(part), directions))
                    .into(),
            ),
            (Some(planar), _) if by_rows > 2.0 * planar.costs().0 => {
                Path::Transform(StripTransform::new(planar).into())
            }
            (_, Some(stacks)) if is_short(stacks.shape()) => Path::Stacked(stacks),
            _ => Path::Dense,
        };
        Self { antenna, feed, path, precise: OnceLock::new() }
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

    /// Each port's field toward a direction, at full precision. Of two polarisations, it is in the one that can be strongest.
    pub fn port_fields(&self, direction: &Vec3) -> Vec<Complex64> {
        self.feed.gather(&self.antenna.element_fields(direction))
    }

    /// The same in each polarisation that counts, one row after the other.
    pub fn port_rows(&self, direction: &Vec3) -> Vec<Complex64> {
        self.antenna.parts().flat_map(|part| self.feed.gather(&part.element_fields(direction))).collect()
    }

    /// The size of the field that some weights give through [`Self::port_rows`].
    pub fn size(rows: &[Complex64], weights: &[Complex64]) -> f64 {
        let field =
            |row: &[Complex64]| row.iter().zip(weights).map(|(entry, w)| entry * w).sum::<Complex64>();
        rows.chunks(weights.len()).map(|row| field(row).norm_sqr()).sum::<f64>().sqrt()
    }

    /// What its fields are of, if the antenna has a polarisation.
    pub fn component(&self) -> Option<Component> {
        self.antenna.element.polarization.map(|polarization| polarization.component)
    }

    /// Whether a direction has one row, and so one complex field.
    pub fn is_scalar(&self) -> bool {
        !self.antenna.sum.has_two_parts
    }

    /// The size of an element's own gain.
    pub fn element_gain(&self, element: usize) -> f64 {
        self.antenna.geometry.gain(element).norm()
    }

    /// Whether [`Self::precise`] exists, and is quicker than rows.
    pub fn has_structure(&self) -> bool {
        let is_plane = self.antenna.planar.as_ref().is_some_and(|planar| planar.reach[1] > 0.0);
        let (ports, elements) = (self.feed.ports(), self.antenna.count());
        // Its matrix takes a few operations for each pair of elements, and a product of rows some for each triple of ports.
        is_plane && self.is_scalar() && ports >= MIN_STRUCTURED && elements * elements <= ports.pow(3) / 4
    }

    /// The same operator at full precision, if it has that structure. It is made once.
    pub fn precise(&self) -> Option<&PreciseResponse> {
        let planar = self.antenna.planar.as_ref().filter(|_| self.has_structure())?;
        Some(self.precise.get_or_init(|| PreciseResponse::new(self.antenna, planar).into()))
    }

    /// The row toward a direction. It may differ from [`Self::port_fields`] by a phase that all the ports share.
    pub fn row(&self, direction: &Vec3) -> Row {
        match &self.path {
            Path::Dense => Row::Dense(PackedRow::new(&self.port_fields(direction))),
            Path::Pair(pair) => Row::Pair(pair.each_ref().map(|part| part.row(direction)).into()),
            Path::Stacked(stacks) => Row::Stacked(stacks.row(
                &self.antenna.sum.facet_fields(&self.antenna.mounting.own(direction)),
                &self.antenna.mounting.own(direction),
            )),
            Path::Transform(transform) => {
                Row::Point(transform.point(direction, self.antenna.common_field(direction)))
            }
        }
    }

    /// How many [`Row::strip`]s there are.
    pub fn strips(&self) -> usize {
        match &self.path {
            Path::Transform(transform) => transform.strips(),
            Path::Pair(pair) => pair[0].strips(),
            _ => 1,
        }
    }

    /// What one row costs to keep and to apply, in dense entries of 8 bytes.
    pub fn row_width(&self) -> usize {
        match &self.path {
            Path::Transform(..) => TAPS_WIDTH,
            Path::Pair(pair) => 2 * pair[0].row_width(),
            _ => self.feed.ports(),
        }
    }

    /// The rows in one piece of parallel work. It is fixed, so that no sum depends on the threads.
    fn rows_per_task(&self) -> usize {
        // A product of matrices repays its packing only over many rows.
        let least = if matches!(self.path, Path::Stacked(_)) { 256 } else { 128 };
        WORK_PER_TASK.div_ceil(self.row_width() + 32).max(least)
    }

    /// Its own rows, all of one strip, as one matrix.
    pub fn rows<'r>(&'r self, rows: &[&'r Row]) -> Rows<'r> {
        let own = rows.iter().copied();
        let form = match &self.path {
            Path::Pair(pair) => {
                let pairs = own.filter_map(|row| if let Row::Pair(pair) = row { Some(pair) } else { None });
                let of_part =
                    |part: usize| pair[part].rows(&Vec::from_iter(pairs.clone().map(|rows| &rows[part])));
                Form::Pair([of_part(0), of_part(1)].into())
            }
            Path::Stacked(stacks) => Form::Stacked(
                stacks,
                own.filter_map(|row| if let Row::Stacked(row) = row { Some(row) } else { None }).collect(),
            ),
            Path::Transform(transform) if !rows.is_empty() => {
                let points =
                    own.filter_map(|row| if let Row::Point(point) = row { Some(*point) } else { None });
                Form::Taps(transform, rows[0].strip(), transform.taps(&Vec::from_iter(points)))
            }
            _ => Form::Dense(
                own.filter_map(|row| if let Row::Dense(row) = row { Some(row) } else { None }).collect(),
            ),
        };
        Rows { response: self, form }
    }

    /// The size of the field at each of any of its rows.
    pub fn sizes(&self, rows: &[&Row], weights: &[Complex64]) -> Vec<f64> {
        let of_strip = |strip: usize| {
            let own = Vec::from_iter(rows.iter().copied().filter(|row| row.strip() == strip));
            let own = self.rows(&own);
            own.sizes(&own.forward(weights)).into_iter()
        };
        let mut sizes = Vec::from_par_iter((0..self.strips()).into_par_iter().map(of_strip));
        rows.iter().filter_map(|row| sizes[row.strip()].next()).collect()
    }
}

impl Rows<'_> {
    /// The field at each row. Of two polarisations, all the cross-polar fields come last.
    pub fn forward(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let (Response { antenna, feed, .. }, piece) = (self.response, self.response.rows_per_task());
        match &self.form {
            Form::Pair(pair) => pair.each_ref().map(|part| part.forward(weights)).concat(),
            Form::Dense(rows) => {
                let weights = Packed::new(weights);
                let apply = |rows: &[&PackedRow]| Vec::from_iter(rows.iter().map(|row| row.dot(&weights)));
                rows.par_chunks(piece).map(apply).collect::<Vec<_>>().concat()
            }
            Form::Stacked(stacks, rows) => {
                let weights = stacks.weight_matrix(&antenna.sum.projected(&feed.excitations(weights)));
                rows.par_chunks(piece).map(|rows| stacks.forward(rows, &weights)).collect::<Vec<_>>().concat()
            }
            Form::Taps(transform, strip, taps) => {
                transform.forward(*strip, &antenna.sum.projected(&feed.excitations(weights)), taps)
            }
        }
    }

    /// The size of the field at each row, from what [`Self::forward`] gave.
    pub fn sizes(&self, fields: &[Complex64]) -> Vec<f64> {
        if let Form::Pair(_) = self.form {
            let (co, cross) = fields.split_at(fields.len() / 2);
            return co
                .iter()
                .zip(cross)
                .map(|(co, cross)| Component::Total.power([*co, *cross]).sqrt())
                .collect();
        }
        fields.iter().map(|field| field.norm_sqr().sqrt()).collect()
    }

    /// A^H D f, for `fields` as [`Self::forward`] gives them. Each of the `terms` has a row's number and its entry of the
    /// diagonal D. The other rows cost nothing.
    pub fn adjoint(&self, fields: &[Complex64], terms: &[(usize, f64)]) -> Vec<Complex64> {
        type Apply<'f> = &'f (dyn Fn(&[(usize, f64)]) -> Vec<Complex64> + Sync);
        let Response { antenna, feed, .. } = self.response;
        let to_ports = |conjugates: &[Complex64]| {
            feed.gather(&Vec::from_iter(antenna.sum.projected(conjugates).iter().map(Complex64::conj)))
        };
        let in_pieces = |length: usize, apply: Apply| {
            let mut total = vec![Complex64::ZERO; length];
            for part in terms.par_chunks(self.response.rows_per_task()).map(apply).collect::<Vec<_>>() {
                total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
            }
            total
        };
        match &self.form {
            Form::Pair(pair) => {
                let (co, cross) = fields.split_at(fields.len() / 2);
                pair[0]
                    .adjoint(co, terms)
                    .into_iter()
                    .zip(pair[1].adjoint(cross, terms))
                    .map(|(a, b)| a + b)
                    .collect()
            }
            Form::Dense(rows) => in_pieces(feed.ports(), &|terms| {
                let mut sum = Packed::zeros(feed.ports());
                terms.iter().for_each(|&(row, scale)| sum.add_conjugate(rows[row], scale * fields[row]));
                (0..feed.ports()).map(|port| sum.get(port)).collect()
            }),
            Form::Stacked(stacks, rows) => {
                let sums = in_pieces(antenna.count(), &|terms| {
                    let (rows, fields): (Vec<_>, Vec<_>) =
                        terms.iter().map(|&(row, scale)| (rows[row], scale * fields[row])).unzip();
                    stacks.adjoint(&rows, &fields)
                });
                to_ports(&Vec::from_iter(sums.iter().map(Complex64::conj)))
            }
            Form::Taps(transform, strip, taps) => {
                let terms =
                    Vec::from_iter(terms.iter().map(|&(row, scale)| (row, scale * fields[row].conj())));
                to_ports(&transform.transposed(*strip, taps, &terms))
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
    fn every_path_matches_the_plain_sum_through_subarrays_failures_and_gains() {
        const PORTS: usize = 700;
        let sunflower = json!({"kind": "sunflower", "count": 1080, "spacing": 0.5});
        let cylinder = json!({"kind": "cylinder", "columns": 36, "rows": 30, "radius": 3, "spacing_y": 0.6});
        let amplitudes = Vec::from_iter((0..1080).map(|n| if n % 7 > 0 { 0.5 } else { 0.0 }));
        let feed = std::sync::Arc::new(Feed::new(
            (0..1080).map(|n| n % PORTS).collect(),
            &amplitudes,
            Default::default(),
        ));
        let mut random = seeded(2);
        let (weights, directions) =
            (random_weights(&mut random, feed.ports()), [(); 9].map(|()| random_direction(&mut random)));
        let gains = random_weights(&mut random, feed.ports());
        for (number, (array, expected)) in
            [(&sunflower, 9), (&cylinder, 9), (&sunflower, 100_000)].into_iter().enumerate()
        {
            let antenna =
                antenna(array.clone(), json!({"kind": "3gpp"})).fed_by(feed.clone()).turned_by(&gains);
            let response = Response::new(&antenna, expected);
            assert!(matches!(
                (number, &response.path),
                (0, Path::Dense) | (1, Path::Stacked(_)) | (2, Path::Transform(..))
            ));
            let rows = directions.map(|direction| response.row(&direction));
            let fields = response.sizes(&rows.each_ref(), &weights);
            // In A^H A w the phase that a row leaves out cancels.
            let mut residual = vec![Complex64::ZERO; feed.ports()];
            for strip in 0..response.strips() {
                let own = response.rows(&Vec::from_iter(rows.iter().filter(|row| row.strip() == strip)));
                let fields = own.forward(&weights);
                let terms = Vec::from_iter((0..fields.len()).map(|row| (row, 1.0)));
                assert!(!terms.is_empty());
                residual.iter_mut().zip(own.adjoint(&fields, &terms)).for_each(|(sum, part)| *sum += part);
            }
            let plain = antenna.field(&feed.excitations(&weights), &directions);
            for ((direction, field), plain) in directions.iter().zip(fields).zip(plain) {
                assert!((plain.norm() - field).abs() < 1e-4);
                residual
                    .iter_mut()
                    .zip(response.port_fields(direction))
                    .for_each(|(sum, f)| *sum -= f.conj() * plain);
            }
            assert!(residual.iter().all(|left| left.norm() < 1e-3));
        }
    }
}
