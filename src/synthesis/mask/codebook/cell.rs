//! The directions that one beam of a codebook serves, and what keeps a beam from serving them.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{Antenna, System, signed};
use crate::direction::{Angles, Region, RegionSpec, Sector, facing};
use crate::invalid::Invalid;
use crate::numerics::Vec3;
use crate::pattern::{RegionSearch, SampleDensity};
use crate::progress::Stopped;

/// The elements are in a null, or face away, where their field is under this share of its best.
const WEAK: f64 = 0.15;
/// Sides of sectors that are closer than this, in degrees, are the same.
const SAME: f64 = 1e-6;

/// A range of azimuth by a range of elevation, or any region.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = CodebookCell)]
pub enum CellSpec {
    Sector(Sector),
    Region(RegionSpec),
}

#[derive(Clone)]
pub struct Cell {
    /// The least that holds it.
    pub sector: Sector,
    pub region: Region,
}

impl From<Sector> for Cell {
    fn from(sector: Sector) -> Self {
        Self { sector, region: sector.region() }
    }
}

impl CellSpec {
    pub fn resolve(&self, system: &System) -> Result<Cell, Invalid> {
        let region = match self {
            Self::Sector(sector) => return sector.check().map(|()| (*sector).into()),
            Self::Region(spec) => spec.resolve(system.site.as_ref())?,
        };
        let middle = Angles::from(region.centre).azimuth_deg;
        let angles = region.outline(33).into_iter().map(Angles::from);
        let poles = [1.0, -1.0].into_iter().filter(|up| region.contains(&(Vec3::y() * *up)));
        let angles = angles
            .map(|at| [middle + signed(at.azimuth_deg - middle), at.elevation_deg])
            .chain(poles.map(|up| [middle, 90.0 * up]));
        Ok(Cell { sector: Sector::spanned_by(&Vec::from_iter(angles)), region })
    }
}

impl Cell {
    /// Whether their sectors overlap, or share a side.
    pub fn adjoins(&self, other: &Self) -> bool {
        let shared = |[a, b]: [f64; 2], [c, d]: [f64; 2]| b.min(d) - a.max(c);
        let (across, up) = (
            shared(self.sector.azimuth_deg, other.sector.azimuth_deg),
            shared(self.sector.elevation_deg, other.sector.elevation_deg),
        );
        let is_flat = |[low, high]: [f64; 2]| high - low < SAME;
        across.min(up) > -SAME
            && (across.max(up) > SAME
                || is_flat(self.sector.elevation_deg)
                || is_flat(self.sector.azimuth_deg))
    }

    /// Whether the other's sector is this one's mirror image, about the middle of the `whole` in azimuth or in elevation.
    pub fn mirrors(&self, other: &Self, whole: &Sector) -> bool {
        let [own, other, whole] =
            [&self.sector, &other.sector, whole].map(|sector| [sector.azimuth_deg, sector.elevation_deg]);
        let agree = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) < SAME;
        let turned = |axis: usize| [1, 0].map(|end| whole[axis][0] + whole[axis][1] - own[axis][end]);
        (0..2).any(|axis| agree(turned(axis), other[axis]) && agree(own[1 - axis], other[1 - axis]))
    }

    /// Where some of it lies behind every element, which radiates little there.
    pub fn behind(&self, antenna: &Antenna) -> Option<Vec3> {
        let normals = &antenna.geometry.normals;
        let is_dark = |r: &Vec3| antenna.coherent_field(r) < WEAK * antenna.coherent_field(&normals[0]);
        [self.region.centre]
            .into_iter()
            .chain(self.region.outline(9))
            .find(|r| normals.iter().all(|normal| normal.dot(r) < 0.0) && is_dark(r))
    }

    /// Where it reaches deepest into a null of the sub-arrays' own pattern, if it does.
    pub fn in_subarray_null(&self, antenna: &Antenna) -> Result<Option<Vec3>, Stopped> {
        let Some(subarray) = antenna.element.subarray.filter(|_| antenna.is_uniform()) else {
            return Ok(None);
        };
        let frame = facing(&antenna.unmounted().geometry.normals[0]);
        let best = subarray.factor(&Vec3::new(0.0, -subarray.tilt, 0.0));
        let depth =
            |r: &Vec3| (subarray.factor(&(frame * antenna.mounting.own(r))) / best).powi(2).max(1e-4).recip();
        let search = RegionSearch::new(antenna, &self.region, SampleDensity::MEASUREMENT);
        let deepest = search.highest(|directions| Ok(directions.iter().map(depth).collect()))?;
        Ok((deepest.value * WEAK * WEAK > 1.0).then_some(deepest.direction))
    }
}
