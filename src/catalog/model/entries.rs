//! Finds the entries in a catalog's tree, reads each, and runs the rules of its kind.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::check::{Check, Claims};
use super::conversion::{CONVERT, Conversions};
use super::field_reader::{Extras, FieldReader};
use super::ignore::Ignore;
use super::slip::without_period;
use super::table::{self, Kind, OnChange, ProviderSchema};
use super::value::{Address, Record};
use crate::catalog::source::diagnostic::{Diagnostics, Problem};
use crate::catalog::source::node::{Member, Node};
use crate::catalog::source::position::Span;
use crate::catalog::source::yaml::defined_twice;
use crate::money::Currency;

/// With the limits on files, these keep a hostile catalog inside 1 GB of memory.
const MAX_ENTRIES: usize = 150_000;
const MAX_PATTERNS: usize = 100;

/// One declared object.
#[derive(Clone)]
pub struct Entry {
    pub kind: &'static Kind,
    pub address: Address,
    /// The key as written; a scoped kind's address has its parent's key in front.
    pub key: String,
    pub fields: Record,
    pub at: Span,
    /// The currencies whose amounts come from a conversion.
    pub converted: BTreeSet<Currency>,
    own_ignores: Vec<Ignore>,
    catalog_ignores: Option<Rc<[Ignore]>>,
    parent: Option<usize>,
}

impl Entry {
    pub fn ignores(&self) -> impl Iterator<Item = &Ignore> {
        self.ignores_by_place().into_iter().flatten()
    }

    /// Its own patterns, then those of the catalog that apply to its kind.
    pub fn ignores_by_place(&self) -> [&[Ignore]; 2] {
        [&self.own_ignores, self.catalog_ignores.as_deref().unwrap_or_default()]
    }

    pub fn manages(&self, field: &str) -> bool {
        self.ignores().all(|ignore| ignore.field != field)
    }
}

/// A catalog's entries in the order written, each parent before its children.
#[derive(Clone, Default)]
pub struct Entries {
    all: Vec<Entry>,
    index: HashMap<Address, usize>,
    /// By kind and directive, then by the directive's text.
    directives: HashMap<(&'static str, &'static str), HashMap<String, usize>>,
    /// By the parent's position. With no position, those under any product.
    currencies: OnceCell<HashMap<Option<usize>, BTreeSet<Currency>>>,
    namesakes: OnceCell<HashMap<NameInProduct, Vec<usize>>>,
}

/// The position of an entry's product, its kind, and its key without any word for a period.
type NameInProduct = (Option<usize>, &'static str, String);

impl Entries {
    pub fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.all.iter()
    }

    pub fn of(&self, kind: &Kind) -> impl Iterator<Item = &Entry> {
        self.all.iter().filter(|entry| entry.kind.name == kind.name)
    }

    pub fn get(&self, address: &Address) -> Option<&Entry> {
        self.position(address).map(|at| &self.all[at])
    }

    pub fn find(&self, kind: &Kind, key: &str) -> Option<&Entry> {
        self.get(&Address::new(kind.name, &kind.key.canonical(key)))
    }

    /// The entry whose directive `name` says `text`, such as the product with a given `id`.
    pub fn with_directive(&self, kind: &Kind, name: &'static str, text: &str) -> Option<&Entry> {
        self.directives.get(&(kind.name, name))?.get(text).map(|at| &self.all[*at])
    }

    pub fn position(&self, address: &Address) -> Option<usize> {
        self.index.get(address).copied()
    }

    /// The entries directly under this one.
    pub fn children<'a>(&'a self, entry: &Entry) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let at = self.position(&entry.address).expect("it is one of these entries");
        let below = self.all[at + 1..].iter().take_while(move |it| it.parent >= Some(at));
        below.filter(move |it| it.parent == Some(at))
    }

    /// The entries of the same kind under the same parent, itself among them.
    pub fn siblings<'a>(&'a self, entry: &Entry) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let (parent, kind) = (entry.parent, entry.kind.name);
        let following = parent.map(|at| &self.all[at + 1..]).unwrap_or_default().iter();
        following
            .take_while(move |it| it.parent >= parent)
            .filter(move |it| it.parent == parent && it.kind.name == kind)
    }

    /// The entries of the same kind in the same product whose keys differ at most in the period
    /// that they name, itself among them.
    pub fn namesakes<'a>(&'a self, entry: &Entry) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let name = |entry: &Entry| {
            let product = entry.parent.map(|at| self.all[at].parent.unwrap_or(at));
            (product, entry.kind.name, without_period(&entry.address.key))
        };
        let index = self.namesakes.get_or_init(|| {
            let mut index: HashMap<_, Vec<_>> = HashMap::default();
            for (at, entry) in self.all.iter().enumerate() {
                index.entry(name(entry)).or_default().push(at);
            }
            index
        });
        index.get(&name(entry)).into_iter().flatten().map(|at| &self.all[*at])
    }

    /// The currencies of what is on sale under a product, or under any.
    pub fn currencies_under(&self, product: Option<&Address>) -> impl Iterator<Item = Currency> {
        let index = self.currencies.get_or_init(|| {
            let mut index: HashMap<_, BTreeSet<_>> = HashMap::default();
            let is_sold = |it: &&Entry| {
                it.kind.parent == Some("product")
                    && [Some(*it), self.parent_of(it)]
                        .iter()
                        .flatten()
                        .all(|it| it.fields.is_active())
            };
            for price in self.all.iter().filter(is_sold) {
                let paid =
                    price.fields.amounts().into_iter().filter(|money| !money.amount.is_zero());
                for (money, scope) in paid.flat_map(|money| [(money, price.parent), (money, None)])
                {
                    index.entry(scope).or_default().insert(money.currency);
                }
            }
            index
        });
        let scope = product.map_or(Some(None), |product| self.position(product).map(Some));
        scope.and_then(|scope| index.get(&scope)).into_iter().flatten().copied()
    }

    pub(in crate::catalog) fn with_ignores_of(&self, base: &Self) -> Self {
        let mut entries = self.clone();
        for entry in &mut entries.all {
            let Some(old) = base.get(&entry.address) else { continue };
            entry.own_ignores = old.own_ignores.clone();
            entry.catalog_ignores = old.catalog_ignores.clone();
        }
        entries
    }

    /// The sections and keys that lead to the entry in a file.
    pub fn path(&self, entry: &Entry) -> Vec<String> {
        let mut path = self.parent_of(entry).map(|parent| self.path(parent)).unwrap_or_default();
        path.extend([entry.kind.section.to_owned(), entry.key.clone()]);
        path
    }

    pub fn parent_of(&self, entry: &Entry) -> Option<&Entry> {
        entry.parent.map(|at| &self.all[at])
    }
}

pub fn read(
    root: &Node,
    schema: &ProviderSchema,
    conversions: &Conversions,
    found: &mut Diagnostics,
) -> Entries {
    let keeps_empty = schema.declared_only;
    let mut finder = Finder {
        reader: FieldReader { found, declared: &HashSet::default(), keeps_empty },
        schema,
        entries: Entries::default(),
        nodes: Vec::new(),
    };
    finder.children(root, None);
    let Finder { mut entries, nodes, .. } = finder;
    if entries.all.len() > MAX_ENTRIES {
        let message = format!("a catalog has at most {MAX_ENTRIES} entries");
        found.report(root.at, Problem::new(message, "split it into catalogs with different names"));
        return entries;
    }

    let declared = entries.index.keys().cloned().collect();
    let mut reader = FieldReader { found, declared: &declared, keeps_empty };
    let everywhere = catalog_wide_ignores(root, schema, &mut reader);
    for (entry, node) in entries.all.iter_mut().zip(&nodes) {
        let sections = schema.children(Some(entry.kind)).map(|kind| kind.section);
        let names: Vec<_> = sections.chain(["ignore"]).collect();
        let extras = Extras { names: &names, elsewhere: entry.kind.elsewhere };
        entry.fields = reader.record(entry.kind.fields, node, entry.at, extras);
        convert(entry, node, conversions, reader.found);
        for (pattern, at) in patterns(node, &mut reader) {
            match Ignore::parse(pattern, entry.kind.fields) {
                Ok(ignore) => entry.own_ignores.push(ignore),
                Err(problem) => reader.found.report(at, problem),
            }
        }
        entry.catalog_ignores = everywhere.get(entry.kind.name).cloned();
    }

    for (at, entry) in entries.all.iter().enumerate() {
        for field in entry.kind.fields.iter().filter(|it| it.on_change == OnChange::Directive) {
            if let Some(text) = entry.fields.str(field.name) {
                entries
                    .directives
                    .entry((entry.kind.name, field.name))
                    .or_default()
                    .insert(text.to_owned(), at);
            }
        }
    }

    let mut claims = Claims::default();
    for (entry, node) in entries.all.iter().zip(&nodes).filter(|(_, node)| node.is_map_or_null()) {
        if found.is_flooded() {
            break;
        }
        let (fields, entries, claims) = (&entry.fields, &entries, &mut claims);
        (entry.kind.rules)(&mut Check { entry, fields, entries, node, claims, found });
    }
    entries
}

fn convert(entry: &mut Entry, node: &Node, conversions: &Conversions, found: &mut Diagnostics) {
    let Some((name, written)) = entry.fields.str(CONVERT.name).zip(node.get(CONVERT.name)) else {
        return;
    };
    let Some(conversion) = conversions.get(name) else {
        let mut known: Vec<_> = conversions.keys().map(String::as_str).collect();
        known.sort_unstable();
        return found.report(
            written.at,
            Problem::unknown(format!("this catalog has no conversion `{name}`"), name, &known),
        );
    };
    // An amount that could not be read would be reported a second time, as missing.
    let had_errors = found.has_errors();
    let (converted, problems) = conversion.apply(entry.kind.fields, &mut entry.fields);
    for problem in problems.into_iter().filter(|_| !had_errors || !converted.is_empty()) {
        found.report_also(
            written.at,
            Problem { message: format!("{}: {}", entry.address, problem.message), ..problem },
        );
    }
    entry.converted = converted;
}

fn patterns<'n>(owner: &'n Node, reader: &mut FieldReader) -> Vec<(&'n str, Span)> {
    let items = owner.get("ignore").and_then(|list| reader.items(list)).unwrap_or_default();
    let items = reader.at_most(MAX_PATTERNS, items);
    reader.scalars(items)
}

/// A top-level pattern applies to every kind that has the field.
fn catalog_wide_ignores(
    root: &Node,
    schema: &ProviderSchema,
    reader: &mut FieldReader,
) -> HashMap<&'static str, Rc<[Ignore]>> {
    let mut by_kind: HashMap<_, Vec<_>> = HashMap::default();
    let all_fields: Vec<_> = schema.kinds.iter().flat_map(|kind| kind.fields).copied().collect();
    for (pattern, at) in patterns(root, reader) {
        let mut fits = false;
        for kind in &schema.kinds {
            if let Ok(ignore) = Ignore::parse(pattern, kind.fields) {
                by_kind.entry(kind.name).or_default().push(ignore);
                fits = true;
            }
        }
        if let (false, Err(problem)) = (fits, Ignore::parse(pattern, &all_fields)) {
            reader.found.report(at, problem);
        }
    }
    by_kind.into_iter().map(|(kind, ignores)| (kind, ignores.into())).collect()
}

/// The first pass, which collects keys so that entries can refer to later ones.
struct Finder<'a, 'n> {
    reader: FieldReader<'a>,
    schema: &'a ProviderSchema,
    entries: Entries,
    nodes: Vec<&'n Node>,
}

impl<'n> Finder<'_, 'n> {
    fn children(&mut self, node: &'n Node, parent: Option<usize>) {
        for kind in self.schema.children(parent.map(|at| self.entries.all[at].kind)) {
            let section = node.get(kind.section).and_then(|section| self.reader.members(section));
            for (at, member) in section.unwrap_or_default().iter().enumerate() {
                if at > 0 && self.is_stray_field(kind, member) {
                    let message = format!(
                        "`{}` is a field, but stands where an entry's key does",
                        member.name
                    );
                    let hint = "indent it under the entry above";
                    self.reader.found.report(member.name_at, Problem::new(message, hint));
                    continue;
                }
                if self.entries.all.len() > MAX_ENTRIES {
                    return;
                }
                self.entry(kind, member, parent);
            }
        }
    }

    /// Whether it has a field's name, and holds nothing that an entry would.
    fn is_stray_field(&self, kind: &Kind, member: &Member) -> bool {
        let is_field = |name: &str| {
            table::find(kind.fields, name.trim_end_matches("_decimal")).is_some()
                || name == "ignore"
                || self.schema.children(Some(kind)).any(|child| child.section == name)
        };
        let (value, members) = (&member.value, member.value.members());
        let is_empty = value.is_map_or_null() && members.is_empty();
        !is_empty && !members.iter().any(|it| is_field(&it.name)) && is_field(&member.name)
    }

    fn entry(&mut self, kind: &'static Kind, member: &'n Member, parent: Option<usize>) {
        let (key, at) = (member.name.to_string(), member.name_at);
        if key.trim().is_empty() {
            let hint = format!("write {}", kind.key.means);
            self.reader.found.report(at, Problem::new("this key is empty", hint));
        } else if key.trim() != key {
            let message = "this key starts or ends with white space, which is part of it";
            self.reader.found.report(at, Problem::warning(message, "remove the space"));
        }
        // A key is repeated in its children's addresses, so a huge one must go no further.
        if self.reader.text(&key, kind.key.text, at).is_none() && key.len() > kind.key.text.max {
            return;
        }
        let address = match parent.filter(|_| kind.key.scoped) {
            Some(parent) => {
                Address::new(kind.name, &format!("{}/{key}", self.entries.all[parent].address.key))
            }
            None => Address::new(kind.name, &key),
        };
        if let Some(first) = self.entries.find(kind, &address.key) {
            let hint = format!("it is {}, so the whole catalog can have it once", kind.key.means);
            self.reader.found.report_repeat(at, first.at, Problem { hint, ..defined_twice(&key) });
        }
        let position = self.entries.all.len();
        for key in [&*address.key, &kind.key.canonical(&address.key)] {
            self.entries.index.entry(Address::new(kind.name, key)).or_insert(position);
        }
        let (fields, own_ignores, catalog_ignores) = Default::default();
        self.entries.all.push(Entry {
            kind,
            address,
            key,
            fields,
            at,
            converted: BTreeSet::new(),
            own_ignores,
            catalog_ignores,
            parent,
        });
        self.nodes.push(&member.value);
        self.children(&member.value, Some(position));
    }
}
