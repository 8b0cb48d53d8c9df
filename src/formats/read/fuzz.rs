//! Damaged copies of the samples. For a long run, set `PROPTEST_CASES`.

use std::sync::LazyLock;

use proptest::prelude::*;

use super::samples::*;
use super::summary::Summary;
use super::{Content, read};
use crate::direction::theta_phi;
use crate::testing::cases;

const WORDS: [&str; 28] = [
    "",
    "\n",
    ",",
    ";",
    "\t",
    " ",
    "0",
    "-",
    ".",
    "1e99",
    "1e-320",
    "3999999",
    "18446744073709551615",
    "nan",
    "-inf",
    "é",
    "\"",
    "'",
    "[",
    "]",
    "(",
    "#",
    "!",
    "<",
    "Total",
    "dB",
    " - Phi='1deg'",
    "\n\n",
];

/// Each file's name and its parts. Only an archive has more than one.
static SEEDS: LazyLock<Vec<(&str, Vec<String>)>> = LazyLock::new(|| {
    let tables = LAYOUTS.iter().chain(&WEIGHTS).chain(&MATRICES).map(|text| ("a.txt", (*text).to_owned()));
    let others = [("a.ant", radio_mobile(720)), ("a.s2p", HFSS_PORTS.into())];
    let files = all_files().into_iter().chain(reports()).chain(tables).chain(others);
    files.map(|(name, text)| (name, vec![text])).chain([("a.pafx", vec![PAF.into(), PAP.into()])]).collect()
});

/// Puts a word in the place of some bytes, or repeats them, or ends the file there.
fn damage(bytes: &mut Vec<u8>, (place, length, word): (f64, usize, usize)) {
    // Most of the damage falls in the header.
    let from = (place.powi(if bytes.len() > 500 { 4 } else { 1 }) * bytes.len() as f64) as usize;
    let span = |length: usize| from..(from + length).min(bytes.len());
    let (span, new) = match WORDS.get(word) {
        Some(word) => (span(length), word.as_bytes().to_vec()),
        None if word == WORDS.len() => (span(bytes.len()), Vec::new()),
        None => (span(0), bytes[span(length * length)].to_vec()),
    };
    bytes.splice(span, new);
}

fn is_finite(content: &Content) -> bool {
    match content {
        Content::Patterns(patterns) => patterns.iter().all(|pattern| {
            let table = &pattern.table;
            (table.amplitude(&theta_phi(33.0, 77.0)) + table.amplitude(&table.peak()) + table.extent())
                .is_finite()
        }),
        Content::Network(network) => network.matrices.iter().flatten().all(|entry| entry.is_finite()),
        Content::Shapes(shapes) => shapes
            .polygons
            .iter()
            .flatten()
            .chain(&shapes.lines)
            .flatten()
            .flatten()
            .all(|angle| angle.is_finite()),
        Content::Matrix(matrix) => matrix.entries.iter().all(|entry| entry.is_finite()),
        Content::Elements(list) => {
            list.positions
                .iter()
                .chain(&list.normals)
                .flatten()
                .chain(&list.slants_deg)
                .all(|value| value.is_finite())
                && list.excitations.iter().all(|value| value.is_finite())
        }
    }
}

proptest! {
    #![proptest_config(cases(6000))]

    /// A count is either checked against the rows or runs out of them, so a huge one costs nothing.
    #[test]
    fn damaged_files_give_finite_numbers_or_a_reason(
        seed: prop::sample::Index,
        edits in prop::collection::vec((0.0..1.0f64, 0..12usize, 0..WORDS.len() + 4), 1..5),
        is_nameless: bool,
    ) {
        let (name, parts) = seed.get(&SEEDS);
        let mut parts = Vec::from_iter(parts.iter().map(|part| part.clone().into_bytes()));
        let count = parts.len();
        edits.iter().for_each(|edit| damage(&mut parts[edit.1 % count], *edit));
        let mut bytes = if count > 1 { archive(&parts) } else { parts.remove(0) };
        if count > 1 && is_nameless {
            damage(&mut bytes, edits[0]);
        }
        match read(if is_nameless { "" } else { name }, &bytes) {
            Ok(document) => prop_assert!(serde_json::to_string(&Summary::of(&document)).is_ok() && is_finite(&document.content)),
            Err(why) => prop_assert!(why.len() > 10 && why.len() < 800, "{why}"),
        }
    }
}
