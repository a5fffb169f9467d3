//! How links and the portal name a price, which may be a legacy plan.

use rust_decimal::Decimal;

use super::plan;
use crate::catalog::table::FieldType;
use crate::catalog::{Entries, Entry, Record, Value};

pub const PRICES: &[&str] = &["price", "plan"];
pub const PRICE: FieldType = FieldType::Ref { kinds: PRICES, id_prefix: Some("price_") };

/// A price that the catalog declares.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub entry: &'a Entry,
    pub product: &'a Entry,
}

impl<'a> Declared<'a> {
    /// Nothing for an id, of which the catalog knows no more.
    pub fn find(entries: &'a Entries, reference: &Value) -> Option<Self> {
        Self::of(entries, entries.get(reference.as_address()?)?)
    }

    pub fn of(entries: &'a Entries, entry: &'a Entry) -> Option<Self> {
        Some(Self { entry, product: entries.parent_of(entry)? })
    }

    /// A plan has these fields at its top.
    fn recurring(self) -> Option<&'a Record> {
        let fields = &self.entry.fields;
        if self.entry.kind.name == plan::KIND.name {
            Some(fields)
        } else {
            fields.get("recurring")?.as_record()
        }
    }

    /// The interval and how many of it. Nothing for a one-time price.
    pub fn period(self) -> Option<(&'a str, Decimal)> {
        let recurring = self.recurring()?;
        Some((
            recurring.str("interval")?,
            recurring.number("interval_count").unwrap_or(Decimal::ONE),
        ))
    }

    pub fn is_metered(self) -> bool {
        self.recurring().is_some_and(|it| it.str("usage_type") == Some("metered"))
    }

    pub fn is_on_sale(self) -> bool {
        self.entry.fields.is_active() && self.product.fields.is_active()
    }
}
