//! What was reviewed, and whether a fresh plan stays inside it.
//!
//! Nothing ever runs from an old plan. A saved plan, a slow answer at the prompt and a write
//! with an unknown outcome are all handled alike: read again, plan again, and go on only with
//! what the approved plan already held.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Deserializer};

use super::change::{Action, Change};
use super::diff::FieldChange;
use super::step::Milestone;
use crate::catalog::{Address, Mode};
use crate::text::{clipped, sha256};

const DIGEST_LENGTH: usize = 12;

/// The part of a change that is approved. Deserialises from a change of the JSON plan.
#[derive(Debug, Deserialize)]
pub struct Approved {
    kind: String,
    key: String,
    action: Action,
    id: Option<String>,
    removes_first: bool,
    fields: Vec<Edit>,
    steps: Vec<Write>,
}

#[derive(Debug, PartialEq, Eq, Hash, Deserialize)]
struct Edit {
    path: String,
    before: Json,
    after: Json,
}

#[derive(Debug, Deserialize)]
struct Write {
    request: Json,
}

impl Write {
    /// The last part of the path, if the request sets `active` to false.
    fn deactivated_id(&self) -> Option<String> {
        let request: serde_json::Value = serde_json::from_str(&self.request.0).ok()?;
        let id = request["path"].as_str()?.rsplit('/').next()?;
        (request["body"]["active"] == false).then(|| id.to_owned())
    }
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
        let json = |side| Json(serde_json::to_string(side).unwrap_or_default());
        Self { path: field.path.clone(), before: json(&field.before), after: json(&field.after) }
    }
}

impl From<&Change> for Approved {
    fn from(change: &Change) -> Self {
        let steps =
            change.steps.iter().map(|step| Write { request: Json(step.request.fingerprint()) });
        Self {
            kind: change.address.kind.clone(),
            key: change.address.key.clone(),
            action: change.action,
            id: change.id.clone(),
            removes_first: change.removes_first,
            fields: change.fields.iter().map(Edit::from).collect(),
            steps: steps.collect(),
        }
    }
}

impl Approved {
    pub fn hash(&self) -> String {
        let (action, id) = (self.action.to_string(), self.id.clone().unwrap_or_default());
        let edits = self.fields.iter().flat_map(|edit| [&edit.path, &edit.before.0, &edit.after.0]);
        let writes = self.steps.iter().map(|write| &write.request.0);
        sha256([&self.kind, &self.key, &action, &id].into_iter().chain(edits).chain(writes))
    }

    /// How a fresh change for the same entry goes beyond this one; empty if it does not.
    fn exceeded_by(&self, fresh: &Change) -> Vec<String> {
        let mut reasons = Vec::new();
        let is_half_replaced = self.removes_first && fresh.action == Action::Create;
        match (&self.id, &fresh.id) {
            (Some(id), None) if !is_half_replaced => return vec![format!("{id} is gone")],
            (None, Some(id))
                if fresh.action != Action::Update && fresh.action != Action::Archive =>
            {
                reasons.push(format!("{id} has appeared"));
            }
            _ => {}
        }
        let approved: HashSet<_> = self.fields.iter().collect();
        for edit in fresh.fields.iter().filter(|_| !is_half_replaced).map(Edit::from) {
            if !approved.contains(&edit) && !self.leads_to(&edit) {
                let planned = self.fields.iter().find(|planned| planned.path == edit.path);
                let was = planned.map_or(&edit.after, |planned| &planned.before);
                reasons.push(format!("{} was {was} and is now {}", edit.path, edit.before));
            }
        }
        if let (Some(was), Some(now)) = (&self.id, &fresh.id) {
            let moves_on = matches!(self.action, Action::Replace | Action::Restore);
            if was != now && !(moves_on && reasons.is_empty()) {
                reasons.insert(0, format!("it was {was} and is now {now}"));
            }
        }
        if reasons.is_empty() {
            let approved: HashSet<_> = self.steps.iter().map(|write| &write.request.0).collect();
            let extra =
                fresh.steps.iter().filter(|step| !approved.contains(&step.request.fingerprint()));
            reasons
                .extend(extra.map(|step| format!("it now also takes this step: {}", step.summary)));
        }
        reasons
    }

    /// What this change was to take off sale, though `fresh` no longer does and it is not done.
    /// That happens when an edit by hand hides the object from its entry.
    fn left_undone(&self, fresh: Option<&Change>, available: &HashSet<Address>) -> Vec<String> {
        let due: HashSet<_> = fresh
            .iter()
            .flat_map(|change| &change.steps)
            .map(|it| it.request.fingerprint())
            .collect();
        let dropped = self.steps.iter().filter(|write| !due.contains(&write.request.0));
        let mut ids: BTreeSet<_> = dropped.filter_map(Write::deactivated_id).collect();
        if self.action.removes() && fresh.is_none() {
            ids.extend(self.id.clone());
        }
        ids.retain(|id| available.contains(&Address::new(&self.kind, id)));
        ids.iter().map(|id| format!("{id} is still on sale, but no longer as this entry")).collect()
    }

    /// An object that can only be created active is deactivated by a second step.
    fn leads_to(&self, edit: &Edit) -> bool {
        let is_planned = |planned: &Edit| planned.path == edit.path && planned.after == edit.after;
        self.action == Action::Create && edit.path == "active" && self.fields.iter().any(is_planned)
    }
}

/// Covers what will be written, and to which catalog and mode. It leaves out the order of the
/// files, positions, and all that depends on a key's permissions, such as the account's id.
pub fn digest(
    catalog: &str,
    provider: &str,
    mode: Option<Mode>,
    changes: impl Iterator<Item = String>,
) -> String {
    let mut hashes: Vec<String> = changes.collect();
    hashes.sort_unstable();
    let mode = mode.map(|mode| mode.to_string()).unwrap_or_default();
    let parts = [catalog, provider, &mode].into_iter().chain(hashes.iter().map(String::as_str));
    sha256(parts)[..DIGEST_LENGTH].to_owned()
}

/// An entry whose object changed after the plan was made.
#[derive(Debug)]
pub struct Stale {
    pub address: Address,
    pub how: Vec<String>,
}

pub struct Approval(indexmap::IndexMap<Address, Approved>);

impl FromIterator<Approved> for Approval {
    fn from_iter<I: IntoIterator<Item = Approved>>(changes: I) -> Self {
        Self(changes.into_iter().map(|it| (Address::new(&it.kind, &it.key), it)).collect())
    }
}

impl Approval {
    /// Splits fresh changes into what is left of the approved ones, and unrelated ones.
    pub(super) fn admit(
        &self,
        fresh: Vec<Change>,
        available: &HashSet<Address>,
    ) -> Result<[Vec<Change>; 2], Vec<Stale>> {
        let (mut left, unrelated): (Vec<_>, Vec<_>) =
            fresh.into_iter().partition(|change| self.0.contains_key(&change.address));
        let awaited = left.iter().flat_map(|change| &change.steps).flat_map(|step| &step.waits_for);
        let needed: HashSet<&Milestone> = awaited.filter(|it| !it.is_precaution).collect();
        let by_entry: HashMap<_, _> = left.iter().map(|change| (&change.address, change)).collect();
        let exceeding = self.0.iter().filter_map(|(address, approved)| {
            let fresh = by_entry.get(address).copied();
            let mut how = fresh.map(|fresh| approved.exceeded_by(fresh)).unwrap_or_default();
            how.extend(approved.left_undone(fresh, available));
            (!how.is_empty()).then(|| Stale { address: address.clone(), how })
        });
        let in_the_way = unrelated.iter().filter_map(|change| {
            let step = change
                .steps
                .iter()
                .find(|step| step.reaches.iter().any(|it| needed.contains(it)))?;
            let edits = change.fields.iter().filter(|_| change.id.is_some()).map(Edit::from);
            let edits =
                edits.map(|it| format!("{} was {} and is now {}", it.path, it.after, it.before));
            let need =
                format!("the plan depends on it, and it now takes this step: {}", step.summary);
            Some(Stale { address: change.address.clone(), how: edits.chain([need]).collect() })
        });
        let stale: Vec<_> = exceeding.chain(in_the_way).collect();
        if !stale.is_empty() {
            return Err(stale);
        }
        // Only precautions can have lost their steps here; any other wait made the plan stale.
        let steps = left.iter().flat_map(|change| &change.steps);
        let reached: HashSet<_> = steps.flat_map(|step| &step.reaches).copied().collect();
        for step in left.iter_mut().flat_map(|change| &mut change.steps) {
            step.waits_for.retain(|milestone| reached.contains(milestone));
        }
        Ok([left, unrelated])
    }
}
