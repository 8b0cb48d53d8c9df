//! Regions that are given on the earth: areas of the ground, places and borders. Each is seen from the site as directions.

use std::sync::Arc;

use nalgebra::Vector2;
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::angles::facing;
use super::geojson::{Line, Shapes};
use super::reach::{OnEarth, Reach};
use super::region::{Edge, Interior, Region};
use super::site::{EARTH_RADIUS, Place, PlaceSpec, Site, USUAL_HEIGHT};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Vec3, distinct, max_of};

const SWAPPED: &str = "would be far nearer with its latitude and longitude exchanged: check them, and the site's. GeoJSON has the longitude first";
const HIDDEN: &str = "lies beyond the horizon, so its free-space flux density is far more than what arrives";
/// A side on the curved earth is cut into pieces of at most so many metres, each of which is straight to 2 cm.
const LONGEST_SIDE: f64 = 1000.0;
/// The most pieces that all the sides gain between them.
const MAX_CUTS: f64 = 256.0;

/// A point of the level plane, as the x and z of a way.
type Point = Vector2<f64>;

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = Outline)]
pub struct OutlineSpec {
    /// All in one form. Give these or `geojson`.
    #[schema(min_items = 2, max_items = 1024)]
    vertices: Option<Vec<PlaceSpec>>,
    /// A GeoJSON geometry, feature or collection; or `{"id"}` or `{"path"}` of such a file.
    #[schema(value_type = Option<Object>)]
    geojson: Option<Value>,
    /// Above the ground.
    #[schema(minimum = 0, maximum = 100000, default = 1.5)]
    height_m: Option<f64>,
}

/// Rings or lines in groups, as a request gives them.
struct Outline {
    groups: Vec<Vec<Vec<Place>>>,
    pointer: &'static str,
    height: f64,
}

fn site_of(site: Option<&Site>) -> Result<&Site, Invalid> {
    site.ok_or_else(|| Invalid::at("/kind", "is on the earth, which needs the request's `site`"))
}

/// Each point of a ring with the next.
fn sides(ring: &[Point]) -> impl Iterator<Item = [Point; 2]> + Clone {
    (0..ring.len()).map(|n| [ring[n], ring[(n + 1) % ring.len()]])
}

/// Whether two sides pass through each other. Sides that only touch do not.
fn cross([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    let parts = |from: Point, to: Point, ends: [Point; 2]| {
        let [first, second] = ends.map(|end| (to - from).perp(&(end - from)) / (to - from).norm());
        first.min(second) < -1e-3 && first.max(second) > 1e-3
    };
    parts(a, b, [c, d]) && parts(c, d, [a, b])
}

/// The spans of x within some rings, along the line of one y.
fn spans(rings: &[Vec<Point>], y: f64) -> Vec<[f64; 2]> {
    let crossing = rings.iter().flat_map(|ring| sides(ring)).filter(|[a, b]| (a.y > y) != (b.y > y));
    let mut xs = Vec::from_iter(crossing.map(|[a, b]| a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x)));
    xs.sort_by(f64::total_cmp);
    xs.as_chunks().0.to_vec()
}

/// A point well inside some rings: the middle of their widest span about halfway up. There is none if they hold no area.
fn middle(rings: &[Vec<Point>]) -> Option<Point> {
    let ys = distinct(rings.iter().flatten().map(|point| point.y));
    let half = 0.5 * (ys.first()? + ys.last()?);
    let mut levels = Vec::from_iter(
        ys.array_windows().map(|[low, high]| half.clamp(0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)),
    );
    levels.sort_by(|a, b| (a - half).abs().total_cmp(&(b - half).abs()));
    levels.into_iter().find_map(|y| {
        let [from, to] =
            spans(rings, y).into_iter().max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
        (to - from > 1e-3).then(|| Point::new(0.5 * (from + to), y))
    })
}

/// A point inside polygons that neither cross nor overlap. An error is the end of a sentence.
fn check_polygons(polygons: &[Vec<Vec<Point>>]) -> Result<Point, &'static str> {
    let all = Vec::from_iter(polygons.iter().flatten().flat_map(|ring| sides(ring)));
    if (0..all.len()).any(|n| all[..n].iter().any(|other| cross(all[n], *other))) {
        return Err("has sides that cross: list the corners in their order round it");
    }
    let middles = polygons.iter().map(|rings| middle(rings)).collect::<Option<Vec<_>>>();
    let middles = middles.ok_or("holds no area: give three corners or more that are not on one line")?;
    let holders = |at: &Point| {
        polygons
            .iter()
            .filter(|rings| spans(rings, at.y).iter().any(|[from, to]| (from..to).contains(&&at.x)))
            .count()
    };
    if middles.iter().any(|at| holders(at) > 1) {
        return Err("has polygons that overlap: merge them");
    }
    Ok(middles[0])
}

fn on_earth(region: Region, reach: Reach, doubt: Option<&'static str>) -> Region {
    Region { earth: Some(Arc::new(OnEarth { reach, doubt })), ..region }
}

/// What seems wrong with a place at the end of this way.
fn doubt(site: &Site, place: Place, way: &Vec3, height: f64) -> Option<&'static str> {
    let sight = (2.0 * EARTH_RADIUS * site.height_m).sqrt() + (2.0 * EARTH_RADIUS * height).sqrt();
    site.looks_swapped(place)
        .then_some(SWAPPED)
        .or((way.norm() > sight + site.height_m + height).then_some(HIDDEN))
}

pub fn place(at: &PlaceSpec, height_m: Option<f64>, site: Option<&Site>) -> Result<Region, Invalid> {
    let (site, at, height) = (site_of(site)?, at.resolve().within("/at")?, height_m.unwrap_or(USUAL_HEIGHT));
    let way = site.way_to(at, height).within("/at")?;
    require(way.norm() >= 0.01, "/at", "is where the antenna itself is")?;
    Ok(on_earth(Region::point(way.normalize()), Reach::Path(vec![[way; 2]]), doubt(site, at, &way, height)))
}

impl OutlineSpec {
    /// `of_shapes` picks what it takes of a GeoJSON object.
    fn outline(
        &self,
        wanted: &str,
        of_shapes: impl Fn(Shapes) -> Vec<Vec<Line>>,
    ) -> Result<Outline, Invalid> {
        let height = self.height_m.unwrap_or(USUAL_HEIGHT);
        match (&self.vertices, &self.geojson) {
            (Some(vertices), None) => {
                let places = each("/vertices", vertices, PlaceSpec::resolve)?;
                let is_alike =
                    |place: &Place| std::mem::discriminant(place) == std::mem::discriminant(&places[0]);
                each("/vertices", &places, |place| {
                    require(
                        is_alike(place),
                        "",
                        "is in other coordinates than the first: give all in one form",
                    )
                })?;
                Ok(Outline { groups: vec![vec![places]], pointer: "/vertices", height })
            }
            (None, Some(geojson)) => {
                let groups = of_shapes(Shapes::of(geojson).map_err(|why| Invalid::at("/geojson", why))?);
                require(!groups.is_empty(), "/geojson", format_args!("has no {wanted}"))?;
                let places = |line: Line| {
                    line.into_iter()
                        .map(|[longitude, latitude]| Place::Geodetic([latitude, longitude]))
                        .collect()
                };
                Ok(Outline {
                    groups: groups.into_iter().map(|lines| lines.into_iter().map(places).collect()).collect(),
                    pointer: "/geojson",
                    height,
                })
            }
            (Some(_), Some(_)) => {
                Err(Invalid::at("/geojson", "cannot stand beside `vertices`: keep one of them"))
            }
            (None, None) => Err(Invalid::at("/vertices", "is required, or else `geojson`")),
        }
    }

    /// The area within it.
    pub fn ground(&self, site: Option<&Site>) -> Result<Region, Invalid> {
        let (site, Outline { groups, pointer, height }) =
            (site_of(site)?, self.outline("polygon", |shapes| shapes.polygons)?);
        let (horizon, depth) = (site.horizon(height)?, site.height_m - height);
        let point = |place: &Place| {
            let way = site.way_to(*place, height).within(pointer)?;
            require(way.norm() < horizon + depth || !site.looks_swapped(*place), pointer, SWAPPED)?;
            let detail = format_args!(
                "reaches {:.1} km from the mast, and the horizon is {:.1} km away",
                1e-3 * way.norm(),
                1e-3 * horizon
            );
            require(way.xz().norm() < horizon && way.norm() < horizon + 2.0 * depth, pointer, detail)
                .map(|()| way.xz())
        };
        let ring = |places: &Vec<Place>| {
            let mut ring = places.iter().map(point).collect::<Result<Vec<_>, _>>()?;
            ring.dedup_by(|a, b| (*a - *b).norm() < 1e-3);
            let first = ring.first().copied().filter(|_| ring.len() > 1);
            ring.pop_if(|last| first.is_some_and(|first| (*last - first).norm() < 1e-3));
            require(ring.len() >= 3, pointer, "needs three corners or more in each ring").map(|()| ring)
        };
        let polygons: Vec<Vec<_>> =
            groups.iter().map(|rings| rings.iter().map(ring).collect()).collect::<Result<_, Invalid>>()?;
        let inside = check_polygons(&polygons).map_err(|why| Invalid::at(pointer, why))?;

        let curvature =
            if matches!(groups[0][0][0], Place::Geodetic(_)) { EARTH_RADIUS.recip() } else { 0.0 };
        let way = |at: Point| Vec3::new(at.x, -depth - 0.5 * curvature * at.norm_squared(), at.y);
        let length: f64 =
            polygons.iter().flatten().flat_map(|ring| sides(ring)).map(|[from, to]| (to - from).norm()).sum();
        let in_pieces = |[from, to]: [Point; 2]| {
            let pieces = if curvature > 0.0 {
                ((to - from).norm() / LONGEST_SIDE.max(length / MAX_CUTS)).ceil()
            } else {
                1.0
            };
            (0..pieces as u32).map(move |piece| way(from.lerp(&to, f64::from(piece) / pieces)))
        };
        let rings = Vec::from_iter(
            polygons.iter().flatten().map(|ring| Vec::from_iter(sides(ring).flat_map(in_pieces))),
        );
        let edges = rings.iter().flat_map(|ring| {
            (0..ring.len())
                .map(|n| Edge::Geodesic([n, (n + 1) % ring.len()].map(|end| ring[end].normalize())))
        });
        // All of it lies under the antenna. Each ring is joined to the first by a side that is gone along both ways.
        let frame = facing(&-Vec3::y());
        let joined = rings.iter().flat_map(|ring| ring.iter().chain([&ring[0], &rings[0][0]]));
        let corners = joined.map(|way| (frame * way).xy() / -way.y).collect();
        let region =
            Region::new(way(inside).normalize(), edges.collect(), Interior::Polygon { frame, corners });
        let furthest = max_of(rings.iter().flatten().map(Vec3::norm));
        Ok(on_earth(region, Reach::Surface { depth, curvature, furthest }, None))
    }

    /// The line along it. That of a polygon is its boundary.
    pub fn border(&self, site: Option<&Site>) -> Result<Region, Invalid> {
        let of_shapes = |shapes: Shapes| shapes.polygons.into_iter().chain([shapes.lines]).collect();
        let (site, Outline { groups, pointer, height }) = (site_of(site)?, self.outline("line", of_shapes)?);
        let (mut lines, mut doubts) = (Vec::new(), Vec::new());
        for places in groups.iter().flatten() {
            let ways = places
                .iter()
                .map(|place| site.way_to(*place, height))
                .collect::<Result<Vec<_>, _>>()
                .within(pointer)?;
            doubts.extend(places.iter().zip(&ways).map(|(place, way)| doubt(site, *place, way, height)));
            lines.extend(ways.array_windows().filter(|[from, to]| from != to).copied());
        }
        require(!lines.is_empty(), pointer, "has no length: give two places or more")?;
        let is_clear = |[from, to]: &[Vec3; 2]| {
            from.norm().min(to.norm()) >= 0.01 && from.normalize().dot(&to.normalize()) > -1.0 + 1e-9
        };
        require(lines.iter().all(is_clear), pointer, "passes through the antenna itself")?;
        let edges = lines.iter().map(|line| Edge::Geodesic(line.map(|way| way.normalize()))).collect();
        let [from, to] = lines[lines.len() / 2];
        let region = Region::new((from + to).normalize(), edges, Interior::Empty);
        let doubt = doubts.iter().all(Option::is_some).then(|| doubts[0]).flatten();
        Ok(on_earth(region, Reach::Path(lines), doubt))
    }

    /// Its first corner, as words that follow "from".
    pub fn start_words(&self) -> String {
        self.vertices
            .iter()
            .flatten()
            .next()
            .map_or(String::new(), |first| format!(" from {}", first.words()))
    }
}
