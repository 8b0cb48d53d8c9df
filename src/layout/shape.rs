//! Circles and polygons in the x-y plane.

use crate::numerics::{Vec3, max_of, min_of, nearest_on_segment};

#[derive(Clone, Debug)]
pub enum Shape {
    Circle {
        centre: Vec3,
        radius: f64,
    },
    /// The corners, anticlockwise.
    Polygon(Vec<Vec3>),
}

/// The point of a shape's edge that is nearest to another.
pub struct EdgePoint {
    pub place: Vec3,
    /// From the edge to the other point. It is negative inside the shape.
    pub distance: f64,
    /// The unit vector along which that distance grows.
    pub outward: Vec3,
}

fn sides(corners: &[Vec3]) -> impl Iterator<Item = (&Vec3, &Vec3)> + Clone {
    corners.iter().zip(corners.iter().cycle().skip(1))
}

/// The x of each place at which a polygon's sides cross a height.
fn crossings(corners: &[Vec3], y: f64) -> impl Iterator<Item = f64> {
    let crossing = sides(corners).filter(move |(a, b)| (a.y > y) != (b.y > y));
    crossing.map(move |(a, b)| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y))
}

impl Shape {
    pub fn rectangle(centre: Vec3, [width, height]: [f64; 2]) -> Self {
        let signs = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
        Self::Polygon(signs.map(|[x, y]| centre + 0.5 * Vec3::new(x * width, y * height, 0.0)).into())
    }

    /// The corners may run either way, and the first may be repeated at the end. The error says what is wrong with them.
    pub fn polygon(mut corners: Vec<Vec3>) -> Result<Self, &'static str> {
        corners.dedup();
        if corners.first() == corners.last() {
            corners.pop();
        }
        let turn = |a: &Vec3, b: &Vec3, point: &Vec3| (b - a).cross(&(point - a)).z;
        let crosses = |(a, b): (&Vec3, &Vec3)| {
            sides(&corners)
                .any(|(c, d)| turn(a, b, c) * turn(a, b, d) < 0.0 && turn(c, d, a) * turn(c, d, b) < 0.0)
        };
        if sides(&corners).any(crosses) {
            return Err("has sides that cross: list the corners in their order round the edge");
        }
        let area = 0.5 * sides(&corners).map(|(a, b)| turn(&corners[0], a, b)).sum::<f64>();
        if area.abs() < 1e-8 {
            return Err("encloses no area: give three corners or more that are not on one line");
        }
        if area < 0.0 {
            corners.reverse();
        }
        Ok(Self::Polygon(corners))
    }

    pub fn corners(&self) -> usize {
        if let Self::Polygon(corners) = self { corners.len() } else { 1 }
    }

    /// The centre and the half sides of the upright box that holds it.
    pub fn bounds(&self) -> (Vec3, Vec3) {
        match self {
            Self::Circle { centre, radius } => (*centre, Vec3::new(*radius, *radius, 0.0)),
            Self::Polygon(corners) => bounds(corners),
        }
    }

    pub fn nearest_edge(&self, point: &Vec3) -> EdgePoint {
        let point = point.xy().push(0.0);
        match self {
            Self::Circle { centre, radius } => {
                let outward = (point - centre).try_normalize(1e-300).unwrap_or(Vec3::x());
                EdgePoint {
                    place: centre + *radius * outward,
                    distance: (point - centre).norm() - radius,
                    outward,
                }
            }
            Self::Polygon(corners) => {
                let on_side = |(a, b): (&Vec3, &Vec3)| (nearest_on_segment(&point, a, b), b - a);
                let gap = |(place, _): &(Vec3, Vec3)| (point - place).norm_squared();
                let nearest = sides(corners).map(on_side).min_by(|a, b| gap(a).total_cmp(&gap(b)));
                let (place, side) = nearest.unwrap_or((point, Vec3::x()));
                let is_inside = crossings(corners, point.y).filter(|x| *x > point.x).count() % 2 == 1;
                let sign = if is_inside { -1.0 } else { 1.0 };
                let outward = (sign * (point - place)).try_normalize(1e-9);
                let outward = outward.unwrap_or_else(|| side.cross(&Vec3::z()).normalize());
                EdgePoint { place, distance: sign * (point - place).norm(), outward }
            }
        }
    }

    /// The stretches of the x axis that it covers.
    pub fn on_axis(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Circle { centre, radius } => {
                let half = (radius * radius - centre.y * centre.y).max(0.0).sqrt();
                Vec::from_iter((half > 0.0).then_some([centre.x - half, centre.x + half]))
            }
            Self::Polygon(corners) => {
                let mut ends = Vec::from_iter(crossings(corners, 0.0));
                ends.sort_by(f64::total_cmp);
                ends.as_chunks().0.into()
            }
        }
    }
}

/// The centre and the half sides of the upright box that holds some points.
pub fn bounds(points: &[Vec3]) -> (Vec3, Vec3) {
    let low = Vec3::from_fn(|axis, _| min_of(points.iter().map(|point| point[axis])));
    let high = Vec3::from_fn(|axis, _| max_of(points.iter().map(|point| point[axis])));
    (0.5 * (low + high), 0.5 * (high - low))
}
