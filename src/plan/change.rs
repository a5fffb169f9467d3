//! What a plan does to one entry.

use std::fmt;

use super::diff::{self, FieldChange};
use super::step::Step;
use crate::catalog::{Address, Entry, Location, Record, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Action {
    Create,
    Adopt,
    Update,
    Replace,
    Restore,
    Archive,
    Delete,
}

impl Action {
    pub fn removes(self) -> bool {
        matches!(self, Self::Archive | Self::Delete)
    }

    /// The action that in-place edits amount to.
    pub fn of_edits(fields: &[FieldChange], adopts: bool) -> Self {
        match fields.iter().find(|field| field.path == "active").map(|field| &field.after) {
            Some(Some(Value::Bool(false))) => Self::Archive,
            Some(_) => Self::Restore,
            None if adopts => Self::Adopt,
            None => Self::Update,
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(super::format::action(*self))
    }
}

#[derive(Clone, Debug)]
pub struct Change {
    pub address: Address,
    pub action: Action,
    /// The object that stands for the entry today.
    pub id: Option<String>,
    pub reason: Option<String>,
    /// No entry stands for its object any longer.
    pub is_undeclared: bool,
    /// Absent for what the catalog no longer declares.
    pub source: Option<Location>,
    pub fields: Vec<FieldChange>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The old object goes before the new one exists, so half way this looks like a creation.
    pub removes_first: bool,
    pub steps: Vec<Step>,
    /// What the provider may lock for its writes, such as their product.
    pub lock_key: String,
    pub loss: Option<Box<Loss>>,
}

/// What cannot be brought back after a change.
#[derive(Clone, Debug)]
pub struct Loss {
    pub what: String,
    /// The object as it is, which tells this loss from a later one under the same key.
    pub of: Record,
}

impl Change {
    pub fn new(address: Address, action: Action, id: Option<&str>) -> Self {
        Self {
            lock_key: address.to_string(),
            address,
            action,
            id: id.map(str::to_owned),
            reason: None,
            is_undeclared: false,
            source: None,
            fields: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            removes_first: false,
            steps: Vec::new(),
            loss: None,
        }
    }

    pub fn create(entry: &Entry) -> Self {
        let fields = diff::additions(entry.kind.fields, &entry.fields);
        Self { fields, ..Self::new(entry.address.clone(), Action::Create, None) }
    }

    /// A replacement of `id`, with the fields that force it as the reason.
    pub fn replace(provider: &str, entry: &Entry, id: &str, fields: Vec<FieldChange>) -> Self {
        let reason = Some(diff::why_replaced(provider, &fields));
        Self { fields, reason, ..Self::new(entry.address.clone(), Action::Replace, Some(id)) }
    }

    /// The removal of something that the catalog has stopped declaring.
    pub fn removal(address: Address, action: Action, id: &str) -> Self {
        Self { is_undeclared: true, ..Self::new(address, action, Some(id)) }
            .because("no longer in the catalog")
    }

    pub fn because(mut self, reason: impl Into<String>) -> Self {
        self.reason = Some(reason.into());
        self
    }

    pub fn losing(mut self, what: impl Into<String>, of: &Record) -> Self {
        self.loss = Some(Box::new(Loss { what: what.into(), of: of.clone() }));
        self
    }

    pub fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }
}
