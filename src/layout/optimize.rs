//! Free positions: every element moves to lower the highest sidelobe over the scan region.
//!
//! L-BFGS minimises a norm of the sidelobes whose order rises from stage to stage, with penalties for spacing, aperture and
//! beamwidth whose weight rho rises alongside. What the penalties leave is then pushed out, so the first two hold exactly.

use nalgebra::DVector;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use super::area::evenly_chosen;
use super::boundary::{BoundarySpec, Room};
use super::factor::Variable;
use super::goals::{LayoutGoals, SPACINGS, SpacingGoal};
use super::neighbours::close_pairs;
use super::sidelobe_samples::{Levels, SidelobeSamples};
use super::sidelobes::{Found, SearchDetails, SidelobeSearch, SidelobeSpec};
use super::spacing::Spacing;
use super::{Layout, LayoutContext, LayoutOutcome};
use crate::antenna::{LengthUnit, Unit};
use crate::invalid::{Invalid, require};
use crate::numerics::{LEAST_POWER, Vec3, max_of, minimise_while};
use crate::progress::{Cost, Failure, Progress, Stopped};

#[derive(Clone, Copy)]
struct Stage {
    /// Of the norm on power.
    order: i32,
    /// Which of the `DENSITIES` it samples with.
    samples: usize,
    /// The penalties' weight for each element.
    rho: f64,
}

/// The samples across a lobe.
const DENSITIES: [f64; 4] = [2.0, 3.0, 4.0, 6.0];
const STAGES: [Stage; 6] = [
    Stage { order: 4, samples: 0, rho: 1.0 },
    Stage { order: 8, samples: 0, rho: 5.0 },
    Stage { order: 16, samples: 1, rho: 30.0 },
    Stage { order: 40, samples: 2, rho: 200.0 },
    Stage { order: 150, samples: 3, rho: 2000.0 },
    // Only a line's samples lie close enough for so sharp a norm to gain anything.
    Stage { order: 1000, samples: 3, rho: 20_000.0 },
];
/// The finest samples gain about a tenth of a decibel, and are left out where they would take more bytes than this.
const MAX_FINEST_BYTES: f64 = 5e7;
/// A stage has stalled when so many steps lower its cost by less than this share of the norm's own error, which is
/// about 1 / order; or by less than this many nepers of power, which is 0.01 dB, if that is less.
const STALL: (usize, f64, f64) = (20, 0.2, 0.0023);
/// The most steps in a stage. A large array takes only as many as fit its time limit, or else `STAGE_SECONDS`, down to the first
/// figure.
const MAX_STEPS: [f64; 2] = [60.0, 600.0];
const STAGE_SECONDS: f64 = 2.5;
/// About how many evaluations a stage takes.
const USUAL_STEPS: f64 = 120.0;
/// The penalties begin early, so that little is left to push out: by this share of the spacing, or by the second figure over
/// rho if that is less.
const MARGIN: [f64; 2] = [2e-3, 4.0];
/// The least rho for a search from the packing, whose elements must not pass through each other.
const CROWDED_RHO: f64 = 2000.0;
/// The most that a neper too much on the beam's rim costs. Unbounded, a width that is out of reach would burst the aperture.
const MAX_RIM_SLOPE: f64 = 30.0;
/// A start moves each element at random, by up to this share of the usual gap.
const SHAKE: f64 = 0.5;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct OptimizeSpec {
    #[schema(minimum = 2, maximum = 4096)]
    count: u32,
    /// Between any two elements.
    #[schema(exclusive_minimum = 0)]
    min_spacing: f64,
    #[serde(flatten)]
    boundary: BoundarySpec,
    /// Of the lengths in this request. Metres and millimetres need `frequency_hz`.
    #[serde(default)]
    unit: Unit,
    #[serde(flatten)]
    sidelobes: SidelobeSpec,
}

pub struct Optimize {
    spec: OptimizeSpec,
    lengths: LengthUnit,
    spacing: f64,
    room: Room,
    sidelobes: SidelobeSearch,
    /// Places for the elements that move, which are known to keep the limits.
    packed: Vec<Vec3>,
}

/// The logarithm of the `order`-norm of the sidelobes, which nears that of the highest as the order grows, with the beam's
/// penalty; and its slope by each sample's power.
fn pattern_cost(Levels { sidelobes, rim }: Levels, Stage { order, rho, .. }: Stage) -> (f64, Vec<f64>) {
    let top = max_of(sidelobes.iter().copied()).max(LEAST_POWER);
    // Samples that add under a ten-millionth of the highest are left out.
    let (negligible, mut total, mut slopes) =
        (top * 1e-7f64.powf(f64::from(order).recip()), LEAST_POWER, sidelobes);
    for slope in &mut slopes {
        let ratio = *slope / top;
        *slope = if *slope > negligible { ratio.powi(order - 1) } else { 0.0 };
        total += *slope * ratio;
    }
    slopes.iter_mut().for_each(|slope| *slope *= (top * total).recip());

    // Huber's smooth penalty on the rim's excesses: rho times their squares, until its slope nears the most.
    let knee = 0.5 * MAX_RIM_SLOPE / rho;
    let size = rim.iter().fold(knee, |size, (.., excess)| size.hypot(excess.max(0.0)));
    rim.iter().for_each(|&(n, power, excess)| slopes[n] = MAX_RIM_SLOPE * excess.max(0.0) / (size * power));
    (top.ln() + total.ln() / f64::from(order) + MAX_RIM_SLOPE * (size - knee), slopes)
}

impl Optimize {
    fn positions_of(&self, x: &DVector<f64>) -> Vec<Vec3> {
        let point = |parts: &[f64]| Vec3::from_fn(|axis, _| parts.get(axis).copied().unwrap_or(0.0));
        x.as_slice().chunks(self.room.boundary.dimensions()).map(point).collect()
    }

    /// The sidelobes' norm plus the penalties, and its gradient.
    fn cost(
        &self,
        samples: &SidelobeSamples,
        stage: Stage,
        x: &DVector<f64>,
        gradient: &mut DVector<f64>,
    ) -> f64 {
        let (moving, spacing, dimensions) =
            (self.positions_of(x), self.spacing, self.room.boundary.dimensions());
        let local = self.sidelobes.spread.local(&[&moving[..], &self.room.fixed].concat());
        let field = samples.grid.field(&local, &vec![1.0; local.len()]);
        let (mut value, slopes) = pattern_cost(samples.levels(&field), stage);
        let by_axis = field.gradients(&slopes, &[Variable::X, Variable::Y][..dimensions]);
        gradient.iter_mut().enumerate().for_each(|(n, slot)| *slot = by_axis[n % dimensions][n / dimensions]);

        let rho = stage.rho / (local.len() as f64 * spacing.min(1.0).powi(2));
        let margin = spacing * MARGIN[0].min(MARGIN[1] / stage.rho);
        let mut push = |violation: Vec3, elements: &[(usize, f64)]| {
            value += rho * violation.norm_squared();
            for (&(element, sign), axis) in
                elements.iter().flat_map(|own| (0..dimensions).map(move |axis| (own, axis)))
            {
                gradient[dimensions * element + axis] += 2.0 * rho * sign * violation[axis];
            }
        };
        for (element, position) in moving.iter().enumerate() {
            self.room.boundary.trespasses(position, margin, |step| push(step, &[(element, 1.0)]));
        }
        for (a, b) in close_pairs(&moving, spacing + margin) {
            let gap = moving[a] - moving[b];
            push(gap * (1.0 - (spacing + margin) / gap.norm().max(1e-12)), &[(a, 1.0), (b, -1.0)]);
        }
        value
    }

    fn densities(&self) -> &'static [f64] {
        let finest = self.sidelobes.pattern_cost(self.spec.count as usize, DENSITIES[DENSITIES.len() - 1]);
        &DENSITIES[..DENSITIES.len() - usize::from(finest.bytes > MAX_FINEST_BYTES)]
    }

    /// Each stage, with its samples' number and the cost of one evaluation: a pattern and its adjoint.
    fn stages(&self) -> impl Iterator<Item = (Stage, Cost)> {
        let edges = 1e-8 * (self.packed.len() * self.room.boundary.sides()) as f64;
        let count = STAGES.len() - usize::from(self.sidelobes.spread.axis.is_none());
        STAGES.into_iter().take(count).map(move |stage| {
            let samples = stage.samples.min(self.densities().len() - 1);
            let one = self.sidelobes.pattern_cost(self.spec.count as usize, DENSITIES[samples]);
            (Stage { samples, ..stage }, Cost { seconds: 2.0 * one.seconds + edges, ..one })
        })
    }

    /// Goes through the stages from these places, with penalties no weaker than `min_rho`. It adds to `work`, and gives the
    /// places that it reaches if they can be made to keep the limits.
    fn descend(
        &self,
        from: &[Vec3],
        min_rho: f64,
        samples: &[SidelobeSamples],
        work: &mut f64,
        progress: &Progress,
    ) -> Result<Option<Vec<Vec3>>, Stopped> {
        let dimensions = self.room.boundary.dimensions();
        let mut x = DVector::from_fn(dimensions * from.len(), |n, _| from[n / dimensions][n % dimensions]);
        for (stage, one) in self.stages() {
            let stage = Stage { rho: stage.rho.max(min_rho), ..stage };
            let seconds = self.sidelobes.time_limit_s.unwrap_or(STAGE_SECONDS);
            let max_steps = (seconds / one.seconds).clamp(MAX_STEPS[0], MAX_STEPS[1]) as usize;
            let evaluate = |x: &DVector<f64>, gradient: &mut DVector<f64>| {
                // Out of time, the descent ends where it is.
                progress.check().map_err(Some)?;
                *work += one.seconds;
                (!progress.out_of_time())
                    .then(|| self.cost(&samples[stage.samples], stage, x, gradient))
                    .ok_or(None)
            };
            let is_gaining = |values: &[f64]| {
                let (last, earlier) = (values.len() - 1, values.len().checked_sub(1 + STALL.0));
                last < max_steps
                    && earlier.is_none_or(|earlier| {
                        values[earlier] - values[last] > (STALL.1 / f64::from(stage.order)).min(STALL.2)
                    })
            };
            if let Err(Some(stopped)) =
                minimise_while(&mut x, 0.5 * self.spacing.max(0.5), evaluate, is_gaining)
            {
                return Err(stopped);
            }
        }
        Ok(self.room.boundary.enforce_limits(self.positions_of(&x), self.spacing))
    }

    /// One search, from the `best` places so far or from a scatter. Where the elements are too crowded to settle from there, it
    /// starts again from the packing.
    fn search(
        &self,
        mut random: ChaCha8Rng,
        best: Option<&Vec<Vec3>>,
        samples: &[SidelobeSamples],
        progress: &Progress,
    ) -> Result<Found<Vec<Vec3>>, Stopped> {
        let mut from =
            best.cloned().unwrap_or_else(|| self.room.boundary.scatter(self.packed.len(), &mut random));
        let gap = Spacing::of(&[&from[..], &self.room.fixed].concat()).mean.max(self.spacing);
        let shake = SHAKE * gap * random.random_range(0.3..1.0);
        from.iter_mut()
            .flatten()
            .for_each(|coordinate| *coordinate += shake * random.random_range(-1.0..1.0));
        let mut work = 0.0;
        let moved = match self.descend(&from, 0.0, samples, &mut work, progress)? {
            None => self.descend(&self.packed, CROWDED_RHO, samples, &mut work, progress)?,
            settled => settled,
        };
        let state = moved.unwrap_or_else(|| self.packed.clone());
        Ok(Found { positions: [&self.room.fixed[..], &state].concat(), state, work, is_cut_short: false })
    }
}

impl Layout for Optimize {
    type Spec = OptimizeSpec;
    type Details = SearchDetails;

    fn new(spec: OptimizeSpec, setting: &LayoutContext) -> Result<Self, Invalid> {
        let (lengths, count) = (LengthUnit::new(spec.unit, setting.frequency_hz)?, spec.count as usize);
        let spacing = lengths.length(spec.min_spacing, "/min_spacing", SPACINGS)?;
        let room = spec.boundary.resolve(spacing, &lengths)?;
        let sidelobes = spec.sidelobes.resolve(setting, room.boundary.spread(), count)?;
        sidelobes.require_room(count, room.pointer)?;
        let fixed = room.fixed.len();
        require(fixed < count, "/count", format_args!("must be more than the {fixed} fixed positions"))?;
        let packing = room.boundary.packing(spacing, count - fixed);
        let detail = format_args!(
            "is more than fit: the closest regular packing holds {} at this min_spacing",
            fixed + packing.len()
        );
        require(count <= fixed + packing.len(), "/count", detail)?;
        Ok(Self { packed: evenly_chosen(&packing, count - fixed), spec, lengths, spacing, room, sidelobes })
    }

    fn cost(&self) -> Cost {
        let stage = |(_, one): (Stage, Cost)| Cost { seconds: USUAL_STEPS * one.seconds, ..one };
        self.sidelobes.cost(self.stages().map(stage).fold(Cost::default(), std::ops::Add::add))
    }

    fn goals(&self) -> LayoutGoals {
        let spacing = Some(SpacingGoal { given: self.spec.min_spacing, unit: self.lengths });
        LayoutGoals { scan: Some(self.sidelobes.goals.clone()), rings: Vec::new(), spacing }
    }

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<SearchDetails>, Failure> {
        progress.stage("optimising", 0.9);
        progress.allow_overtime();
        // Elements stray a little outside the outline before its penalty brings them back.
        let reach = self
            .sidelobes
            .spread
            .reach
            .map(|reach| if reach > 0.0 { reach + 1.0 + self.spacing } else { 0.0 });
        let samples = |&density: &f64| {
            progress
                .check()
                .map(|()| self.sidelobes.samples(density).for_elements(self.spec.count as usize, reach))
        };
        let samples: Vec<_> = self.densities().par_iter().map(samples).collect::<Result<_, _>>()?;
        let (placed, _) =
            self.sidelobes.run(|random, best| self.search(random, best, &samples, progress), progress)?;

        Ok(placed)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::antenna::Element;
    use crate::numerics::seeded;
    use crate::testing::{assert_near, spec};

    #[test]
    fn the_costs_gradient_matches_differences_with_every_penalty_in_play() {
        let setting = LayoutContext {
            element: Element::ISOTROPIC,
            frequency_hz: None,
            max_scan_deg: Some(30.0),
            steer: None,
            time_limit_s: None,
        };
        let hole = json!([{"kind": "circle", "center": [0.5, 0.1], "radius": 0.6}]);
        for aperture in [
            json!({"aperture_radius": 1.5}),
            json!({"aperture_size": [3, 2]}),
            json!({"aperture_length": 9, "keep_out": hole, "fixed_positions": [[-1, 0]]}),
            json!({"aperture_polygon": [[-3, -2], [3, -2], [0, 0], [0, 3]], "keep_out": hole, "fixed_positions": [[-1, 0]]}),
        ] {
            let mut request = json!({"count": 8, "min_spacing": 0.8, "max_beamwidth_deg": 10});
            request.as_object_mut().unwrap().extend(aperture.as_object().unwrap().clone());
            let optimize = Optimize::new(spec(request), &setting).unwrap();
            let (samples, mut random) = (optimize.sidelobes.samples(3.0), seeded(1));
            let unknowns = optimize.packed.len() * optimize.room.boundary.dimensions();
            let x = DVector::from_fn(unknowns, |_, _| random.random_range(-1.7..1.7));
            assert!(!close_pairs(&optimize.positions_of(&x), 0.8).is_empty());
            let (mut gradient, stage) = (x.clone(), Stage { order: 3, samples: 0, rho: 20.0 });
            optimize.cost(&samples, stage, &x, &mut gradient);
            for index in 0..unknowns {
                let value = |step: f64| {
                    let mut moved = x.clone();
                    moved[index] += step;
                    optimize.cost(&samples, stage, &moved, &mut x.clone())
                };
                assert_near((value(1e-5) - value(-1e-5)) / 2e-5, gradient[index], 1e-4);
            }
        }
    }
}
