//! Stripe refuses to archive a product's default price, so the default has to move first.

use super::kinds::product;
use super::planner::Planner;
use crate::catalog::{Address, Entry, Problem, Record, Value};
use crate::plan::{Need, RemoteObject, Step};

/// The step that takes the default off `price` if it has it. `successor` is the entry whose new price
/// can take over, and `entry` is where a conflict is reported.
pub fn move_default_price(
    planner: &mut Planner,
    entry: Option<&Entry>,
    price: &RemoteObject,
    successor: Option<&Address>,
) -> Option<Step> {
    let remote = price.parent.as_ref().and_then(|id| planner.snapshot.get(&product::KIND, id));
    let remote = remote.filter(|it| it.fields.str("default_price") == Some(&price.id))?;
    let declared = planner.entry_of(&product::KIND, &remote.id);
    let wanted = declared
        .filter(|product| product.manages("default_price"))
        .and_then(|it| it.fields.get("default_price")?.as_address());
    if wanted.is_some() && wanted != successor {
        // The product's own change moves the default.
        return None;
    }
    if declared.is_none() && remote.key_under(&planner.catalog.name).is_none() {
        let (id, product) = (&price.id, &remote.id);
        planner.draft.conflicts.report_also(
            entry.map(|entry| entry.at).unwrap_or_default(),
            Problem::new(
                format!("{id} must be archived, but it is the default price of {product}, which this catalog does not manage"),
                format!("declare that product with `id: {product}`, or change its default in the dashboard"),
            ),
        );
        return None;
    }
    let name = declared.map_or(&remote.id, |product| &product.key);
    let (summary, value) = match successor {
        Some(address) => {
            (format!("make it the default price of {name}"), Value::reference(address))
        }
        None => (format!("clear the default price of {name}"), Value::text("")),
    };
    let body = Record::default().with("default_price", value);
    let mut step = Step::post(summary, product::RESOURCE.path().then(&remote.id), body)
        .stating("default_price");
    step.needs.extend(declared.map(|product| Need::Ready(product.address.clone())));
    Some(step)
}
