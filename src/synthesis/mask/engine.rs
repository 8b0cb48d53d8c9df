//! The fields at the working set's directions, and their adjoint, by the non-uniform FFT. For a large flat array that is
//! far quicker than a row of responses for each direction, and needs next to no memory.

use super::hardware::Hardware;
use crate::antenna::Antenna;
use crate::antenna::transform::Flat;
use crate::numerics::nufft::{Plan, ROUGH, Spectrum, Tap};
use crate::numerics::{Complex64, Vec3};

/// A direction takes as much memory here as a row of this many entries.
pub const ENTRIES: usize = 48;
/// With fewer ports, the search on the hardware's steps does better on the rows' smaller working set.
const FEWEST_STEPPED: f64 = 512.0;

pub struct Engine<'a> {
    antenna: &'a Antenna,
    flat: &'a Flat,
    /// From the elements to the directions, and back; each with the elements' taps.
    forward: (Plan<ROUGH>, Vec<Tap<ROUGH>>),
    back: (Plan<ROUGH>, Vec<Tap<ROUGH>>),
}

/// One direction, as the two plans see it.
pub struct Bearing {
    forward: Tap<ROUGH>,
    back: Tap<ROUGH>,
}

impl<'a> Engine<'a> {
    /// There is none where rows are quicker, or give the better design.
    pub fn new(antenna: &'a Antenna, hardware: &Hardware) -> Option<Self> {
        let (flat, ports) = (antenna.flat.as_ref()?, hardware.ports() as f64);
        let by_rows = super::working_set::SAMPLES_PER_PORT as f64 * ports * ports;
        // Rows come from main memory, so each entry measured about five multiply-adds.
        (5.0 * by_rows > 2.0 * flat.costs().0 && (ports > FEWEST_STEPPED || !hardware.is_discrete())).then(
            || {
                let (forward, back) = (Plan::new(flat.reach, [1.0; 2]), Plan::new([1.0; 2], flat.reach));
                let taps = (forward.node_taps(&flat.nodes), back.point_taps(&flat.nodes));
                Self { antenna, flat, forward: (forward, taps.0), back: (back, taps.1) }
            },
        )
    }

    pub fn bearing(&self, direction: &Vec3) -> Bearing {
        let point = [self.flat.point(direction)];
        let mut taps = [self.forward.0.point_taps(&point)[0], self.back.0.node_taps(&point)[0]];
        taps.iter_mut().for_each(|tap| tap.scale(self.antenna.common_field(direction)));
        Bearing { forward: taps[0], back: taps[1] }
    }

    pub fn spectrum(&self, excitations: &[Complex64]) -> Spectrum<ROUGH> {
        let (plan, taps) = &self.forward;
        plan.spectrum(taps.iter().zip(self.antenna.shared(excitations).iter().copied()))
    }

    /// Each field, but for a phase that [`Self::adjoint`] leaves out too.
    pub fn fields<'b>(
        spectrum: &Spectrum<ROUGH>,
        bearings: impl Iterator<Item = &'b Bearing>,
    ) -> Vec<Complex64> {
        spectrum.at_taps(bearings.map(|bearing| &bearing.forward))
    }

    /// For each element, the sum of each factor times the conjugate of the element's field in that direction.
    pub fn adjoint<'b>(&self, factors: impl Iterator<Item = (&'b Bearing, Complex64)>) -> Vec<Complex64> {
        let (plan, taps) = &self.back;
        let sums = plan
            .spectrum(factors.map(|(bearing, factor)| (&bearing.back, factor.conj())))
            .at_taps(taps.iter());
        self.antenna.shared(&sums).iter().map(Complex64::conj).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::numerics::seeded;
    use crate::synthesis::mask::hardware::HardwareSpec;
    use crate::testing::{antenna, random_direction, random_weights};

    #[test]
    fn the_fields_and_their_adjoint_match_the_rows() {
        let antenna =
            antenna(json!({"kind": "sunflower", "count": 1200, "spacing": 0.5}), json!({"kind": "3gpp"}));
        let (engine, mut random) =
            (Engine::new(&antenna, &HardwareSpec::default().resolve(&antenna).unwrap()).unwrap(), seeded(2));
        let (excitations, directions) =
            (random_weights(&mut random, 1200), [(); 9].map(|()| random_direction(&mut random)));
        let bearings = directions.map(|direction| engine.bearing(&direction));
        let fields = Engine::fields(&engine.spectrum(&excitations), bearings.iter());
        // The slope of the sum of the powers, in which the phase that is left out cancels.
        let mut slopes = engine.adjoint(bearings.iter().zip(fields.iter().copied()));
        for (direction, field) in directions.iter().zip(fields) {
            let row = antenna.response(direction);
            let plain: Complex64 = row.iter().zip(&excitations).map(|(f, a)| f * a).sum();
            assert!((plain.norm() - field.norm()).abs() < 1e-4);
            slopes.iter_mut().zip(row).for_each(|(slope, f)| *slope -= f.conj() * plain);
        }
        assert!(slopes.iter().all(|left| left.norm() < 1e-3));
    }
}
