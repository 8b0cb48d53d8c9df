//! The classical windows, as amplitudes along a uniform linear array. Dolph's pattern is T_(N-1)(x0 cos(psi /
//! 2)) (Proc. IRE 34, 1946), and Riblet's is from Proc. IRE 35, 1947. Harris (Proc. IEEE 66, 1978) defines the
//! others.

use std::f64::consts::TAU;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::invalid::Invalid;
use crate::numerics::{chebyshev, chebyshev_reaching, field_ratio, from_samples, max_of};
use crate::synthesis::source::{SourceSpec, below_peak};

/// How far Riblet's pattern may rise in invisible space, over its sidelobes, before rounding spoils them.
const MAX_CANCELLATION: f64 = 1e9;

/// An amplitude taper. A level of 30 and of -30 mean the same.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = Window)]
pub enum WindowSpec {
    Uniform,
    /// Dolph-Chebyshev: the narrowest beam for equal sidelobes.
    Chebyshev {
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// For an odd count under half a wavelength apart and not steered, use Riblet's form, which has the
        /// narrower beam but is superdirective.
        #[schema(default = true)]
        riblet: Option<bool>,
    },
    /// Taylor's line source, sampled at the elements.
    Taylor(SourceSpec),
    /// Bayliss's difference distribution, sampled at the elements.
    Bayliss(SourceSpec),
    Kaiser {
        #[schema(minimum = 0, maximum = 100)]
        beta: f64,
    },
    /// exp(-(alpha x)^2 / 2), with x from -1 at one end to 1 at the other.
    Gaussian {
        #[schema(minimum = 0, maximum = 30, default = 2.5)]
        alpha: Option<f64>,
    },
    Hamming,
    /// The end elements are zero.
    Hann,
    Binomial,
    /// Taylor's circular aperture, for any planar array.
    CircularTaylor {
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// If left out, the least that suits the level.
        #[schema(minimum = 1, maximum = 200)]
        nbar: Option<u32>,
    },
    /// Bayliss's difference distribution on a circular aperture, for any planar array.
    CircularBayliss {
        #[schema(minimum = -200, maximum = 200)]
        sidelobe_db: f64,
        /// If left out, the least that suits the level.
        #[schema(minimum = 1, maximum = 200)]
        nbar: Option<u32>,
        /// The plane in which the two peaks lie, from +x toward +y.
        #[serde(default)]
        #[schema(minimum = -720, maximum = 720, default = 0)]
        phi_deg: f64,
    },
}

/// A window's amplitudes along a line, with what it means the pattern to do.
#[derive(Default)]
pub struct Window {
    pub amplitudes: Vec<f64>,
    pub sidelobe_db: Option<f64>,
    /// For a difference pattern, the u of its peaks either side of the null.
    pub split: Option<f64>,
    pub warning: Option<String>,
}

/// The modified Bessel function I0, by its series.
fn bessel_i0(x: f64) -> f64 {
    let terms =
        (1..400).scan(1.0, |term, k| Some(std::mem::replace(term, *term * (0.5 * x / f64::from(k)).powi(2))));
    terms.take_while(|term| *term > 1e-18).sum()
}

fn dolph_chebyshev(count: usize, spacing: f64, level: f64, riblet: bool) -> Window {
    let real = |pattern: &dyn Fn(f64) -> f64| {
        from_samples(count, |psi| pattern(psi).into()).iter().map(|value| value.re).collect()
    };
    let (ratio, mut warning) = (field_ratio(-level), None);
    if riblet && spacing < 0.5 && count > 2 && count % 2 == 1 {
        // x = a cos(psi) + b runs from x0 at broadside to -1 at the edge of visible space.
        let (x0, edge) = (chebyshev_reaching(count / 2, ratio), (TAU * spacing).cos());
        let pattern = |psi: f64| chebyshev(count / 2, x0 - (x0 + 1.0) * (1.0 - psi.cos()) / (1.0 - edge));
        if pattern(0.5 * TAU).abs() <= MAX_CANCELLATION {
            return Window { amplitudes: real(&pattern), ..Window::default() };
        }
        warning = Some(
            "Riblet's form would cancel more digits than the excitations have, so this is Dolph's.".into(),
        );
    }
    let x0 = chebyshev_reaching(count - 1, ratio);
    Window {
        amplitudes: real(&|psi| chebyshev(count - 1, x0 * (0.5 * psi).cos())),
        warning,
        ..Window::default()
    }
}

impl WindowSpec {
    pub fn along(&self, count: usize, spacing: f64, is_steered: bool) -> Result<Window, Invalid> {
        // From -1 at one end to 1 at the other.
        let shaped = |shape: &dyn Fn(f64) -> f64| Window {
            amplitudes: crate::numerics::linspace(-1.0, 1.0, count).map(shape).collect(),
            ..Window::default()
        };
        let raised_cosine =
            |floor: f64| shaped(&|x| floor + (1.0 - floor) * crate::numerics::sin_cos_deg(180.0 * x).1);
        Ok(match self {
            Self::Uniform => shaped(&|_| 1.0),
            Self::Chebyshev { sidelobe_db, riblet } => {
                let level = below_peak(*sidelobe_db)?;
                Window {
                    sidelobe_db: Some(level),
                    ..dolph_chebyshev(count, spacing, level, riblet.unwrap_or(true) && !is_steered)
                }
            }
            Self::Taylor(spec) | Self::Bayliss(spec) => {
                let source = if matches!(self, Self::Taylor(_)) { spec.taylor()? } else { spec.bayliss()? };
                let split = source.is_difference.then(|| source.peak / (count as f64 * spacing));
                Window {
                    amplitudes: source.amplitudes(count),
                    sidelobe_db: Some(source.sidelobe_db),
                    split,
                    warning: None,
                }
            }
            Self::Kaiser { beta } => {
                shaped(&|x| bessel_i0(beta * (1.0 - x * x).max(0.0).sqrt()) / bessel_i0(*beta))
            }
            Self::Gaussian { alpha } => shaped(&|x| (-0.5 * (alpha.unwrap_or(2.5) * x).powi(2)).exp()),
            Self::Hamming => raised_cosine(0.54),
            Self::Hann => raised_cosine(0.5),
            Self::Binomial => {
                let logarithms: Vec<f64> = (0..count)
                    .map(|k| -libm::lgamma((k + 1) as f64) - libm::lgamma((count - k) as f64))
                    .collect();
                let top = max_of(logarithms.iter().copied());
                Window {
                    amplitudes: logarithms.iter().map(|logarithm| (logarithm - top).exp()).collect(),
                    ..Window::default()
                }
            }
            Self::CircularTaylor { .. } | Self::CircularBayliss { .. } => {
                let detail = "covers the whole aperture, so it can only be `window`, alone";
                return Err(Invalid::at("/kind", detail));
            }
        })
    }
}
