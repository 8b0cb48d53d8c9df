//! The difference beam that goes with a sum beam, and the slope of their ratio, by which a monopulse antenna measures an angle.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Derivation, Derived};
use crate::antenna::{Antenna, ExcitationSpec, Feed, PortStates, System, excitation};
use crate::design::{Design, Specification};
use crate::direction::{Angles, Circle, Region, facing};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, LEAST_POWER, Vec3, db, linspace, max_of, min_of};
use crate::pattern::{Cut, Intent, Lobes, PAIR_NULL, Pattern, Sample, highest};
use crate::progress::{Failure, Progress};
use crate::words::Warning;

/// Elements this many wavelengths apart along the axis are in one column.
const SAME_PLACE: f64 = 1e-6;
/// The two peaks are sought within this many of the sum's beamwidths from the null, at this many samples each.
const PEAK_SEARCH: (f64, usize) = (1.25, 64);
/// A shallower null gets a warning.
const SHALLOW_DB: f64 = -30.0;

#[derive(Deserialize, ToSchema)]
pub struct MonopulseSpec {
    /// If left out, `x`, or `y` for a column.
    axis: Option<MonopulseAxis>,
    weighting: Option<Weighting>,
    /// Takes as much of the sum out of the difference as makes its null exact, for a design that is not symmetric.
    #[serde(default)]
    #[schema(default = false)]
    balance: bool,
    /// A difference beam of your own, such as a Bayliss taper's, in place of `weighting`.
    #[schema(value_type = Option<excitation::ExcitationsSpec>)]
    excitations: Option<Vec<ExcitationSpec>>,
}

/// The array's own axis along which the difference is taken. For a curved array it is turned with the beam, to lie across it.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum MonopulseAxis {
    X,
    Y,
}

/// `halves` reverses one half of the array, as a hybrid does. `linear` multiplies each excitation by its distance from the
/// centre, which gives the sum pattern's derivative and lower sidelobes.
#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "halves")]
enum Weighting {
    Halves,
    Linear,
}

#[derive(Deserialize, Serialize, ToSchema)]
pub struct MonopulseDetails {
    /// The sum beam's aim, where the null should be.
    null_at: Angles,
    /// The difference there, below its higher peak.
    null_depth_db: f64,
    /// How fast the difference over the sum changes there, as a ratio of fields with the same power in each channel.
    slope_per_deg: f64,
    /// That slope times the sum's beamwidth.
    #[schema(required)]
    slope_per_beamwidth: Option<f64>,
    /// In the plane of the two peaks.
    #[schema(required)]
    sum_beamwidth_deg: Option<f64>,
    /// Toward the aim.
    sum_gain_dbi: f64,
}

pub struct Monopulse {
    spec: MonopulseSpec,
    given: Option<Vec<Complex64>>,
    system: System,
}

/// The sign of each place about the weighted median. The median's own column goes where it balances the halves best, or is
/// switched off.
fn halves(places: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..places.len());
    order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
    let mut left = 0.5 * weights.iter().sum::<f64>();
    let median = order.iter().find(|&&n| {
        left -= weights[n];
        left <= 0.0
    });
    let median = median.map_or(0.0, |&n| places[n]);
    let signs = |middle: f64| {
        places.iter().map(move |place| {
            if (place - median).abs() <= SAME_PLACE { middle } else { (place - median).signum() }
        })
    };
    let imbalance =
        |middle: f64| signs(middle).zip(weights).map(|(sign, weight)| sign * weight).sum::<f64>().abs();
    signs([0.0, -1.0, 1.0].into_iter().min_by(|a, b| imbalance(*a).total_cmp(&imbalance(*b))).unwrap_or(0.0))
        .collect()
}

impl Monopulse {
    /// The axis in the site's frame, and for each element the place along it of its port's centre.
    fn places(&self, antenna: &Antenna, aim: &Vec3) -> Result<(Vec3, Vec<f64>), Failure> {
        let own = antenna.feed.centres_by_element(antenna.unmounted().positions());
        let is_flat = own.iter().all(|p| (p.z - own[0].z).abs() <= SAME_PLACE);
        let frame = facing(&if is_flat { Vec3::z() } else { antenna.mounting.own(aim) });
        let along = |axis: MonopulseAxis| {
            let axis = frame.row(axis as usize).transpose();
            let places = Vec::from_iter(own.iter().map(|p| p.dot(&axis)));
            let extent = max_of(places.iter().copied()) - min_of(places.iter().copied());
            (extent > 2.0 * SAME_PLACE).then(|| (antenna.mounting.on_site(&axis), places))
        };
        let found =
            self.spec.axis.map_or_else(|| along(MonopulseAxis::X).or_else(|| along(MonopulseAxis::Y)), along);
        found.ok_or_else(|| {
            Failure::NoSolution(
                "The array has no extent along `axis`, so it has no difference beam there.".into(),
            )
        })
    }

    fn difference(&self, sum: &Pattern, aim: &Vec3, places: &[f64]) -> Option<Vec<Complex64>> {
        let fields = sum.antenna.element_fields(aim);
        let weights =
            Vec::from_iter(sum.excitations.iter().zip(&fields).map(|(a, field)| (a * field).norm()));
        let factors = if self.spec.weighting == Some(Weighting::Linear) {
            let centre = places.iter().zip(&weights).map(|(place, weight)| place * weight).sum::<f64>()
                / weights.iter().sum::<f64>();
            places.iter().map(|place| place - centre).collect()
        } else {
            halves(places, &weights)
        };
        let mut difference = self
            .given
            .clone()
            .unwrap_or_else(|| sum.excitations.iter().zip(factors).map(|(a, factor)| a * factor).collect());
        if self.spec.balance {
            let on_aim = |excitations: &[Complex64]| {
                excitations.iter().zip(&fields).map(|(a, field)| a * field).sum::<Complex64>()
            };
            let leak = on_aim(&difference) / on_aim(sum.excitations);
            difference.iter_mut().zip(sum.excitations).for_each(|(difference, a)| *difference -= leak * a);
        }
        excitation::normalised(&difference)
    }
}

impl Derivation for Monopulse {
    type Spec = MonopulseSpec;
    type Details = MonopulseDetails;

    const KEEPS_GOALS: bool = false;

    fn new(spec: MonopulseSpec, system: &System) -> Result<Self, Invalid> {
        let antenna = &system.antenna;
        antenna.require_one_field("/design/request")?;
        let detail = "cannot stand beside `excitations`: keep one of them";
        require(spec.weighting.is_none() || spec.excitations.is_none(), "/weighting", detail)?;
        let given = spec.excitations.as_ref().map(|given| excitation::resolve(given, antenna.count()));
        let given = given.transpose().within("/excitations")?;
        // A hybrid only reverses half of the ports. Any other difference needs a network of its own.
        let feed = match &given {
            Some(_) => Some(Feed::direct(antenna.count())),
            None if spec.balance || spec.weighting == Some(Weighting::Linear) => {
                Some(antenna.feed.with_states(PortStates::default()))
            }
            None => None,
        };
        Ok(Self { given, spec, system: system.clone().fed_by(feed) })
    }

    fn system(&self) -> &System {
        &self.system
    }

    fn derive(&self, design: &Design, progress: &Progress) -> Result<Derived<MonopulseDetails>, Failure> {
        let fail = |why: &str| Failure::NoSolution(why.into());
        let sum = design.pattern(progress);
        let lobes = Lobes::find(&sum, &design.specification.intent)?;
        let (aim, on_aim) = (lobes.beams.aim, sum.power(&lobes.beams.aim));
        if on_aim < PAIR_NULL * lobes.beam.value {
            return Err(fail(
                "The design has a null on its aim, so it is no sum beam. Give the sum as the design, and a difference as `excitations`.",
            ));
        }
        let (axis, places) = self.places(&design.system.antenna, &aim)?;
        let across = (axis - aim * aim.dot(&axis)).try_normalize(1e-6);
        let across = across
            .ok_or_else(|| fail("The beam points along `axis`, so a difference there measures no angle."))?;
        let excitations = self.difference(&sum, &aim, &places);
        let excitations = excitations.ok_or_else(|| {
            fail("The difference radiates nothing: the design needs elements on both sides of its centre.")
        })?;

        let (difference, circle) =
            (sum.driven_by(&excitations), Circle { centre: Vec3::zeros(), spokes: [aim, across] });
        let beamwidth_deg = Cut::new(&sum, circle).beamwidth_at(&aim, on_aim)?;
        let reach = beamwidth_deg.map_or(90.0, |width| (PEAK_SEARCH.0 * width).min(90.0));
        let peak = |side: f64| {
            let directions = linspace(0.0, side * reach, PEAK_SEARCH.1).skip(1).map(|angle| circle.at(angle));
            highest(directions.map(|direction| Sample { direction, value: difference.power(&direction) }))
        };
        let beams = [-1.0, 1.0].into_iter().filter_map(peak).map(|peak| Region::point(peak.direction));
        let intent = Intent { aim: Some(aim), beams: beams.collect() };
        let null_depth_db =
            db(difference.power(&aim) / Lobes::find(&difference, &intent)?.beam.value.max(LEAST_POWER));

        let step_deg = 1e-5 * reach;
        let field = |pattern: &Pattern, angle: f64| {
            design.system.antenna.field(pattern.excitations, &[circle.at(angle)])[0]
                / pattern.input_power().sqrt()
        };
        let ratio = |angle: f64| field(&difference, angle) / field(&sum, angle);
        let slope_per_deg = (ratio(step_deg) - ratio(-step_deg)).norm() / (2.0 * step_deg);
        if !slope_per_deg.is_finite() {
            return Err(fail(
                "The sum beam ends on its aim, at the element's horizon, so it has no slope there.",
            ));
        }
        let details = MonopulseDetails {
            null_at: aim.into(),
            null_depth_db,
            slope_per_deg,
            slope_per_beamwidth: beamwidth_deg.map(|width| width * slope_per_deg),
            sum_beamwidth_deg: beamwidth_deg,
            sum_gain_dbi: db(on_aim / sum.input_power()),
        };
        let shallow = (null_depth_db > SHALLOW_DB).then(|| format!(
            "The null is only {:.1} dB deep, because the two sides do not cancel on the aim. `\"balance\": true` makes it exact.",
            -null_depth_db
        ));
        let design = Design {
            system: self.system.clone(),
            excitations,
            specification: Specification::of_intent(intent),
        };
        Ok(Derived { design, details, warnings: Vec::from_iter(shallow.map(Warning::from)) })
    }
}
