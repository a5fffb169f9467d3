//! Chooses, among the prices that could stand for an entry, the one to keep.

use std::cmp::Reverse;

use crate::catalog::{Entry, Record, Value};
use crate::plan::RemoteObject;
use crate::plan::diff::{self, Effect, FieldChange};
use crate::provider::stripe::kinds::product;
use crate::provider::stripe::planner::Planner;

/// The prices that hold an entry's lookup key or carry its marks.
pub struct Candidates<'a> {
    /// Holder of the lookup key first, then active before archived, then newest first.
    pub all: Vec<&'a RemoteObject>,
    /// What the key stands for today.
    pub current: Option<&'a RemoteObject>,
    /// What it will stand for, unless a new price is needed.
    pub reusable: Option<&'a RemoteObject>,
    pub target: Record,
    /// What turns the reusable price into the target.
    pub edits: Vec<FieldChange>,
}

impl<'a> Candidates<'a> {
    pub fn new(planner: &Planner<'a>, entry: &Entry, candidates: &[&'a RemoteObject]) -> Self {
        let mut all = candidates.to_vec();
        all.sort_by_key(|remote| {
            (!remote.has_key(&entry.key), !remote.is_active(), Reverse(remote.created))
        });
        let standing =
            all.first().copied().filter(|remote| remote.has_key(&entry.key) || remote.is_active());
        // Undeclared values come from the price that we were selling, never from another price that
        // has taken the key. A price of ours that is still on sale keeps its own.
        let ours = || all.iter().copied().filter(|remote| planner.is_marked_as(entry, remote));
        let ours_in_use = ours().find(|remote| remote.has_key(&entry.key) || remote.is_active());
        let target_for = |remote: &RemoteObject| {
            let keeps_its_own = remote.is_active() && planner.is_marked_as(entry, remote);
            target(
                planner,
                entry,
                if keeps_its_own { remote } else { ours_in_use.unwrap_or(remote) },
            )
        };
        let fitting = |remote: &'a RemoteObject| {
            let target = target_for(remote);
            let edits = differences(planner, entry, remote, &target);
            (diff::effect(&edits) == Effect::InPlace).then_some((Some(remote), target, edits))
        };
        // In that order, so that a price in use is never swapped for an equal one.
        let (reusable, target, edits) =
            all.iter().copied().find_map(fitting).unwrap_or_else(|| {
                let inherited =
                    standing.map(|it| target(planner, entry, ours().next().unwrap_or(it)));
                (None, inherited.unwrap_or_else(|| entry.fields.clone()), Vec::new())
            });
        Self { current: standing.or(reusable), reusable, target, edits, all }
    }
}

/// The entry with what it keeps from `source`. Tax behaviour is kept currency by currency,
/// whichever of them is the main one.
fn target(planner: &Planner, entry: &Entry, source: &RemoteObject) -> Record {
    let mut target = planner.target(entry, &source.fields);
    let (old_main, new_main) = (source.fields.str("currency"), entry.fields.str("currency"));
    let Some((old_main, new_main)) = old_main.zip(new_main).filter(|(old, new)| old != new) else {
        return target;
    };
    let old_options = source.fields.record("currency_options");
    if !entry.fields.has("tax_behavior") || !entry.manages("tax_behavior") {
        target.put("tax_behavior", old_options.record(new_main).get("tax_behavior").cloned());
    }
    let mut options = target.record("currency_options").clone();
    // Ignored options may hold what has now become the main currency.
    options.remove(new_main);
    if options.has(old_main) && !options.record(old_main).has("tax_behavior") {
        let mut option = options.record(old_main).clone();
        option.put("tax_behavior", source.fields.get("tax_behavior").cloned());
        options.set(old_main, Value::Map(option));
    }
    target.put("currency_options", (!options.is_empty()).then_some(Value::Map(options)));
    target
}

/// The field differences, and the product, which a price cannot change either.
pub fn differences(
    planner: &Planner,
    entry: &Entry,
    remote: &RemoteObject,
    target: &Record,
) -> Vec<FieldChange> {
    let mut fields = planner.differences(entry.kind, remote, target);
    super::subscribers::ignore_if_recorded(&mut fields, remote, target);
    fields.extend(planner.parent_change(
        entry,
        remote,
        product::id(planner.parent_of(entry)),
        Effect::Replace,
    ));
    fields
}

/// How the price departs from the entry, judged with its own undeclared values.
pub fn differences_from(
    planner: &Planner,
    entry: &Entry,
    remote: &RemoteObject,
) -> Vec<FieldChange> {
    differences(planner, entry, remote, &target(planner, entry, remote))
}

/// Candidates that must not become earlier prices of this key, because `migrate` would then move
/// their subscribers to a price that they never had.
pub fn unrelated<'a>(planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
    let all = planner.candidates(entry);
    let has_holder = all.iter().any(|remote| remote.has_key(&entry.key));
    let has_own =
        all.iter().any(|remote| remote.is_active() && planner.is_marked_as(entry, remote));
    let fits = |remote: &RemoteObject| {
        diff::effect(&differences_from(planner, entry, remote)) == Effect::InPlace
    };
    let is_unrelated = |remote: &&RemoteObject| {
        if planner.is_marked_as(entry, remote)
            || remote.other_owner(&planner.catalog.name).is_some()
        {
            return false;
        }
        if entry.fields.str("adopt") == Some(&remote.id) {
            // With no other price for the key, it is what the entry sells today.
            return has_holder && !remote.has_key(&entry.key) && !fits(remote);
        }
        // It got the key by hand. That is a rename only if nothing else about it differs.
        let was_another_entry =
            remote.key_under(&planner.catalog.name).is_some_and(|key| !key.is_empty());
        was_another_entry && (has_own || !fits(remote))
    };
    all.iter().copied().filter(is_unrelated).collect()
}

/// Whether the lookup key is on a price that will do, so that no archived one could matter.
pub fn is_in_sync(planner: &Planner, entry: &Entry) -> bool {
    let candidates = planner.candidates(entry);
    let Some(holder) = candidates.iter().find(|remote| remote.has_key(&entry.key)) else {
        return false;
    };
    // Under a block, whether a change makes anyone pay more depends on the earlier prices.
    let is_unchanged = || {
        candidates.iter().all(|it| planner.is_marked_as(entry, it))
            && differences_from(planner, entry, holder).is_empty()
    };
    Candidates::new(planner, entry, &[holder]).reusable.is_some()
        && (![&entry.fields, &holder.fields].iter().any(|it| it.has(super::subscribers::NAME))
            || is_unchanged())
}
