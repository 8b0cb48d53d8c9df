//! The aperture of a layout whose elements are free to move: a line or an area.

use nalgebra::Matrix2;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;
use utoipa::ToSchema;

use super::annulus::MAX_LENGTH;
use super::area::Area;
use super::line::Line;
use super::neighbours::close_pairs;
use super::outline::{Outline, OutlineSpec, Point};
use super::shape::Shape;
use super::spread::Spread;
use crate::antenna::LengthUnit;
use crate::direction::Aperture;
use crate::invalid::{Invalid, each, require};
use crate::numerics::Vec3;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BoundarySpec {
    /// Of a circle about the origin that holds the elements.
    #[schema(exclusive_minimum = 0)]
    aperture_radius: Option<f64>,
    /// `[width, height]` of a rectangle about the origin, in place of the circle.
    #[schema(min_items = 2, max_items = 2)]
    aperture_size: Option<[f64; 2]>,
    /// The longest that a line on x may be, in place of the circle. Its middle is the origin.
    #[schema(exclusive_minimum = 0)]
    aperture_length: Option<f64>,
    #[serde(flatten)]
    outline: OutlineSpec,
    /// The `[x, y]` of elements that stay where they are. They are the first of the `count`.
    #[serde(default)]
    #[schema(max_items = 256)]
    fixed_positions: Vec<Point>,
}

pub enum Boundary {
    Line(Line),
    Area(Area),
}

/// The room for the elements that move, and those that do not.
pub struct Room {
    pub boundary: Boundary,
    pub fixed: Vec<Vec3>,
    /// Of the field that gave the aperture.
    pub pointer: &'static str,
}

impl BoundarySpec {
    /// The aperture's edge, which for a line is the circle on it, and the pointer of its field.
    fn edge(&self, polygon: Option<Shape>, lengths: &LengthUnit) -> Result<(Shape, &'static str), Invalid> {
        let circle = |radius: f64| Shape::Circle { centre: Vec3::zeros(), radius };
        let side = |side: f64| lengths.length(side, "/aperture_size", 0.01..=200.0);
        Ok(match (self.aperture_radius, self.aperture_size, self.aperture_length, polygon) {
            (Some(radius), None, None, None) => {
                (circle(lengths.length(radius, "/aperture_radius", 0.01..=100.0)?), "/aperture_radius")
            }
            (None, Some([width, height]), None, None) => {
                (Shape::rectangle(Vec3::zeros(), [side(width)?, side(height)?]), "/aperture_size")
            }
            (None, None, Some(length), None) => (
                circle(0.5 * lengths.length(length, "/aperture_length", 0.01..=MAX_LENGTH)?),
                "/aperture_length",
            ),
            (None, None, None, Some(polygon)) => (polygon, "/aperture_polygon"),
            _ => {
                let detail = "give exactly one of this, aperture_size, aperture_length and aperture_polygon";
                return Err(Invalid::at("/aperture_radius", detail));
            }
        })
    }

    /// The others keep `spacing` from the fixed elements.
    pub fn resolve(&self, spacing: f64, lengths: &LengthUnit) -> Result<Room, Invalid> {
        let Outline { edge: polygon, keep_out } = self.outline.resolve(lengths)?;
        let ((edge, pointer), is_line) = (self.edge(polygon, lengths)?, self.aperture_length.is_some());
        let outline = Outline { edge: Some(edge.clone()), keep_out };
        let fixed = each("/fixed_positions", &self.fixed_positions, |point| {
            let point = point.resolve(lengths)?;
            require(!is_line || point.y == 0.0, "", "is off the line: its y must be 0")?;
            require(outline.allows(&point), "", "is outside the aperture, or in a region of keep_out")?;
            Ok(point)
        })?;
        if let Some((a, b)) = close_pairs(&fixed, spacing * (1.0 - 1e-12)).first() {
            let detail = format!("is nearer than min_spacing to fixed position {}", a.min(b));
            return Err(Invalid::at(format!("/fixed_positions/{}", a.max(b)), detail));
        }
        let mut keep_out = outline.keep_out;
        keep_out.extend(fixed.iter().map(|&centre| Shape::Circle { centre, radius: spacing }));
        let boundary = match is_line {
            true => Line::new(2.0 * edge.bounds().1.x, &keep_out).map(Boundary::Line),
            false => Area::new(edge, keep_out).map(Boundary::Area),
        };
        let detail = "leaves the elements too little room: an area must fill 2% of the upright box round it, \
            without its keep_out regions and the room about its fixed positions";
        Ok(Room { boundary: boundary.ok_or_else(|| Invalid::at(pointer, detail))?, fixed, pointer })
    }
}

impl Boundary {
    pub fn spread(&self) -> Spread {
        match self {
            Self::Line(line) => {
                Spread::of_line(Vec3::zeros(), Vec3::x(), line.length, line.length.powi(2) / 12.0)
            }
            Self::Area(area) => {
                let covariance = Aperture::of(&area.scatter(1000, 0.5), true).covariance;
                Spread::of_area(
                    area.centre,
                    area.half_sides,
                    Matrix2::from(covariance.fixed_view::<2, 2>(0, 0)),
                )
            }
        }
    }

    /// The axes along which the elements move.
    pub fn dimensions(&self) -> usize {
        if matches!(self, Self::Line(_)) { 1 } else { 2 }
    }

    /// The edges that each element is held against.
    pub fn sides(&self) -> usize {
        match self {
            Self::Line(line) => line.stretches.len(),
            Self::Area(area) => area.outline.sides(),
        }
    }

    /// Tells `push` by what steps a point has come further than `margin` allows.
    pub fn trespasses(&self, point: &Vec3, margin: f64, mut push: impl FnMut(Vec3)) {
        match self {
            Self::Line(line) => push(Vec3::x() * (point.x - line.nearest(point.x, margin))),
            Self::Area(area) => {
                area.outline
                    .trespasses(*point, margin)
                    .for_each(|edge| push((edge.distance + margin) * edge.outward));
            }
        }
    }

    pub fn scatter(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<Vec3> {
        match self {
            Self::Line(line) => line.scatter(count, random.random_range(0.0..0.5)),
            Self::Area(area) => area.scatter(count, random.random()),
        }
    }

    /// The fullest regular packing, or any that holds `enough`.
    pub fn packing(&self, spacing: f64, enough: usize) -> Vec<Vec3> {
        match self {
            Self::Line(line) => line.packing(spacing, enough),
            Self::Area(area) => area.packing(spacing, enough),
        }
    }

    /// The points, moved so that they keep to the spacing and the aperture exactly; nothing if they will not.
    pub fn enforce_limits(&self, points: Vec<Vec3>, spacing: f64) -> Option<Vec<Vec3>> {
        match self {
            Self::Line(line) => line.enforce_limits(&points, spacing),
            Self::Area(area) => area.enforce_limits(points, spacing),
        }
    }
}
