//! A goal in the one form that the solvers know: a bound on one side of a level within a region, which moves with a slack.
//!
//! A level is |F| over the contour, over a scale. At a slack of 0 the bounds are those asked for, and a positive slack
//! loosens them. Minimising the slack that they share gives the best compromise, or for goals without a number the best
//! that can be had. Slacks and logarithms are in nepers.
//!
//! Only this folder knows a constraint's base, side and scope. The solvers ask it for its `value`, `gradient` and `cone`.

pub mod cone;
mod gradient;
mod scale;
mod value;

pub use self::scale::{Base, Reference, Scale, Scales};
use crate::antenna::{Component, Power};
use crate::direction::{Contour, Region};
use crate::numerics::{NEPER, Vec3, field_ratio};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Upper,
    Lower,
}

#[derive(Clone, Copy, Debug)]
enum Bound {
    /// The logarithm of a level, and how far it moves for a slack of 1.
    Level { level: f64, rate: f64 },
    /// Half the width of a ripple about 1, as a logarithm. A slack scales it.
    Ripple(f64),
}

/// Where in its region a bound holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Scope {
    Everywhere,
    /// Beyond the main lobes, wherever they turn out to reach.
    Sidelobes,
    /// For the root mean square over the region.
    Mean,
    /// Everywhere, to set a beam's level or width. The goal's own figure is not this level.
    Beam,
}

/// The order in which goals are served. Each tier keeps what those before it reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    /// Goals with a number.
    Numbered,
    /// Levels and ripples without a number.
    LevelObjective,
    /// Losses and gains without a number.
    GainObjective,
    /// The gain or EIRP of a shaped beam. No goal asks for it, but it takes what the goals leave.
    Leftover,
}

pub const TIERS: [Tier; 4] = [Tier::Numbered, Tier::LevelObjective, Tier::GainObjective, Tier::Leftover];

#[derive(Clone, Debug)]
pub struct Constraint {
    /// The goal that it serves.
    pub name: String,
    pub region: Region,
    pub tier: Tier,
    /// The number of the scenario in which it holds. That of the design's own frequency, aim and component is 0.
    pub scenario: usize,
    /// What it limits, if that is not what the antenna counts. Its reference is still what the antenna counts.
    pub component: Option<Component>,
    /// The scenario of its reference.
    reference_scenario: usize,
    /// A fixed factor on its level.
    gain: f64,
    /// Whether the goal's figure is its level in decibels with the sign changed, as a loss and a directivity are.
    is_inverted: bool,
    scope: Scope,
    contour: Contour,
    /// Added to the contour.
    offset_db: f64,
    base: Base,
    side: Side,
    bound: Bound,
    /// Whether it is the contour whose middle is 0 dB.
    is_reference: bool,
}

impl Constraint {
    /// An upper bound, in the base's own decibels.
    pub fn ceiling(name: &str, region: Region, base: Base, max_db: f64) -> Self {
        Self {
            name: name.into(),
            region,
            tier: Tier::Numbered,
            scenario: 0,
            component: None,
            reference_scenario: 0,
            gain: 1.0,
            is_inverted: matches!(base, Base::Coherent(_)),
            scope: Scope::Everywhere,
            contour: Contour::FLAT,
            offset_db: 0.0,
            base,
            side: Side::Upper,
            bound: Bound::Level { level: (max_db - base.unit_db()) * NEPER, rate: 1.0 },
            is_reference: false,
        }
    }

    pub fn floor(name: &str, region: Region, base: Base, min_db: f64) -> Self {
        Self { side: Side::Lower, ..Self::ceiling(name, region, base, min_db) }
    }

    /// The upper and the lower side of a ripple from peak to peak, about a contour that is raised by `offset_db`.
    pub fn ripple(
        name: &str,
        region: Region,
        base: Base,
        (contour, offset_db): (Contour, f64),
        ripple_db: f64,
    ) -> [Self; 2] {
        let bound = Bound::Ripple(0.5 * ripple_db * NEPER);
        let upper = Self { contour, offset_db, bound, ..Self::ceiling(name, region, base, 0.0) };
        [upper.clone(), Self { side: Side::Lower, ..upper }]
    }

    /// In a compromise, `rate` decibels of it count as much as one of sidelobe.
    pub fn at_rate(mut self, rate: f64) -> Self {
        if let Bound::Level { rate: own, .. } = &mut self.bound {
            *own = rate;
        }
        self
    }

    pub fn in_tier(self, tier: Tier) -> Self {
        Self { tier, ..self }
    }

    /// The same bound in one scenario, with its reference in another or the same.
    pub fn in_scenario(self, scenario: usize, reference_scenario: usize) -> Self {
        Self { scenario, reference_scenario, ..self }
    }

    /// The same bound, where the field toward `beam` in its reference's scenario is `gain` times that toward `first` in scenario
    /// 0, whatever the weights. What depended on the one then depends on the other.
    pub fn tied(self, beam: Vec3, first: Vec3, gain: f64) -> Self {
        if matches!(self.base, Base::Reference(Some(own)) if own == beam) {
            Self { base: Base::Reference(Some(first)), reference_scenario: 0, gain: self.gain / gain, ..self }
        } else if self.holds_up(beam) {
            let gain = self.gain * gain * field_ratio(-self.contour.level_db(&beam));
            Self { region: Region::point(first), contour: Contour::FLAT, gain, ..self }.in_scenario(0, 0)
        } else {
            self
        }
    }

    /// Whether it is a limit on the loss, the gain or the EIRP of the beam toward a direction.
    pub fn holds_up(&self, beam: Vec3) -> bool {
        self.is_floor()
            && self.reference().is_none()
            && self.component.is_none()
            && self.region.is_point()
            && self.region.centre == beam
    }

    pub fn of_component(self, component: Option<Component>) -> Self {
        Self { component, ..self }
    }

    /// The same bound, for a goal whose figure is the level with its sign changed.
    pub fn inverted(self) -> Self {
        Self { is_inverted: true, ..self }
    }

    /// The same bound on the level over a contour.
    pub fn following(self, contour: Contour) -> Self {
        Self { contour, ..self }
    }

    /// The same bound on the root mean square over the region.
    pub fn on_mean(self) -> Self {
        Self { scope: Scope::Mean, ..self }
    }

    /// The same bound, only beyond the main lobes.
    pub fn on_sidelobes(self) -> Self {
        Self { scope: Scope::Sidelobes, ..self }
    }

    /// The same bound, as a means to set a beam's level or width.
    pub fn on_beam(self) -> Self {
        Self { scope: Scope::Beam, ..self }
    }

    /// The same side of a ripple, whose middle is now 0 dB.
    pub fn defining_reference(self) -> Self {
        Self { is_reference: true, ..self }
    }

    pub fn is_floor(&self) -> bool {
        self.side == Side::Lower
    }

    /// 1 for an upper bound, and -1 for a lower.
    pub fn sign(&self) -> f64 {
        if self.is_floor() { -1.0 } else { 1.0 }
    }

    /// Whether it is a floor on the level itself, and no side of a ripple.
    pub fn is_least_level(&self) -> bool {
        self.is_floor() && matches!(self.bound, Bound::Level { .. })
    }

    /// Whether it keeps more than one direction up.
    pub fn lights_a_region(&self) -> bool {
        self.is_floor() && !self.region.is_point()
    }

    pub fn is_on_mean(&self) -> bool {
        self.scope == Scope::Mean
    }

    /// Whether its bound differs from one direction to the next.
    pub fn is_sloped(&self) -> bool {
        !self.contour.is_flat()
    }

    pub fn is_on_sidelobes(&self) -> bool {
        self.scope == Scope::Sidelobes
    }

    pub fn is_on_beam(&self) -> bool {
        self.scope == Scope::Beam
    }

    /// Whether its region is given and its level is the goal's own figure, so that a proof can bound that figure.
    pub fn states_its_goal(&self) -> bool {
        matches!(self.scope, Scope::Everywhere | Scope::Mean) && self.tier != Tier::Leftover
    }

    pub fn defines_reference(&self) -> bool {
        self.is_reference
    }

    pub fn is_loss(&self) -> bool {
        matches!(self.base, Base::Coherent(_))
    }

    pub fn is_on_eirp(&self) -> bool {
        matches!(self.base, Base::Eirp(_))
    }

    /// Whether it is an upper limit on the gain or the EIRP. The larger its scale, the more room it leaves.
    pub fn is_absolute_ceiling(&self) -> bool {
        !self.is_floor() && self.reference().is_none()
    }

    /// Whether it asks for a beam or a lit region of its own. Every floor does, whatever it is relative to.
    pub fn is_to_be_lit(&self) -> bool {
        self.is_floor() && !self.is_on_beam() && self.tier != Tier::Leftover
    }

    /// The field that it is relative to, if it is a relative level.
    pub fn reference(&self) -> Option<Reference> {
        let Base::Reference(beam) = self.base else { return None };
        Some(Reference { scenario: self.reference_scenario, beam })
    }

    /// Its scale in a problem with these `references`, to which its own is added if that is new.
    pub fn scale_among(&self, references: &mut Vec<Reference>) -> Scale {
        if let Some(own) = self.reference() {
            let number = references.iter().position(|known| *known == own);
            references.extend(number.is_none().then_some(own));
            return Scale::Reference(number.unwrap_or(references.len() - 1));
        }
        match self.base {
            Base::Gain | Base::Eirp(Power { is_per_port: false, .. }) => Scale::Norm,
            _ if self.is_floor() => Scale::LargestAmplitude,
            _ => Scale::LeadingAmplitude,
        }
    }

    /// The level at which it holds a beam toward a direction, if it does.
    pub fn beam_level_db(&self, beam: &Vec3) -> Option<f64> {
        (self.is_on_beam() && self.region.centre == *beam).then_some(self.offset_db)
    }
}
