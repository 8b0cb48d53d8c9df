//! How a set of beams covers a sector: their envelope, its least value, and where neighbouring beams cross.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::beams::BeamSet;
use super::expected_eirp::{ExpectedEirp, ExpectedEirpBin, ExpectedEirpSpec};
use super::footprint::Footprint;
use crate::antenna::{Antenna, power, signed};
use crate::direction::{Angles, Region, Sector, azimuth_elevation};
use crate::invalid::Invalid;
use crate::numerics::{Vec3, db, linspace, round_to};
use crate::pattern::field::{Sample, highest};
use crate::pattern::goals::goal::{Compliance, Goal};
use crate::pattern::goals::requirement::Requirement;
use crate::pattern::lobes::region_search::{RegionSearch, SampleDensity, lobes_between};
use crate::progress::{Cost, Stopped};
use crate::words::{Quantity, Warning};

/// The most samples of the envelope along one axis.
const MAX_STEPS: f64 = 720.0;
/// The envelope has a corner wherever two beams cross, so it is searched more finely than one pattern.
const DENSITY: SampleDensity = SampleDensity { density: 8.0, ..SampleDensity::MEASUREMENT };

/// What is asked of a set of beams together.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CoverageSpec {
    /// The least gain of the best beam anywhere in the sector. If it is left out, a codebook makes it as high as the other
    /// goals allow.
    #[schema(minimum = -100, maximum = 100)]
    pub min_gain_dbi: Option<f64>,
    /// The same for the EIRP, which needs `power`. With `power`, it is this that a codebook makes as high as it can be.
    #[schema(minimum = -300, maximum = 300)]
    pub min_eirp_dbm: Option<f64>,
    expected_eirp: Option<ExpectedEirpSpec>,
    /// Between the envelope's samples. It is widened if an axis would have over 720.
    #[schema(exclusive_minimum = 0, maximum = 90, default = 1)]
    envelope_step_deg: Option<f64>,
}

impl CoverageSpec {
    /// The requirements on the least gain and on the least EIRP.
    pub fn floors(&self) -> [Requirement; 2] {
        [
            Requirement::at_least("min_gain_dbi", "least gain", Quantity::Gain, self.min_gain_dbi),
            Requirement::at_least("min_eirp_dbm", "least EIRP", Quantity::Eirp, self.min_eirp_dbm),
        ]
    }
}

/// The best gain of any beam, over the sector.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Envelope {
    pub azimuth_deg: Vec<f64>,
    pub elevation_deg: Vec<f64>,
    /// `[elevation][azimuth]`.
    pub gain_dbi: Vec<Vec<f64>>,
    /// The number of the beam that has that gain.
    pub beam: Vec<Vec<usize>>,
    /// Only with `power`: the best EIRP of any beam. Where tapers differ, it can be another beam's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eirp_dbm: Option<Vec<Vec<f64>>>,
}

/// Where two neighbouring beams are equally strong, on the line between their directions or their cells' centres.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Crossover {
    pub beams: [usize; 2],
    pub direction: Angles,
    pub gain_dbi: f64,
    /// Relative to the peak of the weaker of the two.
    pub level_db: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Coverage {
    /// The least of the envelope, found on the continuous patterns. For a codebook's `grid`, only its directions count.
    pub worst_gain_dbi: f64,
    pub worst_at: Angles,
    /// Only with `power`: the least EIRP of the best beam.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_eirp_dbm: Option<f64>,
    /// Only if the request has `expected_eirp`: one entry for each bin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_eirp: Option<Vec<ExpectedEirpBin>>,
    /// A pair is left out if one of its beams is the stronger all the way between them.
    pub crossovers: Vec<Crossover>,
    pub envelope: Envelope,
    /// One for each `ground` entry of `patterns`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub footprints: Vec<Footprint>,
}

/// What the measurement needs to know of a beam beyond its pattern.
#[derive(Clone, Copy)]
pub struct ServingBeam {
    /// The azimuth and elevation that it serves.
    pub centre_deg: [f64; 2],
    pub gain_dbi: f64,
    /// Its share of the time.
    pub share: f64,
}

pub struct CoveragePlan {
    pub spec: CoverageSpec,
    pub expected_eirp: Option<ExpectedEirp>,
}

/// How a set of beams stands against its goals.
pub struct Judged {
    /// The least of the envelope.
    gain: Sample,
    eirp: Option<Sample>,
    expected_eirp: Option<Vec<ExpectedEirpBin>>,
    pub goals: Vec<Goal>,
    warning: Option<String>,
}

/// The least of the beams' envelope within any of the regions that are `served`. There must be one.
pub fn weakest(beams: &BeamSet, served: &[Region]) -> Result<Sample, Stopped> {
    let reciprocals = |directions: &[Vec3]| {
        Ok(beams.envelope(directions)?.iter().map(|power| power.max(1e-60).recip()).collect())
    };
    let within = |region: &Region| RegionSearch::new(beams.antenna, region, DENSITY).highest(reciprocals);
    let each: Vec<Sample> = served.iter().map(within).collect::<Result<_, _>>()?;
    let worst = highest(each.iter().copied()).unwrap_or(each[0]);
    Ok(Sample { value: worst.value.recip(), ..worst })
}

/// The crossing that is nearest to the middle of the line between two beams.
fn crossover(
    all: &BeamSet,
    serving: &[ServingBeam],
    beams: [usize; 2],
) -> Result<Option<Crossover>, Stopped> {
    let (both, [from, to]) = (all.only(&beams), beams.map(|beam| serving[beam].centre_deg));
    let line =
        Sector { azimuth_deg: [from[0], from[0] + signed(to[0] - from[0])], elevation_deg: [from[1], to[1]] };
    let at = |share: f64| line.direction(share, share);
    // Each pass finds the step in which the lead changes, and the next divides that step.
    let (mut span, mut steps) =
        ([0.0, 1.0], 2 * (4.0 * lobes_between(all.antenna, &at(0.0), &at(1.0))) as usize + 16);
    while span[1] - span[0] > 1e-10 {
        let (shares, mut powers) = (Vec::from_iter(linspace(span[0], span[1], steps + 1)), Vec::new());
        both.for_each(&Vec::from_iter(shares.iter().map(|share| at(*share))), |_, own| {
            powers.push(own.to_vec())
        })?;
        let leads = |n: usize| powers[0][n] > powers[1][n];
        let changes = (0..steps).filter(|&n| leads(n) != leads(n + 1));
        match changes.min_by_key(|n| (2 * n + 1).abs_diff(steps)) {
            Some(n) => (span, steps) = ([shares[n], shares[n + 1]], 16),
            None if span == [0.0, 1.0] => return Ok(None),
            // Rounding can hide a crossing that lies on an end of the step.
            None => {
                span = [span[usize::from(
                    (powers[0][steps] - powers[1][steps]).abs() < (powers[0][0] - powers[1][0]).abs(),
                )]; 2]
            }
        }
    }
    let gain_dbi = db(both.envelope(&[at(span[0])])?[0]);
    let level_db = gain_dbi - serving[beams[0]].gain_dbi.min(serving[beams[1]].gain_dbi);
    Ok(Some(Crossover { beams, direction: at(span[0]).into(), gain_dbi, level_db }))
}

impl CoveragePlan {
    pub fn new(spec: CoverageSpec, antenna: &Antenna) -> Result<Self, Invalid> {
        spec.min_eirp_dbm.map(|_| power::required(antenna.power, "/min_eirp_dbm")).transpose()?;
        let expected_eirp = spec.expected_eirp.as_ref().map(|spec| spec.resolve(antenna)).transpose()?;
        Ok(Self { spec, expected_eirp })
    }

    /// Of measuring so many beams over a sector, or over the front half where that is not known yet.
    pub fn cost(&self, antenna: &Antenna, beams: usize, sector: Option<&Sector>) -> Cost {
        let [length, width] = antenna.extents();
        let solid_angle = sector.map_or(std::f64::consts::TAU, |sector| sector.solid_angle().abs());
        let searched = solid_angle * DENSITY.density.powi(2) * (length + 1.0) * (width + 1.0);
        let integrated = if self.expected_eirp.is_some() { 50.0 * (length + 4.0).powi(2) } else { 0.0 };
        let directions = searched + integrated + 2e4;
        Cost { seconds: 3e-10 * directions * (beams * antenna.sum.cost()) as f64, bytes: 160.0 * directions }
    }

    fn envelope(
        &self,
        gains: &BeamSet,
        eirps: Option<&BeamSet>,
        sector: &Sector,
    ) -> Result<Envelope, Stopped> {
        let axis = |[from, to]: [f64; 2]| -> Vec<f64> {
            let steps = ((to - from) / self.spec.envelope_step_deg.unwrap_or(1.0) - 1e-9)
                .ceil()
                .clamp(0.0, MAX_STEPS);
            linspace(from, to, steps as usize + 1).map(|angle| round_to(angle, 10)).collect()
        };
        let (azimuth_deg, elevation_deg) = (axis(sector.azimuth_deg), axis(sector.elevation_deg));
        let grid = Vec::from_iter(elevation_deg.iter().flat_map(|&elevation| {
            azimuth_deg.iter().map(move |&azimuth| azimuth_elevation(azimuth, elevation))
        }));
        let in_rows = |beams: &BeamSet| -> Result<(Vec<_>, Vec<_>), Stopped> {
            let row = |row: &[(f64, usize)]| {
                row.iter().map(|&(power, beam)| (round_to(db(power), 6), beam)).unzip()
            };
            Ok(beams.best(&grid)?.chunks(azimuth_deg.len()).map(row).unzip())
        };
        let ((gain_dbi, beam), eirps) = (in_rows(gains)?, eirps.map(in_rows).transpose()?);
        Ok(Envelope {
            azimuth_deg,
            elevation_deg,
            gain_dbi,
            beam,
            eirp_dbm: eirps.map(|(eirp_dbm, _)| eirp_dbm),
        })
    }

    /// The goals on the set together, within what is `served`. Each beam has its share of the time.
    pub fn judge(&self, gains: &BeamSet, shares: &[f64], served: &[Region]) -> Result<Judged, Stopped> {
        let eirps = gains.antenna.power.map(|power| gains.in_eirp(power));
        let (gain, eirp) =
            rayon::join(|| weakest(gains, served), || eirps.as_ref().map(|eirps| weakest(eirps, served)));
        let (gain, eirp) = (gain?, eirp.transpose()?);
        let [least_gain, least_eirp] = self.spec.floors();
        let mut goals = vec![least_gain.judged_at(Some(gain), 1.0)];
        goals.extend(eirp.map(|eirp| least_eirp.judged_at(Some(eirp), 1.0)));

        let bins = |plan: &ExpectedEirp| Ok(plan.bins_from(&plan.of_each(gains)?, shares));
        let expected_eirp = self.expected_eirp.as_ref().map(bins).transpose()?;
        let (of_bins, warning) = ExpectedEirpBin::goals(expected_eirp.as_deref().unwrap_or_default());
        goals.extend(of_bins);
        Ok(Judged { gain, eirp, expected_eirp, goals, warning })
    }

    /// `neighbours` are the pairs of beams whose crossovers are wanted. The envelope is sampled over `sector`, and its least
    /// is sought in what is `served`.
    pub fn measure(
        &self,
        gains: &BeamSet,
        serving: &[ServingBeam],
        neighbours: &[[usize; 2]],
        (sector, served): (&Sector, &[Region]),
    ) -> Result<(Coverage, Compliance), Stopped> {
        let eirps = gains.antenna.power.map(|power| gains.in_eirp(power));
        let shares = Vec::from_iter(serving.iter().map(|beam| beam.share));
        let Judged { gain, eirp, expected_eirp, goals, warning } = self.judge(gains, &shares, served)?;
        let crossovers =
            neighbours.par_iter().filter_map(|pair| crossover(gains, serving, *pair).transpose());
        let coverage = Coverage {
            worst_gain_dbi: db(gain.value),
            worst_at: gain.direction.into(),
            worst_eirp_dbm: eirp.map(|eirp| db(eirp.value)),
            expected_eirp,
            crossovers: crossovers.collect::<Result<_, _>>()?,
            envelope: self.envelope(gains, eirps.as_ref(), sector)?,
            footprints: Vec::new(),
        };
        Ok((
            coverage,
            Compliance {
                goals,
                warnings: Vec::from_iter(warning.map(Warning::from)),
                ..Compliance::default()
            },
        ))
    }
}
