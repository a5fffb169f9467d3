//! Random portals, links, rates and endpoints. A catalog and Stripe's replies use the same words
//! for them, so what the account should hold is read straight from the entry.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::{collection, option};
use serde_json::{Value, json};

use super::Project;

pub const SECTIONS: [&str; 5] =
    ["tax_rates", "shipping_rates", "payment_links", "portal_configurations", "webhook_endpoints"];

/// A whole catalog, as JSON.
#[derive(Clone, Debug)]
pub struct Storefront(pub Value);

fn merged(parts: Vec<Value>) -> Value {
    parts.iter().flat_map(|part| part.as_object().unwrap().clone()).collect()
}

/// `base` with some of `extras` laid over it.
fn entry(base: Vec<Value>, extras: Vec<Value>) -> impl Strategy<Value = Value> {
    let most = extras.len();
    (select(base), subsequence(extras, 0..=most))
        .prop_map(|(base, extras)| merged([vec![base], extras].concat()))
}

fn link_settings() -> Vec<Value> {
    vec![
        json!({"after_completion": {"type": "hosted_confirmation",
            "hosted_confirmation": {"custom_message": "Thanks"}}}),
        json!({"after_completion": {"type": "redirect",
            "redirect": {"url": "https://acme.example/?a=1&b=2"}}}),
        json!({"allow_promotion_codes": true, "billing_address_collection": "required"}),
        json!({"automatic_tax": {"enabled": true, "liability": {"type": "account",
            "account": "acct_1"}}}),
        json!({"consent_collection": {"terms_of_service": "required"}}),
        json!({"custom_fields": [
            {"key": "a", "type": "text", "label": {"type": "custom", "custom": "A"},
                "optional": true, "text": {"maximum_length": 9}},
            {"key": "b", "type": "dropdown", "label": {"custom": "B"},
                "dropdown": {"options": [{"label": "X", "value": "x"}]}},
        ]}),
        json!({"custom_text": {"submit": {"message": "Go"}, "after_submit": {"message": "a & b"}}}),
        json!({"custom_text": {"submit": {"message": "Now"}}, "inactive_message": "Closed {url}"}),
        json!({"name_collection": {"business": {"enabled": true, "optional": true}},
            "phone_number_collection": {"enabled": true}}),
        json!({"optional_items": [{"price": "extra", "quantity": 2}]}),
        json!({"payment_method_options": {"card": {"restrictions": {"brands_blocked": ["visa"]}}},
            "payment_method_types": ["card", "link"]}),
        json!({"restrictions": {"completed_sessions": {"limit": 5}}, "metadata": {"k.x": "v"}}),
        json!({"shipping_address_collection": {"allowed_countries": ["DE", "NO"]}}),
        json!({"submit_type": "book", "tax_id_collection": {"enabled": true,
            "required": "if_supported"}}),
        json!({"on_behalf_of": "acct_1", "transfer_data": {"destination": "acct_1"}}),
    ]
}

fn link() -> impl Strategy<Value = Value> {
    let adjustable = json!({"enabled": true, "minimum": 1, "maximum": 5});
    let base = vec![
        json!({"line_items": [{"price": "monthly", "quantity": 1}]}),
        json!({"line_items": [{"price": "monthly", "quantity": 3,
            "adjustable_quantity": adjustable}],
            "subscription_data": {"trial_period_days": 7, "metadata": {"a": "1", "b": "2"}},
                "payment_method_collection": "if_required"}),
        json!({"line_items": [{"price": "monthly", "quantity": 1}], "application_fee_percent": 2.5,
            "subscription_data": {"metadata": {"a": "1"},
                "trial_settings": {"end_behavior": {"missing_payment_method": "cancel"}}}}),
        json!({"line_items": [{"price": "yearly", "quantity": 1}, {"price": "once",
            "quantity": 1}], "subscription_data": {"description": "Yours"}}),
        json!({"line_items": [{"price": "once", "quantity": 1}], "active": false}),
        json!({"line_items": [{"price": "once", "quantity": 2}],
            "shipping_options": [{"shipping_rate": "a"}], "customer_creation": "always",
            "currency": "usd", "application_fee_amount": 100,
                "payment_intent_data": {"description": "D", "metadata": {"a": "1"}}}),
        json!({"line_items": [{"price": "once", "quantity": 2}],
            "payment_intent_data": {"capture_method": "manual",
                "setup_future_usage": "off_session"},
            "invoice_creation": {"enabled": true, "invoice_data": {"footer": "F",
                "custom_fields": [{"name": "N", "value": "V"}],
                "rendering_options": {"amount_tax_display": "exclude_tax"}}}}),
    ];
    entry(base, link_settings())
}

fn portal() -> impl Strategy<Value = Value> {
    let switching = |prices: Value, more: Value| {
        let base = json!({"enabled": true, "products": [{"product": "pro", "prices": prices}]});
        json!({"payment_method_update": {"enabled": true}, "subscription_update": merged(vec![base,
            more])})
    };
    let features = vec![
        switching(json!(["monthly"]), json!({"default_allowed_updates": ["price", "quantity"]})),
        switching(
            json!(["yearly", "monthly"]),
            json!({"schedule_at_period_end": {"conditions": [{"type": "shortening_interval"}]}}),
        ),
        json!({"subscription_update": {"enabled": false, "products": [],
            "default_allowed_updates": []}}),
    ];
    let others = vec![
        json!({"invoice_history": {"enabled": true}}),
        json!({"customer_update": {"enabled": true, "allowed_updates": ["name", "address"]}}),
        json!({"subscription_cancel": {"enabled": true,
            "cancellation_reason": {"enabled": false}}}),
        json!({"subscription_cancel": {"mode": "immediately",
            "proration_behavior": "create_prorations"}}),
    ];
    let tops = vec![
        json!({"name": "Main"}),
        json!({"business_profile": {"headline": "Hi"}}),
        json!({"login_page": {"enabled": true}}),
    ];
    (entry(features, others), entry(vec![json!({})], tops))
        .prop_map(|(features, top)| merged(vec![top, json!({"features": features})]))
}

pub fn storefront() -> impl Strategy<Value = Storefront> {
    let keys = || select(&["a", "b c"][..]);
    let tax = entry(
        [19.0, 7.125]
            .map(|it| {
                json!({"display_name": "VAT", "percentage": it.to_string(),
            "inclusive": false})
            })
            .into(),
        vec![
            json!({"country": "DE"}),
            json!({"description": "D", "jurisdiction": "J"}),
            json!({"active": false}),
            json!({"tax_type": "vat"}),
        ],
    );
    let shipping = || {
        let amounts = |cents: u32, options: Value| {
            json!({"display_name": "Post",
            "fixed_amount": {"amount": cents, "currency": "usd", "currency_options": options}})
        };
        entry(
            vec![
                amounts(500, Value::Null),
                amounts(500, json!({"eur": {"amount": 450}})),
                amounts(0, Value::Null),
            ],
            vec![
                json!({"tax_behavior": "inclusive"}),
                json!({"delivery_estimate": {"minimum": {"unit": "day", "value": 2}}}),
            ],
        )
    };
    let endpoint = entry(
        ["a", "b"]
            .map(|path| {
                json!({"url": format!("https://acme.example/{path}"),
            "enabled_events": ["invoice.paid"]})
            })
            .into(),
        vec![
            json!({"enabled_events": ["price.updated", "charge.failed"]}),
            json!({"description": "D"}),
            json!({"disabled": true}),
        ],
    );
    let rates = (collection::btree_map(keys(), tax, 0..=2), shipping(), option::of(shipping()));
    let rest = (
        collection::btree_map(keys(), link(), 0..=2),
        (portal(), option::of(portal())),
        collection::btree_map(keys(), endpoint, 0..=2),
    );
    ([1000..1002_u32, 9000..9002, 500..502], rates, rest).prop_map(|(cents, (taxes, shipping,
        express), (links, (main, other), endpoints))| {
        let price = |cents: u32, interval: Option<&str>| json!({"currency": "usd",
            "unit_amount": cents, "recurring": interval.map(|it| json!({"interval": it}))});
        let prices = json!({"monthly": price(cents[0], Some("month")), "yearly": price(cents[1],
            Some("year")), "once": price(cents[2], None), "extra": price(cents[0], None)});
        let two = |first: Value, second: Option<Value>| BTreeMap::from_iter([("a",
            first)].into_iter().chain(second.map(|it| ("b", it))));
        Storefront(json!({
            "products": {"pro": {"name": "Pro", "prices": prices}},
            "tax_rates": taxes,
            "shipping_rates": two(shipping, express),
            "payment_links": links,
            "portal_configurations": two(merged(vec![main, json!({"is_default": true})]), other),
            "webhook_endpoints": endpoints,
        }))
    })
}

/// Whether `live` has all that is declared. Lists of words are sets, and a key stands for its id.
fn holds(project: &Project, name: &str, declared: &Value, live: &Value) -> bool {
    match (name, declared) {
        (_, Value::Null) => true,
        ("line_items", Value::Array(_)) if live.is_object() => {
            holds(project, name, declared, &live["data"])
        }
        ("price" | "prices", Value::String(key)) => {
            *live.get("id").unwrap_or(live) == project.price(key)["id"]
        }
        ("shipping_rate", Value::String(key)) => {
            *live == project.current("shipping_rates", key)["id"]
        }
        ("percentage", Value::String(digits)) => {
            live.as_number().is_some_and(|it| it.as_str() == digits)
        }
        (_, Value::Object(members)) => {
            members.iter().all(|(name, it)| holds(project, name, it, &live[name]))
        }
        (_, Value::Array(items)) => {
            let live = live.as_array().map(Vec::as_slice).unwrap_or_default();
            live.len() == items.len()
                && items.iter().all(|item| live.iter().any(|it| holds(project, name, item, it)))
        }
        _ => declared == live,
    }
}

impl Storefront {
    pub fn yaml(&self) -> String {
        self.0
            .as_object()
            .unwrap()
            .iter()
            .map(|(section, entries)| format!("{section}: {entries}\n"))
            .collect()
    }

    pub fn active(&self, section: &str) -> impl Iterator<Item = (&String, &Value)> {
        self.0[section].as_object().unwrap().iter().filter(|(_, fields)| fields["active"] != false)
    }

    pub fn assert_held_by(&self, project: &Project) {
        for section in SECTIONS {
            let in_use =
                project.server.objects(section).into_iter().filter(|it| it["active"] != false);
            assert_eq!(in_use.count(), self.active(section).count(), "{section}");
            for (key, fields) in self.active(section) {
                let (live, mut fields) = (project.current(section, key), fields.clone());
                let is_disabled = fields.as_object_mut().unwrap().remove("disabled").is_some();
                assert_eq!(live["status"] == "disabled", is_disabled);
                assert!(
                    holds(project, "", &fields, &live),
                    "{section} {key}: {fields} is not in {live:#}"
                );
            }
        }
        // A setting that the catalog has dropped must be gone from the link.
        for (key, fields) in self.active("payment_links") {
            let live = project.current("payment_links", key);
            for setting in link_settings().iter().filter(|it| !holds(project, "", it, fields)) {
                let is_declared =
                    setting.as_object().unwrap().keys().any(|name| fields.get(name).is_some());
                assert!(
                    is_declared || !holds(project, "", setting, &live),
                    "{setting} stayed on {live:#}"
                );
            }
        }
    }
}
