//! The margin that lets goals survive random errors of amplitude and phase.
//!
//! Errors of total variance s^2 add to each field a nearly normal term of variance s^2 g^2 |w|^2, where g is the field of what
//! shares an error, at unit power. It exceeds d times its standard deviation with a chance of exp(-d^2) (Rayleigh). So over n
//! lobes a margin of d = sqrt(ln(n / (1 - yield))) deviations is enough. The yield that is reported is measured by trials.

use std::collections::HashSet;

use crate::antenna::{ErrorsPer, Response};
use crate::design::ErrorsSpec;
use crate::numerics::{Complex64, NEPER, Vec3, max_of, phasor};

/// Elements whose offsets within their ports agree to this many wavelengths are alike.
const ALIKE: f64 = 1e-6;

pub struct ErrorMargin {
    /// The margin over g |w|.
    per_norm: f64,
    /// The share of a beam's field that the errors scatter elsewhere.
    scattered: f64,
    /// It stands for every element's field where they differ. Their own gains are in the norm.
    strongest_field: f64,
    /// If a port's elements share an error: for each shape of port, their offsets and their amplitudes at unit power.
    ports: Vec<Vec<(Vec3, f64)>>,
}

fn port_shapes(response: &Response) -> Vec<Vec<(Vec3, f64)>> {
    let (feed, positions) = (response.feed, response.positions());
    let (centres, mut ports) = (feed.centres(positions), vec![Vec::new(); feed.ports()]);
    for (branch, position) in feed.branches.iter().zip(positions) {
        if let Some((port, amplitude)) = *branch {
            ports[port].push((position - centres[port], amplitude / feed.port_powers[port].sqrt()));
        }
    }
    let mut seen = HashSet::new();
    let key =
        |(offset, amplitude): &(Vec3, f64)| offset.push(*amplitude).map(|part| (part / ALIKE).round() as i64);
    ports.retain(|port| seen.insert(Vec::from_iter(port.iter().map(key))));
    ports
}

impl ErrorMargin {
    /// For so many `lobes` under limits, with the beams toward `aims`. The response is at the design frequency.
    pub fn new(
        errors: &ErrorsSpec,
        lobes: f64,
        response: &Response,
        aims: impl Iterator<Item = Vec3>,
    ) -> Self {
        let (amplitude, phase) = (errors.amplitude_rms_db * NEPER, errors.phase_rms_deg.to_radians());
        let is_shared = errors.per == ErrorsPer::Port && response.feed.has_shared_ports();
        Self {
            per_norm: amplitude.hypot(phase) * (lobes.max(1.0) / (1.0 - errors.share())).ln().sqrt(),
            scattered: 1.0 - (-0.5 * phase.powi(2) - amplitude.powi(2)).exp(),
            strongest_field: max_of(
                aims.chain([response.facing()])
                    .flat_map(|aim| response.element_sizes(&aim).into_iter().enumerate())
                    .map(|(element, size)| size / response.element_gain(element)),
            ),
            ports: if is_shared { port_shapes(response) } else { Vec::new() },
        }
    }

    /// The margin on |F| over |w| toward a direction, at `ratio` times the design frequency. A level that `is_relative` to a
    /// beam loses no more by scattering than that beam does.
    pub fn toward(&self, response: &Response, ratio: f64, direction: &Vec3, is_relative: bool) -> f64 {
        let factor = |port: &Vec<(Vec3, f64)>| {
            port.iter()
                .map(|(offset, amplitude)| amplitude * phasor(ratio * offset.dot(direction)))
                .sum::<Complex64>()
                .norm()
        };
        let shared = self.ports.iter().map(factor).reduce(f64::max).unwrap_or(1.0);
        let lost =
            if is_relative { 0.0 } else { self.scattered * (response.positions().len() as f64).sqrt() };
        response.shared_field(direction).unwrap_or(self.strongest_field) * (shared * self.per_norm + lost)
    }
}
