//! Where each part of a file is written, with its aliases left as they are.

use std::ops::Range;

use granit_parser::{Event, Parser};

pub struct Layout {
    /// From its first character to its last, without its anchor or any comment after it.
    pub at: Range<usize>,
    pub anchor: Option<usize>,
    pub shape: Shape,
}

pub enum Shape {
    Scalar { text: String, is_plain: bool },
    Alias(usize),
    List { is_flow: bool, items: Vec<Layout> },
    Map { is_flow: bool, members: Vec<(Layout, Layout)> },
}

pub struct Document {
    pub root: Layout,
    pub comments: Vec<Range<usize>>,
}

struct Reader<'a> {
    text: &'a str,
    events: Parser<'a, granit_parser::StrInput<'a>>,
    /// Where the last value or bracket ended.
    last_end: usize,
    comments: Vec<Range<usize>>,
}

/// `text` has been read as a catalog, so it is valid and of bounded depth.
pub fn parse(text: &str) -> Option<Document> {
    let mut reader =
        Reader { text, events: Parser::new_from_str(text), last_end: 0, comments: Vec::new() };
    let is_empty = |it: &Layout| matches!(it.shape, Shape::Scalar { .. });
    let root = std::iter::from_fn(|| reader.node()).find(|it| !is_empty(it))?;
    Some(Document { root, comments: reader.comments })
}

impl Reader<'_> {
    /// Between two values there are only punctuation, anchors and comments.
    fn advance(&mut self, to: &Range<usize>) {
        let mut at = self.last_end.min(to.start);
        while let Some(found) = self.text[at..to.start].find('#') {
            let start = at + found;
            at = self.text[start..to.start].find(['\r', '\n']).map_or(to.start, |it| start + it);
            self.comments.push(start..at);
        }
        self.last_end = to.end;
    }

    /// The next node, or nothing at the end of the enclosing collection.
    fn node(&mut self) -> Option<Layout> {
        let (event, span) = self.events.find_map(|read| {
            let (event, span) = read.ok()?;
            let is_end = matches!(event, Event::SequenceEnd { .. } | Event::MappingEnd { .. });
            (event.is_node() || is_end).then_some((event, span))
        })?;
        let span = span.byte_range()?;
        let written = self.text[span.clone()].trim_end();
        let (mut at, anchor) =
            (span.start..span.start + written.len(), event.anchor_id().filter(|id| *id != 0));
        let shape = if let Some(id) = event.alias_id() {
            self.advance(&at);
            Shape::Alias(id)
        } else if let Some((text, style)) = event.scalar() {
            if style.is_plain() && (text.is_empty() || (text == "~" && written != "~")) {
                // Nothing is written, so it stands just after its colon or dash.
                let rest = self.text[self.last_end..].trim_start_matches([' ', '\t']);
                let end = if rest.starts_with(':') {
                    self.text.len() - rest.len() + 1
                } else {
                    self.last_end
                };
                at = end..end;
            }
            self.advance(&at);
            Shape::Scalar { text: text.to_owned(), is_plain: style.is_plain() }
        } else if event.is_node() {
            let is_flow = written.starts_with(['{', '[']);
            let children = self.children(is_flow.then_some(span.start));
            let start = if is_flow {
                span.start
            } else {
                children.first().map_or(span.start, |it| it.at.start)
            };
            at = start..self.last_end;
            match event {
                Event::SequenceStart { .. } => Shape::List { is_flow, items: children },
                _ => {
                    let mut children = children.into_iter();
                    let members =
                        std::iter::from_fn(|| children.next().zip(children.next())).collect();
                    Shape::Map { is_flow, members }
                }
            }
        } else {
            return None;
        };
        Some(Layout { at, anchor, shape })
    }

    fn children(&mut self, bracket: Option<usize>) -> Vec<Layout> {
        bracket.inspect(|at| self.advance(&(*at..at + 1)));
        let children = std::iter::from_fn(|| self.node()).collect();
        if bracket.is_some() {
            let (mut rest, mut is_comment) = (self.text[self.last_end..].char_indices(), false);
            let closing = rest.find(|(_, c)| {
                is_comment = *c == '#' || (is_comment && !matches!(c, '\r' | '\n'));
                !is_comment && matches!(c, '}' | ']')
            });
            closing.map(|(at, _)| self.last_end + at).inspect(|at| self.advance(&(*at..at + 1)));
        }
        children
    }
}
