//! What the beams of a set put on the ground together.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::direction::{Angles, Sector, Site};
use crate::numerics::Vec3;
use crate::pattern::sampled::result::SampledPattern;

const PERCENTS: [f64; 5] = [5.0, 10.0, 50.0, 90.0, 95.0];

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Footprint {
    pub east_m: Vec<f64>,
    pub north_m: Vec<f64>,
    /// `[north][east]`: the best of any beam.
    pub pfd_dbw_m2: Vec<Vec<f64>>,
    /// The number of the beam that has it.
    pub beam: Vec<Vec<usize>>,
    /// Over the points that lie within the map's radius and within the sector's azimuths. None if there are no such points.
    pub percentiles: Vec<FluxPercentile>,
}

/// So many percent of the ground have less than this.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct FluxPercentile {
    pub percent: f64,
    pub pfd_dbw_m2: f64,
}

impl Footprint {
    /// Takes in the maps among the sampled `patterns` of one more beam, where it is the best so far.
    pub fn add(all: &mut Vec<Self>, beam: usize, patterns: &[SampledPattern]) {
        let maps = patterns
            .iter()
            .filter_map(|own| Some((own.east_m.as_ref()?, own.north_m.as_ref()?, own.pfd_dbw_m2.as_ref()?)));
        for (number, (east_m, north_m, levels)) in maps.enumerate() {
            let Some(best) = all.get_mut(number) else {
                let beam = levels.iter().map(|row| vec![beam; row.len()]).collect();
                all.push(Self {
                    east_m: east_m.clone(),
                    north_m: north_m.clone(),
                    pfd_dbw_m2: levels.clone(),
                    beam,
                    percentiles: Vec::new(),
                });
                continue;
            };
            let points = best.pfd_dbw_m2.iter_mut().flatten().zip(best.beam.iter_mut().flatten());
            for ((best, holder), level) in
                points.zip(levels.iter().flatten()).filter(|((best, _), level)| *level > &**best)
            {
                (*best, *holder) = (*level, beam);
            }
        }
    }

    /// One for each map that the beams sampled.
    pub fn of_set<'a>(
        beams: impl Iterator<Item = &'a [SampledPattern]>,
        site: Option<Site>,
        sector: &Sector,
    ) -> Vec<Self> {
        let mut all = Vec::new();
        beams.enumerate().for_each(|(beam, patterns)| Self::add(&mut all, beam, patterns));
        for (own, site) in all.iter_mut().zip(site.iter().cycle()) {
            own.percentiles = own.percentiles_within(site, sector);
        }
        all
    }

    fn percentiles_within(
        &self,
        site: &Site,
        &Sector { azimuth_deg: [from, to], .. }: &Sector,
    ) -> Vec<FluxPercentile> {
        let radius = self.east_m.last().copied().unwrap_or_default();
        let is_served = |way: &Vec3| {
            way.norm() > 0.0
                && way.norm() <= radius
                && (Angles::from(*way).azimuth_deg - from).rem_euclid(360.0) <= to - from
        };
        let ways = self
            .north_m
            .iter()
            .flat_map(|&north| self.east_m.iter().map(move |&east| site.way([east, north], 0.0)));
        let mut levels = Vec::from_iter(
            ways.zip(self.pfd_dbw_m2.iter().flatten())
                .filter(|(way, _)| is_served(way))
                .map(|(_, level)| *level),
        );
        levels.sort_by(f64::total_cmp);
        let at = |percent: f64| {
            Some(FluxPercentile {
                percent,
                pfd_dbw_m2: *levels.get((0.01 * percent * levels.len() as f64) as usize)?,
            })
        };
        PERCENTS.into_iter().filter_map(at).collect()
    }
}
