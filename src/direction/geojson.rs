//! The areas and the lines of a GeoJSON object (RFC 7946).

use serde_json::{Value, json};

use crate::limits::CORNERS_ON_EARTH;

/// Each position is a longitude and a latitude.
pub type Line = Vec<[f64; 2]>;

#[derive(Clone, Debug, Default)]
pub struct Shapes {
    /// Each has its outer ring, and then its holes.
    pub polygons: Vec<Vec<Line>>,
    pub lines: Vec<Line>,
}

fn items<'a>(value: &'a Value, what: &str) -> Result<&'a [Value], String> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| format!("has {what} that are no list"))
}

fn position(value: &Value) -> Result<[f64; 2], String> {
    let (Some(longitude), Some(latitude)) = (value[0].as_f64(), value[1].as_f64()) else {
        return Err("has a position that is not [longitude, latitude]".into());
    };
    if (-180.0..=360.0).contains(&longitude) && latitude.abs() <= 90.0 {
        return Ok([longitude, latitude]);
    }
    Err(format!(
        "has the position [{longitude}, {latitude}], which is no longitude and latitude in that order: save it in EPSG:4326"
    ))
}

fn line(value: &Value) -> Result<Line, String> {
    items(value, "coordinates")?.iter().map(position).collect()
}

impl Shapes {
    /// An error is the end of a sentence about the object. Points are passed over.
    pub fn of(value: &Value) -> Result<Self, String> {
        let mut shapes = Self::default();
        shapes.add(value)?;
        shapes.polygons.retain(|rings| !rings.is_empty());
        shapes.lines.retain(|line| !line.is_empty());
        let corners: usize = shapes.polygons.iter().flatten().chain(&shapes.lines).map(Vec::len).sum();
        match corners {
            0 => Err("has no polygon and no line".into()),
            1..=CORNERS_ON_EARTH => Ok(shapes),
            _ => Err(format!("has {corners} corners, and the limit is {CORNERS_ON_EARTH}: simplify it")),
        }
    }

    fn add(&mut self, value: &Value) -> Result<(), String> {
        let system = value["crs"]["properties"]["name"].as_str().unwrap_or(if value["crs"].is_null() {
            "CRS84"
        } else {
            "another"
        });
        if !["CRS84", ":4326", ":4258", ":4269"].iter().any(|known| system.ends_with(known)) {
            return Err(format!("is in the coordinate system `{system:.60}`: save it in EPSG:4326"));
        }
        let (coordinates, polygon) =
            (&value["coordinates"], |rings| items(rings, "coordinates")?.iter().map(line).collect());
        let each = || items(coordinates, "coordinates");
        match value["type"].as_str() {
            Some("FeatureCollection") => {
                items(&value["features"], "features")?.iter().try_for_each(|own| self.add(own))?
            }
            Some("GeometryCollection") => {
                items(&value["geometries"], "geometries")?.iter().try_for_each(|own| self.add(own))?
            }
            Some("Feature") if value["geometry"].is_null() => {}
            Some("Feature") => self.add(&value["geometry"])?,
            Some("Polygon") => self.polygons.push(polygon(coordinates)?),
            Some("MultiPolygon") => {
                self.polygons.extend(each()?.iter().map(polygon).collect::<Result<Vec<_>, String>>()?)
            }
            Some("LineString") => self.lines.push(line(coordinates)?),
            Some("MultiLineString") => {
                self.lines.extend(each()?.iter().map(line).collect::<Result<Vec<_>, _>>()?)
            }
            Some("Point" | "MultiPoint") => {}
            Some(other) => return Err(format!("has the type `{other:.60}`, which is not GeoJSON's")),
            None => {
                return Err(
                    "has no `type`: give a GeoJSON object, or name a file by its `id` or `path`".into()
                );
            }
        }
        Ok(())
    }

    pub fn to_json(&self) -> Value {
        let geometries = [
            json!({"type": "MultiPolygon", "coordinates": self.polygons}),
            json!({"type": "MultiLineString", "coordinates": self.lines}),
        ];
        json!({"type": "GeometryCollection", "geometries": geometries})
    }
}
