//! The sites of an array that a layout may choose from.

use std::sync::OnceLock;

use serde::Deserialize;
use utoipa::ToSchema;

use super::neighbours::close_pairs;
use super::outline::OutlineSpec;
use crate::antenna::{LengthUnit, Unit};
use crate::invalid::{Invalid, each, element_number, require};
use crate::numerics::Vec3;

/// The nearest sites to which an element may be moved.
const NEIGHBOURS: usize = 4;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct SitesSpec {
    #[serde(flatten)]
    outline: OutlineSpec,
    /// The numbers, from 0, of the sites of `array` that must be kept.
    #[serde(default)]
    #[schema(max_items = 4096)]
    fixed_elements: Vec<u32>,
    /// Of `aperture_polygon`, `keep_out` and `min_spacing`. If left out, the array's.
    pub unit: Option<Unit>,
}

pub struct Sites {
    /// Each site's number in the array. All else here counts only the sites that may be used.
    pub numbers: Vec<usize>,
    pub positions: Vec<Vec3>,
    pub is_fixed: Vec<bool>,
    /// For each site, those too near to be kept with it.
    pub conflicts: Vec<Vec<u16>>,
    /// For each site, its nearest neighbours, once they are known.
    neighbours: Vec<OnceLock<Vec<usize>>>,
}

impl SitesSpec {
    /// The unit of its own lengths.
    pub fn lengths(&self, of_array: LengthUnit, frequency_hz: Option<f64>) -> Result<LengthUnit, Invalid> {
        self.unit.map_or(Ok(of_array), |unit| LengthUnit::new(unit, frequency_hz))
    }

    /// `failed` has the numbers of sites that cannot be used.
    pub fn resolve(
        &self,
        array: &[Vec3],
        failed: &[usize],
        min_spacing: f64,
        lengths: &LengthUnit,
    ) -> Result<Sites, Invalid> {
        let outline = self.outline.resolve(lengths)?;
        let mut is_usable = Vec::from_iter(array.iter().map(|position| outline.allows(position)));
        failed.iter().for_each(|&number| is_usable[number] = false);
        let numbers = Vec::from_iter((0..array.len()).filter(|&number| is_usable[number]));
        let detail = format_args!("has only {} sites that may be used, and a layout needs 2", numbers.len());
        require(numbers.len() >= 2, "/array", detail)?;
        let positions = Vec::from_iter(numbers.iter().map(|&number| array[number]));

        let mut conflicts = vec![Vec::new(); numbers.len()];
        for (a, b) in close_pairs(&positions, min_spacing * (1.0 - 1e-12)) {
            conflicts[a].push(b as u16);
            conflicts[b].push(a as u16);
        }
        let mut sites = Sites {
            neighbours: vec![OnceLock::new(); numbers.len()],
            is_fixed: vec![false; numbers.len()],
            numbers,
            positions,
            conflicts,
        };
        each("/fixed_elements", &self.fixed_elements, |&number| {
            let site = sites.numbers.binary_search(&element_number(number, array.len())?);
            let detail = "has failed, or is outside the aperture, or is in a region of keep_out";
            let site = site.map_err(|_| Invalid::at("", detail))?;
            require(
                sites.has_room(&sites.is_fixed, site),
                "",
                "is nearer than min_spacing to another of them",
            )?;
            sites.is_fixed[site] = true;
            Ok(())
        })?;
        Ok(sites)
    }
}

impl Sites {
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn fixed(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&site| self.is_fixed[site])
    }

    pub fn has_room(&self, is_kept: &[bool], site: usize) -> bool {
        self.conflicts[site].iter().all(|&conflict| !is_kept[usize::from(conflict)])
    }

    /// The fixed sites, and then those in `order` wherever there is room, up to `count` in all.
    pub fn fill(&self, order: impl IntoIterator<Item = usize>, count: usize) -> Vec<usize> {
        let (mut is_kept, mut kept) = (self.is_fixed.clone(), Vec::from_iter(self.fixed()));
        for site in order {
            if kept.len() < count && !is_kept[site] && self.has_room(&is_kept, site) {
                is_kept[site] = true;
                kept.push(site);
            }
        }
        kept
    }

    /// The sites to which an element may be moved in one step.
    pub fn neighbours(&self, site: usize) -> &[usize] {
        self.neighbours[site].get_or_init(|| self.nearest(site, NEIGHBOURS))
    }

    /// The `count` other sites that are nearest to one.
    fn nearest(&self, site: usize, count: usize) -> Vec<usize> {
        let distance = |other: usize| (self.positions[other] - self.positions[site]).norm_squared();
        let mut others = Vec::from_iter(
            (0..self.len()).filter(|&other| other != site).map(|other| (distance(other), other)),
        );
        let count = count.min(others.len());
        others.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        others[..count].iter().map(|(_, other)| *other).collect()
    }

    /// Says of each site whether it is among these.
    pub fn marked(&self, kept: &[usize]) -> Vec<bool> {
        let mut is_kept = vec![false; self.len()];
        kept.iter().for_each(|&site| is_kept[site] = true);
        is_kept
    }
}
