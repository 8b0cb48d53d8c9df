//! The sampled patterns that a caller asks for.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use super::cross_polar::ellipses;
use super::cut::Cut;
use super::field::Pattern;
use super::lobes::Lobes;
use super::near_field::{NearFieldGrid, NearFieldSpec, NearSamples};
use super::sampled::{Coordinate, Levels, SampledPattern};
use crate::antenna::{
    Angles, Antenna, Circle, Coordinates, DirectionSpec, LengthUnit, azimuth_elevation, theta_phi,
};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits;
use crate::numerics::{Complex64, FLOOR_DB, Vec3, db, round_to, sin_cos_deg};
use crate::progress::Stopped;

/// Directions evaluated between two reports of progress.
const BATCH: usize = 1 << 16;
/// A point of a near field has so many more numbers that it counts as this many samples.
const NEAR_FIELD_WEIGHT: f64 = 3.0;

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
    },
    /// Along the great circle that crosses the cut of constant phi at right angles, in one direction.
    CrossCut {
        /// The peak if left out.
        through: Option<DirectionSpec>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
    },
    /// In azimuth, at one elevation.
    AzimuthCut {
        /// The peak's if left out.
        #[schema(minimum = -90, maximum = 90)]
        elevation_deg: Option<f64>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
    },
    /// In elevation, at one azimuth. Past 90 degrees it goes on down the back.
    ElevationCut {
        /// The peak's if left out.
        #[schema(minimum = -720, maximum = 720)]
        azimuth_deg: Option<f64>,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
    },
    /// In phi, at one theta.
    ConicalCut {
        #[schema(minimum = 0, maximum = 180)]
        theta_deg: f64,
        #[schema(exclusive_minimum = 0, maximum = 180)]
        step_deg: Option<f64>,
    },
    /// Theta from 0 to 180 by phi from 0 to 360, both ends included.
    Sphere {
        #[schema(exclusive_minimum = 0, maximum = 180, default = 1)]
        step_deg: Option<f64>,
    },
    /// The points of a square grid in u and v that lie in visible space, with u running fastest.
    Uv {
        #[schema(exclusive_minimum = 0, maximum = 1, default = 0.01)]
        step: Option<f64>,
    },
    /// The directions listed.
    Points {
        #[schema(min_items = 1)]
        directions: Vec<DirectionSpec>,
    },
    /// The field on a line or a plane at a finite range, by spherical waves.
    NearField(NearFieldSpec),
}

impl SamplingSpec {
    pub fn in_azimuth(&self) -> bool {
        matches!(self, Self::AzimuthCut { .. } | Self::ElevationCut { .. })
    }
}

/// A cut's fixed coordinate; the peak's where there is none.
#[derive(Clone, Copy, Debug)]
enum CutPlane {
    Theta { phi: Option<f64> },
    Cross { through: Option<Vec3> },
    Azimuth { elevation: Option<f64> },
    Elevation { azimuth: Option<f64> },
    Phi { theta: f64 },
}

#[derive(Clone, Debug)]
enum Domain {
    Cut(CutPlane, f64),
    Sphere(f64),
    Uv(f64),
    Points(Vec<Vec3>),
    NearField(NearFieldGrid),
}

/// The checked list of patterns that a request wants.
#[derive(Clone, Debug)]
pub struct Sampling(Vec<Domain>);

/// From `from` by `step`, ending exactly on `to`.
fn sweep(from: f64, to: f64, step: f64) -> Vec<f64> {
    let steps = ((to - from) / step - 1e-9).ceil() as usize;
    (0..steps).map(|n| round_to(from + n as f64 * step, 10)).chain([to]).collect()
}

impl Domain {
    fn samples(&self) -> f64 {
        let sweep = |span: f64, step: f64| (span / step - 1e-9).ceil() + 1.0;
        match self {
            Self::Cut(_, step) => sweep(360.0, *step),
            Self::Sphere(step) => sweep(180.0, *step) * sweep(360.0, *step),
            Self::Uv(step) => (std::f64::consts::PI * (1.0 / step + 1.0).powi(2)).ceil(),
            Self::Points(directions) => directions.len() as f64,
            Self::NearField(grid) => NEAR_FIELD_WEIGHT * grid.count(),
        }
    }
}

impl Sampling {
    /// With no list, the two principal cuts through the peak. `length` is the aperture's, in wavelengths.
    pub fn resolve(specs: Option<&[SamplingSpec]>, length: f64, unit: LengthUnit) -> Result<Self, Invalid> {
        let fine_enough = |step: &f64| step.to_radians() * length <= 0.2;
        let default_step = [0.5, 0.25, 0.1, 0.05, 0.02].into_iter().find(fine_enough).unwrap_or(0.01);
        let cut = |path, step: Option<f64>| Domain::Cut(path, step.unwrap_or(default_step));
        let Some(specs) = specs else {
            return Ok(Self(vec![
                cut(CutPlane::Theta { phi: None }, None),
                cut(CutPlane::Cross { through: None }, None),
            ]));
        };
        let mut total = 0.0;
        let shapes = each("", specs, |spec| {
            let shape = match *spec {
                SamplingSpec::Cut { phi_deg, step_deg } => {
                    cut(CutPlane::Theta { phi: Some(phi_deg) }, step_deg)
                }
                SamplingSpec::CrossCut { through, step_deg } => {
                    let through = through.map(|through| through.resolve()).transpose().within("/through")?;
                    cut(CutPlane::Cross { through }, step_deg)
                }
                SamplingSpec::AzimuthCut { elevation_deg, step_deg } => {
                    cut(CutPlane::Azimuth { elevation: elevation_deg }, step_deg)
                }
                SamplingSpec::ElevationCut { azimuth_deg, step_deg } => {
                    cut(CutPlane::Elevation { azimuth: azimuth_deg }, step_deg)
                }
                SamplingSpec::ConicalCut { theta_deg, step_deg } => {
                    cut(CutPlane::Phi { theta: theta_deg }, step_deg)
                }
                SamplingSpec::Sphere { step_deg } => Domain::Sphere(step_deg.unwrap_or(1.0)),
                SamplingSpec::Uv { step } => Domain::Uv(step.unwrap_or(0.01)),
                SamplingSpec::Points { ref directions } => {
                    Domain::Points(each("/directions", directions, DirectionSpec::resolve)?)
                }
                SamplingSpec::NearField(ref spec) => Domain::NearField(spec.resolve(unit)?),
            };
            total += shape.samples();
            let detail = format_args!(
                "brings the samples to {total:.3e}, and the limit is {}: use a larger step, or fewer points",
                limits::SAMPLES
            );
            require(total <= limits::SAMPLES as f64, "", detail).map(|()| shape)
        });
        shapes.map(Self)
    }

    pub fn samples(&self) -> f64 {
        self.0.iter().map(Domain::samples).sum()
    }

    pub fn near_field_points(&self) -> f64 {
        self.0
            .iter()
            .map(|domain| if let Domain::NearField(grid) = domain { grid.count() } else { 0.0 })
            .sum()
    }

    /// `cross_polar` is [`Antenna::cross_polar`] of the pattern's antenna.
    pub fn sample(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        cross_polar: Option<&Antenna>,
    ) -> Result<Vec<SampledPattern>, Stopped> {
        let (done, total) =
            (&AtomicUsize::new(0), self.samples() * if cross_polar.is_some() { 2.0 } else { 1.0 });
        let both = |shape: &Domain| {
            let sampler = Sampler { pattern, lobes, is_cross: false, done, total };
            match (shape, cross_polar) {
                (Domain::NearField(grid), _) => sampler.near_field(grid, cross_polar),
                (_, None) => sampler.sample(shape),
                (_, Some(antenna)) => {
                    let cross =
                        Sampler { pattern: &pattern.of(antenna), is_cross: true, ..sampler }.sample(shape)?;
                    let co = sampler.with_ellipses(sampler.sample(shape)?, antenna)?;
                    Ok(SampledPattern { cross_level_db: Some(cross.level_db), ..co })
                }
            }
        };
        self.0.iter().map(both).collect()
    }
}

struct Sampler<'a> {
    pattern: &'a Pattern<'a>,
    lobes: &'a Lobes,
    /// Of the cross-polar field only levels are wanted, and they can be above the co-polar peak.
    is_cross: bool,
    done: &'a AtomicUsize,
    total: f64,
}

impl Sampler<'_> {
    fn level(&self, field: Complex64) -> f64 {
        round_to(
            db(field.norm_sqr() / self.lobes.peak.value).min(if self.is_cross { -FLOOR_DB } else { 0.0 }),
            6,
        )
    }

    fn advance(&self, samples: usize) {
        self.pattern.progress.report((self.done.fetch_add(samples, Relaxed) + samples) as f64 / self.total);
    }

    /// In batches, so that progress shows and the directions never all exist at once.
    fn levels(&self, mut directions: impl Iterator<Item = Vec3>) -> Result<Vec<f64>, Stopped> {
        let mut levels = Vec::new();
        loop {
            let batch: Vec<Vec3> = directions.by_ref().take(BATCH).collect();
            if batch.is_empty() {
                return Ok(levels);
            }
            levels.par_extend(
                self.pattern.fields(&batch)?.par_iter().with_min_len(4096).map(|&field| self.level(field)),
            );
            self.advance(batch.len());
        }
    }

    /// The levels on a grid of theta by phi. There is a quicker way where the step divides 180 degrees.
    fn sphere(&self, theta: &[f64], phi: &[f64]) -> Result<Vec<Vec<f64>>, Stopped> {
        let round: Vec<(f64, f64)> = phi.iter().map(|&phi| sin_cos_deg(phi)).collect();
        let ring = |&theta: &f64| {
            let (radius, z) = sin_cos_deg(theta);
            round.iter().map(move |(sin, cos)| Vec3::new(radius * cos, radius * sin, z))
        };
        let half_turn = theta.len() - 1;
        if (theta[1] * half_turn as f64 - 180.0).abs() > 1e-10 || phi.len() != 2 * half_turn + 1 {
            return Ok(self
                .levels(theta.iter().flat_map(ring))?
                .chunks(phi.len())
                .map(<[f64]>::to_vec)
                .collect());
        }
        let row = |(factors, theta): (&mut [Complex64], &f64)| {
            self.pattern.antenna.apply_element(factors, &ring(theta).collect::<Vec<_>>());
            self.advance(phi.len());
            self.pattern
                .progress
                .check()
                .map(|()| factors.iter().chain(&factors[..1]).map(|&field| self.level(field)).collect())
        };
        self.pattern.sphere_factors(half_turn)?.par_chunks_mut(2 * half_turn).zip(theta).map(row).collect()
    }

    /// A pattern with its own theta and phi for each sample.
    fn listed(&self, kind: &'static str, directions: &[Vec3]) -> Result<SampledPattern, Stopped> {
        let angles = directions.iter().map(|direction| Angles::from(*direction));
        let (theta, phi) = angles.map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        let levels = Levels::List(self.levels(directions.iter().copied())?);
        Ok(SampledPattern::new(kind, Coordinate::Listed(theta), Coordinate::Listed(phi), levels))
    }

    fn near_field(
        &self,
        grid: &NearFieldGrid,
        cross_polar: Option<&Antenna>,
    ) -> Result<SampledPattern, Stopped> {
        let NearSamples { near_field, levels, cross } = grid.sample(self.pattern, cross_polar)?;
        let angles = near_field.points.iter().map(|point| Angles::from(Vec3::from(*point)));
        let (theta, phi) = angles.map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        Ok(SampledPattern {
            near_field: Some(near_field),
            cross_level_db: cross.map(Levels::List),
            ..SampledPattern::new(
                "near_field",
                Coordinate::Listed(theta),
                Coordinate::Listed(phi),
                Levels::List(levels),
            )
        })
    }

    /// Adds the axial ratio and the tilt to a sampled far field.
    fn with_ellipses(
        &self,
        sampled: SampledPattern,
        cross_polar: &Antenna,
    ) -> Result<SampledPattern, Stopped> {
        let mut directions = Vec::new();
        sampled.for_each(|[theta, phi], _| directions.push(theta_phi(theta, phi)));
        let mut figures: (Vec<f64>, Vec<f64>) = Default::default();
        for batch in directions.chunks(BATCH) {
            let ellipses = ellipses(self.pattern, cross_polar, batch)?;
            figures.extend(ellipses.iter().map(|ellipse| (ellipse.axial_ratio_db, ellipse.tilt_deg)));
        }
        let [axial_ratio_db, tilt_deg] =
            [figures.0, figures.1].map(|values| Some(sampled.level_db.like(values)));
        Ok(SampledPattern { axial_ratio_db, tilt_deg, ..sampled })
    }

    fn sample(&self, shape: &Domain) -> Result<SampledPattern, Stopped> {
        match *shape {
            Domain::Cut(path, step) => self.cut(path, step),
            Domain::NearField(ref grid) => self.near_field(grid, None),
            // A few chosen directions are often deep nulls.
            Domain::Points(ref directions) => {
                Sampler { pattern: &self.pattern.exact(), ..*self }.listed("points", directions)
            }
            Domain::Sphere(step) => {
                let (theta, phi) = (sweep(0.0, 180.0, step), sweep(0.0, 360.0, step));
                let levels = Levels::Grid(self.sphere(&theta, &phi)?);
                Ok(SampledPattern::new("sphere", Coordinate::Listed(theta), Coordinate::Listed(phi), levels))
            }
            Domain::Uv(step) => {
                let reach = (1.0 / step + 1e-9) as i32;
                let axis = || (-reach..=reach).map(|n| round_to(f64::from(n) * step, 12));
                let grid = axis()
                    .flat_map(|v| axis().map(move |u| [u, v]))
                    .filter(|[u, v]| u.hypot(*v) <= 1.0 + 1e-12);
                let directions: Vec<Vec3> = grid.map(|pair| Coordinates::Uv.unit(pair)).collect();
                let (u, v) = directions.iter().map(|direction| (direction.x, direction.y)).unzip();
                Ok(SampledPattern { u: Some(u), v: Some(v), ..self.listed("uv", &directions)? })
            }
        }
    }

    fn cut(&self, path: CutPlane, step: f64) -> Result<SampledPattern, Stopped> {
        let top = self.lobes.peak.direction;
        let peak = Angles::from(top);
        // Straight ahead, the cross cut is the cut at phi = 90.
        let path = match path {
            CutPlane::Cross { through: None } if peak.theta_deg == 0.0 => CutPlane::Theta { phi: Some(90.0) },
            path => path,
        };
        let angles = sweep(-180.0, 180.0, step);
        let along = |kind, circle: Circle| {
            let directions: Vec<Vec3> = angles.iter().map(|&angle| circle.at(angle)).collect();
            let figures = if self.is_cross {
                Default::default()
            } else {
                Cut::new(self.pattern, circle).figures(self.lobes)?
            };
            let (beamwidth_deg, sidelobe_db) = (Some(figures.beamwidth_deg), Some(figures.sidelobe_db));
            Ok(SampledPattern { beamwidth_deg, sidelobe_db, ..self.listed(kind, &directions)? })
        };
        let (swept, fixed) = (Coordinate::Listed(angles.clone()), Coordinate::Fixed);
        Ok(match path {
            CutPlane::Theta { phi } => {
                let phi = phi.unwrap_or(peak.phi_deg % 180.0);
                let cut = along("cut", Circle::traced_by(|theta| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: swept, phi_deg: fixed(phi), ..cut }
            }
            CutPlane::Phi { theta } => {
                let cut = along("conical_cut", Circle::traced_by(|phi| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: fixed(theta), phi_deg: swept, ..cut }
            }
            CutPlane::Cross { through } => {
                let cut = along("cross_cut", Circle::across(through.unwrap_or(top)))?;
                SampledPattern { offset_deg: Some(angles.clone()), ..cut }
            }
            CutPlane::Azimuth { elevation } => {
                let elevation = elevation.unwrap_or(peak.elevation_deg);
                let cut =
                    along("azimuth_cut", Circle::traced_by(|azimuth| azimuth_elevation(azimuth, elevation)))?;
                SampledPattern { azimuth_deg: Some(swept), elevation_deg: Some(fixed(elevation)), ..cut }
            }
            CutPlane::Elevation { azimuth } => {
                let azimuth = azimuth.unwrap_or(peak.azimuth_deg);
                let cut = along(
                    "elevation_cut",
                    Circle::traced_by(|elevation| azimuth_elevation(azimuth, elevation)),
                )?;
                SampledPattern { azimuth_deg: Some(fixed(azimuth)), elevation_deg: Some(swept), ..cut }
            }
        })
    }
}
