//! Where elements may stand: within an edge, and outside the regions that are kept clear.

use serde::Deserialize;
use utoipa::ToSchema;

use super::shape::{EdgePoint, Shape};
use crate::antenna::LengthUnit;
use crate::invalid::{Invalid, Within, each, require};
use crate::limits::COORDINATE;
use crate::numerics::Vec3;

const MAX_CORNERS: usize = 512;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct OutlineSpec {
    /// The `[x, y]` of the aperture's corners, in their order round its edge.
    #[schema(min_items = 3, max_items = 256)]
    pub aperture_polygon: Option<Vec<Point>>,
    /// Regions in which no element's centre may lie.
    #[serde(default)]
    #[schema(max_items = 128)]
    keep_out: Vec<KeepOut>,
}

/// `[x, y]`.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = PlanePoint)]
pub struct Point(Vec<f64>);

impl Point {
    pub fn resolve(&self, lengths: &LengthUnit) -> Result<Vec3, Invalid> {
        let detail = || format!("must have 2 numbers, not {}: give [x, y]", self.0.len());
        lengths.point(self.0[..].try_into().map_err(|_| Invalid::at("", detail()))?)
    }
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum KeepOut {
    Circle {
        center: Point,
        #[schema(exclusive_minimum = 0)]
        radius: f64,
    },
    /// With its sides along x and y.
    Rectangle {
        center: Point,
        /// `[width, height]`.
        #[schema(min_items = 2, max_items = 2)]
        size: [f64; 2],
    },
    Polygon {
        /// In their order round its edge.
        #[schema(min_items = 3, max_items = 256)]
        corners: Vec<Point>,
    },
}

fn polygon(corners: &[Point], pointer: &str, lengths: &LengthUnit) -> Result<Shape, Invalid> {
    Shape::polygon(each(pointer, corners, |corner| corner.resolve(lengths))?)
        .map_err(|why| Invalid::at(pointer, why))
}

impl KeepOut {
    fn resolve(&self, lengths: &LengthUnit) -> Result<Shape, Invalid> {
        let place = |center: &Point| center.resolve(lengths).within("/center");
        let size = |given: f64, pointer: &str| lengths.length(given, pointer, 1e-4..=COORDINATE);
        match self {
            Self::Circle { center, radius } => {
                Ok(Shape::Circle { centre: place(center)?, radius: size(*radius, "/radius")? })
            }
            Self::Rectangle { center, size: [width, height] } => {
                Ok(Shape::rectangle(place(center)?, [size(*width, "/size/0")?, size(*height, "/size/1")?]))
            }
            Self::Polygon { corners } => polygon(corners, "/corners", lengths),
        }
    }
}

impl OutlineSpec {
    pub fn resolve(&self, lengths: &LengthUnit) -> Result<Outline, Invalid> {
        let edge =
            self.aperture_polygon.as_ref().map(|corners| polygon(corners, "/aperture_polygon", lengths));
        let keep_out = each("/keep_out", &self.keep_out, |region| region.resolve(lengths))?;
        let detail = format_args!("may have at most {MAX_CORNERS} corners in all");
        require(keep_out.iter().map(Shape::corners).sum::<usize>() <= MAX_CORNERS, "/keep_out", detail)?;
        Ok(Outline { edge: edge.transpose()?, keep_out })
    }
}

#[derive(Clone, Debug)]
pub struct Outline {
    pub edge: Option<Shape>,
    pub keep_out: Vec<Shape>,
}

impl Outline {
    /// The edges that a point is not `margin` clear of. Each distance is counted toward the side that is forbidden.
    pub fn trespasses(&self, point: Vec3, margin: f64) -> impl Iterator<Item = EdgePoint> {
        let outside = self.edge.iter().map(move |shape| shape.nearest_edge(&point));
        let inside = self.keep_out.iter().map(move |shape| shape.nearest_edge(&point));
        let inside =
            inside.map(|edge| EdgePoint { distance: -edge.distance, outward: -edge.outward, ..edge });
        outside.chain(inside).filter(move |edge| edge.distance + margin > 0.0)
    }

    /// To within rounding, so that the edges belong.
    pub fn allows(&self, point: &Vec3) -> bool {
        self.trespasses(*point, -1e-11).next().is_none()
    }

    /// The sides that one call of [`Self::trespasses`] looks at.
    pub fn sides(&self) -> usize {
        self.edge.iter().chain(&self.keep_out).map(Shape::corners).sum()
    }
}
