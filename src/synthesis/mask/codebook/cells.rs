//! A set of beams that covers a sector: the sector is cut into equal cells, and each cell gets the mask design with
//! the highest worst gain or EIRP there. The cells of a grid are single directions.

use std::borrow::Cow;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{Antenna, System};
use crate::design::{OperatingPoint, OperatingRange};
use crate::direction::{GridSpec, Sector};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, Vec3, linspace};
use crate::pattern::{CoveragePlan, CoverageSpec, Pattern};
use crate::progress::{Failure, Stopped};
use crate::synthesis::mask::Mask;
use crate::synthesis::mask::goals::{Goals, LimitKind, RegionLimit};
use crate::synthesis::mask::request::spec::{MaskSpec, SharedSpec};

const MAX_BEAMS: usize = 256;
/// A cut is not tried if its cells hold this many times the lobes of the most compact cut's, which is 2 dB of gain.
const MAX_SPREAD: f64 = 1.6;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CodebookSpec {
    /// Give this with `count`, or else `grid`.
    sector: Option<Sector>,
    /// How many beams cover it.
    #[schema(minimum = 1, maximum = 256)]
    count: Option<u32>,
    /// Rows of beams in elevation, which must divide `count`. If left out, the rows that give the best worst beam.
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
    /// The ways to share it among the beams. The likeliest is first.
    pub cuts: Vec<Cut>,
}

pub struct Cut {
    pub columns: usize,
    /// From the lowest azimuth and elevation, with azimuth running fastest.
    pub cells: Vec<(Sector, Mask)>,
}

/// The numbers of rows that are worth trying. The first leaves each of `count` cells least to spread over, in beamwidths.
fn fitting_rows(sector: &Sector, count: u32, antenna: &Antenna) -> Vec<u32> {
    let beamwidths = |point: &dyn Fn(f64) -> Vec3| {
        let points: Vec<Vec3> = linspace(0.0, 1.0, 17).map(point).collect();
        points.windows(2).map(|pair| antenna.aperture.beamwidths_between(&pair[0], &pair[1])).sum::<f64>()
    };
    let across = beamwidths(&|share| sector.direction(share, 0.5));
    let up = beamwidths(&|share| sector.direction(0.5, share));
    let sides = |rows: u32| [across / f64::from(count / rows), up / f64::from(rows)];
    let diagonal = |rows: &u32| sides(*rows)[0].hypot(sides(*rows)[1]);
    let lobes = |rows: u32| sides(rows).iter().map(|side| 1.0 + side).product::<f64>();
    let mut all = Vec::from_iter((1..=count).filter(|rows| count.is_multiple_of(*rows)));
    all.sort_by(|a, b| diagonal(a).total_cmp(&diagonal(b)));
    let most = MAX_SPREAD * lobes(all[0]);
    // Cutting a side that has no length would give some beams the same cell.
    let is_distinct = |rows: u32| {
        (rows == 1 || sector.at(0.0, 0.0) != sector.at(0.0, 1.0))
            && (rows == count || sector.at(0.0, 0.0) != sector.at(1.0, 0.0))
    };
    let first = all[0];
    all.retain(|&rows| rows == first || lobes(rows) <= most && is_distinct(rows));
    all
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
    pub fn new(spec: CodebookSpec, system: &System) -> Result<Self, Invalid> {
        let antenna = &*system.antenna;
        let CodebookSpec { sector, count, rows, grid, coverage, shared } = spec;
        let (sector, served, cuts, pointer) = match (sector, count, grid) {
            (Some(sector), Some(count), None) => {
                sector.check().within("/sector")?;
                let rows = rows.map_or_else(|| fitting_rows(&sector, count, antenna), |rows| vec![rows]);
                let cuts = rows.into_iter().map(|rows| cut_into_cells(&sector, count, rows));
                (sector, vec![sector], cuts.collect::<Result<_, _>>()?, "/sector")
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
                (sector, cells.clone(), vec![(cells, grid.azimuth_deg.len())], "/grid")
            }
            (.., Some(_)) => {
                return Err(Invalid::at("/grid", "cannot stand beside `sector`, `count` or `rows`"));
            }
            (None, ..) => return Err(Invalid::at("/sector", "is required, or else `grid`")),
            (Some(_), ..) => return Err(Invalid::at("/count", "is required")),
        };
        let covering = |sector: &Sector| -> Vec<RegionLimit> {
            let limit = |requirement, power| {
                RegionLimit::new(LimitKind::Coverage, requirement, pointer.into(), sector.region(), power)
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
            Mask::of_goals(with_floors(served.iter().flat_map(covering).collect()), &spec.shared, antenna)?
                .in_service(&spec.shared, None, system)?;
        let with_mask = |cell: Sector| (cell, whole.with_goals(with_floors(covering(&cell))));
        let cut = |(cells, columns): (Vec<Sector>, usize)| Cut {
            columns,
            cells: cells.into_iter().map(with_mask).collect(),
        };
        let cuts = cuts.into_iter().map(cut).collect();
        Ok(Self { sector, served, coverage: CoveragePlan::new(coverage, antenna)?, cuts })
    }

    pub fn beams(&self) -> usize {
        self.cuts[0].cells.len()
    }

    /// The cut that a beam was designed for, where only its pattern is known: that whose cell it serves best.
    pub fn cut_served_by(&self, beam: usize, pattern: &Pattern) -> Result<&Cut, Stopped> {
        let mut best = (0.0, &self.cuts[0]);
        for cut in self.cuts.iter().filter(|_| self.cuts.len() > 1) {
            let lowest = pattern.lowest_in(&cut.cells[beam].0.region())?.value;
            if lowest > best.0 {
                best = (lowest, cut);
            }
        }
        Ok(best.1)
    }
}

impl Cut {
    pub fn rows(&self) -> usize {
        self.cells.len() / self.columns
    }

    /// The beams whose cells are this one's mirror images, across the sector and up it.
    pub fn images(&self, beam: usize) -> impl Iterator<Item = usize> {
        let (columns, row, column) = (self.columns, beam / self.columns, beam % self.columns);
        let images = [row * columns + columns - 1 - column, (self.rows() - 1 - row) * columns + column];
        images.into_iter().filter(move |image| *image != beam)
    }

    /// The pairs of beams whose cells share a side.
    pub fn neighbours(&self) -> Vec<[usize; 2]> {
        let (columns, count) = (self.columns, self.cells.len());
        let sideways = (0..count).filter(|beam| beam % columns + 1 < columns).map(|beam| [beam, beam + 1]);
        sideways.chain((columns..count).map(|beam| [beam - columns, beam])).collect()
    }

    /// The antenna at `ratio` times the design frequency, and what each beam's `excitations` are there.
    pub fn detuned<'a>(
        &self,
        antenna: &'a Antenna,
        excitations: &[&[Complex64]],
        ratio: f64,
    ) -> Result<(Cow<'a, Antenna>, Vec<Vec<Complex64>>), Failure> {
        let steered = |((_, mask), own): (&(Sector, Mask), &&[Complex64])| {
            mask.range().map_or_else(
                || own.to_vec(),
                |range| range.steered(antenna, own, OperatingPoint { ratio, aim: None }),
            )
        };
        let detuned =
            self.range().map_or(Ok(Cow::Borrowed(antenna)), |range| range.detuned(antenna, ratio))?;
        Ok((detuned, self.cells.iter().zip(excitations).map(steered).collect()))
    }

    /// The first beam's. The others differ from it only in their aims.
    pub fn range(&self) -> Option<&OperatingRange> {
        self.cells[0].1.range()
    }

    /// How many of each beam's goals are on its own cell. They come first, and all the beams have the same after them.
    pub fn cell_goals(&self) -> usize {
        self.cells[0].1.goals.limits_of(LimitKind::Coverage).count()
    }
}
