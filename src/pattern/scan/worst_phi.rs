//! The phi of scan at which the sidelobes are highest, for one scan angle.
//!
//! The lobes that could be the worst are listed, each is followed round in phi to its highest, and the pattern is then
//! measured in full at the phi that wins. A planar array's list comes from its array factor, which holds every lobe that
//! any phi can show, and the skirts of those just below the horizon.

use std::collections::BinaryHeap;

use super::steerable::{ScannedLobe, Steerable};
use super::uv_disc::{UvDisc, scan_radius};
use crate::antenna::Antenna;
use crate::direction::{Angles, Symmetry, in_front, theta_phi};
use crate::numerics::{LEAST_POWER, Start, Vec3, linspace, max_of, min_of, refine_maxima, round_to};
use crate::pattern::field::Sample;
use crate::pattern::lobes::search::LobeSearch;
use crate::progress::Stopped;

/// A stepped array of more elements than this is measured at fewer phis, since its rounding errors average out.
const MANY_ELEMENTS: usize = 1024;
/// The phis at which each cell of a map is tried.
const TRIED_PHIS: usize = 36;
/// The most lobes that are listed, and how many of the highest are followed.
const LISTED: usize = 160;
const FOLLOWED: usize = 5;
/// The relative accuracy of a level that is only compared with others.
const TOLERANCE: f64 = 1e-5;

/// The phis at which an array with no map of its factor is measured in full. Shared ports add lobes of their own. Rounded phases
/// give each phi other lobes, which cannot be followed from one to the next.
pub fn measured_phis(antenna: &Antenna) -> usize {
    match antenna.feed.states.phase_bits {
        Some(_) if antenna.count() <= MANY_ELEMENTS => 120,
        _ if antenna.feed.steers_exactly() => 12,
        _ => 24,
    }
}

/// A lobe, and a phi of scan that shows it.
#[derive(Clone, Copy)]
struct Sighting {
    phi_deg: f64,
    lobe: Sample,
}

fn highest_first(sightings: &mut [Sighting]) {
    sightings.sort_by(|a, b| b.lobe.value.total_cmp(&a.lobe.value));
}

struct ScanCone<'a> {
    design: &'a Steerable<'a>,
    theta_deg: f64,
}

impl ScanCone<'_> {
    fn aim(&self, phi_deg: f64) -> Vec3 {
        theta_phi(self.theta_deg, phi_deg)
    }

    /// The lobes of a planar array, by the product of its factor and its element.
    fn list_from_map(&self, disc: &UvDisc) -> Result<Vec<Sighting>, Stopped> {
        let (antenna, lobes) = (self.design.pattern.antenna, disc.lobes(self.design)?);
        let gain =
            |r: &Vec3| max_of([*r, antenna.aperture.mirrored(r)].map(|r| antenna.common_field(&r).powi(2)));
        let scan = |phi_deg: f64| (phi_deg, self.aim(phi_deg), gain(&self.aim(phi_deg)).max(1e-30));
        let scans: Vec<_> = (0..TRIED_PHIS).map(|n| scan(360.0 * n as f64 / TRIED_PHIS as f64)).collect();
        let sighting = |Sample { direction, value }: Sample| {
            let offset = disc.place(&direction);
            // Scanning straight away from a lobe always brings it into view.
            let away = scan(Angles::from(-offset).phi_deg);
            let seen = [away].into_iter().chain(scans.iter().copied()).filter_map(|(phi_deg, aim, beam)| {
                let direction = in_front(&(aim + offset));
                let lobe = || Sample { direction, value: value * gain(&direction) / beam };
                ((aim + offset).xy().norm() <= 1.0 + 1e-9).then(|| Sighting { phi_deg, lobe: lobe() })
            });
            seen.reduce(|best, next| if next.lobe.value > best.lobe.value { next } else { best })
        };
        let mut listed = Vec::from_iter(lobes.sidelobe.and_then(sighting));
        if antenna.element.is_isotropic() {
            return Ok(listed);
        }

        let front =
            linspace(0.0, 90.0, 31).flat_map(|theta| scans.iter().map(move |scan| theta_phi(theta, scan.0)));
        let max_lift = max_of(front.map(|r| gain(&r))) / min_of(scans.iter().map(|scan| scan.2));
        let (grid, main) = (&lobes.grid, lobes.main_lobe());
        // Positive floats sort as their bits do.
        let outside =
            (0..main.len()).filter(|&cell| !main[cell]).map(|cell| (grid.levels[cell].to_bits(), cell));
        let (mut cells, mut best) = (BinaryHeap::from_iter(outside), 0.0);
        while let Some((_, cell)) = cells
            .pop()
            .filter(|&(_, cell)| f64::from(grid.levels[cell]) * max_lift > best * grid.scalloping())
        {
            self.design.pattern.progress.check()?;
            let sample = Sample {
                direction: grid.mesh.direction(&grid.mesh.start(cell).at),
                value: grid.levels[cell].into(),
            };
            listed.extend(sighting(sample).filter(|seen| seen.lobe.value > best * grid.scalloping()));
            best = listed.last().map_or(best, |last| last.lobe.value.max(best));
        }
        highest_first(&mut listed);
        let (mut apart, offset) =
            (Vec::new(), |seen: &Sighting| seen.lobe.direction - self.aim(seen.phi_deg));
        for seen in listed.into_iter().take_while(|seen| seen.lobe.value > best * grid.scalloping()) {
            let is_new =
                |other: &Sighting| antenna.aperture.beamwidths_between(&offset(other), &offset(&seen)) > 0.5;
            if apart.len() < LISTED && apart.iter().all(is_new) {
                apart.push(Sighting {
                    lobe: Sample { value: self.level(&seen, seen.phi_deg)?, ..seen.lobe },
                    ..seen
                });
            }
        }
        Ok(apart)
    }

    /// The level of a lobe against the beam when the scan has gone on to `phi_deg`; zero once it has joined the beam.
    fn level(&self, seen: &Sighting, phi_deg: f64) -> Result<f64, Stopped> {
        let (design, aim) = (self.design, self.aim(phi_deg));
        let (excitations, motion) = (design.excitations(&aim), design.motion(&aim));
        let search = LobeSearch {
            pattern: &design.pattern.driven_by(&excitations),
            grid: &design.lobes.grid,
            cells: &[],
        };
        let moved = design.at_rest.shifted(aim - self.aim(seen.phi_deg)).apply(&seen.lobe.direction);
        let lobe = search.peak_from(&moved, 0.1 * TOLERANCE)?;
        let beam = search.peak_from(&motion.apply(&design.centre), 0.1 * TOLERANCE)?;
        let is_beam = design.lobes.in_main_beam(&motion.inverse().apply(&lobe.direction));
        Ok(if is_beam { 0.0 } else { lobe.value / beam.value.max(LEAST_POWER) })
    }

    /// The phi at which any of the highest sightings is highest.
    fn follow(&self, mut listed: Vec<Sighting>) -> Result<Option<f64>, Stopped> {
        highest_first(&mut listed);
        let starts: Vec<Start> =
            listed.iter().take(FOLLOWED).map(|seen| Start::on_line(seen.phi_deg, 3.0)).collect();
        let tops = refine_maxima(&starts, TOLERANCE, |points| {
            points.iter().map(|(index, at)| self.level(&listed[*index], at.x)).collect()
        })?;
        let best = tops
            .into_iter()
            .reduce(|best, top| if top.value > best.value * (1.0 + TOLERANCE) { top } else { best });
        Ok(best.map(|top| top.at.x))
    }
}

/// The highest sidelobe with the design's aim anywhere on the cone at `theta_deg` from boresight.
pub fn worst_over_phi(design: &Steerable, theta_deg: f64) -> Result<ScannedLobe, Stopped> {
    let (antenna, cone) = (design.pattern.antenna, ScanCone { design, theta_deg });
    if theta_deg == 0.0 {
        return design.measure(Vec3::z());
    }
    let measure = |phi_deg: f64| design.measure(cone.aim(round_to(phi_deg, 2)));
    let has_map = antenna.scans_as_a_map() && antenna.aperture.symmetry == Symmetry::Mirror;
    let disc = has_map.then(|| UvDisc::new(antenna.positions(), scan_radius(theta_deg)).ok()).flatten();
    let (mut listed, mut measured) =
        (disc.map_or(Ok(Vec::new()), |disc| cone.list_from_map(&disc))?, Vec::new());
    match listed[..] {
        [only] if antenna.element.is_isotropic() => return measure(only.phi_deg),
        [] => {
            // A line is worst at one end of its axis, if anywhere.
            let first = Angles::from(antenna.aperture.axis()).phi_deg;
            let count = measured_phis(antenna);
            for phi_deg in (0..count).map(|n| first + 360.0 * n as f64 / count as f64) {
                let scanned = measure(phi_deg)?;
                listed.extend(scanned.sidelobe.map(|lobe| Sighting { phi_deg, lobe }));
                measured.push(scanned);
            }
        }
        _ => {}
    }
    let followed = measure(cone.follow(listed)?.unwrap_or(0.0))?;
    Ok(measured.into_iter().rev().fold(followed, |worst, next| {
        if next.level() >= worst.level() * (1.0 - 1e-7) { next } else { worst }
    }))
}
