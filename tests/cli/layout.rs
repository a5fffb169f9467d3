//! Imports run one way, as docs/architecture.md draws them.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::in_repository;

/// Each may use those after it.
const LAYERS: [&str; 12] = [
    "cli",
    "forge",
    "render",
    "editing",
    "apply",
    "provider",
    "subscribers",
    "review",
    "plan",
    "offer",
    "catalog",
    "http",
];

fn source(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// The modules that follow `prefix` in the text, as `prefix::a` or `prefix::{a, b}`.
fn named_after(text: &str, prefix: &str) -> Vec<String> {
    let first_word = |path: &str| {
        path.trim().chars().take_while(|c| c.is_ascii_lowercase() || *c == '_').collect()
    };
    let modules = |rest: &str| match rest.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(',').map(first_word).collect(),
        None => vec![first_word(rest)],
    };
    text.split(prefix).skip(1).flat_map(modules).collect()
}

fn imports(module: &str) -> Vec<String> {
    named_after(&source(&in_repository("src").join(module)), "crate::")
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
    let stripe = ["planner", "kinds", "fields", "resource.rs", "api_model.rs", "import.rs"];
    let zuora = [
        "planner.rs",
        "plans.rs",
        "prices.rs",
        "charge.rs",
        "offers.rs",
        "kinds.rs",
        "api_model.rs",
        "import.rs",
    ];
    let planners = stripe
        .iter()
        .map(|it| format!("provider/stripe/{it}"))
        .chain(zuora.iter().map(|it| format!("provider/zuora/{it}")));
    for path in
        planners.chain(["editing", "subscribers", "review", "plan", "offer"].map(str::to_owned))
    {
        let text = source(&in_repository("src").join(&path));
        for impure in
            ["async ", "::now(", "std::fs", "std::env", "crate::http", "Client", "api::Api"]
        {
            assert!(!text.contains(impure), "{path} has `{impure}`");
        }
    }
}

/// The files and folders of `folder` that the one called `room` names.
fn neighbours(folder: &str, room: &str) -> BTreeSet<String> {
    let base = in_repository("src").join(folder);
    let is_room =
        |name: &String| base.join(name).is_dir() || base.join(format!("{name}.rs")).exists();
    let absolute = format!("crate::{}::", folder.replace('/', "::"));
    // `super` is the folder only in a room's own top file.
    let (top, all) = match base.join(room).is_dir() {
        true => (source(&base.join(room).join("mod.rs")), source(&base.join(room))),
        false => {
            (source(&base.join(format!("{room}.rs"))), source(&base.join(format!("{room}.rs"))))
        }
    };
    let named = named_after(&top, "super::").into_iter().chain(named_after(&all, &absolute));
    named.filter(|name| !name.is_empty() && is_room(name) && name != room).collect()
}

#[test]
fn imports_run_one_way_between_the_rooms() {
    let stripe = [
        "doctor",
        "probes",
        "dependents",
        "subscribers",
        "read",
        "import",
        "api_model",
        "kinds",
        "resource",
        "planner",
        "fields",
        "client",
    ];
    let orders: [(&str, &[&str]); 2] = [
        ("provider/stripe", &stripe),
        ("catalog", &["edit", "json_schema", "writer", "model", "source"]),
    ];
    assert!(neighbours("provider/stripe", "kinds").contains("planner"));
    for (folder, order) in orders {
        for (at, room) in order.iter().enumerate() {
            for used in neighbours(folder, room) {
                assert!(order[at..].contains(&&*used), "{folder}/{room} uses {used}");
            }
        }
    }
    for helper in ["context", "failure", "git", "guards", "interrupt", "output", "progress"] {
        assert!(!neighbours("cli", helper).contains("commands"), "cli/{helper} uses a command");
    }
}

#[test]
fn no_two_kinds_import_one_another() {
    const KINDS: &str = "provider/stripe/kinds";
    let files = std::fs::read_dir(in_repository("src").join(KINDS)).unwrap();
    let names =
        files.map(|file| file.unwrap().file_name().into_string().unwrap().replace(".rs", ""));
    let mut left: Vec<_> = names
        .filter(|name| name != "mod" && !name.contains('.'))
        .map(|name| (neighbours(KINDS, &name), name))
        .collect();
    while let Some(leaf) =
        left.iter().position(|(used, _)| left.iter().all(|(_, name)| !used.contains(name)))
    {
        left.remove(leaf);
    }
    assert!(left.is_empty(), "{left:?}");
}
