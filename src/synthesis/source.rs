//! Continuous sources with low sidelobes: Taylor's line and circle (IRE Trans. Antennas and Propagation 3,
//! 1955, and 8, 1960), and Bayliss's difference line and circle. Each moves the first few zeros of a uniform aperture's
//! pattern. Patterns are functions of z, the aperture's length in wavelengths times the direction cosine.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};
use crate::numerics::{Start, field_ratio, refine_maxima, sinc};

/// Bayliss's A and first four zeros as polynomials in the (negative) sidelobe level, lowest power first. They are
/// his fits, from the Bell System Technical Journal 47, 1968, figure 4.
const BAYLISS: [[f64; 5]; 5] = [
    [0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002],
    [0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001],
    [2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001],
    [3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0],
    [4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0],
];

/// A level of either sign as the negative number that it means.
pub fn below_peak(sidelobe_db: f64) -> Result<f64, Invalid> {
    require(sidelobe_db.abs() >= 0.1, "/sidelobe_db", "must be at least 0.1 dB from the peak")
        .map(|()| -sidelobe_db.abs())
}

/// Taylor's A.
pub fn taylor_parameter(sidelobe_db: f64) -> f64 {
    field_ratio(sidelobe_db.abs()).acosh() / PI
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[schema(as = LineSource)]
pub struct SourceSpec {
    /// The design level. 30 and -30 mean the same.
    #[schema(minimum = -200, maximum = 200)]
    pub sidelobe_db: f64,
    /// One more than the sidelobes on each side that are held near that level. If left out, the least that suits it.
    #[schema(minimum = 1, maximum = 200)]
    pub nbar: Option<u32>,
    /// Levels for the first sidelobes on each side, fewer than `nbar`. The others before `nbar` are then set to
    /// `sidelobe_db` exactly.
    #[serde(default)]
    #[schema(max_items = 199)]
    pub inner_sidelobes_db: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct LineSource {
    /// The moved zeros, rising.
    zeros: Vec<f64>,
    pub is_difference: bool,
    /// The z of the peak, and what scales the pattern to 1 there.
    pub peak: f64,
    scale: f64,
    /// The highest sidelobe that was asked for.
    pub sidelobe_db: f64,
}

/// The `nbar` from which a Taylor pattern's sidelobes fall steadily from the design level.
pub fn suitable_nbar(sidelobe_db: f64) -> u32 {
    (2.0 * taylor_parameter(sidelobe_db).powi(2) + 0.5).ceil().max(2.0) as u32
}

/// Taylor's zeros, stretched so that zero number `nbar` falls on `last`.
fn taylor_zeros(sidelobe_db: f64, nbar: u32, last: f64) -> Vec<f64> {
    let ideal = |n: u32| taylor_parameter(sidelobe_db).hypot(f64::from(n) - 0.5);
    (1..nbar).map(|n| ideal(n) * last / ideal(nbar)).collect()
}

/// Bayliss's zeros, stretched in the same way.
fn bayliss_zeros(sidelobe_db: f64, nbar: u32, last: f64) -> Result<Vec<f64>, Invalid> {
    let (level, detail) = (-sidelobe_db.abs(), "must be from 15 to 50 dB, where Bayliss's design holds");
    require((-50.0..=-15.0).contains(&level), "/sidelobe_db", detail)?;
    let fit = |row: usize| BAYLISS[row].iter().rev().fold(0.0, |sum, coefficient| sum * level + coefficient);
    let ideal = |n: u32| if n <= 4 { fit(n as usize) } else { fit(0).hypot(n.into()) };
    Ok((1..nbar).map(|n| ideal(n) * last / ideal(nbar)).collect())
}

impl SourceSpec {
    pub fn nbar(&self) -> u32 {
        self.nbar.unwrap_or(suitable_nbar(self.sidelobe_db).max(self.inner_sidelobes_db.len() as u32 + 2))
    }

    pub fn taylor(&self) -> Result<LineSource, Invalid> {
        self.source(taylor_zeros(self.sidelobe_db, self.nbar(), self.nbar().into()), false)
    }

    pub fn bayliss(&self) -> Result<LineSource, Invalid> {
        self.source(bayliss_zeros(self.sidelobe_db, self.nbar(), f64::from(self.nbar()) + 0.5)?, true)
    }

    fn source(&self, zeros: Vec<f64>, is_difference: bool) -> Result<LineSource, Invalid> {
        let sidelobe_db = below_peak(self.sidelobe_db)?;
        let mut source = LineSource { zeros, is_difference, peak: 0.0, scale: 1.0, sidelobe_db };
        source.normalise();
        if !self.inner_sidelobes_db.is_empty() {
            let pointer = "/inner_sidelobes_db";
            let detail = "must have fewer entries than nbar";
            require(self.inner_sidelobes_db.len() <= source.zeros.len(), pointer, detail)?;
            let inner = self.inner_sidelobes_db.iter().map(|level| -level.abs());
            let levels: Vec<f64> =
                inner.chain(std::iter::repeat(sidelobe_db)).take(source.zeros.len()).collect();
            source.sidelobe_db = levels.iter().copied().fold(sidelobe_db, f64::max);
            let detail = "are out of reach: bring them nearer to sidelobe_db";
            require(source.set_levels(&levels).is_some(), pointer, detail)?;
        }
        Ok(source)
    }
}

impl LineSource {
    /// The uniform aperture's zero number `n`, which the moved one replaces.
    fn plain_zero(&self, n: usize) -> f64 {
        n as f64 + if self.is_difference { 0.5 } else { 0.0 }
    }

    pub fn field(&self, z: f64) -> f64 {
        // The nearest plain zero cancels against the sine or cosine, and the two are taken together.
        let (size, first) = (z.abs(), usize::from(!self.is_difference));
        let nearest = (size - self.plain_zero(0)).round().max(0.0) as usize;
        let (offset, sign) =
            (size - self.plain_zero(nearest), if nearest.is_multiple_of(2) { 1.0 } else { -1.0 });
        let cancelled = (first..=self.zeros.len()).contains(&nearest);
        let wave = sign
            * sinc(offset)
            * if cancelled {
                -self.plain_zero(nearest).powi(2) / (size + self.plain_zero(nearest))
            } else {
                offset
            };
        let mut field = match self.is_difference {
            true => -z * wave,
            false if nearest == 0 => sinc(size),
            false => wave / size,
        };
        for n in first..=self.zeros.len() {
            if n > 0 {
                field *= 1.0 - (z / self.zeros[n - 1]).powi(2);
            }
            if n != nearest {
                field /= 1.0 - (z / self.plain_zero(n)).powi(2);
            }
        }
        self.scale * field
    }

    /// Where the lobes between each of `bounds` and the next are highest.
    fn peaks(&self, bounds: &[f64]) -> Vec<f64> {
        let starts: Vec<_> = bounds
            .windows(2)
            .map(|pair| Start::on_line(0.5 * (pair[0] + pair[1]), 0.04 * (pair[1] - pair[0])))
            .collect();
        let Ok(peaks) = refine_maxima(&starts, 1e-13, |points| {
            Ok::<_, std::convert::Infallible>(points.iter().map(|(_, at)| self.field(at.x).abs()).collect())
        });
        peaks.iter().map(|top| top.at.x).collect()
    }

    fn normalise(&mut self) {
        if self.is_difference {
            self.peak = self.peaks(&[0.0, self.zeros.first().copied().unwrap_or(1.5)])[0];
        }
        self.scale /= self.field(self.peak);
    }

    /// Moves the zeros by Newton's method until the lobe after each has its level.
    fn set_levels(&mut self, levels_db: &[f64]) -> Option<()> {
        let count = self.zeros.len();
        for _ in 0..100 {
            let bounds = [&[0.0], &self.zeros[..], &[self.plain_zero(count + 1)]].concat();
            let peaks = self.peaks(&bounds[1..]);
            let misses = DVector::from_fn(count, |lobe, _| {
                (field_ratio(levels_db[lobe]) / self.field(peaks[lobe]).abs()).ln()
            });
            if misses.iter().all(|miss| miss.abs() < 1e-6) {
                return Some(());
            }
            let slope = |z: f64, zero: f64| 2.0 * z * z / (zero * (zero * zero - z * z));
            let jacobian = DMatrix::from_fn(count, count, |lobe, n| {
                slope(peaks[lobe], self.zeros[n]) - slope(self.peak, self.zeros[n])
            });
            let step =
                jacobian.lu().solve(&misses).filter(|step| step.iter().all(|part| part.is_finite()))?;
            let moves = [&[0.0], step.as_slice(), &[0.0]].concat();
            let closing = (0..=count)
                .map(|gap| (moves[gap] - moves[gap + 1]) / (bounds[gap + 1] - bounds[gap]))
                .fold(0.5, f64::max);
            self.zeros.iter_mut().zip(&step).for_each(|(zero, step)| *zero += step * 0.5 / closing);
            self.normalise();
        }
        None
    }

    /// The distribution against x, which runs from -0.5 to 0.5.
    pub fn distribution(&self) -> impl Fn(f64) -> f64 + use<> {
        let samples: Vec<(f64, f64)> =
            (0..=self.zeros.len()).map(|n| self.plain_zero(n)).map(|z| (z, self.field(z))).collect();
        let is_difference = self.is_difference;
        let term = move |x: f64, (z, field): (f64, f64)| match is_difference {
            true => field * (TAU * z * x).sin(),
            false => field * (TAU * z * x).cos() * if z == 0.0 { 0.5 } else { 1.0 },
        };
        move |x| samples.iter().map(|&sample| term(x, sample)).sum()
    }

    /// The distribution at the centres of `count` equal parts of the aperture.
    pub fn amplitudes(&self, count: usize) -> Vec<f64> {
        (0..count).map(|n| (n as f64 + 0.5) / count as f64 - 0.5).map(self.distribution()).collect()
    }
}

/// Taylor's distribution for a circular aperture, as a series of Bessel functions.
#[derive(Clone, Debug)]
pub struct CircularTaylor(Vec<(f64, f64)>);

/// Zero number `n` of J1(pi x), from 1.
fn bessel_zero(n: u32) -> f64 {
    let newton = |x: f64, _| x - libm::j1(x) / (libm::j0(x) - libm::j1(x) / x);
    (0..6).fold(PI * (f64::from(n) + 0.25), newton) / PI
}

impl CircularTaylor {
    pub fn new(sidelobe_db: f64, nbar: u32) -> Self {
        let (plain, moved): (Vec<f64>, _) =
            ((1..nbar).map(bessel_zero).collect(), taylor_zeros(sidelobe_db, nbar, bessel_zero(nbar)));
        let term = |&z: &f64| {
            let factor = |(plain, moved): (&f64, &f64)| {
                (1.0 - (z / moved).powi(2)) / if *plain == z { 1.0 } else { 1.0 - (z / plain).powi(2) }
            };
            (z, -plain.iter().zip(&moved).map(factor).product::<f64>() / libm::j0(PI * z))
        };
        Self(plain.iter().map(term).collect())
    }

    /// The amplitude at a share of the aperture's radius.
    pub fn amplitude(&self, radius: f64) -> f64 {
        1.0 + self.0.iter().map(|(z, coefficient)| coefficient * libm::j0(PI * z * radius)).sum::<f64>()
    }
}

/// Bayliss's difference distribution for a circular aperture: cos(phi) times a series of Bessel functions J1.
#[derive(Clone, Debug)]
pub struct CircularBayliss(Vec<(f64, f64)>);

/// Zero number `n` of the derivative of J1(pi x), from 0.
fn bessel_slope_zero(n: u32) -> f64 {
    let newton = |x: f64, _| {
        let slope = libm::j0(x) - libm::j1(x) / x;
        x + slope / (slope / x + (1.0 - x.powi(-2)) * libm::j1(x))
    };
    (0..8).fold(PI * (f64::from(n) + 0.7), newton) / PI
}

impl CircularBayliss {
    pub fn new(sidelobe_db: f64, nbar: u32) -> Result<Self, Invalid> {
        let plain: Vec<f64> = (0..nbar).map(bessel_slope_zero).collect();
        let moved = bayliss_zeros(sidelobe_db, nbar, bessel_slope_zero(nbar))?;
        let term = |&z: &f64| {
            let others = plain.iter().filter(|other| **other != z);
            let factor =
                |(plain, moved): (&f64, &f64)| (1.0 - (z / moved).powi(2)) / (1.0 - (z / plain).powi(2));
            (z, z * z * others.zip(&moved).map(factor).product::<f64>() / libm::j1(PI * z))
        };
        Ok(Self(plain.iter().map(term).collect()))
    }

    /// The amplitude at a share of the aperture's radius, in the plane of the two peaks.
    pub fn amplitude(&self, radius: f64) -> f64 {
        self.0.iter().map(|(z, coefficient)| coefficient * libm::j1(PI * z * radius)).sum()
    }
}
