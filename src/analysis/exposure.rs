//! The box outside which an antenna's far-field flux density is under a limit.
//!
//! The flux density falls to the limit S at the distance d = sqrt(EIRP / (4 pi S)), which differs from one direction r to the
//! next. The box reaches as far along each of its axes a as the most of d (r . a).

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::{Antenna, Power};
use crate::design::{Conditions, Design, OperatingPoint, Survey};
use crate::direction::{Region, azimuth_elevation};
use crate::numerics::{Vec3, round_to};
use crate::pattern::{BeamSet, Goal, RegionSearch, Requirement, SampleDensity, grid_cost};
use crate::progress::{Cost, Failure, Progress};
use crate::words::{Labelled, Quantity, Warning};

const SIDES: [&str; 6] = ["In front", "Behind", "To the left", "To the right", "Above", "Below"];
const NO_PROOF: &str = "This is no proof of compliance. It takes the far field in free space, without reflections or other transmitters.";

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct ExposureSpec {
    /// The power flux density that must not be passed.
    #[schema(minimum = 1e-20, maximum = 1e9)]
    limit_w_m2: f64,
    /// The share of the full power that counts, to allow for time division and for beams that move.
    #[schema(minimum = 0.0001, maximum = 1, default = 1)]
    power_factor: Option<f64>,
}

/// The box is level, faces along the mounting's bearing, and is measured from the array's origin. It holds for all the beams, over
/// the design's band and scan.
#[derive(Deserialize, Serialize, ToSchema)]
pub struct ExposureReport {
    pub front_m: f64,
    pub behind_m: f64,
    /// As one faces with the antenna, which is toward positive azimuths.
    pub left_m: f64,
    pub right_m: f64,
    pub above_m: f64,
    pub below_m: f64,
    /// 2 D² / λ, within which the far-field formula does not hold; `null` if the design has no frequency.
    #[schema(required)]
    pub far_field_m: Option<f64>,
    #[schema(value_type = Vec<String>)]
    pub warnings: Vec<Warning>,
}

impl ExposureReport {
    pub fn figures(&self) -> Vec<Labelled> {
        let sides = SIDES.into_iter().zip([
            self.front_m,
            self.behind_m,
            self.left_m,
            self.right_m,
            self.above_m,
            self.below_m,
        ]);
        sides
            .chain(self.far_field_m.map(|far| ("Far field from", far)))
            .map(|(label, metres)| Quantity::Distance.figure(label, metres))
            .collect()
    }
}

/// In the order of [`SIDES`].
fn axes(antenna: &Antenna) -> [Vec3; 6] {
    let [front, left] =
        [0.0, 90.0].map(|turn| azimuth_elevation(antenna.mounting.angles.bearing_deg + turn, 0.0));
    [front, -front, left, -left, Vec3::y(), -Vec3::y()]
}

impl ExposureSpec {
    pub fn cost(antenna: &Antenna, conditions: &Conditions, beams: usize) -> Cost {
        let (grid, points) = (grid_cost(antenna), conditions.range.as_ref().map_or(1, Survey::size));
        let threads = rayon::current_num_threads().min(points) as f64;
        Cost {
            seconds: 6.0 * grid.seconds * (beams * points) as f64,
            bytes: 8.0 * grid.bytes * threads + (64 * beams * antenna.count()) as f64,
        }
    }

    /// How far the box of some beams reaches to each side, and toward which direction that is decided.
    fn reaches(&self, eirps: &BeamSet) -> Result<Vec<Goal>, Failure> {
        let per_milliwatt = 1e-3 * self.power_factor.unwrap_or(1.0) / (4.0 * PI * self.limit_w_m2);
        let reach = |(name, axis): (&str, Vec3)| {
            let squares = |directions: &[Vec3]| {
                let eirps = eirps.envelope(directions)?.into_iter().zip(directions);
                Ok(eirps.map(|(eirp, r)| eirp * r.dot(&axis).max(0.0).powi(2)).collect())
            };
            let top = RegionSearch::new(
                eirps.antenna,
                &Region::cone(axis, 90.0),
                SampleDensity::MEASUREMENT.weighted(true),
            )
            .highest(squares)?;
            let metres = (top.value * per_milliwatt).sqrt();
            Ok(Requirement::at_most(name, name, Quantity::Distance, None)
                .judged(Some(metres), Some(top.direction)))
        };
        SIDES.into_iter().zip(axes(eirps.antenna)).map(reach).collect()
    }

    /// Of beams that share their system.
    pub fn run(
        &self,
        beams: &[Design],
        power: Power,
        progress: &Progress,
    ) -> Result<ExposureReport, Failure> {
        progress.stage("searching", 1.0);
        let (system, range) = (&beams[0].system, beams[0].specification.conditions.range.as_ref());
        let at = |point: OperatingPoint| {
            let antenna = range.map(|range| range.detuned(&system.antenna, point.ratio)).transpose()?;
            let excitations =
                Vec::from_iter(beams.iter().map(|Design { excitations, specification, .. }| {
                    let own = specification.conditions.range.as_ref();
                    own.map_or_else(
                        || excitations.clone(),
                        |range| range.steered(&system.antenna, excitations, point),
                    )
                }));
            let gains = BeamSet::of_gains(
                antenna.as_deref().unwrap_or(&system.antenna),
                excitations.iter().map(Vec::as_slice),
                progress,
            );
            self.reaches(&gains.in_eirp(power).in_both_polarizations())
        };
        let nominal = at(OperatingPoint::DESIGN)?;
        let sides = match range {
            Some(range) => Survey::of(range, nominal, at)?.goals(),
            None => nominal,
        };
        let metres = |side: &Goal| side.achieved.unwrap_or_default();

        // Each element takes up about half a wavelength, or a sub-array its own length.
        let antenna = &system.antenna;
        let length = antenna.aperture.length
            + 0.5
            + antenna.element.subarray.map_or(0.0, |subarray| subarray.extent());
        let far_field_m = system
            .frequency_hz
            .map(|hz| round_to(2.0 * length * length * crate::antenna::LIGHT_M_PER_S / hz, 4));
        let is_near = |(side, axis): &(&Goal, Vec3)| {
            let along = side.worst_at.map_or(1.0, |at| Vec3::from(at).dot(axis));
            far_field_m.is_some_and(|far| metres(side) <= far * along)
        };
        let near = Vec::from_iter(
            sides.iter().zip(axes(antenna)).filter(is_near).map(|(side, _)| side.name.to_lowercase()),
        );
        let near = match far_field_m {
            None => Some("The design has no frequency_hz, so it is not known whether the box lies in the near field.".into()),
            Some(far) => (!near.is_empty()).then(|| format!(
                "The box ends in the near field, within {far:.1} m: {}. The formula overstates the main beam there, and can understate the field beside the antenna.",
                near.join(", ")
            )),
        };
        let [front_m, behind_m, left_m, right_m, above_m, below_m] =
            std::array::from_fn(|side| metres(&sides[side]));
        let warnings = near.into_iter().chain([NO_PROOF.into()]).map(Warning::from).collect();
        Ok(ExposureReport { front_m, behind_m, left_m, right_m, above_m, below_m, far_field_m, warnings })
    }
}
