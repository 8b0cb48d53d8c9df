//! A level, gain or EIRP that must not be passed within a region.

use super::kind::{Formulation, LOSS_RATE, MaskGoal, MeasuredPattern, tier};
use crate::antenna::{Antenna, Component, Power};
use crate::direction::{Aperture, Contour, Motion, Region, spreading_db};
use crate::numerics::db;
use crate::pattern::{Compliance, Goal, Limit, Pattern, Requirement, Role, Sample, highest};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};
use crate::words::{Quantity, Warning};

/// Where levels and nulls without a number stand to each other, as they improve together.
const OPEN_LEVEL_DB: f64 = -20.0;
const OPEN_NULL_DB: f64 = -50.0;
/// A sidelobe or a polarisation that the goal leaves out is worth a warning when it is this far over the goal.
const OVERLOOKED_DB: f64 = 0.01;

/// In the order in which a result lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LimitKind {
    /// A least gain or EIRP.
    Coverage,
    /// A least level.
    Floor,
    Null,
    Ceiling,
    /// A limit on the mean power.
    Mean,
    /// A limit on every lobe but the main ones, whose extent is left to the solver.
    Sidelobes,
}

#[derive(Clone, Debug)]
pub struct RegionLimit {
    pub kind: LimitKind,
    pub requirement: Requirement,
    /// That of its region in the request.
    pub pointer: String,
    pub region: Region,
    /// The antenna's, if the limit is on the EIRP. For a flux density, it has the spreading to the region's centre in it.
    pub power: Option<Power>,
    /// What is added to its number.
    pub envelope: Contour,
    /// What it limits, if that is not what the antenna counts.
    pub component: Option<Component>,
    /// The regions that its own lies outside, if it is a limit on the sidelobes.
    holes: Vec<Region>,
}

impl RegionLimit {
    /// A flat limit on what the antenna counts.
    pub fn new(
        kind: LimitKind,
        requirement: Requirement,
        pointer: String,
        region: Region,
        power: Option<Power>,
    ) -> Self {
        Self {
            kind,
            requirement,
            pointer,
            region,
            power,
            envelope: Contour::FLAT,
            component: None,
            holes: Vec::new(),
        }
    }

    /// Limits all outside `holes`, or with none every lobe but the main ones.
    pub fn on_sidelobes(requirement: Requirement, holes: Vec<Region>, aperture: &Aperture) -> Self {
        let kind = if holes.is_empty() { LimitKind::Sidelobes } else { LimitKind::Ceiling };
        let region = Region::outside(holes.clone(), aperture);
        Self { holes, ..Self::new(kind, requirement, "/sidelobes/outside".into(), region, None) }
    }

    /// A limit on the EIRP of a region on the earth, as one on the flux density there. That is of both polarisations, unless one
    /// is `named`.
    pub fn on_flux_density(self, named: Option<Component>, antenna: &Antenna) -> Self {
        let Some(earth) = self.region.earth.clone() else { return self };
        let usual = earth.reach.distance(&self.region.centre);
        Self {
            power: self.power.map(|power| Power { dbm: power.dbm + spreading_db(usual), ..power }),
            envelope: self.envelope.with_spreading(earth, usual),
            component: named.map_or(antenna.uncounted().map(|_| Component::Total), |_| self.component),
            ..self
        }
    }

    /// The power |F|^2 at which its figure is 0, where 0 dB is the power `reference`.
    fn base(&self, pattern: &Pattern, reference: f64) -> f64 {
        match self.power {
            Some(power) => power.eirp_scale(pattern.input_power()).recip(),
            None if self.is_relative() => reference,
            None => pattern.input_power(),
        }
    }

    /// The goal, if it is on a gain, an EIRP or a flux density.
    pub fn judged_alone(&self, pattern: &Pattern) -> Result<Goal, Stopped> {
        self.measure(&pattern.counting(self.component), self.base(pattern, 1.0), None)
    }

    /// The same limit over where its region goes, unless all of that is out of view.
    pub fn moved(&self, motion: Motion, aperture: &Aperture) -> Option<Self> {
        if self.region.earth.is_some() {
            return Some(self.clone());
        }
        if self.region.is_complement() {
            let holes = self.holes.iter().map(|hole| hole.steered(motion)).collect();
            return Some(Self::on_sidelobes(self.requirement.clone(), holes, aperture));
        }
        let region = self.region.moved(motion);
        let is_in_view = self.region.outline(65).iter().any(|point| motion.keeps_visible(point))
            || region.contains(&aperture.normal());
        is_in_view.then(|| Self { region, envelope: self.envelope.moved(motion), ..self.clone() })
    }

    /// Whether it is a level against 0 dB, and no gain or EIRP.
    pub fn is_relative(&self) -> bool {
        self.power.is_none() && self.requirement.quantity != Quantity::Gain
    }

    /// The goal, where the figure is 0 at the power `base`. `sidelobe` is the highest that is known.
    fn measure(&self, pattern: &Pattern, base: f64, sidelobe: Option<Sample>) -> Result<Goal, Stopped> {
        let Self { kind, requirement, region, envelope, .. } = self;
        let worst = match kind {
            LimitKind::Coverage | LimitKind::Floor => Some(pattern.lowest_over(region, envelope)?),
            LimitKind::Null => Some(pattern.highest_over(region, envelope)?),
            LimitKind::Ceiling => {
                // The lobes may be those of another frequency or aim, so only the place is taken from them.
                let sidelobe = sidelobe.filter(|lobe| envelope.is_flat() && region.contains(&lobe.direction));
                let there = sidelobe.map(|lobe| Sample { value: pattern.power(&lobe.direction), ..lobe });
                highest(there.into_iter().chain([pattern.highest_over(region, envelope)?]))
            }
            LimitKind::Sidelobes => sidelobe,
            LimitKind::Mean => {
                return Ok(requirement.judged(Some(db(pattern.mean_over(region, envelope)? / base)), None));
            }
        };
        Ok(requirement.judged_at(worst, base))
    }

    /// A warning, if the co-polar gain or EIRP keeps to this upper limit, and that of both polarisations does not.
    fn passed_by_total(&self, pattern: &Pattern, base: f64, goal: &Goal) -> Result<Option<Warning>, Stopped> {
        let is_partial = self.component.is_none() && pattern.antenna.uncounted().is_some();
        let wanted =
            goal.wanted.filter(|_| goal.met && is_partial && !self.is_floor() && !self.is_relative());
        let Some(wanted) = wanted else { return Ok(None) };
        let total = self.measure(&pattern.counting(Component::Total), base, None)?.achieved;
        Ok(total.filter(|total| *total > wanted + OVERLOOKED_DB).map(|total| Warning::from(format!(
            "/{} counts the co-polar power alone, and with the cross-polar power the figure is {total:.2}{}. `\"component\": \"total\"` in the limit holds both.",
            goal.name,
            goal.quantity.unit(),
        ))))
    }

    pub fn is_floor(&self) -> bool {
        matches!(self.kind, LimitKind::Coverage | LimitKind::Floor)
    }
}

impl MaskGoal for RegionLimit {
    fn requirements(&self) -> Vec<Requirement> {
        vec![self.requirement.clone()]
    }

    fn constraints(&self, &Formulation { reference, .. }: &Formulation) -> Vec<Constraint> {
        let (Requirement { name, wanted, .. }, region) = (&self.requirement, self.region.clone());
        let relative = if self.is_relative() { Base::Reference(reference) } else { Base::Gain };
        let (base, fed_dbm) = self.power.map_or((relative, 0.0), |power| (Base::Eirp(power), power.dbm));
        let level = |open_db: f64| wanted.unwrap_or(fed_dbm + open_db);
        let ceiling = |region, open_db| Constraint::ceiling(name, region, base, level(open_db));
        let constraint = match self.kind {
            LimitKind::Coverage => Constraint::floor(name, region, base, level(0.0))
                .at_rate(if wanted.is_some() { LOSS_RATE } else { 1.0 }),
            LimitKind::Floor => Constraint::floor(name, region, base, level(OPEN_LEVEL_DB)),
            LimitKind::Null => ceiling(region, OPEN_NULL_DB),
            LimitKind::Ceiling => ceiling(region, OPEN_LEVEL_DB),
            LimitKind::Mean => ceiling(region, OPEN_LEVEL_DB).on_mean(),
            LimitKind::Sidelobes => ceiling(region, OPEN_LEVEL_DB).on_sidelobes(),
        };
        let open = if self.kind == LimitKind::Coverage { Tier::GainObjective } else { Tier::LevelObjective };
        vec![
            constraint
                .following(self.envelope.clone())
                .of_component(self.component)
                .in_tier(tier(*wanted, open)),
        ]
    }

    fn judge(
        &self,
        &MeasuredPattern { pattern, lobes, reference, .. }: &MeasuredPattern,
        compliance: &mut Compliance,
    ) -> Result<(), Stopped> {
        let (Self { kind, requirement, region, .. }, base) = (self, self.base(pattern, reference));
        let goal = self.measure(&pattern.counting(self.component), base, lobes.sidelobe)?;
        compliance.warnings.extend(self.passed_by_total(pattern, base, &goal)?);
        if region.is_complement()
            && let Some((lobe, held)) = lobes.sidelobe.zip(goal.wanted.filter(|_| goal.met).or(goal.achieved))
            && db(lobe.value / base) > held + OVERLOOKED_DB
        {
            compliance.warnings.push(Warning::from(format!(
                "A sidelobe at {:.2}{unit} lies within `outside`, so /{} does not hold it to {held:.2}{unit}. Make `outside` smaller, or leave it out.",
                db(lobe.value / base),
                goal.name,
                unit = goal.quantity.unit(),
            )));
        }
        compliance.goals.push(goal);
        let role = match kind {
            LimitKind::Coverage | LimitKind::Floor => Role::Floor,
            LimitKind::Null => Role::Null,
            LimitKind::Ceiling | LimitKind::Sidelobes => Role::Ceiling,
            LimitKind::Mean => return Ok(()),
        };
        let line =
            Limit::level(role, (*kind != LimitKind::Sidelobes).then_some(region), requirement.wanted, base);
        compliance.lines.limits.extend(
            line.map(|line| Limit { component: self.component, ..line.following(self.envelope.clone()) }),
        );
        Ok(())
    }
}
