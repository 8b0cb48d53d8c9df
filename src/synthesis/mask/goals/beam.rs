//! A beam toward one direction: its loss, its level among the beams, and its width.

use serde::Deserialize;
use utoipa::ToSchema;

use super::kind::{Formulation, LEVEL_TOLERANCE_DB, LOSS_RATE, MaskGoal, MeasuredPattern, tier};
use crate::direction::{Contour, DirectionSpec, Region};
use crate::numerics::{LEAST_FIELD, Vec3, db};
use crate::pattern::{Compliance, Requirement, beamwidth, of_beam};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};

use crate::words::Quantity;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct BeamGoal {
    pub direction: DirectionSpec,
    /// Against all elements in phase at full amplitude. If left out, as small as the other goals allow.
    #[schema(minimum = 0, maximum = 100)]
    pub max_loss_db: Option<f64>,
    /// Relative to the strongest beam, held to 0.25 dB. A beam with neither number is held at 0.
    #[schema(minimum = -60, maximum = 0)]
    pub level_db: Option<f64>,
    /// The beam is at half power or less at half this angle from its direction, in every plane. For a linear array, that
    /// is in the plane of its axis.
    #[schema(minimum = 0.001, maximum = 180)]
    pub max_beamwidth_deg: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct PointBeam {
    /// Its place among the request's beams.
    pub index: usize,
    pub direction: Vec3,
    pub spec: BeamGoal,
}

impl PointBeam {
    fn name(&self, field: &str) -> String {
        format!("beams/{}/{field}", self.index)
    }

    fn loss(&self) -> Requirement {
        Requirement::beam_loss(self.index, &self.spec.direction, self.spec.max_loss_db)
    }

    fn level(&self) -> Requirement {
        Requirement::beam_level(
            self.index,
            &self.spec.direction,
            self.spec.level_db.unwrap_or(0.0),
            LEVEL_TOLERANCE_DB,
        )
    }

    fn width(&self) -> Requirement {
        let words = of_beam("beamwidth", &self.spec.direction);
        Requirement::at_most(
            self.name("max_beamwidth_deg"),
            words,
            Quantity::Angle,
            self.spec.max_beamwidth_deg,
        )
    }
}

impl MaskGoal for PointBeam {
    fn requirements(&self) -> Vec<Requirement> {
        vec![self.loss(), self.level(), self.width()]
    }

    fn constraints(
        &self,
        &Formulation { response, reference, has_relative_floors }: &Formulation,
    ) -> Vec<Constraint> {
        let (direction, BeamGoal { max_loss_db, level_db, max_beamwidth_deg, .. }) =
            (self.direction, self.spec.clone());
        let (point, coherent) = (
            || Region::point(direction),
            Base::Coherent(response.coherent_field(&direction).max(LEAST_FIELD)),
        );
        let loss =
            Constraint::floor(&self.name("max_loss_db"), point(), coherent, -max_loss_db.unwrap_or(0.0));
        let rate = if max_loss_db.is_some() { LOSS_RATE } else { 1.0 };
        let mut constraints = vec![loss.at_rate(rate).in_tier(tier(max_loss_db, Tier::GainObjective))];

        let rims = max_beamwidth_deg
            .into_iter()
            .flat_map(|width| beamwidth::rim(response.aperture(), direction, width));
        let (name, own) = (self.name("max_beamwidth_deg"), Base::Reference(Some(direction)));
        constraints.extend(rims.map(|rim| {
            Constraint::ceiling(&name, rim, own, beamwidth::HALF_POWER_DB).at_rate(LOSS_RATE).on_beam()
        }));
        if Some(direction) == reference {
            return constraints;
        }

        let (name, base) = (self.name("level_db"), Base::Reference(reference));
        if level_db.is_some() || max_loss_db.is_none() {
            // Two beams may err in opposite ways, so each gets half the tolerance either way.
            let level = (Contour::FLAT, level_db.unwrap_or(0.0));
            constraints.extend(
                Constraint::ripple(&name, point(), base, level, LEVEL_TOLERANCE_DB).map(Constraint::on_beam),
            );
        }
        // A beam that outgrew the reference would lift 0 dB, and with it every floor.
        constraints.extend(
            has_relative_floors
                .then(|| Constraint::ceiling(&name, point(), base, 0.0).at_rate(LOSS_RATE).on_beam()),
        );
        constraints
    }

    fn judge(
        &self,
        MeasuredPattern { pattern, reference, .. }: &MeasuredPattern,
        compliance: &mut Compliance,
    ) -> Result<(), Stopped> {
        let (direction, goals) = (self.direction, &mut compliance.goals);
        goals.push(self.loss().judged(Some(pattern.loss_db(&direction)), Some(direction)));
        if self.spec.level_db.is_some() {
            goals.push(self.level().judged(Some(db(pattern.power(&direction) / reference)), Some(direction)));
        }
        if self.spec.max_beamwidth_deg.is_some() {
            goals.push(self.width().judged(Some(beamwidth::measure(pattern, direction)?), None));
        }
        Ok(())
    }
}
