//! Every kind of job. Its route, its OpenAPI entry, its command-line name and its shared tests follow from here.

use std::sync::OnceLock;

use super::design::recipe;
use super::{analysis, beam_set, codebook, derived, fewest, layout, open, tracking};
use crate::analysis::monopulse::Monopulse;
use crate::analysis::rounding::Rounding;
use crate::kinds::catalog::{Catalog, Kind, Recipe, Task};
use crate::layout::density::DensityTaper;
use crate::layout::genetic::Genetic;
use crate::layout::optimize::Optimize;
use crate::layout::thin::Thin;
use crate::synthesis::adaptive::Adaptive;
use crate::synthesis::collapsed::Collapsed;
use crate::synthesis::given::Given;
use crate::synthesis::linear::classical::{Classical, FourierSeries, WoodwardLawson};
use crate::synthesis::linear::orchard::Orchard;
use crate::synthesis::linear::orthogonal::Orthogonal;
use crate::synthesis::linear::schelkunoff::Schelkunoff;
use crate::synthesis::linear::taper::Taper;
use crate::synthesis::mask::Mask;
use crate::synthesis::phase_only::PhaseOnly;
use crate::synthesis::separable::Separable;

/// A static with its own initialiser is always compiled, which would put every kind into the unit tests' build.
pub fn catalog() -> &'static Catalog {
    static CATALOG: OnceLock<Catalog> = OnceLock::new();
    CATALOG.get_or_init(|| Catalog::new(all()))
}

/// Each row has a kind's name, its route, the example that OpenAPI shows, its task, and then the rest of a [`Kind`].
macro_rules! kinds {
    ($($name:literal at $path:literal with $example:literal to $task:ident:
        $recipe:expr, $title:literal, $summary:literal, $description:literal;)*) => {
        fn all() -> Vec<Kind> {
            vec![$(Kind {
                name: $name, path: $path, task: Task::$task,
                title: $title, summary: $summary, description: $description,
                example: include_str!(concat!("../../../examples/", $name, "/", $example, ".json")),
                recipe: $recipe,
            }),*]
        }
    };
}

kinds! {
    "patterns" at "/v1/patterns" with "steered-panel" to Evaluate:

        Recipe { is_pointed_by_steer: true, ..recipe::<Given>(open::design) },
        "Pattern", "Evaluate a pattern",
        "The metrics and sampled patterns of an array with the excitations given.";
    "phase-only" at "/v1/synthesis/phase-only" with "1-square" to Reject:
        recipe::<PhaseOnly>(open::phase_only),
        "Phase-only synthesis", "Beams and nulls by phase alone",
        "Minimises a weighted cost of beams, nulls and mean power, one phase at a time (Comisso et al., \
         Electronics 8(6), 656, 2019).";
    "mask" at "/v1/synthesis/mask" with "column-null-fill" to MeetMask:
        recipe::<Mask>(open::mask),
        "Mask synthesis", "Meet goals given in decibels",
        "Beams, contours, nulls and sidelobe limits for any array and element, within what the feed network \
         can do. A goal without a number is made as good as the others allow.";
    "codebook" at "/v1/synthesis/codebook" with "eight-broadcast-beams" to PlanStation:
        codebook::recipe(),
        "Codebook", "Cover a sector with a set of beams",
        "Mask designs that together give a sector its highest worst gain, under common goals and hardware, \
         with their envelope and crossover levels.";
    "adaptive" at "/v1/synthesis/adaptive" with "two-interferers" to Reject:
        recipe::<Adaptive>(open::adaptive),
        "Adaptive weights", "Take in the least noise and interference",
        "MVDR for one beam and LCMV for several, from interferers and a model of the noise, or from a measured \
         covariance or snapshots. Isotropic noise alone gives the greatest directivity.";
    "taper" at "/v1/synthesis/taper" with "chebyshev-panel" to Taper:

        Recipe { is_pointed_by_steer: true, ..recipe::<Taper>(open::design) },
        "Amplitude taper", "Apply a classical amplitude taper",
        "Dolph-Chebyshev, Taylor, Bayliss, Kaiser, Gaussian, Hamming, Hann or binomial, along a line or as a product \
         on a grid; circular Taylor or Bayliss on any planar array.";
    "orchard-elliott" at "/v1/synthesis/orchard-elliott" with "cosecant" to Shape:
        recipe::<Orchard>(open::orchard),
        "Orchard-Elliott synthesis", "Shape a linear array's beam with set ripple and sidelobes",
        "Moves the roots of the array's polynomial until every ripple and sidelobe has its level.";
    "orthogonal" at "/v1/synthesis/orthogonal" with "cosecant-16" to Shape:
        recipe::<Orthogonal>(open::fit),
        "Orthogonal synthesis", "Copy a desired pattern with the least square error",
        "Projects the desired pattern onto orthonormalised beams of a linear array.";
    "woodward-lawson" at "/v1/synthesis/woodward-lawson" with "cosecant-16" to Shape:
        recipe::<Classical<WoodwardLawson>>(open::fit),
        "Woodward-Lawson synthesis", "Copy a desired pattern by sampling it",
        "Adds orthogonal beams of a linear array, each weighted by the desired pattern.";
    "fourier-series" at "/v1/synthesis/fourier-series" with "sector" to Shape:
        recipe::<Classical<FourierSeries>>(open::fit),
        "Fourier-series synthesis", "Copy a desired pattern by its Fourier series",
        "Takes a linear array's excitations from the desired pattern's Fourier coefficients.";
    "schelkunoff" at "/v1/synthesis/schelkunoff" with "two-nulls" to Reject:
        recipe::<Schelkunoff>(open::fit),
        "Schelkunoff synthesis", "Place nulls as roots",
        "Puts roots of a linear array's polynomial on the nulls; the rest copy a desired pattern.";
    "collapsed" at "/v1/synthesis/collapsed" with "hexagon-flat" to Shape:
        recipe::<Collapsed>(open::collapsed),
        "Collapsed distributions", "Shape a planar lattice's beam by collapsed distributions",
        "Orchard-Elliott on the lattice's cuts, spread by least squares and then refined (Bruintjes, \
         Kokkeler and Smit, 2016).";
    "separable" at "/v1/synthesis/separable" with "square-ramp" to Shape:
        recipe::<Separable>(open::design),
        "Separable synthesis", "Multiply two linear designs",
        "A rectangular array's excitations as the product of any design along x and any along y.";
    "tracking-beams" at "/v1/tracking/beams" with "hexagon" to Track:
        tracking::beams(),
        "Tracking beams", "Design the three beams for tracking",
        "A flat top, a ramp in x and a ramp in y, whose power ratios give a direction.";
    "tracking-estimate" at "/v1/tracking/estimate" with "three-readings" to Track:
        tracking::estimate(),
        "Estimated directions", "Turn measured powers into directions",
        "For any steering, by the ramps' slope and by inverting the real patterns.";
    "tracking-simulate" at "/v1/tracking/simulate" with "flyover" to Track:
        tracking::simulate(),
        "Tracking run", "Follow a trajectory in closed loop",
        "With seeded noise and path loss. Reports the error, the re-steerings and any loss of track.";
    "density-taper" at "/v1/layouts/density-taper" with "taylor-sparse" to Thin:
        layout::recipe::<DensityTaper>(open::density),
        "Density-tapered layout", "Place elements on a density-tapered sunflower or line",
        "Rings of equal current on the Fermat spiral, or parts of equal current on a line.";
    "genetic" at "/v1/layouts/genetic" with "continuous" to Thin:
        layout::recipe::<Genetic>(open::genetic),
        "Evolved layout", "Evolve a sunflower's density against a mask",
        "A genetic search over a polynomial density.";
    "optimize" at "/v1/layouts/optimize" with "hundred-elements" to Thin:
        layout::recipe::<Optimize>(open::search),
        "Optimised layout", "Move every element freely for the lowest sidelobe",
        "Over the whole scan region, with the spacing and the aperture held exactly.";
    "thin" at "/v1/layouts/thin" with "half-a-panel" to Thin:
        layout::recipe::<Thin>(open::search),
        "Thinned layout", "Choose which elements of a line or a lattice to keep",
        "For the lowest sidelobe over the whole scan region.";
    "fewest" at "/v1/layouts/fewest" with "line" to Thin:
        fewest::recipe(),
        "Fewest elements", "Find the fewest sites that meet a mask",
        "Takes a mask request whose `array` lists the candidate sites, and gives those that it keeps with their \
         excitations.";
    "tolerance" at "/v1/analysis/tolerance" with "chebyshev-line" to Check:
        analysis::tolerance(),
        "Tolerance analysis", "Try a design with random errors and failures",
        "Seeded Monte Carlo, giving percentiles and the share of arrays that meet each goal. Name an \
         earlier `job`, or give the `design`.";
    "band" at "/v1/analysis/band" with "steered-null" to Check:
        analysis::band(),
        "Across the band", "Follow a design across a band",
        "Squint, gain, null depth and the goals, with phase shifters, true time delay, or a delay for each \
         sub-array. Name an earlier `job`, or give the `design`.";
    "exposure" at "/v1/analysis/exposure" with "macro-panel" to PlanStation:
        analysis::exposure(),
        "Exposure", "Find the box outside which a flux density is under a limit",
        "In the far field and in free space, over all the beams of a set. It is no proof of compliance. Name an \
         earlier `job`, or give the `design`.";
    "rounding" at "/v1/analysis/rounding" with "two-bits" to Check:
        derived::recipe::<Rounding>(open::rounding),
        "Rounded design", "Round a design to its hardware's steps",
        "The excitations rounded to phase bits and attenuator steps, with the design's goals judged again and what \
         the rounding costs. Name an earlier `job`, or give the `design`.";
    "monopulse" at "/v1/analysis/monopulse" with "taylor-panel" to Track:
        derived::recipe::<Monopulse>(open::monopulse),
        "Difference beam", "Make the difference beam of a sum design",
        "Its excitations and pattern, the monopulse slope and the null's depth. Name an earlier `job`, or give the \
         `design`.";
    "beam-set" at "/v1/analysis/beam-set" with "expected-eirp" to PlanStation:
        beam_set::recipe(),
        "Beam set", "Measure a set of beams together",
        "The envelope, best beam, crossovers, worst gain, BASTA figures and expected EIRP of listed beams, a grid of \
         directions, or a Type I codebook of 3GPP TS 38.214.";
}
