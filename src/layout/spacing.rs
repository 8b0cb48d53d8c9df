//! How close a layout's elements lie.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numerics::Vec3;

/// The distances from each element to its nearest neighbour, in wavelengths.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct Spacing {
    pub min: f64,
    lower_quartile: f64,
    median: f64,
    upper_quartile: f64,
    max: f64,
    pub mean: f64,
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
