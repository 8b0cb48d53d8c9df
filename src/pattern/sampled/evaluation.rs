//! Works out the sampled patterns that a caller has asked for.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::ground::{GroundGrid, flux_densities};
use super::near_field::{NearFieldGrid, NearSamples};
use super::result::{Coordinate, Levels, SampledPattern};
use super::spec::{CutPlane, Domain, Sampling, Wanted};
use crate::direction::{Angles, Circle, Coordinates, Sector, azimuth_elevation, theta_phi};
use crate::numerics::{Complex64, FLOOR_DB, Vec3, db, round_to, sin_cos_deg};
use crate::pattern::cross_polar::polarised_fields;
use crate::pattern::field::Pattern;
use crate::pattern::lobes::cut::Cut;
use crate::pattern::lobes::main_lobe::Lobes;
use crate::progress::Stopped;

/// Directions evaluated between two reports of progress.
const BATCH: usize = 1 << 16;

/// From `from` by `step`, ending exactly on `to`.
fn sweep(from: f64, to: f64, step: f64) -> Vec<f64> {
    let steps = ((to - from) / step - 1e-9).ceil() as usize;
    (0..steps).map(|n| round_to(from + n as f64 * step, 10)).chain([to]).collect()
}

impl Sampling {
    pub fn sample(&self, pattern: &Pattern, lobes: &Lobes) -> Result<Vec<SampledPattern>, Stopped> {
        let (done, total) = (&AtomicUsize::new(0), self.samples());
        let sample = |&Wanted { ref domain, with_phase }| {
            Sampler { pattern, lobes, with_phase, done, total }.sample(domain)
        };
        self.0.iter().map(sample).collect()
    }
}

struct Sampler<'a> {
    pattern: &'a Pattern<'a>,
    lobes: &'a Lobes,
    with_phase: bool,
    done: &'a AtomicUsize,
    total: f64,
}

impl Sampler<'_> {
    fn is_polarised(&self) -> bool {
        self.pattern.antenna.element.polarization.is_some()
    }

    /// A cross-polar power can be above the peak.
    fn cross_level(&self, power: f64) -> f64 {
        round_to(db(power / self.lobes.peak.value).min(-FLOOR_DB), 6)
    }

    fn level(&self, power: f64) -> f64 {
        self.cross_level(power).min(0.0)
    }

    fn advance(&self, samples: usize) {
        self.pattern.progress.report((self.done.fetch_add(samples, Relaxed) + samples) as f64 / self.total);
    }

    /// A pattern with these coordinates, toward these `directions`. A grid has rows of so many `columns`. It is worked out in
    /// batches, so that progress shows and the directions never all exist at once.
    fn toward(
        &self,
        kind: &str,
        [theta, phi]: [Vec<f64>; 2],
        mut directions: impl Iterator<Item = Vec3>,
        columns: Option<usize>,
    ) -> Result<SampledPattern, Stopped> {
        let (mut levels, mut cross_levels, mut axial_ratios, mut tilts) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut phases, component) = (Vec::new(), self.pattern.antenna.component());
        while let batch @ [_, ..] = &Vec::from_iter(directions.by_ref().take(BATCH))[..] {
            let parts: Vec<[Complex64; 2]> = if self.is_polarised() {
                let fields = polarised_fields(self.pattern, batch)?;
                cross_levels.par_extend(
                    fields
                        .par_iter()
                        .with_min_len(4096)
                        .map(|field| self.cross_level(field.parts[1].norm_sqr())),
                );
                axial_ratios.extend(fields.iter().map(|field| field.ellipse.axial_ratio_db));
                tilts.extend(fields.iter().map(|field| field.ellipse.tilt_deg));
                fields.iter().map(|field| field.parts).collect()
            } else {
                self.pattern.fields(batch)?.into_iter().map(|field| [field, Complex64::ZERO]).collect()
            };
            levels.par_extend(
                parts.par_iter().with_min_len(4096).map(|&parts| self.level(component.power(parts))),
            );
            if self.with_phase {
                phases.extend(parts.iter().map(|[co, _]| round_to(co.arg().to_degrees(), 6)));
            }
            self.advance(batch.len());
        }
        let if_polarised = |values| self.is_polarised().then(|| Levels::new(values, columns));
        Ok(SampledPattern {
            phase_deg: self.with_phase.then(|| Levels::new(phases, columns)),
            cross_level_db: if_polarised(cross_levels),
            axial_ratio_db: if_polarised(axial_ratios),
            tilt_deg: if_polarised(tilts),
            ..SampledPattern::new(
                kind,
                Coordinate::Listed(theta),
                Coordinate::Listed(phi),
                Levels::new(levels, columns),
            )
        })
    }

    /// The levels on a grid of theta by phi. There is a quicker way where the step divides 180 degrees.
    fn sphere(&self, step: f64) -> Result<SampledPattern, Stopped> {
        let (theta, phi) = (sweep(0.0, 180.0, step), sweep(0.0, 360.0, step));
        let round: Vec<(f64, f64)> = phi.iter().map(|&phi| sin_cos_deg(phi)).collect();
        let ring = |&theta: &f64| {
            let (radius, z) = sin_cos_deg(theta);
            round.iter().map(move |(sin, cos)| Vec3::new(radius * cos, radius * sin, z))
        };
        let half_turn = theta.len() - 1;
        let divides = (theta[1] * half_turn as f64 - 180.0).abs() <= 1e-10 && phi.len() == 2 * half_turn + 1;
        if !divides || self.is_polarised() || self.with_phase {
            return self.toward(
                "sphere",
                [theta.clone(), phi.clone()],
                theta.iter().flat_map(ring),
                Some(phi.len()),
            );
        }
        let row = |(factors, theta): (&mut [Complex64], &f64)| {
            self.pattern.antenna.apply_element(factors, &ring(theta).collect::<Vec<_>>());
            self.advance(phi.len());
            self.pattern.progress.check().map(|()| {
                factors.iter().chain(&factors[..1]).map(|field| self.level(field.norm_sqr())).collect()
            })
        };
        let rows = self
            .pattern
            .sphere_factors(half_turn)?
            .par_chunks_mut(2 * half_turn)
            .zip(&theta)
            .map(row)
            .collect::<Result<_, _>>()?;
        Ok(SampledPattern::new(
            "sphere",
            Coordinate::Listed(theta),
            Coordinate::Listed(phi),
            Levels::Grid(rows),
        ))
    }

    /// A pattern with its own theta and phi for each sample.
    fn listed(&self, kind: &'static str, directions: &[Vec3]) -> Result<SampledPattern, Stopped> {
        let angles = directions.iter().map(|direction| Angles::from(*direction));
        let (theta, phi) = angles.map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        self.toward(kind, [theta, phi], directions.iter().copied(), None)
    }

    fn azel(
        &self,
        Sector { azimuth_deg: [left, right], elevation_deg: [low, high] }: Sector,
        step: f64,
    ) -> Result<SampledPattern, Stopped> {
        let (across, up) = (sweep(left, right, step), sweep(low, high, step));
        let directions =
            up.iter().flat_map(|&up| across.iter().map(move |&across| azimuth_elevation(across, up)));
        let (theta, phi) =
            directions.clone().map(Angles::from).map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        let grid = self.toward("azel", [theta, phi], directions, Some(across.len()))?;
        Ok(SampledPattern {
            azimuth_deg: Some(Coordinate::Listed(across)),
            elevation_deg: Some(Coordinate::Listed(up)),
            ..grid
        })
    }

    fn near_field(&self, grid: &NearFieldGrid) -> Result<SampledPattern, Stopped> {
        let NearSamples { near_field, levels, cross } = grid.sample(self.pattern)?;
        let angles = near_field.points.iter().map(|point| Angles::from(Vec3::from(*point)));
        let (theta, phi) = angles.map(|angles| (angles.theta_deg, angles.phi_deg)).unzip();
        Ok(SampledPattern {
            near_field: Some(near_field),
            cross_level_db: cross.map(Levels::List),
            ..SampledPattern::new(
                "near_field",
                Coordinate::Listed(theta),
                Coordinate::Listed(phi),
                Levels::List(levels),
            )
        })
    }

    fn ground(&self, grid: &GroundGrid) -> Result<SampledPattern, Stopped> {
        let (axis, ways) = (grid.axis(), grid.ways());
        let rows = flux_densities(self.pattern, &ways)?.chunks(axis.len()).map(<[f64]>::to_vec).collect();
        let listed = self.listed("ground", &Vec::from_iter(ways.iter().map(Vec3::normalize)))?;
        Ok(SampledPattern {
            east_m: Some(axis.clone()),
            north_m: Some(axis),
            pfd_dbw_m2: Some(rows),
            ..listed
        })
    }

    fn sample(&self, shape: &Domain) -> Result<SampledPattern, Stopped> {
        match *shape {
            Domain::Cut(path, step) => self.cut(path, step),
            Domain::NearField(ref grid) => self.near_field(grid),
            Domain::Ground(ref grid) => self.ground(grid),
            // A few chosen directions are often deep nulls.
            Domain::Points(ref directions) => {
                Sampler { pattern: &self.pattern.exact(), ..*self }.listed("points", directions)
            }
            Domain::Sphere(step) => self.sphere(step),
            Domain::Azel(sector, step) => self.azel(sector, step),
            Domain::Uv(step) => {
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

    fn cut(&self, path: CutPlane, step: f64) -> Result<SampledPattern, Stopped> {
        let top = self.lobes.peak.direction;
        let peak = Angles::from(top);
        // Straight ahead, the cross cut is the cut at phi = 90.
        let path = match path {
            CutPlane::Cross { through: None } if peak.theta_deg == 0.0 => CutPlane::Theta { phi: Some(90.0) },
            path => path,
        };
        let angles = sweep(-180.0, 180.0, step);
        let along = |kind, circle: Circle| {
            let directions: Vec<Vec3> = angles.iter().map(|&angle| circle.at(angle)).collect();
            let figures = Cut::new(self.pattern, circle).figures(self.lobes)?;
            let (beamwidth_deg, sidelobe_db) = (Some(figures.beamwidth_deg), Some(figures.sidelobe_db));
            Ok(SampledPattern { beamwidth_deg, sidelobe_db, ..self.listed(kind, &directions)? })
        };
        let (swept, fixed) = (Coordinate::Listed(angles.clone()), Coordinate::Fixed);
        Ok(match path {
            CutPlane::Theta { phi } => {
                let phi = phi.unwrap_or(peak.phi_deg % 180.0);
                let cut = along("cut", Circle::traced_by(|theta| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: swept, phi_deg: fixed(phi), ..cut }
            }
            CutPlane::Phi { theta } => {
                let cut = along("conical_cut", Circle::traced_by(|phi| theta_phi(theta, phi)))?;
                SampledPattern { theta_deg: fixed(theta), phi_deg: swept, ..cut }
            }
            CutPlane::Cross { through } => {
                let cut = along("cross_cut", Circle::across(through.unwrap_or(top)))?;
                SampledPattern { offset_deg: Some(angles.clone()), ..cut }
            }
            CutPlane::Azimuth { elevation } => {
                let elevation = elevation.unwrap_or(peak.elevation_deg);
                let cut =
                    along("azimuth_cut", Circle::traced_by(|azimuth| azimuth_elevation(azimuth, elevation)))?;
                SampledPattern { azimuth_deg: Some(swept), elevation_deg: Some(fixed(elevation)), ..cut }
            }
            CutPlane::Elevation { azimuth } => {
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
