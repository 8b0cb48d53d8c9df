//! A second-order cone programme: minimise t, subject to cones |tail_k| <= head_k.
//!
//! The unknowns y are a vector x, on which the rows are dense, and then a few scalars, of which t is the first. The slacks
//! s = h + M y hold each cone's head and then its tail.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use crate::numerics::linear_algebra::cholesky::outer_square;
use crate::numerics::linear_algebra::dense::{add_rows, row_products};

pub type Vector = DVector<f64>;

/// A constant, plus multiples of some of the scalars.
#[derive(Clone, Default)]
pub struct Affine {
    pub constant: f64,
    pub terms: Vec<(Scalar, f64)>,
}

/// One of the scalar unknowns.
#[derive(Clone, Copy)]
pub struct Scalar(usize);

/// The scalar that is minimised. It starts at 1.
pub const OBJECTIVE: Scalar = Scalar(0);

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

impl From<Scalar> for Affine {
    fn from(scalar: Scalar) -> Self {
        Self { constant: 0.0, terms: vec![(scalar, 1.0)] }
    }
}

impl Affine {
    pub fn plus(mut self, factor: f64, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.constant += factor * other.constant;
        self.terms.extend(
            other.terms.iter().map(|(scalar, part)| (*scalar, factor * part)).filter(|term| term.1 != 0.0),
        );
        self
    }
}

/// How a cone depends on x.
enum Body {
    /// The tail is these rows.
    Rows(Range<usize>),
    /// The tail is the entries of x from this one on, times these scales.
    Entries(usize, Vec<f64>),
    /// There is no tail, and this row is added to the head.
    HalfSpace(usize),
}

pub struct Cone {
    head: Vec<(Scalar, f64)>,
    body: Body,
    /// Its place in a vector of slacks.
    pub entries: Range<usize>,
}

pub struct ConeProgramme {
    size: usize,
    /// The unknowns to start from. They need not be feasible.
    pub start: Vec<f64>,
    rows: Vec<f64>,
    pub constants: Vec<f64>,
    pub cones: Vec<Cone>,
}

/// Each method that adds a cone returns its place among the multipliers.
impl ConeProgramme {
    pub fn starting_at(x: Vec<f64>) -> Self {
        let (size, start) = (x.len(), [x, vec![1.0]].concat());
        Self { size, start, rows: Vec::new(), constants: Vec::new(), cones: Vec::new() }
    }

    /// The length of x.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn scalar(&mut self, start: f64) -> Scalar {
        self.start.push(start);
        Scalar(self.start.len() - 1 - self.size)
    }

    fn add(&mut self, head: Affine, body: Body, tail: usize) -> Range<usize> {
        let entries = self.constants.len()..self.constants.len() + 1 + tail;
        self.constants.push(head.constant);
        self.constants.resize(entries.end, 0.0);
        self.cones.push(Cone { head: head.terms, body, entries: entries.clone() });
        entries
    }

    fn add_rows(&mut self, rows: impl IntoIterator<Item = f64>) -> Range<usize> {
        let first = self.rows.len() / self.size;
        self.rows.extend(rows);
        first..self.rows.len() / self.size
    }

    /// |A x| <= head, with A row after row.
    pub fn bound_norm(&mut self, rows: impl IntoIterator<Item = f64>, head: Affine) -> Range<usize> {
        let rows = self.add_rows(rows);
        self.add(head, Body::Rows(rows.clone()), rows.len())
    }

    /// The same for the entries of x from `first` on, each times its scale.
    pub fn bound_entries(&mut self, first: usize, scales: Vec<f64>, head: Affine) -> Range<usize> {
        let count = scales.len();
        self.add(head, Body::Entries(first, scales), count)
    }

    /// row . x + head >= 0. The row may be empty.
    pub fn half_space(&mut self, row: impl IntoIterator<Item = f64>, head: Affine) -> Range<usize> {
        let rows = self.add_rows(row);
        self.add(head, if rows.is_empty() { Body::Rows(rows) } else { Body::HalfSpace(rows.start) }, 0)
    }

    fn rows(&self, rows: &Range<usize>) -> &[f64] {
        &self.rows[rows.start * self.size..rows.end * self.size]
    }

    /// Visits each cone's number and entries. Nearly all have two entries or three, and `visit` is compiled for each of those.
    #[inline(always)]
    pub fn for_each_cone(&self, mut visit: impl FnMut(usize, Range<usize>)) {
        for (index, Cone { entries, .. }) in self.cones.iter().enumerate() {
            match entries.len() {
                2 => visit(index, entries.start..entries.start + 2),
                3 => visit(index, entries.start..entries.start + 3),
                _ => visit(index, entries.clone()),
            }
        }
    }

    /// A vector of slacks, each cone's part of which is filled from the cone's number and entries.
    #[inline(always)]
    pub fn by_cone(&self, mut fill: impl FnMut(usize, Range<usize>, &mut [f64])) -> Vector {
        let mut out = Vector::zeros(self.constants.len());
        let parts = out.as_mut_slice();
        self.for_each_cone(
            #[inline(always)]
            |index, entries| fill(index, entries.clone(), &mut parts[entries]),
        );
        out
    }

    /// M y.
    pub fn forward(&self, y: &Vector) -> Vector {
        let (x, scalars) = y.as_slice().split_at(self.size);
        let products = row_products(&self.rows, x);
        self.by_cone(
            #[inline(always)]
            |index, _, out| {
                let Cone { head, body, .. } = &self.cones[index];
                out[0] = head.iter().map(|(scalar, factor)| factor * scalars[scalar.0]).sum();
                match body {
                    Body::Rows(rows) => {
                        out[1..].iter_mut().zip(rows.clone()).for_each(|(out, row)| *out = products[row])
                    }
                    Body::Entries(first, scales) => {
                        (0..scales.len()).for_each(|n| out[1 + n] = scales[n] * x[first + n])
                    }
                    Body::HalfSpace(row) => out[0] += products[*row],
                }
            },
        )
    }

    /// M^T z.
    pub fn adjoint(&self, z: &Vector) -> Vector {
        let (mut sum, mut factors) = (Vector::zeros(self.start.len()), Vec::with_capacity(z.len()));
        for Cone { head, body, entries } in &self.cones {
            let z = &z.as_slice()[entries.clone()];
            head.iter().for_each(|(scalar, factor)| sum[self.size + scalar.0] += factor * z[0]);
            match body {
                Body::Rows(_) => factors.extend(z[1..].iter().copied()),
                Body::Entries(first, scales) => {
                    (0..scales.len()).for_each(|n| sum[first + n] += scales[n] * z[1 + n])
                }
                Body::HalfSpace(_) => factors.push(z[0]),
            }
        }
        add_rows(&self.rows, &factors, &mut sum.as_mut_slice()[..self.size]);
        sum
    }

    /// The lower triangle of M^T W^-2 M, for the scalings with these points (w, v) and scales. A cone's W^-2 is
    /// [2 w^2 - 1, -2 w v^T; -2 w v, I + 2 v v^T] / scale^2. The root of the last block is applied to the cone's rows, so
    /// that one matrix product, for which `scaled` is the room, does nearly all the work.
    pub fn normal_matrix(&self, points: &Vector, scales: &[f64], scaled: &mut Vec<f64>) -> DMatrix<f64> {
        let (size, count) = (self.size, self.start.len());
        let (mut matrix, mut border) = (DMatrix::zeros(count, count), DMatrix::zeros(count, count - size));
        let mut along = vec![0.0; size];
        scaled.resize(self.rows.len(), 0.0);
        for (Cone { head, body, entries }, scale) in self.cones.iter().zip(scales) {
            let (w, v, inverse) =
                (points[entries.start], &points.as_slice()[entries.clone()][1..], scale.recip());
            let mut coupling = -2.0 * w * inverse * inverse;
            along.fill(0.0);
            match body {
                Body::Rows(rows) if rows.len() == 1 => {
                    let factor = inverse * (2.0 * w * w - 1.0).sqrt();
                    let entries = scaled[rows.start * size..].iter_mut().zip(&mut along).zip(self.rows(rows));
                    entries.for_each(|((out, along), own)| (*out, *along) = (factor * own, v[0] * own));
                }
                Body::Rows(rows) => {
                    add_rows(self.rows(rows), v, &mut along);
                    let stretch = 2.0 / (1.0 + (2.0 * w * w - 1.0).sqrt());
                    let out = scaled[rows.start * size..].chunks_mut(size);
                    for ((out, row), part) in out.zip(self.rows(rows).chunks(size)).zip(v) {
                        let entries = out.iter_mut().zip(row).zip(&along);
                        entries
                            .for_each(|((out, own), along)| *out = inverse * (own + stretch * part * along));
                    }
                }
                Body::Entries(first, scales) => {
                    (0..v.len()).for_each(|n| along[first + n] = scales[n] * v[n]);
                    for (column, scale) in (*first..).zip(scales) {
                        matrix[(column, column)] += (scale * inverse).powi(2);
                        let (factor, end) = (2.0 * inverse * inverse * along[column], first + v.len());
                        add_rows(
                            &along[column..end],
                            &[factor],
                            &mut matrix.as_mut_slice()[column * count..][column..end],
                        );
                    }
                }
                Body::HalfSpace(row) => {
                    along.copy_from_slice(self.rows(&(*row..row + 1)));
                    scaled[row * size..].iter_mut().zip(&along).for_each(|(out, own)| *out = inverse * own);
                    coupling = inverse * inverse;
                }
            }
            for (scalar, factor) in head {
                let column = &mut border.as_mut_slice()[scalar.0 * count..][..count];
                add_rows(&along, &[coupling * factor], &mut column[..size]);
                let corner = factor * (2.0 * w * w - 1.0) * inverse * inverse;
                head.iter().for_each(|(other, part)| column[size + other.0] += corner * part);
            }
        }
        let mut block = matrix.view_mut((0, 0), (size, size));
        block += outer_square(scaled, size);
        matrix.rows_mut(size, count - size).tr_copy_from(&border);
        matrix
    }
}
