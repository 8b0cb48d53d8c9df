//! What every run of the solver shares, and the inspection of a design on the continuous pattern.

use super::demand::{Base, Bound, Demand, NEPER, TIERS, Tier};
use super::engine::Engine;
use super::goals::Goals;
use super::hardware::Hardware;
use super::main_lobes::MainLobes;
use crate::antenna::Antenna;
use crate::numerics::packed::Row;
use crate::numerics::{Complex64, Vec3, largest, least};
use crate::pattern::probe::{Fineness, Probe};
use crate::pattern::{Pattern, Spot, highest};
use crate::progress::{Failure, Progress, Stopped};

/// The most samples of all the demands together.
const MOST_POINTS: usize = 8_000_000;
/// The relative accuracy of a summit's power.
const TOLERANCE: f64 = 1e-5;
/// With three samples across it, a lobe's best sample has at least this share of its power.
const SCALLOPING: f64 = 0.55;

pub struct Problem<'a> {
    pub antenna: &'a Antenna,
    pub hardware: &'a Hardware,
    pub progress: &'a Progress,
    pub demands: &'a [Demand],
    pub probes: Vec<Probe<'a>>,
    /// [`Demand::factor`] at each point of each probe.
    factors: Vec<Vec<f64>>,
    pub main_lobes: Option<MainLobes>,
    pub engine: Option<Engine<'a>>,
    /// The direction of 0 dB and its row. Without it, 0 dB is a variable.
    pub lead: Option<(Vec3, Row)>,
    /// The most that the norm of the excitations may be, over the field that is 0 dB.
    pub norm_limit: f64,
    /// One beam under upper limits, with free weights.
    pub is_convex: bool,
}

/// What a run allows its main lobes, where a sidelobe goal leaves their extent open.
pub struct Reach {
    /// How far they may reach, in widths that suit the sidelobes asked for.
    pub cap: f64,
    /// Directions that are no part of them, whatever the mesh suggests.
    pub pins: Vec<Vec3>,
}

/// How a design stands against one demand.
#[derive(Default)]
pub struct Finding {
    /// At each point of the probe.
    pub levels: Vec<f64>,
    /// The local extremes that are nearly the worst, with their levels.
    pub extremes: Vec<Spot>,
    /// The least slide at which the demand holds.
    pub excess: f64,
    /// The probe's cells that lie in main lobes, for a demand that spares those.
    pub basin: Vec<bool>,
}

/// Weights that the hardware's ranges allow, and how they stand.
#[derive(Clone)]
pub struct Design {
    pub weights: Vec<Complex64>,
    /// The field that is 0 dB.
    pub reference: f64,
    /// For each demand.
    pub excesses: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(
        antenna: &'a Antenna,
        hardware: &'a Hardware,
        goals: &Goals,
        demands: &'a [Demand],
        progress: &'a Progress,
    ) -> Result<Self, Failure> {
        // A small aperture's lobes can be much narrower than its size suggests, and its samples are few.
        let [length, width] = antenna.extents();
        let fineness = Fineness {
            density: (18.0 / ((length + 1.0) * (width + 1.0)).sqrt()).clamp(3.0, 6.0),
            least_across: 12.0,
        };
        let mut points = 0;
        let probe = |demand: &'a Demand| {
            progress.check()?;
            let probe = Probe::new(antenna, &demand.region, fineness);
            points += probe.points.len();
            let why = "The goals' regions hold too many lobes of this aperture between them: use fewer or smaller ones.";
            if points <= MOST_POINTS { Ok(probe) } else { Err(Failure::NoSolution(why.into())) }
        };
        let probes: Vec<Probe> = demands.iter().map(probe).collect::<Result<_, _>>()?;
        let factors = demands
            .iter()
            .zip(&probes)
            .map(|(demand, probe)| probe.points.iter().map(|point| demand.factor(point)).collect())
            .collect();
        let main_lobes = demands.iter().zip(&probes).find(|(demand, _)| demand.spares_main_lobes).and_then(
            |(_, probe)| {
                // With no level asked for, the lobe is as wide as for -25 dB, or wider where a loss limits the taper.
                let open_db =
                    if goals.beams.iter().any(|beam| beam.max_loss_db.is_some()) { -50.0 } else { -25.0 };
                let level_db = goals.sidelobes.as_ref()?.wanted.unwrap_or(open_db);
                Some(MainLobes::new(
                    antenna,
                    probe.mesh.as_ref()?,
                    &probe.points,
                    &goals.intent().beams,
                    level_db,
                ))
            },
        );
        let Goals { beams, shaped, coverage, lower, sidelobes, .. } = goals;
        let is_free = !hardware.phase_only && !hardware.is_discrete() && hardware.floor == 0.0;
        let is_convex = is_free
            && beams.len() == 1
            && shaped.is_empty()
            && coverage.is_empty()
            && lower.is_empty()
            && sidelobes.is_none();
        let mut problem = Self {
            is_convex,
            antenna,
            hardware,
            progress,
            demands,
            probes,
            factors,
            main_lobes,
            engine: Engine::new(antenna, hardware),
            lead: None,
            norm_limit: f64::INFINITY,
        };
        problem.lead = goals.lead(antenna).map(|direction| (direction, problem.row(&direction)));
        Ok(problem)
    }

    /// Each port's field toward a direction.
    pub fn response(&self, direction: &Vec3) -> Vec<Complex64> {
        self.hardware.gather(&self.antenna.response(direction))
    }

    pub fn row(&self, direction: &Vec3) -> Row {
        Row::new(&self.response(direction))
    }

    pub fn point_count(&self) -> usize {
        self.probes.iter().map(|probe| probe.points.len()).sum()
    }

    /// The complex multiply-adds of one inspection.
    pub fn inspection_cost(&self) -> usize {
        self.antenna.cost() * self.point_count()
    }

    /// The entries that each direction of the working set takes.
    pub fn row_width(&self) -> usize {
        if self.engine.is_some() { super::engine::ENTRIES } else { self.hardware.ports() }
    }

    /// The tiers that have demands.
    pub fn tiers(&self) -> Vec<Tier> {
        TIERS.into_iter().filter(|tier| self.demands.iter().any(|demand| demand.tier == *tier)).collect()
    }

    /// The largest excess among the demands of a tier.
    pub fn excess(&self, design: &Design, tier: Tier) -> f64 {
        largest(
            self.demands
                .iter()
                .zip(&design.excesses)
                .filter(|(demand, _)| demand.tier == tier)
                .map(|(_, excess)| *excess),
        )
    }

    /// The excess at which a tier needs no more work: its goals are met, or are as good as anyone could use.
    pub fn enough(&self, tier: Tier) -> f64 {
        let floor = |demand: &Demand| match demand.bound {
            Bound::AtMost { .. } => demand.bound.excess((-100.0 * NEPER).exp()),
            Bound::Within(_) => demand.bound.excess((0.001 * NEPER).exp()),
            Bound::AtLeast { .. } if demand.base == Base::Norm => f64::NEG_INFINITY,
            Bound::AtLeast { .. } => demand.bound.excess((-0.001 * NEPER).exp()),
        };
        match tier {
            Tier::Numbered => 0.0,
            _ => least(self.demands.iter().filter(|demand| demand.tier == tier).map(floor)),
        }
    }

    /// The first tier that a design leaves work in, and its excess there.
    pub fn unfinished(&self, design: &Design) -> Option<(Tier, f64)> {
        self.tiers()
            .into_iter()
            .map(|tier| (tier, self.excess(design, tier)))
            .find(|(tier, excess)| *excess > self.enough(*tier))
    }

    /// Whether `design` is better than `other`.
    pub fn prefers(&self, design: &Design, other: &Design) -> bool {
        match (self.unfinished(design), self.unfinished(other)) {
            (Some((tier, excess)), Some((other_tier, other_excess))) => {
                tier > other_tier || tier == other_tier && excess < other_excess
            }
            (ours, theirs) => ours.is_none() && theirs.is_some(),
        }
    }

    /// Measures weights, brought into the hardware's range, against every demand.
    pub fn inspect(&self, weights: &[Complex64], reach: &Reach) -> Result<(Design, Vec<Finding>), Stopped> {
        let weights = self.hardware.in_range(weights);
        let excitations = self.hardware.excitations(&weights);
        let pattern = Pattern::new(self.antenna, &excitations, self.progress);
        let planned = pattern.plan(1.5 * self.point_count() as f64);
        let pattern = pattern.through(&planned);
        let mut findings: Vec<Finding> = (0..self.demands.len())
            .map(|index| self.search(&pattern, index, reach))
            .collect::<Result<_, _>>()?;

        let reference = match &self.lead {
            Some((direction, _)) => pattern.power(direction).sqrt(),
            // The first contour's demand comes first when there are no beams.
            None => {
                let levels = || findings[0].extremes.iter().map(|spot| spot.value);
                (largest(levels()) * least(levels())).sqrt()
            }
        }
        .max(1e-100);
        for (demand, finding) in self.demands.iter().zip(&mut findings) {
            let base = match demand.base {
                Base::Reference => reference,
                Base::Full(_) => 1.0,
                Base::Norm => self.hardware.norm(&weights),
            };
            finding
                .levels
                .iter_mut()
                .chain(finding.extremes.iter_mut().map(|spot| &mut spot.value))
                .for_each(|level| *level /= base);
            // Only a limit on sidelobes can have nothing to hold down.
            finding.excess =
                largest(finding.extremes.iter().map(|spot| demand.bound.excess(spot.value))).max(-100.0);
        }
        let excesses = findings.iter().map(|finding| finding.excess).collect();
        Ok((Design { weights, reference, excesses }, findings))
    }

    /// A demand's levels and extremes, not yet divided by its base.
    fn search(&self, pattern: &Pattern, index: usize, reach: &Reach) -> Result<Finding, Stopped> {
        let (demand, probe) = (&self.demands[index], &self.probes[index]);
        let powers = pattern.powers(&probe.points)?;
        let levels: Vec<f64> = powers
            .iter()
            .zip(&self.factors[index])
            .map(|(power, factor)| (power.sqrt() * factor).max(1e-30))
            .collect();
        let lobes = self.main_lobes.as_ref().zip(probe.mesh.as_ref()).filter(|_| demand.spares_main_lobes);
        let basin = lobes.map_or_else(Vec::new, |(lobes, mesh)| lobes.basin(mesh, &levels, reach.cap));
        let counts = |point: usize| probe.inside[point] && basin.get(point) != Some(&true);

        let exponents: &[i32] = match demand.bound {
            Bound::AtMost { .. } => &[2],
            Bound::AtLeast { .. } => &[-2],
            Bound::Within(_) => &[2, -2],
        };
        let mut extremes = Vec::new();
        for &exponent in exponents {
            let scores: Vec<f64> = levels.iter().map(|level| level.powi(exponent)).collect();
            let samples = (0..scores.len()).filter(|&point| counts(point));
            let Some(worst) =
                highest(samples.map(|point| Spot { direction: probe.points[point], value: scores[point] }))
            else {
                continue;
            };
            let score = |directions: &[Vec3]| {
                let powers = pattern.powers(directions)?.into_iter().zip(directions);
                Ok(powers
                    .map(|(power, r)| (power.sqrt() * demand.factor(r)).max(1e-30).powi(exponent))
                    .collect())
            };
            let mut spots = probe.summits(&scores, SCALLOPING * worst.value, TOLERANCE, score)?;
            match lobes {
                Some((_, mesh)) => spots.retain(|spot| !basin[mesh.nearest(&spot.direction)]),
                None if spots.is_empty() => spots.push(worst),
                None => {}
            }
            extremes.extend(
                spots.iter().map(|spot| Spot { value: spot.value.powf(1.0 / f64::from(exponent)), ..*spot }),
            );
        }
        if let Some((lobes, _)) = lobes {
            let skirt = (0..basin.len()).filter(|&cell| basin[cell] && lobes.distance(cell) > reach.cap);
            extremes.extend(highest(
                skirt.map(|cell| Spot { direction: probe.points[cell], value: levels[cell] }),
            ));
            extremes.extend(lobes.humps(pattern, reach.cap)?);
            extremes.extend(
                reach
                    .pins
                    .iter()
                    .map(|&direction| Spot { direction, value: pattern.power(&direction).sqrt() }),
            );
        }
        Ok(Finding { levels, extremes, excess: 0.0, basin })
    }
}
