//! The directions at which a constraint is searched, and those with which its working set begins.

use super::constraint::{Constraint, Tier};
use super::main_lobes::MainLobes;
use super::neighbours::Neighbours;
use crate::antenna::Response;
use crate::numerics::Vec3;
use crate::pattern::{RegionSearch, SampleDensity};
use crate::synthesis::mask::settings::SETTINGS;

/// With more first members than this, the transform's grid outgrows the first cache, so they are put in the order of its cells.
const BEYOND_THE_CACHE: usize = 8192;

pub struct SearchPoints<'a> {
    /// None for a mean, whose first members are its whole quadrature rule.
    pub search: Option<RegionSearch<'a>>,
    /// Of each of the search's points from the main beams, for a limit on the sidelobes.
    pub distances: Vec<f64>,
    /// The first members, each with the root of its weight in a mean.
    pub first: Vec<(Vec3, f64)>,
    /// How many beamwidths apart they lie.
    pub spacing: f64,
}

impl<'a> SearchPoints<'a> {
    /// The first members lie `closest` beamwidths apart, or further if they would be more than `most`.
    pub fn new(
        response: &Response,
        constraint: &'a Constraint,
        main_lobes: Option<&MainLobes>,
        closest: f64,
        most: usize,
    ) -> Self {
        let mut spacing = closest;
        if constraint.is_on_mean() {
            let rule = response.mean_rule(&constraint.region).into_iter();
            let first = rule.map(|(direction, weight)| (direction, weight.sqrt())).collect();
            return Self { search: None, distances: Vec::new(), first, spacing };
        }
        // A small aperture's lobes can be much narrower than its size suggests, and its samples are few. A level that is
        // minimised fills every gap that the search leaves, so it gets the measurement's own mesh too.
        let ([length, width], measurement) = (response.extents(), SampleDensity::MEASUREMENT);
        let density = if (length + 1.0) * (width + 1.0) < 400.0 || constraint.tier == Tier::LevelObjective {
            measurement.density
        } else {
            SETTINGS.search_density
        }
        .max(1.2 / closest);
        let search = response.search(
            &constraint.region,
            SampleDensity { density, ..measurement.weighted(constraint.is_sloped()) },
        );
        let main_lobes = main_lobes.filter(|_| constraint.is_on_sidelobes());
        let distances = main_lobes
            .iter()
            .flat_map(|lobes| search.points.iter().map(|point| lobes.distance(point)))
            .collect();

        // Edges matter most. Of directions that the array cannot tell apart, the element makes one the worst.
        let cells = search.mesh.as_ref().map_or(0, |mesh| mesh.len());
        let ranked = |points: std::ops::Range<usize>| {
            let inside = points.filter(|&point| search.inside[point]).map(|point| search.points[point]);
            let mut ranked: Vec<_> = inside
                .map(|r| {
                    (r, constraint.sign() * response.shared_field(&r).unwrap_or(1.0) * constraint.factor(&r))
                })
                .collect();
            ranked.retain(|(_, strength)| *strength != 0.0);
            ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
            ranked
        };
        let (edges, inside) = (ranked(cells..search.points.len()), ranked(0..cells));
        let spread_out = |points: &[(Vec3, f64)], spacing: f64| {
            let (mut taken, mut kept) = (Neighbours::new(response.aperture(), spacing), Vec::new());
            for (direction, _) in points {
                if taken.near(direction).next().is_none() {
                    taken.insert(direction, 0);
                    kept.push((*direction, 1.0));
                }
            }
            kept
        };
        let members =
            |spacing: f64| [spread_out(&edges, 0.5 * spacing), spread_out(&inside, spacing)].concat();
        let mut first = members(spacing);
        while first.len() < SETTINGS.min_first_members && spacing > closest / 8.0 {
            spacing *= 0.5;
            first = members(spacing);
        }
        while first.len() > most && spacing < length {
            spacing *= 1.05 * (first.len() as f64 / most as f64).sqrt();
            first = members(spacing);
        }
        if first.len() > BEYOND_THE_CACHE {
            let place = |(direction, _): &(Vec3, f64)| response.aperture().seen(direction) * length;
            first.sort_by_cached_key(|member| {
                [place(member).x / 8.0, place(member).y].map(|lobes| lobes.floor() as i64)
            });
        }
        Self { search: Some(search), distances, first, spacing: spacing.min(closest) }
    }
}
