//! What a kind's rules see: one entry, its catalog, and a way to point at a field.

use foldhash::HashMap;

use super::slip::Slip;
use super::value::Record;
use crate::catalog::source::diagnostic::{Diagnostics, Problem};
use crate::catalog::source::node::{Body, Member, Node};
use crate::catalog::source::position::Span;
use crate::catalog::{Entries, Entry};
use crate::money::Currency;
use crate::text::closest;

/// Values that only one entry may hold, by namespace, with where each was first seen.
pub type Claims = HashMap<(&'static str, String), Span>;

/// Paths are dotted, with list positions as numbers: `tiers.0.up_to`.
pub struct Check<'a> {
    pub entry: &'a Entry,
    /// The fields that could be read; a faulty one is absent here, but still `written`.
    pub fields: &'a Record,
    pub entries: &'a Entries,
    pub(super) node: &'a Node,
    pub(super) claims: &'a mut Claims,
    pub(super) found: &'a mut Diagnostics,
}

impl<'a> Check<'a> {
    pub fn parent(&self) -> Option<&'a Entry> {
        self.entries.parent_of(self.entry)
    }

    /// Whether the field is written, in either spelling of an amount, or comes from a conversion.
    pub fn written(&self, path: &str) -> bool {
        self.follow(path).0.is_some() || self.is_converted(path)
    }

    fn is_converted(&self, path: &str) -> bool {
        let has_code =
            |step: &str| Currency::parse(step).is_some_and(|it| self.entry.converted.contains(&it));
        if self.entry.converted.is_empty() || !path.split('.').any(has_code) {
            return false;
        }
        let mut steps = path.split('.');
        let top = steps.next().and_then(|name| self.fields.get(name));
        steps
            .fold(top, |value, step| match step.parse::<usize>() {
                Ok(at) => value?.items().get(at),
                Err(_) => value?.as_record()?.get(step),
            })
            .is_some()
    }

    pub fn slip(&mut self, slip: Slip, path: &str, message: String, hint: &str) {
        if let Some(warning) = slip.warning(self.entry, message, hint) {
            self.report(path, warning);
        }
    }

    /// The path of the item of a list that is `text`, or that has it as its `member`. A set is read
    /// into another order than it is written in, so a position has to be looked up.
    pub fn item(&self, list: &str, member: Option<&str>, text: &str) -> String {
        let items = self.follow(list).0.map(Node::items).unwrap_or_default();
        let is_it = |item: &Node| {
            member.map_or(Some(item), |name| item.get(name)).and_then(Node::text) == Some(text)
        };
        items.iter().position(is_it).map_or_else(|| list.to_owned(), |at| format!("{list}.{at}"))
    }

    pub fn is_empty_list(&self, path: &str) -> bool {
        self.follow(path)
            .0
            .is_some_and(|node| matches!(&node.body, Body::List(it) if it.is_empty()))
    }

    pub fn is_empty_map(&self, path: &str) -> bool {
        self.follow(path).0.is_some_and(|node| matches!(&node.body, Body::Map(it) if it.is_empty()))
    }

    /// Whether the field is neither written nor, by the look of it, misspelled.
    pub fn lacks(&self, path: &str) -> bool {
        let (parent, name) = path.rsplit_once('.').unwrap_or(("", path));
        let siblings = self.follow(parent).0.map(Node::members).unwrap_or_default();
        let is_unknown = |member: &&Member| self.found.has_error_at(member.name_at);
        let unknown = siblings.iter().filter(is_unknown).map(|member| &*member.name);
        !self.written(path) && closest(name, unknown).is_none()
    }

    /// Reports at the field, or at the nearest thing around it that is written.
    pub fn error(&mut self, path: &str, message: impl Into<String>, hint: impl Into<String>) {
        self.report(path, Problem::new(message, hint));
    }

    pub fn report(&mut self, path: &str, problem: Problem) {
        let (node, at) = self.follow(path);
        if node.is_some() && !path.is_empty() {
            self.found.report(at, problem);
        } else {
            self.found.report_also(at, problem);
        }
    }

    /// Reports each of `others` that is written beside `path`.
    pub fn excludes(&mut self, path: &str, others: &[&str], hint: &str) {
        let name = |path: &str| path.rsplit('.').next().unwrap_or_default().to_owned();
        for other in others {
            if self.written(other) && self.written(path) {
                let message = format!("`{}` cannot be used with `{}`", name(other), name(path));
                self.error(other, message, hint);
            }
        }
    }

    /// Reports `path` when it is written without `other`.
    pub fn needs(&mut self, path: &str, other: &str, hint: &str) {
        if self.written(path) && self.lacks(other) {
            self.found.report_also(
                self.follow(path).1,
                Problem::new(format!("`{path}` needs `{other}`"), hint),
            );
        }
    }

    /// Reports a field that stands for the entry's key and says something else.
    pub fn echoes_key(&mut self, name: &str) {
        if self.fields.str(name).is_some_and(|text| text != self.entry.key) {
            let hint = format!(
                "the key is {}; rename the entry and remove this line",
                self.entry.kind.key.means
            );
            self.error(name, format!("`{name}` differs from the entry's key"), hint);
        }
    }

    /// Reports when another entry has already claimed `value` as its `what`.
    pub fn claim(&mut self, path: &str, what: &'static str, value: &str) {
        let at = self.follow(path).1;
        if let Some(first) = self.claims.insert((what, value.to_owned()), at) {
            let message = format!("two entries share the {what} `{value}`");
            self.found.report_repeat(at, first, Problem::new(message, "give each its own"));
        }
    }

    fn follow(&self, path: &str) -> (Option<&'a Node>, Span) {
        let (mut node, mut at) = (self.node, self.entry.at);
        for step in path.split('.').filter(|step| !step.is_empty()) {
            let is_step = |member: &&Member| {
                let name = member.name.strip_suffix("_decimal").unwrap_or(&member.name);
                name.eq_ignore_ascii_case(step) && !member.value.is_null()
            };
            let item = step.parse().ok().and_then(|index: usize| node.items().get(index));
            (node, at) = match (item, node.members().iter().find(is_step)) {
                (Some(item), _) => (item, item.at),
                (_, Some(Member { value, .. })) if value.text().is_some() => (value, value.at),
                (_, Some(member)) => (&member.value, member.name_at),
                (None, None) => return (None, at),
            };
        }
        (Some(node), at)
    }
}
