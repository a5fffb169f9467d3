//! What products, plans and prices each provide to the endpoints they share.

use serde_json::Value;

use super::error::{ApiError, Result};
use super::shape::Fields;
use super::table::Table;
use super::{Object, Tenant, text};
use crate::emulator::config::Config;

pub struct Kind {
    /// The path segment after `/v2`.
    pub collection: &'static str,
    pub table: fn(&Tenant) -> &Table,
    pub table_mut: fn(&mut Tenant) -> &mut Table,
    /// What both create and patch take, besides a description and custom fields.
    pub fields: Fields,
    pub create_only: Fields,
    /// What lists filter and sort by, besides `id` and `updated_time`.
    pub filters: &'static [&'static str],
    /// A field that a path may hold in place of the id.
    pub alias: Option<&'static str>,
    /// The kind that is deleted along with this one, and its field that points here.
    pub children: Option<(&'static Kind, &'static str)>,
    /// Fills in defaults and derived fields, and enforces the kind's rules.
    pub complete: fn(&mut Object, &Write) -> Result<()>,
    /// Turns a stored object into a response, at a given time.
    pub present: fn(&mut Object, i64),
}

/// The circumstances of a create or a patch.
pub struct Write<'a> {
    pub tenant: &'a Tenant,
    pub config: &'a Config,
    pub now: i64,
    pub sent: &'a Object,
    /// Absent on create.
    pub before: Option<&'a Object>,
}

impl Kind {
    pub fn show(&self, object: &Object, now: i64) -> Value {
        let mut shown = object.clone();
        (self.present)(&mut shown, now);
        shown.into()
    }
}

impl Write<'_> {
    /// A key such as `SKU-00000001`, for an object that was sent without one.
    pub fn automatic_key(&self, prefix: &str) -> String {
        format!("{prefix}-{:08}", self.tenant.issued.saturating_add(1))
    }
}

pub fn check_unique<'a>(
    object: &Object,
    field: &str,
    mut others: impl Iterator<Item = &'a Object>,
) -> Result<()> {
    let (id, value) = (text(object, "id"), text(object, field));
    if others.any(|other| text(other, field) == value && text(other, "id") != id) {
        return Err(ApiError::invalid(field, &format!("must be unique, and '{value}' is taken")));
    }
    Ok(())
}
