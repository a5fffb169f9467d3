//! What Stripe refuses in a save of a portal configuration. It checks all of it every time.

use foldhash::HashSet;

use super::{offers, rules};
use crate::catalog::{Problem, Value};
use crate::plan::Attempt;
use crate::provider::stripe::kinds::price::charge;
use crate::provider::stripe::kinds::price_ref::PRICES;

pub fn accepts(attempt: Attempt) -> Result<(), Problem> {
    let portal = &attempt.after.fields;
    if let Some((.., problem)) = rules::contradictions(portal).into_iter().next() {
        return Err(problem);
    }
    for offer in offers(portal) {
        let mut periods = HashSet::default();
        for id in offer.list("prices").iter().filter_map(Value::as_str) {
            let Some(price) = attempt.active(PRICES, id)? else { continue };
            let charge = charge::of_price(&charge::as_price(&price.fields));
            let why = match charge.period {
                _ if price.parent.as_deref() != offer.str("product") => {
                    "belongs to another product"
                }
                None => "does not recur",
                _ if charge.is_metered() => "is metered",
                period if !periods.insert((period, price.fields.get("currency"))) => {
                    "bills at the same interval as another price of its product"
                }
                _ => continue,
            };
            let message = format!("it lists {}, which {why}", attempt.name(price));
            return Err(Problem::new(message, "declare `products` without that price"));
        }
    }
    Ok(())
}
