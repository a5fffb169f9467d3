//! An object that was copied with its metadata carries our marks without being ours. Retiring it
//! would take away something that was made for a customer, so the plan stops instead.

use foldhash::HashMap;

use super::{Planner, Reconcile};
use crate::catalog::Problem;
use crate::plan::RemoteObject;
use crate::provider::stripe::fields::{KEY_MARK, OWNER_MARK};
use crate::text::joined;

impl<'a> Planner<'a> {
    pub(super) fn refuse_copies(&mut self, rules: &dyn Reconcile) {
        let (catalog, snapshot, kind) = (self.catalog, self.snapshot, rules.kind());
        let marked = |rules: &dyn Reconcile| {
            snapshot
                .of(rules.kind())
                .iter()
                .filter_map(|remote| Some((remote.key_under(&catalog.name)?, remote)))
        };
        // Kinds under one parent share their keys, and a copy of one can read as the other.
        let mut originals = HashMap::default();
        let siblings = self
            .kinds
            .iter()
            .copied()
            .filter(|it| kind.parent.is_some() && it.kind().parent == kind.parent);
        for other in siblings.chain([self.rules_of(kind)]) {
            originals.extend(
                marked(other).filter(|(key, remote)| other.is_original(catalog, key, remote)),
            );
        }
        for (key, remote) in marked(rules) {
            let Some(original) = originals.get(key) else { continue };
            // Declaring a copy under a key of its own is one way to keep it.
            let is_declared_apart = self.entry_for(remote).is_some_and(|entry| entry.key != key);
            let is_suspect = remote.is_active()
                && !is_declared_apart
                && !rules.is_original(catalog, key, remote);
            if is_suspect && rules.is_copy(self, remote, original) {
                self.report_copy(key, remote, original);
            }
        }
    }

    fn report_copy(&mut self, key: &str, copy: &'a RemoteObject, original: &RemoteObject) {
        let children = self.active_children(copy).iter().filter(|child| child.marks.is_some());
        let marked = joined([&copy.id].into_iter().chain(children.map(|child| &child.id)), ", ");
        let kind = copy.kind.replace('_', " ");
        let problem = Problem::new(
            format!(
                "the {kind} {} looks like a copy of {}: both are marked as `{key}`",
                copy.id, original.id
            ),
            format!(
                "to keep the copy, delete `{OWNER_MARK}` and `{KEY_MARK}` from the metadata \
                 of {marked}; \
                 if it is not wanted, remove it in the dashboard"
            ),
        );
        let at = self.entry_for(original).map(|entry| entry.at).unwrap_or_default();
        self.draft.conflicts.report_also(at, problem);
    }
}
