//! Sets of directions. Each is held as unit vectors, so crossing 0/360 degrees or a pole is nothing special.

use std::sync::Arc;

use nalgebra::{Matrix3, Vector2};

use super::angles::{Angles, Coordinates, facing, in_front, theta_phi};
use super::aperture::{Aperture, Symmetry};
use super::motion::Motion;
use super::reach::OnEarth;
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, linspace, max_of, min_of};

/// A curve on the sphere, for a parameter from 0 to 1.
#[derive(Clone, Debug)]
pub enum Edge {
    /// `turn` takes directions from the coordinates' frame to the common one.
    Straight {
        turn: Matrix3<f64>,
        form: Coordinates,
        ends: [[f64; 2]; 2],
    },
    Rim {
        frame: Matrix3<f64>,
        radius_deg: f64,
    },
    Geodesic([Vec3; 2]),
    /// A circle in u and v, kept within visible space.
    UvCircle {
        centre: Vec3,
        radius: f64,
    },
    /// A straight line in u and v, kept within visible space.
    UvLine([Vec3; 2]),
    Moved(Box<(Edge, Motion)>),
    Rotated(Box<(Edge, Matrix3<f64>)>),
}

impl Edge {
    pub fn at(&self, along: f64) -> Vec3 {
        match self {
            Self::Straight { turn, form, ends: [from, to] } => {
                turn * form.unit([0, 1].map(|axis| from[axis] + along * (to[axis] - from[axis])))
            }
            Self::Rim { frame, radius_deg } => frame.tr_mul(&theta_phi(*radius_deg, 360.0 * along)),
            Self::UvCircle { centre, radius } => {
                in_front(&(centre + *radius * theta_phi(90.0, 360.0 * along)))
            }
            Self::UvLine([from, to]) => in_front(&from.lerp(to, along)),
            Self::Moved(moved) => moved.1.apply(&moved.0.at(along)),
            Self::Rotated(rotated) => rotated.1 * rotated.0.at(along),
            Self::Geodesic([from, to]) => from.slerp(to, along),
        }
    }

    /// `count` points, evenly spaced in the parameter.
    pub fn points(&self, count: usize) -> impl Iterator<Item = Vec3> + '_ {
        linspace(0.0, 1.0, count).map(|along| self.at(along))
    }

    /// How many steps keep each one within 1 by the measure `distance`.
    pub fn steps(&self, distance: impl Fn(&Vec3, &Vec3) -> f64) -> f64 {
        const PIECES: usize = 64;
        let points: Vec<Vec3> = self.points(PIECES + 1).collect();
        PIECES as f64 * max_of(points.windows(2).map(|pair| distance(&pair[0], &pair[1])))
    }
}

#[derive(Clone, Debug)]
pub enum Interior {
    Empty,
    /// Between two angles from a centre, in radians. The first is 0 for a whole cone.
    Cone {
        centre: Vec3,
        radii: [f64; 2],
    },
    Box {
        azimuth: [f64; 2],
        elevation: [f64; 2],
    },
    /// The corners as projected from the sphere's centre onto the plane z = 1 of `frame`, where edges are straight.
    Polygon {
        frame: Matrix3<f64>,
        corners: Vec<Vector2<f64>>,
    },
    UvDisc {
        centre: Vec3,
        radius: f64,
    },
    UvBox([[f64; 2]; 2]),
    /// A region, and the motion that leads back to it.
    Moved(Box<(Region, Motion)>),
    /// A region, and the rotation that it has had.
    Rotated(Box<(Region, Matrix3<f64>)>),
    /// All but some regions and their mirror images.
    Outside {
        holes: Vec<Region>,
        aperture: Aperture,
    },
    /// All but some ranges of the cosine from an axis.
    OutsideBands {
        bands: Vec<[f64; 2]>,
        axis: Vec3,
    },
}

#[derive(Clone, Debug)]
pub struct Region {
    /// A direction in the middle. That of an annulus lies halfway across its ring.
    pub centre: Vec3,
    /// The boundary, or the whole of a point or an arc.
    pub edges: Vec<Edge>,
    pub interior: Interior,
    /// Only for a region that is given on the earth.
    pub earth: Option<Arc<OnEarth>>,
}

fn projected(frame: &Matrix3<f64>, direction: &Vec3) -> Option<Vector2<f64>> {
    let local = frame * direction;
    (local.z > 1e-9).then(|| local.xy() / local.z)
}

impl Region {
    pub fn new(centre: Vec3, edges: Vec<Edge>, interior: Interior) -> Self {
        Self { centre, edges, interior, earth: None }
    }

    /// The same directions after a goal's motion. What is on the earth stays put.
    pub fn steered(&self, motion: Motion) -> Self {
        if self.earth.is_some() { self.clone() } else { self.moved(motion) }
    }

    pub fn point(at: Vec3) -> Self {
        Self { centre: at, edges: Vec::new(), interior: Interior::Empty, earth: None }
    }

    /// A line that is straight in some coordinates, which `turn` takes to the common frame.
    pub fn arc(turn: Matrix3<f64>, form: Coordinates, ends: [[f64; 2]; 2]) -> Self {
        let edge = Edge::Straight { turn, form, ends };
        Self { centre: edge.at(0.5), edges: vec![edge], interior: Interior::Empty, earth: None }
    }

    /// What a cone about boresight becomes when phase steering moves it to `centre`: a disc in u and v.
    pub fn steered_cone(centre: Vec3, radius_deg: f64) -> Self {
        let radius = radius_deg.to_radians().sin();
        Self {
            centre,
            edges: vec![Edge::UvCircle { centre, radius }],
            interior: Interior::UvDisc { centre, radius },
            earth: None,
        }
    }

    /// The straight line between two points of the u-v plane.
    pub fn uv_line(from: Vec3, to: Vec3) -> Self {
        let edges = Vec::from_iter((from != to).then_some(Edge::UvLine([from, to])));
        Self { centre: in_front(&from.lerp(&to, 0.5)), edges, interior: Interior::Empty, earth: None }
    }

    /// A range of u by a range of v. Either may have no width.
    pub fn uv_box(ranges @ [[left, right], [low, high]]: [[f64; 2]; 2]) -> Self {
        let corners =
            [[left, low], [right, low], [right, high], [left, high]].map(|[u, v]| Vec3::new(u, v, 0.0));
        let diagonal = Self::uv_line(corners[0], corners[2]);
        if left == right || low == high {
            return diagonal;
        }
        let edges = (0..4).map(|side| Edge::UvLine([corners[side], corners[(side + 1) % 4]])).collect();
        Self { edges, interior: Interior::UvBox(ranges), ..diagonal }
    }

    /// Where the part of a pattern that lies in this region goes.
    pub fn moved(&self, motion: Motion) -> Self {
        let back = || Interior::Moved(Box::new((self.clone(), motion.inverse())));
        Self {
            centre: motion.apply(&self.centre),
            edges: self.edges.iter().map(|edge| Edge::Moved(Box::new((edge.clone(), motion)))).collect(),
            interior: if self.has_area() { back() } else { Interior::Empty },
            earth: None,
        }
    }

    /// The same directions in another frame.
    pub fn rotated(&self, rotation: &Matrix3<f64>) -> Self {
        let whole = || Interior::Rotated(Box::new((self.clone(), *rotation)));
        Self {
            centre: rotation * self.centre,
            edges: self.edges.iter().map(|edge| Edge::Rotated(Box::new((edge.clone(), *rotation)))).collect(),
            interior: if self.has_area() { whole() } else { Interior::Empty },
            earth: None,
        }
    }

    /// The least and the greatest cosine from `axis` within the region.
    pub fn cosines_from(&self, axis: &Vec3) -> [f64; 2] {
        let poles = [*axis, -axis].into_iter().filter(|pole| self.contains(pole));
        let cosines: Vec<f64> =
            self.outline(1441).into_iter().chain(poles).map(|point| point.dot(axis)).collect();
        [min_of(cosines.iter().copied()), max_of(cosines)]
    }

    pub fn cone(centre: Vec3, radius_deg: f64) -> Self {
        let edges = vec![Edge::Rim { frame: facing(&centre), radius_deg }];
        Self {
            centre,
            edges,
            interior: Interior::Cone { centre, radii: [0.0, radius_deg.to_radians()] },
            earth: None,
        }
    }

    pub(super) fn annulus(centre: Vec3, angles_deg @ [from, to]: [f64; 2]) -> Self {
        if from == 0.0 {
            return Self::cone(centre, to);
        }
        let frame = facing(&centre);
        Self {
            centre: frame.tr_mul(&theta_phi(0.5 * (from + to), 0.0)),
            edges: angles_deg.map(|radius_deg| Edge::Rim { frame, radius_deg }).into(),
            interior: Interior::Cone { centre, radii: angles_deg.map(f64::to_radians) },
            earth: None,
        }
    }

    /// What the angles of an envelope count from.
    pub fn pole(&self) -> Vec3 {
        if let Interior::Cone { centre, .. } = self.interior { centre } else { self.centre }
    }

    /// A cone or an annulus with further edges within it, at these angles from its pole. A search then finds a peak that lies
    /// on a corner of an envelope.
    pub fn with_rims(mut self, angles_deg: impl Iterator<Item = f64>) -> Self {
        if let Interior::Cone { centre, radii: [from, to] } = self.interior {
            let within = angles_deg.filter(|angle| from < angle.to_radians() && angle.to_radians() < to);
            self.edges.extend(within.map(|radius_deg| Edge::Rim { frame: facing(&centre), radius_deg }));
        }
        self
    }

    /// The whole sphere.
    pub fn everywhere() -> Self {
        Self::of_box([-180.0, 180.0], [-90.0, 90.0])
    }

    /// The rim of a cone, without its inside.
    pub fn rim(centre: Vec3, radius_deg: f64) -> Self {
        let Self { edges, .. } = Self::cone(centre, radius_deg);
        Self { centre: edges[0].at(0.0), edges, interior: Interior::Empty, earth: None }
    }

    pub fn spanning([left, right]: [f64; 2], elevation @ [low, high]: [f64; 2]) -> Result<Self, Invalid> {
        require(left.abs() <= 720.0 && right.abs() <= 720.0, "/azimuth_deg", "must lie within -720 to 720")?;
        let in_order = -180.0 <= low && low <= high && high <= 180.0;
        require(in_order, "/elevation_deg", "must be [lowest, highest], within -180 to 180")?;
        let right =
            left + if right >= left { (right - left).min(360.0) } else { (right - left).rem_euclid(360.0) };
        Ok(Self::of_box([left, right], elevation))
    }

    /// Both ranges must rise.
    pub fn of_box([left, right]: [f64; 2], elevation @ [low, high]: [f64; 2]) -> Self {
        let form = Coordinates::AzimuthElevation;
        let corners = [[left, low], [right, low], [right, high], [left, high]];
        Self {
            centre: form.unit([0.5 * (left + right), 0.5 * (low + high)]),
            edges: (0..4)
                .map(|side| Edge::Straight {
                    turn: Matrix3::identity(),
                    form,
                    ends: [corners[side], corners[(side + 1) % 4]],
                })
                .collect(),
            interior: Interior::Box { azimuth: [left, right], elevation },
            earth: None,
        }
    }

    pub(super) fn polygon(vertices: &[Vec3]) -> Result<Self, Invalid> {
        let too_wide =
            || Invalid::at("", "do not fit within a hemisphere: split the polygon, or use a box or a cone");
        // Pulling the centre toward the furthest corner finds a hemisphere even where most corners crowd one side.
        let mut sum: Vec3 = vertices.iter().sum();
        for _ in 0..10_000 {
            match vertices.iter().find(|vertex| vertex.dot(&sum) <= 2e-3 * sum.norm()) {
                Some(outside) => sum += outside,
                None => break,
            }
        }
        let centre = sum.try_normalize(1e-9).ok_or_else(too_wide)?;
        let frame = facing(&centre);
        let corners = vertices
            .iter()
            .map(|vertex| projected(&frame, vertex))
            .collect::<Option<_>>()
            .ok_or_else(too_wide)?;
        let sides = (0..vertices.len())
            .map(|side| Edge::Geodesic([vertices[side], vertices[(side + 1) % vertices.len()]]));
        Ok(Self {
            centre,
            edges: sides.collect(),
            interior: Interior::Polygon { frame, corners },
            earth: None,
        })
    }

    /// Every direction that an array can tell from all those in `holes`.
    pub fn outside(holes: Vec<Self>, aperture: &Aperture) -> Self {
        let (axis, centre) = (aperture.axis(), aperture.normal());
        if aperture.symmetry != Symmetry::Cone {
            let edges = holes.iter().flat_map(|hole| hole.edges.clone()).collect();
            return Self {
                centre,
                edges,
                interior: Interior::Outside { holes, aperture: *aperture },
                earth: None,
            };
        }
        let bands: Vec<[f64; 2]> = holes.iter().map(|hole| hole.cosines_from(&axis)).collect();
        let rim = |cosine: &f64| Edge::Rim { frame: facing(&axis), radius_deg: cosine.acos().to_degrees() };
        let edges = bands.iter().flatten().filter(|cosine| cosine.abs() < 1.0 - 1e-12).map(rim).collect();
        Self { centre, edges, interior: Interior::OutsideBands { bands, axis }, earth: None }
    }

    pub fn is_complement(&self) -> bool {
        match &self.interior {
            Interior::Rotated(rotated) => rotated.0.is_complement(),
            interior => matches!(interior, Interior::Outside { .. } | Interior::OutsideBands { .. }),
        }
    }

    /// Whether a point of an edge bounds the region. Where holes overlap, parts of their edges do not, and nor does all of an
    /// edge that has been stopped on the horizon.
    pub fn borders(&self, point: &Vec3) -> bool {
        let nudged = |step: Vec3| (point + 1e-7 * facing(point).tr_mul(&step)).normalize();
        !(self.is_complement() || matches!(self.interior, Interior::Moved(_)))
            || [Vec3::x(), -Vec3::x(), Vec3::y(), -Vec3::y()]
                .into_iter()
                .any(|step| self.contains(&nudged(step)))
    }

    pub fn is_point(&self) -> bool {
        self.edges.is_empty() && !self.has_area()
    }

    pub fn has_area(&self) -> bool {
        !matches!(self.interior, Interior::Empty)
    }

    /// Whether a direction is inside. A point and an arc have no inside.
    pub fn contains(&self, direction: &Vec3) -> bool {
        match &self.interior {
            Interior::Empty => false,
            Interior::Moved(moved) => {
                moved.1.keeps_visible(direction) && moved.0.contains(&moved.1.apply(direction))
            }
            Interior::Rotated(rotated) => rotated.0.contains(&rotated.1.tr_mul(direction)),
            Interior::UvBox(ranges) => {
                direction.z >= 0.0
                    && ranges
                        .iter()
                        .zip(direction)
                        .all(|([low, high], cosine)| (low..=high).contains(&cosine))
            }
            Interior::UvDisc { centre, radius } => {
                direction.z >= 0.0 && (direction - centre).xy().norm() <= *radius
            }
            Interior::Outside { holes, aperture } => !holes
                .iter()
                .any(|hole| hole.contains(direction) || hole.contains(&aperture.mirrored(direction))),
            Interior::OutsideBands { bands, axis } => {
                !bands.iter().any(|[low, high]| (*low..=*high).contains(&axis.dot(direction)))
            }
            Interior::Cone { centre, radii: [from, to] } => {
                let cosine = centre.dot(direction);
                cosine >= to.cos() - 1e-15 && (*from == 0.0 || cosine <= from.cos() + 1e-15)
            }
            Interior::Box { azimuth: [left, right], elevation: [low, high] } => {
                let Angles { azimuth_deg: azimuth, elevation_deg: elevation, .. } = Angles::from(*direction);
                let within = |azimuth: f64, elevation: f64| {
                    (azimuth - left).rem_euclid(360.0) <= right - left && (*low..=*high).contains(&elevation)
                };
                within(azimuth, elevation) || within(azimuth + 180.0, 180f64.copysign(elevation) - elevation)
            }
            Interior::Polygon { frame, corners } => projected(frame, direction).is_some_and(|point| {
                let sides = corners.iter().zip(corners.iter().cycle().skip(1));
                let crosses = |(a, b): &(&Vector2<f64>, &Vector2<f64>)| {
                    (a.y > point.y) != (b.y > point.y)
                        && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
                };
                sides.filter(crosses).count() % 2 == 1
            }),
        }
    }

    /// Points along the edges, or the one point of a region that has none.
    pub fn outline(&self, per_edge: usize) -> Vec<Vec3> {
        let points = self.edges.iter().flat_map(|edge| edge.points(per_edge));
        points.chain(self.is_point().then_some(self.centre)).collect()
    }
}
