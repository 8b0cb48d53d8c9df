//! The patterns that a linear array can be asked to copy. Each is a real field of u that peaks at 1.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI, TAU};

use nalgebra::{Matrix3, Vector3};
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Line, sin_deg};
use crate::direction::LevelTable;
use crate::invalid::{Invalid, each, require};
use crate::numerics::{chebyshev, chebyshev_reaching, field_ratio, max_of};
use crate::synthesis::source::{LineSource, SourceSpec, below_peak};

/// The sidelobes of an envelope are drawn this far under it, to leave room for the error of the fit.
const HEADROOM_DB: f64 = 1.5;

/// The pattern to copy. Angles are from broadside, toward the array's positive end. A level of 30 and of -30 mean
/// the same.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Desired)]
pub enum DesiredSpec {
    /// Equal sidelobes about a broadside beam: T(x0 cos(pi d u)).
    Chebyshev {
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// One less than the elements if left out.
        #[schema(minimum = 1, maximum = 65535)]
        order: Option<u32>,
    },
    /// Equal sidelobes behind a beam along the axis, for spacings under half a wavelength.
    ChebyshevEndfire {
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// (elements - 1) / 2 if left out.
        #[schema(minimum = 1, maximum = 500)]
        order: Option<u32>,
        /// Between the half-power points either side of the axis.
        #[schema(minimum = 1, maximum = 270)]
        beamwidth_deg: Option<f64>,
        /// The narrowest beam of all, whose sidelobes use the polynomial twice over. It is superdirective.
        #[serde(default)]
        #[schema(default = false)]
        optimum: bool,
    },
    /// Power as the squared cosecant between two angles on one side of broadside.
    CosecantSquared {
        #[schema(minimum = -90, maximum = 90)]
        from_deg: f64,
        #[schema(minimum = -90, maximum = 90)]
        to_deg: f64,
        /// Rounds the peak, at the end nearer to broadside, into a Gaussian of this half-power width.
        #[schema(minimum = 0.01, maximum = 90)]
        peak_beamwidth_deg: Option<f64>,
        #[serde(default)]
        #[schema(max_items = 32)]
        envelope: Vec<EnvelopeSegment>,
    },
    /// A Gaussian beam.
    Gaussian {
        #[serde(default)]
        #[schema(minimum = -90, maximum = 90, default = 0)]
        center_deg: f64,
        /// Between the half-power points.
        #[schema(minimum = 0.01, maximum = 180)]
        beamwidth_deg: f64,
        #[serde(default)]
        #[schema(max_items = 32)]
        envelope: Vec<EnvelopeSegment>,
    },
    /// Taylor's line source, as long as the elements times their spacing.
    Taylor(SourceSpec),
    /// Bayliss's difference pattern, likewise.
    Bayliss(SourceSpec),
    /// Level between two angles.
    Sector {
        #[schema(minimum = -90, maximum = 90)]
        from_deg: f64,
        #[schema(minimum = -90, maximum = 90)]
        to_deg: f64,
        #[serde(default)]
        #[schema(max_items = 32)]
        envelope: Vec<EnvelopeSegment>,
    },
    /// Straight lines in decibels between given points, and nothing beyond the ends.
    Table {
        /// Rising.
        #[schema(min_items = 2, max_items = 10000)]
        angles_deg: Vec<f64>,
        levels_db: Vec<f64>,
    },
}

/// A level for the sidelobes between two angles. Outside the beam and every segment, the desired field is zero.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct EnvelopeSegment {
    #[schema(minimum = -90, maximum = 90)]
    from_deg: f64,
    #[schema(minimum = -90, maximum = 90)]
    to_deg: f64,
    #[schema(minimum = -200, maximum = 200)]
    sidelobe_db: f64,
}

type FieldFn = Box<dyn Fn(f64) -> f64 + Send + Sync>;

pub struct Desired {
    beam: FieldFn,
    /// The values of u where the field or its slope jumps.
    pub breaks: Vec<f64>,
    /// The ranges of u that are main beams.
    pub beams: Vec<[f64; 2]>,
    /// The u at which the pattern points.
    pub aim: f64,
    pub sidelobe_db: Option<f64>,
    /// Ranges of u with their levels.
    pub envelope: Vec<([f64; 2], f64)>,
    /// The array's length, which sets how fast the envelope's sidelobes alternate.
    length: f64,
    /// About how many lobes the field has in one unit of u.
    pub lobes: f64,
}

/// Two angles as a rising range of u.
fn range(from_deg: f64, to_deg: f64) -> Result<[f64; 2], Invalid> {
    require((from_deg - to_deg).abs() >= 1e-3, "/to_deg", "must differ from from_deg")?;
    Ok([sin_deg(from_deg.min(to_deg)), sin_deg(from_deg.max(to_deg))])
}

/// The field of a Gaussian beam, at an angle from its peak in units of its half-power width.
fn gaussian(widths: f64) -> f64 {
    (-2.0 * LN_2 * widths * widths).exp()
}

/// Riblet's polynomial for a beam at u = 1, of x = p cos(kd u) + q sin(kd u) + b.
fn endfire(
    order: usize,
    ratio: f64,
    spacing: f64,
    beamwidth_deg: Option<f64>,
    optimum: bool,
) -> Result<FieldFn, Invalid> {
    let detail = "needs a spacing under half a wavelength, or the beam repeats at the other end";
    require(spacing < 0.5, "/kind", detail)?;
    require(
        !optimum || beamwidth_deg.is_none(),
        "/optimum",
        "sets the beamwidth: remove it or beamwidth_deg",
    )?;
    let (x0, kd) = (chebyshev_reaching(order, ratio), TAU * spacing);
    let basis = move |u: f64| Vector3::new((kd * u).cos(), (kd * u).sin(), 1.0);
    let coefficients = match beamwidth_deg {
        // x = a (1 - cos(kd u - g)) - 1 falls from x0 to -1 where kd u = g, and rises again to 1 at u = -1.
        None if optimum => {
            let root = (0.5 * (x0 + 1.0)).sqrt();
            let g = 2.0 * ((0.5 * kd).tan() * (1.0 - root) / (1.0 + root)).atan();
            let a = 2.0 / (1.0 - (kd + g).cos());
            Some(Vector3::new(-a * g.cos(), -a * g.sin(), a - 1.0))
        }
        // x = a cos(kd (u - 1)) + b falls from x0 to -1, at u = -1 or where the cosine turns.
        None => {
            let a = (x0 + 1.0) / (1.0 - (2.0 * kd).min(PI).cos());
            Some(Vector3::new(a * kd.cos(), a * kd.sin(), x0 - a))
        }
        Some(width) => {
            let conditions = [1.0, -1.0, (0.5 * width).to_radians().cos()].map(|u| basis(u).transpose());
            let half_power = chebyshev_reaching(order, (FRAC_1_SQRT_2 * ratio).max(1.0));
            Matrix3::from_rows(&conditions).lu().solve(&Vector3::new(x0, 1.0, half_power))
        }
    };
    let field =
        coefficients.map(|coefficients| move |u: f64| chebyshev(order, basis(u).dot(&coefficients)) / ratio);
    let is_beam =
        |field: &dyn Fn(f64) -> f64| (0..=200).all(|n| field(f64::from(n) / 100.0 - 1.0).abs() <= 1.0 + 1e-6);
    let pointer = if beamwidth_deg.is_some() {
        "/beamwidth_deg"
    } else if optimum {
        "/optimum"
    } else {
        "/order"
    };
    match field.filter(|field| is_beam(field)) {
        Some(field) => Ok(Box::new(field)),
        None => Err(Invalid::at(
            pointer,
            "is out of reach of this order and spacing: the pattern would peak off the axis",
        )),
    }
}

/// The cosecant from `near` out to `far`, in degrees. A Gaussian peak hands over where the two have one slope.
fn cosecant(near: f64, far: f64, peak_width: Option<f64>) -> (FieldFn, Vec<f64>) {
    let (sign, near, far) = (near.signum(), near.abs(), far.abs());
    let join = peak_width.map_or(near, |width| {
        let steeper = |angle: f64| {
            4.0 * LN_2 * (angle - near) / (width * width) > (PI / 180.0) / angle.to_radians().tan()
        };
        let halve = |[low, high]: [f64; 2], _| {
            if steeper(0.5 * (low + high)) { [low, 0.5 * (low + high)] } else { [0.5 * (low + high), high] }
        };
        (0..60).fold([near, far], halve)[0]
    });
    let rounded = move |angle: f64| {
        peak_width.map_or(f64::from(angle >= near - 1e-9), |width| gaussian((angle - near) / width))
    };
    let field = move |u: f64| match (sign * u).asin().to_degrees() {
        angle if angle > far + 1e-9 => 0.0,
        angle if angle > join => rounded(join) * sin_deg(join) / (sign * u),
        angle => rounded(angle),
    };
    (Box::new(field), [near, join, far].map(|angle| sign * sin_deg(angle)).to_vec())
}

impl DesiredSpec {
    pub fn resolve(&self, line: &Line) -> Result<Desired, Invalid> {
        let (count, spacing) = (line.count(), line.spacing);
        let aperture = count as f64 * spacing;
        let plain = |beam: FieldFn, beams: Vec<[f64; 2]>| Desired {
            beam,
            breaks: Vec::new(),
            aim: 0.5 * (beams[0][0] + beams[0][1]),
            beams,
            sidelobe_db: None,
            envelope: Vec::new(),
            length: aperture - spacing,
            lobes: aperture,
        };
        let segments = |envelope: &[EnvelopeSegment]| {
            each("/envelope", envelope, |segment| {
                Ok((range(segment.from_deg, segment.to_deg)?, below_peak(segment.sidelobe_db)?))
            })
        };
        let from_source = |source: LineSource| {
            let (peak, sidelobe_db) = (source.peak / aperture, Some(source.sidelobe_db));
            let beams = if source.is_difference { vec![[-peak; 2], [peak; 2]] } else { vec![[0.0; 2]] };
            Desired { sidelobe_db, aim: 0.0, ..plain(Box::new(move |u| source.field(aperture * u)), beams) }
        };
        let mut desired = match *self {
            Self::Chebyshev { sidelobe_db, order } => {
                let (level, order) =
                    (below_peak(sidelobe_db)?, order.map_or(count - 1, |order| order as usize));
                let x0 = chebyshev_reaching(order, field_ratio(-level));
                let field =
                    move |u: f64| chebyshev(order, x0 * (PI * spacing * u).cos()) * field_ratio(level);
                Desired {
                    sidelobe_db: Some(level),
                    lobes: order as f64 * spacing,
                    ..plain(Box::new(field), vec![[0.0; 2]])
                }
            }
            Self::ChebyshevEndfire { sidelobe_db, order, beamwidth_deg, optimum } => {
                let level = below_peak(sidelobe_db)?;
                let order = order.map_or(((count - 1) / 2).max(1), |order| order as usize);
                let field = endfire(order, field_ratio(-level), spacing, beamwidth_deg, optimum)?;
                Desired {
                    sidelobe_db: Some(level),
                    lobes: 2.0 * order as f64 * spacing,
                    ..plain(field, vec![[1.0; 2]])
                }
            }
            Self::CosecantSquared { from_deg, to_deg, peak_beamwidth_deg, ref envelope } => {
                let (near, far) =
                    if from_deg.abs() < to_deg.abs() { (from_deg, to_deg) } else { (to_deg, from_deg) };
                let detail = "must be on the same side of broadside as to_deg, and neither may be 0, where the cosecant is infinite";
                require(near * far > 0.0 && near.abs() >= 1e-3, "/from_deg", detail)?;
                let (field, breaks) = cosecant(near, far, peak_beamwidth_deg);
                let lobes = aperture.max(peak_beamwidth_deg.map_or(0.0, |width| width.to_radians().recip()));
                Desired {
                    breaks,
                    lobes,
                    envelope: segments(envelope)?,
                    ..plain(field, vec![range(near, far)?])
                }
            }
            Self::Gaussian { center_deg, beamwidth_deg, ref envelope } => {
                let field = move |u: f64| gaussian((u.asin().to_degrees() - center_deg) / beamwidth_deg);
                let breaks = (-4..=4)
                    .map(|widths| {
                        sin_deg((center_deg + f64::from(widths) * beamwidth_deg).clamp(-90.0, 90.0))
                    })
                    .collect();
                Desired {
                    breaks,
                    envelope: segments(envelope)?,
                    ..plain(Box::new(field), vec![[sin_deg(center_deg); 2]])
                }
            }
            Self::Taylor(ref source) => from_source(source.taylor()?),
            Self::Bayliss(ref source) => from_source(source.bayliss()?),
            Self::Sector { from_deg, to_deg, ref envelope } => {
                let [low, high] = range(from_deg, to_deg)?;
                let field = move |u: f64| f64::from((low - 1e-12..=high + 1e-12).contains(&u));
                Desired {
                    breaks: vec![low, high],
                    envelope: segments(envelope)?,
                    ..plain(Box::new(field), vec![[low, high]])
                }
            }
            Self::Table { ref angles_deg, ref levels_db } => {
                let table = LevelTable::new(angles_deg, levels_db)?;
                let detail = "must lie within -90 to 90";
                require(angles_deg.iter().all(|angle| angle.abs() <= 90.0), "/angles_deg", detail)?;
                let top = max_of(levels_db.iter().copied());
                let breaks = angles_deg.iter().map(|&angle| sin_deg(angle)).collect::<Vec<_>>();
                // The beams are the stretches within 10 dB of the top.
                let points: Vec<(f64, bool)> =
                    breaks.iter().zip(levels_db).map(|(u, level)| (*u, *level >= top - 10.0)).collect();
                let beams = points
                    .chunk_by(|a, b| a.1 == b.1)
                    .filter(|run| run[0].1)
                    .map(|run| [run[0].0, run[run.len() - 1].0])
                    .take(64)
                    .collect();
                let ends = breaks[0] - 1e-12..=breaks[breaks.len() - 1] + 1e-12;
                let field = move |u: f64| {
                    if ends.contains(&u) {
                        field_ratio(table.level_db(u.asin().to_degrees()) - top)
                    } else {
                        0.0
                    }
                };
                Desired { breaks, ..plain(Box::new(field), beams) }
            }
        };
        desired.breaks.extend(desired.envelope.iter().flat_map(|(range, _)| *range));
        Ok(desired)
    }
}

impl Desired {
    pub fn field(&self, u: f64) -> f64 {
        let beam = (self.beam)(u);
        let Some(([low, high], level)) =
            self.envelope.iter().find(|([low, high], _)| (*low..=*high).contains(&u))
        else {
            return beam;
        };
        // The sidelobes alternate more slowly than the array could make them, and fade in and out. Anything sharper
        // is beyond its reach, and would spill into the next segment.
        let lobes = |from: f64| 0.6 * self.length * (u - from).abs();
        let fade = |from: f64| (0.5 * PI * (0.5 * lobes(from)).min(1.0)).sin().powi(2);
        let sidelobe = field_ratio(level - HEADROOM_DB)
            * (PI * lobes(0.5 * (low + high))).cos()
            * fade(*low)
            * fade(*high);
        beam + (1.0 - beam) * sidelobe
    }
}
