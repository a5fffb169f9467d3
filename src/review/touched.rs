//! Finds the objects that a plan touches, and builds the offers of those alone.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use jiff::civil::Date;

use crate::catalog::table::Bearing;
use crate::catalog::{Address, Value, references};
use crate::money::Money;
use crate::offer::amounts::Repricing;
use crate::offer::{Availability, Charge, Days, ObjectId, Offer, Role};
use crate::plan::{Change, FieldChange, Plan, RemoteObject, Rollout, State};

/// One entry, or one object that no entry stands for, on both sides of the plan.
pub struct Touched {
    /// Its entry, or else what it can be told by.
    pub address: Address,
    pub reason: Reason,
    pub before: Option<Side>,
    pub after: Option<Side>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// The change at this position is its own.
    Changed(usize),
    /// That change is to something that it depends on.
    Follows(usize),
    /// It starts or ends on a later day, so it may take the place of what that change is about.
    Scheduled(usize),
    /// Its `subscribers` block may have other prices to take from.
    TakesSubscribers,
}

pub struct Side {
    pub object: ObjectId,
    pub parent: Option<ObjectId>,
    pub days: Days,
    pub offer: Option<Rc<Offer>>,
}

impl Side {
    fn of(state: State, object: &RemoteObject) -> Self {
        let offer = state.offer(object).map(Rc::new);
        let days = offer.as_ref().map_or_else(|| state.days(object), |offer| offer.days);
        Self { object: object.object_id(), parent: state.parent_id(object), days, offer }
    }
}

impl Touched {
    /// The change that it is shown with.
    pub fn change(&self) -> Option<usize> {
        match self.reason {
            Reason::Changed(at) | Reason::Follows(at) | Reason::Scheduled(at) => Some(at),
            Reason::TakesSubscribers => None,
        }
    }

    pub fn old_offer(&self) -> Option<&Rc<Offer>> {
        self.before.as_ref()?.offer.as_ref()
    }

    pub fn new_offer(&self) -> Option<&Rc<Offer>> {
        self.after.as_ref()?.offer.as_ref()
    }

    /// The name of its product, or its own.
    pub fn title<'a>(&self, plan: &'a Plan) -> Option<&'a str> {
        let sides =
            [(plan.rehearsal.after(), &self.after), (plan.rehearsal.before(), &self.before)];
        sides
            .into_iter()
            .find_map(|(state, side)| state.top(state.find(&side.as_ref()?.object)?).name())
    }

    pub fn role(&self) -> Option<Role> {
        self.new_offer().or(self.old_offer()).map(|offer| offer.role)
    }

    pub fn repricing(&self) -> Repricing<'_> {
        let [before, after] = [self.old_offer(), self.new_offer()].map(|offer| offer?.charge());
        Repricing { before, after }
    }

    pub fn old_days(&self) -> Days {
        self.before.as_ref().map_or(Days::NEVER, |side| side.days)
    }

    pub fn new_days(&self) -> Days {
        self.after.as_ref().map_or(Days::NEVER, |side| side.days)
    }

    pub fn was_on_sale(&self, today: Date) -> bool {
        self.old_days().availability(today) == Availability::OnSale
    }

    /// It is on sale today, and the plan ends that at once.
    pub fn goes_off_sale(&self, today: Date) -> bool {
        self.was_on_sale(today) && self.new_days().availability(today) != Availability::OnSale
    }

    /// It loses days of sale, now or later. A launch that is put off loses none that a customer
    /// had.
    pub fn leaves(&self, today: Date) -> bool {
        let (old, new) = (self.old_days(), self.new_days());
        let is_put_off = old.start(today).is_some()
            && new.start(today).is_some()
            && old.end(today) == new.end(today);
        old.exceed(new, today) && !is_put_off
    }

    pub fn arrives(&self, today: Date) -> bool {
        self.new_days().exceed(self.old_days(), today)
    }
}

struct Finder<'a> {
    plan: &'a Plan,
    touched: Vec<Touched>,
    seen: HashSet<ObjectId>,
    entries: OnceCell<HashMap<(&'a str, &'a str), &'a Address>>,
}

pub fn find(plan: &Plan, rollouts: &[Rollout]) -> Vec<Touched> {
    let rehearsal = &plan.rehearsal;
    let (before, after) = (rehearsal.before(), rehearsal.after());
    let touched = Vec::with_capacity(plan.changes.len());
    let mut finder = Finder { plan, touched, seen: HashSet::default(), entries: OnceCell::new() };
    for (at, (change, writes)) in plan.changes.iter().zip(&rehearsal.writes).enumerate() {
        let old = rehearsal.predecessor(change, writes);
        // An object that a change supersedes counts through that change's entry, and only once.
        let own = writes.iter().filter(|write| write.id.kind == change.address.kind);
        finder.seen.extend(own.map(|it| it.id.clone()).chain(old.map(RemoteObject::object_id)));
        finder.touched.push(Touched {
            address: change.address.clone(),
            reason: Reason::Changed(at),
            before: old.map(|object| Side::of(before, object)),
            after: rehearsal.object_of(&change.address).map(|object| Side::of(after, object)),
        });
    }
    finder.add_descendants();
    finder.add_plans();
    finder.add_referrers();
    finder.add_scheduled();
    for rollout in rollouts {
        let target = rehearsal.object_of(&rollout.entry).expect("a block is on a price");
        finder.add(target.object_id(), Reason::TakesSubscribers);
    }
    finder.touched
}

impl<'a> Finder<'a> {
    fn add(&mut self, id: ObjectId, reason: Reason) {
        if self.seen.contains(&id) {
            return;
        }
        let rehearsal = &self.plan.rehearsal;
        let side = |state: State| state.find(&id).map(|object| Side::of(state, object));
        let (before, after) = (side(rehearsal.before()), side(rehearsal.after()));
        self.touched.push(Touched { address: self.address_of(&id), reason, before, after });
        self.seen.insert(id);
    }

    fn address_of(&self, id: &ObjectId) -> Address {
        let entries = self.entries.get_or_init(|| {
            self.plan.ids.iter().map(|(entry, id)| ((&*entry.kind, &**id), entry)).collect()
        });
        let entry = entries.get(&(id.kind, &*id.id)).map(|entry| (*entry).clone());
        entry.or_else(|| self.address_in_plan(id)).unwrap_or_else(|| address_by_id(self.plan, id))
    }

    /// The address that a plan's price would have in a catalog, if that is its alone.
    fn address_in_plan(&self, id: &ObjectId) -> Option<Address> {
        let before = self.plan.rehearsal.before();
        let price = before.find(id)?;
        let (plan, name) = (before.parent(price)?, price.key.as_ref()?);
        let address = Address::new(id.kind, &format!("{}/{name}", plan.key.as_ref()?));
        let is_alone = || before.children(plan).iter().filter(|it| it.has_key(name)).count() == 1;
        let is_free = !self.plan.ids.contains_key(&address);
        (before.model.terms(price, before)?.0 == Role::PlanPrice && is_free && is_alone())
            .then_some(address)
    }

    /// Adds all that is under the object, at any depth.
    fn add_under(&mut self, id: &ObjectId, reason: Reason) {
        let before = self.plan.rehearsal.before();
        let Some(parent) = before.find(id) else { return };
        for child in before.children(parent).into_iter().map(RemoteObject::object_id) {
            self.add(child.clone(), reason);
            self.add_under(&child, reason);
        }
    }

    /// What is under an object is on sale on its days, and in its currencies.
    fn add_descendants(&mut self) {
        let schema = self.plan.rehearsal.schema;
        // Children come after their parents, and the nearest change is the one to show them with.
        for at in (0..self.plan.changes.len()).rev() {
            let own = &self.touched[at];
            let Some(old) = &own.before else { continue };
            if !schema.kinds.iter().any(|kind| kind.parent == Some(old.object.kind)) {
                continue;
            }
            let currencies = |offer: Option<&Rc<Offer>>| {
                offer.filter(|it| it.role == Role::Plan).map(|it| it.currencies())
            };
            let is_same = own
                .after
                .as_ref()
                .is_some_and(|new| new.days == old.days && new.object == old.object)
                && !self.plan.rehearsal.is_created(&old.object)
                && currencies(own.old_offer()) == currencies(own.new_offer());
            if !is_same {
                self.add_under(&old.object.clone(), Reason::Follows(at));
            }
        }
    }

    /// A plan costs what its prices do.
    fn add_plans(&mut self) {
        for at in 0..self.plan.changes.len() {
            let own = &self.touched[at];
            let side = own.after.as_ref().or(own.before.as_ref());
            if let (Some(Role::PlanPrice), Some(plan)) =
                (own.role(), side.and_then(|it| it.parent.clone()))
            {
                self.add(plan, Reason::Follows(at));
            }
        }
    }

    /// What an offer costs can depend on something that is no offer, as a price's does on its
    /// meter.
    fn add_referrers(&mut self) {
        let own = self.touched[..self.plan.changes.len()].iter().enumerate();
        let switched: HashMap<_, _> = own
            .filter(|(_, it)| it.role().is_none() && it.old_days() != it.new_days())
            .filter_map(|(at, it)| Some((it.before.as_ref()?.object.clone(), at)))
            .collect();
        if switched.is_empty() {
            return;
        }
        let before = self.plan.rehearsal.before();
        for kind in &before.schema.kinds {
            let fields: Vec<_> =
                kind.fields.iter().copied().filter(|it| it.bearing == Bearing::Cost).collect();
            for object in before.snapshot.of(kind) {
                references::each_id(&fields, &object.fields, |kinds, id| {
                    if let Some(at) =
                        kinds.iter().find_map(|kind| switched.get(&ObjectId::new(kind, id)))
                    {
                        self.add(object.object_id(), Reason::Follows(*at));
                    }
                });
            }
        }
    }

    /// A handover can be made in two pull requests, of which one ends a plan and one adds the next.
    fn add_scheduled(&mut self) {
        let before = self.plan.rehearsal.before();
        let (today, mut products) = (before.today(), HashSet::default());
        for at in 0..self.plan.changes.len() {
            let own = &self.touched[at];
            let side = own.after.as_ref().or(own.before.as_ref());
            let Some(product) = side.and_then(|side| before.find(side.parent.as_ref()?)) else {
                continue;
            };
            if own.role() != Some(Role::Plan)
                || !(own.leaves(today) || own.arrives(today))
                || !products.insert(&product.id)
            {
                continue;
            }
            for sibling in before.children(product) {
                let days = before.days(sibling);
                if days.availability(today) > Availability::OffSale
                    && (days.start(today).is_some()
                        || days.end(today) != before.days(product).end(today))
                    && !self.seen.contains(&sibling.object_id())
                {
                    self.add(sibling.object_id(), Reason::Scheduled(at));
                    self.add_under(&sibling.object_id(), Reason::Scheduled(at));
                }
            }
        }
    }
}

pub(super) fn address_by_id(plan: &Plan, id: &ObjectId) -> Address {
    let key = plan.rehearsal.before().find(id).and_then(|object| object.key.as_ref());
    let known_as = key.map(|key| format!(" ({key})")).unwrap_or_default();
    Address::new(id.kind, &format!("{}{known_as}", id.id))
}

/// A price that a change supersedes or archives.
pub struct Retired {
    pub id: String,
    pub charge: Charge,
    /// The step that archives it. With none it stays on sale, without its key.
    pub step: Option<usize>,
}

pub fn retired(plan: &Plan, at: usize) -> Vec<Retired> {
    let (rehearsal, change) = (&plan.rehearsal, &plan.changes[at]);
    let price = |object: &RemoteObject, step| {
        let offer = rehearsal.before().offer(object).filter(|offer| offer.role == Role::Price)?;
        Some(Retired { id: object.id.clone(), charge: offer.charge()?.clone(), step })
    };
    let writes = rehearsal.writes[at].iter().enumerate();
    let archived = writes
        .filter(|(_, write)| write.id.kind == change.address.kind && rehearsal.withdraws(write));
    let mut retired: Vec<_> =
        archived.filter_map(|(step, it)| price(it.before.as_ref()?, Some(step))).collect();
    let superseded = change.id.as_ref().filter(|id| rehearsal.ids.get(&change.address) != Some(id));
    let kind = rehearsal.schema.kind(&change.address.kind).name;
    let superseded = superseded.and_then(|id| rehearsal.after().find(&ObjectId::new(kind, id)));
    retired.extend(superseded.filter(|it| it.is_active()).and_then(|object| price(object, None)));
    retired
}

/// The amounts among a change's fields, whatever they are for.
pub fn field_amounts(
    change: &Change,
) -> impl Iterator<Item = (&FieldChange, Option<Money>, Option<Money>)> {
    let amount = |side: &Option<Value>| side.as_ref().and_then(Value::as_money);
    let all =
        change.fields.iter().map(move |field| (field, amount(&field.before), amount(&field.after)));
    all.filter(|(_, before, after)| before.or(*after).is_some())
}
