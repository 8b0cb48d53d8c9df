//! Checks a request's goals, and puts them into the solver's terms.

use super::spec::{MaskSpec, Regions, ShapedGoal, SharedSpec, SidelobeGoal, UpperLimit};
use crate::antenna::{Antenna, Component, Power, Sense, power};
use crate::direction::{Contour, ContourSpec, EnvelopeSpec, Region, RegionSpec, Symmetry};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits::LENGTH_FOR_MEANS;
use crate::numerics::round_to;
use crate::pattern::Requirement;
use crate::synthesis::mask::goals::{
    BeamGoal, Goals, LEVEL_TOLERANCE_DB, LimitKind, PointBeam, RegionLimit, ShapedRegion,
};
use crate::synthesis::mask::problem::constraint::Base;
use crate::synthesis::{Setting, beam_directions};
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

/// One entry of a list of limits.
struct Entry<'a> {
    region: &'a RegionSpec,
    envelope: Option<&'a EnvelopeSpec>,
    component: Option<Component>,
    per_hz: Option<f64>,
    numbers: Vec<Number>,
}

impl<'a> Entry<'a> {
    fn floor(region: &'a RegionSpec, envelope: Option<&'a EnvelopeSpec>, numbers: Vec<Number>) -> Self {
        Self { region, envelope, component: None, per_hz: None, numbers }
    }

    /// A limit for each of its numbers that is given, or with none for the first, which is then made as good as it can be. Its
    /// place in the request is `name`.
    fn limits(mut self, name: &str, kind: LimitKind, setting: &Setting) -> Result<Vec<RegionLimit>, Invalid> {
        let &Setting { system, antenna, .. } = setting;
        let pointer = |field: &str| format!("/{name}/{field}");
        let region = self.region.resolve(system.site.as_ref()).within(pointer("region"))?;
        system.doubt(&region, &pointer("region"));
        let envelope = self
            .envelope
            .map(|envelope| envelope.resolve(region.pole()))
            .transpose()
            .within(pointer("envelope"))?;
        let region = region.with_rims(self.envelope.into_iter().flat_map(EnvelopeSpec::corners_deg));

        let is_polarised = antenna.element.polarization.is_some();
        let detail =
            "needs an antenna with a polarisation: give the request a `polarization`, or a polarised element";
        require(is_polarised || self.component != Some(Component::Cross), &pointer("component"), detail)?;
        let component = self.component.filter(|component| is_polarised && *component != antenna.component());

        let first = self.numbers[0];
        self.numbers.retain(|number| number.wanted.is_some());
        if self.numbers.is_empty() {
            self.numbers.push(first);
        }
        for Number { field, .. } in
            self.numbers.iter().filter(|number| number.quantity == Quantity::FluxDensity)
        {
            require(
                region.earth.is_some(),
                &pointer(field),
                "needs a region on the earth: a `ground`, a `place` or a `border`",
            )?;
        }
        let is_on_power = |quantity| matches!(quantity, Quantity::Eirp | Quantity::FluxDensity);
        let has_power = self.numbers.iter().any(|number| is_on_power(number.quantity));
        require(
            has_power || self.per_hz.is_none(),
            &pointer("per_hz"),
            "is only for an EIRP or a flux density: give one, or remove this",
        )?;
        let in_band = |power: Power| self.per_hz.map_or(Ok(power), |hz| power.within(hz, &pointer("per_hz")));
        let power = antenna.power.map(in_band).transpose()?;

        let limit = |Number { field, words, quantity, wanted }| {
            let is_floor = matches!(kind, LimitKind::Coverage | LimitKind::Floor);
            let requirement = if is_floor { Requirement::at_least } else { Requirement::at_most };
            let power = power.filter(|_| is_on_power(quantity));
            let words = [
                component.map(|component| component.words().to_owned()),
                Some(words.into()),
                power.and(self.per_hz).map(|hz| format!("in any {}", hertz(hz))),
                envelope.as_ref().map(|_| "less its envelope".into()),
                Some(self.region.words()),
            ];
            let words = Vec::from_iter(words.into_iter().flatten()).join(" ");
            let requirement = requirement(format!("{name}/{field}"), words, quantity, wanted);
            let mut limit = RegionLimit::new(kind, requirement, pointer("region"), region.clone(), power);
            (limit.envelope, limit.component) = (envelope.clone().unwrap_or(Contour::FLAT), component);
            if quantity == Quantity::FluxDensity {
                limit.on_flux_density(self.component, antenna)
            } else {
                limit
            }
        };
        Ok(self.numbers.iter().copied().map(limit).collect())
    }
}

/// A bandwidth with the prefix that suits it.
fn hertz(hz: f64) -> String {
    let (scale, prefix) =
        [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|(scale, _)| hz >= *scale).unwrap_or((1.0, ""));
    format!("{} {prefix}Hz", round_to(hz / scale, 3))
}

/// The limits of one of a request's lists.
fn limits<'a>(
    (list, kind): (&str, LimitKind),
    entries: impl Iterator<Item = Entry<'a>>,
    setting: &Setting,
) -> Result<Vec<RegionLimit>, Invalid> {
    let each =
        entries.enumerate().map(|(index, entry)| entry.limits(&format!("{list}/{index}"), kind, setting));
    Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
}

/// Refuses a mean over an area, at `pointer`, of an aperture that has too many lobes for it.
fn require_room_for_mean(antenna: &Antenna, pointer: &str, advice: &str) -> Result<(), Invalid> {
    let length = antenna.extents()[0];
    let detail = format_args!(
        "{advice}: a mean over an area takes an aperture of at most {LENGTH_FOR_MEANS} wavelengths, and this one is {length:.0} long"
    );
    require(length <= LENGTH_FOR_MEANS, pointer, detail)
}

impl BeamGoal {
    fn check(&self, antenna: &Antenna) -> Result<(), Invalid> {
        let is_circular =
            antenna.element.polarization.is_some_and(|own| matches!(own.sense, Sense::Circular(_)));
        let detail = "needs a circular polarisation: give the request's `polarization` its `circular` hand";
        require(is_circular || self.max_axial_ratio_db.is_none(), "/max_axial_ratio_db", detail)?;
        let room = |_| {
            require_room_for_mean(
                antenna,
                "/min_directivity_dbi",
                "must give way to a least gain in `coverage`",
            )
        };
        self.min_directivity_dbi.map_or(Ok(()), room)
    }
}

fn hole(spec: &RegionSpec, &Setting { system, antenna, .. }: &Setting) -> Result<Region, Invalid> {
    let region = spec.resolve(system.site.as_ref())?;
    let is_span = antenna.aperture.symmetry == Symmetry::Cone && !region.is_point();
    let detail = "has no inside: use a cone, a box or a polygon. An arc will do only for a linear array; to limit one cut of another array, give its arcs in `upper_limits`";
    require(region.has_area() || is_span, "", detail).map(|()| region)
}

impl SidelobeGoal {
    fn resolve(&self, setting: &Setting) -> Result<RegionLimit, Invalid> {
        let holes = match &self.outside {
            None => Vec::new(),
            Some(Regions::One(region)) => vec![hole(region, setting)?],
            Some(Regions::Several(regions)) => {
                let detail = format_args!("must list from 1 to {MAX_HOLES} regions");
                require((1..=MAX_HOLES).contains(&regions.len()), "", detail)?;
                each("", regions, |region| hole(region, setting))?
            }
        };
        Ok(RegionLimit::on_sidelobes(
            Requirement::sidelobes("sidelobes/max_db", self.max_db),
            holes,
            &setting.antenna.aperture,
        ))
    }
}

impl ShapedGoal {
    fn resolve(
        &self,
        index: usize,
        &Setting { system, antenna, .. }: &Setting,
    ) -> Result<ShapedRegion, Invalid> {
        let (region, place) =
            (self.region.resolve(system.site.as_ref()).within("/region")?, self.region.words());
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
    fn floors(&self, setting: &Setting) -> Result<Vec<RegionLimit>, Invalid> {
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
            let flux = Number {
                field: "min_pfd_dbw_m2",
                words: "least flux density",
                quantity: Quantity::FluxDensity,
                wanted: goal.min_pfd_dbw_m2,
            };
            let numbers = match setting.antenna.power {
                Some(_) if goal.region.is_on_earth() => vec![flux, eirp, gain],
                Some(_) => vec![eirp, gain, flux],
                None => vec![gain],
            };
            Entry { per_hz: goal.per_hz, ..Entry::floor(&goal.region, goal.envelope.as_ref(), numbers) }
        });
        let levels = self.lower_limits.iter().map(|goal| {
            Entry::floor(
                &goal.region,
                goal.envelope.as_ref(),
                vec![Number {
                    field: "min_db",
                    words: "lower limit",
                    quantity: Quantity::Level,
                    wanted: goal.min_db,
                }],
            )
        });
        Ok([
            limits(("coverage", LimitKind::Coverage), coverage, setting)?,
            limits(("lower_limits", LimitKind::Floor), levels, setting)?,
        ]
        .concat())
    }

    fn ceilings(&self, setting: &Setting) -> Result<Vec<RegionLimit>, Invalid> {
        let listed = |list: (&str, LimitKind),
                      specs: &[UpperLimit],
                      [of_level, of_gain, of_eirp, of_flux]: [&'static str; 4]| {
            let quantity = if list.1 == LimitKind::Null { Quantity::NullDepth } else { Quantity::Level };
            let entries = specs.iter().map(|goal| {
                let level = Number { field: "max_db", words: of_level, quantity, wanted: goal.max_db };
                let eirp = Number {
                    field: "max_eirp_dbm",
                    words: of_eirp,
                    quantity: Quantity::Eirp,
                    wanted: goal.max_eirp_dbm,
                };
                let gain = Number {
                    field: "max_gain_dbi",
                    words: of_gain,
                    quantity: Quantity::Gain,
                    wanted: goal.max_gain_dbi,
                };
                let flux = Number {
                    field: "max_pfd_dbw_m2",
                    words: of_flux,
                    quantity: Quantity::FluxDensity,
                    wanted: goal.max_pfd_dbw_m2,
                };
                let UpperLimit { region, envelope, component, per_hz, .. } = goal;
                Entry {
                    region,
                    envelope: envelope.as_ref(),
                    component: *component,
                    per_hz: *per_hz,
                    numbers: vec![level, gain, eirp, flux],
                }
            });
            limits(list, entries, setting)
        };
        let SharedSpec { nulls, upper_limits, mean_limits, sidelobes, .. } = &self.shared;
        let nulls = listed(("nulls", LimitKind::Null), nulls, ["null"; 4])?;
        let upper = listed(
            ("upper_limits", LimitKind::Ceiling),
            upper_limits,
            ["upper limit", "gain", "EIRP", "flux density"],
        )?;
        let means = listed(
            ("mean_limits", LimitKind::Mean),
            mean_limits,
            ["mean level", "mean gain", "mean EIRP", "mean flux density"],
        )?;
        for limit in means.iter().filter(|limit| limit.region.has_area()) {
            require_room_for_mean(setting.antenna, &limit.pointer, "must be an arc")?;
        }
        let sidelobes =
            sidelobes.as_ref().map(|goal| goal.resolve(setting)).transpose().within("/sidelobes/outside")?;
        let mut all = [nulls, upper, means, Vec::from_iter(sidelobes)].concat();
        all.sort_by_key(|limit| limit.kind as usize);
        Ok(all)
    }

    pub fn goals(&self, setting @ &Setting { antenna, steer, .. }: &Setting) -> Result<Goals, Invalid> {
        let directions = beam_directions(antenna, self.beams.iter().map(|beam| &beam.direction), steer)?;
        each("/beams", &self.beams, |beam| beam.check(antenna))?;
        let beam = |(index, direction)| PointBeam {
            index,
            direction,
            spec: self.beams.get(index).cloned().unwrap_or_default(),
        };
        let contour = |(index, goal): (usize, &ShapedGoal)| {
            goal.resolve(index, setting).within(format_args!("/shaped/{index}"))
        };
        let contours = self.shaped.iter().enumerate().map(contour).collect::<Result<_, _>>()?;
        self.eirp_goals().try_for_each(|pointer| power::required(antenna.power, &pointer).map(drop))?;
        Ok(Goals {
            beams: directions.into_iter().enumerate().map(beam).collect(),
            contours,
            limits: [self.floors(setting)?, self.ceilings(setting)?].concat(),
            max_dynamic_range_db: self.shared.feed.max_dynamic_range_db,
        })
    }
}
