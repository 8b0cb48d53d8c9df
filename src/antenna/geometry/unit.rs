//! The unit of a request's lengths, and their one conversion into wavelengths.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::limits;
use crate::numerics::{Vec3, round_to};

pub const LIGHT_M_PER_S: f64 = 299_792_458.0;
/// A frequency under this many hertz was surely meant in megahertz or gigahertz.
const LEAST_LIKELY_HZ: f64 = 1e5;

/// The unit of an array's lengths. Metres and millimetres need `frequency_hz`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "wavelength")]
pub enum Unit {
    #[default]
    Wavelength,
    M,
    Mm,
}

/// The unit of a request's lengths, with the wavelength in it.
#[derive(Clone, Copy, Debug)]
pub struct LengthUnit {
    pub unit: Unit,
    pub wavelength: f64,
}

impl LengthUnit {
    pub const WAVELENGTHS: Self = Self { unit: Unit::Wavelength, wavelength: 1.0 };

    /// A refusal points to the request's `frequency_hz`.
    pub fn new(unit: Unit, frequency_hz: Option<f64>) -> Result<Self, Invalid> {
        let wavelength = match (unit, frequency_hz) {
            (Unit::Wavelength, _) => 1.0,
            (Unit::M, Some(hz)) => LIGHT_M_PER_S / hz,
            (Unit::Mm, Some(hz)) => 1e3 * LIGHT_M_PER_S / hz,
            (_, None) => {
                let detail = "is required, since the array's lengths are in metres or millimetres";
                return Err(Invalid::at("/frequency_hz", detail));
            }
        };
        Ok(Self { unit, wavelength })
    }

    /// What to say of a frequency that is too low for any array to have been meant.
    pub fn frequency_slip(&self) -> Option<String> {
        let hz = LIGHT_M_PER_S / self.wavelength_m()?;
        let hz = round_to(hz, 6);
        (hz < LEAST_LIKELY_HZ).then(|| {
            let (prefix, exponent) = if hz < 300.0 { ('G', 9) } else { ('M', 6) };
            format!(
                "is in hertz, so the wavelength is {:.0} km: for {hz} {prefix}Hz write {hz}e{exponent}",
                1e-3 * LIGHT_M_PER_S / hz
            )
        })
    }

    /// What to say of a spacing in wavelengths that looks like one in millimetres or metres.
    pub fn spacing_slip(&self, spacing: f64) -> Option<String> {
        let meant = match spacing {
            _ if self.unit != Unit::Wavelength => return None,
            ..0.08 => "m",
            12.0.. => "mm",
            _ => return None,
        };
        Some(format!(
            "a spacing of {} is in wavelengths, since the array has no `unit`. If that is not meant, give it `\"unit\": \"{meant}\"`, and the request its frequency_hz",
            round_to(spacing, 6)
        ))
    }

    /// The wavelength in metres, if the lengths are physical.
    pub fn wavelength_m(&self) -> Option<f64> {
        match self.unit {
            Unit::Wavelength => None,
            Unit::M => Some(self.wavelength),
            Unit::Mm => Some(1e-3 * self.wavelength),
        }
    }

    /// A length in wavelengths, which must be within `range`.
    pub fn length(&self, given: f64, pointer: &str, range: RangeInclusive<f64>) -> Result<f64, Invalid> {
        let length = given / self.wavelength;
        let (least, most) = (range.start(), range.end());
        let detail = format_args!("must be from {least} to {most} wavelengths, and is {length:.3e}");
        require(range.contains(&length), pointer, detail).map(|()| length)
    }

    pub fn optional(
        &self,
        given: Option<f64>,
        pointer: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, Invalid> {
        given.map(|given| self.length(given, pointer, range)).transpose()
    }

    pub fn point(&self, &[x, y]: &[f64; 2]) -> Result<Vec3, Invalid> {
        let point = Vec3::new(x, y, 0.0) / self.wavelength;
        let detail = format_args!("is further than {} wavelengths from the origin", limits::COORDINATE);
        require(point.amax() <= limits::COORDINATE, "", detail).map(|()| point)
    }
}
