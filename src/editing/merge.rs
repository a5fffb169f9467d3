//! Adds to a catalog what an account has and it lacks.

use foldhash::HashMap;

use super::matching::{self, Match, Matcher, Matches, Scope};
use crate::catalog::edit::{self, Editor, Path, Tree};
use crate::catalog::writer::ImportedEntry;
use crate::catalog::{Address, Catalog, Entry, Value};
use crate::plan::Snapshot;
use crate::provider::import::Keys;
use crate::text::first_few;

#[derive(Default)]
pub struct Merged {
    /// Each with its object's id, parents before their children.
    pub added: Vec<(Address, String)>,
    pub matched: usize,
    /// What was neither matched nor added, and why.
    pub unsettled: Vec<String>,
}

struct Merger<'a> {
    catalog: &'a Catalog,
    snapshot: &'a Snapshot,
    matches: Matches<'a>,
    scope: Scope<'a>,
    keys: HashMap<&'static str, Keys>,
    /// The catalog's address for each that the import gave, or else the object's id.
    addresses: HashMap<Address, Result<Address, String>>,
    merged: Merged,
}

pub fn edit(
    catalog: &Catalog,
    (snapshot, imports): (&Snapshot, Vec<ImportedEntry>),
    scope: Scope,
    editor: &mut Editor,
) -> Merged {
    let matches = Matcher::run(catalog, snapshot, &imports, scope).matches;
    let mut keys = HashMap::<_, Keys>::default();
    catalog.entries.iter().for_each(|it| keys.entry(it.kind.name).or_default().reserve([&*it.key]));
    let mut merger = Merger {
        catalog,
        snapshot,
        matches,
        scope,
        keys,
        addresses: HashMap::default(),
        merged: Merged::default(),
    };
    let mut additions = Vec::new();
    imports.into_iter().for_each(|imported| merger.sort_out(imported, &[], editor, &mut additions));
    for (path, mut imported) in additions {
        match merger.refer(&mut imported) {
            Ok(()) => {
                editor.set(path, Some(Tree::of_entry(catalog.schema, &imported)));
                merger.merged.added.extend(ids(&imported));
            }
            Err(missing) => {
                merger.leave(
                    &imported,
                    &format!("it refers to {missing}, which is not in the catalog"),
                );
            }
        }
    }
    merger.merged
}

fn address(imported: &ImportedEntry) -> Address {
    Address::new(imported.kind.name, &imported.key)
}

fn ids(imported: &ImportedEntry) -> Vec<(Address, String)> {
    [(address(imported), imported.id.clone())]
        .into_iter()
        .chain(imported.children.iter().flat_map(ids))
        .collect()
}

impl Merger<'_> {
    fn leave(&mut self, imported: &ImportedEntry, why: &str) {
        self.merged
            .unsettled
            .push(format!("{}: {why}", Address::new(imported.kind.name, &imported.id)));
        self.forget(imported);
    }

    fn forget(&mut self, imported: &ImportedEntry) {
        self.addresses.insert(address(imported), Err(imported.id.clone()));
        imported.children.iter().for_each(|child| self.forget(child));
    }

    fn sort_out(
        &mut self,
        mut imported: ImportedEntry,
        parent: &[String],
        editor: &mut Editor,
        additions: &mut Vec<(Path, ImportedEntry)>,
    ) {
        let catalog = self.catalog;
        let keys = |entries: &[&Entry]| {
            first_few(entries.iter().map(|it| format!("`{}`", it.address.key)), 5)
        };
        let entry = match (
            self.matches.get(&(imported.kind.name, imported.id.clone())).cloned(),
            &catalog.environment,
        ) {
            (Some(Match::Known(entry)), _) => entry,
            (Some(Match::Alike(entry, field)), Some(environment)) => {
                let place = super::override_of(&environment.name, &catalog.entries.path(entry));
                editor.set(edit::path(&[&place], &[field]), Some(Tree::text(&imported.id)));
                self.merged.matched += 1;
                entry
            }
            (Some(Match::Alike(entry, field)), None) => {
                let why = format!(
                    "it is like {}; add --env to match the two, or write `{field}` there",
                    keys(&[entry])
                );
                return self.leave(&imported, &why);
            }
            (Some(Match::Doubtful(entries)), _) => {
                let why = format!("it is like {}, but cannot be matched for sure", keys(&entries));
                return self.leave(&imported, &why);
            }
            (None, _) => {
                let remote = self.snapshot.get(imported.kind, &imported.id);
                let is_marked = remote.is_some_and(|it| it.marks.is_some() && it.is_active());
                let declared = edit::path(&[parent], &[imported.kind.section, &imported.key]);
                if matches!(self.scope, Scope::Only(ids) if !ids.contains(&imported.id)) {
                    self.forget(&imported);
                } else if editor.get(&declared).is_some()
                    && catalog.entries.get(&address(&imported)).is_none()
                {
                    self.leave(&imported, &format!("this environment omits `{}`", imported.key));
                } else if is_marked && matches!(self.scope, Scope::Everything) {
                    let why = "the catalog has had it and no longer does; `pricebook pull` \
                        brings it back";
                    self.leave(&imported, why);
                } else if self.name(&mut imported) {
                    additions.push((
                        edit::path(&[parent], &[imported.kind.section, &imported.key]),
                        imported,
                    ));
                }
                return;
            }
        };
        self.addresses.insert(address(&imported), Ok(entry.address.clone()));
        let path = catalog.entries.path(entry);
        imported
            .children
            .into_iter()
            .for_each(|child| self.sort_out(child, &path, editor, additions));
    }

    /// Gives a new entry and those under it keys that the catalog does not have. False if it
    /// cannot.
    fn name(&mut self, imported: &mut ImportedEntry) -> bool {
        let (kind, old) = (imported.kind, address(imported));
        let remote =
            self.snapshot.get(kind, &imported.id).expect("it was imported from this snapshot");
        // An entry that moves to another parent keeps its key.
        let has_moved = self.scope.names(&imported.id) && remote.has_key(&imported.key);
        let key = if kind.key.scoped || has_moved {
            imported.key.clone()
        } else {
            self.keys.entry(kind.name).or_default().free(&imported.key)
        };
        let can_take_another =
            imported.fields.has("adopt") || (kind.name == "product" && remote.key.is_none());
        if key != imported.key && !can_take_another {
            self.leave(imported, &format!("the catalog has the key `{}` elsewhere", imported.key));
            return false;
        }
        if key != imported.key && kind.name == "product" {
            imported.fields.set("id", Value::word(&imported.id));
        }
        imported.key = key;
        self.addresses.insert(old, Ok(address(imported)));
        imported.children.retain_mut(|child| self.name(child));
        true
    }

    /// Puts the catalog's keys in its references. An error is the id of an object that has none.
    fn refer(&self, imported: &mut ImportedEntry) -> Result<(), String> {
        let mut missing = None;
        for (_, value) in imported.fields.iter() {
            value.each_leaf(&mut |leaf| {
                let found = leaf.as_address().and_then(|it| self.addresses.get(it));
                missing = missing.take().or(found.cloned().and_then(Result::err));
            });
        }
        missing.map_or(Ok(()), Err)?;
        imported.fields =
            matching::rename(&imported.fields, &|old| self.addresses.get(old)?.clone().ok());
        imported.children.iter_mut().try_for_each(|child| self.refer(child))
    }
}
