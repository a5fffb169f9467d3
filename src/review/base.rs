//! What has changed since the base revision, apart from the offers: the guards, and whose doing
//! each change is.

use foldhash::{HashMap, HashSet};

use super::guards::{self, GuardEdit};
use super::hazards::{self, Facts, Hazard};
use super::links::Holders;
use super::{Offers, abandoned, effects};
use crate::catalog::Catalog;
use crate::plan::{Change, Plan, Referrers};

#[derive(Clone, Copy)]
pub struct Base<'a> {
    pub revision: &'a str,
    /// Absent if the revision has none.
    pub catalog: Option<&'a Catalog>,
    /// The plan from the base to this revision, with no account.
    pub edits: &'a Plan,
    /// What applying the base would change in the account.
    pub drift: &'a [Change],
    /// This plan as it would be with the base's `ignore`, if that differs.
    pub unignored: Option<&'a Plan>,
}

/// Why a change is in the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The catalog changed since the base.
    Catalog,
    /// The account departs from what the base already said.
    Drift,
    Both,
}

#[derive(Default)]
pub struct SinceBase {
    pub revision: String,
    /// For each change. Empty when the account was not read.
    pub origins: Vec<Origin>,
    pub guards: Vec<GuardEdit>,
    /// What the base's guards would have stopped, and these do not.
    pub let_through: Vec<Hazard>,
    pub notes: Vec<String>,
}

impl SinceBase {
    pub(super) fn new(base: Base, facts: Facts, referrers: &Referrers, hazards: &[Hazard]) -> Self {
        let (plan, catalog) = (facts.plan, facts.guards);
        let origins = if plan.account.is_some() { origins(base, plan) } else { Vec::new() };
        let (revision, guards, let_through) = (base.revision.to_owned(), Vec::new(), Vec::new());
        let Some(old) = base.catalog else {
            let notes = vec!["the base revision has no catalog at this path".to_owned()];
            return Self { revision, origins, guards, let_through, notes };
        };
        let guards = guards::edits(old, catalog);
        let mut let_through = if guards.is_empty() {
            Vec::new()
        } else {
            under(old, base.unignored, facts, referrers)
        };
        let open: HashSet<_> =
            hazards.iter().filter(|it| !it.allowed).map(|it| (it.name, &it.subject)).collect();
        let_through
            .retain(|hazard| !hazard.allowed && !open.contains(&(hazard.name, &hazard.subject)));
        Self {
            revision,
            origins,
            guards,
            let_through,
            notes: abandoned::notes(old, catalog, base.edits),
        }
    }
}

/// The hazards under another catalog's guards.
fn under(
    guards: &Catalog,
    unignored: Option<&Plan>,
    facts: Facts,
    referrers: &Referrers,
) -> Vec<Hazard> {
    let catalog = facts.guards;
    let other = unignored.map(|plan| (plan, Offers::of(catalog, plan)));
    let (plan, offers) =
        other.as_ref().map_or((facts.plan, facts.offers), |(plan, it)| (*plan, it));
    let effects = &effects::of(catalog, offers, guards.max_increase_percent());
    let holders = &Holders::after(plan, referrers);
    hazards::find(Facts { plan, offers, effects, holders, guards }).hazards
}

fn origins(base: Base, plan: &Plan) -> Vec<Origin> {
    let edited: HashSet<_> = base.edits.changes.iter().map(|change| &change.address).collect();
    let drifted: HashMap<_, _> =
        base.drift.iter().map(|change| (&change.address, change)).collect();
    let origin = |change: &Change| {
        // A difference in a field that this revision does not manage is not undone.
        let is_undone = |drift: &&Change| {
            drift.fields.is_empty()
                || drift
                    .fields
                    .iter()
                    .any(|it| change.fields.iter().any(|ours| ours.is_under(it.split().0)))
        };
        match (edited.contains(&change.address), drifted.get(&change.address)) {
            (false, Some(_)) => Origin::Drift,
            (false, None) if base.catalog.is_none() => Origin::Drift,
            (true, Some(drift)) if is_undone(drift) => Origin::Both,
            _ => Origin::Catalog,
        }
    };
    plan.changes.iter().map(origin).collect()
}
