//! Which of a catalog's entries each object of an account stands for, where the ids are another
//! account's. A match has to be the only one from both sides; anything less is left to a person.

use foldhash::{HashMap, HashSet};

use crate::catalog::table::{self, Kind};
use crate::catalog::writer::ImportedEntry;
use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{RemoteObject, Snapshot};
use crate::provider;

#[derive(Clone)]
pub enum Match<'a> {
    /// A plan would find the object as it is.
    Known(&'a Entry),
    /// It would, once the entry's field of this name holds the object's id.
    Alike(&'a Entry, &'static str),
    /// With the entries that it could stand for.
    Doubtful(Vec<&'a Entry>),
}

impl<'a> Match<'a> {
    pub fn entry(&self) -> Option<&'a Entry> {
        match self {
            Self::Known(entry) | Self::Alike(entry, _) => Some(entry),
            Self::Doubtful(_) => None,
        }
    }
}

/// By each object's kind and id. One that is missing is new to the catalog.
pub type Matches<'a> = HashMap<(&'static str, String), Match<'a>>;

/// What to look for in the account.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// Whatever the catalog lacks, and objects that are like its entries.
    Everything,
    /// The objects with these ids, as new entries.
    Only(&'a HashSet<String>),
}

impl Scope<'_> {
    pub fn names(self, id: &str) -> bool {
        matches!(self, Self::Only(ids) if ids.contains(id))
    }
}

pub struct Matcher<'a> {
    scope: Scope<'a>,
    catalog: &'a Catalog,
    snapshot: &'a Snapshot,
    pub matches: Matches<'a>,
    /// The entry for each key that the import gave, which its references use.
    renamed: HashMap<Address, &'a Entry>,
    taken: HashSet<&'a Address>,
}

impl<'a> Matcher<'a> {
    pub fn run(
        catalog: &'a Catalog,
        snapshot: &'a Snapshot,
        imports: &[ImportedEntry],
        scope: Scope<'a>,
    ) -> Self {
        let (matches, renamed, taken) = Default::default();
        let mut matcher = Self { scope, catalog, snapshot, matches, renamed, taken };
        // A price is compared by its meter, and a link by its prices.
        let mut kinds: Vec<_> = catalog.schema.children(None).collect();
        kinds.sort_by_key(|kind| kind.name != "meter");
        kinds.into_iter().for_each(|kind| matcher.siblings(kind, None, imports));
        matcher
    }

    fn remote(&self, imported: &ImportedEntry) -> &'a RemoteObject {
        self.snapshot.get(imported.kind, &imported.id).expect("it was imported from this snapshot")
    }

    fn siblings(
        &mut self,
        kind: &'static Kind,
        parent: Option<&'a Entry>,
        imports: &[ImportedEntry],
    ) {
        let imports: Vec<_> = imports.iter().filter(|it| it.kind.name == kind.name).collect();
        let mut open = Vec::new();
        let scope = self.scope;
        for imported in imports.iter().filter(|it| !scope.names(&it.id)) {
            // What is marked, or known by its name alone, cannot be another entry's.
            let is_named = kind.key.scoped || self.remote(imported).marks.is_some();
            match self.known(imported, parent) {
                None if is_named || matches!(scope, Scope::Only(_)) => {}
                Some(entry) => self.record(imported, Match::Known(entry)),
                None => open.push(*imported),
            }
        }
        let entries: Vec<_> = match parent {
            Some(parent) => self
                .catalog
                .entries
                .children(parent)
                .filter(|it| it.kind.name == kind.name)
                .collect(),
            None => self.catalog.entries.of(kind).collect(),
        };
        let candidates: Vec<_> = open.iter().map(|it| self.candidates(it, &entries)).collect();
        let mut claims = HashMap::<_, usize>::default();
        candidates.iter().flatten().for_each(|it| *claims.entry(&it.address).or_default() += 1);
        let directive =
            ["adopt", "id"].into_iter().find(|name| table::find(kind.fields, name).is_some());
        for (imported, candidates) in
            open.into_iter().zip(&candidates).filter(|(_, it)| !it.is_empty())
        {
            // Adopting a price would take away the lookup key that it has. A coupon's id is its
            // key.
            let has_own_key = self.remote(imported).key.is_some() && kind.name != "product";
            let directive = directive
                .filter(|name| !has_own_key && (*name == "adopt" || kind.name == "product"));
            let is_free =
                |it: &Entry| claims[&it.address] == 1 && !self.taken.contains(&it.address);
            let found = match (&candidates[..], directive) {
                ([only], Some(field)) if is_free(only) => Match::Alike(only, field),
                _ => Match::Doubtful(candidates.clone()),
            };
            self.record(imported, found);
        }
        for imported in imports {
            let found = self.matches.get(&(kind.name, imported.id.clone())).and_then(Match::entry);
            for child in self.catalog.schema.children(Some(kind)).filter(|_| found.is_some()) {
                self.siblings(child, found, &imported.children);
            }
        }
    }

    fn record(&mut self, imported: &ImportedEntry, found: Match<'a>) {
        if let Some(entry) = found.entry() {
            self.taken.insert(&entry.address);
            self.renamed.insert(Address::new(imported.kind.name, &imported.key), entry);
        }
        self.matches.insert((imported.kind.name, imported.id.clone()), found);
    }

    /// By its marks, its id, or a key that the provider holds.
    fn known(&self, imported: &ImportedEntry, parent: Option<&Entry>) -> Option<&'a Entry> {
        let (kind, remote, entries) = (imported.kind, self.remote(imported), &self.catalog.entries);
        let by_key = |key: &str| match parent.filter(|_| kind.key.scoped) {
            Some(parent) => entries.find(kind, &format!("{}/{key}", parent.address.key)),
            None => entries.find(kind, key),
        };
        let chosen_id =
            |entry: &Entry| provider::of(self.catalog.schema).chosen_id(entry).map(str::to_owned);
        let by_id =
            || by_key(&remote.id).filter(|it| chosen_id(it).is_some_and(|id| id == remote.id));
        let directed = || {
            ["id", "adopt"]
                .into_iter()
                .find_map(|name| entries.with_directive(kind, name, &remote.id))
        };
        let keyed = || {
            [remote.key.as_deref(), remote.key_under(&self.catalog.name)]
                .into_iter()
                .flatten()
                .find_map(by_key)
        };
        let is_default = |it: &&Entry| it.fields.flag("is_default") == Some(true);
        let default =
            || entries.of(kind).find(is_default).filter(|_| imported.fields.has("is_default"));
        let has_other_id = |it: &&Entry| chosen_id(it).is_some_and(|id| id != remote.id);
        directed()
            .or_else(by_id)
            .or_else(|| keyed().filter(|it| !has_other_id(it)))
            .or_else(default)
    }

    fn candidates(&self, imported: &ImportedEntry, entries: &[&'a Entry]) -> Vec<&'a Entry> {
        let has_children = self.catalog.schema.children(Some(imported.kind)).next().is_some();
        if has_children {
            let keyed = imported
                .children
                .iter()
                .filter(|it| !it.kind.key.scoped && self.remote(it).key.is_some());
            let owners = keyed.filter_map(|it| {
                self.catalog.entries.parent_of(self.catalog.entries.find(it.kind, &it.key)?)
            });
            let owners: HashSet<_> = owners.map(|it| &it.address).collect();
            let name = imported.fields.str("name");
            let is_alike = |it: &&Entry| match owners.is_empty() {
                true => name.is_some() && it.fields.str("name") == name,
                false => owners.contains(&it.address),
            };
            return entries.iter().copied().filter(is_alike).collect();
        }
        // A second price with the terms of one that is matched already is simply another price.
        let fields = self.with_catalog_keys(&imported.fields);
        let has_equal_terms = |entry: &&Entry| {
            let changes =
                diff::diff(entry.kind.fields, &fields, &diff::target(entry, &fields, false));
            let is_a_term = |it: &diff::FieldChange| {
                it.effect != Effect::InPlace
                    || imported.kind.parent.is_none() && it.split().0 != "metadata"
            };
            !self.taken.contains(&entry.address) && !changes.iter().any(is_a_term)
        };
        entries.iter().copied().filter(has_equal_terms).collect()
    }

    fn with_catalog_keys(&self, record: &Record) -> Record {
        rename(record, &|address| self.renamed.get(address).map(|entry| entry.address.clone()))
    }
}

/// The record with other addresses in its references.
pub fn rename(record: &Record, new: &dyn Fn(&Address) -> Option<Address>) -> Record {
    fn within(value: &Value, new: &dyn Fn(&Address) -> Option<Address>) -> Value {
        match value {
            Value::Ref(address) => {
                new(address).map_or_else(|| value.clone(), |it| Value::reference(&it))
            }
            Value::List(items) => Value::List(items.iter().map(|it| within(it, new)).collect()),
            Value::Map(record) => Value::Map(rename(record, new)),
            _ => value.clone(),
        }
    }
    record.iter().map(|(name, value)| (name, within(value, new))).collect()
}
