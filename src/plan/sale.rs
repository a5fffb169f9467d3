//! What can be bought before and after a plan, whichever actions bring that about.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::change::{CarriedPrice, Change, OffSale};
use super::rehearsal::{Availability, Moment, Rehearsal, Write};
use super::snapshot::{ObjectId, RemoteObject};
use crate::catalog::Address;
use crate::money::Currency;
use crate::text::joined;

/// The objects that stand for a change's entry on either side of the plan.
pub struct Transition<'a> {
    pub before: Option<&'a RemoteObject>,
    pub after: Option<&'a RemoteObject>,
    /// Customers can buy something through it that they could not before.
    pub arrives: bool,
    /// Customers can no longer buy something through it.
    pub leaves: bool,
}

impl<'a> Transition<'a> {
    pub fn new(change: &Change, writes: &[Write], rehearsal: &'a Rehearsal) -> Self {
        let (before, after) =
            (rehearsal.predecessor(change, writes), rehearsal.object_of(&change.address));
        let (was, is) = (
            availability(rehearsal, Moment::Before, before),
            availability(rehearsal, Moment::After, after),
        );
        let (mut arrives, mut leaves) = (is > was, is < was);
        if let Some((old, new)) = before.zip(after)
            && is > Availability::OffSale
        {
            let (had, has) = (
                currencies(rehearsal, Moment::Before, old),
                currencies(rehearsal, Moment::After, new),
            );
            let is_replaced = old.id != new.id;
            // An earlier run may have put it on sale and stopped short of its amounts.
            let is_repriced_in_place = !is_replaced
                && rehearsal.offer(Moment::Before, old) != rehearsal.offer(Moment::After, new);
            arrives |= old.parent != new.parent || !has.is_subset(&had) || is_repriced_in_place;
            leaves |= is_replaced && !had.is_subset(&has);
            let [was_paused, is_paused] = [old, new].map(|it| rehearsal.model.is_paused(it));
            arrives |= was_paused && !is_paused;
            leaves |= is_paused && !was_paused;
        }
        Self { before, after, arrives, leaves }
    }

    pub fn was_on_sale(&self, rehearsal: &Rehearsal) -> bool {
        availability(rehearsal, Moment::Before, self.before) == Availability::OnSale
    }
}

fn availability(
    rehearsal: &Rehearsal,
    moment: Moment,
    object: Option<&RemoteObject>,
) -> Availability {
    object.map_or(Availability::OffSale, |object| rehearsal.availability(moment, object))
}

/// Empty unless the object is a price.
fn currencies(rehearsal: &Rehearsal, moment: Moment, object: &RemoteObject) -> BTreeSet<Currency> {
    let tariffs = rehearsal.offer(moment, object).map(|offer| offer.tariffs).unwrap_or_default();
    tariffs.iter().map(|tariff| tariff.currency).collect()
}

/// Gives each change what stops being on sale because of it, wholly or in a currency. Returns
/// how much was on sale: the catalog's entries, and whatever else the plan takes off sale.
pub fn find_losses(
    changes: &mut [Change],
    transitions: &[Transition],
    rehearsal: &Rehearsal,
) -> usize {
    let mut entries: HashMap<ObjectId, &Address> = HashMap::new();
    for (entry, id) in &rehearsal.ids {
        entries.insert(ObjectId::new(rehearsal.schema.kind(&entry.kind).name, id), entry);
    }
    // An object that a change supersedes counts through that change's entry, and only once.
    let mut changed: HashMap<ObjectId, usize> = HashMap::new();
    for (at, (transition, writes)) in transitions.iter().zip(&rehearsal.writes).enumerate() {
        let written = writes.iter().map(|write| &write.id);
        let own = written.filter(|id| id.kind == changes[at].address.kind).cloned();
        changed
            .extend(own.chain(transition.before.map(RemoteObject::object_id)).map(|id| (id, at)));
    }
    let mut total = 0;
    let mut untouched: HashSet<usize> = HashSet::new();
    for old in rehearsal.schema.kinds.iter().flat_map(|kind| rehearsal.snapshot.of(kind)) {
        let id = old.object_id();
        let own_change = changed.get(&id).copied();
        let is_counted =
            own_change.is_none_or(|at| transitions[at].before.is_some_and(|it| it.id == old.id));
        if !is_counted || rehearsal.availability(Moment::Before, old) != Availability::OnSale {
            continue;
        }
        let new = own_change.map_or(rehearsal.find(Moment::After, &id), |at| transitions[at].after);
        let is_whole = availability(rehearsal, Moment::After, new) != Availability::OnSale;
        let ancestors = rehearsal.ancestors(Moment::Before, old).into_iter();
        let mut causes = own_change
            .into_iter()
            .chain(ancestors.filter_map(|it| changed.get(&it.object_id()).copied()));
        let kept = new.filter(|_| !is_whole).map(|new| currencies(rehearsal, Moment::After, new));
        let kept = kept.unwrap_or_default();
        let lost = &currencies(rehearsal, Moment::Before, old) - &kept;
        let cause =
            if is_whole || (!kept.is_empty() && !lost.is_empty()) { causes.next() } else { None };
        total += usize::from(cause.is_some() || own_change.is_some() || entries.contains_key(&id));
        let Some(at) = cause else { continue };
        let name = match (own_change, entries.get(&id)) {
            (Some(at), _) => changes[at].address.clone(),
            (None, Some(entry)) => (*entry).clone(),
            (None, None) => {
                let known_as = old.key.as_ref().map(|key| format!(" ({key})")).unwrap_or_default();
                Address::new(old.kind, &format!("{}{known_as}", old.id))
            }
        };
        changes[at].off_sale.push(OffSale { name, id, is_whole, currencies: lost });
        untouched.extend(own_change.is_none().then_some(at));
    }
    for at in untouched {
        let change = &mut changes[at];
        let others = change.off_sale.iter().filter(|it| it.is_whole && it.name != change.address);
        let mut others: Vec<_> = others.collect();
        // The account lists them in the order of their creation, which means nothing to a reader.
        others.sort_by_key(|lost| {
            (&lost.name.kind, rehearsal.find(Moment::Before, &lost.id).map(|it| &it.key))
        });
        let others = joined(others.iter().map(|lost| &lost.name), ", ");
        if !others.is_empty() {
            change.notes.push(format!("these stop being on sale with it: {others}"));
        }
    }
    total
}

/// Gives each change the prices that go off sale or come back only because it does.
pub fn find_carried(changes: &mut [Change], transitions: &[Transition], rehearsal: &Rehearsal) {
    let written: HashSet<_> = rehearsal.writes.iter().flatten().map(|write| &write.id).collect();
    let carriers: HashMap<_, _> = (transitions.iter().enumerate())
        .filter(|(_, transition)| transition.arrives || transition.leaves)
        .filter_map(|(at, transition)| Some((transition.before?.object_id(), at)))
        .collect();
    if carriers.is_empty() {
        return;
    }
    for price in rehearsal.schema.kinds.iter().flat_map(|kind| rehearsal.snapshot.of(kind)) {
        let ancestors = rehearsal.ancestors(Moment::Before, price);
        let Some(at) = ancestors.iter().find_map(|it| carriers.get(&it.object_id())) else {
            continue;
        };
        let [was, is] = [Moment::Before, Moment::After]
            .map(|moment| rehearsal.availability(moment, price) > Availability::OffSale);
        let id = price.object_id();
        if was == is || written.contains(&id) {
            continue;
        }
        let moment = if is { Moment::After } else { Moment::Before };
        let name = price.key.clone().unwrap_or_else(|| price.id.clone());
        let pricing = rehearsal.offer(moment, price);
        changes[*at].carried.extend(pricing.map(|pricing| CarriedPrice {
            name,
            id,
            pricing,
            comes_back: is,
        }));
    }
    for change in changes {
        change.carried.sort_by(|a, b| a.name.cmp(&b.name));
        let back = change.carried.iter().filter(|price| price.comes_back);
        let back =
            joined(back.map(|price| format!("{} ({})", price.name, price.pricing.summary())), ", ");
        if !back.is_empty() {
            change.notes.push(format!("these go back on sale with it: {back}"));
        }
    }
}
