//! Every kind of job. Its route, its OpenAPI entry, its command-line name and its shared tests follow from here.

use super::catalog::Kind;
use super::design::recipe;
use crate::synthesis::given::Given;
use crate::synthesis::mask::Mask;
use crate::synthesis::phase_only::PhaseOnly;

pub fn all() -> Vec<Kind> {
    vec![
        Kind {
            name: "patterns",
            path: "/v1/patterns",
            summary: "Evaluate a pattern",
            description: "The metrics and sampled patterns of an array with the excitations given.",
            example: include_str!("../../examples/patterns/steered-panel.json"),
            recipe: recipe::<Given>(),
        },
        Kind {
            name: "phase-only",
            path: "/v1/synthesis/phase-only",
            summary: "Beams and nulls by phase alone",
            description: "Minimises a weighted cost of beams, nulls and mean power, one phase at a time \
                          (Comisso et al., Electronics 8(6), 656, 2019).",
            example: include_str!("../../examples/phase-only/1-square.json"),
            recipe: recipe::<PhaseOnly>(),
        },
        Kind {
            name: "mask",
            path: "/v1/synthesis/mask",
            summary: "Meet goals given in decibels",
            description: "Beams, contours, nulls and sidelobe limits for any array and element, within what the feed \
                          network can do. A goal without a number is made as good as the others allow.",
            example: include_str!("../../examples/mask/column-null-fill.json"),
            recipe: recipe::<Mask>(),
        },
        Kind {
            name: "codebook",
            path: "/v1/synthesis/codebook",
            summary: "Cover a sector with a set of beams",
            description: "Mask designs that together give a sector its highest worst gain, under common goals and \
                          hardware, with their envelope and crossover levels.",
            example: include_str!("../../examples/codebook/eight-broadcast-beams.json"),
            recipe: super::codebook::recipe(),
        },
    ]
}
