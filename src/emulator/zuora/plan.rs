//! Plans: the prices of a product that are sold together.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::error::{ApiError, Result};
use super::kind::{Kind, Write, check_unique};
use super::shape::FieldType::{Currency, Day, List, Name};
use super::{Object, calendar, elements, fill, price, text};

pub const KIND: Kind = Kind {
    collection: "plans",
    table: |tenant| &tenant.plans,
    table_mut: |tenant| &mut tenant.plans,
    fields: &[
        ("name", Name(255)),
        ("plan_number", Name(100)),
        (CURRENCIES, List(&Currency)),
        ("start_date", Day),
        ("end_date", Day),
    ],
    create_only: &[("product_id", Name(100))],
    filters: &["plan_number", "name", "product_id", "start_date", "end_date"],
    alias: Some("plan_number"),
    children: Some((&price::KIND, "plan_id")),
    complete,
    present: calendar::mark_active,
};

const CURRENCIES: &str = "active_currencies";
const MAX_CURRENCY_CHANGES: usize = 4;

pub fn currencies(plan: &Object) -> BTreeSet<&str> {
    elements(plan, CURRENCIES).iter().filter_map(Value::as_str).collect()
}

fn complete(plan: &mut Object, write: &Write) -> Result<()> {
    let product = match text(plan, "product_id") {
        "" => return Err(ApiError::missing("product_id")),
        id => write.tenant.products.get(id).ok_or_else(|| ApiError::no_such("product_id", id))?,
    };
    let (start, end) = (text(product, "start_date"), text(product, "end_date"));
    let defaults = json!({
        "plan_number": write.automatic_key("PRP"),
        "start_date": start,
        "end_date": end,
        CURRENCIES: [],
    });
    fill(plan, defaults);
    for field in ["start_date", "end_date"] {
        let is_changed = write.before.is_none_or(|before| text(before, field) != text(plan, field));
        if is_changed && !(start..=end).contains(&text(plan, field)) {
            let complaint = format!("must be within the product's dates, {start} to {end}");
            return Err(ApiError::invalid(field, &complaint));
        }
    }
    calendar::check_order(plan)?;
    check_currencies(plan, write.before)?;
    check_unique(plan, "plan_number", write.tenant.plans.iter())?;
    check_unique(plan, "name", write.tenant.plans.having("product_id", text(product, "id")))
}

fn check_currencies(plan: &Object, before: Option<&Object>) -> Result<()> {
    let (old, new) = (before.map(currencies).unwrap_or_default(), currencies(plan));
    if new.len() < elements(plan, CURRENCIES).len() {
        return Err(ApiError::invalid(CURRENCIES, "must not repeat a currency"));
    }
    if old.symmetric_difference(&new).count() > MAX_CURRENCY_CHANGES {
        return Err(ApiError::invalid(CURRENCIES, "allows at most four changes in one call"));
    }
    Ok(())
}
