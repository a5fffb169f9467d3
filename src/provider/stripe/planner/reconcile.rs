//! What the planner asks of each kind. The defaults suit an object that has a key of its own and is
//! archived by setting `active` to false.

use super::{Planner, deactivation};
use crate::catalog::table::{self, Kind};
use crate::catalog::{Address, Catalog, Entry};
use crate::plan::{Action, Change, Path, RemoteObject};

pub trait Reconcile: Sync {
    fn kind(&self) -> &'static Kind;

    /// Where objects of this kind are created and listed.
    fn path(&self) -> Path;

    /// The entry that the object could stand for. Several objects can name one entry; they are
    /// that entry's candidates.
    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        catalog.entries.find(self.kind(), remote.key.as_deref()?)
    }

    /// The candidates that, seen together with the others, do not stand for the entry after all.
    fn unrelated<'a>(&self, _: &Planner<'a>, _: &Entry) -> Vec<&'a RemoteObject> {
        Vec::new()
    }

    /// The change that makes the account match the entry. It must `bind` the object that it keeps.
    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change>;

    /// Retires an active object that the catalog owns and no longer declares.
    fn remove<'a>(
        &self,
        _: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        let step = deactivation(format!("archive {}", remote.id), self.path().then(&remote.id));
        Some(Change::removal(address, Action::Archive, &remote.id).then(step))
    }

    /// Checks what can only be judged once every change is known.
    fn conclude(&self, _: &mut Planner) {}

    /// Whether an object that is marked as `key` is the one that the marks were first put on.
    fn is_original(&self, _: &Catalog, key: &str, remote: &RemoteObject) -> bool {
        let spelling = &self.kind().key;
        spelling.canonical(remote.key.as_deref().unwrap_or(&remote.id)) == spelling.canonical(key)
    }

    /// Whether an object with the same marks as `original` is a copy of it. The alternative is that
    /// one of the two was taking over from the other when a run was interrupted.
    fn is_copy<'a>(
        &self,
        _: &Planner<'a>,
        _remote: &'a RemoteObject,
        _original: &RemoteObject,
    ) -> bool {
        true
    }

    /// The id that the entry's object is sure to have, where the catalog chooses it.
    fn chosen_id<'a>(&self, _: &'a Entry) -> Option<&'a str> {
        None
    }

    fn has_marks(&self) -> bool {
        table::find(self.kind().fields, "metadata").is_some()
    }
}
