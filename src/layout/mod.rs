//! The methods that choose positions, in wavelengths. All but `fewest` are for equally driven elements in the x-y plane.
//!
//! Density tapering and the genetic search follow a thesis on sparse sunflower arrays for passively cooled base
//! stations; equation numbers are its own.

mod annulus;
mod area;
mod boundary;
mod current;
pub mod density;
mod factor;
pub mod fewest;
pub mod genetic;
pub mod goals;
mod line;
mod neighbours;
pub mod optimize;
mod outline;
mod scan_region;
mod shape;
mod sidelobe_samples;
pub mod sidelobes;
mod sites;
mod spread;
mod starts;
pub mod thin;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::goals::LayoutGoals;
use crate::antenna::Element;
use crate::invalid::Invalid;
use crate::numerics::Vec3;
use crate::progress::{Cost, Failure, Progress};
use crate::words::Warning;

/// What a request says of the antenna, other than where its elements are.
#[derive(Clone)]
pub struct LayoutContext {
    pub element: Element,
    pub frequency_hz: Option<f64>,
    pub max_scan_deg: Option<f64>,
    /// In the frame of the antenna that the method sees.
    pub steer: Option<Vec3>,
    /// Only if the request gives one.
    pub time_limit_s: Option<f64>,
}

/// A way to choose positions. Registering one in `kinds::recipes::registry` gives it all that a synthesis method gets.
pub trait Layout: Sized + Send + 'static {
    type Spec: DeserializeOwned + ToSchema;
    type Details: Serialize + ToSchema;

    /// Checks the request. It runs before a job exists, so it must be quick.
    fn new(spec: Self::Spec, setting: &LayoutContext) -> Result<Self, Invalid>;

    /// Of finding the positions, and then their lobes.
    fn cost(&self) -> Cost;

    fn goals(&self) -> LayoutGoals;

    fn solve(&self, progress: &Progress) -> Result<LayoutOutcome<Self::Details>, Failure>;
}

/// Of one pattern of so many elements, sampled this finely over the lobes of an aperture of that diameter, out to a radius in u and v.
fn pattern_cost(count: usize, diameter: f64, radius: f64, samples_per_lobe: f64) -> Cost {
    let samples = 2.0 * (samples_per_lobe * diameter.max(2.0) * radius).powi(2);
    Cost { seconds: 2e-5 + 2e-7 * count as f64 + 5e-8 * samples, bytes: 1e3 * count as f64 + 200.0 * samples }
}

/// The same for a line, whose samples lie three times as close.
fn line_pattern_cost(count: usize, length: f64, radius: f64, samples_per_lobe: f64) -> Cost {
    let samples = 3.0 * samples_per_lobe * length.max(2.0) * radius;
    Cost { seconds: 3e-6 + 2e-7 * count as f64 + 1e-7 * samples, bytes: 1e3 * count as f64 + 400.0 * samples }
}

pub struct LayoutOutcome<D> {
    pub positions: Vec<Vec3>,
    pub warnings: Vec<Warning>,
    /// A warning to give only if the measurement finds a goal that is not met.
    pub if_unmet: Option<Warning>,
    pub details: D,
}

/// The distances from each element to its nearest neighbour, in wavelengths.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Spacing {
    pub min: f64,
    lower_quartile: f64,
    median: f64,
    upper_quartile: f64,
    max: f64,
    mean: f64,
}

impl Spacing {
    /// Of two positions or more.
    pub fn of(positions: &[Vec3]) -> Self {
        let mut sorted = positions.to_vec();
        sorted.sort_by(|a, b| a.x.total_cmp(&b.x));
        let nearest = |(index, p): (usize, &Vec3)| {
            let search = |mut best: f64, others: &mut dyn Iterator<Item = &Vec3>| {
                while let Some(other) = others.next().filter(|other| (other.x - p.x).abs() < best) {
                    best = best.min((other - p).norm());
                }
                best
            };
            search(search(f64::INFINITY, &mut sorted[index + 1..].iter()), &mut sorted[..index].iter().rev())
        };
        let mut distances: Vec<f64> = sorted.iter().enumerate().map(nearest).collect();
        distances.sort_by(f64::total_cmp);
        let [min, lower_quartile, median, upper_quartile, max] = [0, 1, 2, 3, 4].map(|quarter| {
            let place = quarter * (distances.len() - 1);
            let (below, above) = (distances[place / 4], distances[place.div_ceil(4)]);
            below + (above - below) * (place % 4) as f64 / 4.0
        });
        Self {
            min,
            lower_quartile,
            median,
            upper_quartile,
            max,
            mean: distances.iter().sum::<f64>() / distances.len() as f64,
        }
    }
}
