//! A beam toward one direction: its loss, its level among the beams, its width, its pointing, its directivity and its axial ratio.

use serde::Deserialize;
use utoipa::ToSchema;

use super::kind::{Formulation, LEVEL_TOLERANCE_DB, LOSS_RATE, MaskGoal, MeasuredPattern, tier};
use crate::antenna::{Component, Response};
use crate::direction::{Contour, DirectionSpec, Region};
use crate::numerics::{Complex64, LEAST_FIELD, LEAST_POWER, Vec3, db, field_ratio};
use crate::pattern::{Compliance, Requirement, beamwidth, of_beam, polarised_fields};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Base, Constraint, Tier};
use crate::words::Quantity;

/// A beam's peak is within an angle of its direction if it is no higher anywhere at twice that angle, as long as its top is a
/// parabola. This leaves a little room for one that is not.
const POINTING_RIM: f64 = 1.9;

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
    /// The most that the beam's peak may lie from its direction. For a linear array, that is in the plane of its axis.
    #[schema(minimum = 0.01, maximum = 45)]
    pub max_pointing_error_deg: Option<f64>,
    /// Toward its direction, over the mean power in both polarisations.
    #[schema(minimum = -30, maximum = 100)]
    pub min_directivity_dbi: Option<f64>,
    /// Toward its direction. It needs a circular `polarization`.
    #[schema(minimum = 0.01, maximum = 40)]
    pub max_axial_ratio_db: Option<f64>,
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

    fn pointing(&self) -> Requirement {
        let words = of_beam("pointing error", &self.spec.direction);
        Requirement::at_most(
            self.name("max_pointing_error_deg"),
            words,
            Quantity::Angle,
            self.spec.max_pointing_error_deg,
        )
    }

    fn directivity(&self) -> Requirement {
        let words = of_beam("directivity", &self.spec.direction);
        Requirement::at_least(
            self.name("min_directivity_dbi"),
            words,
            Quantity::Gain,
            self.spec.min_directivity_dbi,
        )
    }

    fn axial_ratio(&self) -> Requirement {
        let words = of_beam("axial ratio", &self.spec.direction);
        Requirement::at_most(
            self.name("max_axial_ratio_db"),
            words,
            Quantity::Level,
            self.spec.max_axial_ratio_db,
        )
    }

    /// The upper limits, relative to the beam itself, that hold its width, its pointing, its directivity and its axial ratio.
    fn shape(&self, response: &Response) -> Vec<Constraint> {
        let (beam, spec, mut constraints) = (self.direction, &self.spec, Vec::new());
        let ceiling = |field, region, max_db| {
            Constraint::ceiling(&self.name(field), region, Base::Reference(Some(beam)), max_db)
        };
        let mut hold_rim = |field, width_deg, max_db, rate| {
            let rims = beamwidth::rim(response.aperture(), beam, width_deg).into_iter();
            constraints.extend(rims.map(|rim| ceiling(field, rim, max_db).at_rate(rate).on_beam()));
        };
        if let Some(width_deg) = spec.max_beamwidth_deg {
            hold_rim("max_beamwidth_deg", width_deg, beamwidth::HALF_POWER_DB, LOSS_RATE);
        }
        if let Some(radius_deg) = spec.max_pointing_error_deg.map(|error_deg| POINTING_RIM * error_deg) {
            // A beam falls by 12 dB times the square of the angle in beamwidths. A miss by 3 dB then doubles the error.
            let beamwidths = radius_deg.to_radians() * (response.extents()[0] + 1.0);
            hold_rim(
                "max_pointing_error_deg",
                2.0 * radius_deg,
                0.0,
                (4.0 * beamwidths * beamwidths).min(LOSS_RATE),
            );
        }
        let counted = response.component();
        if let (Some(min_dbi), total) =
            (spec.min_directivity_dbi, (counted == Some(Component::Co)).then_some(Component::Total))
        {
            let mean = ceiling("min_directivity_dbi", Region::everywhere(), -min_dbi).on_mean();
            constraints.push(mean.of_component(total).at_rate(LOSS_RATE).inverted());
        }
        if let Some(ratio) = spec.max_axial_ratio_db.map(field_ratio) {
            // The two hands' fields are (a + 1) / 2 and (a - 1) / 2 for an ellipse with axes a and 1.
            let [co, cross] = [ratio + 1.0, ratio - 1.0].map(Complex64::from);
            let max_db = db(cross.norm_sqr() / counted.unwrap_or_default().power([co, cross]));
            constraints.push(
                ceiling("max_axial_ratio_db", Region::point(beam), max_db)
                    .of_component(Some(Component::Cross))
                    .on_beam(),
            );
        }
        constraints
    }
}

impl MaskGoal for PointBeam {
    fn requirements(&self) -> Vec<Requirement> {
        vec![self.loss(), self.level(), self.width(), self.pointing(), self.directivity(), self.axial_ratio()]
    }

    fn constraints(
        &self,
        &Formulation { response, reference, has_relative_floors }: &Formulation,
    ) -> Vec<Constraint> {
        let (direction, BeamGoal { max_loss_db, level_db, .. }) = (self.direction, self.spec.clone());
        let (point, coherent) = (
            || Region::point(direction),
            Base::Coherent(response.coherent_field(&direction).max(LEAST_FIELD)),
        );
        let loss =
            Constraint::floor(&self.name("max_loss_db"), point(), coherent, -max_loss_db.unwrap_or(0.0));
        let rate = if max_loss_db.is_some() { LOSS_RATE } else { 1.0 };
        let mut constraints = vec![loss.at_rate(rate).in_tier(tier(max_loss_db, Tier::GainObjective))];

        constraints.extend(self.shape(response));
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
        if self.spec.max_pointing_error_deg.is_some() {
            let (peak, error_deg) = beamwidth::pointing_error(pattern, direction)?;
            goals.push(self.pointing().judged(Some(error_deg), Some(peak)));
        }
        if self.spec.min_directivity_dbi.is_some() {
            let mean = pattern.counting(Component::Total).mean_over(&Region::everywhere(), &Contour::FLAT)?;
            goals.push(
                self.directivity()
                    .judged(Some(db(pattern.power(&direction) / mean.max(LEAST_POWER))), Some(direction)),
            );
        }
        if self.spec.max_axial_ratio_db.is_some() {
            let ratio_db =
                polarised_fields(pattern, &[direction])?.first().map(|field| field.ellipse.axial_ratio_db);
            goals.push(self.axial_ratio().judged(ratio_db, Some(direction)));
        }
        Ok(())
    }
}
