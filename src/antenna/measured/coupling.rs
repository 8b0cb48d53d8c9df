//! The S-parameters that a request names, and the scan over which their reflections are wanted.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::library::{Content, FileName, Library};
use super::network::Network;
use crate::invalid::{Invalid, Within, each, require};
use crate::limits;
use crate::numerics::{Complex64, round_to};

/// The S-parameters between the elements' ports, in the array's order. They add `coupling` to the result, and do not
/// change the pattern: embedded patterns do that.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = Coupling)]
pub struct CouplingSpec {
    /// Of the Touchstone file, on the service.
    id: Option<String>,
    /// Of the Touchstone file, in `beamsmith run`.
    path: Option<String>,
    /// The scan runs from minus this theta to plus this.
    #[schema(minimum = 0, maximum = 90, default = 60)]
    max_scan_deg: Option<f64>,
    #[schema(minimum = 0.25, maximum = 90, default = 5)]
    step_deg: Option<f64>,
    /// The planes of scan.
    #[schema(max_items = 36, default = json!([0, 90]))]
    phi_deg: Option<Vec<f64>>,
    /// Elements that reflect more than this are flagged.
    #[schema(minimum = -60, maximum = 0, default = -10)]
    limit_db: Option<f64>,
}

pub struct Coupling {
    pub network: Arc<Network>,
    pub frequency_hz: f64,
    /// At that frequency, row after row.
    pub matrix: Vec<Complex64>,
    pub angles: Vec<[f64; 2]>,
    pub limit_db: f64,
}

impl CouplingSpec {
    /// A refusal's pointer is within the request.
    pub fn resolve(
        &self,
        elements: usize,
        frequency_hz: Option<f64>,
        library: &Library,
    ) -> Result<Coupling, Invalid> {
        let network = match library
            .open(&FileName { id: self.id.clone(), path: self.path.clone() })
            .within("/coupling")?
        {
            Content::Network(network) => network,
            other => return Err(other.mismatch("S-parameters")).within("/coupling"),
        };
        let detail =
            format_args!("names a file of {} ports, but the array has {elements} elements", network.ports);
        require(network.ports == elements, "/coupling", detail)?;
        let planes = self.phi_deg.clone().unwrap_or(vec![0.0, 90.0]);
        each("/coupling/phi_deg", &planes, |phi| {
            require(phi.abs() <= 720.0, "", "must be from -720 to 720")
        })?;
        let step = self.step_deg.unwrap_or(5.0);
        let reach = (self.max_scan_deg.unwrap_or(60.0) / step + 1e-9) as i32;
        let in_plane = |&phi: &f64| (-reach..=reach).map(move |n| [round_to(f64::from(n) * step, 10), phi]);
        let coupling = Coupling {
            network: network.clone(),
            frequency_hz: frequency_hz.unwrap_or(network.frequencies_hz[0]),
            matrix: network.at(frequency_hz).map_err(|why| Invalid::at("/frequency_hz", why))?,
            angles: planes.iter().flat_map(in_plane).collect(),
            limit_db: self.limit_db.unwrap_or(-10.0),
        };
        let detail = "makes too many reflections: widen it";
        require(coupling.samples() <= limits::SAMPLES, "/coupling/step_deg", detail)?;
        Ok(coupling)
    }
}

impl Coupling {
    /// The reflections that a report has.
    pub fn samples(&self) -> usize {
        self.matrix.len().isqrt() * (self.angles.len() + 1)
    }
}
