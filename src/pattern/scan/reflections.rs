//! What each element's amplifier sees: the active reflection coefficient, (S a)_n / a_n, against the scan angle.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::steerable::Steerable;
use crate::antenna::{Coupling, OFF};
use crate::direction::{Angles, theta_phi};
use crate::numerics::{Complex64, db, round_to};
use crate::progress::Stopped;

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Reflections {
    /// For each element; `null` for one that is not driven. It can be above 0, where others feed it.
    pub active_reflection_db: Vec<Option<f64>>,
    pub worst_db: f64,
    /// The elements above the limit, from 0.
    pub flagged: Vec<usize>,
    /// The power sent over the power accepted; `null` if none is accepted.
    #[schema(required)]
    pub mismatch_loss_db: Option<f64>,
    /// For each element, the `[resistance, reactance]` that its amplifier sees, Z0 (1 + r) / (1 - r) for the active
    /// reflection r; `null` for one that is not driven. The entries of a `scan` leave it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub active_impedance_ohm: Option<Vec<Option<[f64; 2]>>>,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct ScannedReflections {
    pub theta_deg: f64,
    pub phi_deg: f64,
    #[serde(flatten)]
    pub reflections: Reflections,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct CouplingReport {
    pub limit_db: f64,
    /// Of the excitations as they are.
    #[serde(flatten)]
    pub reflections: Reflections,
    /// With the beam moved to each direction, one plane after another.
    pub scan: Vec<ScannedReflections>,
}

impl Coupling {
    fn reflections(&self, matrix: &[Complex64], sent: &[Complex64], with_impedance: bool) -> Reflections {
        let back = |row: &[Complex64]| row.iter().zip(sent).map(|(s, a)| s * a).sum::<Complex64>();
        let waves: Vec<Complex64> = matrix.chunks(sent.len()).map(back).collect();
        let returned: Vec<f64> = waves.iter().map(Complex64::norm_sqr).collect();
        let impedance = |n: usize| {
            let ohms = self.network.impedances[n] * (sent[n] + waves[n]) / (sent[n] - waves[n]);
            (sent[n].norm() > OFF && ohms.is_finite())
                .then(|| [ohms.re, ohms.im].map(|part| round_to(part, 6)))
        };
        let level =
            |(back, a): (&f64, &Complex64)| (a.norm() > OFF).then(|| round_to(db(back / a.norm_sqr()), 6));
        let levels: Vec<Option<f64>> = returned.iter().zip(sent).map(level).collect();
        let accepted = 1.0 - returned.iter().sum::<f64>() / sent.iter().map(Complex64::norm_sqr).sum::<f64>();
        Reflections {
            worst_db: crate::numerics::max_of(levels.iter().flatten().copied()),
            flagged: (0..sent.len())
                .filter(|&n| levels[n].is_some_and(|level| level > self.limit_db))
                .collect(),
            mismatch_loss_db: (accepted > 0.0).then(|| round_to(-db(accepted), 6)),
            active_reflection_db: levels,
            active_impedance_ohm: with_impedance.then(|| (0..sent.len()).map(impedance).collect()),
        }
    }

    /// At `ratio` times the design frequency, if the S-parameters reach that far.
    pub fn detuned(&self, ratio: f64, sent: &[Complex64]) -> Option<Reflections> {
        Some(self.reflections(&self.network.at(Some(ratio * self.frequency_hz)).ok()?, sent, true))
    }

    pub fn measure(&self, design: &Steerable) -> Result<CouplingReport, Stopped> {
        let (geometry, progress) = (&design.pattern.antenna.geometry, design.pattern.progress);
        let at = |&[theta_deg, phi_deg]: &[f64; 2]| {
            let moved = design.excitations(&theta_phi(theta_deg, phi_deg));
            progress.check().map(|()| ScannedReflections {
                theta_deg,
                phi_deg,
                reflections: self.reflections(&self.matrix, &geometry.delivered(&moved), false),
            })
        };
        let scan = self.angles.par_iter().map(at).collect::<Result<_, _>>()?;
        Ok(CouplingReport {
            limit_db: self.limit_db,
            reflections: self.reflections(&self.matrix, &design.pattern.delivered(), true),
            scan,
        })
    }
}

impl CouplingReport {
    pub fn warning(&self, in_azimuth: bool) -> Option<String> {
        let Self { limit_db, reflections: Reflections { flagged, worst_db, .. }, scan } = self;
        if !flagged.is_empty() {
            let count = flagged.len();
            return Some(format!(
                "The active reflection is above {limit_db} dB at {count} of the elements, and reaches {worst_db:.1} dB."
            ));
        }
        let flagged = scan.iter().filter(|at| !at.reflections.flagged.is_empty());
        let first = flagged.min_by(|a, b| a.theta_deg.abs().total_cmp(&b.theta_deg.abs()))?;
        let at = Angles::from(theta_phi(first.theta_deg, first.phi_deg)).words(in_azimuth);
        Some(format!("The active reflection passes {limit_db} dB when the beam is scanned to {at}."))
    }
}
