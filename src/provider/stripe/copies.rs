//! An object that was copied with its metadata carries our marks without being ours. Retiring it
//! would take away something that was made for a customer, so the plan stops instead.

use std::collections::HashMap;

use super::fields::{KEY_MARK, OWNER_MARK};
use super::kinds::{RESOURCES, plan, price, product};
use super::planner::Planner;
use super::{price_directives, price_settling};
use crate::catalog::Problem;
use crate::catalog::shape::Kind;
use crate::plan::RemoteObject;
use crate::text::joined;

pub fn refuse(planner: &mut Planner) {
    let (catalog, snapshot) = (planner.catalog, planner.snapshot);
    let marked = |kind: &'static Kind| {
        let objects = snapshot.of(kind).iter();
        objects.filter_map(|object| Some((object.key_under(&catalog.name)?, object)))
    };
    for kind in RESOURCES.iter().map(|resource| resource.kind).filter(|kind| catalog.manages(kind))
    {
        // A copy of a legacy plan has a new id, and so reads as a price.
        let plans = marked(&plan::KIND).filter(|_| kind.name == price::KIND.name);
        let originals: HashMap<_, _> = plans
            .chain(marked(kind))
            .filter(|(key, object)| is_original(planner, kind, key, object))
            .collect();
        for (key, object) in marked(kind).filter(|(_, object)| object.is_active()) {
            let Some(original) = originals.get(key).filter(|it| it.id != object.id) else {
                continue;
            };
            let price_kinds =
                [&price::KIND, &plan::KIND].into_iter().filter(|it| it.parent == Some(kind.name));
            let sold: Vec<_> =
                price_kinds.flat_map(|it| planner.active_children(it, object)).copied().collect();
            if is_copy(planner, kind, key, object, original, &sold) {
                report(planner, kind, key, object, original, &sold);
            }
        }
    }
}

fn is_original(planner: &Planner, kind: &Kind, key: &str, object: &RemoteObject) -> bool {
    match planner.catalog.entries.find(kind, key) {
        Some(entry) if kind.name == product::KIND.name => object.id == product::id(entry),
        _ => bears_key(kind, key, object),
    }
}

fn bears_key(kind: &Kind, key: &str, object: &RemoteObject) -> bool {
    let own =
        object.key.as_deref().filter(|_| object.kind != plan::KIND.name).unwrap_or(&object.id);
    kind.key.canonical(own) == kind.key.canonical(key)
}

/// Two objects also share their marks while one is taking over from the other, and an interrupted
/// run has to be able to finish. `sold` are a product's active prices.
fn is_copy(
    planner: &Planner,
    kind: &Kind,
    key: &str,
    object: &RemoteObject,
    original: &RemoteObject,
    sold: &[&RemoteObject],
) -> bool {
    let entry = planner.entry_of(kind, &object.id);
    if bears_key(kind, key, object) || entry.is_some_and(|entry| entry.key != key) {
        return false;
    }
    let is_ours = |product: &RemoteObject| {
        planner.entry_of(&product::KIND, &product.id).is_some()
            || product.key_under(&planner.catalog.name).is_some()
    };
    if kind.name == price::KIND.name {
        // On one of our own products it cannot be told from what an interrupted revert leaves.
        let product =
            object.parent.as_ref().and_then(|id| planner.snapshot.get(&product::KIND, id));
        let is_elsewhere = original.kind == plan::KIND.name || !product.is_some_and(is_ours);
        let is_named = entry.is_some_and(|entry| price_directives::names(entry, object));
        return object.is_newer_than(original) && is_elsewhere && !is_named;
    }
    if kind.name == product::KIND.name {
        let entry_of = |price: &RemoteObject| planner.entry_of(&price::KIND, &price.id);
        let is_in_use =
            |price: &&RemoteObject| entry_of(price).is_some_and(|entry| price.has_key(&entry.key));
        let has_declared_terms = |price: &&RemoteObject| {
            entry_of(price).is_some_and(|entry| price_settling::has_terms_of(planner, entry, price))
        };
        let is_left_by_a_move = sold.iter().any(is_in_use)
            || (!product::has_generated_id(object) && sold.iter().all(has_declared_terms));
        return object.is_newer_than(original) && !is_left_by_a_move;
    }
    // For every other kind the key is the object's own, fixed name.
    true
}

fn report(
    planner: &mut Planner,
    kind: &Kind,
    key: &str,
    copy: &RemoteObject,
    original: &RemoteObject,
    sold: &[&RemoteObject],
) {
    let entries = &planner.catalog.entries;
    let entry = entries.find(kind, key).or(planner.entry_of(&plan::KIND, &original.id));
    let marked = sold.iter().filter(|price| price.marks.is_some()).map(|price| &price.id);
    let all = joined([&copy.id].into_iter().chain(marked), ", ");
    let name = kind.name.replace('_', " ");
    let problem = Problem::new(
        format!(
            "the {name} {} looks like a copy of {}: both are marked as `{key}`",
            copy.id, original.id
        ),
        format!(
            "to keep the copy, delete `{OWNER_MARK}` and `{KEY_MARK}` from the metadata of {all}; \
             if it is not wanted, remove it in the dashboard"
        ),
    );
    planner.draft.conflicts.report_also(entry.map(|entry| entry.at).unwrap_or_default(), problem);
}
