//! A second-order cone programme: minimise t, subject to cones |tail_k| <= head_k.
//!
//! The unknowns y are a vector x, on which the rows are dense or come from a fast operator, and then a few scalars, of which t is the first. The slacks
//! s = h + M y hold each cone's head and then its tail.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use crate::numerics::linear_algebra::cholesky::Symmetric;
use crate::numerics::linear_algebra::dense::{add_rows, row_products};
use crate::numerics::scalar::Complex64;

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

/// Complex values f = A x that are quicker to compute than to store the rows of.
pub trait FastRows: Sync {
    fn values(&self, x: &[f64]) -> Vec<Complex64>;

    /// Adds the gradient of the sum of Re(factor f).
    fn add_gradient(&self, factors: &[Complex64], sum: &mut [f64]);

    /// Adds the matrix of the quadratic form that is the sum of size |f|^2 + Re(square f^2).
    fn add_form(&self, sizes: &[f64], squares: &[Complex64], matrix: &mut Symmetric);
}

/// How a cone depends on x.
enum Body {
    /// The tail is these rows.
    Rows(Range<usize>),
    /// The tail is the entries of x from this one on, times these scales.
    Entries(usize, Vec<f64>),
    /// There is no tail, and this row is added to the head.
    HalfSpace(usize),
    /// The tail is the real part of this fast value, and its imaginary part if there is room. With no tail, the real part is
    /// added to the head.
    Fast(usize),
}

/// The factor on a fast value for a cone's entries: the sum of those times the value's parts is Re(factor f).
fn fast_factor(entries: &[f64]) -> Complex64 {
    Complex64::new(entries[entries.len().min(2) - 1], -entries.get(2).copied().unwrap_or(0.0))
}

/// Cones without one of their own are labelled by their order.
pub type Label = (usize, [u64; 3]);

pub struct Cone {
    head: Vec<(Scalar, f64)>,
    body: Body,
    /// Its place in a vector of slacks.
    pub entries: Range<usize>,
    /// What it is known by in the next programme of a series.
    pub label: Label,
}

pub struct ConeProgramme<'a> {
    size: usize,
    /// The unknowns to start from. They need not be feasible.
    pub start: Vec<f64>,
    rows: Vec<f64>,
    pub constants: Vec<f64>,
    pub cones: Vec<Cone>,
    /// The operator for the fast values, which are numbered as their cones were added.
    pub fast: Option<Box<dyn FastRows + 'a>>,
    fast_values: usize,
    unlabelled: u64,
}

/// Each method that adds a cone returns its place among the multipliers.
impl ConeProgramme<'_> {
    pub fn starting_at(x: Vec<f64>) -> Self {
        let (size, start) = (x.len(), [x, vec![1.0]].concat());
        Self {
            size,
            start,
            rows: Vec::new(),
            constants: Vec::new(),
            cones: Vec::new(),
            fast: None,
            fast_values: 0,
            unlabelled: 0,
        }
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
        self.unlabelled += 1;
        self.cones.push(Cone {
            head: head.terms,
            body,
            entries: entries.clone(),
            label: (usize::MAX, [self.unlabelled; 3]),
        });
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

    /// The size of so many parts of the next fast value is at most `head`. With none, its real part + head >= 0.
    pub fn bound_fast(&mut self, parts: usize, head: Affine) -> Range<usize> {
        self.fast_values += 1;
        self.add(head, Body::Fast(self.fast_values - 1), parts)
    }

    /// Labels the cone that was added last.
    pub fn label_last(&mut self, label: Label) {
        self.unlabelled -= 1;
        self.cones.last_mut().into_iter().for_each(|cone| cone.label = label);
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
        let (products, values) =
            (row_products(&self.rows, x), self.fast.as_ref().map_or_else(Vec::new, |fast| fast.values(x)));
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
                    Body::Fast(number) => match (out, values[*number]) {
                        ([head], value) => *head += value.re,
                        (out, value) => {
                            out[1..].iter_mut().zip([value.re, value.im]).for_each(|(out, part)| *out = part)
                        }
                    },
                }
            },
        )
    }

    /// M^T z.
    pub fn adjoint(&self, z: &Vector) -> Vector {
        let (mut sum, mut factors) = (Vector::zeros(self.start.len()), Vec::new());
        let mut fast_factors = Vec::with_capacity(self.fast_values);
        for Cone { head, body, entries, .. } in &self.cones {
            let z = &z.as_slice()[entries.clone()];
            head.iter().for_each(|(scalar, factor)| sum[self.size + scalar.0] += factor * z[0]);
            match body {
                Body::Rows(_) => factors.extend(z[1..].iter().copied()),
                Body::Entries(first, scales) => {
                    (0..scales.len()).for_each(|n| sum[first + n] += scales[n] * z[1 + n])
                }
                Body::HalfSpace(_) => factors.push(z[0]),
                Body::Fast(_) => fast_factors.push(fast_factor(z)),
            }
        }
        let on_x = &mut sum.as_mut_slice()[..self.size];
        add_rows(&self.rows, &factors, on_x);
        self.fast.iter().for_each(|fast| fast.add_gradient(&fast_factors, on_x));
        sum
    }

    /// The lower triangle of M^T W^-2 M, for the scalings with these points (w, v) and scales. A cone's W^-2 is
    /// [2 w^2 - 1, -2 w v^T; -2 w v, I + 2 v v^T] / scale^2. The root of the last block is applied to the cone's rows, so
    /// that one matrix product, for which `scaled` is the room, does nearly all the work.
    pub fn normal_matrix(
        &self,
        points: &Vector,
        scales: &[f64],
        scaled: &mut Vec<f64>,
        matrix: &mut Symmetric,
    ) {
        let (size, count) = (self.size, self.start.len());
        let (mut border, mut along) = (DMatrix::zeros(count, count - size), Vec::new());
        let (mut sizes, mut squares, mut fast_border) =
            (Vec::new(), Vec::new(), vec![Vec::new(); count - size]);
        matrix.reset(count);
        scaled.resize(self.rows.len(), 0.0);
        for (Cone { head, body, entries, .. }, scale) in self.cones.iter().zip(scales) {
            let (point, inverse) = (&points.as_slice()[entries.clone()], scale.recip());
            let (w, v, weight) = (point[0], &point[1..], inverse * inverse);
            // The cone's part of x, weighted by v, lies in `along` from this entry on.
            let (mut coupling, mut from) = (-2.0 * w * weight, 0);
            along.clear();
            match body {
                Body::Rows(rows) if rows.len() == 1 => {
                    let (factor, own) = (inverse * (2.0 * w * w - 1.0).sqrt(), self.rows(rows));
                    scaled[rows.start * size..]
                        .iter_mut()
                        .zip(own)
                        .for_each(|(out, own)| *out = factor * own);
                    along.extend_from_slice(own);
                    coupling *= v[0];
                }
                Body::Rows(rows) => {
                    along.resize(size, 0.0);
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
                    from = *first;
                    along.extend(scales.iter().zip(v).map(|(scale, v)| scale * v));
                    (from..).zip(scales).for_each(|(n, scale)| *matrix.entry(n, n) += weight * scale * scale);
                    if along.len() == size {
                        scaled.extend(along.iter().map(|entry| SQRT_2 * inverse * entry));
                    } else {
                        for (row, column) in
                            (0..along.len()).flat_map(|row| (0..=row).map(move |column| (row, column)))
                        {
                            *matrix.entry(from + row, from + column) +=
                                2.0 * weight * along[row] * along[column];
                        }
                    }
                }
                Body::HalfSpace(row) => {
                    along.extend_from_slice(self.rows(&(*row..row + 1)));
                    scaled[row * size..].iter_mut().zip(&along).for_each(|(out, own)| *out = inverse * own);
                    coupling = weight;
                }
                Body::Fast(number) => {
                    // Re(c f)^2 = (|c f|^2 + Re((c f)^2)) / 2.
                    let (factor, coupling) =
                        if v.is_empty() { (Complex64::ONE, weight) } else { (fast_factor(point), coupling) };
                    let real = if v.len() == 2 { 0.0 } else { 0.5 };
                    let twist = if v.is_empty() { Complex64::ZERO } else { factor * factor };
                    sizes.push(weight * (1.0 - real + (w * w - 1.0).max(0.0)));
                    squares.push(weight * (real + twist));
                    for (scalar, part) in head {
                        fast_border[scalar.0].resize(self.fast_values, Complex64::ZERO);
                        fast_border[scalar.0][*number] += factor * (coupling * part);
                    }
                }
            }
            for (scalar, factor) in head {
                let column = &mut border.as_mut_slice()[scalar.0 * count..][..count];
                column[from..]
                    .iter_mut()
                    .zip(&along)
                    .for_each(|(sum, entry)| *sum += coupling * factor * entry);
                let corner = factor * (2.0 * w * w - 1.0) * weight;
                head.iter().for_each(|(other, part)| column[size + other.0] += corner * part);
            }
        }
        if let Some(fast) = &self.fast {
            let columns =
                border.as_mut_slice().chunks_mut(count).zip(&fast_border).filter(|(_, own)| !own.is_empty());
            let add_border =
                || columns.for_each(|(column, factors)| fast.add_gradient(factors, &mut column[..size]));
            rayon::join(|| fast.add_form(&sizes, &squares, matrix), add_border);
        }
        matrix.add_square_of(scaled, size);
        for (row, column) in (size..).zip(border.column_iter()) {
            (0..=row).for_each(|other| *matrix.entry(row, other) = column[other]);
        }
    }
}
