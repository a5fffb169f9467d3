//! Describes an account as catalog entries.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::DIALECT;
use super::kinds::{self, RESOURCES, product};
use crate::catalog::references;
use crate::catalog::shape::Kind;
use crate::catalog::writer::Sketch;
use crate::catalog::{Handle, Record, Value};
use crate::plan::{Live, Snapshot};
use crate::provider::import::{Keys, Selection, Sketches};

/// The key that an imported object gets.
pub enum Naming {
    /// Stripe already knows it by this key.
    Fixed(String),
    /// Ours to choose; a number is added if this one is taken.
    Free(String),
}

impl Naming {
    pub fn by_key(live: &Live, _parent_key: &str) -> Self {
        Self::Fixed(live.key.clone().unwrap_or_default())
    }
}

/// What a kind may add to an imported entry.
pub struct Imported<'a> {
    pub live: &'a Live,
    pub key: &'a str,
    /// Other objects that have a claim to the same key.
    pub namesakes: &'a [&'a Live],
}

type Id<'a> = (&'static str, &'a str);

fn id(live: &Live) -> Id<'_> {
    (live.kind, &live.id)
}

struct Importer<'a> {
    snapshot: &'a Snapshot,
    selection: &'a Selection,
    chosen: HashSet<Id<'a>>,
    keys: HashMap<Id<'a>, String>,
    namesakes: HashMap<Id<'a>, Vec<&'a Live>>,
    left_out: Vec<String>,
}

pub fn sketch(snapshot: &Snapshot, selection: &Selection) -> Sketches {
    let (chosen, keys, namesakes, left_out) = Default::default();
    let mut importer = Importer { snapshot, selection, chosen, keys, namesakes, left_out };
    RESOURCES.iter().for_each(|resource| importer.choose(resource.kind));
    importer.choose_what_is_referred_to();
    RESOURCES.iter().for_each(|resource| importer.name(resource.kind));

    let mut children: HashMap<Option<Id>, Vec<&Live>> = HashMap::new();
    for resource in RESOURCES {
        for live in
            snapshot.of(resource.kind).iter().filter(|it| importer.keys.contains_key(&id(it)))
        {
            children.entry(parent_id(resource.kind, live)).or_default().push(live);
        }
    }
    let entries = importer.sketches(None, &children);
    let all = RESOURCES.iter().flat_map(|resource| snapshot.of(resource.kind));
    let archived =
        all.filter(|live| is_archived(live) && !importer.chosen.contains(&id(live))).count();
    Sketches { entries, left_out: importer.left_out, archived }
}

fn is_archived(live: &Live) -> bool {
    !live.is_active() || live.is_spent()
}

fn parent_id<'a>(kind: &Kind, live: &'a Live) -> Option<Id<'a>> {
    Some((kind.parent?, live.parent.as_deref().unwrap_or_default()))
}

fn describe(live: &Live) -> String {
    let known_as = live.key.as_ref().map(|key| format!(" ({key})")).unwrap_or_default();
    format!("{}{known_as}", Handle::new(live.kind, &live.id))
}

impl<'a> Importer<'a> {
    fn choose(&mut self, kind: &'static Kind) {
        let Selection { name, archived, products } = self.selection;
        for live in self.snapshot.of(kind).iter().filter(|live| *archived || !is_archived(live)) {
            let is_wanted = match parent_id(kind, live) {
                Some(parent) => self.chosen.contains(&parent),
                None if kind.name == product::KIND.name => self.selection.takes(live),
                None => products.is_empty(),
            };
            match (live.other_owner(name), is_wanted) {
                (None, true) => drop(self.chosen.insert(id(live))),
                (Some(owner), true) => self
                    .left_out
                    .push(format!("{}: the catalog `{owner}` manages it", describe(live))),
                (None, false) if products.is_empty() && !is_archived(live) => {
                    self.left_out.push(format!(
                        "{}: its {} is archived or left out",
                        describe(live),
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
        for kind in DIALECT.kinds.iter() {
            for live in self.snapshot.of(kind).iter().filter(|live| self.chosen.contains(&id(live)))
            {
                references::each_id(kind.fields, &live.fields, |kinds, wanted| {
                    let top_level =
                        DIALECT.children(None).filter(|kind| kinds.contains(&kind.name));
                    referred.extend(top_level.filter_map(|kind| self.snapshot.get(kind, wanted)));
                });
            }
        }
        let ours =
            referred.into_iter().filter(|live| live.other_owner(&self.selection.name).is_none());
        self.chosen.extend(ours.map(id));
    }

    fn name(&mut self, kind: &'static Kind) {
        // A key stays taken on an archived object, on another catalog's, and on a sibling kind's.
        let mut taken = Keys::default();
        let siblings = DIALECT
            .kinds
            .iter()
            .filter(|it| it.name == kind.name || (it.parent.is_some() && it.parent == kind.parent));
        for live in siblings.flat_map(|kind| self.snapshot.of(kind)) {
            taken.reserve(
                [live.key.as_deref(), Some(&live.id), live.key_under(&self.selection.name)]
                    .into_iter()
                    .flatten(),
            );
        }
        let mut all: Vec<&Live> =
            self.snapshot.of(kind).iter().filter(|it| self.chosen.contains(&id(it))).collect();
        // Whoever holds a key now keeps it; among twins, the oldest gets the plainest name.
        let is_named = |live: &Live| matches!((kinds::of(kind).name)(live, ""), Naming::Fixed(_));
        all.sort_by_cached_key(|it| {
            (
                !is_named(it),
                !it.is_active(),
                Reverse(it.key.as_ref().map(|_| it.created)),
                it.created,
            )
        });
        let mut holders: HashMap<String, &Live> = HashMap::new();
        for live in all {
            let parent_key = parent_id(kind, live).and_then(|parent| self.keys.get(&parent));
            let stamped = live.key_under(&self.selection.name).filter(|key| !key.is_empty());
            let key =
                match ((kinds::of(kind).name)(live, parent_key.map_or("", |key| key)), stamped) {
                    (Naming::Fixed(key), _) => key,
                    (Naming::Free(_), Some(key))
                        if kind.parent.is_some() || !holders.contains_key(key) =>
                    {
                        key.to_owned()
                    }
                    (Naming::Free(idea), _) => taken.free(&idea),
                };
            let holder = *holders.entry(kind.key.canonical(&key).into_owned()).or_insert(live);
            if holder.id == live.id {
                self.keys.insert(id(live), key);
            } else {
                self.left_out.push(format!(
                    "{}: {} has the same key, `{key}`",
                    describe(live),
                    holder.id
                ));
                self.namesakes.entry(id(holder)).or_default().push(live);
            }
        }
    }

    fn sketches(
        &mut self,
        parent: Option<Id<'a>>,
        children: &HashMap<Option<Id<'a>>, Vec<&'a Live>>,
    ) -> Vec<Sketch> {
        let mut sketches = Vec::new();
        for live in children.get(&parent).into_iter().flatten() {
            let Some(resource) = RESOURCES.iter().find(|it| it.kind.name == live.kind) else {
                continue;
            };
            let key = self.keys[&id(live)].clone();
            let mut fields: Record =
                references::by_key(resource.kind.fields, &live.fields, &mut |kinds, wanted| {
                    kinds
                        .iter()
                        .find_map(|kind| Some(Handle::new(kind, self.keys.get(&(*kind, wanted))?)))
                });
            // A default that is left out of the catalog stays as it is in the account.
            fields.put(
                "default_price",
                fields.get("default_price").filter(|it| matches!(it, Value::Ref(_))).cloned(),
            );
            let namesakes = self.namesakes.get(&id(live)).map(Vec::as_slice).unwrap_or_default();
            let loss = (resource.annotate)(&mut fields, Imported { live, key: &key, namesakes });
            self.left_out.extend(
                loss.map(|loss| {
                    format!("{loss} of {}; the rest of it is imported", describe(live))
                }),
            );
            let children = self.sketches(Some(id(live)), children);
            sketches.push(Sketch {
                kind: resource.kind,
                key,
                id: live.id.clone(),
                fields,
                ignore: Vec::new(),
                children,
            });
        }
        sketches.sort_by(|a, b| a.key.cmp(&b.key));
        sketches
    }
}
