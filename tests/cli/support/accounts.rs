//! Random accounts made "by hand", and random entries of the kinds besides products and prices.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::{collection, option};
use serde_json::{Value, json};

use super::Project;
use super::generated::{Model, model};
use super::project::id;

#[derive(Clone, Debug)]
pub struct Coupon {
    pub fields: Value,
    pub codes: BTreeMap<String, Value>,
}

/// A product `extra` and the plans, meters, features and coupons around it.
#[derive(Clone, Debug)]
pub struct Extras {
    pub features: Vec<&'static str>,
    pub attached: Vec<&'static str>,
    pub meter: &'static str,
    pub plans: BTreeMap<&'static str, u32>,
    pub coupons: BTreeMap<&'static str, Coupon>,
}

pub fn extras() -> impl Strategy<Value = Extras> {
    let discount = select(vec![
        json!({"percent_off": 12.5}),
        json!({"percent_off": 12.5, "name": "Sale: 12½%", "metadata": {"k": "v"}}),
        json!({"amount_off": 500, "currency": "usd", "duration": "forever"}),
        json!({"amount_off": 500, "currency": "usd", "duration": "forever",
            "currency_options": {"eur": {"amount_off": 450}}}),
        json!({"percent_off": 12.5, "duration": "repeating", "duration_in_months": 3,
            "applies_to": {"products": ["extra"]}}),
    ]);
    let code = select(vec![
        json!({}),
        json!({"metadata": {"k": "v"}}),
        json!({"max_redemptions": 5}),
        json!({"restrictions": {"first_time_transaction": true, "minimum_amount": 900,
            "minimum_amount_currency": "jpy"}}),
    ]);
    let codes =
        collection::btree_map(select(&["ONE", "two"][..]), (select(&["x", "y"][..]), code), 0..=2);
    let coupons = collection::btree_map(select(&["x", "y"][..]), discount, 0..=2);
    let plans = collection::btree_map(select(&["gold", "007"][..]), select(&[0, 14][..]), 0..=2);
    let features = (subsequence(&["sso", "no"][..], 0..=2), 0..3_usize);
    (features, select(&["calls", "bytes"][..]), plans, coupons, codes).prop_map(
        |((features, attached), meter, plans, coupons, codes)| {
            let coupon = |(key, fields)| {
                let own = codes.iter().filter(|(_, (coupon, _))| *coupon == key);
                (
                    key,
                    Coupon {
                        fields,
                        codes: own
                            .map(|(code, (_, fields))| (code.to_string(), fields.clone()))
                            .collect(),
                    },
                )
            };
            let attached = features.iter().copied().take(attached).collect();
            Extras {
                features,
                attached,
                meter,
                plans,
                coupons: coupons.into_iter().map(coupon).collect(),
            }
        },
    )
}

fn with(mut fields: Value, more: Value) -> Value {
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    fields
}

fn plan(trial: u32) -> Value {
    json!({"amount_decimal": "99.5", "currency": "eur", "interval": "week",
        "trial_period_days": (trial > 0).then_some(trial)})
}

fn meter() -> Value {
    json!({"display_name": "Meter", "default_aggregation": {"formula": "sum"},
        "value_settings": {"event_payload_key": "n"}})
}

fn metered(meter: &str) -> Value {
    json!({"currency": "usd", "unit_amount": 2, "recurring": {"interval": "month",
        "usage_type": "metered", "meter": meter}})
}

/// Whether `live` has every value of `declared`.
fn holds(live: &Value, declared: &Value) -> bool {
    declared.as_object().map_or(live == declared, |members| {
        members.iter().all(|(name, value)| holds(&live[name], value))
    })
}

impl Extras {
    pub fn yaml(&self) -> String {
        let plans: Value = self.plans.iter().map(|(key, trial)| (*key, plan(*trial))).collect();
        let coupons = self
            .coupons
            .iter()
            .map(|(key, it)| (*key, with(it.fields.clone(), json!({"promotion_codes": it.codes}))));
        format!(
            "products: {}\nmeters: {}\nfeatures: {}\ncoupons: {}\n",
            json!({"extra": {"name": "Extra", "features": self.attached, "plans": plans,
                "prices": {"used": metered(self.meter)}}}),
            json!({self.meter: meter()}),
            self.features.iter().map(|key| (*key, json!({"name": "Feature"}))).collect::<Value>(),
            coupons.collect::<Value>(),
        )
    }

    pub fn assert_held_by(&self, project: &Project) {
        let sorted = |mut names: Vec<String>| {
            names.sort();
            names
        };
        let names = |objects: Vec<Value>, at: &str| {
            sorted(
                objects
                    .iter()
                    .map(|it| it.pointer(at).unwrap().as_str().unwrap().to_owned())
                    .collect(),
            )
        };
        let expected = |keys: &[&str]| sorted(keys.iter().map(|key| key.to_string()).collect());
        assert_eq!(names(project.active("features"), "/lookup_key"), expected(&self.features));
        assert_eq!(
            names(project.server.objects("product_features"), "/entitlement_feature/lookup_key"),
            expected(&self.attached)
        );
        assert_eq!(
            project.price("used")["recurring"]["meter"],
            project.find("meters", "event_name", self.meter)["id"]
        );
        assert_eq!(project.active("prices").len(), self.plans.len() + 1);
        for (key, trial) in &self.plans {
            let live = project.find("prices", "id", key);
            assert_eq!(
                (&live["active"], live["recurring"]["trial_period_days"].as_u64().unwrap_or(0)),
                (&json!(true), (*trial).into())
            );
        }
        assert_eq!(project.server.objects("coupons").len(), self.coupons.len());
        let codes = project.active("promotion_codes");
        assert_eq!(
            codes.len(),
            self.coupons.values().map(|coupon| coupon.codes.len()).sum::<usize>()
        );
        for (key, coupon) in &self.coupons {
            assert!(holds(&project.find("coupons", "id", key), &coupon.fields), "{key}");
            for (code, fields) in &coupon.codes {
                let declared =
                    with(fields.clone(), json!({"code": code, "promotion": {"coupon": key}}));
                assert!(
                    codes.iter().any(|live| holds(live, &declared)),
                    "{declared} is not in {codes:#?}"
                );
            }
        }
    }

    fn make_by_hand(&self, project: &Project) {
        create(project, "products", json!({"id": "extra", "name": "Extra"}));
        let meter =
            create(project, "billing/meters", with(meter(), json!({"event_name": self.meter})));
        create(project, "prices", with(metered(&meter), json!({"product": "extra"})));
        for key in &self.features {
            let feature = create(
                project,
                "entitlements/features",
                json!({"lookup_key": key, "name": "Feature"}),
            );
            if self.attached.contains(key) {
                create(project, "products/extra/features", json!({"entitlement_feature": feature}));
            }
        }
        for (key, trial) in &self.plans {
            create(project, "plans", with(plan(*trial), json!({"id": key, "product": "extra"})));
        }
        for (key, coupon) in &self.coupons {
            create(project, "coupons", with(coupon.fields.clone(), json!({"id": key})));
            for (code, fields) in &coupon.codes {
                create(
                    project,
                    "promotion_codes",
                    with(
                        fields.clone(),
                        json!({"code": code, "promotion": {"type": "coupon", "coupon": key}}),
                    ),
                );
            }
        }
    }
}

/// Posts JSON as the form that Stripe expects, and returns the new object's id.
pub fn create(project: &Project, path: &str, fields: Value) -> String {
    fn flatten(name: String, value: &Value, form: &mut Vec<(String, String)>) {
        let below = |member: &dyn std::fmt::Display| {
            if name.is_empty() { member.to_string() } else { format!("{name}[{member}]") }
        };
        match value {
            Value::Null => {}
            Value::Object(members) => {
                members.iter().for_each(|(member, value)| flatten(below(member), value, form))
            }
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(at, item)| flatten(below(&at), item, form))
            }
            leaf => form.push((name, leaf.as_str().map_or(leaf.to_string(), str::to_owned))),
        }
    }
    let mut form = Vec::new();
    flatten(String::new(), &fields, &mut form);
    id(&project.server.post(
        &format!("/v1/{path}"),
        &form.iter().map(|(name, value)| (&**name, &**value)).collect::<Vec<_>>(),
    ))
}

#[derive(Clone, Debug)]
pub struct Account {
    model: Model,
    extras: Option<Extras>,
    /// Bit by bit: which prices have a lookup key, and which products a chosen id.
    named: u8,
    twins: u8,
}

pub fn account() -> impl Strategy<Value = Account> {
    (model(), option::weighted(0.7, extras()), any::<u8>(), any::<u8>())
        .prop_map(|(model, extras, named, twins)| Account { model, extras, named, twins })
}

impl Account {
    pub fn make_by_hand(&self, project: &Project) {
        let is_set = |mask: u8, bit: usize| mask >> bit & 1 == 1;
        for (bit, (key, product)) in (5..).zip(&self.model.products) {
            let id = create(
                project,
                "products",
                with(product.fields(), json!({"id": is_set(self.named, bit).then_some(key)})),
            );
            for (bit, (lookup_key, price)) in
                self.model.prices.iter().enumerate().filter(|(_, (_, it))| it.product == *key)
            {
                let fields = with(price.fields(), json!({"product": id}));
                if is_set(self.twins, bit) {
                    create(project, "prices", fields.clone());
                }
                let made = create(
                    project,
                    "prices",
                    with(
                        fields,
                        json!({"lookup_key": is_set(self.named, bit).then_some(lookup_key)}),
                    ),
                );
                if self.model.default_of(key) == Some(lookup_key) {
                    project.edit("products", &id, &[("default_price", &made)]);
                }
            }
        }
        self.extras.iter().for_each(|extras| extras.make_by_hand(project));
    }
}
