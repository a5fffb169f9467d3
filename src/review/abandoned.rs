//! What an edit stops declaring without removing. The account keeps all of it, so the plan has no
//! change to show, although the diff that a reviewer reads looks like a removal.

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};

use crate::catalog::table::Kind;
use crate::catalog::{Catalog, Entry};
use crate::plan::{Plan, diff};
use crate::text::joined;

/// `plan` leads from `base` to `catalog`.
pub fn notes(base: &Catalog, catalog: &Catalog, plan: &Plan) -> Vec<String> {
    let provider = base.schema.title;
    if base.schema.name != catalog.schema.name {
        return vec![format!(
            "the base revision was for {provider}; all that it made there stays, and is no \
             longer managed"
        )];
    }
    let changed: HashMap<_, _> =
        plan.changes.iter().map(|change| (&change.address, change)).collect();
    let shown: HashSet<_> = plan
        .changes
        .iter()
        .flat_map(|change| change.fields.iter().map(|it| (&change.address, &*it.path)))
        .collect();
    // A product keeps its id when its key is renamed.
    let kept_ids: HashSet<_> = plan.ids.values().map(String::as_str).collect();
    let mut left: IndexMap<&str, (&Kind, Vec<&Entry>)> = IndexMap::new();
    let mut notes = Vec::new();
    for old in base.entries.iter() {
        let Some(new) = catalog.entries.get(&old.address) else {
            let top =
                std::iter::successors(Some(old), |entry| base.entries.parent_of(entry)).last();
            let top = top.expect("the chain starts with the entry itself");
            let is_left = !catalog.manages(old.kind)
                || (catalog.entries.get(&top.address).is_none()
                    && !changed.contains_key(&top.address)
                    && !changed.contains_key(&old.address));
            if is_left
                && old.fields.is_active()
                && !kept_ids.contains(old.fields.str("id").unwrap_or(&old.key))
            {
                left.entry(top.kind.name).or_insert((top.kind, Vec::new())).1.push(old);
            }
            continue;
        };
        if old.fields == new.fields {
            continue;
        }
        // A line that is gone from the entry, with no change to go with it, keeps its value.
        let target = diff::target(new, &old.fields, catalog.schema.declared_only);
        let kept = diff::diff(new.kind.fields, &target, &new.fields);
        let kept = kept
            .iter()
            .filter(|it| it.before.is_some() && !shown.contains(&(&new.address, &*it.path)));
        let paths: IndexSet<_> = kept.map(|field| format!("`{}`", field.path)).collect();
        let is_recreated = changed.get(&new.address).is_some_and(|change| change.removes_first);
        let keeps_nothing = catalog.schema.declared_only && is_recreated;
        if !paths.is_empty() && !keeps_nothing {
            notes.push(format!(
                "{} no longer manages {}; {provider} keeps what is there. To change it, \
                 write the value that you want",
                new.address,
                joined(paths, ", ")
            ));
        }
    }
    for (kind, entries) in left.values() {
        let (names, section) =
            (joined(entries.iter().map(|entry| &entry.address), ", "), kind.section);
        let way = match catalog.manages(kind) {
            false => format!(
                "The `{section}` section is gone; write `{section}: {{}}` to remove what it can"
            ),
            true if kind.fields.iter().any(|field| field.name == "active") => {
                "Keep the entry, with `active: false`, to end it".to_owned()
            }
            true => "Keep the entry, with an `end_date`, to end it".to_owned(),
        };
        notes.push(format!("no longer managed, and still working in {provider}: {names}. {way}"));
    }
    notes
}
