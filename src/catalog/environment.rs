//! Environments: one catalog, adjusted for each account that it serves.

use std::collections::HashMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::diagnostic::{Diagnostics, Problem};
use super::fields::{Extras, FieldReader};
use super::node::{Body, Member, Node};
use super::shape::{Dialect, Field, Kind, Shape, Text};
use crate::text::clipped;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Test,
    Live,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Live { "live" } else { "test" })
    }
}

pub const FIELDS: &[Field] = &[
    Field::new("mode", Shape::Choice(&["test", "live"]), "`test` or `live`; the key must agree")
        .required(),
    Field::new("account", Shape::Text(Text::max(255).trimmed()), "the only account allowed"),
];

#[derive(Clone, Debug)]
pub struct Environment {
    pub name: String,
    pub mode: Mode,
    pub account: Option<String>,
}

/// Reads one member of `environments`, and returns the catalog's tree as that one sees it.
pub fn apply(
    member: &Member,
    root: &Node,
    dialect: &Dialect,
    reader: &mut FieldReader,
) -> (Environment, Node) {
    reader.text(&member.name, super::NAME, member.name_at);
    let extras = Extras { names: &["overrides", "omit"], elsewhere: &[] };
    let settings = reader.record(FIELDS, &member.value, member.name_at, extras);
    let environment = Environment {
        name: member.name.to_string(),
        mode: if settings.str("mode") == Some("live") { Mode::Live } else { Mode::Test },
        account: settings.str("account").map(str::to_owned),
    };
    let mut tree = root.clone();
    if let Some(overrides) = member.value.get("overrides") {
        let sections: Vec<_> = dialect.children(None).map(|kind| kind.section).collect();
        let (known, unknown): (Vec<_>, Vec<_>) = (reader.members(overrides).unwrap_or_default())
            .iter()
            .cloned()
            .partition(|section| sections.contains(&&*section.name));
        unknown.iter().for_each(|section| reader.unknown(section, &sections));
        let overrides = Node::map(overrides.at, known);
        refuse_new_entries(&tree, &overrides, dialect, None, reader.found);
        tree = overlay(&tree, &overrides);
    }
    let omitted = member.value.get("omit").and_then(|list| reader.items(list));
    for item in omitted.unwrap_or_default() {
        let Some(path) = reader.scalar(item) else { continue };
        match without(&tree, path, dialect, None) {
            Ok(rest) => tree = rest,
            Err(problem) => reader.found.report(item.at, problem),
        }
    }
    (environment, tree)
}

/// A misspelled key would otherwise declare a new entry and leave the real one unchanged.
fn refuse_new_entries(
    base: &Node,
    overrides: &Node,
    dialect: &Dialect,
    parent: Option<&Kind>,
    found: &mut Diagnostics,
) {
    for kind in dialect.children(parent) {
        let declared = base.get(kind.section).map(Node::members).unwrap_or_default();
        let by_key: HashMap<&str, &Node> = declared.iter().map(|m| (&*m.name, &m.value)).collect();
        let Some(section) = overrides.member(kind.section) else { continue };
        // Null clears a field. On an entry it is more likely a half-written override.
        for blank in section.value.members().iter().chain([section]).filter(|m| m.value.is_null()) {
            let hint = "remove the line; to leave an entry out, list it under `omit`";
            found.report(blank.name_at, Problem::new("this override is empty", hint));
        }
        for entry in section.value.members() {
            match by_key.get(&*entry.name) {
                Some(base) => refuse_new_entries(base, &entry.value, dialect, Some(kind), found),
                None => found.report(entry.name_at, no_such_entry(kind, &entry.name, declared)),
            }
        }
    }
}

fn no_such_entry(kind: &Kind, key: &str, declared: &[Member]) -> Problem {
    let keys: Vec<&str> = declared.iter().map(|member| &*member.name).collect();
    let message = format!("the catalog has no {} `{}` here", kind.name, clipped(key, 80));
    Problem::unknown(message, key, &keys)
}

/// Maps merge member by member; anything else, null included, takes the place of the original.
fn overlay(base: &Node, over: &Node) -> Node {
    let (Body::Map(members), Body::Map(changes)) = (&base.body, &over.body) else {
        return over.clone();
    };
    let mut merged: indexmap::IndexMap<&str, Member> =
        members.iter().map(|member| (&*member.name, member.clone())).collect();
    for change in changes.iter() {
        match merged.get_mut(&*change.name) {
            _ if change.value.is_null() => drop(merged.shift_remove(&*change.name)),
            Some(member) => member.value = overlay(&member.value, &change.value),
            None => drop(merged.insert(&change.name, change.clone())),
        }
    }
    Node::map(base.at, merged.into_values().collect())
}

/// Removes the entry at a path such as `products.pro.prices.pro_trial`.
fn without(
    node: &Node,
    path: &str,
    dialect: &Dialect,
    parent: Option<&Kind>,
) -> Result<Node, Problem> {
    let (section, rest) = path.split_once('.').unwrap_or((path, ""));
    let kind = dialect.children(parent).find(|kind| kind.section == section && !rest.is_empty());
    let kind = kind.ok_or_else(|| {
        let hint = "write the path to an entry, as in `products.pro.prices.pro_trial`";
        Problem::new(format!("`{}` does not lead to an entry", clipped(path, 80)), hint)
    })?;
    let mut entries = node.get(section).map(Node::members).unwrap_or_default().to_vec();
    // Keys may hold dots, so a whole match goes before a prefix.
    if let Some(at) = entries.iter().position(|entry| &*entry.name == rest) {
        entries.remove(at);
    } else {
        let below = |entry: &Member| rest.strip_prefix(&*entry.name)?.strip_prefix('.');
        let inside = entries.iter().enumerate().find_map(|(at, entry)| Some((at, below(entry)?)));
        let key = rest.split('.').next().unwrap_or(rest);
        let (at, deeper) = inside.ok_or_else(|| no_such_entry(kind, key, &entries))?;
        entries[at].value = without(&entries[at].value, deeper, dialect, Some(kind))?;
    }
    let mut members = node.members().to_vec();
    if let Some(member) = members.iter_mut().find(|member| &*member.name == section) {
        member.value = Node::map(member.value.at, entries);
    }
    Ok(Node::map(node.at, members))
}
