//! Changes as little of a file's text as makes it say what is wanted.
//!
//! The walk goes through the text in order, so an alias is met after its anchor has been edited. It
//! is then left alone if the anchor's new value is the one that it wants, and overridden if not.

use std::ops::Range;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::tree::{self, Tree};
use crate::catalog::source::layout::{self, Layout, Shape};
use crate::catalog::writer::LINE_WIDTH;

const MERGE_KEY: &str = "<<";
/// A pass adds to a map or removes from it, but does not do both.
const MAX_PASSES: usize = 64;

type Members = IndexMap<String, Tree>;

/// The caller checks the result, since YAML has more forms than this knows.
pub fn rewrite(text: &str, wanted: &Tree) -> Option<String> {
    let mut text = text.to_owned();
    for _ in 0..MAX_PASSES {
        let layout::Document { root, comments } = layout::parse(&text)?;
        let mut pass = Pass {
            text: &text,
            comments,
            newline: ["\r\n", "\n", "\r"].into_iter().find(|it| text.contains(it)).unwrap_or("\n"),
            is_json: text.trim_start().starts_with('{')
                && text.parse::<serde_json::Value>().is_ok(),
            indent: indentation(&text, &root).unwrap_or(2),
            anchors: HashMap::default(),
            splices: Vec::new(),
        };
        pass.node(&root, None, wanted);
        let mut splices = pass.splices;
        if splices.is_empty() {
            return Some(text);
        }
        // The sort is stable, so what goes at the end of an inner map precedes the outer map's.
        splices.sort_by_key(|(at, _)| at.start);
        let (mut next, mut done) = (String::new(), 0);
        for (at, new) in splices {
            next.extend([text.get(done..at.start)?, &new]);
            done = at.end;
        }
        text = next + &text[done..];
    }
    None
}

fn line_start(text: &str, at: usize) -> usize {
    text[..at].rfind(['\r', '\n']).map_or(0, |found| found + 1)
}

fn column(text: &str, at: usize) -> usize {
    text[line_start(text, at)..at].chars().count()
}

fn indentation(text: &str, root: &Layout) -> Option<usize> {
    let Shape::Map { members, .. } = &root.shape else { return None };
    let is_block_map =
        |it: &&(Layout, Layout)| matches!(it.1.shape, Shape::Map { is_flow: false, .. });
    let (key, value) = members.iter().find(is_block_map)?;
    column(text, value.at.start).checked_sub(column(text, key.at.start))
}

struct Pass<'a> {
    text: &'a str,
    comments: Vec<Range<usize>>,
    newline: &'static str,
    is_json: bool,
    indent: usize,
    /// What each anchor holds once it has been edited.
    anchors: HashMap<usize, &'a Tree>,
    splices: Vec<(Range<usize>, String)>,
}

/// The key whose value a node is.
#[derive(Clone, Copy)]
struct Key<'k> {
    at: &'k Range<usize>,
    is_in_flow: bool,
}

impl<'a> Pass<'a> {
    fn line_end(&self, at: usize) -> usize {
        self.text[at..].find(['\r', '\n']).map_or(self.text.len(), |found| at + found)
    }

    fn starts_line(&self, at: usize) -> bool {
        self.text[line_start(self.text, at)..at].trim().is_empty()
    }

    fn new_line(&self, column: usize) -> String {
        format!("{}{}", self.newline, " ".repeat(column))
    }

    /// The comments of a range that is going, each on a line of its own, ready for what follows.
    fn kept_comments(&self, range: &Range<usize>, column: usize) -> String {
        let first = self.comments.partition_point(|it| it.start < range.start);
        let inside = self.comments[first..].iter().take_while(|it| it.start < range.end);
        inside.map(|it| format!("{}{}", &self.text[it.clone()], self.new_line(column))).collect()
    }

    fn node(&mut self, layout: &Layout, key: Option<Key>, wanted: &'a Tree) {
        self.anchors.extend(layout.anchor.map(|id| (id, wanted)));
        match (&layout.shape, wanted) {
            (Shape::Scalar { text, is_plain }, _) => {
                self.scalar(layout, (text, *is_plain), key, wanted)
            }
            (Shape::Alias(id), _) => self.alias(layout, *id, key, wanted),
            (Shape::Map { is_flow: true, members }, Tree::Map(wanted))
                if let Some(key) =
                    key.filter(|it| self.outgrows_braces(layout, *it, members, wanted)) =>
            {
                let end = self.line_end(layout.at.end);
                let lines =
                    self.block_members(wanted, column(self.text, key.at.start) + self.indent);
                self.splices
                    .push((key.at.end..end, format!(":{}{lines}", &self.text[layout.at.end..end])));
            }
            (Shape::Map { is_flow, members }, Tree::Map(wanted)) => {
                self.map(layout, *is_flow, members, wanted)
            }
            (Shape::List { is_flow, items }, Tree::List(wanted))
                if items.len() == wanted.len() || (1..wanted.len()).contains(&items.len()) =>
            {
                self.list(*is_flow, items, wanted);
            }
            _ => self.replace(layout, key, wanted),
        }
    }

    /// Whether a map on one line gains more than a line can hold, and has nothing that needs its
    /// place.
    fn outgrows_braces(
        &self,
        layout: &Layout,
        key: Key,
        members: &[(Layout, Layout)],
        wanted: &Members,
    ) -> bool {
        let is_simple = !key.is_in_flow
            && !self.text[key.at.end..layout.at.end].contains(['\r', '\n', '&', '*']);
        is_simple
            && wanted.values().skip(members.len()).map(|it| it.flow(false).len()).sum::<usize>()
                > LINE_WIDTH
    }

    fn scalar(
        &mut self,
        layout: &Layout,
        (old, is_plain): (&str, bool),
        key: Option<Key>,
        wanted: &Tree,
    ) {
        let is_null = is_plain && matches!(old, "" | "~" | "null" | "Null" | "NULL");
        let written = &self.text[layout.at.clone()];
        let new = match wanted {
            Tree::Null if is_null => return,
            Tree::Scalar { text, .. } if text == old && !is_null => return,
            Tree::Scalar { text, .. } if !is_plain && written.starts_with('"') => {
                crate::catalog::writer::quoted(text)
            }
            Tree::Scalar { text, .. } if !is_plain && written.starts_with('\'') => {
                match text.contains(|c: char| c.is_control() || crate::text::is_disruptive(c)) {
                    true => crate::catalog::writer::quoted(text),
                    false => format!("'{}'", text.replace('\'', "''")),
                }
            }
            Tree::Scalar { .. } if is_plain && !written.is_empty() => wanted.flow(self.is_json),
            _ => return self.replace(layout, key, wanted),
        };
        self.splices.push((layout.at.clone(), new));
    }

    fn alias(&mut self, layout: &Layout, id: usize, key: Option<Key>, wanted: &Tree) {
        // An anchor inside something that is being replaced has no value any longer.
        let new = match (self.anchors.get(&id), wanted) {
            (Some(shared), _) if shared.says(wanted) => return,
            (Some(Tree::Map(shared)), Tree::Map(wanted)) => {
                let own = Tree::Map(overrides(shared, wanted, |_| false)).flow(false);
                format!("{{{MERGE_KEY}: {}, {}", &self.text[layout.at.clone()], &own[1..])
            }
            _ => return self.replace(layout, key, wanted),
        };
        self.splices.push((layout.at.clone(), new));
    }

    fn replace(&mut self, layout: &Layout, key: Option<Key>, wanted: &Tree) {
        let Some(key) = key else {
            let comments = self.kept_comments(&layout.at, column(self.text, layout.at.start));
            return self.splices.push((layout.at.clone(), comments + &wanted.flow(self.is_json)));
        };
        let (range, column) = (key.at.end..layout.at.end, column(self.text, key.at.start));
        let comments = self.kept_comments(&range, column + self.indent);
        let was_flow = matches!(
            layout.shape,
            Shape::Map { is_flow: true, .. } | Shape::List { is_flow: true, .. }
        );
        // An anchor stays, for the aliases that name it.
        let between = self.text[key.at.end..layout.at.start].split_whitespace();
        let anchor = between.take(2).find(|it| it.starts_with('&') && layout.anchor.is_some());
        let anchor = anchor.map(|it| format!(" {it}")).unwrap_or_default();
        let value = match (comments.is_empty(), key.is_in_flow || was_flow) {
            (true, true) => format!(" {}", wanted.flow(self.is_json)),
            (true, false) => self.block(wanted, column),
            (false, _) => format!(" {comments}{}", wanted.flow(self.is_json)),
        };
        self.splices.push((range, format!(":{anchor}{value}")));
    }

    /// What follows the colon of a key in `column`. It takes one line if it is short and has no
    /// depth.
    fn block(&self, value: &Tree, column: usize) -> String {
        let (flow, inner) = (value.flow(false), column + self.indent);
        let mut children = value.items().iter().chain(value.members().map(|(_, it)| it));
        let is_flat = children.all(|it| matches!(it, Tree::Scalar { .. } | Tree::Null));
        let fits = is_flat && column + flow.chars().count() + 24 <= LINE_WIDTH;
        match value {
            Tree::List(items) if !fits => items
                .iter()
                .map(|it| format!("{}- {}", self.new_line(inner), it.flow(false)))
                .collect(),
            Tree::Map(members) if !fits => self.block_members(members, inner),
            _ => format!(" {flow}"),
        }
    }

    fn block_members(&self, members: &Members, column: usize) -> String {
        let member = |(name, value): (&String, &Tree)| {
            format!(
                "{}{}:{}",
                self.new_line(column),
                tree::key(name, false),
                self.block(value, column)
            )
        };
        members.iter().map(member).collect()
    }

    /// Adds parts after the last one inside brackets, on lines of their own if that one has its
    /// own.
    fn append_in_flow(&mut self, last: Range<usize>, parts: impl Iterator<Item = String>) {
        let gap = match self.starts_line(last.start) {
            true => format!(
                "{}{}",
                self.newline,
                &self.text[line_start(self.text, last.start)..last.start]
            ),
            false => " ".to_owned(),
        };
        self.splices
            .push((last.end..last.end, parts.map(|part| format!(",{gap}{part}")).collect()));
    }

    fn list(&mut self, is_flow: bool, items: &[Layout], wanted: &'a [Tree]) {
        items.iter().zip(wanted).for_each(|(item, wanted)| self.node(item, None, wanted));
        let (Some(last), added @ [_, ..]) = (items.last(), &wanted[items.len()..]) else { return };
        let is_json = self.is_json;
        let added = added.iter().map(|item| item.flow(is_json));
        if is_flow {
            return self.append_in_flow(last.at.clone(), added);
        }
        let dash = self.text[..last.at.start].rfind("- ").map_or(0, |at| column(self.text, at));
        let (end, lead) = (self.line_end(last.at.end), self.new_line(dash));
        self.splices.push((end..end, added.map(|item| format!("{lead}- {item}")).collect()));
    }

    fn map(
        &mut self,
        layout: &Layout,
        is_flow: bool,
        members: &[(Layout, Layout)],
        wanted: &'a Members,
    ) {
        let (mut inherited, mut own, mut unwanted) =
            (Members::new(), HashMap::default(), Vec::new());
        for (at, (key, value)) in members.iter().enumerate() {
            let Shape::Scalar { text: name, is_plain } = &key.shape else { continue };
            if name == MERGE_KEY && *is_plain {
                self.inherit(value, &mut inherited);
                continue;
            }
            own.insert(&**name, at);
            match wanted.get(name) {
                Some(wanted) => {
                    self.node(value, Some(Key { at: &key.at, is_in_flow: is_flow }), wanted)
                }
                None if &self.text[value.at.clone()] == "null" && inherited.contains_key(name) => {}
                None => unwanted.push(at),
            }
        }
        let added = overrides(&inherited, wanted, |name| own.contains_key(name));
        if !added.is_empty() {
            self.add(layout, is_flow, members, added);
        } else if is_flow || unwanted.len() == members.len() {
            // From the end, so that an alias goes before its anchor.
            unwanted.last().inspect(|at| self.remove(is_flow, members, **at));
        } else {
            unwanted.into_iter().for_each(|at| self.remove(is_flow, members, at));
        }
    }

    fn inherit(&self, source: &Layout, inherited: &mut Members) {
        match &source.shape {
            Shape::Alias(id) => {
                for (name, value) in self.anchors.get(id).into_iter().flat_map(|it| it.members()) {
                    inherited.entry(name.clone()).or_insert_with(|| value.clone());
                }
            }
            Shape::List { items, .. } => {
                items.iter().for_each(|item| self.inherit(item, inherited))
            }
            _ => {}
        }
    }

    fn add(
        &mut self,
        layout: &Layout,
        is_flow: bool,
        members: &[(Layout, Layout)],
        added: Members,
    ) {
        let is_json = self.is_json;
        let in_flow = added
            .iter()
            .map(|(name, it)| format!("{}: {}", tree::key(name, is_json), it.flow(is_json)));
        match members.last() {
            Some((key, value)) if is_flow => {
                self.append_in_flow(key.at.start..value.at.end, in_flow)
            }
            Some((key, value)) => {
                let end = self.line_end(value.at.end);
                self.splices
                    .push((end..end, self.block_members(&added, column(self.text, key.at.start))));
            }
            None => {
                let inside = layout.at.start + 1;
                self.splices.push((inside..inside, in_flow.collect::<Vec<_>>().join(", ")));
            }
        }
    }

    fn remove(&mut self, is_flow: bool, members: &[(Layout, Layout)], at: usize) {
        let (key, value) = &members[at];
        let (start, column) = (key.at.start, column(self.text, key.at.start));
        let before = at.checked_sub(1).map(|it| members[it].1.at.end);
        let (range, rest) = match (members.get(at + 1), before) {
            (Some((next, _)), _) if is_flow || !self.starts_line(start) => {
                (start..next.at.start, "")
            }
            (None, Some(before)) if is_flow => (before..value.at.end, ""),
            (None, None) => (start..value.at.end, if is_flow { "" } else { "{}" }),
            _ => {
                // Whole lines go, with the line break before them.
                let (line, end) = (line_start(self.text, start), self.line_end(value.at.end));
                let comments = self.kept_comments(&(start..end), column);
                let range = if comments.is_empty() {
                    line.saturating_sub(self.newline.len())
                } else {
                    start
                }..end;
                return self.splices.push((range, comments.trim_end().to_owned()));
            }
        };
        let comments = self.kept_comments(&range, column);
        let space = if comments.is_empty() || self.starts_line(range.start) { "" } else { " " };
        self.splices.push((range, format!("{space}{comments}{rest}")));
    }
}

/// What a map has to write itself, beyond what it inherits and what it `has` already.
fn overrides(inherited: &Members, wanted: &Members, has: impl Fn(&str) -> bool) -> Members {
    let differing = wanted
        .iter()
        .filter(|(name, it)| inherited.get(*name).is_none_or(|shared| !shared.says(it)));
    let is_unwanted =
        |(name, it): &(&String, &Tree)| !wanted.contains_key(*name) && !matches!(it, Tree::Null);
    let cleared = inherited.iter().filter(is_unwanted).map(|(name, _)| (name, &Tree::Null));
    differing
        .chain(cleared)
        .filter(|(name, _)| !has(name))
        .map(|(name, it)| (name.clone(), it.clone()))
        .collect()
}
