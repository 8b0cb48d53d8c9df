//! The sampled patterns that a caller asks for.

use serde::Deserialize;
use utoipa::ToSchema;

use super::ground::{GroundGrid, GroundSpec};
use super::near_field::{NearFieldGrid, NearFieldSpec};
use crate::antenna::LengthUnit;
use crate::direction::{DirectionSpec, Sector, Site};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits;
use crate::numerics::Vec3;

/// A point of a near field, of the ground or of a grid in azimuth has so many more numbers that it counts as this many samples.
const POINT_WEIGHT: f64 = 3.0;

/// Where to sample the pattern. Every cut runs from -180 to 180 degrees; if its step is left out, it is 0.5
/// degrees, or finer where the aperture's lobes need it.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Sampling)]
pub enum SamplingSpec {
    /// In theta, at one phi.
    Cut {
        #[serde(default)]
        #[schema(minimum = -720, maximum = 720, default = 0)]
        phi_deg: f64,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// Along the great circle that crosses the cut of constant phi at right angles, in one direction.
    CrossCut {
        /// The peak if left out.
        through: Option<DirectionSpec>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// In azimuth, at one elevation.
    AzimuthCut {
        /// The peak's if left out.
        #[schema(minimum = -90, maximum = 90)]
        elevation_deg: Option<f64>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// In elevation, at one azimuth. Past 90 degrees it goes on down the back.
    ElevationCut {
        /// The peak's if left out.
        #[schema(minimum = -720, maximum = 720)]
        azimuth_deg: Option<f64>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// In phi, at one theta.
    ConicalCut {
        #[schema(minimum = 0, maximum = 180)]
        theta_deg: f64,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// Theta from 0 to 180 by phi from 0 to 360, both ends included.
    Sphere {
        #[schema(exclusive_minimum = 0, maximum = 180, default = 1)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// A grid of azimuth by elevation, both ends included.
    Azel {
        /// `[from, to]`; from -180 to 180 if left out.
        #[schema(min_items = 2, max_items = 2)]
        azimuth_deg: Option<[f64; 2]>,
        /// `[from, to]`; from -90 to 90 if left out.
        #[schema(min_items = 2, max_items = 2)]
        elevation_deg: Option<[f64; 2]>,
        #[schema(exclusive_minimum = 0, maximum = 180, default = 1)]
        step_deg: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// The points of a square grid in u and v that lie in visible space, with u running fastest.
    Uv {
        #[schema(exclusive_minimum = 0, maximum = 1, default = 0.01)]
        step: Option<f64>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// The directions listed.
    Points {
        #[schema(min_items = 1)]
        directions: Vec<DirectionSpec>,
        /// Adds `phase_deg`.
        #[serde(default)]
        #[schema(default = false)]
        phase: bool,
    },
    /// The field on a line or a plane at a finite range, by spherical waves.
    NearField(NearFieldSpec),
    /// The power flux density on level ground about the mast, in free space. It needs `site` and `power`.
    Ground(GroundSpec),
}

impl SamplingSpec {
    pub fn in_azimuth(&self) -> bool {
        matches!(
            self,
            Self::AzimuthCut { .. } | Self::ElevationCut { .. } | Self::Azel { .. } | Self::Ground(_)
        )
    }

    fn wants_phase(&self) -> bool {
        match *self {
            Self::Cut { phase, .. }
            | Self::CrossCut { phase, .. }
            | Self::AzimuthCut { phase, .. }
            | Self::ElevationCut { phase, .. }
            | Self::ConicalCut { phase, .. }
            | Self::Sphere { phase, .. }
            | Self::Azel { phase, .. }
            | Self::Uv { phase, .. }
            | Self::Points { phase, .. } => phase,
            Self::NearField(_) | Self::Ground(_) => false,
        }
    }
}

/// A cut's fixed coordinate; the peak's where there is none.
#[derive(Clone, Copy, Debug)]
pub enum CutPlane {
    Theta { phi: Option<f64> },
    Cross { through: Option<Vec3> },
    Azimuth { elevation: Option<f64> },
    Elevation { azimuth: Option<f64> },
    Phi { theta: f64 },
}

#[derive(Clone, Debug)]
pub enum Domain {
    Cut(CutPlane, f64),
    Sphere(f64),
    Azel(Sector, f64),
    Uv(f64),
    Points(Vec<Vec3>),
    NearField(NearFieldGrid),
    Ground(GroundGrid),
}

/// The checked list of patterns that a request wants.
#[derive(Clone, Debug)]
pub struct Sampling(pub Vec<Wanted>);

#[derive(Clone, Debug)]
pub struct Wanted {
    pub domain: Domain,
    pub with_phase: bool,
}

impl Domain {
    fn samples(&self) -> f64 {
        let sweep = |span: f64, step: f64| (span / step - 1e-9).ceil() + 1.0;
        match self {
            Self::Cut(_, step) => sweep(360.0, *step),
            Self::Sphere(step) => sweep(180.0, *step) * sweep(360.0, *step),
            Self::Azel(Sector { azimuth_deg: [left, right], elevation_deg: [low, high] }, step) => {
                POINT_WEIGHT * sweep(right - left, *step) * sweep(high - low, *step)
            }
            Self::Uv(step) => (std::f64::consts::PI * (1.0 / step + 1.0).powi(2)).ceil(),
            Self::Points(directions) => directions.len() as f64,
            Self::NearField(grid) => POINT_WEIGHT * grid.count(),
            Self::Ground(grid) => POINT_WEIGHT * grid.count(),
        }
    }
}

impl Sampling {
    /// With no list, the two principal cuts through the peak. `length` is the aperture's, in wavelengths. `site` is
    /// given if the ground can be mapped.
    pub fn resolve(
        specs: Option<&[SamplingSpec]>,
        length: f64,
        unit: LengthUnit,
        site: Option<Site>,
    ) -> Result<Self, Invalid> {
        let fine_enough = |step: &f64| step.to_radians() * length <= 0.2;
        let default_step = [0.5, 0.25, 0.1, 0.05, 0.02].into_iter().find(fine_enough).unwrap_or(0.01);
        let cut = |path, step: Option<f64>| Domain::Cut(path, step.unwrap_or(default_step));
        let Some(specs) = specs else {
            let planes = [CutPlane::Theta { phi: None }, CutPlane::Cross { through: None }];
            return Ok(Self(
                planes.map(|plane| Wanted { domain: cut(plane, None), with_phase: false }).into(),
            ));
        };
        let mut total = 0.0;
        let shapes = each("", specs, |spec| {
            let shape = match *spec {
                SamplingSpec::Cut { phi_deg, step_deg, .. } => {
                    cut(CutPlane::Theta { phi: Some(phi_deg) }, step_deg)
                }
                SamplingSpec::CrossCut { through, step_deg, .. } => {
                    let through = through.map(|through| through.resolve()).transpose().within("/through")?;
                    cut(CutPlane::Cross { through }, step_deg)
                }
                SamplingSpec::AzimuthCut { elevation_deg, step_deg, .. } => {
                    cut(CutPlane::Azimuth { elevation: elevation_deg }, step_deg)
                }
                SamplingSpec::ElevationCut { azimuth_deg, step_deg, .. } => {
                    cut(CutPlane::Elevation { azimuth: azimuth_deg }, step_deg)
                }
                SamplingSpec::ConicalCut { theta_deg, step_deg, .. } => {
                    cut(CutPlane::Phi { theta: theta_deg }, step_deg)
                }
                SamplingSpec::Sphere { step_deg, .. } => Domain::Sphere(step_deg.unwrap_or(1.0)),
                SamplingSpec::Azel { azimuth_deg, elevation_deg, step_deg, .. } => {
                    let sector = Sector {
                        azimuth_deg: azimuth_deg.unwrap_or([-180.0, 180.0]),
                        elevation_deg: elevation_deg.unwrap_or([-90.0, 90.0]),
                    };
                    sector.check().map(|()| Domain::Azel(sector, step_deg.unwrap_or(1.0)))?
                }
                SamplingSpec::Uv { step, .. } => Domain::Uv(step.unwrap_or(0.01)),
                SamplingSpec::Points { ref directions, .. } => {
                    Domain::Points(each("/directions", directions, DirectionSpec::resolve)?)
                }
                SamplingSpec::NearField(ref spec) => Domain::NearField(spec.resolve(unit)?),
                SamplingSpec::Ground(spec) => Domain::Ground(spec.resolve(site)?),
            };
            total += shape.samples();
            let detail = format_args!(
                "brings the samples to {total:.3e}, and the limit is {}: use a larger step, or fewer points",
                limits::SAMPLES
            );
            require(total <= limits::SAMPLES as f64, "", detail)
                .map(|()| Wanted { domain: shape, with_phase: spec.wants_phase() })
        });
        shapes.map(Self)
    }

    pub fn samples(&self) -> f64 {
        self.0.iter().map(|wanted| wanted.domain.samples()).sum()
    }

    /// The samples that have a phase too.
    pub fn phases(&self) -> f64 {
        self.0.iter().filter(|wanted| wanted.with_phase).map(|wanted| wanted.domain.samples()).sum()
    }

    pub fn near_field_points(&self) -> f64 {
        self.0
            .iter()
            .map(|wanted| if let Domain::NearField(grid) = &wanted.domain { grid.count() } else { 0.0 })
            .sum()
    }
}
