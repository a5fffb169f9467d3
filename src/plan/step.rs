//! One write, as data.

use std::collections::HashMap;
use std::fmt;

use serde::{Serialize, Serializer};

use crate::catalog::{Handle, Record, Value};

/// The id of each entry's object, as far as it exists.
pub type Ids = HashMap<Handle, String>;

/// Something that steps wait for. It is reached when every step that provides it is done.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Milestone {
    /// The entry's object exists, is marked as ours and can be used.
    Ready(Handle),
    /// The object no longer points at anything that is about to be retired.
    Detached(Handle),
    /// Nothing in the plan needs the object to be active any longer.
    Released(Handle),
    /// The children that take over from the object's outgoing ones exist.
    Stocked(Handle),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Method {
    Post,
    Patch,
    Delete,
}

/// An entry's own object is always named by reference, even when its id is known, so a request
/// reads the same before and after the earlier steps ran. That is what lets a plan resume.
#[derive(Clone, Debug, Serialize)]
pub struct Request {
    pub method: Method,
    pub path: Path,
    #[serde(skip_serializing_if = "Record::is_empty")]
    pub body: Record,
    /// Refuse, on a last look before writing, if the object has come to hold this key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unless_holding: Option<String>,
}

impl Request {
    pub fn new(method: Method, path: Path, body: Record) -> Self {
        Self { method, path, body, unless_holding: None }
    }

    pub fn fingerprint(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The request with ids in place of references, or the entry whose id is not known.
    pub fn resolve(&self, ids: &Ids) -> Result<Self, Handle> {
        let below = self.path.below.iter().map(|part| resolved(part, ids));
        let path = Path { below: below.collect::<Result<_, _>>()?, ..self.path };
        Ok(Self { path, body: resolved_record(&self.body, ids)?, ..self.clone() })
    }
}

pub fn resolved_record(record: &Record, ids: &Ids) -> Result<Record, Handle> {
    record.iter().map(|(name, value)| Ok((name, resolved(value, ids)?))).collect()
}

fn resolved(value: &Value, ids: &Ids) -> Result<Value, Handle> {
    Ok(match value {
        Value::Ref(handle) => Value::word(ids.get(handle).ok_or_else(|| (**handle).clone())?),
        Value::List(items) => {
            Value::List(items.iter().map(|item| resolved(item, ids)).collect::<Result<_, _>>()?)
        }
        Value::Map(record) => Value::Map(resolved_record(record, ids)?),
        leaf => leaf.clone(),
    })
}

/// A collection's path and the segments below it, kept apart so that an id is never a path.
#[derive(Clone, Debug)]
pub struct Path {
    pub collection: &'static str,
    pub below: Vec<Value>,
}

impl Path {
    pub fn new(collection: &'static str) -> Self {
        Self { collection, below: Vec::new() }
    }

    pub fn entry(mut self, handle: &Handle) -> Self {
        self.below.push(Value::reference(handle));
        self
    }

    pub fn then(mut self, segment: &str) -> Self {
        self.below.push(Value::word(segment));
        self
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.collection.split('/').skip(1).chain(self.below.iter().filter_map(Value::as_str))
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.collection)?;
        self.below.iter().try_for_each(|part| match part {
            Value::Ref(handle) => write!(f, "/{{{handle}}}"),
            literal => write!(f, "/{literal}"),
        })
    }
}

impl Serialize for Path {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A change's steps run in order; across changes, milestones give the order.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    pub summary: String,
    pub request: Request,
    /// The reply's id becomes the id of the change's entry.
    #[serde(skip)]
    pub creates: bool,
    /// What a refusal most likely calls for.
    #[serde(skip)]
    pub advice: Option<Advice>,
    #[serde(skip)]
    pub needs: Vec<Milestone>,
    #[serde(skip)]
    pub provides: Vec<Milestone>,
}

/// The way forward when the provider refuses with `code`.
#[derive(Clone, Copy, Debug)]
pub struct Advice {
    pub code: &'static str,
    pub text: &'static str,
}

impl Step {
    /// A step waits for every entry that its body refers to.
    pub fn new(summary: impl Into<String>, request: Request) -> Self {
        let mut needs = Vec::new();
        for (_, value) in request.body.iter() {
            value.each_leaf(&mut |leaf| {
                needs.extend(leaf.as_handle().cloned().map(Milestone::Ready));
            });
        }
        let summary = summary.into();
        Self { summary, request, creates: false, advice: None, needs, provides: Vec::new() }
    }

    pub fn post(summary: impl Into<String>, path: Path, body: Record) -> Self {
        Self::new(summary, Request::new(Method::Post, path, body))
    }

    pub fn delete(summary: impl Into<String>, path: Path) -> Self {
        Self::new(summary, Request::new(Method::Delete, path, Record::default()))
    }

    pub fn creating(mut self, handle: &Handle) -> Self {
        self.creates = true;
        self.providing(Milestone::Ready(handle.clone()))
    }

    pub fn needing(mut self, milestone: Milestone) -> Self {
        self.needs.push(milestone);
        self
    }

    pub fn providing(mut self, milestone: Milestone) -> Self {
        self.provides.push(milestone);
        self
    }
}
