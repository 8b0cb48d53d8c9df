//! The field sampled on a line or a plane at a finite range.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::Component;
use crate::antenna::{Antenna, LengthUnit, NEAREST, Unit, Vector};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, LEAST_POWER, Vec3, db, linspace, max_of, min_of, round_to};
use crate::pattern::field::{Pattern, par_map_chunks};
use crate::progress::Stopped;

/// The work of one element's wave at one point, in complex multiply-adds.
pub const WAVE_COST: usize = 200;
/// The furthest point, in wavelengths. Beyond it, rounding starts to show in the phase.
const MAX_RANGE: f64 = 1e9;

/// Points are `[x, y, z]` in the array's unit, from the array's origin. With a `mounting`, the axes are the site's.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = NearFieldSampling)]
pub struct NearFieldSpec {
    /// The middle of the line or the plane.
    center: Vector,
    /// From one end of the line to the other, or one side of the plane.
    along: Vector,
    /// The plane's other side. A line if left out.
    across: Option<Vector>,
    /// On each side, with both ends among them.
    #[schema(minimum = 2, maximum = 100000, default = 101)]
    points: Option<u32>,
}

/// Where a `near_field` was sampled, and what it has beside its levels.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct NearField {
    pub unit: Unit,
    /// The points in each row. The rows run `along`, and a line is one row.
    pub columns: usize,
    /// `[x, y, z]` of each sample.
    pub points: Vec<[f64; 3]>,
    /// Of the field at each sample, from -180 to 180.
    pub phase_deg: Vec<f64>,
    /// The highest sample, which is 0 dB.
    pub peak_at: [f64; 3],
    /// The power that an isotropic antenna receives there, over the power that the array is fed.
    pub peak_path_gain_db: f64,
    /// The least distance from a sample to an element, in wavelengths.
    pub clearance: f64,
}

pub struct NearSamples {
    pub near_field: NearField,
    /// The co-polar levels, and the cross-polar ones if the antenna has a polarisation.
    pub levels: Vec<f64>,
    pub cross: Option<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub struct NearFieldGrid {
    /// Like the sides, in the request's unit.
    centre: Vec3,
    sides: [Vec3; 2],
    counts: [usize; 2],
    unit: LengthUnit,
}

impl NearFieldSpec {
    pub fn resolve(&self, unit: LengthUnit) -> Result<NearFieldGrid, Invalid> {
        let vector = |given: &Vector, least: f64| {
            let vector = given.resolve()?;
            let detail = format_args!("must be from {least:e} to {MAX_RANGE:e} wavelengths long");
            require((least..=MAX_RANGE).contains(&(vector / unit.wavelength).norm()), "", detail)
                .map(|()| vector)
        };
        let (centre, along) =
            (vector(&self.center, 0.0).within("/center")?, vector(&self.along, 1e-3).within("/along")?);
        let across = self.across.as_ref().map(|across| vector(across, 1e-3)).transpose().within("/across")?;
        let is_open = across.is_none_or(|across| across.normalize().cross(&along.normalize()).norm() > 1e-6);
        require(is_open, "/across", "is parallel to `along`, so the two span no plane")?;
        let count = self.points.unwrap_or(101) as usize;
        Ok(NearFieldGrid {
            centre,
            sides: [along, across.unwrap_or_default()],
            counts: [count, across.map_or(1, |_| count)],
            unit,
        })
    }
}

impl NearFieldGrid {
    pub fn count(&self) -> f64 {
        self.counts[0] as f64 * self.counts[1] as f64
    }

    fn points(&self) -> Vec<Vec3> {
        let [along, across] = self.counts.map(|count| linspace(-0.5, 0.5, count));
        let row = |t: f64| along.clone().map(move |s| self.centre + s * self.sides[0] + t * self.sides[1]);
        across.flat_map(row).collect()
    }

    pub fn sample(&self, pattern: &Pattern) -> Result<NearSamples, Stopped> {
        let points = self.points();
        let waves = |antenna: &Antenna| {
            par_map_chunks(&points, WAVE_COST * antenna.count(), pattern.progress, |piece| {
                piece
                    .iter()
                    .map(|point| antenna.near_field(pattern.excitations, &(point / self.unit.wavelength)))
                    .collect()
            })
        };
        let antenna = pattern.antenna;
        let (co, cross) =
            (waves(antenna.counting(Component::Co))?, antenna.cross_polar().map(waves).transpose()?);
        let cross: Option<Vec<Complex64>> =
            cross.map(|waves: Vec<(Complex64, f64)>| waves.iter().map(|(field, _)| *field).collect());
        let power = |n: usize| {
            antenna.component().power([co[n].0, cross.as_ref().map_or(Complex64::ZERO, |cross| cross[n])])
        };
        let powers = Vec::from_iter((0..co.len()).map(power));
        let peak = max_of(powers.iter().copied());
        let level = |power: f64| round_to(db(power / peak.max(LEAST_POWER)), 6);
        let shown = |point: &Vec3| point.map(|x| round_to(x, 12)).into();
        let near_field = NearField {
            unit: self.unit.unit,
            columns: self.counts[0],
            phase_deg: co.iter().map(|(field, _)| round_to(field.arg().to_degrees(), 4)).collect(),
            peak_at: shown(&points[powers.iter().position(|power| *power == peak).unwrap_or(0)]),
            // Friis's formula.
            peak_path_gain_db: db(peak / pattern.input_power() / (4.0 * PI).powi(2)),
            clearance: min_of(co.iter().map(|(_, distance)| *distance)),
            points: points.iter().map(shown).collect(),
        };
        let cross = cross.map(|fields| fields.iter().map(|field| level(field.norm_sqr())).collect());
        Ok(NearSamples { near_field, levels: powers.into_iter().map(level).collect(), cross })
    }
}

impl NearField {
    /// Says so if a sample is nearer to an element than that element's own far field begins.
    pub fn warning(&self, antenna: &Antenna) -> Option<String> {
        let far_field =
            antenna.element.subarray.map_or(0.0, |subarray| 2.0 * subarray.extent().powi(2)).max(1.0);
        let capped = if self.clearance < NEAREST { ", and is held finite on the element itself" } else { "" };
        (self.clearance < far_field).then(|| {
            format!(
                "A near_field sample is {:.2} wavelengths from an element. Within {far_field:.0} of one, its far-field pattern does not hold, so the field there is only an estimate{capped}.",
                self.clearance
            )
        })
    }
}
