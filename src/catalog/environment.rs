//! Environments: one catalog, adjusted for each account that it serves.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::diagnostic::{Diagnostics, Problem};
use super::fields::{Extras, FieldReader};
use super::node::{Body, Member, Node};
use super::shape::{Dialect, Field, Kind, Shape, Text};
use super::source::Span;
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
    let paths = reader.scalars(omitted.unwrap_or_default());
    if !paths.is_empty() {
        tree = without(&tree, &paths, dialect, None, reader.found);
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
                None => no_such_entry(kind, (&entry.name, entry.name_at), declared, found),
            }
        }
    }
}

/// Something written, and where.
type Written<'a> = (&'a str, Span);

fn no_such_entry(kind: &Kind, (key, at): Written, declared: &[Member], found: &mut Diagnostics) {
    if !found.is_flooded() {
        let keys: Vec<&str> = declared.iter().map(|member| &*member.name).collect();
        let message = format!("the catalog has no {} `{}` here", kind.name, clipped(key, 80));
        found.report(at, Problem::unknown(message, key, &keys));
    }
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
            Some(member) => member.value = overlay(&member.value, &change.value),
            None => drop(merged.insert(&change.name, change.clone())),
        }
    }
    let cleared: HashSet<_> =
        changes.iter().filter(|it| it.value.is_null()).map(|it| &it.name).collect();
    Node::map(base.at, merged.into_values().filter(|it| !cleared.contains(&it.name)).collect())
}

/// Removes the entries at paths such as `products.pro.prices.pro_trial`.
fn without(
    node: &Node,
    paths: &[Written],
    dialect: &Dialect,
    parent: Option<&Kind>,
    found: &mut Diagnostics,
) -> Node {
    let mut members = node.members().to_vec();
    let mut astray = paths.to_vec();
    for kind in dialect.children(parent) {
        let entries = node.get(kind.section).map(Node::members).unwrap_or_default();
        let keys: HashSet<&str> = entries.iter().map(|entry| &*entry.name).collect();
        let (mut omitted, mut below) = (HashSet::new(), HashMap::<_, Vec<_>>::new());
        astray.retain(|&(path, at)| {
            let rest = path.strip_prefix(kind.section).and_then(|rest| rest.strip_prefix('.'));
            let Some(rest) = rest.filter(|rest| !rest.is_empty()) else { return true };
            // Keys may hold dots, so a whole match goes before a prefix.
            let mut dots = rest.match_indices('.').map(|(dot, _)| dot).take(kind.key.text.max);
            if keys.contains(rest) {
                omitted.insert(rest);
            } else if let Some(dot) = dots.find(|dot| keys.contains(&rest[..*dot])) {
                below.entry(&rest[..dot]).or_default().push((&rest[dot + 1..], at));
            } else {
                no_such_entry(kind, (rest.split('.').next().unwrap_or(rest), at), entries, found);
            }
            false
        });
        let mut kept: Vec<_> =
            entries.iter().filter(|it| !omitted.contains(&*it.name)).cloned().collect();
        for entry in &mut kept {
            if let Some(paths) = below.get(&*entry.name) {
                entry.value = without(&entry.value, paths, dialect, Some(kind), found);
            }
        }
        if let Some(section) = members.iter_mut().find(|member| &*member.name == kind.section) {
            section.value = Node::map(section.value.at, kept);
        }
    }
    for (path, at) in astray {
        let hint = "write the path to an entry, as in `products.pro.prices.pro_trial`";
        found.report(
            at,
            Problem::new(format!("`{}` does not lead to an entry", clipped(path, 80)), hint),
        );
    }
    Node::map(node.at, members)
}
