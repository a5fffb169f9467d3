//! Decodes bracketed form keys such as `a[b][0][c]` and `a[]` into a tree.

use std::collections::BTreeMap;

use super::error::{ApiError, Result};

/// Deeper than any real parameter, and shallow enough to recurse over.
const MAX_DEPTH: usize = 10;

pub type Form = BTreeMap<String, Node>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    Text(String),
    /// Written `a[]`. An indexed list stays a map, since only its reader knows it is a list.
    List(Vec<Node>),
    Map(Form),
}

pub fn parse(query: &str, body: &str) -> Result<Form> {
    let mut form = Form::new();
    let pairs = [query, body].into_iter().flat_map(|part| form_urlencoded::parse(part.as_bytes()));
    for (key, value) in pairs {
        let inserted = split(&key).and_then(|(name, path)| {
            insert(form.entry(name.into()).or_insert_with(|| empty(&path)), &path, &value)
        });
        if inserted.is_none() {
            return Err(ApiError::invalid(&key, format!("Invalid parameter name: {key}")));
        }
    }
    Ok(form)
}

fn split(key: &str) -> Option<(&str, Vec<&str>)> {
    let Some((name, brackets)) = key.split_once('[') else { return Some((key, Vec::new())) };
    let path: Vec<_> = brackets.strip_suffix(']')?.split("][").collect();
    let well_formed = path.iter().all(|segment| !segment.contains(['[', ']']));
    (well_formed && path.len() <= MAX_DEPTH).then_some((name, path))
}

fn empty(path: &[&str]) -> Node {
    match path.first() {
        None => Node::Text(String::new()),
        Some(&"") => Node::List(Vec::new()),
        Some(_) => Node::Map(Form::new()),
    }
}

/// Fails when one name is used in two shapes, as in `a=1&a[b]=2`.
fn insert(node: &mut Node, path: &[&str], value: &str) -> Option<()> {
    match (node, path) {
        (Node::Text(text), []) => {
            *text = value.into();
            Some(())
        }
        (Node::List(items), ["", rest @ ..]) => {
            // `a[][x]=1&a[][y]=2` fills one element; a repeated field starts the next.
            let continues = matches!((items.last(), rest.first()),
                (Some(Node::Map(last)), Some(field)) if !last.contains_key(*field));
            if !continues {
                items.push(empty(rest));
            }
            insert(items.last_mut()?, rest, value)
        }
        (Node::Map(map), [name, rest @ ..]) if !name.is_empty() => {
            insert(map.entry((*name).into()).or_insert_with(|| empty(rest)), rest, value)
        }
        _ => None,
    }
}
