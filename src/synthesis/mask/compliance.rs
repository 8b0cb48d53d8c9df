//! Judges a pattern against a mask's goals.

use super::goals::{Goals, LEVEL_TOLERANCE_DB, PointBeam, RegionLimit};
use crate::antenna::Contour;
use crate::numerics::{db, field_ratio, max_of};
use crate::pattern::{
    Compliance, Goal, LimitLines, Lobes, Pattern, Ripple, Role, beamwidth, dynamic_range_db,
};
use crate::progress::Stopped;

impl RegionLimit {
    /// The |F|^2 at which the limit's figure is 0. Unless it is an EIRP, that is `relative_to`.
    fn base(&self, pattern: &Pattern, relative_to: f64) -> f64 {
        self.power.map_or(relative_to, |power| power.eirp_scale(pattern.input_power()).recip())
    }
}

impl Goals {
    /// Each contour's ripple, and the power that is 0 dB.
    fn reference(&self, pattern: &Pattern, lobes: &Lobes) -> Result<(Vec<Ripple>, f64), Stopped> {
        let ripples: Vec<_> = self
            .shaped
            .iter()
            .map(|shaped| pattern.ripple(&shaped.region, &shaped.contour))
            .collect::<Result<_, _>>()?;
        let reference = match (&self.beams[..], self.shaped.first().zip(ripples.first())) {
            ([], Some((shaped, ripple))) => {
                ripple.middle() / field_ratio(2.0 * shaped.level_db.unwrap_or(0.0))
            }
            ([], None) => self
                .reference_beam(pattern.antenna)
                .map_or(lobes.peak.value, |reference_beam| pattern.power(&reference_beam)),
            (beams, _) => max_of(beams.iter().map(|beam| pattern.power(&beam.direction))),
        }
        .max(1e-200);
        Ok((ripples, reference))
    }

    fn limit_lines(&self, pattern: &Pattern, ripples: &[Ripple], reference: f64) -> LimitLines {
        let mut lines = LimitLines { reference: Some(reference), ..LimitLines::default() };
        for (shaped, ripple) in self.shaped.iter().zip(ripples) {
            lines.band(&shaped.region, &shaped.contour, shaped.ripple_db, ripple.middle());
        }
        let lists = [
            (Role::Floor, &self.coverage, pattern.input_power()),
            (Role::Floor, &self.lower, reference),
            (Role::Null, &self.nulls, reference),
            (Role::Ceiling, &self.upper, reference),
        ];
        for (role, limits, base) in lists {
            for limit in limits {
                lines.level(role, Some(&limit.region), limit.wanted, limit.base(pattern, base));
            }
        }
        lines.level(Role::Ceiling, None, self.sidelobes.as_ref().and_then(|limit| limit.wanted), reference);
        lines
    }

    pub fn judge(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Compliance, Stopped> {
        let ((ripples, reference), mut goals) = (self.reference(pattern, lobes)?, Vec::new());
        for (index, PointBeam { direction, max_loss_db, level_db, max_beamwidth_deg }) in
            self.beams.iter().enumerate()
        {
            goals.push(Goal::at_most(
                format!("beams/{index}/max_loss_db"),
                *max_loss_db,
                Some(pattern.loss_db(direction)),
                Some(*direction),
            ));
            let level = db(pattern.power(direction) / reference);
            goals.extend(level_db.map(|wanted| {
                Goal::near(format!("beams/{index}/level_db"), wanted, LEVEL_TOLERANCE_DB, level, *direction)
            }));
            if max_beamwidth_deg.is_some() {
                let width = beamwidth::measure(pattern, *direction)?;
                goals.push(Goal::at_most(
                    format!("beams/{index}/max_beamwidth_deg"),
                    *max_beamwidth_deg,
                    Some(width),
                    None,
                ));
            }
        }
        for (index, (shaped, ripple)) in self.shaped.iter().zip(&ripples).enumerate() {
            goals.push(ripple.goal(format!("shaped/{index}/ripple_db"), shaped.ripple_db));
            let tolerance = LEVEL_TOLERANCE_DB.max(0.5 * shaped.ripple_db.unwrap_or(0.0));
            let level = db(ripple.middle() / reference);
            goals.extend(shaped.level_db.map(|wanted| {
                Goal::near(format!("shaped/{index}/level_db"), wanted, tolerance, level, shaped.region.centre)
            }));
        }

        for (limits, base) in [(&self.coverage, pattern.input_power()), (&self.lower, reference)] {
            for limit @ RegionLimit { name, region, wanted, .. } in limits {
                let (lowest, base) =
                    (pattern.ripple(region, &Contour::FLAT)?.lowest, limit.base(pattern, base));
                goals.push(Goal::at_least(name, *wanted, db(lowest.value / base), lowest.direction));
            }
        }
        for (limits, is_null) in [(&self.nulls, true), (&self.upper, false)] {
            for limit @ RegionLimit { name, region, wanted, power, .. } in limits {
                goals.push(Goal {
                    is_null: is_null && power.is_none(),
                    ..Goal::level(
                        name,
                        *wanted,
                        Some(pattern.highest_in(region)?),
                        limit.base(pattern, reference),
                    )
                });
            }
        }
        for limit @ RegionLimit { name, region, wanted, .. } in &self.means {
            let mean = pattern.mean_in(region)? / limit.base(pattern, reference);
            goals.push(Goal::at_most(name, *wanted, Some(db(mean)), None));
        }
        goals.extend(
            self.sidelobes
                .iter()
                .map(|limit| Goal::level(&limit.name, limit.wanted, lobes.sidelobe, reference)),
        );
        let range = dynamic_range_db(pattern.excitations);
        goals.extend(
            self.max_dynamic_range_db
                .map(|wanted| Goal::at_most("max_dynamic_range_db", Some(wanted), Some(range), None)),
        );
        Ok(Compliance { goals, warnings: Vec::new(), lines: self.limit_lines(pattern, &ripples, reference) })
    }
}
