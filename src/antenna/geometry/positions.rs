//! Array geometries: from a request's description to positions in wavelengths, each with its normal.

use std::borrow::Cow;
use std::f64::consts::PI;

use nalgebra::Matrix3;

use super::spec::{ArraySpec, Ring, Vector};
use crate::direction::{azimuth_elevation, theta_phi};
use crate::invalid::{Invalid, each, require, require_one_each};
use crate::limits;
use crate::numerics::{Complex64, Vec3};

/// The height of an equilateral triangle of side 1.
const TRIANGLE_HEIGHT: f64 = 0.866_025_403_784_438_6;

/// Element positions in wavelengths, and the unit vector that each faces.
#[derive(Clone, Debug)]
pub struct Geometry {
    pub positions: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    /// Each element's turn about its normal; empty if none is turned.
    pub slants_deg: Vec<f64>,
    /// What each element's own channel multiplies its excitation by; empty if that is 1 for all.
    pub gains: Vec<Complex64>,
}

impl Geometry {
    /// Elements that all face +z.
    pub fn planar(positions: impl IntoIterator<Item = Vec3>) -> Self {
        positions.into_iter().map(|position| (position, Vec3::z())).collect()
    }

    /// Whether elements of different slants stand in one place.
    pub fn has_shared_places(&self) -> bool {
        !self.slants_deg.is_empty() && coincident(&self.positions, &[]).is_some()
    }

    pub fn gain(&self, element: usize) -> Complex64 {
        self.gains.get(element).copied().unwrap_or(Complex64::ONE)
    }

    /// What reaches the elements when these excitations are loaded.
    pub fn delivered<'a>(&self, loaded: &'a [Complex64]) -> Cow<'a, [Complex64]> {
        if self.gains.is_empty() {
            return loaded.into();
        }
        loaded.iter().zip(&self.gains).map(|(a, gain)| a * gain).collect()
    }

    /// The excitations to load, so that these reach the elements.
    pub fn calibrated(&self, mut delivered: Vec<Complex64>) -> Vec<Complex64> {
        delivered.iter_mut().zip(&self.gains).for_each(|(a, gain)| *a /= gain);
        delivered
    }

    /// The same array at `ratio` times the frequency.
    pub fn detuned(&self, ratio: f64) -> Self {
        let wavelength = ratio.recip();
        Self {
            positions: self.positions.iter().map(|position| position / wavelength).collect(),
            ..self.clone()
        }
    }

    /// These of its elements.
    pub fn part(&self, elements: &[usize]) -> Self {
        Self {
            slants_deg: elements.iter().filter_map(|&n| self.slants_deg.get(n).copied()).collect(),
            gains: elements.iter().filter_map(|&n| self.gains.get(n).copied()).collect(),
            ..elements.iter().map(|&n| (self.positions[n], self.normals[n])).collect()
        }
    }

    pub fn rotated(&self, rotation: &Matrix3<f64>) -> Self {
        let all = |vectors: &[Vec3]| vectors.iter().map(|vector| rotation * vector).collect();
        Self {
            positions: all(&self.positions),
            normals: all(&self.normals),
            slants_deg: self.slants_deg.clone(),
            gains: self.gains.clone(),
        }
    }
}

impl FromIterator<(Vec3, Vec3)> for Geometry {
    fn from_iter<I: IntoIterator<Item = (Vec3, Vec3)>>(elements: I) -> Self {
        let (positions, normals) = elements.into_iter().unzip();
        Self { positions, normals, slants_deg: Vec::new(), gains: Vec::new() }
    }
}

/// The offsets of `count` steps of 1 from their middle.
fn centred(count: u32) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |index| f64::from(index) - 0.5 * f64::from(count - 1))
}

/// `place` gets the centred column and row, and the row's number.
fn grid<T>(columns: u32, rows: u32, place: impl Fn(f64, f64, usize) -> T + Copy) -> impl Iterator<Item = T> {
    centred(rows).enumerate().flat_map(move |(row, y)| centred(columns).map(move |x| place(x, y, row)))
}

/// The point of the Fermat spiral at `radius` for element `n`, counted from 1.
pub fn on_spiral(n: usize, radius: f64) -> Vec3 {
    let golden_ratio = 0.5 * (1.0 + 5f64.sqrt());
    radius * theta_phi(90.0, 360.0 * (n as f64 * golden_ratio).fract())
}

impl ArraySpec {
    pub fn resolve(&self, wavelength: f64, max_elements: usize) -> Result<Geometry, Invalid> {
        let count = self.count();
        let detail = format_args!("has {count} elements: this kind of job takes at most {max_elements}");
        require(count <= max_elements as f64, "", detail)?;
        let mut geometry = self.in_own_unit()?;
        geometry.positions.iter_mut().for_each(|position| *position = position.map(|x| x / wavelength + 0.0));

        let near = |position: &Vec3| position.iter().all(|x| x.abs() <= limits::COORDINATE);
        let detail = format_args!(
            "reaches further than {} wavelengths from the origin: check its lengths, unit and frequency_hz",
            limits::COORDINATE
        );
        require(geometry.positions.iter().all(near), "", detail)?;
        match (coincident(&geometry.positions, &geometry.slants_deg), self) {
            (None, _) => Ok(geometry),
            (Some((first, second)), Self::Custom { .. }) => Err(Invalid::at(
                format!("/positions/{second}"),
                format!("is in the same place as element {first}: move or remove one of them"),
            )),
            (Some((first, second)), _) => Err(Invalid::at(
                "",
                format!(
                    "puts elements {first} and {second} in the same place: they must be at least {:e} wavelengths apart",
                    limits::COINCIDENT
                ),
            )),
        }
    }

    fn in_own_unit(&self) -> Result<Geometry, Invalid> {
        Ok(match *self {
            Self::Linear { count, spacing, .. } => {
                Geometry::planar(centred(count).map(|x| Vec3::x() * x * spacing))
            }
            Self::Rectangular { columns, rows, spacing_x, spacing_y, .. } => {
                Geometry::planar(grid(columns, rows, |x, y, _| Vec3::new(x * spacing_x, y * spacing_y, 0.0)))
            }
            Self::Triangular { columns, rows, spacing, spacing_y, .. } => {
                let spacing_y = spacing_y.unwrap_or(TRIANGLE_HEIGHT * spacing);
                let shift = |row: usize| if rows == 1 { 0.0 } else { 0.5 * (row % 2) as f64 - 0.25 };
                let place = |x, y, row| Vec3::new((x + shift(row)) * spacing, y * spacing_y, 0.0);
                Geometry::planar(grid(columns, rows, place))
            }
            Self::Hexagonal { rings, spacing, .. } => {
                Geometry::planar(centred(2 * rings + 1).flat_map(|y| {
                    let row = centred(2 * rings + 1 - y.abs() as u32);
                    row.map(move |x| spacing * Vec3::new(x, y * TRIANGLE_HEIGHT, 0.0))
                }))
            }
            Self::Rings { ref rings, .. } => (rings.iter().zip(surface_tilts(rings)))
                .flat_map(|(ring, tilt)| {
                    (0..ring.count).map(move |index| {
                        let phi = 360.0 * f64::from(index) / f64::from(ring.count);
                        let position = ring.radius * theta_phi(90.0, phi) + ring.z * Vec3::z();
                        (position, theta_phi(ring.normal_theta_deg.unwrap_or(tilt), phi))
                    })
                })
                .collect(),
            Self::Cylinder { columns, rows, radius, spacing_y, arc_deg, .. } => {
                let step = match arc_deg {
                    Some(arc) if arc < 360.0 => arc / f64::from(columns.max(2) - 1),
                    _ => 360.0 / f64::from(columns),
                };
                let place = |x: f64, y: f64, _| {
                    let normal = azimuth_elevation(x * step, 0.0);
                    (radius * normal + y * spacing_y * Vec3::y(), normal)
                };
                grid(columns, rows, place).collect()
            }
            Self::Sunflower { count, spacing, .. } => {
                Geometry::planar((1..=count as usize).map(|n| on_spiral(n, spacing * (n as f64 / PI).sqrt())))
            }
            Self::Panels {
                panel_rows,
                panel_columns,
                rows,
                columns,
                polarizations,
                spacing_x,
                spacing_y,
                panel_spacing_x,
                panel_spacing_y,
                ..
            } => {
                let axis =
                    |panels: Option<u32>, pitch: Option<f64>, count: u32, spacing: f64, pointer: &str| {
                        let pitch = pitch.unwrap_or(f64::from(count) * spacing);
                        let apart = panels.unwrap_or(1) == 1 || pitch > f64::from(count - 1) * spacing;
                        require(apart, pointer, "is so small that the panels overlap")?;
                        let panel = |centre: f64| centred(count).map(move |n| centre * pitch + n * spacing);
                        Ok(centred(panels.unwrap_or(1)).flat_map(panel).collect::<Vec<f64>>())
                    };
                let xs = axis(panel_columns, panel_spacing_x, columns, spacing_x, "/panel_spacing_x")?;
                let ys = axis(panel_rows, panel_spacing_y, rows, spacing_y, "/panel_spacing_y")?;
                let places = ys.iter().flat_map(|&y| xs.iter().map(move |&x| Vec3::new(x, y, 0.0)));
                match polarizations {
                    Some(2) => Geometry {
                        slants_deg: [45.0, -45.0]
                            .iter()
                            .flat_map(|&slant| vec![slant; xs.len() * ys.len()])
                            .collect(),
                        ..Geometry::planar(places.clone().chain(places))
                    },
                    _ => Geometry::planar(places),
                }
            }
            Self::File { .. } => {
                return Err(Invalid::at("", "names a file, which only a request's own `array` can"));
            }
            Self::Job { ref id, .. } => {
                return Err(Invalid::at(
                    "/id",
                    format!(
                        "`{id:.60}` can only be looked up by the service: give the positions as a custom array"
                    ),
                ));
            }
            Self::Custom { ref positions, ref normals, ref slants_deg, .. } => {
                let mut geometry = Geometry::planar(each("/positions", positions, Vector::resolve)?);
                if let Some(normals) = normals {
                    require_one_each(normals.len(), positions.len(), "/normals")?;
                    geometry.normals = each("/normals", normals, Vector::normal)?;
                }
                if let Some(slants) = slants_deg {
                    require_one_each(slants.len(), positions.len(), "/slants_deg")?;
                    each("/slants_deg", slants, |slant| {
                        require(slant.abs() <= 360.0, "", "must be from -360 to 360")
                    })?;
                    geometry.slants_deg = slants.clone();
                }
                geometry
            }
        })
    }
}

/// The theta of each ring's outward normal. The surface's profile follows the circle through each ring and its
/// two neighbours, so spheres, cones and cylinders come out exactly.
fn surface_tilts(rings: &[Ring]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..rings.len()).collect();
    let mut tilts = vec![0.0; rings.len()];
    if rings.iter().all(|ring| ring.z == rings[0].z) {
        return tilts;
    }
    order.sort_by(|&a, &b| {
        rings[a].z.total_cmp(&rings[b].z).then(rings[b].radius.total_cmp(&rings[a].radius))
    });
    // The outward normal of the chord between two rings, in radians from +z.
    let chord = |from: usize, to: usize| {
        let (from, to) = (&rings[order[from]], &rings[order[to]]);
        (to.z - from.z).atan2(from.radius - to.radius)
    };
    for (rank, &ring) in order.iter().enumerate().filter(|(_, ring)| rings[**ring].radius > 0.0) {
        let first = rank.saturating_sub(1).min(rings.len().saturating_sub(3));
        let tilt = if rings.len() == 2 {
            chord(0, 1)
        } else {
            // A tangent's angle is the sum of the two chords from its point, less the third chord.
            let chords = [chord(first + 1, first + 2), chord(first, first + 2), chord(first, first + 1)];
            chords.iter().sum::<f64>() - 2.0 * chords[rank - first]
        };
        tilts[ring] = tilt.to_degrees();
    }
    if rings[order[0]].radius == 0.0 {
        tilts[order[0]] = 180.0;
    }
    tilts
}

/// Two elements that are in the same place with the same slant, the earlier first.
fn coincident(positions: &[Vec3], slants_deg: &[f64]) -> Option<(usize, usize)> {
    // No lattice has many points at one distance along this line.
    let line = Vec3::new(1.0, std::f64::consts::E, PI).normalize();
    let mut order: Vec<(f64, usize)> = positions.iter().map(|p| p.dot(&line)).zip(0..).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    order.iter().enumerate().find_map(|(rank, &(along, a))| {
        let mut near = order[rank + 1..].iter().take_while(|(next, _)| next - along < limits::COINCIDENT);
        let &(_, b) = near.find(|(_, b)| {
            (positions[a] - positions[*b]).norm() < limits::COINCIDENT
                && slants_deg.get(a) == slants_deg.get(*b)
        })?;
        Some((a.min(b), a.max(b)))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::numerics::min_of;
    use crate::testing::{assert_near, spec};

    fn geometry(array: Value) -> Geometry {
        spec::<ArraySpec>(array).resolve(1.0, limits::ELEMENTS).unwrap()
    }

    fn min_spacing(positions: &[Vec3]) -> f64 {
        min_of((0..positions.len()).flat_map(|a| (0..a).map(move |b| (positions[a] - positions[b]).norm())))
    }

    #[test]
    fn grids_are_centred_with_x_running_fastest() {
        let grid = geometry(
            json!({"kind": "rectangular", "columns": 3, "rows": 2, "spacing_x": 0.5, "spacing_y": 2}),
        );
        assert_eq!(grid.positions[..2], [Vec3::new(-0.5, -1.0, 0.0), Vec3::new(0.0, -1.0, 0.0)]);
        assert_eq!(grid.positions[5], Vec3::new(0.5, 1.0, 0.0));
    }

    #[test]
    fn triangular_lattices_are_equilateral() {
        let hexagon = geometry(json!({"kind": "hexagonal", "rings": 7, "spacing": 0.5}));
        let panel = geometry(json!({"kind": "triangular", "columns": 5, "rows": 4, "spacing": 0.5}));
        assert_eq!((hexagon.positions.len(), panel.positions.len()), (169, 20));
        for Geometry { positions, .. } in [hexagon, panel] {
            assert_near(positions.iter().sum::<Vec3>().norm(), 0.0, 1e-12);
            let neighbours =
                |p: &Vec3| positions.iter().filter(|q| ((p - *q).norm() - 0.5).abs() < 1e-12).count();
            assert_eq!(positions.iter().map(neighbours).max(), Some(6));
        }
    }

    #[test]
    fn the_sunflowers_closest_pair_is_nearer_than_its_spacing() {
        let sunflower = geometry(json!({"kind": "sunflower", "count": 100, "spacing": 1.1}));
        assert_near(min_spacing(&sunflower.positions), 0.994, 5e-4);
    }

    #[test]
    fn elements_on_a_sphere_or_a_cylinder_face_away_from_its_centre() {
        let rings = [(0.0f64, 1), (70.0, 9), (20.0, 5), (130.0, 7), (45.0, 6)].map(|(theta, count)| {
            let point = 3.0 * theta_phi(theta, 0.0);
            json!({"radius": point.x, "z": point.z, "count": count})
        });
        let dome = geometry(json!({"kind": "rings", "rings": rings}));
        let drum = geometry(
            json!({"kind": "cylinder", "columns": 7, "rows": 1, "radius": 3, "spacing_y": 1, "arc_deg": 120}),
        );
        assert!((drum.normals[0] - azimuth_elevation(-60.0, 0.0)).norm() < 1e-12);
        for Geometry { positions, normals, .. } in [dome, drum] {
            assert!(positions.iter().zip(&normals).all(|(p, n)| (p / 3.0 - n).norm() < 1e-12));
        }
    }
}
