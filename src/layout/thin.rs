//! Thinning: which elements of a given array to keep, for the lowest sidelobe over the scan region.
//!
//! A tabu search (Glover, ORSA Journal on Computing 1, 1989) drops the element that a weighted norm of the sidelobes would most
//! like to lose, and adds the one that it would most like to gain. A site that has just changed stays as it is for a while,
//! which leads out of local minima. The weights grow where the pattern stays high, so the norm comes to stand for the highest
//! sidelobe.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::factor::Variable;
use super::goals::{LayoutGoals, SpacingGoal};
use super::shape::bounds;
use super::sidelobe_samples::{Levels, SidelobeSamples};
use super::sidelobes::{Found, SearchDetails, SidelobeSearch, SidelobeSpec};
use super::sites::{Sites, SitesSpec};
use super::spread::Spread;
use super::starts::LEAST_GAIN_DB;
use super::{Layout, LayoutContext, LayoutOutcome};
use crate::antenna::{ArraySpec, Geometry, LengthUnit};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{LEAST_POWER, Vec3, db, max_of};
use crate::progress::{Cost, Failure, Progress, Stopped};
use crate::words::Warning;

const DENSITY: f64 = 4.5;
/// The share of the samples' weights that each step renews.
const RENEWAL: f64 = 0.004;
/// The most exchanges for which a site that has changed stays so.
const TENURE: usize = 5;
/// A search has stalled after so many exchanges without a gain.
const PATIENCE: usize = 400;
const MAX_EXCHANGES: u32 = 20_000;
/// Samples with less than this share of the highest power add nothing that counts to the gradient.
const NEGLIGIBLE: f64 = 0.2;
/// How fast the beam's multiplier follows its excess, and the most that it can be.
const RIM_RATE: f64 = 0.05;
const MAX_RIM_MULTIPLIER: f64 = 100.0;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ThinSpec {
    /// The sites to choose from, on a line or an area of the x-y plane.
    array: ArraySpec,
    /// How many to keep.
    #[schema(minimum = 2)]
    count: u32,
    /// Between any two that are kept. It is in wavelengths unless `unit` is given, whatever the array's unit.
    #[schema(minimum = 0)]
    min_spacing: Option<f64>,
    #[serde(flatten)]
    sites: SitesSpec,
    #[serde(flatten)]
    sidelobes: SidelobeSpec,
    /// The most exchanges in each search. It ends sooner when it stalls.
    #[schema(minimum = 1, maximum = 1000000, default = 20000)]
    max_iterations: Option<u32>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ThinDetails {
    #[serde(flatten)]
    search: SearchDetails,
    /// The number in `array` of each element that was kept.
    kept: Vec<usize>,
}

pub struct Thin {
    spec: ThinSpec,
    sites: Sites,
    /// Of `min_spacing`.
    lengths: LengthUnit,
    sidelobes: SidelobeSearch,
    warnings: Vec<Warning>,
}

/// What a search has learnt of where the pattern is hard to hold down.
struct Memory {
    weights: Vec<f64>,
    /// For the beam's width.
    multiplier: f64,
}

impl Memory {
    /// Takes in a layout's levels, of which `top` is the highest, and gives the slope of the cost by each sample's power. The
    /// cost is the logarithm of the weighted norm of order 6.
    fn slopes(&mut self, Levels { sidelobes, rim }: Levels, top: f64, count: usize) -> Vec<f64> {
        let (scale, mut slopes) = (top.recip(), sidelobes);
        let renewal =
            RENEWAL / slopes.iter().map(|power| (power * scale).powi(6)).sum::<f64>().max(LEAST_POWER);
        let mut total = LEAST_POWER;
        for (slope, weight) in slopes.iter_mut().zip(&mut self.weights) {
            let ratio = *slope * scale;
            let fifth = ratio.powi(5);
            *weight = (1.0 - RENEWAL) * *weight + renewal * (fifth * ratio + 1e-9);
            *slope = if ratio > NEGLIGIBLE { *weight * fifth } else { 0.0 };
            total += *slope * ratio;
        }
        slopes.iter_mut().for_each(|slope| *slope *= scale / total);
        if let Some(&(n, power, excess)) = rim.iter().max_by(|a, b| a.2.total_cmp(&b.2)) {
            // An exchange moves the excess by about 2 over the count.
            let exchanges = (0.5 * excess * count as f64).clamp(-5.0, 5.0);
            self.multiplier = (self.multiplier + RIM_RATE * exchanges).clamp(0.0, MAX_RIM_MULTIPLIER);
            slopes[n] = (self.multiplier + exchanges).max(0.0) / power;
        }
        slopes
    }
}

impl Thin {
    /// Sites at random, but more of them near the middle, as a taper has them.
    fn first_sites(&self, random: &mut ChaCha8Rng) -> Vec<usize> {
        let (count, (centre, half_sides)) = (self.spec.count as usize, bounds(&self.sites.positions));
        let key = |site: usize| {
            let offset = (self.sites.positions[site] - centre).component_div(&half_sides.add_scalar(1e-9));
            (-random.random::<f64>().ln() * (2.0 * offset.norm_squared()).exp(), site)
        };
        let mut order = Vec::from_iter((0..self.sites.len()).map(key));
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let kept = self.sites.fill(order.into_iter().map(|(_, site)| site), count);
        if kept.len() == count { kept } else { self.sites.fill(0..self.sites.len(), count) }
    }

    /// Of half an exchange, which updates the pattern and takes its adjoint.
    fn step_cost(&self) -> Cost {
        let one = self.sidelobes.pattern_cost(self.sites.len(), DENSITY);
        Cost { seconds: 0.7 * one.seconds, bytes: 2.0 * one.bytes }
    }

    fn search(
        &self,
        mut random: ChaCha8Rng,
        from: Option<&Vec<bool>>,
        samples: &SidelobeSamples,
        progress: &Progress,
    ) -> Result<Found<Vec<bool>>, Stopped> {
        let (sites, count) = (&self.sites, self.spec.count as usize);
        let mut is_kept = from.cloned().unwrap_or_else(|| sites.marked(&self.first_sites(&mut random)));
        let local = self.sidelobes.spread.local(&sites.positions);
        let mut field =
            samples.grid.field(&local, &Vec::from_iter(is_kept.iter().map(|&is| f64::from(is)))).on_lattice();
        let size = field.values.len();
        let mut memory = Memory { weights: vec![(size as f64).recip(); size], multiplier: 0.0 };
        let (mut best, mut frozen_until) = ((f64::INFINITY, is_kept.clone()), vec![0; sites.len()]);
        let tenure = (count.min(sites.len() - count) / 4).clamp(1, TENURE);
        let (most, mut step, mut last_gain) =
            (self.spec.max_iterations.unwrap_or(MAX_EXCHANGES) as usize, 0, 0);
        while step < most.min(last_gain + PATIENCE) && !progress.out_of_time() {
            progress.check()?;
            step += 1;
            for is_dropping in [true, false] {
                let levels = samples.levels(&field);
                let top = max_of(levels.sidelobes.iter().copied()).max(1e-30);
                let too_wide = max_of(levels.rim.iter().map(|(.., excess)| *excess));
                let rating = if too_wide > 0.0 { 1e3 * (1.0 + too_wide) } else { db(top) };
                // A search that goes on from the best must find another layout, so it first takes some steps away.
                if is_dropping && rating < best.0 && (from.is_none() || step > 2 * TENURE) {
                    last_gain = if rating < best.0 - LEAST_GAIN_DB { step } else { last_gain };
                    best = (rating, is_kept.clone());
                }
                let gradient =
                    field.gradients(&memory.slopes(levels, top, count), &[Variable::Amplitude]).remove(0);
                let sign = if is_dropping { 1.0 } else { -1.0 };
                let can_change = |&site: &usize| match is_kept[site] {
                    true => is_dropping && !sites.is_fixed[site],
                    false => !is_dropping && sites.has_room(&is_kept, site),
                };
                // A frozen site is taken only when no other can be; the one just dropped always can.
                let rank = |&site: &usize| (frozen_until[site] <= step, sign * gradient[site]);
                let able = (0..sites.len()).filter(can_change);
                if let Some(site) =
                    able.max_by(|a, b| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1)))
                {
                    (is_kept[site], frozen_until[site]) =
                        (!is_dropping, step + random.random_range(1..=tenure));
                    field.add(site, -sign);
                }
            }
        }
        let kept = sites.positions.iter().zip(&best.1).filter(|(_, is_kept)| **is_kept);
        Ok(Found {
            positions: kept.map(|(position, _)| *position).collect(),
            state: best.1,
            work: 2.0 * step as f64 * self.step_cost().seconds,
            is_cut_short: step < last_gain + PATIENCE,
        })
    }
}

impl Layout for Thin {
    type Spec = ThinSpec;
    type Details = ThinDetails;

    fn new(spec: ThinSpec, setting: &LayoutContext) -> Result<Self, Invalid> {
        let (unit, count) = (LengthUnit::new(spec.array.unit(), setting.frequency_hz)?, spec.count as usize);
        let Geometry { positions: array, normals, slants_deg, .. } =
            spec.array.resolve(unit.wavelength, crate::limits::ELEMENTS_TO_OPTIMISE).within("/array")?;
        let half_sides = bounds(&array).1;
        require(
            half_sides.z == 0.0 && half_sides.max() > 0.0,
            "/array",
            "must be a line or an area in the x-y plane",
        )?;

        let own = spec.sites.lengths(unit, setting.frequency_hz)?;
        let lengths = if spec.sites.unit.is_some() { own } else { LengthUnit::WAVELENGTHS };
        let mixed = "The array is in metres or millimetres, but min_spacing is taken in wavelengths. Give `unit` to say which you mean.";
        let turned = "Only the array's positions are used: a thinned layout's elements face +z and have no slant. /v1/layouts/fewest keeps the normals and slants.";
        let is_turned =
            normals.iter().any(|normal| *normal != Vec3::z()) || slants_deg.iter().any(|slant| *slant != 0.0);
        let warnings = [
            (spec.min_spacing.is_some() && lengths.unit != own.unit).then_some(mixed),
            is_turned.then_some(turned),
        ];
        let warnings = warnings.into_iter().flatten().map(Warning::from).collect();
        let spacing = lengths.optional(spec.min_spacing, "/min_spacing", 0.0..=100.0)?;
        let sites = spec.sites.resolve(&array, &[], spacing.unwrap_or(0.0), &own)?;

        let detail =
            format_args!("must be fewer than the {} sites that there are to choose from", sites.len());
        require(count < sites.len(), "/count", detail)?;
        let fixed = sites.fixed().count();
        require(count > fixed, "/count", format_args!("must be more than the {fixed} fixed elements"))?;
        let sidelobes = spec.sidelobes.resolve(setting, Spread::of_sites(&sites.positions), count)?;
        sidelobes.require_room(sites.len(), "/array")?;
        let detail = "is more than fit on this array at this min_spacing";
        require(sites.fill(0..sites.len(), count).len() == count, "/count", detail)?;
        Ok(Self { spec, sites, lengths, sidelobes, warnings })
    }

    fn cost(&self) -> Cost {
        let exchanges =
            f64::from(self.spec.max_iterations.unwrap_or(MAX_EXCHANGES)).min(2.0 * PATIENCE as f64);
        let one = self.step_cost();
        self.sidelobes.cost(Cost { seconds: 2.0 * exchanges * one.seconds, ..one })
    }

    fn goals(&self) -> LayoutGoals {
        let spacing = self.spec.min_spacing.map(|given| SpacingGoal { given, unit: self.lengths });
        LayoutGoals { scan: Some(self.sidelobes.goals.clone()), rings: Vec::new(), spacing }
    }

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<ThinDetails>, Failure> {
        progress.stage("exchanging", 0.9);
        progress.allow_overtime();
        let reach = self.sidelobes.spread.reach.map(|reach| reach * (1.0 + 1e-9));
        let samples = self.sidelobes.samples(DENSITY).for_elements(self.sites.len(), reach);
        let (LayoutOutcome { positions, mut warnings, if_unmet, details }, is_kept) =
            self.sidelobes.run(|random, from| self.search(random, from, &samples, progress), progress)?;
        warnings.extend(self.warnings.clone());
        let kept =
            self.sites.numbers.iter().zip(is_kept).filter_map(|(number, is_kept)| is_kept.then_some(*number));
        Ok(LayoutOutcome {
            positions,
            warnings,
            if_unmet,
            details: ThinDetails { search: details, kept: kept.collect() },
        })
    }
}
