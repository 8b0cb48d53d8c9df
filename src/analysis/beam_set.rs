//! The beams of a beam set: listed one by one, steered over a grid, or taken from a codebook of the standard.

use serde::Deserialize;
use utoipa::ToSchema;

use super::type_i::TypeISpec;
use crate::antenna::{Antenna, ExcitationSpec, FeedSpec, excitation, signed};
use crate::direction::{Angles, DirectionSpec, GridSpec, azimuth_elevation};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits::{BEAM_SET_EXCITATIONS, BEAMS};
use crate::numerics::{Complex64, Vec3};
use crate::synthesis::given::Given;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BeamSetSpec {
    /// Give one of `beams`, `grid` and `type_i`.
    #[schema(min_items = 1, max_items = 1024)]
    beams: Option<Vec<BeamSpec>>,
    grid: Option<GridSpec>,
    type_i: Option<TypeISpec>,
    #[serde(flatten)]
    pub feed: FeedSpec,
    /// A taper for every beam that has no excitations of its own.
    #[schema(value_type = Option<excitation::ExcitationsSpec>)]
    excitations: Option<Vec<ExcitationSpec>>,
}

/// A beam is a `steer`, or `excitations`, or those excitations steered, or a `job`.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = BeamInput)]
pub struct BeamSpec {
    steer: Option<DirectionSpec>,
    #[schema(value_type = Option<excitation::ExcitationsSpec>)]
    excitations: Option<Vec<ExcitationSpec>>,
    /// The id of a job that has succeeded, on the service. Its excitations are copied when the request arrives.
    job: Option<String>,
    /// Which of that job's beams, from 0. If left out, all of them.
    beam: Option<u32>,
    /// Its share of the time in the expected EIRP, on any scale.
    #[schema(minimum = 0, maximum = 1e12, default = 1)]
    weight: Option<f64>,
}

pub struct Member {
    pub name: Option<String>,
    pub method: Given,
    pub steer: Option<Vec3>,
    /// Its share of the time. The shares add up to 1.
    pub share: f64,
}

impl Member {
    fn new(excitations: Vec<Complex64>, steer: Option<Vec3>) -> Self {
        Self { name: None, method: Given::of(excitations, steer), steer, share: 1.0 }
    }
}

fn require_room(beams: usize, antenna: &Antenna, pointer: &str) -> Result<(), Invalid> {
    let most = BEAMS.min(BEAM_SET_EXCITATIONS / antenna.count());
    let detail = format_args!(
        "makes {beams} beams, and an array of {} elements can have at most {most}",
        antenna.count()
    );
    require(beams <= most, pointer, detail)
}

impl BeamSpec {
    fn resolve(&self, taper: &[Complex64]) -> Result<Member, Invalid> {
        require(self.job.is_none(), "/job", "can only be looked up by the service: give `excitations`")?;
        require(self.beam.is_none(), "/beam", "names a beam of a `job`, and there is none")?;
        require(
            self.steer.is_some() || self.excitations.is_some(),
            "",
            "give `steer`, `excitations` or `job`",
        )?;
        let steer = self.steer.map(|steer| steer.resolve()).transpose().within("/steer")?;
        let excitations = match &self.excitations {
            Some(own) => excitation::resolve(own, taper.len()).within("/excitations")?,
            None => taper.to_vec(),
        };
        Ok(Member { share: self.weight.unwrap_or(1.0), ..Member::new(excitations, steer) })
    }
}

impl BeamSetSpec {
    pub fn resolve(&self, antenna: &Antenna) -> Result<Vec<Member>, Invalid> {
        let taper = match &self.excitations {
            Some(given) => excitation::resolve(given, antenna.count()).within("/excitations")?,
            None => vec![Complex64::ONE; antenna.count()],
        };
        let mut members = match (&self.beams, &self.grid, &self.type_i) {
            (Some(beams), None, None) => {
                require_room(beams.len(), antenna, "/beams")?;
                each("/beams", beams, |beam| beam.resolve(&taper))?
            }
            (None, Some(grid), None) => {
                require_room(grid.count(), antenna, "/grid")?;
                let steered = |&[across, up]: &[f64; 2]| {
                    Member::new(taper.clone(), Some(azimuth_elevation(across, up)))
                };
                grid.angles().within("/grid")?.iter().map(steered).collect()
            }
            (None, None, Some(codebook)) => {
                require_room(codebook.count(), antenna, "/type_i")?;
                let member = |(name, weights): (String, Vec<Complex64>)| {
                    let tapered = Vec::from_iter(weights.iter().zip(&taper).map(|(weight, a)| weight * a));
                    let loaded =
                        antenna.feed.phased(&antenna.feed.weights_of(&tapered), &antenna.calibration());
                    Member { name: Some(name), ..Member::new(loaded, None) }
                };
                codebook.beams(antenna)?.into_iter().map(member).collect()
            }
            _ => return Err(Invalid::at("/beams", "give exactly one of `beams`, `grid` and `type_i`")),
        };
        let total: f64 = members.iter().map(|member| member.share).sum();
        require(total > 0.0, "/beams", "all have a weight of zero: at least one must be sent")?;
        members.iter_mut().for_each(|member| member.share /= total);
        Ok(members)
    }
}

/// A direction's azimuth, within half a turn of the antenna's bearing, and its elevation.
pub fn angles_about(antenna: &Antenna, direction: Vec3) -> [f64; 2] {
    let (Angles { azimuth_deg, elevation_deg, .. }, bearing) =
        (direction.into(), antenna.mounting.angles.bearing_deg);
    [bearing + signed(azimuth_deg - bearing), elevation_deg]
}

/// The pairs of directions such that no third is nearer to both than they are to each other: the relative neighbourhood
/// graph (Toussaint, Pattern Recognition 12(4), 1980). On a grid, they are the neighbours along its rows and columns.
pub fn neighbours(directions: &[Vec3]) -> Vec<[usize; 2]> {
    const ROUNDING: f64 = 1e-9;
    let are_neighbours = |&[first, second]: &[usize; 2]| {
        let (a, b) = (directions[first], directions[second]);
        let apart = (a - b).norm() - ROUNDING;
        apart > 0.0
            && !directions.iter().any(|third| (third - a).norm() < apart && (third - b).norm() < apart)
    };
    let pairs = (0..directions.len())
        .flat_map(|first| (first + 1..directions.len()).map(move |second| [first, second]));
    pairs.filter(are_neighbours).collect()
}
