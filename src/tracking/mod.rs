//! Direction finding from a flat top and a ramp along each axis (Bruintjes, Kokkeler and Smit 2016, sections 2, 3.1 and 6.2).
//!
//! The power of a ramp over that of a flat top depends on direction alone: path loss and the element's pattern
//! cancel. Steering only moves the array factor in u and v, so one design serves every steering.

pub mod estimate;
pub mod simulate;
mod skirt;
mod tracker;

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use self::estimate::{Observation, Reading};
use self::tracker::Tracker;
use crate::antenna::{Antenna, Collapse, ExcitationSpec, excitation};
use crate::direction::ContourSpec;
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, Vec3};
use crate::pattern::{Lobes, Pattern, grid_cost};
use crate::progress::{Cost, Failure, Progress};
use crate::synthesis::Method;
use crate::synthesis::collapsed::{Collapsed, CollapsedSpec, ShapeSpec};
use crate::words::{Warning, of_beams};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beam {
    Flat,
    RampX,
    RampY,
}

impl Beam {
    /// An array's beams, and the phi along which its first ramp runs. A line has one ramp, along itself.
    fn all_of(antenna: &Antenna) -> (Vec<Self>, f64) {
        match Collapse::of_line(antenna).map(|line| line.phi_deg) {
            Some(phi_deg) if (phi_deg - 90.0).abs() < 45.0 => (vec![Self::Flat, Self::RampY], phi_deg),
            Some(phi_deg) => (vec![Self::Flat, Self::RampX], phi_deg),
            None => (vec![Self::Flat, Self::RampX, Self::RampY], 0.0),
        }
    }

    pub fn name(self) -> &'static str {
        ["flat", "ramp_x", "ramp_y"][self as usize]
    }

    pub fn words(self) -> &'static str {
        ["flat top", "ramp in x", "ramp in y"][self as usize]
    }

    /// The values of `beams` among one for each kind of beam. A refusal points to the field with this `ending`.
    fn pick<T>(beams: &[Self], values: [Option<T>; 3], ending: &str) -> Result<Vec<T>, Invalid> {
        let mut picked = Vec::new();
        for (beam, value) in [Self::Flat, Self::RampX, Self::RampY].into_iter().zip(values) {
            let detail = if value.is_none() {
                "is required"
            } else {
                "has no use, since a line has one ramp, along itself: remove it"
            };
            require(value.is_some() == beams.contains(&beam), &format!("/{}{ending}", beam.name()), detail)?;
            picked.extend(value);
        }
        Ok(picked)
    }
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BeamsSpec {
    #[serde(flatten)]
    shape: ShapeSpec,
    /// Of both ramps.
    #[schema(minimum = -5, maximum = 5, default = -0.25)]
    slope_db_per_deg: Option<f64>,
}

impl BeamsSpec {
    fn slope(&self) -> f64 {
        self.slope_db_per_deg.unwrap_or(-0.25)
    }

    /// The methods that design the beams on boresight.
    pub fn methods(&self, antenna: &Antenna) -> Result<Vec<(Beam, Collapsed)>, Invalid> {
        self.require_slope()?;
        let (beams, first_phi_deg) = Beam::all_of(antenna);
        let shapes = [(0.0, 0.0), (self.slope(), first_phi_deg), (self.slope(), 90.0)];
        let method = |(beam, (slope_db_per_deg, phi_deg))| {
            let contour = Some(ContourSpec::Ramp { slope_db_per_deg, phi_deg });
            Ok((
                beam,
                Collapsed::of(
                    CollapsedSpec { contour, shape: self.shape.clone(), turn: None },
                    antenna,
                    None,
                )?,
            ))
        };
        beams.into_iter().zip(shapes).map(method).collect()
    }

    fn require_slope(&self) -> Result<(), Invalid> {
        let detail = "must be at least 0.01 either way, or the ramps tell nothing";
        require(self.slope().abs() >= 0.01, "/slope_db_per_deg", detail)
    }
}

/// The beams that readings come from.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct TrackerSpec {
    #[serde(flatten)]
    beams: BeamsSpec,
    /// The unsteered beams, as `/v1/tracking/beams` gave them. If left out, they are designed as it would.
    excitations: Option<BeamExcitations>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct BeamExcitations {
    flat: Vec<ExcitationSpec>,
    /// Required, unless the array is a line along y.
    ramp_x: Option<Vec<ExcitationSpec>>,
    /// Required, unless the array is a line along x.
    ramp_y: Option<Vec<ExcitationSpec>>,
}

enum BeamSource {
    Given(Vec<Vec<Complex64>>),
    Designed(Vec<(Beam, Collapsed)>),
}

pub struct TrackerPlan {
    source: BeamSource,
    beams: Vec<Beam>,
    ramp_phi_deg: f64,
    slope: f64,
    pub radius_deg: f64,
}

impl TrackerSpec {
    pub fn resolve(&self, antenna: &Antenna) -> Result<TrackerPlan, Invalid> {
        self.beams.require_slope()?;
        let (beams, ramp_phi_deg) = Beam::all_of(antenna);
        let source = match &self.excitations {
            None => BeamSource::Designed(self.beams.methods(antenna)?),
            Some(BeamExcitations { flat, ramp_x, ramp_y }) => {
                let detail = "must be planar or a uniform line, and face +z";
                require(
                    antenna.is_in_xy_plane() && (antenna.front_is_stronger() || beams.len() == 2),
                    "/array",
                    detail,
                )?;
                let given = Beam::pick(&beams, [Some(flat), ramp_x.as_ref(), ramp_y.as_ref()], "")
                    .within("/excitations")?;
                let resolve = |(beam, specs): (&Beam, &Vec<_>)| {
                    excitation::resolve(specs, antenna.count())
                        .within(format_args!("/excitations/{}", beam.name()))
                };
                BeamSource::Given(beams.iter().zip(given).map(resolve).collect::<Result<_, _>>()?)
            }
        };
        Ok(TrackerPlan {
            source,
            beams,
            ramp_phi_deg,
            slope: self.beams.slope(),
            radius_deg: self.beams.shape.radius_deg,
        })
    }
}

impl TrackerPlan {
    pub fn observation(&self, reading: &Reading, steer: Vec3) -> Result<Observation, Invalid> {
        let powers_db =
            Beam::pick(&self.beams, [Some(reading.flat_db), reading.ramp_x_db, reading.ramp_y_db], "_db")?;
        Ok(Observation { steer, powers_db, centred_db: reading.centred_db })
    }

    /// Of building the tracker, and of so many estimates.
    pub fn cost(&self, antenna: &Antenna, estimates: usize) -> Cost {
        let designing = match &self.source {
            BeamSource::Given(_) => Cost::default(),
            BeamSource::Designed(methods) => methods[0].1.cost(antenna).times(methods.len()),
        };
        // An estimate searches some hundred directions of each beam.
        let each = 1e-4 + 1e-6 * antenna.count() as f64;
        designing
            + grid_cost(antenna).times(self.beams.len())
            + Cost { seconds: each * estimates as f64, bytes: 2e3 * estimates as f64 }
    }

    /// The tracker, and what its beams' designs had to say.
    pub fn build<'a>(
        &self,
        antenna: &'a Antenna,
        progress: &Progress,
    ) -> Result<(Tracker<'a>, Vec<Warning>), Failure> {
        progress.stage("designing", 0.9);
        let design = |(beam, method): &(Beam, Collapsed)| {
            let outcome = method.solve(antenna, &progress.part())?;
            let excitations = outcome.normalised()?;
            let part = progress.part();
            let pattern = Pattern::new(antenna, &excitations, &part);
            let judged =
                method.judge(&pattern, &Lobes::find(&pattern, &outcome.intent)?, &outcome.details)?;
            Ok((excitations, (beam.name().to_owned(), outcome.qualify(judged).warnings)))
        };
        let (beams, warnings): (_, Vec<(String, Vec<Warning>)>) = match &self.source {
            BeamSource::Given(beams) => (beams.clone(), Vec::new()),
            BeamSource::Designed(methods) => {
                methods.par_iter().map(design).collect::<Result<Vec<_>, Failure>>()?.into_iter().unzip()
            }
        };
        progress.stage("tracking", 1.0);
        let tracker = Tracker::new(antenna, beams, self.ramp_phi_deg, self.slope, self.radius_deg);
        let blind = "A line measures only the angle from its own axis, so each estimate keeps the other direction cosine of the steering.";
        let mut warnings = of_beams(warnings.iter().map(|(name, own)| (name.clone(), &own[..])));
        warnings.extend(tracker.is_line().then(|| blind.into()));
        Ok((tracker, warnings))
    }
}
