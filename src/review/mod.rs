//! What a plan means for customers: a function of the plan and of the offers that it touches. Pure.

mod abandoned;
mod base;
mod blocks;
mod causes;
mod effects;
pub mod guards;
pub mod hazards;
mod links;
mod losses;
mod pairs;
mod remarks;
mod touched;

pub use base::{Base, Origin, SinceBase};
pub use hazards::Hazard;
pub use links::entries_with_new_urls;
pub use pairs::{Basis, Pair};
pub use remarks::{Remarks, lone_rise};
pub use touched::{Touched, field_amounts, retired};

use foldhash::HashMap;

use crate::catalog::{Address, Catalog, Location, Problem};
use crate::offer::compare::Effect;
use crate::plan::{Plan, Referrers, Rollout};

/// The offers that a plan touches, and which of them takes the place of which.
pub struct Offers {
    /// First one for each change, in the plan's order. Then whatever changes with those.
    pub touched: Vec<Touched>,
    pub pairs: Vec<Pair>,
    pub rollouts: Vec<Rollout>,
    /// By a price's id, the entry whose block takes its subscribers.
    pub takers: HashMap<String, Address>,
}

pub struct Review {
    pub offers: Offers,
    /// For each pair.
    pub effects: Vec<Vec<Effect>>,
    /// For each change.
    pub remarks: Vec<Remarks>,
    pub hazards: Vec<Hazard>,
    pub causes: Vec<causes::Cause>,
    /// Where the catalog has a waiver that allows nothing in this plan.
    pub unused_waivers: Vec<Location>,
    /// What validation warned of.
    pub catalog_warnings: Vec<(Location, Problem)>,
    pub since_base: Option<SinceBase>,
}

impl Offers {
    pub fn of(catalog: &Catalog, plan: &Plan) -> Self {
        let rehearsal = &plan.rehearsal;
        let rollouts = if plan.changes.is_empty() {
            Vec::new()
        } else {
            rehearsal.model.rollouts(catalog, rehearsal)
        };
        let touched = touched::find(plan, &rollouts);
        let takers = rollouts.iter().flat_map(|rollout| {
            let prices = rollout.sources.iter().filter_map(|source| source.price.as_ref());
            prices.map(|price| (price.id.clone(), rollout.entry.clone()))
        });
        Self {
            pairs: pairs::find(plan, &touched, &rollouts),
            takers: takers.collect(),
            touched,
            rollouts,
        }
    }
}

impl Review {
    /// `referrers` are the account's links and portals, managed or not.
    pub fn new(catalog: &Catalog, plan: &Plan, referrers: &Referrers, base: Option<Base>) -> Self {
        let offers = Offers::of(catalog, plan);
        let effects = effects::of(catalog, &offers, catalog.max_increase_percent());
        let holders = links::Holders::after(plan, referrers);
        let facts = hazards::Facts {
            plan,
            offers: &offers,
            effects: &effects,
            holders: &holders,
            guards: catalog,
        };
        let hazards::Verdict { hazards, unused_waivers } = hazards::find(facts);
        let warnings = catalog.warnings.findings.iter();
        Self {
            remarks: remarks::of(facts),
            causes: causes::find(catalog, base.and_then(|base| base.catalog), &plan.changes),
            unused_waivers: unused_waivers.iter().map(|waiver| catalog.locate(waiver.at)).collect(),
            catalog_warnings: warnings
                .map(|it| (it.at.location.clone(), it.problem.clone()))
                .collect(),
            since_base: base.map(|base| SinceBase::new(base, facts, referrers, &hazards)),
            hazards,
            offers,
            effects,
        }
    }

    pub fn origin(&self, change: usize) -> Option<Origin> {
        self.since_base.as_ref()?.origins.get(change).copied()
    }
}
