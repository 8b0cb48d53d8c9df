//! Every kind of job. Its route, its OpenAPI entry, its command-line name and its shared tests follow from here.

use super::catalog::Kind;
use super::design::recipe;
use crate::layout::density::DensityTaper;
use crate::layout::genetic::Genetic;
use crate::layout::optimize::Optimize;
use crate::layout::thin::Thin;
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

pub fn all() -> Vec<Kind> {
    vec![
        Kind {
            name: "patterns",
            path: "/v1/patterns",
            title: "Pattern",
            summary: "Evaluate a pattern",
            description: "The metrics and sampled patterns of an array with the excitations given.",
            example: include_str!("../../examples/patterns/steered-panel.json"),
            recipe: recipe::<Given>(),
        },
        Kind {
            name: "phase-only",
            path: "/v1/synthesis/phase-only",
            title: "Phase-only synthesis",
            summary: "Beams and nulls by phase alone",
            description: "Minimises a weighted cost of beams, nulls and mean power, one phase at a time \
                          (Comisso et al., Electronics 8(6), 656, 2019).",
            example: include_str!("../../examples/phase-only/1-square.json"),
            recipe: recipe::<PhaseOnly>(),
        },
        Kind {
            name: "mask",
            path: "/v1/synthesis/mask",
            title: "Mask synthesis",
            summary: "Meet goals given in decibels",
            description: "Beams, contours, nulls and sidelobe limits for any array and element, within what the feed \
                          network can do. A goal without a number is made as good as the others allow.",
            example: include_str!("../../examples/mask/column-null-fill.json"),
            recipe: recipe::<Mask>(),
        },
        Kind {
            name: "codebook",
            path: "/v1/synthesis/codebook",
            title: "Codebook",
            summary: "Cover a sector with a set of beams",
            description: "Mask designs that together give a sector its highest worst gain, under common goals and \
                          hardware, with their envelope and crossover levels.",
            example: include_str!("../../examples/codebook/eight-broadcast-beams.json"),
            recipe: super::codebook::recipe(),
        },
        Kind {
            name: "taper",
            path: "/v1/synthesis/taper",
            title: "Amplitude taper",
            summary: "Apply a classical amplitude taper",
            description: "Dolph-Chebyshev, Taylor, Bayliss, Kaiser, Hamming, Hann or binomial, along a line or as a \
                          product on a grid; circular Taylor on any planar array.",
            example: include_str!("../../examples/taper/chebyshev-panel.json"),
            recipe: recipe::<Taper>(),
        },
        Kind {
            name: "orchard-elliott",
            path: "/v1/synthesis/orchard-elliott",
            title: "Orchard-Elliott synthesis",
            summary: "Shape a linear array's beam with set ripple and sidelobes",
            description: "Moves the roots of the array's polynomial until every ripple and sidelobe has its level.",
            example: include_str!("../../examples/orchard-elliott/cosecant.json"),
            recipe: recipe::<Orchard>(),
        },
        Kind {
            name: "orthogonal",
            path: "/v1/synthesis/orthogonal",
            title: "Orthogonal synthesis",
            summary: "Copy a desired pattern with the least square error",
            description: "Projects the desired pattern onto orthonormalised beams of a linear array.",
            example: include_str!("../../examples/orthogonal/cosecant-16.json"),
            recipe: recipe::<Orthogonal>(),
        },
        Kind {
            name: "woodward-lawson",
            path: "/v1/synthesis/woodward-lawson",
            title: "Woodward-Lawson synthesis",
            summary: "Copy a desired pattern by sampling it",
            description: "Adds orthogonal beams of a linear array, each weighted by the desired pattern.",
            example: include_str!("../../examples/woodward-lawson/cosecant-16.json"),
            recipe: recipe::<Classical<WoodwardLawson>>(),
        },
        Kind {
            name: "fourier-series",
            path: "/v1/synthesis/fourier-series",
            title: "Fourier-series synthesis",
            summary: "Copy a desired pattern by its Fourier series",
            description: "Takes a linear array's excitations from the desired pattern's Fourier coefficients.",
            example: include_str!("../../examples/fourier-series/sector.json"),
            recipe: recipe::<Classical<FourierSeries>>(),
        },
        Kind {
            name: "schelkunoff",
            path: "/v1/synthesis/schelkunoff",
            title: "Schelkunoff synthesis",
            summary: "Place nulls as roots",
            description: "Puts roots of a linear array's polynomial on the nulls; the rest copy a desired pattern.",
            example: include_str!("../../examples/schelkunoff/two-nulls.json"),
            recipe: recipe::<Schelkunoff>(),
        },
        Kind {
            name: "collapsed",
            path: "/v1/synthesis/collapsed",
            title: "Collapsed distributions",
            summary: "Shape a planar lattice's beam by collapsed distributions",
            description: "Orchard-Elliott on the lattice's cuts, spread by least squares and then refined \
                          (Bruintjes, Kokkeler and Smit, 2016).",
            example: include_str!("../../examples/collapsed/hexagon-flat.json"),
            recipe: recipe::<Collapsed>(),
        },
        Kind {
            name: "separable",
            path: "/v1/synthesis/separable",
            title: "Separable synthesis",
            summary: "Multiply two linear designs",
            description: "A rectangular array's excitations as the product of any design along x and any along y.",
            example: include_str!("../../examples/separable/square-ramp.json"),
            recipe: recipe::<Separable>(),
        },
        Kind {
            name: "tracking-beams",
            path: "/v1/tracking/beams",
            title: "Tracking beams",
            summary: "Design the three beams for tracking",
            description: "A flat top, a ramp in x and a ramp in y, whose power ratios give a direction.",
            example: include_str!("../../examples/tracking-beams/hexagon.json"),
            recipe: super::tracking::beams(),
        },
        Kind {
            name: "tracking-estimate",
            path: "/v1/tracking/estimate",
            title: "Estimated directions",
            summary: "Turn measured powers into directions",
            description: "For any steering, by the ramps' slope and by inverting the real patterns.",
            example: include_str!("../../examples/tracking-estimate/three-readings.json"),
            recipe: super::tracking::estimate(),
        },
        Kind {
            name: "tracking-simulate",
            path: "/v1/tracking/simulate",
            title: "Tracking run",
            summary: "Follow a trajectory in closed loop",
            description: "With seeded noise and path loss. Reports the error, the re-steerings and any loss of track.",
            example: include_str!("../../examples/tracking-simulate/flyover.json"),
            recipe: super::tracking::simulate(),
        },
        Kind {
            name: "density-taper",
            path: "/v1/layouts/density-taper",
            title: "Density-tapered layout",
            summary: "Place elements on a density-tapered sunflower",
            description: "Rings of equal current on the Fermat spiral. Lengths are in wavelengths.",
            example: include_str!("../../examples/density-taper/taylor-sparse.json"),
            recipe: super::layout::recipe::<DensityTaper>(),
        },
        Kind {
            name: "genetic",
            path: "/v1/layouts/genetic",
            title: "Evolved layout",
            summary: "Evolve a sunflower's density against a mask",
            description: "A genetic search over a polynomial density. Lengths are in wavelengths.",
            example: include_str!("../../examples/genetic/continuous.json"),
            recipe: super::layout::recipe::<Genetic>(),
        },
        Kind {
            name: "optimize",
            path: "/v1/layouts/optimize",
            title: "Optimised layout",
            summary: "Move every element freely for the lowest sidelobe",
            description: "Over the whole scan region, with the spacing and the aperture held exactly. Lengths \
                          are in wavelengths.",
            example: include_str!("../../examples/optimize/hundred-elements.json"),
            recipe: super::layout::recipe::<Optimize>(),
        },
        Kind {
            name: "thin",
            path: "/v1/layouts/thin",
            title: "Thinned layout",
            summary: "Choose which elements of a lattice to keep",
            description: "For the lowest sidelobe over the whole scan region.",
            example: include_str!("../../examples/thin/half-a-panel.json"),
            recipe: super::layout::recipe::<Thin>(),
        },
        Kind {
            name: "tolerance",
            path: "/v1/analysis/tolerance",
            title: "Tolerance analysis",
            summary: "Try a design with random errors and failures",
            description: "Seeded Monte Carlo, giving percentiles and the share of arrays that meet each goal. Name an \
                          earlier `job`, or give the `design`.",
            example: include_str!("../../examples/tolerance/chebyshev-line.json"),
            recipe: super::analysis::tolerance(),
        },
        Kind {
            name: "band",
            path: "/v1/analysis/band",
            title: "Across the band",
            summary: "Follow a design across a band",
            description: "Squint, gain, null depth and the goals, with phase shifters or true time delay. Name an \
                          earlier `job`, or give the `design`.",
            example: include_str!("../../examples/band/steered-null.json"),
            recipe: super::analysis::band(),
        },
    ]
}
