//! Walks the declared products. Nothing in Zuora can be marked, so a declared product owns all
//! that is under it, and an undeclared one is never touched.

use foldhash::HashMap;

use super::kinds::{Collection, OPEN_END, PLAN, PRICE, PRODUCT, PRODUCTS, has_ended};
use super::{charge, plans};
use crate::catalog::table::{self, Kind};
use crate::catalog::{Address, Catalog, Entry, Problem, Record, Value};
use crate::plan::diff::{self, FieldChange};
use crate::plan::{
    Action, Change, Draft, Method, Need, RemoteObject, Request, Role, Snapshot, Step,
};
use crate::provider::wire;
use crate::text::{count, first_few};

/// Zuora's own defaults for these are undocumented, so a new product always gets some.
pub const OPEN_DATES: [(&str, &str); 2] = [("start_date", "2000-01-01"), ("end_date", OPEN_END)];

pub struct Planner<'a> {
    pub catalog: &'a Catalog,
    pub snapshot: &'a Snapshot,
    pub draft: Draft,
    /// Every price in the tenant has accounting codes, as it must unless blanks are allowed.
    pub has_codes_throughout: bool,
    /// By the parent's id, which is absent for a product.
    remote_children: HashMap<Option<&'a str>, Vec<&'a RemoteObject>>,
    declared_children: HashMap<&'a Address, Vec<&'a Entry>>,
    /// Products and plans, whose keys are unique in the tenant.
    by_key: HashMap<(&'static str, &'a str), &'a RemoteObject>,
}

/// A declared product or plan, the object that stands for it, and what that will hold.
pub struct Parent<'a> {
    pub entry: &'a Entry,
    pub remote: Option<&'a RemoteObject>,
    pub target: Record,
}

impl<'a> Planner<'a> {
    pub fn new(catalog: &'a Catalog, snapshot: &'a Snapshot) -> Self {
        let mut remote_children: HashMap<_, Vec<_>> = HashMap::default();
        for remote in [&PLAN, &PRICE].into_iter().flat_map(|kind| snapshot.of(kind)) {
            remote_children.entry(remote.parent.as_deref()).or_default().push(remote);
        }
        let mut declared_children: HashMap<_, Vec<_>> = HashMap::default();
        for (parent, entry) in
            catalog.entries.iter().filter_map(|it| Some((catalog.entries.parent_of(it)?, it)))
        {
            declared_children.entry(&parent.address).or_default().push(entry);
        }
        let keyed = [&PRODUCT, &PLAN].into_iter().flat_map(|kind| snapshot.of(kind));
        let by_key = keyed
            .filter_map(|remote| Some(((remote.kind, remote.key.as_deref()?), remote)))
            .collect();
        Self {
            catalog,
            snapshot,
            draft: Draft::default(),
            has_codes_throughout: !snapshot.of(&PRICE).is_empty()
                && snapshot.of(&PRICE).iter().all(|price| {
                    charge::has_accounting_codes(&price.fields)
                        || charge::unknown_model(price).is_some()
                }),
            remote_children,
            declared_children,
            by_key,
        }
    }

    pub fn draft(mut self) -> Draft {
        for entry in self.catalog.entries.of(&PRODUCT) {
            let first = self.draft.changes.len();
            let product = self.reconcile_product(entry);
            plans::reconcile_all(&mut self, &product);
            self.draft.changes[first..]
                .iter_mut()
                .for_each(|change| change.lock_key = entry.key.clone());
        }
        self.draft
    }

    pub fn find(&self, kind: &Kind, key: &str) -> Option<&'a RemoteObject> {
        self.by_key.get(&(kind.name, key)).copied()
    }

    /// What the catalog and the tenant each have under a parent.
    pub fn children(&self, parent: &Parent) -> (Vec<&'a Entry>, Vec<&'a RemoteObject>) {
        let remote = parent.remote.and_then(|remote| self.remote_children.get(&Some(&*remote.id)));
        (
            self.declared_children.get(&parent.entry.address).cloned().unwrap_or_default(),
            remote.cloned().unwrap_or_default(),
        )
    }

    pub fn conflict(&mut self, entry: &Entry, message: String, hint: &str) {
        self.draft.conflicts.report_also(entry.at, Problem::new(message, hint));
    }

    /// An update of `remote` to `target`, with no steps yet.
    pub fn update(&mut self, entry: &Entry, remote: &RemoteObject, target: &Record) -> Change {
        self.draft.ids.insert(entry.address.clone(), remote.id.clone());
        let fields = diff::diff(entry.kind.fields, &remote.fields, target);
        Change { fields, ..Change::new(entry.address.clone(), Action::Update, Some(&remote.id)) }
    }

    fn reconcile_product(&mut self, entry: &'a Entry) -> Parent<'a> {
        let Some(remote) = self.find(&PRODUCT, &entry.key) else {
            let [start, end] =
                OPEN_DATES.map(|(name, open)| entry.fields.str(name).unwrap_or(open));
            let defaults = [("start_date", start.min(end)), ("end_date", start.max(end))]
                .into_iter()
                .map(|(name, date)| (name, Value::word(date)));
            let target: Record = defaults
                .chain(entry.fields.iter().map(|(name, value)| (name, value.clone())))
                .collect();
            let change = Change {
                fields: diff::additions(PRODUCT.fields, &target),
                ..Change::create(entry)
            };
            self.draft.changes.push(change.then(creation(&PRODUCTS, entry, &target, None)));
            return Parent { entry, remote: None, target };
        };
        let target = diff::target(entry, &remote.fields, true);
        let mut change = self.update(entry, remote, &target);
        // Plans must lie within their product's dates: those widen before the plans change, and
        // narrow afterwards.
        let (narrowing, others): (Vec<_>, Vec<_>) =
            change.fields.iter().partition(|it| narrows_dates(it));
        let moves_dates = others.iter().any(|field| field.path.ends_with("_date"));
        let role = if moves_dates { Role::Enables } else { Role::Ordinary };
        let first = patch("update the product", &PRODUCTS, entry, changed(entry, &target, others));
        let last = patch(
            "shorten the product's dates",
            &PRODUCTS,
            entry,
            changed(entry, &target, narrowing),
        );
        change.steps.extend(first.map(|step| step.with_role(role)));
        change
            .steps
            .extend(last.map(|step| step.with_role(Role::Retires).needing(Need::ChildrenUpdated)));
        change.warnings.extend(self.plans_left_behind(entry, &change.fields));
        self.draft.changes.push(change);
        Parent { entry, remote: Some(remote), target }
    }

    /// A plan took its dates from the product when it was made, and does not follow them.
    fn plans_left_behind(&self, product: &Entry, fields: &[FieldChange]) -> Vec<String> {
        let warning = |field: &FieldChange| {
            let is_left = |plan: &&Entry| {
                let remote = self.find(&PLAN, &plan.key).filter(|_| !plan.fields.has(&field.path));
                remote.is_some_and(|it| {
                    let reopens =
                        field.path == "end_date" && has_ended(&it.fields, self.snapshot.taken_at);
                    it.fields.get(&field.path) == field.before.as_ref() && !reopens
                })
            };
            let left: Vec<_> =
                self.catalog.entries.children(product).filter(is_left).map(|it| &it.key).collect();
            let (name, old) = (&field.path, field.before.as_ref().filter(|_| !left.is_empty())?);
            Some(format!(
                "the `{name}` of {} ({}) stays {old}; write the new date there too",
                count(left.len(), "plan"),
                first_few(&left, 5)
            ))
        };
        let widening = fields.iter().filter(|it| it.path.ends_with("_date") && !narrows_dates(it));
        widening.filter_map(warning).collect()
    }
}

pub fn narrows_dates(field: &FieldChange) -> bool {
    let [before, after] =
        [&field.before, &field.after].map(|side| side.as_ref().and_then(Value::as_str));
    match (&*field.path, before.zip(after)) {
        ("start_date", Some((before, after))) => after > before,
        ("end_date", Some((before, after))) => after < before,
        _ => false,
    }
}

pub fn creation(
    collection: &Collection,
    entry: &Entry,
    target: &Record,
    parent: Option<&Entry>,
) -> Step {
    let is_set = |(_, value): &(&str, &Value)| value.as_str() != Some("");
    let fields: Record =
        target.iter().filter(is_set).map(|(name, value)| (name, value.clone())).collect();
    let mut body =
        wire::encode(entry.kind.fields, &fields).with(collection.key, Value::text(&entry.key));
    if let Some((member, parent)) = collection.parent.zip(parent) {
        body.set(member, Value::reference(&parent.address));
    }
    Step::post(format!("create the {}", entry.kind.name), collection.path(), body).creating()
}

/// The changed fields, each whole: whether Zuora merges nested objects is unknown.
pub fn changed<'f>(
    entry: &Entry,
    target: &Record,
    changes: impl IntoIterator<Item = &'f FieldChange>,
) -> Record {
    whole(entry, target, changes.into_iter().map(|change| change.split().0))
}

pub fn whole<'n>(
    entry: &Entry,
    target: &Record,
    names: impl IntoIterator<Item = &'n str>,
) -> Record {
    let parameter =
        |name| Some(wire::encode_field(table::find(entry.kind.fields, name)?, target.get(name)?));
    names.into_iter().filter_map(parameter).collect()
}

/// Nothing when there is nothing to send.
pub fn patch(summary: &str, collection: &Collection, entry: &Entry, body: Record) -> Option<Step> {
    let request = Request::new(Method::Patch, collection.path().entry(&entry.address), body);
    (!request.body.is_empty()).then(|| Step::new(summary, request))
}
