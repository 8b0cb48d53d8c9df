//! The power that an antenna is fed, which turns its gain into EIRP.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::geometry::positions::Geometry;
use crate::invalid::{Invalid, require};
use crate::numerics::{LEAST_POWER, db};

/// The transmitters' power. It adds `eirp_dbm` and `trp_dbm` to the metrics, and allows goals on the EIRP.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[schema(as = Power)]
pub struct PowerSpec {
    /// What one element or sub-array is fed at amplitude 1, in one polarisation. A taper therefore costs EIRP. Give this
    /// or `total_dbm`.
    #[schema(minimum = -200, maximum = 200)]
    per_port_dbm: Option<f64>,
    /// What the whole array is fed in all its polarisations, whatever the taper.
    #[schema(minimum = -200, maximum = 200)]
    total_dbm: Option<f64>,
    /// How many ports each element has, all with the same excitation.
    #[schema(minimum = 1, maximum = 2, default = 1)]
    polarizations: Option<u32>,
    /// The band over which the power is spread evenly. `expected_eirp` needs it.
    #[schema(minimum = 1, maximum = 1e15)]
    bandwidth_hz: Option<f64>,
    /// Between the transmitters and the elements, beyond what the element's gain includes.
    #[schema(minimum = 0, maximum = 100, default = 0)]
    loss_db: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Power {
    /// Of one element at amplitude 1, or of the whole array. It counts every polarisation, and is after the loss.
    pub dbm: f64,
    pub is_per_port: bool,
    pub polarizations: u32,
    pub bandwidth_hz: Option<f64>,
}

impl PowerSpec {
    /// A layout has no `geometry` yet.
    pub fn resolve(&self, geometry: Option<&Geometry>) -> Result<Power, Invalid> {
        let polarizations = self.polarizations.unwrap_or(1);
        let (dbm, is_per_port) = match (self.per_port_dbm, self.total_dbm) {
            (Some(port_dbm), None) => (port_dbm + db(polarizations.into()), true),
            (None, Some(total_dbm)) => (total_dbm, false),
            (Some(_), Some(_)) => {
                return Err(Invalid::at("/total_dbm", "cannot stand beside per_port_dbm: keep one of them"));
            }
            (None, None) => return Err(Invalid::at("/per_port_dbm", "is required, or else total_dbm")),
        };
        let detail = "would count the power twice, since the array lists each polarisation as an element of its own: remove it";
        let is_doubled = polarizations > 1 && geometry.is_some_and(Geometry::has_shared_places);
        require(!is_doubled, "/polarizations", detail)?;
        let dbm = dbm - self.loss_db.unwrap_or(0.0);
        Ok(Power { dbm, is_per_port, polarizations, bandwidth_hz: self.bandwidth_hz })
    }
}

impl Power {
    /// What the whole array is fed, where `input_power` is the sum of the squared amplitudes.
    pub fn fed_dbm(&self, input_power: f64) -> f64 {
        self.dbm + if self.is_per_port { db(input_power) } else { 0.0 }
    }

    /// The part of it that falls within any band of so many hertz. A refusal points to `pointer`, or to the request's `power`.
    pub fn within(self, hz: f64, pointer: &str) -> Result<Self, Invalid> {
        let whole_hz = self.bandwidth_hz.ok_or_else(|| {
            Invalid::at(pointer, "makes the limit a density, which needs the power's bandwidth")
                .and("/power/bandwidth_hz", "is required for a density")
        })?;
        Ok(Self { dbm: self.dbm + db((hz / whole_hz).min(1.0)), ..self })
    }

    /// The EIRP in milliwatts where |F| is 1.
    pub fn eirp_scale(&self, input_power: f64) -> f64 {
        10f64.powf(0.1 * self.dbm) / if self.is_per_port { 1.0 } else { input_power.max(LEAST_POWER) }
    }
}

/// The power that the goal at `pointer` needs.
pub fn required(power: Option<Power>, pointer: &str) -> Result<Power, Invalid> {
    power.ok_or_else(|| {
        Invalid::at(pointer, "is on the EIRP, which needs the request's `power`")
            .and("/power", "is required for the EIRP: give per_port_dbm or total_dbm")
    })
}
