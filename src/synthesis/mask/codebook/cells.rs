//! A set of beams that covers a sector: the sector is cut into equal cells, and each cell gets the mask design with
//! the highest worst gain or EIRP there. The cells of a grid are single directions, and a request may list its own.

use std::borrow::Cow;

use serde::Deserialize;
use utoipa::ToSchema;

use super::cell::{Cell, CellSpec};
use crate::antenna::{Antenna, System};
use crate::design::{OperatingPoint, OperatingRange};
use crate::direction::{Angles, GridSpec, Region, Sector};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, Vec3, linspace};
use crate::pattern::{CoveragePlan, CoverageSpec, Pattern, Requirement};
use crate::progress::{Failure, Stopped};
use crate::synthesis::Setting;
use crate::synthesis::mask::Mask;
use crate::synthesis::mask::goals::{Goals, LimitKind, RegionLimit};
use crate::synthesis::mask::request::spec::{MaskSpec, SharedSpec};
use crate::words::{Quantity, Warning};

const MAX_BEAMS: usize = 256;
/// A cut is not tried if its cells hold this many times the lobes of the most compact cut's, which is 2 dB of gain.
const MAX_SPREAD: f64 = 1.6;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CodebookSpec {
    /// Give this with `count`, or else `grid` or `cells`.
    sector: Option<Sector>,
    /// How many beams cover it.
    #[schema(minimum = 1, maximum = 256)]
    count: Option<u32>,
    /// Rows of beams in elevation, which must divide `count`. If left out, the rows that give the best worst beam.
    #[schema(minimum = 1, maximum = 256)]
    rows: Option<u32>,
    /// Beams that each serve one direction, as traffic beams do.
    grid: Option<GridSpec>,
    /// A cell for each beam. All are on the earth, or none is.
    #[schema(min_items = 1, max_items = 256)]
    cells: Option<Vec<CellSpec>>,
    /// For cells on the earth: the least power flux density of each beam in its own cell. With `power`, it is this that such
    /// beams make as high as it can be.
    #[schema(minimum = -400, maximum = 300)]
    min_pfd_dbw_m2: Option<f64>,
    #[serde(flatten)]
    coverage: CoverageSpec,
    #[serde(flatten)]
    pub shared: SharedSpec,
}

pub struct Codebook {
    pub sector: Sector,
    /// Where the gain counts: the whole sector, the directions of a grid, or the listed cells.
    pub served: Vec<Region>,
    pub coverage: CoveragePlan,
    /// The ways to share it among the beams. The likeliest is first.
    pub cuts: Vec<Cut>,
}

pub struct Cut {
    /// None for cells that the request lists.
    columns: Option<usize>,
    /// From the lowest azimuth and elevation, with azimuth running fastest.
    pub cells: Vec<(Cell, Mask)>,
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
fn cut_into_cells(sector: &Sector, count: u32, rows: u32) -> Result<(Vec<Cell>, Option<usize>), Invalid> {
    require(count.is_multiple_of(rows), "/rows", format_args!("must divide the count of {count} beams"))?;
    let columns = count / rows;
    let cell = |index: u32| {
        let corner = |step: u32| {
            sector.at(
                f64::from(index % columns + step) / f64::from(columns),
                f64::from(index / columns + step) / f64::from(rows),
            )
        };
        Sector::spanned_by(&[corner(0), corner(1)]).into()
    };
    Ok(((0..count).map(cell).collect(), Some(columns as usize)))
}

fn spanning<'a>(cells: impl Iterator<Item = &'a Cell>) -> Sector {
    Sector::spanned_by(&Vec::from_iter(cells.flat_map(|cell| [0.0, 1.0].map(|end| cell.sector.at(end, end)))))
}

impl Codebook {
    pub fn new(spec: CodebookSpec, system: &System) -> Result<Self, Invalid> {
        let antenna = &*system.antenna;
        let CodebookSpec { sector, count, rows, grid, cells, min_pfd_dbw_m2, coverage, shared } = spec;
        let (sector, served, cuts, pointer) = match (sector, count, grid, cells) {
            (None, None, None, Some(cells)) if rows.is_none() => {
                let cells = each("/cells", &cells, |cell| cell.resolve(system))?;
                let is_alike = |cell: &Cell| cell.region.earth.is_some() == cells[0].region.earth.is_some();
                each("/cells", &cells, |cell| {
                    require(is_alike(cell), "", "must be on the earth if the first cell is, and only then")
                })?;
                cells
                    .iter()
                    .enumerate()
                    .for_each(|(index, cell)| system.doubt(&cell.region, &format!("/cells/{index}")));
                let mut sector = spanning(cells.iter());
                sector.azimuth_deg[1] = sector.azimuth_deg[1].min(sector.azimuth_deg[0] + 360.0);
                (sector, cells.clone(), vec![(cells, None)], "/cells")
            }
            (.., Some(_)) => {
                return Err(Invalid::at("/cells", "cannot stand beside `sector`, `count`, `rows` or `grid`"));
            }
            (Some(sector), Some(count), None, None) => {
                sector.check().within("/sector")?;
                let rows = rows.map_or_else(|| fitting_rows(&sector, count, antenna), |rows| vec![rows]);
                let cuts = rows.into_iter().map(|rows| cut_into_cells(&sector, count, rows));
                (sector, vec![sector.into()], cuts.collect::<Result<_, _>>()?, "/sector")
            }
            (None, None, Some(grid), None) if rows.is_none() => {
                require(
                    grid.count() <= MAX_BEAMS,
                    "/grid",
                    format_args!("can make at most {MAX_BEAMS} beams"),
                )?;
                let angles = grid.angles().within("/grid")?;
                let (sector, cells) = (
                    Sector::spanned_by(&angles),
                    Vec::from_iter(angles.chunks(1).map(Sector::spanned_by).map(Cell::from)),
                );
                sector.check().map_err(|_| Invalid::at("/grid/azimuth_deg", "must lie within one turn"))?;
                (sector, cells.clone(), vec![(cells, Some(grid.azimuth_deg.len()))], "/grid")
            }
            (.., Some(_), None) => {
                return Err(Invalid::at("/grid", "cannot stand beside `sector`, `count` or `rows`"));
            }
            (None, ..) => return Err(Invalid::at("/sector", "is required, or else `grid` or `cells`")),
            (Some(_), ..) => return Err(Invalid::at("/count", "is required")),
        };
        let is_on_flux = served[0].region.earth.is_some() && antenna.power.is_some();
        let detail = "needs `power`, and `cells` that are on the earth";
        require(is_on_flux || min_pfd_dbw_m2.is_none(), "/min_pfd_dbw_m2", detail)?;
        // The last is the one that is raised if it has no number.
        let covering = |cell: &Cell, pointer: String| -> Vec<RegionLimit> {
            let limit = |requirement, power| {
                RegionLimit::new(
                    LimitKind::Coverage,
                    requirement,
                    pointer.clone(),
                    cell.region.clone(),
                    power,
                )
            };
            let [gain, eirp] = coverage.floors();
            let gain = (gain.wanted.is_some() || antenna.power.is_none()).then(|| limit(gain, None));
            let eirp = antenna
                .power
                .filter(|_| eirp.wanted.is_some() || !is_on_flux)
                .map(|power| limit(eirp, Some(power)));
            let flux = Requirement::at_least(
                "min_pfd_dbw_m2",
                "least flux density",
                Quantity::FluxDensity,
                min_pfd_dbw_m2,
            );
            let flux = is_on_flux.then(|| limit(flux, antenna.power).on_flux_density(None, antenna));
            [gain, eirp, flux].into_iter().flatten().collect()
        };
        let pointer_of =
            |index: usize| if pointer == "/cells" { format!("/cells/{index}") } else { pointer.into() };
        let all_floors =
            served.iter().enumerate().flat_map(|(index, cell)| covering(cell, pointer_of(index))).collect();
        let spec = MaskSpec { shared, ..MaskSpec::default() };
        let common = spec.goals(&Setting { system, antenna, steer: None })?;
        let with_floors = |floors: Vec<RegionLimit>| Goals {
            limits: [floors, common.limits.clone()].concat(),
            ..common.clone()
        };
        let whole = Mask::of_goals(with_floors(all_floors), &spec.shared, antenna)?.in_service(
            &spec.shared,
            None,
            system,
        )?;
        let with_mask = |cell: Cell| {
            let mask = whole.with_goals(with_floors(covering(&cell, pointer.into())));
            (cell, mask)
        };
        let cut = |(cells, columns): (Vec<Cell>, Option<usize>)| Cut {
            columns,
            cells: cells.into_iter().map(with_mask).collect(),
        };
        let cuts = cuts.into_iter().map(cut).collect();
        let served = served.into_iter().map(|cell| cell.region).collect();
        Ok(Self { sector, served, coverage: CoveragePlan::new(coverage, antenna)?, cuts })
    }

    pub fn beams(&self) -> usize {
        self.cuts[0].cells.len()
    }

    /// The cut that a beam was designed for, where only its pattern is known: that whose cell it serves best.
    pub fn cut_served_by(&self, beam: usize, pattern: &Pattern) -> Result<&Cut, Stopped> {
        let mut best = (0.0, &self.cuts[0]);
        for cut in self.cuts.iter().filter(|_| self.cuts.len() > 1) {
            let lowest = pattern.lowest_in(&cut.cells[beam].0.region)?.value;
            if lowest > best.0 {
                best = (lowest, cut);
            }
        }
        Ok(best.1)
    }
}

impl Cut {
    /// None for cells that the request lists.
    pub fn rows(&self) -> Option<usize> {
        self.columns.map(|columns| self.cells.len() / columns)
    }

    /// The beams whose cells are this one's mirror images, across the sector and up it.
    pub fn images(&self, beam: usize) -> impl Iterator<Item = usize> {
        let images = match self.columns.zip(self.rows()) {
            Some((columns, rows)) => {
                let (row, column) = (beam / columns, beam % columns);
                vec![row * columns + columns - 1 - column, (rows - 1 - row) * columns + column]
            }
            None => {
                let whole = spanning(self.cells.iter().map(|(cell, _)| cell));
                (0..self.cells.len())
                    .filter(|&other| self.cells[beam].0.mirrors(&self.cells[other].0, &whole))
                    .collect()
            }
        };
        images.into_iter().filter(move |image| *image != beam)
    }

    /// The pairs of beams whose cells share a side.
    pub fn neighbours(&self) -> Vec<[usize; 2]> {
        let count = self.cells.len();
        let Some(columns) = self.columns else {
            let pairs = (0..count).flat_map(|first| (first + 1..count).map(move |second| [first, second]));
            return pairs
                .filter(|[first, second]| self.cells[*first].0.adjoins(&self.cells[*second].0))
                .take(4 * count)
                .collect();
        };
        let sideways = (0..count).filter(|beam| beam % columns + 1 < columns).map(|beam| [beam, beam + 1]);
        sideways.chain((columns..count).map(|beam| [beam - columns, beam])).collect()
    }

    /// Says which cells the antenna itself cannot serve, whatever its weights.
    pub fn hindrances(&self, antenna: &Antenna) -> Result<Vec<Warning>, Stopped> {
        let behind = Vec::from_iter(self.cells.iter().map(|(cell, _)| cell.behind(antenna)));
        let of_cell = |((cell, _), behind): (&(Cell, Mask), &Option<Vec3>)| {
            behind.map_or_else(|| cell.in_subarray_null(antenna), |_| Ok(None))
        };
        let in_null = self.cells.iter().zip(&behind).map(of_cell).collect::<Result<Vec<_>, _>>()?;
        let warning = |(places, what): (Vec<Option<Vec3>>, &str)| {
            let first = Angles::from(places.iter().find_map(|place| *place)?).figures(true);
            let beams = Vec::from_iter(
                (0..places.len()).filter(|&beam| places[beam].is_some()).map(|beam| beam.to_string()),
            );
            let whose = if let [beam] = &beams[..] {
                format!("The cell of beam {beam} reaches")
            } else {
                format!("The cells of beams {} reach", beams.join(", "))
            };
            Some(format!("{whose} {what} The first such place is at {first}.").into())
        };
        let causes = [
            (
                behind,
                "behind the panel, where the elements radiate little and no weights can help. Narrow the cells, or turn the `mounting`.",
            ),
            (
                in_null,
                "into a null of the sub-array's own pattern, which no weights can fill. Narrow the cells, or change the sub-array's `tilt_deg` or the `mounting`.",
            ),
        ];
        Ok(causes.into_iter().filter_map(warning).collect())
    }

    /// The antenna at `ratio` times the design frequency, and what each beam's `excitations` are there.
    pub fn detuned<'a>(
        &self,
        antenna: &'a Antenna,
        excitations: &[&[Complex64]],
        ratio: f64,
    ) -> Result<(Cow<'a, Antenna>, Vec<Vec<Complex64>>), Failure> {
        let steered = |((_, mask), own): (&(Cell, Mask), &&[Complex64])| {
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
