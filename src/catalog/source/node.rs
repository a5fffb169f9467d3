//! A YAML tree that remembers where everything was written and how it was spelled.

use std::rc::Rc;

use super::position::Span;

/// Cheap to clone: an alias shares its anchor's children.
#[derive(Clone, Debug)]
pub struct Node {
    pub at: Span,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub enum Body {
    Null,
    /// Never interpreted by the parser: the field's shape decides what `007` or `NO` means.
    Scalar {
        text: Rc<str>,
        quoted: bool,
    },
    List(Rc<[Node]>),
    Map(Rc<[Member]>),
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: Rc<str>,
    pub name_at: Span,
    pub value: Node,
}

impl Node {
    pub fn map(at: Span, members: Vec<Member>) -> Self {
        Self { at, body: Body::Map(members.into()) }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.body, Body::Null)
    }

    pub fn is_map_or_null(&self) -> bool {
        matches!(self.body, Body::Map(_) | Body::Null)
    }

    pub fn text(&self) -> Option<&str> {
        if let Body::Scalar { text, .. } = &self.body { Some(text) } else { None }
    }

    /// Empty unless this is a map.
    pub fn members(&self) -> &[Member] {
        if let Body::Map(members) = &self.body { members } else { &[] }
    }

    /// Empty unless this is a list.
    pub fn items(&self) -> &[Node] {
        if let Body::List(items) = &self.body { items } else { &[] }
    }

    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members().iter().find(|member| &*member.name == name)
    }

    /// The member's value, unless it is absent or null.
    pub fn get(&self, name: &str) -> Option<&Node> {
        self.member(name).map(|member| &member.value).filter(|value| !value.is_null())
    }

    pub fn describe(&self) -> &'static str {
        match self.body {
            Body::Null => "nothing",
            Body::Scalar { .. } => "a single value",
            Body::List(_) => "a list",
            Body::Map(_) => "a map",
        }
    }
}
