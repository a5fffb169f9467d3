//! The plan: one model that is reviewed, rendered, saved and run. Pure: no I/O and no clock.

mod approval;
mod change;
pub mod diff;
mod disclosure;
pub mod format;
mod model;
mod order;
mod parts;
mod refusal;
mod rehearsal;
mod saved;
mod snapshot;
mod state;
mod step;
mod transition;

use std::collections::BTreeMap;
use std::rc::Rc;

use approval::ApprovedChange;
pub use approval::{Approval, Stale};
pub use change::{Action, Change};
pub use diff::FieldChange;
use foldhash::HashSet;
use indexmap::IndexMap;
pub use model::{Announced, ApiModel, Find, Item, Prediction, Rollout, Source, WhoPays};
pub use parts::{is_among, parts_of};
pub use refusal::Attempt;
pub use rehearsal::Rehearsal;
pub use saved::SavedPlan;
pub use snapshot::{Account, Marks, Referrer, Referrers, RemoteObject, Snapshot};
pub use state::State;
pub use step::{Advice, Ids, Method, Milestone, Need, Path, Request, Role, Step, resolved_record};

use crate::catalog::{Address, Catalog, Diagnostics, Report};
use crate::offer::{Availability, ObjectId};
use crate::text::{count, first_few};

/// Of the JSON plan, the saved plan and the drift report.
pub const FORMAT_VERSION: u64 = 1;

/// What a provider's rules make of a catalog and a snapshot.
#[derive(Default)]
pub struct Draft {
    pub changes: Vec<Change>,
    pub ids: Ids,
    pub notes: Vec<String>,
    /// What is said of several entries, by the words that follow their names.
    shared_notes: IndexMap<&'static str, Vec<Address>>,
    pub unmanaged: Vec<Unmanaged>,
    /// Why there can be no plan, at the entries concerned.
    pub conflicts: Diagnostics,
}

impl Draft {
    /// However many entries the words are said of, they make one note.
    pub fn note(&mut self, entry: &Address, words: &'static str) {
        self.shared_notes.entry(words).or_default().push(entry.clone());
    }
}

fn shared_note((words, entries): (&str, Vec<Address>)) -> String {
    match &entries[..] {
        [only] => format!("{only} {words}"),
        all => {
            let number = count(all.len(), &all[0].kind.replace('_', " "));
            format!("each of {number} ({}) {words}", first_few(all.iter().map(|it| &it.key), 5))
        }
    }
}

/// Approval, order and the log of a run all know a change by its address. What is removed can go by
/// an id that is also some entry's key, as when a product is given another `id`.
fn make_addresses_unique(changes: &mut [Change], catalog: &Catalog) {
    let mut taken = HashSet::default();
    for change in changes {
        let is_taken =
            || taken.contains(&change.address) || catalog.entries.get(&change.address).is_some();
        if change.is_undeclared && is_taken() {
            change.address.key += format::SUPERSEDED;
        }
        assert!(taken.insert(change.address.clone()), "{} has one change", change.address);
    }
}

/// Something on sale beside managed objects, which the catalog leaves alone.
#[derive(Clone, Debug)]
pub struct Unmanaged {
    pub object: ObjectId,
    /// The managed entry that it is on.
    pub parent: Address,
    /// Why it cannot be managed, if it cannot.
    pub obstacle: Option<String>,
}

pub struct Plan {
    pub digest: String,
    pub catalog: String,
    pub provider: &'static str,
    pub provider_title: &'static str,
    pub environment: Option<String>,
    /// Absent when two revisions are compared offline.
    pub account: Option<Account>,
    pub emulator: bool,
    pub changes: Vec<Change>,
    pub notes: Vec<String>,
    pub unmanaged: Vec<Unmanaged>,
    /// The account differs from the catalog in ways that this plan leaves out.
    pub is_partial: bool,
    /// The object of each entry that keeps one which exists already.
    pub ids: Ids,
    /// The changes, played against the snapshot that they were planned from.
    pub rehearsal: Rehearsal,
}

impl Plan {
    pub fn new(
        catalog: &Catalog,
        snapshot: Rc<Snapshot>,
        model: &'static dyn ApiModel,
        draft: Draft,
    ) -> Result<Self, Report> {
        let Draft { mut changes, ids, mut notes, shared_notes, unmanaged, conflicts } = draft;
        if conflicts.has_errors() {
            return Err(conflicts.into_report(&catalog.files));
        }
        changes.retain(|change| !change.steps.is_empty());
        make_addresses_unique(&mut changes, catalog);
        changes.sort_by_cached_key(|change| {
            catalog.entries.position(&change.address).unwrap_or(usize::MAX)
        });
        notes.extend(shared_notes.into_iter().map(shared_note).chain(snapshot.notes.clone()));
        let account = snapshot.account.clone();
        let rehearsal = Rehearsal::new(catalog.schema, model, snapshot, &changes, &ids);
        for (change, writes) in changes.iter_mut().zip(&rehearsal.writes) {
            disclosure::disclose(change, writes, &rehearsal);
            change.source =
                catalog.entries.get(&change.address).map(|entry| catalog.locate(entry.at));
            change.fields.shrink_to_fit();
            change.steps.shrink_to_fit();
        }
        let sequence = order::order(&mut changes, &rehearsal);
        // Another revision of the catalog is no account, and what it cannot show is not refused.
        if account.is_some() {
            let refusals = refusal::find(catalog, &changes, &sequence, &rehearsal);
            if refusals.has_errors() {
                return Err(refusals.into_report(&catalog.files));
            }
        }
        let mode = account.as_ref().map(|account| account.mode);
        let hashes = changes.iter().map(|change| ApprovedChange::from(change).hash());
        Ok(Self {
            digest: approval::digest(&catalog.name, catalog.schema.name, mode, hashes),
            catalog: catalog.name.clone(),
            provider: catalog.schema.name,
            provider_title: catalog.schema.title,
            environment: catalog.environment.as_ref().map(|environment| environment.name.clone()),
            account,
            emulator: false,
            changes,
            notes,
            unmanaged,
            is_partial: false,
            ids,
            rehearsal,
        })
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.rehearsal.snapshot
    }

    /// The object that the entry keeps, as it is today.
    pub fn kept(&self, entry: &Address) -> Option<&RemoteObject> {
        self.snapshot().get(self.rehearsal.schema.kind(&entry.kind), self.ids.get(entry)?)
    }

    /// The URL through which the entry sells today, if it keeps it.
    pub fn url_of(&self, entry: &Address) -> Option<String> {
        self.rehearsal.model.published_url(self.kept(entry).filter(|it| it.is_active())?)
    }

    pub fn approval(&self) -> Approval {
        self.changes.iter().map(ApprovedChange::from).collect()
    }

    /// What is left of the approved changes, and the entries that differ besides.
    pub fn restricted_to(self, approval: &Approval) -> Result<(Self, Vec<Address>), Vec<Stale>> {
        let state = self.rehearsal.before();
        let is_available = |kind: &str, id: &str| {
            let kind = state.schema.kinds.iter().find(|it| it.name == kind);
            let object = kind.and_then(|kind| state.snapshot.get(kind, id));
            state.own_availability(object) > Availability::OffSale
        };
        let approval::Admitted { remaining, unrelated } =
            approval.admit(self.changes, &is_available)?;
        let Rehearsal { schema, model, snapshot, .. } = self.rehearsal;
        let rehearsal = Rehearsal::new(schema, model, snapshot, &remaining, &self.ids);
        let unrelated = unrelated.into_iter().map(|change| change.address).collect();
        Ok((Self { changes: remaining, rehearsal, ..self }, unrelated))
    }

    /// `1 to update, 1 to replace`.
    pub fn totals(&self) -> String {
        let mut totals: BTreeMap<Action, usize> = BTreeMap::new();
        self.changes.iter().for_each(|change| *totals.entry(change.action).or_default() += 1);
        crate::text::joined(totals.iter().map(|(action, n)| format!("{n} to {action}")), ", ")
    }
}
