//! A set of beams that covers a sector: the sector is cut into equal cells, and each cell gets the mask design with
//! the highest worst gain or EIRP there. The cells of a grid are single directions.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::Antenna;
use crate::direction::{GridSpec, Sector};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Vec3, linspace};
use crate::pattern::{CoveragePlan, CoverageSpec};
use crate::synthesis::mask::Mask;
use crate::synthesis::mask::goals::{Goals, LimitKind, RegionLimit};
use crate::synthesis::mask::request::spec::{MaskSpec, SharedSpec};

const MAX_BEAMS: usize = 256;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CodebookSpec {
    /// Give this with `count`, or else `grid`.
    sector: Option<Sector>,
    /// How many beams cover it.
    #[schema(minimum = 1, maximum = 256)]
    count: Option<u32>,
    /// Rows of beams in elevation, which must divide `count`. If left out, as suits the aperture's beamwidths.
    #[schema(minimum = 1, maximum = 256)]
    rows: Option<u32>,
    /// Beams that each serve one direction, as traffic beams do.
    grid: Option<GridSpec>,
    #[serde(flatten)]
    coverage: CoverageSpec,
    #[serde(flatten)]
    pub shared: SharedSpec,
}

pub struct Codebook {
    pub sector: Sector,
    /// Where the gain counts: the whole sector, or the directions of a grid.
    pub served: Vec<Sector>,
    pub coverage: CoveragePlan,
    columns: usize,
    /// From the lowest azimuth and elevation, with azimuth running fastest.
    pub cells: Vec<(Sector, Mask)>,
}

/// The rows that leave each of `count` cells least to spread over, in beamwidths.
fn fitting_rows(sector: &Sector, count: u32, antenna: &Antenna) -> u32 {
    let beamwidths = |point: &dyn Fn(f64) -> Vec3| {
        let points: Vec<Vec3> = linspace(0.0, 1.0, 17).map(point).collect();
        points.windows(2).map(|pair| antenna.aperture.beamwidths_between(&pair[0], &pair[1])).sum::<f64>()
    };
    let across = beamwidths(&|share| sector.direction(share, 0.5));
    let up = beamwidths(&|share| sector.direction(0.5, share));
    let spread = |rows: &u32| (across / f64::from(count / rows)).hypot(up / f64::from(*rows));
    (1..=count)
        .filter(|rows| count.is_multiple_of(*rows))
        .min_by(|a, b| spread(a).total_cmp(&spread(b)))
        .unwrap_or(1)
}

/// A sector's cells, and how many make a row.
fn cut_into_cells(sector: &Sector, count: u32, rows: u32) -> Result<(Vec<Sector>, usize), Invalid> {
    require(count.is_multiple_of(rows), "/rows", format_args!("must divide the count of {count} beams"))?;
    let columns = count / rows;
    let cell = |index: u32| {
        let corner = |step: u32| {
            sector.at(
                f64::from(index % columns + step) / f64::from(columns),
                f64::from(index / columns + step) / f64::from(rows),
            )
        };
        Sector::spanned_by(&[corner(0), corner(1)])
    };
    Ok(((0..count).map(cell).collect(), columns as usize))
}

impl Codebook {
    pub fn new(spec: CodebookSpec, antenna: &Antenna) -> Result<Self, Invalid> {
        let CodebookSpec { sector, count, rows, grid, coverage, shared } = spec;
        let (sector, served, (cells, columns), pointer) = match (sector, count, grid) {
            (Some(sector), Some(count), None) => {
                sector.check().within("/sector")?;
                let rows = rows.unwrap_or_else(|| fitting_rows(&sector, count, antenna));
                (sector, vec![sector], cut_into_cells(&sector, count, rows)?, "/sector")
            }
            (None, None, Some(grid)) if rows.is_none() => {
                require(
                    grid.count() <= MAX_BEAMS,
                    "/grid",
                    format_args!("can make at most {MAX_BEAMS} beams"),
                )?;
                let angles = grid.angles().within("/grid")?;
                let (sector, cells) =
                    (Sector::spanned_by(&angles), Vec::from_iter(angles.chunks(1).map(Sector::spanned_by)));
                sector.check().map_err(|_| Invalid::at("/grid/azimuth_deg", "must lie within one turn"))?;
                (sector, cells.clone(), (cells, grid.azimuth_deg.len()), "/grid")
            }
            (.., Some(_)) => {
                return Err(Invalid::at("/grid", "cannot stand beside `sector`, `count` or `rows`"));
            }
            (None, ..) => return Err(Invalid::at("/sector", "is required, or else `grid`")),
            (Some(_), ..) => return Err(Invalid::at("/count", "is required")),
        };
        let covering = |sector: &Sector| -> Vec<RegionLimit> {
            let limit = |requirement, power| RegionLimit {
                kind: LimitKind::Coverage,
                requirement,
                pointer: pointer.into(),
                region: sector.region(),
                power,
            };
            let [gain, eirp] = coverage.floors();
            let gain = (gain.wanted.is_some() || antenna.power.is_none()).then(|| limit(gain, None));
            gain.into_iter().chain(antenna.power.map(|power| limit(eirp, Some(power)))).collect()
        };
        let spec = MaskSpec { shared, ..MaskSpec::default() };
        let common = spec.goals(antenna, None)?;
        let with_floors = |floors: Vec<RegionLimit>| Goals {
            limits: [floors, common.limits.clone()].concat(),
            ..common.clone()
        };
        let whole =
            Mask::of_goals(with_floors(served.iter().flat_map(covering).collect()), &spec.shared, antenna)?;
        let with_mask = |cell: Sector| (cell, Mask { goals: with_floors(covering(&cell)), ..whole.clone() });
        let cells = cells.into_iter().map(with_mask).collect();
        Ok(Self { sector, served, coverage: CoveragePlan::new(coverage, antenna)?, columns, cells })
    }

    /// The pairs of beams whose cells share a side.
    pub fn neighbours(&self) -> Vec<[usize; 2]> {
        let (columns, count) = (self.columns, self.cells.len());
        let sideways = (0..count).filter(|beam| beam % columns + 1 < columns).map(|beam| [beam, beam + 1]);
        sideways.chain((columns..count).map(|beam| [beam - columns, beam])).collect()
    }

    /// How many of each beam's goals are on its own cell. They come first, and all the beams have the same after them.
    pub fn cell_goals(&self) -> usize {
        self.cells[0].1.goals.limits_of(LimitKind::Coverage).count()
    }
}
