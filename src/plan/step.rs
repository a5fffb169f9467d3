//! One write, as data.

use std::fmt;

use foldhash::HashMap;

use super::change::Action;
use super::diff::FieldChange;
use super::snapshot::RemoteObject;
use crate::catalog::{Address, Record, Value};
use crate::offer::ObjectId;

/// The id of each entry's object, as far as it exists.
pub type Ids = HashMap<Address, String>;

/// What a request cannot succeed without. `order` finds the steps that bring it about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Need {
    /// The entry's object exists, is marked as ours and can be used.
    Ready(Address),
    /// The plan's edits to the existing children of the request's object are made.
    ChildrenUpdated,
    /// The changes with this action, to objects of the same kind and parent, are complete.
    Siblings(Action),
}

/// What a step means for the order, where its effect on the object does not show that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Ordinary,
    /// The object is not ready without it.
    Enables,
    /// It puts the object on sale, which has to wait until all that belongs to it is in place.
    Opens,
    /// It takes a part of the object off sale, or all of it at a later date.
    Retires,
    /// The provider checks all that the object refers to, and refuses if any of it is off sale.
    Revalidates,
}

/// Reached when every step that reaches it is done. Only `order` makes one, and only with such
/// steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Milestone {
    pub(super) number: usize,
    /// Waited for in case it matters, without any sign that it does.
    pub(super) is_precaution: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Post,
    Patch,
    Delete,
}

/// An entry's own object is always named by reference, even when its id is known, so a request
/// reads the same before and after the earlier steps ran. That is what lets a plan resume.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    pub path: Path,
    pub body: Record,
    /// Refuse, on a last look before writing, if the object has come to hold this key.
    pub unless_holding: Option<String>,
    /// The object whose URL goes in place of [`Request::URL`] in the body. It is read just before
    /// the write, because an object that the plan creates has no URL yet.
    pub url_of: Option<Value>,
}

impl Request {
    pub const URL: &str = "{url}";
    pub fn new(method: Method, path: Path, body: Record) -> Self {
        Self { method, path, body, unless_holding: None, url_of: None }
    }

    /// The request with ids in place of references, or the entry whose id is not known.
    pub fn resolve(&self, ids: &Ids) -> Result<Self, Address> {
        let below = self.path.below.iter().map(|part| resolved(part, ids));
        let path = Path { below: below.collect::<Result<_, _>>()?, ..self.path };
        let url_of = self.url_of.as_ref().map(|object| resolved(object, ids)).transpose()?;
        Ok(Self { path, body: resolved_record(&self.body, ids)?, url_of, ..self.clone() })
    }
}

pub fn resolved_record(record: &Record, ids: &Ids) -> Result<Record, Address> {
    record.iter().map(|(name, value)| Ok((name, resolved(value, ids)?))).collect()
}

pub(super) fn resolved(value: &Value, ids: &Ids) -> Result<Value, Address> {
    Ok(match value {
        Value::Ref(address) => Value::word(ids.get(address).ok_or_else(|| (**address).clone())?),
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

    pub fn entry(mut self, address: &Address) -> Self {
        self.below.push(Value::reference(address));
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
            Value::Ref(address) => write!(f, "/{{{address}}}"),
            literal => write!(f, "/{literal}"),
        })
    }
}

/// A change's steps run in order; across changes, milestones give the order.
#[derive(Clone, Debug)]
pub struct Step {
    pub summary: String,
    pub request: Request,
    /// What the request changes that neither the summary nor the change's fields say.
    pub edits: Vec<FieldChange>,
    /// What it is sent to, as the rehearsal found.
    pub object: Option<ObjectId>,
    /// The id of its object, if the change's fields are about another.
    pub other_object: Option<String>,
    /// The fields whose changes the summary puts in words.
    pub states: Vec<&'static str>,
    /// Says what the provider chose, where the request leaves a choice to it.
    pub report: Option<fn(&RemoteObject) -> &'static str>,
    /// The reply's id becomes the id of the change's entry.
    pub creates: bool,
    /// What a refusal most likely calls for.
    pub advice: Option<Advice>,
    /// The reply holds a secret, which can be looked up later at this place.
    pub secret_at: Option<&'static str>,
    pub role: Role,
    pub needs: Vec<Need>,
    pub waits_for: Vec<Milestone>,
    pub reaches: Vec<Milestone>,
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
                needs.extend(leaf.as_address().cloned().map(Need::Ready));
            });
        }
        let (edits, other_object, states, creates, advice, waits_for, reaches) = Default::default();
        let (summary, role) = (summary.into(), Role::Ordinary);
        Self {
            summary,
            request,
            edits,
            object: None,
            other_object,
            states,
            creates,
            advice,
            secret_at: None,
            report: None,
            role,
            needs,
            waits_for,
            reaches,
        }
    }

    pub fn post(summary: impl Into<String>, path: Path, body: Record) -> Self {
        Self::new(summary, Request::new(Method::Post, path, body))
    }

    pub fn delete(summary: impl Into<String>, path: Path) -> Self {
        Self::new(summary, Request::new(Method::Delete, path, Record::default()))
    }

    pub fn creating(self) -> Self {
        Self { creates: true, ..self }
    }

    pub fn stating(mut self, field: &'static str) -> Self {
        self.states.push(field);
        self
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub fn needing(mut self, need: Need) -> Self {
        self.needs.push(need);
        self
    }
}

#[cfg(test)]
impl Milestone {
    pub fn numbered(number: usize) -> Self {
        Self { number, is_precaution: false }
    }
}
