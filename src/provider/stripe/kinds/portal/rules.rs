//! What Stripe refuses in a portal configuration.

use foldhash::{HashMap, HashSet};

use super::{PRODUCTS, SWITCHING};
use crate::catalog::{Check, Problem, Record, Value};
use crate::provider::stripe::kinds::price_ref::Declared;
use crate::provider::stripe::planner::check_adopt;

const MAX_PRODUCTS: usize = 10;

pub fn check(check: &mut Check) {
    let fields = check.fields;
    let is_default = fields.flag("is_default") == Some(true);
    if is_default {
        let first = check.entries.of(check.entry.kind).find(|it| super::wants_default(it));
        if let Some(first) = first.filter(|first| first.address != check.entry.address) {
            check.error(
                "is_default",
                format!("`{}` is the default already", first.key),
                "an account has one default; remove this line",
            );
        }
        check.excludes("is_default", &["adopt"], "the default is found whatever its id");
        if !fields.is_active() {
            check.error(
                "active",
                "Stripe cannot deactivate the default configuration",
                "remove this line",
            );
        }
    }
    check_adopt(check);
    // What such an entry leaves out may be set in the account, which only a plan can see.
    let takes_over = is_default || fields.has("adopt");
    for (path, needed, problem) in contradictions(fields) {
        if !takes_over || check.written(needed) {
            check.report(path, problem);
        }
    }

    let offers = fields.record_at(SWITCHING).list("products");
    if offers.len() > MAX_PRODUCTS {
        let message =
            format!("this lists {} products; Stripe's limit is {MAX_PRODUCTS}", offers.len());
        check.error(
            &format!("{PRODUCTS}.{MAX_PRODUCTS}"),
            message,
            "remove some, or make a second configuration",
        );
    }
    let mut listed = HashSet::default();
    for offer in offers.iter().filter_map(Value::as_record) {
        let Some(product) = offer.get("product") else { continue };
        let path = check.item(PRODUCTS, Some("product"), &product.to_string());
        if !listed.insert(product) {
            check.error(
                &path,
                format!("`{product}` is listed twice"),
                "list it once, with all its prices",
            );
        }
        check_prices(check, &format!("{path}.prices"), product, offer.list("prices"));
    }
    let prices = super::offers(fields).flat_map(|offer| offer.list("prices"));
    let prices = prices.filter_map(|reference| Declared::find(check.entries, reference));
    // One that is left out keeps whatever the account has.
    let taxed: Vec<_> = prices
        .filter_map(|it| Some((&it.entry.key, it.entry.fields.str("tax_behavior")?)))
        .collect();
    if let Some(((first, its), (other, theirs))) =
        taxed.first().zip(taxed.iter().find(|it| it.1 != taxed[0].1))
    {
        let message = format!(
            "`{first}` has `tax_behavior: {its}` and `{other}` has `{theirs}`, so customers \
             cannot switch between them"
        );
        check.report(
            PRODUCTS,
            Problem::warning(message, "give the prices in a portal one `tax_behavior`"),
        );
    }
}

/// Settings that Stripe does not take together: where, the other field that matters, and why.
pub fn contradictions(fields: &Record) -> Vec<(&'static str, &'static str, Problem)> {
    let (switching, cancelling) =
        (fields.record_at(SWITCHING), fields.record_at("features.subscription_cancel"));
    let switches = switching.flag("enabled") == Some(true);
    let mut found = Vec::new();
    if switches && fields.record_at("features.payment_method_update").flag("enabled") != Some(true)
    {
        let problem = Problem::new(
            "Stripe lets customers switch only if they can also change how they pay",
            "add `payment_method_update: {enabled: true}` to the features",
        );
        found.push((
            "features.subscription_update.enabled",
            "features.payment_method_update.enabled",
            problem,
        ));
    }
    if switches && switching.list("products").is_empty() {
        let problem = Problem::new(
            "there is nothing to switch to, which Stripe refuses even for changes of quantity",
            "add `products: [{product: …, prices: […]}]`",
        );
        found.push((SWITCHING, PRODUCTS, problem));
    }
    if cancelling.str("proration_behavior").is_some_and(|it| it != "none")
        && cancelling.str("mode") != Some("immediately")
    {
        let problem = Problem::new(
            "only an immediate cancellation can be prorated",
            "add `mode: immediately`, or write `none`",
        );
        found.push((
            "features.subscription_cancel.proration_behavior",
            "features.subscription_cancel.mode",
            problem,
        ));
    }
    found
}

/// Whether the portal could offer the price at all.
pub fn is_eligible(price: Declared) -> bool {
    price.is_on_sale() && price.period().is_some() && !price.is_metered()
}

fn check_prices(check: &mut Check, list: &str, product: &Value, prices: &[Value]) {
    let mut by_interval: HashMap<_, Vec<Declared>> = HashMap::default();
    for price in prices.iter().filter_map(|reference| Declared::find(check.entries, reference)) {
        let (key, fields) = (&price.entry.key, &price.entry.fields);
        let rivals = by_interval.entry(price.period().map(|(interval, _)| interval)).or_default();
        let is_alike = |it: &&Declared| {
            it.period() == price.period()
                && it.entry.fields.get("currency") == fields.get("currency")
        };
        let problem = if product.as_address().is_some_and(|it| *it != price.product.address) {
            Problem::new(
                format!("`{key}` is a price of `{}`, not of `{product}`", price.product.key),
                "list it under its own product",
            )
        } else if !is_eligible(price) {
            let why = match price.period() {
                None => "one-time",
                Some(_) if price.is_metered() => "metered",
                Some(_) => "not on sale",
            };
            Problem::new(
                format!(
                    "`{key}` is {why}; the portal offers only active, recurring, licensed prices"
                ),
                "remove it from the list",
            )
        } else if let Some(other) = rivals.iter().find(is_alike) {
            let message = format!("`{}` and `{key}` bill at the same interval", other.entry.key);
            Problem::new(
                message,
                "the portal takes one price for each interval of a product; remove one",
            )
        } else if let Some(other) = rivals.first() {
            let message = format!(
                "Stripe may count `{}` and `{key}` as the same interval, and refuse them",
                other.entry.key
            );
            Problem::warning(message, "try it in a sandbox first")
        } else if fields.has("tiers") {
            Problem::warning(
                format!("Stripe may refuse `{key}` in the portal, as it is tiered"),
                "try it in a sandbox first",
            )
        } else {
            rivals.push(price);
            continue;
        };
        rivals.push(price);
        check.report(&check.item(list, None, key), problem);
    }
}
