//! The plan: one model that is reviewed, rendered, saved and run. Pure: no I/O and no clock.

pub mod abandoned;
mod approval;
mod causes;
mod change;
mod charges;
pub mod diff;
mod disclosure;
mod exposure;
pub mod format;
mod hazard;
mod impact;
mod jump;
mod labels;
mod order;
mod parts;
mod rehearsal;
mod sale;
mod saved;
mod snapshot;
mod step;
mod substitution;
pub mod tariff;

use std::collections::{BTreeMap, HashMap, HashSet};

use approval::ApprovedChange;
pub use approval::{Approval, Stale};
pub use change::{Action, CarriedPrice, Change, Origin, Retired};
pub use charges::{Bill, MoneyChange, Repricing};
pub use diff::FieldChange;
use hazard::Extent;
pub use hazard::{Hazard, short_hash};
pub use impact::{Fate, Holding, Impact};
pub use labels::Discount;
pub use parts::{is_among, parts_of};
use rehearsal::Rehearsal;
pub use rehearsal::{ApiModel, Availability, Destination, Find, Item, Prediction};
use sale::Transition;
pub use saved::SavedPlan;
pub use snapshot::{Account, Marks, ObjectId, Referrer, Referrers, RemoteObject, Snapshot};
pub use step::{Advice, Ids, Method, Milestone, Need, Path, Request, Role, Step, resolved_record};

use crate::catalog::{Address, Catalog, Diagnostics, Location, Problem, Report, Slip};

/// Of the JSON plan, the saved plan and the drift report.
pub const FORMAT_VERSION: u64 = 1;

/// What a provider's rules make of a catalog and a snapshot.
#[derive(Default)]
pub struct Draft {
    pub changes: Vec<Change>,
    pub ids: Ids,
    /// How many active objects the catalog manages today.
    pub owned: usize,
    pub notes: Vec<String>,
    pub unmanaged: Vec<Unmanaged>,
    /// Why there can be no plan, at the entries concerned.
    pub conflicts: Diagnostics,
}

/// Something on sale beside managed objects, which the catalog leaves alone.
#[derive(Clone, Debug)]
pub struct Unmanaged {
    pub kind: &'static str,
    pub id: String,
    /// The managed entry that it is on.
    pub parent: Address,
    pub summary: String,
}

#[derive(Debug)]
pub struct Plan {
    pub digest: String,
    pub catalog: String,
    pub provider: &'static str,
    pub environment: Option<String>,
    /// Absent when two revisions are compared offline.
    pub account: Option<Account>,
    pub emulator: bool,
    /// The git revision that the catalog was compared with.
    pub base: Option<String>,
    pub changes: Vec<Change>,
    pub hazards: Vec<Hazard>,
    pub notes: Vec<String>,
    pub unmanaged: Vec<Unmanaged>,
    pub provider_title: &'static str,
    pub causes: Vec<causes::Cause>,
    pub referrers: Option<Referrers>,
    /// What validation warned of.
    pub catalog_warnings: Vec<(Location, Problem)>,
    /// The account differs from the catalog in ways that this plan leaves out.
    pub is_partial: bool,
    pub ids: Ids,
    /// The URL of each entry that has a working one already.
    pub urls: HashMap<Address, String>,
    /// Notes on what the base revision declared, and this one leaves in the account.
    pub abandoned: Vec<String>,
    extent: Extent,
    available: approval::Available,
}

/// Completes the changes with what their requests turn out to do. Returns how much was on sale.
fn rehearse(
    catalog: &Catalog,
    snapshot: &Snapshot,
    model: &dyn ApiModel,
    changes: &mut [Change],
    ids: &Ids,
) -> usize {
    if changes.is_empty() {
        return 0;
    }
    let rehearsal = Rehearsal::new(catalog.schema, model, snapshot, changes, ids);
    let mut transitions = Vec::new();
    for (change, writes) in changes.iter_mut().zip(&rehearsal.writes) {
        disclosure::disclose(change, writes, &rehearsal);
        let transition = Transition::new(change, writes, &rehearsal);
        exposure::find(change, &transition, writes, &rehearsal);
        let edits =
            writes.iter().filter(|write| write.before.is_some() && write.object().parent.is_none());
        change.edited = edits
            .filter(|write| write.item.is_none())
            .filter_map(|write| write.after.clone())
            .collect();
        transitions.push(transition);
    }
    order::order(changes, &transitions, &rehearsal);
    let on_sale = sale::find_losses(changes, &transitions, &rehearsal);
    sale::find_carried(changes, &transitions, &rehearsal);
    substitution::across_entries(changes, &transitions, &rehearsal, catalog.max_increase_percent());
    substitution::across_coupons(changes, &transitions, &rehearsal);
    labels::add(changes, &transitions, catalog, &rehearsal);
    on_sale
}

/// A slip that only the amounts before the change can show.
pub fn lone_rise(catalog: &Catalog, change: &Change) -> Option<Problem> {
    let entry = catalog.entries.get(&change.address).filter(|_| !change.goes_off_sale())?;
    let currency =
        change.repricing.lone_rise().filter(|currency| !entry.converted.contains(currency))?;
    let message =
        format!("the amount in {currency} rises, while its other currencies stay as they are");
    Slip::LoneCurrency.warning(entry, message, "raise them too")
}

impl Plan {
    pub fn new(
        catalog: &Catalog,
        snapshot: &Snapshot,
        model: &dyn ApiModel,
        draft: Draft,
    ) -> Result<Self, Report> {
        let Draft { mut changes, ids, owned, mut notes, unmanaged, conflicts } = draft;
        if conflicts.has_errors() {
            return Err(conflicts.into_report(&catalog.files));
        }
        changes.retain(|change| !change.steps.is_empty());
        changes.sort_by_cached_key(|change| {
            catalog.entries.position(&change.address).unwrap_or(usize::MAX)
        });
        let on_sale = rehearse(catalog, snapshot, model, &mut changes, &ids);
        let objects = catalog.schema.kinds.iter().flat_map(|kind| snapshot.of(kind));
        let available = objects
            .filter(|object| model.availability(object, snapshot.taken_at) > Availability::OffSale)
            .map(|object| (object.kind.to_owned(), object.id.clone()));
        for change in &mut changes {
            change.source =
                catalog.entries.get(&change.address).map(|entry| catalog.locate(entry.at));
            change.price();
            change.warnings.extend(
                lone_rise(catalog, change).map(|slip| format!("{} ({})", slip.message, slip.hint)),
            );
        }
        notes.extend(snapshot.notes.iter().cloned());
        let urls = ids.iter().filter_map(|(entry, id)| {
            let object =
                snapshot.get(catalog.schema.kind(&entry.kind), id).filter(|it| it.is_active())?;
            model.published_url(object).map(|url| (entry.clone(), url))
        });
        let mode = snapshot.account.as_ref().map(|account| account.mode);
        let hashes = changes.iter().map(|change| ApprovedChange::from(change).hash());
        let mut plan = Self {
            digest: approval::digest(&catalog.name, catalog.schema.name, mode, hashes),
            catalog: catalog.name.clone(),
            provider: catalog.schema.name,
            environment: catalog.environment.as_ref().map(|environment| environment.name.clone()),
            account: snapshot.account.clone(),
            emulator: false,
            base: None,
            causes: causes::find(catalog, &changes),
            referrers: snapshot.referrers.clone(),
            catalog_warnings: catalog
                .warnings
                .findings
                .iter()
                .map(|it| (it.at.location.clone(), it.problem.clone()))
                .collect(),
            changes,
            hazards: Vec::new(),
            notes,
            unmanaged,
            provider_title: catalog.schema.title,
            is_partial: false,
            abandoned: Vec::new(),
            urls: urls.collect(),
            ids,
            extent: Extent { owned, on_sale },
            available: if mode.is_some() { available.collect() } else { HashSet::new() },
        };
        plan.find_hazards(catalog);
        Ok(plan)
    }

    fn find_hazards(&mut self, catalog: &Catalog) {
        self.hazards.clear();
        for hazard in hazard::find(&self.changes, self.extent, catalog.max_increase_percent()) {
            self.add_hazard(catalog, hazard);
        }
    }

    pub fn add_hazard(&mut self, catalog: &Catalog, mut hazard: Hazard) {
        let mut waivers = catalog.waivers.iter();
        hazard.allowed = waivers.any(|it| it.hazard == hazard.name && it.subject == hazard.subject);
        self.hazards.push(hazard);
    }

    /// Says which of the catalog's waivers allow nothing in this plan.
    pub fn note_unused_waivers(&mut self, catalog: &Catalog) {
        for waiver in &catalog.waivers {
            let is_for = |it: &Hazard| it.name == waiver.hazard && it.subject == waiver.subject;
            if !self.hazards.iter().any(is_for) {
                let at = catalog.locate(waiver.at);
                self.notes.push(format!(
                    "the waiver at {at} matches nothing in this plan; delete it once applied"
                ));
            }
        }
    }

    pub fn approval(&self) -> Approval {
        self.changes.iter().map(ApprovedChange::from).collect()
    }

    /// Keeps what is left of the approved changes, and returns the entries that differ besides.
    pub fn restrict_to_approved(
        &mut self,
        approval: &Approval,
        catalog: &Catalog,
    ) -> Result<Vec<Address>, Vec<Stale>> {
        let approval::Admitted { remaining, unrelated } =
            approval.admit(std::mem::take(&mut self.changes), &self.available)?;
        self.changes = remaining;
        self.causes = causes::find(catalog, &self.changes);
        self.find_hazards(catalog);
        Ok(unrelated.into_iter().map(|change| change.address).collect())
    }

    /// Marks each change's origin, given the plan from the base revision to this one.
    pub fn attribute(&mut self, revision: &Plan) {
        self.notes.extend(revision.abandoned.iter().cloned());
        let edited: HashMap<_, _> = revision.changes.iter().map(|it| (&it.address, it)).collect();
        for change in &mut self.changes {
            let is_explained = |edit: &Change| {
                let edited: HashSet<_> =
                    edit.fields.iter().map(|it| (&it.path, &it.before)).collect();
                edit.action == Action::Create
                    || change.fields.iter().all(|it| edited.contains(&(&it.path, &it.before)))
            };
            change.origin = Some(match edited.get(&change.address) {
                None => Origin::Drift,
                Some(edit) if is_explained(edit) => Origin::Catalog,
                Some(_) => Origin::Both,
            });
        }
    }

    /// `1 to update, 1 to replace`.
    pub fn totals(&self) -> String {
        let mut totals: BTreeMap<Action, usize> = BTreeMap::new();
        self.changes.iter().for_each(|change| *totals.entry(change.action).or_default() += 1);
        crate::text::joined(totals.iter().map(|(action, n)| format!("{n} to {action}")), ", ")
    }
}
