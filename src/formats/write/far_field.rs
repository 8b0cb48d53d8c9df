//! One beam's complex far field over the sphere: for numpy, as HFSS's `.ffd`, and as CST's `.ffs`. Phases are about the origin.

use std::fmt::Write;

use super::numpy;
use super::radiation::Radiation;
use crate::direction::theta_phi;
use crate::formats::read::volts_to_gain;
use crate::numerics::{Complex64, Vec3, field_ratio, linspace, round_to, sin_cos_deg, unit_phasor};
use crate::pattern::polarised_fields;
use crate::progress::Stopped;

/// What a format with two polarisations says of an antenna that has none.
pub const TAKEN_UPRIGHT: &str = "The job has no polarisation, so its field is written as upright in Ludwig's third basis. Give the request a `polarization` to choose.";

/// On a grid of theta from 0 to 180 degrees by phi from 0 to 360, with phi running fastest. The squared sizes are gains.
pub struct FarField {
    theta_deg: Vec<f64>,
    phi_deg: Vec<f64>,
    /// In the size of what the job counts, and the phase of the co-polar field.
    scalar: Vec<Complex64>,
    /// Along theta and phi.
    parts: Vec<[Complex64; 2]>,
}

/// A direction as a reader of the file works it out, rounding and all. Both then agree even where an element's model has no one
/// value, as 3GPP's has none straight up and down.
fn as_read(theta_deg: f64, phi_deg: f64) -> Vec3 {
    let ((sin_theta, cos_theta), (sin_phi, cos_phi)) =
        (theta_deg.to_radians().sin_cos(), phi_deg.to_radians().sin_cos());
    Vec3::new(sin_theta * cos_phi, sin_theta * sin_phi, cos_theta)
}

impl FarField {
    /// Of a radiation's first beam. `half_turn` steps make 180 degrees.
    pub fn of(radiation: &Radiation, half_turn: u32) -> Result<Self, Stopped> {
        let angles = |turn: f64, steps: u32| {
            Vec::from_iter(linspace(0.0, turn, steps as usize + 1).map(|angle| round_to(angle, 9)))
        };
        let (theta_deg, phi_deg) = (angles(180.0, half_turn), angles(360.0, 2 * half_turn));
        let grid = || theta_deg.iter().flat_map(|&theta| phi_deg.iter().map(move |&phi| (theta, phi)));
        let (beam, mounting) = (&radiation.beams[0], &radiation.mounting);
        let own = Vec::from_iter(grid().map(|(theta, phi)| mounting.own(&as_read(theta, phi))));
        let fields: Vec<[Complex64; 2]> = match radiation.is_polarised() {
            true => polarised_fields(beam, &own)?.iter().map(|field| field.parts).collect(),
            false => beam.fields(&own)?.into_iter().map(|field| [field, Complex64::ZERO]).collect(),
        };
        let scale = field_ratio(radiation.offsets_db[0]) / beam.input_power().sqrt();
        let polarization = beam.antenna.element.polarization.unwrap_or(crate::antenna::Polarization::UPRIGHT);
        let sample = |((fields, r), (theta, phi)): (([Complex64; 2], &Vec3), (f64, f64))| {
            let fields = fields.map(|field| field * scale);
            let axes = [theta_phi(theta + 90.0, phi), theta_phi(90.0, phi + 90.0)];
            let parts = axes.map(|axis| polarization.along(r, fields, &mounting.own(&axis)));
            (
                unit_phasor(fields[0]).unwrap_or(Complex64::ONE)
                    * polarization.component.power(fields).sqrt(),
                parts,
            )
        };
        let (scalar, parts) = fields.into_iter().zip(&own).zip(grid()).map(sample).unzip();
        Ok(Self { theta_deg, phi_deg, scalar, parts })
    }

    /// The name and the bytes of each array of an `.npz`.
    pub fn arrays(&self, radiation: &Radiation) -> Vec<(String, Vec<u8>)> {
        let (beam, shape) = (&radiation.beams[0], [self.theta_deg.len(), self.phi_deg.len()]);
        let (count, gains) = (beam.antenna.count(), &beam.antenna.geometry.gains);
        let positions =
            beam.antenna.positions().iter().flat_map(|p| <[f64; 3]>::from(radiation.mounting.on_site(p)));
        let part = |name, part: usize| {
            radiation
                .is_polarised()
                .then(|| (name, numpy::complex(&shape, self.parts.iter().map(|parts| parts[part]))))
        };
        let always = [
            ("positions", numpy::real(&[count, 3], positions)),
            ("excitations", numpy::complex(&[count], beam.excitations.iter().copied())),
            ("theta_deg", numpy::real(&shape[..1], self.theta_deg.iter().copied())),
            ("phi_deg", numpy::real(&shape[1..], self.phi_deg.iter().copied())),
            ("field", numpy::complex(&shape, self.scalar.iter().copied())),
        ];
        let gains =
            (!gains.is_empty()).then(|| ("element_gains", numpy::complex(&[count], gains.iter().copied())));
        let further = [part("e_theta", 0), part("e_phi", 1), gains].into_iter().flatten();
        always.into_iter().chain(further).map(|(name, bytes)| (format!("{name}.npy"), bytes)).collect()
    }

    /// One sample's four numbers and a line end, in peak volts for 1 W.
    fn write_volts(&self, out: &mut String, sample: usize) {
        let [theta, phi] = self.parts[sample].map(|part| part / volts_to_gain(1.0));
        // Writing to a String cannot fail.
        _ = write!(out, "{:.6e} {:.6e} {:.6e} {:.6e}\r\n", theta.re, theta.im, phi.re, phi.im);
    }

    pub fn ffd(&self, frequency_hz: Option<f64>) -> String {
        let mut out = format!("0 180 {}\r\n0 360 {}\r\n", self.theta_deg.len(), self.phi_deg.len());
        out.extend(frequency_hz.map(|hz| format!("Frequencies 1\r\nFrequency {hz:e}\r\n")));
        (0..self.parts.len()).for_each(|sample| self.write_volts(&mut out, sample));
        out
    }

    /// The mean gain over the sphere.
    fn efficiency(&self) -> f64 {
        let rings = self
            .parts
            .chunks(self.phi_deg.len())
            .zip(self.theta_deg.iter().map(|theta| sin_cos_deg(*theta).0));
        let mean = |ring: &[[Complex64; 2]]| {
            ring[1..].iter().flatten().map(Complex64::norm_sqr).sum::<f64>() / (ring.len() - 1) as f64
        };
        rings.clone().map(|(ring, sin)| sin * mean(ring)).sum::<f64>()
            / rings.map(|(_, sin)| sin).sum::<f64>()
    }

    pub fn ffs(&self, frequency_hz: f64) -> String {
        let (thetas, phis) = (self.theta_deg.len(), self.phi_deg.len());
        let blocks = [
            ("Version:", "3.0".to_owned()),
            ("Data Type", "Farfield".into()),
            ("#Frequencies", "1".into()),
            ("Position", "0 0 0".into()),
            ("zAxis", "0 0 1".into()),
            ("xAxis", "1 0 0".into()),
            (
                "Radiated/Accepted/Stimulated Power , Frequency",
                format!("{:.6e}\r\n1\r\n1\r\n{frequency_hz:e}", self.efficiency()),
            ),
            (">> Total #phi samples, total #theta samples", format!("{phis} {thetas}")),
        ];
        let mut out = String::from("// CST Farfield Source File\r\n\r\n");
        out.extend(blocks.map(|(label, value)| format!("// {label}\r\n{value}\r\n\r\n")));
        out.push_str("// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\r\n");
        for (column, row) in (0..phis).flat_map(|column| (0..thetas).map(move |row| (column, row))) {
            _ = write!(out, "{} {} ", self.phi_deg[column], self.theta_deg[row]);
            self.write_volts(&mut out, row * phis + column);
        }
        out
    }
}
