//! What an export may replace of a file that exists.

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

/// The export goes between two comments. Outside them, it takes only the lines that set its own
/// names.
pub fn shared(text: &str, fresh: &str) -> Shared {
    fn name(line: &str) -> Option<&str> {
        Some(line.split_once('=')?.0.trim().trim_start_matches("export ").trim())
    }
    let (names, lines): (HashSet<_>, Vec<_>) =
        (fresh.lines().filter_map(name).collect(), text.split_inclusive('\n').collect());
    let position = |marker| lines.iter().position(|line| line.trim_end() == marker);
    let block = position(BEGIN).zip(position(END)).map_or(0..0, |(begin, end)| begin..end + 1);
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let mut new = Some(format!("{BEGIN}\n{fresh}{END}\n").replace('\n', newline));
    let (mut earlier, mut merged) = (String::new(), String::new());
    for (at, line) in lines.iter().enumerate() {
        if [BEGIN, END].contains(&line.trim_end()) {
            merged.extend(new.take());
        } else if name(line)
            .is_some_and(|it| names.contains(it) || (block.contains(&at) && has_our_prefix(it)))
        {
            earlier += line;
        } else {
            merged += line;
        }
    }
    if new.is_some() && !merged.ends_with('\n') && !merged.is_empty() {
        merged += newline;
    }
    Shared { earlier, merged: merged + &new.unwrap_or_default() }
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
