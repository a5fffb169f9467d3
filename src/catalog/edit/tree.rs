//! What a file says, with its aliases written out and without its layout.

use indexmap::IndexMap;

use crate::catalog::source::node::{Body, Node};
use crate::catalog::writer;
use crate::text::joined;

#[derive(Clone, Debug)]
pub enum Tree {
    Null,
    Scalar { text: String, quoted: bool },
    List(Vec<Tree>),
    Map(IndexMap<String, Tree>),
}

impl From<&Node> for Tree {
    fn from(node: &Node) -> Self {
        match &node.body {
            Body::Null => Self::Null,
            Body::Scalar { text, quoted } => {
                Self::Scalar { text: text.to_string(), quoted: *quoted }
            }
            Body::List(items) => Self::List(items.iter().map(Self::from).collect()),
            Body::Map(members) => Self::Map(
                members.iter().map(|it| (it.name.to_string(), Self::from(&it.value))).collect(),
            ),
        }
    }
}

impl Tree {
    /// A number, a flag or an amount, which needs no quotes.
    pub fn plain(text: impl ToString) -> Self {
        Self::Scalar { text: text.to_string(), quoted: false }
    }

    /// Text that every YAML reader has to take for text.
    pub fn text(text: &str) -> Self {
        Self::Scalar { text: text.to_owned(), quoted: writer::scalar(text) != text }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::Scalar { text, .. } = self { Some(text) } else { None }
    }

    /// Empty unless this is a map.
    pub fn members(&self) -> impl Iterator<Item = (&String, &Self)> {
        if let Self::Map(members) = self { Some(members) } else { None }.into_iter().flatten()
    }

    /// Empty unless this is a list.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    /// A member by its name, or an item by its position.
    pub fn get(&self, step: &str) -> Option<&Self> {
        match self {
            Self::Map(members) => members.get(step),
            _ => self.items().get(step.parse::<usize>().ok()?),
        }
    }

    pub fn at(&self, path: &[String]) -> Option<&Self> {
        path.iter().try_fold(self, |tree, step| tree.get(step))
    }

    /// Sets or removes what the path leads to, and makes any map on the way.
    pub(super) fn put(&mut self, path: &[String], value: Option<Self>) {
        let (step, rest) = path.split_first().expect("a path leads somewhere");
        if value.is_none() && self.at(path).is_none() {
            return;
        }
        if self.get(step).is_none() && !matches!(self, Self::Map(_)) {
            *self = Self::Map(IndexMap::new());
        }
        let child = match self {
            Self::Map(members) if rest.is_empty() && value.is_none() => {
                return drop(members.shift_remove(step));
            }
            Self::Map(members) => members.entry(step.clone()).or_insert(Self::Null),
            Self::List(items) => &mut items[step.parse::<usize>().expect("the item was found")],
            _ => unreachable!("it has just been made a map"),
        };
        match rest {
            [] => *child = value.expect("only a map's member is removed"),
            _ => child.put(rest, value),
        }
    }

    /// Whether this reads as `wanted`. A member that is null reads as one that is absent.
    pub(super) fn says(&self, wanted: &Self) -> bool {
        match (self, wanted) {
            (Self::Null, Self::Null) => true,
            (Self::Scalar { text, .. }, Self::Scalar { text: other, .. }) => text == other,
            (Self::List(items), Self::List(others)) => {
                items.len() == others.len() && items.iter().zip(others).all(|(a, b)| a.says(b))
            }
            (Self::Map(members), Self::Map(others)) => {
                others
                    .iter()
                    .all(|(name, other)| members.get(name).is_some_and(|it| it.says(other)))
                    && members
                        .iter()
                        .all(|(name, it)| matches!(it, Self::Null) || others.contains_key(name))
            }
            _ => false,
        }
    }

    /// On one line.
    pub fn flow(&self, is_json: bool) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Scalar { text, quoted } => {
                let is_literal =
                    || text.parse::<bool>().is_ok() || text.parse::<serde_json::Number>().is_ok();
                let is_bare = !quoted && if is_json { is_literal() } else { can_be_bare(text) };
                if is_bare { text.clone() } else { writer::quoted(text) }
            }
            Self::List(items) => {
                format!("[{}]", joined(items.iter().map(|it| it.flow(is_json)), ", "))
            }
            Self::Map(members) => {
                let member = |(name, value): (&String, &Self)| {
                    format!("{}: {}", key(name, is_json), value.flow(is_json))
                };
                format!("{{{}}}", joined(members.iter().map(member), ", "))
            }
        }
    }
}

pub(super) fn key(name: &str, is_json: bool) -> String {
    if is_json { writer::quoted(name) } else { writer::scalar(name) }
}

/// Inside braces as well as outside.
fn can_be_bare(text: &str) -> bool {
    let is_figure = text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
    // Text was quoted where it was made if it needed that, so only its first letter is in doubt.
    let tail = format!("x{text}");
    (is_figure || text.starts_with(|c: char| c.is_alphabetic() || c == '_'))
        && writer::scalar(&tail) == tail
}
