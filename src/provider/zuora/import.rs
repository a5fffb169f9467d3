//! Describes a tenant as catalog entries.

use foldhash::HashMap;

use super::charge;
use super::kinds::{PLAN, PRICE, PRODUCT, has_ended};
use crate::catalog::table::Kind;
use crate::catalog::writer::ImportedEntry;
use crate::catalog::{Record, Value};
use crate::plan::{RemoteObject, Snapshot};
use crate::provider::import::{Import, Keys, Selection, slug, sort};

/// What Zuora documents as defaults. Every other value is written, and so becomes managed.
const DEFAULTS: [(&str, &str); 3] = [
    ("start_event", "contract_effective"),
    ("price_base_interval", "billing_period"),
    ("price_change_option", "none"),
];

pub fn import(snapshot: &Snapshot, selection: &Selection) -> Import {
    let mut children: HashMap<Option<&str>, Vec<&RemoteObject>> = HashMap::default();
    for remote in snapshot.of(&PLAN).iter().chain(snapshot.of(&PRICE)) {
        children.entry(remote.parent.as_deref()).or_default().push(remote);
    }
    let under =
        |parent: &RemoteObject| children.get(&Some(&*parent.id)).cloned().unwrap_or_default();
    let mut numbers = Keys::default();
    numbers.reserve(snapshot.of(&PLAN).iter().filter_map(|plan| plan.key.as_deref()));
    let mut archived = 0;
    let mut is_wanted = |remote: &RemoteObject| {
        let is_skipped = !selection.archived && has_ended(&remote.fields, snapshot.taken_at);
        archived += usize::from(is_skipped);
        !is_skipped
    };
    let (mut entries, mut left_out) = (Vec::new(), Vec::new());
    for product in snapshot.of(&PRODUCT).iter().filter(|product| selection.takes(product)) {
        if !is_wanted(product) {
            continue;
        }
        let Some(sku) = &product.key else {
            left_out.push(format!("product {}: it has no SKU", product.id));
            continue;
        };
        let mut plans = Vec::new();
        for plan in under(product).into_iter().filter(|plan| is_wanted(plan)) {
            let name = slug(plan.fields.str("name").unwrap_or_default(), "plan").to_uppercase();
            let number = plan
                .key
                .clone()
                .unwrap_or_else(|| numbers.free(&format!("{sku}-{}", name.replace('_', "-"))));
            let mut fields = plan.fields.clone();
            for date in ["start_date", "end_date"]
                .into_iter()
                .filter(|it| plan.fields.get(it) == product.fields.get(it))
            {
                fields.remove(date);
            }
            let mut prices = Vec::new();
            for remote in under(plan) {
                if charge::unknown_model(remote).is_some() {
                    left_out.push(format!(
                        "price {}: {}",
                        remote.id,
                        charge::describe_unknown(remote)
                    ));
                    continue;
                }
                if charge::model(&remote.fields).is_none() {
                    left_out.push(format!(
                        "how price {} charges, which Zuora does not report; add it before \
                         you copy the catalog",
                        remote.id
                    ));
                }
                let sold = charge::sold_in(&remote.fields, plan.fields.list("active_currencies"));
                prices.push(entry(
                    &PRICE,
                    remote,
                    remote.key.clone().unwrap_or_default(),
                    plain(&sold),
                    Vec::new(),
                ));
            }
            plans.push(entry(&PLAN, plan, number, fields, prices));
        }
        entries.push(entry(&PRODUCT, product, sku.clone(), product.fields.clone(), plans));
    }
    sort(&mut entries);
    Import { entries, left_out, archived }
}

fn entry(
    kind: &'static Kind,
    remote: &RemoteObject,
    key: String,
    fields: Record,
    mut children: Vec<ImportedEntry>,
) -> ImportedEntry {
    sort(&mut children);
    ImportedEntry { kind, key, id: remote.id.clone(), fields, ignore: Vec::new(), children }
}

/// Without documented defaults and flags that are off.
fn plain(fields: &Record) -> Record {
    let member = |(name, value): (&str, &Value)| match value {
        Value::Bool(false) => None,
        Value::Word(word) if DEFAULTS.contains(&(name, word)) => None,
        Value::Map(recurring) if name == "recurring" => Some(Value::Map(plain(recurring))),
        other => Some(other.clone()),
    };
    fields.iter().filter_map(|pair| Some((pair.0, member(pair)?))).collect()
}
