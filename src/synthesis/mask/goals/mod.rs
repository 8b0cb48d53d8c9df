//! A mask's goals. Each kind says what it requires, gives the solver its constraints, and judges a pattern.

mod beam;
mod contour;
mod kind;
mod limit;

pub use self::beam::{BeamGoal, PointBeam};
pub use self::contour::ShapedRegion;
pub use self::kind::LEVEL_TOLERANCE_DB;
use self::kind::{Formulation, MaskGoal, MeasuredPattern};
pub use self::limit::{LimitKind, RegionLimit};
use super::problem::constraint::{Constraint, Tier};
use crate::antenna::Response;
use crate::direction::{Aperture, Motion, Region};
use crate::numerics::{LEAST_POWER, Vec3, field_ratio, max_of};
use crate::pattern::{Compliance, Intent, Lobes, Pattern, Requirement, dynamic_range_db};
use crate::progress::Failure;

#[derive(Clone, Debug, Default)]
pub struct Goals {
    pub beams: Vec<PointBeam>,
    pub contours: Vec<ShapedRegion>,
    /// In the order of their kinds.
    pub limits: Vec<RegionLimit>,
    pub max_dynamic_range_db: Option<f64>,
}

impl Goals {
    fn all(&self) -> impl Iterator<Item = &dyn MaskGoal> {
        fn each(goals: &[impl MaskGoal]) -> impl Iterator<Item = &dyn MaskGoal> {
            goals.iter().map(|goal| goal as &dyn MaskGoal)
        }
        each(&self.beams).chain(each(&self.contours)).chain(each(&self.limits))
    }

    pub fn limits_of(&self, kind: LimitKind) -> impl Iterator<Item = &RegionLimit> {
        self.limits.iter().filter(move |limit| limit.kind == kind)
    }

    fn dynamic_range(&self) -> Option<Requirement> {
        self.max_dynamic_range_db.map(Requirement::dynamic_range)
    }

    pub fn requirements(&self) -> Vec<Requirement> {
        self.all().flat_map(MaskGoal::requirements).chain(self.dynamic_range()).collect()
    }

    /// The constraints at one operating point, where 0 dB is the field toward `reference`. With none, the first two are the sides
    /// of the contour whose middle is 0 dB.
    pub fn constraints(&self, response: &Response, reference: Option<Vec3>) -> Vec<Constraint> {
        let has_levels = self.beams.iter().any(|beam| beam.spec.level_db.is_some());
        let has_relative_floors =
            has_levels || !self.contours.is_empty() || self.limits_of(LimitKind::Floor).next().is_some();
        let formulation = Formulation { response, reference, has_relative_floors };
        let mut constraints = Vec::from_iter(self.all().flat_map(|goal| goal.constraints(&formulation)));
        if constraints.iter().all(|constraint| constraint.tier != Tier::GainObjective)
            && self.beams.is_empty()
        {
            constraints.extend(self.contours.iter().take(1).flat_map(ShapedRegion::leftover));
        }
        constraints
    }

    pub fn judge(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Compliance, Failure> {
        let first = self.contours.first().filter(|_| self.beams.is_empty());
        let reference_ripple =
            first.map(|first| pattern.ripple(&first.region, &first.contour)).transpose()?;
        let reference = match (first.zip(reference_ripple), self.limits_of(LimitKind::Coverage).next()) {
            (Some((first, ripple)), _) => ripple.middle() / field_ratio(2.0 * first.level_db()),
            (None, Some(covered)) if self.beams.is_empty() => pattern.power(&covered.region.centre),
            _ => max_of(self.beams.iter().map(|beam| pattern.power(&beam.direction))),
        };
        let measured =
            MeasuredPattern { pattern, lobes, reference: reference.max(LEAST_POWER), reference_ripple };
        let mut compliance = Compliance::default();
        compliance.lines.reference = Some(measured.reference);
        self.all().try_for_each(|goal| goal.judge(&measured, &mut compliance))?;
        let range =
            self.dynamic_range().map(|range| range.judged(Some(dynamic_range_db(pattern.excitations)), None));
        compliance.goals.extend(range);
        Ok(compliance)
    }

    /// The same without the limits on all the sidelobes, which leaves the goals on regions of their own.
    pub fn local(&self) -> Self {
        Self {
            limits: self.limits.iter().filter(|limit| !limit.region.is_complement()).cloned().collect(),
            ..self.clone()
        }
    }

    /// Whether a region must be kept up.
    pub fn has_floors(&self) -> bool {
        !self.contours.is_empty() || self.limits.iter().any(RegionLimit::is_floor)
    }

    /// The goals as they move with the beam. An upper limit that leaves visible space is left out.
    pub fn moved(&self, motion: Motion, aperture: &Aperture) -> Self {
        let beam = |beam: &PointBeam| PointBeam { direction: motion.apply(&beam.direction), ..beam.clone() };
        Self {
            beams: self.beams.iter().map(beam).collect(),
            contours: self.contours.iter().map(|shaped| shaped.moved(motion)).collect(),
            limits: self.limits.iter().filter_map(|limit| limit.moved(motion, aperture)).collect(),
            ..*self
        }
    }

    /// Where the pattern is meant to be strong.
    pub fn intent(&self) -> Intent {
        let beams = self.beams.iter().map(|beam| Region::point(beam.direction));
        let floors = self.limits.iter().filter(|limit| limit.is_floor()).map(|limit| &limit.region);
        let regions = self.contours.iter().map(|shaped| &shaped.region).chain(floors);
        Intent { aim: None, beams: beams.chain(regions.cloned()).collect() }
    }

    /// The direction whose field the solver takes for 0 dB: the beam that must be strongest, or the centre of the
    /// coverage. With contours alone there is none.
    pub fn reference_beam(&self, response: &Response) -> Option<Vec3> {
        let need = |beam: &&PointBeam| {
            response.coherent_field(&beam.direction) * field_ratio(-beam.spec.max_loss_db.unwrap_or(200.0))
        };
        let at_top = self.beams.iter().rev().filter(|beam| beam.spec.level_db.unwrap_or(0.0) == 0.0);
        let beam = at_top.max_by(|a, b| need(a).total_cmp(&need(b))).map(|beam| beam.direction);
        let covered = self.limits_of(LimitKind::Coverage).next().filter(|_| self.contours.is_empty());
        beam.or(covered.map(|limit| limit.region.centre))
    }
}
