//! `beamsmith example`: the built-in requests.

use super::common::{kinds, print};
use crate::kinds::{catalog, examples};

#[derive(clap::Args)]
pub struct Example {
    /// List only this kind's examples
    #[arg(value_parser = kinds())]
    kind: Option<String>,
    /// Print this example's request
    name: Option<String>,
}

impl Example {
    pub fn run(&self) -> Result<(), String> {
        if let (Some(kind), Some(name)) = (&self.kind, &self.name) {
            let found = examples(kind).find(|(own, _)| *own == name.trim_end_matches(".json"));
            let names = || Vec::from_iter(examples(kind).map(|(name, _)| name)).join(", ");
            let (_, request) =
                found.ok_or_else(|| format!("{kind} has no example {name:?}: use one of {}", names()))?;
            return print(request.as_bytes());
        }
        let chosen =
            catalog().kinds.iter().filter(|kind| self.kind.as_ref().is_none_or(|name| name == kind.name));
        let listed = chosen.map(|kind| {
            let commands: String = examples(kind.name)
                .map(|(name, _)| format!("  beamsmith example {} {name}\n", kind.name))
                .collect();
            format!("{} (POST {})\n{commands}", kind.summary, kind.path)
        });
        print(Vec::from_iter(listed).join("\n").as_bytes())
    }
}
