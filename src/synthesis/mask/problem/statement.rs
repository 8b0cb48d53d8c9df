//! What both methods share: the constraints with their samples, and the order of merit among designs.

use rayon::prelude::*;

use super::constraint::{Constraint, Reference, Scale, Scales, TIERS, Tier};
use super::error_margin::ErrorMargin;
use super::illumination::Illumination;
use super::main_lobes::MainLobes;
use super::search_points::SearchPoints;
use crate::antenna::{Feed, PortStates, Response};
use crate::design::ErrorsSpec;
use crate::numerics::{Complex64, LEAST_FIELD, NEPER, Vec3, max_of, min_of};
use crate::pattern::Intent;
use crate::progress::{Failure, Progress};
use crate::synthesis::mask::settings::SETTINGS;

/// The most samples of all the constraints together.
const MAX_POINTS: usize = 8_000_000;
/// The most entries in all the first members' rows, at 8 bytes each.
pub const MAX_ENTRIES: usize = 24_000_000;
/// With no sidelobe level asked for, the main lobes are as wide as for the first level. A limit on the loss limits the
/// taper too, and then they may be as wide as for the second.
const OPEN_SIDELOBES_DB: [f64; 2] = [-25.0, -50.0];

/// A field that is lost in the errors' margin still counts by this share, or nothing would raise it.
const LOST_IN_ERRORS: f64 = 0.01;

/// The antenna at one frequency and one aim, with a pattern of one component.
pub struct Scenario<'a> {
    /// Over the design frequency.
    pub ratio: f64,
    /// Whether it is at the design's own frequency and aim.
    pub is_nominal: bool,
    pub response: Response<'a>,
    /// Where the beams are.
    pub intent: Intent,
}

/// One direction of one constraint. Its level, times the scale, is `factor` |F| + `margin` |w|.
#[derive(Clone, Copy)]
pub struct Node {
    pub direction: Vec3,
    pub factor: f64,
    /// For random errors. It is negative for a lower bound.
    pub margin: f64,
}

impl Node {
    pub fn level(&self, size: f64, norm: f64) -> f64 {
        (self.factor * size + self.margin * norm).max(LOST_IN_ERRORS * self.factor * size).max(LEAST_FIELD)
    }

    /// The derivative of the level's logarithm by that of |F|. The rest of 1 is that by the logarithm of |w|.
    pub fn field_share(&self, size: f64, norm: f64) -> f64 {
        let (own, whole) = (self.factor * size, self.factor * size + self.margin * norm);
        if whole > LOST_IN_ERRORS * own { own / whole } else { 1.0 }
    }
}

/// Weights that the ports' ranges allow, and how they stand on the continuous pattern.
#[derive(Clone)]
pub struct Candidate {
    pub weights: Vec<Complex64>,
    /// The field of each reference.
    pub references: Vec<f64>,
    /// The least slack at which each constraint holds.
    pub violations: Vec<f64>,
    /// Where each constraint is worst. A mean has no such place.
    pub worst_at: Vec<Option<Vec3>>,
    /// Whether the phase winds round a null within a region that must be lit. No small step removes such a null.
    pub has_vortex: bool,
}

/// What a problem is made from.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    /// The first is the design's own.
    pub scenarios: &'a [Scenario<'a>],
    /// Whether they stand for more operating points than their own.
    pub are_samples: bool,
    /// In the order of their scenarios.
    pub constraints: &'a [Constraint],
    pub states: PortStates,
    pub allows_superdirective: bool,

    pub reference_beam: Option<Vec3>,
    pub errors: Option<ErrorsSpec>,
    pub progress: &'a Progress,
}

pub struct Problem<'a> {
    pub constraints: &'a [Constraint],
    /// That of each constraint.
    pub scales: Vec<Scale>,
    pub feed: &'a Feed,
    pub states: PortStates,
    pub allows_superdirective: bool,
    pub progress: &'a Progress,
    pub scenarios: &'a [Scenario<'a>],
    pub are_samples: bool,
    /// Of each scenario that has a limit on the sidelobes.
    pub main_lobes: Vec<Option<MainLobes>>,
    pub search_points: Vec<SearchPoints<'a>>,
    pub illumination: Illumination,
    /// The first is the design frequency's 0 dB.
    pub references: Vec<Reference>,
    /// The most that the norm of the excitations may be, over the first reference.
    pub max_norm: f64,
    /// The port whose amplitude stands in for the largest in an upper limit on the EIRP. That errs on the safe side, and
    /// leaves the other ports free to be turned down.
    pub leading_port: usize,
    errors: Option<ErrorMargin>,
}

/// The port that a taper would drive hardest: of those that serve the first beam about best, the one nearest to their middle.
fn leading_port(response: &Response, intent: &Intent) -> usize {
    let fields = response.element_sizes(&intent.pointing().unwrap_or(response.facing()));
    let elements = response.feed.branches.iter().zip(fields).zip(response.positions());
    let mut ports = Vec::from_iter(
        elements.filter_map(|((branch, field), p)| branch.map(|(port, a)| (port, a * field, *p))),
    );
    let best = max_of(ports.iter().map(|(_, field, _)| *field));
    ports.retain(|(_, field, _)| *field >= 0.9 * best);
    let middle = ports.iter().map(|(.., p)| p).sum::<Vec3>() / ports.len() as f64;
    ports
        .iter()
        .min_by(|a, b| (a.2 - middle).norm().total_cmp(&(b.2 - middle).norm()))
        .map_or(0, |(port, ..)| *port)
}

/// About how many directions a problem with so many ports holds at first.
pub fn first_members(ports: usize) -> usize {
    SETTINGS.members_per_port * (ports + SETTINGS.min_first_members)
}

/// About how many lobes must keep to the limits. A lobe holds two first members. Across a band more lobes pass through each
/// region of its own, and each of those can peak anywhere on its way, which counts twice.
fn lobes_held(scenarios: &[Scenario], constraints: &[Constraint], search_points: &[SearchPoints]) -> f64 {
    let ratios = || scenarios.iter().map(|scenario| scenario.ratio);
    let (low, high, aperture) = (min_of(ratios()), max_of(ratios()), scenarios[0].response.aperture());
    let lobes = |(Constraint { region, .. }, searched): (&Constraint, &SearchPoints)| {
        let passing = aperture.beamwidths_between(&(low * region.centre), &(high * region.centre));
        0.5 * searched.first.len() as f64 + if region.is_complement() { 0.0 } else { 2.0 * passing }
    };
    constraints
        .iter()
        .zip(search_points)
        .filter(|(constraint, _)| scenarios[constraint.scenario].is_nominal)
        .map(lobes)
        .sum()
}

impl<'a> Problem<'a> {
    /// It has no limit on the norm yet.
    pub fn new(statement: Statement<'a>) -> Result<Self, Failure> {
        let Statement {
            scenarios, are_samples, constraints, states, allows_superdirective, progress, ..
        } = statement;
        let Scenario { response: nominal, intent, .. } = &scenarios[0];
        let limits_loss =
            constraints.iter().any(|constraint| constraint.is_loss() && constraint.tier == Tier::Numbered);
        let sidelobe_db =
            constraints.iter().find(|constraint| constraint.is_on_sidelobes()).map(|constraint| {
                match constraint.tier {
                    Tier::Numbered => constraint.figure_db(0.0),
                    _ => OPEN_SIDELOBES_DB[usize::from(limits_loss)],
                }
            });
        let wanted = first_members(nominal.feed.ports());
        let main_lobes = Vec::from_iter(scenarios.iter().enumerate().map(
            |(number, Scenario { response, intent, .. })| {
                let has_limit = constraints.iter().any(|own| own.scenario == number && own.is_on_sidelobes());
                sidelobe_db
                    .filter(|_| has_limit)
                    .map(|level_db| MainLobes::new(response, &intent.beams, level_db))
            },
        ));

        let affordable =
            MAX_ENTRIES / scenarios.iter().map(|scenario| scenario.response.row_width()).fold(1, usize::max);
        let wide = constraints.iter().filter(|constraint| constraint.region.is_complement()).count().max(1);
        let (mut search_points, mut points, mut members) = (Vec::new(), 0, 0);
        for constraints in constraints.chunks(rayon::current_num_threads()) {
            progress.check()?;
            let done = search_points.len();
            search_points.par_extend(constraints.par_iter().map(|constraint| {
                SearchPoints::new(
                    &scenarios[constraint.scenario].response,
                    constraint,
                    main_lobes[constraint.scenario].as_ref(),
                    SETTINGS.first_spacing,
                    wanted.min(affordable / wide),
                )
            }));
            for SearchPoints { search, first, .. } in &search_points[done..] {
                (points, members) =
                    (points + search.as_ref().map_or(0, |search| search.points.len()), members + first.len());
            }
            if points > MAX_POINTS || members > 3 * affordable {
                let why = "The goals' regions hold too many lobes of this aperture between them: use fewer or smaller ones.";
                return Err(Failure::NoSolution(why.into()));
            }
        }

        let mut references = vec![Reference { scenario: 0, beam: statement.reference_beam }];
        let scales =
            Vec::from_iter(constraints.iter().map(|constraint| constraint.scale_among(&mut references)));
        let illumination = Illumination::new(
            nominal,
            (constraints, &scales, &search_points),
            |own| scenarios[own.scenario].is_nominal,
            statement.reference_beam,
        );
        let errors = statement.errors.map(|errors| {
            let lobes = lobes_held(scenarios, constraints, &search_points);
            ErrorMargin::new(&errors, lobes, nominal, intent.beams.iter().map(|beam| beam.centre))
        });
        Ok(Self {
            leading_port: leading_port(nominal, intent),
            constraints,
            scales,
            feed: nominal.feed,
            states,
            allows_superdirective,
            progress,
            scenarios,
            are_samples,
            main_lobes,
            search_points,
            illumination,
            references,
            max_norm: f64::INFINITY,
            errors,
        })
    }

    /// At the design's own frequency and aim.
    pub fn response(&self) -> &'a Response<'a> {
        &self.scenarios[0].response
    }

    /// In a constraint's scenario.
    pub fn response_of(&self, constraint: &Constraint) -> &'a Response<'a> {
        &self.scenarios[constraint.scenario].response
    }

    /// Those beyond which a constraint holds, if it is on the sidelobes.
    pub fn main_lobes_of(&self, constraint: &Constraint) -> Option<&MainLobes> {
        self.main_lobes[constraint.scenario].as_ref().filter(|_| constraint.is_on_sidelobes())
    }

    /// Each with its number.
    pub fn constraints_in(&self, scenario: usize) -> impl Iterator<Item = (usize, &'a Constraint)> + use<'a> {
        let [first, end] = [scenario, scenario + 1]
            .map(|scenario| self.constraints.partition_point(|constraint| constraint.scenario < scenario));
        (first..end).zip(&self.constraints[first..end])
    }

    pub fn has_errors(&self) -> bool {
        self.errors.is_some()
    }

    /// Whether a region's EIRP is to be raised at a given power for each port. The amplitudes then want to be even, so the
    /// phase must spread the beam, and it can do so in many ways.
    pub fn spreads_full_power(&self) -> bool {
        let mut scaled = self.constraints.iter().zip(&self.scales);
        scaled.any(|(constraint, scale)| *scale == Scale::LargestAmplitude && constraint.lights_a_region())
    }

    /// Whether a loss or an EIRP is counted from the largest amplitude, so that even amplitudes are worth having.
    pub fn counts_amplitudes(&self) -> bool {
        self.scales.contains(&Scale::LargestAmplitude)
    }

    /// The limit on the norm that a proof of infeasibility assumes. One port alone is no superdirective design, and takes as
    /// many times the power of a beam as there are ports.
    pub fn widest_norm(&self) -> f64 {
        self.max_norm * (self.feed.ports() as f64).sqrt()
    }

    /// Whether the guard against superdirectivity holds a design back.
    pub fn guard_binds(&self, design: &Candidate) -> bool {
        self.feed.norm(&design.weights) > 0.98 * self.max_norm * design.references[0]
    }

    /// Whether it is one beam under upper limits, with free weights. The beam must be one complex field, and the same in every scenario.
    pub fn is_convex(&self) -> bool {
        let [Reference { beam: Some(beam), .. }] = self.references[..] else { return false };
        self.states.is_free()
            && self.response().is_scalar()
            && self.constraints.iter().all(|constraint| constraint.is_convex_about(beam))
    }

    /// About how far under the beam the upper limit of this number lies, as a ratio of fields. For one on the EIRP, the beam is
    /// taken to have every element in phase.
    pub fn relative_limit(&self, index: usize) -> f64 {
        let constraint = &self.constraints[index];
        if !constraint.is_absolute_ceiling() {
            return constraint.limit(0.0);
        }
        let (response, beams) = (self.response(), &self.scenarios[0].intent.beams);
        let beam = max_of(beams.iter().map(|beam| response.coherent_field(&beam.centre)));
        let uniform = Scales::new(Vec::new(), (response.positions().len() as f64).sqrt());
        constraint.limit(0.0) * uniform[self.scales[index]] / beam
    }

    /// `weight` is the root of the direction's weight in a mean, and otherwise 1.
    pub fn node(&self, constraint: &Constraint, direction: Vec3, weight: f64) -> Node {
        let factor = weight * constraint.factor(&direction);
        let margin = self.errors.as_ref().map_or(0.0, |errors| {
            let Scenario { response, ratio, .. } = &self.scenarios[constraint.scenario];
            constraint.sign()
                * factor
                * errors.toward(response, *ratio, &direction, constraint.reference().is_some())
        });
        Node { direction, factor, margin }
    }

    /// The tiers that have constraints.
    pub fn tiers(&self) -> impl Iterator<Item = Tier> {
        TIERS.into_iter().filter(|tier| self.constraints.iter().any(|constraint| constraint.tier == *tier))
    }

    /// The largest of a tier's violations.
    pub fn worst(&self, violations: &[f64], tier: Tier) -> f64 {
        max_of(
            self.constraints
                .iter()
                .zip(violations)
                .filter(|(constraint, _)| constraint.tier == tier)
                .map(|(_, violation)| *violation),
        )
    }

    /// The slack at which a tier needs no more work: its goals are met, or are as good as anyone could use.
    pub fn enough(&self, tier: Tier) -> f64 {
        match tier {
            // Between the operating points that are held, the goals need a little room.
            Tier::Numbered if self.are_samples => -SETTINGS.proved_db * NEPER,
            Tier::Numbered => 0.0,
            _ => self
                .constraints
                .iter()
                .filter(|constraint| constraint.tier == tier)
                .map(Constraint::useful_slack)
                .fold(f64::INFINITY, f64::min),
        }
    }

    pub fn meets_numbers(&self, design: &Candidate) -> bool {
        self.worst(&design.violations, Tier::Numbered) <= 0.0
    }

    /// The first tier that a design leaves work in, and its slack there.
    pub fn unfinished(&self, design: &Candidate) -> Option<(Tier, f64)> {
        let mut slacks = self.tiers().map(|tier| (tier, self.worst(&design.violations, tier)));
        slacks.find(|(tier, slack)| *slack > self.enough(*tier))
    }

    /// Whether `design` is better than `other`.
    pub fn prefers(&self, design: &Candidate, other: &Candidate) -> bool {
        match (self.unfinished(design), self.unfinished(other)) {
            (Some(ours), Some(theirs)) => ours.0 > theirs.0 || ours.0 == theirs.0 && ours.1 < theirs.1,
            (ours, theirs) => ours.is_none() && theirs.is_some(),
        }
    }
}
