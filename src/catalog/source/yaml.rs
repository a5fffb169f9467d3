//! Builds a [`Node`] tree from granit-parser's events. Only this and `layout` know the
//! YAML library.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use granit_parser::{self as granit, Event, Parser, ScanError};

use super::diagnostic::{Diagnostics, Problem};
use super::node::{Body, Member, Node};
use super::position::Span;
use crate::text::clipped;

const MAX_DEPTH: usize = 32;
const MAX_NODES: usize = 3_000_000;
const MAX_TEXT_BYTES: usize = 64 << 20;
const MERGE_KEY: &str = "<<";

/// How much a tree holds once every alias is written out.
#[derive(Clone, Copy, Default)]
pub struct Size {
    nodes: usize,
    bytes: usize,
}

type Fault = (Span, Problem);

/// Parses one file, adding to `size`, which all of a catalog's files share.
pub fn parse(file: usize, text: &str, size: &mut Size, found: &mut Diagnostics) -> Option<Node> {
    let events = Parser::new_from_str(text);
    let mut tree =
        Tree { file, text, events, anchors: HashMap::default(), size, deepest: 0, found };
    let parsed = tree.conflict_marker().map_or_else(|| tree.document(), Err);
    parsed.map_err(|(at, problem)| found.report(at, problem)).ok()
}

struct Anchor {
    node: Node,
    size: Size,
    height: usize,
}

struct Tree<'a> {
    file: usize,
    text: &'a str,
    events: Parser<'a, granit::StrInput<'a>>,
    anchors: HashMap<usize, Anchor>,
    size: &'a mut Size,
    deepest: usize,
    found: &'a mut Diagnostics,
}

impl<'a> Tree<'a> {
    fn next(&mut self) -> Result<Option<(Event<'a>, Span)>, Fault> {
        loop {
            match self.events.next() {
                None => return Ok(None),
                Some(Err(error)) => return Err(self.syntax_fault(&error)),
                Some(Ok((event, span))) => {
                    if event.is_node()
                        || matches!(event, Event::SequenceEnd { .. } | Event::MappingEnd { .. })
                    {
                        let range = span.byte_range().unwrap_or_default();
                        return Ok(Some((event, Span::new(self.file, range.start, range.end))));
                    }
                }
            }
        }
    }

    fn document(&mut self) -> Result<Node, Fault> {
        let mut root = None;
        while let Some(node) = self.node(0)? {
            if !node.is_null() && root.replace(node.clone()).is_some() {
                let hint = "remove the `---` above, or move the rest to another file of a folder";
                return Err((node.at, Problem::new("a second YAML document starts here", hint)));
            }
        }
        let hint = "a catalog starts with `version`, `name` and `provider`; see `pricebook init`";
        root.ok_or_else(|| (Span::new(self.file, 0, 0), Problem::new("this file is empty", hint)))
    }

    /// The next node, or nothing at the end of the enclosing collection.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Fault> {
        let Some((event, at)) = self.next()? else { return Ok(None) };
        if let Some(id) = event.alias_id() {
            return self.alias(id, at, depth).map(Some);
        }
        if !event.is_node() {
            return Ok(None);
        }
        let is_text = event.tag().is_some_and(|tag| tag.is_yaml_core_schema_tag("str"));
        if let Some(tag) = event.tag().filter(|_| !is_text) {
            let message = format!("the tag `{}` is not supported", clipped(&tag.original(), 40));
            let hint = "remove it; a catalog cannot include files or read variables";
            self.found.report(at, Problem::new(message, hint));
        }
        let (size_before, deepest_before) = (*self.size, std::mem::take(&mut self.deepest));
        let bytes = event.scalar().map_or(0, |(text, _)| text.len());
        self.grow(Size { nodes: 1, bytes }, depth, at)?;
        let body = match (&event, event.scalar()) {
            (_, Some((text, style))) => scalar(text, is_text || !style.is_plain()),
            (Event::SequenceStart { .. }, _) => {
                let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                Body::List(items.collect::<Result<_, _>>()?)
            }
            _ => Body::Map(self.members(depth + 1)?.into()),
        };
        let node = Node { at, body };
        if let Some(id) = event.anchor_id().filter(|id| *id != 0) {
            let nodes = self.size.nodes - size_before.nodes;
            let size = Size { nodes, bytes: self.size.bytes - size_before.bytes };
            let height = self.deepest - depth;
            self.anchors.insert(id, Anchor { node: node.clone(), size, height });
        }
        self.deepest = self.deepest.max(deepest_before);
        Ok(Some(node))
    }

    fn alias(&mut self, id: usize, at: Span, depth: usize) -> Result<Node, Fault> {
        let Some(Anchor { node, size, height }) = self.anchors.get(&id) else {
            let hint = "move the shared part to an anchor of its own";
            return Err((at, Problem::new("this alias is inside the anchor it names", hint)));
        };
        let node = node.clone();
        self.grow(*size, depth + height, at)?;
        Ok(node)
    }

    fn grow(&mut self, by: Size, depth: usize, at: Span) -> Result<(), Fault> {
        self.size.nodes += by.nodes;
        self.size.bytes += by.bytes;
        self.deepest = self.deepest.max(depth);
        if depth > MAX_DEPTH {
            return Err((at, too_deep()));
        }
        if self.size.nodes > MAX_NODES || self.size.bytes > MAX_TEXT_BYTES {
            let message = format!(
                "the catalog passes {MAX_NODES} values or {} MiB, counting what its aliases repeat",
                MAX_TEXT_BYTES >> 20
            );
            return Err((at, Problem::new(message, "use fewer aliases, or split the catalog")));
        }
        Ok(())
    }

    fn members(&mut self, depth: usize) -> Result<Vec<Member>, Fault> {
        let mut members = Vec::new();
        let mut merged = Vec::new();
        let mut seen: HashMap<Rc<str>, Span> = HashMap::default();
        while let Some(key) = self.node(depth)? {
            let value = self.node(depth)?.unwrap_or(Node { at: key.at, body: Body::Null });
            let Body::Scalar { text: name, quoted } = key.body else {
                let message = format!("a key must be text, but this is {}", key.describe());
                self.found.report(key.at, Problem::new(message, "put the key in quotes"));
                continue;
            };
            if &*name == MERGE_KEY && !quoted {
                self.merge(&value, key.at, &mut merged);
            } else if let Some(first) = seen.get(&name) {
                self.found.report_repeat(key.at, *first, defined_twice(&name));
            } else {
                seen.insert(name.clone(), key.at);
                members.push(Member { name, name_at: key.at, value });
            }
        }
        let mut inherited = HashSet::default();
        merged.retain(|from| !seen.contains_key(&from.name) && inherited.insert(from.name.clone()));
        members.append(&mut merged);
        Ok(members)
    }

    fn merge(&mut self, value: &Node, at: Span, merged: &mut Vec<Member>) {
        let is_list = matches!(value.body, Body::List(_));
        for source in if is_list { value.items() } else { std::slice::from_ref(value) } {
            if let Body::Map(members) = &source.body {
                merged.extend_from_slice(members);
            } else {
                let message = format!("`<<` merges maps, but this is {}", source.describe());
                self.found.report(at, Problem::new(message, "write `<<: *anchor`"));
            }
        }
    }

    fn lines(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        self.text.split_inclusive('\n').scan(0, |offset, line| {
            *offset += line.len();
            Some((*offset - line.len(), line))
        })
    }

    fn conflict_marker(&self) -> Option<Fault> {
        let is_marker = |line: &str| {
            line.starts_with("<<<<<<<")
                || line.starts_with(">>>>>>>")
                || line.trim_end() == "======="
        };
        let (start, _) = self.lines().find(|(_, line)| is_marker(line))?;
        let hint = "finish the merge: keep one side and delete the markers";
        let problem = Problem::new("an unresolved merge conflict starts here", hint);
        Some((Span::new(self.file, start, start + 7), problem))
    }

    fn syntax_fault(&self, error: &ScanError) -> Fault {
        let offset = error.marker().byte_offset().unwrap_or(0);
        let so_far = self.lines().take_while(|(start, _)| *start <= offset);
        let is_json = self.text.trim_start().starts_with('{');
        // The parser often stumbles a line or two after the cause, and then blames something else.
        let slip = so_far
            .filter(|_| !is_json)
            .find_map(|(start, line)| slip_in(line).map(|(at, problem)| (start + at, problem)));
        let (at, problem) = slip.unwrap_or_else(|| {
            // The parser looks ahead through brackets, and so meets its own limit before ours.
            if error.info().contains("recursion limit") {
                return (offset, too_deep());
            }
            let hint = "check the indentation and brackets here; quote text that holds `: ` or \
                        ` #`, or that starts with a symbol";
            (offset, Problem::new(format!("not valid YAML: {}", clipped(&error.info(), 200)), hint))
        });
        (Span::new(self.file, at, self.text.ceil_char_boundary(at + 1)), problem)
    }
}

/// What an editor or a paste from a web page leaves in a line, and where.
fn slip_in(line: &str) -> Option<(usize, Problem)> {
    let rest = line.trim_start_matches(' ');
    let indent = line.len() - rest.len();
    let indented_with = |what: &str| {
        let hint = "YAML indents with plain spaces only; replace it";
        (indent, Problem::new(format!("this line is indented with {what}"), hint))
    };
    match rest.chars().next().filter(|_| !rest.trim().is_empty())? {
        '\t' => Some(indented_with("a tab")),
        '\u{a0}' => Some(indented_with("a non-breaking space")),
        '`' if line.starts_with("```") => {
            Some((0, Problem::new("this is a Markdown fence", "delete it, and the one at the end")))
        }
        '#' => None,
        _ => {
            let colon = line.find(':').filter(|at| line[at + 1..].starts_with('\u{a0}'))?;
            let message = "a non-breaking space follows this colon";
            Some((colon + 1, Problem::new(message, "replace it with a plain space")))
        }
    }
}

fn too_deep() -> Problem {
    let message = format!("nested more than {MAX_DEPTH} levels deep");
    Problem::new(message, "no catalog field nests this far")
}

fn scalar(text: &str, quoted: bool) -> Body {
    if !quoted && matches!(text, "" | "~" | "null" | "Null" | "NULL") {
        Body::Null
    } else {
        Body::Scalar { text: text.into(), quoted }
    }
}

pub fn defined_twice(name: &str) -> Problem {
    Problem::new(
        format!("`{}` is defined twice", clipped(name, 80)),
        "remove or rename one of them",
    )
}
