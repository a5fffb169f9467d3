//! What Stripe refuses in a payment link.

use foldhash::HashSet;
use rust_decimal::Decimal;

use crate::catalog::{Check, Entries, Problem, Record, Value};
use crate::provider::stripe::kinds::price_ref::Declared;
use crate::provider::stripe::planner::check_adopt;

const MAX_ITEMS: usize = 20;
pub const RECURRING_ONLY: [&str; 3] =
    ["subscription_data", "payment_method_collection", "application_fee_percent"];
pub const ONE_TIME_ONLY: [&str; 4] =
    ["payment_intent_data", "invoice_creation", "application_fee_amount", "shipping_options"];

/// Whether the link starts a subscription. Unknown where that depends on a price named by its id.
pub fn is_recurring(entries: &Entries, fields: &Record) -> Option<bool> {
    let items = fields.list("line_items").iter().filter_map(Value::as_record);
    let each: Vec<_> = items
        .map(|item| Some(Declared::find(entries, item.get("price")?)?.period().is_some()))
        .collect();
    if each.contains(&Some(true)) {
        Some(true)
    } else {
        (!each.is_empty() && !each.contains(&None)).then_some(false)
    }
}

pub fn check(check: &mut Check) {
    let fields = check.fields;
    check_items(check);
    let (barred, why): (&[&str], _) = match is_recurring(check.entries, fields) {
        Some(true) => {
            (&ONE_TIME_ONLY, "is for one-time payments, and this link starts a subscription")
        }
        Some(false) => {
            (&RECURRING_ONLY, "is for subscriptions, and this link has no recurring price")
        }
        None => (&[], ""),
    };
    for name in barred.iter().filter(|name| fields.has(name)) {
        check.error(name, format!("`{name}` {why}"), "remove it");
    }
    for (at, rate) in fields.list("shipping_options").iter().enumerate() {
        let entry = rate.as_address().and_then(|address| check.entries.get(address));
        if fields.is_active() && entry.is_some_and(|it| !it.fields.is_active()) {
            check.error(
                &format!("shipping_options.{at}"),
                format!("`{rate}` is archived"),
                "remove it from the link",
            );
        }
    }
    if fields.record("after_completion").str("type") == Some("redirect") {
        check.needs(
            "after_completion.type",
            "after_completion.redirect",
            "add `redirect: {url: …}`",
        );
        check.excludes(
            "after_completion.redirect",
            &["after_completion.hosted_confirmation"],
            "the buyer lands on one page",
        );
    } else if check.written("after_completion.redirect") {
        check.error(
            "after_completion.redirect",
            "nobody is sent to this page",
            "add `type: redirect` beside it",
        );
    }
    let mut keys = HashSet::default();
    for (at, field) in fields.list("custom_fields").iter().filter_map(Value::as_record).enumerate()
    {
        let (path, wanted) = (format!("custom_fields.{at}"), field.str("type"));
        if let Some(key) = field.str("key").filter(|key| !keys.insert(*key)) {
            check.error(
                &format!("{path}.key"),
                format!("two fields have the key `{key}`"),
                "give each its own",
            );
        }
        if wanted == Some("dropdown") {
            check.needs(
                &format!("{path}.type"),
                &format!("{path}.dropdown"),
                "add `dropdown: {options: […]}`",
            );
        }
        for other in ["text", "numeric", "dropdown"]
            .into_iter()
            .filter(|it| field.has(it) && wanted.is_some_and(|wanted| wanted != *it))
        {
            check.error(
                &format!("{path}.{other}"),
                format!("`{other}` is for another type of field"),
                "remove it, or change `type`",
            );
        }
    }
    check_adopt(check);
}

fn check_items(check: &mut Check) {
    let fields = check.fields;
    let count = fields.list("line_items").len() + fields.list("optional_items").len();
    if count > MAX_ITEMS {
        let message = format!("this link has {count} items in all; the limit is {MAX_ITEMS}");
        check.error("optional_items", message, "remove some");
    }
    let mut seen = HashSet::default();
    let prices = declared_prices(check.entries, fields);
    let currency = fields.str("currency").or(currency_for(&prices, None));
    if prices.iter().filter_map(|price| price.period()).collect::<HashSet<_>>().len() > 1 {
        check.report(
            "line_items",
            Problem::warning(
                "Stripe may refuse prices of different intervals in one link",
                "try it in a sandbox first",
            ),
        );
    }
    let is_odd = |optional: Declared| {
        prices.len() == fields.list("line_items").len()
            && optional.period().is_some()
            && prices.iter().all(|price| price.period() != optional.period())
    };
    for list in ["line_items", "optional_items"] {
        for (at, item) in fields.list(list).iter().filter_map(Value::as_record).enumerate() {
            check_quantity(check, &format!("{list}.{at}"), item);
            let Some(reference) = item.get("price") else { continue };
            let (why, hint) = match Declared::find(check.entries, reference) {
                _ if !seen.insert(reference) => {
                    ("is in this link twice", "list it once, with a quantity")
                }
                Some(price) if price.is_metered() => (
                    "is metered, which a link cannot sell",
                    "start such subscriptions with Checkout",
                ),
                Some(price) if fields.is_active() && !price.is_on_sale() => {
                    ("is not on sale", "name another price, or set `active: false` on the link too")
                }
                Some(price) if count > 1 && price.entry.fields.has("custom_unit_amount") => (
                    "lets the buyer choose the amount, so it must be the only item",
                    "give it a link of its own",
                ),
                Some(price) if list == "optional_items" && is_odd(price) => (
                    "recurs, but no line item does so at its interval",
                    "sell it through a link of its own",
                ),
                Some(price)
                    if currency.is_some_and(|code| !sells_in(&price.entry.fields, code)) =>
                {
                    ("has no amount in the link's currency", "add one to its `currency_options`")
                }
                _ => continue,
            };
            check.error(&format!("{list}.{at}.price"), format!("`{reference}` {why}"), hint);
        }
    }
}

/// The line items' prices, but for those that are named by id.
pub fn declared_prices<'a>(entries: &'a Entries, fields: &Record) -> Vec<Declared<'a>> {
    let items = fields.list("line_items").iter().filter_map(Value::as_record);
    items.filter_map(|item| Declared::find(entries, item.get("price")?)).collect()
}

/// A link can be in any currency that all its prices have. `preferred` is tried first.
pub fn currency_for<'a>(prices: &[Declared<'a>], preferred: Option<&'a str>) -> Option<&'a str> {
    let is_shared = |code: &&str| prices.iter().all(|price| sells_in(&price.entry.fields, code));
    let main = || prices.iter().filter_map(|price| price.entry.fields.str("currency"));
    preferred.into_iter().chain(main()).find(is_shared).or(main().next())
}

fn sells_in(price: &Record, code: &str) -> bool {
    price.str("currency").is_none_or(|own| own == code)
        || price.record("currency_options").has(code)
}

fn check_quantity(check: &mut Check, path: &str, item: &Record) {
    let (range, path) = (item.record("adjustable_quantity"), format!("{path}.adjustable_quantity"));
    let quantity = item.number("quantity").unwrap_or(Decimal::ONE);
    let (least, most) =
        (range.number("minimum").unwrap_or_default(), range.number("maximum").unwrap_or(99.into()));
    if range.flag("enabled") != Some(true) && !range.is_empty() {
        check.error(&path, "these limits have no effect", "add `enabled: true`, or remove them");
    } else if !range.is_empty() && !(least..=most).contains(&quantity) {
        let message = format!("the quantity {quantity} is not between {least} and {most}");
        check.error(&path, message, "change the quantity, `minimum` or `maximum`");
    }
}
