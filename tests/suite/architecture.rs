//! Imports point down the layers of docs/architecture.md, and form no cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::*;

const LAYERS: [&[&str]; 11] = [
    &["id"],
    &["diagnostics"],
    &["io"],
    &["media"],
    &["codec"],
    &["plan"],
    &["protect"],
    &["keys"],
    &["mp4", "webm", "ivf", "rtp"],
    &["manifest", "subtitles"],
    &["jobs"],
];

type ModulePath = Vec<String>;

/// The text of each module below `folder`, whose own path is `module`.
fn read_modules(folder: &Path, module: &[String], all: &mut BTreeMap<ModulePath, String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = [module, std::slice::from_ref(&stem)].concat();

        if path.is_dir() && stem != "cli" {
            read_modules(&path, &own, all);
        } else if path.extension().is_some_and(|ending| ending == "rs") && stem != "tests" {
            let is_root = ["mod", "lib", "main"].contains(&stem.as_str());
            all.insert(
                if is_root { module.to_vec() } else { own },
                std::fs::read_to_string(path).unwrap(),
            );
        }
    }
}

/// The whole paths that the statements starting with `keyword` name, if they lie within the crate.
fn used(module: &[String], text: &str, keyword: &str) -> Vec<ModulePath> {
    let mut paths = Vec::new();

    for statement in text.split(&format!("\n{keyword} ")).skip(1) {
        let tree: String = statement
            .split(';')
            .next()
            .unwrap()
            .split_whitespace()
            .collect();
        let (prefix, names) = tree.split_once('{').unwrap_or(("", &tree));

        for name in names.trim_end_matches(['}', ',']).split(',') {
            let mut path = module.to_vec();
            let spelt = format!("{prefix}{name}");
            if !["crate::", "super::", "self::"]
                .iter()
                .any(|start| spelt.starts_with(start))
            {
                continue;
            }

            for part in spelt.split("::") {
                match part {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    "self" => {}
                    _ => path.push(part.into()),
                }
            }
            paths.push(path);
        }
    }
    paths
}

/// The module that defines what `path` names, behind any re-export.
fn definer(modules: &BTreeMap<ModulePath, String>, path: &[String]) -> ModulePath {
    if modules.contains_key(path) {
        return path.to_vec();
    }

    let (name, parent) = path.split_last().unwrap();
    let Some(text) = modules.get(parent) else {
        return definer(modules, parent);
    };
    let exports = [
        used(parent, text, "pub use"),
        used(parent, text, "pub(crate) use"),
        used(parent, text, "pub(super) use"),
    ]
    .concat();

    match exports.iter().find(|export| export.last() == Some(name)) {
        Some(export) => definer(modules, export),
        None => parent.to_vec(),
    }
}

fn imports(root: &str) -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
    let mut modules = BTreeMap::new();
    read_modules(&project(root), &[], &mut modules);

    let imports_of = |module: &ModulePath| {
        used(module, &modules[module], "use")
            .iter()
            .map(|path| definer(&modules, path))
            .collect()
    };
    modules
        .keys()
        .map(|module| (module.clone(), imports_of(module)))
        .collect()
}

#[test]
fn imports_point_down_the_layers() {
    let layer = |module: &ModulePath| {
        LAYERS
            .iter()
            .position(|names| names.contains(&module[0].as_str()))
            .unwrap()
    };
    let mut crossings = 0;

    for (module, imported) in imports("src") {
        for other in imported
            .iter()
            .filter(|other| other.first() != module.first())
        {
            assert!(
                layer(other) < layer(&module),
                "{module:?} imports {other:?}"
            );
            crossings += 1;
        }
    }
    assert!(crossings > 100);
}

#[test]
fn no_import_leads_back_to_its_file() {
    for root in ["src", "src/cli"] {
        let mut left = imports(root);

        // What imports nothing that is left lies on no cycle.
        while let Some((leaf, _)) = left
            .iter()
            .find(|(_, imported)| imported.iter().all(|other| !left.contains_key(other)))
        {
            left.remove(&leaf.clone());
        }
        assert!(left.is_empty(), "on or above a cycle: {:?}", left.keys());
    }
}
