//! On a curved array whose elements end at their horizon, the pattern has a crease along each element's horizon. Peaks lie on
//! these creases, where a search in two dimensions stalls, since every step off a crease loses more than it gains along it.

use std::collections::BTreeMap;

use crate::antenna::Antenna;
use crate::numerics::{Start, Vec3, refine_maxima};
use crate::pattern::field::Sample;
use crate::progress::Stopped;

/// A sample beside a crease has at least this share of the power of a peak on it.
pub const BESIDE_A_PEAK: f64 = 0.7;
/// A sample on the crease has at least this share.
const ON_A_PEAK: f64 = 0.94;
/// The most creases that are followed from one sample. The more elements there are, the shallower each crease is.
const MAX_CREASES: usize = 12;
/// An element's field may jump at its horizon, so a crease is followed this far to one side, in radians.
const BESIDE: f64 = 1e-12;

pub struct Horizons {
    normals: Vec<Vec3>,
}

impl Horizons {
    /// Elements that all face one way share one horizon, behind which there is nothing.
    pub fn of(antenna: &Antenna) -> Self {
        let has_creases = !antenna.is_uniform() && antenna.element.ends_at_horizon();
        let normals = antenna.geometry.normals.iter().filter(|_| has_creases);
        let distinct =
            BTreeMap::from_iter(normals.map(|normal| (<[u64; 3]>::from(normal.map(f64::to_bits)), *normal)));
        Self { normals: distinct.into_values().collect() }
    }

    pub fn are_none(&self) -> bool {
        self.normals.is_empty()
    }

    /// The tops of a score along the creases that pass these `samples`, which lie `spacing` radians apart. Only those that
    /// may come near `top` are sought.
    pub fn peaks(
        &self,
        (samples, spacing): (impl Iterator<Item = Vec3>, f64),
        (top, tolerance): (f64, f64),
        score: impl Fn(&[Vec3]) -> Result<Vec<f64>, Stopped>,
    ) -> Result<Vec<Sample>, Stopped> {
        // Each has a point of a crease, and the normal toward one side of it.
        let (mut feet, mut ends) = (Vec::new(), vec![0]);
        for sample in samples {
            let distance = |normal: &Vec3| normal.dot(&sample).abs();
            let mut near = Vec::from_iter(self.normals.iter().filter(|normal| distance(normal) < spacing));
            near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            for normal in near.into_iter().take(MAX_CREASES) {
                let foot = (sample - normal * normal.dot(&sample)).normalize();
                feet.extend([1.0, -1.0].map(|side| (foot, normal * side)));
            }
            ends.push(feet.len() / 2);
        }
        let along = |(foot, normal): &(Vec3, Vec3), angle: f64| {
            foot * angle.cos() + normal.cross(foot) * angle.sin() + normal * BESIDE
        };
        let values = score(&Vec::from_iter(feet.iter().map(|foot| along(foot, 0.0))))?;
        let higher = Vec::from_iter(
            (0..feet.len()).step_by(2).map(|pair| pair + usize::from(values[pair + 1] > values[pair])),
        );

        // Where two creases cross there is a cusp, which the samples along either can miss.
        let mut crossings = Vec::new();
        for near in ends.array_windows().map(|[from, to]| &higher[*from..*to]) {
            for (count, (foot, first)) in near.iter().map(|&foot| feet[foot]).enumerate() {
                for (_, second) in near[..count].iter().map(|&other| feet[other]) {
                    let Some(at) = first.cross(&second).try_normalize(1e-9) else { continue };
                    let at = at * at.dot(&foot).signum();
                    crossings.extend(((at - foot).norm() < spacing).then(|| at + (first + second) * BESIDE));
                }
            }
        }
        let cusps =
            crossings.iter().zip(score(&crossings)?).map(|(&direction, value)| Sample { direction, value });

        let feet = Vec::from_iter(
            higher.iter().filter(|&&foot| values[foot] >= ON_A_PEAK * top).map(|&foot| feet[foot]),
        );
        let tops =
            refine_maxima(&vec![Start::on_line(0.0, 0.25 * spacing); feet.len()], tolerance, |points| {
                score(&Vec::from_iter(points.iter().map(|(index, at)| along(&feet[*index], at.x))))
            })?;
        let tops = feet
            .iter()
            .zip(tops)
            .map(|(foot, top)| Sample { direction: along(foot, top.at.x), value: top.value });
        Ok(tops.chain(cusps.filter(|cusp| cusp.value >= ON_A_PEAK * top)).collect())
    }
}
