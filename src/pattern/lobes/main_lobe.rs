//! The one definition of the main lobe and the sidelobes.
//!
//! The main lobe has a peak on each of the design's main beams. It takes in all that is joined to those peaks at half
//! power or more, and runs down from there to the valleys round it, whatever shape they have. Every local maximum
//! outside it is a sidelobe, so a skirt, a shoulder or the ripple on a flat top is none.

use std::borrow::Cow;

use super::intent::{Intent, MainBeams, PAIR_NULL};
use super::ridge::{LobeTop, lobe_top};
use super::search::{LobeSearch, NOISE};
use super::sphere_grid::{SphereGrid, directions_to_search};
use crate::antenna::{Antenna, Mounting};
use crate::direction::{Symmetry, separation};
use crate::numerics::{Vec3, db};
use crate::pattern::field::{Pattern, Sample, highest};
use crate::progress::Stopped;

#[derive(Clone)]
pub struct Lobes {
    pub peak: Sample,
    /// The peak of the strongest main beam.
    pub beam: Sample,
    pub beams: MainBeams,
    pub sidelobe: Option<Sample>,
    /// The strongest first.
    pub grating: Vec<Sample>,
    pub grid: SphereGrid,
    /// The axis that the strongest beam runs round, if it is a ring.
    ridge: Option<Vec3>,
    /// The sphere grid's cells that lie in the main lobe above half power.
    core: Vec<bool>,
}

/// The top of the lobe that `from` lies on, to the last digit.
fn exact_top(pattern: &Pattern, grid: &SphereGrid, from: &Vec3, aim: &Vec3) -> Result<LobeTop, Stopped> {
    let pattern = &pattern.exact();
    Ok(lobe_top(pattern, LobeSearch { pattern, grid, cells: &[] }.peak_from(from, 1e-14)?.direction, aim))
}

impl Lobes {
    pub fn find(pattern: &Pattern, intent: &Intent) -> Result<Self, Stopped> {
        Self::find_beside(pattern, intent, None)
    }

    /// The peak alone, and the mean power over the sphere.
    pub fn peak_and_mean(pattern: &Pattern) -> Result<(Sample, f64), Stopped> {
        let planned = pattern.plan(directions_to_search(pattern.antenna));
        let pattern = &pattern.through(&planned);
        let grid = SphereGrid::of(pattern)?;
        let aim = pattern.antenna.mounting.boresight();
        let peak = LobeSearch { pattern, grid: &grid, cells: &grid.maxima() }.peak(&aim)?;
        Ok((exact_top(pattern, &grid, &peak, &aim)?.sample, grid.mean_power))
    }

    /// As [`Self::find`], for a pattern that is a disturbed copy of `nominal`'s. Errors of position break the array's
    /// symmetry, but the images of its beams are still no sidelobes.
    pub fn find_beside(pattern: &Pattern, intent: &Intent, nominal: Option<&Self>) -> Result<Self, Stopped> {
        let planned = pattern.plan(directions_to_search(pattern.antenna));
        let pattern = &pattern.through(&planned);
        let grid = SphereGrid::of(pattern)?;
        let cells = grid.maxima();
        let search = LobeSearch { pattern, grid: &grid, cells: &cells };

        let aim = intent.pointing().unwrap_or(pattern.antenna.mounting.boresight());
        let peak = exact_top(pattern, &grid, &search.peak(&aim)?, &aim)?;
        let beams = intent.main_beams(pattern, &grid, peak.sample.direction)?;
        let tops = search.peaks_of(&beams.regions)?;
        let (mut core, strongest) = search.main_cells(&tops, &beams.regions);
        let beam = if core[grid.mesh.nearest(&peak.sample.direction)] {
            peak
        } else {
            exact_top(pattern, &grid, &strongest.direction, &aim)?
        };
        if let Some(nominal) = nominal {
            let cells = core.iter_mut().zip(grid.mesh.directions());
            cells.for_each(|(core, direction)| *core |= nominal.in_main_beam(&direction));
        }
        let named = |lobe: Sample| lobe_top(pattern, lobe.direction, &aim).sample;
        let sidelobe = search.sidelobe(&core, &tops)?.filter(|lobe| lobe.value > NOISE * peak.sample.value);
        let grating: Vec<Sample> =
            search.grating_lobes(&core, &beam.sample)?.into_iter().map(named).collect();
        let sidelobe = highest(sidelobe.map(named).into_iter().chain(grating.first().copied()));
        Ok(Self {
            peak: peak.sample,
            beam: beam.sample,
            beams,
            sidelobe,
            grating,
            grid,
            ridge: beam.ridge,
            core,
        })
    }

    /// The same lobes in the own frame of an antenna with this mounting.
    pub fn unmounted(&self, mounting: &Mounting) -> Cow<'_, Self> {
        if !mounting.turns() {
            return Cow::Borrowed(self);
        }
        let (mut own, back) = (self.clone(), mounting.rotation.transpose());
        let samples =
            [&mut own.peak, &mut own.beam].into_iter().chain(&mut own.sidelobe).chain(&mut own.grating);
        let directions = samples.map(|sample| &mut sample.direction).chain(&mut own.ridge);
        directions.chain([&mut own.beams.aim]).for_each(|direction| *direction = back * *direction);
        own.beams.regions.iter_mut().for_each(|region| *region = region.rotated(&back));
        own.grid.mesh.frame *= mounting.rotation;
        Cow::Owned(own)
    }

    /// The peak of the lobe that a direction lies on.
    pub fn peak_near(&self, pattern: &Pattern, direction: &Vec3) -> Result<Sample, Stopped> {
        Ok(exact_top(pattern, &self.grid, direction, direction)?.sample)
    }

    /// The direction that stands for the beam: its aim, unless that lies in a null, as in a difference pair.
    pub fn centre(&self, pattern: &Pattern) -> Vec3 {
        if pattern.power(&self.beams.aim) >= PAIR_NULL * self.beam.value {
            self.beams.aim
        } else {
            self.beam.direction
        }
    }

    /// How far the beam has moved when its peak is at `peak`, in degrees. A ring, or a line's cone, moves only across itself.
    pub fn pointing_error_deg(&self, antenna: &Antenna, peak: &Vec3) -> f64 {
        let (aperture, beam) = (&antenna.aperture, &self.beam.direction);
        let axis = self.ridge.or((aperture.symmetry == Symmetry::Cone).then(|| aperture.axis()));
        let across = |axis| (separation(peak, &axis) - separation(beam, &axis)).abs();
        axis.map_or_else(|| separation(peak, beam), across).to_degrees()
    }

    /// The highest sidelobe, relative to the peak.
    pub fn sidelobe_db(&self) -> Option<f64> {
        self.sidelobe.map(|lobe| db(lobe.value / self.peak.value).min(0.0))
    }

    /// Whether a direction is in the main lobe, above half power.
    pub fn in_main_beam(&self, direction: &Vec3) -> bool {
        self.core[self.grid.mesh.nearest(direction)]
    }

    /// Marks the sphere grid's cells that lie in the main lobe, down to its valleys.
    pub fn main_lobe(&self) -> Vec<bool> {
        let SphereGrid { mesh, levels, .. } = &self.grid;
        mesh.flood((0..mesh.len()).filter(|&cell| self.core[cell]), |from, to| levels[to] <= levels[from])
    }
}
