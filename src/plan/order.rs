//! Works out which steps wait for which, from what each does in the rehearsal.
//!
//! A planner says only what its requests need (see [`Need`]). It never says what a step provides,
//! so it cannot forget to. Two more kinds of wait are added for every kind and provider:
//!
//! - An object goes off sale only after the steps that stop or start referring to it.
//! - The successor comes first: nothing goes off sale until what takes its place works.
//!
//! Sometimes the provider rules that order out, as when two codes cannot share a text. That shows
//! as a cycle. The wait is then given up, the plan says so, and the step still waits for everything
//! else that its successor needs.

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use petgraph::graph::{DiGraph, NodeIndex};

use super::change::{Action, Change};
use super::rehearsal::{Rehearsal, Write};
use super::snapshot::RemoteObject;
use super::state::State;
use super::step::{Milestone, Need, Role};
use super::transition::Transition;
use crate::catalog::{Address, references};
use crate::offer::{Availability, ObjectId};

/// Holds once all the steps that bring it about are done.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Condition {
    /// The entry's object exists, is marked, has its key and can be used.
    Ready(Address),
    ChildrenUpdated(ObjectId),
    ChildrenWritten(ObjectId),
    /// The changes of this action are complete, to the objects of a kind that have this parent.
    SiblingsDone(&'static str, Option<ObjectId>, Action),
    /// No step is left that stops or starts referring to the object.
    NoLongerUsed(ObjectId),
    /// The key that the object holds is on the object that it belongs to.
    KeyReturned(ObjectId),
    /// What goes on sale under the object is on sale.
    SuccessorsUnder(ObjectId),
    /// What goes on sale under any object of this top-level kind is on sale.
    SuccessorsAnywhere(&'static str),
    /// All that a cycle depends on, apart from itself, is done.
    AroundCycle(Priority, usize),
}

/// In a cycle, the lowest is given up first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Priority {
    SuccessorFirst,
    NoLongerUsed,
    Required,
}

/// Steps are numbered through the whole plan.
type StepNumber = usize;

#[derive(Default)]
struct Order {
    /// The change of each step.
    changes: Vec<usize>,
    providers: IndexMap<Condition, IndexSet<StepNumber>>,
    waits: Vec<(StepNumber, Condition, Priority)>,
}

/// Returns one order in which the steps can run, as each one's change and its place in that.
pub fn order(changes: &mut [Change], rehearsal: &Rehearsal) -> Vec<(usize, usize)> {
    let both = changes.iter().zip(&rehearsal.writes);
    let transitions: &Vec<_> =
        &both.map(|(change, writes)| Transition::new(change, writes, rehearsal)).collect();
    let mut order = Order::default();
    let mut first_steps = Vec::new();
    for (at, (change, writes)) in changes.iter().zip(&rehearsal.writes).enumerate() {
        first_steps.push(order.changes.len());
        for (step, write) in change.steps.iter().zip(writes) {
            order.changes.push(at);
            order.add_step(change, step.role, &step.needs, write, rehearsal);
        }
    }
    let plan = Succession { changes, first_steps: &first_steps, transitions, rehearsal };
    let entries = plan.entries_by_object();
    plan.add_arrivals(&entries, &mut order);
    let mut forced = plan.add_waits(&entries, &mut order);
    // With no step to bring it about, a condition holds already.
    order.waits.retain(|(_, condition, _)| order.providers.contains_key(condition));
    for priority in [Priority::SuccessorFirst, Priority::NoLongerUsed] {
        let given_up = order.break_cycles(priority);
        if priority == Priority::SuccessorFirst {
            // A change that waited for its own new object has lost nothing.
            forced.extend(given_up.into_iter().filter(|at| !transitions[*at].arrives));
        }
    }
    let sorted = petgraph::algo::toposort(&order.graph(), None);
    let sorted = sorted.expect("the steps that requests need form no cycle").into_iter();
    let place = |step| order.changes.get(step).map(|change| (*change, step - first_steps[*change]));
    let sequence = sorted.map(NodeIndex::index).filter_map(place).collect();
    for at in forced {
        changes[at].notes.push(format!(
            "{} cannot have both at once, so this goes before what takes its place; if that \
             is then \
             refused, customers have neither until an apply succeeds",
            rehearsal.schema.title
        ));
    }
    order.store(changes, &first_steps);
    sequence
}

impl Order {
    fn provide(&mut self, condition: Condition, step: StepNumber) {
        self.providers.entry(condition).or_default().insert(step);
    }

    /// Adds what the latest step brings about, and what its request needs.
    fn add_step(
        &mut self,
        change: &Change,
        role: Role,
        needs: &[Need],
        write: &Write,
        rehearsal: &Rehearsal,
    ) {
        let step = self.changes.len() - 1;
        let parent = rehearsal.before().parent_id(write.object());
        let makes_ready =
            role == Role::Enables || (role != Role::Opens && enables(write, rehearsal));
        if is_own(change, write, rehearsal) && makes_ready {
            self.provide(Condition::Ready(change.address.clone()), step);
        }
        self.provide(Condition::SiblingsDone(write.id.kind, parent.clone(), change.action), step);
        if role == Role::Opens {
            self.waits.push((
                step,
                Condition::ChildrenWritten(write.id.clone()),
                Priority::Required,
            ));
        }
        if let Some(parent) = &parent {
            self.provide(Condition::ChildrenWritten(parent.clone()), step);
            if write.before.is_some() {
                self.provide(Condition::ChildrenUpdated(parent.clone()), step);
            }
        }
        for used in changed_references(write, role, rehearsal) {
            self.provide(Condition::NoLongerUsed(used), step);
        }
        if let Some(holder) = rehearsal.loses_key(write) {
            self.provide(Condition::KeyReturned(holder.object_id()), step);
        }

        for need in needs {
            let condition = match need {
                Need::Ready(entry) => {
                    let exists = rehearsal.object_of(entry).is_some();
                    assert!(exists, "{} waits for {entry}, which nothing provides", change.address);
                    Condition::Ready(entry.clone())
                }
                Need::ChildrenUpdated => Condition::ChildrenUpdated(write.id.clone()),
                Need::Siblings(action) => {
                    Condition::SiblingsDone(write.id.kind, parent.clone(), *action)
                }
            };
            self.waits.push((step, condition, Priority::Required));
        }
        if rehearsal.withdraws(write) {
            self.waits.push((
                step,
                Condition::NoLongerUsed(write.id.clone()),
                Priority::NoLongerUsed,
            ));
        }
        // A key that was moved here by hand would otherwise be on nothing for a while.
        if rehearsal.withdraws(write) || write.changes_key() {
            self.waits.push((
                step,
                Condition::KeyReturned(write.id.clone()),
                Priority::SuccessorFirst,
            ));
        }
    }

    /// Steps come first among the nodes, then conditions. An edge leads to what has to wait.
    fn graph(&self) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        for _ in 0..self.changes.len() + self.providers.len() {
            graph.add_node(());
        }
        let in_sequence = (1..self.changes.len())
            .filter(|step| self.changes[step - 1] == self.changes[*step])
            .map(|step| (step - 1, step));
        let provided = self
            .providers
            .iter()
            .flat_map(|(condition, steps)| steps.iter().map(|step| (*step, self.node(condition))));
        let awaited = self.waits.iter().map(|(step, condition, _)| (self.node(condition), *step));
        for (from, to) in in_sequence.chain(provided).chain(awaited) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
        graph
    }

    fn node(&self, condition: &Condition) -> usize {
        self.changes.len() + self.providers.get_index_of(condition).expect("it is provided")
    }

    /// Each group of nodes that all wait for one another, with the steps outside that it waits for.
    fn cycles(&self) -> Vec<(HashSet<usize>, IndexSet<StepNumber>)> {
        let graph = self.graph();
        let around = |cycle: Vec<NodeIndex>| {
            let inside: HashSet<_> = cycle.iter().map(|node| node.index()).collect();
            let earlier =
                cycle.iter().flat_map(|node| graph.neighbors_directed(*node, petgraph::Incoming));
            let mut outside = IndexSet::new();
            for node in earlier.map(NodeIndex::index).filter(|node| !inside.contains(node)) {
                match node.checked_sub(self.changes.len()) {
                    Some(condition) => outside.extend(&self.providers[condition]),
                    None => outside.extend([node]),
                }
            }
            (inside, outside)
        };
        let components = petgraph::algo::kosaraju_scc(&graph).into_iter();
        components.filter(|nodes| nodes.len() > 1).map(around).collect()
    }

    /// Gives up the waits of this priority that lie on a cycle, and returns their changes.
    fn break_cycles(&mut self, priority: Priority) -> Vec<usize> {
        let mut cycle_of = HashMap::default();
        for (cycle, (inside, outside)) in self.cycles().into_iter().enumerate() {
            cycle_of.extend(inside.into_iter().map(|node| (node, cycle)));
            for step in outside {
                self.provide(Condition::AroundCycle(priority, cycle), step);
            }
        }
        let mut given_up = Vec::new();
        for (step, condition, its_priority) in std::mem::take(&mut self.waits) {
            let shared =
                cycle_of.get(&step).filter(|it| cycle_of.get(&self.node(&condition)) == Some(it));
            match shared {
                Some(cycle) if its_priority == priority => {
                    given_up.push(self.changes[step]);
                    let rest = Condition::AroundCycle(priority, *cycle);
                    if self.providers.contains_key(&rest) {
                        self.waits.push((step, rest, Priority::Required));
                    }
                }
                _ => self.waits.push((step, condition, its_priority)),
            }
        }
        given_up
    }

    /// Leaves each step with the milestones that it waits for, and those that others wait for.
    fn store(self, changes: &mut [Change], first_steps: &[StepNumber]) {
        let place = |step: StepNumber| (self.changes[step], step - first_steps[self.changes[step]]);
        let mut stored = HashSet::default();
        for (step, condition, _) in &self.waits {
            let is_guess =
                matches!(condition, Condition::SuccessorsAnywhere(_) | Condition::AroundCycle(..));
            let milestone = Milestone { number: self.node(condition), is_precaution: is_guess };
            let (change, at) = place(*step);
            changes[change].steps[at].waits_for.push(milestone);
            if stored.insert(milestone) {
                for (change, at) in self.providers[condition].iter().copied().map(place) {
                    changes[change].steps[at].reaches.push(milestone);
                }
            }
        }
    }
}

/// Whether the write goes to the object that will stand for the change's entry.
fn is_own(change: &Change, write: &Write, rehearsal: &Rehearsal) -> bool {
    write.id.kind == change.address.kind && rehearsal.ids.get(&change.address) == Some(&write.id.id)
}

fn enables(write: &Write, rehearsal: &Rehearsal) -> bool {
    let Some((before, after)) = write.update() else { return write.before.is_none() };
    before.marks != after.marks
        || write.changes_key()
        || rehearsal.before().own_availability(Some(after))
            > rehearsal.before().own_availability(Some(before))
}

fn only_marks(write: &Write) -> bool {
    write.item.is_none()
        && write
            .update()
            .is_some_and(|(before, after)| before.fields == after.fields && !write.changes_key())
}

/// The objects that a write stops or starts referring to, its parent among them. What refers to a
/// price depends on that price's product too.
fn changed_references(write: &Write, role: Role, rehearsal: &Rehearsal) -> Vec<ObjectId> {
    if let Some(item) = &write.item {
        return vec![item.refers_to.clone()];
    }
    let referred = |object: Option<&RemoteObject>| {
        let mut ids: IndexSet<_> =
            object.and_then(|it| rehearsal.before().parent_id(it)).into_iter().collect();
        if let Some(object) = object {
            let fields = rehearsal.schema.kind(object.kind).fields;
            references::each_id(fields, &object.fields, |kinds, id| {
                ids.extend(kinds.iter().map(|kind| ObjectId::new(kind, id)));
            });
        }
        ids
    };
    let (before, after) = (referred(write.before.as_deref()), referred(write.after.as_deref()));
    // An object that goes off sale lets go of everything, except its own children: they go first.
    let is_child = |id: &ObjectId| rehearsal.schema.kind(id.kind).parent == Some(write.id.kind);
    let concerns_all = role == Role::Revalidates || rehearsal.withdraws(write);
    let dropped =
        before.iter().filter(|id| !after.contains(*id) || (concerns_all && !is_child(id)));
    // A new reference to a recreated object means the new one, not the one that is deleted.
    let is_recreated =
        |id: &ObjectId| rehearsal.is_created(id) && rehearsal.before().find(id).is_some();
    let added = after.difference(&before).filter(|id| !is_recreated(id));
    let (state, parent) = (rehearsal.after(), rehearsal.after().parent_id(write.object()));
    let with_ancestors = |id: &ObjectId| {
        let referred = state.find(id).filter(|_| Some(id) != parent.as_ref());
        let above =
            referred.into_iter().flat_map(|it| state.ancestors(it)).map(RemoteObject::object_id);
        above.filter(|it| *it != write.id).chain([id.clone()]).collect::<Vec<_>>()
    };
    dropped.chain(added).flat_map(with_ancestors).collect()
}

/// Finds what takes the place of what.
struct Succession<'a> {
    changes: &'a [Change],
    first_steps: &'a [StepNumber],
    transitions: &'a [Transition<'a>],
    rehearsal: &'a Rehearsal,
}

type EntriesByObject<'a> = HashMap<ObjectId, &'a Address>;

impl<'a> Succession<'a> {
    fn entries_by_object(&self) -> EntriesByObject<'a> {
        let object = |change: &'a Change| {
            Some((self.rehearsal.object_of(&change.address)?.object_id(), &change.address))
        };
        self.changes.iter().filter_map(object).collect()
    }

    /// That whatever the object belongs to is ready.
    fn ancestors_ready(&self, object: &RemoteObject, entries: &EntriesByObject) -> Vec<Condition> {
        let ancestors = self.rehearsal.after().ancestors(object);
        let changed = ancestors.filter_map(|ancestor| entries.get(&ancestor.object_id()));
        changed.map(|entry| Condition::Ready((*entry).clone())).collect()
    }

    /// Where the successors of an object could be, nearest first.
    fn scopes(&self, state: State, object: &RemoteObject) -> Vec<Condition> {
        let ancestors: Vec<_> = state.ancestors(object).collect();
        let anywhere = Condition::SuccessorsAnywhere(ancestors.last().unwrap_or(&object).kind);
        let under =
            ancestors.iter().map(|ancestor| Condition::SuccessorsUnder(ancestor.object_id()));
        under.chain([anywhere]).collect()
    }

    /// A catalog does not say what succeeds what, so all that goes on sale counts as a successor.
    fn add_arrivals(&self, entries: &EntriesByObject, order: &mut Order) {
        for (at, transition) in self.transitions.iter().enumerate() {
            let (Some(object), true) = (transition.after, transition.arrives) else { continue };
            let change = &self.changes[at];
            let mut steps = Vec::new();
            for (place, write) in self.rehearsal.writes[at].iter().enumerate() {
                let retires =
                    change.steps[place].role == Role::Retires || self.rehearsal.withdraws(write);
                if is_own(change, write, self.rehearsal) && !retires {
                    steps.push(self.first_steps[at] + place);
                }
            }
            for ready in self.ancestors_ready(object, entries) {
                steps.extend(order.providers.get(&ready).into_iter().flatten());
            }
            for scope in self.scopes(self.rehearsal.after(), object) {
                steps.iter().for_each(|step| order.provide(scope.clone(), *step));
            }
        }
    }

    /// Returns the changes whose own steps take the old object away before the new one works.
    fn add_waits(&self, entries: &EntriesByObject, order: &mut Order) -> IndexSet<usize> {
        let mut forced = IndexSet::new();
        for (at, transition) in self.transitions.iter().enumerate() {
            let (change, writes) = (&self.changes[at], &self.rehearsal.writes[at]);
            let Some(old) = transition.before else { continue };
            let mut waits = Vec::new();

            let mut scopes = self.scopes(self.rehearsal.before(), old).into_iter();
            let nearest = scopes.find(|scope| order.providers.contains_key(scope));
            let leaving = writes.iter().position(|write| transition.leaves && !only_marks(write));
            for (place, step) in change.steps.iter().enumerate() {
                if leaving == Some(place) || step.role == Role::Retires {
                    waits.extend(nearest.clone().map(|successors| (place, successors)));
                }
            }

            // Under one key, the old object stays until the new one lacks nothing but its place.
            let successor = transition.after.filter(|new| {
                self.rehearsal.after().availability(Some(new)) > Availability::OffSale
            });
            let withdrawal = writes.iter().position(|write| self.rehearsal.withdraws(write));
            if let Some((new, place)) = successor.zip(withdrawal) {
                for need in change.steps[place + 1..].iter().flat_map(|step| &step.needs) {
                    if let Need::Ready(entry) = need
                        && *entry != change.address
                    {
                        waits.push((place, Condition::Ready(entry.clone())));
                    }
                }
                waits.extend(self.ancestors_ready(new, entries).into_iter().map(|it| (place, it)));
                let is_new =
                    |it: &Write| is_own(change, it, self.rehearsal) && enables(it, self.rehearsal);
                if writes[place + 1..].iter().any(|write| is_new(write) && !only_marks(write)) {
                    forced.insert(at);
                }
            }
            for (place, condition) in waits {
                order.waits.push((
                    self.first_steps[at] + place,
                    condition,
                    Priority::SuccessorFirst,
                ));
            }
        }
        forced
    }
}
