//! The sampled patterns that a caller asks for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Pattern;
use super::cut::Cut;
use super::lobes::Lobes;
use crate::antenna::direction::{Angles, Circle, Coordinates, DirectionSpec, azimuth_elevation, theta_phi};
use crate::invalid::{Invalid, Within, each, require};
use crate::limits;
use crate::numerics::{Vec3, db, round_to, sin_cos_deg};
use crate::progress::Stopped;

/// Directions evaluated between two reports of progress.
const BATCH: usize = 1 << 16;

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
}

/// One number for all the samples, or a list.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Coordinate {
    Fixed(f64),
    Listed(Vec<f64>),
}

/// One level for each sample, or on a sphere one list for each theta.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Levels {
    List(Vec<f64>),
    Grid(Vec<Vec<f64>>),
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SampledPattern {
    /// As in the request.
    #[schema(value_type = String)]
    pub kind: &'static str,
    pub theta_deg: Coordinate,
    pub phi_deg: Coordinate,
    /// For azimuth and elevation cuts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub azimuth_deg: Option<Coordinate>,
    /// For azimuth and elevation cuts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_deg: Option<Coordinate>,
    /// For a cross cut: the angle along it from the direction that it was laid through.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset_deg: Option<Vec<f64>>,
    /// For `uv`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub u: Option<Vec<f64>>,
    /// For `uv`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub v: Option<Vec<f64>>,
    /// Below the true peak, to six decimals and no lower than -300.
    pub level_db: Levels,
    /// For cuts: the half-power width of the cut's highest lobe.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<f64>)]
    pub beamwidth_deg: Option<Option<f64>>,
    /// For cuts: the highest sidelobe on the cut, relative to the cut's highest point.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<f64>)]
    pub sidelobe_db: Option<Option<f64>>,
}

/// A cut's fixed coordinate; the peak's where there is none.
#[derive(Clone, Copy, Debug)]
enum Path {
    Theta { phi: Option<f64> },
    Cross { through: Option<Vec3> },
    Azimuth { elevation: Option<f64> },
    Elevation { azimuth: Option<f64> },
    Phi { theta: f64 },
}

#[derive(Clone, Debug)]
enum Shape {
    Cut(Path, f64),
    Sphere(f64),
    Uv(f64),
    Points(Vec<Vec3>),
}

/// The checked list of patterns that a request wants.
#[derive(Clone, Debug)]
pub struct Sampling(Vec<Shape>);

/// From `from` by `step`, ending exactly on `to`.
fn sweep(from: f64, to: f64, step: f64) -> Vec<f64> {
    let steps = ((to - from) / step - 1e-9).ceil() as usize;
    (0..steps).map(|n| round_to(from + n as f64 * step, 10)).chain([to]).collect()
}

impl Shape {
    fn samples(&self) -> f64 {
        let sweep = |span: f64, step: f64| (span / step - 1e-9).ceil() + 1.0;
        match self {
            Self::Cut(_, step) => sweep(360.0, *step),
            Self::Sphere(step) => sweep(180.0, *step) * sweep(360.0, *step),
            Self::Uv(step) => (std::f64::consts::PI * (1.0 / step + 1.0).powi(2)).ceil(),
            Self::Points(directions) => directions.len() as f64,
        }
    }
}

impl Sampling {
    /// With no list, the two principal cuts through the peak. `length` is the aperture's, in wavelengths.
    pub fn resolve(specs: Option<&[SamplingSpec]>, length: f64) -> Result<Self, Invalid> {
        let fine_enough = |step: &f64| step.to_radians() * length <= 0.2;
        let default_step = [0.5, 0.25, 0.1, 0.05, 0.02].into_iter().find(fine_enough).unwrap_or(0.01);
        let cut = |path, step: Option<f64>| Shape::Cut(path, step.unwrap_or(default_step));
        let Some(specs) = specs else {
            return Ok(Self(vec![
                cut(Path::Theta { phi: None }, None),
                cut(Path::Cross { through: None }, None),
            ]));
        };
        let mut total = 0.0;
        let shapes = each("", specs, |spec| {
            let shape = match *spec {
                SamplingSpec::Cut { phi_deg, step_deg } => cut(Path::Theta { phi: Some(phi_deg) }, step_deg),
                SamplingSpec::CrossCut { through, step_deg } => {
                    let through = through.map(|through| through.resolve()).transpose().within("/through")?;
                    cut(Path::Cross { through }, step_deg)
                }
                SamplingSpec::AzimuthCut { elevation_deg, step_deg } => {
                    cut(Path::Azimuth { elevation: elevation_deg }, step_deg)
                }
                SamplingSpec::ElevationCut { azimuth_deg, step_deg } => {
                    cut(Path::Elevation { azimuth: azimuth_deg }, step_deg)
                }
                SamplingSpec::ConicalCut { theta_deg, step_deg } => {
                    cut(Path::Phi { theta: theta_deg }, step_deg)
                }
                SamplingSpec::Sphere { step_deg } => Shape::Sphere(step_deg.unwrap_or(1.0)),
                SamplingSpec::Uv { step } => Shape::Uv(step.unwrap_or(0.01)),
                SamplingSpec::Points { ref directions } => {
                    Shape::Points(each("/directions", directions, DirectionSpec::resolve)?)
                }
            };
            total += shape.samples();
            let detail = format_args!(
                "brings the samples to {total:.3e}, and the limit is {}: use a larger step",
                limits::SAMPLES
            );
            require(total <= limits::SAMPLES as f64, "", detail).map(|()| shape)
        });
        shapes.map(Self)
    }

    pub fn samples(&self) -> f64 {
        self.0.iter().map(Shape::samples).sum()
    }

    pub fn sample(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Vec<SampledPattern>, Stopped> {
        let mut sampler = Sampler { pattern, lobes, done: 0.0, total: self.samples() };
        self.0.iter().map(|shape| sampler.sample(shape)).collect()
    }
}

struct Sampler<'a> {
    pattern: &'a Pattern<'a>,
    lobes: &'a Lobes,
    done: f64,
    total: f64,
}

impl SampledPattern {
    fn new(kind: &'static str, theta_deg: Coordinate, phi_deg: Coordinate, level_db: Levels) -> Self {
        let (azimuth_deg, elevation_deg, offset_deg, u, v, beamwidth_deg, sidelobe_db) = Default::default();
        Self {
            kind,
            theta_deg,
            phi_deg,
            azimuth_deg,
            elevation_deg,
            offset_deg,
            u,
            v,
            level_db,
            beamwidth_deg,
            sidelobe_db,
        }
    }
}

impl Sampler<'_> {
    fn levels(&mut self, mut directions: impl Iterator<Item = Vec3>) -> Result<Vec<f64>, Stopped> {
        let (Pattern { antenna, excitations, progress }, peak) = (*self.pattern, self.lobes.peak.value);
        let level = |piece: &[Vec3]| {
            let fields = antenna.field(excitations, piece);
            fields.iter().map(|field| round_to(db(field.norm_sqr() / peak).min(0.0), 6)).collect()
        };
        let mut levels = Vec::new();
        loop {
            let batch: Vec<Vec3> = directions.by_ref().take(BATCH).collect();
            if batch.is_empty() {
                return Ok(levels);
            }
            levels.extend(super::in_pieces::<f64>(&batch, antenna.cost(), progress, level)?);
            self.done += batch.len() as f64;
            progress.report(self.done / self.total);
        }
    }

    /// A pattern with its own theta and phi for each sample.
    fn listed(&mut self, kind: &'static str, directions: &[Vec3]) -> Result<SampledPattern, Stopped> {
        let angles = directions.iter().map(|direction| Angles::from(*direction));
        let (theta, phi) = angles.map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        let levels = Levels::List(self.levels(directions.iter().copied())?);
        Ok(SampledPattern::new(kind, Coordinate::Listed(theta), Coordinate::Listed(phi), levels))
    }

    fn sample(&mut self, shape: &Shape) -> Result<SampledPattern, Stopped> {
        match *shape {
            Shape::Cut(path, step) => self.cut(path, step),
            Shape::Points(ref directions) => self.listed("points", directions),
            Shape::Sphere(step) => {
                let (theta, phi) = (sweep(0.0, 180.0, step), sweep(0.0, 360.0, step));
                let round: Vec<(f64, f64)> = phi.iter().map(|&phi| sin_cos_deg(phi)).collect();
                let levels = self.levels(theta.iter().flat_map(|&theta| {
                    let (radius, z) = sin_cos_deg(theta);
                    round.iter().map(move |(sin, cos)| Vec3::new(radius * cos, radius * sin, z))
                }))?;
                let levels = Levels::Grid(levels.chunks(phi.len()).map(<[f64]>::to_vec).collect());
                Ok(SampledPattern::new("sphere", Coordinate::Listed(theta), Coordinate::Listed(phi), levels))
            }
            Shape::Uv(step) => {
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

    fn cut(&mut self, path: Path, step: f64) -> Result<SampledPattern, Stopped> {
        let top = self.lobes.peak.direction;
        let peak = Angles::from(top);
        // Straight ahead, the cross cut is the cut at phi = 90.
        let path = match path {
            Path::Cross { through: None } if peak.theta_deg == 0.0 => Path::Theta { phi: Some(90.0) },
            path => path,
        };
        let angles = sweep(-180.0, 180.0, step);
        let mut along = |kind, circle: Circle| {
            let directions: Vec<Vec3> = angles.iter().map(|&angle| circle.at(angle)).collect();
            let figures = Cut::new(self.pattern, circle).figures(self.lobes)?;
            let (beamwidth_deg, sidelobe_db) = (Some(figures.beamwidth_deg), Some(figures.sidelobe_db));
            Ok(SampledPattern { beamwidth_deg, sidelobe_db, ..self.listed(kind, &directions)? })
        };
        let (swept, fixed) = (Coordinate::Listed(angles.clone()), Coordinate::Fixed);
        Ok(match path {
            Path::Theta { phi } => {
                let phi = phi.unwrap_or(peak.phi_deg % 180.0);
                let cut = along("cut", Circle::traced_by(|theta| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: swept, phi_deg: fixed(phi), ..cut }
            }
            Path::Phi { theta } => {
                let cut = along("conical_cut", Circle::traced_by(|phi| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: fixed(theta), phi_deg: swept, ..cut }
            }
            Path::Cross { through } => {
                let cut = along("cross_cut", Circle::across(through.unwrap_or(top)))?;
                SampledPattern { offset_deg: Some(angles.clone()), ..cut }
            }
            Path::Azimuth { elevation } => {
                let elevation = elevation.unwrap_or(peak.elevation_deg);
                let cut =
                    along("azimuth_cut", Circle::traced_by(|azimuth| azimuth_elevation(azimuth, elevation)))?;
                SampledPattern { azimuth_deg: Some(swept), elevation_deg: Some(fixed(elevation)), ..cut }
            }
            Path::Elevation { azimuth } => {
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
