//! One descent from one start, a round at a time.
//!
//! A round is a burst of L-BFGS on the penalty, an update of the multipliers, and an inspection of the continuous
//! pattern that brings its worst points into the working set. The tiers of goals are served in turn.

use super::demand::{Base, Bound, Demand, Tier, Window};
use super::penalty::{Chart, Constraint, Freedom, Hold, Penalty, Restraint, STRIDE, Source, State};
use super::problem::{Design, Finding, Problem, Reach};
use super::working_set;
use crate::numerics::lbfgs::minimise;
use crate::numerics::{Complex64, Vec3};
use crate::progress::Stopped;

/// How stiff the penalty is in a tier's first round, and by what factor it stiffens in each.
#[derive(Clone, Copy)]
pub struct Pace(f64, f64);

impl Pace {
    pub const BRISK: Self = Self(4.0, 1.4);
    /// Leaves the weights free for longer, and so finds better minima of hard problems.
    pub const GENTLE: Self = Self(0.5, 1.3);
}

/// The first pull toward gain, where no beam asks for any. It fades, so that it cannot cost a goal.
const GAIN_PULL: f64 = 0.02;
const FIRMEST: f64 = 200.0;
const MOST_ROUNDS: usize = 60;
const BURSTS_TO_MOVE: usize = 4;
/// The level below which a null starts softer than its depth suggests.
const SOFT_LEVEL: f64 = 0.1;
/// The rounds over which a floor on the amplitudes rises.
const FLOOR_ROUNDS: f64 = 8.0;
/// A burst is longer where one evaluation takes fewer complex products than this.
const CHEAP: usize = 100_000;

/// The furthest that a phase moves in one step, in radians.
const REACH: f64 = 0.5;
/// A gain in slide smaller than this, about 0.005 dB, is no progress. Where only a local optimum is to be had, it
/// takes several times as much.
const PROGRESS: f64 = 6e-4;
/// How far inside its bounds a goal is held while a later tier is served.
const MARGIN: f64 = 1e-3;
/// How far a main lobe may reach at first and at most, in widths that suit the sidelobes asked for.
const CAP: std::ops::RangeInclusive<f64> = 1.0..=1.7;

pub struct Run<'a> {
    pub problem: &'a Problem<'a>,
    pub state: State,
    pub freedoms: Vec<Freedom>,
    pub penalty: Penalty,
    /// The best so far: it keeps the earlier tiers, and has the least excess in the current one.
    pub best: Design,
    tier: Tier,
    /// The excess that each finished tier must keep.
    kept: Vec<(Tier, f64)>,
    pub is_done: bool,
    /// Whether a tier ended on its last round while it was still moving.
    pub is_capped: bool,
    /// The current tier's excess after each round.
    pub history: Vec<f64>,
    /// Each demand's share of the pull against the numbered goals, when those could not all be met.
    binding: Vec<f64>,
    pace: Pace,
    /// Rounds in this tier, and since it last made progress.
    age: usize,
    stalled: usize,
    /// Each demand's margin as a multiple of [`MARGIN`].
    margins: Vec<f64>,
    /// The least scale of each demand's stiffness. Held as firmly as its depth suggests, a null would let the
    /// weights only creep; so it starts soft, and hardens while it lags.
    softness: Vec<f64>,
    pub reach: Reach,
}

impl<'a> Run<'a> {
    pub fn new(problem: &'a Problem<'a>, start: &[Complex64], pace: Pace) -> Result<Self, Stopped> {
        let reach = Reach { cap: *CAP.start(), pins: Vec::new() };
        let (best, findings) = problem.inspect(start, &reach)?;
        let soft = |demand: &Demand| {
            if matches!(demand.bound, Bound::AtMost { .. }) && !demand.region.is_complement() {
                SOFT_LEVEL
            } else {
                0.0
            }
        };
        let freedom = if problem.hardware.phase_only { Freedom::Phase } else { Freedom::Both };
        let mut run = Self {
            problem,
            state: State { weights: Vec::new(), reference: 0.0, slide: 0.0 },
            freedoms: vec![freedom; start.len()],
            penalty: Penalty {
                constraints: Vec::new(),
                holds: Vec::new(),
                amplitudes: None,
                norm: None,
                anchor: 0.0,
                gain_pull: 0.0,
            },
            best,
            tier: problem.tiers()[0],
            kept: Vec::new(),
            is_done: false,
            is_capped: false,
            history: Vec::new(),
            binding: Vec::new(),
            pace,
            age: 0,
            stalled: 0,
            margins: vec![1.0; problem.demands.len()],
            softness: problem.demands.iter().map(soft).collect(),
            reach,
        };
        run.begin_tier(&findings);
        run.advance(false)?;
        Ok(run)
    }

    /// Starts the current tier from the best design, whose `findings` these are.
    fn begin_tier(&mut self, findings: &[Finding]) {
        let Problem { hardware, demands, norm_limit, .. } = self.problem;
        let slide = self.problem.excess(&self.best, self.tier).max(self.problem.enough(self.tier));
        let slide = if self.tier == Tier::Numbered { slide.min(0.5) } else { slide };
        self.state = State { weights: self.best.weights.clone(), reference: self.best.reference.ln(), slide };
        (self.age, self.stalled) = (0, 0);
        self.penalty.constraints.iter_mut().for_each(|constraint| constraint.multiplier = 0.0);

        let restraint = |count: usize| Restraint {
            window: Window { low: f64::NEG_INFINITY, high: 1.0, low_rate: 0.0, high_rate: 0.0 },
            stiffness: 1.0,
            multipliers: vec![0.0; count],
        };
        let counts_loss =
            demands.iter().any(|demand| demand.tier <= self.tier && matches!(demand.base, Base::Full(_)));
        let bounded = !hardware.phase_only && (counts_loss || hardware.floor > 0.0 || hardware.is_discrete());

        self.penalty.amplitudes = bounded.then(|| restraint(hardware.ports()));
        self.penalty.norm = norm_limit.is_finite().then(|| restraint(1));
        self.prepare(findings);
    }

    /// Sets the stiffness of every term for the next burst, and renews the working set.
    pub fn prepare(&mut self, findings: &[Finding]) {
        let firmness = (self.pace.0 * self.pace.1.powi(self.age as i32)).min(FIRMEST);
        let hold = |(index, (demand, finding)): (usize, (&Demand, &Finding))| {
            let kept = self.kept.iter().find(|(tier, _)| *tier == demand.tier);
            let slide = kept.map(|(_, excess)| excess - MARGIN * self.margins[index]);
            // A goal that is far off is held softly at first, as a null must be if the phases are to move at all.
            let target = slide.unwrap_or(self.state.slide);
            let scale = match demand.bound {
                Bound::AtLeast { .. } => demand.bound.scale(target),
                _ => demand.bound.scale(finding.excess.max(target)),
            };
            let scale = scale.max(self.softness[index]);
            let crowd = (self.problem.probes[index].points.len() as f64).sqrt();
            (demand.tier <= self.tier)
                .then_some(Hold { slide, stiffness: firmness / (crowd * scale * scale) })
        };
        self.penalty.holds = self.problem.demands.iter().zip(findings).enumerate().map(hold).collect();

        self.penalty.anchor = self.state.slide;
        self.penalty.gain_pull = GAIN_PULL * 0.75f64.powi(self.age as i32);
        if let Some(amplitudes) = &mut self.penalty.amplitudes {
            amplitudes.stiffness = 32.0 * firmness / self.freedoms.len() as f64;
            // A weight cannot cross zero once there is a floor, so a fresh start meets it only gradually. It lies a
            // little above the true one, so that what the multipliers leave need not be clipped.
            let risen = (self.history.len() as f64 / FLOOR_ROUNDS).min(1.0);
            amplitudes.window.low = risen * self.problem.hardware.floor.powf(0.997);
        }
        if let Some(norm) = &mut self.penalty.norm {
            norm.stiffness = 4.0 * firmness;
        }
        working_set::refresh(
            self.problem,
            &mut self.penalty,
            findings,
            self.reach.cap,
            self.tier != Tier::Numbered || self.age > 12,
        );
    }

    /// One burst and one update of the multipliers. Returns the design reached, and how it stands.
    pub fn descend(&mut self) -> Result<(Design, Vec<Finding>), Stopped> {
        let (problem, chart) = (self.problem, Chart { origin: &self.state, freedoms: &self.freedoms });
        let mut x = chart.zeros();
        let products = (self.penalty.constraints.len() + 50) * (self.freedoms.len() + 32);
        let iterations = (20 + 10 * self.age).min(60) * (CHEAP / products).clamp(1, 5);
        minimise(&mut x, iterations, REACH, |x, gradient| {
            problem.progress.check()?;
            let state = chart.state(x);
            let slope = self.penalty.slope(problem, &state);
            chart.gradient(&state, &slope, gradient);
            Ok(slope.value)
        })?;
        self.state = chart.state(&x);
        self.penalty.update_multipliers(problem, &self.state);
        problem.inspect(&self.state.weights, &self.reach)
    }

    pub fn round(&mut self) -> Result<(), Stopped> {
        let before = self.state.slide;
        let (design, findings) = self.descend()?;
        let (excess, best) =
            (self.problem.excess(&design, self.tier), self.problem.excess(&self.best, self.tier));
        let keeps = self.kept.iter().all(|(tier, kept)| self.problem.excess(&design, *tier) <= *kept);
        self.age += 1;
        self.history.push(excess);

        // Far from the goals, only progress in proportion is worth the time.
        let worthwhile = if self.tier == Tier::Numbered {
            PROGRESS.max(0.01 * best)
        } else if self.problem.is_convex {
            PROGRESS
        } else {
            8.0 * PROGRESS
        };
        let moves =
            keeps && excess < best - worthwhile || (self.state.slide - before).abs() > 10.0 * worthwhile;
        self.stalled = if moves { 0 } else { self.stalled + 1 };
        let settled = keeps
            && (excess - self.state.slide).abs() < PROGRESS
            && (self.state.slide - before).abs() < 0.2 * PROGRESS;
        self.widen_margins(&design, before);
        self.harden(&design);
        if keeps && excess < best {
            self.best = design;
        }
        self.widen_main_lobes(&findings);
        self.narrow_main_lobes(&findings);
        self.prepare(&findings);
        let at_rest = settled && self.age > 4 || self.stalled >= if keeps { 6 } else { 24 };
        let is_wanting = self.problem.excess(&self.best, self.tier) > self.problem.enough(self.tier);
        self.is_capped |= !at_rest && is_wanting && self.age >= MOST_ROUNDS;
        self.advance(at_rest || self.age >= MOST_ROUNDS)
    }

    /// Hardens each soft demand that lags behind its bound, and keeps the slide from running ahead of them all.
    fn harden(&mut self, design: &Design) {
        let mut leading = f64::INFINITY;
        for ((hold, excess), softness) in
            self.penalty.holds.iter().zip(&design.excesses).zip(&mut self.softness)
        {
            let Some(Hold { slide, .. }) = hold else { continue };
            if *excess > slide.unwrap_or(self.state.slide) + 0.2 && self.age >= 3 {
                *softness *= 0.6;
            }
            if slide.is_none() {
                leading = leading.min(*excess);
            }
        }
        self.state.slide = self.state.slide.max(leading - STRIDE);
    }

    /// The multipliers close in on a bound from outside. Once the slide has settled or stalled, a kept goal that is
    /// still outside is held further in.
    fn widen_margins(&mut self, design: &Design, slide_before: f64) {
        if self.age < 10
            || self.age < 25 && self.stalled < 4 && (self.state.slide - slide_before).abs() > 10.0 * PROGRESS
        {
            return;
        }
        for ((demand, excess), margin) in
            self.problem.demands.iter().zip(&design.excesses).zip(&mut self.margins)
        {
            if let Some((_, kept)) =
                self.kept.iter().find(|(tier, kept)| *tier == demand.tier && excess > kept)
            {
                *margin =
                    (*margin + 0.5 * (excess - kept) / MARGIN + 0.5).min(2.0 * *margin + 2.0).min(100.0);
            }
        }
    }

    /// Lets the main lobes reach further if their skirts are what holds a numbered sidelobe goal back.
    fn widen_main_lobes(&mut self, findings: &[Finding]) {
        let (mut on_skirts, mut in_all) = (0.0, 0.0);
        for Constraint { demand, source, multiplier, .. } in &self.penalty.constraints {
            if self.problem.demands[*demand].spares_main_lobes {
                in_all += multiplier;
                if matches!(source, Source::Sample(cell) if findings[*demand].basin[*cell]) {
                    on_skirts += multiplier;
                }
            }
        }
        if self.tier == Tier::Numbered
            && self.age > 3
            && self.stalled > 0
            && self.reach.pins.is_empty()
            && self.state.slide > 0.0
            && on_skirts > 0.1 * in_all
            && self.reach.cap < *CAP.end()
        {
            (self.reach.cap, self.stalled) = (1.1 * self.reach.cap, 0);
        }
    }

    /// While gain is being won, the skirts fill whatever room they have with shoulders, which tip over into
    /// sidelobes. Less room ends that.
    fn narrow_main_lobes(&mut self, findings: &[Finding]) {
        let lapses = |(demand, finding): (&Demand, &Finding)| {
            demand.spares_main_lobes
                && self.kept.iter().any(|(tier, kept)| *tier == demand.tier && finding.excess > kept + 0.15)
        };
        if self.age > 4
            && self.reach.cap > 0.88 * CAP.start()
            && self.problem.demands.iter().zip(findings).any(lapses)
        {
            (self.reach.cap, self.stalled) = (0.98 * self.reach.cap, 0);
        }
    }

    /// Goes on to the next tier while the current one needs no more work, or once if it is `exhausted`.
    fn advance(&mut self, mut exhausted: bool) -> Result<(), Stopped> {
        loop {
            let (excess, enough) =
                (self.problem.excess(&self.best, self.tier), self.problem.enough(self.tier));
            if excess > enough && !exhausted {
                return Ok(());
            }
            if self.tier == Tier::Numbered {
                self.binding = if excess > enough { self.pulls() } else { Vec::new() };
            }
            let Some(next) = self.problem.tiers().into_iter().find(|tier| *tier > self.tier) else {
                self.is_done = true;
                return Ok(());
            };
            // A tier that was pressed to its end gives back a hair, or the next would have no room at all.
            self.kept.push((self.tier, if excess > enough { excess + 2.0 * MARGIN } else { enough }));
            (self.tier, exhausted) = (next, false);
            let (_, findings) = self.problem.inspect(&self.best.weights, &self.reach)?;
            self.begin_tier(&findings);
        }
    }

    /// Each demand's share of the resistance to a lower slide.
    fn pulls(&self) -> Vec<f64> {
        let mut pulls = vec![0.0; self.problem.demands.len()];
        for Constraint { demand, multiplier, .. } in &self.penalty.constraints {
            pulls[*demand] += multiplier.abs() * self.problem.demands[*demand].bound.scale(self.state.slide);
        }
        let total = pulls.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        pulls.iter().map(|pull| pull / total).collect()
    }

    /// Each demand's share in keeping the numbered goals from being met. Where the continuous design met them, the
    /// hardware's steps are the cause, and the shares are those of what is missed.
    pub fn binding(&self) -> Vec<f64> {
        if self.binding.iter().any(|share| *share > 0.02) {
            return self.binding.clone();
        }
        let numbered = self.problem.demands.iter().map(|demand| demand.tier == Tier::Numbered);
        let missed: Vec<f64> = numbered
            .zip(&self.best.excesses)
            .map(|(counts, excess)| if counts { excess.max(0.0) } else { 0.0 })
            .collect();
        missed.iter().map(|excess| excess / missed.iter().sum::<f64>()).collect()
    }

    /// Takes up the work again from the best design, at a tier, as firmly as a run that is well under way.
    pub fn resume(&mut self, tier: Tier) -> Result<(), Stopped> {
        self.kept.retain(|(earlier, _)| *earlier < tier);
        (self.tier, self.is_done) = (tier, false);
        let (_, findings) = self.problem.inspect(&self.best.weights, &self.reach)?;
        self.begin_tier(&findings);
        self.age = 5;
        self.prepare(&findings);
        Ok(())
    }

    /// Holds the goals of all earlier tiers inside their bounds by `room`.
    fn keep_before(&mut self, tier: Tier, room: f64) {
        let earlier = self.problem.tiers().into_iter().filter(|earlier| *earlier < tier);
        self.kept = earlier.map(|earlier| (earlier, self.problem.enough(earlier))).collect();
        self.margins.fill(room / MARGIN);
    }

    /// As [`Self::resume`], and moves the state until the earlier tiers have about so much `room`.
    pub fn resume_with_room(&mut self, tier: Tier, room: f64) -> Result<(), Stopped> {
        self.keep_before(tier, room);
        self.resume(tier)?;
        let progress = self.problem.progress;
        for _ in (0..BURSTS_TO_MOVE).take_while(|_| !progress.out_of_time()) {
            let (_, findings) = self.descend()?;
            self.prepare(&findings);
        }
        Ok(())
    }

    /// Holds a demand at a direction that the inspection overlooked.
    pub fn pin(&mut self, demand: usize, direction: Vec3) -> Result<(), Stopped> {
        self.penalty.constraints.push(Constraint::new(self.problem, demand, direction, Source::Pinned));
        self.reach.pins.push(direction);
        // Where there is one hump on the skirt there are others round it, so the main lobes must end short of it.
        if let (Some(lobes), Some(mesh)) = (&self.problem.main_lobes, &self.problem.probes[demand].mesh) {
            self.reach.cap = self
                .reach
                .cap
                .min(0.93 * lobes.distance(mesh.nearest(&direction)))
                .max(0.85 * self.reach.cap);
        }
        self.best = self.problem.inspect(&self.best.weights, &self.reach)?.0;
        self.resume(self.problem.tiers()[0])
    }

    /// Sets the penalty's windows for a search from `design` that wants the best design's `tier` at `slide`.
    pub fn aim_at(&mut self, tier: Tier, slide: f64, design: &Design, findings: &[Finding]) {
        self.keep_before(tier, 10.0 * MARGIN);
        self.tier = tier;
        self.state = State { weights: design.weights.clone(), reference: design.reference.ln(), slide };
        self.prepare(findings);
    }
}
