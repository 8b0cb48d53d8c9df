//! What the feed network can do: which weights exist, and which values they can take.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{Antenna, Feed, require_one_each};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Complex64, Vec3, field_ratio, max_of, unit_phasor};

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct HardwareSpec {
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
    /// Without this, the excitations' power stays within 10 dB of what plainly steered beams would need.
    #[serde(default)]
    #[schema(default = false)]
    pub allow_superdirective: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Control {
    PhaseOnly,
    AmplitudeAndPhase,
}

/// Amplitudes are whole steps below the largest.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Attenuator {
    #[schema(minimum = 0.01, maximum = 60)]
    pub step_db: f64,
    /// The most attenuation.
    #[schema(minimum = 0, maximum = 200, default = 31.5)]
    max_db: Option<f64>,
}

/// Elements that share one weight: lists of their numbers from 0, or the size of equal tiles.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Subarrays {
    Listed(Vec<Vec<u32>>),
    Tiled(Tile),
}

/// Counted along the array's rows, from the first element.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Tile {
    #[schema(minimum = 1)]
    columns: u32,
    #[schema(minimum = 1)]
    rows: u32,
}

/// A port is one weight, with the elements that it feeds.
#[derive(Clone, Debug)]
pub struct Hardware {
    pub feed: Feed,
    pub phase_only: bool,
    /// In radians.
    pub phase_step: Option<f64>,
    /// In nepers.
    pub amplitude_step: Option<f64>,
    /// The least amplitude when the largest is 1.
    pub floor: f64,
    pub allows_superdirective: bool,
}

pub fn element_number(number: u32, count: usize) -> Result<usize, Invalid> {
    let detail = format_args!("is no element of this array: they are numbered from 0 to {}", count - 1);
    require((number as usize) < count, "", detail).map(|()| number as usize)
}

impl Subarrays {
    /// For each element, a label that it shares with its subarray.
    pub fn labels(&self, positions: &[Vec3]) -> Result<Vec<(usize, usize)>, Invalid> {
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
            Self::Tiled(Tile { columns, rows }) => {
                let grid: Vec<_> = positions.chunk_by(|a, b| a.y == b.y).collect();
                let detail = "tiles need an array numbered in rows of equal length: list the elements of each subarray";
                let is_grid = grid.iter().all(|row| row.len() == grid[0].len())
                    && grid.is_sorted_by(|a, b| a[0].y < b[0].y);
                require(is_grid, "/subarrays", detail)?;
                let tile =
                    |n: usize| (n / grid[0].len() / *rows as usize, n % grid[0].len() / *columns as usize);
                labels = (0..positions.len()).map(tile).collect();
            }
        }
        Ok(labels)
    }
}

impl HardwareSpec {
    /// One weight for each transceiver, from excitations that this hardware made: that of the strongest element which it feeds.
    pub fn transceiver_weights(
        &self,
        positions: &[Vec3],
        excitations: &[Complex64],
    ) -> Result<Vec<Complex64>, Invalid> {
        let Some(subarrays) = &self.subarrays else { return Ok(excitations.to_vec()) };
        let (mut ports, mut weights) = (BTreeMap::new(), Vec::<Complex64>::new());
        for (label, excitation) in subarrays.labels(positions)?.into_iter().zip(excitations) {
            let port = *ports.entry(label).or_insert(weights.len());
            weights.resize(ports.len(), Complex64::ZERO);
            if excitation.norm() > weights[port].norm() {
                weights[port] = *excitation;
            }
        }
        Ok(weights)
    }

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

    pub fn resolve(&self, antenna: &Antenna) -> Result<Hardware, Invalid> {
        let phase_only =
            self.control.map_or(self.amplitudes.is_some(), |control| control == Control::PhaseOnly);
        let detail = "are fixed, so `control` must be phase_only";
        require(phase_only || self.amplitudes.is_none(), "/amplitudes", detail)?;
        let detail = "needs a `control` of amplitude_and_phase";
        require(!phase_only || self.attenuator.is_none(), "/attenuator", detail)?;
        let amplitudes = self.fixed_amplitudes(antenna.count())?;
        let range_db = self.max_dynamic_range_db.unwrap_or(f64::INFINITY);
        let within_range = amplitudes
            .iter()
            .all(|&amplitude| amplitude == 0.0 || amplitude >= field_ratio(-range_db - 1e-9));
        require(within_range, "/max_dynamic_range_db", "is less than that of the fixed `amplitudes`")?;

        let labels = self
            .subarrays
            .as_ref()
            .unwrap_or(&Subarrays::Listed(Vec::new()))
            .labels(antenna.unmounted().positions())?;
        let (mut ports, mut port_powers) = (BTreeMap::new(), Vec::new());
        let feed = |(label, amplitude): (_, f64)| {
            (amplitude > 1e-15).then(|| {
                let port = *ports.entry(label).or_insert(port_powers.len());
                port_powers.resize(ports.len(), 0.0);
                port_powers[port] += amplitude * amplitude;
                (port, amplitude)
            })
        };
        let feeds = labels.into_iter().zip(amplitudes).map(feed).collect();
        let range_db = self.attenuator.map_or(range_db, |Attenuator { step_db, max_db }| {
            step_db * (range_db.min(max_db.unwrap_or(31.5)) / step_db + 1e-9).floor()
        });
        Ok(Hardware {
            feed: Feed { branches: feeds, port_powers },
            phase_only: phase_only || range_db == 0.0,
            phase_step: self.phase_bits.map(|bits| TAU / f64::from(1 << bits)),
            amplitude_step: self
                .attenuator
                .filter(|_| range_db > 0.0)
                .map(|attenuator| field_ratio(attenuator.step_db).ln()),
            floor: field_ratio(-range_db),
            allows_superdirective: self.allow_superdirective,
        })
    }
}

impl Hardware {
    /// Ports whose weights can take any value.
    pub fn free(feed: Feed) -> Self {
        Self {
            feed,
            phase_only: false,
            phase_step: None,
            amplitude_step: None,
            floor: 0.0,
            allows_superdirective: true,
        }
    }

    pub fn ports(&self) -> usize {
        self.feed.ports()
    }

    /// Whether every weight can take any value.
    pub fn is_free(&self) -> bool {
        !self.phase_only && !self.is_discrete() && self.floor == 0.0
    }

    pub fn is_discrete(&self) -> bool {
        self.phase_step.is_some() || self.amplitude_step.is_some()
    }

    /// The nearest weights whose largest amplitude is 1 and whose least is in range.
    pub fn in_range(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let strongest = max_of(weights.iter().map(|weight| weight.norm())).max(f64::MIN_POSITIVE);
        let floor = if self.phase_only { 1.0 } else { self.floor };
        let lift = |weight: &Complex64| {
            unit_phasor(*weight).unwrap_or(Complex64::ONE) * (weight.norm() / strongest).max(floor)
        };
        weights.iter().map(lift).collect()
    }

    /// The nearest weight that the phase shifter and the attenuator can make.
    pub fn rounded(&self, weight: Complex64) -> Complex64 {
        let round = |value: f64, step: Option<f64>| step.map_or(value, |step| step * (value / step).round());
        let amplitude = if self.phase_only {
            1.0
        } else {
            round(weight.norm().clamp(self.floor, 1.0).ln(), self.amplitude_step).exp()
        };
        Complex64::from_polar(amplitude, round(weight.arg(), self.phase_step))
    }
}
