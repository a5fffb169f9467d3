//! Environments: one catalog, adjusted for each account that it serves.

use std::fmt;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::field_reader::{Extras, FieldReader};
use super::table::Bearing::Nothing;
use super::table::{self, Field, FieldType, Kind, ProviderSchema, Text};
use crate::catalog::source::diagnostic::{Diagnostics, Problem};
use crate::catalog::source::node::{Body, Member, Node};
use crate::catalog::source::position::Span;
use crate::text::{clipped, closest};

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
    Field::new(
        "mode",
        Nothing,
        FieldType::Choice(&["test", "live"]),
        "`test` or `live`; the key must agree",
    )
    .required(),
    Field::new(
        "account",
        Nothing,
        FieldType::Text(Text::max(255).trimmed()),
        "the only account allowed",
    ),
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
    schema: &ProviderSchema,
    reader: &mut FieldReader,
) -> (Environment, Node) {
    reader.text(&member.name, crate::catalog::NAME, member.name_at);
    let extras = Extras { names: &["overrides", "omit"], elsewhere: &[] };
    let settings = reader.record(FIELDS, &member.value, member.name_at, extras);
    let environment = Environment {
        name: member.name.to_string(),
        mode: if settings.str("mode") == Some("live") { Mode::Live } else { Mode::Test },
        account: settings.str("account").map(str::to_owned),
    };
    let mut tree = root.clone();
    if let Some(overrides) = member.value.get("overrides") {
        let sections: Vec<_> = schema.children(None).map(|kind| kind.section).collect();
        let (known, unknown): (Vec<_>, Vec<_>) = (reader.members(overrides).unwrap_or_default())
            .iter()
            .cloned()
            .partition(|section| sections.contains(&&*section.name));
        unknown.iter().for_each(|section| reader.unknown(section, &sections));
        let overrides = Node::map(overrides.at, known);
        refuse_new_entries(&tree, &overrides, schema, None, reader.found);
        tree = overlay(&tree, &overrides, Place::Entry(schema, None), reader.found);
    }
    let omitted = member.value.get("omit").and_then(|list| reader.items(list));
    let paths = reader.scalars(omitted.unwrap_or_default());
    if !paths.is_empty() {
        tree = without(&tree, &paths, schema, None, reader.found);
    }
    (environment, tree)
}

/// A misspelled key would otherwise declare a new entry and leave the real one unchanged.
fn refuse_new_entries(
    base: &Node,
    overrides: &Node,
    schema: &ProviderSchema,
    parent: Option<&Kind>,
    found: &mut Diagnostics,
) {
    for kind in schema.children(parent) {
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
                Some(base) => refuse_new_entries(base, &entry.value, schema, Some(kind), found),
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

/// What a node of the tree describes, which decides when two names are the same.
#[derive(Clone, Copy)]
enum Place<'a> {
    /// An entry, or with no kind the whole catalog.
    Entry(&'a ProviderSchema, Option<&'static Kind>),
    Section(&'a ProviderSchema, &'static Kind),
    Value(&'static FieldType),
    Unknown,
}

impl Place<'_> {
    fn fields(self) -> &'static [Field] {
        match self {
            Self::Entry(_, Some(kind)) => kind.fields,
            Self::Value(FieldType::Object(fields)) => fields,
            _ => &[],
        }
    }

    fn below(self, name: &str) -> Self {
        let field = || {
            table::find(self.fields(), name).map_or(Self::Unknown, |it| Self::Value(&it.field_type))
        };
        match self {
            Self::Entry(schema, parent) => {
                let kind = schema.children(parent).find(|kind| kind.section == name);
                kind.map_or_else(field, |kind| Self::Section(schema, kind))
            }
            Self::Section(schema, kind) => Self::Entry(schema, Some(kind)),
            Self::Value(FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. }) => {
                Self::Value(of)
            }
            _ => field(),
        }
    }

    /// One spelling for all the names that the reader takes for the same member.
    fn canonical(self, name: &str) -> String {
        match self {
            Self::Value(FieldType::PerCurrency { .. }) => name.trim().to_ascii_lowercase(),
            _ => name.to_owned(),
        }
    }
}

/// Maps merge member by member, and null removes a member. Anything else replaces the original.
fn overlay(base: &Node, over: &Node, place: Place, found: &mut Diagnostics) -> Node {
    let Body::Map(changes) = &over.body else { return over.clone() };
    let mut merged: Vec<_> = base.members().iter().cloned().map(Some).collect();
    let positions: HashMap<_, _> = base
        .members()
        .iter()
        .enumerate()
        .map(|(at, member)| (place.canonical(&member.name), at))
        .collect();
    for change in changes.iter() {
        let position = positions.get(&place.canonical(&change.name)).copied();
        let original = position.and_then(|at| merged[at].take());
        if change.value.is_null() {
            if original.is_none() {
                let known: Vec<_> = base.members().iter().map(|member| &*member.name).collect();
                let hint = closest(&change.name, known)
                    .map_or("remove the line".to_owned(), |it| format!("did you mean `{it}`?"));
                let message = format!(
                    "this override removes nothing: the entry has no `{}` here",
                    clipped(&change.name, 60)
                );
                found.report(change.name_at, Problem::warning(message, hint));
            }
            continue;
        }
        let member = original.unwrap_or_else(|| Member {
            value: Node::map(change.value.at, Vec::new()),
            ..change.clone()
        });
        let value = overlay(&member.value, &change.value, place.below(&change.name), found);
        match position {
            Some(at) => merged[at] = Some(Member { value, ..member }),
            None => merged.push(Some(Member { value, ..member })),
        }
    }
    let at = if matches!(base.body, Body::Map(_)) { base.at } else { over.at };
    Node::map(at, merged.into_iter().flatten().collect())
}

/// Removes the entries at paths such as `products.pro.prices.pro_trial`.
fn without(
    node: &Node,
    paths: &[Written],
    schema: &ProviderSchema,
    parent: Option<&Kind>,
    found: &mut Diagnostics,
) -> Node {
    let mut members = node.members().to_vec();
    let mut astray = paths.to_vec();
    for kind in schema.children(parent) {
        let entries = node.get(kind.section).map(Node::members).unwrap_or_default();
        let keys: HashSet<&str> = entries.iter().map(|entry| &*entry.name).collect();
        let (mut omitted, mut below) = (HashSet::default(), HashMap::<_, Vec<_>>::default());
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
                entry.value = without(&entry.value, paths, schema, Some(kind), found);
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
