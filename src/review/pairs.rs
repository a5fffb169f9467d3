//! Pairs each offer after the plan with those whose customers it takes over.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use jiff::civil::Date;

use super::touched::{Reason, Touched};
use crate::money::Currency;
use crate::offer::pairing::{self, Candidate};
use crate::offer::{Availability, Charge, Item, ObjectId, Offer, Role, Terms};
use crate::plan::{Plan, RemoteObject, Rollout};

pub struct Pair {
    pub before: Rc<Offer>,
    pub after: Rc<Offer>,
    /// The position of `after` among what is touched.
    pub to: usize,
    pub basis: Basis,
    pub currencies: Vec<Currency>,
    /// It is a bundle that only follows its prices, whose own pairs show all that there is to show.
    pub only_follows: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Basis {
    /// They stand for one entry.
    Key,
    /// `before` had the key too: it was moved there by hand, or the entry was removed and is back.
    FormerKey,
    /// What is at this position among the touched leaves as `after` arrives.
    Successor(usize),
    /// A block moves the subscribers of `before`, which is known by this key or id.
    Move { source: String, move_on: Date },
}

impl Pair {
    /// In all the currencies that both have.
    fn new(before: Rc<Offer>, after: Rc<Offer>, to: usize, basis: Basis) -> Self {
        let (had, mut currencies) = (before.currencies(), after.currencies());
        // A plan with no price left is sold for nothing, wherever it was sold.
        if currencies.is_empty() && after.bundle().is_some() {
            currencies = had.clone();
        }
        currencies.retain(|currency| had.contains(currency));
        Self { before, after, to, basis, currencies, only_follows: false }
    }
}

pub fn find(plan: &Plan, touched: &[Touched], rollouts: &[Rollout]) -> Vec<Pair> {
    let mut pairs = by_key(plan, touched);
    let mut successors =
        Successors { plan, touched, plans: HashMap::default(), found: IndexMap::new() };
    // Which plans are paired decides which of their prices can be.
    successors.pair(|role| !matches!(role, Role::PlanPrice | Role::Code));
    successors.pair(|role| role == Role::PlanPrice);
    pairs.extend(successors.found.into_iter().map(|((from, to), currencies)| {
        let offers = touched[from].old_offer().zip(touched[to].new_offer());
        let (before, after) = offers.expect("only offers are paired");
        let mut pair = Pair::new(before.clone(), after.clone(), to, Basis::Successor(from));
        pair.currencies.retain(|currency| currencies.contains(&Some(*currency)));
        pair
    }));
    let moves = moves(plan, touched, rollouts, &pairs);
    pairs.extend(moves);
    pairs.sort_by_key(|pair| pair.to);
    mark_followers(&mut pairs);
    pairs
}

fn mark_followers(pairs: &mut [Pair]) {
    if pairs.iter().all(|pair| pair.after.bundle().is_none()) {
        return;
    }
    let prices = pairs.iter().filter(|pair| matches!(pair.basis, Basis::Key | Basis::Successor(_)));
    let paired: HashSet<_> =
        prices.map(|it| (it.before.object.clone(), it.after.object.clone())).collect();
    for pair in pairs {
        let Some((old, new)) = pair.before.bundle().zip(pair.after.bundle()) else { continue };
        let follows = |(old, new): (&Item, &Item)| {
            let objects = (old.offer.object.clone(), new.offer.object.clone());
            old.quantity == new.quantity && (objects.0 == objects.1 || paired.contains(&objects))
        };
        // The total of several prices is news, even where each is shown.
        pair.only_follows = (old.items.len(), old.trial_days) == (new.items.len(), new.trial_days)
            && (pair.after.role != Role::Plan || new.items.len() == 1)
            && old.items.iter().zip(&new.items).all(follows);
    }
}

fn by_key(plan: &Plan, touched: &[Touched]) -> Vec<Pair> {
    let (rehearsal, before) = (&plan.rehearsal, plan.rehearsal.before());
    let off_sale = OnceCell::new();
    let mut pairs = Vec::new();
    for (to, entry) in touched.iter().enumerate() {
        let Some(after) = entry.new_offer() else { continue };
        // A price that is off sale can come back with no further edit to its terms. Whatever is
        // made of other offers is compared when it does.
        let is_off_sale = after.days.availability(before.today()) == Availability::OffSale;
        if is_off_sale && (after.bundle().is_some() || after.role == Role::Code) {
            continue;
        }
        pairs.extend(
            entry.old_offer().map(|old| Pair::new(old.clone(), after.clone(), to, Basis::Key)),
        );
        let Reason::Changed(at) = entry.reason else { continue };
        let change = &plan.changes[at];
        let holder = rehearsal.writes[at].iter().find_map(|write| rehearsal.loses_key(write));
        let named = || before.find(&ObjectId::new(after.object.kind, change.id.as_ref()?));
        let removed = || {
            let index = off_sale.get_or_init(|| latest_off_sale(plan));
            index
                .get(&(after.object.kind, &*change.address.key))
                .copied()
                .filter(|_| entry.before.is_none())
        };
        let is_compared = |object: &RemoteObject| {
            entry.before.as_ref().is_some_and(|it| it.object.id == object.id)
        };
        let former = holder.or_else(named).or_else(removed).filter(|object| !is_compared(object));
        let former = former.and_then(|object| before.offer(object)).map(Rc::new);
        pairs.extend(former.map(|old| Pair::new(old, after.clone(), to, Basis::FormerKey)));
    }
    pairs
}

/// The newest object that is off sale under each of the catalog's keys.
fn latest_off_sale(plan: &Plan) -> HashMap<(&'static str, &str), &RemoteObject> {
    let mut latest: HashMap<_, &RemoteObject> = HashMap::default();
    for object in plan.snapshot().objects().iter().filter(|object| !object.is_active()) {
        let Some(key) = object.key_under(&plan.catalog) else { continue };
        let known = latest.entry((object.kind, key)).or_insert(object);
        if object.is_newer_than(known) {
            *known = object;
        }
    }
    latest
}

struct Successors<'a> {
    plan: &'a Plan,
    touched: &'a [Touched],
    /// The id of the plan that each arriving plan succeeds, in a currency and in any.
    plans: HashMap<(&'a str, Option<Currency>), &'a str>,
    found: IndexMap<(usize, usize), Vec<Option<Currency>>>,
}

impl<'a> Successors<'a> {
    fn pair(&mut self, takes: fn(Role) -> bool) {
        let today = self.plan.snapshot().today();
        let all = || self.touched.iter().enumerate().filter(|(_, it)| it.role().is_some_and(takes));
        let (mut leaving, mut arriving) = ((Vec::new(), Vec::new()), (Vec::new(), Vec::new()));
        for (at, entry) in all().filter(|(_, it)| !self.is_earlier_price(it)) {
            leaving.extend(
                leaving_in(entry, today)
                    .into_iter()
                    .map(|it| (at, self.candidate(entry, false, it))),
            );
        }
        if leaving.0.is_empty() {
            return;
        }
        let wanted: BTreeSet<_> =
            leaving.1.iter().map(|candidate: &Candidate| candidate.currency).collect();
        for (at, entry) in all() {
            let mut currencies = arriving_in(entry, today);
            // What has no amount at all can still take the place of something that had one.
            let is_unpriced =
                |offer: &Rc<Offer>| matches!(offer.terms, Terms::Charge(_) | Terms::Bundle(_));
            if currencies == [None] && entry.new_offer().is_some_and(is_unpriced) {
                currencies = wanted.iter().copied().collect();
            }
            arriving.extend(currencies.into_iter().map(|it| (at, self.candidate(entry, true, it))));
        }
        for (old, new) in pairing::pair(&leaving.1, &arriving.1) {
            let (from, to, currency) = (leaving.0[old], arriving.0[new], leaving.1[old].currency);
            if from == to || !takes_over(&self.touched[from], &self.touched[to], today) {
                continue;
            }
            self.found.entry((from, to)).or_default().push(currency);
            let (old, new) = (&*leaving.1[old].offer.object.id, &*arriving.1[new].offer.object.id);
            if self.touched[to].role() == Some(Role::Plan) {
                self.plans.insert((new, currency), old);
                self.plans.entry((new, None)).or_insert(old);
            }
        }
    }

    /// A price that has given its key to a newer one has its successor already.
    fn is_earlier_price(&self, entry: &Touched) -> bool {
        let before = self.plan.rehearsal.before();
        entry.before.as_ref().and_then(|side| before.find(&side.object)).is_some_and(|it| {
            before.model.transfers_key(before.kind(it)) && it.key.is_none() && it.marks.is_some()
        })
    }

    fn candidate(
        &self,
        entry: &'a Touched,
        arrives: bool,
        currency: Option<Currency>,
    ) -> Candidate<'a> {
        let (before, after) = (self.plan.rehearsal.before(), self.plan.rehearsal.after());
        let (state, side) = if arrives { (after, &entry.after) } else { (before, &entry.before) };
        let side = side.as_ref().expect("a candidate has this side");
        let offer = side.offer.as_deref().expect("a candidate is an offer");
        let object = state.find(&side.object).expect("a side is of an object");
        let (mut name, mut may_leave_family) = (None, false);
        let family = match (&offer.terms, offer.role) {
            (Terms::TaxRate(rate), _) => &*rate.place,
            (_, Role::PlanPrice) => {
                name = object.key.as_deref();
                let plan = object.parent.as_deref().unwrap_or_default();
                self.plans.get(&(plan, currency)).copied().filter(|_| arrives).unwrap_or(plan)
            }
            (_, Role::Price | Role::Plan | Role::DefaultPrice) => {
                let product = state.top(object);
                let [was, is] = [before, after]
                    .map(|it| it.find(&product.object_id()).map(|product| it.days(product)));
                // A product that comes or goes may only have a new key, so it is known by its name.
                may_leave_family = was != is && offer.role != Role::DefaultPrice;
                if was == is { &product.id } else { product.name().unwrap_or_default() }
            }
            _ => "",
        };
        Candidate { offer, currency, family, may_leave_family, name, key: &entry.address.key }
    }
}

/// Each of an offer's currencies, or a single nothing if it has none.
fn currencies(offer: &Offer) -> Vec<Option<Currency>> {
    let all: Vec<_> = offer.currencies().into_iter().map(Some).collect();
    if all.is_empty() { vec![None] } else { all }
}

/// The currencies that `ours` has and `theirs` lacks.
fn only_in(ours: &Offer, theirs: &Offer) -> Vec<Option<Currency>> {
    let theirs = theirs.currencies();
    ours.currencies().into_iter().filter(|it| !theirs.contains(it)).map(Some).collect()
}

pub(super) fn leaving_in(entry: &Touched, today: Date) -> Vec<Option<Currency>> {
    let is_sold = |offer: &&Rc<Offer>| offer.days.availability(today) > Availability::OffSale;
    let Some(old) = entry.old_offer().filter(is_sold) else { return Vec::new() };
    let is_ending = matches!(entry.reason, Reason::Scheduled(_)) && old.days.start(today).is_none();
    match entry.new_offer() {
        Some(new) if !entry.leaves(today) && !is_ending => only_in(old, new),
        _ => currencies(old),
    }
}

fn arriving_in(entry: &Touched, today: Date) -> Vec<Option<Currency>> {
    let is_sold = |offer: &&Rc<Offer>| offer.days.availability(today) > Availability::OffSale;
    let Some(new) = entry.new_offer().filter(is_sold) else { return Vec::new() };
    let is_starting =
        matches!(entry.reason, Reason::Scheduled(_)) && new.days.start(today).is_some();
    match entry.old_offer() {
        Some(old) if !entry.arrives(today) && !is_starting => only_in(new, old),
        _ => currencies(new),
    }
}

/// Whether the dates let `new` take the place of `old`.
fn takes_over(old: &Touched, new: &Touched, today: Date) -> bool {
    let (ends, starts) = (old.new_days().end(today), new.new_days().start(today));
    match (old.reason, new.reason) {
        (Reason::Scheduled(_), Reason::Scheduled(_)) => false,
        (Reason::Scheduled(_), _) | (_, Reason::Scheduled(_)) => starts.is_some() && ends <= starts,
        _ => !old.leaves(today) || new.new_days().exceed(old.new_days(), today),
    }
}

/// Whether `migrate` would take anyone from the one to the other.
pub(super) fn can_move(source: &Charge, target: &Charge, currency: Currency) -> bool {
    let tariffs = source.tariff(currency).zip(target.tariff(currency));
    source.period == target.period
        && source.unit == target.unit
        && tariffs.is_some_and(|(old, new)| !old.is_free() || new.is_free())
}

/// The moves that the blocks have in store, and that no applied block had.
fn moves(plan: &Plan, touched: &[Touched], rollouts: &[Rollout], pairs: &[Pair]) -> Vec<Pair> {
    if rollouts.is_empty() {
        return Vec::new();
    }
    let (before, after) = (plan.rehearsal.before(), plan.rehearsal.after());
    let positions: HashMap<_, _> =
        touched.iter().enumerate().map(|(at, it)| (&it.address, at)).collect();
    // Prices with the same terms make one pair.
    let mut compared: HashSet<_> =
        pairs.iter().map(|it| (it.to, it.before.fingerprint())).collect();
    let mut moves = Vec::new();
    for Rollout { entry, move_on, sources, .. } in rollouts {
        let to = positions[entry];
        let Some(target) = touched[to].new_offer() else { continue };
        for source in sources {
            let Some(price) = source.price.as_ref().and_then(|id| after.find(id)) else { continue };
            let Some(offer) = after.offer(price) else { continue };
            let known_as = price.key_under(&plan.catalog).or(price.key.as_deref());
            let basis =
                Basis::Move { source: known_as.unwrap_or(&price.id).to_owned(), move_on: *move_on };
            let mut pair = Pair::new(Rc::new(offer), target.clone(), to, basis);
            let Some((old, new)) = pair.before.charge().zip(pair.after.charge()) else { continue };
            let announced = source.announced.as_ref().and_then(|it| before.offer_of(&it.target));
            let is_news = |currency: Currency| {
                let known = announced.as_ref().and_then(Offer::charge);
                known.is_none_or(|it| {
                    it.tariff(currency) != new.tariff(currency)
                        || it.tax(currency) != new.tax(currency)
                        || !can_move(old, it, currency)
                })
            };
            pair.currencies.retain(|currency| can_move(old, new, *currency) && is_news(*currency));
            if !pair.currencies.is_empty() && compared.insert((to, pair.before.fingerprint())) {
                moves.push(pair);
            }
        }
    }
    moves
}
