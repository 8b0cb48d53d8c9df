//! A pattern sampled on rings and spokes, and put together from samples in whatever order and range a file has them.

use std::f64::consts::SQRT_2;

use num_complex::Complex32;

use crate::antenna::polarization::{Basis, Jones};
use crate::direction::{azimuth_elevation, theta_phi};
use crate::numerics::{Vec3, distinct, max_of, narrow, phasor, round_to, widen};

/// Where the samples lie. With [`Basis::Ludwig3`] a ring is a theta and a spoke a phi; with [`Basis::Upright`] a ring
/// is an angle down from +y and a spoke an azimuth.
#[derive(Clone, Debug, PartialEq)]
pub struct GridLines {
    pub basis: Basis,
    /// Degrees, rising within 0 to 180.
    rings: Vec<f64>,
    /// Degrees, rising within 0 up to 360.
    spokes: Vec<f64>,
}

/// The two entries of a rising list of angles that lie round `angle` on the circle, and how far it is toward the
/// second.
pub fn bracket_on_circle(angles: &[f64], angle: f64) -> ([usize; 2], f64) {
    let (angle, count) = (angle.rem_euclid(360.0), angles.len());
    let after = angles.partition_point(|&listed| listed <= angle);
    let pair = [(after + count - 1) % count, after % count];
    let gap = (angles[pair[1]] - angles[pair[0]]).rem_euclid(360.0);
    (pair, if gap > 0.0 { ((angle - angles[pair[0]]).rem_euclid(360.0) / gap).min(1.0) } else { 0.0 })
}

impl GridLines {
    pub fn shape(&self) -> [usize; 2] {
        [self.rings.len(), self.spokes.len()]
    }

    pub fn len(&self) -> usize {
        self.rings.len() * self.spokes.len()
    }

    /// A sample's direction, a hair off the poles so that its spoke still shows.
    pub fn direction(&self, sample: usize) -> Vec3 {
        let ring = self.rings[sample / self.spokes.len()].clamp(1e-13, 180.0 - 1e-13);
        let spoke = self.spokes[sample % self.spokes.len()];
        match self.basis {
            Basis::Ludwig3 => theta_phi(ring, spoke),
            Basis::Upright => azimuth_elevation(spoke, 90.0 - ring),
        }
    }

    /// The four samples round a direction with their bilinear weights; none beyond the first and last rings.
    pub fn locate(&self, r: &Vec3) -> Option<[(usize, f64); 4]> {
        let (pole, first, second) = match self.basis {
            Basis::Ludwig3 => (r.z, r.x, r.y),
            Basis::Upright => (r.y, r.z, r.x),
        };
        let ring = (first * first + second * second).sqrt().atan2(pole).to_degrees();
        let last = self.rings.len() - 1;
        if ring < self.rings[0] - 1e-9 || ring > self.rings[last] + 1e-9 {
            return None;
        }
        let outer = self.rings.partition_point(|&listed| listed <= ring).clamp(1, last);
        let out =
            ((ring - self.rings[outer - 1]) / (self.rings[outer] - self.rings[outer - 1])).clamp(0.0, 1.0);
        let ([before, after], on) = bracket_on_circle(&self.spokes, second.atan2(first + 0.0).to_degrees());
        let (inner, outer) = ((outer - 1) * self.spokes.len(), outer * self.spokes.len());
        Some([
            (inner + before, (1.0 - out) * (1.0 - on)),
            (inner + after, (1.0 - out) * on),
            (outer + before, out * (1.0 - on)),
            (outer + after, out * on),
        ])
    }
}

/// One sample as a file has it. The ring may be negative or past 180, which is the far side of its spoke.
#[derive(Clone, Copy)]
pub struct FileSample {
    pub ring_deg: f64,
    pub spoke_deg: f64,
    /// The square of its size is the gain.
    pub field: Jones,
}

#[derive(Debug)]
pub struct Grid {
    pub lines: GridLines,
    /// Ring after ring. Single precision is more than any file has.
    fields: Vec<[Complex32; 2]>,
    /// Without this, the first part is the whole field and the second is zero.
    pub is_polarised: bool,
}

fn size([v, h]: Jones) -> f64 {
    (v.norm_sqr() + h.norm_sqr()).sqrt()
}

fn on_circle(angle: f64) -> f64 {
    round_to(angle.rem_euclid(360.0), 5) % 360.0
}

/// Moves samples to rings within 0 to 180. Those that were there already come first, and so win over a second cover.
fn folded(samples: Vec<FileSample>) -> Vec<FileSample> {
    let (mut near, mut far) = (Vec::with_capacity(samples.len()), Vec::new());
    for FileSample { ring_deg, spoke_deg, field } in samples {
        let ring_deg = on_circle(ring_deg);
        if ring_deg <= 180.0 {
            near.push(FileSample { ring_deg, spoke_deg: on_circle(spoke_deg), field });
        } else {
            far.push(FileSample {
                ring_deg: on_circle(-ring_deg),
                spoke_deg: on_circle(spoke_deg + 180.0),
                field,
            });
        }
    }
    near.append(&mut far);
    near
}

/// Fills the circle from a quarter or a half of it, as simulators save a model with symmetry planes.
fn mirror(samples: &mut Vec<FileSample>, spokes: &[f64]) -> Option<&'static str> {
    let (planes, words): (&[f64], _) = match spokes {
        [0.0, .., 90.0] => {
            (&[180.0, 360.0], "Phi covers only 0 to 90 degrees: the rest is its mirror image in both planes.")
        }
        [0.0, _, .., 180.0] => (&[360.0], "Phi covers only 0 to 180 degrees: the rest is its mirror image."),
        _ => return None,
    };
    // The weaker of two linear parts is odd about a plane of symmetry.
    let [v, h] = [0, 1].map(|part| max_of(samples.iter().map(|sample| sample.field[part].norm())));
    let sign = |own: f64, other: f64| if SQRT_2 * own < other { -1.0 } else { 1.0 };
    for plane in planes {
        let image = |sample: &FileSample| FileSample {
            spoke_deg: on_circle(plane - sample.spoke_deg),
            field: [sample.field[0] * sign(v, h), sample.field[1] * sign(h, v)],
            ..*sample
        };
        let images: Vec<FileSample> =
            samples.iter().map(image).filter(|image| image.spoke_deg > 0.5 * plane).collect();
        samples.extend(images);
    }
    Some(words)
}

/// Ends a pattern whose spokes leave out much of the circle, with a spoke of zeros just past each end.
fn fence(samples: &mut Vec<FileSample>, spokes: &[f64], rings: &[f64]) -> Option<&'static str> {
    let gap_after = |n: usize| (spokes[(n + 1) % spokes.len()] - spokes[n]).rem_euclid(360.0);
    let widest = (0..spokes.len()).max_by(|&a, &b| gap_after(a).total_cmp(&gap_after(b)))?;
    let usual = max_of((0..spokes.len()).filter(|&n| n != widest).map(gap_after));
    (gap_after(widest) > 45f64.max(3.0 * usual) && spokes.len() > 2).then(|| {
        for spoke_deg in [1e-3, gap_after(widest) - 1e-3].map(|past| on_circle(spokes[widest] + past)) {
            samples.extend(rings.iter().map(|&ring_deg| FileSample {
                ring_deg,
                spoke_deg,
                field: Jones::default(),
            }));
        }
        "The samples do not go all the way round: nothing is radiated in the gap."
    })
}

impl Grid {
    /// The error says what is wrong with the samples as a whole.
    pub fn new(
        basis: Basis,
        samples: Vec<FileSample>,
        is_polarised: bool,
        warn: &mut dyn FnMut(&str),
    ) -> Result<Self, String> {
        let top = max_of(samples.iter().map(|sample| size(sample.field)));
        if !(1e-10..=1e6).contains(&top) || samples.iter().any(|sample| !size(sample.field).is_finite()) {
            return Err("the peak gain is not between -200 and 120 dBi: check the file's units".into());
        }
        let mut samples = folded(samples);
        let rings = distinct(samples.iter().map(|sample| sample.ring_deg));
        let spokes_of = |samples: &[FileSample]| distinct(samples.iter().map(|sample| sample.spoke_deg));
        let spokes = spokes_of(&samples);
        if rings.len() < 2 || basis == Basis::Upright && spokes.len() < 3 {
            return Err("the samples are one cut, which leaves the pattern unknown: give a grid".into());
        }
        let mirrored = (basis == Basis::Ludwig3).then(|| mirror(&mut samples, &spokes)).flatten();
        mirrored.or_else(|| fence(&mut samples, &spokes, &rings)).into_iter().for_each(&mut *warn);
        if spokes.len() <= 2 && mirrored.is_none() {
            warn("There is only one cut: the pattern is that cut turned about boresight.");
        }
        if rings[0] > 0.0 || rings[rings.len() - 1] < 180.0 {
            warn("The samples do not reach from pole to pole: nothing is radiated beyond them.");
        }
        let lines = GridLines { basis, rings, spokes: spokes_of(&samples) };
        Ok(Self { fields: Self::filled(&lines, &samples, 0.05 * top, warn)?, lines, is_polarised })
    }

    fn filled(
        lines: &GridLines,
        samples: &[FileSample],
        slack: f64,
        warn: &mut dyn FnMut(&str),
    ) -> Result<Vec<[Complex32; 2]>, String> {
        let [rings, spokes] = lines.shape();
        if (rings.saturating_sub(2)).saturating_mul(spokes) > 2 * samples.len() {
            return Err(format!(
                "{} samples do not fill their grid of {rings} by {spokes} angles",
                samples.len()
            ));
        }
        let (mut cells, mut disagree) = (vec![None; lines.len()], false);
        for sample in samples {
            let place = |angles: &[f64], angle: f64| angles.partition_point(|&listed| listed < angle);
            let cell = place(&lines.rings, sample.ring_deg) * spokes + place(&lines.spokes, sample.spoke_deg);
            let first = *cells[cell].get_or_insert(sample.field.map(narrow));
            disagree |= (size(first.map(widen)) - size(sample.field)).abs() > slack;
        }
        if disagree {
            warn(
                "Some directions come twice with different values: the one with the angles in their usual range is used.",
            );
        }
        let mut fields = Vec::with_capacity(cells.len());
        for (&ring, cells) in lines.rings.iter().zip(cells.chunks(spokes)) {
            // A pole is one direction, so any of its samples will do for the rest.
            let pole = cells.iter().flatten().next().filter(|_| ring % 180.0 == 0.0).copied();
            for (spoke, cell) in lines.spokes.iter().zip(cells) {
                fields.push(cell.or(pole).ok_or_else(|| match lines.basis {
                    Basis::Ludwig3 => format!("the grid has no sample at theta {ring}, phi {spoke}"),
                    Basis::Upright => {
                        format!("the grid has no sample at azimuth {spoke}, elevation {}", 90.0 - ring)
                    }
                })?);
            }
        }
        Ok(fields)
    }

    pub fn field(&self, sample: usize) -> Jones {
        self.fields[sample].map(widen)
    }

    pub fn jones(&self, r: &Vec3) -> Jones {
        let corners = self.lines.locate(r).into_iter().flatten();
        corners.fold(Jones::default(), |[v, h], (sample, weight)| {
            let field = self.field(sample);
            [v + field[0] * weight, h + field[1] * weight]
        })
    }

    /// The size of the whole field. It is interpolated by itself, so a phase that turns fast leaves no dips.
    pub fn amplitude(&self, r: &Vec3) -> f64 {
        self.lines
            .locate(r)
            .into_iter()
            .flatten()
            .map(|(sample, weight)| weight * size(self.field(sample)))
            .sum()
    }

    /// The strongest sample, and its amplitude. Of those that differ only by rounding, the nearest to boresight.
    pub fn peak(&self) -> (usize, f64) {
        let top = max_of((0..self.fields.len()).map(|sample| size(self.field(sample))));
        let tied =
            (0..self.fields.len()).rev().filter(|&sample| size(self.field(sample)) >= top * (1.0 - 1e-6));
        let ahead = |sample: &usize| self.lines.direction(*sample).z;
        (tied.max_by(|a, b| ahead(a).total_cmp(&ahead(b))).unwrap_or(0), top)
    }

    /// The fastest change of amplitude between neighbours, per radian and relative to the peak.
    pub fn steepness(&self) -> f64 {
        let GridLines { rings, spokes, .. } = &self.lines;
        let level = |ring: usize, spoke: usize| size(self.field(ring * spokes.len() + spoke));
        let slopes = (1..rings.len()).flat_map(|ring| (0..spokes.len()).map(move |spoke| (ring, spoke))).map(
            |(ring, spoke)| {
                let down =
                    (level(ring, spoke) - level(ring - 1, spoke)).abs() / (rings[ring] - rings[ring - 1]);
                let before = spoke.saturating_sub(1);
                down.max(
                    (level(ring, spoke) - level(ring, before)).abs()
                        / (spokes[spoke] - spokes[before]).max(0.1),
                )
            },
        );
        max_of(slopes).to_degrees() / self.peak().1
    }

    /// How much the field changes between neighbouring samples, with its phase taken about `centre`, as a share of its power.
    pub fn roughness(&self, centre: &Vec3) -> f64 {
        let about = |sample: usize| {
            let delay = phasor(-centre.dot(&self.lines.direction(sample)));
            self.field(sample).map(|part| part * delay)
        };
        let (fields, spokes): (Vec<Jones>, _) =
            ((0..self.fields.len()).map(about).collect(), self.lines.spokes.len());
        let steps = |apart: usize| {
            fields
                .iter()
                .zip(&fields[apart..])
                .map(|(a, b)| size([a[0] - b[0], a[1] - b[1]]).powi(2))
                .sum::<f64>()
        };
        (steps(1) + steps(spokes)) / fields.iter().map(|field| size(*field).powi(2)).sum::<f64>()
    }

    /// The gain averaged over the sphere, by the trapezium rule on the samples.
    pub fn mean_gain(&self) -> f64 {
        let GridLines { rings, spokes, .. } = &self.lines;
        let edge = |ring: usize, next: usize| (0.5 * (rings[ring] + rings[next])).to_radians().cos();
        let on_ring = |ring: usize| {
            let height = edge(ring, ring.saturating_sub(1)) - edge(ring, (ring + 1).min(rings.len() - 1));
            let gain = |spoke: usize| size(self.field(ring * spokes.len() + spoke % spokes.len())).powi(2);
            let arc =
                |spoke: usize| spokes.get(spoke + 1).map_or(360.0 + spokes[0], |next| *next) - spokes[spoke];
            height * (0..spokes.len()).map(|n| arc(n) * (gain(n) + gain(n + 1))).sum::<f64>() / 1440.0
        };
        (0..rings.len()).map(on_ring).sum()
    }

    /// Scales the pattern so that its gain averages 1 over the sphere.
    pub fn make_lossless(&mut self) {
        let factor = self.mean_gain().max(1e-30).sqrt().recip();
        self.fields.iter_mut().flatten().for_each(|part| *part = narrow(widen(*part) * factor));
    }
}
