//! How far away a region on the earth is, toward each of its directions.

use crate::numerics::Vec3;

/// In metres.
#[derive(Clone, Debug)]
pub enum Reach {
    /// A surface that lies `depth` under the antenna, and falls away by half its `curvature` times the square of the distance.
    Surface { depth: f64, curvature: f64, furthest: f64 },
    /// Straight lines between two ways each. A place is one whose ends are the same.
    Path(Vec<[Vec3; 2]>),
}

/// What a region has that is given on the earth.
#[derive(Clone, Debug)]
pub struct OnEarth {
    pub reach: Reach,
    /// What seems wrong with it, as the end of a sentence.
    pub doubt: Option<&'static str>,
}

impl Reach {
    /// It is finite toward every direction, and continuous round the region.
    pub fn distance(&self, direction: &Vec3) -> f64 {
        match *self {
            Self::Surface { depth, curvature, furthest } => {
                // The nearer root of bend d^2 / 2 - down d + depth = 0.
                let (down, bend) = (-direction.y, curvature * (1.0 - direction.y * direction.y));
                let sum = down + (down * down - 2.0 * bend * depth).max(0.0).sqrt();
                2.0 * depth / sum.max(depth / furthest)
            }
            Self::Path(ref lines) => {
                let across = |way: Vec3| way - direction * way.dot(direction);
                let nearest = |[from, to]: &[Vec3; 2]| {
                    let (start, step) = (across(*from), across(to - from));
                    // A line that points at the antenna is all in one direction, and its nearer end counts.
                    let is_end_on = step.norm() <= 1e-9 * from.norm();
                    let share = if is_end_on {
                        f64::from(to.norm() < from.norm())
                    } else {
                        -start.dot(&step) / step.norm_squared()
                    };
                    from.lerp(to, share.clamp(0.0, 1.0))
                };
                // Of lines that cross in view, the nearer.
                let rank = |way: &Vec3| ((way.normalize() - direction).norm().max(1e-7), way.norm());
                let best =
                    lines.iter().map(|line| rank(&nearest(line))).reduce(|a, b| if b < a { b } else { a });
                best.map_or(1.0, |(_, distance)| distance)
            }
        }
    }
}
