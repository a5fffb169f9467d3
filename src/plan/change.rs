//! What a plan does to one entry.

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;

use super::charges::{Bill, MoneyChange, Repricing};
use super::diff::{self, FieldChange};
use super::hazard::Hazard;
use super::impact::Impact;
use super::jump::Jump;
use super::labels::Discount;
use super::snapshot::{ObjectId, RemoteObject};
use super::step::Step;
use super::tariff::Pricing;
use crate::catalog::{Address, Entry, Location, Record, Value};
use crate::money::Currency;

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

/// Why a change is in the plan, when it is compared with a base revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The catalog changed since the base.
    Catalog,
    /// The account departs from what the base already said.
    Drift,
    Both,
}

/// A price that a change supersedes or takes off sale.
#[derive(Clone, Debug)]
pub struct Retired {
    pub id: String,
    pub pricing: Pricing,
    pub stays_on_sale: bool,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub address: Address,
    pub action: Action,
    /// The object that stands for the entry today.
    pub id: Option<String>,
    pub reason: Option<String>,
    /// Absent for what the catalog no longer declares.
    pub source: Option<Location>,
    pub origin: Option<Origin>,
    pub fields: Vec<FieldChange>,
    pub money: Vec<MoneyChange>,
    pub bills: Vec<Bill>,
    pub impact: Vec<Impact>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The old object goes before the new one exists, so half way this looks like a creation.
    pub removes_first: bool,
    pub steps: Vec<Step>,
    /// What the provider may lock for its writes, such as their product.
    pub lock_key: String,
    pub repricing: Repricing,
    pub retires: Vec<Retired>,
    pub loss: Option<Loss>,
    /// Edits that can never be taken back, each with the id of its object.
    pub permanent: Vec<(String, FieldChange)>,
    pub off_sale: Vec<OffSale>,
    pub carried: Vec<CarriedPrice>,
    /// Jumps from prices other than the one that stands for the entry today.
    pub jumps: Vec<Jump>,
    /// Rises of more than the catalog's policy allows.
    pub rises: Vec<Jump>,
    /// The name of its product, or its own.
    pub title: Option<String>,
    /// Before and after, if it is a discount.
    pub discount: [Option<Box<Discount>>; 2],
    /// The catalog lets the entry's URL change.
    pub is_replaceable: bool,
    /// The entry has another URL afterwards than the one that was published.
    pub has_new_url: bool,
    /// Those that are not worked out from its amounts or its losses.
    pub hazards: Vec<Hazard>,
    /// The top-level objects that it edits, as it leaves them.
    pub edited: Vec<Rc<RemoteObject>>,
}

/// Something that a change stops customers from buying: its own entry, or something under it.
#[derive(Clone, Debug)]
pub struct OffSale {
    /// Its entry, or else its kind and id.
    pub name: Address,
    pub id: ObjectId,
    /// False where it only loses a currency.
    pub is_whole: bool,
    /// Empty unless it is a price.
    pub currencies: BTreeSet<Currency>,
}

/// A price that has no change of its own, and goes off sale or comes back with its plan or product.
#[derive(Clone, Debug)]
pub struct CarriedPrice {
    /// Its key, or else its id.
    pub name: String,
    pub id: ObjectId,
    pub pricing: Pricing,
    pub comes_back: bool,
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
            source: None,
            origin: None,
            fields: Vec::new(),
            money: Vec::new(),
            bills: Vec::new(),
            impact: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            removes_first: false,
            steps: Vec::new(),
            repricing: Repricing::default(),
            retires: Vec::new(),
            loss: None,
            permanent: Vec::new(),
            off_sale: Vec::new(),
            carried: Vec::new(),
            jumps: Vec::new(),
            rises: Vec::new(),
            title: None,
            discount: [None, None],
            is_replaceable: false,
            has_new_url: false,
            hazards: Vec::new(),
            edited: Vec::new(),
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
        Self::new(address, action, Some(id)).because("no longer in the catalog")
    }

    pub fn because(mut self, reason: impl Into<String>) -> Self {
        self.reason = Some(reason.into());
        self
    }

    pub fn losing(mut self, what: impl Into<String>, of: &Record) -> Self {
        self.loss = Some(Loss { what: what.into(), of: of.clone() });
        self
    }

    pub fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    pub fn is_discount(&self) -> bool {
        self.discount.iter().any(Option::is_some)
    }

    /// Whether the entry is on sale now and will not be.
    pub fn goes_off_sale(&self) -> bool {
        self.off_sale.iter().any(|lost| lost.is_whole && lost.name == self.address)
    }

    /// Works out the amounts, bills and warnings from the fields and the repricing.
    pub(super) fn price(&mut self) {
        self.money = self.repricing.money(&self.fields);
        self.bills = self.repricing.bills();
        // Nobody will pay the new amounts, so a percentage would misstate the change.
        if self.goes_off_sale() {
            self.money.iter_mut().for_each(|row| row.percent = None);
            self.bills.iter_mut().for_each(|bill| bill.percent = None);
        }
        self.warnings.extend(self.repricing.warnings());
        self.fields.shrink_to_fit();
        self.steps.shrink_to_fit();
        self.money.shrink_to_fit();
    }
}
