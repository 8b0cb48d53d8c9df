//! Checks a request's goals, and puts them into the solver's terms.

use super::spec::{MaskSpec, Regions, ShapedGoal, SharedSpec, SidelobeGoal, UpperLimit};
use crate::antenna::{Antenna, Power, power};
use crate::direction::{ContourSpec, Region, RegionSpec, Symmetry};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits::LENGTH_FOR_MEANS;
use crate::numerics::Vec3;
use crate::pattern::Requirement;
use crate::synthesis::beam_directions;
use crate::synthesis::mask::goals::{
    Goals, LEVEL_TOLERANCE_DB, LimitKind, PointBeam, RegionLimit, ShapedRegion,
};
use crate::synthesis::mask::problem::constraint::Base;
use crate::words::Quantity;

const MAX_HOLES: usize = 64;

/// One number that an entry of a list can give.
#[derive(Clone, Copy)]
struct Number {
    field: &'static str,
    /// What it is of, without the place.
    words: &'static str,
    quantity: Quantity,
    wanted: Option<f64>,
}

/// The limits of one of a request's lists. Each entry has one for each of its numbers that is given, or with none for the
/// first, which is then made as good as it can be.
fn limits<'a>(
    (list, kind): (&str, LimitKind),
    entries: impl Iterator<Item = (&'a RegionSpec, Vec<Number>)>,
    power: Option<Power>,
) -> Result<Vec<RegionLimit>, Invalid> {
    let mut limits = Vec::new();
    for (index, (spec, mut numbers)) in entries.enumerate() {
        let pointer = format!("/{list}/{index}/region");
        let region = spec.resolve().within(&pointer)?;
        let first = numbers[0];
        numbers.retain(|number| number.wanted.is_some());
        for Number { field, words, quantity, wanted } in
            if numbers.is_empty() { vec![first] } else { numbers }
        {
            let is_floor = matches!(kind, LimitKind::Coverage | LimitKind::Floor);
            let requirement = if is_floor { Requirement::at_least } else { Requirement::at_most };
            let requirement = requirement(
                format!("{list}/{index}/{field}"),
                format!("{words} {}", spec.words()),
                quantity,
                wanted,
            );
            let power = power.filter(|_| quantity == Quantity::Eirp);
            limits.push(RegionLimit {
                kind,
                requirement,
                pointer: pointer.clone(),
                region: region.clone(),
                power,
            });
        }
    }
    Ok(limits)
}

fn hole(spec: &RegionSpec, antenna: &Antenna) -> Result<Region, Invalid> {
    let region = spec.resolve()?;
    let is_span = antenna.aperture.symmetry == Symmetry::Cone && !region.is_point();
    let detail = "has no inside: use a cone, a box or a polygon. An arc will do only for a linear array; to limit one cut of another array, give its arcs in `upper_limits`";
    require(region.has_area() || is_span, "", detail).map(|()| region)
}

impl SidelobeGoal {
    fn resolve(&self, antenna: &Antenna) -> Result<RegionLimit, Invalid> {
        let holes = match &self.outside {
            None => Vec::new(),
            Some(Regions::One(region)) => vec![hole(region, antenna)?],
            Some(Regions::Several(regions)) => {
                let detail = format_args!("must list from 1 to {MAX_HOLES} regions");
                require((1..=MAX_HOLES).contains(&regions.len()), "", detail)?;
                each("", regions, |region| hole(region, antenna))?
            }
        };
        Ok(RegionLimit::on_sidelobes(
            Requirement::sidelobes("sidelobes/max_db", self.max_db),
            holes,
            &antenna.aperture,
        ))
    }
}

impl ShapedGoal {
    fn resolve(&self, index: usize, antenna: &Antenna) -> Result<ShapedRegion, Invalid> {
        let (region, place) = (self.region.resolve().within("/region")?, self.region.words());
        let along_x = antenna.unmounted().aperture.is_line_along_x();
        let contour = self
            .contour
            .as_ref()
            .unwrap_or(&ContourSpec::Flat)
            .resolve(&region.outline(257), along_x)
            .within("/contour")?;
        let ripple = Requirement::at_most(
            format!("shaped/{index}/ripple_db"),
            format!("ripple {place}"),
            Quantity::Level,
            self.ripple_db,
        );
        let tolerance = LEVEL_TOLERANCE_DB.max(0.5 * self.ripple_db.unwrap_or(0.0));
        let level = |wanted| {
            Requirement::near(format!("shaped/{index}/level_db"), format!("level {place}"), wanted, tolerance)
        };
        Ok(ShapedRegion {
            region,
            contour,
            ripple,
            level: self.level_db.map(level),
            is_first: index == 0,
            strength: Some(antenna.power.map_or(Base::Gain, Base::Eirp)),
        })
    }
}

impl MaskSpec {
    fn floors(&self, power: Option<Power>) -> Result<Vec<RegionLimit>, Invalid> {
        let coverage = self.coverage.iter().map(|goal| {
            let eirp = Number {
                field: "min_eirp_dbm",
                words: "least EIRP",
                quantity: Quantity::Eirp,
                wanted: goal.min_eirp_dbm,
            };
            let gain = Number {
                field: "min_gain_dbi",
                words: "least gain",
                quantity: Quantity::Gain,
                wanted: goal.min_gain_dbi,
            };
            (&goal.region, if power.is_some() { vec![eirp, gain] } else { vec![gain] })
        });
        let levels = self.lower_limits.iter().map(|goal| {
            (
                &goal.region,
                vec![Number {
                    field: "min_db",
                    words: "lower limit",
                    quantity: Quantity::Level,
                    wanted: goal.min_db,
                }],
            )
        });
        Ok([
            limits(("coverage", LimitKind::Coverage), coverage, power)?,
            limits(("lower_limits", LimitKind::Floor), levels, power)?,
        ]
        .concat())
    }

    fn ceilings(&self, antenna: &Antenna) -> Result<Vec<RegionLimit>, Invalid> {
        let listed =
            |list: (&str, LimitKind), specs: &[UpperLimit], [of_level, of_eirp]: [&'static str; 2]| {
                let quantity = if list.1 == LimitKind::Null { Quantity::NullDepth } else { Quantity::Level };
                let entries = specs.iter().map(|goal| {
                    let level = Number { field: "max_db", words: of_level, quantity, wanted: goal.max_db };
                    let eirp = Number {
                        field: "max_eirp_dbm",
                        words: of_eirp,
                        quantity: Quantity::Eirp,
                        wanted: goal.max_eirp_dbm,
                    };
                    (&goal.region, vec![level, eirp])
                });
                limits(list, entries, antenna.power)
            };
        let SharedSpec { nulls, upper_limits, mean_limits, sidelobes, .. } = &self.shared;
        let nulls = listed(("nulls", LimitKind::Null), nulls, ["null", "null"])?;
        let upper = listed(("upper_limits", LimitKind::Ceiling), upper_limits, ["upper limit", "EIRP"])?;
        let means = listed(("mean_limits", LimitKind::Mean), mean_limits, ["mean level", "mean EIRP"])?;
        let length = antenna.extents()[0];
        for limit in means.iter().filter(|limit| limit.region.has_area()) {
            let detail = format_args!(
                "must be an arc: a mean over an area takes an aperture of at most {LENGTH_FOR_MEANS} wavelengths, and this one is {length:.0} long"
            );
            require(length <= LENGTH_FOR_MEANS, &limit.pointer, detail)?;
        }
        let sidelobes =
            sidelobes.as_ref().map(|goal| goal.resolve(antenna)).transpose().within("/sidelobes/outside")?;
        let mut all = [nulls, upper, means, Vec::from_iter(sidelobes)].concat();
        all.sort_by_key(|limit| limit.kind as usize);
        Ok(all)
    }

    pub fn goals(&self, antenna: &Antenna, steer: Option<Vec3>) -> Result<Goals, Invalid> {
        let directions = beam_directions(antenna, self.beams.iter().map(|beam| &beam.direction), steer)?;
        let beam = |(index, direction)| PointBeam {
            index,
            direction,
            spec: self.beams.get(index).cloned().unwrap_or_default(),
        };
        let contour = |(index, goal): (usize, &ShapedGoal)| {
            goal.resolve(index, antenna).within(format_args!("/shaped/{index}"))
        };
        let contours = self.shaped.iter().enumerate().map(contour).collect::<Result<_, _>>()?;
        self.eirp_goals().try_for_each(|pointer| power::required(antenna.power, &pointer).map(drop))?;
        Ok(Goals {
            beams: directions.into_iter().enumerate().map(beam).collect(),
            contours,
            limits: [self.floors(antenna.power)?, self.ceilings(antenna)?].concat(),
            max_dynamic_range_db: self.shared.feed.max_dynamic_range_db,
        })
    }
}
