//! Zuora's Quickstart (v2) catalog API.
//!
//! Objects are kept as the JSON they arrived in, so no number is ever rounded.

mod auth;
mod calendar;
mod endpoints;
mod error;
mod gateway;
mod kind;
mod list;
mod plan;
mod price;
mod pricing;
mod product;
mod shape;
mod table;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use auth::redact;
pub use gateway::Gateway;
use kind::Kind;
use table::Table;

type Object = Map<String, Value>;

const KINDS: [&Kind; 3] = [&product::KIND, &plan::KIND, &price::KIND];

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tenant {
    /// How many objects have ever been created.
    issued: u64,
    products: Table,
    plans: Table,
    prices: Table,
    /// The ids of whatever a subscription has used.
    in_use: BTreeSet<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Subscribe {
    price: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChargeModel {
    price: String,
    charge_model: String,
}

impl Tenant {
    /// Gives a price a model that only Zuora's other APIs can set.
    pub fn set_charge_model(&mut self, order: ChargeModel) -> Result<(), &'static str> {
        let mut price = self.prices.get(&order.price).ok_or("no such price")?.clone();
        price.insert("charge_model".into(), order.charge_model.into());
        self.prices.write(&order.price, Some(price), 0);
        Ok(())
    }
    /// Every object as retrieval shows it, oldest first.
    pub fn dump(&self, now: i64) -> Object {
        let dump = |kind: &Kind| {
            let objects = (kind.table)(self).iter().map(|object| kind.show(object, now));
            (kind.collection.into(), objects.collect())
        };
        KINDS.into_iter().map(dump).collect()
    }

    pub fn subscribe(&mut self, Subscribe { price }: Subscribe) -> Result<(), &'static str> {
        let plan = self.prices.get(&price).and_then(|price| self.plans.get(text(price, "plan_id")));
        let plan = plan.ok_or("no such price")?;
        self.in_use.extend([price, text(plan, "id").into(), text(plan, "product_id").into()]);
        Ok(())
    }
}

/// A string field, or the empty string when it is absent.
fn text<'a>(object: &'a Object, name: &str) -> &'a str {
    object.get(name).and_then(Value::as_str).unwrap_or_default()
}

/// The elements of a list field, or none when it is absent.
fn elements<'a>(object: &'a Object, name: &str) -> &'a [Value] {
    object.get(name).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// Sets each field of `defaults` that the object lacks.
fn fill(object: &mut Object, defaults: Value) {
    for (name, value) in defaults.as_object().into_iter().flatten() {
        object.entry(name).or_insert_with(|| value.clone());
    }
}
