//! How a request describes an array. [`super::positions`] turns that into positions.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::unit::Unit;
use crate::invalid::{Invalid, require};
use crate::numerics::Vec3;

/// Where the elements are. They are numbered from the most negative x, with x running fastest.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Array)]
pub enum ArraySpec {
    /// Evenly spaced along x.
    Linear {
        #[schema(minimum = 1)]
        count: u32,
        #[schema(exclusive_minimum = 0)]
        spacing: f64,
        #[serde(default)]
        unit: Unit,
    },
    /// A grid in the x-y plane.
    Rectangular {
        #[schema(minimum = 1)]
        columns: u32,
        #[schema(minimum = 1)]
        rows: u32,
        #[schema(exclusive_minimum = 0)]
        spacing_x: f64,
        #[schema(exclusive_minimum = 0)]
        spacing_y: f64,
        #[serde(default)]
        unit: Unit,
    },
    /// Rows along x, every second one moved by half a spacing toward +x.
    Triangular {
        #[schema(minimum = 1)]
        columns: u32,
        #[schema(minimum = 1)]
        rows: u32,
        /// Along a row.
        #[schema(exclusive_minimum = 0)]
        spacing: f64,
        /// Between rows. If left out, the triangles are equilateral.
        #[schema(exclusive_minimum = 0)]
        spacing_y: Option<f64>,
        #[serde(default)]
        unit: Unit,
    },
    /// A hexagon on the equilateral lattice, with rows along x.
    Hexagonal {
        /// Round the central element: 7 rings are 169 elements.
        #[schema(minimum = 0)]
        rings: u32,
        #[schema(exclusive_minimum = 0)]
        spacing: f64,
        #[serde(default)]
        unit: Unit,
    },
    /// Rings about the z axis, each starting at phi = 0. At one height they face +z; at several they face out of
    /// the surface that passes through them.
    Rings {
        #[schema(min_items = 1, max_items = 65536)]
        rings: Vec<Ring>,
        #[serde(default)]
        unit: Unit,
    },
    /// Columns on an upright cylinder about the y axis, facing outward and centred on +z.
    Cylinder {
        #[schema(minimum = 1)]
        columns: u32,
        #[schema(minimum = 1)]
        rows: u32,
        #[schema(exclusive_minimum = 0)]
        radius: f64,
        /// Between rows.
        #[schema(exclusive_minimum = 0)]
        spacing_y: f64,
        /// From the first column to the last. At 360 the columns go evenly all the way round.
        #[schema(exclusive_minimum = 0, maximum = 360, default = 360)]
        arc_deg: Option<f64>,
        #[serde(default)]
        unit: Unit,
    },
    /// The Fermat spiral: element n, from 1, at radius `spacing` x sqrt(n / pi) and n golden turns.
    Sunflower {
        #[schema(minimum = 1)]
        count: u32,
        /// Each element has this length squared of area. The closest pair is 0.904 of it apart.
        #[schema(exclusive_minimum = 0)]
        spacing: f64,
        #[serde(default)]
        unit: Unit,
    },
    /// The panels (Mg, Ng, M, N, P) of 3GPP TR 38.901, numbered as one grid. With two polarisations, all the
    /// elements at +45 degrees come before all those at -45.
    Panels {
        /// Mg.
        #[schema(minimum = 1, default = 1)]
        panel_rows: Option<u32>,
        /// Ng.
        #[schema(minimum = 1, default = 1)]
        panel_columns: Option<u32>,
        /// M, in each panel.
        #[schema(minimum = 1)]
        rows: u32,
        /// N, in each panel.
        #[schema(minimum = 1)]
        columns: u32,
        /// P.
        #[schema(minimum = 1, maximum = 2, default = 1)]
        polarizations: Option<u32>,
        #[schema(exclusive_minimum = 0)]
        spacing_x: f64,
        #[schema(exclusive_minimum = 0)]
        spacing_y: f64,
        /// Between the panels' centres. If left out, the panels abut.
        #[schema(exclusive_minimum = 0)]
        panel_spacing_x: Option<f64>,
        #[schema(exclusive_minimum = 0)]
        panel_spacing_y: Option<f64>,
        #[serde(default)]
        unit: Unit,
    },
    /// Any positions, used as given.
    Custom {
        /// `[x, y, z]` or `[x, y]` for each element.
        #[schema(min_items = 1)]
        positions: Vec<Vector>,
        /// The way each element faces, of any length. +z if left out.
        normals: Option<Vec<Vector>>,
        /// Each element's turn about its normal. Elements of different slants may share a place.
        slants_deg: Option<Vec<f64>>,
        #[serde(default)]
        unit: Unit,
    },
    /// The positions and normals in an earlier job's result. They are copied when the request arrives.
    Job {
        id: String,
        /// If left out, that job's unit, so that an array in metres keeps its size. Without `frequency_hz`, wavelengths.
        #[expect(
            dead_code,
            reason = "only a schema: the positions take its place before the request is read"
        )]
        unit: Option<Unit>,
    },
    /// The positions in a CSV file, with its normals and slants.
    File {
        /// On the service: as its upload gave it.
        id: Option<String>,
        /// In `beamsmith run`: from the request's folder.
        path: Option<String>,
        /// If left out, what the file's header says, or else wavelengths.
        unit: Option<Unit>,
    },
}

/// `[x, y, z]`, or `[x, y]` with z = 0.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Vector(Vec<f64>);

impl From<[f64; 3]> for Vector {
    fn from(parts: [f64; 3]) -> Self {
        Self(parts.into())
    }
}

impl Vector {
    pub fn resolve(&self) -> Result<Vec3, Invalid> {
        match self.0[..] {
            [x, y] => Ok(Vec3::new(x, y, 0.0)),
            [x, y, z] => Ok(Vec3::new(x, y, z)),
            _ => Err(Invalid::at(
                "",
                format!("must have 2 or 3 numbers, not {}: give [x, y, z] or [x, y]", self.0.len()),
            )),
        }
    }

    pub fn normal(&self) -> Result<Vec3, Invalid> {
        let vector = self.resolve()?;
        require(vector.amax() > 0.0, "", "has no length: a normal must point somewhere")?;
        Ok((vector / vector.amax()).normalize())
    }
}

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Ring {
    #[schema(minimum = 0)]
    pub radius: f64,
    #[schema(minimum = 1)]
    pub count: u32,
    #[serde(default)]
    #[schema(default = 0)]
    pub z: f64,
    /// Sets the way the ring's elements face: 0 is +z and 90 is straight out from the axis.
    #[schema(minimum = -180, maximum = 180)]
    pub normal_theta_deg: Option<f64>,
}

impl ArraySpec {
    /// As a float, since the product of two counts can be huge.
    pub fn count(&self) -> f64 {
        match *self {
            Self::Linear { count, .. } | Self::Sunflower { count, .. } => count.into(),
            Self::Rectangular { columns, rows, .. }
            | Self::Triangular { columns, rows, .. }
            | Self::Cylinder { columns, rows, .. } => f64::from(columns) * f64::from(rows),
            Self::Hexagonal { rings, .. } => 1.0 + 3.0 * f64::from(rings) * (f64::from(rings) + 1.0),
            Self::Rings { ref rings, .. } => rings.iter().map(|ring| f64::from(ring.count)).sum(),
            Self::Custom { ref positions, .. } => positions.len() as f64,
            Self::Panels { panel_rows, panel_columns, rows, columns, polarizations, .. } => {
                let counts = [panel_rows, panel_columns, Some(rows), Some(columns), polarizations];
                counts.into_iter().flatten().map(f64::from).product()
            }
            Self::Job { .. } | Self::File { .. } => 0.0,
        }
    }

    pub fn unit(&self) -> Unit {
        let (Self::Linear { unit, .. }
        | Self::Rectangular { unit, .. }
        | Self::Triangular { unit, .. }
        | Self::Hexagonal { unit, .. }
        | Self::Rings { unit, .. }
        | Self::Cylinder { unit, .. }
        | Self::Sunflower { unit, .. }
        | Self::Panels { unit, .. }
        | Self::Custom { unit, .. }) = self
        else {
            return Unit::Wavelength;
        };
        *unit
    }
}
