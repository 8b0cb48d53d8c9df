//! A level, gain or EIRP that must not be passed within a region.

use super::kind::{Formulation, LOSS_RATE, MaskGoal, MeasuredPattern, tier};
use crate::antenna::Power;
use crate::direction::{Aperture, Region};
use crate::numerics::db;
use crate::pattern::{Compliance, Requirement, Role, highest};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};
use crate::words::Warning;

/// Where levels and nulls without a number stand to each other, as they improve together.
const OPEN_LEVEL_DB: f64 = -20.0;
const OPEN_NULL_DB: f64 = -50.0;
/// A sidelobe that the goal leaves out is worth a warning when it is this far over the goal.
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
    /// The antenna's, if the limit is on the EIRP.
    pub power: Option<Power>,
}

impl RegionLimit {
    /// Limits all outside `holes`, or with none every lobe but the main ones.
    pub fn on_sidelobes(requirement: Requirement, holes: Vec<Region>, aperture: &Aperture) -> Self {
        let kind = if holes.is_empty() { LimitKind::Sidelobes } else { LimitKind::Ceiling };
        Self {
            kind,
            requirement,
            pointer: "/sidelobes/outside".into(),
            region: Region::outside(holes, aperture),
            power: None,
        }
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
        let relative = if self.kind == LimitKind::Coverage { Base::Gain } else { Base::Reference(reference) };
        let (base, fed_dbm) = self.power.map_or((relative, 0.0), |power| (Base::Eirp(power), power.dbm));
        let level = |open_db: f64| wanted.unwrap_or(fed_dbm + open_db);
        let constraint =
            match self.kind {
                LimitKind::Coverage => {
                    let floor = Constraint::floor(name, region, base, level(0.0))
                        .at_rate(if wanted.is_some() { LOSS_RATE } else { 1.0 });
                    return vec![floor.in_tier(tier(*wanted, Tier::GainObjective))];
                }
                LimitKind::Floor => Constraint::floor(name, region, base, level(OPEN_LEVEL_DB)),
                LimitKind::Null => Constraint::ceiling(name, region, base, level(OPEN_NULL_DB)),
                LimitKind::Ceiling => Constraint::ceiling(name, region, base, level(OPEN_LEVEL_DB)),
                LimitKind::Mean => Constraint::ceiling(name, region, base, level(OPEN_LEVEL_DB)).on_mean(),
                LimitKind::Sidelobes => {
                    Constraint::ceiling(name, region, base, level(OPEN_LEVEL_DB)).on_sidelobes()
                }
            };
        vec![constraint.in_tier(tier(*wanted, Tier::LevelObjective))]
    }

    fn judge(
        &self,
        &MeasuredPattern { pattern, lobes, reference, .. }: &MeasuredPattern,
        compliance: &mut Compliance,
    ) -> Result<(), Stopped> {
        let Self { kind, requirement, region, power, .. } = self;
        // The |F|^2 at which the figure is 0.
        let base = match power {
            Some(power) => power.eirp_scale(pattern.input_power()).recip(),
            None if *kind == LimitKind::Coverage => pattern.input_power(),
            None => reference,
        };
        let (worst, role) = match kind {
            LimitKind::Coverage | LimitKind::Floor => (Some(pattern.lowest_in(region)?), Role::Floor),
            LimitKind::Null => (Some(pattern.highest_in(region)?), Role::Null),
            LimitKind::Ceiling => {
                let sidelobe = lobes.sidelobe.filter(|lobe| region.contains(&lobe.direction));
                (highest(sidelobe.into_iter().chain([pattern.highest_in(region)?])), Role::Ceiling)
            }
            LimitKind::Sidelobes => (lobes.sidelobe, Role::Ceiling),
            LimitKind::Mean => {
                compliance.goals.push(requirement.judged(Some(db(pattern.mean_in(region)? / base)), None));
                return Ok(());
            }
        };
        let goal = requirement.judged_at(worst, base);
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
        compliance.lines.level(
            role,
            (*kind != LimitKind::Sidelobes).then_some(region),
            requirement.wanted,
            base,
        );
        Ok(())
    }
}
