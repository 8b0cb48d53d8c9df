//! A region in which the pattern follows a contour.

use super::kind::{Formulation, MaskGoal, MeasuredPattern, tier};
use crate::direction::{Contour, Motion, Region};
use crate::numerics::{Vec3, db};
use crate::pattern::{Compliance, Requirement};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};

/// Where a ripple without a number stands to the other such goals, as they improve together.
const OPEN_RIPPLE_DB: f64 = 1.0;

#[derive(Clone, Debug)]
pub struct ShapedRegion {
    pub region: Region,
    pub contour: Contour,
    pub ripple: Requirement,
    /// Where the contour's 0 dB lies, if the request says.
    pub level: Option<Requirement>,
    /// Whether it is the first, whose middle is 0 dB where there are no beams.
    pub is_first: bool,
    /// The gain or the EIRP, if that is to take what the goals leave.
    pub strength: Option<Base>,
}

impl ShapedRegion {
    /// The contour as high as the goals leave room for, in gain or EIRP. The pattern keeps within half the ripple of that
    /// height, and reaches it where the contour is strongest, since that is the figure that a data sheet gives.
    pub fn leftover(&self) -> Vec<Constraint> {
        let Some(base) = self.strength else { return Vec::new() };
        let floor = |region: Region, over_db: f64| {
            Constraint::floor("", region, base, base.unit_db() + over_db)
                .following(self.contour.clone())
                .in_tier(Tier::Leftover)
        };
        let centre = self.region.centre;
        let places =
            self.region.outline(33).into_iter().chain(self.region.contains(&centre).then_some(centre));
        // Of places that are about as strong, the most central.
        let merit = |place: &Vec3| self.contour.level_db(place) - (place - centre).norm();
        let top = places.max_by(|a, b| merit(a).total_cmp(&merit(b))).zip(self.ripple.wanted);
        let at_top = top.map(|(top, ripple_db)| floor(Region::point(top), 0.5 * ripple_db));
        [floor(self.region.clone(), 0.0)].into_iter().chain(at_top).collect()
    }

    pub fn moved(&self, motion: Motion) -> Self {
        if self.region.earth.is_some() {
            return self.clone();
        }
        Self { region: self.region.moved(motion), contour: self.contour.moved(motion), ..self.clone() }
    }

    pub fn level_db(&self) -> f64 {
        self.level.as_ref().and_then(|level| level.wanted).unwrap_or(0.0)
    }
}

impl MaskGoal for ShapedRegion {
    fn requirements(&self) -> Vec<Requirement> {
        [&self.ripple].into_iter().chain(&self.level).cloned().collect()
    }

    fn constraints(&self, &Formulation { reference, .. }: &Formulation) -> Vec<Constraint> {
        let (Requirement { name, wanted, .. }, shape) =
            (&self.ripple, (self.contour.clone(), self.level_db()));
        let sides = Constraint::ripple(
            name,
            self.region.clone(),
            Base::Reference(reference),
            shape,
            wanted.unwrap_or(OPEN_RIPPLE_DB),
        );
        let sides = sides.map(|side| side.in_tier(tier(*wanted, Tier::LevelObjective)));
        if self.is_first && reference.is_none() { sides.map(Constraint::defining_reference) } else { sides }
            .into()
    }

    fn judge(&self, measured: &MeasuredPattern, compliance: &mut Compliance) -> Result<(), Stopped> {
        let known = measured.reference_ripple.filter(|_| self.is_first);
        let ripple = known.map_or_else(|| measured.pattern.ripple(&self.region, &self.contour), Ok)?;
        let level_db = db(ripple.middle() / measured.reference);
        compliance.goals.push(ripple.judged(&self.ripple));
        compliance
            .goals
            .extend(self.level.iter().map(|level| level.judged(Some(level_db), Some(self.region.centre))));
        compliance.lines.band(&self.region, &self.contour, self.ripple.wanted, ripple.middle());
        Ok(())
    }
}
