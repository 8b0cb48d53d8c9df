//! Elements behind one port, with equal amplitudes and a fixed tilt: the extended antenna model of ITU-R WP 5D, as in
//! 3GPP TR 38.803.

use std::collections::HashMap;

use crate::antenna::geometry::positions::Geometry;
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, sinc};

/// The longest side, in wavelengths.
const MAX_SIDE: f64 = 60.0;
/// Elements that are closer than this many wavelengths cannot both be built.
const TOUCHING: f64 = 0.05;

/// Evenly spaced elements along one axis.
#[derive(Clone, Copy, Debug)]
pub struct SubarrayAxis {
    count: u32,
    /// In wavelengths.
    spacing: f64,
}

impl SubarrayAxis {
    /// `pointer` is the spacing's.
    pub fn new(count: Option<u32>, spacing: Option<f64>, pointer: &str) -> Result<Self, Invalid> {
        let count = count.unwrap_or(1);
        require(
            count == 1 || spacing.is_some(),
            pointer,
            format_args!("is required between {count} elements"),
        )?;
        let side = Self { count, spacing: spacing.filter(|_| count > 1).unwrap_or(0.0) };
        let detail = format_args!(
            "makes the sub-array {:.1} wavelengths long, and the limit is {MAX_SIDE}",
            side.length()
        );
        require(side.length() <= MAX_SIDE, pointer, detail).map(|()| side)
    }

    fn length(&self) -> f64 {
        f64::from(self.count - 1) * self.spacing
    }

    /// sin(M pi x) / (sqrt(M) sin(pi x)), where x is the spacing times the direction `cosine` from the beam.
    fn factor(&self, cosine: f64) -> f64 {
        if self.count == 1 {
            return 1.0;
        }
        // About the nearest grating lobe, the ratio is sound at its top too.
        let (count, lobe) = (f64::from(self.count), (self.spacing * cosine).round());
        let offset = self.spacing * cosine - lobe;
        let sign = if (lobe * (count - 1.0)) % 2.0 == 0.0 { 1.0 } else { -1.0 };
        sign * count.sqrt() * sinc(count * offset) / sinc(offset)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Subarray {
    pub along_x: SubarrayAxis,
    pub along_y: SubarrayAxis,
    /// The sine of the downtilt.
    pub tilt: f64,
}

impl Subarray {
    /// The array factor for unit power. Its phase is about the sub-array's centre, so it is real.
    pub fn factor(&self, r: &Vec3) -> f64 {
        self.along_x.factor(r.x) * self.along_y.factor(r.y + self.tilt)
    }

    /// Multiplies a value toward each direction by that factor. Directions on a ring of elevation share that of the rows.
    pub fn apply(&self, [x, y]: [&[f64]; 2], values: &mut [f64]) {
        let (mut height, mut of_rows) = (f64::NAN, 0.0);
        for ((value, x), y) in values.iter_mut().zip(x).zip(y) {
            if *y != height {
                (height, of_rows) = (*y, self.along_y.factor(y + self.tilt));
            }
            *value *= self.along_x.factor(*x) * of_rows;
        }
    }

    /// Between neighbouring elements, if it has several.
    pub fn least_spacing(&self) -> Option<f64> {
        [self.along_x, self.along_y]
            .into_iter()
            .filter(|axis| axis.count > 1)
            .map(|axis| axis.spacing)
            .reduce(f64::min)
    }

    /// Two sub-arrays of one slant that reach into each other, if there are any.
    pub fn overlap(&self, Geometry { positions, slants_deg, .. }: &Geometry) -> Option<[usize; 2]> {
        self.least_spacing()?;
        // Two centres in one cell of this size overlap, so each cell holds few before that is found.
        let reach = Vec3::new(self.along_x.length(), self.along_y.length(), 0.0).add_scalar(TOUCHING);
        let mut cells: HashMap<[i64; 3], Vec<usize>> = HashMap::new();
        for (n, position) in positions.iter().enumerate() {
            let cell: [i64; 3] = position.component_div(&reach).map(|place| place.floor() as i64).into();
            let near = (0..27)
                .map(|code| [cell[0] + code % 3 - 1, cell[1] + code / 3 % 3 - 1, cell[2] + code / 9 - 1]);
            let overlaps = |&&other: &&usize| {
                slants_deg.get(other) == slants_deg.get(n) && (positions[other] - position).abs() < reach
            };
            if let Some(&other) = near.filter_map(|cell| cells.get(&cell)).flatten().find(overlaps) {
                return Some([other, n]);
            }
            cells.entry(cell).or_default().push(n);
        }
        None
    }

    /// The diagonal, in wavelengths.
    pub fn extent(&self) -> f64 {
        self.along_x.length().hypot(self.along_y.length())
    }
}
