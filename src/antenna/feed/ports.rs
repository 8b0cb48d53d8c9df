//! The feed network: which port drives each element, at what fixed amplitude, and which states the ports can take.

use std::collections::BTreeMap;

use super::states::PortStates;
use crate::numerics::{Complex64, Vec3};

/// How far an excitation can be from its state after it has been written and read again.
const ROUNDING: f64 = 1e-9;

/// An element whose fixed amplitude is less than this radiates nothing.
const DEAD: f64 = 1e-15;

/// A port is one weight, with the working elements that it feeds.
#[derive(Clone, Debug)]
pub struct Feed {
    /// Each element's port and fixed amplitude, or `None` for a failed element.
    pub branches: Vec<Option<(usize, f64)>>,
    /// The power that reaches each port's elements at weight 1, through their own gains.
    pub port_powers: Vec<f64>,
    /// The same without those gains.
    loaded_powers: Vec<f64>,
    /// Each element's transceiver. Unlike the ports, they include those whose elements have all failed.
    pub transceivers: Vec<usize>,
    pub states: PortStates,
}

/// Numbers for some labels, from 0 in the order in which each first comes.
pub fn numbered<L: Ord>(labels: impl IntoIterator<Item = L>) -> Vec<usize> {
    let mut numbers = BTreeMap::new();
    let number = |label| {
        let next = numbers.len();
        *numbers.entry(label).or_insert(next)
    };
    labels.into_iter().map(number).collect()
}

impl Feed {
    /// A free port for each element.
    pub fn direct(count: usize) -> Self {
        Self {
            branches: (0..count).map(|n| Some((n, 1.0))).collect(),
            port_powers: vec![1.0; count],
            loaded_powers: vec![1.0; count],
            transceivers: (0..count).collect(),
            states: PortStates::default(),
        }
    }

    /// From each element's transceiver, as [`numbered`] gives them, and its fixed amplitude.
    pub fn new(transceivers: Vec<usize>, amplitudes: &[f64], states: PortStates) -> Self {
        let working = Vec::from_iter((0..amplitudes.len()).filter(|&n| amplitudes[n] > DEAD));
        let (mut branches, mut port_powers) = (vec![None; amplitudes.len()], Vec::new());
        for (&n, port) in working.iter().zip(numbered(working.iter().map(|&n| transceivers[n]))) {
            port_powers.resize(port_powers.len().max(port + 1), 0.0);
            port_powers[port] += amplitudes[n] * amplitudes[n];
            branches[n] = Some((port, amplitudes[n]));
        }
        Self { branches, loaded_powers: port_powers.clone(), port_powers, transceivers, states }
    }

    /// The same network, whose ports can take other states.
    pub fn with_states(&self, states: PortStates) -> Self {
        Self { states, ..self.clone() }
    }

    /// The same network before elements that each have one of these gains.
    pub fn before(&self, gains: &[Complex64]) -> Self {
        let powers =
            gains.iter().zip(self.amplitudes()).map(|(gain, fixed)| (fixed * gain.norm_sqr()).into());
        let port_powers = self.gather(&Vec::from_iter(powers)).iter().map(|power| power.re).collect();
        Self { port_powers, ..self.clone() }
    }

    /// Whether some port drives several elements.
    pub fn has_shared_ports(&self) -> bool {
        self.branches.iter().flatten().count() > self.ports()
    }

    /// Whether every element can be given any phase, so that steering only moves the array factor.
    pub fn steers_exactly(&self) -> bool {
        self.states.phase_bits.is_none() && !self.has_shared_ports()
    }

    /// Whether it can make any excitations.
    pub fn is_direct(&self) -> bool {
        self.states.is_free() && self.ports() == self.branches.len()
    }

    /// The centre of the power of each port's elements.
    pub fn centres(&self, positions: &[Vec3]) -> Vec<Vec3> {
        let mut centres = vec![Vec3::zeros(); self.ports()];
        for (branch, position) in self.branches.iter().zip(positions) {
            if let Some((port, amplitude)) = *branch {
                centres[port] += position * (amplitude * amplitude / self.loaded_powers[port]);
            }
        }
        centres
    }

    /// The port weights whose excitations are nearest to these in least squares.
    pub fn weights_of(&self, excitations: &[Complex64]) -> Vec<Complex64> {
        self.gather(excitations).iter().zip(&self.loaded_powers).map(|(sum, power)| sum / power).collect()
    }

    /// The excitations when each port's weight is turned by its phasor, and then goes to its nearest state.
    pub fn phased(&self, weights: &[Complex64], phasors: &[Complex64]) -> Vec<Complex64> {
        let turned = weights.iter().zip(phasors).map(|(weight, phasor)| weight * phasor);
        self.excitations(&self.states.nearest(turned.collect()))
    }

    /// Whether these excitations are what some states of the ports give.
    pub fn can_make(&self, excitations: &[Complex64]) -> bool {
        let made = self.excitations(&self.states.nearest(self.weights_of(excitations)));
        made.iter().zip(excitations).all(|(made, given)| (made - given).norm() <= ROUNDING)
    }

    /// Each element's fixed amplitude, which is 0 for one that has failed.
    pub fn amplitudes(&self) -> Vec<f64> {
        self.branches.iter().map(|branch| branch.map_or(0.0, |(_, amplitude)| amplitude)).collect()
    }

    /// For each element, the centre of the port that drives it. One that has failed keeps its own place.
    pub fn centres_by_element(&self, positions: &[Vec3]) -> Vec<Vec3> {
        let centres = self.centres(positions);
        self.branches
            .iter()
            .zip(positions)
            .map(|(branch, own)| branch.map_or(*own, |(port, _)| centres[port]))
            .collect()
    }

    /// One weight for each transceiver, from excitations that this feed made: that of the strongest element which it drives.
    pub fn transceiver_weights(&self, excitations: &[Complex64]) -> Vec<Complex64> {
        let mut weights = vec![Complex64::ZERO; self.transceivers.iter().max().map_or(0, |last| last + 1)];
        for (&transceiver, excitation) in self.transceivers.iter().zip(excitations) {
            if excitation.norm() > weights[transceiver].norm() {
                weights[transceiver] = *excitation;
            }
        }
        weights
    }

    pub fn ports(&self) -> usize {
        self.port_powers.len()
    }

    /// The elements' excitations for these port weights.
    pub fn excitations(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let drive = |(port, amplitude): (usize, f64)| amplitude * weights[port];
        self.branches.iter().map(|branch| branch.map_or(Complex64::ZERO, drive)).collect()
    }

    /// The adjoint of [`Self::excitations`]: sums a value for each element into one for each port.
    pub fn gather(&self, values: &[Complex64]) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; self.ports()];
        for (branch, value) in self.branches.iter().zip(values) {
            branch.iter().for_each(|(port, amplitude)| sums[*port] += amplitude * value);
        }
        sums
    }

    /// The Euclidean norm of what reaches the elements.
    pub fn norm(&self, weights: &[Complex64]) -> f64 {
        weights.iter().zip(&self.port_powers).map(|(w, power)| power * w.norm_sqr()).sum::<f64>().sqrt()
    }
}
