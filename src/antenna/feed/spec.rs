//! How a request describes the feed network.

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::ToSchema;

use super::ports::Feed;
use super::ports::numbered;
use super::states::PortStates;
use crate::antenna::geometry::positions::Geometry;
use crate::invalid::{Invalid, each, element_number, require, require_one_each};
use crate::numerics::{field_ratio, max_of};

#[derive(Clone, Debug, Default, PartialEq, Deserialize, ToSchema)]
pub struct FeedSpec {
    /// If left out, `amplitude_and_phase`, or `phase_only` where `amplitudes` are given.
    pub control: Option<Control>,
    /// Phases are whole multiples of 360 / 2^bits degrees.
    #[schema(minimum = 1, maximum = 16)]
    pub phase_bits: Option<u32>,
    pub attenuator: Option<Attenuator>,
    /// The largest amplitude over the least.
    #[schema(minimum = 0, maximum = 200)]
    pub max_dynamic_range_db: Option<f64>,
    /// Fixed linear amplitudes, one for each element, for `phase_only`.
    pub amplitudes: Option<Vec<f64>>,
    /// The numbers, from 0, of elements that radiate nothing.
    #[serde(default)]
    pub failed_elements: Vec<u32>,
    pub subarrays: Option<Subarrays>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Control {
    PhaseOnly,
    AmplitudeAndPhase,
}

/// Amplitudes are whole steps below the largest.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
pub struct Attenuator {
    #[schema(minimum = 0.01, maximum = 60)]
    pub step_db: f64,
    /// The most attenuation.
    #[schema(minimum = 0, maximum = 200, default = 31.5)]
    max_db: Option<f64>,
}

/// Elements that share one weight: lists of their numbers from 0, or the size of equal tiles.
#[derive(Clone, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Subarrays {
    Listed(Vec<Vec<u32>>),
    Tiled(Tile),
}

/// Counted along the array's rows, from the first element. Where the array lists two polarisations, a tile is of one slant.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
pub struct Tile {
    #[schema(minimum = 1)]
    columns: u32,
    #[schema(minimum = 1)]
    rows: u32,
}

impl Subarrays {
    /// For each element, the number of its sub-array, counted in the order of their first elements.
    pub fn numbers(&self, geometry @ Geometry { positions, .. }: &Geometry) -> Result<Vec<usize>, Invalid> {
        let mut labels: Vec<_> = (0..positions.len()).map(|n| (0, n)).collect();
        match self {
            Self::Listed(lists) => {
                let mut list = 0;
                each("/subarrays", lists, |members| {
                    list += 1;
                    each("", members, |&member| {
                        let label = &mut labels[element_number(member, positions.len())?];
                        require(label.0 == 0, "", "is listed twice: an element can be in only one subarray")?;
                        *label = (list, 0);
                        Ok(())
                    })
                })?;
            }
            Self::Tiled(tile) => return tile.numbers(geometry),
        }
        Ok(numbered(labels))
    }
}

impl Tile {
    fn numbers(&self, geometry: &Geometry) -> Result<Vec<usize>, Invalid> {
        let Geometry { positions, slants_deg, .. } = geometry;
        let mut grids: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        let has_two = geometry.has_shared_places();
        let slant_of = |n: usize| if has_two { (slants_deg[n] + 0.0).to_bits() } else { 0 };
        (0..positions.len()).for_each(|n| grids.entry(slant_of(n)).or_default().push(n));
        let mut labels = vec![[0; 3]; positions.len()];
        for (slant, members) in grids.values().enumerate() {
            let rows = Vec::from_iter(members.chunk_by(|&a, &b| positions[a].y == positions[b].y));
            let is_grid = rows.iter().all(|row| row.len() == rows[0].len())
                && rows.is_sorted_by(|a, b| positions[a[0]].y < positions[b[0]].y);
            let detail =
                "tiles need an array numbered in rows of equal length: list the elements of each subarray";
            require(is_grid, "/subarrays", detail)?;
            for (place, &n) in members.iter().enumerate() {
                let (row, column) = (place / rows[0].len(), place % rows[0].len());
                labels[n] = [slant, row / self.rows as usize, column / self.columns as usize];
            }
        }
        Ok(numbered(labels))
    }
}

impl Attenuator {
    /// The states of ports that have it, within a dynamic range.
    pub fn states(&self, range_db: f64) -> PortStates {
        let steps = (range_db.min(self.max_db.unwrap_or(31.5)) / self.step_db + 1e-9).floor();
        PortStates {
            attenuator_step_db: Some(self.step_db),
            ..PortStates::within_range(self.step_db * steps)
        }
    }
}

impl FeedSpec {
    fn fixed_amplitudes(&self, count: usize) -> Result<Vec<f64>, Invalid> {
        let mut amplitudes = self.amplitudes.clone().unwrap_or_else(|| vec![1.0; count]);
        require_one_each(amplitudes.len(), count, "/amplitudes")?;
        each("/amplitudes", &amplitudes, |&amplitude| require(amplitude >= 0.0, "", "must be at least 0"))?;
        let detail = "are all zero: at least one must radiate";
        require(amplitudes.iter().any(|&amplitude| amplitude > 0.0), "/amplitudes", detail)?;
        for failed in
            each("/failed_elements", &self.failed_elements, |&number| element_number(number, count))?
        {
            amplitudes[failed] = 0.0;
        }
        let strongest = max_of(amplitudes.iter().copied());
        require(strongest > 0.0, "/failed_elements", "leaves no element that radiates")?;
        Ok(amplitudes.iter().map(|amplitude| amplitude / strongest).collect())
    }

    /// None if it names nothing, which leaves each element a free port of its own.
    pub fn resolve(&self, geometry: &Geometry) -> Result<Option<Feed>, Invalid> {
        if *self == Self::default() {
            return Ok(None);
        }
        let phase_only =
            self.control.map_or(self.amplitudes.is_some(), |control| control == Control::PhaseOnly);
        let detail = "are fixed, so `control` must be phase_only";
        require(phase_only || self.amplitudes.is_none(), "/amplitudes", detail)?;
        let detail = "needs a `control` of amplitude_and_phase";
        require(!phase_only || self.attenuator.is_none(), "/attenuator", detail)?;
        let amplitudes = self.fixed_amplitudes(geometry.positions.len())?;
        let range_db = self.max_dynamic_range_db.unwrap_or(f64::INFINITY);
        let within_range = amplitudes
            .iter()
            .all(|&amplitude| amplitude == 0.0 || amplitude >= field_ratio(-range_db - 1e-9));
        require(within_range, "/max_dynamic_range_db", "is less than that of the fixed `amplitudes`")?;

        let subarrays =
            self.subarrays.as_ref().unwrap_or(&Subarrays::Listed(Vec::new())).numbers(geometry)?;
        let ranged = self
            .attenuator
            .map_or(PortStates::within_range(range_db), |attenuator| attenuator.states(range_db));
        let states =
            PortStates { phase_only: phase_only || ranged.phase_only, phase_bits: self.phase_bits, ..ranged };
        Ok(Some(Feed::new(subarrays, &amplitudes, states)))
    }
}
