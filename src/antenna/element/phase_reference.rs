//! Which point the phases of embedded patterns are about. No format says, but a pattern is smoothest about its own element.

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::measured::library::{Library, Table, Tabulated};
use crate::numerics::Vec3;

/// The most patterns that are looked at.
const SAMPLED: usize = 16;
/// One reference must leave the patterns this many times as rough as the other, for the data to tell them apart.
const DECISIVE: f64 = 1.1;

/// What the files' phases are about: the array's origin, as most simulators save them, or each file's own element, as PyAEDT
/// does. If it is left out, it is told from the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PhaseReference {
    Origin,
    Element,
}

impl PhaseReference {
    /// The reference that the patterns show, if they do. `positions` are in wavelengths at the files' frequency.
    fn shown_by(patterns: &[Tabulated], positions: &[Vec3], library: &Library) -> Option<Self> {
        let sampled: Vec<_> =
            patterns.iter().zip(positions).step_by(patterns.len().div_ceil(SAMPLED)).collect();
        let roughness = |centre: &(dyn Fn(&Vec3) -> Vec3 + Sync)| {
            let of_one = |(pattern, position): &(&Tabulated, &Vec3)| match &pattern.table {
                Table::Grid(grid) if library.progress.check().is_ok() => {
                    grid.roughness(&(pattern.frame * centre(position)))
                }
                _ => 0.0,
            };
            sampled.par_iter().map(of_one).collect::<Vec<_>>().iter().sum::<f64>()
        };
        // The simulator's origin may be the array's middle, where the request's is a corner.
        let middle = positions.iter().sum::<Vec3>() / positions.len() as f64;
        let (origin, element) =
            (roughness(&|p| *p).min(roughness(&|p| p - middle)), roughness(&|_| Vec3::zeros()));
        [(Self::Origin, element / origin), (Self::Element, origin / element)]
            .into_iter()
            .find(|(_, ratio)| *ratio > DECISIVE)
            .map(|(shown, _)| shown)
    }

    /// The reference to use. A warning says what was found, unless that is what was `given`.
    pub fn settle(
        given: Option<Self>,
        patterns: &[Tabulated],
        positions: &[Vec3],
        library: &Library,
    ) -> Self {
        if positions.iter().all(|position| *position == positions[0]) {
            return given.unwrap_or(Self::Origin);
        }
        let shown = Self::shown_by(patterns, positions, library);
        let words = |reference| match reference {
            Self::Origin => "the array's origin (`\"phase_reference\": \"origin\"`)",
            Self::Element => "each one's own element (`\"phase_reference\": \"element\"`)",
        };
        match (given, shown) {
            (None, Some(shown)) => library.warn(format!("The embedded patterns were found to have their phase about {}.", words(shown))),
            (None, None) => library.warn(format!(
                "The embedded patterns do not show what their phase is about, so it is taken to be {}. Check that, and the order of the files.",
                words(Self::Origin)
            )),
            (Some(given), Some(shown)) if given != shown => library.warn(format!(
                "`phase_reference` is used as given, but the embedded patterns seem to have their phase about {}.",
                words(shown)
            )),
            _ => {}
        }
        given.or(shown).unwrap_or(Self::Origin)
    }
}
