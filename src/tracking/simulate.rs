//! The closed loop: measure, estimate, and steer again when the signal nears the edge of the shaped region.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::tracker::Tracker;
use crate::antenna::Mounting;
use crate::direction::{Angles, DirectionSpec, separation};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, Vec3, db, field_ratio, linspace, max_of, phasor, round_to, seeded};
use crate::progress::{Progress, Stopped};

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct SimulationSpec {
    /// Waypoints, equally far apart in time and joined by great circles.
    #[schema(min_items = 2, max_items = 10000)]
    trajectory: Vec<Waypoint>,
    /// Readings, from the first waypoint to the last. If left out, 200, or as many more as keep the signal from moving
    /// a third of `radius_deg` between two of them.
    #[schema(minimum = 2, maximum = 50000)]
    steps: Option<u32>,
    /// Of the flat beam on boresight, at the first waypoint's range. Without it there is no noise.
    #[schema(minimum = -50, maximum = 200)]
    snr_db: Option<f64>,
    /// Power falls as the range to this power.
    #[schema(minimum = 0, maximum = 8, default = 2)]
    path_loss_exponent: Option<f64>,
    /// The beams are steered to the estimate when it is further than this from their centre. If left out, a third of
    /// `radius_deg`, and at most 5.
    #[schema(minimum = 0, maximum = 90)]
    resteer_deg: Option<f64>,
    #[serde(default)]
    estimator: Estimator,
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
}

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct Waypoint {
    direction: DirectionSpec,
    #[schema(minimum = 0.001, maximum = 1e12, default = 1)]
    range_m: Option<f64>,
}

/// `inversion` falls back on `slope` for a reading that it cannot invert.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "inversion")]
pub enum Estimator {
    #[default]
    Inversion,
    Slope,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize, ToSchema)]
pub struct TrackStep {
    pub truth: Angles,
    pub estimate: Angles,
    /// Where the beams pointed for this reading.
    pub steer: Angles,
    pub error_deg: f64,
    /// Whether the signal really was outside the shaped region.
    pub lost: bool,
}

#[derive(Clone, Debug, Deserialize, Serialize, ToSchema)]
pub struct Track {
    pub rms_error_deg: f64,
    pub max_error_deg: f64,
    /// The steps after which the beams were steered again.
    pub resteerings: Vec<usize>,
    /// The first and last step of each stretch in which the track was lost.
    pub losses: Vec<[usize; 2]>,
    pub steps: Vec<TrackStep>,
}

pub struct Simulation {
    spec: SimulationSpec,
    /// Each waypoint's direction and range.
    waypoints: Vec<(Vec3, f64)>,
    mounting: Mounting,
}

impl Simulation {
    /// It runs in the own frame of an antenna with this mounting.
    pub fn new(spec: SimulationSpec, mounting: &Mounting) -> Result<Self, Invalid> {
        let waypoints = each("/trajectory", &spec.trajectory, |waypoint| {
            let direction = mounting.own(&waypoint.direction.resolve().within("/direction")?);
            require(direction.z > 1e-3, "/direction", "must be in front of the array")?;
            Ok((direction, waypoint.range_m.unwrap_or(1.0)))
        })?;
        Ok(Self { spec, waypoints, mounting: *mounting })
    }

    /// The direction and range at a place along the waypoints, counted from 0.
    fn at(&self, place: f64) -> (Vec3, f64) {
        let leg = (place as usize).min(self.waypoints.len() - 2);
        let ((from, near), (to, far), share) =
            (self.waypoints[leg], self.waypoints[leg + 1], place - leg as f64);
        (from.slerp(&to, share), near + share * (far - near))
    }

    /// How many steps it takes, for beams that see a cone of this radius.
    pub fn steps(&self, radius_deg: f64) -> usize {
        let longest_leg =
            max_of(self.waypoints.windows(2).map(|leg| separation(&leg[0].0, &leg[1].0).to_degrees()));
        let needed =
            (longest_leg / round_to(radius_deg / 3.0, 9)).ceil() as usize * (self.waypoints.len() - 1) + 1;
        self.spec.steps.map_or(needed.clamp(200, 50_000), |steps| steps as usize)
    }

    /// The beams start at `steer`, or else on the first waypoint.
    pub fn run(&self, tracker: &Tracker, steer: Option<Vec3>, progress: &Progress) -> Result<Track, Stopped> {
        let (spec, mut random) = (&self.spec, seeded(self.spec.seed));
        let third_deg = round_to(tracker.radius.asin().to_degrees() / 3.0, 9);
        let count = self.steps(tracker.radius.asin().to_degrees());
        let (mut steer, resteer_deg) =
            (steer.unwrap_or(self.waypoints[0].0), spec.resteer_deg.unwrap_or(third_deg.min(5.0)));
        // Each element adds its own noise, so a beam's grows with the norm of its excitations.
        let norms: Vec<f64> = tracker
            .beams
            .iter()
            .map(|beam| beam.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt())
            .collect();
        let noise = spec.snr_db.map_or(0.0, |snr| {
            tracker.fields(&Vec3::z(), &Vec3::z())[0].norm() / norms[0] * field_ratio(-snr)
        });

        let (mut steps, mut resteerings) = (Vec::with_capacity(count), Vec::new());
        for (step, place) in linspace(0.0, (self.waypoints.len() - 1) as f64, count).enumerate() {
            progress.check()?;
            progress.report(step as f64 / count as f64);
            let (truth, range) = self.at(place);
            let path = (self.waypoints[0].1 / range).powf(0.5 * spec.path_loss_exponent.unwrap_or(2.0));
            let fields = tracker.fields(&steer, &truth);
            // The path divides the noise, not the signal, so that a long one cannot sink both below the floor.
            let mut noise_sample =
                || noise / path * (-(1.0 - random.random::<f64>()).ln()).sqrt() * phasor(random.random());
            let powers_db: Vec<f64> = fields
                .iter()
                .zip(&norms)
                .map(|(field, norm)| db((field + norm * noise_sample()).norm_sqr()))
                .collect();
            let (by_slope, by_inversion) = tracker.estimate(&steer, tracker.measured(&powers_db));
            let estimate =
                by_inversion.filter(|_| spec.estimator == Estimator::Inversion).unwrap_or(by_slope);
            let (error_deg, lost) =
                (separation(&estimate, &truth).to_degrees(), !tracker.covers(&steer, &truth));
            let on_site = |own: Vec3| Angles::from(self.mounting.on_site(&own));
            steps.push(TrackStep {
                truth: on_site(truth),
                estimate: on_site(estimate),
                steer: on_site(steer),
                error_deg,
                lost,
            });
            if separation(&estimate, &steer).to_degrees() > resteer_deg {
                steer = estimate;
                resteerings.push(step);
            }
        }

        let lost: Vec<usize> = (0..count).filter(|&step| steps[step].lost).collect();
        Ok(Track {
            rms_error_deg: (steps.iter().map(|step| step.error_deg.powi(2)).sum::<f64>() / count as f64)
                .sqrt(),
            max_error_deg: max_of(steps.iter().map(|step| step.error_deg)),
            resteerings,
            losses: lost
                .chunk_by(|a, b| a + 1 == *b)
                .map(|stretch| [stretch[0], stretch[stretch.len() - 1]])
                .collect(),
            steps,
        })
    }
}
