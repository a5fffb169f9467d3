//! The one rule for kinds that have no key of their own, so that only their marks say whose they
//! are.
//!
//! Among an entry's candidates, keep one that edits can bring to the declared state, or else create
//! one. Then retire the others. An object is marked in the request that creates it, so a rerun
//! finds whatever a lost reply or a kill left behind, and the same rule finishes the work.

use super::{Comparison, Planner, Reconcile, deactivation};
use crate::catalog::table::Kind;
use crate::catalog::{Address, Catalog, Check, Entry, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Change, FieldChange, Need, Path, RemoteObject, Step};

/// What sets such a kind apart. The defaults suit one that is archived by setting `active` to
/// false.
pub trait ByMarks: Sync + Sized {
    const KIND: &'static Kind;
    const COLLECTION: &'static str;
    /// What a reviewer should know when one is archived.
    const WHEN_ARCHIVED: Option<&'static str> = None;

    /// Whether an entry that is inactive, and that no object fits, gets one.
    fn is_created_inactive(_: &Planner, _: &Entry, _target: &Record) -> bool {
        true
    }

    /// Makes a write to an object that is being retired acceptable, if it would not be.
    fn repair(_: &Planner, _: &RemoteObject, _: &mut Step) {}

    /// See [`Reconcile::conclude`].
    fn finish(_: &mut Planner) {}

    fn entry_of<'a>(catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        identify_by_marks(catalog, Self::KIND, remote)
    }

    /// See [`Reconcile::unrelated`].
    fn strangers<'a>(_: &Planner<'a>, _: &Entry) -> Vec<&'a RemoteObject> {
        Vec::new()
    }

    /// Whether the entry asks for this very object.
    fn is_named(entry: &Entry, remote: &RemoteObject) -> bool {
        entry.fields.str("adopt") == Some(&remote.id)
    }

    fn plan<'a>(
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        planner.reconcile_by_marks::<Self>(entry, candidates)
    }

    fn compare(planner: &Planner, entry: &Entry, remote: &RemoteObject) -> Comparison {
        planner.compare(entry, remote)
    }

    /// The fields of a new object, with what it keeps from the one before it.
    fn new_fields(planner: &Planner, entry: &Entry, predecessor: Option<&RemoteObject>) -> Record {
        predecessor.map_or_else(|| entry.fields.clone(), |old| planner.target(entry, &old.fields))
    }

    /// Adjusts the parameters that create the object, or that edit `remote`.
    fn adjust(_body: &mut Record, _remote: Option<&RemoteObject>) {}

    /// Adds what takes the object out of use. `successor` is the entry, if it lives on.
    fn retire(change: Change, remote: &RemoteObject, _successor: Option<&Address>) -> Change {
        let path = Path::new(Self::COLLECTION).then(&remote.id);
        change.then(deactivation(format!("archive {}", remote.id), path))
    }
}

impl<T: ByMarks> Reconcile for T {
    fn kind(&self) -> &'static Kind {
        T::KIND
    }

    fn path(&self) -> Path {
        Path::new(T::COLLECTION)
    }

    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        T::entry_of(catalog, remote)
    }

    fn unrelated<'a>(&self, planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
        T::strangers(planner, entry)
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        T::plan(planner, entry, candidates)
    }

    fn remove<'a>(
        &self,
        planner: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        let mut change =
            T::retire(Change::removal(address, Action::Archive, &remote.id), remote, None);
        T::repair(planner, remote, &mut change.steps[0]);
        change.notes.extend(T::WHEN_ARCHIVED.map(str::to_owned));
        if !change.action.removes() {
            // It stays in use, and must not count as going off sale.
            planner.draft.ids.insert(change.address.clone(), remote.id.clone());
        } else if planner.created_kinds.contains(T::KIND.name) {
            change.notes.push(format!(
                "if its key was only renamed, keep it with `adopt: {}` on the new entry",
                remote.id
            ));
        }
        Some(change)
    }

    fn conclude(&self, planner: &mut Planner) {
        T::finish(planner);
    }

    /// An id says nothing of the key, so no object is known to be the first with its marks.
    fn is_original(&self, _: &Catalog, _: &str, _: &RemoteObject) -> bool {
        false
    }
}

/// The entry that adopts the object, or else the one that it is marked as.
pub fn identify_by_marks<'a>(
    catalog: &'a Catalog,
    kind: &Kind,
    remote: &RemoteObject,
) -> Option<&'a Entry> {
    let marked = || catalog.entries.find(kind, remote.key_under(&catalog.name)?);
    catalog.entries.with_directive(kind, "adopt", &remote.id).or_else(marked)
}

pub fn check_adopt(check: &mut Check) {
    if let Some(id) = check.fields.str("adopt") {
        check.claim("adopt", "adopted id", id);
        let prefix = id.split('_').next().unwrap_or_default();
        if ["price", "prod"].contains(&prefix) {
            check.error(
                "adopt",
                format!("{id} is not the id of a {}", check.entry.kind.name.replace('_', " ")),
                "copy its id from the dashboard",
            );
        }
    }
}

impl<'a> Planner<'a> {
    pub fn reconcile_by_marks<T: ByMarks>(
        &mut self,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        // Of twins the oldest stays, since it is the one that may have been handed out.
        let mut all = candidates.to_vec();
        all.sort_by_key(|it| {
            (!it.is_active(), !T::is_named(entry, it), it.created, std::cmp::Reverse(it.listed_at))
        });
        let compare = |remote| self.keeping_ignored(entry, remote, T::compare(self, entry, remote));
        let compared = all.iter().map(|remote| (*remote, compare(remote)));
        let kept = { compared }.find(|(_, it)| diff::effect(&it.fields) == Effect::InPlace);
        let kept_id = kept.as_ref().map(|(remote, _)| &remote.id);
        let outgoing: Vec<_> =
            all.iter().copied().filter(|it| it.is_active() && Some(&it.id) != kept_id).collect();
        self.note_unknown_adoption(entry);

        let is_kept_in_use = kept.as_ref().is_some_and(|(remote, _)| remote.is_active());
        let (mut change, target) = match kept {
            Some((remote, comparison)) => {
                let target = comparison.target.clone();
                (self.keep::<T>(entry, remote, comparison), target)
            }
            None => {
                let fields = T::new_fields(self, entry, outgoing.first().or(all.last()).copied());
                (self.create::<T>(entry, &fields), fields)
            }
        };
        let is_active = target.is_active();
        change.steps.iter_mut().take(1).for_each(|step| self.wait_for_references(&target, step));
        // A reviewer reads the change from what is in use today.
        if let Some(current) = outgoing.first().filter(|_| !is_kept_in_use) {
            let fields = T::compare(self, entry, current).fields;
            let mut described =
                Change::replace(self.catalog.schema.title, entry, &current.id, fields);
            if !change.steps.iter().any(|step| step.creates) {
                described.action = if is_active { Action::Restore } else { Action::Archive };
                described.reason = change
                    .id
                    .filter(|_| is_active)
                    .map(|id| format!("{id} already has these terms"));
            }
            change = Change { steps: change.steps, ..described };
        } else if change.fields.is_empty() && !outgoing.is_empty() {
            change.reason = Some(format!(
                "another {} with these marks is in use",
                T::KIND.name.replace('_', " ")
            ));
        }
        for remote in &outgoing {
            // An interrupted revert leaves a newer object behind, and so does a copy with metadata.
            if all.first().is_some_and(|first| is_kept_in_use && remote.is_newer_than(first)) {
                change.warnings.push(format!(
                    "{} is newer than the one that stays. If it is \
                    a copy that you want to keep, delete the marks from its metadata first",
                    remote.id
                ));
            }
            let first = change.steps.len();
            change.steps.extend(self.adopt(
                entry,
                remote,
                Path::new(T::COLLECTION).then(&remote.id),
            ));
            change = T::retire(change, remote, is_active.then_some(&entry.address));
            T::repair(self, remote, &mut change.steps[first]);
        }
        if !outgoing.is_empty() || change.action == Action::Archive {
            change.notes.extend(T::WHEN_ARCHIVED.map(str::to_owned));
        }
        Some(change)
    }

    /// The marks go in the same request as the edits, because an object can be in a state in which
    /// Stripe refuses every write but the one that repairs it.
    fn keep<T: ByMarks>(
        &mut self,
        entry: &Entry,
        remote: &RemoteObject,
        comparison: Comparison,
    ) -> Change {
        let Comparison { target, fields } = comparison;
        let (id, path) = (&remote.id, Path::new(T::COLLECTION).entry(&entry.address));
        self.bind(entry, remote);
        let adoption = self.adopt(entry, remote, path.clone());
        let action = Action::of_edits(&fields, adoption.is_some());
        let mut body = self.edits(entry, &target, &fields);
        T::adjust(&mut body, Some(remote));
        let verb = match action {
            Action::Restore => "restore",
            Action::Archive => "archive",
            _ => "update",
        };
        let summary = match &adoption {
            Some(marking) if fields.is_empty() => marking.summary.clone(),
            Some(marking) => format!("{}, and {verb} it", marking.summary),
            None => format!("{verb} {id}"),
        };
        for (name, mark) in
            adoption.iter().flat_map(|step| step.request.body.record("metadata").iter())
        {
            body.put_at(&format!("metadata.{name}"), Some(mark.clone()));
        }
        let step = (!body.is_empty()).then(|| Step::post(summary, path, body).stating("active"));
        Change {
            fields,
            steps: step.into_iter().collect(),
            ..Change::new(entry.address.clone(), action, Some(id))
        }
    }

    fn create<T: ByMarks>(&mut self, entry: &Entry, target: &Record) -> Change {
        let fields: Vec<FieldChange> = diff::additions(T::KIND.fields, target);
        let mut change = Change { fields, ..Change::create(entry) };
        if !target.is_active() && !T::is_created_inactive(self, entry, target) {
            return change;
        }
        let (path, name) = (Path::new(T::COLLECTION), T::KIND.name.replace('_', " "));
        let mut body = self.creation(entry, target);
        body.remove("active");
        T::adjust(&mut body, None);
        self.created_kinds.insert(T::KIND.name);
        change.steps.push(Step::post(format!("create the {name}"), path.clone(), body).creating());
        change.steps.extend(
            (!target.is_active()).then(|| deactivation("archive it", path.entry(&entry.address))),
        );
        change
    }

    /// Stripe checks that what an object refers to is on sale even when the request does not name
    /// it.
    pub fn wait_for_references(&self, fields: &Record, step: &mut Step) {
        let mut referred = Vec::new();
        fields.iter().for_each(|(_, value)| {
            value.each_leaf(&mut |leaf| referred.extend(Value::as_address(leaf)))
        });
        let entries = &self.catalog.entries;
        for used in referred.into_iter().filter_map(|address| entries.get(address)) {
            let with_parent = [Some(used), entries.parent_of(used)].into_iter().flatten();
            step.needs.extend(with_parent.map(|it| Need::Ready(it.address.clone())));
        }
    }

    fn note_unknown_adoption(&mut self, entry: &Entry) {
        let is_missing = |id: &&str| {
            self.snapshot.account.is_some() && self.snapshot.get(entry.kind, id).is_none()
        };
        if let Some(id) = entry
            .fields
            .str("adopt")
            .filter(is_missing)
            .filter(|_| self.candidates(entry).is_empty())
        {
            self.draft.notes.push(format!(
                "{}: {id} is not adopted, as this account does not have it",
                entry.address
            ));
        }
    }
}
