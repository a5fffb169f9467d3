//! Writes an account's values into the entries that differ from them.

use foldhash::HashMap;

use crate::catalog::edit::{self, Editor, Path, Tree};
use crate::catalog::table::{self, Field, FieldType, Omitted};
use crate::catalog::{Address, CONVERT, Catalog, EMPTY, Entry, Record, Value, references};
use crate::plan::{Action, Change, Plan, RemoteObject, Step, diff};
use crate::subscribers::block;

const KEEP_ACTIVE: &str = "keep_active";

/// Whether applying it would do more than mark an object.
pub fn is_visible(change: &Change) -> bool {
    change.action != Action::Adopt
        || change.fields.iter().any(|it| it.path != "lookup_key")
        || change.steps.iter().any(archives)
}

fn archives(step: &Step) -> bool {
    step.request.body.flag("active") == Some(false)
}

/// Whether its object is under another parent, so that its entry has to be written there anew.
pub fn has_moved(catalog: &Catalog, change: &Change) -> bool {
    let parent = catalog.entries.get(&change.address).and_then(|entry| entry.kind.parent);
    change.id.is_some() && change.fields.iter().any(|it| Some(&*it.path) == parent)
}

/// An edit can bring out another difference, as a new amount does in its conversions. So the caller
/// plans again, and repeats this until it writes nothing. `added` are the entries that the editor
/// has and the catalog does not have yet, with their objects' ids.
pub fn edit(
    catalog: &Catalog,
    plan: &Plan,
    changes: &[&Change],
    added: &[(Address, String)],
    editor: &mut Editor,
) {
    let current = plan.changes.iter().filter_map(|it| Some((&it.address, it.id.as_ref()?)));
    let declared =
        plan.ids.iter().chain(current).filter(|(entry, _)| catalog.entries.get(entry).is_some());
    let declared = declared.chain(added.iter().map(|(entry, id)| (entry, id)));
    let entries: HashMap<_, _> =
        declared.map(|(entry, id)| ((&*entry.kind, &**id), entry)).collect();
    for change in changes {
        let Some(entry) = catalog.entries.get(&change.address) else { continue };
        if has_moved(catalog, change) {
            if added.iter().any(|(address, _)| *address == entry.address) {
                editor.set(catalog.entries.path(entry), None);
            }
            continue;
        }
        let mut writer = Writer::new(catalog, entry, editor);
        let id = change.id.as_ref().or(plan.ids.get(&change.address));
        match id.and_then(|id| plan.snapshot().get(entry.kind, id)) {
            Some(remote) => writer.keep(change, remote, &entries),
            None => writer.leave_out(),
        }
    }
}

struct Writer<'a> {
    editor: &'a mut Editor,
    entry: &'a Entry,
    environment: Option<&'a str>,
    own: Path,
}

impl<'a> Writer<'a> {
    fn new(catalog: &'a Catalog, entry: &'a Entry, editor: &'a mut Editor) -> Self {
        let environment = catalog.environment.as_ref().map(|it| &*it.name);
        Self { editor, entry, environment, own: catalog.entries.path(entry) }
    }

    /// The account has no object for it. Another environment's account may have one.
    fn leave_out(&mut self) {
        let is_gone = |depth: usize| {
            let omitted = self
                .environment
                .and_then(|it| self.editor.get(&edit::path(&[], &["environments", it, "omit"])));
            omitted.is_some_and(|list| {
                list.items().iter().any(|it| it.as_str() == Some(&self.own[..depth].join(".")))
            })
        };
        match self.environment {
            _ if (2..self.own.len()).step_by(2).any(is_gone) => {}
            Some(name) => self.editor.append(
                edit::path(&[], &["environments", name, "omit"]),
                Tree::text(&self.own.join(".")),
            ),
            None => self.editor.set(self.own.clone(), None),
        }
    }

    fn keep(
        &mut self,
        change: &Change,
        remote: &RemoteObject,
        entries: &HashMap<(&str, &str), &Address>,
    ) {
        let (entry, fields) = (self.entry, self.entry.kind.fields);
        let theirs = references::by_key(fields, &remote.fields, &mut |kinds, id| {
            kinds.iter().find_map(|kind| entries.get(&(*kind, id))).map(|it| (*it).clone())
        });
        // Without what is ignored, or is the account's to choose.
        let ours = diff::target(entry, &theirs, false);
        // A price that was made by hand says nothing about a block, whose exceptions would be lost.
        let is_known = |field: &Field| remote.marks.is_some() || field.name != block::NAME;
        let differs = |field: &&Field| {
            is_known(field) && change.fields.iter().any(|it| it.is_under(field.name))
        };
        let differing: Vec<_> = fields.iter().filter(differs).collect();
        for field in &differing {
            self.member(&FieldType::Object(fields), field, &[], (&ours, &theirs));
        }
        let sold: Vec<_> = theirs.amounts().iter().map(|it| it.currency).collect();
        if entry.converted.iter().any(|currency| !sold.contains(currency)) {
            self.write(&[CONVERT.name.to_owned()], None);
        }
        // An earlier price that was put back on sale.
        let archivals = change.steps.iter().filter(|it| archives(it));
        let others = archivals.filter_map(|it| it.object.as_ref()).filter(|it| it.id != remote.id);
        for other in
            others.filter(|_| differing.is_empty() && table::find(fields, KEEP_ACTIVE).is_some())
        {
            let place = self.place(&[KEEP_ACTIVE.to_owned()]);
            self.editor.append(place, Tree::text(&other.id));
        }
    }

    fn overridden(&self, path: &[String]) -> Option<Path> {
        let place = super::override_of(self.environment?, &self.own);
        // A list or a single value replaces the entry's whole, and so decides all that is below it.
        let decides =
            |depth: usize| match self.editor.get(&edit::path(&[&place, &path[..depth]], &[])) {
                Some(Tree::Map(_)) => depth == path.len(),
                other => other.is_some(),
            };
        (1..=path.len()).any(decides).then(|| edit::path(&[&place, path], &[]))
    }

    fn place(&self, path: &[String]) -> Path {
        self.overridden(path).unwrap_or_else(|| edit::path(&[&self.own, path], &[]))
    }

    fn written(&self, path: &[String]) -> Option<&Tree> {
        self.editor.get(&self.place(path))
    }

    fn write(&mut self, path: &[String], value: Option<Tree>) {
        let is_in_a_list = path.iter().any(|step| step.parse::<usize>().is_ok());
        let is_inherited =
            self.editor.get(&edit::path(&[&self.own, path], &[])).is_some() && !is_in_a_list;
        let value =
            value.or((self.overridden(path).is_some() && is_inherited).then_some(Tree::Null));
        if value.is_some() || self.written(path).is_some() {
            self.editor.set(self.place(path), value);
        }
    }

    fn below(&self, map: &FieldType, path: &[String], name: &str) -> Path {
        let own = edit::path(&[&self.own, path], &[]);
        let places = self
            .environment
            .map(|it| super::override_of(it, &own))
            .into_iter()
            .chain([own.clone()]);
        let written =
            places.filter_map(|place| edit::member_name(self.editor.get(&place), map, name)).next();
        edit::path(&[path], &[written.as_deref().unwrap_or(name)])
    }

    fn member(
        &mut self,
        map: &FieldType,
        field: &Field,
        path: &[String],
        (ours, theirs): (&Record, &Record),
    ) {
        let (path, default) = (self.below(map, path, field.name), field.default_value());
        let [ours, theirs] = [ours, theirs].map(|it| it.get(field.name).or(default.as_ref()));
        match (field.field_type, theirs) {
            _ if ours == theirs || !field.is_compared() => {}
            (FieldType::Bound(_), None) => self.write(&path, Some(Tree::plain("inf"))),
            // Left out, it would no longer be managed.
            (FieldType::Set(_), None) if field.omitted == Omitted::Kept => {
                self.write(&path, Some(Tree::List(Vec::new())))
            }
            _ => self.value(&field.field_type, &path, ours, theirs),
        }
    }

    /// Goes as deep as the file does, so that what agrees keeps its spelling and its comments.
    fn value(
        &mut self,
        field_type: &FieldType,
        path: &[String],
        ours: Option<&Value>,
        theirs: Option<&Value>,
    ) {
        let Some(theirs) = theirs else { return self.write(path, None) };
        let our_members = ours.and_then(Value::as_record).unwrap_or(&EMPTY);
        match (*field_type, self.written(path), theirs) {
            _ if ours == Some(theirs) => {}
            (FieldType::Amount(amount), Some(Tree::Scalar { text, .. }), Value::Money(money)) => {
                self.write(path, Some(edit::respelled(text, amount, *money)));
            }
            (FieldType::Object(fields), Some(Tree::Map(_)), Value::Map(theirs)) => {
                fields
                    .iter()
                    .for_each(|field| self.member(field_type, field, path, (our_members, theirs)));
            }
            (
                FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. },
                _,
                Value::Map(theirs),
            ) => {
                for name in theirs.names().chain(our_members.names().filter(|it| !theirs.has(it))) {
                    self.value(
                        of,
                        &self.below(field_type, path, name),
                        our_members.get(name),
                        theirs.get(name),
                    );
                }
            }
            (FieldType::List { of, .. }, Some(Tree::List(items)), Value::List(theirs))
                if items.len() == theirs.len() =>
            {
                for (at, item) in theirs.iter().enumerate() {
                    let ours = ours.and_then(|it| it.items().get(at));
                    self.value(of, &edit::path(&[path], &[&at.to_string()]), ours, Some(item));
                }
            }
            _ => self.write(path, Some(edit::written(field_type, theirs))),
        }
    }
}
