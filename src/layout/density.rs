//! Density tapering on the Fermat spiral (chapter 3), or on a line.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::current::{CumulativeCurrent, Hankel, Support};
use super::goals::{LayoutGoals, SPACINGS, SpacingGoal};
use super::spacing::Spacing;
use super::{Layout, LayoutContext, LayoutOutcome};
use crate::antenna::{LengthUnit, Unit};
use crate::direction::theta_phi;
use crate::invalid::{Invalid, Within, require};
use crate::numerics::{Complex64, FourierSum, LEAST_POWER, Vec3, db, linspace, max_of, round_to};
use crate::pattern::{par_map_chunks, scan_radius};
use crate::progress::{Cost, Failure, Progress, Stopped};
use crate::synthesis::source::{CircularTaylor, SourceSpec, below_peak, suitable_nbar};
use crate::words::Warning;

/// In wavelengths: with the widest scan, this is the largest aperture that can be searched.
const MAX_RADIUS: f64 = 150.0;
const MAX_LENGTH: f64 = 1000.0;
const MAX_RINGS: usize = 100;
/// The array has left its window's pattern where they differ by that pattern's highest sidelobe, or by this.
const MIN_DEPARTURE: f64 = 0.01;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct DensitySpec {
    #[schema(minimum = 2, maximum = 65536)]
    count: u32,
    window: DensityWindow,
    /// Scales the layout so that its closest pair is this far apart. With the aperture's size too, it is only judged.
    #[schema(exclusive_minimum = 0)]
    min_spacing: Option<f64>,
    #[schema(exclusive_minimum = 0)]
    aperture_radius: Option<f64>,
    /// Puts the elements on a line on x of this length, in place of the disc. The window's radius is then half the length.
    #[schema(exclusive_minimum = 0)]
    aperture_length: Option<f64>,
    /// Of the lengths in this request. Metres and millimetres need `frequency_hz`.
    #[serde(default)]
    unit: Unit,
}

/// The density of elements against the radius, which runs from 0 to 1.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum DensityWindow {
    Uniform,
    /// Taylor's distribution for a circle, or for a line.
    Taylor {
        /// 25 and -25 mean the same.
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// If left out, the least that suits the level.
        #[schema(minimum = 1, maximum = 200)]
        nbar: Option<u32>,
    },
    Polynomial {
        /// The constant first.
        #[schema(min_items = 1, max_items = 32)]
        coefficients: Vec<f64>,
    },
    /// Straight lines between values at evenly spaced radii, from the centre to the edge.
    Table {
        #[schema(min_items = 2, max_items = 10000)]
        values: Vec<f64>,
    },
}

type Density = Box<dyn Fn(f64) -> f64 + Send + Sync>;

pub fn polynomial(coefficients: &[f64], radius: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * radius + coefficient)
}

impl DensityWindow {
    /// With a largest value of 1.
    fn resolve(self, support: Support) -> Result<Density, Invalid> {
        let corners = if let Self::Table { values } = &self { values.len() - 1 } else { 1 };
        let density: Density = match self {
            Self::Uniform => Box::new(|_| 1.0),
            Self::Taylor { sidelobe_db, nbar } if support == Support::Line => {
                let taylor =
                    SourceSpec { sidelobe_db, nbar, inner_sidelobes_db: Vec::new() }.taylor()?.distribution();
                Box::new(move |radius| taylor(0.5 * radius))
            }
            Self::Taylor { sidelobe_db, nbar } => {
                let taylor =
                    CircularTaylor::new(below_peak(sidelobe_db)?, nbar.unwrap_or(suitable_nbar(sidelobe_db)));
                Box::new(move |radius| taylor.amplitude(radius))
            }
            Self::Polynomial { coefficients } => Box::new(move |radius| polynomial(&coefficients, radius)),
            Self::Table { values } => Box::new(move |radius| {
                let place = radius * corners as f64;
                let before = (place as usize).min(corners - 1);
                values[before] + (place - before as f64) * (values[before + 1] - values[before])
            }),
        };
        let samples: Vec<(f64, f64)> = linspace(0.0, 1.0, 2000usize.next_multiple_of(corners) + 1)
            .map(|radius| (radius, density(radius)))
            .collect();
        let top = max_of(samples.iter().map(|(_, value)| value.abs()));
        require((1e-100..1e100).contains(&top), "", "must be somewhere above zero, and finite")?;
        if let Some((radius, _)) = samples.iter().find(|(_, value)| *value < -1e-9 * top) {
            let fix = "For Taylor, lower nbar or the sidelobe level";
            return Err(Invalid::at(
                "",
                format!("goes negative at {radius:.3} of the radius, and no density of elements can. {fix}"),
            ));
        }
        Ok(Box::new(move |radius| density(radius) / top))
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct DensityDetails {
    /// For a line, half its length.
    aperture_radius: f64,
    spacing: Spacing,
    /// At most 100 rings, with about equally many elements each.
    density: Vec<DensityRing>,
    continuous: ContinuousPattern,
    /// The u-v radius out to which the array factor stays nearer to the continuous pattern, at every phi, than that
    /// pattern's highest sidelobe (or -40 dB).
    follows_to: f64,
    /// The same as an angle from boresight; 90 if it holds over all of visible space.
    follows_to_deg: f64,
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct DensityRing {
    /// The ring's middle by current, as a share of the aperture's radius.
    radius: f64,
    /// Elements over area (eq. 3.3), on the window's scale.
    reached: f64,
    /// The window there, with a largest value of 1.
    window: f64,
}

/// The pattern of the continuous aperture that the elements stand for.
#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct ContinuousPattern {
    uv_radius: Vec<f64>,
    level_db: Vec<f64>,
    /// The highest of these samples that is a local maximum.
    #[schema(required)]
    sidelobe_db: Option<f64>,
}

impl ContinuousPattern {
    /// The pattern out to `furthest`, and its field at each sample.
    pub fn of(
        density: &dyn Fn(f64) -> f64,
        support: Support,
        aperture_radius: f64,
        max_uv_radius: f64,
    ) -> (Self, Vec<f64>) {
        let field = Hankel::new(support, aperture_radius, max_uv_radius).field(density);
        let count = ((32.0 * aperture_radius * max_uv_radius) as usize)
            .clamp(200, if support == Support::Line { 16_000 } else { 4000 });
        let uv_radius: Vec<f64> = linspace(0.0, max_uv_radius, count + 1).collect();
        let peak = field(0.0).max(LEAST_POWER);
        let fields: Vec<f64> = uv_radius.iter().map(|&q| field(q) / peak).collect();
        let level_db: Vec<f64> = fields.iter().map(|field| round_to(db(field * field), 6)).collect();
        let peaks =
            level_db.windows(3).filter(|three| three[1] > three[0].max(three[2])).map(|three| three[1]);
        (Self { sidelobe_db: peaks.reduce(f64::max), uv_radius, level_db }, fields)
    }
}

pub struct DensityTaper {
    density: Density,
    currents: CumulativeCurrent,
    positions: Vec<Vec3>,
    aperture_radius: f64,
    spacing: Option<SpacingGoal>,
    max_uv_radius: f64,
}

impl DensityTaper {
    fn rings(&self) -> Vec<DensityRing> {
        let (count, rings) = (self.positions.len(), self.positions.len().min(MAX_RINGS));
        let ring = |ring: usize| {
            let [inner, outer] = [ring, ring + 1].map(|ring| (ring * count / rings) as f64 / count as f64);
            let within = |share: f64| self.currents.support.within(self.currents.radius(share));
            let area = within(outer) - within(inner);
            let radius = self.currents.radius(0.5 * (inner + outer));
            DensityRing {
                radius,
                reached: (outer - inner) / area.max(1e-30) * self.currents.mean,
                window: (self.density)(radius),
            }
        };
        (0..rings).map(ring).collect()
    }

    fn follows_to(
        &self,
        continuous: &ContinuousPattern,
        fields: &[f64],
        progress: &Progress,
    ) -> Result<f64, Stopped> {
        let sum = FourierSum::unstructured(self.positions.iter().copied().enumerate());
        let weights = vec![Complex64::from((self.positions.len() as f64).recip()); self.positions.len()];
        let allowed = continuous.sidelobe_db.map_or(0.0, crate::numerics::field_ratio).max(MIN_DEPARTURE);
        let mut reached = 0.0;
        for (&q, field) in continuous.uv_radius.iter().zip(fields).step_by(2) {
            // The other half of the ring is its conjugate.
            let ring: Vec<Vec3> = match self.currents.support {
                Support::Line => vec![q * Vec3::x()],
                Support::Disc => linspace(0.0, 180.0, (4.0 * TAU * self.aperture_radius * q) as usize + 16)
                    .map(|phi| q * theta_phi(90.0, phi))
                    .collect(),
            };
            if par_map_chunks(&ring, sum.cost(), progress, |piece| sum.at(&weights, piece))?
                .iter()
                .any(|factor| (factor - field).norm() > allowed)
            {
                return Ok(reached);
            }
            reached = q;
        }
        Ok(self.max_uv_radius)
    }
}

impl Layout for DensityTaper {
    type Spec = DensitySpec;
    type Details = DensityDetails;

    fn new(spec: DensitySpec, setting: &LayoutContext) -> Result<Self, Invalid> {
        let lengths = LengthUnit::new(spec.unit, setting.frequency_hz)?;
        let spacing = lengths.optional(spec.min_spacing, "/min_spacing", SPACINGS)?;
        let radius = lengths.optional(spec.aperture_radius, "/aperture_radius", 0.01..=MAX_RADIUS)?;
        let length = lengths.optional(spec.aperture_length, "/aperture_length", 0.01..=MAX_LENGTH)?;
        let detail = "cannot stand beside aperture_radius: keep one of them";
        require(length.is_none() || radius.is_none(), "/aperture_length", detail)?;
        let support = length.map_or(Support::Disc, |_| Support::Line);
        let density = spec.window.resolve(support).within("/window")?;
        let (currents, count) = (CumulativeCurrent::of(&density, support, 20_000), spec.count as usize);
        let closest = Spacing::of(&currents.positions(count, 1.0)).min;
        // A hair over, so that rounding cannot leave the closest pair short.
        let spaced = spacing.map(|spacing| spacing / closest * (1.0 + 1e-14));
        let aperture_radius = radius.or(length.map(|length| 0.5 * length)).or(spaced).ok_or_else(|| {
            Invalid::at("/min_spacing", "is required unless aperture_radius or aperture_length is given")
        })?;
        let detail = format_args!(
            "needs an aperture radius of {aperture_radius:.0} wavelengths, and the limit is {MAX_RADIUS}"
        );
        require(aperture_radius <= MAX_RADIUS || length.is_some(), "/min_spacing", detail)?;
        let detail = "crowds elements into the same place";
        require(closest * aperture_radius >= crate::limits::COINCIDENT, "/window", detail)?;
        let (positions, max_uv_radius) =
            (currents.positions(count, aperture_radius), scan_radius(setting.max_scan_deg.unwrap_or(0.0)));
        Ok(Self {
            density,
            currents,
            positions,
            aperture_radius,
            spacing: spec.min_spacing.map(|given| SpacingGoal { given, unit: lengths }),
            max_uv_radius,
        })
    }

    fn cost(&self) -> Cost {
        let cost = if self.currents.support == Support::Line {
            super::cost::line_pattern_cost
        } else {
            super::cost::pattern_cost
        };
        let one = cost(self.positions.len(), 2.0 * self.aperture_radius, self.max_uv_radius.max(1.0), 3.0);
        Cost { seconds: 20.0 * one.seconds, ..one }
    }

    fn goals(&self) -> LayoutGoals {
        LayoutGoals { spacing: self.spacing, ..LayoutGoals::default() }
    }

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<DensityDetails>, Failure> {
        progress.stage("comparing", 0.3);
        let (continuous, fields) = ContinuousPattern::of(
            &self.density,
            self.currents.support,
            self.aperture_radius,
            self.max_uv_radius,
        );
        let (follows_to, spacing) =
            (self.follows_to(&continuous, &fields, progress)?, Spacing::of(&self.positions));
        let follows_to_deg = follows_to.min(1.0).asin().to_degrees();
        let departs = (follows_to < 1.0).then(|| {
            format!("The array follows its window's pattern only out to {follows_to_deg:.0} degrees. Beyond that its spacing sets the sidelobes, which /v1/layouts/optimize lowers.")
        });
        Ok(LayoutOutcome {
            positions: self.positions.clone(),
            warnings: departs.into_iter().map(Warning::from).collect(),
            if_unmet: None,
            details: DensityDetails {
                aperture_radius: self.aperture_radius,
                spacing,
                density: self.rings(),
                continuous,
                follows_to,
                follows_to_deg,
            },
        })
    }
}
