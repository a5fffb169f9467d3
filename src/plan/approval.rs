//! What was reviewed, and whether a fresh plan stays inside it.
//!
//! An entry is one item of the catalog, and its object is what the account holds for it.
//!
//! Nothing ever runs from an old plan. Time passes between a review and a write in three ways: the
//! plan is saved to a file, the prompt waits for an answer, or a write's outcome is unknown and the
//! run has to look again. All three are handled alike: read the account, plan again, and keep only
//! what the approved plan already held.
//!
//! The fresh plan may hold *less* than the approved one, because some steps have run. It is stale,
//! and nothing is written, when:
//!
//! 1. a change now has a value, an object or a request that was not approved;
//! 2. something that was to go off sale is still on sale, and no change is left to see to it;
//! 3. an approved step would have to wait for a change that nobody approved.
//!
//! Any other fresh change is unrelated. It is reported and left alone.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use serde::{Deserialize, Deserializer};

use super::change::{Action, Change};
use super::diff::FieldChange;
use super::format::{self, StoredValue, fingerprint};
use super::step::Milestone;
use crate::catalog::{Address, Mode};
use crate::text::{clipped, sha256};

const DIGEST_LENGTH: usize = 12;

/// Whether the object of this kind and id exists, and is not archived, ended or used up.
type Available<'a> = dyn Fn(&str, &str) -> bool + 'a;

/// The part of a change that is approved. It deserialises from a change of the JSON plan, so the
/// names of its members are a stored format.
#[derive(Debug, Deserialize)]
pub struct ApprovedChange {
    kind: String,
    key: String,
    action: String,
    /// The entry's object when the plan was made.
    id: Option<String>,
    /// The old object is removed before the new one is created.
    removes_first: bool,
    fields: Vec<Edit>,
    steps: Vec<ApprovedStep>,
}

#[derive(Debug, PartialEq, Eq, Hash, Deserialize)]
struct Edit {
    path: String,
    before: Json,
    after: Json,
}

#[derive(Debug, Deserialize)]
struct ApprovedStep {
    request: Json,
    /// What the request changes besides the change's fields. No part of the digest.
    #[serde(default)]
    fields: Vec<Edit>,
}

/// A value as compact JSON, which is only ever compared or shown.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Json(String);

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_json::Value::deserialize(deserializer).map(|value| Self(value.to_string()))
    }
}

impl std::fmt::Display for Json {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&if self.0 == "null" { "not set".to_owned() } else { clipped(&self.0, 200) })
    }
}

impl From<&FieldChange> for Edit {
    fn from(field: &FieldChange) -> Self {
        let [before, after] = [&field.before, &field.after]
            .map(|side| Json(format::compact(&side.as_ref().map(StoredValue))));
        Self { path: field.path.clone(), before, after }
    }
}

impl From<&Change> for ApprovedChange {
    fn from(change: &Change) -> Self {
        let steps = change.steps.iter().map(|step| ApprovedStep {
            request: Json(fingerprint(&step.request)),
            fields: step.edits.iter().map(Edit::from).collect(),
        });
        Self {
            kind: change.address.kind.clone(),
            key: change.address.key.clone(),
            action: format::action(change.action).to_owned(),
            id: change.id.clone(),
            removes_first: change.removes_first,
            fields: change.fields.iter().map(Edit::from).collect(),
            steps: steps.collect(),
        }
    }
}

impl ApprovedStep {
    /// The id at the end of the path, if the request sets `active` to false.
    fn deactivated_id(&self) -> Option<String> {
        let request: serde_json::Value = serde_json::from_str(&self.request.0).ok()?;
        let id = request["path"].as_str()?.rsplit('/').next()?;
        (request["body"]["active"] == false).then(|| id.to_owned())
    }
}

impl ApprovedChange {
    /// `removes_first` is left out, as it follows from the requests.
    pub fn hash(&self) -> String {
        let id = self.id.clone().unwrap_or_default();
        let key = format::hashed_key(&self.key, self.removes()).to_owned();
        let edits = self.fields.iter().flat_map(|edit| [&edit.path, &edit.before.0, &edit.after.0]);
        let requests = self.steps.iter().map(|step| &step.request.0);

        sha256([&self.kind, &key, &self.action, &id].into_iter().chain(edits).chain(requests))
    }

    fn is(&self, action: Action) -> bool {
        self.action == format::action(action)
    }

    fn removes(&self) -> bool {
        self.is(Action::Archive) || self.is(Action::Delete)
    }

    fn deactivates(&self, id: &str) -> bool {
        self.steps.iter().filter_map(ApprovedStep::deactivated_id).any(|it| it == id)
    }

    /// Rule 1: how a fresh change for the same entry goes beyond this one. Empty if it does not.
    fn exceeded_by(&self, fresh: &Change) -> Vec<String> {
        // Between the removal and the creation the entry has no object, so the rest of the change
        // looks like a plain creation. Its fields cannot be compared, but its requests still can.
        if self.removes_first && fresh.action == Action::Create {
            return self.unapproved_steps(fresh);
        }
        // Some objects take several steps to make, and what is left of those looks like an edit.
        if self.is(Action::Create)
            && fresh.action != Action::Adopt
            && self.unapproved_steps(fresh).is_empty()
        {
            return Vec::new();
        }
        // An entry can have several objects to archive, and the change shows the first that is
        // left. Each request names its object by id, so the requests alone say what is approved.
        if self.is(Action::Archive)
            && fresh.action == Action::Archive
            && self.id != fresh.id
            && fresh.id.as_ref().is_some_and(|id| self.deactivates(id))
        {
            return self.unapproved_steps(fresh);
        }
        let mut reasons = self.unapproved_edits(fresh);
        match (&self.id, &fresh.id) {
            (Some(id), None) => return vec![format!("{id} is gone")],
            // If steps follow our own creation, they come back as an update, or as an archival
            // for an entry that is declared inactive. Any other action means that someone else
            // made the object.
            (None, Some(id)) if !matches!(fresh.action, Action::Update | Action::Archive) => {
                reasons.insert(0, format!("{id} has appeared"));
            }
            (Some(was), Some(now)) if was != now => {
                // Half way through a replacement the entry already has its new object. That is
                // our own doing only if the new object has the values that were approved.
                let changes_object = self.is(Action::Replace) || self.is(Action::Restore);
                if !changes_object || !reasons.is_empty() {
                    reasons.insert(0, format!("it was {was} and is now {now}"));
                }
            }
            _ => {}
        }
        // A changed value explains more than the request that follows from it.
        if reasons.is_empty() { self.unapproved_steps(fresh) } else { reasons }
    }

    fn unapproved_edits(&self, fresh: &Change) -> Vec<String> {
        let approved: HashSet<_> = self.fields.iter().collect();
        let mut reasons = Vec::new();
        for field in &fresh.fields {
            if field.spellings().any(|it| approved.contains(&Edit::from(&it))) {
                continue;
            }
            let edit = Edit::from(field);
            // The fresh edit's `before` is what the account has now. What it had at the review is
            // the planned `before`, or, if no edit was planned, the value that the catalog wants.
            let planned = self.fields.iter().find(|planned| planned.path == edit.path);
            let was = planned.map_or(&edit.after, |planned| &planned.before);
            reasons.push(format!("{} was {was} and is now {}", edit.path, edit.before));
        }
        reasons
    }

    /// A request names an entry's own object by the entry, so it reads the same before and after
    /// the step that creates it.
    fn unapproved_steps(&self, fresh: &Change) -> Vec<String> {
        let approved: HashSet<_> = self.steps.iter().map(|step| &step.request.0).collect();
        let extra =
            fresh.steps.iter().filter(|step| !approved.contains(&fingerprint(&step.request)));
        let extra = extra.map(|step| format!("it now also takes this step: {}", step.summary));
        // The same request erases more if an amount has been added since.
        let shown = self.steps.iter().flat_map(|step| &step.fields).chain(&self.fields);
        let shown: HashSet<_> = shown.collect();
        let edits = fresh.steps.iter().flat_map(|step| &step.edits);
        let erased = edits.filter(|it| it.erases_an_amount()).map(Edit::from);
        let erased = erased.filter(|edit| !shown.contains(edit));
        extra
            .chain(erased.map(|it| format!("it would now erase {} from {}", it.before, it.path)))
            .collect()
    }

    /// Rule 2. A step that is missing from the fresh plan has usually run. But an edit by hand to
    /// an object's key or marks also makes its step vanish, with the object still on sale.
    fn left_on_sale(&self, fresh: Option<&Change>, available: &Available) -> Vec<String> {
        let fresh_steps = fresh.iter().flat_map(|change| &change.steps);
        let due: HashSet<_> = fresh_steps.map(|step| fingerprint(&step.request)).collect();
        let vanished = self.steps.iter().filter(|step| !due.contains(&step.request.0));
        let mut ids: BTreeSet<_> = vanished.filter_map(ApprovedStep::deactivated_id).collect();
        if fresh.is_none() && self.removes() {
            ids.extend(self.id.clone());
        }
        ids.retain(|id| available(&self.kind, id));
        ids.iter().map(|id| format!("{id} is still on sale, but no longer as this entry")).collect()
    }
}

/// A short name for what will be written, and to which catalog and mode. It leaves out the order
/// of the files, positions, and all that depends on a key's permissions, such as the account's id,
/// so that a read-only key and a write key arrive at the same digest.
pub fn digest(
    catalog: &str,
    provider: &str,
    mode: Option<Mode>,
    change_hashes: impl Iterator<Item = String>,
) -> String {
    let mut hashes: Vec<String> = change_hashes.collect();
    hashes.sort_unstable();
    let mode = mode.map(|mode| mode.to_string()).unwrap_or_default();
    let parts = [catalog, provider, &mode].into_iter().chain(hashes.iter().map(String::as_str));
    sha256(parts)[..DIGEST_LENGTH].to_owned()
}

/// An entry whose object changed after the plan was made.
#[derive(Debug)]
pub struct Stale {
    pub address: Address,
    pub reasons: Vec<String>,
}

/// The approved changes, by entry.
pub struct Approval(IndexMap<Address, ApprovedChange>);

impl FromIterator<ApprovedChange> for Approval {
    fn from_iter<I: IntoIterator<Item = ApprovedChange>>(changes: I) -> Self {
        let mut by_entry = IndexMap::new();
        for change in changes {
            let mut address = Address::new(&change.kind, &change.key);
            // 0.1.0 could give a removal the address of the change before it.
            if by_entry.contains_key(&address) {
                address.key += format::SUPERSEDED;
            }
            by_entry.insert(address, change);
        }
        Self(by_entry)
    }
}

/// A fresh plan's changes, split into the approved and the rest.
pub struct Admitted {
    /// What is left to do of the approved changes.
    pub remaining: Vec<Change>,
    pub unrelated: Vec<Change>,
}

impl Approval {
    pub(super) fn admit(
        &self,
        mut fresh: Vec<Change>,
        available: &Available,
    ) -> Result<Admitted, Vec<Stale>> {
        // Of two objects that go under one key, the second takes the key once the first has gone.
        let removals =
            self.0.iter().filter(|(entry, it)| it.removes() && it.id.as_ref() == Some(&entry.key));
        let removals: HashMap<_, _> =
            removals.map(|(entry, it)| ((&entry.kind, &it.id), entry)).collect();
        for change in fresh.iter_mut().filter(|it| it.is_undeclared) {
            if let Some(entry) =
                removals.get(&(&change.address.kind, &change.id)).map(|it| (*it).clone())
            {
                change.address = entry;
            }
        }
        let (mut remaining, unrelated): (Vec<_>, Vec<_>) =
            fresh.into_iter().partition(|change| self.0.contains_key(&change.address));
        let by_entry: HashMap<_, _> =
            remaining.iter().map(|change| (&change.address, change)).collect();
        let mut stale = Vec::new();
        for (address, approved) in &self.0 {
            let fresh = by_entry.get(address).copied();
            let mut reasons = fresh.map(|fresh| approved.exceeded_by(fresh)).unwrap_or_default();
            reasons.extend(approved.left_on_sale(fresh, available));
            if !reasons.is_empty() {
                stale.push(Stale { address: address.clone(), reasons });
            }
        }
        stale.extend(blockers(&remaining, &unrelated));
        if !stale.is_empty() {
            return Err(stale);
        }
        forget_precautions(&mut remaining);
        Ok(Admitted { remaining, unrelated })
    }
}

/// Rule 3. A milestone is a point in the run that steps wait for, such as "the product is on sale".
/// If an unapproved change has a part in reaching it, running without that change would break the
/// order.
fn blockers(remaining: &[Change], unrelated: &[Change]) -> Vec<Stale> {
    let awaited =
        remaining.iter().flat_map(|change| &change.steps).flat_map(|step| &step.waits_for);
    let needed: HashSet<&Milestone> =
        awaited.filter(|milestone| !milestone.is_precaution).collect();
    let mut stale = Vec::new();
    for change in unrelated {
        let Some(step) =
            change.steps.iter().find(|step| step.reaches.iter().any(|it| needed.contains(it)))
        else {
            continue;
        };
        let mut reasons = Vec::new();
        // The entry matched the catalog when the plan was made, so each difference is new.
        if change.id.is_some() {
            let edits = change.fields.iter().map(Edit::from);
            reasons.extend(
                edits.map(|it| format!("{} was {} and is now {}", it.path, it.after, it.before)),
            );
        }
        reasons
            .push(format!("the plan depends on it, and it now takes this step: {}", step.summary));
        stale.push(Stale { address: change.address.clone(), reasons });
    }
    stale
}

/// A removal waits, as a precaution, for whatever goes on sale anywhere in the plan. An unrelated
/// change is not going to run, so nothing may be left waiting for it.
fn forget_precautions(remaining: &mut [Change]) {
    let steps = remaining.iter().flat_map(|change| &change.steps);
    let reached: HashSet<_> = steps.flat_map(|step| &step.reaches).copied().collect();
    for step in remaining.iter_mut().flat_map(|change| &mut change.steps) {
        step.waits_for.retain(|milestone| reached.contains(milestone));
    }
}

#[cfg(test)]
mod tests;
