//! Holds the source to the table in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::project_path;

/// A module's path from the crate's root.
type Module = Vec<String>;

/// Each module's code, without comments and tests.
fn modules() -> BTreeMap<Module, String> {
    fn read(folder: &Path, parent: &[String], modules: &mut BTreeMap<Module, String>) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            let module = if name == "mod" { parent.to_vec() } else { [parent, &[name.clone()][..]].concat() };
            if path.is_dir() {
                read(&path, &module, modules);
            } else if path.extension().is_some_and(|extension| extension == "rs")
                && !["lib", "main", "tests", "testing"].contains(&name.as_str())
            {
                let text = std::fs::read_to_string(&path).unwrap();
                let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
                let code = lines.filter(|line| !line.trim_start().starts_with("//"));
                modules.insert(module, code.collect::<Vec<_>>().join("\n"));
            }
        }
    }
    let mut modules = BTreeMap::new();
    read(&project_path("src"), &[], &mut modules);
    modules
}

/// Every path of two or more segments in some code. `a::{b, c}` gives `a::b` and `a::c`.
fn paths(code: &str) -> Vec<Vec<&str>> {
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let mut paths = Vec::new();
    for word in code.split(|c| !is_in_path(c)).filter(|word| word.contains("::")) {
        let segments: Vec<&str> = word.split("::").filter(|segment| !segment.is_empty()).collect();
        let rest = &code[word.as_ptr() as usize - code.as_ptr() as usize + word.len()..];
        match rest.strip_prefix('{').filter(|_| word.ends_with("::")) {
            Some(group) => paths.extend(
                (group.split(['}', ';']).next().unwrap().split(','))
                    .map(|item| segments.iter().copied().chain(item.trim().split("::")).collect()),
            ),
            None => paths.push(segments),
        }
    }
    paths
}

/// The modules of this crate that a module's code names.
fn imports(module: &Module, modules: &BTreeMap<Module, String>) -> BTreeSet<Module> {
    let resolve = |path: Vec<&str>| {
        let mut target = module.clone();
        for segment in path {
            let child = [&target[..], &[segment.to_owned()]].concat();
            match segment {
                "crate" => target.clear(),
                "super" => drop(target.pop()),
                "self" => {}
                _ if modules.contains_key(&child) => target = child,
                _ => break,
            }
        }
        target
    };
    paths(&modules[module]).into_iter().map(resolve).filter(|to| !to.is_empty() && to != module).collect()
}

/// Each top-level module's row in the table, and the modules and crates that it must not use.
fn layers() -> BTreeMap<String, (usize, Vec<String>)> {
    let page = std::fs::read_to_string(project_path("docs/architecture.md")).unwrap();
    let names = |cell: &str| cell.split('`').skip(1).step_by(2).map(String::from).collect::<Vec<_>>();
    let rows = page.lines().skip_while(|line| !line.starts_with("|---")).skip(1);
    let mut layers = BTreeMap::new();
    for (row, line) in rows.take_while(|line| line.starts_with('|')).enumerate() {
        let cells: Vec<&str> = line.split('|').collect();
        layers.extend(names(cells[1]).into_iter().map(|module| (module, (row, names(cells[3])))));
    }
    layers
}

#[test]
fn each_module_uses_only_what_the_architecture_page_allows() {
    let (modules, layers) = (modules(), layers());
    let in_source: BTreeSet<&String> = modules.keys().map(|module| &module[0]).collect();
    assert_eq!(in_source, layers.keys().collect());
    for (module, code) in &modules {
        let (row, forbidden) = &layers[&module[0]];
        for used in imports(module, &modules) {
            assert!(layers[&used[0]].0 <= *row && !forbidden.contains(&used[0]), "{module:?} uses {used:?}");
        }
        for library in paths(code).iter().filter_map(|path| path.first()) {
            let is_for_the_service = ["tokio", "sqlx"].contains(library) && *row < layers["jobs"].0;
            let is_for_the_commands = *library == "clap" && module[0] != "cli";
            let is_forbidden = forbidden.iter().any(|name| name == library && !layers.contains_key(name));
            assert!(
                !(is_for_the_service || is_for_the_commands || is_forbidden),
                "{module:?} uses {library}"
            );
        }
    }
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    // An import is an edge between the two siblings under which its ends lie. A folder's own file is one of them.
    let (modules, mut edges) = (modules(), BTreeSet::new());
    for from in modules.keys() {
        for to in imports(from, &modules) {
            let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            let sibling = |module: &Module| {
                format!("{}/{}", module[..shared].join("/"), module.get(shared).map_or("mod", String::as_str))
            };
            edges.insert((sibling(from), sibling(&to)));
        }
    }
    assert!(edges.contains(&("pattern/metrics".into(), "pattern/field".into())));
    // An edge into a file that imports nothing, or out of one that nothing imports, is on no circle.
    loop {
        let (importers, imported): (BTreeSet<_>, BTreeSet<_>) = edges.iter().cloned().unzip();
        let before = edges.len();
        edges.retain(|(from, to)| imported.contains(from) && importers.contains(to));
        if edges.len() == before {
            break;
        }
    }
    assert!(edges.is_empty(), "{edges:#?}");
}

#[test]
fn the_mask_solvers_see_the_antenna_only_through_its_response() {
    let is_solver = |module: &Module| matches!(&module[..], [_, mask, part, ..] if mask == "mask" && ["problem", "solvers", "proofs"].contains(&&part[..]));
    let solvers = Vec::from_iter(modules().into_iter().filter(|(module, _)| is_solver(module)));
    assert!(solvers.len() > 20);
    for (module, code) in solvers {
        assert!(code.split(|c: char| !c.is_alphanumeric()).all(|word| word != "Antenna"), "{module:?}");
    }
}
