//! Where the descents begin.
//!
//! In two dimensions a null is a vortex of the phase, which no small step removes. So a region is lit from a start that has
//! none: each port's power is sent to its own part of the region by optimal transport, whose potential is the port's phase
//! (Swan and others, "High-fidelity holographic beam shaping with optimal transport and phase diversity", arXiv 2408.17025).

use std::f64::consts::{PI, TAU};

use nalgebra::Matrix3;
use rand::RngExt;

use crate::direction::Symmetry;
use crate::numerics::{
    Complex64, LEAST_FIELD, LEAST_POWER, TransportPotential, Vec3, max_of, phasor, seeded, unit_phasor,
};
use crate::synthesis::mask::problem::illumination::{Spot, Target};
use crate::synthesis::mask::problem::main_lobes::spread;
use crate::synthesis::mask::problem::statement::Problem;

/// The transport's blur, in turns. It is about what diffraction does.
const BLUR: f64 = 0.08;
/// The most ports from which the potential is found. It is smooth, so it serves the others too.
const MAX_SOURCES: usize = 400;
/// The directions from which the ports' own strengths and phases are learnt.
const PROBES: usize = 16;
/// How much the amplitude falls from the aperture's centre to its rim, in the first starts. A hard rim would ripple the beam.
const TAPERS: [f64; 3] = [0.9, 0.7, 0.7];
/// Later starts draw a taper, stretch the beam by a factor from this range, and have rougher phases.
const STRETCHES: std::ops::Range<f64> = 0.7..1.5;

/// The most power that rough phases scatter into a lit region, over its own.
const SCATTER: f64 = 0.1;

/// One way to spread the aperture's power over the spots.
struct Lens {
    /// 1 if each port aims at its own side of the region, and -1 if at the opposite side.
    sign: f64,
    stretch: f64,
    taper: f64,
    /// The turns from the x axis to one along which the sign is reversed, which makes the phase a saddle.
    saddle: Option<f64>,
}

/// The sum of beams toward a target's spots, in phase about the array's centre, at about the target's level.
fn beams_in_phase(problem: &Problem, target: &Target) -> Vec<Complex64> {
    let (response, feed) = (problem.response_of(&problem.constraints[target.constraint]), problem.feed);
    let (centre, _) = spread(response.positions().iter().map(|p| (*p, 1.0)));
    let rows = Vec::from_iter(target.spots.iter().map(|spot| response.port_fields(&spot.direction)));
    let mut weights = vec![Complex64::ZERO; feed.ports()];
    for (Spot { direction, level, .. }, row) in target.spots.iter().zip(&rows) {
        // The weights of least power that form this beam.
        let matched = row.iter().zip(&feed.port_powers).map(|(field, power)| field.conj() / power);
        let gain: f64 = matched.clone().zip(row).map(|(weight, field)| (weight * field).re).sum();
        let share = phasor(centre.dot(direction)) * (level / gain.max(1e-30));
        weights.iter_mut().zip(matched).for_each(|(weight, part)| *weight += share * part);
    }
    let power =
        |row: &Vec<Complex64>| row.iter().zip(&weights).map(|(f, w)| f * w).sum::<Complex64>().norm_sqr();
    let wanted: f64 = target.spots.iter().map(|spot| spot.level * spot.level).sum();
    let scale = (wanted / rows.iter().map(power).sum::<f64>().max(LEAST_POWER)).sqrt();
    weights.iter().map(|weight| weight * scale).collect()
}

/// Each port's field toward the spots without the phase of its place: what its elements, their slant and their feed add.
fn own_fields(problem: &Problem, centres: &[Vec3], spots: &[Spot]) -> Vec<Complex64> {
    let mut sums = vec![(Complex64::ZERO, 0.0); centres.len()];
    for Spot { direction, .. } in spots.iter().step_by(spots.len().div_ceil(PROBES)) {
        let fields = problem.response().port_fields(direction).into_iter().zip(centres);
        let fields = Vec::from_iter(fields.map(|(field, centre)| field * phasor(-centre.dot(direction))));
        let common = unit_phasor(fields[problem.leading_port]).unwrap_or(Complex64::ONE).conj();
        for ((sum, power), field) in sums.iter_mut().zip(fields) {
            (*sum, *power) = (*sum + field * common, *power + field.norm_sqr());
        }
    }
    sums.iter().map(|(sum, power)| unit_phasor(*sum).unwrap_or(Complex64::ONE) * power.sqrt()).collect()
}

/// How far each port lies toward the aperture's rim, from 0 to 1, as seen from `aim`.
fn radii(offsets: &[Vec3], aim: &Vec3) -> Vec<f64> {
    let aim = aim.try_normalize(1e-6).unwrap_or_default();
    let seen = Vec::from_iter(offsets.iter().map(|p| p - aim * aim.dot(p)));
    let (_, covariance) = spread(seen.iter().map(|p| (*p, 1.0)));
    let metric =
        (covariance + Matrix3::identity() * (1e-4 * covariance.trace())).try_inverse().unwrap_or_default();
    let radii = Vec::from_iter(seen.iter().map(|p| p.dot(&(metric * p)).max(0.0).sqrt()));
    let rim = max_of(radii.iter().copied()).max(LEAST_FIELD);
    radii.iter().map(|radius| radius / rim).collect()
}

/// Weights that light the spots without a vortex, at about their level.
fn transported(
    problem: &Problem,
    spots: &[Spot],
    Lens { sign, stretch, taper, saddle }: Lens,
) -> Vec<Complex64> {
    let (feed, states) = (problem.feed, problem.states);
    let centres = feed.centres(problem.response().positions());
    let (middle, _) = spread(centres.iter().map(|p| (*p, 1.0)));
    let (aim, _) = spread(spots.iter().map(|spot| (spot.direction, spot.power)));
    let (offsets, fields) =
        (Vec::from_iter(centres.iter().map(|p| p - middle)), own_fields(problem, &centres, spots));

    let matched = || fields.iter().zip(&feed.port_powers).map(|(field, power)| field.norm() / power);
    let (strongest, least) =
        (max_of(matched()).max(LEAST_FIELD), if states.phase_only { 1.0 } else { states.floor });
    let amplitude =
        |(matched, radius): (f64, f64)| (matched / strongest * (1.1 - taper * radius).min(1.0)).max(least);
    let amplitudes: Vec<f64> = matched().zip(radii(&offsets, &aim)).map(amplitude).collect();

    // Steps of the golden ratio pick ports evenly, whatever their order.
    let (count, golden) = (feed.ports(), 0.5 * (5f64.sqrt() - 1.0));
    let picked = |n: usize| {
        if count > MAX_SOURCES { ((n as f64 * golden).fract() * count as f64) as usize } else { n }
    };
    let source = |port: usize| (sign * offsets[port], (amplitudes[port] * fields[port].norm()).powi(2));
    let sources = Vec::from_iter((0..count.min(MAX_SOURCES)).map(picked).map(source));
    let sinks = Vec::from_iter(spots.iter().map(|spot| (spot.direction - aim, spot.power)));
    let potential = TransportPotential::new(&sources, &sinks, BLUR);

    let frame = problem.response().aperture().frame;
    let axis = saddle.map(phasor).map(|turn| frame.tr_mul(&Vec3::new(turn.re, turn.im, 0.0)));
    let weight = |((offset, field), amplitude): ((&Vec3, &Complex64), f64)| {
        let reversed = axis.map_or(Vec3::zeros(), |axis| axis * axis.dot(offset));
        let bend = potential.at(&(sign * (offset - reversed))) - potential.at(&(-sign * reversed));
        let turns = offset.dot(&aim) + stretch * sign * bend;
        phasor(-turns) * Complex64::from_polar(amplitude, -field.arg())
    };
    let weights: Vec<Complex64> = offsets.iter().zip(&fields).zip(amplitudes).map(weight).collect();
    let scale =
        spots.iter().map(|spot| spot.power).sum::<f64>().sqrt() / feed.norm(&weights).max(LEAST_FIELD);
    weights.iter().map(|weight| weight * scale).collect()
}

/// Which start is a plain sum of beams. That has no vortex either, and the sharpest edges, but it needs free amplitudes, and
/// drives a few ports far harder than the rest.
fn in_phase_at(problem: &Problem) -> Option<usize> {
    let is_dense = |target: &Target| target.spots.len() as f64 >= 2.0 * target.lobes || target.is_point();
    let is_possible = !problem.states.phase_only && problem.illumination.targets.iter().all(is_dense);
    is_possible.then(|| if problem.states.floor == 0.0 && !problem.counts_amplitudes() { 0 } else { 2 })
}

/// The most radians by which phases may be off at random. That scatters power over as many lobes as there are ports, and a
/// lit region must stay well above it, or it has vortices again. A line has none to fear.
fn roughest_phase(problem: &Problem) -> f64 {
    let lobes: f64 = problem.illumination.targets.iter().map(|target| target.lobes).sum();
    if problem.response().aperture().symmetry == Symmetry::Cone {
        return PI;
    }
    (3.0 * SCATTER * problem.feed.ports() as f64 / lobes).sqrt().min(PI)
}

/// Start number `index`. The first adds separate beams in phase, and later ones at random phases.
pub fn start(problem: &Problem, index: usize, seed: u64) -> Vec<Complex64> {
    let mut random = seeded(seed.wrapping_mul(1000).wrapping_add(index as u64));
    let (targets, ports) = (&problem.illumination.targets, problem.feed.ports());
    let in_phase = in_phase_at(problem);
    let spreads = problem.illumination.has_regions() && in_phase != Some(index);
    let lenses_before = index - usize::from(in_phase.is_some_and(|at| at < index));

    // A beam in or beside a region is part of it, since a sum of the two would have nulls.
    let is_beside = |beam: &Target, region: &Target| {
        let distance =
            |spot: &Spot| problem.response().lobes_between(&spot.direction, &beam.spots[0].direction);
        !region.is_point() && region.spots.iter().any(|spot| distance(spot) < 2.0)
            || problem.constraints[region.constraint].region.contains(&beam.spots[0].direction)
                && !region.is_point()
    };
    let (joined, separate): (Vec<&Target>, Vec<&Target>) = targets.iter().partition(|target| {
        spreads && (!target.is_point() || targets.iter().any(|region| is_beside(target, region)))
    });
    let mut weights = vec![Complex64::ZERO; ports];
    if spreads {
        let counts = |target: &&&Target| !target.is_point() || lenses_before % 4 < 2;
        let spots =
            Vec::from_iter(joined.iter().filter(counts).flat_map(|target| target.spots.iter().copied()));
        let lens = Lens {
            sign: [1.0, -1.0][lenses_before % 2],
            saddle: (lenses_before > 0 && lenses_before.is_multiple_of(3)).then(|| random.random()),
            stretch: if lenses_before < TAPERS.len() { 1.0 } else { random.random_range(STRETCHES) },
            taper: TAPERS.get(lenses_before).copied().unwrap_or_else(|| random.random_range(0.3..1.1)),
        };
        weights = transported(problem, &spots, lens);
    }
    for target in separate {
        let turn = phasor(if index == 0 || problem.illumination.has_regions() && !spreads {
            0.0
        } else {
            random.random()
        });
        weights
            .iter_mut()
            .zip(beams_in_phase(problem, target))
            .for_each(|(weight, part)| *weight += turn * part);
    }

    // A symmetric start is a saddle: only an uneven one can go down.
    let jitter = if spreads && lenses_before < TAPERS.len() {
        0.15
    } else if spreads {
        random.random_range(0.3..1.0) * roughest_phase(problem)
    } else if problem.states.phase_only || problem.states.floor > 0.0 {
        0.2 + 0.1 * index.min(12) as f64
    } else {
        0.01 * index as f64
    };
    weights.iter().map(|weight| weight * phasor(jitter * random.random_range(-1.0..1.0) / TAU)).collect()
}
