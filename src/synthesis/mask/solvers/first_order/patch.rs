//! The terms of the smooth maximum that lie in one strip of one scenario's directions. Each pass over them needs nothing
//! of the other patches, so a core keeps a patch's rows and fields in its own cache.

use std::ops::Range;

use rayon::prelude::*;

use crate::antenna::{Response, Row, Rows};
use crate::numerics::{Complex64, LEAST_FIELD};
use crate::synthesis::mask::problem::constraint::{Constraint, Scale};
use crate::synthesis::mask::problem::statement::Node;
use crate::synthesis::mask::problem::working_set::Member;

/// Terms below exp(-this) of the largest are left out, which spares most of the adjoint at a sharp stage.
const NEGLIGIBLE: f64 = 16.0;
/// The members in one piece of parallel work. It is fixed, so that no sum depends on the threads.
const PIECE: usize = 2048;

/// How a constraint enters the cost.
#[derive(Clone, Copy)]
pub struct Role<'a> {
    pub index: usize,
    pub constraint: &'a Constraint,
    pub scale: Scale,
    /// Which of the sums it is in, and the slack that its violations are taken from.
    pub sum: usize,
    pub origin: f64,
    /// Each member's weight, if the constraint enters by least squares and not by its sum.
    pub penalty: Option<f64>,
}

/// Some members of a constraint, in one of its roles.
pub struct Piece<'a> {
    pub role: Role<'a>,
    /// Among the patch's rows.
    rows: Range<usize>,
}

/// What a piece's terms are measured against.
pub struct Footing {
    /// The level that counts among all the constraint's members, and the value of its scale.
    pub worst: f64,
    pub scale: f64,
    /// The largest violation in its sum.
    pub top: f64,
}

/// What a piece adds to its sum.
pub struct Totals {
    pub sum: f64,
    /// The sum of each term times its violation.
    pub weighted: f64,
    /// The sum's derivatives by the logarithm of each level, and by that of the scale.
    slopes: Vec<f64>,
    pub by_scale: f64,
}

/// A constraint's members, and the roles that they play.
pub struct Entry<'a> {
    pub members: Vec<&'a Member<Row>>,
    pub roles: Vec<Role<'a>>,
}

pub struct Patch<'a> {
    rows: Rows<'a>,
    nodes: Vec<Node>,
    pub pieces: Vec<Piece<'a>>,
    /// The number of each reference whose beam lies here. Their rows come after the members'.
    beams: Vec<usize>,
}

/// A patch's fields for some weights.
pub struct Lit {
    fields: Vec<Complex64>,
    sizes: Vec<f64>,
    /// Of each piece: the level that counts, and every member's.
    pub levels: Vec<(f64, Vec<f64>)>,
}

impl Piece<'_> {
    /// For these levels, in a sum of sharpness `p`.
    fn add_up(&self, levels: &[f64], Footing { worst, scale, top }: Footing, p: f64) -> Totals {
        let Role { constraint, origin, penalty, .. } = self.role;
        let (mut slopes, mut sum, mut weighted) = (vec![0.0; levels.len()], 0.0, 0.0);
        if let Some(weight) = penalty {
            let factor = weight / (scale * constraint.limit(origin)).powi(2);
            slopes.iter_mut().zip(levels).for_each(|(slope, level)| *slope = factor * level * level);
            sum = slopes.iter().sum();
            return Totals { sum, weighted, slopes, by_scale: -sum };
        }
        let term = |violation: f64, share: f64| {
            let term = share * (p * (violation - top)).exp();
            (sum, weighted) = (sum + term, weighted + term * violation);
            term
        };
        constraint.add_violations((levels, worst), scale, top - NEGLIGIBLE / p, &mut slopes, term);
        Totals { sum, weighted, by_scale: -slopes.iter().sum::<f64>(), slopes }
    }
}

impl<'a> Patch<'a> {
    /// It takes the members and the `beams` that lie in a strip. Each beam has the number of its reference.
    pub fn new(
        response: &'a Response<'a>,
        strip: usize,
        entries: &[Entry<'a>],
        beams: &[(usize, &'a Row)],
    ) -> Self {
        let (mut rows, mut nodes, mut pieces) = (Vec::new(), Vec::new(), Vec::new());
        for Entry { members, roles } in entries {
            let start = rows.len();
            for member in members.iter().filter(|member| member.row.strip() == strip) {
                rows.push(&member.row);
                nodes.push(member.node);
            }
            for &role in roles {
                let piece = |first: usize| Piece { role, rows: first..rows.len().min(first + PIECE) };
                pieces.extend((start..rows.len()).step_by(PIECE).map(piece));
            }
        }
        let beams = beams.iter().filter(|(_, row)| row.strip() == strip);
        rows.extend(beams.clone().map(|(_, row)| row));
        Self { rows: response.rows(&rows), nodes, pieces, beams: beams.map(|(number, _)| *number).collect() }
    }

    /// The number and the field of each of its references.
    pub fn references(&self, lit: &Lit) -> impl Iterator<Item = (usize, f64)> {
        self.beams.iter().copied().zip(lit.sizes[self.nodes.len()..].iter().copied())
    }

    /// Maps the pieces with their numbers, side by side if they are large.
    fn map_pieces<T: Send>(&self, map: impl Fn(usize, &Piece) -> T + Sync) -> Vec<T> {
        let least = if self.nodes.len() < 3 * PIECE { usize::MAX } else { 1 };
        let pieces = self.pieces.par_iter().enumerate().with_min_len(least);
        pieces.map(|(number, piece)| map(number, piece)).collect()
    }

    /// `norm` is that of the weights.
    pub fn light(&self, weights: &[Complex64], norm: f64) -> Lit {
        let fields = self.rows.forward(weights);
        let mut sizes = self.rows.sizes(&fields);
        sizes.iter_mut().for_each(|size| *size = size.max(LEAST_FIELD));
        let levels = self.map_pieces(|_, Piece { role, rows }| {
            let members = self.nodes[rows.clone()].iter().zip(&sizes[rows.clone()]);
            let levels = Vec::from_iter(members.map(|(node, size)| node.level(*size, norm)));
            (role.constraint.worst_level(&levels), levels)
        });
        Lit { fields, sizes, levels }
    }

    /// Each piece's terms, in sums of sharpness `p`.
    pub fn add_up(&self, lit: &Lit, footing: impl Fn(&Role) -> Footing + Sync, p: f64) -> Vec<Totals> {
        self.map_pieces(|number, piece| piece.add_up(&lit.levels[number].1, footing(&piece.role), p))
    }

    /// The chain rule, from the terms back to the fields and through the adjoint. `by_terms` gives the cost's derivative by
    /// the sum of a role's terms, and `by_references` has that by the logarithm of each reference. It returns that by the
    /// weights, and by the logarithm of their norm.
    pub fn gradient(
        &self,
        (Lit { fields, sizes, .. }, totals): (&Lit, &[Totals]),
        by_terms: impl Fn(&Role) -> f64 + Sync,
        by_references: &[f64],
        norm: f64,
    ) -> (Vec<Complex64>, f64) {
        let term = |row: usize, slope: f64| (row, slope / (sizes[row] * sizes[row]));
        let parts = self.map_pieces(|number, Piece { role, rows }| {
            let (mut terms, mut by_norm, by_terms) = (Vec::with_capacity(rows.len()), 0.0, by_terms(role));
            for (row, slope) in rows.clone().zip(&totals[number].slopes).filter(|(_, slope)| **slope != 0.0) {
                let (slope, of_field) = (by_terms * slope, self.nodes[row].field_share(sizes[row], norm));
                terms.push(term(row, slope * of_field));
                by_norm += slope * (1.0 - of_field);
            }
            (terms, by_norm)
        });
        let (mut terms, by_norm): (Vec<_>, Vec<f64>) = parts.into_iter().unzip();
        let beams = (self.nodes.len()..).zip(&self.beams);
        terms.push(beams.map(|(row, number)| term(row, by_references[*number])).collect());
        (self.rows.adjoint(fields, &terms.concat()), by_norm.iter().sum())
    }
}
