//! Regions as a request gives them.

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use super::angles::{Coordinates, DirectionSpec};
use super::earth::{self, OutlineSpec};
use super::region::Region;
use super::site::{PlaceSpec, Site};
use crate::invalid::{Invalid, Within, each, require};
use crate::words::Quantity;

/// A set of directions.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Region)]
pub enum RegionSpec {
    /// One direction.
    Point { at: DirectionSpec },
    /// A line that is straight in the coordinates of its ends, which must be in the same form. A phi or azimuth
    /// that falls by more than 180 degrees goes on through 360 instead: 350 to 10 is 20 degrees long.
    Arc { from: DirectionSpec, to: DirectionSpec },
    /// Every direction within an angle of a centre.
    Cone {
        center: DirectionSpec,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        radius_deg: f64,
    },
    /// Every direction between two angles from a centre.
    Annulus {
        center: DirectionSpec,
        #[schema(minimum = 0, maximum = 180)]
        from_deg: f64,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        to_deg: f64,
    },
    /// A range of azimuth by a range of elevation.
    Box {
        /// `[from, to]`, going toward +x: `[170, -170]` is 20 degrees wide.
        #[schema(min_items = 2, max_items = 2)]
        azimuth_deg: [f64; 2],
        /// `[lowest, highest]`. Past 90 the box goes on over the pole.
        #[schema(min_items = 2, max_items = 2)]
        elevation_deg: [f64; 2],
    },
    /// The inside of corners joined by great circles. It must fit within a hemisphere.
    Polygon {
        #[schema(min_items = 3, max_items = 256)]
        vertices: Vec<DirectionSpec>,
    },
    /// An area of the ground, within the horizon. It needs `site`.
    Ground(OutlineSpec),
    /// One place on the earth. It needs `site`.
    Place {
        at: PlaceSpec,
        /// Above the ground.
        #[schema(minimum = 0, maximum = 100000, default = 1.5)]
        height_m: Option<f64>,
    },
    /// Every place along a line on the earth. It needs `site`.
    Border(OutlineSpec),
}

impl RegionSpec {
    /// Where it lies, in the request's own coordinates.
    pub fn words(&self) -> String {
        match self {
            Self::Point { at } => format!("at {}", at.words()),
            Self::Arc { from, to } => format!("over {}", from.words_to(to)),
            Self::Cone { center, radius_deg } => {
                format!("within {} of {}", Quantity::Angle.of(*radius_deg), center.words())
            }
            Self::Annulus { center, from_deg, to_deg } => {
                format!("{} from {}", Quantity::Angle.range([*from_deg, *to_deg]), center.words())
            }
            Self::Box { azimuth_deg, elevation_deg } => {
                format!(
                    "over azimuth {}, elevation {}",
                    Quantity::Angle.range(*azimuth_deg),
                    Quantity::Angle.range(*elevation_deg)
                )
            }
            Self::Polygon { vertices } => format!("in the polygon from {}", vertices[0].words()),
            Self::Ground(outline) => format!("on the ground{}", outline.start_words()),
            Self::Place { at, .. } => format!("at {}", at.words()),
            Self::Border(outline) => format!("along the border{}", outline.start_words()),
        }
    }

    pub fn in_azimuth(&self) -> bool {
        match self {
            Self::Point { at }
            | Self::Arc { from: at, .. }
            | Self::Cone { center: at, .. }
            | Self::Annulus { center: at, .. } => at.in_azimuth(),
            Self::Box { .. } | Self::Ground(_) | Self::Place { .. } | Self::Border(_) => true,
            Self::Polygon { vertices } => vertices.iter().any(DirectionSpec::in_azimuth),
        }
    }

    pub fn is_on_earth(&self) -> bool {
        matches!(self, Self::Ground(_) | Self::Place { .. } | Self::Border(_))
    }

    pub fn resolve(&self, site: Option<&Site>) -> Result<Region, Invalid> {
        match self {
            Self::Ground(outline) => outline.ground(site),
            Self::Place { at, height_m } => earth::place(at, *height_m, site),
            Self::Border(outline) => outline.border(site),
            Self::Point { at } => Ok(Region::point(at.resolve().within("/at")?)),
            Self::Arc { from, to } => {
                let (form, from) = from.coordinates().within("/from")?;
                let (other, mut to) = to.coordinates().within("/to")?;
                let detail = "is in other coordinates than `from`: give both ends in one form";
                require(form == other, "/to", detail)?;
                let round = usize::from(form == Coordinates::ThetaPhi);
                if from[round] - to[round] > 180.0 && from[round] - to[round] < 360.0 {
                    to[round] += 360.0;
                }
                Ok(Region::arc(Matrix3::identity(), form, [from, to]))
            }
            Self::Cone { center, radius_deg } => {
                Ok(Region::cone(center.resolve().within("/center")?, *radius_deg))
            }
            Self::Annulus { center, from_deg, to_deg } => {
                require(from_deg < to_deg, "/to_deg", "must be more than from_deg")?;
                Ok(Region::annulus(center.resolve().within("/center")?, [*from_deg, *to_deg]))
            }
            Self::Box { azimuth_deg, elevation_deg } => Region::spanning(*azimuth_deg, *elevation_deg),
            Self::Polygon { vertices } => {
                Region::polygon(&each("/vertices", vertices, DirectionSpec::resolve)?).within("/vertices")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::direction::angles::azimuth_elevation;
    use crate::direction::angles::theta_phi;
    use crate::numerics::Vec3;
    use crate::testing::spec;

    fn region(value: Value) -> Region {
        spec::<RegionSpec>(value).resolve(None).unwrap()
    }

    #[test]
    fn arcs_cross_360_degrees_and_the_pole() {
        let arc = |from: [i32; 2], to: [i32; 2]| {
            let end = |[theta, phi]: [i32; 2]| json!({"theta_deg": theta, "phi_deg": phi});
            region(json!({"kind": "arc", "from": end(from), "to": end(to)})).centre
        };
        assert!((arc([30, 350], [30, 10]) - theta_phi(30.0, 0.0)).norm() < 1e-12);
        assert!((arc([30, 0], [30, 270]) - theta_phi(30.0, 135.0)).norm() < 1e-12);
        assert!((arc([-10, 40], [10, 40]) - Vec3::z()).norm() < 1e-12);
    }

    #[test]
    fn boxes_cross_the_back_and_the_pole() {
        let back = region(json!({"kind": "box", "azimuth_deg": [170, -170], "elevation_deg": [-5, 5]}));
        assert!(back.contains(&azimuth_elevation(-175.0, 0.0)) && !back.contains(&Vec3::z()));
        let over = region(json!({"kind": "box", "azimuth_deg": [-10, 10], "elevation_deg": [80, 100]}));
        assert!(
            over.contains(&azimuth_elevation(178.0, 85.0)) && !over.contains(&azimuth_elevation(90.0, 85.0))
        );
    }

    #[test]
    fn a_polygon_round_the_pole_contains_it() {
        let vertices = [45, 135, 225, 315].map(|phi| json!({"theta_deg": 20, "phi_deg": phi}));
        let square = region(json!({"kind": "polygon", "vertices": vertices}));
        assert!(square.contains(&Vec3::z()) && !square.contains(&-Vec3::z()));
        // A side passes the centre at atan(tan 20 cos 45) = 14.43 degrees.
        assert!(square.contains(&theta_phi(14.4, 0.0)) && !square.contains(&theta_phi(14.5, 0.0)));
    }
}
