//! Joins a folder's files into one tree.

use foldhash::HashMap;

use super::diagnostic::{Diagnostics, Problem};
use super::node::{Body, Member, Node};
use super::yaml::defined_twice;

/// Top-level keys that start with this only hold anchors.
pub const SCRATCH_PREFIX: &str = "x-";

/// Sections are joined by key and lists end to end; a setting may be repeated, not contradicted.
pub fn merge(roots: Vec<Node>, found: &mut Diagnostics) -> Node {
    let mut groups: indexmap::IndexMap<&str, Vec<&Member>> = indexmap::IndexMap::new();
    for root in &roots {
        if !root.is_map_or_null() {
            let message = format!("a catalog file is a map, but this is {}", root.describe());
            let hint = "start with `version: 1`; see `pricebook init` for an example";
            found.report(root.at, Problem::new(message, hint));
        }
        for member in root.members().iter().filter(|m| !m.name.starts_with(SCRATCH_PREFIX)) {
            groups.entry(&member.name).or_default().push(member);
        }
    }
    let members = groups.values().map(|group| join(group, found)).collect();
    Node::map(roots.first().map(|root| root.at).unwrap_or_default(), members)
}

fn join(group: &[&Member], found: &mut Diagnostics) -> Member {
    let first = group.iter().find(|member| !member.value.is_null()).unwrap_or(&group[0]);
    if group.len() == 1 {
        return (*first).clone();
    }
    for other in group.iter().filter(|other| !other.value.is_null()) {
        let (ours, theirs) = (&first.value, &other.value);
        if ours.describe() != theirs.describe() || ours.text() != theirs.text() {
            let message = format!("two files disagree on `{}`", first.name);
            let problem = Problem::new(message, "say it once, or the same in each file");
            found.report_repeat(other.name_at, first.name_at, problem);
        }
    }
    let body = match &first.value.body {
        Body::List(_) => Body::List(group.iter().flat_map(|m| m.value.items()).cloned().collect()),
        Body::Map(_) => {
            let mut seen = HashMap::default();
            let mut is_new = |member: &&Member| {
                let first = *seen.entry(member.name.clone()).or_insert(member.name_at);
                if first != member.name_at {
                    found.report_repeat(member.name_at, first, defined_twice(&member.name));
                }
                first == member.name_at
            };
            let all = group.iter().flat_map(|member| member.value.members());
            Body::Map(all.filter(&mut is_new).cloned().collect())
        }
        same => same.clone(),
    };
    Member { value: Node { at: first.value.at, body }, ..(*first).clone() }
}
