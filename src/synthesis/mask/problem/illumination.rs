//! What a mask must light, and the power that this takes.
//!
//! A region that is many lobes wide takes about as much power as that many beams. That is width and not superdirectivity,
//! so the guard on the norm is measured from here. The starts send the aperture's power to the same places.

use std::f64::consts::TAU;

use nalgebra::Matrix3;

use super::constraint::{Constraint, Scale, Tier};
use super::main_lobes::spread;
use super::search_points::SearchPoints;
use crate::antenna::Response;
use crate::numerics::{LEAST_FIELD, LEAST_POWER, Vec3, field_ratio};

/// The most directions that stand for a region.
const MAX_SPOTS: usize = 600;
/// Of the samples in one lobe, about this many are counted.
const COUNTED: f64 = 30.0;
/// Where the elements are weaker than this share of their median in a region, more power is not sent to make up for it.
const WEAKEST: f64 = 0.1;
/// Least gains and EIRPs are given no more than this share of the power, so that some is left for the rest.
const MAX_SHARE: f64 = 0.9;

#[derive(Clone, Copy)]
pub struct Spot {
    pub direction: Vec3,
    /// The field that is wanted there, over the one that is 0 dB.
    pub level: f64,
    /// The squared norm of the excitations that light its part of the region.
    pub power: f64,
}

/// A beam or a region to light.
pub struct Target {
    /// The number of the first constraint that asks for it.
    pub constraint: usize,
    pub spots: Vec<Spot>,
    /// About how many beams would fill it.
    pub lobes: f64,
    /// The median gain of a beam toward its spots.
    pub gain: f64,
}

pub struct Illumination {
    pub targets: Vec<Target>,
}

/// The most gain that any weights have toward a direction.
pub fn beam_gain(response: &Response, direction: &Vec3) -> f64 {
    let fields = response.port_fields(direction).into_iter().zip(&response.feed.port_powers);
    fields.map(|(field, power)| field.norm_sqr() / power).sum()
}

/// Directions that sample a region evenly: its inside if that has enough of them, and otherwise its edges too.
fn samples(searched: &SearchPoints) -> Vec<Vec3> {
    let Some(search) = &searched.search else { return Vec::new() };
    let inside = |count: usize| {
        Vec::from_iter((0..count).filter(|&point| search.inside[point]).map(|point| search.points[point]))
    };
    let cells = inside(search.mesh.as_ref().map_or(0, |mesh| mesh.len()));
    if cells.len() >= 8 { cells } else { inside(search.points.len()) }
}

impl Target {
    /// A beam's power falls as exp(-d^T `metric` d) at a step d from its direction. Its sum over the samples is the number
    /// of them in one lobe.
    fn new(
        constraint: usize,
        samples: &[Vec3],
        level: impl Fn(&Vec3) -> f64,
        (response, metric): (&Response, &Matrix3<f64>),
    ) -> Self {
        let stride = samples.len().div_ceil(MAX_SPOTS);
        let directions = || samples.iter().step_by(stride);
        let in_lobe = |direction: &Vec3, every: usize| {
            let steps = samples.iter().step_by(every).map(|other| other - direction);
            let near = steps.map(|step| step.dot(&(metric * step))).filter(|far| *far < 8.0);
            (every as f64 * near.map(|far| (-far).exp()).sum::<f64>()).max(1.0)
        };
        let every = (in_lobe(&samples[samples.len() / 2], 1) / COUNTED).ceil() as usize;
        let lobes: Vec<f64> =
            directions().map(|direction| stride as f64 / in_lobe(direction, every)).collect();
        let gains: Vec<f64> = directions().map(|direction| beam_gain(response, direction)).collect();
        let gain = gains.clone().select_nth_unstable_by(gains.len() / 2, f64::total_cmp).1.max(LEAST_POWER);
        let spot = |((&direction, lobes), own): ((&Vec3, &f64), f64)| {
            let level = level(&direction);
            Spot { direction, level, power: lobes * level * level / own.max(WEAKEST * gain) }
        };
        let spots = directions().zip(&lobes).zip(gains).map(spot).collect();
        Self { constraint, spots, lobes: lobes.iter().sum(), gain }
    }

    pub fn power(&self) -> f64 {
        self.spots.iter().map(|spot| spot.power).sum()
    }

    pub fn is_point(&self) -> bool {
        self.spots.len() == 1
    }

    fn scale(&mut self, factor: f64) {
        for spot in &mut self.spots {
            (spot.level, spot.power) = (factor * spot.level, factor * factor * spot.power);
        }
    }
}

impl Illumination {
    /// `reference` is the direction whose field is 0 dB, if there is one. Only what is at the design's own point is lit.
    pub fn new(
        response: &Response,
        (constraints, scales, search_points): (&[Constraint], &[Scale], &[SearchPoints]),
        is_nominal: impl Fn(&Constraint) -> bool,
        reference: Option<Vec3>,
    ) -> Self {
        let metric = TAU * TAU * spread(response.positions().iter().map(|p| (*p, 1.0))).1;
        let full_norm = response.feed.port_powers.iter().sum::<f64>().sqrt();
        // The levels of the `absolute` targets are over the norm, until the others show what that is.
        let (mut targets, mut absolute) = (Vec::<Target>::new(), Vec::new());
        for (index, constraint) in constraints.iter().enumerate().filter(|(_, own)| own.is_to_be_lit()) {
            let (samples, is_numbered) = (samples(&search_points[index]), constraint.tier == Tier::Numbered);
            if !is_nominal(constraint) || samples.is_empty() {
                continue;
            }
            let own_level =
                constraints.iter().filter_map(|other| other.beam_level_db(&constraint.region.centre));
            let is_absolute = is_numbered && !constraint.is_loss() && constraint.reference().is_none();
            let level = match scales[index] {
                _ if constraint.is_loss() => field_ratio(own_level.fold(0.0, f64::min)),
                Scale::LargestAmplitude if is_absolute => constraint.limit(0.0) / full_norm,
                _ if is_numbered && constraint.is_least_level() => constraint.limit(0.0),
                _ => 1.0,
            };
            let level = |direction: &Vec3| {
                if constraint.is_loss() { level } else { level / constraint.factor(direction) }
            };
            let target = Target::new(index, &samples, level, (response, &metric));
            // A region may have several floors, such as a least gain and a least EIRP.
            let places = |target: &Target| Vec::from_iter(target.spots.iter().map(|spot| spot.direction));
            if targets.iter().all(|earlier| places(earlier) != places(&target)) {
                absolute.extend(is_absolute.then_some(targets.len()));
                targets.push(target);
            }
        }

        let share: f64 = absolute.iter().map(|&number| targets[number].power()).sum();
        let others = (0..targets.len()).filter(|number| !absolute.contains(number));
        let rest: f64 = others.map(|number| targets[number].power()).sum();
        if rest > 0.0 {
            let granted = share.min(MAX_SHARE);
            let factor = (rest * granted / ((1.0 - granted) * share.max(LEAST_POWER))).sqrt();
            absolute.iter().for_each(|&number| targets[number].scale(factor));
        }
        let at_reference =
            targets.first().filter(|first| Some(constraints[first.constraint].region.centre) == reference);
        if let Some(level) = at_reference.filter(|_| absolute.contains(&0)).map(|first| first.spots[0].level)
        {
            targets.iter_mut().for_each(|target| target.scale(level.max(LEAST_FIELD).recip()));
        }
        Self { targets }
    }

    /// The norm of excitations that light it all without any cancellation, over the field that is 0 dB.
    pub fn plain_norm(&self) -> f64 {
        self.targets.iter().map(Target::power).sum::<f64>().sqrt().max(LEAST_FIELD)
    }

    pub fn has_regions(&self) -> bool {
        self.targets.iter().any(|target| !target.is_point())
    }
}
