//! What an export may replace of a file that exists.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::code::GENERATED;
use super::variable_name;
use crate::catalog::Address;
use crate::catalog::table::ProviderSchema;

const BEGIN: &str = "# Start of what `pricebook export` writes";
const END: &str = "# End of what `pricebook export` writes";
pub(super) const SUFFIXES: [&str; 4] = ["_AMOUNT", "_CURRENCY", "_URL", "_EARLIER_IDS"];

/// Whether the text is an export as code, JSON or CSV.
pub fn is_generated(text: &str) -> bool {
    let text = text.trim_start_matches('\u{feff}');
    let is_json = || {
        let json = text.parse::<serde_json::Value>().unwrap_or_default();
        ["format_version", "catalog", "provider", "prices"]
            .iter()
            .all(|name| json.get(name).is_some())
    };
    text.lines().take(5).any(|line| line.contains(GENERATED))
        || text.starts_with(&crate::render::price_list::COLUMNS[..3].join(","))
        || (text.starts_with('{') && is_json())
}

/// Whether it holds nothing but an earlier export, in any format.
pub fn is_replaceable(text: &str, schema: &ProviderSchema) -> bool {
    is_generated(text) || is_only_variables(text, schema)
}

/// That format has no header, so it is known by its shape: sorted names, each with its companions.
fn is_only_variables(text: &str, schema: &ProviderSchema) -> bool {
    let pairs: Option<Vec<_>> = text.trim_end().lines().map(|line| line.split_once('=')).collect();
    let Some(pairs) = pairs.filter(|it| it.is_sorted_by_key(|pair| pair.0)) else { return false };
    let names: HashSet<_> = pairs.iter().map(|(name, _)| *name).collect();
    let is_ours = |(name, value): &(&str, &str)| {
        let is_of = |kind: &str| name.starts_with(&variable_name(&Address::new(kind, "")));
        let Some(kind) = schema.kinds.iter().find(|kind| is_of(kind.name)) else { return false };
        let base = SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix));
        let has = |suffix: &str| names.contains(&*format!("{}{suffix}", base.unwrap_or(name)));
        let is_an_id =
            value.len() >= 16 && value.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        has("_CURRENCY")
            || (kind.name == "payment_link" && has("") && has("_URL"))
            || (is_an_id && !name.ends_with("_ID"))
            || variable_name(&Address::new(kind.name, value)) == *name
    };
    pairs.iter().all(is_ours)
}

/// A file of variables that is also the user's.
pub struct Shared {
    /// The lines that an export replaces.
    pub earlier: String,
    /// The whole file with the fresh export in it.
    pub merged: String,
}

/// The export goes between two comments. A line elsewhere that sets one of its names only gets a
/// new value, since later lines may refer to it.
pub fn shared(text: &str, fresh: &str) -> Shared {
    let mut wanted: BTreeMap<_, _> =
        fresh.lines().filter_map(|line| line.split_once('=')).collect();
    let (lines, values) = (statements(text), wanted.clone());
    let position = |marker| lines.iter().position(|line| line.trim_end() == marker);
    let block = position(BEGIN).zip(position(END)).map_or(0..0, |(begin, end)| begin..end + 1);
    let (mut earlier, mut merged, mut place) = (BTreeSet::new(), String::new(), None);
    for (at, line) in lines.iter().enumerate() {
        let (lead, rest) = line.split_once('=').unwrap_or_default();
        let name = lead.trim().trim_start_matches("export ").trim();
        let (value, tail) = rest.split_at(rest.find(" #").unwrap_or(rest.trim_end().len()));
        if [BEGIN, END].contains(&line.trim_end()) {
            place.get_or_insert(merged.len());
        } else if block.contains(&at) && has_our_prefix(name) {
            earlier.insert((name, value));
        } else if let Some(new) = values.get(name) {
            earlier.insert((name, value));
            wanted.remove(name);
            merged += &format!("{lead}={new}{tail}");
        } else {
            merged += line;
        }
    }
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    if place.is_none() && !merged.ends_with('\n') && !merged.is_empty() {
        merged += newline;
    }
    let line = |(name, value): (&str, &str)| format!("{name}={value}\n");
    let block = format!("{BEGIN}\n{}{END}\n", wanted.into_iter().map(line).collect::<String>());
    merged.insert_str(place.unwrap_or(merged.len()), &block.replace('\n', newline));
    Shared { earlier: earlier.into_iter().map(line).collect(), merged }
}

/// Lines, except that a value in quotes can go on over several.
fn statements(mut text: &str) -> Vec<&str> {
    let mut all = Vec::new();
    while !text.is_empty() {
        let end_after =
            |at: usize| text[at..].find('\n').map_or(text.len(), |found| at + found + 1);
        let line = &text[..end_after(0)];
        let closing = || {
            let start = line.find('=').filter(|_| !line.trim_start().starts_with('#'))? + 1;
            let quote = text[start..].chars().next().filter(|it| "\"'`".contains(*it))?;
            let mut quotes = text[start..].match_indices(quote).skip(1).map(|(at, _)| start + at);
            quotes.find(|at| quote != '"' || !text[..*at].ends_with('\\'))
        };
        let (statement, rest) = text.split_at(end_after(closing().unwrap_or_default()));
        all.push(statement);
        text = rest;
    }
    all
}

/// Someone may have added a line of their own between the comments.
fn has_our_prefix(name: &str) -> bool {
    let mut kinds = crate::provider::schemas().into_iter().flat_map(|schema| &schema.kinds);
    kinds.any(|kind| name.starts_with(&variable_name(&Address::new(kind.name, ""))))
}

/// Whether it is a file of variables that an export shares.
pub fn has_block(text: &str) -> bool {
    text.lines().any(|line| line.trim_end() == BEGIN)
}
