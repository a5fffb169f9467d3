//! Imports run one way, as docs/architecture.md draws them.

use std::path::Path;

use crate::support::in_repository;

/// Each may use those after it.
const LAYERS: [&str; 8] =
    ["cli", "github", "render", "apply", "provider", "plan", "catalog", "http"];

fn source(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// The top-level modules that the files of `module` name, as `crate::a` or `crate::{a, b}`.
fn imports(module: &str) -> Vec<String> {
    let text = source(&in_repository("src").join(module));
    let first_word =
        |path: &str| path.trim().chars().take_while(char::is_ascii_lowercase).collect();
    let modules = |rest: &str| match rest.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(',').map(first_word).collect(),
        None => vec![first_word(rest)],
    };
    text.split("crate::").skip(1).flat_map(modules).collect()
}

#[test]
fn imports_run_down_the_layers() {
    assert!(imports("cli").contains(&"render".to_owned()));
    for (at, layer) in LAYERS.iter().enumerate() {
        for used in imports(layer) {
            let is_above = LAYERS[..at].contains(&&*used) || (used == "emulator" && at > 0);
            assert!(!is_above, "{layer} uses {used}");
        }
    }
}

#[test]
fn the_emulator_shares_no_code_with_the_client() {
    let used = imports("emulator");
    assert!(!used.is_empty() && used.iter().all(|module| module == "emulator"), "{used:?}");
}

#[test]
fn planning_has_no_clock_and_no_io() {
    let text = source(&in_repository("src/plan"));
    for impure in ["async ", "::now(", "std::fs", "std::env", "crate::http"] {
        assert!(!text.contains(impure), "plan/ has `{impure}`");
    }
}
