//! Describes an account as catalog entries.

use std::cell::RefCell;
use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::Stripe;
use super::kinds::{self, RESOURCES, SCHEMA, product};
use super::resource::{Imported, Naming};
use crate::catalog::table::{self, Kind};
use crate::catalog::writer::ImportedEntry;
use crate::catalog::{Address, Record, Value, references};
use crate::offer::Availability;
use crate::plan::{RemoteObject, Snapshot, State};
use crate::provider::import::{Import, Keys, Selection, slug, sort};

type Detail<'a> = &'a dyn Fn(&RemoteObject) -> Option<String>;
type Id<'a> = (&'static str, &'a str);

fn id(remote: &RemoteObject) -> Id<'_> {
    (remote.kind, &remote.id)
}

struct Importer<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    chosen: HashSet<Id<'a>>,
    keys: HashMap<Id<'a>, String>,
    namesakes: HashMap<Id<'a>, Vec<&'a RemoteObject>>,
    left_out: Vec<String>,
}

pub fn import(snapshot: &Snapshot, selection: &Selection) -> Import {
    let (chosen, keys, namesakes, left_out) = Default::default();
    let mut importer = Importer { snapshot, selection, chosen, keys, namesakes, left_out };
    RESOURCES.iter().for_each(|resource| importer.choose(resource.kind()));
    importer.choose_what_is_referred_to();
    RESOURCES.iter().for_each(|resource| importer.name(resource.kind()));

    let mut children: HashMap<Option<Id>, Vec<&RemoteObject>> = HashMap::default();
    for resource in RESOURCES {
        for remote in
            snapshot.of(resource.kind()).iter().filter(|it| importer.keys.contains_key(&id(it)))
        {
            children.entry(parent_id(resource.kind(), remote)).or_default().push(remote);
        }
    }
    let entries = importer.imports(None, &children);
    let all = RESOURCES.iter().flat_map(|resource| snapshot.of(resource.kind()));
    let archived =
        all.filter(|remote| is_archived(remote) && !importer.chosen.contains(&id(remote))).count();
    Import { entries, left_out: importer.left_out, archived }
}

fn is_archived(remote: &RemoteObject) -> bool {
    !remote.is_active() || remote.is_used_up()
}

fn parent_id<'a>(kind: &Kind, remote: &'a RemoteObject) -> Option<Id<'a>> {
    Some((kind.parent?, remote.parent.as_deref().unwrap_or_default()))
}

fn describe(remote: &RemoteObject) -> String {
    let known_as = remote.key.as_ref().map(|key| format!(" ({key})")).unwrap_or_default();
    format!("{}{known_as}", Address::new(remote.kind, &remote.id))
}

impl<'a> Importer<'a> {
    fn choose(&mut self, kind: &'static Kind) {
        let Selection { name, archived, products } = self.selection;
        for remote in
            self.snapshot.of(kind).iter().filter(|remote| *archived || !is_archived(remote))
        {
            let is_wanted = match parent_id(kind, remote) {
                Some(parent) => self.chosen.contains(&parent),
                None if kind.name == product::KIND.name => self.selection.takes(remote),
                None => products.is_empty(),
            };
            match (remote.other_owner(name), is_wanted) {
                (None, true) => drop(self.chosen.insert(id(remote))),
                (Some(owner), true) => self
                    .left_out
                    .push(format!("{}: the catalog `{owner}` manages it", describe(remote))),
                (None, false) if products.is_empty() && !is_archived(remote) => {
                    self.left_out.push(format!(
                        "{}: its {} is archived or left out",
                        describe(remote),
                        kind.parent.unwrap_or_default()
                    ));
                }
                _ => {}
            }
        }
    }

    /// A price's meter or a coupon's product comes along even if archived or not asked for, so
    /// that the catalog can build another account.
    fn choose_what_is_referred_to(&mut self) {
        let mut referred = Vec::new();
        for kind in SCHEMA.kinds.iter() {
            for remote in
                self.snapshot.of(kind).iter().filter(|remote| self.chosen.contains(&id(remote)))
            {
                references::each_id(kind.fields, &remote.fields, |kinds, wanted| {
                    let top_level = SCHEMA.children(None).filter(|kind| kinds.contains(&kind.name));
                    referred.extend(top_level.filter_map(|kind| self.snapshot.get(kind, wanted)));
                });
            }
        }
        let ours = referred
            .into_iter()
            .filter(|remote| remote.other_owner(&self.selection.name).is_none());
        self.chosen.extend(ours.map(id));
    }

    fn name(&mut self, kind: &'static Kind) {
        // A key stays taken on an archived object, on another catalog's, and on a sibling kind's.
        let mut taken = Keys::default();
        let siblings = SCHEMA
            .kinds
            .iter()
            .filter(|it| it.name == kind.name || (it.parent.is_some() && it.parent == kind.parent));
        for remote in siblings.flat_map(|kind| self.snapshot.of(kind)) {
            taken.reserve(
                [remote.key.as_deref(), Some(&remote.id), remote.key_under(&self.selection.name)]
                    .into_iter()
                    .flatten(),
            );
        }
        let mut all: Vec<&RemoteObject> =
            self.snapshot.of(kind).iter().filter(|it| self.chosen.contains(&id(it))).collect();
        // Whoever holds a key now keeps it; among twins, the oldest gets the plainest name.
        let is_named = |remote: &RemoteObject| {
            matches!(kinds::named(kind.name).name(remote, ""), Naming::Fixed(_))
        };
        all.sort_by_cached_key(|it| {
            (
                !is_named(it),
                !it.is_active(),
                Reverse(it.key.as_ref().map(|_| it.created)),
                it.created,
            )
        });
        let has_adopt = table::find(kind.fields, "adopt").is_some();
        let mut holders: HashMap<String, &RemoteObject> = HashMap::default();
        let namings = self.namings(kind, &all);
        for (remote, naming) in all.into_iter().zip(namings) {
            let marked = remote.key_under(&self.selection.name).filter(|key| !key.is_empty());
            let key = match (naming, marked) {
                (Naming::Fixed(key), _) => key,
                (Naming::Free(_), Some(key))
                    if kind.parent.is_some() || !holders.contains_key(key) =>
                {
                    key.to_owned()
                }
                // It has been superseded under that key, and a revert needs to find it there.
                (Naming::Free(_), Some(key)) if !remote.is_active() && has_adopt => key.to_owned(),
                (Naming::Free(idea), _) => taken.free(&idea),
            };
            let holder = *holders.entry(kind.key.canonical(&key).into_owned()).or_insert(remote);
            if holder.id == remote.id {
                self.keys.insert(id(remote), key);
            } else {
                self.left_out.push(format!(
                    "{}: {} has the same key, `{key}`",
                    describe(remote),
                    holder.id
                ));
                self.namesakes.entry(id(holder)).or_default().push(remote);
            }
        }
    }

    /// A key that is ours to choose says what sets its object apart: for a price its currency,
    /// where the product has several, and then its amount.
    fn namings(&self, kind: &'static Kind, all: &[&'a RemoteObject]) -> Vec<Naming> {
        let naming = |remote: &&'a RemoteObject| {
            let item = remote.fields.list("line_items").first().and_then(Value::as_record);
            let sold = item
                .and_then(|it| it.str("price"))
                .into_iter()
                .flat_map(|id| [("price", id), ("plan", id)]);
            let owner =
                parent_id(kind, remote).into_iter().chain(sold).find_map(|id| self.keys.get(&id));
            kinds::named(kind.name).name(remote, owner.map_or("", |key| key))
        };
        let mut namings: Vec<_> = all.iter().map(naming).collect();
        let currency = |it: &RemoteObject| it.fields.str("currency").map(str::to_owned);
        let amount = |it: &RemoteObject| {
            Some(slug(&it.fields.money("unit_amount")?.amount.normalize().to_string(), ""))
        };
        let details: [(bool, Detail); 2] = [(false, &currency), (true, &amount)];
        for (among_namesakes, detail) in
            details.into_iter().filter(|_| kind.parent == Some(product::KIND.name))
        {
            let group = |remote: &RemoteObject, idea: &str| {
                (remote.parent.clone(), among_namesakes.then(|| idea.to_owned()))
            };
            let mut seen = HashMap::<_, HashSet<_>>::default();
            for (remote, Naming::Free(idea) | Naming::Fixed(idea)) in all.iter().zip(&namings) {
                seen.entry(group(remote, idea)).or_default().insert(detail(remote));
            }
            for (remote, naming) in all.iter().zip(&mut namings) {
                if let (Naming::Free(idea), Some(detail)) = (naming, detail(remote))
                    && seen[&group(remote, idea)].len() > 1
                    && !idea.split('_').any(|word| word == detail)
                {
                    *idea += &format!("_{detail}");
                }
            }
        }
        namings
    }

    /// Stripe keeps the id of what was archived, and then refuses to be sent it.
    fn without_dead(&mut self, remote: &RemoteObject) -> Record {
        let (state, dead) = (State::new(&SCHEMA, &Stripe, self.snapshot), RefCell::new(Vec::new()));
        let is_dead = |kinds: &[&'static str], reference: &Value| {
            let object = reference.as_str().and_then(|id| state.find_among(kinds, id));
            let object = object.filter(|it| state.availability(Some(it)) == Availability::OffSale);
            dead.borrow_mut().extend(object.map(describe));
            object.is_some()
        };
        let live = kinds::named(remote.kind).without(&remote.fields, &is_dead);
        let left_out = |dead| {
            format!(
                "{dead} in {}: it is off sale, so the next apply removes it there",
                describe(remote)
            )
        };
        self.left_out.extend(dead.take().into_iter().map(left_out));
        live
    }

    fn imports(
        &mut self,
        parent: Option<Id<'a>>,
        children: &HashMap<Option<Id<'a>>, Vec<&'a RemoteObject>>,
    ) -> Vec<ImportedEntry> {
        let mut imports = Vec::new();
        for remote in children.get(&parent).into_iter().flatten() {
            let resource = kinds::named(remote.kind);
            let key = self.keys[&id(remote)].clone();
            let live = self.without_dead(remote);
            let mut fields: Record =
                references::by_key(resource.kind().fields, &live, &mut |kinds, wanted| {
                    kinds
                        .iter()
                        .find_map(|kind| Some(Address::new(kind, self.keys.get(&(*kind, wanted))?)))
                });
            let namesakes = self.namesakes.get(&id(remote)).map(Vec::as_slice).unwrap_or_default();
            // An object with no key of its own can be found only by its marks or its id.
            let is_found =
                remote.key.is_some() || remote.key_under(&self.selection.name) == Some(&key);
            if !is_found && table::find(resource.kind().fields, "adopt").is_some() {
                fields.set("adopt", Value::word(&remote.id));
            }
            let imported = Imported { remote, key: &key, snapshot: self.snapshot, namesakes };
            let loss = resource.annotate(&mut fields, imported);
            self.left_out.extend(
                loss.map(|loss| {
                    format!("{loss} of {}; the rest of it is imported", describe(remote))
                }),
            );
            let children = self.imports(Some(id(remote)), children);
            imports.push(ImportedEntry {
                kind: resource.kind(),
                key,
                id: remote.id.clone(),
                fields,
                ignore: Vec::new(),
                children,
            });
        }
        sort(&mut imports);
        imports
    }
}
