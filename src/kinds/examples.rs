//! The example requests, built into the binary.

use include_dir::{Dir, include_dir};

static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

/// The name and the text of each of a kind's examples, in the order of their names.
pub fn examples(kind: &str) -> impl Iterator<Item = (&'static str, &'static str)> + use<> {
    let files = EXAMPLES.get_dir(kind).into_iter().flat_map(Dir::files);
    files.filter_map(|file| file.path().file_stem()?.to_str().zip(file.contents_utf8()))
}
